//! Setting up a call's legs, and following its parties as they come and go.

use std::time::Duration;

use gateway_config::{Config, LinkId};
use lmr_types::call::{Command, Departure, Offer, PartyId, Reception, ReleaseCause};
use lmr_types::clock::{Instant, earliest};
use lmr_types::failure::LegFailure;
use lmr_types::identity::Talker;
use lmr_types::journal::Kind;

use super::{Call, Origin, Phase};
use crate::call::contention::{ContendingCall, Resource};
use crate::call::context::Context;
use crate::call::leg::{Admission, Leg, LegState, Party, Setup};

/// A radio system offers a call first and names the caller a few milliseconds later, with the
/// request for the floor. The other legs wait this long for that, so that they can say who calls.
const CALLER_GRACE: Duration = Duration::from_millis(40);

/// How soon a failed leg of an emergency is tried again.
const REDIAL: Duration = Duration::from_secs(1);

/// A talker whose last frame is no older than this is in mid-sentence.
const ACTIVE_SPEECH: Duration = Duration::from_millis(500);

/// A hang-up this soon after another link upgraded the call may have been sent before the upgrade
/// arrived. It allows for four transmissions over a lossy network.
const GLARE_WINDOW: Duration = Duration::from_secs(4);

impl Call {
    pub(super) fn leg(&mut self, link: LinkId) -> Option<&mut Leg> {
        self.legs.iter_mut().find(|leg| leg.link == link)
    }

    /// Adds a leg on `link` if there is none, and returns whether it did. The gateway's own link
    /// has a leg only while it plays an announcement.
    pub(super) fn ensure_leg(&mut self, link: LinkId) -> bool {
        let is_new = self.leg(link).is_none();
        self.legs.extend(is_new.then(|| Leg::new(link)));
        is_new
    }

    pub(super) fn legs_in(&self, state: LegState) -> impl Iterator<Item = LinkId> {
        self.legs.iter().filter(move |leg| leg.state == state).map(|leg| leg.link)
    }

    pub(super) fn note_failure(&mut self, why: &str) {
        for leg in &mut self.legs {
            leg.note_failure(why);
        }
    }

    pub(super) fn add_party(
        &mut self,
        id: PartyId,
        who: Option<Talker>,
        admission: Admission,
        is_home: bool,
    ) {
        let is_home = is_home || (self.home == Some(id.link) && !self.invitees.has(id));
        let Some(leg) = self.leg(id.link) else { return };
        leg.engaged |= admission == Admission::Offered;
        if !leg.engaged || leg.party(id).is_some() {
            return;
        }
        leg.parties.push(Party { id, admission, is_home, reception: None });
        self.relay.add_listener(id, who, is_home);
        if self.origin.is_suspended && self.origin.party.link == id.link {
            (self.origin.party, self.origin.is_suspended) = (id, false);
        }
    }

    /// Handles an offer from a party that joins the existing call.
    pub(super) fn offered(&mut self, offer: Offer, cx: &mut Context) {
        if let Phase::Draining(_) = self.phase {
            (self.phase, self.origin) = (Phase::Running, Origin::from(&offer));
            self.reopen_legs(cx);
        }
        self.is_in_use = true;
        self.reclaim_legs(|link| link == offer.party.link, cx);
        cx.needs_admission |= self.ensure_leg(offer.party.link);
        if let Some(leg) = self.leg(offer.party.link).filter(|leg| leg.state == LegState::Closed) {
            leg.state = LegState::Waiting;
            cx.needs_admission = true;
        }
        self.add_party(offer.party, offer.caller.clone(), Admission::Offered, offer.is_home);
        self.upgrade(offer.signalled_type, offer.caller.as_ref(), cx);
    }

    pub(super) fn listening(&mut self, id: PartyId, reception: Option<Reception>) {
        if let Some(party) = self.leg(id.link).and_then(|leg| leg.party(id)) {
            party.reception = reception;
        }
    }

