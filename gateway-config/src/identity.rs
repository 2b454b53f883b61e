//! The names that users, groups and hosts have on each system.
//!
//! The same parsers read the configuration and the wire, so they accept any text without panicking
//! and their errors never repeat it.

mod host_name;
mod ip_range;
mod p25;
mod person;
mod sip_uri;
mod tetra;

use std::fmt;
use std::str::FromStr;

pub use host_name::HostName;
pub use ip_range::IpRange;
pub use p25::{Rfss, Sgid, Suid};
pub(crate) use p25::{UNIT_DIGITS, hex};
pub use person::{Alias, AliasPattern, Identity, Selector};
pub use sip_uri::SipUri;
pub(crate) use sip_uri::normal_host;
pub use tetra::Ssi;

/// Why some text is not the identity or priority that it should be.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ParseError(String);

impl ParseError {
    pub(crate) fn new(cause: impl Into<String>) -> Self {
        Self(cause.into())
    }
}

/// What a group is called on one system.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Address {
    /// An MCPTT group ID.
    Mcptt(SipUri),
    /// A P25 talkgroup.
    P25(Sgid),
    /// A TETRA talkgroup.
    Tetra(Ssi),
    /// What is dialled on a plain SIP link.
    Sip(SipUri),
}

impl FromStr for Address {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        if text.contains([':', '@']) {
            text.parse().map(Self::Mcptt)
        } else {
            text.parse().map(Self::P25)
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mcptt(uri) | Self::Sip(uri) => uri.fmt(f),
            Self::Tetra(ssi) => ssi.fmt(f),
            Self::P25(sgid) => sgid.fmt(f),
        }
    }
}

/// A number in plain digits: unlike [`str::parse`], this takes no sign.
pub(crate) fn decimal<T: FromStr>(text: &str) -> Option<T> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}
