//! Concealment for a codec with no model of speech: repeat the last pitch period.
//!
//! The idea is that of G.711 Appendix I, but the joins are smoothed afterwards, so that audio which
//! does arrive is not delayed.

use std::iter::Cycle;
use std::ops::RangeInclusive;
use std::vec;

use crate::dsp;

/// 200 Hz down to 66 Hz, in samples. A higher voice matches at a multiple of its period.
const PERIODS: RangeInclusive<usize> = 40..=120;
/// The samples that are compared with those a period earlier.
const CORRELATION_WINDOW: usize = 120;
const HISTORY: usize = CORRELATION_WINDOW + *PERIODS.end();
/// The samples over which real audio takes over again: 4 ms.
const CROSSFADE: usize = 32;

pub(super) struct PitchRepeater {
    /// The latest output, oldest first.
    history: [f32; HISTORY],
    /// Present during a loss.
    repetition: Option<Cycle<vec::IntoIter<f32>>>,
}

impl PitchRepeater {
    pub(super) fn new() -> Self {
        Self { history: [0.0; HISTORY], repetition: None }
    }

    /// Notes real audio, and blends its start with the repetition if that ends a loss.
    pub(super) fn receive(&mut self, samples: &mut [i16]) {
        if let Some(repetition) = self.repetition.take() {
            for (n, (real, repeated)) in
                samples.iter_mut().zip(repetition).take(CROSSFADE).enumerate()
            {
                let share = n as f32 / CROSSFADE as f32;
                *real = dsp::to_sample(dsp::lerp(repeated, f32::from(*real), share));
            }
        }
        self.push_history(samples);
    }

    pub(super) fn extrapolate(&mut self, len: usize) -> Vec<i16> {
        let repetition =
            self.repetition.get_or_insert_with(|| last_period(&self.history).into_iter().cycle());
        let samples: Vec<_> = repetition.take(len).map(dsp::to_sample).collect();
        self.push_history(&samples);
        samples
    }

    fn push_history(&mut self, samples: &[i16]) {
        self.history.rotate_left(samples.len().min(HISTORY));
        for (slot, &sample) in self.history.iter_mut().rev().zip(samples.iter().rev()) {
            *slot = f32::from(sample);
        }
    }
}

/// The last pitch period, adjusted at its start so that it follows on from its own end. That end is
/// also the last sample played, so the one correction smooths every join.
fn last_period(history: &[f32; HISTORY]) -> Vec<f32> {
    let recent = &history[HISTORY - CORRELATION_WINDOW..];
    let likeness = |period: usize| {
        let earlier = &history[HISTORY - CORRELATION_WINDOW - period..][..CORRELATION_WINDOW];
        dsp::dot(recent, earlier) / dsp::dot(earlier, earlier).max(1.0).sqrt()
    };
    let best = PERIODS.map(|period| (period, likeness(period))).max_by(|a, b| a.1.total_cmp(&b.1));
    let period = best.map_or(*PERIODS.end(), |(period, _)| period);

    let mut samples = history[HISTORY - period..].to_vec();
    let step = history[HISTORY - 1] - history[HISTORY - 1 - period];
    let bend = period / 4;
    for (n, sample) in samples[..bend].iter_mut().enumerate() {
        *sample += step * (1.0 - n as f32 / bend as f32);
    }
    samples
}
