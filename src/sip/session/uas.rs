//! The requests that a peer sends in a session, and our responses (13.3, 14.2, 15.1.2).

use lmr_types::clock::Instant;
use lmr_types::net::Packet;

use super::timer::SessionTimer;
use super::uac::Purpose;
use super::{Session, State};
use crate::dialog::Dialog;
use crate::endpoint::Endpoint;
use crate::transaction::{Backoff, TIMEOUT};
use crate::{Content, Ending, Event, Failure, Message, Method, RequestId, SessionId, Status, sdp};

/// An INVITE, or an UPDATE or PRACK with a body, that has yet to get its final response.
pub(crate) struct Incoming {
    pub id: RequestId,
    pub request: Message,
}

/// Our 2xx to an INVITE. It is repeated on any transport, as a later hop may lose it (13.3.1.4).
pub(crate) struct Unacknowledged {
    response: Packet,
    cseq: u32,
    branch: String,
    /// Whether the 2xx made the offer, so that the ACK is to bring the answer.
    holds_offer: bool,
    repeat: Backoff,
    give_up_at: Instant,
}

impl Unacknowledged {
    pub(crate) fn deadline(&self) -> Instant {
        self.repeat.at.min(self.give_up_at)
    }

    /// ISSI equipment sends the ACK on the INVITE's branch, and not always with its number.
    fn is_settled_by(&self, ack: &Message) -> bool {
        ack.cseq() == self.cseq || (!self.branch.is_empty() && ack.branch() == self.branch)
    }
}

impl Session {
    /// Starts a session from a peer's first INVITE.
    pub(crate) fn invited(
        endpoint: &mut Endpoint,
        now: Instant,
        id: SessionId,
        dialog: Dialog,
        request: RequestId,
        message: Message,
    ) -> Self {
        let mut session = Self::new(endpoint, id, dialog);
        if let Some(content) = SessionTimer::objection(&message) {
            endpoint.respond(now, request, Status::SESSION_INTERVAL_TOO_SMALL, content);
            session.state = State::Terminated;
        } else {
            session.hold(endpoint, now, request, &message);
            endpoint.emit(Event::Invited { session: id, request, message });
        }
        session
    }

    /// Keeps a request for the link, which may need another system's answer before it gives one.
    fn hold(&mut self, endpoint: &mut Endpoint, now: Instant, id: RequestId, request: &Message) {
        if request.method() == Some(&Method::Invite) {
            endpoint.reply(now, id, Status::TRYING);
        }
        self.preconditions.learn(request);
        self.incoming = Some(Incoming { id, request: request.clone() });
    }

    /// The requests that have yet to get their final response.
    pub(crate) fn unanswered(&self) -> impl Iterator<Item = RequestId> {
        self.incoming.iter().chain(self.provisionals.accepted()).map(|incoming| incoming.id)
    }

    pub(super) fn is_first_invite(&self, request: &Message) -> bool {
        matches!(self.state, State::Early) && request.method() == Some(&Method::Invite)
    }

    /// Takes a re-INVITE or an UPDATE.
    pub(crate) fn on_change(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        request: RequestId,
        message: Message,
    ) {
        let is_invite = message.method() == Some(&Method::Invite);
        let only_refreshes =
            message.method() == Some(&Method::Update) && message.parts().is_empty();
        if !self.is_live() {
            endpoint.reply(now, request, Status::NO_SUCH_CALL);
        } else if let Some(content) = SessionTimer::objection(&message) {
            endpoint.respond(now, request, Status::SESSION_INTERVAL_TOO_SMALL, content);
        } else if only_refreshes {
            self.accept(endpoint, now, request, &message, Status::OK, Content::default());
        } else if self.incoming.is_some() || (is_invite && self.provisionals.accepted().is_some()) {
            let content = Content::default().header("Retry-After", endpoint.rng.u8(0..=10));
            endpoint.respond(now, request, Status::SERVER_ERROR, content);
        } else if !self.has_open_offer() {
            self.hand_up_change(endpoint, now, request, message);
        } else if !self.answer_early_offer(endpoint, now, request, &message) {
            endpoint.reply(now, request, Status::REQUEST_PENDING);
        }
    }

    pub(super) fn hand_up_change(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        request: RequestId,
        message: Message,
    ) {
        self.hold(endpoint, now, request, &message);
        endpoint.emit(Event::Reinvited { session: self.id, request, message });
    }

