//! `[[user]]`

use std::fmt::Display;
use std::hash::Hash;

use super::link;
use crate::reader::{FirstUses, Names, Value, nearest};
use crate::schema::{Key, Kind, Schema};
use crate::{Alias, CONTROLLER, CallTypeId, Link, LinkId, LinkKind, Suid, User};

pub(super) const SCHEMA: Schema = Schema {
    title: "a [[user]]",
    keys: &[&[
        Key::new("name", Kind::Name).about("Shown in logs."),
        Key::new("mcptt", Kind::Text).about("The MCPTT ID, a SIP URI."),
        Key::new("p25", Kind::Text)
            .about("WACN, system and unit in 14 hex digits, like \"abcde002001771\"."),
        Key::new("tetra", Kind::TetraIdentity).about("The TETRA identity."),
        Key::new("call_type", Kind::CallType)
            .about("The lowest type of a call that this user places."),
        Key::new("role", Kind::Name)
            .default("'mobile'")
            .about("Any word. A \"controller\" receives every alert, and may end one."),
        Key::list("aliases", Kind::Text)
            .default("[]")
            .about("Functional aliases that the user starts with."),
        Key::list("devices", Kind::Name)
            .default("[]")
            .about("The links on which the user has a device, the default one first."),
    ]],
};

pub(super) fn read(
    tables: Vec<Value<'_>>,
    call_types: &Names<'_, CallTypeId>,
    links: &[Link],
) -> Vec<User> {
    let mut names = Names::new("user");
    let mut uris = FirstUses::default();
    let mut units = FirstUses::default();
    let mut radios = FirstUses::default();
    let tables = tables.into_iter().filter_map(|value| value.table(&SCHEMA));
    let users = tables.map(|table| {
        if table.get("mcptt").or(table.get("p25")).or(table.get("tetra")).is_none() {
            table.header().error("a [[user]] needs an identity", "add `mcptt`, `p25` or `tetra`");
        }
        let mut user = User {
            name: table.read("name", |value| names.declare(value, ())).map(str::to_owned),
            mcptt: table.read("mcptt", |value| unique(value.sip_uri()?, value, &mut uris)),
            p25: table.read("p25", |value| unique(unit(value, links)?, value, &mut units)),
            tetra: table.read("tetra", |value| unique(link::ssi(value)?, value, &mut radios)),
            call_type: table.read("call_type", |value| call_types.resolve(value)),
            role: table.read_or_default("role", role),
            aliases: table.list("aliases", alias),
            devices: Vec::new(),
        };
        user.devices = table.list("devices", |it| device(it, &user, links));
        user
    });
    users.collect()
}

/// Sites name their own roles, so a typo in the one that carries rights would pass unseen.
fn role(value: Value<'_>) -> Option<String> {
    let role = value.name()?.to_lowercase();
    if role != CONTROLLER && nearest(&role, [CONTROLLER]).is_some() {
        value.warn(
            format!("the role `{role}` does not have a controller's rights"),
            "did you mean `controller`?",
        );
    }
    Some(role)
}

fn alias(value: Value<'_>) -> Option<Alias> {
    value.parse("a functional alias", "write it like \"de.4711.cab.driver@rail.example\"")
}

fn device(value: Value<'_>, user: &User, links: &[Link]) -> Option<LinkId> {
    let mut names = Names::new("link");
    links.iter().for_each(|link| names.insert(&link.name, link));
    let link = names.resolve(value)?;
    if !user.identities().any(|it| link.kind.is_home_to(&it)) {
        let message = format!("this user has no identity that link `{}` can reach", link.name);
        value.error(message, "add `mcptt`, `p25` or `tetra`, as the link needs");
    }
    Some(link.id)
}

fn unique<T>(identity: T, value: Value<'_>, first_uses: &mut FirstUses<T>) -> Option<T>
where
    T: Clone + Display + Eq + Hash,
{
    if let Some(line) = first_uses.earlier_use(identity.clone(), value) {
        let help = format!("change it here or on line {line}, or merge the two");
        value.error(format!("{identity} belongs to two users"), help);
        return None;
    }
    Some(identity)
}

fn unit(value: Value<'_>, links: &[Link]) -> Option<Suid> {
    let suid = link::suid(value)?;
    let is_in_unit_pool =
        |link: &&Link| matches!(&link.kind, LinkKind::Issi(issi) if issi.is_in_unit_pool(suid));
    if let Some(link) = links.iter().find(is_in_unit_pool) {
        let message = format!("{suid} is in the `unit_pool` of link `{}`", link.name);
        value.warn(
            message,
            "use a unit outside the pool, whose ids are assigned to talkers who have no P25 id",
        );
    }
    Some(suid)
}
