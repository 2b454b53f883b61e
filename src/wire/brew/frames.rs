//! WebSocket framing (RFC 6455 section 5).
//!
//! It is our own because masks must come from the gateway's seed, and because captures are read
//! with it too, in which both directions and any starting point occur.

use bytes::{Buf, BytesMut};

/// Room for an affiliation to 16,000 groups.
const LONGEST_MESSAGE: usize = 64 * 1024;

const FINAL: u8 = 0x80;
const EXTENSIONS: u8 = 0x70;
const MASKED: u8 = 0x80;

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::FromRepr)]
#[repr(u8)]
pub enum Opcode {
    Continuation = 0,
    Text = 1,
    Binary = 2,
    Close = 8,
    Ping = 9,
    Pong = 10,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum FrameError {
    #[error("what it sends is not WebSocket framing")]
    Unknown,
    #[error("it sent a message of more than {LONGEST_MESSAGE} bytes")]
    TooLong,
}

/// A whole message, or a control frame.
#[derive(Debug, PartialEq, Eq)]
pub struct Frame {
    pub opcode: Opcode,
    /// Only a client masks.
    pub is_masked: bool,
    pub payload: Vec<u8>,
}

pub fn encode(opcode: Opcode, payload: &[u8], mask: Option<[u8; 4]>) -> Vec<u8> {
    let mut bytes = vec![FINAL | opcode as u8];
    match payload.len() {
        length @ 0..126 => bytes.push(length as u8),
        length @ 126..=0xffff => {
            bytes.extend([&[126][..], &(length as u16).to_be_bytes()].concat())
        }
        length => bytes.extend([&[127][..], &(length as u64).to_be_bytes()].concat()),
    }
    if let Some(mask) = mask {
        bytes[1] |= MASKED;
        bytes.extend(mask);
    }
    bytes.extend(masked(payload, mask.unwrap_or_default()));
    bytes
}

fn masked(payload: &[u8], mask: [u8; 4]) -> impl Iterator<Item = u8> {
    payload.iter().zip(mask.into_iter().cycle()).map(|(byte, mask)| byte ^ mask)
}

/// Cuts one direction of a connection into frames, and joins the fragments of a message.
#[derive(Default)]
pub struct Deframer {
    buffer: BytesMut,
    unfinished: Option<Frame>,
}

impl Deframer {
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
    }

    /// After an error the stream cannot be followed any further.
    pub fn pop(&mut self) -> Result<Option<Frame>, FrameError> {
        while let Some((is_final, mut frame)) = self.next_fragment()? {
            match (frame.opcode, self.unfinished.take_if(|_| (frame.opcode as u8) < 8)) {
                (Opcode::Continuation, Some(mut start)) => {
                    start.payload.append(&mut frame.payload);
                    frame = start;
                }
                (Opcode::Continuation, None) | (_, Some(_)) => return Err(FrameError::Unknown),
                (_, None) => {}
            }
            match (is_final, frame.opcode) {
                _ if frame.payload.len() > LONGEST_MESSAGE => return Err(FrameError::TooLong),
                (true, _) => return Ok(Some(frame)),
                (false, Opcode::Text | Opcode::Binary) => self.unfinished = Some(frame),
                (false, _) => return Err(FrameError::Unknown),
            }
        }
        Ok(None)
    }

    fn next_fragment(&mut self) -> Result<Option<(bool, Frame)>, FrameError> {
        let Some((&[first, second], mut rest)) = self.buffer.split_first_chunk() else {
            return Ok(None);
        };
        let opcode = Opcode::from_repr(first & 0x0f).filter(|_| first & EXTENSIONS == 0);
        let (opcode, is_masked) = (opcode.ok_or(FrameError::Unknown)?, second & MASKED != 0);
        let length = match second & !MASKED {
            126 => rest.try_get_u16().map(u64::from),
            127 => rest.try_get_u64(),
            length => Ok(length.into()),
        };
        let mask = if is_masked { rest.try_get_u32() } else { Ok(0) };
        let (Ok(length), Ok(mask)) = (length, mask) else { return Ok(None) };
        if length > LONGEST_MESSAGE as u64 {
            return Err(FrameError::TooLong);
        }
        let Some((payload, beyond)) = rest.split_at_checked(length as usize) else {
            return Ok(None);
        };
        let payload = masked(payload, mask.to_be_bytes()).collect();
        self.buffer.advance(self.buffer.len() - beyond.len());
        Ok(Some((first & FINAL != 0, Frame { opcode, is_masked, payload })))
    }

    /// How many bytes it holds.
    pub fn weight(&self) -> usize {
        self.buffer.capacity() + self.unfinished.as_ref().map_or(0, |it| it.payload.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> Result<Vec<(Opcode, Vec<u8>)>, FrameError> {
        let (mut deframer, mut frames) = (Deframer::default(), Vec::new());
        for &byte in bytes {
            deframer.push(&[byte]);
            frames.extend(deframer.pop()?.map(|frame| (frame.opcode, frame.payload)));
        }
        Ok(frames)
    }

    #[test]
    fn matches_the_examples_of_rfc_6455_section_5_7() {
        let masked = b"\x81\x85\x37\xfa\x21\x3d\x7f\x9f\x4d\x51\x58";
        assert_eq!(encode(Opcode::Text, b"Hello", Some([0x37, 0xfa, 0x21, 0x3d])), masked);
        assert_eq!(read(masked), Ok(vec![(Opcode::Text, b"Hello".to_vec())]));
        assert_eq!(encode(Opcode::Binary, &[0; 256], None)[..4], [0x82, 0x7e, 1, 0]);
        let long = encode(Opcode::Binary, &[7; 65536], None);
        assert_eq!(long[..10], [0x82, 0x7f, 0, 0, 0, 0, 0, 1, 0, 0]);
        assert_eq!(read(&long), Ok(vec![(Opcode::Binary, vec![7; 65536])]));
    }

    #[test]
    fn a_ping_may_come_between_the_fragments_of_a_message() {
        let frames = read(b"\x01\x03Hel\x89\x01!\x80\x02lo").unwrap();
        assert_eq!(frames, [(Opcode::Ping, b"!".to_vec()), (Opcode::Text, b"Hello".to_vec())]);
    }

    #[test]
    fn a_length_beyond_the_bound_is_refused_before_its_payload_comes() {
        assert_eq!(read(b"\x82\x7f\xff\xff\xff\xff\xff\xff\xff\xff"), Err(FrameError::TooLong));
        assert_eq!(read(b"\x80\x00"), Err(FrameError::Unknown));
        assert_eq!(read(b"\xc2\x00"), Err(FrameError::Unknown));
    }
}
