//! From frames to speech.

use std::time::Duration;

use super::fields::Fields;
use super::filter::{Filter, FilterMemory, ZERO_MEMORY, memory_after, saturate};
use super::gains::Energies;
use super::lsp::Lsp;
use super::pitch::{Coding, Delay, Excitation};
use super::pulses::{self, Pulses};
use super::{Codebooks, FRAME, SUBFRAMES};
use crate::decoder::FrameDecoder;
use crate::{Frame, dsp};

/// The codec fades a run of losses by itself, and by now it is 48 dB down. It would never reach
/// silence, though.
const HOLD: Duration = Duration::from_millis(240);

pub(crate) struct Decoder {
    codebooks: Codebooks,
    lsp: Lsp,
    excitation: Excitation,
    energies: Energies,
    speech: FilterMemory,
    /// The last good frame's final lag and its pulses, which stand in for those of a lost one.
    last_good: Option<(usize, [Pulses; SUBFRAMES])>,
}

impl Decoder {
    pub(crate) fn new(codebooks: Codebooks) -> Self {
        Self {
            codebooks,
            lsp: Lsp::initial(),
            excitation: Excitation::new(),
            energies: Energies::default(),
            speech: ZERO_MEMORY,
            last_good: None,
        }
    }

    /// Appends a subframe at the present energies.
    fn synthesise(&mut self, filter: &Filter, delay: Delay, pulses: Pulses, out: &mut Vec<i16>) {
        let adaptive = self.excitation.repeat(delay);
        let pulses = pulses.render(&pulses::shape(filter, delay.lag()));
        let gains = self.energies.gains(Energies::unscaled(filter, &adaptive, &pulses));
        let excitation = self.excitation.push(gains, &adaptive, &pulses);
        let speech = filter.synthesise_through(&self.speech, &excitation, saturate);
        self.speech = memory_after(&speech);
        out.extend(speech.map(|sample| dsp::to_sample(2.0 * sample)));
    }
}

impl FrameDecoder for Decoder {
    fn decode(&mut self, frame: &Frame) -> Option<Vec<i16>> {
        let Fields { lsp, subframes } = Fields::unpack(frame.bytes());
        let lsp = Lsp::decode(&self.codebooks, lsp).unwrap_or(self.lsp);
        let filters = self.lsp.interpolated_filters(&lsp);
        self.lsp = lsp;

        let mut samples = Vec::with_capacity(FRAME);
        let (mut coding, mut lag) = (Coding::Absolute, 0);
        for (filter, subframe) in filters.iter().zip(subframes) {
            let delay = coding.decode(subframe.pitch);
            (coding, lag) = (coding.after(delay), delay.lag());
            self.energies = self.energies.next(&self.codebooks, subframe.gain);
            self.synthesise(filter, delay, subframe.pulses, &mut samples);
        }
        self.last_good = Some((lag, subframes.map(|subframe| subframe.pulses)));
        Some(samples)
    }

    fn extrapolate(&mut self) -> Vec<i16> {
        let Some((lag, pulses)) = self.last_good else {
            return vec![0; FRAME];
        };
        let filter = self.lsp.filter();
        let mut samples = Vec::with_capacity(FRAME);
        for pulses in pulses {
            self.energies = self.energies.faded();
            self.synthesise(&filter, Delay::whole(lag), pulses, &mut samples);
        }
        samples
    }

    fn hold(&self) -> Duration {
        HOLD
    }
}
