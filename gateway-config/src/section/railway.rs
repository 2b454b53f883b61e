//! `[railway]`, `[[alias]]` and `[[restriction]]`

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use super::group_index::Groups;
use super::selector::selectors;
use super::{TIMER, areas};
use crate::reader::{FirstUses, Names, Table, Value, nearest};
use crate::schema::{Key, Kind, Schema};
use crate::{
    AliasAction, AliasPattern, AliasRule, CONTROLLER, CallTable, GroupId, Kmh, MOBILE, Metres,
    Railway, Restriction, User,
};

pub(super) const RAILWAY: Schema = Schema {
    title: "[railway]",
    keys: &[&[
        Key::new("user_alerts", Kind::Boolean).default("true").about(
            "An emergency button, or an MCPTT user's alert, raises a railway emergency alert.",
        ),
        Key::list("alert_groups", Kind::Name)
            .default("[]")
            .about("Emergency groups, each lent to one alert at a time."),
        Key::list("one_alert_at_a_time", Kind::Name)
            .default("[]")
            .about("Roles that get a second alert only when their first has ended."),
        Key::new("prompt", Kind::Text).about("A WAV file to play in place of the built-in prompt."),
        Key::new("areas", Kind::Text)
            .about("A GeoJSON file of named areas, stations and track sections."),
        Key::new("alert_radius_m", Kind::Integer(0, 100_000))
            .default("3000")
            .about("How far an alert reaches around its initiator, at the least."),
        Key::new("look_ahead", Kind::Duration)
            .default("'1min'")
            .about("How far ahead of an initiator, and of those coming near, an alert looks."),
        Key::new("stale_after", Kind::Duration)
            .default("'30s'")
            .about("Whoever has an older position may have moved at top speed."),
        Key::new("top_speed_kmh", Kind::Integer(1, 600))
            .default("160")
            .about("The fastest that anybody goes."),
        Key::new("doubt_limit_m", Kind::Integer(0, 100_000))
            .default("10000")
            .about("The farthest that anybody is supposed to be from their last position."),
    ]],
};

pub(super) const ALIAS: Schema = Schema {
    title: "an [[alias]]",
    keys: &[&[
        Key::new("name", Kind::Text)
            .required("\"###.###.###.driver@rail.example\"")
            .about("An alias, or a pattern with ### for a part."),
        Key::new("shared", Kind::Boolean).default("true").about("Several may hold it at once."),
        Key::new("take_over", Kind::Boolean)
            .default("true")
            .about("A radio may take it from its holders."),
        Key::list("holders", Kind::Text)
            .default("[]")
            .about("The radios that may activate it themselves; by default any."),
        Key::new("on_status", Kind::Integer(1, 65535))
            .about("The status by which a radio activates it."),
        Key::new("off_status", Kind::Integer(1, 65535))
            .about("The status by which a radio deactivates it."),
        Key::new("take_over_status", Kind::Integer(1, 65535))
            .about("The status by which a radio takes it over."),
    ]],
};

pub(super) const RESTRICTION: Schema = Schema {
    title: "a [[restriction]]",
    keys: &[&[
        Key::new("name", Kind::Name)
            .required("\"drivers are not disturbed\"")
            .about("Named in the log."),
        Key::list("from", Kind::Text)
            .about("Identities and alias patterns that are barred; by default anybody."),
        Key::list("except", Kind::Text).default("[]").about("Those who are not."),
        Key::list("to", Kind::Text).about("The people whom they may not call or write to."),
        Key::list("groups", Kind::Name)
            .about("The groups on which they may not call, talk or write."),
    ]],
};

const LOOK_AHEAD: RangeInclusive<Duration> = Duration::ZERO..=Duration::from_mins(10);

