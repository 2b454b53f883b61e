//! Live conversion between 8 and 16 kHz.
//!
//! One linear-phase low-pass at 4 kHz serves both directions. It is flat to 3.5 kHz, 60 dB down
//! from 4.5 kHz and 2 ms late. A steeper one would cost delay to protect a band that IMBE and
//! telephone audio barely use.

use std::sync::LazyLock;

use crate::{SampleRate, dsp};

/// The filter's delay in samples at 16 kHz.
const DELAY: usize = 32;
const TAPS: usize = 2 * DELAY + 1;
/// Kaiser's figure for a stop band a little over 60 dB down.
const BETA: f64 = 6.0;

static LOW_PASS: LazyLock<[f32; TAPS]> = LazyLock::new(|| {
    std::array::from_fn(|tap| {
        let offset = tap as f64 - DELAY as f64;
        (0.5 * dsp::sinc(offset / 2.0) * dsp::kaiser(BETA, offset / DELAY as f64)) as f32
    })
});

/// Doubles or halves the rate of a stream that comes in pieces of any length.
pub(crate) struct Resampler {
    output: SampleRate,
    /// Input at 16 kHz that the filter still needs.
    line: Vec<f32>,
}

impl Resampler {
    /// Converts to `output` from the other rate.
    pub(crate) fn to(output: SampleRate) -> Self {
        Self { output, line: vec![0.0; TAPS - 1] }
    }

    pub(crate) fn process(&mut self, input: &[i16], out: &mut Vec<i16>) {
        let input = input.iter().map(|&sample| f32::from(sample));
        match self.output {
            SampleRate::Narrow => self.line.extend(input),
            // The zeros halve the level, which the factor restores.
            SampleRate::Wide => self.line.extend(input.flat_map(|sample| [2.0 * sample, 0.0])),
        }
        self.filter(out);
    }

    /// Puts out what the filter's delay still holds.
    pub(crate) fn finish(mut self, out: &mut Vec<i16>) {
        self.line.extend([0.0; DELAY]);
        self.filter(out);
    }

    fn filter(&mut self, out: &mut Vec<i16>) {
        let stride = (SampleRate::Wide.hz() / self.output.hz()) as usize;
        let windows = self.line.windows(TAPS).step_by(stride);
        let used = windows.len() * stride;
        out.extend(windows.map(|window| dsp::to_sample(dsp::dot(window, &*LOW_PASS))));
        self.line.drain(..used);
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use SampleRate::{Narrow, Wide};

    const PEAK: f64 = 20_000.0;

    fn tone(hz: u32, rate: SampleRate) -> Vec<i16> {
        let step = TAU * f64::from(hz) / f64::from(rate.hz());
        (0..rate.hz() / 5).map(|n| (PEAK * (step * f64::from(n)).sin()).round() as i16).collect()
    }

    fn convert(input: &[i16], output: SampleRate) -> Vec<i16> {
        let mut out = Vec::new();
        Resampler::to(output).process(input, &mut out);
        out
    }

    /// The level at `hz` in the settled second half, in decibels against the test tone.
    fn level_at(hz: u32, samples: &[i16], rate: SampleRate) -> f64 {
        let settled = &samples[samples.len() / 2..];
        let step = TAU * f64::from(hz) / f64::from(rate.hz());
        let project = |wave: fn(f64) -> f64| -> f64 {
            settled.iter().zip(0..).map(|(&x, n)| f64::from(x) * wave(step * f64::from(n))).sum()
        };
        let peak = 2.0 * project(f64::sin).hypot(project(f64::cos)) / settled.len() as f64;
        20.0 * (peak / PEAK).log10()
    }

    #[test]
    fn the_speech_band_is_flat_in_both_directions() {
        for hz in (100..=3500).step_by(100) {
            for (from, to) in [(Narrow, Wide), (Wide, Narrow)] {
                let gain = level_at(hz, &convert(&tone(hz, from), to), to);
                assert!(gain.abs() < 0.05, "{hz} Hz to {to:?}: {gain} dB");
            }
        }
    }

    #[test]
    fn aliases_and_images_are_60_db_down() {
        for hz in (100..=3500).step_by(100) {
            let alias = level_at(hz, &convert(&tone(8000 - hz, Wide), Narrow), Narrow);
            let image = level_at(8000 - hz, &convert(&tone(hz, Narrow), Wide), Wide);
            assert!(alias < -60.0 && image < -60.0, "{hz} Hz: {alias} and {image} dB");
        }
    }

    #[test]
    fn a_click_comes_out_2_ms_later_even_as_the_last_sample() {
        for (output, expected) in [(Narrow, 16), (Wide, 32)] {
            let mut resampler = Resampler::to(output);
            let mut out = Vec::new();
            resampler.process(&[10_000], &mut out);
            resampler.finish(&mut out);
            assert_eq!((0..out.len()).max_by_key(|&n| out[n]), Some(expected));
        }
    }

    #[test]
    fn the_input_block_size_makes_no_difference() {
        let input = tone(700, Wide);
        for output in [Narrow, Wide] {
            let mut resampler = Resampler::to(output);
            let mut out = Vec::new();
            input.chunks(7).for_each(|piece| resampler.process(piece, &mut out));
            assert_eq!(out, convert(&input, output));
        }
    }
}
