//! Tokens that are derived and not stored.

use sha2::{Digest, Sha256};

/// A token that stands for `fields`, for where one must come out the same without being stored.
pub fn fingerprint<'a>(fields: impl IntoIterator<Item = &'a [u8]>) -> String {
    let mut hash = Sha256::new();
    for field in fields {
        hash.update(field);
        hash.update(b"\n");
    }
    hex(&hash.finalize()[..12])
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
