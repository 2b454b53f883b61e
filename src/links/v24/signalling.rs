//! Signalling blocks (TSBKs) about a radio's emergency alarm.
//!
//! An opcode means one thing from a radio and another towards it, and a station passes up whatever
//! it receives, another station's output included.

use super::words::{Talkgroup, Unit};

/// Twelve octets: opcode, manufacturer, eight of arguments, and a CRC.
pub type Block = [u8; 12];

const LAST_BLOCK: u8 = 0x80;
const ACKNOWLEDGE: u8 = 0x20;
const CANCEL: u8 = 0x23;
/// Towards a radio this is Deny Response.
const EMERGENCY_ALARM: u8 = 0x27;

/// In the first argument of all but an alarm: the additional information is valid.
const HAS_DETAILS: u8 = 0x80;
const SERVICE: u8 = 0x3f;
/// A Deny Response has its reason where an alarm has next to nothing, and reasons start here.
const FIRST_REASON: u8 = 0x10;

/// A radio's emergency button.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Alarm {
    pub group: Option<Talkgroup>,
    pub source: Option<Unit>,
    pub man_down: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    Alarm(Alarm),
    /// A radio takes its emergency back. It need not name the group.
    Cancel {
        group: Option<Talkgroup>,
        source: Unit,
    },
    /// The answer to either.
    Acknowledgement {
        target: Unit,
    },
    /// A refusal of a radio's voice call.
    Deny {
        reason: u8,
        target: Unit,
    },
}

impl Signal {
    /// `None` for any other block, and for one whose CRC is wrong.
    pub fn decode(block: &Block) -> Option<Self> {
        let &[opcode, manufacturer, first, second, _, high, low, a, b, c, crc @ ..] = block;
        if manufacturer > 1 || crc16(&block[..10]) != u16::from_be_bytes(crc) {
            return None;
        }
        let (group, unit) = (Talkgroup::read(high, low), Unit::read([a, b, c]));
        let (has_details, is_about_alarm) =
            (first & HAS_DETAILS != 0, first & SERVICE == EMERGENCY_ALARM);
        Some(match opcode & !LAST_BLOCK {
            EMERGENCY_ALARM if has_details || second >= FIRST_REASON => {
                Self::Deny { reason: second, target: unit? }
            }
            EMERGENCY_ALARM => Self::Alarm(Alarm { group, source: unit, man_down: first & 1 != 0 }),
            CANCEL if is_about_alarm => {
                Self::Cancel { group: group.filter(|_| has_details), source: unit? }
            }
            ACKNOWLEDGE if is_about_alarm => Self::Acknowledgement { target: unit? },
            _ => return None,
        })
    }

    pub fn encode(self) -> Block {
        let (opcode, details, group, unit) = match self {
            Self::Alarm(Alarm { group, source, man_down }) => {
                (EMERGENCY_ALARM, [man_down.into(), 0, 0], group, source)
            }
            Self::Cancel { group, source } => {
                (CANCEL, [HAS_DETAILS | EMERGENCY_ALARM, 0, 0x80], group, Some(source))
            }
            Self::Acknowledgement { target } => {
                (ACKNOWLEDGE, [EMERGENCY_ALARM, 0, 0], None, Some(target))
            }
            Self::Deny { reason, target } => (EMERGENCY_ALARM, [0, reason, 0], None, Some(target)),
        };
        let ([first, second, third], [high, low]) =
            (details, group.map_or(0, |it| it.0).to_be_bytes());
        let [_, a, b, c] = unit.map_or(0, |it| it.0).to_be_bytes();
        let mut block = [LAST_BLOCK | opcode, 0, first, second, third, high, low, a, b, c, 0, 0];
        let crc = crc16(&block[..10]);
        block[10..].copy_from_slice(&crc.to_be_bytes());
        block
    }
}

fn crc16(octets: &[u8]) -> u16 {
    let shift = |crc: u16, _| if crc & 0x8000 == 0 { crc << 1 } else { (crc << 1) ^ 0x1021 };
    !octets.iter().fold(0, |crc, &octet| (0..8).fold(crc ^ u16::from(octet) << 8, shift))
}
