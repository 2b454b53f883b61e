//! Packets as the state machines see them.

use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use gateway_config::HostName;

/// How a packet travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Transport {
    Udp,
    Tcp,
}

/// One datagram, or one whole SIP message on a TCP connection, in either direction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Packet {
    pub(crate) transport: Transport,
    /// Our end. For TCP this is the listening address, even on a connection that we opened.
    pub(crate) local: SocketAddr,
    pub(crate) remote: SocketAddr,
    pub(crate) payload: Bytes,
}

/// What a driver has found out about a peer's name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Lookup {
    pub(crate) name: HostName,
    /// The best first. After a failure, those that it had before.
    pub(crate) ips: Vec<IpAddr>,
    pub(crate) failure: Option<String>,
}
