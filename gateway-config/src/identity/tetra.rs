//! TETRA identities.

use std::fmt;
use std::str::FromStr;

use super::{ParseError, decimal};

/// A short subscriber identity of 24 bits: a radio's (ISSI) or a group's (GSSI).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ssi(u32);

impl Ssi {
    /// `None` for 0, which means nobody, and for more than 24 bits.
    pub fn new(number: u32) -> Option<Self> {
        (1..1 << 24).contains(&number).then_some(Self(number))
    }

    /// The number.
    pub fn get(self) -> u32 {
        self.0
    }
}

impl FromStr for Ssi {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let number = decimal(text.trim()).and_then(Self::new);
        number.ok_or_else(|| ParseError::new("it is not a decimal number from 1 to 16777215"))
    }
}

impl fmt::Display for Ssi {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
