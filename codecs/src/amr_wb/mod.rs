//! AMR wideband: its modes, and its RTP payloads (RFC 4867).

#[cfg(not(feature = "system-amr-wb"))]
mod built_in;
mod coder;
mod header;
mod mode;
mod payload;
#[cfg(feature = "system-amr-wb")]
mod system;

pub(crate) use coder::{Decoder, Encoder};
pub(crate) use header::{FrameType, Header};
pub use mode::{Mode, ModeSet};
pub use payload::{Packing, Payload};
