//! Peers, TLS and DSCP of links on IP.

use std::fmt;
use std::net::{IpAddr, SocketAddr};

use crate::{HostName, TlsIdentity, TlsTrust};

/// The value of `peer` or `backup_peer`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Peer {
    /// `None` if an IP address was written.
    pub name: Option<HostName>,
    /// The address written, or those that the name has been found to have: none in a fresh
    /// configuration. Requests go to the first.
    pub ips: Vec<IpAddr>,
    /// Where it takes SIP.
    pub port: u16,
}

impl Peer {
    /// Where requests go, if that is known.
    pub fn address(&self) -> Option<SocketAddr> {
        self.ips.first().map(|&ip| SocketAddr::new(ip, self.port))
    }

    /// Whether `ip` is one of its addresses.
    pub fn has_ip(&self, ip: IpAddr) -> bool {
        self.ips.contains(&ip.to_canonical())
    }

    /// Whether both the IP address and the port are the peer's.
    pub fn is_at(&self, address: SocketAddr) -> bool {
        self.has_ip(address.ip()) && self.port == address.port()
    }

    /// The name or the IP address as it was written, without brackets.
    pub fn host(&self) -> String {
        match &self.name {
            Some(name) => name.to_string(),
            None => self.ips.iter().map(IpAddr::to_string).collect(),
        }
    }
}

impl From<SocketAddr> for Peer {
    fn from(address: SocketAddr) -> Self {
        Self { name: None, ips: vec![address.ip().to_canonical()], port: address.port() }
    }
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.name, self.address()) {
            (None, Some(address)) => address.fmt(f),
            _ => write!(f, "{}:{}", self.host(), self.port),
        }
    }
}

/// The certificates and trust of a link with `transport = "tls"`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SipTls {
    /// Our certificate and key, as a server and as a client.
    pub identity: TlsIdentity,
    /// The CAs that may sign the peer's certificate.
    pub trust: TlsTrust,
    /// The name or IP address in the peer's certificate; `None` is that peer's own host.
    pub peer_name: Option<String>,
}

/// A Differentiated Services code point (RFC 2474). The default is best effort.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dscp(u8);

impl Dscp {
    /// `None` above 63.
    pub fn new(code_point: u8) -> Option<Self> {
        (code_point < 64).then_some(Self(code_point))
    }

    /// IPv4's type of service or IPv6's traffic class, with no congestion bits.
    pub fn traffic_class(self) -> u8 {
        self.0 << 2
    }
}
