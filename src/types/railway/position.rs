//! Where somebody was.

use std::time::Duration;

use gateway_config::{Kmh, Metres};
use serde::{Deserialize, Serialize};

/// Along a meridian, on a sphere of the Earth's mean radius.
pub const METRES_PER_DEGREE: f64 = 111_195.0;

/// Degrees of WGS 84.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Place {
    pub latitude: f64,
    pub longitude: f64,
}

impl Place {
    /// Whether it is on Earth, and is not the 0, 0 that a receiver gives when it has no fix.
    pub fn is_real(self) -> bool {
        let Self { latitude, longitude } = self;
        latitude.abs() <= 90.0 && longitude.abs() <= 180.0 && (latitude, longitude) != (0.0, 0.0)
    }

    /// How much shorter a degree of longitude is here than at the equator.
    pub fn narrowing(self) -> f64 {
        self.latitude.to_radians().cos().max(0.01)
    }

    /// `heading` is in degrees, clockwise from north.
    pub fn moved(self, heading: f64, Metres(distance): Metres) -> Self {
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
pub struct Fix {
    pub place: Place,
    pub accuracy: Option<Metres>,
    pub speed: Option<Kmh>,
    /// Degrees clockwise from north.
    pub heading: Option<f64>,
    /// How old it was when it came, at most.
    pub age: Duration,
}
