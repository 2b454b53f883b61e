//! A floor participant (TS 24.380, 6.2.4), on behalf of everyone behind the gateway.

use std::time::Duration;

use gateway_config::{CallTypeId, Indicator, SipUri};
use lmr_link::LinkContext;
use lmr_types::call::{
    Denial, Duplex, Event, FloorRequest, FloorResponse, QueueingCapability, Revocation, SpurtId,
    SpurtInfo, TalkId,
};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::Discard;
use lmr_wire::rtp::{RtpPacket, Ssrc};

use super::message::{Field, FloorIndicator, FloorMessage, Kind};
use super::multi_talker::MultiTalker;
use super::{Channel, FROM_PARTICIPANT, NOT_QUEUED, REPEAT, Repeat, STRAGGLERS, TAIL_TIME, TRIES};
use crate::call_types;

/// T104: how often a queued request's position is asked for, in case its grant or denial was lost.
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
    request: FloorRequest,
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
pub(crate) struct Participant {
    ours: Option<Ours>,
    theirs: Option<Theirs>,
    /// Takes the place of `theirs` on a multi-talker floor.
    pub(crate) multi_talker: MultiTalker,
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
    pub(crate) fn accept_implicit(&mut self, granted: bool, now: Instant) {
        self.implicit = Some(granted);
        self.release = Some(Repeat { due: now + STRAGGLERS, left: TRIES });
    }

    pub(crate) fn start(
        &mut self,
        spurt: &SpurtInfo,
        user: SipUri,
        priority: u8,
        channel: &mut Channel,
        cx: &mut LinkContext,
    ) {
        self.release = None;
        self.ours = Some(Ours {
            spurt: spurt.id,
            emergency: spurt.emergency,
            user,
            priority,
            call_type: channel.call_type,
            state: State::PendingRequest { tries: 0 },
            asked: cx.now,
            due: None,
        });
        // A session without floor control is always open.
        if self.implicit.take() == Some(true) || channel.terms.is_none() {
            self.enter(State::HasPermission, FloorResponse::Granted, channel, cx);
        } else {
            self.send_request(0, channel, cx);
        }
    }

    pub(crate) fn update(
        &mut self,
        spurt: &SpurtInfo,
        user: SipUri,
        priority: u8,
        channel: &mut Channel,
        cx: &mut LinkContext,
    ) {
        let Some(ours) = &mut self.ours else { return };
        ours.emergency = spurt.emergency;
        if (&ours.user, ours.priority, ours.call_type) == (&user, priority, channel.call_type) {
            return;
        }
        (ours.user, ours.priority, ours.call_type) = (user, priority, channel.call_type);
        // Asking again is the only way to give the server a new name or priority.
        match ours.state {
            State::HasPermission => channel.send(Kind::Request, request_fields(ours), cx),
            _ => self.send_request(0, channel, cx),
        }
    }

    /// Repeats a request that the server may have judged by what it knew before.
    pub(crate) fn ask_again(&mut self, channel: &mut Channel, cx: &mut LinkContext) {
        if self.ours.as_ref().is_some_and(|ours| ours.state != State::HasPermission) {
            self.send_request(0, channel, cx);
        }
    }

    /// The server no longer has us in its queue. Whatever it answers, we ask only once a second.
    fn lose_place(&mut self, now: Instant) {
        if let Some(ours) = self.ours.as_mut().filter(|ours| ours.state == State::Queued) {
            ours.state = State::PendingRequest { tries: 0 };
            ours.due = Some(now.max(ours.asked + REPEAT));
        }
    }

    pub(crate) fn end(&mut self, channel: &mut Channel, cx: &mut LinkContext) {
        if self.ours.take().is_some_and(|ours| ours.state != State::NoPermission) {
            self.send_release(channel, cx);
        }
    }

    fn send_request(&mut self, tries: u8, channel: &mut Channel, cx: &mut LinkContext) {
        let Some(ours) = &mut self.ours else { return };
        ours.state = State::PendingRequest { tries: tries + 1 };
        (ours.asked, ours.due) = (cx.now, Some(cx.now + REPEAT));
        self.release = None;
        channel.send(Kind::Request, request_fields(ours), cx);
    }

    fn send_release(&mut self, channel: &mut Channel, cx: &mut LinkContext) {
        channel.send(Kind::Release, [], cx);
        self.release = Repeat::after(cx.now);
    }

