//! Probing a link's peers, and choosing the one that new requests go to.

use std::fmt::Display;
use std::net::{Ipv4Addr, SocketAddr};

use gateway_config::{Peer, SipLink};
use lmr_sip::{Addressing, Content, Ending, Failure, Message, Method, RequestId, Status};
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;
use lmr_types::net::{Lookup, Packet};

use super::options_monitor::{Due, Health, Probe, ProbeBehaviour};
use super::{SipTrunk, TrunkEvent};
use crate::LinkContext;

/// The agent's peer and its spare, when the peer at `in_use` is the one to try first.
pub(super) fn addresses(link: &SipLink, in_use: usize) -> (SocketAddr, Option<SocketAddr>) {
    let address = |index| link.peers().nth(index).and_then(Peer::address);
    let peer = address(in_use).unwrap_or((Ipv4Addr::UNSPECIFIED, 0).into());
    (peer, address(1 - in_use).filter(|&spare| spare != peer))
}

/// Whether a response says that the peer is out of reach or out of service.
fn means_unavailable(status: Status) -> bool {
    matches!(status, Status(408 | 503 | 504))
}

impl SipTrunk {
    fn peer(&self, index: usize) -> &Peer {
        self.settings.peers().nth(index).unwrap_or(&self.settings.peer)
    }

    /// Whether there is nowhere to send a request, and no first lookup to wait for.
    pub(super) fn has_no_address(&self) -> bool {
        self.monitors[self.in_use].is_unresolved && self.peer(self.in_use).address().is_none()
    }

    /// Sets the target of the REGISTER without a Contact that probes a peer which ignores OPTIONS.
    pub fn set_query(&mut self, target: Option<&Addressing>) {
        for monitor in &mut self.monitors {
            monitor.query_target = target.cloned();
        }
    }

    /// Notes traffic from a peer, and returns that peer's index. Traffic from another address in
    /// `allow` counts for the peer in use.
    pub(super) fn note_activity(&mut self, source: SocketAddr, now: Instant) -> usize {
        let fit = |&index: &usize| {
            let peer = self.peer(index);
            (peer.is_at(source), peer.has_ip(source.ip()), index == self.in_use)
        };
        let index = (0..self.monitors.len()).max_by_key(fit).unwrap_or_default();
        self.monitors[index].note_activity(now);
        index
    }

    pub(super) fn note_message(
        &mut self,
        message: &Message,
        source: SocketAddr,
        cx: &mut LinkContext,
    ) {
        let index = self.note_activity(source, cx.now);
        let monitor = &mut self.monitors[index];
        if let Some(status) = message.status() {
            // A proxy says these of its own accord, whether or not there is a peer behind it.
            if status == Status::TRYING || means_unavailable(status) || !self.agent.owns(message) {
                return;
            }
            monitor.note_answer_to(message.cseq_method());
        }
        monitor.last_sip = Some(cx.now);
        let counts = monitor.is_probed() && monitor.behaviour != ProbeBehaviour::Refuses;
        if counts && monitor.behaviour == ProbeBehaviour::Unknown {
            monitor.behaviour = ProbeBehaviour::Ignores;
        }
        let is_back = counts && monitor.health == Health::Down;
        if is_back {
            self.announce(index);
        }
        if message.method().is_some() {
            self.set_health(index, Health::Up, "the peer sent a request", cx);
        } else if is_back {
            let why = format_args!("the peer answers {}", message.cseq_method());
            self.set_health(index, Health::Up, why, cx);
        }
    }

    pub(super) fn note_sent(&mut self, packet: &Packet, now: Instant) {
        for (monitor, peer) in self.monitors.iter_mut().zip(self.settings.peers()) {
            if peer.is_at(packet.remote) {
                monitor.note_sent(&packet.payload, now);
            }
        }
    }

    pub(super) fn probe_if_due(&mut self, cx: &mut LinkContext) {
        for index in 0..self.monitors.len() {
            match self.monitors[index].pop_due(cx.now) {
                Some(Due::Probe | Due::Query) => self.probe(index, cx.now),
                Some(Due::ProbeOverdue) => self.handle_overdue_probe(index, cx),
                Some(Due::RequestOverdue) => self.miss(index, "no answer to a request", true, cx),
                None => {}
            }
        }
    }

