//! One group call with the peer: a dialog, and the RTP session that it describes.

use std::net::SocketAddr;
use std::time::Duration;

use codecs::Format;
use gateway_config::{CallTypeId, IssiLink, P25Priority};

use super::inbound::{Circumstances, Inbound};
use super::outbound::{Label, Outbound};
use super::payload::{PacketType, Payload, PttWord};
use super::profile::{self, Endpoint, Parameter};
use super::stream::Stream;
use super::units::Units;
use super::{SCALE, Seat};
use crate::call::{Event, Playback, SpurtInfo, TalkId, Verdict};
use crate::clock::{Instant, earliest};
use crate::journal::Discard;
use crate::link::{EarlyMedia, Io, sdp};
use crate::media::{Reception, RtpPacket, is_rtcp};
use crate::net::Packet;
use crate::sip::{Content, Message, RequestId, SessionId};

/// Tgchstartconfirmed: the longest that a confirmed call waits for radio channels.
pub(super) const CONFIRM_WITHIN: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    /// The peer's INVITE waits for the core's decision.
    Offered(RequestId),
    Calling,
    /// Our INVITE was turned down for a reason that passes: it is sent again at this time, unless
    /// the peer's own comes first.
    Retrying(Instant),
    Established {
        since: Instant,
    },
}

pub(super) struct Session {
    pub(super) seat: Seat,
    pub(super) dialog: Option<SessionId>,
    pub(super) stage: Stage,
    /// We sent the INVITE, and have done so this many times.
    pub(super) invitations: u8,
    pub(super) call_type: CallTypeId,
    /// The Priority header that stands in the dialog.
    pub(super) priority: P25Priority,
    /// What the peer's own Priority header last claimed.
    pub(super) peer_sign: Option<CallTypeId>,
    pub(super) confirmed: bool,
    /// In a confirmed call, how long we still wait for the peer's radio channels.
    rf_wait: Option<Instant>,
    listening: bool,
    origin: sdp::Origin,
    pub(super) stream: Stream,
    early: EarlyMedia,
    inbound: Inbound,
    outbound: Outbound,
    playing: Option<SpurtInfo>,
}

impl Session {
    pub(super) fn new(seat: Seat, local: SocketAddr, settings: &IssiLink, io: &mut Io) -> Self {
        Self {
            seat,
            dialog: None,
            stage: Stage::Calling,
            invitations: 0,
            call_type: io.config.group(seat.group).call_type,
            priority: io.table().everyday().p25.priority,
            peer_sign: None,
            confirmed: false,
            rf_wait: None,
            listening: false,
            origin: sdp::Origin::new(&mut io.commons.rng),
            stream: Stream::new(local, seat.role, settings.heartbeat, io),
            early: EarlyMedia::default(),
            inbound: Inbound::default(),
            outbound: Outbound::new(seat, settings.frames_per_packet),
            playing: None,
        }
    }

    /// Our side of the call, for an INVITE or its answer.
    pub(super) fn content(&mut self, settings: &IssiLink) -> Content {
        let sdp =
            profile::describe(&mut self.origin, self.stream.local, self.stream.peer.payload_type);
        let content = profile::about_group(self.seat.sgid, settings.rfss).part(sdp);
        if self.confirmed {
            content
                .part(Parameter::body(&[(Parameter::CONFIRMED, 1), (Parameter::RF_AVAILABLE, 1)]))
        } else {
            content
        }
    }

    /// Notes what a message says of the peer's port and channels. Returns whether either changed.
    pub(super) fn learn(
        &mut self,
        endpoint: Option<Endpoint>,
        message: &Message,
        now: Instant,
    ) -> bool {
        let before = (self.stream.peer, self.rf_wait.is_some());
        self.stream.peer = endpoint.unwrap_or(self.stream.peer);
        // Equipment that knows nothing of confirmed calls sends no parameters, and is not waited for.
        let default = Parameter::CONFIRMED.is_set(message).then_some(0);
        match Parameter::RF_AVAILABLE.of(message).or(default) {
            Some(0) if self.confirmed && !self.listening => {
                self.rf_wait.get_or_insert(now + CONFIRM_WITHIN);
            }
            Some(_) => self.rf_wait = None,
            None => {}
        }
        before != (self.stream.peer, self.rf_wait.is_some())
    }

