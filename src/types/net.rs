//! Packets as the state machines see them.

use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use gateway_config::HostName;

/// How a packet travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Transport {
    Udp,
    Tcp,
}

/// One datagram, or one whole SIP message on a TCP connection, in either direction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    pub transport: Transport,
    /// Our end. For TCP this is the listening address, even on a connection that we opened.
    pub local: SocketAddr,
    pub remote: SocketAddr,
    pub payload: Bytes,
}

/// What a driver has found out about a peer's name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lookup {
    pub name: HostName,
    /// The best first. After a failure, those that it had before.
    pub ips: Vec<IpAddr>,
    pub failure: Option<String>,
}
