//! The meaning of the file: one module per kind of table, with its keys, defaults and rules.

mod api;
mod areas;
mod call_type;
mod csv;
mod gateway;
mod group;
mod link;
mod private_calls;
mod railway;
mod records;
mod redundancy;
mod snmp;
mod user;
mod zone;

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use crate::Config;
use crate::reader::{SECRET, Schema, Value};

pub(crate) const SCHEMA: Schema = Schema {
    title: "the top level of the file",
    keys: &[&[
        "gateway",
        "link",
        "group",
        "user",
        "csv",
        "call_type",
        "api",
        "records",
        "snmp",
        "redundancy",
        "railway",
        "alias",
        "restriction",
        "private_calls",
        "auto_answer",
    ]],
};

/// The range of a timer that no protocol constrains. Below it, one late packet would fire it.
const TIMER: RangeInclusive<Duration> = Duration::from_millis(100)..=Duration::from_hours(24);

/// Every kind of table, to tell where a misplaced key belongs.
pub(crate) fn schemas() -> impl Iterator<Item = &'static Schema> {
    [&SCHEMA, &gateway::SCHEMA]
        .into_iter()
        .chain(link::schemas())
        .chain([&group::SCHEMA, &user::SCHEMA, &csv::SCHEMA, &records::SCHEMA])
        .chain(call_type::SCHEMAS)
        .chain([&api::SCHEMA, &api::TOKEN, &api::WEBHOOK, &snmp::SCHEMA, &redundancy::SCHEMA])
        .chain(railway::SCHEMAS)
        .chain(private_calls::SCHEMAS)
        .chain([&SECRET])
}

/// Reads a whole file. Relative paths in it start from `folder`.
pub(crate) fn read(root: Value<'_>, folder: &Path) -> Option<Config> {
    let root = root.table(&SCHEMA)?;
    let (call_table, call_types) = call_type::read(&root);

    // Groups and links refer to each other, so the links are declared first and read last.
    let declared = link::declare(&root);
    let files = csv::Files::read(&root);
    let sheets = files.parse(&declared);
    let groups = group::read(sheets.groups(&root), &declared, &call_types, call_table.everyday);
    let gateway = gateway::read(&root, folder, groups.largest_call(&declared));
    let links = declared.read(&gateway, &groups, folder);
    let users = user::read(sheets.users(&root), &call_types, &links);
    let railway = railway::read(&root, &groups, &call_table, &users, folder);
    sheets.report();

    let private_calls = private_calls::read(&root, &call_types, call_table.everyday);
    let api = api::read(&root, folder);
    let records = records::read(&root);
    let snmp = snmp::read(&root);
    let redundancy = redundancy::read(&root, &links, &api, folder);
    Some(Config {
        gateway,
        call_table,
        links,
        zones: groups.zones.clone(),
        groups: groups.into_model(),
        users,
        railway,
        private_calls,
        api,
        records,
        snmp,
        redundancy,
    })
}
