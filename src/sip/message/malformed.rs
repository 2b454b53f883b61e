//! What is wrong with a message that cannot be used.

use lmr_types::net::Packet;

use super::Status;
use super::headers::Headers;
use crate::Content;
use crate::response::Responder;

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
    pub(super) cause: Cause,
    /// What could be read, if it was a request that expects an answer.
    pub(super) request: Option<Headers>,
}

impl Malformed {
    /// The stateless 400 or 505 for the packet that held the message, if it can be answered.
    pub fn reply(&self, to: &Packet) -> Option<Packet> {
        let responder = Responder::new(self.request.as_ref()?, to, None)?;
        let status = match self.cause {
            Cause::Version => Status::VERSION_NOT_SUPPORTED,
            _ => Status::BAD_REQUEST,
        };
        let reason = format!("{} ({})", status.phrase(), self.cause);
        Some(responder.packet_with_reason(status, &reason, &Content::default()))
    }
}
