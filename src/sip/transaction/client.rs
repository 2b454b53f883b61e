//! Client transactions (17.1; RFC 6026 7.2), and the CANCEL that goes with one (9.1).

use std::collections::VecDeque;

use lmr_types::clock::Instant;
use lmr_types::net::{Packet, Transport};

use super::failover::{Failover, change_places};
use super::table::{Table, Timers, Transaction};
use super::{Backoff, T1, T2, T4, TIMEOUT, Wire, if_unreliable};
use crate::event::Usage;
use crate::request::Request;
use crate::transport::Hop;
use crate::{Content, Failure, Message, Method, RequestId, Status};

/// How many branches of a forked INVITE get their responses acknowledged.
pub(crate) const MAX_FORKS: usize = 8;

/// What a response is matched by (17.1.3). The CSeq number is rightly no part of it: some ISSI
/// equipment returns the wrong one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ClientKey {
    branch: String,
    method: Method,
}

impl ClientKey {
    pub(crate) fn of(request: &Request) -> Self {
        Self { branch: request.branch.clone(), method: request.method.clone() }
    }

    fn answered_by(response: &Message) -> Self {
        Self { branch: response.branch().to_owned(), method: response.cseq_method().clone() }
    }
}

/// Who is waiting to hear how a request went.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Owner {
    Link(RequestId),
    Usage(Usage),
    Nobody,
}

/// Something that a transaction passes up.
pub(crate) struct Report {
    pub owner: Owner,
    pub request: Request,
    pub outcome: Outcome,
}

pub(crate) enum Outcome {
    /// A 101 to 199 to an INVITE, and the packet it came in.
    Provisional(Message, Packet),
    /// A 2xx and the packet it came in. An INVITE may get one from each branch of a fork.
    Success(Message, Packet),
    Refusal(Status, Message),
    Failure(Failure),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// Called Calling for an INVITE.
    Trying,
    Proceeding,
    Completed,
    Accepted,
}

struct Client {
    owner: Owner,
    request: Request,
    state: State,
    failover: Failover,
    timers: Timers,
    /// A CANCEL that must wait for a provisional response, lest it overtake the INVITE.
    cancel: Option<Content>,
    is_cancelled: bool,
    /// The ACK for each final response, by its To tag.
    acks: Vec<(String, Request)>,
}

impl Transaction for Client {
    fn timers(&self) -> Timers {
        self.timers
    }

    fn is_lingering(&self) -> bool {
        matches!(self.state, State::Completed | State::Accepted)
    }
}

impl Client {
    fn is_invite(&self) -> bool {
        self.request.method == Method::Invite
    }

    /// Sends the request and starts timers A and B, or E and F.
    fn transmit(&mut self, wire: &mut Wire, now: Instant) {
        wire.send_request(&self.request);
        self.state = State::Trying;
        self.timers = Timers::until(now + TIMEOUT);
        if self.request.hop.transport == Transport::Udp || self.request.spare.is_some() {
            let start = if self.is_invite() { Backoff::unlimited } else { Backoff::up_to_t2 };
            self.timers.retransmit = Some(start(now));
        }
    }

    fn retransmit(&mut self, wire: &mut Wire) {
        if self.request.hop.transport == Transport::Udp {
            wire.send_request(&self.request);
        }
        if self.state == State::Trying {
            self.failover.ask_spare(wire, &self.request);
        }
    }

    /// Settles which of two peers has the request. Returns whether `response` is that one's word.
    fn referee(
        &mut self,
        wire: &mut Wire,
        now: Instant,
        status: Status,
        response: &Message,
        from: &Packet,
    ) -> bool {
        if self.failover.is_from_spare(&self.request, from) {
            if self.state == State::Trying && self.failover == Failover::Asked {
                change_places(&mut self.request);
            } else if !status.is_success() {
                self.failover.call_off(wire, &self.request, response);
                return false;
            } else if !self.is_lingering() {
                // It was the slower to respond, but is the first to accept.
                change_places(&mut self.request);
                self.failover.call_off(wire, &self.request, response);
            }
        }
        let is_wanted = !self.is_lingering() && !self.is_cancelled;
        if status == Status::SERVICE_UNAVAILABLE
            && is_wanted
            && self.failover.hand_over(&mut self.request)
        {
            self.failover.call_off(wire, &self.request, response);
            self.transmit(wire, now);
            return false;
        }
        true
    }

    fn on_provisional(
        &mut self,
        status: Status,
        response: Message,
        from: &Packet,
    ) -> Option<Outcome> {
        if self.state == State::Trying {
            self.state = State::Proceeding;
            if self.is_invite() {
                self.timers = Timers { retransmit: None, expiry: None };
            } else if let Some(timer_e) = &mut self.timers.retransmit {
                timer_e.interval = T2;
            }
        }
        let is_news = self.state == State::Proceeding && status != Status::TRYING;
        (is_news && self.is_invite()).then(|| Outcome::Provisional(response, from.clone()))
    }

