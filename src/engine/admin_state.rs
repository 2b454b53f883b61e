//! Links that are out of service, by an operator's command or while a reload restarts them.
//!
//! Such a link is first drained: it closes its sessions and registrations, as at a shutdown. From
//! then on the gateway rejects the core's calls on its behalf.

use std::collections::btree_map::Entry;
use std::time::Duration;

use gateway_config::{GroupId, LinkId};
use lmr_core::call::Core;
use lmr_types::call::{Command, LineCommand};
use lmr_types::clock::{Instant, earliest};

use super::Gateway;
use super::work_queue::{Rank, Work};

/// How long a draining link waits for its peer's responses.
const DRAIN_TIME: Duration = Duration::from_secs(1);

pub(super) struct LinkAdminState {
    why: &'static str,
    /// Set while the link is draining.
    draining_until: Option<Instant>,
    /// The link is restarted as soon as it has drained.
    restarts: bool,
}

impl<C: Core> Gateway<C> {
    /// Starts to drain a link. The core must already have released its legs on it.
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

    /// Sets whether a link that is out of service is restarted once it has drained.
    pub(super) fn set_restart(&mut self, link: LinkId, restarts: bool) {
        self.out_of_service.entry(link).and_modify(|admin_state| admin_state.restarts = restarts);
    }

    pub fn is_out_of_service(&self, link: LinkId) -> bool {
        self.out_of_service.get(&link).is_some_and(|admin_state| !admin_state.restarts)
    }

    /// Returns the command if the link is in service. Otherwise a call attempt fails at once, and
    /// any other command is dropped.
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

    /// Removes the links that have drained, and starts those that are to restart.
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
