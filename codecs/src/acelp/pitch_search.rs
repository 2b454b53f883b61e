//! Finds the pitch delay: roughly from the speech, then exactly by trying delays near that.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use super::filter::{Filter, FilterMemory, ZERO_MEMORY, add_scaled, convolve, memory_after};
use super::pitch::{Coding, Delay, Excitation, FIRST_WHOLE_LAG, MAX_LAG, kernel, lags_around};
use super::{FRAME, SUBFRAME, SUBFRAMES, Vector};
use crate::dsp::{self, dot};

/// The open-loop search weights the speech by A(z/0.95) / A(z/0.6), which flattens the formants.
const WEIGHTING_ZEROS: f32 = 0.95;
const WEIGHTING_POLES: f32 = 0.6;
/// No range holds a lag and its double.
const OCTAVES: [RangeInclusive<usize>; 3] = [80..=142, 40..=79, 20..=39];
/// A shorter lag wins with this share of a longer one's score, which may be just a multiple of it.
const SHORTER_LAG_THRESHOLD: f32 = 0.85;

/// The whole lags tried in the first subframe.
const FIRST_LAGS: usize = 5;
/// Lags on each side from which the score of a fraction is interpolated.
const REACH: usize = 4;
/// The fractions tried around the best whole lag, which comes first to win a tie.
const THIRDS: [isize; 5] = [0, -1, 1, -2, 2];

static TAPS: LazyLock<[[f32; 2 * REACH + 1]; THIRDS.len()]> = LazyLock::new(|| {
    THIRDS.map(|thirds| {
        std::array::from_fn(|i| kernel(REACH, 3 * (i as isize - REACH as isize) - thirds))
    })
});

/// The open-loop search.
pub(super) struct Tracker {
    /// The past that the longest lag reaches, then the frame.
    weighted: [f32; MAX_LAG + FRAME],
    weighted_past: FilterMemory,
}

impl Tracker {
    pub(super) fn new() -> Self {
        Self { weighted: [0.0; MAX_LAG + FRAME], weighted_past: ZERO_MEMORY }
    }

    /// The lag of the next frame, which is given as the speech and the filter of each subframe.
    pub(super) fn track(
        &mut self,
        speech: &[(FilterMemory, Vector); SUBFRAMES],
        filters: &[Filter; SUBFRAMES],
    ) -> usize {
        self.weighted.copy_within(FRAME.., 0);
        let slots = self.weighted[MAX_LAG..].chunks_exact_mut(SUBFRAME);
        for (slot, ((past, speech), filter)) in slots.zip(speech.iter().zip(filters)) {
            let flat = filter.bandwidth_expanded(WEIGHTING_ZEROS).analyse(past, speech);
            let weighted =
                filter.bandwidth_expanded(WEIGHTING_POLES).synthesise(&self.weighted_past, &flat);
            let weighted = weighted.map(dsp::flush_denormal);
            self.weighted_past = memory_after(&weighted);
            slot.copy_from_slice(&weighted);
        }

        let delayed = |lag: usize| &self.weighted[MAX_LAG - lag..][..FRAME];
        let [longest, shorter @ ..] = OCTAVES.map(|lags| {
            let (lag, sum) = best(lags.map(|lag| (lag, dot(delayed(0), delayed(lag)))));
            (lag, normalised(sum, delayed(lag)))
        });
        let take_over = |held: (usize, f32), next: (usize, f32)| {
            if next.1 > SHORTER_LAG_THRESHOLD * held.1 { next } else { held }
        };
        shorter.into_iter().fold(longest, take_over).0
    }
}

/// The closed-loop search: the delay whose excitation, filtered by `response`, is most like
/// `target`. It stays near `rough_lag` where `coding` leaves the choice open.
pub(super) fn refine(
    excitation: &Excitation,
    response: &Vector,
    target: &Vector,
    coding: Coding,
    rough_lag: usize,
) -> Delay {
    let lags = coding.lags().unwrap_or_else(|| lags_around(rough_lag, FIRST_LAGS));
    let first = lags.start() - REACH;
    let mut scores = [0.0; MAX_LAG + REACH + 1];
    let mut heard = convolve(&excitation.delayed(first - 1), response);
    for (lag, score) in (first..).zip(&mut scores[first..=lags.end() + REACH]) {
        // One more sample of delay moves it all along and lets one older sample in.
        heard.copy_within(..SUBFRAME - 1, 1);
        heard[0] = 0.0;
        add_scaled(&mut heard, excitation.delayed(lag)[0], response);
        *score = normalised(dot(target, &heard), &heard);
    }

    let (lag, _) = best(lags.map(|lag| (lag, scores[lag])));
    if matches!(coding, Coding::Absolute) && lag >= FIRST_WHOLE_LAG {
        return Delay::whole(lag);
    }
    let around = &scores[lag - REACH..=lag + REACH];
    let (fraction, _) = best(TAPS.iter().map(|taps| dot(taps, around)).enumerate());
    Delay((3 * lag).saturating_add_signed(THIRDS[fraction]))
}

/// A correlation with `signal`, normalised by that signal's level.
fn normalised(correlation: f32, signal: &[f32]) -> f32 {
    let energy = dot(signal, signal);
    if energy > 0.0 { correlation / energy.sqrt() } else { 0.0 }
}

/// The first of the candidates with the highest score.
fn best(candidates: impl Iterator<Item = (usize, f32)>) -> (usize, f32) {
    candidates.reduce(|held, next| if next.1 > held.1 { next } else { held }).unwrap_or_default()
}
