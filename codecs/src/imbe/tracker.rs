//! The first estimate of the pitch, to half a sample.
//!
//! How well each period fits is measured as in the standard. Its tracker, though, waits for two
//! more frames before it chooses, which is 40 ms of mouth-to-ear delay. This one chooses at once,
//! by dynamic programming over the past alone. A decoder cannot tell how the pitch was found.

use std::array::from_fn;
use std::sync::LazyLock;

use super::windows::{self, PITCH_REACH};
use crate::dsp;

/// One half of the standard's low-pass (annex D), from the centre outwards. The upper harmonics,
/// which it removes, are the least periodic.
const LOW_PASS: [f32; 11] = [
    0.351338, 0.278990, 0.118754, -0.015116, -0.055990, -0.026955, 0.008800, 0.016601, 0.005666,
    -0.002831, -0.002898,
];
const LOW_PASS_REACH: usize = LOW_PASS.len() - 1;

/// The samples needed on either side of an instant.
pub(super) const REACH: usize = PITCH_REACH + LOW_PASS_REACH;

/// The candidate periods run from 21 to 122 samples, counted here in half samples.
const SHORTEST: usize = 42;
const LONGEST: usize = 244;
const CANDIDATES: usize = LONGEST - SHORTEST + 1;

// The next three are in units of pitch error, where 0 is periodic and 1 is noise. They were chosen
// on the Codec 2 recordings, for agreement with the standard's tracker and for few octave jumps;
// the optimum is broad.

/// Every multiple of the true period fits as well as it does, so the longer must fit better by
/// this much per octave.
const OCTAVE_COST: f32 = 0.04;
/// The cost of moving by more than a fifth of the period between frames, which voices do not do.
const JUMP_COST: f32 = 0.4;
/// How much of its cost a track carries into the next frame.
const FORGETTING_FACTOR: f32 = 0.6;

/// Below this energy the input is digital silence, which has no period.
const MIN_ENERGY: f32 = 1e-6;

static OCTAVE_COSTS: LazyLock<[f32; CANDIDATES]> =
    LazyLock::new(|| from_fn(|i| OCTAVE_COST * (period(i) / period(0)).log2()));

pub(super) struct Estimate {
    /// In samples.
    pub(super) period: f32,
    /// From 0 for a signal of just that period to 1 for noise.
    pub(super) pitch_error: f32,
}

pub(super) struct Tracker {
    /// For each candidate, how much more the best track that ends in it costs than the best of all.
    costs: [f32; CANDIDATES],
}

impl Tracker {
    pub(super) fn new() -> Self {
        Self { costs: [0.0; CANDIDATES] }
    }

    /// The pitch at the middle of `speech`, which is one frame on from the last call's.
    pub(super) fn track(&mut self, speech: &[f32; 2 * REACH + 1]) -> Estimate {
        let pitch_errors = pitch_errors(speech);
        let costs: [f32; CANDIDATES] = from_fn(|i| {
            pitch_errors[i] + OCTAVE_COSTS[i] + FORGETTING_FACTOR * self.cost_of_reaching(i)
        });
        let best = (1..CANDIDATES).fold(0, |best, i| if costs[i] < costs[best] { i } else { best });
        self.costs = costs.map(|cost| cost - costs[best]);
        Estimate { period: period(best), pitch_error: pitch_errors[best] }
    }

    fn cost_of_reaching(&self, candidate: usize) -> f32 {
        let halves = SHORTEST + candidate;
        let first = (halves - halves / 5).max(SHORTEST) - SHORTEST;
        let last = (halves + halves / 5).min(LONGEST) - SHORTEST;
        self.costs[first..=last].iter().copied().fold(JUMP_COST, f32::min)
    }
}

fn period(candidate: usize) -> f32 {
    (SHORTEST + candidate) as f32 / 2.0
}

/// For each candidate, the share of the energy that a signal of that period cannot explain.
fn pitch_errors(speech: &[f32; 2 * REACH + 1]) -> [f32; CANDIDATES] {
    let taps: [f32; 2 * LOW_PASS_REACH + 1] = from_fn(|n| LOW_PASS[n.abs_diff(LOW_PASS_REACH)]);
    let low: [f32; 2 * PITCH_REACH + 1] = from_fn(|n| dsp::dot(&speech[n..], &taps));
    let weights = windows::PITCH.map(|weight| weight * weight);
    let weighted: [f32; 2 * PITCH_REACH + 1] = from_fn(|n| low[n] * weights[n]);

    let energy = dsp::dot(&weighted, &low);
    if energy < MIN_ENERGY {
        return [1.0; CANDIDATES];
    }
    let correlation: [f32; PITCH_REACH + 1] = from_fn(|lag| dsp::dot(&weighted, &weighted[lag..]));
    let at_halves = |lag: usize| correlation[lag / 2].midpoint(correlation[lag.div_ceil(2)]);
    // A longer period has more harmonics, and so explains this much more even of noise.
    let chance_per_sample = dsp::dot(&weights, &weights);

    from_fn(|i| {
        let halves = SHORTEST + i;
        let echoes: f32 = (halves..=2 * PITCH_REACH).step_by(halves).map(at_halves).sum();
        let explained = period(i) * (correlation[0] + 2.0 * echoes) / energy;
        ((1.0 - explained) / (1.0 - period(i) * chance_per_sample)).clamp(0.0, 1.0)
    })
}