    /// Moves our request to `state`, and tells the core if that is a change.
    fn enter(
        &mut self,
        state: State,
        floor_response: FloorResponse,
        channel: &Channel,
        cx: &mut LinkContext,
    ) {
        let Some(ours) = &mut self.ours else { return };
        ours.due = match state {
            State::Queued => Some(cx.now + QUEUE_POLL),
            State::NoPermission => Some(cx.now + REPEAT),
            State::HasPermission | State::PendingRequest { .. } => None,
        };
        if std::mem::replace(&mut ours.state, state) != state {
            cx.emit(
                channel.group,
                Event::HomeAnswered { party: channel.party, spurt: ours.spurt, floor_response },
            );
        }
    }

    /// Whether a message announces a talker, for whom there must be a call.
    pub(crate) fn announces_talker(&self, message: &FloorMessage) -> bool {
        message.kind == Kind::Taken && !self.is_stale(message) && !self.names_ours(message)
    }

    /// Whether a message ends the present talker's talk.
    pub(crate) fn changes_talker(&self, message: &FloorMessage) -> bool {
        let named = named_in(message).map(Identity::Mcptt);
        let is_another = |it: &Theirs| self.announces_talker(message) && it.is_not(named.as_ref());
        self.theirs.as_ref().is_some_and(|it| is_another(it) || starts_multi_talker(message))
            || self.hands_over(message)
    }

    /// Whether a message grants us the floor because its talker has let go. A server that has a
    /// queue sends no Floor Idle between the two.
    fn hands_over(&self, message: &FloorMessage) -> bool {
        let has_let_go = self.theirs.as_ref().is_some_and(|it| it.ending.is_some());
        let is_next = |ours: &Ours| has_let_go || ours.state == State::Queued;
        message.kind == Kind::Granted && self.ours.as_ref().is_some_and(is_next)
    }

    pub(crate) fn has_talk(&self) -> bool {
        self.theirs.is_some()
    }

    fn names_ours(&self, message: &FloorMessage) -> bool {
        self.ours.as_ref().is_some_and(|ours| Some(&ours.user) == named_in(message).as_ref())
    }

    /// Floor Taken and Floor Idle share a sequence number, which shows when one arrives out of
    /// order.
    fn is_stale(&self, message: &FloorMessage) -> bool {
        let step =
            message.sequence().zip(self.sequence).map(|(new, old)| new.wrapping_sub(old) as i16);
        step.is_some_and(|step| (-16..0).contains(&step))
    }

    pub(crate) fn handle(
        &mut self,
        message: &FloorMessage,
        signalled_type: Option<CallTypeId>,
        channel: &mut Channel,
        cx: &mut LinkContext,
    ) {
        channel.acknowledge(message, FROM_PARTICIPANT, cx);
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
        if starts_multi_talker(message) {
            self.start_multi_talker(channel, cx);
        }
        let state = self.ours.as_ref().map(|ours| ours.state);
        match (message.kind, state) {
            (Kind::Granted, Some(_)) => {
                let is_hand_over = self.hands_over(message);
                self.end_theirs_soon(cx.now);
                if is_hand_over {
                    self.finish(channel, cx);
                }
                self.enter(State::HasPermission, FloorResponse::Granted, channel, cx);
            }
            (Kind::Granted | Kind::Revoke, None) if self.implicit.is_none() => {
                self.send_release(channel, cx)
            }
            (Kind::Deny, Some(State::PendingRequest { .. } | State::Queued)) => {
                self.enter(State::NoPermission, FloorResponse::Denied(Denial::ByHome), channel, cx);
            }
            (Kind::Revoke, Some(_)) => {
                self.send_release(channel, cx);
                self.enter(
                    State::NoPermission,
                    FloorResponse::Revoked(Revocation::ByHome),
                    channel,
                    cx,
                );
            }
            (Kind::QueuePositionInfo, Some(State::PendingRequest { .. } | State::Queued)) => {
                match message.queue_position() {
                    Some(NOT_QUEUED) => self.lose_place(cx.now),
                    _ => self.enter(
                        State::Queued,
                        FloorResponse::Queued { position: None },
                        channel,
                        cx,
                    ),
                }
            }
            (Kind::Taken, _) if self.multi_talker.is_open() => {
                self.share_floor(message, signalled_type, channel, cx)
            }
            (Kind::ReleaseMultiTalker, _) => {
                let answers_ours = message.talker_ssrc().is_some_and(|it| channel.is_ours(it));
                self.release.take_if(|_| answers_ours && self.implicit.is_none());
                self.multi_talker.handle_release(message, cx.now);
            }
            (Kind::Taken, _) if !self.names_ours(message) => {
                self.handle_taken(message, signalled_type, channel, cx);
            }
            (Kind::Idle, _) => self.handle_idle(channel, cx),
            _ => {}
        }
    }

