//! The text of P25 Priority and Resource-Priority values, which is the same in the file and in SIP
//! headers.

use std::fmt;
use std::str::FromStr;

use crate::identity::decimal;
use crate::{P25Priority, ParseError, ResourcePriority};

impl FromStr for P25Priority {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let (level, kind) = text.split_once(';').unwrap_or((text, ""));
        let emergency = match kind.trim() {
            "a" | "A" => false,
            "e" | "E" => true,
            _ => return Err(ParseError::new("it does not end in ;a or ;e")),
        };
        let level = decimal(level.trim());
        let level = level.ok_or_else(|| ParseError::new("the level is not a small number"))?;
        Ok(Self { emergency, level })
    }
}

impl fmt::Display for P25Priority {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{};{}", self.level, if self.emergency { 'e' } else { 'a' })
    }
}

/// Takes any namespace that RFC 4412 section 3.1 allows, because peers use unregistered ones.
impl FromStr for ResourcePriority {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let text = text.trim();
        let parts = text.split_once('.').filter(|(a, b)| !a.is_empty() && !b.is_empty());
        let (namespace, priority) =
            parts.ok_or_else(|| ParseError::new("it is not of the form namespace.priority"))?;
        let is_token = |c: char| c.is_ascii_alphanumeric() || "-!%*_+`'~".contains(c);
        match namespace.chars().chain(priority.chars()).find(|&c| !is_token(c)) {
            Some(c) => Err(ParseError::new(format!("{c:?} is not allowed there"))),
            None => Ok(Self(text.to_ascii_lowercase())),
        }
    }
}

impl fmt::Display for ResourcePriority {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}
