//! One call with the peer: a dialog, and the RTP session that it describes.

use std::net::SocketAddr;
use std::time::Duration;

use codecs::Format;
use gateway_config::{CallTypeId, IssiLink, P25Priority};
use lmr_link::units::Units;
use lmr_link::{EarlyMedia, LinkContext};
use lmr_sip::{Content, Message, Part, RequestId, SessionId};
use lmr_types::call::{Event, FloorResponse, Offer, Playback, Reception, SpurtInfo, TalkId};
use lmr_types::clock::{Instant, earliest};
use lmr_types::journal::Discard;
use lmr_types::net::Packet;
use lmr_wire::p25::payload::{PacketType, Payload, PttWord};

use super::call_type::CallType;
use super::description::{Negotiation, Terms};
use super::inbound::{CallState, Inbound, Rank};
use super::leg::{Leg, Role, SCALE, Subject};
use super::outbound::{Label, Outbound};
use super::priority_negotiation::PriorityNegotiation;
use super::profile::{self, Parameter};
use super::stream::{HeartbeatFailure, Stream};

/// Tgchstartconfirmed: the longest that a confirmed call waits for radio channels.
const CONFIRM_WITHIN: Duration = Duration::from_secs(5);

/// Tgchconfirmsip: while the peer has no port, or is on hold, there are no heartbeats, so a
/// re-INVITE asks again.
const ASK_FOR_PORT: Duration = Duration::from_secs(4);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    /// The peer's INVITE waits for the core's decision.
    Offered(RequestId),
    Calling {
        since: Instant,
        /// The peer has said that the call has to wait.
        queued: bool,
        /// When an INVITE of higher priority takes this one's place.
        replace_at: Option<Instant>,
    },
    /// Our INVITE was refused for a temporary reason. It is sent again at this time, unless the
    /// peer's own INVITE comes first.
    Retrying(Instant),
    /// Our INVITE waits for the group's last dialog to end, until this time at most.
    Teardown(Instant),
    Established {
        since: Instant,
    },
}

/// What a session's timers ask of its link.
pub(super) enum Due {
    Invite,
    /// Our INVITE has been unanswered for too long.
    Reconsider,
    Reinvite,
    /// The peer has stopped answering heartbeat queries.
    Recover,
    /// The peer's heartbeats have stopped.
    Close,
}

pub(super) struct Session {
    pub(super) leg: Leg,
    pub(super) dialog: Option<SessionId>,
    pub(super) stage: Stage,
    pub(super) we_called: bool,
    /// Our INVITE has had its second try.
    pub(super) retried: bool,
    /// How many of our INVITEs got 100 and no more.
    pub(super) stalls: u8,
    /// The dialog outlasts the core's call: see [`super::standby`].
    pub(super) is_standing_by: bool,
    pub(super) call_type: CallType,
    pub(super) priority_negotiation: PriorityNegotiation,
    /// The peer says that the call is encrypted.
    protected: bool,
    pub(super) confirmed: bool,
    /// In a confirmed call, how long we still wait for the peer's radio channels.
    rf_wait: Option<Instant>,
    ask_for_port: Option<Instant>,
    listening: bool,
    negotiation: Negotiation,
    pub(super) stream: Stream,
    early: EarlyMedia,
    inbound: Inbound,
    outbound: Outbound,
    playing: Option<SpurtInfo>,
}

impl Session {
    pub(super) fn new(
        leg: Leg,
        stage: Stage,
        local: SocketAddr,
        settings: &IssiLink,
        cx: &mut LinkContext,
    ) -> Self {
        Self {
            leg,
            dialog: None,
            stage,
            we_called: false,
            retried: false,
            stalls: 0,
            is_standing_by: false,
            call_type: CallType::new(cx.config.group(leg.group).call_type),
            priority_negotiation: PriorityNegotiation::new(cx.table().everyday().p25.priority),
            protected: false,
            confirmed: false,
            rf_wait: None,
            ask_for_port: None,
            listening: false,
            negotiation: Negotiation::new(settings, &mut cx.resources.rng),
            stream: Stream::new(local, leg, settings.heartbeat, cx),
            early: EarlyMedia::default(),
            inbound: Inbound::new(leg),
            outbound: Outbound::new(leg, settings.frames_per_packet),
            playing: None,
        }
    }

