//! The keys of every link that speaks SIP.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::num::NonZeroU32;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::{Context, dscp, tls};
use crate::reader::{Line, Table, Value};
use crate::schema::{Key, Kind};
use crate::section::TIMER;
use crate::{Credentials, HostName, IpRange, ParseError, Peer, Rfss, SipLink, SipTransport};

pub(super) const KEYS: &[Key] = &[
    Key::new("listen", Kind::Text)
        .required("\"192.0.2.10:5060\"")
        .about("Our address, like \"192.0.2.10:5060\". Media ports are taken on its IP."),
    Key::new("advertise", Kind::Text).about("Our address as peers see it through a NAT."),
    Key::new("peer", Kind::Text)
        .required("\"192.0.2.20:5060\"")
        .about("Where requests go: an address like \"192.0.2.20:5060\", or a host name."),
    Key::new("backup_peer", Kind::Text)
        .about("A second peer, used while the first does not answer."),
    Key::new("transport", Kind::OneOf(&TRANSPORTS)).default("'udp'").about("How requests go."),
    Key::new("tls_certificate", Kind::Text)
        .about("A PEM file with our certificate and any intermediates."),
    Key::new("tls_key", Kind::Text).about("A PEM file with its unencrypted key."),
    Key::new("tls_ca", Kind::Text)
        .about("A PEM file of the authorities that may sign the peer's certificate."),
    Key::new("tls_peer_name", Kind::Text)
        .about("The name that the peer's certificate must have; by default its host."),
    Key::new("srtp", Kind::Boolean)
        .default("false")
        .about("Requires SRTP for voice and floor control."),
    Key::new("signalling_dscp", Kind::Dscp).default("0").about("The mark on SIP packets."),
    Key::new("media_dscp", Kind::Dscp).default("0").about("The mark on voice and floor control."),
    Key::new("rate_limit", Kind::Rate)
        .default("'off'")
        .about("New requests served each second, or \"off\". Emergencies are exempt."),
    Key::list("allow", Kind::Text).default("[]").about(
        "IP addresses or CIDR blocks, besides the peer's, that may signal and exchange media.",
    ),
    Key::new("options_interval", Kind::DurationOrOff)
        .default("'15s'")
        .about("How often the peer is probed with OPTIONS, or \"off\"."),
];

/// Each type of link gives it a default.
pub(super) const SESSION_EXPIRES: Key = Key::new("session_expires", Kind::DurationOrOff)
    .about("The session interval that we ask for, 90 s to 24 h, or \"off\".");
pub(super) const USERNAME: Key =
    Key::new("username", Kind::Text).about("For digest authentication. It needs a password.");
pub(super) const PASSWORD: Key = Key::new("password", Kind::Secret)
    .about("A string, { file = \"path\" } or { credential = \"name\" }.");

const DEFAULT_PORT: u16 = 5060;
const DEFAULT_TLS_PORT: u16 = 5061;
const TRANSPORTS: &[(&str, SipTransport)] =
    &[("udp", SipTransport::Udp), ("tcp", SipTransport::Tcp), ("tls", SipTransport::Tls)];
/// RFC 4028 section 4 sets the minimum.
const SESSION: RangeInclusive<Duration> = Duration::from_secs(90)..=Duration::from_hours(24);

/// All that tells one link's requests from another's.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Route {
    listen: SocketAddr,
    peer: Peer,
    protocol: Protocol,
}

/// The first link on each listening address, and the line that it is on.
pub(super) type Listeners = HashMap<SocketAddr, (SipLink, Line)>;

#[derive(PartialEq, Eq, Hash)]
pub(super) enum Protocol {
    Plain,
    Mcptt,
    Issi { peer_rfss: Rfss },
}

pub(super) fn read(table: &Table<'_>, context: &Context<'_>) -> Option<SipLink> {
    let transport = table.read_or_default("transport", |value| value.choice(TRANSPORTS));
    let port = if transport == SipTransport::Tls { DEFAULT_TLS_PORT } else { DEFAULT_PORT };
    let listen = table.require("listen").and_then(|value| {
        let listen = socket_address(value, port)?;
        if context.gateway.media_ports.contains(&listen.port()) {
            let (first, last) = context.gateway.media_ports.clone().into_inner();
            let message = format!("port {} is within `media_ports`", listen.port());
            value.error(message, format!("listen on a port outside {first}-{last}"));
        }
        Some(listen)
    });
    let peer = table.require("peer").and_then(|value| read_peer(value, listen, port));
    let backup_peer = table.read("backup_peer", |value| match read_peer(value, listen, port)? {
        same if Some(&same) == peer.as_ref() => {
            value.reject("is the same as `peer`", "name another system, or remove it")
        }
        backup => Some(backup),
    });
    let advertise = table.read("advertise", |value| {
        same_family(value, socket_address(value, listen.map_or(port, |it| it.port()))?, listen)
    });
    let tls = tls::read(table, context, transport);
    let srtp = table.flag("srtp");
    if srtp && transport != SipTransport::Tls {
        let help = "set transport = \"tls\": anybody who can read the SIP can read the voice";
        table
            .place_of("srtp")
            .warn("the link has no TLS, so the SRTP keys are sent unencrypted", help);
    }
    let [signalling_dscp, media_dscp] =
        ["signalling_dscp", "media_dscp"].map(|key| table.read_or_default(key, dscp::read));
    let rate_limit = table.read_or_default("rate_limit", |value| {
        value.off_or(|value| NonZeroU32::new(value.integer_in(1..=100_000)?))
    });
    let allow = allow(table);
    let options_interval = table
        .read_or_default("options_interval", |value| value.off_or(|value| value.duration(TIMER)));
    let session_expires = table
        .read_or_default("session_expires", |value| value.off_or(|value| value.seconds(SESSION)));
    let credentials = credentials(table);
    Some(SipLink {
        listen: listen?,
        advertise,
        peer: peer?,
        backup_peer,
        transport,
        tls,
        srtp,
        signalling_dscp,
        media_dscp,
        rate_limit,
        allow,
        options_interval,
        session_expires,
        credentials,
    })
}