    fn has_permission(&self) -> bool {
        self.ours.as_ref().is_some_and(|ours| ours.state == State::HasPermission)
    }

    fn handle_taken(
        &mut self,
        message: &FloorMessage,
        signalled_type: Option<CallTypeId>,
        channel: &Channel,
        cx: &mut LinkContext,
    ) {
        let is_shared = message.indicator().is_some_and(FloorIndicator::is_shared);
        if self.has_permission() && !is_shared {
            self.enter(
                State::NoPermission,
                FloorResponse::Revoked(Revocation::ByHome),
                channel,
                cx,
            );
        }
        self.note_urgency(message, channel, cx);
        self.taken = (named_in(message).map(|uri| cx.talker(Identity::Mcptt(uri))), self.declared);
        self.taken.0 = self.taken.0.take().map(|talker| message.under_alias(talker));
        // The radios can hear only one of them, and that stays the one in an emergency.
        if self.has_permission() && self.ours.as_ref().is_some_and(|ours| ours.emergency) {
            return;
        }
        (self.release, self.idle_since) = (None, None);
        self.announce_theirs(signalled_type, channel, cx);
    }

    /// An indicator that only repeats what we told the server says nothing of its talker.
    fn note_urgency(&mut self, taken: &FloorMessage, channel: &Channel, cx: &LinkContext) {
        let urgency = taken.indicator().and_then(FloorIndicator::urgency);
        self.declared = urgency.filter(|&it| self.declared == Some(it) || channel.is_news(it, cx));
    }

    /// Whoever had the floor alone goes on as the first of several.
    fn start_multi_talker(&mut self, channel: &Channel, cx: &mut LinkContext) {
        let lone = self.theirs.as_ref().filter(|it| it.ending.is_none());
        let lone = lone.map(|it| (it.request.talker.clone(), it.request.signalled_type));
        self.finish(channel, cx);
        self.taken = (None, None);
        self.multi_talker.open();
        if let Some((Some(Talker { identity: Identity::Mcptt(user), .. }), signalled_type)) = lone {
            self.multi_talker.admit(user, None, signalled_type, channel, cx);
        }
    }

    fn share_floor(
        &mut self,
        taken: &FloorMessage,
        signalled_type: Option<CallTypeId>,
        channel: &Channel,
        cx: &mut LinkContext,
    ) {
        self.note_urgency(taken, channel, cx);
        let indicated = self.declared.and_then(|it| call_types::of_indicator(it, cx.table()));
        let signalled_type = cx.table().highest(indicated.into_iter().chain(signalled_type));
        let ours = self.ours.as_ref().map(|ours| &ours.user);
        self.multi_talker.handle_taken(taken, (ours, signalled_type), channel, cx);
    }

