//! Linear prediction: from speech to line spectral pairs.

use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use super::ORDER;
use super::lsp::Lsp;
use crate::SampleRate;

/// The samples analysed for each frame.
pub(super) const WINDOW: usize = 256;
/// The window peaks at the frame's end and falls over this many samples of the next.
pub(super) const LOOK_AHEAD: usize = 40;

/// Each resonance is widened by this much, so that it does not settle on one harmonic of a high
/// voice.
const SMOOTHING_HZ: f64 = 60.0;
/// Noise 43 dB down, which keeps the equations well conditioned.
const NOISE_FLOOR: f64 = 1.00005;
/// A filter with a reflection coefficient beyond this is all but unstable.
const MAX_REFLECTION: f64 = 0.9995;
/// Zeros are sought between this many steps of frequency, then narrowed down by halving.
const STEPS: usize = 120;
const HALVINGS: usize = 16;

/// Two halves of Hamming windows, a long one rising and a short one falling.
static WEIGHTS: LazyLock<[f64; WINDOW]> = LazyLock::new(|| {
    const RISE: usize = WINDOW - LOOK_AHEAD;
    std::array::from_fn(|n| match n.checked_sub(RISE) {
        None => 0.54 - 0.46 * (PI * n as f64 / (RISE - 1) as f64).cos(),
        Some(n) => 0.54 + 0.46 * (PI * n as f64 / (LOOK_AHEAD - 1) as f64).cos(),
    })
});

static GRID: LazyLock<[f64; STEPS + 1]> =
    LazyLock::new(|| std::array::from_fn(|step| (PI * step as f64 / STEPS as f64).cos()));

/// The spectral envelope of `WINDOW` samples; `None` if they give no stable filter.
pub(super) fn envelope(speech: &[f32]) -> Option<Lsp> {
    line_spectrum(&levinson_durbin(&autocorrelation(speech))?)
}

fn autocorrelation(speech: &[f32]) -> [f64; ORDER + 1] {
    let weights = &*WEIGHTS;
    let weighted: [f64; WINDOW] = std::array::from_fn(|n| f64::from(speech[n]) * weights[n]);
    std::array::from_fn(|lag| {
        let sum: f64 = weighted.iter().zip(&weighted[lag..]).map(|(a, b)| a * b).sum();
        let spread = TAU * SMOOTHING_HZ * lag as f64 / f64::from(SampleRate::Narrow.hz());
        if lag == 0 { sum + 1.0 } else { sum * (-spread * spread / 2.0).exp() / NOISE_FLOOR }
    })
}

/// The coefficients of A(z), from a₀ = 1.
fn levinson_durbin(r: &[f64; ORDER + 1]) -> Option<[f64; ORDER + 1]> {
    let mut a = [0.0; ORDER + 1];
    a[0] = 1.0;
    let mut error = r[0];
    for order in 1..=ORDER {
        let reflection = -(0..order).map(|i| a[i] * r[order - i]).sum::<f64>() / error;
        if reflection.abs() > MAX_REFLECTION {
            return None;
        }
        let previous = a;
        for i in 1..=order {
            a[i] += reflection * previous[order - i];
        }
        error *= 1.0 - reflection * reflection;
    }
    Some(a)
}

/// The zeros of the symmetric and the antisymmetric part of A(z), which alternate.
fn line_spectrum(a: &[f64; ORDER + 1]) -> Option<Lsp> {
    let mut q = [0.0; ORDER];
    for (first, sign) in [(0, 1.0), (1, -1.0)] {
        // Half of the coefficients, once the fixed zero at z = ∓1 is divided out.
        let mut half = [1.0; ORDER / 2 + 1];
        for i in 1..half.len() {
            half[i] = a[i] + sign * (a[ORDER + 1 - i] - half[i - 1]);
        }
        let mut zeros = zeros(|x| chebyshev(&half, x) > 0.0);
        for q in q[first..].iter_mut().step_by(2) {
            *q = zeros.next()? as f32;
        }
    }
    Some(Lsp(q))
}

/// The value on the unit circle, at the frequency whose cosine is `x`, by Clenshaw's recurrence.
fn chebyshev([higher @ .., constant]: &[f64; ORDER / 2 + 1], x: f64) -> f64 {
    let (b1, b2) = higher.iter().fold((0.0, 0.0), |(b1, b2), c| (2.0 * x * b1 + (c - b2), b1));
    x * b1 - b2 + constant / 2.0
}

/// Where a function changes its sign, from 1 down to -1.
fn zeros(is_positive: impl Fn(f64) -> bool) -> impl Iterator<Item = f64> {
    let signs = GRID.map(&is_positive);
    (0..STEPS).filter(move |&step| signs[step] != signs[step + 1]).map(move |step| {
        let (mut upper, mut lower) = (GRID[step], GRID[step + 1]);
        for _ in 0..HALVINGS {
            let middle = upper.midpoint(lower);
            *(if is_positive(middle) == signs[step] { &mut upper } else { &mut lower }) = middle;
        }
        upper.midpoint(lower)
    })
}
