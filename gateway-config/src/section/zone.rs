//! Zones exist by being named, so a misspelt one silently keeps an emergency from pre-empting a
//! call.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use crate::ZoneId;
use crate::identity::decimal;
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

    /// By id, in the form in which they are compared.
    pub fn names(&self) -> Vec<String> {
        self.zones.iter().map(|zone| zone.name.nfc().collect()).collect()
    }

    pub fn warn_of_near_misses(mut self) {
        self.warn_of_lost_zeros();
        // The spelling that several groups agree on is the one to suggest.
        self.zones.sort_by_key(|zone| !zone.shared);
        let names: Vec<_> = self.zones.iter().map(|zone| zone.name).collect();
        for (misspelt, meant) in near_misses(&names) {
            let (misspelt, meant) = (&self.zones[misspelt], &self.zones[meant]);
            if !misspelt.shared {
                misspelt.first_use.warn(
                    format!("no other group is in zone `{}`", misspelt.name),
                    format!(
                        "did you mean `{}`, as on line {}?",
                        meant.name,
                        meant.first_use.line().relative_to(misspelt.first_use)
                    ),
                );
            }
        }
    }

    /// A spreadsheet saves zone `007` as `7`.
    fn warn_of_lost_zeros(&self) {
        for padded in self.zones.iter().filter(|zone| decimal::<u128>(zone.name).is_some()) {
            let bare = padded.name.trim_start_matches('0');
            if let Some(id) = self.ids.get(bare).filter(|_| bare != padded.name) {
                let place = self.zones[id.0].first_use;
                let line = padded.first_use.line().relative_to(place);
                let message = format!(
                    "zone `{bare}` differs only by leading zeros from zone `{}` on line {line}",
                    padded.name
                );
                place.warn(message, "if they are the same zone, write both the same way");
            }
        }
    }
}
