//! What can be wrong with a frame, a payload or a file.

use super::{Codec, MAX_FRAMES_PER_PAYLOAD, Packing};

/// Why input was refused. The messages are written for the operator who supplied it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message is its documentation")]
pub enum Error {
    #[error("the {codec} frame has {found} bytes instead of {expected}")]
    FrameLength { codec: Codec, expected: usize, found: usize },

    #[error("AMR-WB frame type {0} is reserved")]
    ReservedFrameType(u8),

    #[error(
        "the AMR-WB payload has {found} bytes, but read as {packing} it should have {expected}"
    )]
    PayloadLength { packing: Packing, expected: usize, found: usize },

    #[error("the AMR-WB payload lists more than {MAX_FRAMES_PER_PAYLOAD} frames")]
    TooManyFrames,

    #[error(
        "`{0}` is not an AMR-WB bit rate; \
         use 6.60, 8.85, 12.65, 14.25, 15.85, 18.25, 19.85, 23.05 or 23.85"
    )]
    UnknownMode(String),

    #[error("`{0}` is not an AMR-WB mode set; use numbers from 0 to 8, such as 0,1,2")]
    BadModeSet(String),

    #[error("the file is empty")]
    EmptyFile,

    #[error("expected {expected}, but this is {found}")]
    WrongFile { expected: &'static str, found: &'static str },

    #[error("the file is cut off at frame {frame}, which has {found} of its {expected} bytes")]
    CutOff { frame: usize, expected: usize, found: usize },

    #[error("the file is damaged at frame {frame}: {cause}")]
    BadFrame { frame: usize, cause: Box<Error> },

    #[error("the WAV file is damaged: {0}")]
    DamagedWav(&'static str),

    #[error("the WAV file holds {0}, which cannot be read; save it as 16-bit PCM")]
    UnsupportedWav(String),
}
