//! Server transactions (17.2; RFC 6026 7.1).

use std::collections::BTreeMap;
use std::time::Duration;

use lmr_types::clock::Instant;
use lmr_types::net::{Packet, Transport};

use super::table::{Table, Timers, Transaction};
use super::{Backoff, T4, TIMEOUT, Wire, if_unreliable};
use crate::message::syntax;
use crate::response::Responder;
use crate::{Content, Message, Method, RequestId, Status};

/// A proxy may cancel an INVITE after three silent minutes, and a provisional can be lost
/// (13.3.1.1).
const PROVISIONAL_REPEAT: Duration = Duration::from_secs(60);
/// How long the link may say nothing at all about an INVITE: a proxy's timer C.
const INVITE_PATIENCE: Duration = Duration::from_secs(180);
/// How long it may take over another request. Just under timer F, so the sender still listens.
const PATIENCE: Duration = Duration::from_secs(30);

/// What a request is matched by. This is more than 17.2.3 asks, so it also serves for peers whose
/// branches are missing or not unique. The order of the fields puts merged requests side by side.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct ServerKey {
    origin: Origin,
    branch: String,
    sent_by: Option<(String, Option<u16>)>,
}

/// What every copy of a request has in common, whichever way it came (8.2.2.2).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Origin {
    call_id: String,
    from_tag: String,
    cseq: u32,
    method: Method,
}

impl ServerKey {
    fn of(request: &Message) -> Self {
        Self::with_method(request, request.cseq_method().clone())
    }

    /// The key of the INVITE that an ACK or a CANCEL refers to.
    fn of_invite(request: &Message) -> Self {
        Self::with_method(request, Method::Invite)
    }

