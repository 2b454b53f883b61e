//! Hands out the UDP ports that media is exchanged on.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;

use gateway_config::LinkId;

/// How a driver opens a media port. This is the one thing that a state machine has to know at
/// once, because the port goes into the message that it is writing.
pub(crate) trait Sockets: Send {
    fn open(&mut self, address: SocketAddr) -> io::Result<()>;
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum NoPort {
    #[error("every port in media_ports is in use")]
    Exhausted,
    #[error("cannot open a media port: {0}")]
    Refused(io::Error),
}

/// At most this many ports, and at most a quarter of the range, are kept back for emergencies.
const RESERVE: usize = 128;

pub(crate) struct Ports {
    sockets: Box<dyn Sockets>,
    /// Even ports only: the odd one above each is where a peer sends RTCP. A freed port goes to
    /// the back, so that stragglers from one call do not land in the next.
    free: VecDeque<u16>,
    reserve: usize,
    owners: BTreeMap<SocketAddr, LinkId>,
    closed: VecDeque<SocketAddr>,
}

impl Ports {
    pub(crate) fn new(range: RangeInclusive<u16>, sockets: Box<dyn Sockets>) -> Self {
        let free: VecDeque<_> = range.filter(|port| port.is_multiple_of(2)).collect();
        let reserve = RESERVE.min(free.len() / 4);
        Self { sockets, free, reserve, owners: BTreeMap::new(), closed: VecDeque::new() }
    }

    pub(super) fn open(
        &mut self,
        link: LinkId,
        ip: IpAddr,
        emergency: bool,
    ) -> Result<SocketAddr, NoPort> {
        if !emergency && self.free.len() <= self.reserve {
            return Err(NoPort::Exhausted);
        }
        for _ in 0..self.free.len() {
            let address = SocketAddr::new(ip, self.free[0]);
            self.free.rotate_left(1);
            match self.sockets.open(address) {
                Ok(()) => {
                    self.free.pop_back();
                    self.owners.insert(address, link);
                    return Ok(address);
                }
                Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
                Err(error) => return Err(NoPort::Refused(error)),
            }
        }
        Err(NoPort::Exhausted)
    }

    pub(super) fn close(&mut self, address: SocketAddr) {
        if self.owners.remove(&address).is_some() {
            self.free.push_back(address.port());
            self.closed.push_back(address);
        }
    }

    pub(crate) fn owner(&self, address: SocketAddr) -> Option<LinkId> {
        self.owners.get(&address).copied()
    }

    #[cfg(test)]
    pub(crate) fn in_use(&self) -> usize {
        self.owners.len()
    }

    /// A port for the driver to close, once it has sent what was queued.
    pub(crate) fn poll_closed(&mut self) -> Option<SocketAddr> {
        self.closed.pop_front()
    }
}
