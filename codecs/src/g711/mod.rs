//! G.711: the companding comes from rvoip-codec-core, the concealment is ours.

mod repeat;

use codec_core::codecs::g711::{alaw_compress, alaw_expand, ulaw_compress, ulaw_expand};

use crate::decoder::FrameDecoder;
use crate::encoder::FrameEncoder;
use crate::{Codec, Frame};
use repeat::PitchRepeater;

const FRAME_SAMPLES: usize = Codec::Pcma.frame_samples();

/// A companding law. Having no state, it is its own encoder.
#[derive(Clone, Copy)]
pub(crate) enum Law {
    A,
    Mu,
}

impl Law {
    pub(crate) fn expand(self, byte: u8) -> i16 {
        match self {
            Self::A => alaw_expand(byte),
            Self::Mu => ulaw_expand(byte),
        }
    }
}

impl FrameEncoder for Law {
    const TAIL: usize = 0;

    fn encode(&mut self, samples: &[i16]) -> Frame {
        let (codec, compress): (_, fn(i16) -> u8) = match self {
            Self::A => (Codec::Pcma, alaw_compress),
            Self::Mu => (Codec::Pcmu, ulaw_compress),
        };
        let bytes: [u8; FRAME_SAMPLES] = std::array::from_fn(|n| compress(samples[n]));
        Frame::new_unchecked(codec, &bytes)
    }
}

pub(crate) struct Decoder {
    law: Law,
    repeater: PitchRepeater,
}

impl Decoder {
    pub(crate) fn new(law: Law) -> Self {
        Self { law, repeater: PitchRepeater::new() }
    }
}

impl FrameDecoder for Decoder {
    fn decode(&mut self, frame: &Frame) -> Option<Vec<i16>> {
        let mut samples: Vec<_> = frame.bytes().iter().map(|&byte| self.law.expand(byte)).collect();
        self.repeater.receive(&mut samples);
        Some(samples)
    }

    fn extrapolate(&mut self) -> Vec<i16> {
        self.repeater.extrapolate(FRAME_SAMPLES)
    }
}