pub(super) fn read(
    root: &Table<'_>,
    groups: &Groups<'_>,
    call_table: &CallTable,
    users: &[User],
    folder: &Path,
) -> Railway {
    let table = root.read("railway", |value| value.table(&RAILWAY));
    let is_enabled = table.is_some();
    let table = table.unwrap_or_else(|| root.empty(&RAILWAY));
    let number = |key| f64::from(table.read_or_default(key, Value::integer::<u32>));
    let (mut listed, mut statuses, mut names) =
        (FirstUses::default(), FirstUses::default(), Names::new("restriction"));
    Railway {
        user_alerts: is_enabled && table.flag("user_alerts"),
        alert_groups: table
            .list("alert_groups", |it| alert_group(it, groups, call_table, &mut listed)),
        one_alert_at_a_time: table.list("one_alert_at_a_time", |it| role(it, users)),
        prompt: table.read("prompt", Value::string).map(|name| folder.join(name)),
        areas: table.read("areas", |it| areas::read(it, folder)).unwrap_or_default().into(),
        alert_radius: Metres(number("alert_radius_m")),
        look_ahead: table.read_or_default("look_ahead", |it| it.duration(LOOK_AHEAD)),
        stale_after: table.read_or_default("stale_after", |it| it.duration(TIMER)),
        top_speed: Kmh(number("top_speed_kmh")),
        doubt_limit: Metres(number("doubt_limit_m")),
        aliases: root
            .tables("alias")
            .into_iter()
            .filter_map(|it| alias(it, &mut statuses))
            .collect(),
        restrictions: Vec::from_iter(
            root.tables("restriction")
                .into_iter()
                .filter_map(|it| restriction(it, groups, &mut names)),
        ),
    }
}

fn alert_group(
    value: Value<'_>,
    groups: &Groups<'_>,
    table: &CallTable,
    listed: &mut FirstUses<GroupId>,
) -> Option<GroupId> {
    let group = groups.get(groups.names.resolve(value)?);
    if listed.earlier_use(group.id, value).is_some() {
        value.error(
            format!("`{}` is listed twice", group.name),
            "list each group once: a group carries one alert at a time",
        );
    } else if !table[group.call_type].is_emergency() {
        let help = format!("give that group call_type = \"{}\"", table.emergency().name);
        value.error(
            format!("alert group `{}` does not have an emergency call type", group.name),
            help,
        );
    }
    Some(group.id)
}

fn role(value: Value<'_>, users: &[User]) -> Option<String> {
    let role = value.name()?.to_lowercase();
    let known = || users.iter().map(|user| user.role.as_str()).chain([MOBILE]);
    if role == CONTROLLER {
        value.error(
            "controllers always receive every alert, so they cannot be limited to one at a time",
            "remove `controller` from this list",
        );
    } else if !known().any(|it| it == role) {
        let help = nearest(&role, known())
            .map_or("give a [[user]] this role, or remove it from the list".to_owned(), |it| {
                format!("did you mean `{it}`?")
            });
        value.error(format!("no user has the role `{role}`"), help);
    }
    Some(role)
}

fn alias(value: Value<'_>, taken: &mut FirstUses<u16>) -> Option<AliasRule> {
    let table = value.table(&ALIAS)?;
    let name: AliasPattern = table
        .require("name")?
        .parse("an alias or a pattern", "write it like \"###.4711.###.driver@rail.example\"")?;
    let actions = [
        ("on_status", AliasAction::Activate),
        ("off_status", AliasAction::Deactivate),
        ("take_over_status", AliasAction::TakeOver),
    ];
    let statuses = actions.into_iter().filter_map(|(key, action)| {
        let value = table.get(key)?;
        let status = value.integer()?;
        if name.exact().is_none() {
            value.key_error(
                "a status needs one exact alias, but `name` is a pattern",
                "write `name` without ###, or remove this key",
            );
        } else if let Some(line) = taken.earlier_use(status, value) {
            value.error(
                format!("status {status} is already used on line {line}"),
                "use another status value",
            );
        }
        Some((status, action))
    });

    let (statuses, holders) = (statuses.collect(), selectors(&table, "holders"));
    Some(AliasRule {
        name,
        shared: table.flag("shared"),
        take_over: table.flag("take_over"),
        holders,
        statuses,
    })
}

fn restriction<'a>(
    value: Value<'a>,
    groups: &Groups<'_>,
    names: &mut Names<'a, ()>,
) -> Option<Restriction> {
    let table = value.table(&RESTRICTION)?;
    for key in ["from", "to", "groups"] {
        if let Some(list) = table.get(key).filter(|it| it.list().is_some_and(|it| it.is_empty())) {
            list.reject::<()>(
                "is empty, which could mean nobody or everybody",
                "list at least one, or remove the key",
            );
        }
    }
    if ["from", "except", "to", "groups"].iter().all(|key| table.get(key).is_none()) {
        table.header().error(
            "this restriction has no condition, so it would bar every call",
            "add `from`, `to` or `groups`",
        );
    }
    let name = table.require("name").and_then(|it| names.declare(it, ()));
    Some(Restriction {
        from: selectors(&table, "from"),
        except: selectors(&table, "except"),
        to: selectors(&table, "to"),
        groups: table.list("groups", |it| groups.names.resolve(it)),
        name: name?.to_owned(),
    })
}
