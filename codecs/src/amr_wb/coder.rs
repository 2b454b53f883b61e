//! AMR-WB behind our traits, whichever library does the arithmetic.

use std::time::Duration;

#[cfg(not(feature = "system-amr-wb"))]
use super::built_in as library;
#[cfg(feature = "system-amr-wb")]
use super::system as library;
use super::{FrameType, Header, Mode};
use crate::decoder::{FrameDecoder, SPEECH_HOLD};
use crate::encoder::FrameEncoder;
use crate::{Codec, Format, Frame};

/// In a pause only a SID every 160 ms is sent, so missing frames are normal. The noise outlasts
/// two lost SIDs before the sender is taken to be gone.
const COMFORT_NOISE_HOLD: Duration = Duration::from_millis(480);

pub(crate) struct Encoder {
    library: library::Encoder,
    mode: Mode,
    dtx: bool,
}

impl Encoder {
    pub(crate) fn new(mode: Mode, dtx: bool) -> Self {
        Self { library: library::Encoder::new(), mode, dtx }
    }
}

impl FrameEncoder for Encoder {
    /// 5 ms of look-ahead, and 1 ms in the filters to and from the internal 12.8 kHz.
    const TAIL: usize = 96;

    fn encode(&mut self, samples: &[i16]) -> Frame {
        // A library refuses only a bad mode or length. If it ever refuses more, a gap is better
        // than a panic.
        self.library.encode(samples, self.mode, self.dtx).unwrap_or_else(Frame::amr_lost)
    }

    fn retarget(&mut self, format: Format) {
        if let Format::AmrWb { mode, dtx } = format {
            (self.mode, self.dtx) = (mode, dtx);
        }
    }
}

pub(crate) struct Decoder {
    library: library::Decoder,
    /// From a SID to the next speech frame.
    in_pause: bool,
}

impl Decoder {
    pub(crate) fn new() -> Self {
        Self { library: library::Decoder::new(), in_pause: false }
    }
}

impl FrameDecoder for Decoder {
    fn decode(&mut self, frame: &Frame) -> Option<Vec<i16>> {
        let (header, body) = frame.amr_parts()?;
        match header.frame_type {
            FrameType::Speech(_) if header.good => self.in_pause = false,
            FrameType::Sid => self.in_pause = true,
            FrameType::NoData if self.in_pause => {}
            // NO_DATA straight after speech is a loss too: there is no noise description to go by.
            FrameType::Speech(_) | FrameType::NoData | FrameType::Lost => return None,
        }
        self.library.decode(header, body)
    }

    fn extrapolate(&mut self) -> Vec<i16> {
        let missing = if self.in_pause { FrameType::NoData } else { FrameType::Lost };
        let samples = self.library.decode(Header::good(missing), &[]);
        samples.unwrap_or_else(|| vec![0; Codec::AmrWb.frame_samples()])
    }

    fn hold(&self) -> Duration {
        if self.in_pause { COMFORT_NOISE_HOLD } else { SPEECH_HOLD }
    }
}
