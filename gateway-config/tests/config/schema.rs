//! The JSON Schema, and so each declaration of a key, agrees with what the reader does.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

use gateway_config::{Config, Report, json_schema};
use serde_json::{Value, json};

use crate::site::examples;

fn document(path: &Path) -> Value {
    toml::from_str(&fs::read_to_string(path).unwrap()).unwrap()
}

/// A key that a table of an example may have.
struct Place<'a> {
    file: &'a Path,
    document: &'a Value,
    /// JSON pointer to the table.
    table: &'a str,
    key: &'a str,
    schema: &'a Value,
    /// The schema of the table.
    table_schema: &'a Value,
}

impl Place<'_> {
    /// Checks the example with this key set to a value, or taken out.
    fn with(&self, value: Option<&Value>) -> Report {
        let mut document = self.document.clone();
        let table = document.pointer_mut(self.table).unwrap().as_object_mut().unwrap();
        table.remove(self.key);
        table.extend(value.map(|value| (self.key.to_owned(), value.clone())));
        Config::check_text(&toml::to_string(&document).unwrap(), self.file)
    }

    /// What the reader says of this value, or of a list of it.
    fn complaints(&self, value: &Value) -> String {
        let value = if self.schema["type"] == "array" { &json!([value]) } else { value };
        let problems = self.with(Some(value)).problems;
        problems.iter().map(|it| format!("{}: {}\n", it.message, it.help)).collect()
    }

    fn item(&self) -> &Value {
        self.schema.get("items").unwrap_or(self.schema)
    }
}

/// Visits every key of every table in the examples and in `every_table.toml`. `visit` says whether
/// it tried anything.
fn for_each_key(mut visit: impl FnMut(&Place) -> bool) {
    let (schema, mut tried) = (json_schema().unwrap(), 0);
    let every_table = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/config/every_table.toml");
    Config::load(&every_table).unwrap();
    for file in examples().chain([every_table]) {
        let document = document(&file);
        let mut pending = vec![(String::new(), &schema)];
        while let Some((table, schema)) = pending.pop() {
            let Some(value) = document.pointer(&table) else { continue };
            let items = 0..value.as_array().map_or(0, Vec::len);
            pending.extend(items.map(|index| (format!("{table}/{index}"), &schema["items"])));
            let forms = schema["oneOf"].as_array().into_iter().flatten();
            let own = forms.filter(|form| form["properties"]["type"]["enum"][0] == value["type"]);
            pending.extend(own.map(|form| (table.clone(), form)));
            let table_schema = schema;
            for (key, schema) in schema["properties"].as_object().into_iter().flatten() {
                let place = Place {
                    file: &file,
                    document: &document,
                    table: &table,
                    key,
                    schema,
                    table_schema,
                };
                tried += usize::from(visit(&place));
                pending.push((format!("{table}/{key}"), schema));
            }
        }
    }
    assert!(tried > 20, "only {tried} keys were tried");
}

/// Names a key by its table's keys too, since tables share names and have none of their own.
fn qualified(table_schema: &Value, key: &str) -> String {
    let keys: Vec<_> = table_schema["properties"].as_object().unwrap().keys().collect();
    format!("`{key}` of the table with {keys:?}")
}

/// The keys of a table and of all tables within it, but for the two of a secret.
fn declared_keys(schema: &Value) -> BTreeSet<String> {
    let schema = schema.get("items").unwrap_or(schema);
    let mut keys: BTreeSet<_> =
        schema["oneOf"].as_array().into_iter().flatten().flat_map(declared_keys).collect();
    for (key, inner) in schema["properties"].as_object().into_iter().flatten() {
        keys.insert(qualified(schema, key));
        keys.extend(declared_keys(inner));
    }
    keys
}

