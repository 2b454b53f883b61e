//! The bodies of an MCData short data message (TS 24.282, clause 15 and annex D.1).

use std::time::Duration;

use bytes::{Buf, BufMut};
use gateway_config::SipUri;
use lmr_sip::{Message, Part};
use lmr_types::call::ShortMessageContent;
use lmr_types::failure::DeliveryError;
use lmr_types::identity::ClientId;

use super::addressee;
use super::info::Info;
use super::routing::Service;
use super::xml::{self, XmlError};

pub(super) const SIGNALLING: &str = "application/vnd.3gpp.mcdata-signalling";
pub(super) const PAYLOAD: &str = "application/vnd.3gpp.mcdata-payload";
const RESOURCE_LISTS: &str = "application/resource-lists+xml";

// Message types, and the bits that may be added to one.
const SDS_SIGNALLING: u8 = 0x01;
const DATA_PAYLOAD: u8 = 0x03;
const SDS_NOTIFICATION: u8 = 0x05;
const PROTECTED: u8 = 0xc0;

// Information elements.
const IN_REPLY_TO: u8 = 0x21;
const APPLICATION: u8 = 0x22;
const SENDER: u8 = 0x51;
const ONE_PAYLOAD: u8 = 0x78;
const EXTENDED_APPLICATION: u8 = 0x7d;
const DISPOSITION_REQUEST: u8 = 0x80;
const WANTS_DELIVERY: u8 = 0x01;

// Payload types.
const TEXT: u8 = 1;
const HYPERLINKS: u8 = 3;
const ENHANCED_STATUS: u8 = 6;

// Dispositions. 3 and 4 say that it was read, too, and 5 that a report is prevented.
const UNDELIVERED: u8 = 1;
const DELIVERED: u8 = 2;

/// Below this a status means something to TETRA itself: 0 is its emergency.
const FIRST_USER_STATUS: u16 = 0x8000;

/// Leaves room for the headers and the other parts in one SIP message.
const LONGEST_TEXT: usize = 32_768;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum DataError {
    #[error("the short data is cut short")]
    Truncated,
    #[error("{0} is not served")]
    Unserved(&'static str),
}

impl From<bytes::TryGetError> for DataError {
    fn from(_: bytes::TryGetError) -> Self {
        Self::Truncated
    }
}

/// Whom a message is from and for.
#[derive(Default)]
pub struct Envelope {
    pub(super) from: Option<SipUri>,
    /// Of a group message, the member for whom this copy is. `None` on its way to the group's home.
    pub(super) to: Option<SipUri>,
    pub group: Option<SipUri>,
}

impl Envelope {
    pub fn of(message: &Message) -> Result<Self, XmlError> {
        let info = Info::for_service(Service::Data, message)?;
        let list =
            message.part(RESOURCE_LISTS).map(|it| xml::parse("resource-lists", it)).transpose()?;
        let listed = || {
            xml::all(list.as_ref()?.root_element(), "entry")
                .find_map(|it| it.attribute("uri")?.parse().ok())
        };
        let (from, target) = (info.calling_user, info.request_uri);
        Ok(match (info.request_type.as_deref(), info.calling_group) {
            (_, Some(group)) => Self { from, to: target, group: Some(group) },
            (Some("group-sds"), None) => Self { from, to: None, group: target },
            _ => Self { from, to: listed().or(target), group: None },
        })
    }

    /// A report has no request type.
    pub(super) fn to_parts(&self, is_report: bool, client_id: Option<ClientId>) -> Vec<Part> {
        let (to, group) = (self.to.as_ref(), self.group.as_ref());
        let kind = if group.is_some() { "group-sds" } else { "one-to-one-sds" };
        let info = Info {
            request_type: (!is_report).then(|| kind.to_owned()),
            request_uri: to.or(group).cloned(),
            calling_user: self.from.clone(),
            calling_group: to.and(group).cloned(),
            client_id,
            ..Info::default()
        };
        to.filter(|_| group.is_none())
            .map(addressee::list)
            .into_iter()
            .chain([info.to_part_for(Service::Data)])
            .collect()
    }
}

/// The UUIDs by which a report names its message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct MessageId {
    conversation: u128,
    message: u128,
}

