//! DSCP marks, by number or by name.

use crate::Dscp;
use crate::reader::Value;

pub(super) fn read(value: Value<'_>) -> Option<Dscp> {
    let text = value.numeral().or_else(|| value.string())?;
    let help = "write a number from 0 to 63, or a name such as \"ef\", \"af41\" or \"cs5\"";
    code_point(text).and_then(Dscp::new).or_else(|| value.reject("is not a DSCP", help))
}

/// The names are those of RFC 2474, RFC 2597 and RFC 3246.
fn code_point(text: &str) -> Option<u8> {
    match *text.to_ascii_lowercase().as_bytes() {
        [b'e', b'f'] => Some(46),
        [b'c', b's', class @ b'0'..=b'7'] => Some((class - b'0') * 8),
        [b'a', b'f', class @ b'1'..=b'4', drop @ b'1'..=b'3'] => {
            Some((class - b'0') * 8 + (drop - b'0') * 2)
        }
        _ => text.parse().ok(),
    }
}
