//! A session's media plane: its two ports, its speech in both directions, and its floor control.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use codecs::amr_wb::{Mode, Packing, Payload};
use codecs::{Format, Frame};
use gateway_config::{AmrWb, CallTypeId, GroupId, McpttLink, SipUri};
use lmr_link::amr_wb::{AmrFormat, Receiver, Route, Sender};
use lmr_link::{LinkContext, NoPort, sdp};
use lmr_sip::Part;
use lmr_types::call::{Event, FloorResponse, PartyId, Playback, Reception, SpurtInfo, TalkId};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::Discard;
use lmr_types::net::Packet;
use lmr_wire::rtp::{PayloadType, RtpPacket, Ssrc};

use super::floor::message::{FloorIndicator, FloorMessage, Kind};
use super::floor::{Channel, Participant, ParticipantRequest, Server};
use super::offer::{FloorOptions, Local, Terms};
use super::{call_types, names};

pub(super) enum Floor {
    Server(Server),
    Participant(Participant),
}

/// A packet that has been read but not yet acted on.
pub(super) enum Input {
    Speech(RtpPacket, Payload),
    Floor(Vec<FloorMessage>),
}

pub(super) struct MediaPlane {
    pub(super) channel: Channel,
    pub(super) floor: Floor,
    pub(super) speech_port: SocketAddr,
    /// The user at the far end, if it is one and not a server.
    pub(super) user: Option<Talker>,
    /// The call type that the far end itself has claimed, as against merely been told of.
    pub(super) signalled_type: Option<CallTypeId>,
    settings: AmrWb,
    origin: sdp::Origin,
    /// The payload types that our last description listed.
    formats: Vec<AmrFormat>,
    /// Every payload type that either end has listed. A peer may change between those that were
    /// agreed, and should send under our numbers, but some use their own.
    packings: BTreeMap<PayloadType, Packing>,
    pub(super) terms: Option<Terms>,
    /// The highest mode that the peer wants, by its last codec mode request.
    ceiling: Option<Mode>,
    receiver: Receiver,
    /// The talk that the receiver's frames belong to.
    speaker: Option<TalkId>,
    sender: Sender,
    pub(super) playing: Option<SpurtInfo>,
}

impl MediaPlane {
    pub(super) fn open(
        group: GroupId,
        is_server: bool,
        emergency: bool,
        settings: &McpttLink,
        cx: &mut LinkContext,
    ) -> Result<Self, NoPort> {
        let speech_port = cx.open_port(&settings.sip, emergency)?;
        let local =
            cx.open_port(&settings.sip, emergency).inspect_err(|_| cx.close_port(speech_port))?;
        let (party, ssrc) = (cx.new_party(), Ssrc(cx.resources.rng.u32(1..)));
        let call_type = cx.config.group(group).call_type;
        Ok(Self {
            channel: Channel {
                group,
                party,
                local,
                terms: None,
                ssrc,
                speech_ssrc: ssrc,
                call_type,
                local_type: None,
                refused_type: None,
                is_shared: false,
                deferred: None,
                alias: None,
            },
            floor: match is_server {
                true => {
                    Floor::Server(Server::new(settings.max_talk, Ssrc(cx.resources.rng.u32(1..))))
                }
                false => Floor::Participant(Participant::default()),
            },
            speech_port,
            user: None,
            signalled_type: None,
            settings: settings.amr_wb,
            origin: sdp::Origin::new(&mut cx.resources.rng),
            formats: AmrFormat::offered(settings.amr_wb.octet_align),
            packings: BTreeMap::new(),
            terms: None,
            ceiling: None,
            receiver: Receiver::default(),
            speaker: None,
            sender: Sender::new(ssrc, &mut cx.resources.rng),
            playing: None,
        })
    }

    pub(super) fn party(&self) -> PartyId {
        self.channel.party
    }

    pub(super) fn is_server(&self) -> bool {
        matches!(self.floor, Floor::Server(_))
    }

