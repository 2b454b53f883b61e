//! Brew's messages: a class, a type, then packed little-endian fields.

use std::time::Duration;

use bytes::{Buf, BufMut, TryGetError};
use codecs::{Frame, acelp};
use gateway_config::Ssi;

const SUBSCRIBER: u8 = 0xf0;
const CALL: u8 = 0xf1;
const FRAME: u8 = 0xf2;
const ERROR: u8 = 0xf3;

/// What a voice message gives as its length, padding and header included.
const VOICE_BITS: u16 = 288;

/// Names one over, individual call or transfer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Uuid(pub [u8; 16]);

impl Uuid {
    /// Version 4 (RFC 9562).
    pub fn random(rng: &mut fastrand::Rng) -> Self {
        let mut bytes = rng.u128(..).to_be_bytes();
        (bytes[6], bytes[8]) = (bytes[6] & 0x0f | 0x40, bytes[8] & 0x3f | 0x80);
        Self(bytes)
    }
}

/// What a subscriber message does. The numbers are its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::FromRepr, strum::IntoStaticStr)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
#[repr(u8)]
pub enum Change {
    Deregister = 0,
    Register = 1,
    Reregister = 2,
    Affiliate = 8,
    Deaffiliate = 9,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    /// `time` counts from the Unix epoch.
    Subscriber {
        change: Change,
        issi: Ssi,
        time: Duration,
        groups: Vec<Ssi>,
    },
    /// An over begins, or changes its talker. `service` 0 is speech.
    GroupTx {
        uuid: Uuid,
        source: Option<Ssi>,
        group: Ssi,
        priority: u8,
        service: u16,
    },
    GroupIdle {
        uuid: Uuid,
        cause: u8,
    },
    /// 60 ms of speech.
    Voice {
        uuid: Uuid,
        frames: Box<[Frame; 2]>,
    },
    /// An individual call, which we do not take.
    Setup {
        uuid: Uuid,
    },
    Reject {
        uuid: Uuid,
        cause: u8,
    },
    /// Says who the [`Message::ShortData`] that follows is from and for.
    ShortTransfer {
        uuid: Uuid,
        source: Option<Ssi>,
        destination: Ssi,
    },
    /// A status if it is 16 bits long, and else type 4 user data.
    ShortData {
        uuid: Uuid,
        bits: u16,
        data: Vec<u8>,
    },
    Report {
        uuid: Uuid,
        status: u8,
    },
    /// The far end did not accept a message, which it may quote.
    Refusal {
        is_restricted: bool,
        quoted: Vec<u8>,
    },
    /// Servers add their own.
    Unknown {
        class: u8,
        kind: u8,
    },
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    #[error("a Brew message is too short for its type")]
    Short,
    #[error("a Brew message has {0} for an identity")]
    Identity(u32),
}

impl From<TryGetError> for Malformed {
    fn from(_: TryGetError) -> Self {
        Self::Short
    }
}

fn array<const N: usize>(rest: &mut &[u8]) -> Result<[u8; N], Malformed> {
    let mut bytes = [0; N];
    rest.try_copy_to_slice(&mut bytes)?;
    Ok(bytes)
}

fn ssi(rest: &mut &[u8]) -> Result<Ssi, Malformed> {
    let number = rest.try_get_u32_le()?;
    Ssi::new(number).ok_or(Malformed::Identity(number))
}

