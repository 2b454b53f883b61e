//! Where packets go (18).
//!
//! A name in a message is never resolved, and an address written in a message is used only if the profile
//! allows it, so a peer cannot make the gateway send to a third party.

use std::net::SocketAddr;

use lmr_types::net::{Packet, Transport};

use super::Profile;
use super::message::syntax::{self, SipUri};

pub(crate) const DEFAULT_PORT: u16 = 5060;
const DEFAULT_TLS_PORT: u16 = 5061;

fn default_port(profile: &Profile) -> u16 {
    if profile.tls { DEFAULT_TLS_PORT } else { DEFAULT_PORT }
}

/// Whether a packet from `source` is from `this` peer and not from the `other`. A peer need not
/// send from the port that it listens on, so ports count only between peers on one host.
pub(crate) fn is_rather(source: SocketAddr, this: SocketAddr, other: SocketAddr) -> bool {
    source.ip().to_canonical() == this.ip()
        && (this.ip() != other.ip() || source.port() == this.port())
}

/// One way of reaching the next SIP element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hop {
    pub transport: Transport,
    pub remote: SocketAddr,
}

impl Hop {
    pub(crate) fn peer(profile: &Profile) -> Self {
        Self { transport: profile.transport, remote: profile.peer }
    }

    /// Whether it stands for a peer whose name has no address yet.
    pub(crate) fn is_unknown(self) -> bool {
        self.remote.ip().is_unspecified()
    }

    pub(crate) fn tcp(remote: SocketAddr) -> Self {
        Self { transport: Transport::Tcp, remote }
    }

    /// The connection that a packet came in on, if it came on one.
    pub(crate) fn connection(packet: &Packet) -> Option<Self> {
        (packet.transport == Transport::Tcp).then(|| Self::tcp(packet.remote))
    }

    /// The address in a URI, if it is an IP literal that we can and may send to.
    pub(crate) fn in_uri(uri: &str, profile: &Profile) -> Option<Self> {
        let uri = SipUri::parse(uri)?;
        let ip = uri.address.ip()?;
        let transport = match uri.param("transport").map(str::to_ascii_lowercase).as_deref() {
            None => profile.transport,
            Some("tls") if profile.tls => Transport::Tcp,
            Some(_) if profile.tls => return None,
            Some("udp") => Transport::Udp,
            Some("tcp") => Transport::Tcp,
            Some(_) => return None,
        };
        let remote = SocketAddr::new(ip, uri.address.port.unwrap_or(default_port(profile)));
        let usable = ip.is_ipv4() == profile.local.is_ipv4() && (profile.allows)(ip);
        usable.then_some(Self { transport, remote })
    }
}

/// Our Via, up to its branch.
pub(crate) fn via(profile: &Profile, transport: Transport) -> String {
    let transport = match transport {
        Transport::Udp => "UDP",
        Transport::Tcp if profile.tls => "TLS",
        Transport::Tcp => "TCP",
    };
    let sent_by = match (&profile.via_host, profile.public.port()) {
        (Some(name), port) if port == default_port(profile) => name.clone(),
        (Some(name), port) => format!("{name}:{port}"),
        // Built anew to leave out an IPv6 scope, which means nothing to another host.
        (None, port) => SocketAddr::new(profile.public.ip(), port).to_string(),
    };
    format!("SIP/2.0/{transport} {sent_by}")
}

/// Where responses to a request go (18.2.2; RFC 3581 4). It is always the host that sent it.
pub(crate) fn return_address(
    via: &str,
    from: &Packet,
    peer: Option<SocketAddr>,
) -> Option<SocketAddr> {
    let sent_by = syntax::sent_by(via)?;
    let mut address = from.remote;
    if from.transport == Transport::Udp && syntax::param(via, "rport").is_none() {
        // ISSI peers send from an ephemeral port and name none, so only the profile knows theirs.
        let peer = peer.filter(|peer| peer.ip().to_canonical() == address.ip().to_canonical());
        address.set_port(sent_by.port.or(peer.map(|peer| peer.port())).unwrap_or(DEFAULT_PORT));
    }
    Some(address)
}

/// The top Via of a request with `received` and `rport` filled in (18.2.1; RFC 3581 4).
pub(crate) fn stamp_via(via: &str, source: SocketAddr) -> String {
    let ip = source.ip().to_canonical();
    let wants_rport = syntax::param(via, "rport").is_some();
    let is_stamp = |item: &str| {
        let (name, _) = syntax::pair(item);
        name.eq_ignore_ascii_case("received") || name.eq_ignore_ascii_case("rport")
    };
    let mut items: Vec<_> =
        syntax::split(via, ';').filter(|item| !is_stamp(item)).map(str::to_owned).collect();
    if wants_rport || syntax::sent_by(via).and_then(|sent_by| sent_by.ip()) != Some(ip) {
        items.push(format!("received={ip}"));
    }
    if wants_rport {
        items.push(format!("rport={}", source.port()));
    }
    items.join(";")
}
