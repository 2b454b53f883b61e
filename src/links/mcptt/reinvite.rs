//! The peer's re-INVITEs: upgrades, cancels, refreshes and changes of media.

use lmr_link::LinkContext;
use lmr_sip::{Message, RequestId};
use lmr_types::call::{Event, PartyId};

use super::info::Info;
use super::names::Refusal;
use super::session::Unanswered;
use super::{McpttLink, call_types};

impl McpttLink {
    pub(super) fn handle_reinvite(
        &mut self,
        party: PartyId,
        request: RequestId,
        message: &Message,
        cx: &mut LinkContext,
    ) -> Result<(), Refusal> {
        let (info, table) = (Info::of(message)?, cx.table());
        let signalled_type = self.signalled_type_of(message, &info, cx);
        let withdrawn = call_types::withdrawn(&info, table);
        let shared = withdrawn.iter().copied().find(|&it| self.shares_declaration(party, it));
        let Some(session) = self.sessions.get_mut(&party) else { return Ok(()) };
        let options = session.negotiate(message, &self.settings, cx)?;
        let group = session.group();
        session.plane.channel.deferred = Some(Vec::new());

        // A session refresh repeats the header, and perhaps the body, of what is already so.
        let is_indicated = call_types::indicated(&info, table).is_some();
        let raised = signalled_type.filter(|&signalled_type| {
            Some(signalled_type) != session.plane.signalled_type
                && (is_indicated
                    || table[signalled_type].priority.outranks(table[session.told].priority))
        });
        for &signalled_type in &withdrawn {
            session.withdraw(signalled_type, cx);
        }
        if let Some(signalled_type) = raised {
            session.claim(signalled_type, &self.settings, cx);
            match session.in_call {
                true => cx.emit(group, Event::Upgraded { signalled_type }),
                false => session.offer(session.plane.user.clone(), Some(signalled_type), cx),
            }
        }

        // Only an upgrade asks for the floor: a refresh may repeat the first offer's request.
        let is_server = session.plane.is_server();
        let implicit_request =
            raised.is_some() && is_server && options.is_some_and(|it| it.implicit_request);
        let asks = implicit_request || (raised.is_some() && session.plane.is_keyed());
        let awaits_floor_response = asks.then(|| session.plane.request_implicitly(cx)).flatten();
        let running = Some(session.plane.channel.call_type).filter(|_| session.in_call);
        session.unanswered = Some(Unanswered {
            request,
            awaits_admission: false,
            awaits_floor_response,
            implicit_request,
            cancels: running.filter(|it| is_server && withdrawn.contains(it)),
        });

        self.note_emergency(group, raised, cx);
        for signalled_type in withdrawn {
            if Some(signalled_type) == shared {
                self.report_shared_declaration(group, cx);
                self.answer_cancel(party, cx);
            } else {
                self.cancel(group, Some(party), signalled_type, cx);
            }
        }
        self.with_session(party, cx, |session, sip, cx| session.answer_if_ready(sip, cx));
        Ok(())
    }

    /// Answers a re-INVITE that cancelled the call's type, now that the core has decided.
    pub(super) fn answer_cancel(&mut self, party: PartyId, cx: &mut LinkContext) {
        let Some(session) = self.sessions.get_mut(&party) else { return };
        let Some(unanswered) = &mut session.unanswered else { return };
        let Some(cancelled) = unanswered.cancels.take() else { return };
        if session.plane.channel.call_type != cancelled || !cx.table()[cancelled].is_emergency() {
            return session.answer_if_ready(&mut self.sip, cx);
        }
        let request = unanswered.request;
        (session.unanswered, session.told) = (None, cancelled);
        session.plane.channel.send_deferred(cx);
        self.refuse_cancel(request, cx);
    }

    pub(super) fn refuse_cancel(&mut self, request: RequestId, cx: &LinkContext) {
        let refusal = Refusal::not_allowed("an emergency that still stands");
        let state = Info { emergency: Some(true), ..Info::default() };
        let content = refusal.content(&self.settings).part(state.to_part());
        self.sip.agent.respond(cx.now, request, refusal.status, content);
    }
}