    /// The Priority header that the call's type asks for.
    pub(super) fn wanted_priority(&self, cx: &LinkContext) -> P25Priority {
        cx.table()
            [self.call_type.for_header(self.priority_negotiation.peer_signalled_type, cx.table())]
        .p25
        .priority
    }

    pub(super) fn set_call_type(&mut self, call_type: CallTypeId, cx: &LinkContext) {
        let is_configured = call_type == cx.config.group(self.leg.group).call_type
            || self.inbound.has_talker_of(call_type);
        self.call_type.set(call_type, is_configured);
    }

    /// Notes a talker of ours who is in an emergency. Returns whether the home has yet to be told.
    pub(super) fn takes_as_declaration(&mut self, playback: &Playback) -> bool {
        matches!(playback, Playback::Start(it) | Playback::Update(it) if it.emergency)
            && self.call_type.declare_emergency()
    }

    /// The peer's call, as the core is told of it.
    pub(super) fn offer(&self) -> Offer {
        let at_home = self.leg.role == Role::Home;
        Offer {
            party: self.leg.party,
            caller: None,
            signalled_type: self.priority_negotiation.peer_signalled_type,
            is_system: true,
            is_home: !at_home,
            confirm_within: (self.confirmed && at_home).then_some(CONFIRM_WITHIN),
        }
    }

    pub(super) fn stand_by(&mut self, cx: &mut LinkContext) {
        (self.is_standing_by, self.listening, self.playing) = (true, false, None);
        self.outbound.end(&mut self.stream, cx);
        self.inbound.dismiss();
        self.call_type = CallType::new(
            self.priority_negotiation.peer_signalled_type.unwrap_or(cx.table().everyday().id),
        );
    }

    /// Offers the home's call to the core again, if the dialog has been standing by.
    pub(super) fn rejoin(&mut self, signalled_type: Option<CallTypeId>, cx: &mut LinkContext) {
        if std::mem::take(&mut self.is_standing_by) {
            self.call_type.is_homes = true;
            let signs =
                signalled_type.into_iter().chain(self.priority_negotiation.peer_signalled_type);
            let offer = Offer { signalled_type: cx.table().highest(signs), ..self.offer() };
            cx.emit(self.leg.group, Event::Offered(offer));
        }
    }

    pub(super) fn has_emergency_talker(&self) -> bool {
        self.inbound.has_emergency_talker()
    }

    pub(super) fn description(&mut self, cx: &mut LinkContext) -> Part {
        let name = if self.leg.group.is_line() { "TIA-P25-U2UCall" } else { "TIA-P25-Groupcall" };
        self.negotiation.describe(name, self.stream.local, cx)
    }

    /// The content of our INVITE or re-INVITE.
    pub(super) fn invitation(
        &mut self,
        priority: P25Priority,
        settings: &IssiLink,
        cx: &mut LinkContext,
    ) -> Content {
        self.negotiation.prepare_offer();
        self.content(settings, cx).header("Priority", priority)
    }

    /// Our side of the call, for an INVITE or its answer.
    pub(super) fn content(&mut self, settings: &IssiLink, cx: &mut LinkContext) -> Content {
        let sdp = self.description(cx);
        let content = match self.leg.subject {
            Subject::Group(sgid) => profile::about_group(sgid, settings.rfss).part(sdp),
            Subject::Units(call) => return call.content(settings.rfss, self.leg.role, sdp),
        };
        if self.confirmed {
            content
                .part(Parameter::body(&[(Parameter::CONFIRMED, 1), (Parameter::RF_AVAILABLE, 1)]))
        } else {
            content
        }
    }

    /// Notes what a message says of the peer's port, channels and encryption. Returns whether any
    /// of them changed.
    pub(super) fn learn(
        &mut self,
        terms: Option<Terms>,
        message: &Message,
        cx: &mut LinkContext,
    ) -> bool {
        let endpoint = terms.as_ref().map(|terms| terms.endpoint);
        self.negotiation.learn(terms);
        cx.agree_key(self.stream.local, endpoint.and_then(|it| it.key));
        let before = (self.stream.peer, self.rf_wait.is_some(), self.protected);
        self.protected = Parameter::PROTECTED.of(message).map_or(self.protected, |flag| flag == 1);
        self.stream.peer = endpoint.unwrap_or(self.stream.peer);
        // Equipment that knows nothing of confirmed calls sends no parameters, and is not waited for.
        let default = Parameter::CONFIRMED.is_set(message).then_some(0);
        match Parameter::RF_AVAILABLE.of(message).or(default) {
            // Only the home waits. A serving RFSS is told to, when it asks for the floor.
            Some(0) if self.confirmed && self.leg.role == Role::Home && !self.listening => {
                self.rf_wait.get_or_insert(cx.now + CONFIRM_WITHIN);
            }
            Some(_) => self.rf_wait = None,
            None => {}
        }
        before != (self.stream.peer, self.rf_wait.is_some(), self.protected)
    }