    /// Gives every waiting leg its channel, but for those that `obstacles` hold.
    pub(super) fn take_channels(
        &mut self,
        blockers: &[ContendingCall],
        is_new: bool,
        cx: &mut Context,
    ) {
        let emergency = self.is_emergency(cx);
        for link in self.legs_in(LegState::Waiting).collect::<Vec<_>>() {
            let waits_for_name =
                is_new && self.origin.caller.is_none() && link != self.origin.party.link;
            self.relay.hold_for(link);
            let Some(leg) = self.leg(link) else { continue };
            leg.setup.get_or_insert(Setup { since: cx.now, late: false });
            match blockers.iter().find(|contender| contender.resource == Resource::Channel(link)) {
                None if waits_for_name => leg.state = LegState::Dialling(cx.now + CALLER_GRACE),
                None => leg.state = LegState::Dialling(cx.now),
                Some(contender) => {
                    let reason = format!("waits behind {}", contender.describe(cx.config));
                    if leg.note_failure(&reason) {
                        let record = self.record(cx, Kind::LegWaiting, reason);
                        record.link(link).rival(contender.group).alarm(emergency);
                    }
                }
            }
        }
    }

    pub(super) fn give_up_channels(&mut self, cx: &mut Context) {
        for index in 0..self.legs.len() {
            let leg = &mut self.legs[index];
            (leg.state, leg.setup) = (LegState::Waiting, None);
            let (link, engaged) = (leg.link, leg.engaged);
            self.relay.stop_holding(link, "the call was stopped");
            if engaged {
                self.order(link, Command::Suspend, cx);
            }
        }
    }

    /// Stops waiting for the caller's name.
    pub(super) fn dial_now(&mut self, now: Instant) {
        for leg in self.legs.iter_mut().filter(|leg| !leg.engaged && leg.has_channel()) {
            leg.state = LegState::Dialling(now);
        }
    }

    /// Reopens the legs that had dropped out, because there is a new talker.
    pub(super) fn reopen_legs(&mut self, cx: &mut Context) {
        self.reclaim_legs(|_| true, cx);
        let legs = self.legs.iter_mut().filter(|leg| !self.invitees.own_legs.contains(&leg.link));
        for leg in legs.filter(|leg| leg.state == LegState::Closed) {
            leg.state = LegState::Waiting;
            cx.needs_admission = true;
        }
    }

    pub(super) fn advance_legs(&mut self, cx: &mut Context) {
        for index in 0..self.legs.len() {
            self.advance_setup(index, cx);
            self.answer_offers(index, cx);
            let leg = &self.legs[index];
            for party in &leg.parties {
                self.relay.set_reception(party.id, party.reception.filter(|_| leg.has_channel()));
            }
        }
    }

    fn advance_setup(&mut self, index: usize, cx: &mut Context) {
        let budget = cx.config.call_table[self.call_type].setup_budget;
        let (link, call) = (self.legs[index].link, self.info());
        let leg = &mut self.legs[index];
        let dial = matches!(leg.state, LegState::Dialling(at) if at <= cx.now);
        if dial {
            (leg.state, leg.engaged) = (LegState::Open, true);
        }
        let late = leg.late_at(budget).is_some_and(|at| at <= cx.now);
        if let Some(setup) = &mut leg.setup {
            setup.late |= late;
        }
        let mut finished = None;
        if leg.has_channel() && leg.parties.iter().any(|party| party.reception.is_some()) {
            (leg.statistics.reached, leg.trouble, finished) = (true, None, leg.setup.take());
        }

        if dial {
            self.order(link, Command::Connect(call), cx);
        }
        if late {
            let reason = format!("not up within its budget of {} ms", budget.as_millis());
            self.record(cx, Kind::LegLate, reason).link(link).alarm(true);
        }
        if let Some(setup) = finished {
            let took = cx.now.since(setup.since);
            self.record(cx, Kind::LegUp, "the far end can hear").link(link).elapsed(took);
        }
    }

