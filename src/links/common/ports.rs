//! Hands out the UDP ports that media is exchanged on, and keeps their SRTP keys.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;

use gateway_config::{Dscp, LinkId, SipLink};
use lmr_types::net::Packet;
use lmr_wire::srtp::{Crypto, MasterKey, SrtpContext, SrtpError};

/// How a driver opens a media port. Unlike other I/O this is synchronous, because the port number
/// goes into the message that the link is writing.
pub trait Sockets: Send {
    fn open(&mut self, address: SocketAddr, dscp: Dscp) -> io::Result<()>;

    /// Says whether a port carries an emergency, whose packets must not queue behind others.
    fn set_urgent(&mut self, _address: SocketAddr, _is_urgent: bool) {}

    /// A new SRTP key. In service it must come from a secure source, not from the seed.
    fn new_key(&mut self) -> io::Result<MasterKey>;
}

/// How a link wants a media port opened. The number comes from `media_ports`.
#[derive(Clone, Copy, Debug)]
pub struct PortSettings {
    pub ip: IpAddr,
    pub dscp: Dscp,
    /// The port gets an SRTP key, and takes only packets that the peer's key protects.
    pub srtp: bool,
}

impl From<&SipLink> for PortSettings {
    fn from(link: &SipLink) -> Self {
        Self { ip: link.listen.ip(), dscp: link.media_dscp, srtp: link.srtp }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum NoPort {
    #[error("every port in media_ports is in use")]
    Exhausted,
    #[error("cannot open a media port: {0}")]
    Refused(io::Error),
}

/// At most this many ports, and at most a quarter of the range, are kept back for emergencies.
const RESERVE: usize = 128;

pub struct Ports {
    sockets: Box<dyn Sockets>,
    /// Even ports only: the odd one above each is where a peer sends RTCP. A freed port goes to
    /// the back, so that stragglers from one call do not land in the next.
    free: VecDeque<u16>,
    reserve: usize,
    owners: BTreeMap<SocketAddr, LinkId>,
    urgent: BTreeSet<SocketAddr>,
    srtp_contexts: BTreeMap<SocketAddr, SrtpContext>,
    /// Packets that arrived before their SRTP key, and can now be decrypted.
    unlocked: VecDeque<Packet>,
    closed: VecDeque<SocketAddr>,
}

impl Ports {
    pub fn new(range: RangeInclusive<u16>, sockets: Box<dyn Sockets>) -> Self {
        let free: VecDeque<_> = range.filter(|port| port.is_multiple_of(2)).collect();
        let reserve = RESERVE.min(free.len() / 4);
        let (owners, urgent, srtp_contexts, unlocked, closed) = Default::default();
        Self { sockets, free, reserve, owners, urgent, srtp_contexts, unlocked, closed }
    }

    pub fn open(
        &mut self,
        link: LinkId,
        settings: PortSettings,
        emergency: bool,
    ) -> Result<SocketAddr, NoPort> {
        if !emergency && self.free.len() <= self.reserve {
            return Err(NoPort::Exhausted);
        }
        let srtp_context =
            settings.srtp.then(|| self.new_srtp_context()).transpose().map_err(NoPort::Refused)?;
        for _ in 0..self.free.len() {
            let address = SocketAddr::new(settings.ip, self.free[0]);
            self.free.rotate_left(1);
            match self.sockets.open(address, settings.dscp) {
                Ok(()) => {
                    self.free.pop_back();
                    self.owners.insert(address, link);
                    self.srtp_contexts
                        .extend(srtp_context.map(|srtp_context| (address, srtp_context)));
                    self.set_urgent(address, emergency);
                    return Ok(address);
                }
                Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
                Err(error) => return Err(NoPort::Refused(error)),
            }
        }
        Err(NoPort::Exhausted)
    }

    pub fn set_urgent(&mut self, address: SocketAddr, is_urgent: bool) {
        let is_news = match is_urgent && self.owners.contains_key(&address) {
            true => self.urgent.insert(address),
            false => self.urgent.remove(&address),
        };
        if is_news {
            self.sockets.set_urgent(address, is_urgent);
        }
    }

    pub fn is_urgent(&self, address: SocketAddr) -> bool {
        self.urgent.contains(&address)
    }

    fn new_srtp_context(&mut self) -> io::Result<SrtpContext> {
        SrtpContext::new(self.sockets.new_key()?).map_err(io::Error::other)
    }

    /// What protects a port, if it belongs to an SRTP link.
    pub fn srtp_context(&mut self, port: SocketAddr) -> Option<&mut SrtpContext> {
        self.srtp_contexts.get_mut(&port)
    }

    pub fn agree(&mut self, port: SocketAddr, theirs: Crypto) -> Result<(), SrtpError> {
        let early =
            self.srtp_context(port).map(|srtp_context| srtp_context.agree(theirs)).transpose()?;
        self.unlocked.extend(early.into_iter().flatten());
        Ok(())
    }

    /// A packet that was waiting for its key, and must now be delivered again.
    pub fn poll_unlocked(&mut self) -> Option<Packet> {
        self.unlocked.pop_front()
    }

    pub fn close(&mut self, address: SocketAddr) {
        self.srtp_contexts.remove(&address);
        self.urgent.remove(&address);
        if self.owners.remove(&address).is_some() {
            self.free.push_back(address.port());
            self.closed.push_back(address);
        }
    }

    pub fn close_all_of(&mut self, link: LinkId) {
        let owned = self.owners.iter().filter(|(_, owner)| **owner == link);
        owned
            .map(|(&address, _)| address)
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|it| self.close(it));
    }

    pub fn owner(&self, address: SocketAddr) -> Option<LinkId> {
        self.owners.get(&address).copied()
    }

    pub fn in_use(&self) -> usize {
        self.owners.len()
    }

    /// A port for the driver to close, once it has sent what was queued.
    pub fn poll_closed(&mut self) -> Option<SocketAddr> {
        self.closed.pop_front()
    }
}
