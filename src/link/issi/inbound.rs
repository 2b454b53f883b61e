//! Spurts that the peer sends: requests to grant as the home, or the home's own as a serving RFSS.

use std::collections::BTreeMap;
use std::time::Duration;

use codecs::{Codec, Frame};
use gateway_config::CallTypeId;

use super::payload::{FramePlace, PacketType, Payload, ServiceOptions, Tsn, VoiceBlock};
use super::secrecy::{Finding, Secrecy};
use super::stream::Stream;
use super::{Role, SCALE, Seat};
use crate::call::{Event, Patience, Revocation, TalkId, TalkRequest, TalkerPriority, Verdict};
use crate::clock::{Instant, earliest};
use crate::identity::Identity;
use crate::journal::Kind;
use crate::link::{Io, classify_talker};
use crate::media::{Arrival, InOrder, Reorder};

/// Tendloss. The standard's 200 ms would split a spurt at every hiccup of the network.
const END_LOSS: Duration = Duration::from_secs(1);
/// Tmuteendloss: a muted sender shows with heartbeats that it is still keyed.
const MUTED_END_LOSS: Duration = Duration::from_secs(2);
/// A sender that was told to wait asks again every 5 s; this lets one such request be lost.
const WAITING_LOSS: Duration = Duration::from_secs(12);
/// Tunmute.
const MUTE_REPEAT: Duration = Duration::from_millis(250);
/// Equipment repeats End a second later, and packets of a finished spurt are to be ignored.
const AFTERMATH: Duration = Duration::from_secs(2);

/// What the rest of the session knows that bears on an incoming spurt.
#[derive(Clone, Copy)]
pub(super) struct Circumstances {
    /// The emergency that the peer's Priority header declared, which covers all its talkers.
    pub(super) emergency: Option<CallTypeId>,
    /// We hold the home's floor and are sending.
    pub(super) transmitting: bool,
}

struct Spurt {
    /// What the core was last told; `None` while it has not been told, or no longer cares.
    request: Option<TalkRequest>,
    verdict: Option<Verdict>,
    /// It sent Request, and so expects an answer.
    asked: bool,
    options: ServiceOptions,
    losing: bool,
    heard: Instant,
    secrecy: Secrecy,
    reported_encrypted: bool,
    /// The place of the last frame, and the packets lost since.
    last_frame: Option<FramePlace>,
    lost_packets: u16,
    sends_voice: bool,
    muted: bool,
    told_of_muting: Option<Instant>,
}

impl Spurt {
    fn expiry(&self) -> Instant {
        self.heard
            + match (self.sends_voice, self.muted) {
                (false, _) => WAITING_LOSS,
                (true, true) => MUTED_END_LOSS,
                (true, false) => END_LOSS,
            }
    }

    fn is_encrypted(&self) -> bool {
        matches!(self.secrecy.finding, Finding::Encrypted(_))
    }

    /// The home's answer to a Request.
    fn answer(&self) -> Option<PacketType> {
        match self.verdict {
            _ if self.is_encrypted() => Some(PacketType::Deny),
            Some(Verdict::Granted) => Some(PacketType::Grant),
            Some(Verdict::Pending | Verdict::Queued { .. }) => Some(PacketType::Wait),
            Some(Verdict::Denied(_)) => Some(PacketType::Deny),
            Some(Verdict::Revoked(_)) | None => None,
        }
    }

    /// There is no revoke on the ISSI: a talker who should not be talking is muted.
    fn should_be_muted(&self) -> bool {
        let welcome = matches!(self.verdict, None | Some(Verdict::Granted | Verdict::Pending));
        let revoked = matches!(self.verdict, Some(Verdict::Revoked(_)));
        (self.sends_voice || self.muted || revoked) && (self.is_encrypted() || !welcome)
    }
}

#[derive(Default)]
pub(super) struct Inbound {
    /// `None` keeps the place of a packet that belongs to no spurt of the peer's.
    reorder: Reorder<Option<Payload>>,
    spurts: BTreeMap<Tsn, Spurt>,
    ended: BTreeMap<Tsn, Instant>,
}

impl Inbound {
    pub(super) fn push(&mut self, sequence: u16, payload: Option<Payload>, io: &mut Io) {
        let opens_spurt = payload.as_ref().is_some_and(|it| {
            matches!(it.packet_type, PacketType::Request | PacketType::Start | PacketType::Progress)
                && !self.spurts.contains_key(&it.tsn)
                && !self.has_just_ended(it.tsn, io.now)
        });
        let spare = payload.clone().filter(|_| opens_spurt);
        let mut arrival = self.reorder.push(io.now, sequence, payload);
        // A spurt that we have never seen is no duplicate: the sender has started counting anew.
        if arrival != Arrival::Accepted && spare.is_some() && self.reorder.deadline().is_none() {
            self.reorder.restart();
            arrival = self.reorder.push(io.now, sequence, spare);
        }
        io.count_arrival(arrival, sequence);
    }

