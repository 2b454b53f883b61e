//! Probing a link's peers, and choosing the one that new requests go to.

use std::fmt::Display;
use std::net::{Ipv4Addr, SocketAddr};

use gateway_config::{Peer, SipLink};

use super::watch::{Health, Probe};
use super::{Happening, Signalling};
use crate::journal::Kind;
use crate::link::Io;
use crate::net::Lookup;
use crate::sip::{self, Content, Ending, Failure, Message, Status};

/// The agent's peer and its spare, when the peer at `in_use` is the one to try first.
pub(super) fn addresses(link: &SipLink, in_use: usize) -> (SocketAddr, Option<SocketAddr>) {
    let address = |index| link.peers().nth(index).and_then(Peer::address);
    let peer = address(in_use).unwrap_or((Ipv4Addr::UNSPECIFIED, 0).into());
    (peer, address(1 - in_use).filter(|&spare| spare != peer))
}

impl Signalling {
    fn peer(&self, index: usize) -> &Peer {
        self.settings.peers().nth(index).unwrap_or(&self.settings.peer)
    }

    /// Whether there is nowhere to send a request, and no first lookup to wait for.
    pub(super) fn is_stranded(&self) -> bool {
        self.watches[self.in_use].is_unresolved && self.peer(self.in_use).address().is_none()
    }

    /// Notes a sign of life. One from an address in `allow` counts for the peer in use.
    pub(super) fn hear(&mut self, source: SocketAddr, is_request: bool, io: &mut Io) {
        let fit = |&index: &usize| {
            let peer = self.peer(index);
            (peer.is_at(source), peer.has_ip(source.ip()), index == self.in_use)
        };
        let index = (0..self.watches.len()).max_by_key(fit).unwrap_or_default();
        self.watches[index].heard = Some(io.now);
        if is_request {
            self.set_health(index, Health::Up, "the peer sent a request", io);
        }
    }

    pub(super) fn probe_if_due(&mut self, io: &mut Io) {
        for index in 0..self.watches.len() {
            let address = self.peer(index).address();
            let watch = &mut self.watches[index];
            if watch.deadline().is_none_or(|at| at > io.now) {
                continue;
            }
            if let Some(probe) = &mut watch.probe {
                probe.overdue = true;
                if watch.heard < Some(probe.sent) {
                    let used_to_answer = watch.answers_probes == Some(true);
                    self.set_health(index, Health::Down, "no answer to OPTIONS", io);
                    // With somewhere else to go, no call is left on it for the rest of SIP's 32 s.
                    if used_to_answer && self.watches.iter().any(|it| it.health == Health::Up) {
                        self.lose_sessions(index, io);
                    }
                }
            } else {
                let request = address
                    .map(|to| self.agent.probe(io.now, sip::Method::Options, &watch.target, to));
                watch.probe =
                    request.map(|request| Probe { request, sent: io.now, overdue: false });
                watch.next_probe = self.settings.options_interval.map(|every| io.now + every);
            }
        }
    }

    pub(super) fn handle_probe_outcome(
        &mut self,
        index: usize,
        outcome: &Result<Message, Failure>,
        io: &mut Io,
    ) {
        let was_in_use = index == self.in_use;
        let watch = &mut self.watches[index];
        let Some(probe) = watch.probe.take() else { return };
        let failure = match outcome.as_ref().map(Message::status) {
            Ok(Some(status @ Status(408 | 503 | 504))) => format!("OPTIONS got {status}"),
            Ok(_) => {
                let again = probe.overdue || watch.answers_probes == Some(false);
                if (watch.answers_probes.replace(true).is_none() || again) && was_in_use {
                    self.news.push_back(Happening::PeerUp { again });
                }
                return self.set_health(index, Health::Up, "the peer answers OPTIONS", io);
            }
            Err(failure) => format!("OPTIONS failed: {failure}"),
        };
        let silent = watch.heard < Some(probe.sent);
        if watch.answers_probes.replace(false) == Some(true) && silent {
            self.lose_sessions(index, io);
        }
        if silent || outcome.is_ok() {
            self.set_health(index, Health::Down, failure, io);
        }
    }

    /// A peer is gone. The sessions with the other one, if there is another, go on.
    fn lose_sessions(&mut self, index: usize, io: &mut Io) {
        let Some(peer) = self.peer(index).address().filter(|_| self.watches.len() > 1) else {
            return self.news.push_back(Happening::PeerLost);
        };
        for session in self.agent.sessions_with(peer) {
            self.end(io.now, session, Content::default());
            let cause = Ending::Failed(Failure::Unreachable);
            self.news.push_back(Happening::Sip(sip::Event::Ended { session, cause }));
        }
    }

    pub(in crate::link) fn handle_lookup(&mut self, lookup: &Lookup, io: &mut Io) {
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
            let watch = &mut self.watches[index];
            let was_unresolved = std::mem::replace(&mut watch.is_unresolved, failure.is_some());
            match (failure, address) {
                (Some(why), _) if !was_unresolved => {
                    let kept =
                        address.map_or_else(String::new, |it| format!("; staying with {it}"));
                    io.record(Kind::NameUnresolved, format_args!("{name}: {why}{kept}"))
                        .alarm(true);
                }
                (None, Some(address)) if was_unresolved || before != Some(address) => {
                    io.record(Kind::NameResolved, format_args!("{name} is at {}", address.ip()));
                }
                _ => {}
            }
            if address.is_none() {
                self.set_health(index, Health::Down, format_args!("{name} has no address"), io);
            } else if address != before && !self.closing {
                // Whatever was known of the old address says nothing of this one.
                if index == self.in_use && (was_unresolved || before.is_some()) {
                    self.news.push_back(Happening::PeerUp { again: true });
                }
                watch.probe = None;
                watch.next_probe = self.settings.options_interval.map(|_| io.now);
                if watch.next_probe.is_none() {
                    watch.health = Health::Unknown;
                }
            }
            self.choose_peer(io);
        }
    }

    fn set_health(&mut self, index: usize, health: Health, why: impl Display, io: &mut Io) {
        if std::mem::replace(&mut self.watches[index].health, health) == health {
            return;
        }
        let is_down = health == Health::Down;
        if self.watches.len() > 1 {
            let kind = if is_down { Kind::PeerDown } else { Kind::PeerUp };
            io.record(kind, format_args!("{}: {why}", self.peer(index))).alarm(is_down);
        }
        let holds_for_link = !is_down || self.watches.iter().all(|it| it.health == Health::Down);
        if holds_for_link && std::mem::replace(&mut self.health, health) != health {
            io.record(if is_down { Kind::LinkDown } else { Kind::LinkUp }, why).alarm(is_down);
        }
        self.choose_peer(io);
    }

    /// Takes the first peer that is not down or, if both are, the first that has an address.
    fn choose_peer(&mut self, io: &mut Io) {
        let alive = self.watches.iter().position(|it| it.health != Health::Down);
        let addressed = || self.settings.peers().position(|it| it.address().is_some());
        let best = alive.or_else(addressed).unwrap_or_default();
        if std::mem::replace(&mut self.in_use, best) != best {
            io.record(Kind::PeerChanged, format_args!("requests now go to {}", self.peer(best)));
            // It has none of our registrations.
            if alive.is_some() && !self.closing {
                self.news.push_back(Happening::PeerUp { again: true });
            }
        }
        let ((peer, spare), guard) = (addresses(&self.settings, best), self.settings.clone());
        self.agent.set_peers(io.now, peer, spare, Box::new(move |ip| guard.allows(ip)));
    }
}
