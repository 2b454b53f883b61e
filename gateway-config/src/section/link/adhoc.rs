//! `[[link.adhoc]]`

use std::ops::RangeInclusive;

use super::Context;
use super::mcptt::group_on_link;
use crate::reader::{Schema, Value};
use crate::section::railway::selectors;
use crate::{AdhocRule, ParseError, UriPattern};

pub(super) const SCHEMA: Schema = Schema {
    title: "a [[link.adhoc]]",
    keys: &[&["group", "id", "from", "priority", "criteria", "emergency"]],
};

pub(super) fn read(value: Value<'_>, context: &Context<'_>) -> Option<AdhocRule> {
    let table = value.table(&SCHEMA)?;
    let id = table.read("id", pattern);
    let from = selectors(&table, "from");
    let priority = table.read("priority", priority);
    let criteria = table.read("criteria", Value::string).map(str::to_lowercase);
    let emergency = table.read("emergency", Value::boolean);
    let group = group_on_link(table.require("group", "\"notice\"")?, context)?;
    Some(AdhocRule { group, id, from, priority, criteria, emergency })
}

fn pattern(value: Value<'_>) -> Option<UriPattern> {
    let text = value.string()?.trim().to_ascii_lowercase();
    if !["sip:", "sips:", "*"].iter().any(|start| text.starts_with(start)) {
        return value.reject("can match no group id", "write it like \"sip:rec-*@rail.example\"");
    }
    Some(UriPattern(text))
}

fn priority(value: Value<'_>) -> Option<RangeInclusive<u32>> {
    if let Ok(only) = value.numeral().or_else(|| value.string())?.trim().parse() {
        return Some(only..=only);
    }
    let number = |text: &str| text.parse().map_err(|_| ParseError::new("an end is not a number"));
    value.range("a priority or a range of them", "write it like \"100000-199999\"", number)
}
