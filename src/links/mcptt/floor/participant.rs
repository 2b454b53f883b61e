//! A floor participant (TS 24.380, 6.2.4), on behalf of everyone behind the gateway.

use std::time::Duration;

use gateway_config::{CallTypeId, Indicator, SipUri};
use lmr_link::Io;
use lmr_types::call::{
    Denial, Duplex, Event, Patience, Revocation, SpurtId, SpurtInfo, TalkId, TalkRequest, Verdict,
};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::Discard;
use lmr_wire::rtp::{RtpPacket, Ssrc};

use super::message::{Field, FloorIndicator, FloorMessage, Kind};
use super::panel::Panel;
use super::{AFTERMATH, Channel, FROM_PARTICIPANT, NOT_QUEUED, REPEAT, Repeat, STRAGGLERS, TRIES};
use crate::signs;

/// T104: a queued request is asked after this often, in case its grant or denial was lost.
const QUEUE_POLL: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    PendingRequest {
        tries: u8,
    },
    Queued,
    HasPermission,
    /// Denied or revoked. An emergency asks again.
    NoPermission,
}

/// One of our talkers, for whom we ask.
struct Ours {
    spurt: SpurtId,
    emergency: bool,
    user: SipUri,
    priority: u8,
    /// The type of call that our requests have indicated.
    call_type: CallTypeId,
    state: State,
    /// When the last request was sent.
    asked: Instant,
    due: Option<Instant>,
}

/// The talker whom the server has granted.
struct Theirs {
    request: TalkRequest,
    /// It ends at this time, when the last packets have come.
    ending: Option<Instant>,
}

impl Theirs {
    fn is_not(&self, named: Option<&Identity>) -> bool {
        self.ending.is_some()
            || self.request.talker.as_ref().is_some_and(|it| Some(&it.identity) != named)
    }
}

#[derive(Default)]
pub struct Participant {
    ours: Option<Ours>,
    theirs: Option<Theirs>,
    /// Takes the place of `theirs` on a multi-talker floor.
    pub panel: Panel,
    /// Who the last Floor Taken named, and what it indicated.
    taken: (Option<Talker>, Option<Indicator>),
    /// What the server's Floor Taken indicated before the call was of that type.
    declared: Option<Indicator>,
    idle_since: Option<Instant>,
    /// The newest packet of speech that was a talker's.
    heard: Option<(Ssrc, u16)>,
    sequence: Option<u16>,
    release: Option<Repeat>,
    /// The server took our INVITE as a request, and whether it granted it there and then.
    implicit: Option<bool>,
}

impl Participant {
    /// Our implicit request was accepted. If no talker claims it at once, it is given back.
    pub fn accept_implicit(&mut self, granted: bool, now: Instant) {
        self.implicit = Some(granted);
        self.release = Some(Repeat { due: now + STRAGGLERS, left: TRIES });
    }

    pub fn start(
        &mut self,
        spurt: &SpurtInfo,
        user: SipUri,
        priority: u8,
        channel: &mut Channel,
        io: &mut Io,
    ) {
        self.release = None;
        self.ours = Some(Ours {
            spurt: spurt.id,
            emergency: spurt.emergency,
            user,
            priority,
            call_type: channel.call_type,
            state: State::PendingRequest { tries: 0 },
            asked: io.now,
            due: None,
        });
        // A session without floor control is always open.
        if self.implicit.take() == Some(true) || channel.terms.is_none() {
            self.enter(State::HasPermission, Verdict::Granted, channel, io);
        } else {
            self.send_request(0, channel, io);
        }
    }

