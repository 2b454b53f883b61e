//! The form in which the gateway keeps codebooks: a signature, a version octet, then the numbers
//! as they are hashed. The known hash makes a checksum needless.

use super::{Codebooks, CodebooksError, TABLES, Table, octets};

const SIGNATURE: &[u8] = b"LMR-ACELP\0";
const VERSION: u8 = 1;

impl Codebooks {
    /// Reads and verifies what [`to_stored`](Self::to_stored) wrote.
    pub fn from_stored(bytes: &[u8]) -> Result<Self, CodebooksError> {
        let Some([version, body @ ..]) = bytes.strip_prefix(SIGNATURE) else {
            return Err(CodebooksError::NotStored);
        };
        if *version != VERSION {
            return Err(CodebooksError::StoredVersion(*version));
        }
        let expected = SIGNATURE.len() + 1 + 2 * TABLES.iter().map(Table::len).sum::<usize>();
        if bytes.len() != expected {
            return Err(CodebooksError::StoredLength { expected, found: bytes.len() });
        }
        Self::verified(body.as_chunks().0.iter().copied().map(i16::from_le_bytes).collect())
    }

    /// The contents of a file that keeps them.
    pub fn to_stored(&self) -> Vec<u8> {
        [SIGNATURE, &[VERSION], &octets(&self.numbers)].concat()
    }
}