impl MessageId {
    /// Of version 4 (RFC 9562).
    pub(super) fn random(rng: &mut fastrand::Rng) -> Self {
        let mut uuid = || rng.u128(..) & !(0xf << 76 | 0x3 << 62) | 0x4 << 76 | 0x2 << 62;
        Self { conversation: uuid(), message: uuid() }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Signalling {
    Message {
        id: MessageId,
        wants_report: bool,
        sender: Option<SipUri>,
    },
    /// `None` if it says neither that the message arrived nor that it did not.
    Report {
        id: MessageId,
        is_delivered: Option<bool>,
    },
}

impl Signalling {
    pub(super) fn parse(mut bytes: &[u8]) -> Result<Self, DataError> {
        let disposition = match plain_type(&mut bytes)? {
            SDS_SIGNALLING => None,
            SDS_NOTIFICATION => Some(bytes.try_get_u8()?),
            _ => return Err(DataError::Unserved("MCData other than short data")),
        };
        let _time = bytes.try_get_uint(5)?;
        let id = MessageId { conversation: bytes.try_get_u128()?, message: bytes.try_get_u128()? };
        if let Some(disposition) = disposition {
            let is_delivered =
                (UNDELIVERED..=4).contains(&disposition).then_some(disposition != UNDELIVERED);
            return Ok(Self::Report { id, is_delivered });
        }
        let (mut wants_report, mut sender) = (false, None);
        while let Ok(element) = bytes.try_get_u8() {
            match element {
                IN_REPLY_TO => _ = bytes.try_get_u128()?,
                // It is for a program, and not for somebody to read.
                APPLICATION | EXTENDED_APPLICATION => {
                    return Err(DataError::Unserved("short data for an application"));
                }
                SENDER => {
                    sender = str::from_utf8(value(&mut bytes)?).ok().and_then(|it| it.parse().ok())
                }
                ..DISPOSITION_REQUEST => _ = value(&mut bytes)?,
                _ => wants_report |= element & 0xf1 == DISPOSITION_REQUEST | WANTS_DELIVERY,
            }
        }
        Ok(Self::Message { id, wants_report, sender })
    }

    /// `now` is the time since 1970.
    pub(super) fn message(id: MessageId, wants_report: bool, now: Duration) -> Part {
        let request = wants_report.then_some(DISPOSITION_REQUEST | WANTS_DELIVERY);
        Self::write(vec![SDS_SIGNALLING], id, now, request)
    }

    pub(super) fn report(id: MessageId, is_delivered: bool, now: Duration) -> Part {
        let disposition = if is_delivered { DELIVERED } else { UNDELIVERED };
        Self::write(vec![SDS_NOTIFICATION, disposition], id, now, None)
    }

    fn write(mut bytes: Vec<u8>, id: MessageId, now: Duration, element: Option<u8>) -> Part {
        bytes.put_uint(now.as_secs(), 5);
        bytes.put_u128(id.conversation);
        bytes.put_u128(id.message);
        bytes.extend(element);
        Part::new(SIGNALLING, bytes)
    }
}

fn plain_type(bytes: &mut &[u8]) -> Result<u8, DataError> {
    let kind = bytes.try_get_u8()?;
    (kind & PROTECTED == 0).then_some(kind).ok_or(DataError::Unserved("protected short data"))
}

/// An element's value, after its length.
fn value<'a>(bytes: &mut &'a [u8]) -> Result<&'a [u8], DataError> {
    let length = bytes.try_get_u16()?;
    bytes.split_off(..usize::from(length)).ok_or(DataError::Truncated)
}

/// What a radio can show of a message: its texts, or else its status.
pub(super) fn read_payload(mut bytes: &[u8]) -> Result<ShortMessageContent, DataError> {
    if plain_type(&mut bytes)? != DATA_PAYLOAD {
        return Err(DataError::Unserved("MCData other than short data"));
    }
    let (mut texts, mut status) = (Vec::new(), None);
    for _ in 0..bytes.try_get_u8()? {
        match (bytes.try_get_u8()?, value(&mut bytes)?) {
            (ONE_PAYLOAD, [TEXT | HYPERLINKS, text @ ..]) if !text.is_empty() => {
                texts.push(String::from_utf8_lossy(text))
            }
            (ONE_PAYLOAD, &[ENHANCED_STATUS, low]) => status = Some(low.into()),
            (ONE_PAYLOAD, &[ENHANCED_STATUS, high, low]) => {
                status = Some(u16::from_be_bytes([high, low]))
            }
            _ => {}
        }
    }
    match status {
        _ if !texts.is_empty() => Ok(ShortMessageContent::Text(texts.join(" "))),
        Some(status @ FIRST_USER_STATUS..) => Ok(ShortMessageContent::Status(status)),
        Some(status) => Ok(ShortMessageContent::Text(format!("Status {status}"))),
        None => Err(DataError::Unserved("short data with neither text nor status")),
    }
}

pub(super) fn write_payload(content: &ShortMessageContent) -> Result<Part, DeliveryError> {
    let (kind, data) = match content {
        ShortMessageContent::Status(status) => (ENHANCED_STATUS, &status.to_be_bytes()[..]),
        ShortMessageContent::Text(text) if text.len() <= LONGEST_TEXT => (TEXT, text.as_bytes()),
        ShortMessageContent::Text(_) => {
            return Err(DeliveryError::TextSize(LONGEST_TEXT));
        }
        ShortMessageContent::AlertCancelled => return Err(DeliveryError::AlertAsShortData),
    };
    let mut bytes = vec![DATA_PAYLOAD, 1, ONE_PAYLOAD];
    bytes.put_u16(1 + data.len() as u16);
    bytes.put_u8(kind);
    bytes.put_slice(data);
    Ok(Part::new(PAYLOAD, bytes))
}
