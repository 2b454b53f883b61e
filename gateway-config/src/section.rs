//! The meaning of the file: one module per kind of table, with its keys, defaults and rules.

mod call_type;
mod gateway;
mod group;
mod link;
mod user;
mod zone;

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use crate::Config;
use crate::reader::{Schema, Value};

const SCHEMA: Schema = Schema {
    title: "the top level of the file",
    keys: &[&["gateway", "link", "group", "user", "call_type"]],
};

/// The range of a timer that no protocol constrains. Below it, one late packet would fire it.
const TIMER: RangeInclusive<Duration> = Duration::from_millis(100)..=Duration::from_hours(24);

/// Every kind of table, to tell where a misplaced key belongs.
pub(crate) fn schemas() -> impl Iterator<Item = &'static Schema> {
    [&SCHEMA, &gateway::SCHEMA]
        .into_iter()
        .chain(link::schemas())
        .chain([&group::SCHEMA, &user::SCHEMA])
        .chain(call_type::SCHEMAS)
}

/// Reads a whole file. Relative paths in it start from `folder`.
pub(crate) fn read(root: Value<'_>, folder: &Path) -> Option<Config> {
    let root = root.table(&SCHEMA)?;
    let (call_table, call_types) = call_type::read(&root);

    // Groups and links refer to each other, so the links are declared first and read last.
    let declared = link::declare(&root);
    let groups = group::read(&root, &declared, &call_types, call_table.everyday);
    let gateway = gateway::read(&root, folder, groups.largest_call(&declared));
    let links = declared.read(&gateway, &groups, folder);
    let users = user::read(&root, &call_types, &links);

    Some(Config { gateway, call_table, links, groups: groups.into_model(), users })
}