    fn on_final(
        &mut self,
        wire: &mut Wire,
        now: Instant,
        status: Status,
        response: Message,
        from: &Packet,
    ) -> Option<Outcome> {
        if self.is_lingering() {
            return self.on_further_final(wire, status, response, from);
        }
        let transport = self.request.hop.transport;
        let (state, wait) = match (self.is_invite(), status.is_success()) {
            (true, true) => (State::Accepted, TIMEOUT), // Timer M
            (true, false) => (State::Completed, if_unreliable(transport, TIMEOUT)), // Timer D
            (false, _) => (State::Completed, if_unreliable(transport, T4)), // Timer K
        };
        self.state = state;
        self.timers = Timers::until(now + wait);
        self.cancel = None;
        if status.is_success() {
            return Some(Outcome::Success(response, from.clone()));
        }
        if self.is_invite() {
            self.acknowledge(wire, &response, self.request.ack(&response));
        }
        Some(Outcome::Refusal(status, response))
    }

    /// A repeat gets its ACK again. Only a 2xx from another branch of a fork is news.
    fn on_further_final(
        &self,
        wire: &mut Wire,
        status: Status,
        response: Message,
        from: &Packet,
    ) -> Option<Outcome> {
        if !self.is_invite() || status.is_success() != (self.state == State::Accepted) {
            return None;
        }
        if let Some((_, ack)) = self.acks.iter().find(|(tag, _)| tag == response.tag("To")) {
            wire.send_request(ack);
        } else if status.is_success() && self.acks.len() < MAX_FORKS {
            return Some(Outcome::Success(response, from.clone()));
        } else {
            wire.dropped += 1;
        }
        None
    }

    fn acknowledge(&mut self, wire: &mut Wire, response: &Message, ack: Request) {
        wire.send_request(&ack);
        self.acks.push((response.tag("To").to_owned(), ack));
    }

    /// Moves whatever went by `broken` to its next hop; `false` if the request is left without one.
    fn reroute(&mut self, wire: &mut Wire, now: Instant, broken: Hop) -> bool {
        for (_, ack) in &mut self.acks {
            if ack.hop == broken && ack.fall_back() {
                wire.send_request(ack);
            }
        }
        if self.is_lingering() {
            return true;
        }
        if self.request.hop != broken {
            self.failover = Failover::Out;
            return true;
        }
        // Once answered, the request has arrived, and sending it elsewhere would fork it.
        let was_asked = self.failover == Failover::Asked;
        if self.state == State::Trying
            && !self.is_cancelled
            && self.failover.hand_over(&mut self.request)
        {
            if !was_asked {
                self.transmit(wire, now);
            }
            return true;
        }
        let rerouted = self.state == State::Trying && self.request.fall_back();
        if rerouted {
            self.transmit(wire, now);
        }
        rerouted
    }

    fn uses(&self, hop: Hop) -> bool {
        self.request.hop == hop
            || (self.failover == Failover::Asked && self.request.spare == Some(hop))
            || self.acks.iter().any(|(_, ack)| ack.hop == hop)
    }
}

/// All of an agent's client transactions.
#[derive(Default)]
pub(crate) struct Clients {
    table: Table<ClientKey, Client>,
    reports: VecDeque<Report>,
}

impl Clients {
    pub(crate) fn start(&mut self, wire: &mut Wire, now: Instant, owner: Owner, request: Request) {
        if !self.table.make_room(&mut wire.dropped) {
            let outcome = Outcome::Failure(Failure::Unreachable);
            return self.reports.push_back(Report { owner, request, outcome });
        }
        let (state, timers) = (State::Trying, Timers::until(now));
        let mut client = Client {
            owner,
            request,
            state,
            failover: Failover::NotAsked,
            timers,
            cancel: None,
            is_cancelled: false,
            acks: Vec::new(),
        };
        client.transmit(wire, now);
        self.table.insert(ClientKey::of(&client.request), client);
    }

    pub(crate) fn is_unanswered(&self, key: &ClientKey) -> bool {
        self.table.entries().get(key).is_some_and(|client| client.state == State::Trying)
    }

    /// Keeps a request's retransmissions from growing further apart than twice T1.
    pub(crate) fn hurry(&mut self, now: Instant, key: &ClientKey) {
        self.table.update(key, |client| {
            if let Some(timer) = &mut client.timers.retransmit {
                *timer = Backoff { at: timer.at.min(now + T1), ..Backoff::every(T1 * 2, now) };
            }
        });
    }

    /// Cancels an INVITE as soon as that is allowed.
    pub(crate) fn cancel(
        &mut self,
        wire: &mut Wire,
        now: Instant,
        invite: &ClientKey,
        content: Content,
    ) {
        self.table.update(invite, |client| {
            (client.cancel, client.is_cancelled) = (Some(content), true);
            // A copy that arrived late would start a call that nobody wants, or displace a newer one.
            client.timers.retransmit = None;
        });
        self.send_cancel_if_due(wire, now, invite);
    }

