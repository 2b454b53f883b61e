//! Setting up, changing and ending group calls with INVITE and BYE.

use std::time::Duration;

use gateway_config::{CallTypeId, GroupId, P25Priority};

use super::profile::{self, Code, Endpoint, Parameter};
use super::session::{CONFIRM_WITHIN, Session, Stage};
use super::{IssiLink, Role, Seat};
use crate::call::{Cause, Departure, Event, Offer, PartyId};
use crate::journal::Kind;
use crate::link::sdp::SdpError;
use crate::link::signalling::{departure, warning};
use crate::link::{Io, NoPort};
use crate::sip::{Addressing, Content, Ending, Message, RequestId, SessionId, Status};

/// How long two INVITEs can be crossing: one retransmission each way.
const CROSSING: Duration = Duration::from_secs(1);

/// What a missing Priority header counts as in a collision.
const LOWEST: P25Priority = P25Priority { emergency: false, level: 1 };

impl IssiLink {
    fn open(&mut self, group: GroupId, emergency: bool, io: &mut Io) -> Result<Session, NoPort> {
        let (sgid, role) = self.groups[&group];
        let local = io.open_port(self.settings.sip.listen.ip(), emergency)?;
        let seat = Seat { group, sgid, role, party: io.new_party() };
        self.by_port.insert(local.port(), group);
        Ok(Session::new(seat, local, &self.settings, io))
    }

    /// Ends the group's session, and tells the core how unless it was the core's own wish.
    pub(super) fn close(&mut self, group: GroupId, how: Option<Departure>, io: &mut Io) {
        let Some(mut session) = self.sessions.remove(&group) else { return };
        session.close(io);
        self.by_port.remove(&session.stream.local.port());
        if let Some(dialog) = session.dialog {
            self.by_dialog.remove(&dialog);
            self.sip.end(io.now, dialog, Content::default());
        }
        if let Some(how) = how {
            io.emit(group, Event::Left { party: session.seat.party, how });
        }
    }

    pub(super) fn handle_invite(
        &mut self,
        dialog: SessionId,
        request: RequestId,
        message: &Message,
        io: &mut Io,
    ) {
        let (group, _, role) = match self.subject(message) {
            Ok(subject) => subject,
            Err((code, why)) => return self.refuse(request, code, why, io),
        };
        let priority = profile::priority_of(message);
        let sign = priority.and_then(|priority| profile::sign_of(priority, io.table()));
        let emergency = io.is_emergency(group, &[sign]);
        if Parameter::PROTECTED.is_set(message) {
            let why = "an encrypted call cannot be bridged";
            io.record(Kind::EncryptedVoice, why).group(group).alarm(true);
            // An emergency is taken all the same: the other side must at least learn of it.
            if !emergency {
                return self.refuse(request, Code::ProtectedCallRefused, why, io);
            }
        }
        let endpoint = match Endpoint::of(message, &self.settings.sip) {
            Ok(endpoint) => endpoint,
            Err(error) => return self.refuse_media(request, &error, emergency, io),
        };

        let priority = priority.unwrap_or(LOWEST);
        let crossing = self.sessions.get(&group).filter(|ours| match ours.stage {
            Stage::Calling => true,
            Stage::Established { since } => ours.invitations > 0 && io.now.since(since) < CROSSING,
            Stage::Offered(_) | Stage::Retrying(_) => false,
        });
        if crossing.is_some_and(|ours| {
            (ours.priority, role == Role::Home) > (priority, role != Role::Home)
        }) {
            return self.refuse(request, Code::CollidingCall, "it crossed our own call", io);
        }
        let mut session = match self.open(group, emergency, io) {
            Ok(session) => session,
            Err(error) => return self.refuse(request, Code::NoRtpResource, error, io),
        };
        // Ours lost the collision, or the peer has restarted and forgotten it.
        self.close(group, Some(Departure::SetAside), io);

        (session.dialog, session.stage) = (Some(dialog), Stage::Offered(request));
        (session.priority, session.peer_sign) = (priority, sign);
        session.confirmed = Parameter::CONFIRMED.is_set(message);
        session.learn(endpoint, message, io.now);
        let offer = Offer {
            party: session.seat.party,
            caller: None,
            sign,
            is_system: true,
            is_home: role == Role::Serving,
            confirm_within: (session.confirmed && role == Role::Home).then_some(CONFIRM_WITHIN),
        };
        io.emit(group, Event::Offered(offer));
        self.by_dialog.insert(dialog, group);
        self.sessions.insert(group, session);
    }

