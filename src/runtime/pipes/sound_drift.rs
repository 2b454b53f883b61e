//! Keeps a sound card's queue between running dry and falling behind.
//!
//! Speech comes by the talker's clock and leaves by the card's, and the two differ by up to a few
//! hundred parts in a million. One sample more or less in 20 ms makes up for far more than that,
//! and cannot be heard.

use std::ops::RangeInclusive;

/// Samples that may be waiting when a frame comes: 30 to 320 ms. The top leaves room for the
/// bursts in which live speech may arrive.
const COMFORTABLE: RangeInclusive<usize> = 240..=2560;

/// Jitter passes. Only a queue that is short or long for this many frames on end has drifted.
const PERSISTENCE: u32 = 100;

#[derive(Default)]
pub(super) struct Drift {
    /// Frames in a row that found the queue out of bounds.
    run: u32,
}

impl Drift {
    /// Makes a frame a sample longer or shorter, if `queued` samples call for that.
    pub(super) fn correct(&mut self, frame: &mut Vec<i16>, queued: usize) {
        self.run = if COMFORTABLE.contains(&queued) { 0 } else { self.run.saturating_add(1) };
        if self.run < PERSISTENCE {
            return;
        }
        // Where the wave is flattest, the seam is smallest.
        let seam = (1..frame.len()).min_by_key(|&at| frame[at].abs_diff(frame[at - 1]));
        match seam {
            Some(at) if queued < *COMFORTABLE.start() => frame.insert(at, frame[at]),
            Some(at) => _ = frame.remove(at),
            None => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The shortest and longest queue in an hour of speech, on a card that is fast by `ppm`.
    fn queue_range(ppm: f64) -> (f64, f64) {
        let (mut drift, mut queued, mut range) = (Drift::default(), 480.0, (f64::MAX, f64::MIN));
        for _ in 0..180_000 {
            let mut frame = vec![0; 2];
            drift.correct(&mut frame, queued as usize);
            queued += frame.len() as f64 - 2.0 - 160.0 * ppm / 1e6;
            range = (range.0.min(queued), range.1.max(queued));
        }
        range
    }

    #[test]
    fn a_fast_card_never_runs_dry_and_a_slow_one_never_falls_behind() {
        assert!(queue_range(500.0).0 > 200.0);
        assert!(queue_range(-500.0).1 < 2600.0);
        assert_eq!(queue_range(0.0), (480.0, 480.0));
    }

    #[test]
    fn a_sample_is_added_where_it_is_least_heard_and_only_after_a_while() {
        let (mut drift, wave) = (Drift::default(), vec![0, 900, 1000, 1010, 500]);
        let mut corrected = std::iter::repeat_with(|| {
            let mut frame = wave.clone();
            drift.correct(&mut frame, 0);
            frame
        });
        assert!(corrected.by_ref().take(99).all(|frame| frame == wave));
        assert_eq!(corrected.next().unwrap(), [0, 900, 1000, 1010, 1010, 500]);
    }
}
