//! The words that describe a transmission: its header, link control and encryption sync.

use lmr_wire::p25::payload::{CLEAR, ServiceOptions};

use super::reed_solomon;

/// Link control and encryption sync are each 18 octets with their parity.
pub type Coded = [u8; 18];

/// Regroups bits, most significant first, from `from` to `to` an element.
fn reload_groups(elements: &[u8], from: usize, to: usize) -> Vec<u8> {
    let bit = |index: usize| elements[index / from] >> (from - 1 - index % from) & 1;
    let element =
        |start: usize| (0..to).fold(0, |value, offset| value << 1 | bit(start * to + offset));
    (0..elements.len() * from / to).map(element).collect()
}

fn protect(data: &[u8]) -> Coded {
    let symbols = reload_groups(data, 8, 6);
    let mut coded = [0; 18];
    coded.copy_from_slice(&reload_groups(
        &reed_solomon::encode(&symbols, 24 - symbols.len()),
        6,
        8,
    ));
    coded
}

/// The first `N` octets of a word, corrected.
fn recover<const N: usize>(mut symbols: Vec<u8>) -> Option<[u8; N]> {
    let parity = symbols.len() - N * 8 / 6;
    reed_solomon::correct(&mut symbols, parity)?;
    reload_groups(&symbols, 6, 8).first_chunk().copied()
}

/// A talkgroup within its system.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Talkgroup(pub u16);

impl Talkgroup {
    /// A station with a weak signal reports 0, which is no group.
    pub(super) fn read(high: u8, low: u8) -> Option<Self> {
        Some(Self(u16::from_be_bytes([high, low]))).filter(|group| group.0 != 0)
    }
}

/// A radio within its system, in 24 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Unit(pub u32);

impl Unit {
    pub(super) fn read([a, b, c]: [u8; 3]) -> Option<Self> {
        Some(Self(u32::from_be_bytes([0, a, b, c]))).filter(|unit| unit.0 != 0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub algorithm: u8,
    pub group: Option<Talkgroup>,
}

impl Header {
    pub fn decode(hexbits: &[u8; 36]) -> Option<Self> {
        let [.., algorithm, _, _, high, low] = recover::<15>(hexbits.map(|it| it & 0x3f).into())?;
        Some(Self { algorithm, group: Talkgroup::read(high, low) })
    }

    /// The 36 hexbits that announce clear voice.
    pub fn encode(group: Talkgroup) -> Vec<u8> {
        let data = [&[0; 10][..], &[CLEAR, 0, 0], &group.0.to_be_bytes()].concat();
        reed_solomon::encode(&reload_groups(&data, 8, 6), 16)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkControl {
    GroupVoice {
        options: ServiceOptions,
        group: Option<Talkgroup>,
        source: Option<Unit>,
    },
    UnitToUnit,
    /// The word itself is encrypted.
    Protected,
    /// Another opcode, or a manufacturer's own. It says nothing about the talker.
    Other,
}

impl LinkControl {
    pub fn decode(coded: &Coded) -> Option<Self> {
        Some(match recover::<9>(reload_groups(coded, 8, 6))? {
            [0x80..=0xff, ..] => Self::Protected,
            [0x00, 0 | 1, options, _, high, low, source @ ..] => {
                let (group, source) = (Talkgroup::read(high, low), Unit::read(source));
                Self::GroupVoice { options: ServiceOptions(options), group, source }
            }
            [0x03, 0 | 1, ..] => Self::UnitToUnit,
            _ => Self::Other,
        })
    }

    pub fn group_voice(options: ServiceOptions, group: Talkgroup, source: Unit) -> Coded {
        protect(
            &[&[0, 0, options.0, 0], &group.0.to_be_bytes()[..], &source.0.to_be_bytes()[1..]]
                .concat(),
        )
    }
}

/// The algorithm that an encryption sync names.
pub(crate) fn decode_sync(coded: &Coded) -> Option<u8> {
    let [.., algorithm, _, _] = recover::<12>(reload_groups(coded, 8, 6))?;
    Some(algorithm)
}

pub fn clear_sync() -> Coded {
    protect(&[0, 0, 0, 0, 0, 0, 0, 0, 0, CLEAR, 0, 0])
}
