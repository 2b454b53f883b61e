//! Joins [pipes](lmr_types::pipe) that exist only in memory: a serial port to the pseudo-terminal of
//! the same path, a connection to the listener on its port, a datagram pipe to its mirror image.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use gateway_config::LinkId;
use lmr_types::clock::Instant;
use lmr_types::pipe::{Endpoint, PipeCommand, PipeEvent, PipeId};

const LATENCY: Duration = Duration::from_micros(500);

/// Whose pipe it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owner {
    Gateway,
    /// The simulated far end of one of the gateway's links.
    Peer(LinkId),
    /// Whoever drives the network, playing a far end by hand.
    Driver,
}

pub type End = (Owner, PipeId);

#[derive(Default)]
pub struct VirtualStreams {
    open: BTreeMap<End, Endpoint>,
    /// TCP connections, from each end.
    connections: BTreeMap<End, End>,
    events: BTreeMap<(Instant, u64), (End, PipeEvent)>,
    count: u64,
}

fn are_joined(a: &Endpoint, b: &Endpoint) -> bool {
    match (a, b) {
        (Endpoint::Serial(port), Endpoint::Pty(path))
        | (Endpoint::Pty(path), Endpoint::Serial(port)) => port.path == *path,
        (Endpoint::Datagram { remote, .. }, Endpoint::Datagram { local, .. }) => remote == local,
        (Endpoint::Connect { port, .. }, Endpoint::Listen { address, .. }) => {
            *port == address.port()
        }
        _ => false,
    }
}

impl VirtualStreams {
    fn tell(&mut self, now: Instant, end: End, event: PipeEvent) {
        self.count += 1;
        self.events.insert((now + LATENCY, self.count), (end, event));
    }

    fn counterpart(&self, end: End, endpoint: &Endpoint) -> Option<End> {
        self.open
            .iter()
            .find(|(other, it)| other.0 != end.0 && are_joined(endpoint, it))
            .map(|(&other, _)| other)
    }

    pub fn obey(&mut self, now: Instant, end: End, command: PipeCommand) {
        match command {
            PipeCommand::Open(endpoint) => self.open(now, end, endpoint),
            PipeCommand::Write(bytes) => {
                let joined = || self.counterpart(end, self.open.get(&end)?);
                if let Some(other) = self.connections.get(&end).copied().or_else(joined) {
                    self.tell(now, other, PipeEvent::Data(bytes));
                }
            }
            PipeCommand::Close => {
                self.events.retain(|_, (to, _)| *to != end);
                let pty = self.open.remove(&end).filter(|it| matches!(it, Endpoint::Pty(_)));
                let other = self.connections.remove(&end).or_else(|| self.counterpart(end, &pty?));
                if let Some(other) = other {
                    self.open.remove(&other);
                    self.connections.remove(&other);
                    self.tell(now, other, PipeEvent::Closed("the far end closed it".to_owned()));
                }
            }
        }
    }

    fn open(&mut self, now: Instant, end: End, endpoint: Endpoint) {
        match (&endpoint, self.counterpart(end, &endpoint)) {
            (Endpoint::Serial(port), None) => {
                return self.tell(
                    now,
                    end,
                    PipeEvent::Closed(format!("{}: no such device", port.path.display())),
                );
            }
            (Endpoint::Connect { .. }, None) => {
                return self.tell(now, end, PipeEvent::Closed("connection refused".to_owned()));
            }
            (Endpoint::Connect { .. }, Some((owner, listener))) => {
                let accepted = (owner, PipeId { child: self.count + 1, ..listener });
                let remote =
                    SocketAddr::from((Ipv4Addr::LOCALHOST, 40_000 + (self.count % 20_000) as u16));
                self.connections.extend([(end, accepted), (accepted, end)]);
                self.tell(now, accepted, PipeEvent::Accepted(remote));
            }
            _ => _ = self.open.insert(end, endpoint),
        }
        self.tell(now, end, PipeEvent::Opened);
    }

    /// Of a pipe that is open and is not a connection.
    pub fn endpoint(&self, end: End) -> Option<&Endpoint> {
        self.open.get(&end)
    }

    /// Writes as if `owner` had, on its pseudo-terminal.
    pub fn write_on_pty(&mut self, now: Instant, owner: Owner, bytes: bytes::Bytes) {
        let is_its =
            |(end, it): &(&End, &Endpoint)| end.0 == owner && matches!(it, Endpoint::Pty(_));
        if let Some((&end, _)) = self.open.iter().find(is_its) {
            self.obey(now, end, PipeCommand::Write(bytes));
        }
    }

    /// Closes everything that `owner` has open, as when it is switched off.
    #[cfg(test)]
    pub(crate) fn unplug(&mut self, now: Instant, owner: Owner) {
        let ends: Vec<_> = self
            .open
            .keys()
            .chain(self.connections.keys())
            .filter(|end| end.0 == owner)
            .copied()
            .collect();
        ends.into_iter().for_each(|end| self.obey(now, end, PipeCommand::Close));
    }

    pub(super) fn next_event(&self) -> Option<Instant> {
        self.events.first_key_value().map(|((at, _), _)| *at)
    }

    pub(super) fn pop_due(&mut self, now: Instant) -> Option<(End, PipeEvent)> {
        self.events.first_entry().filter(|entry| entry.key().0 <= now).map(|entry| entry.remove())
    }
}