/// Links may share a listening address, as long as each request can belong to only one of them.
pub(super) fn check_route_is_unique(
    table: &Table<'_>,
    context: &mut Context<'_>,
    sip: &SipLink,
    protocol: Protocol,
) {
    let keys = match protocol {
        Protocol::Plain | Protocol::Mcptt => "`type`, `listen` and `peer`",
        Protocol::Issi { .. } => "`type`, `listen`, `peer` and `peer_rfss`",
    };
    let route = Route { listen: sip.listen, peer: sip.peer.clone(), protocol };
    let place = table.place_of("listen");
    if let Some(line) = context.routes.earlier_use(route, place) {
        let message = format!("this link has the same {keys} as the one on line {line}");
        place.error(message, "listen on another port, so that their requests can be told apart");
    }
    let (first, line) =
        context.listeners.entry(sip.listen).or_insert_with(|| (sip.clone(), place.line()));
    let socket =
        |sip: &SipLink| (sip.signalling_dscp, sip.tls.clone().map(|it| (it.identity, it.trust)));
    if socket(first) != socket(sip) {
        let line = line.relative_to(place);
        let message = format!(
            "this link shares `listen` with the one on line {line}, but not its TLS files or `signalling_dscp`"
        );
        place.error(message, "give both the same, or listen on another port");
    }
}

fn read_peer(value: Value<'_>, listen: Option<SocketAddr>, default_port: u16) -> Option<Peer> {
    let text = value.string()?;
    let (host, port) = text.split_once(':').map_or((text, None), |(host, port)| (host, Some(port)));
    if let (Ok(name), Err(_)) = (host.parse::<HostName>(), text.parse::<Ipv6Addr>()) {
        return match port.map_or(Ok(default_port), str::parse) {
            Ok(port @ 1..) => Some(Peer { name: Some(name), ips: Vec::new(), port }),
            _ => value.reject(
                "has a port that is not 1 to 65535",
                "write it like \"core.rail.example:5060\"",
            ),
        };
    }
    let peer = socket_address(value, default_port)?;
    if Some(peer) == listen {
        return value
            .reject("is this link's own `listen` address", "write the other system's address");
    }
    same_family(value, peer, listen).map(Peer::from)
}

fn same_family(
    value: Value<'_>,
    address: SocketAddr,
    listen: Option<SocketAddr>,
) -> Option<SocketAddr> {
    if listen.is_some_and(|listen| listen.is_ipv4() != address.is_ipv4()) {
        return value
            .reject("and `listen` are of different IP families", "use IPv4 or IPv6 for both");
    }
    Some(address)
}

/// The address of one host. A wildcard will not do even for `listen`, which peers are told in SDP.
fn socket_address(value: Value<'_>, default_port: u16) -> Option<SocketAddr> {
    let help = "write it like \"192.0.2.10:5060\" or \"[2001:db8::10]:5060\"";
    let mut address = value.parse_with("an IP address and port", help, |text| {
        parse_socket_address(text, default_port)
    })?;
    address.set_ip(address.ip().to_canonical());
    let ip = address.ip();
    if ip.is_unspecified() || ip.is_multicast() || ip == IpAddr::V4(Ipv4Addr::BROADCAST) {
        let help = "write the address at which the other side reaches that host";
        return value.reject(format!("must be the address of one host, and {ip} is not"), help);
    }
    if address.port() == 0 {
        return value.reject("has port 0", format!("write a fixed port, such as {default_port}"));
    }
    Some(address)
}

fn parse_socket_address(text: &str, default_port: u16) -> Result<SocketAddr, ParseError> {
    let with_default_port = |host: &str| format!("{host}:{default_port}").parse::<SocketAddr>();
    text.parse().or_else(|_| with_default_port(text)).map_err(|_| {
        let host = text.rsplit_once(':').map_or(text, |(host, _)| host);
        ParseError::new(if text.parse::<Ipv6Addr>().is_ok() {
            "an IPv6 address needs brackets"
        } else if with_default_port(host).is_ok() {
            "the port is not 1 to 65535"
        } else if host.parse::<HostName>().is_ok() {
            "only a peer may have a host name"
        } else if host.starts_with(char::is_alphabetic) {
            "the host name is malformed"
        } else {
            "the IP address is malformed"
        })
    })
}

pub(super) fn allow(table: &Table<'_>) -> Vec<IpRange> {
    let help = "write it like \"192.0.2.21\" or \"192.0.2.0/24\"";
    table.list("allow", |value| value.parse("an IP range", help))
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
    Some(Credentials { username: username?.to_owned(), password: password? })
}

/// It is sent between quotes in the Authorization header.
fn username(value: Value<'_>) -> Option<&str> {
    let name = value.string()?;
    if name.is_empty() || name.contains(|c: char| c.is_control() || c == '"' || c == '\\') {
        let help = "write a name with no quote, backslash or control character";
        return value.reject("cannot be sent in an Authorization header", help);
    }
    Some(name)
}
