//! Floor control messages (TS 24.380, clause 8): RTCP APP packets named `MCPT`.

use bytes::{Buf, BufMut, Bytes, TryGetError};
use gateway_config::Indicator;
use lmr_wire::rtp::Ssrc;

const APP: u8 = 204;
const NAME: &[u8; 4] = b"MCPT";
const ACK_WANTED: u8 = 0x10;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum FloorError {
    #[error("not an RTCP packet")]
    NotRtcp,
    #[error("the floor message is cut short")]
    Truncated,
}

impl From<TryGetError> for FloorError {
    fn from(_: TryGetError) -> Self {
        Self::Truncated
    }
}

/// The low four bits of the RTCP subtype.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::FromRepr)]
#[repr(u8)]
pub enum Kind {
    Request = 0,
    Granted = 1,
    Taken = 2,
    Deny = 3,
    Release = 4,
    Idle = 5,
    Revoke = 6,
    RevokeRequest = 7,
    QueuePositionRequest = 8,
    QueuePositionInfo = 9,
    Ack = 10,
    MediaFlowControl = 11,
    QueuedCancel = 14,
    ReleaseMultiTalker = 15,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FloorIndicator(pub u16);

impl FloorIndicator {
    const NORMAL: u16 = 0x8000;
    const EMERGENCY: u16 = 0x1000;
    const IMMINENT_PERIL: u16 = 0x0800;
    const QUEUEING: u16 = 0x0400;
    const DUAL_FLOOR: u16 = 0x0200;
    const MULTI_TALKER: u16 = 0x0080;

    pub fn new(indicator: Option<Indicator>, queueing: bool) -> Self {
        let kind = match indicator {
            None => Self::NORMAL,
            Some(Indicator::Emergency) => Self::EMERGENCY,
            Some(Indicator::ImminentPeril) => Self::IMMINENT_PERIL,
        };
        Self(kind | if queueing { Self::QUEUEING } else { 0 })
    }

    /// Whether more than one may hold the floor.
    pub fn is_shared(self) -> bool {
        self.0 & (Self::DUAL_FLOOR | Self::MULTI_TALKER) != 0
    }

    pub(crate) fn is_multi_talker(self) -> bool {
        self.0 & Self::MULTI_TALKER != 0
    }

    pub(crate) fn with_multi_talker(self, is_set: bool) -> Self {
        Self(self.0 | if is_set { Self::MULTI_TALKER } else { 0 })
    }

