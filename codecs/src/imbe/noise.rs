//! The standard's noise source. It starts alike for every stream, so decoding is repeatable.

use super::FRAME;
use super::windows::SYNTHESIS_REACH;

const SEED: u32 = 3147;
const MULTIPLIER: u32 = 171;
const INCREMENT: u32 = 11_213;
const MODULUS: u32 = 53_125;

const LEN: usize = 2 * SYNTHESIS_REACH + 1;

/// White noise, uniform from 0 to 1, under the synthesis window of one instant.
pub(super) struct Noise {
    state: u32,
    samples: [f32; LEN],
}

impl Noise {
    pub(super) fn new() -> Self {
        let mut noise = Self { state: SEED, samples: [0.0; LEN] };
        noise.shift(LEN);
        noise
    }

    pub(super) fn samples(&self) -> &[f32] {
        &self.samples
    }

    /// The value that belongs to the harmonic at `index`, between -0.5 and 0.5.
    pub(super) fn for_harmonic(&self, index: usize) -> f32 {
        self.samples[SYNTHESIS_REACH + 1 + index] - 0.5
    }

    /// Moves to the next instant. Where the two windows overlap they share their noise, so that
    /// it adds up without a dip.
    pub(super) fn advance(&mut self) {
        self.shift(FRAME);
    }

    fn shift(&mut self, count: usize) {
        self.samples.copy_within(count.., 0);
        for sample in &mut self.samples[LEN - count..] {
            self.state = (MULTIPLIER * self.state + INCREMENT) % MODULUS;
            *sample = self.state as f32 / MODULUS as f32;
        }
    }
}
