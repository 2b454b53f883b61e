//! Ringing a call's invited users on one device after another, and following them as they come and
//! go.

use std::time::Duration;

use gateway_config::{GroupId, LinkId};
use lmr_types::call::{
    CallInfo, Command, Departure, Event, FloorResponse, Gate, LineCommand, PartyId, ReleaseCause,
};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::Talker;
use lmr_types::journal::Kind;

use super::{Call, Phase};
use crate::call::context::{Context, Order};
use crate::call::invitee::{InvitedUser, MAX_INVITEES, Role, Stage};
use crate::call::leg::LegState;

/// How soon an emergency call rings the first device again, after all of the callee's devices have
/// failed.
const RETRY_INTERVAL: Duration = Duration::from_secs(1);

impl Call {
    /// Adds an invited user, or returns the reason why they will not be rung.
    pub(in crate::call) fn invite(
        &mut self,
        invitee: InvitedUser,
        cx: &mut Context,
    ) -> Result<(), &'static str> {
        let invitees = &mut self.invitees;
        if invitees.remaining().any(|it| it.is(invitee.who())) {
            return Err("is in the call already");
        }
        invitees.all.retain(|it| !it.is_gone() || !it.is(invitee.who()));
        if invitees.all.len() >= MAX_INVITEES {
            let oldest = invitees.all.iter().position(InvitedUser::is_gone);
            invitees.all.remove(oldest.ok_or("would be one guest too many")?);
        }
        let link = invitee.link();
        invitees.all.push(invitee);
        self.ensure_invitee_leg(link, cx);
        Ok(())
    }

    /// Takes an event that came on one of the call's lines.
    pub(in crate::call) fn handle_line(
        &mut self,
        (link, line): (LinkId, GroupId),
        event: Event,
        cx: &mut Context,
    ) {
        // Anything else crossed the command that released the line.
        let is_current = |it: &InvitedUser| it.line == line && it.link() == link && it.is_on_line();
        let Some(index) = self.invitees.all.iter().position(is_current) else { return };
        let invitee = &mut self.invitees.all[index];
        let event = match event {
            Event::Inviting { party, .. } => {
                invitee.party = Some(party);
                Event::Inviting { party, who: Some(invitee.who().clone()) }
            }
            Event::Listening { reception: Some(_), .. } if invitee.is_awaited() => {
                (invitee.stage, invitee.has_answered, invitee.is_overdue) =
                    (Stage::Present, true, false);
                self.confirm_by.take_if(|_| self.group.is_line());
                self.report_invitee(index, Kind::Guest, "answered", cx);
                event
            }
            // An invited user's system does not control the floor of a whole group.
            Event::HomeAnswered { party, spurt, floor_response } if !self.group.is_line() => {
                let gate = match floor_response {
                    FloorResponse::Granted => Gate::Open,
                    FloorResponse::Pending | FloorResponse::Queued { .. } => Gate::Shut,
                    _ => Gate::Muted("the guest's system refused the floor"),
                };
                Event::Gated { party, spurt, gate }
            }
            Event::Offered(_) | Event::Unreachable { .. } => return,
            event => event,
        };
        self.handle(link, event, cx);
    }

    /// Returns whether the party was an invited user.
    pub(super) fn invitee_left(
        &mut self,
        party: PartyId,
        how: &Departure,
        cx: &mut Context,
    ) -> bool {
        let Some(index) = self.invitees.index_of(party) else { return false };
        match how {
            _ if !self.invitees.all[index].is_on_line() => {}
            Departure::Failed(why) => self.fail_attempt(index, &why.to_string(), cx),
            _ => self.release_invitee(index, "hung up", ReleaseCause::CallerLeft, cx),
        }
        true
    }

    /// Returns whether the user was an invited user.
    pub(in crate::call) fn remove_invitee(&mut self, user: &Talker, cx: &mut Context) -> bool {
        let index = self.invitees.all.iter().position(|it| !it.is_gone() && it.is(user));
        index
            .map(|index| {
                self.release_invitee(index, "an operator removed them", ReleaseCause::Operator, cx)
            })
            .is_some()
    }

    fn release_invitee(&mut self, index: usize, why: &str, cause: ReleaseCause, cx: &mut Context) {
        self.report_invitee(index, Kind::Guest, format_args!("left: {why}"), cx);
        self.release_line(index, cause, Stage::Gone(why.to_owned()), cx);
        self.finish_if_no_participants(ReleaseCause::NoParticipants, cx);
    }

    /// Releases an invited user's line, if they are on it, and takes their party out of the call.
    pub(super) fn release_line(
        &mut self,
        index: usize,
        cause: ReleaseCause,
        next: Stage,
        cx: &mut Context,
    ) {
        let invitee = &mut self.invitees.all[index];
        let (link, group, party, was_on_line) =
            (invitee.link(), invitee.line, invitee.party, invitee.is_on_line());
        invitee.stage = next;
        if !was_on_line {
            return;
        }
        cx.out.orders.push_back(Order { link, group, command: Command::Release(cause) });
        cx.needs_admission = true;
        if let Some(party) = party {
            self.leg(link).into_iter().for_each(|leg| leg.parties.retain(|it| it.id != party));
            self.end_talks(|it| it == party, "the talker left the call", cx);
            self.relay.remove_listener(party);
        }
    }

    /// An invited user's device has failed or not answered. The speech buffered for it goes to
    /// their next device.
    fn fail_attempt(&mut self, index: usize, why: &str, cx: &mut Context) {
        let (link, party) = (self.invitees.all[index].link(), self.invitees.all[index].party);
        let others = self.invitees.remaining().filter(|it| it.link() == link).count() - 1;
        let has_leg_alone = others == 0 && self.invitees.own_legs.contains(&link);
        if has_leg_alone {
            party.inspect(|&party| self.relay.take_over_from(party));
            self.leg(link).map(|leg| leg.note_failure(why));
        }
        if !self.invitees.all[index].is_overdue {
            self.report_invitee(index, Kind::GuestMissed, why, cx);
        }
        self.release_line(index, ReleaseCause::Unreachable, Stage::Gone(why.to_owned()), cx);

        // A private emergency rings for as long as somebody is waiting for it to be answered.
        let keeps_ringing = self.group.is_line()
            && self.is_emergency(cx)
            && self.invitees.all[index].role != Role::Target
            && self.invitees.remaining().filter(|it| it.stage == Stage::Present).count() == 1;
        let invitee = &mut self.invitees.all[index];
        let has_more = invitee.try_next();
        if !has_more && !keeps_ringing {
            return;
        }
        let from = if has_more { cx.now } else { cx.now + RETRY_INTERVAL };
        invitee.is_overdue |= !has_more;
        invitee.stage = Stage::Due { from, until: None };
        let next = invitee.link();
        if has_leg_alone {
            self.relay.hand_over(link, next);
        }
        self.ensure_invitee_leg(next, cx);
    }

    /// The call was stopped. Radio channels are freed and nothing rings, until it resumes.
    pub(super) fn suspend_invitees(&mut self, cx: &mut Context) {
        for index in 0..self.invitees.all.len() {
            let invitee = &self.invitees.all[index];
            let is_radio = cx.config.link(invitee.link()).kind.is_radio();
            if invitee.is_awaited() || (is_radio && !invitee.is_gone()) {
                self.release_line(index, ReleaseCause::Preempted, Stage::DUE, cx);
            }
        }
    }

    /// Abandons the devices that have timed out, and ends a call that has nobody left.
    pub(super) fn advance_invitees(&mut self, cx: &mut Context) {
        for index in 0..self.invitees.all.len() {
            let wait = self.invitees.all[index]
                .answer_timeout(self.is_automatic_for(index, cx), cx.config);
            let is_on_air = self.is_on_air();
            let why = match &mut self.invitees.all[index].stage {
                Stage::Ringing { until } if *until <= cx.now => "no answer",
                Stage::Due { from, until } if is_on_air => {
                    if *from <= cx.now {
                        *from = Instant::ZERO;
                    }
                    if *until.get_or_insert(cx.now.max(*from) + wait) > cx.now {
                        continue;
                    }
                    "no channel came free"
                }
                _ => continue,
            };
            self.fail_attempt(index, why, cx);
        }
        if self.close_unused_invitee_legs(cx) {
            self.finish_if_no_participants(ReleaseCause::NoParticipants, cx);
        }
        self.finish_if_alone(cx);
    }

    pub(super) fn invitees_deadline(&self) -> Option<Instant> {
        earliest(self.invitees.all.iter().map(|invitee| match invitee.stage {
            Stage::Due { from, .. } if from > Instant::ZERO && self.is_on_air() => Some(from),
            Stage::Due { until, .. } => until,
            Stage::Ringing { until } => Some(until),
            Stage::Present | Stage::Gone(_) => None,
        }))
    }

    /// An invited user who can be rung now, and on which link.
    pub(in crate::call) fn next_to_ring(&self, now: Instant) -> Option<(usize, LinkId)> {
        let is_ready = |invitee: &InvitedUser| {
            matches!(invitee.stage, Stage::Due { from, .. } if from <= now)
                && self.legs_in(LegState::Open).any(|link| link == invitee.link())
        };
        let index = self.invitees.all.iter().position(is_ready)?;
        Some((index, self.invitees.all[index].link()))
    }

    /// `in_use` counts the channels that all calls have on the invited user's link.
    pub(in crate::call) fn ring(&mut self, index: usize, in_use: usize, cx: &mut Context) {
        let link = cx.config.link(self.invitees.all[index].link());
        let needs_another = link.kind.is_radio() && self.conversations_on(link.id) > 0;
        if !link.kind.rings_users() {
            let why = format!("a {} link cannot call one user", link.kind.name());
            return self.fail_attempt(index, &why, cx);
        } else if needs_another && link.channels.is_some_and(|limit| in_use >= limit) {
            return self.fail_attempt(index, "the link has no channel left for them", cx);
        }
        let automatic = self.is_automatic_for(index, cx);
        let call = CallInfo { caller: self.caller_shown_to(index), ..self.info() };
        let invitee = &mut self.invitees.all[index];
        invitee.stage =
            Stage::Ringing { until: cx.now + invitee.answer_timeout(automatic, cx.config) };
        invitee.party = None;
        let ring = LineCommand::Ring { callee: invitee.who().clone(), call, automatic };
        let (group, command) = (invitee.line, Command::Line(ring));
        cx.out.orders.push_back(Order { link: link.id, group, command });
        if !invitee.is_overdue {
            let how = if automatic { "is called, to answer automatically" } else { "is rung" };
            self.report_invitee(index, Kind::Guest, how, cx);
        }
        if !automatic {
            self.waive_setup_budgets();
        }
    }

    fn is_automatic_for(&self, index: usize, cx: &Context) -> bool {
        let caller = self.origin.caller.as_ref();
        self.invitees.all[index].answers_automatically(caller, self.call_type, cx.config)
    }

    /// A caller who is rung sees the name of the other end, if there is one yet.
    fn caller_shown_to(&self, index: usize) -> Option<Talker> {
        match self.invitees.all[index].role {
            Role::Callee => self.origin.caller.clone(),
            Role::Caller | Role::Target => {
                let callee = self.invitees.remaining().find(|it| it.role == Role::Callee);
                callee.map(|it| it.who().clone()).or_else(|| self.on_behalf_of.clone())
            }
        }
    }

    /// Whether the caller of a private call must still wait for an answer. In an emergency they may
    /// talk at once.
    pub(super) fn keeps_caller_waiting(&self, cx: &Context) -> bool {
        self.group.is_line() && !self.invitees.callee_is_present() && !self.is_emergency(cx)
    }

    /// Ends a private call that has fewer than two users. One is enough while the target of a
    /// remote request is being rung.
    fn finish_if_alone(&mut self, cx: &mut Context) {
        let invitees = &self.invitees;
        let has = |role| invitees.all.iter().any(|it| it.role == role);
        let needed = if has(Role::Callee) || has(Role::Caller) { 2 } else { 1 };
        // Callees who are all still ringing have no call with each other.
        let is_wanted = invitees.remaining().any(|it| it.role != Role::Callee || it.has_answered);
        if !self.group.is_line() || (is_wanted && invitees.remaining().count() >= needed) {
            return;
        }
        let cause = if invitees.all.iter().any(|it| it.role == Role::Caller && it.is_gone()) {
            ReleaseCause::CallerLeft
        } else if invitees.all.iter().any(|it| it.role == Role::Callee && it.has_answered) {
            ReleaseCause::NoParticipants
        } else {
            ReleaseCause::Unreachable
        };
        match self.phase {
            // Nobody is left to hear the buffered speech.
            Phase::Running if cause == ReleaseCause::Unreachable => self.release(cause, cx),
            _ => self.finish(cause, cx),
        }
    }

    fn report_invitee(
        &self,
        index: usize,
        kind: Kind,
        what: impl std::fmt::Display,
        cx: &mut Context,
    ) {
        let invitee = &self.invitees.all[index];
        let alarm = kind == Kind::GuestMissed && self.is_emergency(cx);
        self.record(cx, kind, what).link(invitee.link()).talker(Some(invitee.who())).alarm(alarm);
    }
}
