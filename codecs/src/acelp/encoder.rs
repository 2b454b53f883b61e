//! From speech to frames, by analysis by synthesis.

use std::array::from_fn;

use super::analysis::{self, LOOK_AHEAD, WINDOW};
use super::fields::{Fields, Subframe};
use super::filter::{Filter, FilterMemory, ZERO_MEMORY, add_scaled, convolve, memory_after};
use super::gains::{Energies, Gains, MAX_PITCH_GAIN};
use super::lsp::{KEEP_PREVIOUS, Lsp};
use super::pitch::{Coding, Excitation};
use super::pitch_search::{self, Tracker};
use super::{Codebooks, FRAME, ORDER, SUBFRAME, SUBFRAMES, Vector, pulse_search, pulses};
use crate::dsp::{self, dot};
use crate::encoder::FrameEncoder;
use crate::{Codec, Frame};

/// The pole of the filter that removes DC.
const DC_POLE: f32 = 32_735.0 / 32_768.0;
/// The error is weighted by A(z) / A(z/0.85), which lets more of it hide under the formants.
const WEIGHTING: f32 = 0.85;
/// Fixed-point decoders wrap a filter coefficient of 8 round, and burst to full scale.
const MAX_COEFFICIENT: f32 = 7.9;

/// The filters' past, the frame being coded, and the look-ahead.
const SPAN: usize = ORDER + FRAME + LOOK_AHEAD;

pub(crate) struct Encoder {
    codebooks: Codebooks,
    last_input: f32,
    /// The latest speech, without its DC and at half its level.
    speech: [f32; SPAN],
    /// The previous frame's envelope as measured.
    envelope: Lsp,
    tracker: Tracker,
    /// The weighted difference between the speech and what the decoder makes of it.
    error: FilterMemory,

    // The state of the decoder at the far end.
    lsp: Lsp,
    excitation: Excitation,
    energies: Energies,
}

impl Encoder {
    pub(crate) fn new(codebooks: Codebooks) -> Self {
        Self {
            codebooks,
            last_input: 0.0,
            speech: [0.0; SPAN],
            envelope: Lsp::initial(),
            tracker: Tracker::new(),
            error: ZERO_MEMORY,
            lsp: Lsp::initial(),
            excitation: Excitation::new(),
            energies: Energies::default(),
        }
    }

    fn push_without_dc(&mut self, samples: &[i16]) {
        self.speech.copy_within(FRAME.., 0);
        for (n, &sample) in (SPAN - FRAME..).zip(samples) {
            let input = f32::from(sample) / 2.0;
            self.speech[n] =
                dsp::flush_denormal(input - self.last_input + DC_POLE * self.speech[n - 1]);
            self.last_input = input;
        }
    }

    /// The rows to send for the envelope, and the filters that the decoder will make of them.
    fn code_envelope(&mut self) -> ([u16; 3], [Filter; SUBFRAMES]) {
        let rows = self.envelope.quantise(&self.codebooks);
        let lsp = Lsp::decode(&self.codebooks, rows).unwrap_or(self.lsp);
        let filters = self.lsp.interpolated_filters(&lsp);
        if filters.iter().flat_map(|filter| filter.0).any(|a| a.abs() > MAX_COEFFICIENT) {
            return (KEEP_PREVIOUS, [self.lsp.filter(); SUBFRAMES]);
        }
        self.lsp = lsp;
        (rows, filters)
    }

    /// Chooses the excitation that best replaces `residual`, which would give the speech exactly.
    fn code_subframe(
        &mut self,
        filter: &Filter,
        residual: &Vector,
        coding: &mut Coding,
        rough_lag: usize,
    ) -> Subframe {
        // Synthesis and weighting together.
        let ear = filter.bandwidth_expanded(WEIGHTING);
        let response = ear.response();
        let mut target = ear.synthesise(&self.error, residual);

        self.excitation.set_current(residual);
        let delay = pitch_search::refine(&self.excitation, &response, &target, *coding, rough_lag);
        let pitch = coding.encode(delay);
        *coding = coding.after(delay);
        let adaptive = self.excitation.repeat(delay);
        let heard = convolve(&adaptive, &response);
        let pitch_gain = ideal_gain(&heard, &target).min(MAX_PITCH_GAIN);
        add_scaled(&mut target, -pitch_gain, &heard);

        let shape = pulses::shape(filter, delay.lag());
        let heard_shape = convolve(&shape, &response);
        let pulses = pulse_search::search(&heard_shape, &target);
        let pulses_gain = ideal_gain(&pulses.render(&heard_shape), &target);
        let innovation = pulses.render(&shape);

        let unscaled = Energies::unscaled(filter, &adaptive, &innovation);
        let ideal = Gains { pitch: pitch_gain, pulses: pulses_gain };
        let gain = self.energies.quantise(&self.codebooks, unscaled, ideal);
        self.energies = self.energies.next(&self.codebooks, gain);
        let sent = self.excitation.push(self.energies.gains(unscaled), &adaptive, &innovation);
        self.error =
            memory_after(&ear.synthesise(&self.error, &from_fn(|n| residual[n] - sent[n])));
        Subframe { pitch, pulses, gain }
    }
}

impl FrameEncoder for Encoder {
    const TAIL: usize = LOOK_AHEAD;

    fn encode(&mut self, samples: &[i16]) -> Frame {
        self.push_without_dc(samples);
        let speech: [(FilterMemory, Vector); SUBFRAMES] = from_fn(|index| {
            let span = &self.speech[index * SUBFRAME..];
            (from_fn(|n| span[n]), from_fn(|n| span[ORDER + n]))
        });

        let previous = self.envelope;
        self.envelope = analysis::envelope(&self.speech[SPAN - WINDOW..]).unwrap_or(previous);
        let rough_lag = self.tracker.track(&speech, &previous.interpolated_filters(&self.envelope));
        let (lsp, filters) = self.code_envelope();

        let mut coding = Coding::Absolute;
        let subframes = from_fn(|index| {
            let (filter, (past, speech)) = (&filters[index], &speech[index]);
            self.code_subframe(filter, &filter.analyse(past, speech), &mut coding, rough_lag)
        });
        Frame::new_unchecked(Codec::Acelp, &Fields { lsp, subframes }.pack())
    }
}

/// The factor, not below zero, that brings `heard` closest to `target`.
fn ideal_gain(heard: &Vector, target: &Vector) -> f32 {
    let energy = dot(heard, heard);
    if energy > 0.0 { (dot(heard, target) / energy).max(0.0) } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_filter_that_would_overflow_a_fixed_point_decoder_is_never_sent() {
        let codebooks = Codebooks::stand_in();
        let mut encoder = Encoder::new(codebooks.clone());
        let mut far_end = Lsp::initial();
        let (mut rng, mut withheld) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..20_000 {
            let rows = [rng.u16(..256), rng.u16(..512), rng.u16(..512)];
            let Some(envelope) = Lsp::decode(&codebooks, rows) else { continue };
            encoder.envelope = envelope;
            let (sent, _) = encoder.code_envelope();
            withheld += usize::from(sent == KEEP_PREVIOUS);

            let next = Lsp::decode(&codebooks, sent).unwrap_or(far_end);
            let filters = far_end.interpolated_filters(&next);
            assert!(filters.iter().flat_map(|filter| filter.0).all(|a| a.abs() < 8.0));
            far_end = next;
            assert_eq!(encoder.lsp, far_end);
        }
        assert!(withheld > 0);
    }
}
