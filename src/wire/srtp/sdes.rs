//! The `crypto` attribute of SDP (RFC 4568, section 9).

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

/// The one suite that every implementation has.
pub const SUITE: &str = "AES_CM_128_HMAC_SHA1_80";

/// A master key of 16 bytes and its salt of 14. It has no way of being printed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct MasterKey(pub [u8; 30]);

impl MasterKey {
    pub(super) fn key_and_salt(&self) -> (&[u8], &[u8]) {
        self.0.split_at(16)
    }
}

impl fmt::Debug for MasterKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("MasterKey(..)")
    }
}

/// The key with which the writer of a description protects what it sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Crypto {
    /// An answer repeats that of the attribute which it accepts.
    pub(super) tag: u32,
    pub key: MasterKey,
}

impl Crypto {
    /// `None` unless it has our suite, one key with no MKI, and no parameter but a window hint.
    pub fn parse(value: &str) -> Option<Self> {
        let mut words = value.split_ascii_whitespace();
        let (tag, suite, keys) = (words.next()?.parse().ok()?, words.next()?, words.next()?);
        let (method, info) = keys.split_once(':')?;
        let (key, lifetime) = info.split_once('|').unwrap_or((info, ""));
        let is_usable = suite.eq_ignore_ascii_case(SUITE)
            && method.eq_ignore_ascii_case("inline")
            && lifetime.bytes().all(|byte| byte.is_ascii_digit() || byte == b'^')
            // One that begins with a dash may be ignored (6.3.7).
            && words.all(|word| word.starts_with("WSH=") || word.starts_with('-'));
        let key = MasterKey(STANDARD.decode(key).ok()?.try_into().ok()?);
        is_usable.then_some(Self { tag, key })
    }

    pub(super) fn attribute(&self) -> String {
        format!("a=crypto:{} {SUITE} inline:{}\r\n", self.tag, STANDARD.encode(self.key.0))
    }
}
