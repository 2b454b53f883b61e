//! What is wrong with a message that cannot be used.

use super::headers::Headers;

/// No cause quotes the message: its text goes into logs and into a reason phrase.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Cause {
    #[error("keep-alive, not a message")]
    KeepAlive,
    #[error("message larger than 64 KiB")]
    TooLarge,
    #[error("no empty line after the headers")]
    UnendedHeaders,
    #[error("invalid start line")]
    StartLine,
    #[error("version is not SIP/2.0")]
    Version,
    #[error("invalid header line")]
    HeaderLine,
    #[error("control character in a header")]
    ControlCharacter,
    #[error("too many headers")]
    TooManyHeaders,
    #[error("missing {0}")]
    Missing(&'static str),
    #[error("invalid {0}")]
    Invalid(&'static str),
    #[error("conflicting {0} headers")]
    Conflict(&'static str),
    #[error("CSeq names another method")]
    MethodMismatch,
    #[error("body shorter than Content-Length")]
    ShortBody,
    #[error("multipart body without a boundary")]
    NoBoundary,
    #[error("multipart body without a closing boundary")]
    UnclosedMultipart,
    #[error("too many body parts")]
    TooManyParts,
}

/// Bytes that are not a usable SIP message.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}")]
pub struct Malformed {
    pub(crate) cause: Cause,
    /// What could be read, if it was a request that expects an answer.
    pub(crate) request: Option<Headers>,
}
