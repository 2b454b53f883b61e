//! Zones exist by being named, so a misspelt one silently keeps an emergency from stopping a call.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use crate::ZoneId;
use crate::reader::{Value, near_misses};

#[derive(Default)]
pub(super) struct Zones<'a> {
    ids: HashMap<String, ZoneId>,
    zones: Vec<Zone<'a>>,
}

struct Zone<'a> {
    name: &'a str,
    first_use: Value<'a>,
    shared: bool,
}

impl<'a> Zones<'a> {
    pub fn read(&mut self, value: Value<'a>) -> Option<ZoneId> {
        let name = value.name()?;
        // Editors encode an accent in two ways that look the same.
        let id = *self.ids.entry(name.nfc().collect()).or_insert(ZoneId(self.zones.len()));
        match self.zones.get_mut(id.0) {
            Some(zone) => zone.shared = true,
            None => self.zones.push(Zone { name, first_use: value, shared: false }),
        }
        Some(id)
    }

    pub fn warn_of_near_misses(mut self) {
        // The spelling that several groups agree on is the one to suggest.
        self.zones.sort_by_key(|zone| !zone.shared);
        let names: Vec<_> = self.zones.iter().map(|zone| zone.name).collect();
        for (slip, meant) in near_misses(&names) {
            let (slip, meant) = (&self.zones[slip], &self.zones[meant]);
            if !slip.shared {
                slip.first_use.warn(
                    format!("no other group is in zone `{}`", slip.name),
                    format!(
                        "did you mean `{}`, as on line {}?",
                        meant.name,
                        meant.first_use.line()
                    ),
                );
            }
        }
    }
}