    pub fn update(
        &mut self,
        spurt: &SpurtInfo,
        user: SipUri,
        priority: u8,
        channel: &mut Channel,
        io: &mut Io,
    ) {
        let Some(ours) = &mut self.ours else { return };
        ours.emergency = spurt.emergency;
        if (&ours.user, ours.priority, ours.call_type) == (&user, priority, channel.call_type) {
            return;
        }
        (ours.user, ours.priority, ours.call_type) = (user, priority, channel.call_type);
        // Asking again is the only way to give the server a new name or priority.
        match ours.state {
            State::HasPermission => channel.send(Kind::Request, request_fields(ours), io),
            _ => self.send_request(0, channel, io),
        }
    }

    /// Repeats a request that the server may have judged by what it knew before.
    pub fn ask_again(&mut self, channel: &mut Channel, io: &mut Io) {
        if self.ours.as_ref().is_some_and(|ours| ours.state != State::HasPermission) {
            self.send_request(0, channel, io);
        }
    }

    /// The server no longer has us in its queue. Whatever it answers, we ask only once a second.
    fn lose_place(&mut self, now: Instant) {
        if let Some(ours) = self.ours.as_mut().filter(|ours| ours.state == State::Queued) {
            ours.state = State::PendingRequest { tries: 0 };
            ours.due = Some(now.max(ours.asked + REPEAT));
        }
    }

    pub fn end(&mut self, channel: &mut Channel, io: &mut Io) {
        if self.ours.take().is_some_and(|ours| ours.state != State::NoPermission) {
            self.send_release(channel, io);
        }
    }

    fn send_request(&mut self, tries: u8, channel: &mut Channel, io: &mut Io) {
        let Some(ours) = &mut self.ours else { return };
        ours.state = State::PendingRequest { tries: tries + 1 };
        (ours.asked, ours.due) = (io.now, Some(io.now + REPEAT));
        self.release = None;
        channel.send(Kind::Request, request_fields(ours), io);
    }

    fn send_release(&mut self, channel: &mut Channel, io: &mut Io) {
        channel.send(Kind::Release, [], io);
        self.release = Repeat::after(io.now);
    }

    /// Moves our request to `state`, and tells the core if that is news.
    fn enter(&mut self, state: State, verdict: Verdict, channel: &Channel, io: &mut Io) {
        let Some(ours) = &mut self.ours else { return };
        ours.due = match state {
            State::Queued => Some(io.now + QUEUE_POLL),
            State::NoPermission => Some(io.now + REPEAT),
            State::HasPermission | State::PendingRequest { .. } => None,
        };
        if std::mem::replace(&mut ours.state, state) != state {
            io.emit(
                channel.group,
                Event::HomeAnswered { party: channel.party, spurt: ours.spurt, verdict },
            );
        }
    }

    /// Whether a message announces a talker, for whom there must be a call.
    pub fn announces_talker(&self, message: &FloorMessage) -> bool {
        message.kind == Kind::Taken && !self.is_stale(message) && !self.names_ours(message)
    }

    /// Whether a message ends the present talker's talk.
    pub fn changes_talker(&self, message: &FloorMessage) -> bool {
        let named = named_in(message).map(Identity::Mcptt);
        let is_another = |it: &Theirs| self.announces_talker(message) && it.is_not(named.as_ref());
        self.theirs.as_ref().is_some_and(|it| is_another(it) || opens_panel(message))
            || self.hands_over(message)
    }

    /// Whether a message grants us the floor because its talker has let go. A server that has a
    /// queue sends no Floor Idle between the two.
    fn hands_over(&self, message: &FloorMessage) -> bool {
        let has_let_go = self.theirs.as_ref().is_some_and(|it| it.ending.is_some());
        let is_next = |ours: &Ours| has_let_go || ours.state == State::Queued;
        message.kind == Kind::Granted && self.ours.as_ref().is_some_and(is_next)
    }

    pub fn has_talk(&self) -> bool {
        self.theirs.is_some()
    }

    fn names_ours(&self, message: &FloorMessage) -> bool {
        self.ours.as_ref().is_some_and(|ours| Some(&ours.user) == named_in(message).as_ref())
    }

