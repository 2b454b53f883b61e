//! A peer that has restarted, and no longer knows our call or our registrations.
//!
//! The peer does not announce a restart. We detect it when a re-INVITE is refused. Unanswered
//! heartbeat queries cause such a re-INVITE to be sent.

use gateway_config::GroupId;
use lmr_link::LinkContext;
use lmr_link::trunk::{self, describe_refusal};
use lmr_sip::{Message, Status};
use lmr_types::call::Departure;
use lmr_types::failure::LegFailure;
use lmr_types::journal::Kind;

use super::profile::Code;
use super::{IssiLink, Role};

/// One make says "unknown group" where the standard says "not registered".
pub(super) fn says_unregistered(response: &Message) -> bool {
    Code::GroupNotRegistered.is_in(response) || Code::UnknownGroup.is_in(response)
}

impl IssiLink {
    pub(super) fn handle_refused_reinvite(
        &mut self,
        group: GroupId,
        event: &lmr_sip::Event,
        response: &Message,
        cx: &mut LinkContext,
    ) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        if says_unregistered(response) {
            let why = format!("the peer has forgotten the call: {}", describe_refusal(response));
            return self.recover(group, &why, cx);
        }
        // A re-INVITE that only asked for a port says nothing about the call's type when refused.
        if session.priority_negotiation.refused() {
            trunk::note(event, group, cx);
            if response.status() == Some(Status::FORBIDDEN)
                && session.wanted_priority(cx) > session.priority_negotiation.latest()
            {
                session.call_type.refuse();
            }
        }
        session.stream.check(cx);
    }

    /// Registers with the peer again, and sets up the group's call again if there is one.
    pub(super) fn recover(&mut self, group: GroupId, why: &str, cx: &mut LinkContext) {
        if matches!(self.groups.get(&group), Some((_, Role::Serving))) {
            self.register_anew(group, cx);
        }
        self.call_again(group, why, cx);
    }

    /// Replaces a dialog that carries nothing. The core holds the speech meanwhile, but what was
    /// sent before may be lost, which is why this is an alarm.
    pub(super) fn call_again(&mut self, group: GroupId, why: &str, cx: &mut LinkContext) {
        let is_in_call = self.sessions.get(&group).is_some_and(|it| !it.is_standing_by);
        if !is_in_call || !self.wanted.contains_key(&group) {
            return self.close(
                group,
                Some(Departure::Failed(LegFailure::Signalling(why.to_owned()))),
                cx,
            );
        }
        cx.record(Kind::LegDown, format_args!("{why}; calling again")).group(group).alarm(true);
        self.close(group, Some(Departure::Suspended), cx);
        self.connect(group, cx);
    }
}
