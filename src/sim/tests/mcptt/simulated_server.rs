//! The simulated MCPTT peer refuses what a server refuses. Each case spoils the gateway's packets on
//! their way in one respect, and counts the frames that the peer's users hear.

use std::sync::{Arc, Mutex};

use lmr_engine::Input;
use lmr_types::net::Packet;

use super::*;
use crate::network::Network;

const FUNCTIONS: &str = "peer_controlling_psi = 'sip:cf@rail.example'\n\
    peer_participating_psi = 'sip:pf@rail.example'";
const FRAMES: usize = 20;

/// Runs a radio's call. Returns the frames that are heard on MCPTT, and the peer's refusals.
fn run(site: Site, call_type: &str, spoil: fn(&mut Vec<u8>)) -> (usize, Vec<(u16, Option<u16>)>) {
    let mut network = site.start();
    let held = Arc::new(Mutex::new(Vec::<Packet>::new()));
    let intercepted = held.clone();
    network.set_impairment(Box::new(move |packet, _| {
        if packet.remote.ip() != peer_port(0).ip() {
            return vec![ms(1)];
        }
        intercepted.lock().unwrap().push(packet.clone());
        Vec::new()
    }));
    network.add_peer(FRMCS, Vec::new());
    network.add_peer(P25, vec![network.cue(P25, ms(1000), CREW, call_type, FRAMES)]);
    for _ in 0..600 {
        network.run_for(ms(5));
        let packets = std::mem::take(&mut *held.lock().unwrap());
        packets.into_iter().for_each(|packet| deliver(&mut network, packet, spoil));
    }
    let answers = network.received.iter().filter(|(_, it)| it.remote == peer_port(5060));
    let answers = answers.map(|(_, it)| Sip(String::from_utf8_lossy(&it.payload).into()).refusal());
    let mut refusals: Vec<_> = answers.filter(|(status, _)| *status >= 400).collect();
    refusals.dedup();
    (network.heard(FRMCS).iter().map(|it| it.frames.len()).sum(), refusals)
}

fn deliver(network: &mut Network, packet: Packet, spoil: fn(&mut Vec<u8>)) {
    let mut payload = packet.payload.to_vec();
    spoil(&mut payload);
    let (local, remote, now) = (packet.remote, packet.local, network.now);
    let packet = Packet { local, remote, payload: payload.into(), ..packet };
    network.peers.get_mut(&FRMCS).unwrap().handle(now, Input::Packet(packet));
}

/// `new` is as long as `old`, so that Content-Length stays true.
fn replace(payload: &mut Vec<u8>, method: &str, old: &str, new: &str) {
    if payload.starts_with(method.as_bytes()) {
        *payload = String::from_utf8_lossy(payload).replace(old, new).into_bytes();
    }
}

fn homed(frmcs: &str) -> Site<'_> {
    Site { frmcs, crew: HOMED, notice: HOMED, ..Site::default() }
}

#[test]
fn it_hears_the_gateway_as_a_partner_server_and_as_a_client() {
    let client = format!("{FUNCTIONS}\nidentity = 'sip:donor@rail.example'\nclient.token = 't'");
    let own_groups = Site { frmcs: FUNCTIONS, ..Site::default() };
    for site in [homed(FUNCTIONS), homed(&client), own_groups] {
        assert_eq!(run(site, "operation", |_| {}), (FRAMES, vec![]), "{}", site.frmcs);
    }
}

#[test]
fn it_discards_speech_under_another_ssrc() {
    let spoil = |payload: &mut Vec<u8>| {
        if payload[0] == 0x80 && payload[1] != 204 {
            payload[11] ^= 1;
        }
    };
    assert_eq!(run(homed(""), "operation", spoil), (0, vec![]));
}

#[test]
fn it_refuses_a_call_for_its_other_function() {
    let spoil = |it: &mut _| replace(it, "INVITE", "sip:cf@", "sip:pf@");
    assert_eq!(run(homed(FUNCTIONS), "operation", spoil), (0, vec![(404, None)]));
}

#[test]
fn it_refuses_a_client_that_is_not_affiliated() {
    let spoil = |it: &mut _| replace(it, "INVITE", "urn:uuid:", "urn:uuix:");
    assert_eq!(run(homed(""), "operation", spoil), (0, vec![(403, Some(120))]));
}

#[test]
fn it_refuses_both_indicators_at_once_and_then_hears_the_ordinary_call() {
    let spoil = |it: &mut _| {
        let both = "<emergency-ind>0</emergency-ind><imminentperil-ind>1</imminentperil-ind>";
        replace(it, "INVITE", EMERGENCY, &format!("{both:0$}", EMERGENCY.len()));
    };
    assert_eq!(run(homed(""), "operation-emergency", spoil), (FRAMES, vec![(403, Some(150))]));
}
