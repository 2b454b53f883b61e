//! Decides which link each Brew connection and serial log is on.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;

use gateway_config::{BrewRole, Config, Link, LinkId, LinkKind};
use lmr_capture::reader::{Carrier, Datagram, serial_ends};
use lmr_capture::serial_log::Dialect;
use lmr_capture::tap::{is_server, port_of};
use lmr_link::legs_of;
use lmr_wire::brew::message::{Change, Message};

use super::number_of;
use crate::overs::{LineMonitor, Observation};
use crate::replay::host_mapping::HostName;
use crate::replay::peer::Side;

const MOST_CONNECTIONS: usize = 256;
const MOST_GROUPS: usize = 4096;

/// What a first pass over a capture has found.
#[derive(Default)]
pub(crate) struct Survey {
    line_monitor: LineMonitor,
    dialect: Option<Dialect>,
    /// By client and server: whether the client was seen to affiliate.
    connections: BTreeMap<(SocketAddr, SocketAddr), bool>,
    /// The numbers that overs and messages were for.
    groups: BTreeSet<u32>,
    has_emergency: bool,
}

/// A recorded far end, and the link that it plays.
#[derive(Debug)]
pub(crate) struct Role {
    pub link: LinkId,
    pub host: SocketAddr,
    pub peer: SocketAddr,
    /// If not, the capture began too late for that, and it is affiliated to every group.
    pub(super) affiliates: bool,
}

impl Role {
    pub(super) fn side_of(&self, &Datagram { src, dst, .. }: &Datagram) -> Option<Side> {
        let from_host = ((src, dst) == (self.host, self.peer)).then_some(Side::Host);
        from_host.or(((src, dst) == (self.peer, self.host)).then_some(Side::Peer))
    }
}

impl Survey {
    pub(crate) fn add(&mut self, datagram: &Datagram) {
        match datagram.carrier {
            Carrier::Ip => return,
            Carrier::Serial(dialect, _) => self.dialect = Some(dialect),
            Carrier::Brew { from_client } => {
                let ends = if from_client {
                    (datagram.src, datagram.dst)
                } else {
                    (datagram.dst, datagram.src)
                };
                if self.connections.len() < MOST_CONNECTIONS || self.connections.contains_key(&ends)
                {
                    let message = Message::parse(&datagram.payload);
                    *self.connections.entry(ends).or_default() |= matches!(
                        message,
                        Ok(Message::Subscriber { change: Change::Affiliate, .. })
                    );
                }
            }
        }
        for observation in self.line_monitor.watch(datagram) {
            let number = match observation {
                Observation::Over(_, label) => label.group,
                Observation::Notice { to, emergency, .. } => {
                    self.has_emergency |= emergency;
                    to
                }
                _ => None,
            };
            self.groups.extend(number.filter(|_| self.groups.len() < MOST_GROUPS));
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.dialect.is_none() && self.connections.is_empty()
    }

    /// How many of a link's groups the capture has. An emergency needs none.
    fn fit(&self, config: &Config, link: &Link) -> Option<usize> {
        let numbers = legs_of(config, link.id).filter_map(|(_, address)| number_of(address));
        Some(numbers.filter(|it| self.groups.contains(it)).count())
            .filter(|&it| it > 0 || self.has_emergency)
    }

    pub(crate) fn cast(&self, config: &Config, names: &[HostName]) -> Result<Vec<Role>, String> {
        let kind = self.dialect.map_or("tetra-brew".to_owned(), |dialect| dialect.to_string());
        let of_kind = || config.links.iter().filter(|link| link.kind.name() == kind);
        let mut fitting: Vec<_> =
            of_kind().filter_map(|link| Some((self.fit(config, link)?, link))).collect();
        fitting.sort_by_key(|&(fit, _)| std::cmp::Reverse(fit));
        let Some(&(_, best)) = fitting.first() else {
            let shown = |number: &u32| {
                if kind == "p25-v24" { format!("{number:04x}") } else { number.to_string() }
            };
            let numbers: Vec<_> = self.groups.iter().take(10).map(shown).collect();
            return Err(match (of_kind().next(), numbers.is_empty()) {
                (None, _) => format!("it is of a {kind} link, and the configuration has none"),
                (_, true) => "it holds no over and no message".to_owned(),
                _ => format!(
                    "no {kind} link has any of its groups, which are {}",
                    numbers.join(", ")
                ),
            });
        };
        if self.dialect.is_some() {
            let (host, peer) = serial_ends(0);
            return Ok(vec![Role { link: best.id, host, peer, affiliates: true }]);
        }
        let roles = fitting
            .iter()
            .map(|(_, link)| self.roles_on(link, names))
            .find(|roles| !roles.is_empty());
        roles.ok_or_else(|| {
            let line = |(client, server): &(SocketAddr, SocketAddr)| {
                format!("\n  client {client}, server {server}")
            };
            let end = if is_server(best) { "server" } else { "client" };
            let lines: String = self.connections.keys().take(20).map(line).collect();
            format!(
                "link {} is a Brew {end}. Name one {end} of these with `--as`:{lines}",
                best.name
            )
        })
    }

    /// Empty unless exactly one host fits.
    fn roles_on(&self, link: &Link, names: &[HostName]) -> Vec<Role> {
        let roles = self.connections.iter().map(|(&(client, server), &affiliates)| {
            let (host, peer) = if is_server(link) { (server, client) } else { (client, server) };
            Role { link: link.id, host, peer, affiliates }
        });
        let roles: Vec<_> = roles
            .filter(|role| names.is_empty() || names.iter().any(|it| it.names(role.host)))
            .collect();
        // A client that connects again does so from another port, unless it is beside its server.
        let is_same = |role: &Role| {
            let is_client_again =
                role.host.ip() == roles[0].host.ip() && role.host.ip() != role.peer.ip();
            role.host == roles[0].host || (is_client_again && !is_server(link))
        };
        if roles.iter().all(is_same) { roles } else { Vec::new() }
    }
}

/// A recorded password's proof would not fit a new challenge, so a replayed Brew link asks for none.
/// It also gets a port of its own, by which the connections in memory are joined.
pub(crate) fn open_doors(config: &mut Config) {
    for link in &mut config.links {
        let (port, LinkKind::Brew(brew)) = (port_of(link.id), &mut link.kind) else { continue };
        brew.credentials = None;
        match &mut brew.role {
            BrewRole::Client(core) => core.port = port,
            BrewRole::Server(server) => {
                server.allow.clear();
                server.listen.set_port(port);
            }
        }
    }
}
