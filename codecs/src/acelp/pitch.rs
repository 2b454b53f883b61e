//! The adaptive codebook: the excitation of one pitch period ago.

use std::f64::consts::PI;
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use super::filter::saturate;
use super::gains::Gains;
use super::{SUBFRAME, Vector};
use crate::dsp;

/// The range of whole delays, in samples: 400 Hz down to 56 Hz.
pub(super) const MIN_LAG: usize = 20;
pub(super) const MAX_LAG: usize = 143;
/// From this lag on, the first subframe has no fractions.
pub(super) const FIRST_WHOLE_LAG: usize = 85;

/// The first subframe's code counts thirds from here...
const THIRDS_OFFSET: usize = 58;
/// ...and, for long delays, whole samples from minus this.
const WHOLE_OFFSET: usize = 112;
/// The other subframes reach this many whole lags.
const NEIGHBOURS: usize = 10;

/// Samples on each side from which a fractional delay is interpolated.
const REACH: usize = 16;
/// Enough for the longest delay, which is two thirds over `MAX_LAG`.
const HISTORY: usize = MAX_LAG + 1 + REACH;

/// The taps for one third and for two thirds, oldest sample first.
static TAPS: LazyLock<[[f32; 2 * REACH]; 2]> = LazyLock::new(|| {
    [1, 2].map(|thirds| {
        std::array::from_fn(|i| kernel(REACH, 3 * (REACH as isize - i as isize) - thirds))
    })
});

/// A sinc under a Hamming window that spans `reach` samples each way, at a distance in thirds.
pub(super) fn kernel(reach: usize, thirds: isize) -> f32 {
    let (t, reach) = (thirds as f64 / 3.0, reach as f64);
    if t.abs() < reach {
        (dsp::sinc(t) * (0.54 + 0.46 * (PI * t / reach).cos())) as f32
    } else {
        0.0
    }
}

/// A pitch delay, in thirds of a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Delay(pub(super) usize);

impl Delay {
    pub(super) fn whole(lag: usize) -> Self {
        Self(3 * lag)
    }

    /// The nearest whole number of samples.
    pub(super) fn lag(self) -> usize {
        (self.0 + 1) / 3
    }
}

/// How a subframe's delay is coded.
#[derive(Clone, Copy)]
pub(super) enum Coding {
    /// In the first subframe: any delay.
    Absolute,
    /// In the others: near the first one's, counted from two thirds below the lag `base`.
    Relative { base: usize },
}

impl Coding {
    /// The coding of the next subframe, after one with `delay`.
    pub(super) fn after(self, delay: Delay) -> Self {
        match self {
            Self::Absolute => {
                Self::Relative { base: *lags_around(delay.lag(), NEIGHBOURS).start() }
            }
            Self::Relative { .. } => self,
        }
    }

    /// The whole lags that it can express, unless that is all of them.
    pub(super) fn lags(self) -> Option<RangeInclusive<usize>> {
        match self {
            Self::Absolute => None,
            Self::Relative { base } => Some(base..=base + NEIGHBOURS - 1),
        }
    }

    pub(super) fn decode(self, code: u8) -> Delay {
        let code = usize::from(code);
        match self {
            Self::Absolute if code < FIRST_WHOLE_LAG + WHOLE_OFFSET => Delay(code + THIRDS_OFFSET),
            Self::Absolute => Delay::whole(code - WHOLE_OFFSET),
            Self::Relative { base } => Delay(3 * base - 2 + code),
        }
    }

    /// For a delay that this coding can express.
    pub(super) fn encode(self, delay: Delay) -> u8 {
        let code = match self {
            Self::Absolute if delay.0 < 3 * FIRST_WHOLE_LAG => delay.0 - THIRDS_OFFSET,
            Self::Absolute => delay.lag() + WHOLE_OFFSET,
            Self::Relative { base } => delay.0 + 2 - 3 * base,
        };
        code as u8
    }
}

/// `count` lags with `centre` in their middle, moved as far as needed to be in range.
pub(super) fn lags_around(centre: usize, count: usize) -> RangeInclusive<usize> {
    let first = (centre - count / 2).clamp(MIN_LAG, MAX_LAG + 1 - count);
    first..=first + count - 1
}

/// What has driven the synthesis filter lately, then room for the present subframe.
pub(super) struct Excitation([f32; HISTORY + SUBFRAME]);

impl Excitation {
    pub(super) fn new() -> Self {
        Self([0.0; HISTORY + SUBFRAME])
    }

    /// The excitation `delay` ago. With a delay shorter than the subframe, it repeats itself.
    pub(super) fn repeat(&mut self, delay: Delay) -> Vector {
        let (whole, thirds) = (delay.0 / 3, delay.0 % 3);
        let taps = thirds.checked_sub(1).map(|index| &TAPS[index]);
        std::array::from_fn(|n| {
            let at = HISTORY + n;
            self.0[at] = match taps {
                Some(taps) => dsp::dot(&self.0[at - whole - REACH..][..2 * REACH], taps),
                None => self.0[at - whole],
            };
            self.0[at]
        })
    }

    /// Lets `guess` stand for the present subframe, for `delayed` to read.
    pub(super) fn set_current(&mut self, guess: &Vector) {
        self.0[HISTORY..].copy_from_slice(guess);
    }

    /// A subframe of samples from `lag` ago.
    pub(super) fn delayed(&self, lag: usize) -> Vector {
        std::array::from_fn(|n| self.0[HISTORY - lag + n])
    }

    /// Ends the subframe with the mix of its two parts, and returns that.
    pub(super) fn push(&mut self, gains: Gains, adaptive: &Vector, pulses: &Vector) -> Vector {
        let mix =
            std::array::from_fn(|n| saturate(gains.pitch * adaptive[n] + gains.pulses * pulses[n]));
        self.set_current(&mix);
        self.0.copy_within(SUBFRAME.., 0);
        mix
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_code_has_its_own_delay_within_reach_of_the_history() {
        let mut excitation = Excitation::new();
        for first in 0..=255 {
            let delay = Coding::Absolute.decode(first);
            assert_eq!(Coding::Absolute.encode(delay), first);
            let relative = Coding::Absolute.after(delay);
            for code in 0..32 {
                assert_eq!(relative.encode(relative.decode(code)), code);
                assert_eq!(excitation.repeat(relative.decode(code)), [0.0; SUBFRAME]);
            }
        }
        let ends = [0, 196, 197, 255].map(|code| Coding::Absolute.decode(code));
        assert_eq!(ends, [Delay(58), Delay(254), Delay::whole(85), Delay::whole(143)]);
    }
}
