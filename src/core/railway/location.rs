//! A user's last reported position, and how its uncertainty grows with time.

use std::time::Duration;

use gateway_config::{Kmh, Metres, Railway};
use lmr_types::clock::Instant;
use lmr_types::railway::{Fix, Place};

/// For a report that does not say how good it is.
const USUAL_ACCURACY: Metres = Metres(100.0);

/// A position fix, with the time at which it was received.
#[derive(Clone, Copy, Debug)]
pub(super) struct LocationReport {
    pub(super) fix: Fix,
    pub(super) received: Instant,
}

impl LocationReport {
    pub(super) fn age(&self, now: Instant) -> Duration {
        self.fix.age.saturating_add(now.since(self.received))
    }

    pub(super) fn is_stale(&self, now: Instant, settings: &Railway) -> bool {
        self.age(now) > settings.stale_after
    }

    /// How far from the fix they may be.
    pub(super) fn uncertainty(&self, now: Instant, settings: &Railway) -> Metres {
        let speed = self.fix.speed.filter(|_| !self.is_stale(now, settings));
        let travelled = speed.unwrap_or(settings.top_speed).over(self.age(now));
        Metres(
            (self.fix.accuracy.unwrap_or(USUAL_ACCURACY).0 + travelled.0)
                .min(settings.doubt_limit.0),
        )
    }

    /// Where their speed and heading take them within the time that alerts look ahead.
    pub(super) fn projected_place(&self, settings: &Railway) -> Place {
        let Fix { place, speed, heading, .. } = self.fix;
        let ahead =
            |(speed, heading): (Kmh, f64)| place.moved(heading, speed.over(settings.look_ahead));
        speed.zip(heading).map_or(place, ahead)
    }
}
