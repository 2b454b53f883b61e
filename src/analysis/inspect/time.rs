//! Moments in a capture.

use std::fmt;
use std::time::Duration;

use serde::{Serialize, Serializer};

/// Counted from the capture's start, and negative if a later packet has an earlier stamp.
///
/// The unit is the microsecond, which every capture format can hold, so that converting a capture
/// changes no result. It is written as seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(i64);

impl Time {
    pub(super) fn between(start: Duration, then: Duration) -> Self {
        let micros = |time: Duration| i64::try_from(time.as_micros()).unwrap_or(i64::MAX);
        Self(micros(then) - micros(start))
    }

    pub fn seconds(self) -> f64 {
        self.0 as f64 / 1e6
    }

    /// Negative if `earlier` is in fact later.
    pub(super) fn ms_since(self, earlier: Self) -> f64 {
        self.0.saturating_sub(earlier.0) as f64 / 1e3
    }

    /// The distance either way: a clock that steps back separates two packets as a pause does.
    pub(super) fn apart(self, other: Self) -> Duration {
        Duration::from_micros(self.0.abs_diff(other.0))
    }

    pub(super) fn after(self, span: Duration) -> Self {
        Self(self.0.saturating_add(Self::between(Duration::ZERO, span).0))
    }
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_f64(self.seconds())
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3}", self.seconds())
    }
}