    /// Begins a round of probing, or adds the query to the one that has begun.
    fn probe(&mut self, index: usize, now: Instant) {
        let address = self.peer(index).address();
        let monitor = &mut self.monitors[index];
        let begins = monitor.probe.is_none();
        if begins {
            monitor.next_probe = self.settings.options_interval.map(|every| now + every);
        }
        let Some(to) = address else { return monitor.probe = None };
        let round = Probe { options: None, query: None, sent: now, overdue: false };
        let probe = monitor.probe.get_or_insert(round);
        match monitor.query_target.as_ref().filter(|_| monitor.prefers_query || !begins) {
            Some(query) => probe.query = Some(self.agent.probe(now, Method::Register, query, to)),
            None => {
                probe.options = Some(self.agent.probe(now, Method::Options, &monitor.target, to))
            }
        }
    }

    fn handle_overdue_probe(&mut self, index: usize, cx: &mut LinkContext) {
        let monitor = &mut self.monitors[index];
        let Some(probe) = &mut monitor.probe else { return };
        probe.overdue = true;
        if monitor.behaviour != ProbeBehaviour::Ignores {
            monitor.was_missed = true;
            if monitor.last_activity < Some(probe.sent) {
                let why = format!("no answer to {}", probe.name());
                let used_to_answer = monitor.behaviour == ProbeBehaviour::Answers;
                self.miss(index, why, used_to_answer, cx);
            }
        } else if monitor.health != Health::Down {
            self.announce(index);
            self.set_health(index, Health::Up, "the peer ignores OPTIONS, but answers others", cx);
        }
    }

    /// A peer has been silent when it should have answered.
    fn miss(
        &mut self,
        index: usize,
        why: impl Display,
        used_to_answer: bool,
        cx: &mut LinkContext,
    ) {
        self.monitors[index].was_missed = true;
        self.set_health(index, Health::Down, why, cx);
        // If the other peer is up, its calls are ended now instead of after SIP's 32 s timeout.
        if used_to_answer && self.monitors.iter().any(|it| it.health == Health::Up) {
            self.lose_sessions(index, cx);
        }
    }

    /// Tells the link that the peer in use is up, or is up again, unless it has been told already.
    fn announce(&mut self, index: usize) {
        let monitor = &mut self.monitors[index];
        let again = std::mem::take(&mut monitor.was_missed);
        if (!std::mem::replace(&mut monitor.is_announced, true) || again) && index == self.in_use {
            self.events.push_back(TrunkEvent::PeerUp { again });
        }
    }

    pub(super) fn handle_probe_outcome(
        &mut self,
        index: usize,
        request: RequestId,
        outcome: &Result<Message, Failure>,
        cx: &mut LinkContext,
    ) {
        let monitor = &mut self.monitors[index];
        let Some(probe) = monitor.probe.take() else { return };
        let (name, silent) = (probe.name(), monitor.last_activity < Some(probe.sent));
        monitor.prefers_query = false;
        let (behaviour, failure) = match outcome.as_ref().map(Message::status) {
            Ok(Some(status)) if means_unavailable(status) => {
                (ProbeBehaviour::Refuses, format!("{name} got {status}"))
            }
            Ok(_) => {
                let by_query = probe.query == Some(request);
                // After an outage either may be the first to get through.
                monitor.prefers_query = by_query && !probe.overdue;
                monitor.behaviour = ProbeBehaviour::Answers;
                self.announce(index);
                let what = if by_query { "a group query" } else { "OPTIONS" };
                let why = format_args!("the peer answers {what}");
                return self.set_health(index, Health::Up, why, cx);
            }
            Err(_) if monitor.last_sip >= Some(probe.sent) && monitor.is_probed() => {
                return monitor.behaviour = ProbeBehaviour::Ignores;
            }
            Err(Failure::Timeout) if monitor.behaviour == ProbeBehaviour::Ignores => return,
            Err(failure) => (ProbeBehaviour::Unknown, format!("{name} failed: {failure}")),
        };
        monitor.was_missed = true;
        if std::mem::replace(&mut monitor.behaviour, behaviour) == ProbeBehaviour::Answers && silent
        {
            self.lose_sessions(index, cx);
        }
        if silent || outcome.is_ok() {
            self.set_health(index, Health::Down, failure, cx);
        }
    }

