//! Decides which host of a capture the gateway stands in for, and which link each peer is on.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::str::FromStr;

use gateway_config::{Address, Config, Link, LinkId, LinkKind};

use super::lines::host_mapping::{Role, open_doors};
use super::plain;
use super::survey::{Conversation, Protocol, Survey};

type Peers = BTreeMap<SocketAddr, Conversation>;

/// The value of `--as`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HostName {
    ip: IpAddr,
    port: Option<u16>,
}

impl FromStr for HostName {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let with_port =
            text.parse().map(|it: SocketAddr| Self { ip: it.ip(), port: Some(it.port()) });
        let bare = || text.trim_matches(['[', ']']).parse().map(|ip| Self { ip, port: None });
        with_port
            .or_else(|_| bare())
            .map_err(|_| "write an IP address, or IP:PORT with IPv6 in brackets")
    }
}

impl HostName {
    pub(super) fn names(self, host: SocketAddr) -> bool {
        host.ip() == self.ip && self.port.is_none_or(|port| port == host.port())
    }
}

/// Who plays what in one capture.
#[derive(Debug, Default)]
pub(super) struct HostMapping {
    /// The link that carries what passed between a host address and a peer. A host may listen on
    /// several ports, one for each link.
    pub(super) links: BTreeMap<(SocketAddr, SocketAddr), LinkId>,
    /// The same for Brew connections and serial logs.
    pub(super) roles: Vec<Role>,
    pub(super) notes: Vec<String>,
}

impl HostMapping {
    /// Each link that the capture plays, with the host's end and a peer's.
    pub(super) fn pairs(&self) -> impl Iterator<Item = (LinkId, SocketAddr, SocketAddr)> {
        let sip = self.links.iter().map(|(&(host, peer), &link)| (link, host, peer));
        sip.chain(self.roles.iter().map(|role| (role.link, role.host, role.peer)))
    }
}

/// A configuration on its way to the addresses of the captures.
pub(super) struct Stage {
    pub(super) config: Config,
    /// As the user wrote it.
    pub(super) site: Config,
    /// The links whose far end is in some capture.
    pub(super) recorded: BTreeSet<LinkId>,
}

/// How well a recorded peer fits a link; the weightiest reason first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    is_the_peer: bool,
    has_its_rfss: bool,
    is_allowed: bool,
    knows_a_group: bool,
}

impl Stage {
    pub(super) fn new(site: Config) -> Self {
        let mut config = site.clone();
        open_doors(&mut config);
        config.links.iter_mut().filter_map(|link| link.kind.sip_mut()).for_each(plain::strip);
        Self { config, site, recorded: BTreeSet::new() }
    }

    fn knows_a_group(&self, link: &Link, talk: &Conversation) -> bool {
        let mut legs =
            self.site.groups.iter().flat_map(|group| &group.legs).filter(|leg| leg.link == link.id);
        let takes_adhoc = matches!(&link.kind, LinkKind::Mcptt(it) if it.adhoc_emergency_group.is_some() || !it.adhoc.is_empty());
        let named: BTreeSet<_> = talk.groups().collect();
        (takes_adhoc && talk.from_peer.has_adhoc_call)
            || legs.any(|leg| named.contains(&leg.address))
    }

    fn fit(&self, link: &Link, peer: SocketAddr, talk: &Conversation) -> Option<Fit> {
        let has_its_rfss = match (&link.kind, talk.protocol()) {
            (LinkKind::Issi(issi), Protocol::Issi) => talk.from_peer.rfss == Some(issi.peer_rfss),
            (LinkKind::Mcptt(_), Protocol::Mcptt | Protocol::Sip) => false,
            _ => return None,
        };
        let (sip, knows_a_group) = (link.kind.sip()?, self.knows_a_group(link, talk));
        let fit = Fit {
            is_the_peer: sip.peers().any(|it| it.is_at(peer)),
            has_its_rfss,
            is_allowed: sip.allows(peer.ip()),
            knows_a_group,
        };
        (has_its_rfss || fit.is_allowed || knows_a_group).then_some(fit)
    }

    fn has_a_call_for_us(&self, peers: &Peers) -> bool {
        self.site.links.iter().any(|link| {
            peers.iter().any(|(&peer, talk)| {
                self.fit(link, peer, talk).is_some_and(|fit| fit.knows_a_group)
            })
        })
    }

