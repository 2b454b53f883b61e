//! The AMR-WB of rvoip-codec-core behind our traits.

use std::time::Duration;

use codec_core::codecs::amr::AmrCodec;
use codec_core::types::{CodecConfig, CodedFrame, FrameKind, VariableRateCodec};

use super::{FrameType, Header, Mode};
use crate::decoder::{FrameDecoder, SPEECH_HOLD};
use crate::encoder::FrameEncoder;
use crate::{Codec, Format, Frame};

/// In a pause only a SID every 160 ms is sent, so missing frames are normal. The noise outlasts
/// two lost SIDs before the sender is taken to be gone.
const COMFORT_NOISE_HOLD: Duration = Duration::from_millis(480);

fn library_codec() -> AmrCodec {
    AmrCodec::new(&CodecConfig::amr_wb()).expect("the library accepts its own configuration")
}

pub(crate) struct Encoder {
    codec: AmrCodec,
    mode: Mode,
}

impl Encoder {
    pub(crate) fn new(mode: Mode, dtx: bool) -> Self {
        let mut codec = library_codec();
        codec.set_allow_dtx(dtx);
        Self { codec, mode }
    }
}

impl FrameEncoder for Encoder {
    /// 5 ms of look-ahead, and 1 ms in the filters to and from the internal 12.8 kHz.
    const TAIL: usize = 96;

    fn encode(&mut self, samples: &[i16]) -> Frame {
        let index = self.mode.index();
        let coded = self.codec.set_mode(index).and_then(|()| self.codec.encode_frame(samples));
        // The library refuses only a bad mode or length. Should that change, a gap beats a panic.
        let coded = coded.unwrap_or(CodedFrame::lost());
        let frame_type = match coded.kind {
            FrameKind::Speech => FrameType::Speech(self.mode),
            FrameKind::ComfortNoise => FrameType::Sid,
            FrameKind::NoData => FrameType::NoData,
            FrameKind::Lost => FrameType::Lost,
        };
        Frame::amr(Header::good(frame_type), &coded.data)
    }

    fn retarget(&mut self, format: Format) {
        if let Format::AmrWb { mode, dtx } = format {
            self.mode = mode;
            self.codec.set_allow_dtx(dtx);
        }
    }
}

pub(crate) struct Decoder {
    codec: AmrCodec,
    /// The mode last heard, which frames without one are decoded in.
    mode: Mode,
    /// From a SID to the next speech frame.
    in_pause: bool,
}

impl Decoder {
    pub(crate) fn new() -> Self {
        Self { codec: library_codec(), mode: Mode::DEFAULT, in_pause: false }
    }

    fn run(&mut self, kind: FrameKind, quality_ok: bool, body: &[u8]) -> Option<Vec<i16>> {
        let frame = CodedFrame { kind, mode: self.mode.index(), quality_ok, data: body.to_vec() };
        self.codec.decode_frame(&frame).ok()
    }
}

impl FrameDecoder for Decoder {
    fn decode(&mut self, frame: &Frame) -> Option<Vec<i16>> {
        let (header, body) = frame.amr_parts()?;
        let kind = match header.frame_type {
            FrameType::Speech(mode) if header.good => {
                self.mode = mode;
                self.in_pause = false;
                FrameKind::Speech
            }
            FrameType::Sid => {
                self.in_pause = true;
                FrameKind::ComfortNoise
            }
            FrameType::NoData if self.in_pause => FrameKind::NoData,
            // NO_DATA straight after speech is a loss too: there is no noise description to go by.
            FrameType::Speech(_) | FrameType::NoData | FrameType::Lost => return None,
        };
        self.run(kind, header.good, body)
    }

    fn extrapolate(&mut self) -> Vec<i16> {
        let kind = if self.in_pause { FrameKind::NoData } else { FrameKind::Lost };
        self.run(kind, true, &[]).unwrap_or_else(|| vec![0; Codec::AmrWb.frame_samples()])
    }

    fn hold(&self) -> Duration {
        if self.in_pause { COMFORT_NOISE_HOLD } else { SPEECH_HOLD }
    }
}
