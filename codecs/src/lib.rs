//! Speech codecs of lmr-gateway: AMR-WB, IMBE, TETRA ACELP and G.711 behind one [`Encoder`] and one
//! [`Decoder`], which [`Codecs`] hands out.
//!
//! Nothing here does I/O or reads a clock, and the same input always gives the same output.
//! Coders carry state from frame to frame, so each stream needs its own.
//!
//! ```
//! use lmr_codecs::{Codec, Codecs, Format, Frame, amr_wb::Mode};
//!
//! let codecs = Codecs::default();
//! let mut from_radio = codecs.decoder(Codec::Imbe).unwrap();
//! let mut to_mcptt = codecs.encoder(Format::AmrWb { mode: Mode::DEFAULT, dtx: false }).unwrap();
//!
//! let mut frames = Vec::new();
//! to_mcptt.encode(&from_radio.decode(&Frame::imbe_silence()), &mut frames);
//! to_mcptt.encode(&from_radio.conceal(), &mut frames); // a frame that never came
//! assert_eq!(frames.len(), 2);
//! ```

#![warn(missing_docs)]

pub mod acelp;
pub mod amr_wb;
pub mod file;

mod bits;

mod codecs;
mod decoder;
mod dsp;
mod encoder;
mod format;
mod g711;
mod imbe;
mod level;
mod mix;
mod pcm;
mod resample;

pub use codecs::Codecs;
pub use decoder::Decoder;
pub use encoder::Encoder;
pub use format::{Codec, Error, Format, Frame};
pub use level::Level;
pub use mix::{Strand, mix};
pub use pcm::{Pcm, SampleRate};
