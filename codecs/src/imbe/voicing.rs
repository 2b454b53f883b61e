//! Decides for each band whether it is voiced or unvoiced. All figures are the standard's.

use super::model::{BAND_WIDTH, MAX_BANDS, Pitch};
use super::spectrum::{Harmonic, Spectrum};
use super::tracker::Estimate;
use crate::dsp;

/// The share of a band's energy that tones may leave unexplained, for it to become voiced.
const BECOME_VOICED: f32 = 0.45;
/// The same for it to stay voiced: more lenient, so that decisions do not flicker.
const STAY_VOICED: f32 = 0.5625;
/// How fast that share shrinks from band to band, per radian of fundamental.
const TILT: f32 = 0.3096;
/// With a worse pitch than this, only the lowest band may be voiced.
const MAX_PITCH_ERROR: f32 = 0.5;
/// Voiced speech has at least this many times the energy below 2 kHz that it has above.
const VOICED_BALANCE: f32 = 5.0;
/// The floor under the remembered peak energy, so that the noise in a long pause stays weak by
/// comparison.
const MIN_PEAK: f32 = 20_000.0;
/// The share of the way that the peak moves in one frame, up and down.
const PEAK_ATTACK: f32 = 0.5;
const PEAK_DECAY: f32 = 0.01;

pub(super) struct Voicing {
    peak: f32,
    previous: [bool; MAX_BANDS],
}

impl Voicing {
    pub(super) fn new() -> Self {
        Self { peak: MIN_PEAK, previous: [false; MAX_BANDS] }
    }

    /// A decision for each band of `pitch`, the lowest first.
    pub(super) fn decide(
        &mut self,
        spectrum: &Spectrum,
        estimate: &Estimate,
        pitch: Pitch,
        harmonics: &[Harmonic],
    ) -> &[bool] {
        let threshold_scale = self.threshold_scale(spectrum);
        let bands = pitch.bands();
        let eligible = if estimate.pitch_error > MAX_PITCH_ERROR { 1 } else { bands };
        self.previous = std::array::from_fn(|band| {
            if band >= eligible {
                return false;
            }
            let end = if band + 1 == bands { harmonics.len() } else { (band + 1) * BAND_WIDTH };
            let members = &harmonics[band * BAND_WIDTH..end];
            let error: f32 = members.iter().map(|harmonic| harmonic.error).sum();
            let energy: f32 = members.iter().map(|harmonic| harmonic.energy).sum();

            let base = if self.previous[band] { STAY_VOICED } else { BECOME_VOICED };
            let tilt = 1.0 - TILT * band as f32 * pitch.fundamental();
            error < base * tilt * threshold_scale * energy
        });
        &self.previous[..bands]
    }

    /// Up to 1 for a sound like a vowel: loud for this talker, and strongest at low frequencies.
    fn threshold_scale(&mut self, spectrum: &Spectrum) -> f32 {
        let [low, high] = spectrum.low_and_high();
        let energy = low + high;
        let pace = if energy > self.peak { PEAK_ATTACK } else { PEAK_DECAY };
        self.peak = dsp::lerp(self.peak, energy, pace).max(MIN_PEAK);

        let loudness = (0.0025 * self.peak + energy) / (0.01 * self.peak + energy);
        let balance = if low < VOICED_BALANCE * high { low / (VOICED_BALANCE * high) } else { 1.0 };
        loudness * balance.sqrt()
    }
}
