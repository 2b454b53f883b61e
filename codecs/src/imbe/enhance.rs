//! The decoder's post-filter, which sharpens the formants that quantisation has flattened.

use std::f64::consts::PI;

use super::model::{MAX_HARMONICS, PerHarmonic};

/// The most that a valley is lowered and a peak raised.
const MIN_WEIGHT: f64 = 0.5;
const MAX_WEIGHT: f64 = 1.2;
/// The standard's bound on the sum of the amplitudes, which limits the level of a corrupt frame.
const MAX_AMPLITUDE_SUM: f64 = 20_480.0;

/// Turns log2 amplitudes into the linear ones to synthesise, keeping their energy.
///
/// Each harmonic is weighed against a first-order fit to the spectrum, so that the weights follow
/// the formants and not the tilt. The fit subtracts nearly equal numbers, hence the wider floats.
pub(super) fn enhance(levels: &[f32], fundamental: f32) -> PerHarmonic<f32> {
    let mut amplitudes = [0.0; MAX_HARMONICS];
    let mut cosines = [0.0; MAX_HARMONICS];
    for (i, level) in levels.iter().enumerate() {
        amplitudes[i] = f64::from(level.exp2());
        cosines[i] = f64::from((fundamental * (i + 1) as f32).cos());
    }
    let energy = |amplitudes: &[f64]| amplitudes.iter().map(|m| m * m).sum::<f64>();

    // The autocorrelation at lags 0 and 1.
    let r0 = energy(&amplitudes);
    let r1: f64 = amplitudes.iter().zip(cosines).map(|(m, cosine)| m * m * cosine).sum();
    let scale = 0.96 * PI / (f64::from(fundamental) * r0 * (r0 * r0 - r1 * r1));
    // The lowest eighth of the harmonics is left alone.
    for i in levels.len() / 8..levels.len() {
        let inverse_fit = scale * (r0 * r0 + r1 * r1 - 2.0 * r0 * r1 * cosines[i]);
        let weight = (amplitudes[i] * inverse_fit.sqrt()).sqrt();
        amplitudes[i] *= weight.clamp(MIN_WEIGHT, MAX_WEIGHT);
    }

    let restore = (r0 / energy(&amplitudes)).sqrt();
    let gain = restore.min(MAX_AMPLITUDE_SUM / amplitudes.iter().sum::<f64>());
    amplitudes.map(|amplitude| (amplitude * gain) as f32)
}
