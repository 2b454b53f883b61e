//! The speech model: a fundamental and its harmonics.

use std::f32::consts::TAU;

pub(super) const MIN_HARMONICS: usize = 9;
pub(super) const MAX_HARMONICS: usize = 56;
pub(super) const MAX_BANDS: usize = 12;
/// Harmonics that share a voicing decision, except in the last band, which takes all the rest.
pub(super) const BAND_WIDTH: usize = 3;

/// A value for each harmonic; zero or false beyond the last.
pub(super) type PerHarmonic<T> = [T; MAX_HARMONICS];

/// The quantised fundamental, b0: from 405 Hz at 0 down to 65 Hz at 207.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pitch(u8);

impl Pitch {
    const LAST: u8 = 207;

    /// `None` for the values that mark a frame as bad.
    pub(super) fn new(index: u8) -> Option<Self> {
        (index <= Self::LAST).then_some(Self(index))
    }

    /// The nearest to a period in samples.
    pub(super) fn from_period(period: f32) -> Self {
        Self(((2.0 * period - 39.0) as u8).min(Self::LAST))
    }

    pub(super) fn index(self) -> u8 {
        self.0
    }

    /// In radians per sample.
    pub(super) fn fundamental(self) -> f32 {
        2.0 * TAU / (f32::from(self.0) + 39.5)
    }

    /// The standard's L: how many harmonics lie below about 3.7 kHz. In integers, because the
    /// layout of the frame hangs on it.
    pub(super) fn harmonics(self) -> usize {
        let below_nyquist = (2 * usize::from(self.0) + 81) / 8;
        below_nyquist * 9254 / 10_000
    }

    /// The standard's K: how many voicing decisions the frame carries.
    pub(super) fn bands(self) -> usize {
        band_of(self.harmonics() - 1) + 1
    }
}

/// The voicing band, from 0, of the harmonic at `index`.
pub(super) fn band_of(index: usize) -> usize {
    (index / BAND_WIDTH).min(MAX_BANDS - 1)
}

/// The speech at one instant, ready for synthesis.
#[derive(Clone)]
pub(super) struct Sound {
    pub(super) pitch: Pitch,
    pub(super) voiced: PerHarmonic<bool>,
    /// Half the peak of a voiced harmonic's cosine.
    pub(super) amplitudes: PerHarmonic<f32>,
}

impl Sound {
    pub(super) const SILENT: Self =
        Self { pitch: Pitch(0), voiced: [false; MAX_HARMONICS], amplitudes: [0.0; MAX_HARMONICS] };
}
