//! `lmr-gateway run`: starting and stopping.

use std::net::{TcpListener, UdpSocket};

use rustix::process::Signal;

use crate::support::bridge::Bridge;
use crate::support::program::{Gateway, Outcome, lmr_gateway};
use crate::support::sip::Transport;
use crate::support::site::Site;
use crate::support::{assert_contains, mcptt, p25};

fn complaint(site: &Site) -> String {
    let outcome = Outcome::of(lmr_gateway().args(["run", "--config"]).arg(site.write_config()));
    assert_eq!(outcome.stdout, "");
    outcome.with_code(1).stderr
}

#[test]
fn a_bad_file_is_shown_with_its_mend_and_nothing_starts() {
    let mut site = Site::new();
    site.p25_keys = "chanels = 1".to_owned();
    let complaint = complaint(&site);
    assert_contains(&complaint, "site.toml:25:1");
    assert_contains(&complaint, "did you mean `channels`?");
    assert!(!complaint.contains("started"));
}

#[test]
fn a_taken_udp_port_is_named() {
    let site = Site::new();
    let _taken = UdpSocket::bind(site.issi()).unwrap();
    let complaint = complaint(&site);
    assert_contains(&complaint, &format!("cannot listen on {} (UDP)", site.issi()));
    assert!(complaint.ends_with("; another program has that port\n"), "{complaint}");
}

#[test]
fn a_taken_tcp_port_is_named() {
    let site = Site::new();
    let _taken = TcpListener::bind(site.issi()).unwrap();
    assert_contains(&complaint(&site), &format!("cannot listen on {} (TCP)", site.issi()));
}

fn a_signal_releases_every_leg(signal: Signal, transport: Transport) {
    let mut bridge = Bridge::start(Site::over(transport));
    let call = bridge.call_from_mcptt();
    call.user.take_floor();
    bridge.gateway.signal(signal);
    for (peer, setup) in [(&mut bridge.mcptt, call.user.setup), (&mut bridge.p25, call.radio.setup)]
    {
        assert_eq!(peer.accept("BYE").header("Call-ID"), setup.header("Call-ID"));
    }
    assert_eq!(bridge.gateway.exit_status().code(), Some(0));
    bridge.gateway.event("call_ended", &[("group", "yard")]);
    assert_eq!(bridge.gateway.events().last().unwrap()["event"], "stopped");
}

#[test]
fn sigterm_sends_bye_on_each_leg_and_exits_with_0() {
    a_signal_releases_every_leg(Signal::TERM, Transport::Udp);
}

#[test]
fn sigint_does_the_same_over_tcp() {
    a_signal_releases_every_leg(Signal::INT, Transport::Tcp);
}

#[test]
fn peers_that_do_not_answer_the_bye_cannot_keep_the_gateway_running() {
    let mut bridge = Bridge::start(Site::new());
    let _call = bridge.call_from_p25();
    bridge.gateway.stop();
    bridge.mcptt.expect("BYE");
    bridge.p25.expect("BYE");
}

#[test]
fn a_restart_does_not_wait_for_old_connections_to_time_out() {
    let site = Site::over(Transport::Tcp);
    let (mut peer, _p25) = (mcptt::peer(&site), p25::peer(&site));
    for _ in 0..2 {
        let mut gateway = Gateway::start(&site);
        let connection = peer.connect();
        assert_eq!(peer.exchange(&peer.options()).status(), Some(200));
        gateway.stop();
        peer.await_disconnection(connection);
    }
}
