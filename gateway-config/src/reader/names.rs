//! Things that must be unique, and references to them.

use std::collections::HashMap;
use std::hash::Hash;

use super::Value;
use super::spelling::suggest;
use super::value::Line;

/// Remembers the line on which each thing was first used.
pub(crate) struct FirstUses<T>(HashMap<T, Line>);

impl<T> Default for FirstUses<T> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<T: Eq + Hash> FirstUses<T> {
    /// Records that the value `at` uses `thing`, and returns the line of an earlier use.
    pub fn earlier_use(&mut self, thing: T, at: Value<'_>) -> Option<String> {
        let earlier_use = self.0.get(&thing).map(|line| line.relative_to(at));
        self.0.entry(thing).or_insert_with(|| at.line());
        earlier_use
    }
}

/// The names of one kind of table, and what each stands for.
pub(crate) struct Names<'a, Id> {
    kind: &'static str,
    ids: HashMap<&'a str, Id>,
    first_uses: FirstUses<&'a str>,
    /// In the order of the file, so that suggestions do not depend on hashing.
    names: Vec<&'a str>,
}

impl<'a, Id: Copy> Names<'a, Id> {
    /// `kind` is the word in the tables' header.
    pub fn new(kind: &'static str) -> Self {
        Self { kind, ids: HashMap::new(), first_uses: FirstUses::default(), names: Vec::new() }
    }

    pub fn insert(&mut self, name: &'a str, id: Id) {
        self.ids.insert(name, id);
        self.names.push(name);
    }

    /// Reads a `name` and gives it to `id`, unless it is taken.
    pub fn declare(&mut self, value: Value<'a>, id: Id) -> Option<&'a str> {
        let name = value.name()?;
        if let Some(line) = self.first_uses.earlier_use(name, value) {
            let message = format!("there is already a [[{}]] named `{name}`", self.kind);
            value.error(
                message,
                format!("rename this one, or merge it with the one on line {line}"),
            );
            return None;
        }
        self.insert(name, id);
        Some(name)
    }

    /// What a string refers to.
    pub fn resolve(&self, value: Value<'_>) -> Option<Id> {
        self.resolve_or(value, &[])
    }

    /// Like [`Names::resolve`], but the string may also be one of `keywords`, which gives `None`.
    pub fn resolve_or(&self, value: Value<'_>, keywords: &[&str]) -> Option<Id> {
        let name = value.name().filter(|name| !keywords.contains(name))?;
        self.look_up(name, keywords).map_err(|(message, help)| value.error(message, help)).ok()
    }

    /// What a value's key refers to.
    pub fn resolve_key(&self, value: Value<'_>) -> Option<Id> {
        self.look_up(value.key(), &[])
            .map_err(|(message, help)| value.key_error(message, help))
            .ok()
    }

    fn look_up(&self, name: &str, keywords: &[&str]) -> Result<Id, (String, String)> {
        self.ids.get(name).copied().ok_or_else(|| {
            let help = if self.names.is_empty() {
                format!("add a [[{}]] with name = \"{name}\"", self.kind)
            } else {
                suggest(name, &[keywords, &self.names].concat())
            };
            (format!("no {} is named `{name}`", self.kind.replace('_', " ")), help)
        })
    }
}
