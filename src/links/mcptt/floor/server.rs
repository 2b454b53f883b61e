//! The floor control server's interface towards one participant (TS 24.380, 6.3.5).

use std::time::Duration;

use gateway_config::{CallTable, CallTypeId, Indicator, SipUri};
use lmr_link::LinkContext;
use lmr_types::call::{
    Denial, Duplex, Event, FloorRequest, FloorResponse, QueueingCapability, Revocation, TalkId,
    TalkerPriority,
};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::{self, Discard};
use lmr_wire::rtp::Ssrc;

use super::message::{Field, FloorMessage, Kind};
use super::{
    Channel, FROM_CONTROLLING, NOT_QUEUED, REPEAT, Repeat, STRAGGLERS, TAIL_TIME, TRIES,
    UNDISCLOSED,
};
use crate::call_types;

/// T3: how long a revoked talker has to let go.
const GRACE: Duration = Duration::from_secs(3);
/// T9: how long someone who talked too long must leave the floor to others.
const RETRY_AFTER: Duration = Duration::from_secs(5);

type Cause = (u16, &'static str);
const DENY_RETRY_AFTER: Cause = (4, "Retry-after timer has not expired");
const REVOKE_TOO_LONG: Cause = (2, "Media burst too long");
const REVOKE_NO_PERMISSION: Cause = (3, "No permission to send a Media Burst");
const REVOKE_PREEMPTED: Cause = (4, "Media Burst pre-empted");
/// "Other reason", in either list.
const BY_CONTROLLER: Cause = (255, "Withdrawn by the controller");
const REVOKE_OVER_LIMIT: Cause = (255, "Too many simultaneous talkers");

fn revoke_cause(why: Revocation) -> Cause {
    match why {
        Revocation::ByOperator | Revocation::Deselected => BY_CONTROLLER,
        Revocation::OverLimit => REVOKE_OVER_LIMIT,
        _ => REVOKE_PREEMPTED,
    }
}

fn deny_cause(denial: Denial) -> Cause {
    match denial {
        Denial::Busy | Denial::ByHome | Denial::Reserved => {
            (1, "Another MCPTT client has permission")
        }
        Denial::ByOperator => BY_CONTROLLER,
        Denial::NoResources => (6, "No resources available"),
        Denial::Barred => (5, "Receive only"),
        Denial::QueueFull => (7, "Queue full"),
    }
}

/// A request for the floor, explicit or implicit.
pub(crate) struct ParticipantRequest {
    pub talker: Option<Talker>,
    pub priority: Option<u8>,
    pub indicator: Option<Indicator>,
    /// The call type that the participant itself has claimed.
    pub signalled_type: Option<CallTypeId>,
}

impl ParticipantRequest {
    /// The talker's priority and signalled call type. `ceiling` is the participant's `mc_priority`.
    fn rank(&self, ceiling: Option<u8>, table: &CallTable) -> (TalkerPriority, Option<CallTypeId>) {
        let level = self.priority.or(self
            .signalled_type
            .map(|signalled_type| table[signalled_type].mcptt.floor_priority));
        let level = level.map(|level| level.min(ceiling.unwrap_or(u8::MAX)));
        // Everyone in an emergency call sets its bit, so the bit needs the priority to back it.
        let is_backed = level >= Some(table.emergency().mcptt.floor_priority);
        let (priority, claimed) =
            call_types::of_talker(level, self.indicator.filter(|_| is_backed), table);
        (priority, table.highest(claimed.into_iter().chain(self.signalled_type)))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// The core has not answered yet, or has only said that the home is being asked.
    Asked,
    Queued(u8),
    Granted {
        since: Instant,
    },
    /// It ends at this time, when the last packets have come.
    Ending(Instant),
}

struct Talk {
    request: FloorRequest,
    state: State,
}

pub(crate) struct Server {
    /// T2.
    max_talk: Duration,
    talk: Option<Talk>,
    /// When the participant last stopped holding the floor.
    stopped: Option<Instant>,
    /// Who holds the floor, as far as this participant has been played.
    current_talkers: Vec<SipUri>,
    /// Who holds a shared floor, as far as this participant has been told.
    told: Vec<SipUri>,
    /// The name under which the participant itself last held it.
    own: Option<SipUri>,
    /// What we assign to the participant's speech. An older client keeps to an SSRC of its own, and
    /// is heard all the same.
    pub(crate) talker_ssrc: Ssrc,
    track_info: Option<Field>,
    sequence: u16,
    granted: Option<Repeat>,
    revoke: Option<(Cause, Option<Repeat>)>,
    /// Telling the participant who has the floor, or that nobody has.
    announce: Option<Repeat>,
    retry_after: Option<Instant>,
}

impl Server {
    pub(crate) fn new(max_talk: Duration, talker_ssrc: Ssrc) -> Self {
        Self {
            max_talk,
            talk: None,
            stopped: None,
            current_talkers: Vec::new(),
            told: Vec::new(),
            own: None,
            talker_ssrc,
            track_info: None,
            sequence: 0,
            granted: None,
            revoke: None,
            announce: None,
            retry_after: None,
        }
    }

    fn state(&self) -> Option<State> {
        self.talk.as_ref().map(|talk| talk.state)
    }

    pub(crate) fn is_granted(&self) -> bool {
        matches!(self.state(), Some(State::Granted { .. }))
    }

    /// It has let go, or been told to, and only its last packets are awaited.
    pub(crate) fn is_letting_go(&self) -> bool {
        matches!(self.state(), Some(State::Ending(_)))
    }

    pub(crate) fn has_talk(&self) -> bool {
        self.talk.is_some()
    }

    /// A Floor Request goes to [`Self::request`] as well.
    pub(crate) fn handle(
        &mut self,
        message: &FloorMessage,
        channel: &mut Channel,
        cx: &mut LinkContext,
    ) {
        channel.acknowledge(message, FROM_CONTROLLING, cx);
        match (message.kind, &mut self.talk) {
            (Kind::Request, _) => self.track_info = message.track_info().cloned(),
            (Kind::Release, Some(talk)) => {
                if !matches!(talk.state, State::Ending(at) if at <= cx.now + STRAGGLERS) {
                    talk.state = State::Ending(cx.now + STRAGGLERS);
                }
                (self.revoke, self.granted) = (None, None);
            }
            (Kind::Release, None) => {
                self.revoke = None;
                self.announce_soon(cx.now);
            }
            (Kind::QueuePositionRequest, _) => self.send_position(channel, cx),
            _ => {}
        }
    }

    /// Returns the talk that awaits a floor response, unless the request has been answered already.
    pub(crate) fn request(
        &mut self,
        ask: ParticipantRequest,
        channel: &mut Channel,
        cx: &mut LinkContext,
    ) -> Option<TalkId> {
        let table = cx.table();
        let ceiling = channel.terms.and_then(|terms| terms.options.priority);
        let (priority, signalled_type) = ask.rank(ceiling, table);
        let must_wait = self.retry_after.is_some_and(|until| cx.now < until);
        if must_wait && !call_types::is_emergency(signalled_type, table) {
            self.reject(Kind::Deny, DENY_RETRY_AFTER, channel, cx);
            return None;
        }
        if self.is_letting_go() {
            self.finish(channel, cx);
        }
        let patience = match channel.terms {
            None => QueueingCapability::StaysKeyed,
            Some(terms) if terms.options.queueing => QueueingCapability::Queues,
            Some(_) => QueueingCapability::None,
        };
        let talk =
            self.talk.as_ref().map_or_else(|| cx.new_talk(channel.party), |it| it.request.talk);
        // Without floor control there is no telling the participant that it may hear while it talks.
        let duplex = if channel.terms.is_some() { Duplex::Full } else { Duplex::Half };
        let request =
            FloorRequest { talk, talker: ask.talker, signalled_type, priority, patience, duplex };
        if self.talk.as_ref().is_none_or(|known| known.request != request) {
            cx.emit(channel.group, Event::FloorRequested(request.clone()));
        }
        let state = self.state();
        self.talk = Some(Talk { request, state: state.unwrap_or(State::Asked) });
        self.revoke = None;
        match state {
            None => return Some(talk),
            Some(State::Granted { .. }) => self.send_granted(channel, cx),
            Some(State::Queued(_)) => self.send_position(channel, cx),
            Some(State::Asked | State::Ending(_)) => {}
        }
        None
    }

    pub(crate) fn handle_floor_response(
        &mut self,
        id: TalkId,
        floor_response: FloorResponse,
        channel: &mut Channel,
        cx: &mut LinkContext,
    ) {
        let Some(talk) = self.talk.as_mut().filter(|talk| talk.request.talk == id) else { return };
        let stays = talk.request.patience == QueueingCapability::StaysKeyed;
        match floor_response {
            FloorResponse::Revoked(Revocation::Silent) => self.drop_talk(cx.now),
            // It has let go already, and only its last packets are awaited.
            _ if matches!(talk.state, State::Ending(_)) => {}
            FloorResponse::Granted => {
                talk.state = State::Granted { since: cx.now };
                (self.granted, self.announce) = (Repeat::after(cx.now), None);
                self.send_granted(channel, cx);
                self.own = self.own_name().filter(|_| channel.is_shared);
                self.told.extend(self.own.clone().filter(|own| !self.told.contains(own)));
            }
            FloorResponse::Pending => talk.state = State::Asked,
            FloorResponse::Queued { position } => {
                talk.state =
                    State::Queued(position.map_or(UNDISCLOSED, |it| it.min(NOT_QUEUED - 1)));
                if channel.queueing() {
                    self.send_position(channel, cx);
                }
            }
            FloorResponse::Denied(denial) => {
                self.drop_talk(cx.now);
                self.reject(Kind::Deny, deny_cause(denial), channel, cx);
            }
            FloorResponse::Revoked(Revocation::ByOperator) if stays => {
                talk.state = State::Ending(cx.now + cx.config.gateway.talker_timeout)
            }
            FloorResponse::Revoked(_) if stays => talk.state = State::Queued(UNDISCLOSED),
            FloorResponse::Revoked(why) => {
                self.drop_talk(cx.now);
                self.start_revoking(revoke_cause(why), channel, cx);
            }
        }
    }

    fn drop_talk(&mut self, now: Instant) {
        (self.talk, self.granted, self.stopped) = (None, None, Some(now));
        self.announce_soon(now);
    }

    /// Answers a request that is still open when its call is refused or ends.
    pub(crate) fn deny_waiting(&self, channel: &mut Channel, cx: &mut LinkContext) {
        if matches!(self.state(), Some(State::Asked | State::Queued(_))) {
            self.reject(Kind::Deny, deny_cause(Denial::NoResources), channel, cx);
        }
    }

    /// Ends the talk, as it must end when the call does.
    pub(crate) fn finish(&mut self, channel: &Channel, cx: &mut LinkContext) {
        if let Some(talk) = &self.talk {
            cx.emit(channel.group, Event::TalkEnded { talk: talk.request.talk });
            self.drop_talk(cx.now);
        }
    }

    /// The talk that a packet of speech belongs to.
    pub(crate) fn talk_for_speech(
        &mut self,
        channel: &mut Channel,
        cx: &mut LinkContext,
    ) -> Option<TalkId> {
        self.granted = None;
        // A removed talker who has no Floor Release to send has let go once their speech stops.
        if let (Some(Talk { state: State::Ending(at), .. }), None) = (&mut self.talk, channel.terms)
        {
            *at = cx.now + cx.config.gateway.talker_timeout;
        }
        let keyed = |talk: &&Talk| {
            !matches!(talk.state, State::Queued(_))
                || talk.request.patience == QueueingCapability::StaysKeyed
        };
        if let Some(talk) = self.talk.as_ref().filter(keyed) {
            return Some(talk.request.talk);
        }
        cx.discard(
            Discard::WithoutFloor,
            "speech from a participant that has not been granted the floor",
        );
        let is_tail = self.stopped.is_some_and(|at| cx.now.since(at) < TAIL_TIME);
        if !is_tail && self.revoke.is_none() && self.talk.is_none() {
            self.start_revoking(REVOKE_NO_PERMISSION, channel, cx);
        }
        None
    }

    /// The participant is being played these talkers.
    pub(crate) fn set_current_talkers(
        &mut self,
        talkers: Vec<SipUri>,
        channel: &mut Channel,
        cx: &mut LinkContext,
    ) {
        if std::mem::replace(&mut self.current_talkers, talkers) == self.current_talkers {
            return;
        }
        match self.current_talkers.is_empty() {
            false => self.send_state(channel, cx),
            true => self.announce_soon(cx.now),
        }
    }

    /// Leaves the core a moment to name the next talker, so that a floor that passes straight on
    /// is never called idle.
    pub(crate) fn announce_soon(&mut self, now: Instant) {
        self.announce = Some(Repeat { due: now + Duration::from_millis(1), left: TRIES });
    }

    /// The participant's user, while it holds the floor.
    fn own_name(&self) -> Option<SipUri> {
        let holds = |talk: &&Talk| matches!(talk.state, State::Granted { .. } | State::Ending(_));
        match &self.talk.as_ref().filter(holds)?.request.talker.as_ref()?.identity {
            Identity::Mcptt(uri) => Some(uri.clone()),
            _ => None,
        }
    }

    fn send_state(&mut self, channel: &mut Channel, cx: &mut LinkContext) {
        let is_mine =
            matches!(self.state(), Some(State::Granted { .. } | State::Ending(_) | State::Asked));
        if !self.current_talkers.is_empty() || is_mine {
            self.announce = None;
        }
        let holders = self.current_talkers.iter().cloned().chain(self.own_name());
        let holders = if channel.is_shared { holders.collect() } else { Vec::new() };
        let before = std::mem::replace(&mut self.told, holders);
        let newcomer = self.current_talkers.iter().find(|user| !before.contains(user));
        // The last to let go is followed by Floor Idle alone.
        let gone = before.iter().filter(|user| !self.told.is_empty() && !self.told.contains(user));
        let gone: Vec<_> = gone.collect();
        let says_it_all = !gone.is_empty() && newcomer.is_none();
        for user in gone {
            // Everybody else's speech has reached this participant under our SSRC.
            let is_own = self.own.as_ref() == Some(user);
            let ssrc = Field::Ssrc(if is_own { self.talker_ssrc } else { channel.speech_ssrc });
            channel.send(Kind::ReleaseMultiTalker, [Field::UserId(user.to_string()), ssrc], cx);
        }
        if says_it_all || (is_mine && self.current_talkers.is_empty()) {
            return;
        }

        self.sequence = self.sequence.wrapping_add(1);
        let sequence = Field::Sequence(self.sequence);
        let Some(talker) = newcomer.or(self.current_talkers.first()) else {
            return channel.send(Kind::Idle, [sequence], cx);
        };
        let name = Field::GrantedParty(talker.to_string());
        let fields = [name, Field::MayRequest(true), sequence, Field::Ssrc(channel.speech_ssrc)];
        let list = || Field::GrantedUsers(self.told.iter().map(SipUri::to_string).collect());
        channel.send(Kind::Taken, fields.into_iter().chain(channel.is_shared.then(list)), cx);
    }

    fn limit(&self, channel: &Channel, cx: &LinkContext) -> Option<Duration> {
        (channel.terms.is_some() && !cx.table()[channel.call_type].is_emergency())
            .then_some(self.max_talk)
    }

    fn send_granted(&self, channel: &mut Channel, cx: &mut LinkContext) {
        let Some(Talk { request, state: State::Granted { since } }) = &self.talk else { return };
        let left = self
            .limit(channel, cx)
            .map_or(f64::MAX, |limit| (*since + limit).since(cx.now).as_secs_f64());
        let fields = [Field::Duration(left.ceil() as u16), Field::Priority(request.priority.level)];
        let rest = [Field::Ssrc(self.talker_ssrc)].into_iter().chain(self.track_info.clone());
        channel.send(Kind::Granted, fields.into_iter().chain(rest), cx);
    }

    fn send_position(&self, channel: &mut Channel, cx: &mut LinkContext) {
        let info = match &self.talk {
            Some(Talk { request, state: State::Queued(position) }) => {
                (*position, request.priority.level)
            }
            _ => (NOT_QUEUED, 0),
        };
        let info = Field::QueueInfo { position: info.0, priority: info.1 };
        channel.send(
            Kind::QueuePositionInfo,
            [info].into_iter().chain(self.track_info.clone()),
            cx,
        );
    }

    fn reject(
        &self,
        kind: Kind,
        (number, phrase): Cause,
        channel: &mut Channel,
        cx: &mut LinkContext,
    ) {
        let cause = Field::RejectCause(number, phrase.to_owned());
        channel.send(kind, [cause].into_iter().chain(self.track_info.clone()), cx);
    }

    fn start_revoking(&mut self, cause: Cause, channel: &mut Channel, cx: &mut LinkContext) {
        self.reject(Kind::Revoke, cause, channel, cx);
        self.revoke = Some((cause, Repeat::after(cx.now)));
    }

    /// When the talker's time runs out. An emergency's never does.
    fn cut_off(&self, channel: &Channel, cx: &LinkContext) -> Option<Instant> {
        match self.state()? {
            State::Granted { since } => Some(since + self.limit(channel, cx)?),
            _ => None,
        }
    }

    /// The caller has passed on all speech that had come by now.
    pub(crate) fn handle_timeout(&mut self, channel: &mut Channel, cx: &mut LinkContext) {
        if self.cut_off(channel, cx).is_some_and(|at| at <= cx.now)
            && let Some(talk) = &mut self.talk
        {
            // The sentence may be finished: speech is passed on for the grace time.
            talk.state = State::Ending(cx.now + GRACE);
            let record =
                cx.record(journal::Kind::FloorRevoked, "it talked for longer than max_talk");
            record.group(channel.group).talker(talk.request.talker.as_ref());
            self.retry_after = Some(cx.now + GRACE + RETRY_AFTER);
            self.start_revoking(REVOKE_TOO_LONG, channel, cx);
        }
        if self.is_ending(cx.now) {
            self.finish(channel, cx);
        }
        if Repeat::fire(&mut self.granted, cx.now) {
            self.send_granted(channel, cx);
        }
        if let Some((cause, mut timer)) = self.revoke {
            if Repeat::fire(&mut timer, cx.now) {
                self.reject(Kind::Revoke, cause, channel, cx);
                // Speech that still comes draws a new Revoke, but no sooner than a repeat would.
                self.stopped = self.stopped.map(|_| cx.now + (REPEAT - TAIL_TIME));
            }
            self.revoke = timer.map(|timer| (cause, Some(timer)));
        }
        if Repeat::fire(&mut self.announce, cx.now) {
            self.send_state(channel, cx);
        }
    }

    pub(crate) fn is_ending(&self, now: Instant) -> bool {
        matches!(self.state(), Some(State::Ending(at)) if at <= now)
    }

    pub(crate) fn next_deadline(&self, channel: &Channel, cx: &LinkContext) -> Option<Instant> {
        let ending = match self.state() {
            Some(State::Ending(at)) => Some(at),
            _ => None,
        };
        let repeats = [self.granted, self.announce, self.revoke.and_then(|(_, timer)| timer)];
        earliest(
            repeats
                .map(|it| it.map(|it| it.due))
                .into_iter()
                .chain([ending, self.cut_off(channel, cx)]),
        )
    }
}
