//! Arithmetic that the codecs share. Samples are floats in 16-bit units.

use std::f64::consts::PI;

/// The magnitude of the most negative sample.
pub(crate) const FULL_SCALE: f32 = 32_768.0;

/// Rounds and saturates.
pub(crate) fn to_sample(value: f32) -> i16 {
    (value + 0.5_f32.copysign(value)) as i16
}

/// Flushes to zero a value far below one bit, before it reaches the subnormal numbers, on which
/// many processors are very slow.
pub(crate) fn flush_denormal(value: f32) -> f32 {
    if value.abs() < 1e-6 { 0.0 } else { value }
}

/// The mean square of at least one sample.
pub(crate) fn power(samples: &[i16]) -> f32 {
    samples.iter().map(|&sample| f32::from(sample).powi(2)).sum::<f32>() / samples.len() as f32
}

/// A mean square in decibels against that of a full-scale square wave.
pub(crate) fn dbov(power: f32) -> f32 {
    10.0 * (power / FULL_SCALE.powi(2)).log10()
}

/// The point `share` of the way from `from` to `to`.
pub(crate) fn lerp(from: f32, to: f32, share: f32) -> f32 {
    from + (to - from) * share
}

/// The inner product over the length of the shorter slice.
pub(crate) fn dot(a: &[f32], b: &[f32]) -> f32 {
    // The compiler may not reorder a float sum, so it vectorises only one that is written in lanes.
    const LANES: usize = 8;
    let len = a.len().min(b.len());
    let (a, a_rest) = a[..len].as_chunks::<LANES>();
    let (b, b_rest) = b[..len].as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}

/// The Kaiser window at `position`, from -1 at one end to 1 at the other.
pub(crate) fn kaiser(beta: f64, position: f64) -> f64 {
    bessel_i0(beta * (1.0 - position * position).max(0.0).sqrt()) / bessel_i0(beta)
}

/// The normalised sinc: zero at every whole number but 0.
pub(crate) fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

/// By its power series, which has converged after 25 terms for any window's `beta`.
fn bessel_i0(x: f64) -> f64 {
    let mut term = 1.0;
    let mut sum = 1.0;
    for k in 1..=25 {
        term *= x / f64::from(2 * k);
        sum += term * term;
    }
    sum
}
