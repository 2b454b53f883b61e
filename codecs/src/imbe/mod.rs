//! Full-rate IMBE. So far only its framing: all speech is coded as silence.

use crate::Frame;
use crate::decoder::FrameDecoder;
use crate::encoder::FrameEncoder;

pub(crate) const FRAME_BYTES: usize = 11;
pub(crate) const SILENCE: [u8; FRAME_BYTES] =
    [0x04, 0x0c, 0xfd, 0x7b, 0xfb, 0x7d, 0xf2, 0x7b, 0x3d, 0x9e, 0x44];

pub(crate) struct Encoder;
pub(crate) struct Decoder;

impl Encoder {
    pub(crate) fn new() -> Self {
        Self
    }
}

impl Decoder {
    pub(crate) fn new() -> Self {
        Self
    }
}

impl FrameEncoder for Encoder {
    const DELAY: usize = 160;
    fn encode(&mut self, _: &[i16]) -> Frame {
        Frame::imbe_silence()
    }
}

impl FrameDecoder for Decoder {
    fn decode(&mut self, _: &Frame) -> Option<Vec<i16>> {
        None
    }
    fn extrapolate(&mut self) -> Vec<i16> {
        vec![0; 160]
    }
}
