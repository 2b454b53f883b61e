//! Links that are not serving: taken out by an operator, or being started anew by a reload.
//!
//! An absent link first takes leave of its peer, as at a shutdown. Meanwhile and afterwards the
//! gateway answers the core in its place.

use std::collections::btree_map::Entry;
use std::time::Duration;

use gateway_config::{GroupId, LinkId};
use lmr_core::call::Core;
use lmr_types::call::{Command, LineCommand};
use lmr_types::clock::{Instant, earliest};

use super::Gateway;
use super::work_queue::{Rank, Work};

/// How long a link's peer gets to answer its farewell.
const DRAIN_TIME: Duration = Duration::from_secs(1);

pub(super) struct LinkAdminState {
    why: &'static str,
    /// While the link is still taking its leave.
    draining_until: Option<Instant>,
    /// It is to be started anew as soon as it has left.
    restarts: bool,
}

impl<C: Core> Gateway<C> {
    /// The core must have let go of the link.
    pub(super) fn drain_link(&mut self, now: Instant, link: LinkId, why: &'static str) {
        if let Entry::Vacant(entry) = self.out_of_service.entry(link) {
            entry.insert(LinkAdminState {
                why,
                draining_until: Some(now + DRAIN_TIME),
                restarts: false,
            });
            self.with_link(link, now, |link, cx| link.shut_down(cx));
        }
    }

    /// Says whether an absent link is to come back.
    pub(super) fn set_restart(&mut self, link: LinkId, restarts: bool) {
        self.out_of_service.entry(link).and_modify(|admin_state| admin_state.restarts = restarts);
    }

    pub fn is_out_of_service(&self, link: LinkId) -> bool {
        self.out_of_service.get(&link).is_some_and(|admin_state| !admin_state.restarts)
    }

    /// Hands the command back if the link is there to take it.
    pub(super) fn reject_if_out_of_service(
        &mut self,
        now: Instant,
        link: LinkId,
        group: GroupId,
        command: Command,
    ) -> Option<Command> {
        let Some(&LinkAdminState { why, .. }) = self.out_of_service.get(&link) else {
            return Some(command);
        };
        if let Command::Connect(_) | Command::Line(LineCommand::Ring { .. }) = command {
            self.with_link(link, now, |_, cx| cx.fail_invitation(group, None, why));
            // Queued as link events, these would be discarded along with the link's own.
            for (link, group, event) in self.resources.events.drain(..) {
                self.work.push(Rank::Rejection, Work::Event(link, group, event));
            }
        }
        None
    }

    /// Clears away the links that have left, and starts those that return.
    pub(super) fn advance_draining(&mut self, now: Instant) {
        for link in self.out_of_service.keys().copied().collect::<Vec<_>>() {
            let Some(admin_state) = self.out_of_service.get_mut(&link) else { continue };
            if admin_state
                .draining_until
                .take_if(|until| *until <= now || self.links[link.0].is_settled())
                .is_some()
            {
                self.links[link.0] = lmr_link::nothing();
                self.resources.close_all_of(link);
            }
            if admin_state.restarts && admin_state.draining_until.is_none() {
                self.out_of_service.remove(&link);
                self.start_link(now, link);
            }
        }
    }

    pub(super) fn start_link(&mut self, now: Instant, link: LinkId) {
        self.links[link.0] = (self.build)(&self.config, link, self.resources.rng.u64(..));
        self.with_link(link, now, |link, cx| link.start(cx));
    }

    pub(super) fn drain_deadline(&self) -> Option<Instant> {
        earliest(self.out_of_service.values().map(|admin_state| admin_state.draining_until))
    }
}
