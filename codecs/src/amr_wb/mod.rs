//! AMR wideband: its modes, and its RTP payloads (RFC 4867).

mod coder;
mod header;
mod mode;
mod payload;

pub(crate) use coder::{Decoder, Encoder};
pub(crate) use header::{FrameType, Header};
pub use mode::{Mode, ModeSet};
pub use payload::{Packing, Payload};
