//! The requests that we send in a session, and their responses (13.2, 14.1, 15.1.1).

use std::time::Duration;

use lmr_types::clock::Instant;
use lmr_types::net::Packet;

use super::early::EarlyDialogs;
use super::precondition::Preconditions;
use super::{Session, State};
use crate::dialog::Dialog;
use crate::endpoint::Endpoint;
use crate::event::Usage;
use crate::message::syntax;
use crate::request::Request;
use crate::transaction::{ClientKey, Outcome, Owner};
use crate::{Content, Ending, Event, Failure, Message, Method, SessionId, Status};

/// Glare resolves in one round, so a peer that keeps turning us away is not going to stop.
const MAX_RETRIES: u8 = 5;
/// The longest Retry-After that means an unfinished INVITE (14.2) and not an outage.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(10);

/// Our request in progress. A session has one at a time.
pub(crate) struct Outgoing {
    pub key: ClientKey,
    pub purpose: Purpose,
}

pub(crate) enum Purpose {
    Invite,
    /// With the link's content, in case it has to wait and be sent again.
    Reinvite(Content),
    RefreshByInvite,
    RefreshByUpdate,
    Bye,
}

impl Session {
    /// Starts a session by sending its first INVITE.
    pub(crate) fn call(
        endpoint: &mut Endpoint,
        now: Instant,
        id: SessionId,
        dialog: Dialog,
        content: Content,
    ) -> Self {
        let mut session = Self::new(endpoint, id, dialog);
        session.first_offer = content.sdp().cloned();
        let content = match endpoint.profile().allow.contains(&Method::Prack) {
            true => content.listing("Supported", "100rel"),
            false => content,
        };
        let content = session.with_preconditions(content);
        session.remember_sdp(&content);
        session.send(endpoint, now, Purpose::Invite, content);
        session
    }

    pub(super) fn send_reinvite(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        content: Content,
    ) {
        let amended = self.with_preconditions(content.clone());
        self.send(endpoint, now, Purpose::Reinvite(content), amended);
    }

    /// UPDATE is preferred, as it needs no offer (RFC 4028 7.4).
    pub(super) fn send_refresh(&mut self, endpoint: &mut Endpoint, now: Instant) {
        if self.peer_allows_update {
            self.send(endpoint, now, Purpose::RefreshByUpdate, Content::default());
        } else {
            let offer = self.local_sdp.iter().cloned().fold(Content::default(), Content::part);
            self.send(endpoint, now, Purpose::RefreshByInvite, offer);
        }
    }

    pub(super) fn send_bye(&mut self, endpoint: &mut Endpoint, now: Instant, content: Content) {
        self.state = State::Mortal;
        self.send(endpoint, now, Purpose::Bye, content);
    }

    fn send(&mut self, endpoint: &mut Endpoint, now: Instant, purpose: Purpose, content: Content) {
        let (method, content) = match purpose {
            Purpose::Bye => (Method::Bye, content),
            Purpose::RefreshByUpdate => (Method::Update, self.timer.ask(content)),
            _ => (Method::Invite, self.timer.ask(content)),
        };
        let request = self.dialog.request(endpoint.profile(), method, content);
        self.start(endpoint, now, purpose, request);
    }

    fn start(&mut self, endpoint: &mut Endpoint, now: Instant, purpose: Purpose, request: Request) {
        let key = endpoint.send(now, Owner::Usage(Usage::Session(self.id)), request);
        self.outgoing = Some(Outgoing { key, purpose });
        self.early = EarlyDialogs::default();
    }

    /// Whether `request` is the one in progress.
    pub(crate) fn awaits(&self, request: &Request) -> bool {
        self.outgoing.as_ref().is_some_and(|outgoing| outgoing.key == ClientKey::of(request))
    }

    /// Takes the outcome of the request that the session [awaits](Self::awaits).
    pub(crate) fn on_outcome(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        request: &Request,
        outcome: Outcome,
    ) {
        if let Outcome::Provisional(message, from) = outcome {
            if self.on_provisional(endpoint, now, request, &message, &from)
                && matches!(self.state, State::Early)
            {
                endpoint.emit(Event::Progress { session: self.id, message });
            }
            return;
        }
        let Some(Outgoing { purpose, .. }) = self.outgoing.take() else { return };
        if let Some(retry) = self.amend(endpoint, request, &outcome) {
            let retry = Request { cseq: self.dialog.next_seq(), ..retry };
            return self.start(endpoint, now, purpose, retry);
        }
        match (purpose, outcome) {
            (Purpose::Bye, _) => self.state = State::Terminated,
            (_, Outcome::Success(response, from)) => {
                self.on_success(endpoint, now, request, response, &from);
            }
            (Purpose::Invite, Outcome::Refusal(_, response)) => {
                self.terminate(endpoint, now, Ending::Rejected(response));
            }
            (Purpose::Invite, Outcome::Failure(failure)) => {
                self.terminate(endpoint, now, Ending::Failed(failure));
            }
            (purpose, Outcome::Refusal(status, response)) => {
                self.on_refusal_in_dialog(endpoint, now, purpose, status, &response);
            }
            (_, Outcome::Failure(failure)) => self.fail(endpoint, now, Ending::Failed(failure)),
            (_, Outcome::Provisional(..)) => {}
        }
    }

