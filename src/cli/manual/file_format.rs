//! lmr-gateway.toml(5): a fixed introduction, and then every key of the JSON Schema.

use anyhow::{Error, Result};
use clap_mangen::roff::{Roff, bold, roman};
use serde_json::Value;

pub(super) fn page() -> Result<String> {
    let schema = gateway_config::json_schema().map_err(Error::msg)?;
    let mut tables: Vec<_> = properties(&schema).collect();
    tables.sort_by_key(|&(name, _)| (name != "gateway", name != "link"));
    let mut roff = Roff::new();
    for (name, table) in tables {
        let (header, form) = match table.get("items") {
            Some(items) => (format!("[[{name}]]"), items),
            None => (format!("[{name}]"), table),
        };
        let Some(types) = form["oneOf"].as_array() else {
            section(&mut roff, &header, table, form);
            continue;
        };
        for form in types {
            let kind = &form["properties"]["type"];
            let name = kind["enum"][0].as_str().unwrap_or_default();
            section(&mut roff, &format!("{header} of type {name}"), kind, form);
        }
    }
    roff.control("SH", ["SEE ALSO"]).text([bold("lmr-gateway"), roman("(1)")]);
    Ok(include_str!("introduction.5").to_owned() + &roff.render())
}

fn section(roff: &mut Roff, title: &str, described: &Value, form: &Value) {
    roff.control("SS", [title]).text([roman(description(described))]);
    keys(roff, "", form);
}

fn keys(roff: &mut Roff, prefix: &str, table: &Value) {
    let is_required = |name: &str| list(&table["required"]).any(|it| it == name);
    let mut all: Vec<_> = properties(table).collect();
    all.sort_by_key(|(name, _)| !is_required(name));
    for (name, key) in all {
        let item = key.get("items").unwrap_or(key);
        let choices: Vec<_> = list(&item["enum"]).map(Value::to_string).collect();
        let facts = [
            is_required(name).then(|| "required".to_owned()),
            key.get("items").map(|_| "a list".to_owned()),
            (!choices.is_empty()).then(|| choices.join(" or ")),
            item.get("maximum").map(|most| format!("{} to {most}", item["minimum"])),
            key.get("default").map(|default| format!("default {default}")),
        ];
        let facts = facts.into_iter().flatten().collect::<Vec<_>>().join("; ");
        let facts = if facts.is_empty() { facts } else { format!(" ({facts})") };
        roff.control("TP", []).text([bold(format!("{prefix}{name}")), roman(facts)]);
        roff.text([roman(description(key))]);
        keys(roff, &format!("{prefix}{name}."), item);
    }
}

fn properties(table: &Value) -> impl Iterator<Item = (&String, &Value)> {
    table["properties"].as_object().into_iter().flatten()
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn description(key: &Value) -> &str {
    key["description"].as_str().unwrap_or_default()
}