    fn send_cancel_if_due(&mut self, wire: &mut Wire, now: Instant, invite: &ClientKey) {
        let cancel = self.table.update(invite, |client| {
            let content = client.cancel.take_if(|_| client.state == State::Proceeding)?;
            // The 487 may never come.
            client.timers = Timers::until(now + TIMEOUT);
            Some(client.request.cancel(content))
        });
        if let Some(cancel) = cancel.flatten() {
            self.start(wire, now, Owner::Nobody, cancel);
        }
    }

    /// Stops a re-INVITE whose session is over from waiting for ever in Proceeding.
    pub(crate) fn abandon(&mut self, now: Instant, key: &ClientKey) {
        self.table.update(key, |client| {
            client.owner = Owner::Nobody;
            client.timers.expiry.get_or_insert(now + TIMEOUT);
        });
    }

    /// Sends the ACK of a 2xx, and keeps it for when the 2xx comes again.
    pub(crate) fn acknowledge(
        &mut self,
        wire: &mut Wire,
        invite: &ClientKey,
        to: &Message,
        ack: Request,
    ) {
        self.table.update(invite, |client| client.acknowledge(wire, to, ack));
    }

    pub(crate) fn owns(&self, response: &Message) -> bool {
        self.table.entries().contains_key(&ClientKey::answered_by(response))
    }

    pub(crate) fn handle_response(
        &mut self,
        wire: &mut Wire,
        now: Instant,
        status: Status,
        response: Message,
        from: &Packet,
    ) {
        let key = ClientKey::answered_by(&response);
        let matched = self.table.update(&key, |client| {
            if !client.referee(wire, now, status, &response, from) {
                return None;
            }
            let outcome = if status.is_provisional() {
                let outcome = client.on_provisional(status, response, from);
                // An abandoned INVITE has no one left to end it.
                if let Owner::Nobody = client.owner {
                    client.timers.expiry.get_or_insert(now + TIMEOUT);
                }
                outcome
            } else {
                client.on_final(wire, now, status, response, from)
            };
            Some(Report { outcome: outcome?, owner: client.owner, request: client.request.clone() })
        });
        match matched {
            Some(report) => self.reports.extend(report),
            None => wire.dropped += 1,
        }
        self.send_cancel_if_due(wire, now, &key);
    }

    pub(crate) fn handle_unreachable(&mut self, wire: &mut Wire, now: Instant, broken: Hop) {
        let affected = self.table.entries().iter().filter(|(_, client)| client.uses(broken));
        for key in affected.map(|(key, _)| key.clone()).collect::<Vec<_>>() {
            if self.table.update(&key, |client| client.reroute(wire, now, broken)) == Some(false) {
                self.terminate(&key, Failure::Unreachable);
            }
        }
    }

    /// Sends the requests that have been waiting for the peer to have an address.
    pub(crate) fn handle_new_peer(&mut self, wire: &mut Wire, now: Instant) {
        let waiting = self.table.entries().iter().filter(|(_, it)| {
            it.request.hop.is_unknown() && it.state == State::Trying && !it.is_cancelled
        });
        for key in waiting.map(|(key, _)| key.clone()).collect::<Vec<_>>() {
            self.table.update(&key, |client| {
                client.request.hop = Hop::peer(&wire.profile);
                client.request.spare.take_if(|spare| *spare == client.request.hop);
                client.transmit(wire, now);
            });
        }
    }

    pub(crate) fn handle_timeout(&mut self, wire: &mut Wire, now: Instant) {
        while let Some(key) = self.table.pop_due(now) {
            let expired = self.table.update(&key, |client| {
                let expired = client.timers.has_expired(now);
                if !expired && client.timers.fire_retransmit(now) {
                    client.retransmit(wire);
                }
                expired
            });
            if expired == Some(true) {
                self.terminate(&key, Failure::Timeout);
            }
        }
    }

    /// Removes a transaction, which is a `failure` only if it never got its final response.
    fn terminate(&mut self, key: &ClientKey, failure: Failure) {
        if let Some(Client { owner, request, .. }) =
            self.table.remove(key).filter(|client| !client.is_lingering())
        {
            self.reports.push_back(Report { owner, request, outcome: Outcome::Failure(failure) });
        }
    }

    pub(crate) fn poll_report(&mut self) -> Option<Report> {
        self.reports.pop_front()
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.table.next_deadline()
    }

    /// OPTIONS changes nothing at the peer and may be ignored by it, so it is not waited for.
    pub(crate) fn are_all_answered(&self) -> bool {
        let mut clients = self.table.entries().values();
        clients.all(|client| client.is_lingering() || client.request.method == Method::Options)
    }

    #[cfg(test)]
    pub(crate) fn is_empty(&self) -> bool {
        self.table.entries().is_empty()
    }
}
