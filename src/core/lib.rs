//! The gateway's decisions. It knows no protocol and does no I/O.

pub mod call;
pub mod media;
pub mod railway;
