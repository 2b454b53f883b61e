//! The gains of the two parts of the excitation.
//!
//! A frame does not code them, but the energy that each part should have after synthesis, as a
//! correction to a prediction. The level is therefore right again soon after a loss.

use super::Vector;
use super::codebooks::{Codebooks, GAIN_UNIT, nearest};
use super::filter::Filter;
use crate::dsp::dot;

pub(super) const MAX_PITCH_GAIN: f32 = 1.2;

/// Sets the zero of the scale of energies.
const OFFSET: f32 = 1362.0 / GAIN_UNIT;
/// The ceilings of the fixed-point codec, which a decoder has to share to stay in step with it.
const MAX_FILTER_ENERGY: f32 = 2048.0;
const MAX_ADAPTIVE_ENERGY: f32 = (1_u32 << 31) as f32;
const MAX_PULSES_ENERGY: f32 = 128.0;
const CEILING: Energies = Energies { pitch: 27.0, pulses: 25.0 };
/// Lost with each concealed subframe: 6 dB a frame.
const FADE: f32 = 0.5;

/// Factors on the samples of each part.
#[derive(Clone, Copy)]
pub(super) struct Gains {
    pub(super) pitch: f32,
    pub(super) pulses: f32,
}

/// The base-2 logarithm of the energy of each part after synthesis.
#[derive(Clone, Copy, Default)]
pub(super) struct Energies {
    pitch: f32,
    pulses: f32,
}

impl Energies {
    /// What the two parts would have with gains of 1.
    pub(super) fn unscaled(filter: &Filter, adaptive: &Vector, pulses: &Vector) -> Self {
        let response = filter.response();
        let filter_energy = dot(&response, &response).min(MAX_FILTER_ENERGY);
        let synthesised = |energy: f32| (filter_energy * energy).log2() - OFFSET;
        Self {
            pitch: synthesised((1.0 + dot(adaptive, adaptive)).min(MAX_ADAPTIVE_ENERGY)),
            // With all four pulses absent there is no energy, and no gain may become infinite.
            pulses: synthesised(dot(pulses, pulses).clamp(f32::EPSILON, MAX_PULSES_ENERGY)),
        }
    }

    /// The next subframe's, given its row of the codebook.
    pub(super) fn next(self, codebooks: &Codebooks, row: u8) -> Self {
        let [pitch, pulses] = codebooks.gain()[usize::from(row)].map(|d| f32::from(d) / GAIN_UNIT);
        let predicted = self.predicted();
        Self {
            pitch: (predicted.pitch + pitch).min(CEILING.pitch),
            pulses: (predicted.pulses + pulses).min(CEILING.pulses),
        }
    }

    /// The next subframe's, when it is lost.
    pub(super) fn faded(self) -> Self {
        Self { pitch: (self.pitch - FADE).max(0.0), pulses: (self.pulses - FADE).max(0.0) }
    }

    /// The row that brings the next subframe's gains closest to `ideal`.
    pub(super) fn quantise(self, codebooks: &Codebooks, unscaled: Self, ideal: Gains) -> u8 {
        const NO_PITCH: f32 = 1.0 / (1 << 24) as f32;
        let predicted = self.predicted();
        let pitch = (ideal.pitch.powi(2) + NO_PITCH).log2() + unscaled.pitch - predicted.pitch;
        let pulses = (ideal.pulses.powi(2) + 1.0).log2() + unscaled.pulses - predicted.pulses;
        nearest(codebooks.gain(), &[pitch * GAIN_UNIT, pulses * GAIN_UNIT]) as u8
    }

    /// The gains that bring the parts from `unscaled` to these energies.
    pub(super) fn gains(self, unscaled: Self) -> Gains {
        Gains {
            pitch: ((self.pitch - unscaled.pitch) / 2.0).exp2().min(MAX_PITCH_GAIN),
            pulses: ((self.pulses - unscaled.pulses) / 2.0).exp2(),
        }
    }

    fn predicted(self) -> Self {
        let predict = |own: f32, other: f32| (own / 2.0 + other / 4.0 - 3.0).max(0.0);
        Self { pitch: predict(self.pitch, self.pulses), pulses: predict(self.pulses, self.pitch) }
    }
}
