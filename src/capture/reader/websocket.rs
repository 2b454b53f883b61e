//! Finds Brew in one direction of a TCP connection.
//!
//! A Brew connection lasts for days, so a capture seldom has its handshake. It is known instead by
//! a segment that begins with a WebSocket frame that holds a Brew message.

use lmr_wire::brew::frames::{Deframer, Frame, Opcode};
use lmr_wire::brew::message::Message;
use memchr::memmem;

/// The first byte of an unfragmented binary frame.
const BINARY: u8 = 0x82;

#[derive(Default)]
pub struct BrewStream {
    /// Present while the stream is being followed.
    deframer: Option<Deframer>,
}

impl BrewStream {
    /// Takes the stream's next bytes, and returns the messages that they complete.
    pub fn push(&mut self, mut bytes: &[u8]) -> Vec<Frame> {
        if self.deframer.is_none() {
            if bytes.starts_with(b"HTTP/1.1 101") {
                bytes = memmem::find(bytes, b"\r\n\r\n").map_or(&[], |end| &bytes[end + 4..]);
            }
            self.deframer = begins_with_brew(bytes).then(Deframer::default);
        }
        let (Some(deframer), mut frames) = (&mut self.deframer, Vec::new()) else {
            return Vec::new();
        };
        deframer.push(bytes);
        loop {
            match deframer.pop() {
                Ok(Some(frame)) => frames.extend((frame.opcode == Opcode::Binary).then_some(frame)),
                Ok(None) => return frames,
                Err(_) => {
                    self.deframer = None;
                    return frames;
                }
            }
        }
    }

    pub(super) fn is_followed(&self) -> bool {
        self.deframer.is_some()
    }

    pub(super) fn weight(&self) -> usize {
        self.deframer.as_ref().map_or(0, Deframer::weight)
    }
}

fn begins_with_brew(bytes: &[u8]) -> bool {
    if bytes.first() != Some(&BINARY) {
        return false;
    }
    let mut deframer = Deframer::default();
    deframer.push(bytes);
    let first = deframer.pop().ok().flatten().and_then(|frame| Message::parse(&frame.payload).ok());
    // Encrypted traffic is full of chance likenesses, and the least distinctive kinds would match.
    first.is_some_and(|it| !matches!(it, Message::Unknown { .. } | Message::Refusal { .. }))
        && std::iter::from_fn(|| deframer.pop().transpose()).take(8).all(|next| next.is_ok())
}
