//! Makes simulated people do what the recorded host's own people did.
//!
//! When the host placed a call or sent speech that no peer in the capture gave it cause to, the
//! cause was behind it, out of sight. The same call is then placed, and the same words are said,
//! from a simulated link of that group.

mod turns;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use codecs::amr_wb::{self, Packing};
use codecs::{Codec, Codecs, Decoder, Encoder, Frame};
use gateway_config::{CallTypeId, Config, GroupId, Indicator, LinkId, LinkKind};
use lmr_mcptt::floor::message::{FloorMessage, Kind};
use lmr_sim::Direction;
use lmr_sip::{Message, Method};
use lmr_types::clock::Instant;
use lmr_types::identity::{Identity, UserTable};
use lmr_wire::p25::encryption::EncryptionDetector;
use lmr_wire::p25::payload::{PacketType, Tsn, VoiceBlock};
use lmr_wire::rtp::{RtpPacket, is_rtcp};

pub(super) use self::turns::Turn;
use super::media::Port;
use super::peer::{MediaRoute, RecordedDialogId, Side, issi_payload};
use crate::overs::OverId;

/// What the host sends this soon after a peer's talker was heard is that talker, passed on.
const ECHO: Duration = Duration::from_millis(500);

/// A spurt of which nothing has come for this long is over.
const VANISHED: Duration = Duration::from_secs(4);

/// What speech is part of, on one of the links.
type Leg = (LinkId, Thread);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Thread {
    Dialog(RecordedDialogId),
    Over(OverId),
}

/// What one packet of media says about a talker.
#[derive(Default)]
struct Stimulus {
    /// Somebody begins or goes on talking, under this spurt number on the ISSI.
    talks: Option<Option<Tsn>>,
    stops: Option<Option<Tsn>>,
    talker: Option<Identity>,
    emergency: bool,
}

struct Speech {
    leg: Leg,
    tsn: Option<Tsn>,
    heard: Instant,
    talker: Option<Identity>,
    /// Of the last RTP packet used, so that a mirror port's copy is not said twice.
    sequence: Option<u16>,
    secrecy: EncryptionDetector,
    coders: Option<(Box<dyn Decoder>, Box<dyn Encoder>)>,
}

#[derive(Default)]
struct Group {
    /// The dialog whose INVITE was prompted.
    call: Option<Leg>,
    peer_talked: Option<(Leg, Instant)>,
    speech: Option<Speech>,
    /// Spurts that are passed over: copies for other legs, and those that were displaced.
    ignored: BTreeMap<(Leg, Option<Tsn>), Instant>,
}

pub(super) struct StimulusPlayer {
    config: Arc<Config>,
    codecs: Codecs,
    directory: UserTable,
    /// The simulated link that acts for each group which has one.
    actors: BTreeMap<GroupId, LinkId>,
    groups: BTreeMap<(usize, GroupId), Group>,
    pub(super) directions: BTreeMap<(Instant, u64), (LinkId, GroupId, Direction)>,
    serial: u64,
}

impl StimulusPlayer {
    pub(super) fn new(
        config: Arc<Config>,
        codecs: Codecs,
        is_simulated: impl Fn(LinkId) -> bool,
    ) -> Self {
        let actor = |group: &gateway_config::Group| {
            Some((group.id, group.legs.iter().map(|leg| leg.link).find(|&it| is_simulated(it))?))
        };
        let actors = config.groups.iter().filter_map(actor).collect();
        let (groups, directions) = Default::default();
        Self {
            directory: UserTable::new(&config.users),
            config,
            codecs,
            actors,
            groups,
            directions,
            serial: 0,
        }
    }

    fn direct(&mut self, at: Instant, group: GroupId, direction: Direction) {
        if let Some(&link) = self.actors.get(&group) {
            self.direct_on(link, at, group, direction);
        }
    }

    fn direct_on(&mut self, link: LinkId, at: Instant, group: GroupId, direction: Direction) {
        self.serial += 1;
        self.directions.insert((at, self.serial), (link, group, direction));
    }

    fn call_type_of(&self, request: &Message, link: LinkId) -> CallTypeId {
        let table = &self.config.call_table;
        let sign = match self.config.link(link).kind {
            LinkKind::Issi(_) => lmr_issi::call_type_of(request, table),
            _ => lmr_mcptt::call_type_of(request, table),
        };
        sign.unwrap_or(table.everyday().id)
    }

