//! RTP payloads (RFC 4867 section 4): one channel, with no CRC, sorting or interleaving.

use super::{FrameType, Header, Mode, Packing};
use crate::bits::{BitReader, BitWriter};
use crate::format::MAX_FRAMES_PER_PAYLOAD;
use crate::{Error, Frame};

const CMR_BITS: usize = 4;
const NO_MODE_REQUEST: u8 = 15;

/// The contents of one RTP packet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Payload {
    /// The highest mode that the sender wishes to receive, if it says.
    pub cmr: Option<Mode>,
    /// Consecutive frames, oldest first.
    pub frames: Vec<Frame>,
}

impl Payload {
    /// The most frames that [`parse`](Self::parse) accepts: one second, where 3GPP's `maxptime`
    /// allows 12. An empty frame takes six bits, so unbounded, a packet could claim 40 s.
    pub const MAX_FRAMES: usize = MAX_FRAMES_PER_PAYLOAD;

    /// Reads a payload, whose length must be exactly what its table of contents implies. That is
    /// also what exposes the wrong packing. As the RFC asks, padding bits and a mode request
    /// that names no mode are ignored.
    pub fn parse(bytes: &[u8], packing: Packing) -> Result<Self, Error> {
        let mut reader = BitReader::new(bytes);
        let end_field = |reader: &mut BitReader| {
            if packing == Packing::OctetAligned {
                reader.align();
            }
        };

        let cmr = Mode::new(reader.read(CMR_BITS));
        end_field(&mut reader);

        let mut headers = Vec::new();
        let mut more = true;
        while more {
            if headers.len() == Self::MAX_FRAMES {
                return Err(Error::TooManyFrames);
            }
            more = reader.read(1) == 1;
            headers.push(Header::from_bits(reader.read(Header::BITS))?);
            end_field(&mut reader);
        }

        let mut frames = Vec::with_capacity(headers.len());
        let mut body = [0; FrameType::MOST_OCTETS];
        for header in headers {
            let body = &mut body[..header.frame_type.octets()];
            reader.read_octets(header.frame_type.bits(), body);
            frames.push(Frame::amr(header, body));
            end_field(&mut reader);
        }

        match reader.octets_read() {
            expected if expected == bytes.len() => Ok(Self { cmr, frames }),
            expected => Err(Error::PayloadLength { packing, expected, found: bytes.len() }),
        }
    }

    /// Writes the payload. The result is always well formed: a frame of another codec goes as
    /// lost, and no frames at all as one NO_DATA, which is how a bare mode request is sent.
    pub fn to_bytes(&self, packing: Packing) -> Vec<u8> {
        let empty = |frame_type| (Header::good(frame_type), &[][..]);
        let mut frames: Vec<_> =
            self.frames.iter().map(|f| f.amr_parts().unwrap_or(empty(FrameType::Lost))).collect();
        if frames.is_empty() {
            frames.push(empty(FrameType::NoData));
        }

        let mut writer = BitWriter::default();
        let end_field = |writer: &mut BitWriter| {
            if packing == Packing::OctetAligned {
                writer.align();
            }
        };

        writer.write(CMR_BITS, self.cmr.map_or(NO_MODE_REQUEST, Mode::index));
        end_field(&mut writer);

        for (index, (header, _)) in frames.iter().enumerate() {
            writer.write(1, u8::from(index + 1 < frames.len()));
            writer.write(Header::BITS, header.bits());
            end_field(&mut writer);
        }

        for (header, body) in frames {
            for (octet, width) in body.iter().zip(header.frame_type.octet_widths()) {
                writer.write(width, octet >> (8 - width));
            }
            end_field(&mut writer);
        }
        writer.into_bytes()
    }
}
