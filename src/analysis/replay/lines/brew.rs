//! Recorded Brew peers. Brew has no requests and answers, so their messages fit as they are.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use gateway_config::{Address, LinkId, Ssi};
use lmr_brew::http;
use lmr_capture::tap::{is_server, port_of};
use lmr_link::legs_of;
use lmr_sim::ReplayUsers;
use lmr_sim::network::Network;
use lmr_sim::virtual_streams::Owner;
use lmr_types::clock::Instant;
use lmr_types::pipe::{Endpoint, PipeCommand, PipeEvent, PipeId};
use lmr_wire::brew::frames::{self, Opcode};
use lmr_wire::brew::message::{Change, Message};

use super::host_mapping::Role;

/// The first byte of a ping.
const PING: u8 = 0x89;

/// A frame with its link and, if it is a base station's, its pipe.
type Cue = (LinkId, Option<PipeId>, Vec<u8>);

#[derive(Default)]
pub(super) struct Stations {
    /// The pipe that each recorded base station of each capture has.
    cells: BTreeMap<(usize, SocketAddr), PipeId>,
    /// The connection that the gateway has made to each link's core, once it has.
    cores: BTreeMap<LinkId, Option<PipeId>>,
    due: BTreeMap<(Instant, u64), Cue>,
    count: u64,
}

fn write(network: &mut Network<ReplayUsers>, pipe: PipeId, bytes: impl Into<Vec<u8>>) {
    network.virtual_streams.obey(
        network.now,
        (Owner::Driver, pipe),
        PipeCommand::Write(bytes.into().into()),
    );
}

impl Stations {
    pub(super) fn add(
        &mut self,
        capture_merge: usize,
        role: &Role,
        network: &mut Network<ReplayUsers>,
    ) {
        let (config, link, port) = (network.config.clone(), role.link, port_of(role.link));
        self.count += 1;
        let pipe = PipeId { link, serial: self.count, child: 0 };
        let open = |network: &mut Network<ReplayUsers>, endpoint| {
            network.virtual_streams.obey(
                network.now,
                (Owner::Driver, pipe),
                PipeCommand::Open(endpoint),
            );
        };
        if config.link(link).kind.serial().is_some() || self.cores.contains_key(&link) {
            return;
        }
        if !is_server(config.link(link)) {
            self.cores.insert(link, None);
            return open(
                network,
                Endpoint::Listen { address: (Ipv4Addr::LOCALHOST, port).into(), tls: None },
            );
        }
        // The gateway has to be listening.
        network.drain();
        open(network, Endpoint::Connect { host: String::new(), port, tls: None });
        let (_, upgrade) = http::upgrade_lines(&mut fastrand::Rng::with_seed(self.count));
        write(network, pipe, http::get("replay", "/brew/", &upgrade));
        self.cells.insert((capture_merge, role.peer), pipe);

        let groups = legs_of(&config, link)
            .filter_map(|(_, it)| if let Address::Tetra(gssi) = it { Some(*gssi) } else { None });
        if let Some(issi) = Ssi::new(1).filter(|_| !role.affiliates) {
            let all = Message::Subscriber {
                change: Change::Affiliate,
                issi,
                time: Duration::ZERO,
                groups: groups.collect(),
            };
            self.schedule(capture_merge, role, network.now, &all.to_bytes());
        }
    }

    pub(super) fn schedule(
        &mut self,
        capture_merge: usize,
        role: &Role,
        at: Instant,
        message: &[u8],
    ) {
        let cell = self.cells.get(&(capture_merge, role.peer)).copied();
        self.count += 1;
        self.due.insert(
            (at, self.count),
            (role.link, cell, frames::encode(Opcode::Binary, message, cell.map(|_| [0; 4]))),
        );
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.due.first_key_value().map(|((at, _), _)| *at)
    }

    pub(super) fn play(&mut self, network: &mut Network<ReplayUsers>) {
        for (_, pipe, event) in std::mem::take(&mut network.piped) {
            let PipeEvent::Data(bytes) = event else { continue };
            let is_cell = !self.cores.contains_key(&pipe.link);
            if bytes.first() == Some(&PING) {
                write(network, pipe, frames::encode(Opcode::Pong, &[], is_cell.then_some([0; 4])));
            } else if let Some(upgrade) =
                http::request(&bytes).ok().flatten().as_ref().and_then(http::switching_protocols)
            {
                self.cores.insert(pipe.link, Some(pipe));
                write(network, pipe, upgrade);
            }
        }
        while let Some((link, cell, frame)) =
            self.due.first_entry().filter(|it| it.key().0 <= network.now).map(|it| it.remove())
        {
            cell.or_else(|| *self.cores.get(&link)?).inspect(|&pipe| write(network, pipe, frame));
        }
    }
}
