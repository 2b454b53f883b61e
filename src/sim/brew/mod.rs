//! The far end of a `tetra-brew` link is the same link in the opposite role.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use gateway_config::{BrewLink, BrewRole, BrewServer, TlsTrust, Url};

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
    link.issi = super::RADIO.parse().unwrap_or(link.issi);
}
