//! Counts by name.

use std::borrow::Cow;

use serde::{Serialize, Serializer};

/// Names can come from a capture, so there is an end to them.
const MOST_NAMES: usize = 100;

/// In order of first appearance. It is written as an object.
#[derive(Debug, Default)]
pub struct Tally(Vec<(Cow<'static, str>, u64)>);

impl Tally {
    pub(super) fn add(&mut self, name: impl Into<Cow<'static, str>>) {
        self.add_many(name, 1);
    }

    pub(super) fn add_many(&mut self, name: impl Into<Cow<'static, str>>, count: u64) {
        let name = name.into();
        match self.0.iter().position(|(known, _)| *known == name) {
            Some(index) => self.0[index].1 += count,
            None if self.0.len() < MOST_NAMES || name == "other" => self.0.push((name, count)),
            None => self.add_many("other", count),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, u64)> {
        self.0.iter().map(|(name, count)| (&**name, *count))
    }
}

impl Serialize for Tally {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}