    fn with_method(request: &Message, method: Method) -> Self {
        let (call_id, from_tag) = (request.call_id().to_owned(), request.tag("From").to_owned());
        let sent_by = syntax::sent_by(request.top_via());
        Self {
            origin: Origin { call_id, from_tag, cseq: request.cseq(), method },
            branch: request.branch().to_owned(),
            sent_by: sent_by.map(|at| (at.host.to_ascii_lowercase(), at.port)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// Includes Trying, which differs only in having no response to repeat.
    Proceeding,
    Completed,
    Confirmed,
    Accepted,
}

struct Server {
    id: RequestId,
    /// The tag in the To of our responses.
    tag: String,
    responder: Responder,
    state: State,
    timers: Timers,
    /// What a repeat of the request gets.
    response: Option<Packet>,
}

impl Transaction for Server {
    fn timers(&self) -> Timers {
        self.timers
    }

    fn is_lingering(&self) -> bool {
        self.state != State::Proceeding
    }
}

impl Server {
    fn on_response(&mut self, now: Instant, method: &Method, status: Status, response: &Packet) {
        let transport = self.responder.transport();
        self.response = Some(response.clone());
        match (method, status.0) {
            (Method::Invite, 101..200) => {
                let repeat = Backoff::every(PROVISIONAL_REPEAT, now);
                self.timers = Timers { retransmit: Some(repeat), expiry: None };
            }
            (_, ..200) => {}
            // It is the session that repeats a 2xx (13.3.1.4).
            (Method::Invite, 200..300) => {
                self.state = State::Accepted;
                self.response = None;
                self.timers = Timers::until(now + TIMEOUT); // Timer L
            }
            (Method::Invite, _) => {
                self.state = State::Completed;
                let timer_g = (transport == Transport::Udp).then(|| Backoff::up_to_t2(now));
                let timer_h = Some(now + TIMEOUT);
                self.timers = Timers { retransmit: timer_g, expiry: timer_h };
            }
            _ => {
                self.state = State::Completed;
                self.timers = Timers::until(now + if_unreliable(transport, TIMEOUT)); // Timer J
            }
        }
    }

    /// Whether the ACK is the transaction's. That of a 2xx is not, even on the INVITE's branch.
    fn on_ack(&mut self, now: Instant) -> bool {
        if self.state == State::Completed {
            self.state = State::Confirmed;
            self.response = None;
            let timer_i = if_unreliable(self.responder.transport(), T4);
            self.timers = Timers::until(now + timer_i);
        }
        self.state == State::Confirmed
    }

    fn repeat_response(&self, wire: &mut Wire) {
        wire.packets.extend(self.response.clone());
    }
}

/// What became of a request that is not an ACK.
pub(crate) enum Admission {
    /// It has a new transaction, and needs an answer.
    New,
    /// The same, but another copy has come before it by another path.
    Merged,
    /// It was a retransmission, or there was no room and it got 503.
    Handled,
}

/// All of an agent's server transactions.
#[derive(Default)]
pub(crate) struct Servers {
    table: Table<ServerKey, Server>,
    unanswered: BTreeMap<RequestId, ServerKey>,
}

impl Servers {
    pub(crate) fn owns(&self, request: &Message) -> bool {
        let refers_to_invite = matches!(request.cseq_method(), Method::Ack | Method::Cancel);
        self.table.entries().contains_key(&ServerKey::of(request))
            || refers_to_invite && self.invite_for(request).is_some()
    }

    /// The INVITE that a CANCEL refers to, and the tag of our responses to it.
    pub(crate) fn invite_for(&self, cancel: &Message) -> Option<(RequestId, &str)> {
        let invite = self.table.entries().get(&ServerKey::of_invite(cancel))?;
        Some((invite.id, &invite.tag))
    }

    /// Takes in a request. If it is new it becomes `id`, and is answered with `tag` in To.
    pub(crate) fn admit(
        &mut self,
        wire: &mut Wire,
        now: Instant,
        (id, tag): (RequestId, &str),
        request: &Message,
        from: &Packet,
    ) -> Admission {
        let key = ServerKey::of(request);
        if let Some(server) = self.table.entries().get(&key) {
            server.repeat_response(wire);
            return Admission::Handled;
        }
        let Some(responder) =
            Responder::new(request.headers(), from, Some(wire.profile.peer_at(from.remote)))
        else {
            return Admission::Handled;
        };
        if !self.table.make_room(&mut wire.dropped) {
            wire.send(responder.packet(Status::SERVICE_UNAVAILABLE, &Content::default()));
            return Admission::Handled;
        }
        let is_merged = request.tag("To").is_empty() && self.has_copy_of(&key.origin);
        let patience = if key.origin.method == Method::Invite { INVITE_PATIENCE } else { PATIENCE };
        let server = Server {
            id,
            tag: tag.to_owned(),
            responder: responder.with_tag(tag),
            state: State::Proceeding,
            timers: Timers::until(now + patience),
            response: None,
        };
        self.unanswered.insert(id, key.clone());
        self.table.insert(key, server);
        if is_merged { Admission::Merged } else { Admission::New }
    }

    fn has_copy_of(&self, origin: &Origin) -> bool {
        let lowest = ServerKey { origin: origin.clone(), branch: String::new(), sent_by: None };
        self.table.entries().range(lowest..).next().is_some_and(|(key, _)| key.origin == *origin)
    }

    /// Whether an ACK was that of a failure, which ends here.
    pub(crate) fn absorb_ack(&mut self, now: Instant, ack: &Message) -> bool {
        self.table.update(&ServerKey::of_invite(ack), |server| server.on_ack(now)) == Some(true)
    }

    /// The method of a request that still needs its final response.
    pub(crate) fn unanswered(&self, id: RequestId) -> Option<&Method> {
        self.unanswered.get(&id).map(|key| &key.origin.method)
    }

    /// Sends a response and returns it, unless the request has had its final one.
    pub(crate) fn respond(
        &mut self,
        wire: &mut Wire,
        now: Instant,
        id: RequestId,
        status: Status,
        content: &Content,
    ) -> Option<Packet> {
        let key = self.unanswered.get(&id)?;
        let response = self.table.update(key, |server| {
            let response = server.responder.packet(status, content);
            server.on_response(now, &key.origin.method, status, &response);
            response
        })?;
        if !status.is_provisional() {
            self.unanswered.remove(&id);
        }
        wire.send(response.clone());
        Some(response)
    }

    /// Runs the timers, up to the first request that the link has neglected. The caller must
    /// answer that one and call again.
    pub(crate) fn handle_timeout(&mut self, wire: &mut Wire, now: Instant) -> Option<RequestId> {
        while let Some(key) = self.table.pop_due(now) {
            let Some(server) = self.table.entries().get(&key) else { continue };
            if !server.timers.has_expired(now) {
                server.repeat_response(wire);
                self.table.update(&key, |server| server.timers.fire_retransmit(now));
            } else if server.is_lingering() {
                self.table.remove(&key);
            } else {
                return Some(server.id);
            }
        }
        None
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.table.next_deadline()
    }

    #[cfg(test)]
    pub(crate) fn is_empty(&self) -> bool {
        self.table.entries().is_empty() && self.unanswered.is_empty()
    }
}