    /// The SSRC that we assign to the peer's speech, as its floor server.
    pub(super) fn assigned_ssrc(&self) -> Option<Ssrc> {
        if let Floor::Server(floor) = &self.floor { Some(floor.talker_ssrc) } else { None }
    }

    pub(super) fn formats(&self) -> &[AmrFormat] {
        &self.formats
    }

    pub(super) fn agree(&mut self, terms: Terms, cx: &mut LinkContext) {
        cx.agree_key(self.speech_port, terms.speech_key);
        cx.agree_key(self.channel.local, terms.floor_key);
        self.channel.terms = terms.floor;
        self.packings.extend(terms.formats.iter().map(|it| (it.payload_type, it.packing)));
        self.terms = Some(terms);
    }

    /// Our offer.
    pub(super) fn describe(&mut self, floor: FloorOptions, cx: &mut LinkContext) -> Part {
        self.write(floor, "", cx)
    }

    /// The description in our 200: an answer, or an offer if the request made none.
    pub(super) fn reply(&mut self, floor: FloorOptions, cx: &mut LinkContext) -> Part {
        self.write(floor, self.terms.as_ref().map_or("", |terms| terms.direction), cx)
    }

    /// Once the peer has chosen a payload type, that is the only one listed.
    fn write(
        &mut self,
        floor: FloorOptions,
        direction: &'static str,
        cx: &mut LinkContext,
    ) -> Part {
        if let Some(terms) = &self.terms {
            self.formats = vec![terms.format];
        }
        self.packings.extend(self.formats.iter().map(|it| (it.payload_type, it.packing)));
        let (speech_port, floor_port) = (self.speech_port.port(), self.channel.local.port());
        let sections = Local { speech_port, formats: &self.formats, direction, floor_port, floor }
            .sections(self.terms.as_ref());
        self.origin.describe("-", self.speech_port.ip(), &sections, cx)
    }

    /// How the peer takes speech, if it does.
    pub(super) fn reception(&self) -> Option<Reception> {
        let modes = self.route()?.format.modes;
        let configured = Mode::new(self.settings.mode).unwrap_or(Mode::DEFAULT);
        let mode = modes.best(self.ceiling.map_or(configured, |ceiling| ceiling.min(configured)));
        let ceiling = self.ceiling.map(|ceiling| modes.best(ceiling));
        Some(Reception {
            format: Format::AmrWb { mode, dtx: self.settings.dtx },
            modes: (modes, ceiling),
            // The core takes no callee for a home, and so would not wait for its grant.
            gated: self.channel.group.is_line() && !self.is_server(),
        })
    }

    fn route(&self) -> Option<Route> {
        let terms = self.terms.as_ref()?;
        let frames_per_packet = self.settings.frames_per_packet.min(terms.most_frames);
        Some(Route {
            local: self.speech_port,
            remote: terms.speech?,
            format: terms.format,
            frames_per_packet,
        })
    }

    /// Reads a packet from either port, and counts it if it is malformed.
    pub(super) fn read(&self, packet: &Packet, cx: &mut LinkContext) -> Option<Input> {
        if packet.local == self.channel.local {
            let messages = FloorMessage::parse_all(&packet.payload);
            return messages
                .inspect_err(|why| cx.discard(Discard::MalformedFloor, why))
                .ok()
                .map(Input::Floor);
        }
        let rtp = lmr_link::rtp::parse(&packet.payload, cx)?;
        let Some(&packing) = self.packings.get(&rtp.payload_type) else {
            let why = format_args!("payload type {} was not agreed", rtp.payload_type);
            cx.discard(Discard::MalformedRtp, why);
            return None;
        };
        let payload = Payload::parse(&rtp.payload, packing)
            .inspect_err(|why| cx.discard(Discard::MalformedRtp, why));
        Some(Input::Speech(rtp, payload.ok()?))
    }

