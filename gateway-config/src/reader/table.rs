//! Tables with a fixed set of keys.

use super::Value;
use super::spelling::{fold, nearest, suggest};
use crate::schema::{Key, Presence, Schema};

/// A table's values, each under the key that it has or was meant to have.
pub(crate) struct Table<'a> {
    header: Value<'a>,
    schema: &'static Schema,
    values: Vec<(&'static str, Value<'a>)>,
}

impl<'a> Value<'a> {
    /// Opens a table and reports its unknown keys.
    ///
    /// A misspelt key is read as the right one, so that it is not also reported as missing and
    /// its value is checked in the same pass.
    pub fn table(self, schema: &'static Schema) -> Option<Table<'a>> {
        let mut table = Table { header: self, schema, values: Vec::new() };
        let mut misspelt = Vec::new();
        for entry in self.entries()? {
            match schema.key(entry.key()) {
                Some(key) => table.values.push((key.name, entry.declared_as(key))),
                None => misspelt.extend(
                    report_unknown(entry, schema).map(|key| (key.name, entry.declared_as(key))),
                ),
            }
        }
        table.values.append(&mut misspelt);
        Some(table)
    }

    /// Opens only the keys of `schema`, and reports no others: for a table whose full schema
    /// depends on one of its values.
    pub fn part_of_table(self, schema: &'static Schema) -> Option<Table<'a>> {
        let entries = self.entries()?;
        let values = schema.keys().filter_map(|key| {
            let exact = entries.iter().find(|entry| entry.key() == key.name);
            let misspelt =
                || entries.iter().find(|entry| nearest(entry.key(), [key.name]).is_some());
            Some((key.name, exact.or_else(misspelt)?.declared_as(key)))
        });
        Some(Table { header: self, schema, values: values.collect() })
    }
}

impl<'a> Table<'a> {
    /// Stands for the whole table in a problem.
    pub fn header(&self) -> Value<'a> {
        self.header
    }

    /// The value that the file gives the key, whatever its default.
    pub fn get(&self, key: &str) -> Option<Value<'a>> {
        debug_assert!(self.schema.key(key).is_some(), "{} has no `{key}`", self.schema.title);
        self.values.iter().find(|(name, _)| *name == key).map(|&(_, value)| value)
    }

    /// The key's value if it has one, and else the table: the place to report what may be the fault
    /// of a default.
    pub fn place_of(&self, key: &str) -> Value<'a> {
        self.get(key).unwrap_or(self.header)
    }

    /// The value of a required key. A missing one is reported.
    pub fn require(&self, key: &str) -> Option<Value<'a>> {
        let Presence::Required { example } = self.declaration(key).presence else {
            panic!("`{key}` is not declared as required");
        };
        self.require_here(key, example)
    }

    /// Like [`Table::require`], for a key that only some other setting makes necessary.
    pub fn require_here(&self, key: &str, example: &str) -> Option<Value<'a>> {
        let value = self.get(key);
        if value.is_none() && self.header.source.is_sheet {
            self.header.error(format!("this row has no `{key}`"), "fill it in, or delete the row");
        } else if value.is_none() {
            let help = format!("add a line like {key} = {example}");
            self.header.error(format!("{} needs `{key}`", self.schema.title), help);
        }
        value
    }

    /// What `read` makes of a key that has no default.
    pub fn read<T>(&self, key: &str, read: impl FnOnce(Value<'a>) -> Option<T>) -> Option<T> {
        debug_assert!(self.default(key).is_none(), "the default of `{key}` is ignored");
        self.get(key).and_then(read)
    }

    /// What `read` makes of a key, or of its default if the key is missing or wrong.
    pub fn read_or_default<T>(&self, key: &str, mut read: impl FnMut(Value<'a>) -> Option<T>) -> T {
        self.get(key).and_then(&mut read).unwrap_or_else(|| self.read_default(key, read))
    }

    /// What `read` makes of a key's default.
    pub fn read_default<T>(&self, key: &str, read: impl FnOnce(Value<'a>) -> Option<T>) -> T {
        let default = self.default(key).and_then(read);
        default.unwrap_or_else(|| panic!("`{key}` is not declared with a valid default"))
    }

    /// A boolean, or its default.
    pub fn flag(&self, key: &str) -> bool {
        self.read_or_default(key, Value::boolean)
    }

    /// What `read` makes of each item of a list, or of its default. Without either it is empty.
    pub fn list<T>(&self, key: &str, read: impl FnMut(Value<'a>) -> Option<T>) -> Vec<T> {
        let items = self.get(key).or_else(|| self.default(key)).and_then(Value::list);
        items.into_iter().flatten().filter_map(read).collect()
    }

    /// Like [`Table::list`], where a missing list does not mean the same as an empty one.
    pub fn optional_list<T>(
        &self,
        key: &str,
        read: impl FnMut(Value<'a>) -> Option<T>,
    ) -> Option<Vec<T>> {
        Some(self.read(key, Value::list)?.into_iter().filter_map(read).collect())
    }

    /// The tables of a `[[key]]` list.
    pub fn tables(&self, key: &str) -> Vec<Value<'a>> {
        self.get(key).map(Value::tables).unwrap_or_default()
    }

    /// Opens an inner table that may be left out.
    pub fn table_or_empty(&self, key: &str, schema: &'static Schema) -> Self {
        self.read(key, |value| value.table(schema)).unwrap_or_else(|| self.empty(schema))
    }

    /// An inner table that sets nothing, so that every key has its default.
    pub fn empty(&self, schema: &'static Schema) -> Self {
        Self { header: self.header, schema, values: Vec::new() }
    }

    fn default(&self, key: &str) -> Option<Value<'a>> {
        let key = self.declaration(key);
        match key.presence {
            Presence::Default(toml) => Some(self.header.default_of(key, toml)),
            Presence::Optional | Presence::Required { .. } => None,
        }
    }

    fn declaration(&self, key: &str) -> &'static Key {
        self.schema.key(key).unwrap_or_else(|| panic!("{} has no `{key}`", self.schema.title))
    }
}

/// Returns the key that was probably meant.
fn report_unknown(entry: Value<'_>, schema: &Schema) -> Option<&'static Key> {
    let word = entry.key();
    let has_word = |schema: &Schema| schema.names().any(|key| fold(key) == fold(word));
    let owners = entry.catalogue.schemas().filter(|other| has_word(other));
    let owners: Vec<_> = owners.map(|owner| owner.title).collect();
    let meant = nearest(word, schema.names());

    // A key that is right somewhere else is more likely misplaced than misspelt, but for a plural.
    let is_plural =
        meant.is_some() && word.strip_suffix('s') == meant && entry.catalogue.is_top_level(schema);
    if !owners.is_empty() && !has_word(schema) && !is_plural {
        let moved = format!("it is a key of {}", owners.join(" and of "));
        let help = match meant {
            Some(key) => format!("{moved}: move it, or did you mean `{key}`?"),
            None => format!("{moved}: move it or remove it"),
        };
        entry.key_error(format!("`{word}` does not belong in {}", schema.title), help);
        return None;
    }
    let keys: Vec<_> = schema.names().collect();
    entry.key_error(format!("unknown key `{word}` in {}", schema.title), suggest(word, &keys));
    schema.key(meant?)
}
