//! Gives every talker a P25 unit id.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use gateway_config::{Rfss, SipUri, Suid};
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::Kind;

use crate::LinkContext;

/// The unit ids that can belong to a radio; those above are reserved for systems.
const RADIO_IDS: RangeInclusive<u32> = 1..=0xff_fffb;

/// The most loans that are remembered, however large the pool.
const MOST_LOANS: usize = 65_536;

pub struct Units {
    rfss: Rfss,
    default_unit: Suid,
    pool: Option<RangeInclusive<u32>>,
    loans: HashMap<u32, SipUri>,
}

impl Units {
    /// Talkers get units of `rfss`'s system.
    pub fn new(rfss: Rfss, default_unit: Suid, pool: Option<RangeInclusive<u32>>) -> Self {
        Self { rfss, default_unit, pool, loans: HashMap::new() }
    }

    /// By the identity table, else by the form of the name, else from the pool, else the default.
    pub fn of(&mut self, talker: Option<&Talker>, cx: &mut LinkContext) -> Suid {
        let Some(talker) = talker else { return self.default_unit };
        let uri = match (&talker.identity, talker.user.as_ref().and_then(|user| user.p25)) {
            (&Identity::P25(suid), _) | (_, Some(suid)) => return suid,
            (Identity::Tetra(ssi), None) => {
                return self.by_name(&ssi.to_string()).unwrap_or(self.default_unit);
            }
            (Identity::Mcptt(uri), None) => uri,
        };
        self.by_name(uri.user()).or_else(|| self.lend(uri, talker, cx)).unwrap_or(self.default_unit)
    }

    /// Who has been lent this unit.
    pub fn borrower(&self, suid: Suid) -> Option<&SipUri> {
        self.loans.get(&suid.unit()).filter(|_| self.rfss.unit(suid.unit()) == suid)
    }

    /// A whole unit in 14 hex digits, or one of our system's in decimal.
    fn by_name(&self, name: &str) -> Option<Suid> {
        if let Ok(suid) = name.parse::<Suid>() {
            return RADIO_IDS.contains(&suid.unit()).then_some(suid);
        }
        // With a plus sign it would parse too, but is a telephone number.
        let number = name.parse().ok().filter(|_| !name.starts_with('+'))?;
        RADIO_IDS.contains(&number).then(|| self.rfss.unit(number))
    }

    /// The search starts at a hash of the name, so that a user keeps an id across restarts unless
    /// two names collide.
    fn lend(&mut self, uri: &SipUri, talker: &Talker, cx: &mut LinkContext) -> Option<Suid> {
        let pool = self.pool.as_ref()?;
        let size = pool.end() - pool.start() + 1;
        let start = fnv1a(uri.as_str()) % size;
        let mut ids = (0..size).map(|step| pool.start() + (start + step) % size);
        let id = ids.find(|id| self.loans.get(id).is_none_or(|holder| holder == uri))?;
        let suid = self.rfss.unit(id);
        if !self.loans.contains_key(&id) {
            if self.loans.len() >= MOST_LOANS {
                return None;
            }
            self.loans.insert(id, uri.clone());
            cx.record(Kind::UnitLent, format_args!("appears as unit {suid}")).talker(Some(talker));
        }
        Some(suid)
    }
}

/// A hash that, unlike the standard library's, is the same in every release.
fn fnv1a(text: &str) -> u32 {
    text.bytes().fold(0x811c_9dc5, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}