    /// A peer is gone. The sessions with the other one, if there is another, go on.
    fn lose_sessions(&mut self, index: usize, cx: &mut LinkContext) {
        let Some(peer) = self.peer(index).address().filter(|_| self.monitors.len() > 1) else {
            return self.events.push_back(TrunkEvent::PeerLost);
        };
        for session in self.agent.sessions_with(peer) {
            self.end(cx.now, session, Content::default());
            let cause = Ending::Failed(Failure::Unreachable);
            self.events.push_back(TrunkEvent::Sip(lmr_sip::Event::Ended { session, cause }));
        }
    }

    pub(crate) fn handle_lookup(&mut self, lookup: &Lookup, cx: &mut LinkContext) {
        let Lookup { name, ips, failure } = lookup;
        let before: Vec<_> = self.settings.peers().map(Peer::address).collect();
        self.settings.resolve(name, ips);
        let has_family = ips.iter().any(|ip| ip.is_ipv4() == self.settings.listen.is_ipv4());
        let failure = failure
            .as_deref()
            .or((!has_family).then_some("it has no address in the IP family of `listen`"));
        for (index, before) in before.into_iter().enumerate() {
            if self.peer(index).name.as_ref() != Some(name) {
                continue;
            }
            let address = self.peer(index).address();
            let monitor = &mut self.monitors[index];
            let was_unresolved = std::mem::replace(&mut monitor.is_unresolved, failure.is_some());
            match (failure, address) {
                (Some(why), _) if !was_unresolved => {
                    let kept =
                        address.map_or_else(String::new, |it| format!("; staying with {it}"));
                    cx.record(Kind::NameUnresolved, format_args!("{name}: {why}{kept}"))
                        .alarm(true);
                }
                (None, Some(address)) if was_unresolved || before != Some(address) => {
                    cx.record(Kind::NameResolved, format_args!("{name} is at {}", address.ip()));
                }
                _ => {}
            }
            if address.is_none() {
                self.set_health(index, Health::Down, format_args!("{name} has no address"), cx);
            } else if address != before && !self.closing {
                if index == self.in_use && (was_unresolved || before.is_some()) {
                    self.events.push_back(TrunkEvent::PeerUp { again: true });
                }
                monitor.start_afresh(self.settings.options_interval.map(|_| cx.now));
            }
            self.choose_peer(cx);
        }
    }

    fn set_health(
        &mut self,
        index: usize,
        health: Health,
        why: impl Display,
        cx: &mut LinkContext,
    ) {
        if std::mem::replace(&mut self.monitors[index].health, health) == health {
            return;
        }
        let is_down = health == Health::Down;
        if self.monitors.len() > 1 {
            let kind = if is_down { Kind::PeerDown } else { Kind::PeerUp };
            cx.record(kind, format_args!("{}: {why}", self.peer(index))).alarm(is_down);
        }
        let holds_for_link = !is_down || self.monitors.iter().all(|it| it.health == Health::Down);
        if holds_for_link && std::mem::replace(&mut self.health, health) != health {
            cx.record(if is_down { Kind::LinkDown } else { Kind::LinkUp }, why).alarm(is_down);
        }
        self.choose_peer(cx);
    }

    /// Takes the first peer that is not down or, if both are, the first that has an address.
    fn choose_peer(&mut self, cx: &mut LinkContext) {
        let alive = self.monitors.iter().position(|it| it.health != Health::Down);
        let addressed = || self.settings.peers().position(|it| it.address().is_some());
        let best = alive.or_else(addressed).unwrap_or_default();
        if std::mem::replace(&mut self.in_use, best) != best {
            cx.record(Kind::PeerChanged, format_args!("requests now go to {}", self.peer(best)));
            // It has none of our registrations.
            if alive.is_some() && !self.closing {
                self.events.push_back(TrunkEvent::PeerUp { again: true });
            }
        }
        let ((peer, spare), guard) = (addresses(&self.settings, best), self.settings.clone());
        self.agent.set_peers(cx.now, peer, spare, Box::new(move |ip| guard.allows(ip)));
    }
}
