//! How many may talk at once.

use std::fmt;
use std::ops::RangeInclusive;

/// The most talkers that hold the floor of a call at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TalkerLimit(u8);

impl TalkerLimit {
    /// One at a time, as on a radio.
    pub const ONE: Self = Self(1);
    /// More voices than eight cannot be told apart, and each costs a decoder and an encoder.
    pub const RANGE: RangeInclusive<u8> = 1..=8;

    /// `None` outside [`Self::RANGE`].
    pub fn new(talkers: u8) -> Option<Self> {
        Self::RANGE.contains(&talkers).then_some(Self(talkers))
    }

    /// As a count.
    pub fn get(self) -> usize {
        self.0.into()
    }
}

impl fmt::Display for TalkerLimit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