    /// Tells the core when the peer becomes able to hear, or unable.
    pub(super) fn refresh(&mut self, io: &mut Io) {
        if !matches!(self.stage, Stage::Established { .. }) {
            return;
        }
        self.stream.refresh(io);
        let listening = self.stream.peer.address.is_some() && self.rf_wait.is_none();
        if std::mem::replace(&mut self.listening, listening) != listening {
            let reception = listening.then_some(Reception::of(Format::Imbe));
            io.emit(self.seat.group, Event::Listening { party: self.seat.party, reception });
        }
        for packet in self.early.take() {
            self.handle_media(&packet, io);
        }
    }

    pub(super) fn handle_media(&mut self, packet: &Packet, io: &mut Io) {
        if self.stage == Stage::Calling {
            return self.early.keep(packet, io);
        }
        if is_rtcp(&packet.payload) {
            return;
        }
        let rtp = match RtpPacket::parse(&packet.payload) {
            Ok(rtp) => rtp,
            Err(error) => return io.discard(Discard::MalformedRtp, error),
        };
        if ![self.stream.peer.payload_type, profile::PAYLOAD_TYPE].contains(&rtp.payload_type) {
            return io
                .discard(Discard::MalformedRtp, format_args!("payload type {}", rtp.payload_type));
        }
        let payload = match Payload::parse(&rtp.payload) {
            Ok(payload) => payload,
            Err(error) => return io.discard(Discard::MalformedRtp, error),
        };
        self.stream.heard(&payload, io);
        // Answers about our own spurt are acted on at once; they only keep their place in line.
        use PacketType::{Deny, Grant, HeartbeatQuery, Mute, Unmute, Wait};
        let is_answer =
            matches!(payload.packet_type, Grant | Wait | Deny | Mute | Unmute | HeartbeatQuery);
        if is_answer {
            self.outbound.handle(&payload, &mut self.stream, io);
        }
        self.inbound.push(rtp.sequence, (!is_answer).then_some(payload), io);
        self.advance_inbound(io);
    }

    fn advance_inbound(&mut self, io: &mut Io) {
        let state = Circumstances {
            emergency: self.peer_sign.filter(|&sign| io.table()[sign].is_emergency()),
            transmitting: self.outbound.is_transmitting(),
        };
        self.inbound.advance(self.seat, state, &mut self.stream, io);
    }

    pub(super) fn handle_verdict(&mut self, talk: TalkId, verdict: Verdict, io: &mut Io) {
        self.inbound.handle_verdict(talk, verdict, self.seat, &mut self.stream, io);
    }

    pub(super) fn play(&mut self, playback: Playback, units: &mut Units, io: &mut Io) {
        match playback {
            Playback::Start(info) => {
                let label = self.label(&info, units, io);
                self.outbound.start(info.id, label, &mut self.stream, io);
                self.playing = Some(info);
            }
            Playback::Update(info) => {
                self.playing = Some(info);
                self.relabel(units, io);
            }
            Playback::Voice(frame) => self.outbound.voice(frame.as_ref(), &mut self.stream, io),
            Playback::End => {
                self.playing = None;
                self.outbound.end(&mut self.stream, io);
            }
        }
    }

    pub(super) fn relabel(&mut self, units: &mut Units, io: &mut Io) {
        if let Some(info) = &self.playing {
            self.outbound.relabel(self.label(info, units, io), io.now);
        }
    }

    fn label(&self, info: &SpurtInfo, units: &mut Units, io: &mut Io) -> Label {
        let (table, priority) = (io.table(), info.priority);
        let signs = table[self.call_type].p25;
        let own = match priority.scale == SCALE {
            true => priority.level,
            false => priority.band.map_or(0, |band| table[band].p25.transmit),
        };
        let unit = units.of(info.talker.as_ref(), io);
        let word = PttWord { unit, transmit_priority: signs.transmit.max(own) };
        Label { word, emergency: signs.priority.emergency }
    }

    /// Returns whether the peer is still alive.
    pub(super) fn handle_timeout(&mut self, io: &mut Io) -> bool {
        self.rf_wait.take_if(|until| *until <= io.now);
        self.refresh(io);
        self.advance_inbound(io);
        self.outbound.handle_timeout(&mut self.stream, io);
        self.stream.handle_timeout(io)
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        let retry = match self.stage {
            Stage::Retrying(at) => Some(at),
            _ => None,
        };
        let timers = [
            self.stream.next_deadline(),
            self.inbound.next_deadline(),
            self.outbound.next_deadline(),
        ];
        earliest(timers.into_iter().chain([retry, self.rf_wait]))
    }

    /// Passes on the last of the peer's voice, ends ours, and frees the port.
    pub(super) fn close(&mut self, io: &mut Io) {
        self.inbound.hurry();
        self.advance_inbound(io);
        self.outbound.end(&mut self.stream, io);
        io.close_port(self.stream.local);
    }
}
