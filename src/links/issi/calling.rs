//! Our INVITE: sending it, sending it again, and taking its answer.

use std::time::Duration;

use gateway_config::GroupId;
use lmr_link::LinkContext;
use lmr_link::trunk::{departure, describe_refusal};
use lmr_sip::{Addressing, Ending, Message, Phase, Status};
use lmr_types::call::{Departure, Event};
use lmr_types::failure::LegFailure;
use lmr_types::journal::{Discard, Kind};

use super::description::Terms;
use super::priority_negotiation::PriorityNegotiation;
use super::profile::{self, Code};
use super::recovery::says_unregistered;
use super::session::Stage;
use super::{IssiLink, Leg, Role, Subject};

/// How long two INVITEs can be crossing: one retransmission each way.
pub(super) const CROSSING: Duration = Duration::from_secs(1);

/// The slowest equipment seen answers in 0.9 s. Within this, an answer and a re-INVITE are a
/// quicker way to a higher priority than starting again.
const SLOWEST_ANSWER: Duration = Duration::from_secs(1);

/// An emergency's INVITE that has had nothing but 100 for this long is replaced. That leaves time
/// for a third before the default hold runs out. Each further one is given twice as long, so that a
/// peer that is merely slow gets to answer.
const FIRST_TRYING_TIMEOUT: Duration = Duration::from_secs(2);

/// How often an INVITE that is to be replaced is looked at, while it cannot be cancelled.
const LOOK_AGAIN: Duration = Duration::from_millis(500);

impl IssiLink {
    /// Calls the peer if the core wants the group connected and it is not.
    pub(super) fn connect(&mut self, group: GroupId, cx: &mut LinkContext) {
        let Some(&call_type) =
            self.wanted.get(&group).filter(|_| !self.sessions.contains_key(&group))
        else {
            return;
        };
        let emergency = cx.table()[call_type].is_emergency();
        if self.registrations.is_withdrawn(group) && !emergency {
            let why = LegFailure::Deregistered;
            return cx.emit(group, Event::Unreachable { why });
        }
        let (sgid, role) = self.groups[&group];
        let leg = (group, Subject::Group(sgid), role);
        self.free_channel_for(group, cx);
        match self.open(leg, Stage::Retrying(cx.now), emergency, cx) {
            Ok(mut session) => {
                session.set_call_type(call_type, cx);
                (session.we_called, session.confirmed) = (true, self.settings.confirmed_calls);
                cx.emit(group, Event::Inviting { party: session.leg.party, who: None });
                self.sessions.insert(group, session);
                self.invite(group, cx);
            }
            Err(error) => cx.fail_invitation(group, None, &error),
        }
    }

    /// Sends an INVITE as soon as the one before is out of the way.
    pub(super) fn invite(&mut self, group: GroupId, cx: &mut LinkContext) {
        if let Some(old) = self.sessions.get_mut(&group).and_then(|it| it.dialog.take()) {
            self.end_dialog(group, old, cx);
        }
        let wait = self.teardown_deadline(group, cx.now);
        let Some(session) = self.sessions.get_mut(&group) else { return };
        if let Some(until) = wait {
            session.stage = Stage::Teardown(until);
            return self.reschedule(group);
        }
        let (Leg { subject, role, .. }, peer) = (session.leg, self.settings.peer_rfss);
        let priority = session.wanted_priority(cx);
        let content = session.invitation(priority, &self.settings, cx);
        let to_group = |sgid, at| {
            let name = profile::group_uri(sgid, None);
            Addressing { uri: profile::group_uri(sgid, at), from: name.clone(), to: name }
        };
        let (addressing, content) = match (subject, role) {
            (Subject::Group(sgid), Role::Home) => (to_group(sgid, Some(peer)), content),
            (Subject::Group(sgid), Role::Serving) => {
                let route = format!("<sip:TIA-P25-Groupcall@{};lr>", peer.domain());
                (to_group(sgid, None), content.header("Route", route))
            }
            (Subject::Units(call), _) => {
                let (addressing, route) = call.address(peer);
                (addressing, content.header("Route", route))
            }
        };
        let dialog = self.sip.invite(cx.now, addressing, content);
        (session.dialog, session.priority_negotiation) =
            (Some(dialog), PriorityNegotiation::new(priority));
        session.stage = Stage::Calling { since: cx.now, queued: false, replace_at: None };
        self.index.insert_dialog(dialog, group);
        self.schedule_replacement(group, cx);
        self.reschedule(group);
    }

    pub(super) fn retry_invitation(&mut self, group: GroupId, cx: &mut LinkContext) {
        if self.sessions.get(&group).is_some_and(|it| matches!(it.stage, Stage::Retrying(_))) {
            self.invite(group, cx);
        }
    }

