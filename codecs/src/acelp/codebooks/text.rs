//! From bytes to text and from text to numbers, however an editor saved them.
//!
//! Everything that matters is ASCII and the result is verified by its hash, so lenient decoding is
//! safe.

use super::CodebooksError;

/// UTF-16, with or without its mark, or any encoding that contains ASCII. Lines end in `\n`.
pub(super) fn decode(bytes: &[u8]) -> Result<String, CodebooksError> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<_> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    let text = match bytes {
        [] => return Err(CodebooksError::Empty),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    if text.contains('\0') {
        return Err(CodebooksError::NotText);
    }
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// A 16-bit integer, also as a spreadsheet may write it: `−12`, `12.0` or `1.2E+01`.
pub(super) fn integer(text: &str) -> Option<i16> {
    let number: f64 = text.trim().replace('−', "-").parse().ok()?;
    (f64::from(number as i16) == number).then_some(number as i16)
}

/// Enough of `text` to find it by, in a form that is safe to print.
pub(super) fn excerpt(text: &str) -> String {
    text.trim().chars().take(24).flat_map(char::escape_debug).collect()
}
