//! A JSON Schema of the file, for editors and the manual page, made from the declared keys.

use serde::Deserialize;
use serde_json::{Map, Value, json};
use toml::de::ValueDeserializer;

use crate::schema::{Key, Kind, Presence, SECRET, Schema};
use crate::section;

/// The schema, in draft 7, which editors know best. An error is a fault of this program.
pub fn json_schema() -> Result<Value, String> {
    let mut root = table(&section::SCHEMA)?;
    root["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    root["title"] = "lmr-gateway configuration".into();
    Ok(root)
}

fn table(schema: &Schema) -> Result<Value, String> {
    let properties = schema.keys().map(|key| Ok((key.name.to_owned(), property(key)?)));
    let required = schema.keys().filter(|key| matches!(key.presence, Presence::Required { .. }));
    Ok(json!({
        "type": "object",
        "properties": properties.collect::<Result<Map<_, _>, String>>()?,
        "required": required.map(|key| key.name).collect::<Vec<_>>(),
        "additionalProperties": false,
    }))
}

fn property(key: &Key) -> Result<Value, String> {
    let mut property = value(&key.kind)?;
    if key.is_list {
        property = json!({ "type": "array", "items": property });
    }
    property["description"] = key.description.into();
    if let Presence::Default(toml) = key.presence {
        property["default"] = ValueDeserializer::parse(toml)
            .and_then(Value::deserialize)
            .map_err(|error| format!("the default of `{}` is not TOML: {error}", key.name))?;
    }
    Ok(property)
}

fn value(kind: &Kind) -> Result<Value, String> {
    Ok(match kind {
        Kind::Boolean => json!({ "type": "boolean" }),
        Kind::Integer(min, max) => json!({ "type": "integer", "minimum": min, "maximum": max }),
        Kind::Number(min, max) => json!({ "type": "number", "minimum": min, "maximum": max }),
        Kind::Count => json!({ "type": "integer" }),
        Kind::Text => json!({ "type": "string" }),
        Kind::Name => json!({ "type": "string", "minLength": 1, "maxLength": 64 }),
        Kind::Secret => json!({ "anyOf": [{ "type": "string" }, table(&SECRET)?] }),
        Kind::Duration => json!({ "type": "string", "pattern": r"^\s*[0-9].*[a-zA-Z]\s*$" }),
        Kind::DurationOrOff => {
            json!({ "type": "string", "pattern": r"^\s*([0-9].*[a-zA-Z]|[oO][fF][fF])\s*$" })
        }
        Kind::Dscp => {
            json!({ "type": ["integer", "string"], "examples": ["ef", "cs5", "af41", 46] })
        }
        Kind::Rate => json!({ "type": ["integer", "string"], "examples": ["off", 200] }),
        Kind::TetraIdentity => {
            json!({ "type": ["integer", "string"], "minimum": 1, "maximum": 16_777_215 })
        }
        Kind::AmrWbBitRate => json!({
            "type": ["string", "number"],
            "examples": [
                "6.60", "8.85", "12.65", "14.25", "15.85", "18.25", "19.85", "23.05", "23.85",
            ],
        }),
        Kind::CallType => json!({
            "type": "string",
            "examples": [
                "operation-emergency",
                "control-safety",
                "public-emergency",
                "operation",
                "service-information",
            ],
        }),
        Kind::Legs => json!({
            "type": "object",
            "minProperties": 1,
            "additionalProperties": { "type": ["string", "integer"] },
        }),
        Kind::Exactly(word) => json!({ "enum": [word] }),
        Kind::OneOf(choices) => json!({ "enum": choices.words() }),
        Kind::Table(schema) => table(schema)?,
        Kind::OneTableOf(schemas) => {
            json!({ "oneOf": schemas().into_iter().map(table).collect::<Result<Vec<_>, _>>()? })
        }
    })
}
