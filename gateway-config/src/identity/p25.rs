//! P25 identities. Each belongs to a system, named by a 20-bit WACN and a 12-bit system id.

use std::fmt;
use std::str::FromStr;

use super::ParseError;

pub(crate) const UNIT_DIGITS: usize = 6;
const UNIT_BITS: u32 = 24;
const UNIT_MASK: u32 = (1 << UNIT_BITS) - 1;
const SUID_MASK: u64 = (1 << 56) - 1;

/// An RF subsystem, written `rfss.system.wacn`, such as `01.002.abcde`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rfss {
    wacn: u32,
    system: u16,
    id: u8,
}

impl Rfss {
    /// Its name in SIP, such as `01.002.abcde.p25dr`.
    pub fn domain(&self) -> String {
        format!("{self}.p25dr")
    }

    /// The radio of this system whose unit id is the low 24 bits of `unit`.
    pub fn unit(&self, unit: u32) -> Suid {
        let system = u64::from(self.wacn) << 12 | u64::from(self.system);
        Suid(system << UNIT_BITS | u64::from(unit & UNIT_MASK))
    }
}

impl FromStr for Rfss {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let text = text.trim().to_ascii_lowercase();
        let parts: Vec<_> = text.strip_suffix(".p25dr").unwrap_or(&text).splitn(4, '.').collect();
        let [id, system, wacn] = parts[..] else {
            return Err(ParseError::new("it does not have the three parts rfss.system.wacn"));
        };
        Ok(Self {
            id: hex(id, 2, "the RFSS id")? as u8,
            system: hex(system, 3, "the system id")? as u16,
            wacn: hex(wacn, 5, "the WACN")? as u32,
        })
    }
}

impl fmt::Display for Rfss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02x}.{:03x}.{:05x}", self.id, self.system, self.wacn)
    }
}

impl fmt::Debug for Rfss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Rfss({self})")
    }
}

/// A talkgroup: WACN, system and group id in 12 hex digits, such as `abcde0020001`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sgid(u64);

impl Sgid {
    /// The group id within its system.
    pub fn group(&self) -> u16 {
        self.0 as u16
    }

    /// Its system, as the RFSS numbered 0 there.
    pub(crate) fn system(&self) -> Rfss {
        Rfss { wacn: (self.0 >> 28) as u32, system: (self.0 >> 16) as u16 & 0xfff, id: 0 }
    }
}

impl FromStr for Sgid {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        hex(text.trim(), 12, "it").map(Self)
    }
}

impl fmt::Display for Sgid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:012x}", self.0)
    }
}

impl fmt::Debug for Sgid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Sgid({self})")
    }
}

/// A radio: WACN, system and unit id in 14 hex digits, such as `abcde002001771`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Suid(u64);

impl Suid {
    /// The radio that the low 56 bits name.
    pub fn from_bits(bits: u64) -> Self {
        Self(bits & SUID_MASK)
    }

    /// WACN, system and unit id, from the most significant of 56 bits down.
    pub fn bits(&self) -> u64 {
        self.0
    }

    /// The 24-bit unit id within its system.
    pub fn unit(&self) -> u32 {
        self.0 as u32 & UNIT_MASK
    }
}

impl FromStr for Suid {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        hex(text.trim(), 14, "it").map(Self)
    }
}

impl fmt::Display for Suid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:014x}", self.0)
    }
}

impl fmt::Debug for Suid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Suid({self})")
    }
}

/// Reads exactly `digits` hex digits. An error calls them `subject`.
pub(crate) fn hex(text: &str, digits: usize, subject: &str) -> Result<u64, ParseError> {
    let value = text.chars().try_fold(0, |value: u64, c| match c.to_digit(16) {
        Some(digit) => Ok(value << 4 | u64::from(digit)),
        None => Err(ParseError::new(format!("{c:?} is not a hex digit"))),
    })?;
    if text.len() != digits {
        let cause = format!("{subject} needs {digits} hex digits and has {}", text.len());
        return Err(ParseError::new(cause));
    }
    Ok(value)
}
