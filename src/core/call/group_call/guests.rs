//! Ringing a call's guests on one device after another, and following them as they come and go.

use std::time::Duration;

use gateway_config::{GroupId, LinkId};
use lmr_types::call::{
    CallInfo, Cause, Command, Departure, Event, FloorResponse, Gate, LineCommand, PartyId,
};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::Talker;
use lmr_types::journal::Kind;

use super::{Call, Phase};
use crate::call::guest::{Guest, MOST_GUESTS, Role, Stage};
use crate::call::leg::LegState;
use crate::call::{Context, Order};

/// How soon an emergency that none of its callee's devices took starts again with the first.
const RING_AGAIN: Duration = Duration::from_secs(1);

impl Call {
    /// Says why not, if they are not going to be rung.
    pub(in crate::call) fn invite(
        &mut self,
        guest: Guest,
        cx: &mut Context,
    ) -> Result<(), &'static str> {
        let guests = &mut self.guests;
        if guests.remaining().any(|it| it.is(guest.who())) {
            return Err("is in the call already");
        }
        guests.all.retain(|it| !it.is_gone() || !it.is(guest.who()));
        if guests.all.len() >= MOST_GUESTS {
            let oldest = guests.all.iter().position(Guest::is_gone);
            guests.all.remove(oldest.ok_or("would be one guest too many")?);
        }
        let link = guest.link();
        guests.all.push(guest);
        self.want_leg_for_guest(link, cx);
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
        let is_current = |it: &Guest| it.line == line && it.link() == link && it.is_on_line();
        let Some(seat) = self.guests.all.iter().position(is_current) else { return };
        let guest = &mut self.guests.all[seat];
        let event = match event {
            Event::Inviting { party, .. } => {
                guest.party = Some(party);
                Event::Inviting { party, who: Some(guest.who().clone()) }
            }
            Event::Listening { reception: Some(_), .. } if guest.is_awaited() => {
                (guest.stage, guest.has_answered, guest.is_overdue) = (Stage::Present, true, false);
                self.confirm_by.take_if(|_| self.group.is_line());
                self.report_guest(seat, Kind::Guest, "answered", cx);
                event
            }
            // What a guest's system says of its own floor is not for a whole group to obey.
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

    /// Returns whether the party was a guest.
    pub(super) fn guest_left(&mut self, party: PartyId, how: &Departure, cx: &mut Context) -> bool {
        let Some(seat) = self.guests.seat_of(party) else { return false };
        match how {
            _ if !self.guests.all[seat].is_on_line() => {}
            Departure::Failed(why) => self.miss(seat, why, cx),
            _ => self.dismiss(seat, "hung up", Cause::CallerLeft, cx),
        }
        true
    }

    /// Returns whether the user was a guest.
    pub(in crate::call) fn remove_guest(&mut self, user: &Talker, cx: &mut Context) -> bool {
        let seat = self.guests.all.iter().position(|it| !it.is_gone() && it.is(user));
        seat.map(|seat| self.dismiss(seat, "an operator removed them", Cause::Operator, cx))
            .is_some()
    }

    fn dismiss(&mut self, seat: usize, why: &str, cause: Cause, cx: &mut Context) {
        self.report_guest(seat, Kind::Guest, format_args!("left: {why}"), cx);
        self.hang_up_on(seat, cause, Stage::Gone(why.to_owned()), cx);
        self.finish_if_deserted(Cause::NoParticipants, cx);
    }

    /// Releases a guest's line, if they are on it, and takes their party out of the call.
    pub(super) fn hang_up_on(&mut self, seat: usize, cause: Cause, next: Stage, cx: &mut Context) {
        let guest = &mut self.guests.all[seat];
        let (link, group, party, was_on_line) =
            (guest.link(), guest.line, guest.party, guest.is_on_line());
        guest.stage = next;
        if !was_on_line {
            return;
        }
        cx.out.orders.push_back(Order { link, group, command: Command::Release(cause) });
        cx.contested = true;
        if let Some(party) = party {
            self.leg(link).into_iter().for_each(|leg| leg.parties.retain(|it| it.id != party));
            self.end_talks(|it| it == party, "the talker left the call", cx);
            self.relay.remove_listener(party);
        }
    }

    /// A guest's device has failed, or has not answered. What was held for it goes to the next.
    fn miss(&mut self, seat: usize, why: &str, cx: &mut Context) {
        let (link, party) = (self.guests.all[seat].link(), self.guests.all[seat].party);
        let others = self.guests.remaining().filter(|it| it.link() == link).count() - 1;
        let has_leg_alone = others == 0 && self.guests.own_legs.contains(&link);
        if has_leg_alone {
            party.inspect(|&party| self.relay.take_over_from(party));
            self.leg(link).map(|leg| leg.note_trouble(why));
        }
        if !self.guests.all[seat].is_overdue {
            self.report_guest(seat, Kind::GuestMissed, why, cx);
        }
        self.hang_up_on(seat, Cause::Unreachable, Stage::Gone(why.to_owned()), cx);

        // A private emergency rings for as long as somebody is waiting for it to be answered.
        let insists = self.group.is_line()
            && self.is_emergency(cx)
            && self.guests.all[seat].role != Role::Target
            && self.guests.remaining().filter(|it| it.stage == Stage::Present).count() == 1;
        let guest = &mut self.guests.all[seat];
        let has_more = guest.try_next();
        if !has_more && !insists {
            return;
        }
        let from = if has_more { cx.now } else { cx.now + RING_AGAIN };
        guest.is_overdue |= !has_more;
        guest.stage = Stage::Due { from, until: None };
        let next = guest.link();
        if has_leg_alone {
            self.relay.hand_over(link, next);
        }
        self.want_leg_for_guest(next, cx);
    }

    /// The call was stopped. Radio channels are freed and nothing rings, until it resumes.
    pub(super) fn set_guests_aside(&mut self, cx: &mut Context) {
        for seat in 0..self.guests.all.len() {
            let guest = &self.guests.all[seat];
            let is_radio = cx.config.link(guest.link()).kind.is_radio();
            if guest.is_awaited() || (is_radio && !guest.is_gone()) {
                self.hang_up_on(seat, Cause::Preempted, Stage::DUE, cx);
            }
        }
    }

    /// Gives up on the devices whose time has run out, and on a call that nobody is left in.
    pub(super) fn advance_guests(&mut self, cx: &mut Context) {
        for seat in 0..self.guests.all.len() {
            let wait = self.guests.all[seat].patience(self.is_automatic_for(seat, cx), cx.config);
            let is_on_air = self.is_on_air();
            let why = match &mut self.guests.all[seat].stage {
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
            self.miss(seat, why, cx);
        }
        if self.drop_guests_legs(cx) {
            self.finish_if_deserted(Cause::NoParticipants, cx);
        }
        self.finish_if_alone(cx);
    }

    pub(super) fn guests_deadline(&self) -> Option<Instant> {
        earliest(self.guests.all.iter().map(|guest| match guest.stage {
            Stage::Due { from, .. } if from > Instant::ZERO && self.is_on_air() => Some(from),
            Stage::Due { until, .. } => until,
            Stage::Ringing { until } => Some(until),
            Stage::Present | Stage::Gone(_) => None,
        }))
    }

    /// A guest who can be rung now, and on which link.
    pub(in crate::call) fn next_to_ring(&self, now: Instant) -> Option<(usize, LinkId)> {
        let is_ready = |guest: &Guest| {
            matches!(guest.stage, Stage::Due { from, .. } if from <= now)
                && self.legs_in(LegState::Open).any(|link| link == guest.link())
        };
        let seat = self.guests.all.iter().position(is_ready)?;
        Some((seat, self.guests.all[seat].link()))
    }

    /// `in_use` counts the channels that all calls have on the guest's link.
    pub(in crate::call) fn ring(&mut self, seat: usize, in_use: usize, cx: &mut Context) {
        let link = cx.config.link(self.guests.all[seat].link());
        let needs_another = link.kind.is_radio() && self.conversations_on(link.id) > 0;
        if !link.kind.rings_users() {
            let why = format!("a {} link cannot call one user", link.kind.name());
            return self.miss(seat, &why, cx);
        } else if needs_another && link.channels.is_some_and(|limit| in_use >= limit) {
            return self.miss(seat, "the link has no channel left for them", cx);
        }
        let automatic = self.is_automatic_for(seat, cx);
        let call = CallInfo { caller: self.caller_shown_to(seat), ..self.info() };
        let guest = &mut self.guests.all[seat];
        guest.stage = Stage::Ringing { until: cx.now + guest.patience(automatic, cx.config) };
        guest.party = None;
        let ring = LineCommand::Ring { callee: guest.who().clone(), call, automatic };
        let (group, command) = (guest.line, Command::Line(ring));
        cx.out.orders.push_back(Order { link: link.id, group, command });
        if !guest.is_overdue {
            let how = if automatic { "is called, to answer automatically" } else { "is rung" };
            self.report_guest(seat, Kind::Guest, how, cx);
        }
        if !automatic {
            self.excuse_guests_legs();
        }
    }

    fn is_automatic_for(&self, seat: usize, cx: &Context) -> bool {
        let caller = self.origin.caller.as_ref();
        self.guests.all[seat].answers_automatically(caller, self.call_type, cx.config)
    }

    /// A caller who is rung sees the name of the other end, if there is one yet.
    fn caller_shown_to(&self, seat: usize) -> Option<Talker> {
        match self.guests.all[seat].role {
            Role::Callee => self.origin.caller.clone(),
            Role::Caller | Role::Target => {
                let callee = self.guests.remaining().find(|it| it.role == Role::Callee);
                callee.map(|it| it.who().clone()).or_else(|| self.on_behalf_of.clone())
            }
        }
    }

    /// Whether a private call's caller is still to hear it ring. An emergency talks at once.
    pub(super) fn keeps_caller_waiting(&self, cx: &Context) -> bool {
        self.group.is_line() && !self.guests.callee_is_present() && !self.is_emergency(cx)
    }

    /// A private call takes two, unless its target is still being asked.
    fn finish_if_alone(&mut self, cx: &mut Context) {
        let guests = &self.guests;
        let has = |role| guests.all.iter().any(|it| it.role == role);
        let needed = if has(Role::Callee) || has(Role::Caller) { 2 } else { 1 };
        // Callees who are all still ringing have no call with each other.
        let is_wanted = guests.remaining().any(|it| it.role != Role::Callee || it.has_answered);
        if !self.group.is_line() || (is_wanted && guests.remaining().count() >= needed) {
            return;
        }
        let cause = if guests.all.iter().any(|it| it.role == Role::Caller && it.is_gone()) {
            Cause::CallerLeft
        } else if guests.all.iter().any(|it| it.role == Role::Callee && it.has_answered) {
            Cause::NoParticipants
        } else {
            Cause::Unreachable
        };
        match self.phase {
            // Nothing that is held has anybody to go to.
            Phase::Running if cause == Cause::Unreachable => self.release(cause, cx),
            _ => self.finish(cause, cx),
        }
    }

    fn report_guest(
        &self,
        seat: usize,
        kind: Kind,
        what: impl std::fmt::Display,
        cx: &mut Context,
    ) {
        let guest = &self.guests.all[seat];
        let alarm = kind == Kind::GuestMissed && self.is_emergency(cx);
        self.record(cx, kind, what).link(guest.link()).talker(Some(guest.who())).alarm(alarm);
    }
}