    fn answer_offers(&mut self, index: usize, cx: &mut Context) {
        // An emergency's speech is taken in even from a leg that has no channel to send on.
        let admit = self.is_on_air() && (self.is_emergency(cx) || self.legs[index].has_channel());
        let admit = admit && !self.keeps_caller_waiting(cx);
        for position in 0..self.legs[index].parties.len() {
            let Party { id: party, admission, .. } = self.legs[index].parties[position];
            let (admission, command) = match (admission, admit) {
                (Admission::Admitted, _) | (Admission::ToldToWait, false) => continue,
                (_, true) => (Admission::Admitted, Command::Admit { party, call: self.info() }),
                (_, false) => (Admission::ToldToWait, Command::Wait { party, call: self.info() }),
            };
            self.legs[index].parties[position].admission = admission;
            self.order(party.link, command, cx);
        }
    }

    pub(super) fn legs_deadline(&self, config: &Config) -> Option<Instant> {
        let budget = config.call_table[self.call_type].setup_budget;
        earliest(self.legs.iter().flat_map(|leg| match leg.state {
            LegState::Dialling(at) => [leg.late_at(budget), Some(at)],
            _ => [leg.late_at(budget), None],
        }))
    }

    pub(super) fn left(&mut self, id: PartyId, how: &Departure, cx: &mut Context) {
        if self.invitee_left(id, how, cx) {
            return;
        }
        let Some(leg) = self.legs.iter_mut().find(|leg| leg.link == id.link) else { return };
        let Some(position) = leg.parties.iter().position(|party| party.id == id) else { return };
        leg.parties.remove(position);
        let vacated = leg.parties.iter().all(|party| self.invitees.has(party.id));
        self.end_talks(|party| party == id, "the talker left the call", cx);
        if vacated && self.is_on_air() {
            self.relay.take_over_from(id);
        }
        let who = self.relay.remove_listener(id);
        let (was_caller, emergency) = (self.origin.party == id, self.is_emergency(cx));
        let mid_sentence = (self.floor.holders.iter())
            .any(|talk| talk.frames > 0 && cx.now.since(talk.active) < ACTIVE_SPEECH);
        let crossed =
            self.upgraded.is_some_and(|(at, on)| on != id.link && cx.now.since(at) < GLARE_WINDOW);
        let is_wanted = vacated && emergency && !cx.config.link(id.link).is_own();

        match how {
            Departure::Suspended => return self.origin.is_suspended |= was_caller,
            Departure::Failed(why) if vacated => {
                return self.leg_failed(id.link, &why.to_string(), cx);
            }
            Departure::Failed(why) => {
                let record = self.record(cx, Kind::PartyLost, why);
                record.link(id.link).talker(who.as_ref()).alarm(emergency);
            }
            Departure::HungUp if is_wanted && mid_sentence => {
                return self.leg_failed(id.link, "the far end hung up in mid-sentence", cx);
            }
            Departure::HungUp if is_wanted && crossed => {
                return self.leg_failed(id.link, "the far end hung up as the emergency began", cx);
            }
            Departure::HungUp => {
                if vacated && self.home == Some(id.link) {
                    self.finish(ReleaseCause::HomeReleased, cx);
                } else if was_caller && self.floor.is_idle() {
                    self.finish(ReleaseCause::CallerLeft, cx);
                }
                if vacated && self.is_on_air() {
                    self.close_leg(id.link, ReleaseCause::NoParticipants, cx);
                }
            }
        }
        self.finish_if_no_participants(ReleaseCause::NoParticipants, cx);
        if cx.config.link(id.link).is_own() {
            self.legs.retain(|leg| leg.link != id.link);
        } else if vacated && self.phase == Phase::Running {
            let record = self.record(cx, Kind::LegDown, "the far end hung up; the call goes on");
            record.link(id.link).talker(who.as_ref()).alarm(emergency);
        }
    }

    pub(in crate::call) fn lose_link(&mut self, link: LinkId, why: &'static str, cx: &mut Context) {
        let Some(leg) = self.leg(link).filter(|leg| leg.engaged) else { return };
        let parties: Vec<_> = leg.parties.iter().map(|party| party.id).collect();
        self.order(link, Command::Release(ReleaseCause::LinkWithdrawn), cx);
        if parties.is_empty() {
            self.leg_failed(link, why, cx);
        }
        parties
            .into_iter()
            .for_each(|party| self.left(party, &Departure::Failed(LegFailure::Withdrawn(why)), cx));
    }

