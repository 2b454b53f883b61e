//! A link that speaks no SIP can have a media port.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use gateway_config::GroupId;
use lmr_core::call::CallControl;
use lmr_engine::{BuildLink, Gateway, Input, Output};
use lmr_link::{Link, LinkContext, PortSettings};
use lmr_types::call::Command;
use lmr_types::clock::Instant;
use lmr_types::net::{Packet, Transport};

use super::rig::Site;
use crate::network::VirtualSockets;

const RTP: &[u8] =
    b"\x80\x08\x00\x01\x00\x00\x00\xa0\x00\x00\x00\x07 twenty milliseconds of speech";

/// Opens one port, and sends back whatever arrives on it.
struct Echo {
    srtp: bool,
}

impl Link for Echo {
    fn start(&mut self, cx: &mut LinkContext) {
        let dscp = cx.config.links[0].kind.sip().unwrap().media_dscp;
        let settings = PortSettings { ip: Ipv4Addr::LOCALHOST.into(), dscp, srtp: self.srtp };
        cx.open_port(settings, false).unwrap();
    }

    fn handle_media(&mut self, packet: &Packet, cx: &mut LinkContext) {
        cx.send_media(packet.local, packet.remote, packet.payload.clone());
    }

    fn handle_command(&mut self, _group: GroupId, _command: Command, _cx: &mut LinkContext) {}

    fn handle_timeout(&mut self, _cx: &mut LinkContext) {}

    fn next_deadline(&self) -> Option<Instant> {
        None
    }
}

/// Sends one plain RTP packet to the first link's port, and returns it with what the gateway sent.
fn exchange(build: BuildLink) -> (Packet, Vec<Packet>) {
    let config = Arc::new(Site::default().config());
    let local = SocketAddr::from((Ipv4Addr::LOCALHOST, *config.gateway.media_ports.start()));
    let core = CallControl::new(config.clone(), crate::stand_in_codecs());
    let mut gateway = Gateway::new(config, core, build, 1, VirtualSockets::seeded(1));
    gateway.start(Instant::ZERO);
    assert!(gateway.is_at(local));

    let remote = "192.0.2.1:4000".parse().unwrap();
    let packet = Packet { transport: Transport::Udp, local, remote, payload: RTP.into() };
    gateway.handle(Instant::ZERO, Input::Packet(packet.clone()));
    let sent = std::iter::from_fn(|| gateway.poll()).filter_map(|output| match output {
        Output::Send(packet) => Some(packet),
        _ => None,
    });
    (packet, sent.collect())
}

#[test]
fn a_link_without_sip_receives_and_sends_on_its_port() {
    let (packet, sent) = exchange(|_, _, _| Box::new(Echo { srtp: false }));
    let sent: Vec<_> = sent.into_iter().map(|it| (it.local, it.remote, it.payload)).collect();
    assert_eq!(sent, [(packet.local, packet.remote, packet.payload)]);
}

#[test]
fn its_srtp_port_passes_on_nothing_that_is_unprotected() {
    let (_, sent) = exchange(|_, _, _| Box::new(Echo { srtp: true }));
    assert!(sent.is_empty());
}
