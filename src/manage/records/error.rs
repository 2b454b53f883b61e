//! Why something could not be stored or read.

use codecs::Codec;

#[derive(Debug, thiserror::Error)]
pub(super) enum Error {
    #[error(transparent)]
    Sqlite(#[from] rusqlite::Error),
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("the file has version {0} of the tables, which this gateway does not know")]
    Version(i64),
    #[error("{0}")]
    BadRequest(String),
    #[error("{0}")]
    NotFound(String),
    #[error("this speech is {0}, which cannot be decoded until its codebooks are imported")]
    NoDecoder(Codec),
    #[error("other searches and exports are taking too long")]
    Busy,
}

pub(super) type Result<T> = std::result::Result<T, Error>;