    /// Tells the core when the peer becomes able to hear, or unable, and what its signalling means
    /// for the talkers that it has.
    pub(super) fn refresh(&mut self, cx: &mut LinkContext) {
        if !matches!(self.stage, Stage::Established { .. }) {
            return;
        }
        self.stream.refresh(cx);
        let has_port = self.stream.peer.takes_voice();
        self.ask_for_port = (!has_port).then(|| self.ask_for_port.unwrap_or(cx.now + ASK_FOR_PORT));
        // Speech is held rather than sent to a peer that may be gone.
        let listening = has_port
            && self.rf_wait.is_none()
            && !self.stream.is_unresponsive()
            && !self.is_standing_by;
        if std::mem::replace(&mut self.listening, listening) != listening {
            // The core knows a group's home to wait for, but not a called unit's.
            let gated = self.leg.group.is_line() && self.leg.role == Role::Serving;
            let reception = listening.then_some(Reception { gated, ..Reception::of(Format::Imbe) });
            cx.emit(self.leg.group, Event::Listening { party: self.leg.party, reception });
        }
        for packet in self.early.take() {
            self.handle_media(&packet, cx);
        }
        self.advance_inbound(cx);
    }

    pub(super) fn handle_media(&mut self, packet: &Packet, cx: &mut LinkContext) {
        if matches!(self.stage, Stage::Calling { .. } | Stage::Retrying(_) | Stage::Teardown(_)) {
            return self.early.keep(packet, cx);
        }
        let Some(rtp) = lmr_link::rtp::parse(&packet.payload, cx) else { return };
        if !self.negotiation.accepts(rtp.payload_type) {
            return cx
                .discard(Discard::MalformedRtp, format_args!("payload type {}", rtp.payload_type));
        }
        let payload = match Payload::parse(&rtp.payload) {
            Ok(payload) => payload,
            Err(error) => return cx.discard(Discard::MalformedRtp, error),
        };
        let was_unresponsive = self.stream.is_unresponsive();
        self.stream.heard(&payload, cx);
        if self.is_standing_by && self.inbound.is_news(&payload, cx.now) {
            self.rejoin(payload.options.is_emergency().then(|| cx.table().emergency().id), cx);
        }
        // Responses about our own spurt are handled at once. Only their sequence number is
        // reordered.
        use PacketType::{Deny, Grant, HeartbeatQuery, Mute, Unmute, Wait};
        let is_answer =
            matches!(payload.packet_type, Grant | Wait | Deny | Mute | Unmute | HeartbeatQuery);
        if payload.packet_type == Deny && self.call_type.deny() {
            self.outbound.leave_out_option();
        }
        if let Some(Label { word, emergency, .. }) = self.outbound.leaves_queue(&payload) {
            let ours = Rank { emergency, transmit_priority: word.transmit_priority };
            self.inbound.hand_over(ours, self.call_state(cx), &mut self.stream, cx);
        }
        if is_answer {
            self.outbound.handle(&payload, &mut self.stream, cx);
        }
        self.inbound.push(&rtp, (!is_answer).then_some(payload), cx);
        if was_unresponsive { self.refresh(cx) } else { self.advance_inbound(cx) }
    }

    fn call_state(&self, cx: &LinkContext) -> CallState {
        let sending = self.playing.as_ref().zip(self.outbound.transmitting());
        let emergency = self
            .priority_negotiation
            .peer_signalled_type
            .filter(|&signalled_type| cx.table()[signalled_type].is_emergency());
        CallState {
            emergency,
            is_our_emergency: emergency.is_none() && self.priority_negotiation.latest().emergency,
            protected: self.protected,
            ours: sending.map(|(info, label)| Rank {
                emergency: info.emergency,
                transmit_priority: label.word.transmit_priority,
            }),
        }
    }