    /// An unanswered INVITE cannot be changed. It is replaced if the call has since become more
    /// urgent, rather than left in the peer's queue at its old priority, and if an emergency's has
    /// stalled.
    pub(super) fn schedule_replacement(&mut self, group: GroupId, cx: &mut LinkContext) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        let wanted = session.wanted_priority(cx);
        let outranked = wanted > session.priority_negotiation.latest();
        let patience = FIRST_TRYING_TIMEOUT.min(cx.config.gateway.hold / 2).max(SLOWEST_ANSWER);
        match &mut session.stage {
            Stage::Calling { since, queued, replace_at } => {
                let at = match (outranked, *queued) {
                    (true, true) => Some(cx.now),
                    (true, false) => Some(*since + SLOWEST_ANSWER),
                    (false, false) if wanted.emergency => {
                        Some(*since + patience * (1 << session.stalls.min(5)))
                    }
                    (false, _) => None,
                };
                *replace_at = at.map(|at| at.max(cx.now));
                if let Some(dialog) = session.dialog.filter(|_| wanted.emergency) {
                    self.sip.agent.hurry(cx.now, dialog);
                }
            }
            Stage::Retrying(at) if outranked => *at = cx.now,
            _ => {}
        }
    }

    /// Replaces our INVITE if it can be cancelled. One that has had no response at all cannot, and
    /// a slow peer would accept both. It is waited for, and raised by re-INVITE.
    pub(super) fn reconsider_invitation(&mut self, group: GroupId, cx: &mut LinkContext) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        let phase = session.dialog.and_then(|dialog| self.sip.agent.phase(dialog));
        match &mut session.stage {
            Stage::Calling { replace_at, .. } if phase == Some(Phase::Unanswered) => {
                *replace_at = Some(cx.now + LOOK_AGAIN);
            }
            _ => {
                if session.wanted_priority(cx) == session.priority_negotiation.latest() {
                    session.stalls = session.stalls.saturating_add(1);
                    let why = "the peer answers only 100; calling again";
                    cx.record(Kind::LegWaiting, why).group(group).alarm(true);
                }
                self.invite(group, cx);
            }
        }
    }

    pub(super) fn handle_progress(&mut self, group: GroupId, cx: &mut LinkContext) {
        let stage = self.sessions.get_mut(&group).map(|session| &mut session.stage);
        if let Some(Stage::Calling { queued, .. }) = stage {
            *queued = true;
            self.schedule_replacement(group, cx);
        }
    }

    /// Takes the 2xx to our INVITE or re-INVITE.
    pub(super) fn handle_answer(
        &mut self,
        group: GroupId,
        message: &Message,
        cx: &mut LinkContext,
    ) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        session.priority_negotiation.accepted(cx.now);
        let is_first = matches!(session.stage, Stage::Calling { .. });
        if is_first {
            session.stage = Stage::Established { since: cx.now };
        }
        self.take_description(group, message, cx);
        if is_first {
            self.send_priority(group, cx);
        }
    }

    /// Takes the peer's SDP from a 2xx or an ACK, neither of which can be refused.
    pub(super) fn take_description(
        &mut self,
        group: GroupId,
        message: &Message,
        cx: &mut LinkContext,
    ) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        match Terms::of(message, &self.settings.sip) {
            Ok(terms) => {
                session.learn(terms, message, cx);
                session.refresh(cx);
            }
            // The port that works is kept.
            Err(error) if session.stream.peer.address.is_some() => {
                cx.discard(Discard::MalformedSip, error);
            }
            Err(error) => {
                self.close(group, Some(Departure::Failed(LegFailure::Media(error.to_string()))), cx)
            }
        }
    }

    /// A peer that forbids the call's type may still take the call, and that is better than nobody
    /// hearing it. Returns whether it is to be asked.
    fn lower_call(&mut self, group: GroupId, response: &Message, cx: &mut LinkContext) -> bool {
        let (table, sessions) = (cx.table(), &mut self.sessions);
        let Some(session) = sessions.get_mut(&group).filter(|session| {
            response.status() == Some(Status::FORBIDDEN)
                && !says_unregistered(response)
                && session.priority_negotiation.latest() > table.everyday().p25.priority
                && session.priority_negotiation.latest() == session.wanted_priority(cx)
                && session.priority_negotiation.peer_signalled_type.is_none()
        }) else {
            return false;
        };
        session.call_type.refuse();
        let (name, why) = (&table[session.call_type.actual()].name, describe_refusal(response));
        let reason = format_args!("the {name} call was {why}, and is placed as an ordinary call");
        cx.record(Kind::RerankRefused, reason).group(group).alarm(true);
        true
    }

    /// The dialog is over. Our INVITE gets a second try if the cause of its refusal is temporary.
    pub(super) fn handle_ended(&mut self, group: GroupId, cause: &Ending, cx: &mut LinkContext) {
        if matches!(cause, Ending::Lost) {
            return self.recover(group, &cause.to_string(), cx);
        }
        if matches!(cause, Ending::Rejected(response) if self.lower_call(group, response, cx)) {
            return self.invite(group, cx);
        }
        let first_try = self.sessions.get_mut(&group).filter(|it| !it.retried && !group.is_line());
        if let (Some(session), Ending::Rejected(response)) = (first_try, cause) {
            let unregistered = session.leg.role == Role::Serving && says_unregistered(response);
            if unregistered || Code::CollidingCall.is_in(response) {
                if let Some(dialog) = session.dialog.take() {
                    self.index.remove_dialog(dialog);
                }
                (session.stage, session.retried) = (Stage::Retrying(cx.now + CROSSING), true);
                if unregistered {
                    self.register_anew(group, cx);
                }
                return;
            }
            // It was the old priority that the peer had no room for.
            if session.wanted_priority(cx) > session.priority_negotiation.latest() {
                return self.invite(group, cx);
            }
        }
        self.close(group, Some(departure(cause)), cx);
    }
}
