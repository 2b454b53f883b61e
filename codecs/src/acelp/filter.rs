//! Linear prediction filters, a subframe at a time.
//!
//! They are in direct form, with the past samples kept apart from the coefficients, because the
//! coefficients change at each subframe and any other form would then give another output.

use super::{ORDER, SUBFRAME, Vector};

/// The latest samples of a signal, oldest first.
pub(super) type FilterMemory = [f32; ORDER];

/// The memory of a filter in its zero state.
pub(super) const ZERO_MEMORY: FilterMemory = [0.0; ORDER];

/// A(z) = 1 + a₁z⁻¹ + … + a₁₀z⁻¹⁰, held as a₁ to a₁₀.
#[derive(Clone, Copy)]
pub(super) struct Filter(pub(super) [f32; ORDER]);

impl Filter {
    /// A(z/γ), whose resonances are the broader the smaller γ is.
    pub(super) fn bandwidth_expanded(&self, gamma: f32) -> Self {
        let mut factor = 1.0;
        Self(self.0.map(|a| {
            factor *= gamma;
            a * factor
        }))
    }

    /// Filters by A(z). `past` is that of the input.
    pub(super) fn analyse(&self, past: &FilterMemory, input: &Vector) -> Vector {
        let signal = joined(past, input);
        let mut output = *input;
        for (delay, a) in (1..).zip(self.0) {
            for (y, x) in output.iter_mut().zip(&signal[ORDER - delay..]) {
                *y += a * x;
            }
        }
        output
    }

    /// Filters by 1/A(z). `past` is that of the output.
    pub(super) fn synthesise(&self, past: &FilterMemory, input: &Vector) -> Vector {
        self.synthesise_through(past, input, |sample| sample)
    }

    /// Filters by 1/A(z), passing each sample through `limit` before it is fed back.
    pub(super) fn synthesise_through(
        &self,
        past: &FilterMemory,
        input: &Vector,
        limit: impl Fn(f32) -> f32,
    ) -> Vector {
        let mut signal = joined(past, input);
        for n in 0..SUBFRAME {
            // Oldest first, so that only the last step has to wait for the previous sample.
            let taps = signal[n..n + ORDER].iter().zip(self.0.iter().rev());
            signal[n + ORDER] = limit(taps.fold(input[n], |sum, (y, a)| sum - a * y));
        }
        std::array::from_fn(|n| signal[n + ORDER])
    }

    /// The impulse response of `numerator` / A(z).
    pub(super) fn response_to(&self, numerator: &Self) -> Vector {
        let mut input = [0.0; SUBFRAME];
        input[0] = 1.0;
        input[1..=ORDER].copy_from_slice(&numerator.0);
        self.synthesise(&ZERO_MEMORY, &input)
    }

    /// The impulse response of 1/A(z).
    pub(super) fn response(&self) -> Vector {
        self.response_to(&Self([0.0; ORDER]))
    }
}

/// The filter memory after a subframe.
pub(super) fn memory_after(signal: &Vector) -> FilterMemory {
    std::array::from_fn(|n| signal[SUBFRAME - ORDER + n])
}

/// Convolution, cut off at the end of the subframe.
pub(super) fn convolve(signal: &Vector, response: &Vector) -> Vector {
    let mut output = [0.0; SUBFRAME];
    for (at, &sample) in signal.iter().enumerate() {
        add_scaled(&mut output[at..], sample, response);
    }
    output
}

/// Adds `gain` times `signal` to `sum`, over the length of the shorter.
pub(super) fn add_scaled(sum: &mut [f32], gain: f32, signal: &[f32]) {
    sum.iter_mut().zip(signal).for_each(|(sum, sample)| *sum += gain * sample);
}

/// Keeps a signal within 16 bits, so that no run of frames can make it grow without bound.
pub(super) fn saturate(sample: f32) -> f32 {
    sample.clamp(i16::MIN.into(), i16::MAX.into())
}

fn joined(past: &FilterMemory, present: &Vector) -> [f32; ORDER + SUBFRAME] {
    let mut signal = [0.0; ORDER + SUBFRAME];
    signal[..ORDER].copy_from_slice(past);
    signal[ORDER..].copy_from_slice(present);
    signal
}