    fn advance_inbound(&mut self, cx: &mut LinkContext) {
        self.inbound.advance(self.call_state(cx), &mut self.stream, cx);
    }

    pub(super) fn handle_floor_response(
        &mut self,
        talk: TalkId,
        floor_response: FloorResponse,
        cx: &mut LinkContext,
    ) {
        self.inbound.handle_floor_response(talk, floor_response, &mut self.stream, cx);
    }

    pub(super) fn play(&mut self, playback: Playback, units: &mut Units, cx: &mut LinkContext) {
        match playback {
            Playback::Start(info) => {
                let label = self.label(&info, units, cx);
                self.outbound.start(info.id, label, &mut self.stream, cx);
                self.playing = Some(info);
            }
            Playback::Update(info) => {
                self.playing = Some(info);
                self.relabel(units, cx);
            }
            Playback::Voice(frame) => self.outbound.voice(frame.as_ref(), &mut self.stream, cx),
            Playback::End => {
                self.playing = None;
                self.outbound.end(&mut self.stream, cx);
            }
        }
        if self.playing.is_some() {
            self.stream.check(cx);
        }
    }

    pub(super) fn relabel(&mut self, units: &mut Units, cx: &mut LinkContext) {
        if let Some(info) = &self.playing {
            self.outbound.relabel(self.label(info, units, cx), &mut self.stream, cx);
        }
    }

    fn label(&self, info: &SpurtInfo, units: &mut Units, cx: &mut LinkContext) -> Label {
        let (table, priority) = (cx.table(), info.priority);
        let signs = table
            [self.call_type.for_spurts(self.priority_negotiation.peer_signalled_type, table)]
        .p25;
        let own = match priority.scale == SCALE {
            true => priority.level,
            false => priority.band.map_or(0, |band| table[band].p25.transmit),
        };
        let unit = units.of(info.talker.as_ref(), cx);
        // A home lets only a strictly higher priority interrupt. Whoever merely talks in an
        // emergency call has to leave room for a radio that is in one.
        let leaves_room =
            self.leg.role == Role::Serving && signs.priority.emergency && !info.emergency;
        let level = signs.transmit.max(own).saturating_sub(leaves_room.into());
        let word = PttWord { unit, transmit_priority: level };
        let emergency = signs.priority.emergency;
        Label { word, emergency, has_option: emergency && self.call_type.allows_emergency_option() }
    }

    pub(super) fn handle_timeout(&mut self, cx: &mut LinkContext) -> Option<Due> {
        self.rf_wait.take_if(|until| *until <= cx.now);
        let asks_for_port = self.ask_for_port.take_if(|at| *at <= cx.now).is_some();
        let failure = self.stream.handle_timeout(cx);
        self.refresh(cx);
        self.advance_inbound(cx);
        self.outbound.handle_timeout(&mut self.stream, cx);
        let invites = self.next_invitation().is_some_and(|at| at <= cx.now);
        match (failure, self.stage) {
            (Some(HeartbeatFailure::NoHeartbeats), _) => Some(Due::Close),
            (Some(HeartbeatFailure::NoAnswer), _) => Some(Due::Recover),
            // A re-INVITE that is under way asks as well as another would.
            (Some(HeartbeatFailure::SlowToAnswer), _) => {
                (!self.priority_negotiation.is_proposing()).then_some(Due::Reinvite)
            }
            (None, Stage::Calling { .. }) if invites => Some(Due::Reconsider),
            (None, _) if invites => Some(Due::Invite),
            (None, _) => asks_for_port.then_some(Due::Reinvite),
        }
    }

    fn next_invitation(&self) -> Option<Instant> {
        match self.stage {
            Stage::Retrying(at) | Stage::Teardown(at) => Some(at),
            Stage::Calling { replace_at, .. } => replace_at,
            Stage::Offered(_) | Stage::Established { .. } => None,
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        earliest([
            self.stream.next_deadline(),
            self.inbound.next_deadline(),
            self.outbound.next_deadline(),
            self.next_invitation(),
            self.rf_wait,
            self.ask_for_port,
        ])
    }

    /// Passes on the last of the peer's voice, ends ours, and frees the port.
    pub(super) fn close(&mut self, cx: &mut LinkContext) {
        self.inbound.close(self.call_state(cx), &mut self.stream, cx);
        self.outbound.end(&mut self.stream, cx);
        cx.close_port(self.stream.local);
    }
}
