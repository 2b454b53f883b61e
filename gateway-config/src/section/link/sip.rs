//! The keys of every link that speaks SIP.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::ops::RangeInclusive;
use std::time::Duration;

use super::Context;
use crate::reader::{Table, Value};
use crate::section::TIMER;
use crate::{Credentials, IpRange, ParseError, Rfss, SipLink, SipTransport};

pub(super) const KEYS: &[&str] = &[
    "listen",
    "peer",
    "transport",
    "allow",
    "options_interval",
    "session_expires",
    "username",
    "password",
];

const DEFAULT_PORT: u16 = 5060;
const TRANSPORTS: &[(&str, SipTransport)] =
    &[("udp", SipTransport::Udp), ("tcp", SipTransport::Tcp)];
/// RFC 4028 section 4 sets the minimum.
const SESSION: RangeInclusive<Duration> = Duration::from_secs(90)..=Duration::from_hours(24);

/// All that tells one link's requests from another's.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Route {
    listen: SocketAddr,
    peer: SocketAddr,
    protocol: Protocol,
}

#[derive(PartialEq, Eq, Hash)]
pub(super) enum Protocol {
    Plain,
    Mcptt,
    Issi { peer_rfss: Rfss },
}

/// `session_expires` is the link type's default for that key.
pub(super) fn read(
    table: &Table<'_>,
    context: &Context<'_>,
    session_expires: Option<Duration>,
) -> Option<SipLink> {
    let listen = table.require("listen", "\"192.0.2.10:5060\"").and_then(|value| {
        let listen = socket_address(value)?;
        if context.gateway.media_ports.contains(&listen.port()) {
            let (first, last) = context.gateway.media_ports.clone().into_inner();
            let message = format!("port {} is within `media_ports`", listen.port());
            value.error(message, format!("listen on a port outside {first}-{last}"));
        }
        Some(listen)
    });
    let peer = table.require("peer", "\"192.0.2.20:5060\"").and_then(|value| peer(value, listen));
    let transport = table.read("transport", |value| value.choice(TRANSPORTS));
    let allow = allow(table);
    let options_interval = table
        .read("options_interval", |value| value.off_or(|value| value.duration(TIMER)))
        .unwrap_or(Some(Duration::from_secs(15)));
    let session_expires = table
        .read("session_expires", |value| value.off_or(|value| value.seconds(SESSION)))
        .unwrap_or(session_expires);
    let credentials = credentials(table);
    Some(SipLink {
        listen: listen?,
        peer: peer?,
        transport: transport.unwrap_or(SipTransport::Udp),
        allow,
        options_interval,
        session_expires,
        credentials,
    })
}

/// Links may share a listening address, as long as each request can belong to only one of them.
pub(super) fn claim_route(
    table: &Table<'_>,
    context: &mut Context<'_>,
    sip: &SipLink,
    protocol: Protocol,
) {
    let keys = match protocol {
        Protocol::Plain | Protocol::Mcptt => "`type`, `listen` and `peer`",
        Protocol::Issi { .. } => "`type`, `listen`, `peer` and `peer_rfss`",
    };
    let route = Route { listen: sip.listen, peer: sip.peer, protocol };
    let place = table.place_of("listen");
    if let Some(line) = context.routes.rival(route, place) {
        let message = format!("this link has the same {keys} as the one on line {line}");
        place.error(message, "listen on another port, so that their requests can be told apart");
    }
}

fn peer(value: Value<'_>, listen: Option<SocketAddr>) -> Option<SocketAddr> {
    let peer = socket_address(value)?;
    match listen {
        Some(listen) if listen == peer => {
            value.reject("is this link's own `listen` address", "write the other system's address")
        }
        Some(listen) if listen.is_ipv4() != peer.is_ipv4() => {
            value.reject("and `listen` are of different IP families", "use IPv4 or IPv6 for both")
        }
        _ => Some(peer),
    }
}

/// The address of one host. A wildcard will not do even for `listen`, which peers are told in SDP.
fn socket_address(value: Value<'_>) -> Option<SocketAddr> {
    let help = "write it like \"192.0.2.10:5060\" or \"[2001:db8::10]:5060\"";
    let mut address = value.parse_with("an IP address and port", help, parse_socket_address)?;
    address.set_ip(address.ip().to_canonical());
    let ip = address.ip();
    if ip.is_unspecified() || ip.is_multicast() || ip == IpAddr::V4(Ipv4Addr::BROADCAST) {
        let help = "write the address at which the other side reaches that host";
        return value.reject(format!("must be the address of one host, and {ip} is not"), help);
    }
    if address.port() == 0 {
        return value.reject("has port 0", format!("write a fixed port, such as {DEFAULT_PORT}"));
    }
    Some(address)
}

fn parse_socket_address(text: &str) -> Result<SocketAddr, ParseError> {
    let with_default_port = |host: &str| format!("{host}:{DEFAULT_PORT}").parse::<SocketAddr>();
    text.parse().or_else(|_| with_default_port(text)).map_err(|_| {
        let host = text.rsplit_once(':').map_or(text, |(host, _)| host);
        ParseError::new(if text.parse::<Ipv6Addr>().is_ok() {
            "an IPv6 address needs brackets"
        } else if with_default_port(host).is_ok() {
            "the port is not 1 to 65535"
        } else if host.starts_with(char::is_alphabetic) {
            "host names are not looked up"
        } else {
            "the IP address is malformed"
        })
    })
}

pub(super) fn allow(table: &Table<'_>) -> Vec<IpRange> {
    let help = "write it like \"192.0.2.21\" or \"192.0.2.0/24\"";
    table.list("allow", |value| value.parse("an IP range", help)).unwrap_or_default()
}

pub(super) fn credentials(table: &Table<'_>) -> Option<Credentials> {
    let username = table.read("username", username);
    let password = table.read("password", Value::secret);
    match (table.get("username"), table.get("password")) {
        (Some(value), None) => {
            value.key_error("`username` needs a `password`", "give both or neither")
        }
        (None, Some(value)) => {
            value.key_error("`password` needs a `username`", "give both or neither")
        }
        _ => {}
    }
    Some(Credentials { username: username?.to_owned(), password: password?.to_owned() })
}

/// It is sent between quotes in the Authorization header.
fn username(value: Value<'_>) -> Option<&str> {
    let name = value.string()?;
    if name.is_empty() || name.contains(|c: char| c.is_control() || c == '"' || c == '\\') {
        let help = "write a name with no quote, backslash or control character";
        return value.reject("cannot be sent in a header", help);
    }
    Some(name)
}
