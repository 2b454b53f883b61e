//! The type and quality of an AMR-WB frame: FT and Q in RFC 4867.

use super::{Error, Mode};

const SID: u8 = 9;
const SPEECH_LOST: u8 = 14;
const NO_DATA: u8 = 15;
const SID_BITS: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FrameType {
    Speech(Mode),
    /// Describes the background noise, at the start of a pause and every 160 ms within it.
    Sid,
    Lost,
    NoData,
}

impl FrameType {
    /// The body of a frame at 23.85 kbit/s.
    pub(crate) const MOST_OCTETS: usize = 60;

    fn from_index(index: u8) -> Result<Self, Error> {
        match index {
            SID => Ok(Self::Sid),
            SPEECH_LOST => Ok(Self::Lost),
            NO_DATA => Ok(Self::NoData),
            _ => Mode::new(index).map(Self::Speech).ok_or(Error::ReservedFrameType(index)),
        }
    }

    fn index(self) -> u8 {
        match self {
            Self::Speech(mode) => mode.index(),
            Self::Sid => SID,
            Self::Lost => SPEECH_LOST,
            Self::NoData => NO_DATA,
        }
    }

    pub(crate) fn is_dtx(self) -> bool {
        matches!(self, Self::Sid | Self::NoData)
    }

    /// The length of the frame's body.
    pub(crate) fn octets(self) -> usize {
        self.bits().div_ceil(8)
    }

    pub(crate) fn bits(self) -> usize {
        match self {
            Self::Speech(mode) => mode.bits(),
            Self::Sid => SID_BITS,
            Self::Lost | Self::NoData => 0,
        }
    }

    /// How many leading bits count in each octet of the body: 8 in all but the last.
    pub(crate) fn octet_widths(self) -> impl Iterator<Item = usize> {
        let bits = self.bits();
        (0..bits).step_by(8).map(move |start| (bits - start).min(8))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) frame_type: FrameType,
    /// False if the frame was damaged on its way.
    pub(crate) good: bool,
}

impl Header {
    /// The width of FT and Q together.
    pub(crate) const BITS: usize = 5;
    /// The padding that follows them in the storage form.
    const PADDING: u8 = 2;

    pub(crate) fn good(frame_type: FrameType) -> Self {
        Self { frame_type, good: true }
    }

    pub(crate) fn from_bits(bits: u8) -> Result<Self, Error> {
        Ok(Self { frame_type: FrameType::from_index(bits >> 1 & 0xf)?, good: bits & 1 == 1 })
    }

    pub(crate) fn bits(self) -> u8 {
        self.frame_type.index() << 1 | u8::from(self.good)
    }

    /// From the first octet of the storage form.
    pub(crate) fn from_octet(octet: u8) -> Result<Self, Error> {
        Self::from_bits(octet >> Self::PADDING)
    }

    pub(crate) fn octet(self) -> u8 {
        self.bits() << Self::PADDING
    }
}
