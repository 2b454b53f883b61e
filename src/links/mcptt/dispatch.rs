//! Hands each thing that happens in SIP to the part of the link that it concerns.

use lmr_link::signalling::{self, Happening};
use lmr_link::{Io, Link};
use lmr_sip::{Content, Method, Status};
use lmr_types::call::{Cause, Departure};

use super::names::Refusal;
use super::session::Session;
use super::{McpttLink, private, remote};

impl McpttLink {
    pub(super) fn drain(&mut self, io: &mut Io) {
        while let Some(happening) = self.sip.poll(io) {
            match happening {
                Happening::Sip(event) => self.handle_event(event, io),
                Happening::PeerUp { again: false } => {}
                Happening::PeerUp { again: true } => self.start(io),
                Happening::PeerLost => {
                    for party in self.sessions.keys().copied().collect::<Vec<_>>() {
                        self.close(
                            party,
                            Some(Departure::Failed("the link is down".to_owned())),
                            io,
                        );
                    }
                }
            }
        }
    }

    fn handle_event(&mut self, event: lmr_sip::Event, io: &mut Io) {
        use lmr_sip::Event::{
            Acknowledged, Answered, Ended, Invited, Notified, ReinviteFailed, Reinvited, Request,
            Response, SubscriptionEnded,
        };
        let party =
            signalling::session_of(&event).and_then(|dialog| self.by_dialog.get(&dialog).copied());
        if !self.closing && (self.intercepts(&event, io) || !self.overhear(&event, party, io)) {
            return;
        }
        match (event, party) {
            (Invited { request, .. } | Request { request, .. }, _) if self.closing => {
                let refusal = Refusal::new(Status::SERVICE_UNAVAILABLE, Cause::Shutdown);
                self.refuse(request, &refusal, false, io);
            }
            (Invited { session, request, message }, _) => {
                let outcome = match private::is_private(&message) {
                    true => self.handle_private_invite(session, request, &message, io),
                    false => self.handle_invite(session, request, &message, io),
                };
                if let Err(refusal) = outcome {
                    self.refuse(request, &refusal, self.may_be_emergency(&message, io), io);
                }
            }
            (Reinvited { request, message, .. }, Some(party)) => {
                if let Err(refusal) = self.handle_reinvite(party, request, &message, io) {
                    self.refuse(request, &refusal, self.may_be_emergency(&message, io), io);
                }
            }
            (Answered { message, .. } | Acknowledged { message, .. }, Some(party)) => {
                self.handle_answer(party, &message, io)
            }
            (Ended { cause, .. }, Some(party)) => self.handle_ended(party, &cause, io),
            (Request { request, message, subscription }, _) => {
                let outcome = match message.method() {
                    Some(Method::Publish) => self.handle_publish(request, &message, io),
                    Some(Method::Subscribe) => {
                        self.handle_subscribe(request, &message, subscription, io)
                    }
                    Some(Method::Message) if remote::is_remote(&message) => {
                        self.handle_remote(request, &message, io)
                    }
                    Some(Method::Message) => self.handle_message(request, &message, io),
                    // INFO: what it can say of a call's state, the floor messages say too.
                    _ => {
                        self.sip.agent.respond(io.now, request, Status::OK, Content::default());
                        Ok(())
                    }
                };
                outcome.unwrap_or_else(|refusal| self.refuse(request, &refusal, false, io));
            }
            (Response { request, outcome }, _) if self.asked.contains_key(&request) => {
                self.handle_delivery(request, &outcome, io)
            }
            (Response { request, outcome }, _) if self.messages.contains_key(&request) => {
                self.handle_message_outcome(request, outcome, io)
            }
            (Response { request, outcome }, _) if self.client.awaits(request) => {
                self.handle_client_outcome(request, outcome, io)
            }
            (Response { request, outcome }, _) if self.data_affiliations.awaits(request) => {
                self.handle_data_outcome(request, outcome, io)
            }
            (Response { request, outcome }, _) if self.alias_publisher.awaits(request) => {
                self.handle_alias_outcome(request, outcome, io)
            }
            (Response { request, outcome }, _) => self.handle_response(request, outcome, io),
            (Notified { subscription, message }, _)
                if self.alias_publisher.is_watching(subscription) =>
            {
                self.handle_alias_status(subscription, Some(&message), io)
            }
            (SubscriptionEnded { subscription }, _)
                if self.alias_publisher.is_watching(subscription) =>
            {
                self.handle_alias_status(subscription, None, io)
            }
            (Notified { subscription, message }, _) => {
                self.handle_notify(subscription, &message, io)
            }
            (SubscriptionEnded { subscription }, _) => {
                self.handle_subscription_end(subscription, io)
            }
            // The home has lost our affiliation, and with it the session. The core dials again.
            (ReinviteFailed { message, .. }, Some(party))
                if Refusal::code_in(&message) == Some(Refusal::NOT_AFFILIATED) =>
            {
                self.handle_ended(party, &lmr_sip::Ending::Rejected(message), io)
            }
            (event @ ReinviteFailed { .. }, Some(party)) => {
                signalling::note(&event, self.sessions[&party].group(), io);
                self.with_session(party, io, Session::handle_refused_change);
            }
            (event, Some(party)) => signalling::note(&event, self.sessions[&party].group(), io),
            (_, None) => {}
        }
        party.inspect(|&party| self.reschedule(party, io));
    }
}
