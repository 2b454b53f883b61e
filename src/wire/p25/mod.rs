//! P25 voice and its signalling, as the ISSI carries them in RTP.

pub mod encryption;
pub mod payload;
