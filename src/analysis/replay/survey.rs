//! A first pass over a capture: who speaks SIP with whom, and about which groups.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use gateway_config::{Address, Rfss, SipUri};
use lmr_capture::reader::Datagram;
use lmr_mcptt::info::Info;
use lmr_mcptt::mcdata;
use lmr_sip::{Message, Method};
use lmr_types::net::Transport;
use lmr_wire::sip_profile::{is_issi, is_mcptt};

use super::media::MediaEnds;

/// Pairs of addresses that are followed. Some servers send each request from a new port.
const MOST_FLOWS: usize = 100_000;

/// Groups and media addresses that are remembered of one pair.
const MOST_NAMES: usize = 1024;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Protocol {
    #[default]
    Sip,
    Mcptt,
    Issi,
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Sip => "plain SIP",
            Self::Mcptt => "MCPTT",
            Self::Issi => "P25 ISSI",
        })
    }
}

/// The group that a request is about, as its own protocol names it.
pub(super) fn subject(request: &Message) -> Option<Address> {
    let to = request.uri_in("To")?;
    if is_issi(request) {
        return to.split([':', '@']).nth(1)?.parse().ok().map(Address::P25);
    }
    let info = Info::of(request).unwrap_or_default();
    let short_data = || mcdata::Envelope::of(request).ok()?.group;
    info.calling_group
        .or(info.request_uri)
        .or_else(short_data)
        .or_else(|| to.parse::<SipUri>().ok())
        .map(Address::Mcptt)
}

/// What one end has said to another.
#[derive(Clone, Default)]
pub(super) struct Flow {
    pub(super) protocol: Protocol,
    /// The sender's own name.
    pub(super) rfss: Option<Rfss>,
    /// What its INVITEs, MCPTT MESSAGEs and P25 registrations were about.
    pub(super) groups: BTreeSet<Address>,
    /// Where it asked for media to be sent.
    pub(super) media: BTreeSet<IpAddr>,
    pub(super) has_adhoc_call: bool,
    pub(super) messages: u64,
}

impl Flow {
    fn add(&mut self, message: &Message) {
        let is_mcptt = is_mcptt(message);
        let protocol = match (is_issi(message), is_mcptt) {
            (true, _) => Protocol::Issi,
            (false, true) => Protocol::Mcptt,
            (false, false) => Protocol::Sip,
        };
        let own_name = match (message.method(), message.cseq_method()) {
            (Some(_), _) => message.via_host(),
            (None, Method::Invite) => {
                message.uri_in("Contact").and_then(|uri| uri.split(['@', ';']).nth(1))
            }
            (None, _) => None,
        };
        let is_about_group = match message.method() {
            Some(Method::Invite) => message.tag("To").is_empty(),
            Some(Method::Message) => protocol == Protocol::Mcptt,
            Some(Method::Register) => protocol == Protocol::Issi,
            _ => false,
        };
        let ends = MediaEnds::of(message);
        self.merge(&Self {
            protocol,
            rfss: own_name.and_then(|name| name.parse().ok()),
            groups: is_about_group.then(|| subject(message)).flatten().into_iter().collect(),
            media: ends.speech.into_iter().chain(ends.floor).map(|address| address.ip()).collect(),
            has_adhoc_call: is_mcptt && Info::of(message).is_ok_and(|it| it.is_adhoc()),
            messages: 1,
        });
    }

    fn merge(&mut self, other: &Self) {
        self.protocol = self.protocol.max(other.protocol);
        self.rfss = self.rfss.or(other.rfss);
        self.groups.extend(other.groups.iter().take(MOST_NAMES - self.groups.len()).cloned());
        self.media.extend(other.media.iter().take(MOST_NAMES - self.media.len()));
        self.has_adhoc_call |= other.has_adhoc_call;
        self.messages += other.messages;
    }
}

/// Both directions between a host and one of its peers.
#[derive(Clone, Default)]
pub(super) struct Conversation {
    pub(super) from_host: Flow,
    pub(super) from_peer: Flow,
}

impl Conversation {
    pub(super) fn protocol(&self) -> Protocol {
        self.from_host.protocol.max(self.from_peer.protocol)
    }

    pub(super) fn groups(&self) -> impl Iterator<Item = &Address> {
        self.from_host.groups.union(&self.from_peer.groups)
    }
}

#[derive(Default)]
pub(super) struct Survey {
    /// The addresses at which somebody takes SIP.
    listeners: BTreeSet<SocketAddr>,
    flows: BTreeMap<(SocketAddr, SocketAddr), Flow>,
    pub(super) lines: super::lines::host_mapping::Survey,
    /// The time of the capture's first packet.
    pub(super) start: Duration,
}

impl Survey {
    pub(super) fn add(&mut self, datagram: &Datagram) {
        let ends = (datagram.src, datagram.dst);
        self.lines.add(datagram);
        let Some(message) = super::sip_in(datagram) else { return };
        if self.flows.len() < MOST_FLOWS || self.flows.contains_key(&ends) {
            self.flows.entry(ends).or_default().add(&message);
            if message.method().is_some() || datagram.transport == Transport::Udp {
                self.listeners.insert(datagram.dst);
            }
        }
    }

    /// The hosts that a SIP message is from and to. Many send from a port of the moment, and are
    /// known by the port at which they listen.
    pub(super) fn hosts(&self, src: SocketAddr, dst: SocketAddr) -> (SocketAddr, SocketAddr) {
        let host = |address: SocketAddr, other: SocketAddr| {
            let ports = SocketAddr::new(address.ip(), 0)..=SocketAddr::new(address.ip(), u16::MAX);
            let listeners =
                self.listeners.range(ports).copied().filter(|&it| it != other || it == address);
            listeners.min_by_key(|it| (*it != address, it.port() != 5060)).unwrap_or(address)
        };
        (host(src, dst), host(dst, src))
    }

    /// Every host, with each of its peers.
    pub(super) fn conversations(&self) -> BTreeMap<SocketAddr, BTreeMap<SocketAddr, Conversation>> {
        let mut hosts = BTreeMap::<_, BTreeMap<_, Conversation>>::new();
        for (&(src, dst), flow) in &self.flows {
            let (from, to) = self.hosts(src, dst);
            if from != to {
                hosts.entry(from).or_default().entry(to).or_default().from_host.merge(flow);
                hosts.entry(to).or_default().entry(from).or_default().from_peer.merge(flow);
            }
        }
        hosts
    }
}
