//! The peer's INVITE: refusing it, settling a collision with ours, and answering it.

use std::time::Duration;

use gateway_config::{CallTypeId, GroupId, P25Priority};
use lmr_link::LinkContext;
use lmr_sip::{Message, RequestId, SessionId, Status};
use lmr_types::call::{Departure, Event, PartyId, ReleaseCause};
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;

use super::calling::CROSSING;
use super::description::Terms;
use super::leg::UnitCall;
use super::priority_negotiation::PriorityNegotiation;
use super::profile::{self, Code, Parameter};
use super::session::{Session, Stage};
use super::{IssiLink, Role, Subject, unit_call};

/// What a missing Priority header counts as in a collision.
const LOWEST: P25Priority = P25Priority { emergency: false, level: 1 };

/// Our INVITE has been sent four times by then, and the next may be 16 s away. A peer that calls
/// now is not made to wait for it.
const STALE: Duration = Duration::from_millis(3500);

/// Whether an INVITE with `theirs` crosses our own and loses. The home wins a tie.
fn loses_to(ours: &Session, theirs: P25Priority, now: Instant) -> bool {
    let crosses = match ours.stage {
        Stage::Calling { since, .. } => now.since(since) < STALE,
        Stage::Established { since } => ours.we_called && now.since(since) < CROSSING,
        Stage::Offered(_) | Stage::Retrying(_) | Stage::Teardown(_) => false,
    };
    let at_home = ours.leg.role == Role::Home;
    crosses && (ours.priority_negotiation.latest(), at_home) > (theirs, !at_home)
}

impl IssiLink {
    /// Whether a request is an emergency, or is about a group that is in one.
    pub(super) fn may_be_emergency(&self, request: &Message, cx: &LinkContext) -> bool {
        let signalled_type =
            profile::priority_of(request).and_then(|it| profile::signalled_type_of(it, cx.table()));
        if let Some(Ok(call)) = UnitCall::of(request) {
            let mut types = signalled_type.into_iter().chain(call.caller(cx).call_type());
            return types.any(|it| cx.table()[it].is_emergency());
        }
        self.subject(request).is_ok_and(|(group, ..)| {
            cx.is_emergency(group, &[signalled_type, self.wanted.get(&group).copied()])
        })
    }

    pub(super) fn handle_invite(
        &mut self,
        dialog: SessionId,
        request: RequestId,
        message: &Message,
        cx: &mut LinkContext,
    ) {
        let leg = match UnitCall::of(message) {
            Some(Ok(call)) => Ok((cx.new_line(), Subject::Units(call), Role::Home)),
            Some(Err(code)) => Err((code, "a unit call that does not name two units".to_owned())),
            None => self.subject(message).map(|(id, sgid, role)| (id, Subject::Group(sgid), role)),
        };
        let leg @ (group, subject, role) = match leg {
            Ok(leg) => leg,
            Err((code, why)) => return self.refuse(request, code, why, cx),
        };
        let priority = profile::priority_of(message);
        let signalled_type =
            priority.and_then(|priority| profile::signalled_type_of(priority, cx.table()));
        let priority = priority.unwrap_or(LOWEST);
        let emergency = self.may_be_emergency(message, cx);
        if Parameter::PROTECTED.is_set(message) {
            let why = "an encrypted call cannot be bridged";
            cx.record(Kind::EncryptedVoice, why).group(group).alarm(true);
            // An emergency is taken all the same: the other side must at least learn of it.
            if !emergency {
                return self.refuse(request, Code::ProtectedCallRefused, why, cx);
            }
        }
        let terms = match Terms::of(message, &self.settings.sip) {
            Ok(terms) => terms,
            Err(error) => return self.refuse_media(request, &error, emergency, cx),
        };
        let ours = self.sessions.get_mut(&group);
        if let Some(ours) = ours.filter(|ours| loses_to(ours, priority, cx.now)) {
            // The INVITE loses, but its emergency still counts: the caller will talk in our dialog.
            if let Some(signalled_type) = signalled_type.filter(|_| priority.emergency) {
                ours.priority_negotiation.peer_signalled_type = Some(signalled_type);
                cx.emit(group, Event::Upgraded { signalled_type });
            }
            return self.refuse(request, Code::CollidingCall, "it crossed our own call", cx);
        }
        let mut session = match self.open(leg, Stage::Offered(request), emergency, cx) {
            Ok(session) => session,
            Err(error) => return self.refuse(request, Code::NoRtpResource, error, cx),
        };
        // Ours lost the collision, or the peer has restarted and forgotten it.
        self.close(group, Some(Departure::Suspended), cx);
        self.registrations.peer_called(group);

        session.dialog = Some(dialog);
        session.priority_negotiation = PriorityNegotiation::new(priority);
        session.priority_negotiation.peer_signalled_type = signalled_type;
        session.call_type.is_homes = role == Role::Serving && !self.wanted.contains_key(&group);
        session.confirmed = Parameter::CONFIRMED.is_set(message);
        session.learn(terms, message, cx);
        let offer = session.offer();
        self.index.insert_dialog(dialog, group);
        self.sessions.insert(group, session);
        match subject {
            Subject::Group(_) => cx.emit(group, Event::Offered(offer)),
            Subject::Units(call) => self.offer_unit_call(group, offer.party, call, cx),
        }
    }

    /// Answers with 200 if the call is `admitted`, with 183 if it is queued.
    pub(super) fn answer(
        &mut self,
        group: GroupId,
        party: PartyId,
        admitted: Option<CallTypeId>,
        cx: &mut LinkContext,
    ) {
        let Some(session) = self.sessions.get_mut(&group).filter(|it| it.leg.party == party) else {
            return cx.emit(group, Event::Left { party, how: Departure::HungUp });
        };
        let Stage::Offered(request) = session.stage else {
            // The home's call was offered from a dialog that stood by.
            return admitted.into_iter().for_each(|call_type| self.admit(group, call_type, cx));
        };
        let Some(call_type) = admitted else {
            // No re-INVITE is possible yet, so our port is a queued peer's way to declare an
            // emergency without calling afresh.
            let content = Code::WaitingForRf.content(self.settings.rfss, "the call is queued");
            let content = content.part(session.description(cx));
            return self.sip.agent.respond(cx.now, request, Code::WaitingForRf.status(), content);
        };
        self.sip.agent.respond(cx.now, request, Status::OK, session.content(&self.settings, cx));
        self.sip.flush(cx);
        session.stage = Stage::Established { since: cx.now };
        self.admit(group, call_type, cx);
    }

    fn admit(&mut self, group: GroupId, call_type: CallTypeId, cx: &mut LinkContext) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        session.set_call_type(call_type, cx);
        session.refresh(cx);
        if session.priority_negotiation.latest().emergency != session.wanted_priority(cx).emergency
        {
            self.send_priority(group, cx);
        }
    }

    /// Turns down the peer's INVITE, if it has one waiting.
    pub(super) fn decline(&mut self, group: GroupId, cause: ReleaseCause, cx: &mut LinkContext) {
        if let Some(Stage::Offered(request)) = self.sessions.get(&group).map(|it| it.stage) {
            let code =
                if group.is_line() { unit_call::code_for(cause) } else { Code::NoRfResource };
            let content = code.content(self.settings.rfss, cause);
            self.sip.agent.respond(cx.now, request, code.status(), content);
        }
    }
}