    /// There is nobody to call. The leg stays open, for whoever turns up later.
    pub(super) fn unreachable(&mut self, link: LinkId, why: &str, cx: &mut Context) {
        let Some(leg) = self.leg(link).filter(|leg| leg.state == LegState::Open) else { return };
        leg.setup = None;
        self.report_leg_down(link, why, cx);
        self.relay.stop_holding(link, why);
        self.finish_if_no_participants(ReleaseCause::Unreachable, cx);
    }

    /// The leg has lost everybody. An emergency keeps its channel and tries again.
    fn leg_failed(&mut self, link: LinkId, why: &str, cx: &mut Context) {
        let emergency = self.is_emergency(cx);
        self.report_leg_down(link, why, cx);
        match self.leg(link).filter(|leg| leg.has_channel()) {
            Some(leg) if emergency => {
                leg.state = LegState::Dialling(cx.now + REDIAL);
                leg.setup.get_or_insert(Setup { since: cx.now, late: false });
            }
            Some(_) => {
                self.relay.stop_holding(link, why);
                self.close_leg(link, ReleaseCause::Unreachable, cx);
            }
            None => {}
        }
        self.finish_if_no_participants(ReleaseCause::Unreachable, cx);
    }

    fn report_leg_down(&mut self, link: LinkId, why: &str, cx: &mut Context) {
        if self.leg(link).is_some_and(|leg| leg.note_failure(why)) {
            self.record(cx, Kind::LegDown, why).link(link).alarm(true);
        }
    }

    pub(super) fn finish_if_no_participants(&mut self, cause: ReleaseCause, cx: &mut Context) {
        let mut parties = self.legs.iter().flat_map(|leg| &leg.parties);
        let is_empty = match (parties.next(), parties.next()) {
            (None, _) => !self.origin.is_suspended,
            (Some(lone), None) => {
                let self_sufficient = self.origin.is_system && lone.id == self.origin.party;
                !self_sufficient && !self.legs.iter().any(Leg::is_pending)
            }
            _ => false,
        };
        if is_empty && !self.expects_participants() {
            self.finish(cause, cx);
        }
    }

    pub(super) fn close_leg(&mut self, link: LinkId, cause: ReleaseCause, cx: &mut Context) {
        if self.keep_leg_for_invitees(link, cause, cx) {
            return;
        }
        self.end_talks(|party| party.link == link, "the leg was closed", cx);
        self.relay.stop_holding(link, "the leg was closed");
        self.origin.is_suspended &= self.origin.party.link != link;
        let Some(leg) = self.leg(link) else { return };
        (leg.state, leg.setup) = (LegState::Closed, None);
        let engaged = std::mem::take(&mut leg.engaged);
        for party in std::mem::take(&mut leg.parties) {
            self.relay.remove_listener(party.id);
        }
        if engaged {
            self.order(link, Command::Release(cause), cx);
        }
        cx.needs_admission = true;
    }

    /// Closes each leg once its buffered speech has been played, and releases the call after the
    /// last.
    pub(super) fn close_drained_legs(&mut self, cause: ReleaseCause, cx: &mut Context) {
        for index in 0..self.legs.len() {
            let Leg { link, state, .. } = self.legs[index];
            if state != LegState::Closed && !self.relay.has_pending_for(link) {
                self.close_leg(link, cause, cx);
            }
        }
        if self.legs.iter().all(|leg| leg.state == LegState::Closed) {
            self.release(cause, cx);
        }
    }

    /// Closes every leg and puts its outcome in the journal.
    pub(super) fn close_legs(&mut self, cause: ReleaseCause, cx: &mut Context) {
        let emergency = self.is_emergency(cx);
        for index in 0..self.legs.len() {
            self.close_leg(self.legs[index].link, cause, cx);
            let leg = &self.legs[index];
            let (summary, failed) = leg.summary();
            self.record(cx, Kind::LegOutcome, summary)
                .link(leg.link)
                .frames(leg.statistics.sent, leg.statistics.dropped)
                .elapsed(leg.statistics.delay)
                .alarm(failed && emergency)
                .delivered = Some(!failed);
        }
    }
}
