//! Full-rate IMBE, the vocoder of P25 Phase 1 (TIA-102.BABA): 88 bits for every 20 ms.
//!
//! A frame describes the speech at one instant as a fundamental and its harmonics, each with an
//! amplitude and each either a tone (voiced) or a band of noise (unvoiced). Phase is not sent, so
//! two correct decoders sound alike without their samples agreeing.
//!
//! ```text
//! encoder:  tracker -> spectrum -> voicing -> envelope -> fields -> 11 bytes
//! decoder:  11 bytes -> fields -> envelope -> enhance -> voiced + unvoiced
//! ```
//!
//! Only `fields` and `envelope` must match other implementations exactly. The air interface's
//! error correction is not here, because ISSI and V.24 carry frames without it.
//!
//! Samples are floats in 16-bit units, on which the thresholds depend. Harmonics are numbered from
//! 1, and arrays hold harmonic `h` at index `h - 1`.

mod dct;
mod decoder;
mod encoder;
mod enhance;
mod envelope;
mod fields;
mod fourier;
mod model;
mod noise;
mod spectrum;
mod tables;
mod tracker;
mod unvoiced;
mod voiced;
mod voicing;
mod windows;

pub(crate) use decoder::Decoder;
pub(crate) use encoder::Encoder;

use crate::format::layout::IMBE_BYTES as FRAME_BYTES;

/// Samples from one frame's instant to the next.
const FRAME: usize = crate::Codec::Imbe.frame_samples();
