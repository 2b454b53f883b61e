//! The user agent that a link drives. `uas` sorts the requests that arrive, and `uac` the outcomes
//! of those that we sent.

mod objection;
mod orphans;
mod uac;
mod uas;
mod usages;

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use lmr_types::clock::{Instant, earliest};
use lmr_types::net::Packet;

pub use self::orphans::Orphans;
use self::uas::Subscribe;
use self::usages::Usages;
use super::endpoint::Endpoint;
use super::event::Usage;
use super::session::Session;
use super::subscription::Subscription;
use super::transaction::{Admission, Owner};
use super::transport::Hop;
use super::{
    Addressing, Content, Ending, Event, Failure, Message, Method, Phase, Profile, RequestId,
    SessionId, Status, SubscriptionId,
};

/// One link's SIP user agent. The same seed and the same inputs give the same bytes.
pub struct Agent {
    endpoint: Endpoint,
    usages: Usages,
    /// The SUBSCRIBEs that the link has yet to answer.
    subscribes: BTreeMap<RequestId, Subscribe>,
    /// The option tags that the link implements itself.
    link_extensions: &'static [&'static str],
    last_id: u64,
    /// Makes the Call-IDs of our REGISTERs differ from those of any other agent.
    register_salt: String,
    register_seq: u32,
}

impl Agent {
    pub fn new(profile: Profile, seed: u64) -> Self {
        let mut endpoint = Endpoint::new(profile, seed);
        Self {
            register_salt: endpoint.token(),
            register_seq: 0,
            endpoint,
            usages: Usages::default(),
            subscribes: BTreeMap::new(),
            link_extensions: &[],
            last_id: 0,
        }
    }

