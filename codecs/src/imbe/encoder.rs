//! From speech to frames.

use std::f32::consts::TAU;

use super::FRAME;
use super::envelope::Envelope;
use super::model::{MAX_HARMONICS, Pitch, band_of};
use super::spectrum::Spectrum;
use super::tracker::{REACH, Tracker};
use super::voicing::Voicing;
use crate::encoder::FrameEncoder;
use crate::{Codec, Frame, dsp};

/// The pole of the filter that removes DC, which would fit every period. It cuts at 13 Hz.
const DC_POLE: f32 = 0.99;
/// Under the lowest gain that can be coded; it keeps the logarithm of digital silence finite.
const MIN_AMPLITUDE: f32 = 0.1;

pub(crate) struct Encoder {
    last_input: f32,
    /// The latest speech without its DC. The instant being coded is in the middle.
    speech: [f32; 2 * REACH + 1],
    tracker: Tracker,
    voicing: Voicing,
    envelope: Envelope,
    /// The frame's last bit, which alternates.
    sync: bool,
}

impl Encoder {
    pub(crate) fn new() -> Self {
        Self {
            last_input: 0.0,
            speech: [0.0; 2 * REACH + 1],
            tracker: Tracker::new(),
            voicing: Voicing::new(),
            envelope: Envelope::new(),
            sync: false,
        }
    }

    fn push_without_dc(&mut self, samples: &[i16]) {
        self.speech.copy_within(FRAME.., 0);
        for (n, &sample) in (self.speech.len() - FRAME..).zip(samples) {
            let input = f32::from(sample);
            let output = input - self.last_input + DC_POLE * self.speech[n - 1];
            self.speech[n] = dsp::flush_denormal(output);
            self.last_input = input;
        }
    }
}

impl FrameEncoder for Encoder {
    /// The look-ahead, and one more frame, in which a decoder lets the last sound die away.
    const TAIL: usize = REACH + FRAME;

    fn encode(&mut self, samples: &[i16]) -> Frame {
        self.push_without_dc(samples);
        let estimate = self.tracker.track(&self.speech);
        let spectrum = Spectrum::of(&self.speech);
        let period = spectrum.refine(estimate.period);
        let pitch = Pitch::from_period(period);

        // Measured at the period found, since the coded one may miss the top harmonics.
        let harmonics: Vec<_> =
            (0..pitch.harmonics()).map(|index| spectrum.harmonic(index, TAU / period)).collect();
        let voiced = self.voicing.decide(&spectrum, &estimate, pitch, &harmonics);
        let mut levels = [0.0; MAX_HARMONICS];
        for (index, harmonic) in harmonics.iter().enumerate() {
            levels[index] = harmonic.amplitude(voiced[band_of(index)]).max(MIN_AMPLITUDE).log2();
        }

        let voicing = voiced.iter().fold(0, |bits, &band| bits << 1 | u16::from(band));
        let bytes = self.envelope.encode(pitch, voicing, &levels).pack(self.sync);
        self.sync = !self.sync;
        Frame::new_unchecked(Codec::Imbe, &bytes)
    }
}