    /// The request put right, if there is a way: a longer interval, an extension, credentials or
    /// another target.
    fn amend(
        &mut self,
        endpoint: &Endpoint,
        request: &Request,
        outcome: &Outcome,
    ) -> Option<Request> {
        let content = match (&self.state, outcome) {
            (State::Cancelling(_), _) => None,
            (
                State::Early | State::Confirmed,
                Outcome::Refusal(Status::SESSION_INTERVAL_TOO_SMALL, response),
            ) => self.timer.raise(response).then(|| self.timer.ask(request.content.clone())),
            (State::Early, Outcome::Refusal(Status::EXTENSION_REQUIRED, response)) => {
                self.with_extensions(request.content.clone(), response)
            }
            _ => return endpoint.retry(request, outcome),
        };
        content.filter(|_| self.spend_retry()).map(|content| Request { content, ..request.clone() })
    }

    /// The content of an INVITE that uses what a 421 asks for, unless it did so already (21.4.16).
    fn with_extensions(&mut self, mut content: Content, response: &Message) -> Option<Content> {
        let is_news = |tag: &&str| {
            response.lists("Require", tag)
                && content.get("Require").is_none_or(|it| !it.contains(tag))
        };
        let wanted: Vec<_> = ["100rel", "precondition"].into_iter().filter(is_news).collect();
        if wanted.contains(&"precondition") {
            let offer = self.first_offer.clone()?;
            let lines = offer.data.split(|&byte| byte == b'\n');
            self.preconditions =
                Preconditions::offered(lines.filter(|it| it.starts_with(b"m=")).count());
            *content.sdp_mut()? = offer;
            content = self.with_preconditions(content).listing("Supported", "100rel");
            self.remember_sdp(&content);
        }
        (!wanted.is_empty())
            .then(|| wanted.iter().fold(content, |it, tag| it.listing("Require", tag)))
    }

    fn spend_retry(&mut self) -> bool {
        self.retries = self.retries.saturating_add(1);
        self.retries <= MAX_RETRIES
    }

    fn on_success(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        request: &Request,
        mut response: Message,
        from: &Packet,
    ) {
        if self.dialog.is_established() {
            self.remember_sdp(&request.content);
        } else {
            self.dialog.follow(request);
            self.dialog.establish(&response, from);
            self.first_offer = None;
        }
        std::mem::take(&mut self.early).complete(&mut response);
        self.preconditions.learn(&response);
        self.retries = 0;
        self.learn_from(&response);
        self.timer.on_success(now, &response);
        if request.method != Method::Invite {
            return;
        }
        endpoint.acknowledge(request, &response, self.dialog.ack(endpoint.profile(), request));
        if let State::Cancelling(content) = &self.state {
            self.state = State::Closing(content.clone());
        } else {
            self.state = State::Confirmed;
            endpoint.emit(Event::Answered { session: self.id, message: response });
        }
    }

    /// Only 408 and 481 end the session (12.2.1.2). After any other refusal it is as it was.
    fn on_refusal_in_dialog(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        purpose: Purpose,
        status: Status,
        response: &Message,
    ) {
        let pause = self.pause_after(endpoint, status, response).filter(|_| self.spend_retry());
        self.paused_until = pause.map(|pause| now + pause);
        if pause.is_none() {
            self.retries = 0;
        }
        match (purpose, status) {
            (_, Status::NO_SUCH_CALL) => self.terminate(endpoint, now, Ending::Lost),
            (_, Status::REQUEST_TIMEOUT) => {
                self.fail(endpoint, now, Ending::Failed(Failure::Timeout))
            }
            (Purpose::Reinvite(content), _) if pause.is_some() => {
                self.waiting.get_or_insert(content);
            }
            (Purpose::Reinvite(_), _) => {
                let message = response.clone();
                endpoint.emit(Event::ReinviteFailed { session: self.id, status, message });
            }
            (Purpose::RefreshByUpdate, Status::METHOD_NOT_ALLOWED | Status::NOT_IMPLEMENTED) => {
                self.peer_allows_update = false;
                self.timer.retry_refresh(now);
            }
            _ if pause.is_some() => self.timer.retry_refresh(now),
            _ => {}
        }
    }

    /// How long to wait before trying again, if the request only came at a bad moment.
    fn pause_after(
        &self,
        endpoint: &mut Endpoint,
        status: Status,
        response: &Message,
    ) -> Option<Duration> {
        match status {
            // The two ranges do not overlap, so the second tries cannot cross (14.1).
            Status::REQUEST_PENDING => {
                let steps = if self.is_caller { 210..=400 } else { 0..=200 };
                Some(Duration::from_millis(10) * endpoint.rng.u32(steps))
            }
            Status::SERVER_ERROR => {
                let without_comment = response.header("Retry-After")?.split('(').next()?;
                syntax::seconds(without_comment).filter(|&pause| pause <= MAX_RETRY_AFTER)
            }
            _ => None,
        }
    }
}

/// Deals with a 2xx that no session wants. Every 2xx is acknowledged, and one from a second branch
/// of a fork has made a dialog, which is ended at once (13.2.2.4).
pub(crate) fn dismiss(
    endpoint: &mut Endpoint,
    now: Instant,
    invite: &Request,
    response: &Message,
    from: &Packet,
) {
    if invite.is_in_dialog() {
        let ack = Request { answers: invite.answers.clone(), ..invite.ack(response) };
        return endpoint.acknowledge(invite, response, ack);
    }
    let mut dialog = Dialog::forked_from(invite);
    dialog.establish(response, from);
    endpoint.acknowledge(invite, response, dialog.ack(endpoint.profile(), invite));
    let bye = dialog.request(endpoint.profile(), Method::Bye, Content::default());
    endpoint.send(now, Owner::Nobody, bye);
}