    fn refuse_media(&mut self, request: RequestId, error: &SdpError, emergency: bool, io: &mut Io) {
        io.record(Kind::RequestRefused, error).alarm(emergency);
        let content =
            Content::default().header("Warning", warning(&self.settings.rfss.domain(), error));
        self.sip.agent.respond(io.now, request, error.status(), content);
    }

    /// Answers the peer's INVITE: with 200 if the call runs, with 183 if it is queued.
    pub(super) fn answer(
        &mut self,
        group: GroupId,
        party: PartyId,
        admitted: Option<CallTypeId>,
        io: &mut Io,
    ) {
        let Some(session) = self.sessions.get_mut(&group).filter(|it| it.seat.party == party)
        else {
            return io.emit(group, Event::Left { party, how: Departure::HungUp });
        };
        let Stage::Offered(request) = session.stage else { return };
        let Some(call_type) = admitted else {
            let content = Code::WaitingForRf.content(self.settings.rfss, "the call is queued");
            return self.sip.agent.respond(io.now, request, Code::WaitingForRf.status(), content);
        };
        self.sip.agent.respond(io.now, request, Status::OK, session.content(&self.settings));
        self.sip.flush(io);
        (session.stage, session.call_type) = (Stage::Established { since: io.now }, call_type);
        session.refresh(io);
        if session.priority.emergency != io.table()[call_type].p25.priority.emergency {
            self.rerank(group, call_type, io);
        }
    }

    /// Calls the peer if the core wants the group connected and it is not.
    pub(super) fn connect(&mut self, group: GroupId, io: &mut Io) {
        let Some(&call_type) =
            self.wanted.get(&group).filter(|_| !self.sessions.contains_key(&group))
        else {
            return;
        };
        let emergency = io.table()[call_type].is_emergency();
        if self.registrations.is_withdrawn(group) && !emergency {
            let why = "the peer has deregistered from the group".to_owned();
            return io.emit(group, Event::Unreachable { why });
        }
        match self.open(group, emergency, io) {
            Ok(mut session) => {
                (session.call_type, session.confirmed) = (call_type, self.settings.confirmed_calls);
                io.emit(group, Event::Inviting { party: session.seat.party, who: None });
                self.sessions.insert(group, session);
                self.invite(group, io);
            }
            Err(error) => io.fail_invitation(group, None, &error),
        }
    }

