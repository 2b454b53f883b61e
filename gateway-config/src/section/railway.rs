//! `[railway]`, `[[alias]]` and `[[restriction]]`

use std::path::Path;
use std::time::Duration;

use super::group::Groups;
use super::{TIMER, areas};
use crate::reader::{Claims, Names, Schema, Table, Value, nearest};
use crate::{
    AliasAction, AliasPattern, AliasRule, CONTROLLER, CallTable, GroupId, Kmh, MOBILE, Metres,
    Railway, Restriction, Selector, User,
};

pub(super) const SCHEMAS: [&Schema; 3] = [&RAILWAY, &ALIAS, &RESTRICTION];

const RAILWAY: Schema = Schema {
    title: "[railway]",
    keys: &[&[
        "user_alerts",
        "alert_groups",
        "one_alert_at_a_time",
        "prompt",
        "areas",
        "alert_radius_m",
        "look_ahead",
        "stale_after",
        "top_speed_kmh",
        "doubt_limit_m",
    ]],
};

const ALIAS: Schema = Schema {
    title: "an [[alias]]",
    keys: &[&[
        "name",
        "shared",
        "take_over",
        "holders",
        "on_status",
        "off_status",
        "take_over_status",
    ]],
};

const RESTRICTION: Schema =
    Schema { title: "a [[restriction]]", keys: &[&["name", "from", "except", "to", "groups"]] };

pub(super) fn read(
    root: &Table<'_>,
    groups: &Groups<'_>,
    call_table: &CallTable,
    users: &[User],
    folder: &Path,
) -> Railway {
    let table = root.read("railway", |value| value.table(&RAILWAY));
    let get = |key| table.as_ref()?.get(key);
    let list = |key| get(key).and_then(Value::list).unwrap_or_default().into_iter();
    let metres = |key, default: u32| {
        Metres(get(key).and_then(|it| it.integer(0..=100_000)).unwrap_or(default).into())
    };
    let timer = |key, range, default| {
        get(key).and_then(|it| it.duration(range)).unwrap_or(Duration::from_secs(default))
    };
    let (mut lent, mut statuses, mut names) =
        (Claims::default(), Claims::default(), Names::new("restriction"));
    Railway {
        user_alerts: get("user_alerts").and_then(Value::boolean).unwrap_or(table.is_some()),
        alert_groups: list("alert_groups")
            .filter_map(|it| alert_group(it, groups, call_table, &mut lent))
            .collect(),
        one_alert_at_a_time: list("one_alert_at_a_time").filter_map(|it| role(it, users)).collect(),
        prompt: get("prompt").and_then(Value::string).map(|name| folder.join(name)),
        areas: get("areas").and_then(|it| areas::read(it, folder)).unwrap_or_default().into(),
        alert_radius: metres("alert_radius_m", 3000),
        look_ahead: timer("look_ahead", Duration::ZERO..=Duration::from_mins(10), 60),
        stale_after: timer("stale_after", TIMER, 30),
        top_speed: Kmh(get("top_speed_kmh")
            .and_then(|it| it.integer(1..=600_u32))
            .unwrap_or(160)
            .into()),
        doubt_limit: metres("doubt_limit_m", 10_000),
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
    lent: &mut Claims<GroupId>,
) -> Option<GroupId> {
    let group = groups.get(groups.names.resolve(value)?);
    if lent.rival(group.id, value).is_some() {
        value.error(
            format!("`{}` is listed twice", group.name),
            "each alert needs a group of its own",
        );
    } else if !table[group.call_type].is_emergency() {
        let help = format!("give it call_type = \"{}\"", table.emergency().name);
        value.error(format!("calls on `{}` would not be emergencies", group.name), help);
    }
    Some(group.id)
}

fn role(value: Value<'_>, users: &[User]) -> Option<String> {
    let role = value.name()?.to_lowercase();
    let known = || users.iter().map(|user| user.role.as_str()).chain([MOBILE]);
    if role == CONTROLLER {
        value.error("a controller gets every alert at once", "remove it");
    } else if !known().any(|it| it == role) {
        let help = nearest(&role, known())
            .map_or("give it to a [[user]]".to_owned(), |it| format!("did you mean `{it}`?"));
        value.error(format!("no user has the role `{role}`"), help);
    }
    Some(role)
}

/// A list of identities and alias patterns.
pub(super) fn selectors(table: &Table<'_>, key: &str) -> Vec<Selector> {
    let help = "write it like \"sip:user@rail.example\", \"abcde002001771\", \"1001\" or \"###.###.###.driver\"";
    table.list(key, |value| value.parse("an identity or an alias", help)).unwrap_or_default()
}

fn alias(value: Value<'_>, taken: &mut Claims<u16>) -> Option<AliasRule> {
    let table = value.table(&ALIAS)?;
    let name: AliasPattern = table
        .require("name", "\"###.###.###.driver@rail.example\"")?
        .parse("an alias or a pattern", "write it like \"###.4711.###.driver@rail.example\"")?;
    let actions = [
        ("on_status", AliasAction::Activate),
        ("off_status", AliasAction::Deactivate),
        ("take_over_status", AliasAction::TakeOver),
    ];
    let statuses = actions.into_iter().filter_map(|(key, action)| {
        let value = table.get(key)?;
        let status = value.integer(1..=65535)?;
        if name.exact().is_none() {
            value.key_error(
                "a status cannot say which alias of a pattern is meant",
                "give a whole alias as `name`",
            );
        } else if let Some(line) = taken.rival(status, value) {
            value.error(format!("status {status} has a meaning on line {line}"), "use another");
        }
        Some((status, action))
    });
    let flag = |key| table.read(key, Value::boolean).unwrap_or(true);
    let (statuses, holders) = (statuses.collect(), selectors(&table, "holders"));
    Some(AliasRule {
        name,
        shared: flag("shared"),
        take_over: flag("take_over"),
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
                "list some, or remove it",
            );
        }
    }
    if ["from", "except", "to", "groups"].iter().all(|key| table.get(key).is_none()) {
        table.header().error("this would bar every call", "add `from`, `to` or `groups`");
    }
    let name =
        table.require("name", "\"drivers are not disturbed\"").and_then(|it| names.declare(it, ()));
    Some(Restriction {
        from: selectors(&table, "from"),
        except: selectors(&table, "except"),
        to: selectors(&table, "to"),
        groups: table.list("groups", |it| groups.names.resolve(it)).unwrap_or_default(),
        name: name?.to_owned(),
    })
}
