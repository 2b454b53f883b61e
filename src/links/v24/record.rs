//! The records of Motorola's V.24 station link.

use std::ops::RangeInclusive;

/// An interface control word's parameters, and the kind of payload that they start or stop.
const START: u8 = 0x0c;
const STOP: u8 = 0x25;
const VOICE: u8 = 0x0b;
const SIGNALLING: u8 = 0x0f;

/// The status bits that a station puts on the air: it repeats, and its input may be used.
const STATUS: u8 = 0x02;
const TALKAROUND: u8 = 0x00;

const FIRST_VOICE: u8 = 0x62;

/// Voice records in a superframe. The first nine carry link control, the rest encryption sync.
pub(crate) const SUPERFRAME: u8 = 18;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Record {
    Start,
    Stop,
    /// Half of the header's hexbits.
    Header {
        second: bool,
        hexbits: [u8; 18],
    },
    /// `place` counts from 0 in the superframe. Places 2 to 7 and 11 to 16 carry a part of a word.
    Voice {
        place: u8,
        word: [u8; 3],
        imbe: [u8; 11],
        /// Every ninth record has status bits of its own, which may say this.
        is_talkaround: bool,
    },
    Signalling([u8; 12]),
    /// Data, analogue audio, and what else is no concern of ours.
    Other,
}

/// A voice record's length, and where its IMBE frame begins.
fn voice_layout(place: u8) -> (usize, usize) {
    match place % 9 {
        0 => (22, 10),
        1 => (14, 1),
        8 => (16, 4),
        _ => (17, 5),
    }
}

/// Which sixth of its word a voice record carries.
pub(crate) fn word_part(place: u8) -> Option<usize> {
    (2..=7).contains(&(place % 9)).then(|| usize::from(place % 9 - 2))
}

fn control_word(parameter: u8) -> [u8; 8] {
    [0x02, 0x02, parameter, VOICE, 0, 0, 0, 0]
}

impl Record {
    /// The lengths that a record of this type can have.
    pub(crate) fn lengths(record_type: u8) -> Option<RangeInclusive<usize>> {
        let length = match record_type {
            0x00 => return Some(9..=10),
            0x60 => 30,
            0x61 => 22,
            0x62..=0x73 => voice_layout(record_type - FIRST_VOICE).0,
            0x74 => 21,
            0xa1 => 24,
            _ => return None,
        };
        Some(length..=length)
    }

    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let record_type = *bytes.first()?;
        Self::lengths(record_type).filter(|lengths| lengths.contains(&bytes.len()))?;
        // A status octet follows every eighth hexbit.
        let hexbits = |start: usize| std::array::from_fn(|index| bytes[start + index + index / 8]);
        Some(match record_type {
            0x00 => match bytes[3..5] {
                [START, VOICE] => Self::Start,
                [STOP, VOICE] => Self::Stop,
                _ => Self::Other,
            },
            0x60 => Self::Header { second: false, hexbits: hexbits(9) },
            0x61 => Self::Header { second: true, hexbits: hexbits(1) },
            0x74 => Self::Stop,
            0xa1 => Self::Signalling(*bytes[9..].first_chunk()?),
            _ => {
                let place = record_type - FIRST_VOICE;
                let word = word_part(place).map_or(Some(&[0; 3]), |_| bytes[1..].first_chunk())?;
                Self::Voice {
                    place,
                    word: *word,
                    is_talkaround: place % 9 == 8 && bytes[3] & 0x03 == TALKAROUND,
                    imbe: *bytes[voice_layout(place).1..].first_chunk()?,
                }
            }
        })
    }

    /// `None` for the kinds whose contents are not kept.
    pub fn to_bytes(&self) -> Option<Vec<u8>> {
        Some(match *self {
            Self::Start => [&[0x00][..], &control_word(START), &[0]].concat(),
            Self::Stop => [&[0x00][..], &control_word(STOP), &[0]].concat(),
            Self::Header { second, hexbits } => {
                let opening =
                    if second { vec![0x61] } else { [&[0x60][..], &control_word(START)].concat() };
                [&opening, &hexbits[..8], &[0], &hexbits[8..16], &[0], &hexbits[16..], &[STATUS]]
                    .concat()
            }
            Self::Voice { place, word, imbe, is_talkaround } => {
                let (length, start) = voice_layout(place);
                let mut bytes = vec![0; length];
                (bytes[0], bytes[length - 1]) = (FIRST_VOICE + place, STATUS);
                match place % 9 {
                    0 => bytes[1..9].copy_from_slice(&control_word(START)),
                    2..=7 => bytes[1..4].copy_from_slice(&word),
                    8 => bytes[3] = if is_talkaround { TALKAROUND } else { STATUS },
                    _ => {}
                }
                bytes[start..start + imbe.len()].copy_from_slice(&imbe);
                bytes
            }
            Self::Signalling(block) => {
                [&[0xa1, 0x02, 0x02, START, SIGNALLING, 0, 0, 0, 0][..], &block, &[0, 0, STATUS]]
                    .concat()
            }
            Self::Other => return None,
        })
    }
}