    fn invite(&mut self, group: GroupId, io: &mut Io) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        let (Seat { sgid, role, .. }, peer) = (session.seat, self.settings.peer_rfss);
        session.priority = io.table()[session.call_type].p25.priority;
        let name = profile::group_uri(sgid, None);
        let content = session.content(&self.settings).header("Priority", session.priority);
        let (uri, content) = match role {
            Role::Home => (profile::group_uri(sgid, Some(peer)), content),
            Role::Serving => {
                let route = format!("<sip:TIA-P25-Groupcall@{};lr>", peer.domain());
                (name.clone(), content.header("Route", route))
            }
        };
        let dialog =
            self.sip.invite(io.now, Addressing { uri, from: name.clone(), to: name }, content);
        (session.dialog, session.stage) = (Some(dialog), Stage::Calling);
        session.invitations += 1;
        self.by_dialog.insert(dialog, group);
    }

    pub(super) fn retry_invitation(&mut self, group: GroupId, io: &mut Io) {
        if self.sessions.get(&group).is_some_and(|it| matches!(it.stage, Stage::Retrying(_))) {
            self.invite(group, io);
            self.reschedule(group);
        }
    }

    /// Takes the peer's SDP from its 2xx, or from its ACK when the INVITE had none.
    pub(super) fn handle_answer(&mut self, group: GroupId, message: &Message, io: &mut Io) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        let endpoint = match Endpoint::of(message, &self.settings.sip) {
            Ok(endpoint) => endpoint,
            Err(error) => return self.close(group, Some(Departure::Failed(error.to_string())), io),
        };
        session.learn(endpoint, message, io.now);
        let was_calling = session.stage == Stage::Calling;
        if was_calling {
            session.stage = Stage::Established { since: io.now };
        }
        session.refresh(io);
        if was_calling {
            let call_type = session.call_type;
            self.rerank(group, call_type, io);
        }
    }

    pub(super) fn handle_reinvite(
        &mut self,
        group: GroupId,
        request: RequestId,
        message: &Message,
        io: &mut Io,
    ) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        let endpoint = match Endpoint::of(message, &self.settings.sip) {
            Ok(endpoint) => endpoint,
            Err(error) => return self.refuse_media(request, &error, false, io),
        };
        let has_other_purpose = session.learn(endpoint, message, io.now);
        self.sip.agent.respond(io.now, request, Status::OK, session.content(&self.settings));
        self.sip.flush(io);
        session.refresh(io);

        let Some(priority) = profile::priority_of(message) else { return };
        let (table, by) = (io.table(), Some(session.seat.party));
        let (standing, sign) =
            (profile::sign_of(session.priority, table), profile::sign_of(priority, table));
        // A peer that only reports a port or a channel may repeat a header that we have since
        // outbid. That must not cancel an emergency.
        let lower = priority < session.priority;
        if lower && has_other_purpose && session.peer_sign != standing {
            return;
        }
        (session.priority, session.peer_sign) = (priority, sign);
        if let Some(sign) = sign {
            io.emit(group, Event::Raised { sign });
        }
        if let Some(old) = standing.filter(|&old| lower && Some(old) != sign) {
            io.emit(group, Event::Cancelled { by, sign: old });
        }
    }

    /// Brings the dialog's Priority in line with the call's type.
    pub(super) fn rerank(&mut self, group: GroupId, call_type: CallTypeId, io: &mut Io) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        session.call_type = call_type;
        session.relabel(&mut self.units, io);
        let (table, standing) = (io.table(), session.priority);
        let wanted = table[call_type].p25.priority;
        let agrees = profile::sign_of(standing, table) == profile::sign_of(wanted, table);
        if let (Stage::Established { .. }, Some(dialog), false) =
            (session.stage, session.dialog, agrees)
        {
            session.priority = wanted;
            session.peer_sign.take_if(|_| wanted < standing);
            let content = session.content(&self.settings).header("Priority", wanted);
            self.sip.agent.reinvite(io.now, dialog, content);
        }
    }

    pub(super) fn handle_ended(&mut self, group: GroupId, cause: &Ending, io: &mut Io) {
        let first_try = self.sessions.get_mut(&group).filter(|session| session.invitations == 1);
        if let (Some(session), Ending::Rejected(response)) = (first_try, cause) {
            // One make says "unknown group" where the standard says "not registered".
            let unregistered = session.seat.role == Role::Serving
                && [Code::GroupNotRegistered, Code::UnknownGroup]
                    .iter()
                    .any(|it| it.is_in(response));
            if unregistered || Code::CollidingCall.is_in(response) {
                session.dialog.take().map(|dialog| self.by_dialog.remove(&dialog));
                session.stage = Stage::Retrying(io.now + CROSSING);
                if unregistered {
                    self.register(group, self.settings.registration, io);
                }
                return;
            }
        }
        self.close(group, Some(departure(cause)), io);
    }

    pub(super) fn release(&mut self, group: GroupId, cause: Cause, io: &mut Io) {
        if let Some(Stage::Offered(request)) = self.sessions.get(&group).map(|it| it.stage) {
            let content = Code::NoRfResource.content(self.settings.rfss, cause);
            self.sip.agent.respond(io.now, request, Code::NoRfResource.status(), content);
        }
        self.close(group, None, io);
    }
}