impl Message {
    /// Whatever follows the known fields is ignored: later versions append to a message.
    pub fn parse(mut bytes: &[u8]) -> Result<Self, Malformed> {
        let rest = &mut bytes;
        let [class, kind] = array(rest)?;
        Ok(match (class, kind) {
            (SUBSCRIBER, _) if let Some(change) = Change::from_repr(kind) => {
                let (issi, seconds) = (ssi(rest)?, Duration::from_secs(rest.try_get_u64_le()?));
                let time =
                    seconds.saturating_add(Duration::from_nanos(rest.try_get_u32_le()?.into()));
                let numbers = rest.as_chunks().0.iter().map(|&it| u32::from_le_bytes(it));
                Self::Subscriber {
                    change,
                    issi,
                    time,
                    groups: numbers.filter_map(Ssi::new).collect(),
                }
            }
            (CALL, 2) => {
                let (uuid, source) = (Uuid(array(rest)?), Ssi::new(rest.try_get_u32_le()?));
                let (group, [priority, _access]) = (ssi(rest)?, array(rest)?);
                Self::GroupTx { uuid, source, group, priority, service: rest.try_get_u16_le()? }
            }
            (CALL, 3) => Self::GroupIdle { uuid: Uuid(array(rest)?), cause: rest.try_get_u8()? },
            (CALL, 4) => Self::Setup { uuid: Uuid(array(rest)?) },
            (CALL, 6) => Self::Reject { uuid: Uuid(array(rest)?), cause: rest.try_get_u8()? },
            (CALL, 11) => Self::ShortTransfer {
                uuid: Uuid(array(rest)?),
                source: Ssi::new(rest.try_get_u32_le()?),
                destination: ssi(rest)?,
            },
            (FRAME, 0) => {
                // Senders disagree on the length and on the header octet, and neither is needed.
                let (uuid, [_, _, _header]) = (Uuid(array(rest)?), array(rest)?);
                Self::Voice { uuid, frames: Box::new(acelp::unpack_pair(&array(rest)?)) }
            }
            (FRAME, 1) => {
                let (uuid, bits) = (Uuid(array(rest)?), rest.try_get_u16_le()?);
                let data = rest.get(..bits.div_ceil(8).into()).ok_or(Malformed::Short)?;
                Self::ShortData { uuid, bits, data: data.to_vec() }
            }
            (FRAME, 2) => {
                let (uuid, [_, _, status]) = (Uuid(array(rest)?), array(rest)?);
                Self::Report { uuid, status }
            }
            (ERROR, 0 | 1) => Self::Refusal { is_restricted: kind == 1, quoted: rest.to_vec() },
            _ => Self::Unknown { class, kind },
        })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let about = |class, kind, uuid: &Uuid, fields: &[&[u8]]| {
            [&[class, kind], &uuid.0[..], &fields.concat()].concat()
        };
        let number = |ssi: Option<Ssi>| ssi.map_or(0, Ssi::get).to_le_bytes();
        match self {
            Self::Subscriber { change, issi, time, groups } => {
                let mut bytes = vec![SUBSCRIBER, *change as u8];
                bytes.put_u32_le(issi.get());
                bytes.put_u64_le(time.as_secs());
                bytes.put_u32_le(time.subsec_nanos());
                groups.iter().for_each(|group| bytes.put_u32_le(group.get()));
                bytes
            }
            Self::GroupTx { uuid, source, group, priority, service } => {
                let (source, group) = (number(*source), number(Some(*group)));
                about(CALL, 2, uuid, &[&source, &group, &[*priority, 0], &service.to_le_bytes()])
            }
            Self::GroupIdle { uuid, cause } => about(CALL, 3, uuid, &[&[*cause]]),
            Self::Setup { uuid } => about(CALL, 4, uuid, &[]),
            Self::Reject { uuid, cause } => about(CALL, 6, uuid, &[&[*cause]]),
            Self::ShortTransfer { uuid, source, destination } => {
                about(CALL, 11, uuid, &[&number(*source), &number(Some(*destination)), &[0; 32]])
            }
            Self::Voice { uuid, frames } => {
                about(FRAME, 0, uuid, &[&VOICE_BITS.to_le_bytes(), &[0], &acelp::pack_pair(frames)])
            }
            Self::ShortData { uuid, bits, data } => {
                about(FRAME, 1, uuid, &[&bits.to_le_bytes(), data])
            }
            Self::Report { uuid, status } => about(FRAME, 2, uuid, &[&[8, 0, *status]]),
            Self::Refusal { is_restricted, quoted } => {
                [&[ERROR, u8::from(*is_restricted)], &quoted[..]].concat()
            }
            Self::Unknown { class, kind } => vec![*class, *kind],
        }
    }
}
