//! `[[user]]`

use std::fmt::Display;
use std::hash::Hash;

use super::link;
use crate::reader::{Claims, Names, Schema, Table, Value};
use crate::{CallTypeId, Link, LinkKind, Suid, User};

pub(super) const SCHEMA: Schema =
    Schema { title: "a [[user]]", keys: &[&["name", "mcptt", "p25", "tetra", "call_type"]] };

pub(super) fn read(
    root: &Table<'_>,
    call_types: &Names<'_, CallTypeId>,
    links: &[Link],
) -> Vec<User> {
    let mut names = Names::new("user");
    let mut uris = Claims::default();
    let mut units = Claims::default();
    let mut radios = Claims::default();
    let tables = root.tables("user").into_iter().filter_map(|value| value.table(&SCHEMA));
    let users = tables.map(|table| {
        if table.get("mcptt").or(table.get("p25")).or(table.get("tetra")).is_none() {
            table.header().error("a [[user]] needs an identity", "add `mcptt`, `p25` or `tetra`");
        }
        User {
            name: table.read("name", |value| names.declare(value, ())).map(str::to_owned),
            mcptt: table.read("mcptt", |value| unique(value.sip_uri()?, value, &mut uris)),
            p25: table.read("p25", |value| unique(unit(value, links)?, value, &mut units)),
            tetra: table.read("tetra", |value| unique(link::ssi(value)?, value, &mut radios)),
            call_type: table.read("call_type", |value| call_types.resolve(value)),
        }
    });
    users.collect()
}

fn unique<T>(identity: T, value: Value<'_>, claims: &mut Claims<T>) -> Option<T>
where
    T: Clone + Display + Eq + Hash,
{
    if let Some(line) = claims.rival(identity.clone(), value) {
        let help = format!("change it here or on line {line}, or merge the two");
        value.error(format!("{identity} belongs to two users"), help);
        return None;
    }
    Some(identity)
}

fn unit(value: Value<'_>, links: &[Link]) -> Option<Suid> {
    let suid = link::suid(value)?;
    let lends = |link: &&Link| matches!(&link.kind, LinkKind::Issi(issi) if issi.lends(suid));
    if let Some(link) = links.iter().find(lends) {
        let message = format!("{suid} is in the `unit_pool` of link `{}`", link.name);
        value.warn(message, "use a unit outside the pool, whose ids are lent to other talkers");
    }
    Some(suid)
}