    /// Whether this input means that somebody wants to talk, or has begun.
    pub(super) fn brings_talker(&self, input: &Input, now: Instant) -> bool {
        match (&self.floor, input) {
            (Floor::Server(_), Input::Floor(all)) => all.iter().any(|it| it.kind == Kind::Request),
            (Floor::Server(_), Input::Speech(_, payload)) => {
                self.channel.terms.is_none() && has_speech(payload)
            }
            (Floor::Participant(floor), Input::Floor(all)) => {
                all.iter().any(|it| floor.announces_talker(it))
            }
            (Floor::Participant(floor), Input::Speech(rtp, payload)) => {
                floor.expects_speech(rtp, &self.channel, now) && has_speech(payload)
            }
        }
    }

    pub(super) fn handle(&mut self, input: Input, cx: &mut LinkContext) {
        let brings_talker = self.brings_talker(&input, cx.now);
        match input {
            Input::Floor(messages) => {
                messages.iter().for_each(|message| self.handle_floor(message, cx))
            }
            Input::Speech(rtp, payload) => self.handle_speech(&rtp, payload, brings_talker, cx),
        }
    }

    fn handle_floor(&mut self, message: &FloorMessage, cx: &mut LinkContext) {
        // Either may end the present talk, whose last frames must get to the core before that.
        let may_end_talk = match &self.floor {
            Floor::Server(floor) => message.kind == Kind::Request && floor.is_letting_go(),
            Floor::Participant(floor) => floor.changes_talker(message),
        };
        if may_end_talk {
            self.flush_speech(cx);
        }
        match &mut self.floor {
            Floor::Participant(floor) => {
                floor.handle(message, self.signalled_type, &mut self.channel, cx)
            }
            Floor::Server(floor) => {
                floor.handle(message, &mut self.channel, cx);
                if message.kind == Kind::Request {
                    let ask = read_request(
                        message,
                        &self.user,
                        &mut self.signalled_type,
                        &self.channel,
                        cx,
                    );
                    floor.request(ask, &mut self.channel, cx);
                }
            }
        }
    }

    /// A floor request made by INVITE, or by just talking where there is no floor control. Returns
    /// the talk that awaits a floor response.
    pub(super) fn request_implicitly(&mut self, cx: &mut LinkContext) -> Option<TalkId> {
        let Floor::Server(floor) = &mut self.floor else { return None };
        // `mc_priority` is the most that the participant may ask for, not what it asks for now.
        let ask = ParticipantRequest {
            talker: self.user.clone(),
            priority: None,
            indicator: None,
            signalled_type: self.signalled_type,
        };
        floor.request(ask, &mut self.channel, cx)
    }

    /// Whether a participant has the floor or waits for it, and has not let go.
    pub(super) fn is_keyed(&self) -> bool {
        matches!(&self.floor, Floor::Server(floor) if floor.has_talk() && !floor.is_letting_go())
    }

    fn handle_speech(
        &mut self,
        rtp: &RtpPacket,
        payload: Payload,
        brings_talker: bool,
        cx: &mut LinkContext,
    ) {
        self.ceiling = payload.cmr;
        if let Floor::Participant(floor) = &mut self.floor
            && floor.multi_talker.takes(rtp.ssrc)
        {
            return floor.multi_talker.handle_speech(
                (rtp, payload),
                self.signalled_type,
                &self.channel,
                cx,
            );
        }
        if brings_talker && matches!(&self.floor, Floor::Server(floor) if !floor.has_talk()) {
            self.request_implicitly(cx);
        }
        let talk = match &mut self.floor {
            Floor::Server(floor) if floor.has_talk() || has_speech(&payload) => {
                floor.talk_for_speech(&mut self.channel, cx)
            }
            Floor::Participant(floor) if floor.has_talk() || has_speech(&payload) => {
                floor.talk_for_speech(rtp, self.signalled_type, &self.channel, cx)
            }
            // Some clients send comfort noise all the time, to keep a firewall open.
            _ => None,
        };
        if talk != self.speaker {
            self.flush_speech(cx);
            self.receiver.begin_talk();
            self.speaker = talk;
        }
        if talk.is_some() && self.receiver.is_displaced(rtp.ssrc, cx.now) {
            cx.discard(Discard::WithoutFloor, "speech from a second talker at once");
        } else if talk.is_some() {
            self.receiver.push(rtp, payload.frames, cx);
            let frames = self.receiver.poll(cx.now);
            self.pass_on(frames, cx);
        }
    }

