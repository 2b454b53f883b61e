//! What the sessions and subscriptions of one agent share: its transactions, its randomness and
//! its output, and the headers that its profile adds to every message.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use lmr_types::clock::Instant;
use lmr_types::net::{Packet, Transport};

use super::digest::Claim;
use super::request::Request;
use super::transaction::{ClientKey, Clients, Outcome, Owner, Servers, Wire};
use super::transport::is_rather;
use super::{Content, Event, Message, Method, RequestId, Status, redirect};

/// How one link speaks SIP.
pub struct Profile {
    pub local: SocketAddr,
    /// `local` as peers see it.
    pub public: SocketAddr,
    /// Where requests go unless a dialog knows better. While its IP is unspecified, they wait.
    pub peer: SocketAddr,
    /// Where a request outside a dialog goes as well, if `peer` is slow to take it.
    pub spare: Option<SocketAddr>,
    pub transport: Transport,
    /// The driver puts TLS on every connection, and nothing may go by UDP.
    pub tls: bool,
    /// Whether a request may go to an address that a Contact or Record-Route names.
    pub allows: Box<dyn Fn(IpAddr) -> bool + Send>,
    /// A name to put in Via in place of the local address, as ISSI does.
    pub via_host: Option<String>,
    /// The whole header value, for messages to which the link gives none.
    pub contact: String,
    /// The methods that the link takes. ACK, CANCEL, OPTIONS and PRACK are taken in any case, but
    /// only with PRACK here do our INVITEs invite reliable responses.
    pub allow: &'static [Method],
    pub accept: &'static str,
    /// The session interval to ask for. With `None`, a peer's is still honoured.
    pub session_expires: Option<Duration>,
    /// The user name and password for digest challenges.
    pub credentials: Option<(String, String)>,
}

impl Profile {
    /// The one of our peers that a packet from `source` came from, or else the one in use.
    pub(super) fn peer_at(&self, source: SocketAddr) -> SocketAddr {
        self.spare.filter(|&spare| is_rather(source, spare, self.peer)).unwrap_or(self.peer)
    }

    pub(super) fn with_allow(&self, content: Content) -> Content {
        let methods: Vec<_> = self.allow.iter().map(Method::to_string).collect();
        content.or_header("Allow", methods.join(", "))
    }

    fn complete_request(&self, method: &Method, mut content: Content) -> Content {
        // A REGISTER with neither Contact nor Expires is a query (10.2.3), and must stay one.
        let binds = *method == Method::Register && content.get("Expires").is_some();
        if binds || method.refreshes_target() {
            content = content.or_header("Contact", &self.contact);
        }
        if matches!(method, Method::Invite | Method::Register | Method::Options) {
            content = self.with_allow(content).or_header("Accept", self.accept);
        }
        content
    }

    fn complete_response(&self, method: &Method, status: Status, mut content: Content) -> Content {
        if method.refreshes_target() && status.can_form_dialog() {
            content = content.or_header("Contact", &self.contact);
        }
        let shows_all = status.is_success() && matches!(method, Method::Invite | Method::Options);
        if shows_all || matches!(status, Status::METHOD_NOT_ALLOWED | Status::NOT_IMPLEMENTED) {
            content = self.with_allow(content);
        }
        if shows_all || status == Status::UNSUPPORTED_MEDIA_TYPE {
            content = content.or_header("Accept", self.accept);
        }
        content
    }
}

pub(super) struct Endpoint {
    pub wire: Wire,
    pub clients: Clients,
    pub(crate) servers: Servers,
    pub events: VecDeque<Event>,
    pub rng: fastrand::Rng,
}

impl Endpoint {
    pub(crate) fn new(profile: Profile, seed: u64) -> Self {
        Self {
            wire: Wire { profile, packets: VecDeque::new(), dropped: 0 },
            clients: Clients::default(),
            servers: Servers::default(),
            events: VecDeque::new(),
            rng: fastrand::Rng::with_seed(seed),
        }
    }

    pub(crate) fn profile(&self) -> &Profile {
        &self.wire.profile
    }

    pub(crate) fn emit(&mut self, event: Event) {
        self.events.push_back(event);
    }

    /// A fresh tag, or the random part of a branch or Call-ID.
    pub(crate) fn token(&mut self) -> String {
        format!("{:016x}", self.rng.u64(..))
    }

    fn branch(&mut self) -> String {
        format!("z9hG4bK{}", self.token())
    }

    /// Sends a request in a new transaction.
    pub(crate) fn send(&mut self, now: Instant, owner: Owner, mut request: Request) -> ClientKey {
        request.branch = self.branch();
        request.content = self.profile().complete_request(&request.method, request.content);
        let cnonce = &self.token();
        if let Some((user, password)) = &self.profile().credentials {
            let Request { method, uri, answers, .. } = &mut request;
            answers.sign(&Claim { user, password, method, uri, cnonce });
        }
        let key = ClientKey::of(&request);
        self.clients.start(&mut self.wire, now, owner, request);
        key
    }

    /// The request to try next, under a new CSeq: with credentials, or at another target.
    pub(crate) fn retry(&self, request: &Request, outcome: &Outcome) -> Option<Request> {
        let redirect = |refusal| redirect::next(self.profile(), request, refusal);
        match outcome {
            Outcome::Refusal(_, response) => {
                self.authorize(request, response).or_else(|| redirect(Some(response)))
            }
            Outcome::Failure(_) => redirect(None),
            Outcome::Provisional(..) | Outcome::Success(..) => None,
        }
    }

    /// The request with credentials, if `response` is a challenge that we can meet.
    fn authorize(&self, request: &Request, response: &Message) -> Option<Request> {
        let is_challenge = matches!(
            response.status()?,
            Status::UNAUTHORIZED | Status::PROXY_AUTHENTICATION_REQUIRED
        );
        // A CANCEL cannot be sent a second time (22.1).
        if !is_challenge || request.method == Method::Cancel || self.profile().credentials.is_none()
        {
            return None;
        }
        let mut retry = request.clone();
        retry.answers.learn(response).then_some(retry)
    }

    /// Sends the ACK of a 2xx, which is no part of the INVITE's transaction and has its own branch.
    pub(crate) fn acknowledge(&mut self, invite: &Request, response: &Message, mut ack: Request) {
        ack.branch = self.branch();
        self.clients.acknowledge(&mut self.wire, &ClientKey::of(invite), response, ack);
    }

    /// Sends a response and returns it, unless the request has had its final one.
    pub(crate) fn respond(
        &mut self,
        now: Instant,
        request: RequestId,
        status: Status,
        content: Content,
    ) -> Option<Packet> {
        let method = self.servers.unanswered(request)?;
        let content = self.profile().complete_response(method, status, content);
        self.servers.respond(&mut self.wire, now, request, status, &content)
    }

    /// Sends a response that has nothing to add to its status.
    pub(crate) fn reply(&mut self, now: Instant, request: RequestId, status: Status) {
        self.respond(now, request, status, Content::default());
    }
}
