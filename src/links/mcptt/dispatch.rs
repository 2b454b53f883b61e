//! Hands each thing that happens in SIP to the part of the link that it concerns.

use lmr_link::trunk::{self, TrunkEvent};
use lmr_link::{Link, LinkContext};
use lmr_sip::{Content, Method, Status};
use lmr_types::call::ReleaseCause;

use super::names::Refusal;
use super::session::Session;
use super::{McpttLink, private, remote};

impl McpttLink {
    pub(super) fn drain(&mut self, cx: &mut LinkContext) {
        while let Some(event) = self.sip.poll(cx) {
            match event {
                TrunkEvent::Sip(event) => self.handle_event(event, cx),
                TrunkEvent::PeerUp { again: false } => {}
                TrunkEvent::PeerUp { again: true } => self.start(cx),
                TrunkEvent::PeerLost => {
                    for party in self.sessions.keys().copied().collect::<Vec<_>>() {
                        self.close(party, Some(trunk::link_down()), cx);
                    }
                }
            }
        }
    }

    fn handle_event(&mut self, event: lmr_sip::Event, cx: &mut LinkContext) {
        use lmr_sip::Event::{
            Acknowledged, Answered, Ended, Invited, Notified, ReinviteFailed, Reinvited, Request,
            Response, SubscriptionEnded,
        };
        let party = self.index.of_event(&event);
        if !self.closing
            && (self.intercepts(&event, cx) || !self.observe_sip_event(&event, party, cx))
        {
            return;
        }
        match (event, party) {
            (Invited { request, .. } | Request { request, .. }, _) if self.closing => {
                let refusal = Refusal::new(Status::SERVICE_UNAVAILABLE, ReleaseCause::Shutdown);
                self.refuse(request, &refusal, false, cx);
            }
            (Invited { session, request, message }, _) => {
                let outcome = match private::is_private(&message) {
                    true => self.handle_private_invite(session, request, &message, cx),
                    false => self.handle_invite(session, request, &message, cx),
                };
                if let Err(refusal) = outcome {
                    self.refuse(request, &refusal, self.may_be_emergency(&message, cx), cx);
                }
            }
            (Reinvited { request, message, .. }, Some(party)) => {
                if let Err(refusal) = self.handle_reinvite(party, request, &message, cx) {
                    self.refuse(request, &refusal, self.may_be_emergency(&message, cx), cx);
                }
            }
            (Answered { message, .. } | Acknowledged { message, .. }, Some(party)) => {
                self.handle_answer(party, &message, cx)
            }
            (Ended { cause, .. }, Some(party)) => self.handle_ended(party, &cause, cx),
            (Request { request, message, subscription }, _) => {
                let outcome = match message.method() {
                    Some(Method::Publish) => self.handle_publish(request, &message, cx),
                    Some(Method::Subscribe) => {
                        self.handle_subscribe(request, &message, subscription, cx)
                    }
                    Some(Method::Message) if remote::is_remote(&message) => {
                        self.handle_remote(request, &message, cx)
                    }
                    Some(Method::Message) => self.handle_message(request, &message, cx),
                    // INFO: what it can say of a call's state, the floor messages say too.
                    _ => {
                        self.sip.agent.respond(cx.now, request, Status::OK, Content::default());
                        Ok(())
                    }
                };
                outcome.unwrap_or_else(|refusal| self.refuse(request, &refusal, false, cx));
            }
            (Response { request, outcome }, _) if self.asked.contains_key(&request) => {
                self.handle_delivery(request, &outcome, cx)
            }
            (Response { request, outcome }, _) if self.messages.contains_key(&request) => {
                self.handle_message_outcome(request, outcome, cx)
            }
            (Response { request, outcome }, _) if self.client.awaits(request) => {
                self.handle_client_outcome(request, outcome, cx)
            }
            (Response { request, outcome }, _) if self.data_affiliations.awaits(request) => {
                self.handle_data_outcome(request, outcome, cx)
            }
            (Response { request, outcome }, _) if self.alias_publisher.awaits(request) => {
                self.handle_alias_outcome(request, outcome, cx)
            }
            (Response { request, outcome }, _) => self.handle_response(request, outcome, cx),
            (Notified { subscription, message }, _)
                if self.alias_publisher.is_watching(subscription) =>
            {
                self.handle_alias_status(subscription, Some(&message), cx)
            }
            (SubscriptionEnded { subscription }, _)
                if self.alias_publisher.is_watching(subscription) =>
            {
                self.handle_alias_status(subscription, None, cx)
            }
            (Notified { subscription, message }, _) => {
                self.handle_notify(subscription, &message, cx)
            }
            (SubscriptionEnded { subscription }, _) => {
                self.handle_subscription_end(subscription, cx)
            }
            // The home has lost our affiliation, and with it the session. The core dials again.
            (ReinviteFailed { message, .. }, Some(party))
                if Refusal::code_in(&message) == Some(Refusal::NOT_AFFILIATED) =>
            {
                self.handle_ended(party, &lmr_sip::Ending::Rejected(message), cx)
            }
            (event @ ReinviteFailed { .. }, Some(party)) => {
                trunk::note(&event, self.sessions[&party].group(), cx);
                self.with_session(party, cx, Session::handle_refused_change);
            }
            (event, Some(party)) => trunk::note(&event, self.sessions[&party].group(), cx),
            (_, None) => {}
        }
        party.inspect(|&party| self.reschedule(party, cx));
    }
}
