//! Our INVITE: sending it, sending it again, and taking its answer.

use std::time::Duration;

use gateway_config::GroupId;

use super::profile::{self, Code, Endpoint};
use super::ranking::Ranking;
use super::session::Stage;
use super::{IssiLink, Role, Seat, Subject};
use crate::call::{Departure, Event};
use crate::journal::Discard;
use crate::link::Io;
use crate::link::signalling::departure;
use crate::sip::{Addressing, Content, Ending, Message};

/// How long two INVITEs can be crossing: one retransmission each way.
pub(super) const CROSSING: Duration = Duration::from_secs(1);

/// The slowest equipment seen answers in 0.9 s. Within this, an answer and a re-INVITE are a
/// quicker way to a higher priority than starting again.
const SLOWEST_ANSWER: Duration = Duration::from_secs(1);

impl IssiLink {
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
        let (sgid, role) = self.groups[&group];
        let seat = (group, Subject::Group(sgid), role);
        match self.open(seat, Stage::Retrying(io.now), emergency, io) {
            Ok(mut session) => {
                (session.call_type, session.confirmed) = (call_type, self.settings.confirmed_calls);
                session.we_called = true;
                io.emit(group, Event::Inviting { party: session.seat.party, who: None });
                self.sessions.insert(group, session);
                self.invite(group, io);
            }
            Err(error) => io.fail_invitation(group, None, &error),
        }
    }

    /// Sends an INVITE, and cancels the one before if that is still unanswered.
    pub(super) fn invite(&mut self, group: GroupId, io: &mut Io) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        if let Some(outranked) = session.dialog.take() {
            self.by_dialog.remove(&outranked);
            self.sip.end(io.now, outranked, Content::default());
        }
        let (Seat { subject, role, .. }, peer) = (session.seat, self.settings.peer_rfss);
        let priority = session.wanted_priority(io);
        let content = session.content(&self.settings, io).header("Priority", priority);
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
        let dialog = self.sip.invite(io.now, addressing, content);
        (session.dialog, session.ranking) = (Some(dialog), Ranking::new(priority));
        session.stage = Stage::Calling { since: io.now, queued: false, replace_at: None };
        self.by_dialog.insert(dialog, group);
        self.reschedule(group);
    }

    pub(super) fn retry_invitation(&mut self, group: GroupId, io: &mut Io) {
        if self.sessions.get(&group).is_some_and(|it| matches!(it.stage, Stage::Retrying(_))) {
            self.invite(group, io);
        }
    }

    /// An unanswered INVITE cannot be changed. If the call has since become more urgent, the INVITE
    /// is replaced, rather than left in the peer's queue at its old priority.
    pub(super) fn hasten_invitation(&mut self, group: GroupId, io: &mut Io) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        let outranked = session.wanted_priority(io) > session.ranking.latest();
        match &mut session.stage {
            Stage::Calling { since, queued, replace_at } => {
                let at = if *queued { io.now } else { *since + SLOWEST_ANSWER };
                *replace_at = outranked.then_some(at.max(io.now));
            }
            Stage::Retrying(at) if outranked => *at = io.now,
            _ => {}
        }
    }

    pub(super) fn handle_progress(&mut self, group: GroupId, io: &mut Io) {
        let stage = self.sessions.get_mut(&group).map(|session| &mut session.stage);
        if let Some(Stage::Calling { queued, .. }) = stage {
            *queued = true;
            self.hasten_invitation(group, io);
        }
    }

    /// Takes the 2xx to our INVITE or re-INVITE.
    pub(super) fn handle_answer(&mut self, group: GroupId, message: &Message, io: &mut Io) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        session.ranking.accepted(io.now);
        let is_first = matches!(session.stage, Stage::Calling { .. });
        if is_first {
            session.stage = Stage::Established { since: io.now };
        }
        self.take_description(group, message, io);
        if is_first {
            self.send_priority(group, io);
        }
    }

    /// Takes the peer's SDP from a 2xx or an ACK, neither of which can be refused.
    pub(super) fn take_description(&mut self, group: GroupId, message: &Message, io: &mut Io) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        match Endpoint::of(message, &self.settings.sip) {
            Ok(endpoint) => {
                session.learn(endpoint, message, io);
                session.refresh(io);
            }
            // The port that works is kept.
            Err(error) if session.stream.peer.address.is_some() => {
                io.discard(Discard::MalformedSip, error);
            }
            Err(error) => self.close(group, Some(Departure::Failed(error.to_string())), io),
        }
    }

    /// The dialog is over. Our INVITE gets a second try if it was refused for a reason that passes.
    pub(super) fn handle_ended(&mut self, group: GroupId, cause: &Ending, io: &mut Io) {
        let first_try = self.sessions.get_mut(&group).filter(|it| !it.retried && !group.is_line());
        if let (Some(session), Ending::Rejected(response)) = (first_try, cause) {
            // One make says "unknown group" where the standard says "not registered".
            let unregistered = session.seat.role == Role::Serving
                && (Code::GroupNotRegistered.is_in(response) || Code::UnknownGroup.is_in(response));
            if unregistered || Code::CollidingCall.is_in(response) {
                if let Some(dialog) = session.dialog.take() {
                    self.by_dialog.remove(&dialog);
                }
                (session.stage, session.retried) = (Stage::Retrying(io.now + CROSSING), true);
                if unregistered {
                    self.register(group, self.settings.registration, io);
                }
                return;
            }
            // It was the old priority that the peer had no room for.
            if session.wanted_priority(io) > session.ranking.latest() {
                return self.invite(group, io);
            }
        }
        self.close(group, Some(departure(cause)), io);
    }
}