    /// The addresses of the host that the user named, or that the configuration makes plain.
    fn choose_host(
        &self,
        hosts: &BTreeMap<SocketAddr, Peers>,
        names: &[HostName],
    ) -> Result<Vec<SocketAddr>, String> {
        let all = || hosts.keys().copied();
        let listens = || self.site.links.iter().filter_map(|link| Some(link.kind.sip()?.listen));
        let has_our_rfss = |host: &SocketAddr| {
            let ours = |rfss| {
                self.site
                    .links
                    .iter()
                    .any(|it| matches!(&it.kind, LinkKind::Issi(it) if Some(it.rfss) == rfss))
            };
            hosts[host].values().any(|talk| ours(talk.from_host.rfss))
        };
        let guesses: Vec<Vec<_>> = if names.is_empty() {
            vec![
                all().filter(|&host| listens().any(|listen| listen == host)).collect(),
                all().filter(has_our_rfss).collect(),
                all().filter(|host| listens().any(|listen| listen.ip() == host.ip())).collect(),
            ]
        } else {
            let named = || all().filter(|&host| names.iter().any(|name| name.names(host)));
            vec![
                named().collect(),
                named().filter(|&host| listens().any(|listen| listen == host)).collect(),
                named().filter(has_our_rfss).collect(),
            ]
        };
        // Addresses that talk to each other are two hosts, not one host with two links.
        let is_one_host = |guess: &&Vec<SocketAddr>| {
            !guess.is_empty()
                && !guess
                    .iter()
                    .any(|host| guess.iter().any(|other| hosts[host].contains_key(other)))
        };
        guesses.iter().find(is_one_host).cloned().ok_or_else(|| {
            let problem = match (names.is_empty(), guesses[0].is_empty()) {
                (true, _) => "the configuration does not make plain which host to stand in for",
                (false, true) => "no host that `--as` names sends or receives SIP in it",
                (false, false) => "`--as` names several of its hosts",
            };
            format!("{problem}. Name one of these with `--as`:\n{}", list_hosts(hosts))
        })
    }

    /// Matches a capture to the links, and moves those links to the capture's addresses.
    pub(super) fn cast(
        &mut self,
        survey: &Survey,
        names: &[HostName],
    ) -> Result<HostMapping, String> {
        let sip = self.cast_sip(survey, names);
        if survey.lines.is_empty() {
            return sip;
        }
        let has_sip = !survey.conversations().is_empty();
        let (mut cast, roles, left_out) = match (sip, survey.lines.cast(&self.site, names)) {
            (Ok(cast), Ok(roles)) => (cast, roles, None),
            (Ok(cast), Err(why)) => (cast, Vec::new(), Some(("Brew", why))),
            (Err(why), Ok(roles)) => {
                (HostMapping::default(), roles, has_sip.then_some(("SIP", why)))
            }
            (Err(sip), Err(why)) if has_sip => {
                return Err(format!("{sip}\nAs for its Brew, {why}"));
            }
            (Err(_), Err(why)) => return Err(why),
        };
        let first_line = |why: &str| why.lines().next().unwrap_or_default().to_owned();
        cast.notes.extend(
            left_out.map(|(part, why)| format!("its {part} is left out: {}", first_line(&why))),
        );
        self.recorded.extend(roles.iter().map(|role| role.link));
        Ok(HostMapping { roles, ..cast })
    }

    fn cast_sip(&mut self, survey: &Survey, names: &[HostName]) -> Result<HostMapping, String> {
        let hosts = survey.conversations();
        if hosts.is_empty() {
            return Err(
                "it holds neither SIP nor Brew, so there is no call to replay; `inspect` shows what it does hold"
                    .to_owned(),
            );
        }
        if !hosts.values().any(|peers| self.has_a_call_for_us(peers)) {
            return Err(self.explain_misfit(&hosts));
        }
        let ours = self.choose_host(&hosts, names)?;
        let hosts: BTreeMap<_, _> =
            hosts.into_iter().filter(|(host, _)| ours.contains(host)).collect();
        if !hosts.values().any(|peers| self.has_a_call_for_us(peers)) {
            return Err(self.explain_misfit(&hosts));
        }

        let pairs = || {
            hosts.iter().flat_map(|(&host, peers)| {
                peers.iter().map(move |(&peer, talk)| (host, peer, talk))
            })
        };
        let mut candidates = Vec::new();
        for (host, peer, talk) in pairs() {
            let fits = self
                .site
                .links
                .iter()
                .filter_map(|link| Some((self.fit(link, peer, talk)?, link.id)));
            candidates.extend(fits.map(|(fit, link)| (fit, link, host, peer, talk)));
        }
        candidates.sort_by_key(|&(fit, .., talk)| Reverse((fit, talk.from_peer.groups.len())));

        let (mut cast, mut best) = (HostMapping::default(), BTreeMap::new());
        for (fit, link, host, peer, talk) in candidates {
            // An ISSI link has one peer. An MCPTT link has all that it allows, or if it allows
            // none of them, all that know its groups.
            let has_room = best.get(&link).is_none_or(|first: &Fit| {
                matches!(self.site.link(link).kind, LinkKind::Mcptt(_))
                    && (fit.is_allowed || !first.is_allowed)
            });
            if has_room && !cast.links.contains_key(&(host, peer)) {
                best.entry(link).or_insert(fit);
                cast.links.insert((host, peer), link);
                self.admit(link, host, peer, talk, &mut cast.notes);
            }
        }
        for (_, peer, talk) in
            pairs().filter(|&(host, peer, _)| !cast.links.contains_key(&(host, peer)))
        {
            cast.notes.push(format!(
                "{} is the peer of no link, and is left out",
                describe(peer, talk.protocol(), talk.from_peer.rfss)
            ));
        }
        Ok(cast)
    }