    /// A re-INVITE that merely overtakes an ACK is not glare, unless that ACK is to bring an
    /// answer (RFC 5407 3.1.4, 3.1.5).
    fn has_open_offer(&self) -> bool {
        self.outgoing.as_ref().is_some_and(|ours| !matches!(ours.purpose, Purpose::RefreshByUpdate))
            || self.unacknowledged.as_ref().is_some_and(|ours| ours.holds_offer)
    }

    /// Sends the link's response to a request, unless it has given its final one.
    pub(crate) fn respond(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        id: RequestId,
        status: Status,
        content: Content,
    ) {
        let Some(incoming) = self.incoming.take_if(|incoming| incoming.id == id) else { return };
        let is_first = self.is_first_invite(&incoming.request);
        match (status.0, is_first) {
            (..200, _) => {
                self.incoming = Some(incoming);
                self.send_provisional(endpoint, now, status, content);
            }
            (200..300, true) => self.accept_invite(endpoint, now, incoming, status, content),
            (200..300, false) => self.accept(endpoint, now, id, &incoming.request, status, content),
            (300.., _) => {
                endpoint.respond(now, id, status, content);
                if is_first {
                    self.state = State::Terminated;
                }
            }
        }
    }

    pub(super) fn accept(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        id: RequestId,
        request: &Message,
        status: Status,
        content: Content,
    ) {
        let content = self.with_preconditions(content);
        self.remember_sdp(&content);
        if request.method() == Some(&Method::Prack) {
            return drop(endpoint.respond(now, id, status, content));
        }
        self.learn_from(request);
        let holds_offer = content.sdp().is_some() && request.part(sdp::CONTENT_TYPE).is_none();
        let content = self.timer.grant(now, request, self.dialog.with_contact(content));
        if let Some(response) = endpoint.respond(now, id, status, content)
            && request.method() == Some(&Method::Invite)
        {
            self.unacknowledged = Some(Unacknowledged {
                response,
                cseq: request.cseq(),
                branch: request.branch().to_owned(),
                holds_offer,
                repeat: Backoff::up_to_t2(now),
                give_up_at: now + TIMEOUT,
            });
        }
    }

    pub(super) fn refuse_incoming(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        status: Status,
        content: Content,
    ) {
        for incoming in self.incoming.take().into_iter().chain(self.provisionals.finish()) {
            endpoint.respond(now, incoming.id, status, content.clone());
        }
    }

    /// The link has let the unanswered request lie for too long.
    pub(crate) fn on_neglect(&mut self, endpoint: &mut Endpoint, now: Instant) {
        self.refuse_incoming(endpoint, now, Status::SERVER_ERROR, Content::default());
        if matches!(self.state, State::Early) {
            self.terminate(endpoint, now, Ending::Failed(Failure::Timeout));
        }
    }

    pub(crate) fn on_ack(&mut self, endpoint: &mut Endpoint, message: Message) {
        if self.unacknowledged.take_if(|ours| ours.is_settled_by(&message)).is_some()
            && self.is_live()
        {
            self.preconditions.learn(&message);
            endpoint.emit(Event::Acknowledged { session: self.id, message });
        }
    }

    /// Takes a CANCEL of the unanswered request. A re-INVITE is left to the link, which may have
    /// made the change already (RFC 6141 3.8).
    pub(crate) fn on_cancel(&mut self, endpoint: &mut Endpoint, now: Instant) {
        if matches!(self.state, State::Early) {
            self.terminate(endpoint, now, Ending::Cancelled);
        }
    }

    pub(crate) fn on_bye(&mut self, endpoint: &mut Endpoint, now: Instant, request: RequestId) {
        endpoint.reply(now, request, Status::OK);
        self.terminate(endpoint, now, Ending::Bye);
    }

    pub(super) fn repeat_answer(&mut self, endpoint: &mut Endpoint, now: Instant) {
        if self.unacknowledged.take_if(|ours| ours.give_up_at <= now).is_some() {
            self.fail(endpoint, now, Ending::NoAck);
        } else if let Some(ours) = &mut self.unacknowledged
            && ours.repeat.fire(now)
        {
            endpoint.wire.send(ours.response.clone());
        }
    }
}
