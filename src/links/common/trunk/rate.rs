//! How many new requests a link serves each second.

use std::num::NonZeroU32;
use std::time::Duration;

use lmr_types::clock::Instant;

/// This much of the allowance may be spent at once.
const BURST: Duration = Duration::from_secs(1);

/// A refusal after this long without one is a new flood, and a new alarm.
const CALM: Duration = Duration::from_secs(60);

/// A token bucket, kept as the time at which it will be full again.
pub(super) struct RateLimit {
    cost: Duration,
    full_at: Instant,
    last_refusal: Option<Instant>,
}

impl RateLimit {
    pub(super) fn new(per_second: NonZeroU32) -> Self {
        Self {
            cost: Duration::from_secs(1) / per_second.get(),
            full_at: Instant::ZERO,
            last_refusal: None,
        }
    }

    pub(super) fn admits(&mut self, now: Instant) -> bool {
        let full_at = self.full_at.max(now) + self.cost;
        let has_room = full_at <= now + BURST;
        if has_room {
            self.full_at = full_at;
        }
        has_room
    }

    /// Notes a refusal.
    pub(super) fn begins_flood(&mut self, now: Instant) -> bool {
        self.last_refusal.replace(now).is_none_or(|last| now.since(last) >= CALM)
    }
}
