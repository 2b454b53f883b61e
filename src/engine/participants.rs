//! Operator commands for individual users: requesting a call, adding a user and removing one.

use gateway_config::LinkId;
use lmr_core::call::{CallControl, PartyRefusal, RequestNumber};
use lmr_types::call::{CallId, Called, Request};
use lmr_types::clock::Instant;
use lmr_types::identity::Talker;
use lmr_types::railway::Refusal;

use super::Gateway;

impl Gateway<CallControl> {
    /// Resolves a user's name, an identity or an alias to callees, on their own devices or only on
    /// `link`.
    pub fn called(&self, name: &str, link: Option<LinkId>) -> Result<Called, Refusal> {
        let railway = &self.railway;
        Ok(railway.called(railway.selector_named(name)?, link))
    }

    pub fn request_call(
        &mut self,
        now: Instant,
        request: Request,
    ) -> Result<RequestNumber, PartyRefusal> {
        let number = self.core.request_call(now, request, &mut self.outbox);
        self.dispatch_pending(now);
        number
    }

    /// Invites users into a call. Returns those who will be rung.
    pub fn forward(
        &mut self,
        now: Instant,
        call: CallId,
        called: Called,
    ) -> Result<Vec<Talker>, PartyRefusal> {
        let invited = self.core.forward(now, self.core.group_of(call)?, called, &mut self.outbox);
        self.dispatch_pending(now);
        invited
    }

    /// Removes a user from a call: their invitation, and their own session on any link.
    pub fn remove_user(
        &mut self,
        now: Instant,
        call: CallId,
        user: &Talker,
    ) -> Result<(), PartyRefusal> {
        let group = self.core.group_of(call)?;
        let mut is_removed = self.core.remove_invitee(now, group, user, &mut self.outbox);
        self.dispatch_pending(now);
        for link in self.core.links_of(group) {
            self.with_link(link, now, |link, cx| is_removed |= link.dismiss(group, user, cx));
        }
        self.dispatch_pending(now);
        let why = || {
            format!(
                "{user} has no session of their own in the call; \
                 one radio cannot be taken out of its group's call"
            )
        };
        is_removed.then_some(()).ok_or_else(|| PartyRefusal::Cannot(why()))
    }
}
