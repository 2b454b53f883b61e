//! A JSON Schema of the file, for editors and the manual page.
//!
//! Which keys exist is the reader's word, and `keys.toml` only describes them. Where the two
//! disagree there is no schema, and a test says why.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;
use serde_json::{Map, Number, Value, json};

use crate::section;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Catalogue {
    kinds: BTreeMap<String, Map<String, Value>>,
    shares: BTreeMap<String, Vec<String>>,
    keys: BTreeMap<String, BTreeMap<String, Key>>,
}

/// One line of `keys.toml`, whose head explains the fields.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Key {
    about: String,
    is: Option<String>,
    one_of: Option<Vec<Value>>,
    range: Option<[Number; 2]>,
    table: Option<String>,
    tables: Option<Vec<String>>,
    #[serde(default)]
    list: bool,
    #[serde(default)]
    required: bool,
    default: Option<Value>,
}

/// The schema, in draft 7, which editors know best. An error is a fault of this program.
pub fn json_schema() -> Result<Value, String> {
    build(include_str!("keys.toml"))
}

fn build(catalogue: &str) -> Result<Value, String> {
    let catalogue: Catalogue = toml::from_str(catalogue).map_err(|error| error.to_string())?;
    let mut builder = Builder { catalogue: &catalogue, used: BTreeSet::new(), faults: Vec::new() };
    let mut root = builder.table(section::SCHEMA.title);
    root["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    root["title"] = "lmr-gateway configuration".into();

    let Builder { used, mut faults, .. } = builder;
    for (part, keys) in &catalogue.keys {
        let stale = keys.keys().filter(|key| !used.contains(&(part, key)));
        faults.extend(stale.map(|key| format!("describes `{key}` in {part}, which is not read")));
    }
    if faults.is_empty() { Ok(root) } else { Err(format!("keys.toml {}", faults.join("; "))) }
}

struct Builder<'a> {
    catalogue: &'a Catalogue,
    used: BTreeSet<(&'a str, &'a str)>,
    faults: Vec<String>,
}

impl<'a> Builder<'a> {
    fn table(&mut self, title: &'a str) -> Value {
        let Some(schema) = section::schemas().find(|schema| schema.title == title) else {
            return self.fault(format!("names {title}, which `section::schemas` lacks"));
        };
        let catalogue = self.catalogue;
        let shared = catalogue.shares.get(title).into_iter().flatten().map(String::as_str);
        let parts: Vec<_> = [title].into_iter().chain(shared).collect();
        let (mut properties, mut required) = (Map::new(), Vec::new());
        for name in schema.keys() {
            let described = |&part: &&'a str| Some((part, catalogue.keys.get(part)?.get(name)?));
            let Some((part, key)) = parts.iter().find_map(described) else {
                self.fault(format!("lacks `{name}` under [keys.{title:?}]"));
                continue;
            };
            self.used.insert((part, name));
            required.extend(key.required.then_some(name));
            properties.insert(name.to_owned(), self.key(name, key));
        }
        json!({
            "type": "object",
            "properties": properties,
            "required": required,
            "additionalProperties": false,
        })
    }

    fn key(&mut self, name: &str, key: &'a Key) -> Value {
        let mut schema = match key {
            Key { is: Some(kind), .. } => self.kind(kind),
            Key { one_of: Some(choices), .. } => json!({ "enum": choices }),
            Key { range: Some([least, most]), .. } => {
                let kind = if least.is_f64() { "number" } else { "integer" };
                json!({ "type": kind, "minimum": least, "maximum": most })
            }
            Key { table: Some(title), .. } => self.table(title),
            Key { tables: Some(titles), .. } => {
                json!({ "oneOf": titles.iter().map(|title| self.table(title)).collect::<Vec<_>>() })
            }
            _ => self.fault(format!("does not say what `{name}` holds")),
        };
        if key.list {
            schema = json!({ "type": "array", "items": schema });
        }
        schema["description"] = key.about.as_str().into();
        if let Some(default) = &key.default {
            schema["default"] = default.clone();
        }
        schema
    }

    fn kind(&mut self, kind: &str) -> Value {
        match self.catalogue.kinds.get(kind) {
            Some(schema) => schema.clone().into(),
            None if kind == "secret" => {
                json!({ "anyOf": [{ "type": "string" }, self.table(crate::reader::SECRET.title)] })
            }
            None => self.fault(format!("has no kind `{kind}`")),
        }
    }

    fn fault(&mut self, fault: String) -> Value {
        self.faults.push(fault);
        json!({})
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_key_is_described() {
        assert_eq!(super::json_schema().err(), None);
    }

    #[test]
    fn a_missing_or_stale_description_is_named() {
        let renamed = include_str!("keys.toml").replace("\nqueue_time =", "\nqueue_limit =");
        let faults = super::build(&renamed).unwrap_err();
        assert!(faults.contains("lacks `queue_time` under [keys.\"[gateway]\"]"), "{faults}");
        assert!(faults.contains("describes `queue_limit` in [gateway]"), "{faults}");
    }
}
