//! Recognises SIP by its first line, since any port may carry it.

use memchr::{memchr, memmem};

const VERSION: &[u8] = b"SIP/2.0";

/// Whether a message begins here. The line may be incomplete, as a short snap length leaves it.
pub fn begins_like_sip(bytes: &[u8]) -> bool {
    let bytes = bytes.trim_ascii_start();
    let method = bytes.iter().take_while(|&&byte| is_method_letter(byte)).count();
    match bytes.split_at(method) {
        (b"SIP", _) => bytes.strip_prefix(VERSION).is_some_and(begins_with_status),
        ([_, ..], [b' ', rest @ ..]) => match memchr(b'\n', rest) {
            Some(end) => rest[..end].trim_ascii_end().ends_with(VERSION),
            None => [&b"sip:"[..], b"sips:", b"tel:"].iter().any(|it| rest.starts_with(it)),
        },
        _ => false,
    }
}

/// Where the first message begins in a stream. It need not be at the start of a line, because a
/// body need not end in a line end.
pub(super) fn find(bytes: &[u8]) -> Option<usize> {
    memmem::find_iter(bytes, VERSION).find_map(|at| {
        let (before, after) = (&bytes[..at], &bytes[at + VERSION.len()..]);
        if begins_with_status(after) {
            return Some(at);
        }
        let before = before.strip_suffix(b" ").filter(|_| matches!(after, [b'\r' | b'\n', ..]))?;
        let space = before.iter().rposition(u8::is_ascii_whitespace)?;
        let method = before[..space].iter().rev().take_while(|it| it.is_ascii_uppercase()).count();
        (method > 0 && before[space] == b' ').then_some(space - method)
    })
}

fn is_method_letter(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || byte == b'-'
}

fn begins_with_status(bytes: &[u8]) -> bool {
    matches!(bytes, [b' ', b'1'..=b'6', b'0'..=b'9', b'0'..=b'9', ..])
}
