//! Whole files of audio or of frames, to and from bytes in memory.

mod frames;
mod kind;
mod rate;
mod wav;

pub use frames::{read_frames, write_frames};
pub use wav::{read_wav, write_wav};
