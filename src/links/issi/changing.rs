//! Re-INVITEs, the peer's and ours: a new priority, a new port, or radio channels become ready.

use gateway_config::{CallTypeId, GroupId, P25Priority};
use lmr_link::Io;
use lmr_sip::{Message, RequestId, Status};
use lmr_types::call::Event;
use lmr_types::journal::Kind;

use super::description::Terms;
use super::ranking::Change;
use super::session::Stage;
use super::{IssiLink, profile};

impl IssiLink {
    pub(super) fn handle_reinvite(
        &mut self,
        group: GroupId,
        request: RequestId,
        message: &Message,
        io: &mut Io,
    ) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        let priority = profile::priority_of(message);
        let claim = priority.filter(|&it| {
            it > session.ranking.latest() || (it.emergency && session.ranking.peer_sign.is_none())
        });
        if let Some(sign) = claim.and_then(|it| profile::sign_of(it, io.table())) {
            session.rejoin(Some(sign), io);
        }
        let terms = match Terms::of(message, &self.settings.sip) {
            Ok(terms) => terms,
            Err(error) => {
                // The old port still works, so an emergency does not fall with the new one.
                let emergency = priority.filter(|priority| priority.emergency);
                if let Some(sign) = emergency.and_then(|it| profile::sign_of(it, io.table())) {
                    session.ranking.peer_sign = Some(sign);
                    io.emit(group, Event::Raised { sign });
                    session.refresh(io);
                }
                return self.refuse_media(request, &error, emergency.is_some(), io);
            }
        };
        let changes_media = session.learn(terms, message, io);
        let keeps_alive =
            !session.stream.peer.takes_voice() || message.header("Session-Expires").is_some();
        self.sip.agent.respond(io.now, request, Status::OK, session.content(&self.settings, io));
        self.sip.flush(io);
        if let Some(priority) = priority {
            self.take_priority(group, priority, changes_media || keeps_alive, io);
        }
        if let Some(session) = self.sessions.get_mut(&group) {
            session.refresh(io);
        }
    }

    /// `incidental`: the re-INVITE had another purpose, and may only repeat an old header.
    fn take_priority(
        &mut self,
        group: GroupId,
        priority: P25Priority,
        incidental: bool,
        io: &mut Io,
    ) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        let incidental = incidental || session.ranking.may_be_crossed(io.now);
        let change = session.ranking.peer_says(priority, io.table());
        if session.is_standing_by {
            return;
        }
        if let Some(sign) = session.ranking.peer_sign {
            io.emit(group, Event::Raised { sign });
        }
        match change {
            Change::NothingWithdrawn => {}
            Change::Undercuts(_) if incidental => self.send_priority(group, io),
            Change::Retracts(_) | Change::Undercuts(_) if session.has_emergency_talker() => {
                let why = "a radio is still talking with the emergency option";
                io.record(Kind::CancelRefused, why).group(group);
                self.send_priority(group, io);
            }
            Change::Retracts(sign) | Change::Undercuts(sign) => {
                io.emit(group, Event::Cancelled { by: Some(session.seat.party), sign });
            }
        }
    }

    /// The call's type has changed.
    pub(super) fn rerank(&mut self, group: GroupId, call_type: CallTypeId, io: &mut Io) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        session.set_call_type(call_type, io);
        session.relabel(&mut self.units, io);
        self.schedule_replacement(group, io);
        self.send_priority(group, io);
    }

    /// Brings an established dialog's Priority in line with the call's type.
    pub(super) fn send_priority(&mut self, group: GroupId, io: &mut Io) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        let wanted = session.wanted_priority(io);
        if matches!(session.stage, Stage::Established { .. })
            && session.ranking.propose(wanted, io.table())
        {
            self.reinvite(group, io);
        }
    }

    pub(super) fn reinvite(&mut self, group: GroupId, io: &mut Io) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        let Some(dialog) = session.dialog else { return };
        let content = session.invitation(session.ranking.latest(), &self.settings, io);
        self.sip.agent.reinvite(io.now, dialog, content);
        if session.ranking.latest().emergency {
            self.sip.agent.hurry(io.now, dialog);
        }
    }
}
