//! Tables with a fixed set of keys.

use super::Value;
use super::spelling::{fold, nearest, suggest};
use crate::section;

/// The keys that one kind of table may have.
pub(crate) struct Schema {
    /// Completes "unknown key in ...".
    pub title: &'static str,
    /// In several lists, so that tables can share some.
    pub keys: &'static [&'static [&'static str]],
}

impl Schema {
    pub fn keys(&self) -> impl Iterator<Item = &'static str> {
        self.keys.iter().copied().flatten().copied()
    }

    fn key_like(&self, word: &str) -> Option<&'static str> {
        let word = fold(word);
        self.keys().find(|key| fold(key) == word)
    }
}

/// A table's values, each under the key that it has or was meant to have.
pub(crate) struct Table<'a> {
    header: Value<'a>,
    title: &'static str,
    values: Vec<(&'static str, Value<'a>)>,
}

impl<'a> Value<'a> {
    /// Opens a table and reports its unknown keys.
    ///
    /// A misspelt key is read as the right one, so that it is not also reported as missing and
    /// its value is checked in the same pass.
    pub fn table(self, schema: &Schema) -> Option<Table<'a>> {
        let mut table = Table { header: self, title: schema.title, values: Vec::new() };
        let mut slips = Vec::new();
        for entry in self.entries()? {
            match schema.keys().find(|&key| key == entry.key()) {
                Some(key) => table.values.push((key, entry)),
                None => slips.extend(report_unknown(entry, schema).map(|key| (key, entry))),
            }
        }
        table.values.append(&mut slips);
        Some(table)
    }

    /// Opens only the keys of `schema`, and reports no others: for a table whose full schema
    /// depends on one of its values.
    pub fn part_of_table(self, schema: &Schema) -> Option<Table<'a>> {
        let entries = self.entries()?;
        let values = schema.keys().filter_map(|key| {
            let exact = entries.iter().find(|entry| entry.key() == key);
            let slip = || entries.iter().find(|entry| nearest(entry.key(), [key]).is_some());
            Some((key, *exact.or_else(slip)?))
        });
        Some(Table { header: self, title: schema.title, values: values.collect() })
    }
}

impl<'a> Table<'a> {
    /// Stands for the whole table in a problem.
    pub fn header(&self) -> Value<'a> {
        self.header
    }

    pub fn get(&self, key: &str) -> Option<Value<'a>> {
        self.values.iter().find(|(name, _)| *name == key).map(|&(_, value)| value)
    }

    /// The key's value if it has one, and else the table: the place to report what may be the fault
    /// of a default.
    pub fn place_of(&self, key: &str) -> Value<'a> {
        self.get(key).unwrap_or(self.header)
    }

    /// Like [`Table::get`], but reports a missing key and offers `example` as its value.
    pub fn require(&self, key: &str, example: &str) -> Option<Value<'a>> {
        let value = self.get(key);
        if value.is_none() && self.header.source.is_sheet {
            self.header.error(format!("this row has no `{key}`"), "fill it in, or delete the row");
        } else if value.is_none() {
            let help = format!("add a line like {key} = {example}");
            self.header.error(format!("{} needs `{key}`", self.title), help);
        }
        value
    }

    /// What `read` makes of an optional key.
    pub fn read<T>(&self, key: &str, read: impl FnOnce(Value<'a>) -> Option<T>) -> Option<T> {
        self.get(key).and_then(read)
    }

    /// What `read` makes of each item of an optional list.
    pub fn list<T>(&self, key: &str, read: impl FnMut(Value<'a>) -> Option<T>) -> Option<Vec<T>> {
        Some(self.read(key, Value::list)?.into_iter().filter_map(read).collect())
    }

    /// A boolean that is false unless it is given.
    pub fn flag(&self, key: &str) -> bool {
        self.read(key, Value::boolean).unwrap_or(false)
    }

    /// The tables of a `[[key]]` list.
    pub fn tables(&self, key: &str) -> Vec<Value<'a>> {
        self.get(key).map(Value::tables).unwrap_or_default()
    }
}

/// Returns the key that was probably meant.
fn report_unknown(entry: Value<'_>, schema: &Schema) -> Option<&'static str> {
    let word = entry.key();
    let owners = section::schemas().filter(|other| other.key_like(word).is_some());
    let owners: Vec<_> = owners.map(|owner| owner.title).collect();
    let meant = nearest(word, schema.keys());

    // A key that is right somewhere else is more likely misplaced than misspelt, but for a plural.
    let is_plural =
        meant.is_some() && word.strip_suffix('s') == meant && schema.title == section::SCHEMA.title;
    if !owners.is_empty() && schema.key_like(word).is_none() && !is_plural {
        let moved = format!("it is a key of {}", owners.join(" and of "));
        let help = match meant {
            Some(key) => format!("{moved}: move it, or did you mean `{key}`?"),
            None => format!("{moved}: move it or remove it"),
        };
        entry.key_error(format!("`{word}` does not belong in {}", schema.title), help);
        return None;
    }
    let keys: Vec<_> = schema.keys().collect();
    entry.key_error(format!("unknown key `{word}` in {}", schema.title), suggest(word, &keys));
    meant
}
