//! One call of one group, from its offer to its release.
//!
//! This file has the call's type and life cycle. [`legs`] has the parties, and [`talks`] has the
//! floor.

mod invitee_legs;
mod invitees;
mod legs;
mod moderation;
mod multi_talker;
mod origination;
mod talks;

use std::fmt::Display;

use codecs::Codecs;
use gateway_config::{CallTypeId, Config, GroupId, LinkId, WhenStopped};
use lmr_types::call::{
    CallId, CallInfo, Command, Event, Offer, PartyId, ReleaseCause, Revocation, SpurtId,
};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::Talker;
use lmr_types::journal::{Kind, Record};

use self::multi_talker::MultiTalker;
use super::contention::{ContendingCall, Resource, ResourceRequest, RunningCall};
use super::context::Context;
use super::floor::Floor;
use super::invitee::InvitedUsers;
use super::leg::{Admission, Leg, LegState};
use super::view::{CallView, LegView};
use crate::media::{CodecJob, Relay};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// Offered, and not yet through admission control.
    New,
    Queued {
        since: Instant,
    },
    Running,
    /// Finished but for speech that is still held for a slower leg.
    Draining(ReleaseCause),
    Over,
}

/// Who placed the call.
struct Origin {
    party: PartyId,
    caller: Option<Talker>,
    is_system: bool,
    /// Its session was dropped to free a channel; the next one on that link takes its place.
    is_suspended: bool,
}

impl From<&Offer> for Origin {
    fn from(offer: &Offer) -> Self {
        let Offer { party, caller, is_system, .. } = offer.clone();
        Self { party, caller, is_system, is_suspended: false }
    }
}

pub(super) struct Call {
    pub(super) id: CallId,
    pub(super) group: GroupId,
    pub(super) call_type: CallTypeId,
    started: Instant,
    phase: Phase,
    /// Its emergency was cancelled while it ran, so it must pass admission control again.
    downgraded: bool,
    /// When it became an emergency while it ran, and on which link.
    upgraded: Option<(Instant, LinkId)>,
    origin: Origin,
    /// Somebody has talked in it, or has joined it by themselves.
    is_in_use: bool,
    /// The highest `call_type` among those who placed the call.
    callers_type: Option<CallTypeId>,
    /// The types that signalling has claimed and not cancelled.
    signalled_types: Vec<CallTypeId>,
    home: Option<LinkId>,
    legs: Vec<Leg>,
    invitees: InvitedUsers,
    /// The name shown to the target of a remote request.
    on_behalf_of: Option<Talker>,
    floor: Floor,
    multi_talker: MultiTalker,
    /// A confirmed call gives out no floor before this time while a leg is still setting up.
    confirm_by: Option<Instant>,
    relay: Relay,
    last_spurt: SpurtId,
    /// Since when nobody has talked, asked to, or been played anything.
    idle_since: Option<Instant>,
    dormancy: Dormancy,
}

/// An emergency that waits for one channel keeps its others, so two could deadlock. To prevent
/// that, one that has been silent for the hang time yields its channels to another emergency.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Dormancy {
    Awake,
    DueAt(Instant),
    Dormant,
}

impl Call {
    pub(super) fn new(
        id: CallId,
        group: GroupId,
        offer: Offer,
        codecs: Codecs,
        cx: &mut Context,
    ) -> Self {
        let settings = cx.config.group(group);
        let mut call = Self {
            id,
            group,
            call_type: settings.call_type,
            started: cx.now,
            phase: Phase::New,
            downgraded: false,
            upgraded: None,
            origin: Origin::from(&offer),
            is_in_use: false,
            callers_type: offer.caller.as_ref().and_then(Talker::call_type),
            signalled_types: Vec::from_iter(offer.signalled_type),
            home: settings.home,
            invitees: InvitedUsers::default(),
            on_behalf_of: None,
            legs: settings.legs.iter().map(|leg| Leg::new(leg.link)).collect(),
            floor: Floor::default(),
            multi_talker: MultiTalker::new(settings),
            confirm_by: offer.confirm_within.map(|limit| cx.now + limit),
            relay: Relay::new(cx.config.gateway.hold, codecs),
            last_spurt: SpurtId { call: id, serial: 0 },
            idle_since: None,
            dormancy: Dormancy::Awake,
        };
        call.ensure_leg(offer.party.link);
        let (call_type, basis) = call.effective_call_type(cx.config);
        call.call_type = call_type;
        let Offer { party, caller, is_home, .. } = offer;
        let reason = format!("{} by {basis}", cx.config.call_table[call_type].name);
        call.record(cx, Kind::CallStarted, reason).link(party.link).talker(caller.as_ref());
        call.add_party(party, caller, Admission::Offered, is_home);
        cx.needs_admission = true;
        call
    }

