//! Synthesis of the unvoiced harmonics: white noise, shaped band by band.

use num_complex::Complex32;

use super::FRAME;
use super::fourier::{self, POINTS};
use super::model::Sound;
use super::noise::Noise;
use super::windows;

/// Undoes the gains of the analysis and synthesis windows, so that noise comes out at the level
/// it went in.
const NOISE_SCALE: f32 = 146.6433;

pub(super) struct Unvoiced {
    /// The shaped noise around the previous instant.
    previous: [f32; POINTS],
}

impl Unvoiced {
    pub(super) fn new() -> Self {
        Self { previous: [0.0; POINTS] }
    }

    /// The samples that lead from the previous instant to that of `sound`.
    pub(super) fn synthesise(&mut self, sound: &Sound, noise: &Noise) -> [f32; FRAME] {
        let current = shape(noise, sound);
        let previous = std::mem::replace(&mut self.previous, current);
        // Shaping smears the window, so each side is windowed again and the overlap normalised.
        std::array::from_fn(|n| {
            let (fading, rising) = (windows::synthesis(n), windows::synthesis(FRAME - n));
            let sum = fading * previous[n] + rising * current[POINTS - FRAME + n];
            sum / (fading * fading + rising * rising)
        })
    }
}

/// Gives the noise in each unvoiced harmonic's bins that harmonic's level, and clears the rest.
fn shape(noise: &Noise, sound: &Sound) -> [f32; POINTS] {
    let white = fourier::forward(noise.samples(), &*windows::SYNTHESIS);
    let mut shaped = [Complex32::ZERO; POINTS / 2];
    for index in (0..sound.pitch.harmonics()).filter(|&index| !sound.voiced[index]) {
        let bins = fourier::bins_of(index, sound.pitch.fundamental());
        let power = fourier::energy(&white[bins.clone()]) / bins.len() as f32;
        let gain = NOISE_SCALE * sound.amplitudes[index] / power.max(f32::EPSILON).sqrt();
        bins.for_each(|k| shaped[k] = white[k] * gain);
    }
    fourier::inverse(&shaped)
}
