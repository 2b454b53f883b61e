//! Strangers, garbage and peers that misbehave, none of which may harm a call.

use std::io::{ErrorKind, Read, Write};
use std::time::Duration;

use crate::support::PATIENCE;
use crate::support::bridge::Bridge;
use crate::support::mcptt::Floor;
use crate::support::sip::{Peer, Transport};
use crate::support::site::{Host, Site};
use crate::support::speech::timed;
use crate::support::wire::{Port, connect};

#[test]
fn a_stranger_gets_no_answer_and_is_counted() {
    let Bridge { gateway, mcptt, site, .. } = &mut Bridge::start(Site::new());
    let stranger = Peer::new(site, Host::Stranger, mcptt.gateway);
    for _ in 0..3 {
        stranger.port.send(mcptt.gateway, stranger.options().text.as_bytes());
    }
    let mut connection = connect(site.ip(Host::Stranger), mcptt.gateway);
    assert_eq!(connection.read(&mut [0]).unwrap(), 0, "the connection is closed at once");

    // Datagrams are served in order, so an answer to the stranger would have come before this one.
    assert_eq!(mcptt.exchange(&mcptt.options()).status(), Some(200));
    gateway.stop();
    assert_eq!(stranger.port.receive(), None);
    assert_eq!(gateway.discarded("stranger"), 4);
}

#[test]
fn an_address_in_allow_is_no_stranger() {
    let mut site = Site::new();
    site.mcptt_keys = format!("allow = ['{}']", site.ip(Host::Stranger));
    let bridge = Bridge::start(site);
    let mut guest = Peer::new(&bridge.site, Host::Stranger, bridge.mcptt.gateway);
    assert_eq!(guest.exchange(&guest.options()).status(), Some(200));
}

#[test]
fn a_stranger_cannot_release_the_floor_of_a_talker() {
    let mut bridge = Bridge::start(Site::new());
    let call = bridge.call_from_mcptt();
    call.user.take_floor();
    let release = [&[0x80 | Floor::Release as u8, 204, 0, 2, 0, 0, 0, 7][..], b"MCPT"].concat();
    Port::on(bridge.site.ip(Host::Stranger), &bridge.site).send(call.user.floor_to, &release);
    bridge.gateway.event("discarded", &[("link", "frmcs"), ("reason", "stranger: media")]);
    assert_eq!(bridge.mcptt.exchange(&bridge.mcptt.options()).status(), Some(200));
    assert!(bridge.gateway.events().iter().all(|event| event["event"] != "talk_ended"));
}

/// Noise of any length, some of it behind the first bytes of a protocol that the gateway speaks.
fn garbage(rng: &mut fastrand::Rng) -> Vec<u8> {
    let starts: [&[u8]; _] = [
        b"",
        b"INVITE sip:yard@iwf.rail.example SIP/2.0\r\n",
        b"SIP/2.0 200 OK\r\nContent-Length: 99999\r\n\r\n",
        b"\x80\xcc\x00\x40\0\0\0\x07MCPT",
        b"\x8f\x62",
        b"\x90\x64",
    ];
    let mut noise = vec![0; rng.choice([0, 1, 7, 30, 200, 3000]).unwrap()];
    rng.fill(&mut noise);
    [rng.choice(starts).unwrap(), &noise].concat()
}

#[test]
fn garbage_from_the_peers_on_every_port_is_counted_and_leaves_a_call_whole() {
    let mut bridge = Bridge::start(Site::new());
    let mut call = bridge.call_from_mcptt();
    let (mcptt, p25) = (bridge.mcptt.port.sibling(), bridge.p25.port.sibling());
    let sip = [(&mcptt, bridge.mcptt.gateway), (&p25, bridge.p25.gateway)];
    let media =
        [(&mcptt, call.user.speech_to), (&mcptt, call.user.floor_to), (&p25, call.radio.media_to)];
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut rng = fastrand::Rng::with_seed(1);
            for () in timed((0..100).map(|turn| (Duration::from_millis(35) * turn, ()))) {
                for (port, to) in sip.iter().chain(&media) {
                    port.send(*to, &garbage(&mut rng));
                }
                for (port, to) in sip {
                    connect(port.address.ip(), to).write_all(&garbage(&mut rng)).unwrap();
                }
            }
        });
        call.assert_voice_passes_both_ways();
    });
    bridge.mcptt.hang_up(&mut call.user.dialog);
    bridge.p25.accept("BYE");
    bridge.gateway.stop();
    for why in ["malformed_sip", "malformed_rtp", "malformed_floor"] {
        assert!(bridge.gateway.discarded(why) > 20, "{why}");
    }
}

#[test]
fn more_stalled_connections_than_are_kept_leave_a_call_and_its_connection_whole() {
    const KEPT: usize = 512;
    rlimit::increase_nofile_limit(4096).unwrap();
    let mut bridge = Bridge::start(Site::over(Transport::Tcp));
    let connection = bridge.mcptt.connect();
    let mut call = bridge.call_from_mcptt();
    let stall = |_| {
        let mut stream = connect(bridge.site.ip(Host::Mcptt), bridge.mcptt.gateway);
        stream.write_all(b"INVITE sip:yard@iwf.rail.example SIP/2.0\r\nVia: ").unwrap();
        stream
    };
    let stalled: Vec<_> = (0..KEPT + 20).map(stall).collect();
    for mut oldest in &stalled[..10] {
        let outcome = oldest.read(&mut [0]).map_err(|error| error.kind());
        assert!(matches!(outcome, Ok(0) | Err(ErrorKind::ConnectionReset)), "{outcome:?}");
    }

    call.assert_voice_passes_both_ways();
    bridge.mcptt.connect();
    assert_eq!(bridge.mcptt.exchange(&bridge.mcptt.options()).status(), Some(200));
    bridge.p25.hang_up(&mut call.radio.dialog);
    assert_eq!(bridge.mcptt.accept("BYE").connection, Some(connection));
}

#[test]
fn a_peer_that_stops_reading_loses_its_connection_and_leaves_a_call_whole() {
    let mut bridge = Bridge::start(Site::over(Transport::Tcp));
    let mut call = bridge.call_from_mcptt();
    let mut deaf = connect(bridge.site.ip(Host::Mcptt), bridge.mcptt.gateway);
    deaf.set_write_timeout(Some(PATIENCE)).unwrap();
    // A response repeats the From header, so long ones soon fill every buffer on the way.
    let name = format!("From: {} ", "x".repeat(30_000));
    let request = || bridge.mcptt.options().text.replace("From: ", &name);
    let failure = (0..3000).find_map(|_| deaf.write_all(request().as_bytes()).err()).unwrap();
    let kind = failure.kind();
    assert!(matches!(kind, ErrorKind::ConnectionReset | ErrorKind::BrokenPipe), "{failure}");
    call.assert_voice_passes_both_ways();
    bridge.mcptt.hang_up(&mut call.user.dialog);
}
