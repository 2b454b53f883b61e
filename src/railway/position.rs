//! Where somebody was, and how far from there they may be by now.

use std::time::Duration;

use gateway_config::{Kmh, Metres, Railway};
use serde::{Deserialize, Serialize};

use crate::clock::Instant;

/// Along a meridian, on a sphere of the Earth's mean radius.
pub(super) const METRES_PER_DEGREE: f64 = 111_195.0;

/// For a report that does not say how good it is.
const USUAL_ACCURACY: Metres = Metres(100.0);

/// Degrees of WGS 84.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct Place {
    pub(crate) latitude: f64,
    pub(crate) longitude: f64,
}

impl Place {
    /// Whether it is on Earth, and is not the 0, 0 that a receiver gives when it has no fix.
    pub(crate) fn is_real(self) -> bool {
        let Self { latitude, longitude } = self;
        latitude.abs() <= 90.0 && longitude.abs() <= 180.0 && (latitude, longitude) != (0.0, 0.0)
    }

    /// How much shorter a degree of longitude is here than at the equator.
    pub(super) fn narrowing(self) -> f64 {
        self.latitude.to_radians().cos().max(0.01)
    }

    /// `heading` is in degrees, clockwise from north.
    pub(crate) fn moved(self, heading: f64, Metres(distance): Metres) -> Self {
        let (east, north) = heading.to_radians().sin_cos();
        let degrees = distance / METRES_PER_DEGREE;
        Self {
            latitude: self.latitude + north * degrees,
            longitude: self.longitude + east * degrees / self.narrowing(),
        }
    }
}

/// A position as it is reported.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Fix {
    pub(crate) place: Place,
    pub(crate) accuracy: Option<Metres>,
    pub(crate) speed: Option<Kmh>,
    /// Degrees clockwise from north.
    pub(crate) heading: Option<f64>,
    /// How old it was when it came, at most.
    pub(crate) age: Duration,
}

/// A fix that goes on ageing.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sighting {
    pub(super) fix: Fix,
    pub(super) received: Instant,
}

impl Sighting {
    pub(super) fn age(&self, now: Instant) -> Duration {
        self.fix.age.saturating_add(now.since(self.received))
    }

    pub(super) fn is_stale(&self, now: Instant, settings: &Railway) -> bool {
        self.age(now) > settings.stale_after
    }

    /// How far from the fix they may be.
    pub(super) fn doubt(&self, now: Instant, settings: &Railway) -> Metres {
        let speed = self.fix.speed.filter(|_| !self.is_stale(now, settings));
        let travelled = speed.unwrap_or(settings.top_speed).over(self.age(now));
        Metres(
            (self.fix.accuracy.unwrap_or(USUAL_ACCURACY).0 + travelled.0)
                .min(settings.doubt_limit.0),
        )
    }

    /// Where their speed and heading take them within the time that alerts look ahead.
    pub(super) fn bound_for(&self, settings: &Railway) -> Place {
        let Fix { place, speed, heading, .. } = self.fix;
        let ahead =
            |(speed, heading): (Kmh, f64)| place.moved(heading, speed.over(settings.look_ahead));
        speed.zip(heading).map_or(place, ahead)
    }
}