    pub fn urgency(self) -> Option<Indicator> {
        if self.0 & Self::EMERGENCY != 0 {
            Some(Indicator::Emergency)
        } else {
            (self.0 & Self::IMMINENT_PERIL != 0).then_some(Indicator::ImminentPeril)
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Field {
    Priority(u8),
    /// Seconds.
    Duration(u16),
    /// Deny and Revoke number their causes separately.
    RejectCause(u16, String),
    QueueInfo {
        position: u8,
        priority: u8,
    },
    GrantedParty(String),
    MayRequest(bool),
    UserId(String),
    Sequence(u16),
    Source(u16),
    /// The subtype that an Ack is about.
    MessageType(u8),
    Indicator(FloorIndicator),
    Ssrc(Ssrc),
    /// Everybody who holds a multi-talker floor.
    GrantedUsers(Vec<String>),
    /// One that we pass over, or whose value is too short to read.
    Other {
        id: u8,
        value: Vec<u8>,
    },
}

impl Field {
    /// Comes with a request that passed through another server, and must go back with the answer.
    pub(crate) const TRACK_INFO: u8 = 11;

    /// Implementations disagree on its layout, so we send none.
    const LIST_OF_SSRCS: u8 = 16;

    fn parse(id: u8, value: &[u8]) -> Self {
        // Early Release 13 numbered the same fields from 102.
        let id = match id {
            102..=106 => id - 102,
            108..=116 => id - 103,
            _ => id,
        };
        let text = |bytes| String::from_utf8_lossy(bytes).trim_end_matches('\0').to_owned();
        let word = |high, low| u16::from_be_bytes([high, low]);
        match (id, value) {
            (0, &[priority, ..]) => Self::Priority(priority),
            (1, &[a, b, ..]) => Self::Duration(word(a, b)),
            (2, &[a, b, ref phrase @ ..]) => Self::RejectCause(word(a, b), text(phrase)),
            (3, &[position, priority, ..]) => Self::QueueInfo { position, priority },
            (4, _) => Self::GrantedParty(text(value)),
            (5, &[a, b, ..]) => Self::MayRequest(word(a, b) != 0),
            (6, _) => Self::UserId(text(value)),
            (8, &[a, b, ..]) => Self::Sequence(word(a, b)),
            (10, &[a, b, ..]) => Self::Source(word(a, b)),
            (12, &[subtype, ..]) => Self::MessageType(subtype),
            (13, &[a, b, ..]) => Self::Indicator(FloorIndicator(word(a, b))),
            (14, &[a, b, c, d, ..]) => Self::Ssrc(Ssrc(u32::from_be_bytes([a, b, c, d]))),
            (15, &[count, ref list @ ..]) if let Some(users) = Self::parse_list(count, list) => {
                Self::GrantedUsers(users.into_iter().map(text).collect())
            }
            _ => Self::Other { id, value: value.to_vec() },
        }
    }

    fn parse_list(count: u8, mut list: &[u8]) -> Option<Vec<&[u8]>> {
        let next = |_| {
            let length = list.try_get_u8().ok()?;
            list.split_off(..usize::from(length))
        };
        (0..count).map(next).collect()
    }

    /// A field has room for 255 bytes, and names that do not fit are left out.
    fn list_value(users: &[String]) -> Vec<u8> {
        let mut value = vec![0];
        for user in users {
            if value.len() + 1 + user.len() <= u8::MAX.into() {
                value[0] += 1;
                value.push(user.len() as u8);
                value.extend(user.as_bytes());
            }
        }
        value
    }

    pub fn id_and_value(&self) -> (u8, Vec<u8>) {
        match self {
            Self::Priority(priority) => (0, vec![*priority, 0]),
            Self::Duration(seconds) => (1, seconds.to_be_bytes().into()),
            Self::RejectCause(cause, phrase) => {
                (2, [&cause.to_be_bytes(), phrase.as_bytes()].concat())
            }
            Self::QueueInfo { position, priority } => (3, vec![*position, *priority]),
            Self::GrantedParty(uri) => (4, uri.clone().into()),
            Self::MayRequest(may) => (5, vec![0, u8::from(*may)]),
            Self::UserId(uri) => (6, uri.clone().into()),
            Self::Sequence(number) => (8, number.to_be_bytes().into()),
            Self::Source(source) => (10, source.to_be_bytes().into()),
            Self::MessageType(subtype) => (12, vec![*subtype, 0]),
            Self::Indicator(indicator) => (13, indicator.0.to_be_bytes().into()),
            Self::Ssrc(ssrc) => (14, [&ssrc.0.to_be_bytes()[..], &[0, 0]].concat()),
            Self::GrantedUsers(users) => (15, Self::list_value(users)),
            Self::Other { id, value } => (*id, value.clone()),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FloorMessage {
    pub kind: Kind,
    pub ack_wanted: bool,
    pub ssrc: Ssrc,
    pub fields: Vec<Field>,
}

/// Defines a method that finds the value of one kind of field.
macro_rules! getter {
    ($name:ident: $type:ty, $pattern:pat => $value:expr) => {
        pub fn $name(&self) -> Option<$type> {
            self.fields
                .iter()
                .find_map(|field| if let $pattern = field { Some($value) } else { None })
        }
    };
}

impl FloorMessage {
    getter!(priority: u8, Field::Priority(priority) => *priority);
    getter!(indicator: FloorIndicator, Field::Indicator(indicator) => *indicator);
    getter!(granted_party: &str, Field::GrantedParty(uri) => uri.as_str());
    getter!(user_id: &str, Field::UserId(uri) => uri.as_str());
    getter!(queue_position: u8, Field::QueueInfo { position, .. } => *position);
    getter!(sequence: u16, Field::Sequence(number) => *number);
    getter!(track_info: &Field, field @ Field::Other { id: Field::TRACK_INFO, .. } => field);
    getter!(talker_ssrc: Ssrc, Field::Ssrc(ssrc) => *ssrc);
    getter!(granted_users: &[String], Field::GrantedUsers(users) => users.as_slice());

    /// Those of the granted users. They end the field, however many spare bytes follow the count.
    pub(crate) fn granted_ssrcs(&self) -> Option<Vec<Ssrc>> {
        let (count, rest) = self.fields.iter().find_map(|field| match field {
            Field::Other { id: Field::LIST_OF_SSRCS, value } => value.split_first(),
            _ => None,
        })?;
        let words = rest.as_rchunks().1;
        let ssrcs = words.iter().map(|&word| Ssrc(u32::from_be_bytes(word)));
        (words.len() == usize::from(*count)).then(|| ssrcs.collect())
    }

    /// Every floor message in a datagram. Other RTCP packets among them are passed over.
    pub fn parse_all(mut datagram: &[u8]) -> Result<Vec<Self>, FloorError> {
        let mut messages = Vec::new();
        loop {
            let (first, packet_type) = (datagram.try_get_u8()?, datagram.try_get_u8()?);
            if first >> 6 != 2 || !(192..=223).contains(&packet_type) {
                return Err(FloorError::NotRtcp);
            }
            let length = usize::from(datagram.try_get_u16()?) * 4;
            let mut body = datagram.split_off(..length).ok_or(FloorError::Truncated)?;
            if first & 0x20 != 0 {
                let padding = usize::from(*body.last().ok_or(FloorError::Truncated)?);
                body = &body[..length.checked_sub(padding).ok_or(FloorError::Truncated)?];
            }
            if packet_type == APP {
                let ssrc = Ssrc(body.try_get_u32()?);
                if let (Some(fields), Some(kind)) =
                    (body.strip_prefix(NAME), Kind::from_repr(first & 0x0f))
                {
                    let ack_wanted = first & ACK_WANTED != 0;
                    messages.push(Self {
                        kind,
                        ack_wanted,
                        ssrc,
                        fields: Self::parse_fields(fields)?,
                    });
                }
            }
            if datagram.is_empty() {
                return Ok(messages);
            }
        }
    }

    fn parse_fields(mut bytes: &[u8]) -> Result<Vec<Field>, FloorError> {
        let mut fields = Vec::new();
        // Zeros to the end are padding, not priority fields of no length.
        while bytes.iter().any(|&byte| byte != 0) {
            let id = bytes.try_get_u8()?;
            let width = Self::length_width(id);
            let length = bytes.try_get_uint(width)? as usize;
            fields.push(Field::parse(id, bytes.split_off(..length).ok_or(FloorError::Truncated)?));
            let used = 1 + width + length;
            bytes = bytes.get(used.next_multiple_of(4) - used..).unwrap_or_default();
        }
        Ok(fields)
    }

    fn length_width(id: u8) -> usize {
        if id < 192 { 1 } else { 2 }
    }

    pub fn subtype(&self) -> u8 {
        self.kind as u8 | if self.ack_wanted { ACK_WANTED } else { 0 }
    }

    pub fn to_bytes(&self) -> Bytes {
        let mut body = Vec::new();
        for (id, mut value) in self.fields.iter().map(Field::id_and_value) {
            value.truncate(u8::MAX.into());
            body.put_u8(id);
            body.put_uint(value.len() as u64, Self::length_width(id));
            body.put_slice(&value);
            body.resize(body.len().next_multiple_of(4), 0);
        }
        let mut packet = vec![0x80 | self.subtype(), APP];
        packet.put_u16((2 + body.len() / 4) as u16);
        packet.put_u32(self.ssrc.0);
        packet.put_slice(NAME);
        packet.put_slice(&body);
        packet.into()
    }
}
