//! The legs and channels that a call holds for its invited users.
//!
//! An invited user shares the group's leg where there is one, and either may outlast the other on
//! it.

use gateway_config::{Config, LinkId};
use lmr_types::call::{Command, ReleaseCause};
use lmr_types::journal::Kind;

use super::{Call, Phase};
use crate::call::context::Context;
use crate::call::invitee::Stage;
use crate::call::leg::{Leg, LegState, Setup};

impl Call {
    pub(super) fn ensure_invitee_leg(&mut self, link: LinkId, cx: &mut Context) {
        let is_new = self.ensure_leg(link);
        let Some(leg) = self.leg(link).filter(|leg| is_new || leg.state == LegState::Closed) else {
            return;
        };
        leg.state = LegState::Waiting;
        self.invitees.own_legs.retain(|&it| it != link);
        self.invitees.own_legs.push(link);
        cx.needs_admission = true;
    }

    /// Counts the group's own conversation on `link`, and one for each line.
    pub(super) fn conversations_on(&self, link: LinkId) -> usize {
        usize::from(!self.invitees.own_legs.contains(&link)) + self.invitees.on_line(link).count()
    }

    /// A link for each channel that the call has. On a radio system every conversation takes one.
    pub(in crate::call) fn channels(&self, config: &Config) -> Vec<LinkId> {
        let of_leg = |&Leg { link, .. }: &Leg| {
            let is_radio = config.link(link).kind.is_radio();
            std::iter::repeat_n(link, if is_radio { self.conversations_on(link).max(1) } else { 1 })
        };
        self.legs.iter().filter(|leg| leg.has_channel()).flat_map(of_leg).collect()
    }

    /// The time that a user takes to answer does not count against the set-up budget.
    pub(super) fn waive_setup_budgets(&mut self) {
        let legs = self.legs.iter_mut().filter(|leg| self.invitees.own_legs.contains(&leg.link));
        legs.filter_map(|leg| leg.setup.as_mut()).for_each(|setup| setup.late = true);
    }

    /// Called before a leg closes. If it is closing only because the group's parties have left, it
    /// is kept for its invited users and true is returned. Otherwise they are released too.
    pub(super) fn keep_leg_for_invitees(
        &mut self,
        link: LinkId,
        cause: ReleaseCause,
        cx: &mut Context,
    ) -> bool {
        let is_kept = self.phase == Phase::Running
            && matches!(cause, ReleaseCause::NoParticipants | ReleaseCause::Unreachable)
            && self.invitees.need(link)
            && !self.invitees.own_legs.contains(&link);
        if is_kept {
            self.relay.stop_holding(link, "the leg was closed");
            self.order(link, Command::Release(cause), cx);
            self.invitees.own_legs.push(link);
            return true;
        }
        for index in 0..self.invitees.all.len() {
            let invitee = &self.invitees.all[index];
            if invitee.link() == link && !invitee.is_gone() {
                self.release_line(index, cause, Stage::Gone(cause.to_string()), cx);
            }
        }
        false
    }

    /// Reconnects the group on those of its links that were kept only for invited users.
    pub(super) fn reclaim_legs(&mut self, chosen: impl Fn(LinkId) -> bool, cx: &mut Context) {
        let legs = &cx.config.group(self.group).legs;
        let is_wanted = |link: &mut LinkId| chosen(*link) && legs.iter().any(|it| it.link == *link);
        for link in self.invitees.own_legs.extract_if(.., is_wanted).collect::<Vec<_>>() {
            if let Some(leg) = self.leg(link).filter(|leg| leg.has_channel()) {
                leg.state = LegState::Dialling(cx.now);
                leg.setup = Some(Setup { since: cx.now, late: false });
                self.relay.hold_for(link);
            }
        }
    }

    /// Releases the legs whose invited users have all gone. Returns whether there were any.
    pub(super) fn close_unused_invitee_legs(&mut self, cx: &mut Context) -> bool {
        let unused = self.invitees.own_legs.iter().copied().filter(|&it| !self.invitees.need(it));
        let unused: Vec<_> = unused.collect();
        for &link in &unused {
            self.close_leg(link, ReleaseCause::NoParticipants, cx);
            self.invitees.own_legs.retain(|&it| it != link);
            if cx.config.group(self.group).legs.iter().any(|it| it.link == link) {
                continue;
            }
            for leg in self.legs.extract_if(.., |leg| leg.link == link).collect::<Vec<_>>() {
                let (summary, failed) = leg.summary();
                let record = self.record(cx, Kind::LegOutcome, summary).link(link);
                record
                    .frames(leg.statistics.sent, leg.statistics.dropped)
                    .elapsed(leg.statistics.delay);
                record.delivered = Some(!failed);
            }
        }
        !unused.is_empty()
    }
}
