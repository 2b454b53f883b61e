//! Coded frames and their formats. Every codec uses these, and they use no codec.

mod amr_header;
mod amr_mode;
mod amr_packing;
mod codec;
mod error;
mod frame;
pub(crate) mod layout;

pub(crate) use amr_header::{FrameType, Header};
pub use amr_mode::{Mode, ModeSet};
pub(crate) use amr_packing::MAX_FRAMES_PER_PAYLOAD;
pub use amr_packing::Packing;
pub use codec::{Codec, Format};
pub use error::Error;
pub use frame::Frame;
