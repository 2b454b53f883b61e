//! User identities, functional aliases, and the patterns that select users by them.

use std::fmt;
use std::str::FromStr;

use super::{ParseError, SipUri, Ssi, Suid};

/// FRMCS writes this for "anything".
const WILDCARD: &str = "###";

/// A person or radio as their own system names them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Identity {
    /// An MCPTT ID, or any other SIP user.
    Mcptt(SipUri),
    /// A P25 unit.
    P25(Suid),
    /// A TETRA radio.
    Tetra(Ssi),
}

impl FromStr for Identity {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        match text.trim() {
            text if text.contains(':') => text.parse().map(Self::Mcptt),
            text if text.len() > 8 => text.parse().map(Self::P25),
            text => text.parse().map(Self::Tetra),
        }
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mcptt(uri) => uri.fmt(f),
            Self::P25(suid) => suid.fmt(f),
            Self::Tetra(ssi) => ssi.fmt(f),
        }
    }
}

/// A functional alias, by custom `location.identification.equipment.function@organisation`.
///
/// It is held in lower case, since radios have keypads that write only capitals.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Alias(SipUri);

impl Alias {
    /// As MCPTT names it.
    pub fn uri(&self) -> &SipUri {
        &self.0
    }

    /// The second of its parts, which on a train is the train's number.
    pub fn identification(&self) -> Option<&str> {
        self.0.user().split('.').nth(1)
    }
}

impl FromStr for Alias {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let text = text.trim().to_ascii_lowercase();
        let bare = text.trim_start_matches("sips:").trim_start_matches("sip:");
        format!("sip:{bare}").parse().map(Self)
    }
}

impl fmt::Display for Alias {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.0.as_str().trim_start_matches("sip:"))
    }
}

/// An alias in which `###` stands for the whole or the rest of a part. Without `@` it matches in any
/// organisation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AliasPattern(String);

impl AliasPattern {
    /// Whether they have the same number of parts, and each fits.
    pub fn matches(&self, alias: &Alias) -> bool {
        let fits = |pattern: &str, part: &str| match pattern.strip_suffix(WILDCARD) {
            Some(start) => part.starts_with(start),
            None => pattern == part,
        };
        let (user, host) = self.0.split_once('@').unwrap_or((&self.0, WILDCARD));
        let mut parts = alias.0.user().split('.');
        user.split('.').all(|pattern| parts.next().is_some_and(|part| fits(pattern, part)))
            && parts.next().is_none()
            && fits(host, alias.0.host())
    }

    /// The one alias that it matches, if it has no wildcard.
    pub fn exact(&self) -> Option<Alias> {
        self.0.parse().ok()
    }
}

impl FromStr for AliasPattern {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let text = text.trim().to_ascii_lowercase();
        let text = text.trim_start_matches("sip:");
        if text.split(['.', '@']).any(|it| it.trim_end_matches(WILDCARD).contains(['#', '*'])) {
            return Err(ParseError::new("the wildcard is ###, for a whole part or the end of one"));
        }
        if !text.contains(['.', '@']) {
            return Err(ParseError::new("it needs each part, as in ###.###.###.driver"));
        }
        let host = if text.contains('@') { "" } else { "@x" };
        (text.replace(WILDCARD, "x") + host).parse::<Alias>()?;
        Ok(Self(text.to_owned()))
    }
}

impl fmt::Display for AliasPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// Selects users by identity or by functional alias.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Selector {
    /// The one who has this identity.
    Identity(Identity),
    /// Whoever holds such an alias.
    Alias(AliasPattern),
}

impl FromStr for Selector {
    type Err = ParseError;

    /// An MCPTT ID begins with `sip:`, and an alias does not.
    fn from_str(text: &str) -> Result<Self, ParseError> {
        if text.contains('#') || (text.contains(['.', '@']) && !text.contains(':')) {
            text.parse().map(Self::Alias)
        } else {
            text.parse().map(Self::Identity)
        }
    }
}

/// Each is written in JSON as it is in the file.
macro_rules! as_text {
    ($($name:ident),*) => {$(
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                String::deserialize(from)?.parse().map_err(serde::de::Error::custom)
            }
        }
    )*};
}

as_text!(Identity, Alias, AliasPattern, SipUri);
