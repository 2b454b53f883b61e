//! The AMR-WB of rvoip-codec-core, which is all Rust.

use codec_core::codecs::amr::AmrCodec;
use codec_core::types::{CodecConfig, CodedFrame, FrameKind, VariableRateCodec};

use super::{FrameType, Header, Mode};
use crate::Frame;

fn codec() -> AmrCodec {
    AmrCodec::new(&CodecConfig::amr_wb()).expect("the library accepts its own configuration")
}

pub(super) struct Encoder(AmrCodec);

impl Encoder {
    pub(super) fn new() -> Self {
        Self(codec())
    }

    pub(super) fn encode(&mut self, samples: &[i16], mode: Mode, dtx: bool) -> Option<Frame> {
        self.0.set_allow_dtx(dtx);
        self.0.set_mode(mode.index()).ok()?;
        let coded = self.0.encode_frame(samples).ok()?;
        let frame_type = match coded.kind {
            FrameKind::Speech => FrameType::Speech(mode),
            FrameKind::ComfortNoise => FrameType::Sid,
            FrameKind::NoData => FrameType::NoData,
            FrameKind::Lost => FrameType::Lost,
        };
        Some(Frame::amr(Header::good(frame_type), &coded.data))
    }
}

pub(super) struct Decoder {
    codec: AmrCodec,
    /// The mode last heard, which frames without one are decoded in.
    mode: Mode,
}

impl Decoder {
    pub(super) fn new() -> Self {
        Self { codec: codec(), mode: Mode::DEFAULT }
    }

    pub(super) fn decode(&mut self, header: Header, body: &[u8]) -> Option<Vec<i16>> {
        let kind = match header.frame_type {
            FrameType::Speech(mode) => {
                self.mode = mode;
                FrameKind::Speech
            }
            FrameType::Sid => FrameKind::ComfortNoise,
            FrameType::NoData => FrameKind::NoData,
            FrameType::Lost => FrameKind::Lost,
        };
        let (mode, quality_ok) = (self.mode.index(), header.good);
        self.codec.decode_frame(&CodedFrame { kind, mode, quality_ok, data: body.to_vec() }).ok()
    }
}