    pub(super) fn handle(&mut self, link: LinkId, event: Event, cx: &mut Context) {
        let was_emergency = self.is_emergency(cx);
        match event {
            Event::Offered(offer) => self.offered(offer, cx),
            Event::Inviting { party, who } => {
                self.add_party(party, who, Admission::Admitted, false)
            }
            Event::Unreachable { why } => self.unreachable(link, &why.to_string(), cx),
            Event::Listening { party, reception } => self.listening(party, reception),
            Event::Left { party, how } => self.left(party, &how, cx),
            Event::Upgraded { signalled_type } => {
                self.resume_for_emergency(Some(signalled_type), cx);
                self.upgrade(Some(signalled_type), None, cx);
            }
            Event::Cancelled { by, signalled_type } => self.cancel(link, by, signalled_type, cx),
            Event::FloorRequested(request) => self.talk_requested(request, cx),
            Event::Voice { talk, frame } => self.voice(talk, frame, cx),
            Event::TalkEnded { talk } => self.talk_ended(talk, "the talker let go", cx),
            Event::HomeAnswered { party, spurt, floor_response } => {
                self.home_answered(party, spurt, floor_response, cx)
            }
            Event::Gated { party, spurt, gate } => self.gated(party, spurt, gate, cx),
            Event::Dissolved => self.release(ReleaseCause::AlertEnded, cx),
            // `CallControl` handles these itself.
            Event::ShortMessage(_) | Event::Line(_) => {}
        }
        if !was_emergency && self.is_emergency(cx) {
            self.upgraded = Some((cx.now, link));
        }
    }

    pub(super) fn handle_job(&mut self, job: CodecJob) {
        self.relay.handle_job(job);
    }

    /// Whether speech can be relayed without [`Self::advance`]: the call runs, somebody holds the
    /// floor, and no answer is awaited from the home, a confirmed call's legs or an invited user.
    ///
    /// With a free floor this does not hold, because the end of playout may grant the next request,
    /// start the hang time or release a leg.
    pub(super) fn is_steady(&self) -> bool {
        self.phase == Phase::Running
            && !self.floor.holders.is_empty()
            && self.floor.asking.is_none()
            && self.confirm_by.is_none()
            && !self.invitees.are_awaited()
    }

    /// Does whatever is due, by the clock or because of what last happened.
    pub(super) fn advance(&mut self, cx: &mut Context) {
        let gateway = &cx.config.gateway;
        if matches!(self.phase, Phase::Queued { since } if cx.now >= since + gateway.queue_time) {
            self.release(ReleaseCause::QueueTimeout, cx);
        }
        if !self.is_over() && !self.invitees.all.is_empty() {
            self.advance_invitees(cx);
        }
        if self.is_over() {
            return;
        }
        self.advance_legs(cx);
        self.drop_silent_talkers(cx);
        // Playing first lets a listener finish the last spurt before the floor is given out.
        self.play(cx);
        self.advance_floor(cx);
        self.play(cx);

        // An emergency that waits for a channel waits for as long as it takes.
        let waits = self.is_emergency(cx) && self.legs_in(LegState::Waiting).next().is_some();
        self.dormancy = match self.dormancy {
            _ if !(waits && self.floor.is_idle()) => Dormancy::Awake,
            Dormancy::Awake => Dormancy::DueAt(cx.now + gateway.hang_time),
            Dormancy::DueAt(at) if at <= cx.now => {
                cx.needs_admission = true;
                Dormancy::Dormant
            }
            unchanged => unchanged,
        };
        let waits = waits || self.invitees.are_awaited();
        let idle = self.phase == Phase::Running && !waits && self.floor.is_idle();
        self.idle_since =
            (idle && self.relay.is_empty()).then(|| self.idle_since.unwrap_or(cx.now));
        if self.idle_since.is_some_and(|since| cx.now >= since + gateway.hang_time) {
            self.release(ReleaseCause::Idle, cx);
        }
        if let Phase::Draining(cause) = self.phase {
            self.close_drained_legs(cause, cx);
        }
    }

