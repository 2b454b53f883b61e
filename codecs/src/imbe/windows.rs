//! The standard's three windows, computed instead of tabulated. Each is centred on a frame's
//! instant, and its reach is the number of samples on either side.

use std::array::from_fn;
use std::sync::LazyLock;

use crate::dsp;

pub(super) const PITCH_REACH: usize = 150;
pub(super) const SPECTRUM_REACH: usize = 110;
pub(super) const SYNTHESIS_REACH: usize = 104;

/// For the pitch search (annex B), scaled to unit energy.
pub(super) static PITCH: LazyLock<[f32; 2 * PITCH_REACH + 1]> = LazyLock::new(|| {
    let window = kaiser(5.25);
    let norm = dsp::dot(&window, &window).sqrt();
    window.map(|weight| weight / norm)
});

/// For measuring the harmonics (annex C).
pub(super) static SPECTRUM: LazyLock<[f32; 2 * SPECTRUM_REACH + 1]> = LazyLock::new(|| kaiser(6.0));

/// For synthesis (annex I), as a table.
pub(super) static SYNTHESIS: LazyLock<[f32; 2 * SYNTHESIS_REACH + 1]> =
    LazyLock::new(|| from_fn(|n| synthesis(n.abs_diff(SYNTHESIS_REACH))));

/// The synthesis window at a distance from its centre: a trapezium that sums to 1 with the next.
pub(super) fn synthesis(distance: usize) -> f32 {
    const SLOPE: f32 = 50.0;
    ((SYNTHESIS_REACH + 1).saturating_sub(distance) as f32 / SLOPE).min(1.0)
}

fn kaiser<const LEN: usize>(beta: f64) -> [f32; LEN] {
    from_fn(|n| dsp::kaiser(beta, n as f64 / (LEN / 2) as f64 - 1.0) as f32)
}
