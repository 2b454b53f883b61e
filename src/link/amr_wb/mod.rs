//! AMR-WB over RTP (RFC 4867), for the links that carry it.

mod format;
mod speech;

pub(super) use self::format::AmrFormat;
pub(super) use self::speech::{Receiver, Route, Sender};
