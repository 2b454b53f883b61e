//! Knows a signalling message that has been seen before.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::time::Duration;

use lmr_capture::reader::{Datagram, Recent, Weight};

use super::Time;

/// Far above the time between a mirror port's copies, and far below any retransmission timer.
const COPY: Duration = Duration::from_millis(50);

/// The life of a SIP transaction.
const RETRANSMISSION: Duration = Duration::from_secs(32);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Novelty {
    New,
    /// Sent again.
    Retransmission,
    /// Sent once and captured again.
    Copy,
}

pub(super) struct Repeats(Recent<u64, LastSeen>);

#[derive(Default)]
struct LastSeen(Option<Time>);

impl Weight for LastSeen {}

impl Default for Repeats {
    fn default() -> Self {
        Self(Recent::new(1 << 20))
    }
}

impl Repeats {
    pub(super) fn judge(&mut self, now: Time, datagram: &Datagram) -> Novelty {
        let hasher = BuildHasherDefault::<DefaultHasher>::new();
        let digest = hasher.hash_one((datagram.src, datagram.dst, &datagram.payload));
        match self.0.update(digest, |seen| seen.0.replace(now)).map(|then| now.apart(then)) {
            Some(age) if age < COPY => Novelty::Copy,
            Some(age) if age < RETRANSMISSION => Novelty::Retransmission,
            _ => Novelty::New,
        }
    }
}
