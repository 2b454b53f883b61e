//! What can be wrong with a file of codebooks.

/// Why codebooks were refused. The messages are written for the operator who supplied them.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message is its documentation")]
pub enum CodebooksError {
    #[error("the numbers are not those of EN 300 395-2: their SHA-256 is {found}, not {expected}")]
    WrongNumbers { found: String, expected: &'static str },

    #[error("this is not a file of stored codebooks")]
    NotStored,

    #[error("the codebooks are stored in format {0}, which this version cannot read")]
    StoredVersion(u8),

    #[error("the file has {found} bytes instead of {expected}")]
    StoredLength { expected: usize, found: usize },
}
