//! MCPTT IDs and group IDs, by the grammar of RFC 3261 section 25.1.

use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::str::FromStr;
use std::sync::Arc;

use super::{ParseError, decimal};

/// Floor-control messages give an ID's length in one octet.
const MAX_BYTES: usize = 255;

/// An MCPTT ID or group ID: `sip:user@host[:port]`, or the same with `sips:`.
///
/// It is normalised, so that two spellings of one identity are equal: the scheme and host are in
/// lower case, needless escapes are undone and parameters are dropped. It is at most 255 bytes long
/// and can stand between `<` and `>` in a SIP header as it is. XML must still escape `&` and `'`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SipUri(Arc<str>);

impl SipUri {
    /// The whole URI.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The part before the `@`.
    pub fn user(&self) -> &str {
        self.0.split([':', '@']).nth(1).unwrap_or_default()
    }

    /// The host, without the port. An IPv6 address keeps its brackets.
    pub fn host(&self) -> &str {
        split_port(self.0.rsplit('@').next().unwrap_or_default()).0
    }
}

impl FromStr for SipUri {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let text = text.trim();
        let text = text.strip_prefix('<').and_then(|t| t.strip_suffix('>')).map_or(text, str::trim);
        let (scheme, rest) = text.split_once(':').unwrap_or_default();
        let scheme = scheme.to_ascii_lowercase();
        if scheme != "sip" && scheme != "sips" {
            return Err(ParseError::new("it does not start with sip: or sips:"));
        }
        let (user, rest) = rest
            .split_once('@')
            .filter(|(user, _)| !user.is_empty())
            .ok_or_else(|| ParseError::new("it has no user@ before the host"))?;
        let (host, port) = split_port(rest.split([';', '?']).next().unwrap_or_default());

        let mut uri = format!("{scheme}:{}@{}", normal_user(user)?, normal_host(host)?);
        if let Some(port) = port {
            let port = decimal::<u16>(port).filter(|&port| port != 0);
            let port = port.ok_or_else(|| ParseError::new("the port is not 1 to 65535"))?;
            uri = format!("{uri}:{port}");
        }
        if uri.len() > MAX_BYTES {
            return Err(ParseError::new(format!("it is longer than {MAX_BYTES} bytes")));
        }
        Ok(Self(uri.into()))
    }
}

impl fmt::Display for SipUri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

fn split_port(text: &str) -> (&str, Option<&str>) {
    match text.rsplit_once(':') {
        Some((host, port)) if !port.contains(']') => (host, Some(port)),
        _ => (text, None),
    }
}

fn is_unreserved(c: char) -> bool {
    c.is_ascii_alphanumeric() || "-_.!~*'()".contains(c)
}

/// Section 19.1.4: an unreserved character equals its escape, and a reserved one does not.
fn normal_user(user: &str) -> Result<String, ParseError> {
    let mut normal = String::new();
    let mut chars = user.chars();
    while let Some(c) = chars.next() {
        match c {
            '%' => {
                let mut digit = || chars.next()?.to_digit(16);
                let (Some(high), Some(low)) = (digit(), digit()) else {
                    return Err(ParseError::new("'%' is not followed by two hex digits"));
                };
                match char::from_u32(high << 4 | low).filter(|&c| is_unreserved(c)) {
                    Some(c) => normal.push(c),
                    None => normal += &format!("%{high:X}{low:X}"),
                }
            }
            ':' => return Err(ParseError::new("an identity may not hold a password")),
            c if is_unreserved(c) || "&=+$,;?/".contains(c) => normal.push(c),
            c => return Err(ParseError::new(format!("{c:?} is not allowed in the user part"))),
        }
    }
    Ok(normal)
}

/// A host name, IPv4 address or bracketed IPv6 address, in the one spelling that we compare.
pub(crate) fn normal_host(host: &str) -> Result<String, ParseError> {
    if let Some(rest) = host.strip_prefix('[') {
        let ip = rest.strip_suffix(']').and_then(|ip| ip.parse::<Ipv6Addr>().ok());
        let ip = ip.ok_or_else(|| ParseError::new("the brackets hold no IPv6 address"))?;
        return Ok(format!("[{ip}]"));
    }
    if let Some(c) = host.chars().find(|&c| !c.is_ascii_alphanumeric() && c != '-' && c != '.') {
        return Err(ParseError::new(format!("{c:?} is not allowed in a host name")));
    }
    let name = host.strip_suffix('.').unwrap_or(host);
    let is_label = |label: &str| !label.is_empty() && label.trim_matches('-') == label;
    let top_label = name.rsplit('.').next().unwrap_or_default();
    let is_name = name.split('.').all(is_label) && top_label.starts_with(char::is_alphabetic);
    if !is_name && host.parse::<Ipv4Addr>().is_err() {
        return Err(ParseError::new("the host is neither a host name nor an IP address"));
    }
    Ok(name.to_ascii_lowercase())
}
