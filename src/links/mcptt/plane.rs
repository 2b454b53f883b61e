//! A session's media plane: its two ports, its speech in both directions, and its floor control.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use codecs::amr_wb::{Mode, Packing, Payload};
use codecs::{Format, Frame};
use gateway_config::{AmrWb, CallTypeId, GroupId, McpttLink, SipUri};
use lmr_link::amr_wb::{AmrFormat, Receiver, Route, Sender};
use lmr_link::{Io, NoPort, sdp};
use lmr_sip::Part;
use lmr_types::call::{Event, PartyId, Playback, Reception, SpurtInfo, TalkId, Verdict};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::Discard;
use lmr_types::net::Packet;
use lmr_wire::rtp::{PayloadType, RtpPacket, Ssrc, is_rtcp};

use super::floor::message::{FloorIndicator, FloorMessage, Kind};
use super::floor::{Ask, Channel, Participant, Server};
use super::offer::{FloorOptions, Local, Terms};
use super::{names, signs};

pub(super) enum Floor {
    Server(Server),
    Participant(Participant),
}

/// A packet that has been read but not yet acted on.
pub(super) enum Input {
    Speech(RtpPacket, Payload),
    Floor(Vec<FloorMessage>),
}

pub(super) struct Plane {
    pub(super) channel: Channel,
    pub(super) floor: Floor,
    pub(super) speech_port: SocketAddr,
    /// The user at the far end, if it is one and not a server.
    pub(super) user: Option<Talker>,
    /// The call type that the far end itself has claimed, as against merely been told of.
    pub(super) sign: Option<CallTypeId>,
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

impl Plane {
    pub(super) fn open(
        group: GroupId,
        is_server: bool,
        emergency: bool,
        settings: &McpttLink,
        io: &mut Io,
    ) -> Result<Self, NoPort> {
        let speech_port = io.open_port(&settings.sip, emergency)?;
        let local =
            io.open_port(&settings.sip, emergency).inspect_err(|_| io.close_port(speech_port))?;
        let (party, ssrc) = (io.new_party(), Ssrc(io.commons.rng.u32(1..)));
        let call_type = io.config.group(group).call_type;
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
                    Floor::Server(Server::new(settings.max_talk, Ssrc(io.commons.rng.u32(1..))))
                }
                false => Floor::Participant(Participant::default()),
            },
            speech_port,
            user: None,
            sign: None,
            settings: settings.amr_wb,
            origin: sdp::Origin::new(&mut io.commons.rng),
            formats: AmrFormat::offered(settings.amr_wb.octet_align),
            packings: BTreeMap::new(),
            terms: None,
            ceiling: None,
            receiver: Receiver::default(),
            speaker: None,
            sender: Sender::new(ssrc, &mut io.commons.rng),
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

    pub(super) fn agree(&mut self, terms: Terms, io: &mut Io) {
        io.agree_key(self.speech_port, terms.speech_key);
        io.agree_key(self.channel.local, terms.floor_key);
        self.channel.terms = terms.floor;
        self.packings.extend(terms.formats.iter().map(|it| (it.payload_type, it.packing)));
        self.terms = Some(terms);
    }

    /// Our offer.
    pub(super) fn describe(&mut self, floor: FloorOptions, io: &mut Io) -> Part {
        self.write(floor, "", io)
    }

    /// The description in our 200: an answer, or an offer if the request made none.
    pub(super) fn reply(&mut self, floor: FloorOptions, io: &mut Io) -> Part {
        self.write(floor, self.terms.as_ref().map_or("", |terms| terms.direction), io)
    }

