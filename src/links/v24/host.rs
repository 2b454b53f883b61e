//! The DVM-V24 adapter's host protocol: `FE length command payload`.
//!
//! There is no checksum and no escaping, so the only way to find frames among noise is to insist
//! that the command, the length and the type of record agree.

use std::collections::VecDeque;

use super::record::Record;

const SHORT: u8 = 0xfe;
/// The same with a length of two octets.
const LONG: u8 = 0xfd;

const VERSION: u8 = 0x00;
const STATUS: u8 = 0x01;
const P25_DATA: u8 = 0x31;
const ACK: u8 = 0x70;
const NAK: u8 = 0x7f;

const STATUS_LENGTH: usize = 12;
const P25_ENABLED: u8 = 0x08;
const STATION_LINK_UP: u8 = 0x40;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum HostFrame {
    Record(Record),
    StatusRequest,
    Status { station_link_up: bool },
    Refusal { command: u8, reason: u8 },
}

impl HostFrame {
    /// Empty for what is never sent.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (command, payload) = match *self {
            Self::Record(ref record) => match record.to_bytes() {
                Some(record) => (P25_DATA, [&[0], &record[..]].concat()),
                None => return Vec::new(),
            },
            Self::StatusRequest => (STATUS, Vec::new()),
            Self::Status { station_link_up } => {
                let flags = P25_ENABLED | if station_link_up { STATION_LINK_UP } else { 0 };
                (STATUS, vec![flags, 0x02, 0, 0, 0, 0, 0, u8::MAX, 0])
            }
            Self::Refusal { command, reason } => (NAK, vec![command, reason]),
        };
        [&[SHORT, 3 + payload.len() as u8, command], &payload[..]].concat()
    }
}

/// What the bytes at the front of the buffer are.
enum Front {
    Frame(HostFrame, usize),
    /// The start of a version text or debug output of this length. It is skipped like noise, in
    /// case it is noise and a frame follows within that length.
    DebugText(usize),
    Noise,
    TooEarlyToSay,
}

fn front(bytes: &[u8]) -> Front {
    let (length, header, rest) = match *bytes {
        [SHORT, length, ref rest @ ..] => (usize::from(length), 2, rest),
        [LONG, 0, length, ref rest @ ..] => (usize::from(length), 3, rest),
        [] | [SHORT] | [LONG] | [LONG, 0] => return Front::TooEarlyToSay,
        _ => return Front::Noise,
    };
    let size = length.saturating_sub(header);
    let is_plausible = match *rest {
        [] | [P25_DATA] | [P25_DATA, 0] => return Front::TooEarlyToSay,
        [P25_DATA, 0, record_type, ..] => {
            Record::lengths(record_type).is_some_and(|it| it.contains(&size.wrapping_sub(2)))
        }
        [STATUS, ..] => size == 1 || length == STATUS_LENGTH,
        [NAK, ..] => size == 3,
        [VERSION | ACK | 0xf1..=0xf5 | 0xfa, ..] => return Front::DebugText(length),
        _ => false,
    };
    let frame = match rest.get(..size) {
        _ if !is_plausible => None,
        None => return Front::TooEarlyToSay,
        Some([P25_DATA, 0, record @ ..]) => Record::parse(record).map(HostFrame::Record),
        Some([STATUS]) => Some(HostFrame::StatusRequest),
        Some([STATUS, flags, 0..=0x0f, ..]) => {
            Some(HostFrame::Status { station_link_up: flags & STATION_LINK_UP != 0 })
        }
        Some(&[NAK, command, reason]) => Some(HostFrame::Refusal { command, reason }),
        Some(_) => None,
    };
    frame.map_or(Front::Noise, |frame| Front::Frame(frame, length))
}

/// Cuts a byte stream into frames. It holds less than one frame between reads.
#[derive(Default)]
pub struct Deframer {
    buffer: VecDeque<u8>,
    /// How many more bytes belong to a version text or to debug output.
    debug_text: usize,
    noise: usize,
}

impl Deframer {
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend(bytes);
    }

    pub fn pop(&mut self) -> Option<HostFrame> {
        loop {
            match front(self.buffer.make_contiguous()) {
                Front::TooEarlyToSay => return None,
                Front::Frame(frame, length) => {
                    self.buffer.drain(..length);
                    self.debug_text = 0;
                    return Some(frame);
                }
                Front::DebugText(length) => self.debug_text = self.debug_text.max(length),
                Front::Noise => {}
            }
            self.skip();
        }
    }

    /// Gives up on the frame that has begun, because the line has gone quiet.
    pub fn skip(&mut self) {
        // The adapter pads its status with zeros.
        self.noise += usize::from(
            self.buffer.pop_front().is_some_and(|byte| byte != 0 && self.debug_text == 0),
        );
        self.debug_text = self.debug_text.saturating_sub(1);
    }

    pub(crate) fn is_in_mid_frame(&self) -> bool {
        !self.buffer.is_empty()
    }

    /// How many bytes of noise have been skipped since the last call.
    pub fn take_noise(&mut self) -> usize {
        std::mem::take(&mut self.noise)
    }
}