    fn has_just_ended(&self, tsn: Tsn, now: Instant) -> bool {
        self.ended.get(&tsn).is_some_and(|&at| now.since(at) < AFTERMATH)
    }

    /// Stops waiting for missing packets, because the session is ending.
    pub(super) fn hurry(&mut self) {
        self.reorder.flush();
    }

    /// Acts on the packets whose turn has come, and ends the spurts that have fallen silent.
    pub(super) fn advance(
        &mut self,
        seat: Seat,
        state: Circumstances,
        stream: &mut Stream,
        io: &mut Io,
    ) {
        while let Some(InOrder { packet, lost }) = self.reorder.pop(io.now) {
            for spurt in self.spurts.values_mut() {
                spurt.lost_packets = spurt.lost_packets.saturating_add(lost);
            }
            if let Some(payload) = packet {
                self.handle(&payload, seat, state, stream, io);
            }
        }
        let now = io.now;
        for (_, spurt) in self.spurts.extract_if(.., |_, spurt| spurt.expiry() <= now) {
            finish(spurt, seat, io);
        }
    }

    fn handle(
        &mut self,
        payload: &Payload,
        seat: Seat,
        state: Circumstances,
        stream: &mut Stream,
        io: &mut Io,
    ) {
        let (kind, tsn) = (payload.packet_type, payload.tsn);
        match kind {
            PacketType::End => {
                self.ended.insert(tsn, io.now);
                return self.spurts.remove(&tsn).into_iter().for_each(|it| finish(it, seat, io));
            }
            PacketType::Request | PacketType::Start => drop(self.ended.remove(&tsn)),
            PacketType::Progress if !self.has_just_ended(tsn, io.now) => {}
            _ if self.spurts.contains_key(&tsn) => {}
            _ => return,
        }
        // Some homes mark every spurt as losing, so the mark counts only when there is a winner.
        let winner = |(&other, spurt): (&Tsn, &Spurt)| other != tsn && !spurt.losing;
        let outvoted = seat.role == Role::Serving
            && payload.losing
            && (state.transmitting || self.spurts.iter().any(winner));

        let spurt = self.spurts.entry(tsn).or_insert_with(|| Spurt {
            request: None,
            verdict: None,
            asked: false,
            options: payload.options,
            losing: false,
            heard: io.now,
            secrecy: Secrecy::default(),
            reported_encrypted: false,
            last_frame: None,
            lost_packets: 0,
            sends_voice: false,
            muted: false,
            told_of_muting: None,
        });
        spurt.heard = io.now;
        spurt.asked |= kind == PacketType::Request;
        spurt.sends_voice |= !payload.voice.is_empty();
        if kind != PacketType::Heartbeat {
            (spurt.options, spurt.losing) = (payload.options, payload.losing);
            let clear = spurt.secrecy.sift(payload);
            if spurt.is_encrypted() {
                refuse_encrypted(spurt, payload, seat, io);
            } else if spurt.request.is_some() || !outvoted {
                request_floor(spurt, payload, seat, state, io);
            }
            pass_on(spurt, clear, seat, io);
        }
        if seat.role == Role::Home {
            if let Some(answer) = spurt.answer().filter(|_| kind == PacketType::Request) {
                stream.send(Payload::new(answer, spurt.options, tsn), io);
            }
            correct_muting(spurt, tsn, payload.muted, stream, io);
        }
    }