    /// Taken and Idle share a counter, by which one that was overtaken is known.
    fn is_stale(&self, message: &FloorMessage) -> bool {
        let step =
            message.sequence().zip(self.sequence).map(|(new, old)| new.wrapping_sub(old) as i16);
        step.is_some_and(|step| (-16..0).contains(&step))
    }

    pub fn handle(
        &mut self,
        message: &FloorMessage,
        sign: Option<CallTypeId>,
        channel: &mut Channel,
        io: &mut Io,
    ) {
        channel.acknowledge(message, FROM_PARTICIPANT, io);
        if self.is_stale(message) {
            return;
        }
        self.sequence = message.sequence().or(self.sequence);
        if matches!(message.kind, Kind::Deny | Kind::Revoke) || self.announces_talker(message) {
            self.implicit = None;
        }
        if message.kind == Kind::Granted {
            channel.speak_as(message.talker_ssrc());
        }
        if opens_panel(message) {
            self.open_panel(channel, io);
        }
        let state = self.ours.as_ref().map(|ours| ours.state);
        match (message.kind, state) {
            (Kind::Granted, Some(_)) => {
                let is_hand_over = self.hands_over(message);
                self.end_theirs_soon(io.now);
                if is_hand_over {
                    self.finish(channel, io);
                }
                self.enter(State::HasPermission, Verdict::Granted, channel, io);
            }
            (Kind::Granted | Kind::Revoke, None) if self.implicit.is_none() => {
                self.send_release(channel, io)
            }
            (Kind::Deny, Some(State::PendingRequest { .. } | State::Queued)) => {
                self.enter(State::NoPermission, Verdict::Denied(Denial::ByHome), channel, io);
            }
            (Kind::Revoke, Some(_)) => {
                self.send_release(channel, io);
                self.enter(State::NoPermission, Verdict::Revoked(Revocation::ByHome), channel, io);
            }
            (Kind::QueuePositionInfo, Some(State::PendingRequest { .. } | State::Queued)) => {
                match message.queue_position() {
                    Some(NOT_QUEUED) => self.lose_place(io.now),
                    _ => self.enter(State::Queued, Verdict::Queued { position: None }, channel, io),
                }
            }
            (Kind::Taken, _) if self.panel.is_open() => {
                self.share_floor(message, sign, channel, io)
            }
            (Kind::ReleaseMultiTalker, _) => {
                let answers_ours = message.talker_ssrc().is_some_and(|it| channel.is_ours(it));
                self.release.take_if(|_| answers_ours && self.implicit.is_none());
                self.panel.handle_release(message, io.now);
            }
            (Kind::Taken, _) if !self.names_ours(message) => {
                self.handle_taken(message, sign, channel, io);
            }
            (Kind::Idle, _) => self.handle_idle(channel, io),
            _ => {}
        }
    }

    fn has_permission(&self) -> bool {
        self.ours.as_ref().is_some_and(|ours| ours.state == State::HasPermission)
    }

    fn handle_taken(
        &mut self,
        message: &FloorMessage,
        sign: Option<CallTypeId>,
        channel: &Channel,
        io: &mut Io,
    ) {
        let is_shared = message.indicator().is_some_and(FloorIndicator::is_shared);
        if self.has_permission() && !is_shared {
            self.enter(State::NoPermission, Verdict::Revoked(Revocation::ByHome), channel, io);
        }
        self.note_urgency(message, channel, io);
        self.taken = (named_in(message).map(|uri| io.talker(Identity::Mcptt(uri))), self.declared);
        self.taken.0 = self.taken.0.take().map(|talker| message.under_alias(talker));
        // The radios can hear only one of them, and that stays the one in an emergency.
        if self.has_permission() && self.ours.as_ref().is_some_and(|ours| ours.emergency) {
            return;
        }
        (self.release, self.idle_since) = (None, None);
        self.announce_theirs(sign, channel, io);
    }

