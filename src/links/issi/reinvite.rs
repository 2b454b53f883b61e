//! Re-INVITEs, the peer's and ours: a new priority, a new port, or radio channels become ready.

use gateway_config::{CallTypeId, GroupId, P25Priority};
use lmr_link::LinkContext;
use lmr_sip::{Message, RequestId, Status};
use lmr_types::call::Event;
use lmr_types::journal::Kind;

use super::description::Terms;
use super::priority_negotiation::Change;
use super::session::Stage;
use super::{IssiLink, profile};

impl IssiLink {
    pub(super) fn handle_reinvite(
        &mut self,
        group: GroupId,
        request: RequestId,
        message: &Message,
        cx: &mut LinkContext,
    ) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        let priority = profile::priority_of(message);
        let claim = priority.filter(|&it| {
            it > session.priority_negotiation.latest()
                || (it.emergency && session.priority_negotiation.peer_signalled_type.is_none())
        });
        if let Some(signalled_type) =
            claim.and_then(|it| profile::signalled_type_of(it, cx.table()))
        {
            session.rejoin(Some(signalled_type), cx);
        }
        let terms = match Terms::of(message, &self.settings.sip) {
            Ok(terms) => terms,
            Err(error) => {
                // The old port still works, so an unusable new one does not end an emergency call.
                let emergency = priority.filter(|priority| priority.emergency);
                if let Some(signalled_type) =
                    emergency.and_then(|it| profile::signalled_type_of(it, cx.table()))
                {
                    session.priority_negotiation.peer_signalled_type = Some(signalled_type);
                    cx.emit(group, Event::Upgraded { signalled_type });
                    session.refresh(cx);
                }
                return self.refuse_media(request, &error, emergency.is_some(), cx);
            }
        };
        let changes_media = session.learn(terms, message, cx);
        let keeps_alive =
            !session.stream.peer.takes_voice() || message.header("Session-Expires").is_some();
        self.sip.agent.respond(cx.now, request, Status::OK, session.content(&self.settings, cx));
        self.sip.flush(cx);
        if let Some(priority) = priority {
            self.take_priority(group, priority, changes_media || keeps_alive, cx);
        }
        if let Some(session) = self.sessions.get_mut(&group) {
            session.refresh(cx);
        }
    }

    /// `incidental`: the re-INVITE had another purpose, and may only repeat an old header.
    fn take_priority(
        &mut self,
        group: GroupId,
        priority: P25Priority,
        incidental: bool,
        cx: &mut LinkContext,
    ) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        let incidental = incidental || session.priority_negotiation.may_be_crossed(cx.now);
        let change = session.priority_negotiation.peer_says(priority, cx.table());
        if session.is_standing_by {
            return;
        }
        if let Some(signalled_type) = session.priority_negotiation.peer_signalled_type {
            cx.emit(group, Event::Upgraded { signalled_type });
        }
        match change {
            Change::NothingWithdrawn => {}
            Change::Undercuts(_) if incidental => self.send_priority(group, cx),
            Change::Retracts(_) | Change::Undercuts(_) if session.has_emergency_talker() => {
                let why = "a radio is still talking with the emergency option";
                cx.record(Kind::CancelRefused, why).group(group);
                self.send_priority(group, cx);
            }
            Change::Retracts(signalled_type) | Change::Undercuts(signalled_type) => {
                cx.emit(group, Event::Cancelled { by: Some(session.leg.party), signalled_type });
            }
        }
    }

    /// The call's type has changed.
    pub(super) fn change_call_type(
        &mut self,
        group: GroupId,
        call_type: CallTypeId,
        cx: &mut LinkContext,
    ) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        session.set_call_type(call_type, cx);
        session.relabel(&mut self.units, cx);
        self.schedule_replacement(group, cx);
        self.send_priority(group, cx);
    }

    /// Brings an established dialog's Priority in line with the call's type.
    pub(super) fn send_priority(&mut self, group: GroupId, cx: &mut LinkContext) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        let wanted = session.wanted_priority(cx);
        if matches!(session.stage, Stage::Established { .. })
            && session.priority_negotiation.propose(wanted, cx.table())
        {
            self.reinvite(group, cx);
        }
    }

    pub(super) fn reinvite(&mut self, group: GroupId, cx: &mut LinkContext) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        let Some(dialog) = session.dialog else { return };
        let content = session.invitation(session.priority_negotiation.latest(), &self.settings, cx);
        self.sip.agent.reinvite(cx.now, dialog, content);
        if session.priority_negotiation.latest().emergency {
            self.sip.agent.hurry(cx.now, dialog);
        }
    }
}
