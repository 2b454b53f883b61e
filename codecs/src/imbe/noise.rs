//! The standard's noise generator.

const MODULUS: u32 = 53_125;

/// A linear congruential sequence: the same for every stream, so that decoding is repeatable.
pub(super) struct Noise(u32);

impl Noise {
    pub(super) fn new() -> Self {
        Self(3147)
    }

    /// Uniform between -0.5 and 0.5.
    pub(super) fn next(&mut self) -> f32 {
        self.0 = (171 * self.0 + 11_213) % MODULUS;
        self.0 as f32 / MODULUS as f32 - 0.5
    }
}
