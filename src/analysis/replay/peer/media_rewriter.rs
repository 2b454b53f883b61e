//! Fits a peer's recorded media to what the gateway has really sent, and improvises the rest.

use bytes::Bytes;
use lmr_mcptt::floor::message::{Field, FloorMessage, Kind};
use lmr_wire::p25::payload::{PacketType, Payload, Tsn};
use lmr_wire::rtp::{RtpPacket, Ssrc, is_rtcp};

use crate::replay::media::Port;

const RTP_HEADER: usize = 12;

pub(crate) fn issi_payload(datagram: &Bytes) -> Option<Payload> {
    Payload::parse(&RtpPacket::parse(datagram).ok()?.payload).ok()
}

fn has_floor_message(datagram: &Bytes, kinds: &[Kind]) -> bool {
    FloorMessage::parse_all(datagram).is_ok_and(|all| all.iter().any(|it| kinds.contains(&it.kind)))
}

/// Whether a packet grants, queues or denies a request for the floor.
pub(super) fn is_floor_answer(is_issi: bool, port: Port, datagram: &Bytes) -> bool {
    use PacketType::{Deny, Grant, Wait};
    match port {
        Port::Floor => {
            has_floor_message(datagram, &[Kind::Granted, Kind::Deny, Kind::QueuePositionInfo])
        }
        Port::Speech => {
            is_issi
                && issi_payload(datagram)
                    .is_some_and(|it| matches!(it.packet_type, Grant | Wait | Deny))
        }
    }
}

/// One live session's media.
#[derive(Default)]
pub(super) struct MediaRewriter {
    /// The ISSI spurt that the gateway is sending or asking for.
    tsn: Option<Tsn>,
    /// The gateway has asked for an MCPTT floor and not released it.
    wants_floor: bool,
    /// The highest RTP sequence number that the gateway has been sent.
    sequence: Option<u16>,
    /// Added to recorded sequence numbers, to make room for improvised packets.
    shift: Option<u16>,
}

/// What the gateway's packet calls for.
pub(super) enum Prompt {
    Nothing,
    /// A new request for the floor, with a grant in case the capture has no answer.
    Request(Reply),
    /// This is always answered.
    Answer(Reply),
}

pub(super) enum Reply {
    Issi(Payload),
    Floor(Kind, Vec<Field>),
}

impl MediaRewriter {
    /// The recorded packet as it is to be sent; `None` for an answer that has no question yet.
    pub(super) fn fit(&mut self, port: Port, is_issi: bool, recorded: &Bytes) -> Option<Bytes> {
        if port == Port::Floor {
            return (self.wants_floor || !is_floor_answer(false, port, recorded))
                .then(|| recorded.clone());
        }
        let Some(rtp) = RtpPacket::parse(recorded).ok().filter(|_| is_issi && !is_rtcp(recorded))
        else {
            return Some(recorded.clone());
        };
        let mut packet = recorded.to_vec();
        if let Ok(mut payload) = Payload::parse(&rtp.payload) {
            use PacketType::{Deny, Grant, Mute, Unmute, Wait};
            if matches!(payload.packet_type, Grant | Wait | Deny | Mute | Unmute) {
                payload.tsn = self.tsn?;
                packet = [&[0x80], &recorded[1..RTP_HEADER], &payload.to_bytes()[..]].concat();
            }
        }
        let continuing =
            self.sequence.map_or(0, |last| last.wrapping_add(1).wrapping_sub(rtp.sequence));
        let sequence = rtp.sequence.wrapping_add(*self.shift.get_or_insert(continuing));
        if self.sequence.is_none_or(|last| sequence.wrapping_sub(last) as i16 > 0) {
            self.sequence = Some(sequence);
        }
        packet[2..4].copy_from_slice(&sequence.to_be_bytes());
        Some(packet.into())
    }

    /// Follows what the gateway sends.
    pub(super) fn hear(&mut self, port: Port, is_issi: bool, sent: &Bytes) -> Prompt {
        if port == Port::Floor {
            let was_wanted = self.wants_floor;
            if has_floor_message(sent, &[Kind::Release]) {
                self.wants_floor = false;
                return Prompt::Answer(Reply::Floor(
                    Kind::Ack,
                    vec![Field::Source(2), Field::MessageType(Kind::Release as u8)],
                ));
            }
            self.wants_floor |= has_floor_message(sent, &[Kind::Request]);
            let is_new = self.wants_floor && !was_wanted;
            return if is_new {
                Prompt::Request(Reply::Floor(Kind::Granted, vec![Field::Duration(30)]))
            } else {
                Prompt::Nothing
            };
        }
        let Some(payload) = issi_payload(sent).filter(|_| is_issi) else { return Prompt::Nothing };
        let reply = |packet_type| {
            Reply::Issi(Payload { packet_type, ptt: None, interval: 0, ..payload.clone() })
        };
        match payload.packet_type {
            PacketType::HeartbeatQuery => return Prompt::Answer(reply(PacketType::Heartbeat)),
            PacketType::Request if self.tsn.replace(payload.tsn) != Some(payload.tsn) => {
                return Prompt::Request(reply(PacketType::Grant));
            }
            PacketType::Start | PacketType::Progress => self.tsn = Some(payload.tsn),
            PacketType::End => self.tsn = self.tsn.filter(|&tsn| tsn != payload.tsn),
            _ => {}
        }
        Prompt::Nothing
    }

    /// Writes a packet that the capture does not have.
    pub(super) fn improvise(&mut self, reply: Reply) -> Bytes {
        match reply {
            Reply::Floor(kind, fields) => {
                FloorMessage { kind, ack_wanted: false, ssrc: Ssrc(1), fields }.to_bytes()
            }
            Reply::Issi(payload) => {
                let sequence =
                    *self.sequence.insert(self.sequence.map_or(0, |last| last.wrapping_add(1)));
                self.shift = self.shift.map(|shift| shift.wrapping_add(1));
                let header =
                    [&[0x80, 100], &sequence.to_be_bytes()[..], &[0, 0, 0, 0, 0, 0, 0, 1]].concat();
                [header, payload.to_bytes()].concat().into()
            }
        }
    }
}
