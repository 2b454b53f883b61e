//! AMR wideband: its modes, and its RTP payloads (RFC 4867).

#[cfg(not(feature = "system-amr-wb"))]
mod built_in;
mod coder;

mod payload;
#[cfg(feature = "system-amr-wb")]
mod system;

pub(crate) use coder::{Decoder, Encoder};
pub use payload::Payload;

use crate::format::{FrameType, Header};
pub use crate::format::{Mode, ModeSet, Packing};