    /// Lets a request require these extensions too, which are the link's to honour.
    pub fn support(&mut self, extensions: &'static [&'static str]) {
        self.link_extensions = extensions;
    }

    /// Whether a message matches one of our transactions or dialogs: links may share a socket.
    pub fn owns(&self, message: &Message) -> bool {
        match message.method() {
            Some(_) => self.endpoint.servers.owns(message) || self.usages.find(message).is_some(),
            None => self.endpoint.clients.owns(message),
        }
    }

    /// Takes a message from a source that the caller has found acceptable.
    pub fn handle_message(&mut self, now: Instant, message: Message, from: &Packet) {
        let Endpoint { clients, wire, .. } = &mut self.endpoint;
        match message.status() {
            Some(status) => clients.handle_response(wire, now, status, message, from),
            None => self.handle_request(now, message, from),
        }
        self.deliver_reports(now);
    }

    /// A TCP connect or write failed: requests that went that way try their next hop or fail.
    pub fn handle_unreachable(&mut self, now: Instant, remote: SocketAddr) {
        let broken = Hop::tcp(remote);
        self.usages.forget_connection(broken);
        self.endpoint.clients.handle_unreachable(&mut self.endpoint.wire, now, broken);
        self.deliver_reports(now);
    }

    /// Answers a new request with `status`, and troubles the link with it no further.
    pub fn refuse(
        &mut self,
        now: Instant,
        request: &Message,
        from: &Packet,
        status: Status,
        content: Content,
    ) {
        let (id, tag) = (RequestId(self.next_id()), self.endpoint.token());
        let Endpoint { servers, wire, .. } = &mut self.endpoint;
        if !matches!(servers.admit(wire, now, (id, &tag), request, from), Admission::Handled) {
            self.endpoint.respond(now, id, status, content);
        }
    }

    /// Changes the [`Profile`] fields of these names. A dialog stays with the peer that it has.
    pub fn set_peers(
        &mut self,
        now: Instant,
        peer: SocketAddr,
        spare: Option<SocketAddr>,
        allows: Box<dyn Fn(IpAddr) -> bool + Send>,
    ) {
        let Endpoint { clients, wire, .. } = &mut self.endpoint;
        (wire.profile.peer, wire.profile.spare, wire.profile.allows) = (peer, spare, allows);
        clients.handle_new_peer(wire, now);
    }

    /// Fails the requests that wait for the peer in use, which is known to be out of reach.
    pub fn give_up_on_peer(&mut self, now: Instant) {
        let hop = Hop::peer(self.endpoint.profile());
        self.endpoint.clients.handle_unreachable(&mut self.endpoint.wire, now, hop);
        self.deliver_reports(now);
    }

    /// The established sessions with one of the two peers.
    pub fn sessions_with(&self, peer: SocketAddr) -> Vec<SessionId> {
        let is_with = |session: &Session| {
            session.is_live() && session.dialog.peer(self.endpoint.profile()) == Some(peer)
        };
        self.usages.sessions().iter().filter(|(_, it)| is_with(it)).map(|(&id, _)| id).collect()
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        self.endpoint.clients.handle_timeout(&mut self.endpoint.wire, now);
        self.deliver_reports(now);
        self.usages.handle_timeout(&mut self.endpoint, now);
        self.deliver_reports(now);
        while let Some(id) = self.endpoint.servers.handle_timeout(&mut self.endpoint.wire, now) {
            self.handle_neglect(now, id);
        }
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        let Endpoint { clients, servers, .. } = &self.endpoint;
        earliest([clients.next_deadline(), servers.next_deadline(), self.usages.next_deadline()])
    }

    pub fn poll_packet(&mut self) -> Option<Packet> {
        self.endpoint.wire.packets.pop_front()
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.endpoint.events.pop_front()
    }

    /// Starts a session. If it only ever gets provisional responses, the link must end it.
    pub fn invite(&mut self, now: Instant, to: Addressing, content: Content) -> SessionId {
        let id = SessionId(self.next_id());
        if self.usages.has_room_for_session() {
            let dialog = self.new_dialog(&to);
            let session = Session::call(&mut self.endpoint, now, id, dialog, content);
            self.usages.add_session(&mut self.endpoint, now, id, session);
            self.deliver_reports(now);
        } else {
            self.endpoint.wire.dropped += 1;
            let cause = Ending::Failed(Failure::Unreachable);
            self.endpoint.emit(Event::Ended { session: id, cause });
        }
        id
    }

    /// Sends a re-INVITE as soon as none is in progress. A newer one replaces one that waits.
    pub fn reinvite(&mut self, now: Instant, session: SessionId, content: Content) {
        self.with_session(now, session, |session, _| session.reinvite(content));
    }

    /// `None` once nothing is left of the session.
    pub fn phase(&self, session: SessionId) -> Option<Phase> {
        self.usages.sessions().get(&session).map(|session| session.phase(&self.endpoint))
    }

    /// Repeats the session's unanswered request every second, for a call that cannot wait out the
    /// usual pauses of up to 16 s.
    pub fn hurry(&mut self, now: Instant, session: SessionId) {
        self.with_session(now, session, |session, endpoint| session.hurry(endpoint, now));
    }

    /// Answers a request that an event handed up, unless it has had its final response.
    pub fn respond(&mut self, now: Instant, request: RequestId, status: Status, content: Content) {
        match self.usages.waiting_on(request) {
            Some(id) => self.with_session(now, id, |session, endpoint| {
                session.respond(endpoint, now, request, status, content);
            }),
            None => self.respond_outside_session(now, request, status, content),
        }
    }

    /// Ends a session with CANCEL, BYE or 480, as its state requires. No more is heard of it.
    pub fn end(&mut self, now: Instant, session: SessionId, content: Content) {
        self.with_session(now, session, |session, endpoint| session.end(endpoint, now, content));
        self.withdraw_events(Usage::Session(session));
    }

    /// Sends a request outside any dialog. One [`Event::Response`] follows.
    pub fn request(
        &mut self,
        now: Instant,
        method: Method,
        to: Addressing,
        content: Content,
    ) -> RequestId {
        let id = RequestId(self.next_id());
        self.send_standalone(now, id, method, &to, content);
        self.deliver_reports(now);
        id
    }

    /// Sends a bare request to one peer and no other. One [`Event::Response`] follows.
    pub fn probe(
        &mut self,
        now: Instant,
        method: Method,
        to: &Addressing,
        peer: SocketAddr,
    ) -> RequestId {
        let id = RequestId(self.next_id());
        let mut request =
            self.new_dialog(to).request(self.endpoint.profile(), method, Content::default());
        (request.hop.remote, request.spare, request.redirection.is_barred) = (peer, None, true);
        self.endpoint.send(now, Owner::Link(id), request);
        self.deliver_reports(now);
        id
    }

    /// Subscribes, once: the subscription is not refreshed.
    pub fn subscribe(&mut self, now: Instant, to: Addressing, content: Content) -> SubscriptionId {
        let id = SubscriptionId(self.next_id());
        if self.usages.has_room_for_subscription() {
            let dialog = self.new_dialog(&to);
            let subscription =
                Subscription::subscriber(&mut self.endpoint, now, id, dialog, content);
            self.usages.add_subscription(id, subscription);
            self.deliver_reports(now);
        } else {
            self.endpoint.wire.dropped += 1;
            self.endpoint.emit(Event::SubscriptionEnded { subscription: id });
        }
        id
    }

    /// Answers a SUBSCRIBE with 200, and returns the subscription that it starts or refreshes.
    /// `None` if the request or the subscription is gone, or if there is no room.
    pub fn accept_subscription(
        &mut self,
        now: Instant,
        request: RequestId,
        content: Content,
    ) -> Option<SubscriptionId> {
        self.accept_subscribe(now, request, Status::OK, content)
    }

    /// Sends a NOTIFY. The link supplies Event and Subscription-State; `terminated` is the last.
    pub fn notify(&mut self, now: Instant, subscription: SubscriptionId, content: Content) {
        self.usages.subscription(subscription, |s| s.notify(&mut self.endpoint, now, content));
        self.deliver_reports(now);
    }

    /// Drops a subscription without a word. The peer's next request in it gets 481.
    pub fn forget(&mut self, subscription: SubscriptionId) {
        self.usages.subscription(subscription, Subscription::forget);
        self.withdraw_events(Usage::Subscription(subscription));
    }

    /// Whether no request of ours awaits its answer and no ended session still owes one.
    pub fn is_settled(&self) -> bool {
        self.endpoint.clients.are_all_answered()
            && self.usages.sessions().values().all(Session::is_live)
    }

    /// Whether no transaction, dialog or timer is left.
    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.endpoint.clients.is_empty()
            && self.endpoint.servers.is_empty()
            && self.usages.is_empty()
            && self.subscribes.is_empty()
            && self.next_deadline().is_none()
    }

    /// How many messages, transactions and dialogs were given up for want of room or of an owner.
    pub fn dropped(&self) -> u64 {
        self.endpoint.wire.dropped
    }

    fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    fn with_session(
        &mut self,
        now: Instant,
        id: SessionId,
        input: impl FnOnce(&mut Session, &mut Endpoint),
    ) {
        self.usages.session(&mut self.endpoint, now, id, input);
        self.deliver_reports(now);
    }

    /// Takes back the events that the link has not yet polled for something it is done with.
    fn withdraw_events(&mut self, usage: Usage) {
        self.endpoint.events.retain(|event| event.usage() != Some(usage));
    }
}
