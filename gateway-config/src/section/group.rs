//! `[[group]]`

use std::collections::HashSet;

use super::TIMER;
use super::group_index::Groups;
use super::link::{Declared, GATEWAY};
use super::zone::Zones;
use crate::reader::{FirstUses, Names, Table, Value};
use crate::schema::{Key, Kind, Schema};
use crate::{Address, CallTypeId, Group, GroupId, Leg, LinkId, SessionType, SipUri, TalkerLimit};

pub(super) const SCHEMA: Schema = Schema {
    title: "a [[group]]",
    keys: &[&[
        Key::new("name", Kind::Name).required("\"crew\"").about("Names the group."),
        Key::new("call_type", Kind::CallType)
            .default("'operation'")
            .about("The lowest type that a call of this group has."),
        Key::new("zone", Kind::Name)
            .about("The same people hear all groups of a zone, so their calls contend."),
        Key::new("home", Kind::Name)
            .default("'gateway'")
            .about("Who controls the group and its floor: the gateway, or one of its links."),
        Key::list("members", Kind::Text)
            .default("[]")
            .about("MCPTT users who are invited without affiliating."),
        Key::new("session_type", Kind::OneOf(&SESSION_TYPES))
            .about("Takes only this kind of MCPTT call."),
        Key::new("record", Kind::Boolean)
            .about("Whether its speech is recorded; by default as each call's type says."),
        Key::new("legs", Kind::Legs).required("{ link-name = \"address\" }").about(
            "The group's address on each link, by link name: a SIP URI, a P25 group or a TETRA \
             identity.",
        ),
        Key::new("talkers", Kind::Integer(1, *TalkerLimit::RANGE.end() as i64))
            .default("1")
            .about("How many may talk at once. Each listener hears a mix of the others."),
        Key::new("first_permission", Kind::DurationOrOff).default("'off'").about(
            "For this long at the start of a call only its initiator, or an emergency talker, \
             gets the floor.",
        ),
        Key::new("controlling_psi", Kind::Text).about(
            "The Request-URI of our MCPTT requests about this group, whose home is an mcptt link; \
             by default that link's peer_controlling_psi.",
        ),
    ]],
};

const SESSION_TYPES: &[(&str, SessionType)] =
    &[("prearranged", SessionType::Prearranged), ("chat", SessionType::Chat)];

pub(super) fn read<'a>(
    tables: Vec<Value<'a>>,
    links: &Declared<'_>,
    call_types: &Names<'_, CallTypeId>,
) -> Groups<'a> {
    let mut names = Names::new("group");
    let mut zones = Zones::default();
    let mut addresses = FirstUses::default();

    let mut groups = Vec::new();

    for table in tables.into_iter().filter_map(|value| value.table(&SCHEMA)) {
        let id = GroupId(groups.len());
        let name = table.require("name").and_then(|value| names.declare(value, id));
        let legs = table.require("legs");
        let group = Group {
            id,
            name: name.unwrap_or_default().to_owned(),
            call_type: table.read_or_default("call_type", |value| call_types.resolve(value)),
            zone: table.read("zone", |value| zones.read(value)),
            home: table
                .read_or_default("home", |value| Some(links.names.resolve_or(value, &[GATEWAY]))),
            members: members(&table),
            session_type: table.read("session_type", |value| value.choice(SESSION_TYPES)),
            controlling_psi: table.read("controlling_psi", Value::sip_uri),
            record: table.read("record", Value::boolean),
            talkers: table.read_or_default("talkers", talker_limit),
            first_permission: table.read_or_default("first_permission", |value| {
                value.off_or(|value| value.duration(TIMER))
            }),
            legs: legs.and_then(|v| read_legs(v, links, &mut addresses)).unwrap_or_default(),
        };
        if !group.legs.is_empty() {
            check_against_legs(&group, &table, links);
        }
        groups.push(group);
    }
    let zone_names = zones.names();
    zones.warn_of_near_misses();

    Groups::new(groups, names, zone_names)
}

/// The most media ports that a call with one party on each leg takes.
pub(super) fn ports_of_largest_call(groups: &Groups<'_>, links: &Declared<'_>) -> usize {
    let ports = |leg: &Leg| Some(links.link_type(leg.link)?.media_ports);
    let calls = groups.iter().map(|group| group.legs.iter().filter_map(ports).sum());
    calls.max().unwrap_or(1)
}

fn talker_limit(value: Value<'_>) -> Option<TalkerLimit> {
    TalkerLimit::new(value.integer()?)
}

/// A member who is listed twice is invited once.
fn members(table: &Table<'_>) -> Vec<SipUri> {
    let mut listed = HashSet::new();
    table.list("members", |value| {
        let member = value.sip_uri()?;
        if !listed.insert(member.clone()) {
            value.warn(format!("{member} is listed twice"), "remove one, or correct it");
            return None;
        }
        Some(member)
    })
}

/// All the legs, or `None` if any is wrong.
fn read_legs(
    value: Value<'_>,
    links: &Declared<'_>,
    addresses: &mut FirstUses<(LinkId, Address)>,
) -> Option<Vec<Leg>> {
    let entries = value.entries()?;
    let read_leg = |&entry: &Value<'_>| {
        let link = links.names.resolve_key(entry)?;
        let address = (links.link_type(link)?.address)(entry)?;
        if let Some(line) = addresses.earlier_use((link, address.clone()), entry) {
            let message = format!("{address} is in two groups on link `{}`", entry.key());
            entry.error(message, format!("change it here or on line {line}"));
        }
        Some(Leg { link, address })
    };
    let mut legs: Vec<_> = entries.iter().filter_map(read_leg).collect();
    if entries.is_empty() {
        return value.reject("is empty", "give the group's address on each link that carries it");
    }
    legs.sort_by_key(|leg| leg.link);
    (legs.len() == entries.len()).then_some(legs)
}

fn check_against_legs(group: &Group, table: &Table<'_>, links: &Declared<'_>) {
    let has_members = |leg: &Leg| links.link_type(leg.link).is_some_and(|t| t.has_members);

    if group.home.is_some_and(|home| group.legs.iter().all(|leg| leg.link != home)) {
        let message = "`home` names a link on which this group has no leg";
        table.place_of("home").error(message, "add that link to `legs`, or remove `home`");
    }
    if group.home.is_some() && group.talkers > TalkerLimit::ONE {
        let message = "`talkers` applies only while the group's `home` cannot be reached";
        table.place_of("talkers").warn(message, "set the limit in the home system");
    }
    let is_homed_on_mcptt = |leg: &Leg| has_members(leg) && group.home == Some(leg.link);
    if group.controlling_psi.is_some() && !group.legs.iter().any(is_homed_on_mcptt) {
        let message = "`controlling_psi` needs an mcptt link as the group's `home`";
        table.place_of("controlling_psi").key_error(message, "set `home`, or remove this key");
    }
    let invites = group.legs.iter().any(|leg| has_members(leg) && group.home != Some(leg.link));
    if !group.members.is_empty() && !invites {
        let help = if group.legs.iter().any(has_members) {
            "remove `members`: the group's home system invites them"
        } else {
            "add a leg on an mcptt link, or remove `members`"
        };
        let message = "`members` needs an mcptt leg whose link is not the group's `home`";
        table.place_of("members").key_error(message, help);
    }
    if let [only] = &group.legs[..]
        && !has_members(only)
    {
        let message = "this group has only one radio leg, so its calls reach no other system";
        table.place_of("legs").warn(message, "add a leg on another link");
    }
}
