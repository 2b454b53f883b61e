//! AMR-WB over RTP (RFC 4867), for the links that carry it.

mod format;
mod speech;

pub use self::format::AmrFormat;
pub use self::speech::{Receiver, Route, Sender};
