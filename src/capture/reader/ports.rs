//! Which ports a capture's packets are on, for when nothing in them is recognised.

use std::cmp::Reverse;

use foldhash::HashMap;
use lmr_types::net::Transport;

const MOST_NAMED: usize = 3;

/// Packets by the lower of their two ports, which is the service's. The ports' range is the bound.
#[derive(Default)]
pub(super) struct Ports(HashMap<(Transport, u16), u64>);

impl Ports {
    pub(super) fn add(&mut self, transport: Transport, source: u16, destination: u16) {
        *self.0.entry((transport, source.min(destination))).or_default() += 1;
    }

    /// `None` if there was neither UDP nor TCP.
    pub(super) fn busiest(&self) -> Option<String> {
        let mut ports = Vec::from_iter(&self.0);
        ports.sort_by_key(|&(&place, &packets)| (Reverse(packets), place));
        let named = ports.iter().take(MOST_NAMED).map(|((transport, port), packets)| {
            let protocol = if *transport == Transport::Udp { "UDP" } else { "TCP" };
            format!("{protocol} {port} ({packets})")
        });
        Some(Vec::from_iter(named).join(", ")).filter(|text| !text.is_empty())
    }
}