    /// An indicator that only repeats what we told the server says nothing of its talker.
    fn note_urgency(&mut self, taken: &FloorMessage, channel: &Channel, io: &Io) {
        let urgency = taken.indicator().and_then(FloorIndicator::urgency);
        self.declared = urgency.filter(|&it| self.declared == Some(it) || channel.is_news(it, io));
    }

    /// Whoever had the floor alone goes on as the first of several.
    fn open_panel(&mut self, channel: &Channel, io: &mut Io) {
        let lone = self.theirs.as_ref().filter(|it| it.ending.is_none());
        let lone = lone.map(|it| (it.request.talker.clone(), it.request.sign));
        self.finish(channel, io);
        self.taken = (None, None);
        self.panel.open();
        if let Some((Some(Talker { identity: Identity::Mcptt(user), .. }), sign)) = lone {
            self.panel.admit(user, None, sign, channel, io);
        }
    }

    fn share_floor(
        &mut self,
        taken: &FloorMessage,
        sign: Option<CallTypeId>,
        channel: &Channel,
        io: &mut Io,
    ) {
        self.note_urgency(taken, channel, io);
        let indicated = self.declared.and_then(|it| signs::of_indicator(it, io.table()));
        let sign = io.table().highest(indicated.into_iter().chain(sign));
        let ours = self.ours.as_ref().map(|ours| &ours.user);
        self.panel.handle_taken(taken, (ours, sign), channel, io);
    }

    fn handle_idle(&mut self, channel: &mut Channel, io: &mut Io) {
        // The server has taken a pause in our speech for its end.
        if self.has_permission() {
            self.enter(State::PendingRequest { tries: 0 }, Verdict::Pending, channel, io);
            self.send_request(0, channel, io);
        }
        self.lose_place(io.now);
        self.release.take_if(|_| self.implicit.is_none());
        self.end_theirs_soon(io.now);
        if self.panel.is_open() {
            self.panel.handle_idle(io.now);
            self.idle_since = Some(io.now);
        }
    }

    fn end_theirs_soon(&mut self, now: Instant) {
        self.taken = (None, None);
        if let Some(theirs) = &mut self.theirs {
            theirs.ending.get_or_insert(now + STRAGGLERS);
            self.idle_since = Some(now);
        }
    }

    /// Tells the core of the server's talker: a new one, or more about the one that it knows.
    fn announce_theirs(
        &mut self,
        sign: Option<CallTypeId>,
        channel: &Channel,
        io: &mut Io,
    ) -> TalkId {
        let (talker, indicator) = self.taken.clone();
        if self.theirs.as_ref().is_some_and(|it| it.is_not(talker.as_ref().map(|it| &it.identity)))
        {
            self.finish(channel, io);
        }
        let (priority, indicated) = signs::of_talker(None, indicator, io.table());
        let request = TalkRequest {
            talk: self
                .theirs
                .as_ref()
                .map_or_else(|| io.new_talk(channel.party), |it| it.request.talk),
            talker,
            sign: io.table().highest(indicated.into_iter().chain(sign)),
            priority,
            patience: Patience::StaysKeyed,
            duplex: Duplex::Half,
        };
        if self.theirs.as_ref().is_none_or(|theirs| theirs.request != request) {
            io.emit(channel.group, Event::TalkRequested(request.clone()));
        }
        self.theirs.insert(Theirs { request, ending: None }).request.talk
    }

    /// Whether speech now would be a talker's, rather than the tail of the last or our own echo.
    pub fn expects_speech(&self, rtp: &RtpPacket, channel: &Channel, now: Instant) -> bool {
        // Floor Taken is sent once. If it is lost, only the marker shows that somebody has begun.
        let begins = rtp.marker && self.is_newest(rtp);
        let is_tail = !begins && self.idle_since.is_some_and(|at| now.since(at) < AFTERMATH);
        let we_talk = channel.terms.is_some() && self.has_permission();
        self.theirs.is_some() || !(is_tail || we_talk)
    }

