//! One coded frame.

use std::fmt;

use super::layout::{ACELP_BYTES, ACELP_PADDING, IMBE_BYTES, IMBE_SILENCE};
use super::{Codec, Error, FrameType, Header, Mode};

/// G.711, at a byte a sample, has the longest frames.
const CAPACITY: usize = Codec::Pcma.frame_samples();

/// [`Codec::frame_duration`] of coded speech, of the right length for its codec and held inline.
///
/// | Codec | Bytes |
/// |---|---|
/// | ACELP | 18: the 137 bits, then zeros |
/// | AMR-WB | The storage form of RFC 4867 section 5.3: a header octet, then the bits |
/// | IMBE | 11: the words u0 to u7, without error correction |
/// | G.711 | 160; packets of another duration must be cut to this length first |
#[derive(Clone, PartialEq, Eq)]
pub struct Frame {
    codec: Codec,
    len: u8,
    /// Zero beyond `len`, so that the derived equality holds.
    bytes: [u8; CAPACITY],
}

impl Frame {
    /// Copies a frame, having checked its length. Padding bits are cleared.
    pub fn new(codec: Codec, bytes: &[u8]) -> Result<Self, Error> {
        let expected = Self::len_of_first(codec, bytes)?;
        if bytes.len() != expected {
            return Err(Error::FrameLength { codec, expected, found: bytes.len() });
        }
        Ok(match codec {
            Codec::Acelp => {
                let mut frame = Self::new_unchecked(codec, bytes);
                frame.bytes[expected - 1] &= !ACELP_PADDING;
                frame
            }
            Codec::AmrWb => Self::amr(Header::from_octet(bytes[0])?, &bytes[1..]),
            Codec::Imbe | Codec::Pcma | Codec::Pcmu => Self::new_unchecked(codec, bytes),
        })
    }

    /// The ACELP frame of all zeros, which serves as padding. The last sound dies away during
    /// the first two.
    pub fn acelp_silence() -> Self {
        Self::new_unchecked(Codec::Acelp, &[0; ACELP_BYTES])
    }

    /// The AMR-WB frame that stands for 20 ms in which the sender chose to send nothing.
    pub fn amr_no_data() -> Self {
        Self::amr(Header::good(FrameType::NoData), &[])
    }

    /// The AMR-WB frame that tells a decoder to conceal 20 ms of lost speech.
    pub fn amr_lost() -> Self {
        Self::amr(Header::good(FrameType::Lost), &[])
    }

    /// The IMBE frame that P25 equipment sends as silence.
    pub fn imbe_silence() -> Self {
        Self::new_unchecked(Codec::Imbe, &IMBE_SILENCE)
    }

    /// The codec that made it.
    pub fn codec(&self) -> Codec {
        self.codec
    }

    /// The coded bytes.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..usize::from(self.len)]
    }

    /// The mode of an AMR-WB speech frame; `None` for SID, NO_DATA, lost and other codecs.
    pub fn amr_mode(&self) -> Option<Mode> {
        match self.amr_parts()?.0.frame_type {
            FrameType::Speech(mode) => Some(mode),
            FrameType::Sid | FrameType::Lost | FrameType::NoData => None,
        }
    }

    /// Whether it is an AMR-WB SID or NO_DATA frame: a pause, by the sender's judgement.
    pub fn is_dtx(&self) -> bool {
        self.amr_parts().is_some_and(|(header, _)| header.frame_type.is_dtx())
    }

    /// The length of the frame with which `bytes` begins.
    pub(crate) fn len_of_first(codec: Codec, bytes: &[u8]) -> Result<usize, Error> {
        Ok(match (codec, bytes.first()) {
            (Codec::Acelp, _) => ACELP_BYTES,
            (Codec::AmrWb, Some(&octet)) => 1 + Header::from_octet(octet)?.frame_type.octets(),
            (Codec::AmrWb, None) => 1,
            (Codec::Imbe, _) => IMBE_BYTES,
            (Codec::Pcma | Codec::Pcmu, _) => codec.frame_samples(),
        })
    }

    /// For bytes whose length is right by construction.
    pub(crate) fn new_unchecked(codec: Codec, bytes: &[u8]) -> Self {
        let mut frame = Self { codec, len: bytes.len() as u8, bytes: [0; CAPACITY] };
        frame.bytes[..bytes.len()].copy_from_slice(bytes);
        frame
    }

    /// An AMR-WB frame of as many leading bits of `body` as the header calls for.
    pub(crate) fn amr(header: Header, body: &[u8]) -> Self {
        let mut frame = Self::new_unchecked(Codec::AmrWb, &[header.octet()]);
        let (bits, octets) = (header.frame_type.bits(), header.frame_type.octets().min(body.len()));
        frame.bytes[1..=octets].copy_from_slice(&body[..octets]);
        frame.bytes[octets] &= 0xff << (8 * octets).saturating_sub(bits);
        frame.len += octets as u8;
        frame
    }

    /// The header and body of an AMR-WB frame.
    pub(crate) fn amr_parts(&self) -> Option<(Header, &[u8])> {
        match (self.codec, self.bytes()) {
            (Codec::AmrWb, [octet, body @ ..]) => Some((Header::from_octet(*octet).ok()?, body)),
            _ => None,
        }
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Frame({} ", self.codec)?;
        self.bytes().iter().try_for_each(|byte| write!(f, "{byte:02x}"))?;
        f.write_str(")")
    }
}
