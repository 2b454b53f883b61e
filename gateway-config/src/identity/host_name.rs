//! Names in the DNS.

use std::fmt;
use std::str::FromStr;

use super::ParseError;

/// A host name (RFC 1123, section 2.1), in lower case.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HostName(String);

impl HostName {
    /// The name as it is looked up.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for HostName {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let is_label = |label: &str| {
            (1..=63).contains(&label.len())
                && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
                && label.trim_matches('-') == label
        };
        let name = text.strip_suffix('.').unwrap_or(text);
        // A resolver would take `10.1` or `0x7f` for an address.
        let ends_in_word =
            name.rsplit('.').next().is_some_and(|it| it.starts_with(char::is_alphabetic));
        if name.len() <= 253 && ends_in_word && name.split('.').all(is_label) {
            Ok(Self(text.to_ascii_lowercase()))
        } else {
            Err(ParseError::new("the host name is malformed"))
        }
    }
}

impl fmt::Display for HostName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