    fn admit(
        &mut self,
        id: LinkId,
        host: SocketAddr,
        peer: SocketAddr,
        talk: &Conversation,
        notes: &mut Vec<String>,
    ) {
        let (site, is_first) = (self.site.link(id), self.recorded.insert(id));
        let (Some(written), Some(sip)) = (site.kind.sip(), self.config.links[id.0].kind.sip_mut())
        else {
            return;
        };
        if is_first {
            sip.allow.extend(written.peer.ips.iter().map(|&ip| gateway_config::IpRange::from(ip)));
            (sip.listen, sip.peer) = (host, peer.into());
        }
        // A peer that the file allows is held to the file, so that a media address missing from
        // `allow` shows here as it would in service.
        if !written.allows(peer.ip()) {
            sip.allow.extend(
                talk.from_peer
                    .media
                    .iter()
                    .chain([&peer.ip()])
                    .map(|&ip| ip.into())
                    .collect::<Vec<gateway_config::IpRange>>(),
            );
            let fate = match written.peers().any(|it| it.name.is_some()) {
                true => "a replay looks up no name",
                false => "in service it would be ignored",
            };
            notes.push(format!(
                "{peer} plays the peer of link {}, whose `peer` is {}: {fate}",
                site.name, written.peer
            ));
        }
    }

    /// Gives the simulated peers addresses that nobody else has. Nothing is ever sent to them.
    pub(super) fn seat_simulated_peers(&mut self) {
        for index in
            (0..self.config.links.len()).filter(|&index| !self.recorded.contains(&LinkId(index)))
        {
            let links =
                self.config.links.iter().filter_map(|link| Some((link.id.0, link.kind.sip()?)));
            let taken: Vec<_> = links
                .flat_map(|(other, sip)| {
                    [
                        Some(sip.listen.ip()),
                        sip.peer.ips.first().copied().filter(|_| other != index),
                    ]
                })
                .flatten()
                .collect();
            if let Some(sip) = self.config.links[index].kind.sip_mut()
                && sip.peer.ips.iter().all(|ip| taken.contains(ip))
            {
                let ip = match sip.listen.ip() {
                    IpAddr::V4(_) => Ipv4Addr::from_bits(0x7f7f_0001 + index as u32).into(),
                    IpAddr::V6(_) => {
                        Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0x7f, 1 + index as u16).into()
                    }
                };
                sip.peer = SocketAddr::new(ip, sip.peer.port).into();
            }
        }
    }

    fn explain_misfit(&self, hosts: &BTreeMap<SocketAddr, Peers>) -> String {
        let mut text = format!(
            "no call in it is for a group of the configuration. It has:\n{}\nThe configuration has:",
            list_hosts(hosts)
        );
        for link in &self.site.links {
            let legs = self
                .site
                .groups
                .iter()
                .flat_map(|group| &group.legs)
                .filter(|leg| leg.link == link.id);
            let peer =
                link.kind.sip().map_or_else(String::new, |sip| format!(", peer {}", sip.peer));
            let _ = write!(
                text,
                "\n  link {} ({}{peer}), {}",
                link.name,
                link.kind.name(),
                list_groups(legs.map(|leg| &leg.address))
            );
        }
        text
    }
}

fn describe(host: SocketAddr, protocol: Protocol, rfss: Option<gateway_config::Rfss>) -> String {
    format!("{host} ({protocol}{})", rfss.map_or_else(String::new, |rfss| format!(", RFSS {rfss}")))
}

fn list_groups<'a>(groups: impl Iterator<Item = &'a Address>) -> String {
    let names: BTreeSet<_> = groups.map(Address::to_string).collect();
    let shown = names.iter().take(6).cloned().collect::<Vec<_>>().join(", ");
    match names.len() {
        0 => "no group".to_owned(),
        1 => format!("group {shown}"),
        2..=6 => format!("groups {shown}"),
        count => format!("groups {shown} and {} more", count - 6),
    }
}

fn list_hosts(hosts: &BTreeMap<SocketAddr, Peers>) -> String {
    const SHOWN: usize = 20;
    let line = |(&host, peers): (&SocketAddr, &Peers)| {
        let protocol = peers.values().map(Conversation::protocol).max().unwrap_or_default();
        let rfss = peers.values().find_map(|talk| talk.from_host.rfss);
        format!(
            "  {}, {}",
            describe(host, protocol, rfss),
            list_groups(peers.values().flat_map(Conversation::groups))
        )
    };
    let more = (hosts.len() > SHOWN).then(|| format!("  and {} more", hosts.len() - SHOWN));
    hosts.iter().take(SHOWN).map(line).chain(more).collect::<Vec<_>>().join("\n")
}
