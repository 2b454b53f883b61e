//! The 256-point transform in which harmonics are measured and noise is shaped.

use std::f32::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

pub(super) const POINTS: usize = 256;

/// The bins from 0 Hz up to, but not including, 4 kHz.
pub(super) type Bins = [Complex32; POINTS / 2];

/// Transforms a windowed signal of odd length with its middle sample at time zero, so that a
/// symmetric window has a real spectrum.
pub(super) fn forward(samples: &[f32], window: &[f32]) -> Bins {
    let mut buffer = [0.0; POINTS];
    for (slot, (sample, weight)) in buffer.iter_mut().zip(samples.iter().zip(window)) {
        *slot = sample * weight;
    }
    buffer.rotate_left(window.len() / 2);
    let mut bins = *microfft::real::rfft_256(&mut buffer);
    // That is where the library keeps the bin at 4 kHz, which no harmonic reaches.
    bins[0].im = 0.0;
    bins
}

/// The real signal with this spectrum: time zero first, and negative times at the end.
pub(super) fn inverse(bins: &Bins) -> [f32; POINTS] {
    let mut buffer = [Complex32::ZERO; POINTS];
    for (k, bin) in bins.iter().enumerate() {
        buffer[k] = *bin;
        buffer[(POINTS - k) % POINTS] = bin.conj();
    }
    microfft::inverse::ifft_256(&mut buffer).map(|sample| sample.re)
}

/// The bins that lie nearer to the harmonic at `index` than to any other.
pub(super) fn bins_of(index: usize, fundamental: f32) -> Range<usize> {
    let spacing = fundamental * POINTS as f32 / TAU;
    let edge = |index: usize| (((index as f32 + 0.5) * spacing).ceil() as usize).min(POINTS / 2);
    edge(index)..edge(index + 1)
}

/// The sum of squared magnitudes.
pub(super) fn energy(bins: &[Complex32]) -> f32 {
    bins.iter().map(Complex32::norm_sqr).sum()
}