    fn pass_on(&self, frames: Vec<Option<Frame>>, cx: &mut LinkContext) {
        let Some(talk) = self.speaker else { return };
        for frame in frames {
            cx.emit(self.channel.group, Event::Voice { talk, frame });
        }
    }

    fn flush_speech(&mut self, cx: &mut LinkContext) {
        let frames = self.receiver.finish(cx.now);
        self.pass_on(frames, cx);
    }

    pub(super) fn handle_floor_response(
        &mut self,
        talk: TalkId,
        floor_response: FloorResponse,
        cx: &mut LinkContext,
    ) {
        match &mut self.floor {
            Floor::Server(floor) => {
                floor.handle_floor_response(talk, floor_response, &mut self.channel, cx)
            }
            Floor::Participant(floor) => floor.handle_floor_response(talk, floor_response),
        }
    }

    pub(super) fn play(&mut self, playback: Playback, settings: &McpttLink, cx: &mut LinkContext) {
        match playback {
            Playback::Start(spurt) => {
                let (user, priority) = self.label(&spurt, settings, cx);
                match &mut self.floor {
                    Floor::Server(floor) => floor.set_current_talkers(
                        everyone_in(&spurt, settings),
                        &mut self.channel,
                        cx,
                    ),
                    Floor::Participant(floor) => {
                        floor.start(&spurt, user, priority, &mut self.channel, cx)
                    }
                }
                self.playing = Some(spurt);
            }
            Playback::Update(spurt) => {
                self.playing = Some(spurt);
                self.relabel(settings, cx);
            }
            Playback::Voice(frame) => {
                if let Some(route) = self.route() {
                    self.sender.set_ssrc(self.channel.speech_ssrc);
                    self.sender.send(frame, route, cx);
                }
            }
            Playback::End => self.stop_playing(cx),
        }
    }

    fn label(&self, spurt: &SpurtInfo, settings: &McpttLink, cx: &LinkContext) -> (SipUri, u8) {
        // Asking with the priority of somebody else's emergency would cut that somebody off.
        let is_bystander =
            call_types::is_emergency(self.signalled_type, cx.table()) && !spurt.emergency;
        let call_type = if self.channel.local_type == Some(self.channel.call_type) {
            cx.table().everyday().id
        } else if is_bystander {
            cx.config.group(self.channel.group).call_type
        } else {
            self.channel.call_type
        };
        let priority = call_types::floor_priority(spurt, &cx.table()[call_type], cx.table());
        let allowed = self.channel.terms.and_then(|terms| terms.options.priority);
        (names::user_of(spurt.talker.as_ref(), settings), priority.min(allowed.unwrap_or(u8::MAX)))
    }

    /// Tells the peer of a change in the talker, or in the call's type.
    pub(super) fn relabel(&mut self, settings: &McpttLink, cx: &mut LinkContext) {
        let Some(spurt) = &self.playing else { return };
        let (user, priority) = self.label(spurt, settings, cx);
        match &mut self.floor {
            Floor::Server(floor) => {
                floor.set_current_talkers(everyone_in(spurt, settings), &mut self.channel, cx)
            }
            Floor::Participant(floor) => floor.update(spurt, user, priority, &mut self.channel, cx),
        }
    }

    fn stop_playing(&mut self, cx: &mut LinkContext) {
        self.playing = None;
        if let Some(route) = self.route() {
            self.sender.end_spurt(route, cx);
        }
        match &mut self.floor {
            Floor::Server(floor) => floor.set_current_talkers(Vec::new(), &mut self.channel, cx),
            Floor::Participant(floor) => floor.end(&mut self.channel, cx),
        }
    }

