//! The keys of every link that speaks SIP.

use std::net::{IpAddr, SocketAddr};
use std::num::NonZeroU32;
use std::time::Duration;

use crate::{Dscp, HostName, IpRange, Peer, SipTls};

/// What every link that speaks SIP has.
#[derive(Clone, Debug, PartialEq)]
pub struct SipLink {
    /// Listened on over both UDP and TCP, or else over TLS alone. Media ports are taken on its IP.
    pub listen: SocketAddr,
    /// What peers are told in place of `listen`, from behind a NAT.
    pub advertise: Option<SocketAddr>,
    /// Where requests go.
    pub peer: Peer,
    /// Where they go when `peer` does not answer.
    pub backup_peer: Option<Peer>,
    /// How requests go.
    pub transport: SipTransport,
    /// Present exactly when `transport` is TLS.
    pub tls: Option<SipTls>,
    /// Whether voice and floor control must be protected.
    pub srtp: bool,
    /// The DSCP of SIP.
    pub signalling_dscp: Dscp,
    /// The DSCP of voice and floor control.
    pub media_dscp: Dscp,
    /// How many requests outside a dialog are served each second; `None` is all.
    pub rate_limit: Option<NonZeroU32>,
    /// Addresses besides the peer's that may send signalling and exchange media.
    pub allow: Vec<IpRange>,
    /// How often the peer is probed with OPTIONS; `None` is never.
    pub options_interval: Option<Duration>,
    /// The session interval that we ask for (RFC 4028); `None` asks for none.
    pub session_expires: Option<Duration>,
    /// Answers a digest challenge.
    pub credentials: Option<Credentials>,
}

impl SipLink {
    /// Whether signalling from `ip` is served, and media may go there.
    pub fn allows(&self, ip: IpAddr) -> bool {
        let ip = ip.to_canonical();
        self.peers().any(|peer| peer.has_ip(ip))
            || self.allow.iter().any(|range| range.contains(ip))
    }

    /// `peer`, then `backup_peer` if there is one.
    pub fn peers(&self) -> impl Iterator<Item = &Peer> {
        std::iter::once(&self.peer).chain(&self.backup_peer)
    }

    /// Gives each peer of this name those of `ips` that can be reached from `listen`. With none,
    /// it keeps what it had.
    pub fn resolve(&mut self, name: &HostName, ips: &[IpAddr]) {
        let usable: Vec<_> =
            ips.iter().copied().filter(|ip| ip.is_ipv4() == self.listen.is_ipv4()).collect();
        for peer in std::iter::once(&mut self.peer).chain(&mut self.backup_peer) {
            if peer.name.as_ref() == Some(name) && !usable.is_empty() {
                peer.ips.clone_from(&usable);
            }
        }
    }

    /// Our address as peers see it.
    pub fn public_address(&self) -> SocketAddr {
        self.advertise.unwrap_or(self.listen)
    }
}

/// The value of a link's `transport`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SipTransport {
    /// `udp`
    Udp,
    /// `tcp`
    Tcp,
    /// `tls`
    Tls,
}

impl SipTransport {
    /// What a SIP URI needs to say that it is reached this way.
    pub fn uri_parameter(self) -> &'static str {
        match self {
            Self::Udp => "",
            Self::Tcp => ";transport=tcp",
            Self::Tls => ";transport=tls",
        }
    }
}

/// A user name and password for digest authentication.
#[derive(Clone, PartialEq, Eq)]
pub struct Credentials {
    /// The user name.
    pub username: String,
    /// The password. `Debug` leaves it out.
    pub password: String,
}

impl std::fmt::Debug for Credentials {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Credentials").field("username", &self.username).finish_non_exhaustive()
    }
}