    pub(super) fn next_deadline(&self, config: &Config) -> Option<Instant> {
        let gateway = &config.gateway;
        let queue = match self.phase {
            Phase::Queued { since } => Some(since + gateway.queue_time),
            _ => None,
        };
        earliest([
            queue,
            self.confirm_by,
            if let Dormancy::DueAt(at) = self.dormancy { Some(at) } else { None },
            self.idle_since.map(|since| since + gateway.hang_time),
            self.floor.holders.iter().map(|talk| talk.active + gateway.talker_timeout).min(),
            self.multi_talker_deadline(),
            self.legs_deadline(config),
            self.invitees_deadline(),
            self.relay.next_deadline(),
        ])
    }

    pub(super) fn view(&self, config: &Config) -> CallView {
        let channels = self.channels(config);
        let leg = |leg: &Leg| LegView {
            link: leg.link,
            has_channel: leg.has_channel(),
            channels: channels.iter().filter(|&&link| link == leg.link).count(),
            listeners: leg.parties.iter().filter(|party| party.reception.is_some()).count(),
            trouble: leg.trouble.clone(),
        };
        CallView {
            id: self.id,
            group: self.group,
            call_type: self.call_type,
            started: self.started,
            from: self.origin.party.link,
            caller: self.origin.caller.clone(),
            floor: self.floor_view(),
            talker: self.floor.holders.first().map(|talk| talk.request.talker.clone()),
            waiting: self.floor.queue.len() + usize::from(self.floor.asking.is_some()),
            queued: if let Phase::Queued { since } = self.phase { Some(since) } else { None },
            legs: self.legs.iter().map(leg).collect(),
            invitees: self.invitees_view(),
        }
    }

    pub(super) fn is_new(&self) -> bool {
        self.phase == Phase::New
    }

    pub(super) fn is_queued(&self) -> bool {
        matches!(self.phase, Phase::Queued { .. })
    }

    pub(super) fn is_over(&self) -> bool {
        self.phase == Phase::Over
    }

    fn is_on_air(&self) -> bool {
        matches!(self.phase, Phase::Running | Phase::Draining(_))
    }

    fn is_emergency(&self, cx: &Context) -> bool {
        cx.config.call_table[self.call_type].is_emergency()
    }

    /// The resources that the call needs and does not have.
    pub(super) fn resource_request(&self) -> Option<ResourceRequest> {
        let is_whole_call =
            self.is_new() || self.is_queued() || (self.downgraded && self.is_on_air());
        let channels: Vec<_> = self.legs_in(LegState::Waiting).collect();
        let resource_request = ResourceRequest {
            group: self.group,
            call_type: self.call_type,
            is_whole_call,
            channels,
        };
        (resource_request.is_whole_call || !resource_request.channels.is_empty())
            .then_some(resource_request)
    }

    pub(super) fn as_running(&self, config: &Config) -> Option<RunningCall> {
        self.is_on_air().then(|| RunningCall {
            id: self.id,
            group: self.group,
            call_type: self.call_type,
            channels: self.channels(config),
            talking: !self.floor.holders.is_empty(),
        })
    }

