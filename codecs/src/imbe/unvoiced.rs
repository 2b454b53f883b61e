//! Synthesis of the unvoiced harmonics: white noise, shaped band by band.

use num_complex::Complex32;

use super::FRAME;
use super::fourier::{self, POINTS};
use super::model::Sound;
use super::noise::Noise;
use super::windows::{self, SYNTHESIS_REACH};

/// Undoes the gains of the analysis and synthesis windows, so that noise comes out at the level
/// it went in.
const NOISE_SCALE: f32 = 146.6433;

pub(super) struct Unvoiced {
    /// The white noise around the latest instant.
    noise: [f32; 2 * SYNTHESIS_REACH + 1],
    rng: Noise,
    /// The shaped noise around the previous instant.
    previous: [f32; POINTS],
}

impl Unvoiced {
    pub(super) fn new() -> Self {
        let mut rng = Noise::new();
        Self { noise: std::array::from_fn(|_| rng.next()), rng, previous: [0.0; POINTS] }
    }

    /// The samples that lead from the previous instant to that of `sound`.
    pub(super) fn synthesise(&mut self, sound: &Sound) -> [f32; FRAME] {
        let current = self.shape(sound);
        // Shaping smears the window, so each side is windowed again and the overlap normalised.
        let out = std::array::from_fn(|n| {
            let (fading, rising) = (windows::synthesis(n), windows::synthesis(FRAME - n));
            let sum = fading * self.previous[n] + rising * current[POINTS - FRAME + n];
            sum / (fading * fading + rising * rising)
        });
        self.previous = current;

        self.noise.copy_within(FRAME.., 0);
        let kept = self.noise.len() - FRAME;
        self.noise[kept..].fill_with(|| self.rng.next());
        out
    }

    fn shape(&self, sound: &Sound) -> [f32; POINTS] {
        let white = fourier::forward(&self.noise, &*windows::SYNTHESIS);
        let mut shaped = [Complex32::ZERO; POINTS / 2];
        for index in (0..sound.pitch.harmonics()).filter(|&index| !sound.voiced[index]) {
            let bins = fourier::bins_of(index, sound.pitch.fundamental());
            let power = fourier::energy(&white[bins.clone()]) / bins.len() as f32;
            let gain = NOISE_SCALE * sound.amplitudes[index] / power.max(f32::EPSILON).sqrt();
            bins.for_each(|k| shaped[k] = white[k] * gain);
        }
        fourier::inverse(&shaped)
    }
}
