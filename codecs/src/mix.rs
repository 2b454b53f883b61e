//! Several voices in one stream.

use std::time::Duration;

use crate::dsp::{self, FULL_SCALE};
use crate::resample::Resampler;
use crate::{Pcm, SampleRate};

/// Voices are mixed at the higher rate, so that none loses its upper band.
const RATE: SampleRate = SampleRate::Wide;

/// A sum is left alone up to 3 dB below full scale.
const KNEE: f32 = 0.7 * FULL_SCALE;

/// One input of the mixer: it resamples a talker's audio and buffers it into mix frames.
#[derive(Default)]
pub struct Strand {
    resampler: Option<Resampler>,
    samples: Vec<i16>,
}

impl Strand {
    /// Adds the next stretch of the voice, which may have either rate and any length.
    pub fn push(&mut self, pcm: &Pcm) {
        if pcm.rate == RATE {
            return self.samples.extend(&pcm.samples);
        }
        let resampler = self.resampler.get_or_insert_with(|| Resampler::to(RATE));
        resampler.process(&pcm.samples, &mut self.samples);
    }

    /// Takes exactly this much, made up with silence if there is less.
    pub fn take(&mut self, length: Duration) -> Pcm {
        let wanted = RATE.samples_in(length);
        let mut samples: Vec<_> = self.samples.drain(..wanted.min(self.samples.len())).collect();
        samples.resize(wanted, 0);
        Pcm { rate: RATE, samples }
    }
}

/// The sum of what was [taken](Strand::take) from some strands, each with its gain.
///
/// Peaks are soft-limited and never clipped, however many voices there are.
pub fn mix<'a>(length: Duration, voices: impl IntoIterator<Item = (&'a Pcm, f32)>) -> Pcm {
    let mut sums = vec![0.0; RATE.samples_in(length)];
    for (voice, gain) in voices {
        for (sum, &sample) in sums.iter_mut().zip(&voice.samples) {
            *sum += gain * f32::from(sample);
        }
    }
    Pcm { rate: RATE, samples: sums.into_iter().map(limit).collect() }
}

fn limit(sum: f32) -> i16 {
    let excess = sum.abs() - KNEE;
    if excess <= 0.0 {
        return dsp::to_sample(sum);
    }
    dsp::to_sample((KNEE + excess / (1.0 + excess / (FULL_SCALE - KNEE))).copysign(sum))
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIX_FRAME: Duration = Duration::from_millis(20);

    #[test]
    fn soft_voices_add_exactly_and_loud_ones_keep_their_shape() {
        let ramp = Pcm { rate: RATE, samples: (0..320).map(|n| (n - 160) * 200).collect() };
        let sum = mix(MIX_FRAME, [(&ramp, 1.0); 3]).samples;
        assert_eq!(sum[150..170], Vec::from_iter(ramp.samples[150..170].iter().map(|it| it * 3)));
        assert!(sum.is_sorted_by(|a, b| a < b), "a peak was flattened or wrapped");
    }

    #[test]
    fn two_narrow_frames_of_30_ms_fill_three_mix_frames() {
        let frame = Pcm { rate: SampleRate::Narrow, samples: vec![1000; 240] };
        let mut strand = Strand::default();
        strand.push(&frame);
        strand.push(&frame);
        let ends = [(); 4].map(|()| (strand.take(MIX_FRAME).samples[319] + 5) / 10);
        assert_eq!(ends, [100, 100, 100, 0]);
    }
}
