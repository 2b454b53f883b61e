//! The peer's re-INVITEs: upgrades, cancels, refreshes and changes of media.

use lmr_link::Io;
use lmr_sip::{Message, RequestId};
use lmr_types::call::{Event, PartyId};

use super::info::Info;
use super::names::Refusal;
use super::session::Unanswered;
use super::{McpttLink, signs};

impl McpttLink {
    pub(super) fn handle_reinvite(
        &mut self,
        party: PartyId,
        request: RequestId,
        message: &Message,
        io: &mut Io,
    ) -> Result<(), Refusal> {
        let (info, table) = (Info::of(message)?, io.table());
        let sign = self.sign_of(message, &info, io);
        let withdrawn = signs::withdrawn(&info, table);
        let shared = withdrawn.iter().copied().find(|&it| self.shares_declaration(party, it));
        let Some(session) = self.sessions.get_mut(&party) else { return Ok(()) };
        let options = session.negotiate(message, &self.settings, io)?;
        let group = session.group();
        session.plane.channel.deferred = Some(Vec::new());

        // A session refresh repeats the header, and perhaps the body, of what is already so.
        let is_indicated = signs::indicated(&info, table).is_some();
        let raised = sign.filter(|&sign| {
            Some(sign) != session.plane.sign
                && (is_indicated || table[sign].priority.outranks(table[session.told].priority))
        });
        for &sign in &withdrawn {
            session.withdraw(sign, io);
        }
        if let Some(sign) = raised {
            session.claim(sign, &self.settings, io);
            match session.in_call {
                true => io.emit(group, Event::Raised { sign }),
                false => session.offer(session.plane.user.clone(), Some(sign), io),
            }
        }

        // Only an upgrade asks for the floor: a refresh may repeat the first offer's request.
        let is_server = session.plane.is_server();
        let implicit_request =
            raised.is_some() && is_server && options.is_some_and(|it| it.implicit_request);
        let asks = implicit_request || (raised.is_some() && session.plane.is_keyed());
        let awaits_verdict = asks.then(|| session.plane.request_implicitly(io)).flatten();
        let running = Some(session.plane.channel.call_type).filter(|_| session.in_call);
        session.unanswered = Some(Unanswered {
            request,
            awaits_admission: false,
            awaits_verdict,
            implicit_request,
            cancels: running.filter(|it| is_server && withdrawn.contains(it)),
        });

        self.note_emergency(group, raised, io);
        for sign in withdrawn {
            if Some(sign) == shared {
                self.report_shared_declaration(group, io);
                self.answer_cancel(party, io);
            } else {
                self.cancel(group, Some(party), sign, io);
            }
        }
        self.with_session(party, io, |session, sip, io| session.answer_if_ready(sip, io));
        Ok(())
    }

    /// Answers a re-INVITE that cancelled the call's type, now that the core has decided.
    pub(super) fn answer_cancel(&mut self, party: PartyId, io: &mut Io) {
        let Some(session) = self.sessions.get_mut(&party) else { return };
        let Some(unanswered) = &mut session.unanswered else { return };
        let Some(cancelled) = unanswered.cancels.take() else { return };
        if session.plane.channel.call_type != cancelled || !io.table()[cancelled].is_emergency() {
            return session.answer_if_ready(&mut self.sip, io);
        }
        let request = unanswered.request;
        (session.unanswered, session.told) = (None, cancelled);
        session.plane.channel.send_deferred(io);
        self.refuse_cancel(request, io);
    }

    pub(super) fn refuse_cancel(&mut self, request: RequestId, io: &Io) {
        let refusal = Refusal::not_allowed("an emergency that still stands");
        let state = Info { emergency: Some(true), ..Info::default() };
        let content = refusal.content(&self.settings).part(state.to_part());
        self.sip.agent.respond(io.now, request, refusal.status, content);
    }
}
