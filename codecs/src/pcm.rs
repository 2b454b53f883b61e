//! Uncoded audio.

use std::time::Duration;

use crate::dsp;
use crate::resample::Resampler;

/// The two rates at which the codecs work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum SampleRate {
    /// 8 kHz.
    Narrow,
    /// 16 kHz.
    Wide,
}

impl SampleRate {
    /// Samples per second.
    pub const fn hz(self) -> u32 {
        match self {
            Self::Narrow => 8_000,
            Self::Wide => 16_000,
        }
    }

    pub(crate) const fn samples_in(self, duration: Duration) -> usize {
        (duration.as_micros() * self.hz() as u128 / 1_000_000) as usize
    }
}

/// A stretch of mono, 16-bit linear audio.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pcm {
    /// The rate of `samples`.
    pub rate: SampleRate,
    /// The samples, oldest first.
    pub samples: Vec<i16>,
}

/// 30 dB below nominal speech, which is about where its weakest consonants lie.
const QUIET_DBOV: f32 = -56.0;
/// Short enough that the burst of a plosive is not averaged away.
const QUIET_WINDOW: Duration = Duration::from_millis(5);

impl Pcm {
    /// A whole stretch at `rate`. A change of rate adds a few samples of the filter's delay.
    pub fn at_rate(self, rate: SampleRate) -> Self {
        if rate == self.rate {
            return self;
        }
        let (mut resampler, mut samples) = (Resampler::to(rate), Vec::new());
        resampler.process(&self.samples, &mut samples);
        resampler.finish(&mut samples);
        Self { rate, samples }
    }

    /// Whether this is a pause that could be cut without losing a word.
    ///
    /// It errs towards "no": every 5 ms must be below -56 dBov, so a pause filled with cab noise
    /// counts as speech.
    pub fn is_quiet(&self) -> bool {
        let mut windows = self.samples.chunks(self.rate.samples_in(QUIET_WINDOW));
        windows.all(|window| dsp::dbov(dsp::power(window)) < QUIET_DBOV)
    }
}
