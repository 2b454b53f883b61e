//! From a path to text, in whichever Unicode encoding an editor saved it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::Source;
use crate::Problems;

/// Room for some 100,000 groups, yet a capture or a device named by mistake is refused at once.
const MAX_MEBIBYTES: u64 = 16;
const SAVE_AS_UTF8: &str = "save the file as UTF-8";

/// Reads a TOML or CSV file as text, whether it was saved in UTF-8 or UTF-16.
pub fn read_text(path: &Path) -> Result<String, Problems> {
    let limit = MAX_MEBIBYTES << 20;
    let mut bytes = Vec::new();
    if let Err(error) = File::open(path).and_then(|f| f.take(limit + 1).read_to_end(&mut bytes)) {
        let help = "give the path of a file that this user may read";
        return Err(Problems::of_file(path, format!("cannot read the file: {error}"), help));
    }
    if bytes.len() as u64 > limit {
        let message = format!("the file is larger than {MAX_MEBIBYTES} MiB");
        return Err(Problems::of_file(path, message, "check that this is the configuration"));
    }
    decode(bytes, path)
}

/// TOML starts with an ASCII character, so zero bytes show the encoding where no mark does.
pub(super) fn decode(bytes: Vec<u8>, path: &Path) -> Result<String, Problems> {
    let text = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(Problems::of_file(path, "the file is in UTF-32", SAVE_AS_UTF8));
        }
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(&bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(&bytes, u16::from_be_bytes),
        _ if bytes.contains(&0) => None,
        _ => return utf8(bytes, path),
    };
    text.filter(|text| !text.contains('\0')).ok_or_else(|| {
        let help = "check that this is the configuration, and save it as UTF-8";
        Problems::of_file(path, "the file is not text in UTF-8 or UTF-16", help)
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>().ok()
}

/// Nothing says which code page a legacy file is in, and a guess could alter a name or a password.
fn utf8(bytes: Vec<u8>, path: &Path) -> Result<String, Problems> {
    String::from_utf8(bytes).map_err(|error| {
        let text = String::from_utf8_lossy(error.as_bytes());
        let source = Source::new(&text, path);
        let at = error.utf8_error().valid_up_to() - (text.len() - source.text().len());
        let message = "this character is not UTF-8: the file may be in Latin-1 or Windows-1252";
        source.error(at..at, message, SAVE_AS_UTF8);
        source.into_problems()
    })
}