    pub(super) fn handle_verdict(
        &mut self,
        talk: TalkId,
        verdict: Verdict,
        seat: Seat,
        stream: &mut Stream,
        io: &mut Io,
    ) {
        let is_it = |spurt: &Spurt| spurt.request.as_ref().is_some_and(|it| it.talk == talk);
        let Some((&tsn, spurt)) = self.spurts.iter_mut().find(|(_, spurt)| is_it(spurt)) else {
            return;
        };
        if verdict == Verdict::Revoked(Revocation::Silent) {
            // If it does speak after all, that is a new talk.
            self.spurts.remove(&tsn);
            return;
        }
        let before = spurt.answer();
        spurt.verdict = Some(verdict);
        if seat.role == Role::Home {
            // Wait is for a sender that is still asking; one that is talking understands Mute.
            let news = |&answer: &PacketType| {
                Some(answer) != before && (answer != PacketType::Wait || !spurt.muted)
            };
            if let Some(answer) = spurt.answer().filter(news).filter(|_| spurt.asked) {
                stream.send(Payload::new(answer, spurt.options, tsn), io);
            }
            correct_muting(spurt, tsn, spurt.muted, stream, io);
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        earliest([self.reorder.deadline(), self.spurts.values().map(Spurt::expiry).min()])
    }
}

/// Tells the core of a new talk, or of what has changed about one.
fn request_floor(
    spurt: &mut Spurt,
    payload: &Payload,
    seat: Seat,
    state: Circumstances,
    io: &mut Io,
) {
    let (table, known) = (io.table(), spurt.request.as_ref());
    let level = payload.ptt.map(|word| word.transmit_priority);
    let level =
        level.or(known.map(|it| it.priority.level)).unwrap_or(table.everyday().p25.transmit);
    let (band, by_level) = classify_talker(table, level, |call_type| call_type.p25.transmit);
    let by_option = payload.options.is_emergency().then(|| table.emergency().id);
    let named = payload.ptt.and_then(|word| word.talker()).map(|it| io.talker(Identity::P25(it)));
    let request = TalkRequest {
        talk: known.map_or_else(|| io.new_talk(seat.party), |it| it.talk),
        talker: named.or_else(|| known?.talker.clone()),
        sign: table.highest(
            [state.emergency, by_option, by_level, known.and_then(|it| it.sign)]
                .into_iter()
                .flatten(),
        ),
        priority: TalkerPriority { band, level, scale: SCALE },
        patience: Patience::StaysKeyed,
    };
    let denied = matches!(spurt.verdict, Some(Verdict::Denied(_)));
    if known != Some(&request) && !(denied && known.map(|it| it.sign) == Some(request.sign)) {
        spurt.request = Some(request.clone());
        io.emit(seat.group, Event::TalkRequested(request));
    }
}

fn pass_on(spurt: &mut Spurt, blocks: Vec<VoiceBlock>, seat: Seat, io: &mut Io) {
    let Some(talk) = spurt.request.as_ref().map(|request| request.talk) else { return };
    for block in blocks {
        // A lost packet may have held three frames or none; the frame types tell which.
        let most = std::mem::take(&mut spurt.lost_packets).saturating_mul(3);
        let gap = spurt.last_frame.zip(block.place()).map_or(0, |(last, this)| last.gap_to(this));
        for _ in 0..most.min(gap.into()) {
            io.emit(seat.group, Event::Voice { talk, frame: None });
        }
        spurt.last_frame = block.place();
        let frame = Frame::new(Codec::Imbe, &block.imbe).ok().filter(|_| !block.is_lost());
        io.emit(seat.group, Event::Voice { talk, frame });
    }
}

fn refuse_encrypted(spurt: &mut Spurt, payload: &Payload, seat: Seat, io: &mut Io) {
    if let Some(request) = spurt.request.take() {
        io.emit(seat.group, Event::TalkEnded { talk: request.talk });
    }
    spurt.verdict = None;
    if !std::mem::replace(&mut spurt.reported_encrypted, true) {
        let talker =
            payload.ptt.and_then(|word| word.talker()).map(|it| io.talker(Identity::P25(it)));
        report_encrypted(spurt, talker, seat, io);
    }
}

fn report_encrypted(
    spurt: &Spurt,
    talker: Option<crate::identity::Talker>,
    seat: Seat,
    io: &mut Io,
) {
    let reason = match spurt.secrecy.finding {
        Finding::Encrypted(Some(id)) | Finding::Suspect(id) => {
            format!("voice encrypted with algorithm {id:#04x} cannot be bridged")
        }
        _ => "voice marked as protected cannot be bridged".to_owned(),
    };
    io.record(Kind::EncryptedVoice, reason).group(seat.group).talker(talker.as_ref()).alarm(true);
    // The words are lost, but the other side must still learn that there is an emergency.
    if spurt.options.is_emergency() {
        io.emit(seat.group, Event::Raised { sign: io.table().emergency().id });
    }
}

fn finish(spurt: Spurt, seat: Seat, io: &mut Io) {
    let Some(request) = &spurt.request else { return };
    if let Finding::Suspect(_) = spurt.secrecy.finding {
        report_encrypted(&spurt, request.talker.clone(), seat, io);
    }
    io.emit(seat.group, Event::TalkEnded { talk: request.talk });
}

/// Sends Mute or Unmute when our mind has changed, or the sender seems not to have heard.
fn correct_muting(spurt: &mut Spurt, tsn: Tsn, is_muted: bool, stream: &mut Stream, io: &mut Io) {
    let wanted = spurt.should_be_muted();
    let may_repeat = spurt.told_of_muting.is_none_or(|at| io.now.since(at) >= MUTE_REPEAT);
    if wanted != spurt.muted || (wanted != is_muted && may_repeat) {
        let kind = if wanted { PacketType::Mute } else { PacketType::Unmute };
        stream.send(Payload::new(kind, spurt.options, tsn), io);
        (spurt.muted, spurt.told_of_muting) = (wanted, Some(io.now));
    }
}
