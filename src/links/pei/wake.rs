//! Finds the link's next deadline as a by-product of looking at its timers.

use lmr_types::clock::{Instant, earliest};

/// Every timer is read through [`Wake::is_due`], so none can be waited for without a deadline.
#[derive(Default)]
pub(super) struct Wake(Option<Instant>);

impl Wake {
    /// Whether `at` has come. If it has not, the link is woken then.
    pub(super) fn is_due(&mut self, at: Instant, now: Instant) -> bool {
        if at > now {
            self.at(at);
        }
        at <= now
    }

    pub(super) fn at(&mut self, at: Instant) {
        self.0 = earliest([self.0, Some(at)]);
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.0
    }
}
