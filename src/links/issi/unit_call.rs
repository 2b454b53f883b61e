//! Unit-to-unit calls, on the leg between the caller's home and the callee's.
//!
//! The called home controls the floor, so we have the [`Role::Home`] when the peer calls and the
//! [`Role::Serving`] when we do. From there on the session works like a group's.

use gateway_config::{GroupId, Rfss, Selector, Suid};
use lmr_link::LinkContext;
use lmr_link::private_calls::Dial;
use lmr_sip::{Addressing, Content, Message, Part, Status};
use lmr_types::call::{CallInfo, Event, PartyId, ReleaseCause};
use lmr_types::identity::{Identity, Talker};

use super::leg::UnitCall;
use super::profile::{self, Code, Parameter};
use super::session::Stage;
use super::{IssiLink, Role, Subject};

fn unit_uri(suid: Suid, host: &str) -> String {
    format!("sip:{suid}@{host};user=TIA-P25-SU")
}

impl UnitCall {
    /// `None` for a request that is not to a unit.
    pub(super) fn of(invite: &Message) -> Option<Result<Self, Code>> {
        let unit = |header, code| {
            let user = invite.uri_in(header).and_then(|uri| uri.split([':', '@']).nth(1));
            user.and_then(|it| it.parse().ok()).ok_or(code)
        };
        let read = || {
            let (ours, theirs) =
                (unit("To", Code::UnknownCallee)?, unit("From", Code::UnknownCaller)?);
            Ok(Self {
                ours,
                theirs,
                is_direct: Parameter::CHECKS_AVAILABILITY.of(invite) == Some(0),
            })
        };
        profile::is_to_unit(invite).then(read)
    }

    pub(super) fn caller(self, cx: &LinkContext) -> Talker {
        cx.talker(Identity::P25(self.theirs))
    }

    /// Our side of the call around its SDP. The call is half duplex, whatever the peer offers.
    pub(super) fn content(self, rfss: Rfss, role: Role, sdp: Part) -> Content {
        let parameters = [
            (Parameter::FIRST_TALKER, 0),
            (Parameter::RF_AVAILABLE, 1),
            (Parameter::CHECKS_AVAILABILITY, u8::from(!self.is_direct)),
            (Parameter::DUPLEX, 0),
        ];
        // It is for the called home to say who talks first.
        let parameters = &parameters[usize::from(role == Role::Serving)..];
        let contact = unit_uri(self.ours, &rfss.domain());
        profile::with_contact(&contact).part(sdp).part(Parameter::body(parameters))
    }

    /// How our INVITE is addressed, and its Route.
    pub(super) fn address(self, peer: Rfss) -> (Addressing, String) {
        let (from, to) = (unit_uri(self.ours, "p25dr"), unit_uri(self.theirs, "p25dr"));
        let uri = format!("sip:{}@{}", self.theirs, peer.domain());
        (Addressing { uri, from, to }, format!("<sip:TIA-P25-U2UDest@{};lr>", peer.domain()))
    }
}

/// The code with which a unit call is turned down.
pub(super) fn code_for(cause: ReleaseCause) -> Code {
    match cause {
        ReleaseCause::Barred => Code::CallerNotAuthorised,
        ReleaseCause::UnknownCallee => Code::UnknownCallee,
        ReleaseCause::Unreachable => Code::CalleeRefuses,
        _ => Code::NoRfResource,
    }
}

impl IssiLink {
    /// Tells the core of the peer's call. A unit that has been lent stands for its borrower.
    pub(super) fn offer_unit_call(
        &self,
        call_id: GroupId,
        party: PartyId,
        call: UnitCall,
        cx: &mut LinkContext,
    ) {
        let borrower = self.units.borrower(call.ours).cloned().map(Identity::Mcptt);
        let called = Selector::Identity(borrower.unwrap_or(Identity::P25(call.ours)));
        let signalled_type = self
            .sessions
            .get(&call_id)
            .and_then(|session| session.priority_negotiation.peer_signalled_type);
        let caller = call.caller(cx);
        cx.dial(
            call_id,
            Dial { party, caller, called, signalled_type, is_home: false, awaits_answer: true },
        );
    }

    pub(super) fn alert_caller(&mut self, call_id: GroupId, cx: &LinkContext) {
        if let Some(Stage::Offered(request)) = self.sessions.get(&call_id).map(|it| it.stage) {
            self.sip.agent.respond(cx.now, request, Status::RINGING, Content::default());
        }
    }

    pub(super) fn ring(
        &mut self,
        call_id: GroupId,
        callee: &Talker,
        call: &CallInfo,
        is_direct: bool,
        cx: &mut LinkContext,
    ) {
        let [ours, theirs] = [call.caller.as_ref(), Some(callee)].map(|it| self.units.of(it, cx));
        let subject = Subject::Units(UnitCall { ours, theirs, is_direct });
        let emergency = cx.table()[call.call_type].is_emergency();
        self.free_channel_for(call_id, cx);
        match self.open((call_id, subject, Role::Serving), Stage::Retrying(cx.now), emergency, cx) {
            Ok(mut session) => {
                session.set_call_type(call.call_type, cx);
                session.we_called = true;
                cx.emit(call_id, Event::Inviting { party: session.leg.party, who: None });
                self.sessions.insert(call_id, session);
                self.invite(call_id, cx);
            }
            Err(error) => cx.fail_invitation(call_id, None, &error),
        }
    }
}