    /// Once the peer has chosen a payload type, that is the only one listed.
    fn write(&mut self, floor: FloorOptions, direction: &'static str, io: &mut Io) -> Part {
        if let Some(terms) = &self.terms {
            self.formats = vec![terms.format];
        }
        self.packings.extend(self.formats.iter().map(|it| (it.payload_type, it.packing)));
        let (speech_port, floor_port) = (self.speech_port.port(), self.channel.local.port());
        let sections = Local { speech_port, formats: &self.formats, direction, floor_port, floor }
            .sections(self.terms.as_ref());
        self.origin.describe("-", self.speech_port.ip(), &sections, io)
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
    pub(super) fn read(&self, packet: &Packet, io: &mut Io) -> Option<Input> {
        if packet.local == self.channel.local {
            let messages = FloorMessage::parse_all(&packet.payload);
            return messages
                .inspect_err(|why| io.discard(Discard::MalformedFloor, why))
                .ok()
                .map(Input::Floor);
        }
        if is_rtcp(&packet.payload) {
            return None;
        }
        let read =
            RtpPacket::parse(&packet.payload).map_err(|why| why.to_string()).and_then(|rtp| {
                let packing = self
                    .packings
                    .get(&rtp.payload_type)
                    .ok_or_else(|| format!("payload type {} was not agreed", rtp.payload_type))?;
                let payload =
                    Payload::parse(&rtp.payload, *packing).map_err(|why| why.to_string())?;
                Ok(Input::Speech(rtp, payload))
            });
        read.inspect_err(|why| io.discard(Discard::MalformedRtp, why)).ok()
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

    pub(super) fn handle(&mut self, input: Input, io: &mut Io) {
        let brings_talker = self.brings_talker(&input, io.now);
        match input {
            Input::Floor(messages) => {
                messages.iter().for_each(|message| self.handle_floor(message, io))
            }
            Input::Speech(rtp, payload) => self.handle_speech(&rtp, payload, brings_talker, io),
        }
    }

    fn handle_floor(&mut self, message: &FloorMessage, io: &mut Io) {
        // Either may end the present talk, whose last frames must get to the core before that.
        let may_end_talk = match &self.floor {
            Floor::Server(floor) => message.kind == Kind::Request && floor.is_letting_go(),
            Floor::Participant(floor) => floor.changes_talker(message),
        };
        if may_end_talk {
            self.flush_speech(io);
        }
        match &mut self.floor {
            Floor::Participant(floor) => floor.handle(message, self.sign, &mut self.channel, io),
            Floor::Server(floor) => {
                floor.handle(message, &mut self.channel, io);
                if message.kind == Kind::Request {
                    let ask = read_request(message, &self.user, &mut self.sign, &self.channel, io);
                    floor.request(ask, &mut self.channel, io);
                }
            }
        }
    }

    /// A request made by INVITE, or by just talking where there is no floor control. Returns the
    /// talk whose verdict is to come.
    pub(super) fn request_implicitly(&mut self, io: &mut Io) -> Option<TalkId> {
        let Floor::Server(floor) = &mut self.floor else { return None };
        // `mc_priority` is the most that the participant may ask for, not what it asks for now.
        let ask =
            Ask { talker: self.user.clone(), priority: None, indicator: None, sign: self.sign };
        floor.request(ask, &mut self.channel, io)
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
        io: &mut Io,
    ) {
        self.ceiling = payload.cmr;
        if let Floor::Participant(floor) = &mut self.floor
            && floor.panel.takes(rtp.ssrc)
        {
            return floor.panel.handle_speech((rtp, payload), self.sign, &self.channel, io);
        }
        if brings_talker && matches!(&self.floor, Floor::Server(floor) if !floor.has_talk()) {
            self.request_implicitly(io);
        }
        let talk = match &mut self.floor {
            Floor::Server(floor) if floor.has_talk() || has_speech(&payload) => {
                floor.talk_for_speech(&mut self.channel, io)
            }
            Floor::Participant(floor) if floor.has_talk() || has_speech(&payload) => {
                floor.talk_for_speech(rtp, self.sign, &self.channel, io)
            }
            // Some clients send comfort noise all the time, to keep a firewall open.
            _ => None,
        };
        if talk != self.speaker {
            self.flush_speech(io);
            self.receiver.begin_talk();
            self.speaker = talk;
        }
        if talk.is_some() && self.receiver.is_drowned_out(rtp.ssrc, io.now) {
            io.discard(Discard::WithoutFloor, "speech from a second talker at once");
        } else if talk.is_some() {
            let arrival = self.receiver.push(io.now, rtp, payload.frames);
            io.count_arrival(arrival, rtp.sequence);
            let frames = self.receiver.poll(io.now);
            self.pass_on(frames, io);
        }
    }

    fn pass_on(&self, frames: Vec<Option<Frame>>, io: &mut Io) {
        let Some(talk) = self.speaker else { return };
        for frame in frames {
            io.emit(self.channel.group, Event::Voice { talk, frame });
        }
    }

    fn flush_speech(&mut self, io: &mut Io) {
        let frames = self.receiver.finish(io.now);
        self.pass_on(frames, io);
    }

    pub(super) fn handle_verdict(&mut self, talk: TalkId, verdict: Verdict, io: &mut Io) {
        match &mut self.floor {
            Floor::Server(floor) => floor.handle_verdict(talk, verdict, &mut self.channel, io),
            Floor::Participant(floor) => floor.handle_verdict(talk, verdict),
        }
    }

    pub(super) fn play(&mut self, playback: Playback, settings: &McpttLink, io: &mut Io) {
        match playback {
            Playback::Start(spurt) => {
                let (user, priority) = self.label(&spurt, settings, io);
                match &mut self.floor {
                    Floor::Server(floor) => {
                        floor.set_hearing(everyone_in(&spurt, settings), &mut self.channel, io)
                    }
                    Floor::Participant(floor) => {
                        floor.start(&spurt, user, priority, &mut self.channel, io)
                    }
                }
                self.playing = Some(spurt);
            }
            Playback::Update(spurt) => {
                self.playing = Some(spurt);
                self.relabel(settings, io);
            }
            Playback::Voice(frame) => {
                if let Some(route) = self.route() {
                    self.sender.set_ssrc(self.channel.speech_ssrc);
                    self.sender.send(frame, route, io);
                }
            }
            Playback::End => self.stop_playing(io),
        }
    }

    fn label(&self, spurt: &SpurtInfo, settings: &McpttLink, io: &Io) -> (SipUri, u8) {
        // Asking with the priority of somebody else's emergency would cut that somebody off.
        let is_bystander = signs::is_emergency(self.sign, io.table()) && !spurt.emergency;
        let call_type = if self.channel.local_type == Some(self.channel.call_type) {
            io.table().everyday().id
        } else if is_bystander {
            io.config.group(self.channel.group).call_type
        } else {
            self.channel.call_type
        };
        let priority = signs::floor_priority(spurt, &io.table()[call_type], io.table());
        let allowed = self.channel.terms.and_then(|terms| terms.options.priority);
        (names::user_of(spurt.talker.as_ref(), settings), priority.min(allowed.unwrap_or(u8::MAX)))
    }

    /// Tells the peer of a change in the talker, or in the call's type.
    pub(super) fn relabel(&mut self, settings: &McpttLink, io: &mut Io) {
        let Some(spurt) = &self.playing else { return };
        let (user, priority) = self.label(spurt, settings, io);
        match &mut self.floor {
            Floor::Server(floor) => {
                floor.set_hearing(everyone_in(spurt, settings), &mut self.channel, io)
            }
            Floor::Participant(floor) => floor.update(spurt, user, priority, &mut self.channel, io),
        }
    }

    fn stop_playing(&mut self, io: &mut Io) {
        self.playing = None;
        if let Some(route) = self.route() {
            self.sender.end_spurt(route, io);
        }
        match &mut self.floor {
            Floor::Server(floor) => floor.set_hearing(Vec::new(), &mut self.channel, io),
            Floor::Participant(floor) => floor.end(&mut self.channel, io),
        }
    }

    /// How many talk is for the server to say, so a participant says nothing of it.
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
    pub(super) fn fall_silent(&mut self, io: &mut Io) {
        self.flush_speech(io);
        if self.playing.is_some() {
            self.stop_playing(io);
        }
        match &mut self.floor {
            Floor::Server(floor) => floor.finish(&self.channel, io),
            Floor::Participant(floor) => floor.end_call(&self.channel, io),
        }
        self.channel.is_shared = false;
    }

    pub(super) fn handle_timeout(&mut self, io: &mut Io) {
        let is_ending = match &self.floor {
            Floor::Server(floor) => floor.is_ending(io.now),
            Floor::Participant(floor) => floor.is_ending(io.now),
        };
        let frames =
            if is_ending { self.receiver.finish(io.now) } else { self.receiver.poll(io.now) };
        self.pass_on(frames, io);
        match &mut self.floor {
            Floor::Server(floor) => floor.handle_timeout(&mut self.channel, io),
            Floor::Participant(floor) => floor.handle_timeout(&mut self.channel, io),
        }
    }

    pub(super) fn next_deadline(&self, io: &Io) -> Option<Instant> {
        let floor = match &self.floor {
            Floor::Server(floor) => floor.next_deadline(&self.channel, io),
            Floor::Participant(floor) => floor.next_deadline(),
        };
        earliest([floor, self.receiver.next_deadline()])
    }

    pub(super) fn close(&mut self, io: &mut Io) {
        self.fall_silent(io);
        io.close_port(self.speech_port);
        io.close_port(self.channel.local);
    }
}

impl Input {
    /// The talker that a Floor Taken names.
    pub(super) fn talker(&self, io: &Io) -> Option<Talker> {
        let Self::Floor(messages) = self else { return None };
        let uri = messages.iter().find_map(|it| it.granted_party()?.parse().ok())?;
        Some(io.talker(Identity::Mcptt(uri)))
    }
}

/// A request's indicator adds to the participant's own `sign`, unless it only repeats the call's.
fn read_request(
    request: &FloorMessage,
    user: &Option<Talker>,
    sign: &mut Option<CallTypeId>,
    channel: &Channel,
    io: &Io,
) -> Ask {
    let indicator = request.indicator().and_then(FloorIndicator::urgency);
    let news = indicator.filter(|&it| channel.is_news(it, io));
    let claimed = news.and_then(|it| signs::of_indicator(it, io.table()));
    *sign = io.table().highest(claimed.into_iter().chain(*sign));
    let named = request.user_id().and_then(|name| name.parse().ok());
    let talker = named.map(|uri| io.talker(Identity::Mcptt(uri))).or_else(|| user.clone());
    let talker = talker.map(|talker| request.under_alias(talker));
    Ask { talker, priority: request.priority(), indicator, sign: *sign }
}

fn everyone_in(spurt: &SpurtInfo, settings: &McpttLink) -> Vec<SipUri> {
    let talkers = [&spurt.talker].into_iter().chain(&spurt.beside);
    talkers.map(|talker| names::own_name(talker.as_ref(), settings)).collect()
}

fn has_speech(payload: &Payload) -> bool {
    payload.frames.iter().any(|frame| !frame.is_dtx())
}
