//! Subscriptions, in both roles. The clauses cited in this file are RFC 6665's.

use std::time::Duration;

use lmr_types::clock::{Instant, earliest};
use lmr_types::net::Packet;

use super::dialog::Dialog;
use super::endpoint::Endpoint;
use super::event::Usage;
use super::message::syntax;
use super::request::Request;
use super::transaction::{Outcome, Owner, T4, TIMEOUT};
use super::{Content, Event, Message, Method, RequestId, Status, SubscriptionId};

/// The presence package's (RFC 3856 6.4), for when neither side names a duration.
const DEFAULT_DURATION: Duration = Duration::from_secs(3600);

enum Role {
    /// Timer N runs until the first NOTIFY (4.1.2.4).
    Subscriber { timer_n: Option<Instant> },
    /// With the Event header that was subscribed to.
    Notifier { event: String },
}

pub(crate) struct Subscription {
    id: SubscriptionId,
    pub dialog: Dialog,
    role: Role,
    expires_at: Option<Instant>,
    terminated: bool,
}

impl Subscription {
    /// Starts a subscription of ours by sending its SUBSCRIBE.
    pub(crate) fn subscriber(
        endpoint: &mut Endpoint,
        now: Instant,
        id: SubscriptionId,
        dialog: Dialog,
        content: Content,
    ) -> Self {
        let mut subscription =
            Self::new(id, dialog, Role::Subscriber { timer_n: Some(now + TIMEOUT) });
        subscription.send(endpoint, now, Method::Subscribe, content);
        subscription
    }

    /// A peer's subscription, still to be [accepted](Self::accept).
    pub(crate) fn notifier(id: SubscriptionId, dialog: Dialog, subscribe: &Message) -> Self {
        let event = subscribe.header("Event").unwrap_or_default().to_owned();
        Self::new(id, dialog, Role::Notifier { event })
    }

    fn new(id: SubscriptionId, dialog: Dialog, role: Role) -> Self {
        Self { id, dialog, role, expires_at: None, terminated: false }
    }

    pub(crate) fn is_notifier(&self) -> bool {
        matches!(self.role, Role::Notifier { .. })
    }

    /// The Event header of our NOTIFYs, if we send any.
    pub(crate) fn notified_event(&self) -> Option<&str> {
        match &self.role {
            Role::Notifier { event } => Some(event),
            Role::Subscriber { .. } => None,
        }
    }

    pub(crate) fn is_terminated(&self) -> bool {
        self.terminated
    }

    pub(crate) fn forget(&mut self) {
        self.terminated = true;
    }

    fn end(&mut self, endpoint: &mut Endpoint) {
        self.terminated = true;
        endpoint.emit(Event::SubscriptionEnded { subscription: self.id });
    }

    fn owner(&self) -> Owner {
        Owner::Usage(Usage::Subscription(self.id))
    }

    fn send(&mut self, endpoint: &mut Endpoint, now: Instant, method: Method, content: Content) {
        let request = self.dialog.request(endpoint.profile(), method, content);
        endpoint.send(now, self.owner(), request);
    }

    /// A subscription outlasts its duration a little, to leave time for the last NOTIFY. With a
    /// duration of zero that is the only one (4.4.3).
    fn last_for(&mut self, now: Instant, duration: Duration) {
        self.expires_at = Some(now + duration + T4);
    }

    /// Sends the 2xx to a SUBSCRIBE, which must say how long it holds (4.2.1.1).
    pub(crate) fn accept(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        (request, subscribe): (RequestId, &Message),
        status: Status,
        content: Content,
    ) {
        let named = content.get("Expires").or(subscribe.header("Expires"));
        let duration = named.and_then(syntax::seconds).unwrap_or(DEFAULT_DURATION);
        self.last_for(now, duration);
        self.dialog.refresh_target(subscribe);
        let content = self.dialog.with_contact(content).or_header("Expires", duration.as_secs());
        endpoint.respond(now, request, status, content);
    }

    pub(crate) fn notify(&mut self, endpoint: &mut Endpoint, now: Instant, content: Content) {
        if self.is_notifier() {
            self.terminated = content.get("Subscription-State").is_some_and(says_terminated);
            self.send(endpoint, now, Method::Notify, content);
        }
    }

    /// Takes a NOTIFY, which may come before the 2xx and then makes the dialog (4.1.2.4).
    pub(crate) fn on_notify(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        request: RequestId,
        message: Message,
        from: &Packet,
    ) {
        if !self.dialog.is_established() {
            self.dialog.establish(&message, from);
        }
        self.dialog.refresh_target(&message);
        self.role = Role::Subscriber { timer_n: None };
        endpoint.respond(now, request, Status::OK, self.dialog.with_contact(Content::default()));

        let state = message.header("Subscription-State").unwrap_or_default();
        let is_last = says_terminated(state);
        if let Some(duration) = syntax::param(state, "expires").and_then(syntax::seconds) {
            self.last_for(now, duration);
        }
        endpoint.emit(Event::Notified { subscription: self.id, message });
        if is_last {
            self.end(endpoint);
        }
    }

    /// Takes the outcome of our SUBSCRIBE or of one of our NOTIFYs.
    pub(crate) fn on_outcome(
        &mut self,
        endpoint: &mut Endpoint,
        now: Instant,
        request: &Request,
        outcome: Outcome,
    ) {
        match outcome {
            // It is a NOTIFY that makes the dialog (4.4.1), so the 2xx only sets a duration.
            Outcome::Success(response, _) => {
                let granted = response.header("Expires").and_then(syntax::seconds);
                if let (Some(duration), None) = (granted, self.expires_at) {
                    self.last_for(now, duration);
                }
            }
            // A newer NOTIFY has replaced this one, and may have overtaken it. Its outcome decides.
            Outcome::Refusal(..) if !self.dialog.is_latest(request) => {}
            Outcome::Refusal(..) | Outcome::Failure(_) => match endpoint.retry(request, &outcome) {
                Some(retry) => {
                    let retry = Request { cseq: self.dialog.next_seq(), ..retry };
                    endpoint.send(now, self.owner(), retry);
                }
                None => self.end(endpoint),
            },
            Outcome::Provisional(..) => {}
        }
    }

    /// Ends the subscription, whose [deadline](Self::deadline) has come (4.2.2).
    pub(crate) fn handle_timeout(&mut self, endpoint: &mut Endpoint, now: Instant) {
        if let Role::Notifier { event } = &self.role {
            let last = Content::default()
                .header("Event", event)
                .header("Subscription-State", "terminated;reason=timeout");
            self.send(endpoint, now, Method::Notify, last);
        }
        self.end(endpoint);
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        match self.role {
            Role::Subscriber { timer_n } => earliest([timer_n, self.expires_at]),
            Role::Notifier { .. } => self.expires_at,
        }
    }
}

fn says_terminated(subscription_state: &str) -> bool {
    syntax::without_params(subscription_state).eq_ignore_ascii_case("terminated")
}