    /// Takes a request of the host's. `has_cause` says that a peer has a call running in the group.
    pub(super) fn read_request(
        &mut self,
        capture_merge: usize,
        at: Instant,
        (link, take, group): (LinkId, RecordedDialogId, GroupId),
        request: &Message,
        has_cause: bool,
    ) {
        let (leg, call_type) = ((link, Thread::Dialog(take)), self.call_type_of(request, link));
        let prompted = &mut self.groups.entry((capture_merge, group)).or_default().call;
        let direction = match request.method() {
            Some(Method::Invite) if request.tag("To").is_empty() && !has_cause => {
                prompted.get_or_insert(leg);
                let user =
                    lmr_mcptt::info::Info::of(request).ok().and_then(|info| info.calling_user);
                Direction::Call {
                    call_type,
                    caller: user.map(|uri| self.directory.talker(Identity::Mcptt(uri))),
                }
            }
            Some(Method::Invite) if *prompted == Some(leg) => Direction::Rerank(call_type),
            Some(Method::Bye | Method::Cancel) if prompted.is_some() => {
                *prompted = None;
                Direction::HangUp
            }
            _ => return,
        };
        self.direct(at, group, direction);
    }

    pub(super) fn read_media(
        &mut self,
        capture_merge: usize,
        at: Instant,
        link: LinkId,
        route: MediaRoute,
        datagram: &Bytes,
    ) {
        let Some(id) = route.group.filter(|group| self.actors.contains_key(group)) else { return };
        let (leg, is_issi) = (
            (link, Thread::Dialog(route.take)),
            matches!(self.config.link(link).kind, LinkKind::Issi(_)),
        );
        let stimulus = read_gesture(is_issi, route.port, datagram);
        let mut group = self.groups.remove(&(capture_merge, id)).unwrap_or_default();
        match route.from {
            Side::Peer if stimulus.talks.is_some() => group.peer_talked = Some((leg, at)),
            Side::Peer => {}
            Side::Host => {
                let frames = |speech: &mut Speech| match route.port {
                    Port::Speech => speech.frames_in(datagram),
                    Port::Floor => Vec::new(),
                };
                for direction in self.follow(&mut group, id, at, leg, stimulus, frames) {
                    self.direct(at, id, direction);
                }
            }
        }
        self.groups.insert((capture_merge, id), group);
    }

    /// Follows the host's talkers in one group, one at a time.
    fn follow(
        &self,
        group: &mut Group,
        id: GroupId,
        at: Instant,
        leg: Leg,
        stimulus: Stimulus,
        frames: impl FnOnce(&mut Speech) -> Vec<Frame>,
    ) -> Vec<Direction> {
        let mut directions = Vec::new();
        if let Some(mut ended) = group.end_speech(at, leg, &stimulus) {
            let last = imbe_frames(&ended.secrecy.finish());
            directions
                .extend(self.repeat(&mut ended, id, last).into_iter().chain([Direction::LetGo]));
        }
        let Some(tsn) = stimulus.talks else { return directions };
        let is_echo =
            group.peer_talked.is_some_and(|(from, when)| from != leg && at.since(when) < ECHO);
        let is_new = group.speech.is_none() && !is_echo && !group.ignored.contains_key(&(leg, tsn));
        if is_new {
            let (talker, secrecy) = (None, EncryptionDetector::default());
            group.speech =
                Some(Speech { leg, tsn, heard: at, talker, sequence: None, secrecy, coders: None });
        }
        let Some(speech) = group.speech.as_mut().filter(|it| (it.leg, it.tsn) == (leg, tsn)) else {
            group.ignored.insert((leg, tsn), at);
            return directions;
        };
        speech.heard = at;
        if is_new || (stimulus.talker.is_some() && stimulus.talker != speech.talker) {
            speech.talker = stimulus.talker;
            let talker = speech.talker.clone().map(|identity| self.directory.talker(identity));
            directions.push(Direction::Press { talker, emergency: stimulus.emergency });
        }
        let frames = frames(speech);
        directions.extend(self.repeat(speech, id, frames));
        directions
    }

