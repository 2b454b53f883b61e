//! Dialogs (12).

use std::net::SocketAddr;

use lmr_types::net::Packet;
use serde::{Deserialize, Serialize};

use super::digest::Answers;
use super::message::syntax::{self, SipUri, escape_uri};
use super::redirect::Redirection;
use super::request::Request;
use super::transport::Hop;
use super::{Content, Message, Method, Profile};

/// Whom a request outside a dialog is for. All three are bare URIs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Addressing {
    pub uri: String,
    pub from: String,
    pub to: String,
}

/// A dialog, or our half of one while the peer has yet to answer. A request outside any dialog is
/// made from such a half, which is then thrown away.
///
/// It is stored as [`Orphans`](super::Orphans), so the names of its fields are a file format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Dialog {
    call_id: String,
    /// From and To as our requests carry them, tags included.
    local: String,
    remote: String,
    /// Whether the peer's half is known.
    established: bool,
    local_seq: u32,
    remote_seq: Option<u32>,
    remote_target: String,
    route_set: Vec<String>,
    /// The link's own Contact for this dialog, if it has given one.
    contact: Option<String>,
    #[serde(skip)]
    connection: Option<Hop>,
    /// Where the peer's half came from. Only that peer knows the dialog.
    source: Option<SocketAddr>,
    /// Where a redirect sent the request that made it. That stands in for the link's peer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    redirected_to: Option<SocketAddr>,
}

impl Dialog {
    /// Our half of a dialog that we are about to ask for.
    pub(crate) fn new(addressing: &Addressing, call_id: String, tag: &str) -> Self {
        let local = format!("<{}>;tag={tag}", escape_uri(&addressing.from));
        let remote = format!("<{}>", escape_uri(&addressing.to));
        Self::half(call_id, local, remote, &addressing.uri)
    }

    /// The half that `request` was made from, for another branch of a fork to complete.
    pub(crate) fn forked_from(request: &Request) -> Self {
        let Request { call_id, from, to, uri, cseq, .. } = request;
        let mut half = Self::half(call_id.clone(), from.clone(), to.clone(), uri);
        half.local_seq = *cseq;
        half.follow(request);
        half
    }

    /// Makes our half that of `request`, which a redirect may have sent elsewhere.
    pub(crate) fn follow(&mut self, request: &Request) {
        self.remote_target.clone_from(&request.uri);
        self.redirected_to = request.redirection.has_begun().then_some(request.hop.remote);
    }

    /// The dialog that answering `request` with `tag` creates (12.1.1).
    pub(crate) fn answering(request: &Message, from: &Packet, tag: &str) -> Self {
        let local = format!("{};tag={tag}", request.header("To").unwrap_or_default());
        let caller = request.uri_in("From").unwrap_or_default();
        let mut dialog = Self::half(request.call_id().to_owned(), local, String::new(), caller);
        dialog.establish(request, from);
        dialog
    }

    /// `target` stays the remote target if the peer never sends a Contact.
    fn half(call_id: String, local: String, remote: String, target: &str) -> Self {
        Self {
            call_id,
            local,
            remote,
            established: false,
            local_seq: 0,
            remote_seq: None,
            remote_target: escape_uri(target),
            route_set: Vec::new(),
            contact: None,
            connection: None,
            source: None,
            redirected_to: None,
        }
    }

    /// Learns the peer's half from its request (12.1.1) or from its 2xx (12.1.2).
    pub(crate) fn establish(&mut self, message: &Message, from: &Packet) {
        self.route_set = message.values("Record-Route").map(str::to_owned).collect();
        let peer = if message.method().is_some() {
            self.remote_seq = Some(message.cseq());
            "From"
        } else {
            self.route_set.reverse();
            "To"
        };
        self.remote = message.header(peer).unwrap_or_default().to_owned();
        self.established = true;
        self.connection = Hop::connection(from);
        self.source = Some(from.remote);
        self.refresh_target(message);
    }

    pub(crate) fn is_established(&self) -> bool {
        self.established
    }

    /// Which of the link's peers it is with, once it is established.
    pub(crate) fn peer(&self, profile: &Profile) -> Option<SocketAddr> {
        self.source.map(|source| profile.peer_at(source))
    }

    pub(crate) fn local_tag(&self) -> &str {
        syntax::param(&self.local, "tag").unwrap_or_default()
    }

    /// Whether a request that bears our tag belongs here.
    pub(crate) fn matches(&self, request: &Message) -> bool {
        let remote_tag = syntax::param(&self.remote, "tag").unwrap_or_default();
        request.call_id() == self.call_id
            && (!self.established || request.tag("From") == remote_tag)
    }

