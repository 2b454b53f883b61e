//! Coding of the harmonics' log2 amplitudes.
//!
//! What the previous frame does not predict is cut into six blocks. Each block is transformed, the
//! six means are transformed again, and the coefficients are quantised. The overall level is never
//! predicted and the shape only in part, so a decoder that missed frames soon agrees again.

use std::ops::Range;

use super::dct;
use super::fields::{Fields, shape_widths};
use super::model::{MAX_HARMONICS, PerHarmonic, Pitch};
use super::tables::{BLOCK_DEVIATIONS, GAINS, MEAN_DEVIATIONS, STEPS};
use crate::dsp;

const BLOCKS: usize = 6;

/// The log2 amplitudes of the last frame as the decoder has them. The encoder keeps one too, so
/// that both ends predict alike.
pub(super) struct Envelope {
    harmonics: usize,
    levels: PerHarmonic<f32>,
}

impl Envelope {
    /// The standard's initial state.
    pub(super) fn new() -> Self {
        Self { harmonics: 30, levels: [0.0; MAX_HARMONICS] }
    }

    /// The log2 amplitudes that `fields` stand for, which become the basis of the next prediction.
    pub(super) fn decode(&mut self, fields: &Fields) -> &[f32] {
        let harmonics = fields.pitch.harmonics();
        let mut coefficients =
            quantisers(fields.pitch).zip(fields.shape).map(|(quantiser, i)| quantiser.value(i));

        let mut means = [0.0; BLOCKS];
        dct::inverse(GAINS[usize::from(fields.gain)], &mut coefficients, &mut means);
        let mut residual = [0.0; MAX_HARMONICS];
        for (block, mean) in blocks(harmonics).into_iter().zip(means) {
            dct::inverse(mean, &mut coefficients, &mut residual[block]);
        }

        let prediction = self.predict(harmonics);
        self.harmonics = harmonics;
        self.levels = std::array::from_fn(|i| residual[i] + prediction[i]);
        &self.levels[..harmonics]
    }

    /// Quantises log2 amplitudes, and moves on as the decoder will.
    pub(super) fn encode(
        &mut self,
        pitch: Pitch,
        voicing: u16,
        levels: &PerHarmonic<f32>,
    ) -> Fields {
        let prediction = self.predict(pitch.harmonics());
        let residual: PerHarmonic<f32> = std::array::from_fn(|i| levels[i] - prediction[i]);

        let blocks = blocks(pitch.harmonics());
        let spectra = blocks.clone().map(|block| dct::forward(&residual[block]));
        let means = dct::forward(&spectra.map(|spectrum| spectrum[0]));
        let within_blocks =
            spectra.iter().zip(blocks).flat_map(|(spectrum, block)| &spectrum[1..block.len()]);
        let coefficients = means[1..BLOCKS].iter().chain(within_blocks);

        let mut shape = [0; MAX_HARMONICS - 1];
        for ((index, quantiser), &value) in
            shape.iter_mut().zip(quantisers(pitch)).zip(coefficients)
        {
            *index = quantiser.index(value);
        }
        let fields = Fields { pitch, voicing, gain: nearest_gain(means[0]), shape };
        self.decode(&fields);
        fields
    }

    /// The last envelope, stretched to a new number of harmonics, without its mean and damped.
    fn predict(&self, harmonics: usize) -> PerHarmonic<f32> {
        let level = |h: usize| if h == 0 { 0.0 } else { self.levels[h.min(self.harmonics) - 1] };
        let mut prediction = [0.0; MAX_HARMONICS];
        let used = &mut prediction[..harmonics];
        for (h, value) in (1..).zip(used.iter_mut()) {
            let (below, rest) = (h * self.harmonics / harmonics, h * self.harmonics % harmonics);
            *value = dsp::lerp(level(below), level(below + 1), rest as f32 / harmonics as f32);
        }
        let mean = used.iter().sum::<f32>() / harmonics as f32;
        // Low voices have fewer bits per harmonic, and so lean harder on the prediction.
        let damping = (0.03 * harmonics as f32 - 0.05).clamp(0.4, 0.7);
        used.iter_mut().for_each(|value| *value = damping * (*value - mean));
        prediction
    }
}

/// Six runs of harmonics, as equal as can be, with the longer ones last.
fn blocks(harmonics: usize) -> [Range<usize>; BLOCKS] {
    let mut end = 0;
    std::array::from_fn(|block| {
        let start = end;
        end += (harmonics + block) / BLOCKS;
        start..end
    })
}

fn nearest_gain(level: f32) -> u16 {
    GAINS.windows(2).take_while(|pair| level > pair[0].midpoint(pair[1])).count() as u16
}

/// The quantiser of each shape field, in order.
fn quantisers(pitch: Pitch) -> impl Iterator<Item = Quantiser> {
    let within_blocks = blocks(pitch.harmonics())
        .into_iter()
        .flat_map(|block| &BLOCK_DEVIATIONS[..block.len() - 1]);
    let deviations = MEAN_DEVIATIONS.iter().chain(within_blocks);
    shape_widths(pitch).iter().zip(deviations).map(|(&width, &deviation)| Quantiser {
        levels: f32::from(1_u16 << width),
        step: deviation * STEPS[usize::from(width.saturating_sub(1))],
    })
}

/// Uniform and symmetric about zero. With no bits it has one level, which is zero.
struct Quantiser {
    levels: f32,
    step: f32,
}

impl Quantiser {
    fn index(&self, value: f32) -> u16 {
        (value / self.step + self.levels / 2.0).clamp(0.0, self.levels - 1.0) as u16
    }

    fn value(&self, index: u16) -> f32 {
        self.step * (f32::from(index) + 0.5 - self.levels / 2.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DB_PER_LEVEL: f32 = 6.02;

    /// Two broad formants on a falling slope.
    fn vowel(harmonics: usize) -> PerHarmonic<f32> {
        std::array::from_fn(|i| {
            let place = i as f32 / harmonics as f32;
            7.0 - 2.0 * place + 0.8 * (12.0 * place).sin()
        })
    }

    fn rms_difference(a: &[f32], b: &[f32]) -> f32 {
        (a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f32>() / a.len() as f32).sqrt()
    }

    #[test]
    fn a_steady_envelope_comes_through_within_2_db_at_every_pitch() {
        for pitch in (0..=u8::MAX).filter_map(Pitch::new) {
            let wanted = vowel(pitch.harmonics());
            let (mut sender, mut receiver) = (Envelope::new(), Envelope::new());
            for frame in 0..10 {
                let error =
                    rms_difference(receiver.decode(&sender.encode(pitch, 0, &wanted)), &wanted);
                assert!(frame < 5 || error < 2.0 / DB_PER_LEVEL, "{pitch:?}: {error}");
            }
        }
    }

    #[test]
    fn a_receiver_that_joins_late_converges() {
        let pitch = Pitch::new(120).unwrap();
        let mut sender = Envelope::new();
        let frames: Vec<_> = (0..25).map(|_| sender.encode(pitch, 0, &vowel(36))).collect();
        let mut receiver = Envelope::new();
        assert!(rms_difference(receiver.decode(&frames[10]), &sender.levels) > 0.3);
        frames[11..].iter().for_each(|fields| _ = receiver.decode(fields));
        assert!(rms_difference(&receiver.levels, &sender.levels) < 0.02);
    }
}
