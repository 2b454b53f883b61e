//! AMR-WB's nine bit rates, and sets of them.

use std::fmt;
use std::str::FromStr;

use super::Error;

/// Speech bits in a frame of each mode (3GPP TS 26.201, table 2).
const BITS: [usize; 9] = [132, 177, 253, 285, 317, 365, 397, 461, 477];
const FRAMES_PER_SECOND: usize = 50;

/// A bit rate, written in kbit/s as in "12.65". Higher rates compare greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mode(u8);

impl Mode {
    /// 12.65 kbit/s, the lowest rate that gives full wideband quality.
    pub const DEFAULT: Self = Self(2);

    /// The mode with this index, from 0 (6.60 kbit/s) to 8 (23.85 kbit/s).
    pub const fn new(index: u8) -> Option<Self> {
        if (index as usize) < BITS.len() { Some(Self(index)) } else { None }
    }

    /// Its number in frame types, mode requests and `mode-set`.
    pub const fn index(self) -> u8 {
        self.0
    }

    pub(crate) const fn bits(self) -> usize {
        BITS[self.0 as usize]
    }

    fn all() -> impl Iterator<Item = Self> {
        (0..).map_while(Self::new)
    }

    fn kilobits_per_second(self) -> f64 {
        (self.bits() * FRAMES_PER_SECOND) as f64 / 1000.0
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.2}", self.kilobits_per_second())
    }
}

impl FromStr for Mode {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        // As numbers, so that 6.6 is 6.60. Both sides are correctly rounded and so compare exactly.
        let rate = text.trim().parse().ok();
        Self::all()
            .find(|mode| Some(mode.kilobits_per_second()) == rate)
            .ok_or_else(|| Error::UnknownMode(text.to_owned()))
    }
}

/// The modes that a session allows, written as in SDP's `mode-set`: "0,1,2". Never empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ModeSet(u16);

impl ModeSet {
    /// Every mode, which is what an absent `mode-set` means.
    pub const ALL: Self = Self((1 << BITS.len()) - 1);

    /// Whether `mode` is a member.
    pub const fn contains(self, mode: Mode) -> bool {
        self.0 & (1 << mode.0) != 0
    }

    /// The highest member that does not exceed `at_most`, or else the lowest member.
    pub fn best(self, at_most: Mode) -> Mode {
        let lowest = Mode(self.0.trailing_zeros() as u8);
        self.members().filter(|&mode| mode <= at_most).max().unwrap_or(lowest)
    }

    fn members(self) -> impl Iterator<Item = Mode> {
        Mode::all().filter(move |&mode| self.contains(mode))
    }
}

impl fmt::Display for ModeSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let indices: Vec<_> = self.members().map(|mode| mode.0.to_string()).collect();
        f.pad(&indices.join(","))
    }
}

impl FromStr for ModeSet {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        text.split(',')
            .map(|index| index.trim().parse().ok().and_then(Mode::new))
            .try_fold(Self(0), |set, mode| Some(Self(set.0 | 1 << mode?.0)))
            .ok_or_else(|| Error::BadModeSet(text.to_owned()))
    }
}