    /// Notes the sequence number of a request; `false` if it is out of order (12.2.2).
    pub(crate) fn admit(&mut self, request: &Message) -> bool {
        let in_order = self.remote_seq.is_none_or(|last| request.cseq() >= last);
        if in_order {
            self.remote_seq = Some(request.cseq());
        }
        in_order
    }

    /// Some peers leave Contact out of a 200; the target then stays as it was.
    pub(crate) fn refresh_target(&mut self, message: &Message) {
        if let Some(uri) = message.uri_in("Contact") {
            self.remote_target = escape_uri(syntax::without_uri_headers(uri));
        }
    }

    pub(crate) fn forget_connection(&mut self, broken: Hop) {
        self.connection.take_if(|connection| *connection == broken);
    }

    /// Remembers the Contact in `content`, or gives it the one remembered.
    pub(crate) fn with_contact(&mut self, content: Content) -> Content {
        if let Some(contact) = content.get("Contact") {
            self.contact = Some(contact.to_owned());
        }
        match &self.contact {
            Some(contact) => content.or_header("Contact", contact),
            None => content,
        }
    }

    pub(crate) fn next_seq(&mut self) -> u32 {
        self.local_seq = self.local_seq.saturating_add(1);
        self.local_seq
    }

    pub(crate) fn skip_seq(&mut self, count: u32) {
        self.local_seq = self.local_seq.saturating_add(count);
    }

    pub(crate) fn is_latest(&self, request: &Request) -> bool {
        request.cseq == self.local_seq
    }

    /// The next request in the dialog (12.2.1.1).
    pub(crate) fn request(
        &mut self,
        profile: &Profile,
        method: Method,
        content: Content,
    ) -> Request {
        let content = if method.refreshes_target() { self.with_contact(content) } else { content };
        let cseq = self.next_seq();
        self.compose(profile, method, cseq, content)
    }

    /// The ACK of a 2xx, which has the number and the credentials of its INVITE (13.2.2.4).
    pub(crate) fn ack(&self, profile: &Profile, invite: &Request) -> Request {
        let ack = self.compose(profile, Method::Ack, invite.cseq, Content::default());
        Request { answers: invite.answers.clone(), ..ack }
    }

    fn compose(
        &self,
        profile: &Profile,
        method: Method,
        cseq: u32,
        mut content: Content,
    ) -> Request {
        // A Route from the link applies only until the dialog has a route set of its own (8.1.2).
        let preloaded = content.remove("Route");
        let (uri, routes) =
            if self.established { self.route() } else { (self.remote_target.clone(), preloaded) };
        let mut fallbacks = self.hops(profile);
        let hop = fallbacks.remove(0);
        Request {
            method,
            uri,
            branch: String::new(),
            routes,
            from: self.local.clone(),
            to: self.remote.clone(),
            call_id: self.call_id.clone(),
            cseq,
            content,
            answers: Answers::default(),
            hop,
            fallbacks,
            spare: profile.spare.filter(|_| !self.established).map(|remote| Hop { remote, ..hop }),
            redirection: Redirection::default(),
        }
    }

    fn first_route(&self) -> Option<&str> {
        syntax::addr_spec(self.route_set.first()?)
    }

    /// The Request-URI and the Route headers. A strict router expects to find itself in the first.
    fn route(&self) -> (String, Vec<String>) {
        let is_strict =
            |uri: &&str| SipUri::parse(uri).is_some_and(|uri| uri.param("lr").is_none());
        match self.first_route().filter(is_strict) {
            Some(router) => {
                let rest = self.route_set.iter().skip(1).cloned();
                let routes = rest.chain([format!("<{}>", self.remote_target)]).collect();
                (escape_uri(syntax::without_uri_headers(router)), routes)
            }
            None => (self.remote_target.clone(), self.route_set.clone()),
        }
    }

    /// The ways to the peer, best first. The one that the dialog began on is always among them.
    fn hops(&self, profile: &Profile) -> Vec<Hop> {
        let next = self.established.then(|| self.first_route().unwrap_or(&self.remote_target));
        let named = next.and_then(|uri| Hop::in_uri(uri, profile));
        let redirected = self.redirected_to.filter(|address| (profile.allows)(address.ip()));
        let remote = redirected.or(self.peer(profile)).unwrap_or(profile.peer);
        let peer = Hop { remote, ..Hop::peer(profile) };
        let mut hops = Vec::new();
        for hop in [self.connection, named, Some(peer)].into_iter().flatten() {
            if !hops.contains(&hop) {
                hops.push(hop);
            }
        }
        hops
    }
}