/// No key takes a list of lists, so only a key that nothing reads lets one pass.
#[test]
fn every_declared_key_is_read() {
    let mut unread = declared_keys(&json_schema().unwrap());
    // It cannot stand beside `rtp`, so `a_sound_card_needs_the_feature` checks it.
    unread.retain(|key| !key.starts_with("`alsa`"));
    for_each_key(|place| {
        let key = qualified(place.table_schema, place.key);
        let refusal = format!("`{}` must be", place.key);
        let is_refused = || {
            let problems = place.with(Some(&json!([[true]]))).problems;
            problems.iter().any(|problem| problem.message.starts_with(&refusal))
        };
        unread.contains(&key) && is_refused() && unread.remove(&key)
    });
    assert!(unread.is_empty(), "never read, or not reached by every_table.toml: {unread:#?}");
}

#[test]
fn writing_out_a_default_changes_nothing() {
    for_each_key(|place| {
        let Some(default) = place.schema.get("default") else { return false };
        let Some(implied) = place.with(None).config else { return false };
        let written = place.with(Some(default));
        assert_eq!(written.config, Some(implied), "`{}`: {}", place.key, written.problems);
        true
    });
}

#[test]
fn the_reader_offers_the_declared_choices() {
    for_each_key(|place| {
        let choices = place.item()["enum"].as_array().filter(|_| place.key != "type");
        let Some(choices) = choices else { return false };
        let names: Vec<_> = choices.iter().map(|it| it.to_string().replace('"', "`")).collect();
        let (complaints, expected) = (place.complaints(&json!("~")), names.join(", "));
        assert!(
            complaints.contains(&format!("from {expected}\n")),
            "`{}`: {complaints}",
            place.key
        );
        true
    });
}

#[test]
fn the_reader_enforces_the_declared_ranges() {
    for_each_key(|place| {
        let bound = |name| place.item()[name].as_f64().map(|bound| bound as i64);
        let (Some(least), Some(most)) = (bound("minimum"), bound("maximum")) else { return false };
        for (inside, outside) in [(least, least - 1), (most, most + 1)] {
            let [inside, outside] = [inside, outside].map(|it| place.complaints(&json!(it)));
            assert!(!inside.contains("out of range"), "{inside}");
            assert!(outside.contains(&format!("`{}` is", place.key)), "`{}`", place.key);
        }
        true
    });
}

#[test]
#[ignore = "needs the Python package jsonschema"]
fn an_outside_validator_takes_the_examples_and_refuses_mistakes() {
    const VALIDATE: &str = "import json, sys, jsonschema
schema, documents = json.load(sys.stdin)
jsonschema.Draft7Validator.check_schema(schema)
validator = jsonschema.Draft7Validator(schema)
print(json.dumps([[e.message for e in validator.iter_errors(d)] for d in documents]))";

    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let others = ["systemd/lmr-gateway.toml", "src/cli/demo/site.toml", "tests/traces/site.toml"];
    let good: Vec<_> = examples().chain(others.map(|it| root.join(it))).collect();
    let edited = |key: &str, value: Value| {
        let mut site = document(&root.join("gateway-config/examples/minimal.toml"));
        site["link"][0][key] = value;
        site
    };
    let mut documents: Vec<_> = good.iter().map(|path| document(path)).collect();
    documents.push(edited("password", json!({ "credential": "sip" })));
    let valid = documents.len();
    documents.extend([
        edited("chanels", json!(1)),
        edited("channels", json!(0)),
        edited("transport", json!("pigeon")),
        edited("options_interval", json!("15")),
        edited("password", json!({ "path": "sip" })),
    ]);

    let python = env::var_os("LMR_PYTHON").unwrap_or("python3".into());
    let mut command = Command::new(python);
    command.args(["-c", VALIDATE]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    write!(child.stdin.take().unwrap(), "{}", json!([json_schema().unwrap(), documents])).unwrap();
    let output = child.wait_with_output().unwrap();
    let errors: Vec<Vec<String>> = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(errors.len(), documents.len());
    for (index, errors) in errors.iter().enumerate() {
        assert_eq!(errors.is_empty(), index < valid, "{index} {:?}: {errors:?}", good.get(index));
    }
}