    fn is_newest(&self, rtp: &RtpPacket) -> bool {
        let is_after = |sequence| rtp.sequence.wrapping_sub(sequence) as i16 > 0;
        self.heard.is_none_or(|(ssrc, sequence)| ssrc != rtp.ssrc || is_after(sequence))
    }

    /// The talk that a packet of speech belongs to. It may have overtaken its Floor Taken.
    pub fn talk_for_speech(
        &mut self,
        rtp: &RtpPacket,
        sign: Option<CallTypeId>,
        channel: &Channel,
        io: &mut Io,
    ) -> Option<TalkId> {
        if !self.expects_speech(rtp, channel, io.now) {
            io.discard(Discard::WithoutFloor, "speech while the floor was idle or ours");
            return None;
        }
        if self.is_newest(rtp) {
            self.heard = Some((rtp.ssrc, rtp.sequence));
        }
        let known = self.theirs.as_ref().map(|theirs| theirs.request.talk);
        Some(known.unwrap_or_else(|| self.announce_theirs(sign, channel, io)))
    }

    pub fn handle_verdict(&mut self, talk: TalkId, verdict: Verdict) {
        if matches!(verdict, Verdict::Revoked(Revocation::Silent) | Verdict::Denied(_)) {
            self.theirs.take_if(|theirs| theirs.request.talk == talk);
            self.panel.forget(talk);
        }
    }

    fn finish(&mut self, channel: &Channel, io: &mut Io) {
        if let Some(theirs) = self.theirs.take() {
            io.emit(channel.group, Event::TalkEnded { talk: theirs.request.talk });
        }
    }

    /// The call is over, and the next one in this session starts afresh.
    pub fn end_call(&mut self, channel: &Channel, io: &mut Io) {
        self.finish(channel, io);
        self.panel.close(channel, io);
        (self.taken.1, self.declared) = (None, None);
    }

    pub fn is_ending(&self, now: Instant) -> bool {
        self.theirs.as_ref().and_then(|theirs| theirs.ending).is_some_and(|at| at <= now)
    }

    /// The caller has passed on all speech that had come by now.
    pub fn handle_timeout(&mut self, channel: &mut Channel, io: &mut Io) {
        if self.is_ending(io.now) {
            self.finish(channel, io);
        }
        self.panel.handle_timeout(channel, io);
        if Repeat::fire(&mut self.release, io.now) {
            self.implicit = None;
            channel.send(Kind::Release, [], io);
        }
        let Some(ours) = self.ours.as_mut().filter(|ours| ours.due.is_some_and(|at| at <= io.now))
        else {
            return;
        };
        match ours.state {
            State::PendingRequest { tries: TRIES.. } => {
                self.enter(State::NoPermission, Verdict::Denied(Denial::ByHome), channel, io);
            }
            State::PendingRequest { tries } => self.send_request(tries, channel, io),
            // The core ends the spurt of any talker but an emergency's long before this.
            State::NoPermission => self.send_request(0, channel, io),
            State::Queued => {
                ours.due = Some(io.now + QUEUE_POLL);
                channel.send(Kind::QueuePositionRequest, [], io);
            }
            State::HasPermission => ours.due = None,
        }
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        earliest([
            self.ours.as_ref().and_then(|ours| ours.due),
            self.theirs.as_ref().and_then(|theirs| theirs.ending),
            self.release.map(|release| release.due),
            self.panel.next_deadline(),
        ])
    }
}

fn opens_panel(message: &FloorMessage) -> bool {
    matches!(message.kind, Kind::Taken | Kind::Granted)
        && message.indicator().is_some_and(FloorIndicator::is_multi_talker)
}

fn named_in(taken: &FloorMessage) -> Option<SipUri> {
    taken.granted_party()?.parse().ok()
}

fn request_fields(ours: &Ours) -> [Field; 2] {
    [Field::Priority(ours.priority), Field::UserId(ours.user.to_string())]
}
