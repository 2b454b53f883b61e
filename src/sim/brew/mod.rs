//! The far end of a `tetra-brew` link is the same link in the opposite role. As a base
//! station it hears only what a [`Cell`] lets through.

mod cell;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use gateway_config::{Address, BrewLink, BrewRole, BrewServer, Config, LinkId, TlsTrust, Url};
use lmr_link::Link;

pub use self::cell::Cell;

/// A cell has one carrier, unless the link says otherwise.
const SLOTS: usize = 3;

/// `settings` have been through [`mirror`].
pub(super) fn far_link(
    config: &Config,
    id: LinkId,
    settings: &BrewLink,
    seed: u64,
) -> impl Link + use<> {
    let link = lmr_brew::BrewLink::new(config, id, settings, seed);
    let groups = lmr_link::legs_of(config, id).filter_map(|(_, address)| match *address {
        Address::Tetra(gssi) => Some(gssi),
        _ => None,
    });
    let cell = Cell::new(settings.slots.unwrap_or(SLOTS), groups.collect());
    match settings.role {
        BrewRole::Client(_) => link.simulated(Some(Box::new(cell))),
        BrewRole::Server(_) => link.simulated(None),
    }
}

/// A simulated core has no certificate, so it serves plain TCP whatever the link's `url` says.
pub(super) fn mirror(link: &mut BrewLink) {
    link.role = match link.role.clone() {
        BrewRole::Client(Url { host, port, .. }) => {
            let listen = (host.parse().unwrap_or(IpAddr::V4(Ipv4Addr::LOCALHOST)), port).into();
            BrewRole::Server(BrewServer { listen, allow: Vec::new(), tls: None })
        }
        BrewRole::Server(BrewServer { listen, tls, .. }) => {
            let host = match listen.ip() {
                IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
                IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
                ip => ip,
            };
            BrewRole::Client(Url {
                host: host.to_string(),
                port: listen.port(),
                path: "/brew/".to_owned(),
                tls: tls.map(|identity| TlsTrust::File(identity.certificate)),
            })
        }
    };
    // Its radios key up whether or not the gateway would find room.
    (link.spare_slots, link.slot_hang_time) = (Some(0), Duration::ZERO);
    if let BrewRole::Server(_) = link.role {
        link.slots = link.slots.or(Some(usize::MAX));
    }
    link.issi = super::RADIO.parse().unwrap_or(link.issi);
}