    /// Has a group's simulated talker say these frames, in the codec of that talker's link.
    fn repeat(&self, speech: &mut Speech, id: GroupId, recorded: Vec<Frame>) -> Vec<Direction> {
        let format = lmr_sim::format_of(self.config.link(self.actors[&id]));
        let mut directions = Vec::new();
        for frame in recorded {
            let mut frames = Vec::new();
            if frame.codec() == format.codec() {
                frames.push(frame);
            } else {
                let new = || self.codecs.decoder(frame.codec()).zip(self.codecs.encoder(format));
                speech.coders = speech.coders.take().or_else(new);
                let Some((decoder, encoder)) = &mut speech.coders else { continue };
                encoder.encode(&decoder.decode(&frame), &mut frames);
            }
            directions.extend(frames.into_iter().map(Direction::Say));
        }
        directions
    }
}

impl Group {
    /// Ends the speech that is being followed, if this stimulus or the time means that it is over.
    fn end_speech(&mut self, at: Instant, leg: Leg, stimulus: &Stimulus) -> Option<Speech> {
        self.ignored.retain(|&key, last| {
            at.since(*last) < VANISHED && Some(key) != stimulus.stops.map(|tsn| (leg, tsn))
        });
        let speech = self.speech.as_ref()?;
        let is_on_its_leg = speech.leg == leg;
        let is_renamed =
            speech.tsn.is_none() && stimulus.talker.is_some() && stimulus.talker != speech.talker;
        let is_another =
            |tsn| !self.ignored.contains_key(&(leg, tsn)) && (tsn != speech.tsn || is_renamed);
        if is_on_its_leg && stimulus.stops == Some(speech.tsn) {
            // A spurt that this one displaced may go on now.
            self.ignored.retain(|(on, _), _| *on != leg);
        } else if is_on_its_leg && stimulus.talks.is_some_and(is_another) {
            self.ignored.extend(speech.tsn.map(|tsn| ((leg, Some(tsn)), at)));
        } else if at.since(speech.heard) < VANISHED {
            return None;
        }
        self.speech.take()
    }
}

impl Speech {
    fn frames_in(&mut self, datagram: &Bytes) -> Vec<Frame> {
        let is_new = |rtp: &RtpPacket| {
            self.sequence.is_none_or(|last| rtp.sequence.wrapping_sub(last) as i16 > 0)
        };
        let Some(rtp) = RtpPacket::parse(datagram).ok().filter(is_new) else { return Vec::new() };
        self.sequence = Some(rtp.sequence);
        if self.tsn.is_none() {
            return amr_frames(&rtp);
        }
        let clear =
            issi_payload(datagram).map(|payload| self.secrecy.sift(&payload)).unwrap_or_default();
        imbe_frames(&clear)
    }
}

fn imbe_frames(blocks: &[VoiceBlock]) -> Vec<Frame> {
    blocks.iter().filter_map(|block| Frame::new(Codec::Imbe, &block.imbe).ok()).collect()
}

/// The packing is told from the length, which is checked strictly.
fn amr_frames(rtp: &RtpPacket) -> Vec<Frame> {
    let mut readings = [Packing::BandwidthEfficient, Packing::OctetAligned].into_iter();
    readings
        .find_map(|packing| amr_wb::Payload::parse(&rtp.payload, packing).ok())
        .map_or_else(Vec::new, |it| it.frames)
}

fn read_gesture(is_issi: bool, port: Port, datagram: &Bytes) -> Stimulus {
    let mut stimulus = Stimulus::default();
    if port == Port::Floor {
        for message in FloorMessage::parse_all(datagram).unwrap_or_default() {
            match message.kind {
                Kind::Request | Kind::Taken => stimulus.talks = Some(None),
                Kind::Release | Kind::Idle => stimulus.stops = Some(None),
                _ => continue,
            }
            let name = message.granted_party().or(message.user_id());
            stimulus.talker = name.and_then(|name| name.parse().ok()).map(Identity::Mcptt);
            stimulus.emergency =
                message.indicator().and_then(|it| it.urgency()) == Some(Indicator::Emergency);
        }
    } else if !is_issi {
        stimulus.talks = (!is_rtcp(datagram)).then_some(None);
    } else if let Some(payload) = issi_payload(datagram) {
        match payload.packet_type {
            PacketType::Request | PacketType::Start | PacketType::Progress => {
                stimulus.talks = Some(Some(payload.tsn))
            }
            PacketType::End => stimulus.stops = Some(Some(payload.tsn)),
            _ => {}
        }
        stimulus.talker = payload.ptt.and_then(|word| word.talker()).map(Identity::P25);
        stimulus.emergency = payload.options.is_emergency();
    }
    stimulus
}
