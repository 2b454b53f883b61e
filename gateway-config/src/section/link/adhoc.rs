//! `[[link.adhoc]]`

use std::ops::RangeInclusive;

use super::Context;

use crate::reader::Value;
use crate::schema::{Key, Kind, Schema};
use crate::section::selector::selectors;
use crate::{AdhocRule, ParseError, UriPattern};

pub(super) const SCHEMA: Schema = Schema {
    title: "a [[link.adhoc]]",
    keys: &[&[
        Key::new("group", Kind::Name)
            .required("\"notice\"")
            .about("The group that takes them. It needs a leg on this link."),
        Key::new("id", Kind::Text)
            .about("The group id that the server made up, with * for any run of characters."),
        Key::list("from", Kind::Text)
            .about("Identities and alias patterns, of which the caller must be one."),
        Key::new("priority", Kind::Text)
            .about("A user-requested-priority, or a range like \"100000-199999\"."),
        Key::new("criteria", Kind::Text)
            .about("Text that call-participants-criterias must contain."),
        Key::new("emergency", Kind::Boolean)
            .about("Only emergencies and alerts, or only the rest; by default both."),
    ]],
};

pub(super) fn read(value: Value<'_>, context: &Context<'_>) -> Option<AdhocRule> {
    let table = value.table(&SCHEMA)?;
    let id = table.read("id", pattern);
    let from = selectors(&table, "from");
    let priority = table.read("priority", priority);
    let criteria = table.read("criteria", Value::string).map(str::to_lowercase);
    let emergency = table.read("emergency", Value::boolean);
    let group = context.group_on_link(table.require("group")?)?;
    Some(AdhocRule { group, id, from, priority, criteria, emergency })
}

fn pattern(value: Value<'_>) -> Option<UriPattern> {
    let text = value.string()?.trim().to_ascii_lowercase();
    if !["sip:", "sips:", "*"].iter().any(|start| text.starts_with(start)) {
        return value.reject(
            "must start with sip:, sips: or *",
            "write it like \"sip:rec-*@rail.example\"",
        );
    }
    Some(UriPattern(text))
}

fn priority(value: Value<'_>) -> Option<RangeInclusive<u32>> {
    if let Ok(only) = value.numeral().or_else(|| value.string())?.trim().parse() {
        return Some(only..=only);
    }
    let number = |text: &str| {
        text.parse().map_err(|_| ParseError::new("one end of the range is not a number"))
    };
    value.range("a priority or a range of them", "write it like \"100000-199999\"", number)
}