    /// Only the floor server decides how many may talk, so this has no effect on a participant.
    pub(super) fn share_floor(&mut self, shared: bool) {
        self.channel.is_shared = shared && self.is_server();
    }

    /// Tells a participant who has the floor, or that nobody has.
    pub(super) fn announce(&mut self, now: Instant) {
        if let Floor::Server(floor) = &mut self.floor {
            floor.announce_soon(now);
        }
    }

    /// Ends all talking in both directions. The session itself may go on.
    pub(super) fn end_all_talk(&mut self, cx: &mut LinkContext) {
        self.flush_speech(cx);
        if self.playing.is_some() {
            self.stop_playing(cx);
        }
        match &mut self.floor {
            Floor::Server(floor) => floor.finish(&self.channel, cx),
            Floor::Participant(floor) => floor.end_call(&self.channel, cx),
        }
        self.channel.is_shared = false;
    }

    pub(super) fn handle_timeout(&mut self, cx: &mut LinkContext) {
        let is_ending = match &self.floor {
            Floor::Server(floor) => floor.is_ending(cx.now),
            Floor::Participant(floor) => floor.is_ending(cx.now),
        };
        let frames =
            if is_ending { self.receiver.finish(cx.now) } else { self.receiver.poll(cx.now) };
        self.pass_on(frames, cx);
        match &mut self.floor {
            Floor::Server(floor) => floor.handle_timeout(&mut self.channel, cx),
            Floor::Participant(floor) => floor.handle_timeout(&mut self.channel, cx),
        }
    }

    pub(super) fn next_deadline(&self, cx: &LinkContext) -> Option<Instant> {
        let floor = match &self.floor {
            Floor::Server(floor) => floor.next_deadline(&self.channel, cx),
            Floor::Participant(floor) => floor.next_deadline(),
        };
        earliest([floor, self.receiver.next_deadline()])
    }

    pub(super) fn close(&mut self, cx: &mut LinkContext) {
        self.end_all_talk(cx);
        cx.close_port(self.speech_port);
        cx.close_port(self.channel.local);
    }
}

impl Input {
    /// The talker that a Floor Taken names.
    pub(super) fn talker(&self, cx: &LinkContext) -> Option<Talker> {
        let Self::Floor(messages) = self else { return None };
        let uri = messages.iter().find_map(|it| it.granted_party()?.parse().ok())?;
        Some(cx.talker(Identity::Mcptt(uri)))
    }
}

/// A request's indicator adds to the participant's `signalled_type`, unless it only repeats the
/// call's type.
fn read_request(
    request: &FloorMessage,
    user: &Option<Talker>,
    signalled_type: &mut Option<CallTypeId>,
    channel: &Channel,
    cx: &LinkContext,
) -> ParticipantRequest {
    let indicator = request.indicator().and_then(FloorIndicator::urgency);
    let news = indicator.filter(|&it| channel.is_news(it, cx));
    let claimed = news.and_then(|it| call_types::of_indicator(it, cx.table()));
    *signalled_type = cx.table().highest(claimed.into_iter().chain(*signalled_type));
    let named = request.user_id().and_then(|name| name.parse().ok());
    let talker = named.map(|uri| cx.talker(Identity::Mcptt(uri))).or_else(|| user.clone());
    let talker = talker.map(|talker| request.under_alias(talker));
    ParticipantRequest {
        talker,
        priority: request.priority(),
        indicator,
        signalled_type: *signalled_type,
    }
}

fn everyone_in(spurt: &SpurtInfo, settings: &McpttLink) -> Vec<SipUri> {
    let talkers = [&spurt.talker].into_iter().chain(&spurt.beside);
    talkers.map(|talker| names::own_name(talker.as_ref(), settings)).collect()
}

fn has_speech(payload: &Payload) -> bool {
    payload.frames.iter().any(|frame| !frame.is_dtx())
}