    /// Puts the call on the air, on every leg but those that `obstacles` hold.
    pub(super) fn run(&mut self, blockers: &[ContendingCall], cx: &mut Context) {
        if let Phase::Queued { since } = self.phase {
            let waited = cx.now.since(since);
            self.record(cx, Kind::CallResumed, "its way is clear").elapsed(waited);
        }
        for contender in blockers.iter().filter(|contender| contender.resource == Resource::Zone) {
            let reason = format_args!("goes out beside {}", contender.describe(cx.config));
            self.record(cx, Kind::EmergenciesOverlap, reason).rival(contender.group).alarm(true);
        }
        let is_new = self.is_new();
        self.downgraded = false;
        if !self.is_on_air() {
            self.phase = Phase::Running;
        }
        self.take_channels(blockers, is_new, cx);
    }

    /// If the call is dormant, yields its channel on `link` to another emergency. Its next talker
    /// requests the channel again.
    pub(super) fn yield_channel(&mut self, link: LinkId, to: GroupId, cx: &mut Context) -> bool {
        let gives =
            self.dormancy == Dormancy::Dormant && self.leg(link).is_some_and(|it| it.has_channel());
        if gives {
            let why = "nobody talked for the hang time, and another emergency needs the channel";
            self.record(cx, Kind::LegDown, why).link(link).rival(to).alarm(true);
            self.close_leg(link, ReleaseCause::Idle, cx);
            cx.to_advance.push(self.group);
        }
        gives
    }

    /// Queues a new call.
    pub(super) fn queue(&mut self, blocker: ContendingCall, cx: &mut Context) {
        self.phase = Phase::Queued { since: cx.now };
        let reason = format!("waits behind {}", blocker.describe(cx.config));
        self.record(cx, Kind::CallQueued, &reason).rival(blocker.group);
        self.note_failure(&reason);
    }

    pub(super) fn refuse(&mut self, blocker: ContendingCall, cx: &mut Context) {
        let reason = format!("cannot stop {}", blocker.describe(cx.config));
        self.record(cx, Kind::CallRefused, &reason).rival(blocker.group);
        self.note_failure(&reason);
        self.release(ReleaseCause::Blocked, cx);
    }

    /// Takes the call off the air in favour of `winner`, or with none to lighten the load.
    pub(super) fn stop(&mut self, winner: Option<ContendingCall>, cx: &mut Context) {
        let queues = cx.config.call_table[self.call_type].when_stopped == WhenStopped::Queue
            && self.phase == Phase::Running;
        let action = if queues { "queued" } else { "released" };
        let reason = match winner {
            Some(winner) => format!("{action} in favour of {}", winner.describe(cx.config)),
            None => format!("{action} because the gateway is overloaded"),
        };
        self.record(cx, Kind::CallStopped, reason).rival = winner.map(|it| it.group);
        if queues { self.suspend(cx) } else { self.release(ReleaseCause::Preempted, cx) }
    }

    fn suspend(&mut self, cx: &mut Context) {
        self.phase = Phase::Queued { since: cx.now };
        self.revoke_all(Revocation::CallStopped, cx);
        self.suspend_invitees(cx);
        self.give_up_channels(cx);
    }

    pub(super) fn release(&mut self, cause: ReleaseCause, cx: &mut Context) {
        if cause == ReleaseCause::Preempted {
            self.revoke_all(Revocation::CallStopped, cx);
        }
        self.end_talks(|_| true, "the call ended", cx);
        self.relay.cut(|_| true, "the call ended");
        self.play(cx);
        self.close_legs(cause, cx);
        let cut_short = self.is_emergency(cx)
            && matches!(cause, ReleaseCause::Shutdown | ReleaseCause::Operator);
        self.record(cx, Kind::CallEnded, cause).alarm(cut_short);
        self.phase = Phase::Over;
        cx.needs_admission = true;
    }

    /// Ends the call once the speech that it holds has been played.
    fn finish(&mut self, cause: ReleaseCause, cx: &mut Context) {
        match self.phase {
            Phase::Running => {
                self.phase = Phase::Draining(cause);
                self.end_talks(|_| true, "the call ended", cx);
            }
            Phase::New | Phase::Queued { .. } => self.release(cause, cx),
            Phase::Draining(_) | Phase::Over => {}
        }
    }

