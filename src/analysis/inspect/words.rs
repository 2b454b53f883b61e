//! Turns what a capture says into words that are safe to show.

use std::fmt::Display;

use lmr_mcptt::floor::message::{Field, FloorMessage, Kind};
use lmr_sip::Message;
use lmr_wire::p25::payload::{PacketType, Payload};

use super::findings::Text;

/// In characters. It also bounds what a list of findings can weigh.
const LONGEST: usize = 100;

/// Keeps letters, digits and ASCII punctuation. A list of what is allowed, rather than of what is
/// not, also stops the characters that turn a line's direction.
pub(super) fn printable(text: impl Display) -> Text {
    let is_plain = |c: char| c == ' ' || c.is_ascii_graphic() || c.is_alphanumeric();
    let shown = |(index, c)| match c {
        _ if index == LONGEST => '…',
        c if is_plain(c) => c,
        _ => char::REPLACEMENT_CHARACTER,
    };
    text.to_string().chars().take(LONGEST + 1).enumerate().map(shown).collect::<String>().into()
}

/// Who a URI names: without its parameters, and for P25 just the number.
pub(super) fn party(uri: &str) -> Text {
    let address = uri.split([';', '?']).next().unwrap_or_default();
    let p25 = address.strip_prefix("sip:").and_then(|rest| rest.strip_suffix("@p25dr"));
    printable(p25.unwrap_or(address))
}

pub(super) fn sip_label(message: &Message) -> String {
    let method = printable(message.cseq_method());
    match message.status() {
        Some(status) => format!("{} ({method})", status.to_string().trim_end()),
        None => method.to_string(),
    }
}

pub(super) fn floor_label(message: &FloorMessage) -> String {
    let name = match message.kind {
        Kind::Request => "Floor Request",
        Kind::Granted => "Floor Granted",
        Kind::Taken => "Floor Taken",
        Kind::Deny => "Floor Deny",
        Kind::Release => "Floor Release",
        Kind::Idle => "Floor Idle",
        Kind::Revoke => "Floor Revoke",
        Kind::RevokeRequest => "Floor Revoke Request",
        Kind::QueuePositionRequest => "Queue Position Request",
        Kind::QueuePositionInfo => "Queue Position Info",
        Kind::Ack => "Floor Ack",
        Kind::MediaFlowControl => "Media Flow Control",
        Kind::QueuedCancel => "Floor Queued Cancel",
        Kind::ReleaseMultiTalker => "Floor Release Multi Talker",
    };
    match message.granted_party().map(party).or_else(|| floor_cause(message)) {
        Some(detail) => format!("{name}: {detail}"),
        None => name.to_owned(),
    }
}

/// The Reject Cause of a Deny or a Revoke, which number theirs separately.
pub(super) fn floor_cause(message: &FloorMessage) -> Option<Text> {
    let (cause, phrase) = message.fields.iter().find_map(|field| match field {
        Field::RejectCause(cause, phrase) => Some((*cause, phrase)),
        _ => None,
    })?;
    let meaning = match (message.kind, cause) {
        (Kind::Deny, 1) => "another has the floor",
        (Kind::Deny, 2) => "server error",
        (Kind::Deny, 3) | (Kind::Revoke, 1) => "nobody else in the call",
        (Kind::Deny, 4) => "asked again too soon",
        (Kind::Deny, 5) => "may only listen",
        (Kind::Deny, 7) => "queue full",
        (Kind::Revoke, 2) => "talked too long",
        (Kind::Revoke, 3) => "no permission",
        (Kind::Revoke, 4) => "pre-empted",
        (_, 6) => "no resources",
        _ => phrase,
    };
    Some(printable(format!("{cause} {meaning}").trim_end()))
}

pub(super) fn issi_name(packet_type: PacketType) -> &'static str {
    match packet_type {
        PacketType::Request => "Request",
        PacketType::Grant => "Grant",
        PacketType::Progress => "Progress",
        PacketType::End => "End",
        PacketType::Start => "Start",
        PacketType::Mute => "Mute",
        PacketType::Unmute => "Unmute",
        PacketType::Wait => "Wait",
        PacketType::Deny => "Deny",
        PacketType::Heartbeat => "Heartbeat",
        PacketType::HeartbeatQuery => "Heartbeat Query",
    }
}

pub(super) fn issi_talker(payload: &Payload) -> Option<Text> {
    payload.ptt?.talker().map(printable)
}

pub(super) fn issi_label(payload: &Payload) -> String {
    let label = format!("PTT {}, TSN {}", issi_name(payload.packet_type), payload.tsn);
    match issi_talker(payload) {
        Some(talker) => format!("{label}: {talker}"),
        None => label,
    }
}
