//! The standard's cosine transform. It is not orthonormal: coefficient 0 is the plain mean.

use std::array::from_fn;
use std::f32::consts::PI;
use std::sync::LazyLock;

use crate::dsp;

/// The longest block: a sixth of 56 harmonics.
pub(super) const MAX_LEN: usize = 10;

/// By length less one, then coefficient, then position.
static COSINES: LazyLock<[[[f32; MAX_LEN]; MAX_LEN]; MAX_LEN]> = LazyLock::new(|| {
    from_fn(|last| {
        from_fn(|k| from_fn(|j| (PI * k as f32 * (j as f32 + 0.5) / (last + 1) as f32).cos()))
    })
});

/// As many coefficients as there are values, then zeros.
pub(super) fn forward(values: &[f32]) -> [f32; MAX_LEN] {
    let len = values.len();
    let cosines = &COSINES[len - 1];
    from_fn(|k| if k < len { dsp::dot(values, &cosines[k]) / len as f32 } else { 0.0 })
}

/// Fills `values` from their mean and the next `values.len() - 1` coefficients of `rest`.
pub(super) fn inverse(mean: f32, rest: &mut impl Iterator<Item = f32>, values: &mut [f32]) {
    values.fill(mean);
    for (cosines, coefficient) in COSINES[values.len() - 1][1..values.len()].iter().zip(rest) {
        for (value, cosine) in values.iter_mut().zip(cosines) {
            *value += 2.0 * coefficient * cosine;
        }
    }
}
