//! The pieces of grammar (25.1) that header values are built from.
//!
//! Everything here slices the text it is given, so what a peer wrote goes back to it unchanged.

use std::fmt::Write as _;
use std::net::IpAddr;
use std::time::Duration;

pub(crate) fn is_token(text: &str) -> bool {
    !text.is_empty()
        && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"-.!%*_+`'~".contains(&b))
}

/// Splits at the first `separator` that is outside quotes and angle brackets.
pub(crate) fn split_once(text: &str, separator: char) -> Option<(&str, &str)> {
    let (mut quoted, mut escaped, mut bracketed) = (false, false, false);
    for (at, c) in text.char_indices() {
        match c {
            _ if escaped => escaped = false,
            '\\' if quoted => escaped = true,
            '"' if !bracketed => quoted = !quoted,
            _ if quoted => {}
            '>' => bracketed = false,
            _ if bracketed => {}
            _ if c == separator => return Some((&text[..at], &text[at + c.len_utf8()..])),
            '<' => bracketed = true,
            _ => {}
        }
    }
    None
}

/// The trimmed, non-empty items between top-level `separator`s.
pub(crate) fn split(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let text = rest?;
        let halves = split_once(text, separator);
        rest = halves.map(|(_, after)| after);
        Some(halves.map_or(text, |(item, _)| item).trim())
    })
    .filter(|item| !item.is_empty())
}

/// A value up to its first parameter.
pub(crate) fn without_params(value: &str) -> &str {
    split_once(value, ';').map_or(value, |(before, _)| before).trim()
}

/// The two sides of `name=value`; a flag has an empty value.
pub(crate) fn pair(item: &str) -> (&str, &str) {
    item.split_once('=').map_or((item, ""), |(name, value)| (name.trim(), value.trim()))
}

/// The parameter `;name=...` of a header value, still quoted if it came so.
pub(crate) fn param<'a>(value: &'a str, name: &str) -> Option<&'a str> {
    let (_, params) = split_once(value, ';')?;
    split(params, ';').map(pair).find(|(n, _)| n.eq_ignore_ascii_case(name)).map(|(_, v)| v)
}

pub(crate) fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

pub(crate) fn unquote(text: &str) -> String {
    let Some(inner) = text.strip_prefix('"').and_then(|t| t.strip_suffix('"')) else {
        return text.to_owned();
    };
    let mut chars = inner.chars();
    std::iter::from_fn(|| chars.next().and_then(|c| if c == '\\' { chars.next() } else { Some(c) }))
        .collect()
}

/// `delta-seconds`. A number too large for 32 bits counts as the largest that fits.
pub(crate) fn seconds(value: &str) -> Option<Duration> {
    let digits = without_params(value);
    let is_number = !digits.is_empty() && digits.bytes().all(|b| b.is_ascii_digit());
    is_number.then(|| Duration::from_secs(digits.parse().unwrap_or(u32::MAX).into()))
}

/// The URI in a `name-addr` or `addr-spec`. Without angle brackets, parameters belong to the
/// header and not to the URI (20.10).
pub(crate) fn addr_spec(value: &str) -> Option<&str> {
    let address = without_params(value);
    let uri = match split_once(address, '<') {
        Some((_, bracketed)) => bracketed.split_once('>')?.0.trim(),
        None => address,
    };
    uri.contains(':').then_some(uri)
}

/// Percent-encodes whatever could end a URI early in a request line or between angle brackets.
pub(crate) fn escape_uri(uri: &str) -> String {
    let mut escaped = String::with_capacity(uri.len());
    for byte in uri.bytes() {
        if byte.is_ascii_graphic() && !b"<>\"".contains(&byte) {
            escaped.push(byte.into());
        } else {
            let _ = write!(escaped, "%{byte:02X}");
        }
    }
    escaped
}

/// A host, an IPv6 one without its brackets, and perhaps a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct HostPort<'a> {
    pub host: &'a str,
    pub port: Option<u16>,
}

impl<'a> HostPort<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let (host, rest) = match text.strip_prefix('[') {
            Some(bracketed) => bracketed.split_once(']')?,
            None => text.split_at(text.find(':').unwrap_or(text.len())),
        };
        let port = match rest.trim() {
            "" => None,
            rest => Some(rest.strip_prefix(':')?.trim().parse().ok().filter(|&port| port != 0)?),
        };
        let host = host.trim();
        (!host.is_empty()).then_some(Self { host, port })
    }

    pub(crate) fn ip(self) -> Option<IpAddr> {
        self.host.parse().ok()
    }
}

/// The `sent-by` of a Via value. Its protocol is passed over: the packet says how it came.
pub(crate) fn sent_by(via: &str) -> Option<HostPort<'_>> {
    let after_version = without_params(via).splitn(3, '/').nth(2)?;
    let (_transport, sent_by) = after_version.trim_start().split_once([' ', '\t'])?;
    HostPort::parse(sent_by.trim())
}

/// What routing needs of a `sip:` URI.
pub(crate) struct SipUri<'a> {
    /// Empty if there is none.
    pub user: &'a str,
    pub address: HostPort<'a>,
    after_user: &'a str,
}

impl<'a> SipUri<'a> {
    pub(crate) fn parse(uri: &'a str) -> Option<Self> {
        let (_, rest) = uri.split_once(':').filter(|(s, _)| s.eq_ignore_ascii_case("sip"))?;
        let (user, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
        let after_user = rest.split('?').next()?;
        Some(Self { user, address: HostPort::parse(without_params(after_user))?, after_user })
    }

    pub(crate) fn param(&self, name: &str) -> Option<&'a str> {
        param(self.after_user, name)
    }
}

/// A URI without the `?headers` that a Request-URI may not have (19.1.1).
pub(crate) fn without_uri_headers(uri: &str) -> &str {
    let host = uri.rfind('@').unwrap_or(0);
    uri[host..].find('?').map_or(uri, |question| &uri[..host + question])
}