    /// An emergency resumes a call that is only playing out buffered speech, instead of being
    /// refused.
    fn resume_for_emergency(&mut self, signalled_type: Option<CallTypeId>, cx: &mut Context) {
        let emergency = signalled_type.is_some_and(|id| cx.config.call_table[id].is_emergency());
        if emergency && matches!(self.phase, Phase::Draining(_)) {
            self.phase = Phase::Running;
            self.reopen_legs(cx);
        }
    }

    /// The highest of the group's type, the caller's and the signalled ones, and which that was.
    fn effective_call_type(&self, config: &Config) -> (CallTypeId, &'static str) {
        let group = (config.group(self.group).call_type, "its group");
        let caller = self.callers_type.map(|id| (id, "its caller"));
        let signalled_types = self.signalled_types.iter().map(|&id| (id, "its signalling"));
        let claims = [group].into_iter().chain(caller).chain(signalled_types);
        claims.min_by_key(|&(id, _)| config.call_table[id].priority).unwrap_or(group)
    }

    fn upgrade(
        &mut self,
        signalled_type: Option<CallTypeId>,
        caller: Option<&Talker>,
        cx: &mut Context,
    ) {
        self.signalled_types.extend(
            signalled_type.filter(|signalled_type| !self.signalled_types.contains(signalled_type)),
        );
        let types = self.callers_type.into_iter().chain(caller.and_then(Talker::call_type));
        self.callers_type = cx.config.call_table.highest(types);
        self.update_call_type(cx);
    }

    fn cancel(
        &mut self,
        link: LinkId,
        by: Option<PartyId>,
        signalled_type: CallTypeId,
        cx: &mut Context,
    ) {
        let emergency_talk = self.floor.contenders().find(|talk| {
            talk.emergency
                && talk.request.signalled_type == Some(signalled_type)
                && Some(talk.id().party) != by
        });
        if let Some(talk) = emergency_talk {
            self.record(
                cx,
                Kind::CancelRefused,
                "another emergency user is talking, or waiting to",
            )
            .link(link)
            .talker(talk.request.talker.as_ref());
        } else {
            self.signalled_types.retain(|&other| other != signalled_type);
            self.update_call_type(cx);
        }
        // The link takes a cancel as done unless it is told otherwise.
        if self.call_type == signalled_type {
            self.order(link, Command::CallTypeChanged(self.info()), cx);
        }
    }

    fn update_call_type(&mut self, cx: &mut Context) {
        let (call_type, basis) = self.effective_call_type(cx.config);
        if call_type == self.call_type {
            return;
        }
        let was_emergency = self.is_emergency(cx);
        let table = &cx.config.call_table;
        let (old, new) = (&table[self.call_type].name, &table[call_type].name);
        self.call_type = call_type;
        self.record(cx, Kind::CallReranked, format_args!("was {old}, now {new} by {basis}"));
        for leg in self.legs.iter().filter(|leg| leg.engaged) {
            self.order(leg.link, Command::CallTypeChanged(self.info()), cx);
        }
        match (was_emergency, self.is_emergency(cx)) {
            (false, true) => self.reopen_legs(cx),
            (true, false) => self.downgraded = true,
            _ => {}
        }
        cx.needs_admission = true;
    }

    fn info(&self) -> CallInfo {
        let (caller, has_talker) = (self.origin.caller.clone(), !self.floor.is_idle());
        CallInfo { call_type: self.call_type, caller, has_talker }
    }

    fn order(&self, link: LinkId, command: Command, cx: &mut Context) {
        self.invitees.route(link, self.group, command, cx.out);
    }

    fn record<'a>(&self, cx: &'a mut Context, kind: Kind, reason: impl Display) -> &'a mut Record {
        let record = cx.out.journal.record(cx.now, kind, reason);
        record.call = Some((self.id, self.call_type));
        record.group(self.group)
    }
}
