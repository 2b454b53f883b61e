//! Duplicates, loss and reordering, from a stream's sequence numbers.

use std::time::Duration;

use crate::inspect::Time;

/// How many numbers back a duplicate or a latecomer is still known: 20 s of speech.
const WINDOW: i64 = 1024;

/// A longer jump is a new beginning, not loss (RFC 3550, appendix A.1).
const MAX_DROPOUT: i64 = 3000;

/// No network holds a packet this long. An old number after such a pause is a new beginning too:
/// the ISSI has fixed SSRCs, so each call on a port looks like the last.
const LONGEST_DELAY: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    /// The first of a run of numbers.
    First,
    /// The highest so far, after so many that have not come.
    Ahead {
        skipped: u64,
    },
    Behind {
        by: u64,
    },
    Duplicate,
}

#[derive(Default)]
pub(super) struct Sequence {
    run: Option<Run>,
    pub(super) duplicates: u64,
    pub(super) missing: u64,
    pub(super) reordered: u64,
    pub(super) runs: u64,
}

/// Numbers that follow on from each other, counted on past the 16-bit wrap.
struct Run {
    lowest: i64,
    highest: i64,
    latest: Time,
    /// The furthest that its timestamps have got.
    newest: u32,
    /// A ring with a bit for each number in the window.
    seen: [u64; WINDOW as usize / 64],
}

impl Sequence {
    pub(super) fn take(&mut self, now: Time, sequence: u16, timestamp: u32) -> Place {
        let Some((run, number)) = self.run.as_mut().and_then(|run| {
            let number = run.extend(now, sequence, timestamp)?;
            Some((run, number))
        }) else {
            let (lowest, highest) = (sequence.into(), sequence.into());
            let run =
                Run { lowest, highest, latest: now, newest: timestamp, seen: Default::default() };
            self.run.insert(run).mark(highest, true);
            self.runs += 1;
            return Place::First;
        };
        run.latest = now;
        if run.is_newest(timestamp) {
            run.newest = timestamp;
        }
        if number > run.highest {
            let skipped = number.abs_diff(run.highest) - 1;
            for gone in (run.highest + 1..number).take(WINDOW as usize) {
                run.mark(gone, false);
            }
            run.mark(number, true);
            run.highest = number;
            self.missing += skipped;
            return Place::Ahead { skipped };
        }
        if run.mark(number, true) {
            self.duplicates += 1;
            return Place::Duplicate;
        }
        // It fills a gap, having perhaps widened the run and so made one.
        self.missing = self.missing + run.lowest.abs_diff(number.min(run.lowest)) - 1;
        run.lowest = run.lowest.min(number);
        self.reordered += 1;
        Place::Behind { by: run.highest.abs_diff(number) }
    }

    /// Takes the next packet as the first of a new run.
    pub(super) fn restart(&mut self) {
        self.run = None;
    }
}

impl Run {
    /// `None` if the packet is not of this run. An old number with a new timestamp is not.
    fn extend(&self, now: Time, sequence: u16, timestamp: u32) -> Option<i64> {
        let ahead = i64::from(sequence.wrapping_sub(self.highest as u16) as i16);
        let belongs = match ahead {
            1.. => ahead <= MAX_DROPOUT,
            _ if self.is_newest(timestamp) => false,
            _ => -ahead < WINDOW && now.apart(self.latest) < LONGEST_DELAY,
        };
        belongs.then_some(self.highest + ahead)
    }

    fn is_newest(&self, timestamp: u32) -> bool {
        timestamp.wrapping_sub(self.newest) as i32 > 0
    }

    /// Returns what the mark was.
    fn mark(&mut self, number: i64, is_seen: bool) -> bool {
        let place = number.rem_euclid(WINDOW) as usize;
        let (word, bit) = (&mut self.seen[place / 64], 1 << (place % 64));
        let was_seen = *word & bit != 0;
        *word = if is_seen { *word | bit } else { *word & !bit };
        was_seen
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_counts_equal_those_from_keeping_every_number() {
        for seed in 0..200 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (mut sequence, mut all) = (Sequence::default(), BTreeSet::new());
            for step in 0..3000 {
                let number = 64_000 + step + rng.u64(..40);
                let is_duplicate =
                    sequence.take(Time::default(), number as u16, number as u32 * 160)
                        == Place::Duplicate;
                assert_eq!(is_duplicate, !all.insert(number));
            }
            let span = all.last().unwrap() - all.first().unwrap() + 1;
            assert_eq!((sequence.missing, sequence.runs), (span - all.len() as u64, 1));
        }
    }
}
