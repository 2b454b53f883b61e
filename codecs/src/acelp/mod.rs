//! The TETRA speech codec (ETSI EN 300 395-2): 137 bits for every 30 ms.
//!
//! A frame describes a filter, which stands for the vocal tract, and for each of four subframes the
//! excitation that drives it: a stretch of the past excitation, which carries the pitch, plus four
//! pulses, each part with its gain. The encoder tries excitations and sends the best-sounding one.
//!
//! ```text
//! encoder:  analysis -> lsp -> pitch_search -> pulse_search -> gains -> fields -> 18 bytes
//! decoder:  18 bytes -> fields -> lsp -> pitch + pulses -> gains -> filter
//! ```
//!
//! The arithmetic is floating point, so it interworks with the standard's fixed-point codec without
//! being bit-exact. The air interface's channel coding is not here. The trained tables are ETSI's
//! and are not here either: see [`Codebooks`].

// Inside the codec, signals are floats at half the level of 16-bit PCM, on which the gains depend.

mod analysis;
mod codebooks;
mod decoder;
mod encoder;
mod fields;
mod filter;
mod gains;
mod lsp;
mod pair;
mod pitch;
mod pitch_search;
mod pulse_search;
mod pulses;

pub use codebooks::{Codebooks, CodebooksError};
pub(crate) use decoder::Decoder;
pub(crate) use encoder::Encoder;
pub use pair::{PAIR_BYTES, pack_pair, unpack_pair};

use crate::format::layout::{ACELP_BITS as FRAME_BITS, ACELP_BYTES as FRAME_BYTES};

/// Samples in a frame.
const FRAME: usize = crate::Codec::Acelp.frame_samples();
const SUBFRAMES: usize = 4;
/// Samples in a subframe.
const SUBFRAME: usize = FRAME / SUBFRAMES;
/// The order of the linear prediction.
const ORDER: usize = 10;

/// One subframe of a signal.
type Vector = [f32; SUBFRAME];
