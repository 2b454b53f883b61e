//! The meaning of the file: one module per kind of table, with its keys, defaults and rules.

mod api;
mod areas;
mod call_type;
mod csv;
mod endpoint;
mod gateway;
mod group;
mod group_index;
mod link;
mod private_calls;
mod railway;
mod records;
mod redundancy;
mod selector;
mod snmp;
mod user;
mod zone;

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use crate::Config;
use crate::reader::{Catalogue, Value};
use crate::schema::{Key, Kind, Schema};

pub(crate) const SCHEMA: Schema = Schema {
    title: "the top level of the file",
    keys: &[&[
        Key::new("gateway", Kind::Table(&gateway::SCHEMA)).about("Settings of the whole gateway."),
        Key::list("link", Kind::OneTableOf(link::schemas))
            .required("[{ ... }]")
            .about("A connection to one outside system."),
        Key::list("group", Kind::Table(&group::SCHEMA))
            .about("People who talk together, whichever system each is on."),
        Key::list("user", Kind::Table(&user::SCHEMA)).about(
            "Someone whose identity a link's rule would get wrong, or whose calls rank higher.",
        ),
        Key::new("csv", Kind::Table(&csv::SCHEMA))
            .about("Spreadsheets with further groups and users."),
        Key::list("call_type", Kind::Table(&call_type::SCHEMA))
            .about("Edits a row of the call table, or adds one."),
        Key::new("api", Kind::Table(&api::SCHEMA)).about("The API and the console on TCP."),
        Key::new("records", Kind::Table(&records::SCHEMA))
            .about("What is kept of calls, and for how long."),
        Key::new("snmp", Kind::Table(&snmp::SCHEMA)).about("SNMP v2c status and traps."),
        Key::new("redundancy", Kind::Table(&redundancy::SCHEMA))
            .about("Makes the gateway one of an active and standby pair."),
        Key::new("railway", Kind::Table(&railway::RAILWAY))
            .about("Railway emergency alerts, and the areas that they cover."),
        Key::list("alias", Kind::Table(&railway::ALIAS))
            .about("What may be done with some functional aliases."),
        Key::list("restriction", Kind::Table(&railway::RESTRICTION))
            .about("Calls and messages that are not allowed. An emergency always is."),
        Key::new("private_calls", Kind::Table(&private_calls::PRIVATE_CALLS))
            .about("How single people are called."),
        Key::list("auto_answer", Kind::Table(&private_calls::AUTO_ANSWER)).about(
            "Private calls that the callee's device answers by itself. An emergency always is.",
        ),
    ]],
};

/// The range of a timer that no protocol constrains. Below it, one late packet would fire it.
const TIMER: RangeInclusive<Duration> = Duration::from_millis(100)..=Duration::from_hours(24);

pub(crate) static CATALOGUE: LazyLock<Catalogue> = LazyLock::new(|| Catalogue::new(&SCHEMA));

/// Reads a whole file. Relative paths in it start from `folder`.
pub(crate) fn read(root: Value<'_>, folder: &Path) -> Option<Config> {
    let root = root.table(&SCHEMA)?;
    let (call_table, call_types) = call_type::read(&root);

    // Groups and links refer to each other, so the links are declared first and read last.
    let declared = link::declare(&root);
    let files = csv::Files::read(&root);
    let sheets = files.parse(&declared);
    let groups = group::read(sheets.groups(&root), &declared, &call_types);
    let gateway = gateway::read(&root, folder, group::ports_of_largest_call(&groups, &declared));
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

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    #[test]
    fn every_key_is_described_and_declared_once_in_its_table() {
        for schema in super::CATALOGUE.schemas() {
            let mut names = HashSet::new();
            for key in schema.keys() {
                assert!(names.insert(key.name), "{} has `{}` twice", schema.title, key.name);
                assert!(key.description.ends_with('.'), "`{}` needs a description", key.name);
            }
        }
    }
}