    fn handle_idle(&mut self, channel: &mut Channel, cx: &mut LinkContext) {
        // The server has taken a pause in our speech for its end.
        if self.has_permission() {
            self.enter(State::PendingRequest { tries: 0 }, FloorResponse::Pending, channel, cx);
            self.send_request(0, channel, cx);
        }
        self.lose_place(cx.now);
        self.release.take_if(|_| self.implicit.is_none());
        self.end_theirs_soon(cx.now);
        if self.multi_talker.is_open() {
            self.multi_talker.handle_idle(cx.now);
            self.idle_since = Some(cx.now);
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
        signalled_type: Option<CallTypeId>,
        channel: &Channel,
        cx: &mut LinkContext,
    ) -> TalkId {
        let (talker, indicator) = self.taken.clone();
        if self.theirs.as_ref().is_some_and(|it| it.is_not(talker.as_ref().map(|it| &it.identity)))
        {
            self.finish(channel, cx);
        }
        let (priority, indicated) = call_types::of_talker(None, indicator, cx.table());
        let request = FloorRequest {
            talk: self
                .theirs
                .as_ref()
                .map_or_else(|| cx.new_talk(channel.party), |it| it.request.talk),
            talker,
            signalled_type: cx.table().highest(indicated.into_iter().chain(signalled_type)),
            priority,
            patience: QueueingCapability::StaysKeyed,
            duplex: Duplex::Half,
        };
        if self.theirs.as_ref().is_none_or(|theirs| theirs.request != request) {
            cx.emit(channel.group, Event::FloorRequested(request.clone()));
        }
        self.theirs.insert(Theirs { request, ending: None }).request.talk
    }

    /// Whether speech now would be a talker's, rather than the tail of the last or our own echo.
    pub(crate) fn expects_speech(&self, rtp: &RtpPacket, channel: &Channel, now: Instant) -> bool {
        // Floor Taken is sent once. If it is lost, only the marker shows that somebody has begun.
        let begins = rtp.marker && self.is_newest(rtp);
        let is_tail = !begins && self.idle_since.is_some_and(|at| now.since(at) < TAIL_TIME);
        let we_talk = channel.terms.is_some() && self.has_permission();
        self.theirs.is_some() || !(is_tail || we_talk)
    }

    fn is_newest(&self, rtp: &RtpPacket) -> bool {
        let is_after = |sequence| rtp.sequence.wrapping_sub(sequence) as i16 > 0;
        self.heard.is_none_or(|(ssrc, sequence)| ssrc != rtp.ssrc || is_after(sequence))
    }

    /// The talk that a packet of speech belongs to. It may have overtaken its Floor Taken.
    pub(crate) fn talk_for_speech(
        &mut self,
        rtp: &RtpPacket,
        signalled_type: Option<CallTypeId>,
        channel: &Channel,
        cx: &mut LinkContext,
    ) -> Option<TalkId> {
        if !self.expects_speech(rtp, channel, cx.now) {
            cx.discard(Discard::WithoutFloor, "speech while the floor was idle or ours");
            return None;
        }
        if self.is_newest(rtp) {
            self.heard = Some((rtp.ssrc, rtp.sequence));
        }
        let known = self.theirs.as_ref().map(|theirs| theirs.request.talk);
        Some(known.unwrap_or_else(|| self.announce_theirs(signalled_type, channel, cx)))
    }

    pub(crate) fn handle_floor_response(&mut self, talk: TalkId, floor_response: FloorResponse) {
        if matches!(
            floor_response,
            FloorResponse::Revoked(Revocation::Silent) | FloorResponse::Denied(_)
        ) {
            self.theirs.take_if(|theirs| theirs.request.talk == talk);
            self.multi_talker.forget(talk);
        }
    }

    fn finish(&mut self, channel: &Channel, cx: &mut LinkContext) {
        if let Some(theirs) = self.theirs.take() {
            cx.emit(channel.group, Event::TalkEnded { talk: theirs.request.talk });
        }
    }

    /// The call is over, and the next one in this session starts afresh.
    pub(crate) fn end_call(&mut self, channel: &Channel, cx: &mut LinkContext) {
        self.finish(channel, cx);
        self.multi_talker.close(channel, cx);
        (self.taken.1, self.declared) = (None, None);
    }

    pub(crate) fn is_ending(&self, now: Instant) -> bool {
        self.theirs.as_ref().and_then(|theirs| theirs.ending).is_some_and(|at| at <= now)
    }

    /// The caller has passed on all speech that had come by now.
    pub(crate) fn handle_timeout(&mut self, channel: &mut Channel, cx: &mut LinkContext) {
        if self.is_ending(cx.now) {
            self.finish(channel, cx);
        }
        self.multi_talker.handle_timeout(channel, cx);
        if Repeat::fire(&mut self.release, cx.now) {
            self.implicit = None;
            channel.send(Kind::Release, [], cx);
        }
        let Some(ours) = self.ours.as_mut().filter(|ours| ours.due.is_some_and(|at| at <= cx.now))
        else {
            return;
        };
        match ours.state {
            State::PendingRequest { tries: TRIES.. } => {
                self.enter(State::NoPermission, FloorResponse::Denied(Denial::ByHome), channel, cx);
            }
            State::PendingRequest { tries } => self.send_request(tries, channel, cx),
            // The core ends the spurt of any talker but an emergency's long before this.
            State::NoPermission => self.send_request(0, channel, cx),
            State::Queued => {
                ours.due = Some(cx.now + QUEUE_POLL);
                channel.send(Kind::QueuePositionRequest, [], cx);
            }
            State::HasPermission => ours.due = None,
        }
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        earliest([
            self.ours.as_ref().and_then(|ours| ours.due),
            self.theirs.as_ref().and_then(|theirs| theirs.ending),
            self.release.map(|release| release.due),
            self.multi_talker.next_deadline(),
        ])
    }
}

fn starts_multi_talker(message: &FloorMessage) -> bool {
    matches!(message.kind, Kind::Taken | Kind::Granted)
        && message.indicator().is_some_and(FloorIndicator::is_multi_talker)
}

fn named_in(taken: &FloorMessage) -> Option<SipUri> {
    taken.granted_party()?.parse().ok()
}

fn request_fields(ours: &Ours) -> [Field; 2] {
    [Field::Priority(ours.priority), Field::UserId(ours.user.to_string())]
}
