//! Shows what passes on the gateway's pipes as a capture would.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};

use bytes::Bytes;
use gateway_config::{BrewLink, BrewRole, Config, Link, LinkId, LinkKind};
use lmr_types::net::{Packet, Transport};
use lmr_types::pipe::{Endpoint, PipeId, StreamData};

use crate::reader::{BrewStream, Carrier, serial_ends};
use crate::serial_log::EntryKind;

#[derive(Default)]
pub struct Tap {
    /// By pipe, and whether it is the way out.
    streams: BTreeMap<(PipeId, bool), BrewStream>,
}

impl Tap {
    /// `endpoint` is the pipe's, unless it is a connection.
    pub fn see(
        &mut self,
        stream_data: StreamData,
        endpoint: Option<&Endpoint>,
        config: &Config,
    ) -> Vec<(Carrier, Packet)> {
        let StreamData { pipe, outgoing, bytes, .. } = stream_data;
        let link = config.link(pipe.link);
        let packet = |transport, (local, remote), payload: Bytes| Packet {
            transport,
            local,
            remote,
            payload,
        };
        if let Some(&Endpoint::Datagram { local, remote }) = endpoint {
            return vec![(Carrier::Ip, packet(Transport::Udp, (local, remote), bytes))];
        }
        if let Ok(dialect) = link.kind.name().parse() {
            let carrier = Carrier::Serial(
                dialect,
                if outgoing { EntryKind::Written } else { EntryKind::Read },
            );
            return vec![(carrier, packet(Transport::Tcp, serial_ends(link.id.0 as u16), bytes))];
        }
        // A pipe does not tell its addresses, so connections are given some on loopback.
        let server = SocketAddr::from((Ipv4Addr::LOCALHOST, port_of(link.id)));
        let client = SocketAddr::from((
            Ipv4Addr::new(127, 0, 0, 2),
            40_000 + ((pipe.serial + pipe.child) % 20_000) as u16,
        ));
        let ends = if is_server(link) { (server, client) } else { (client, server) };
        let frames = self.streams.entry((pipe, outgoing)).or_default().push(&bytes).into_iter();
        frames
            .map(|it| {
                (
                    Carrier::Brew { from_client: it.is_masked },
                    packet(Transport::Tcp, ends, it.payload.into()),
                )
            })
            .collect()
    }
}

pub fn is_server(link: &Link) -> bool {
    matches!(link.kind, LinkKind::Brew(BrewLink { role: BrewRole::Server(_), .. }))
}

pub fn port_of(link: LinkId) -> u16 {
    38_000 + link.0 as u16
}
