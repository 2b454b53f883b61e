//! The short location report of the Location Information Protocol (ETSI TS 100 392-18-1).

use std::fmt;
use std::time::Duration;

use gateway_config::{Kmh, Metres};
use lmr_types::railway::{Fix, Place};

const BITS: u32 = 84;
const REASON_EMERGENCY: u8 = 2;
const UNKNOWN_ERROR: u8 = 7;
const UNKNOWN_SPEED: u32 = 127;

/// The most that each age stands for. An unknown one is taken for old, so that it never displaces
/// a position whose age is known.
const AGES: [Duration; 4] = [
    Duration::from_secs(5),
    Duration::from_mins(5),
    Duration::from_mins(30),
    Duration::from_hours(1),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Report {
    /// 0 to 3: under 5 s, under 5 min, under 30 min, unknown.
    pub age: u8,
    /// Degrees north and east; `None` from a radio without a fix.
    pub position: Option<(f64, f64)>,
    /// The position is good to 2 × 10 to this power metres; 6 is worse and 7 unknown.
    pub error: u8,
    pub speed_kmh: Option<f64>,
    pub heading_degrees: f64,
    /// Why it was sent, unless user data stands in that place.
    pub reason: Option<u8>,
}

impl Report {
    /// Reads user data from its protocol identifier on. `None` for any other kind of LIP message.
    pub fn parse(data: &[u8]) -> Option<Self> {
        let octets = data.get(..BITS.div_ceil(8) as usize)?;
        let (bits, mut left) =
            (octets.iter().fold(0u128, |all, &octet| all << 8 | u128::from(octet)), 80);
        let mut field = |width: u32| {
            left -= width;
            (bits >> left) as u32 & ((1 << width) - 1)
        };
        let signed =
            |value: u32, width: u32| f64::from((value << (32 - width)) as i32 >> (32 - width));
        if field(2) != 0 {
            return None;
        }
        let (age, longitude, latitude) = (field(2) as u8, field(25), field(24));
        let (error, speed, heading, is_reason) =
            (field(3) as u8, field(7), field(4), field(1) == 0);
        let has_fix = (longitude, latitude) != (0, 0);
        let degrees = (
            signed(latitude, 24) * 180.0 / f64::from(1 << 24),
            signed(longitude, 25) * 360.0 / f64::from(1 << 25),
        );
        Some(Self {
            age,
            position: has_fix.then_some(degrees),
            error,
            speed_kmh: match speed {
                UNKNOWN_SPEED => None,
                0..=28 => Some(speed.into()),
                _ => Some(16.0 * 1.038f64.powi(speed as i32 - 13)),
            },
            heading_degrees: f64::from(heading) * 22.5,
            reason: is_reason.then(|| field(8) as u8),
        })
    }

    pub fn fix(&self) -> Option<Fix> {
        let (latitude, longitude) = self.position?;
        let accuracy = Metres(2.0 * 10f64.powi(self.error.into()));
        Some(Fix {
            place: Place { latitude, longitude },
            accuracy: (self.error != UNKNOWN_ERROR).then_some(accuracy),
            speed: self.speed_kmh.map(Kmh),
            // The field has no value for "unknown", and means nothing at a standstill.
            heading: self.speed_kmh.filter(|&speed| speed > 0.0).map(|_| self.heading_degrees),
            age: AGES[usize::from(self.age)],
        })
    }

    pub fn is_emergency(&self) -> bool {
        self.reason == Some(REASON_EMERGENCY)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((north, east)) = self.position else { return f.write_str("no fix") };
        write!(f, "latitude {north:.5}, longitude {east:.5}")?;
        if self.error < UNKNOWN_ERROR - 1 {
            write!(f, ", within {} m", 2 * 10u32.pow(self.error.into()))?;
        }
        match self.speed_kmh {
            Some(speed) => write!(f, ", {speed:.0} km/h, heading {}", self.heading_degrees),
            None => Ok(()),
        }
    }
}
