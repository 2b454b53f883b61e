//! SIPp as the MCPTT side, directly and through Kamailio. The scenarios are in `tests/sipp`.

use std::fs;

use super::daemon::Daemon;
use super::kamailio::{Kamailio, PASSWORD};
use crate::support::p25::{self, EMERGENCY, NORMAL};
use crate::support::program::Gateway;
use crate::support::sip::{Peer, Transport};
use crate::support::site::{Host, Site};
use crate::support::{assert_contains, wait_for};

const TRANSPORTS: [Transport; 2] = [Transport::Udp, Transport::Tcp];

/// SIPp at the address of the site's MCPTT peer, for one call.
pub fn sipp(site: &Site, scenario: &str, more: &[&str]) -> Daemon {
    let (ip, port) = (site.ip(Host::Mcptt), site.sip(Host::Mcptt).port());
    // SIPp binds the port two above its audio port for video, which stands in for the floor.
    let [media, floor, control] = [0, 2, 4].map(|offset| site.spare_port() + offset);
    let mode = if site.transport == Transport::Tcp { "t1" } else { "u1" };
    let options = format!(
        "-i {ip} -p {port} -bind_local -mi {ip} -mp {media} -ci {ip} -cp {control} -t {mode} \
             -key floor_port {floor} -m 1 -max_socket 100 -nostdin -trace_msg -message_file messages.log"
    );
    let scenario = format!("{}/tests/sipp/{scenario}.xml", env!("CARGO_MANIFEST_DIR"));
    Daemon::start("sipp", site, |command| {
        command.args(["-sf", &scenario]).args(options.split(' ')).args(more);
    })
}

/// The gateway and its P25 peer, waiting for SIPp.
struct Stage {
    gateway: Gateway,
    radios: Peer,
    proxy: Option<Kamailio>,
    site: Site,
}

impl Stage {
    fn new(site: Site, proxy: Option<Kamailio>) -> Self {
        let way = if proxy.is_some() { "through Kamailio" } else { "directly" };
        println!("{way}, over {}", site.transport);
        let radios = p25::peer(&site);
        Self { gateway: Gateway::start(&site), radios, proxy, site }
    }

    /// One stage after another, for each way in which SIPp can be reached.
    fn every_way() -> impl Iterator<Item = Self> {
        let ways = TRANSPORTS.into_iter().flat_map(|it| [(it, false), (it, true)]);
        ways.map(|(transport, proxied)| {
            let mut site = Site::over(transport);
            let proxy = proxied.then(|| Kamailio::start(&mut site, None));
            Self::new(site, proxy)
        })
    }

    fn with_digest(transport: Transport, algorithm: &str, password: &str) -> Self {
        let mut site = Site::over(transport);
        site.mcptt_keys = format!("username = 'iwf'\npassword = '{password}'\n");
        let proxy = Kamailio::start(&mut site, Some(algorithm));
        Self::new(site, Some(proxy))
    }

    fn sipp_calls(&self, scenario: &str, keys: &[(&str, &str)]) -> Daemon {
        let next_hop = if self.proxy.is_some() { Host::Proxy } else { Host::Gateway };
        let next_hop = self.site.sip(next_hop).to_string();
        let keys = keys.iter().flat_map(|&(name, value)| ["-key", name, value]);
        sipp(&self.site, scenario, &keys.chain([next_hop.as_str()]).collect::<Vec<_>>())
    }

    fn sipp_waits(&self, scenario: &str) -> Daemon {
        let mut sipp = sipp(&self.site, scenario, &[]);
        sipp.await_listening(self.site.transport, self.site.sip(Host::Mcptt));
        sipp
    }

    /// Every message that SIPp has sent or received.
    fn messages(&self) -> String {
        fs::read_to_string(self.site.path("messages.log")).unwrap_or_default()
    }

    /// Passes where there is no proxy. Where there is one, no request may have gone round it.
    #[track_caller]
    fn assert_proxy_did(&self, deeds: &[&str]) {
        self.proxy.iter().for_each(|proxy| proxy.assert_did(deeds));
    }

    /// A radio calls SIPp and makes the call an emergency, and SIPp hangs up.
    fn call_sipp_and_upgrade(&mut self) {
        let mut sipp = self.sipp_waits("answer_and_be_upgraded");
        let mut call = p25::Call::place(&mut self.radios, NORMAL);
        self.gateway.await_legs();
        call.change_priority(&mut self.radios, EMERGENCY);
        sipp.await_success();
    }

    /// A radio calls SIPp and hangs up. Returns what SIPp saw.
    fn call_sipp_and_hang_up(&mut self, priority: &str) -> String {
        let mut sipp = self.sipp_waits("answer");
        let mut call = p25::Call::place(&mut self.radios, priority);
        self.gateway.await_legs();
        self.radios.hang_up(&mut call.dialog);
        sipp.await_success();
        self.messages()
    }
}

impl Drop for Stage {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- SIPp's messages\n{}", self.messages());
        }
    }
}

fn sipp_places_a_call(keys: &[(&str, &str)], p25_priority: &str) {
    for mut stage in Stage::every_way() {
        let mut sipp = stage.sipp_calls("place", keys);
        let call = p25::Call::answer(&mut stage.radios);
        assert_eq!(call.setup.header("Priority"), p25_priority);
        stage.radios.accept("BYE");
        sipp.await_success();
        stage.assert_proxy_did(&["INVITE of the peer", "ACK of the peer", "BYE of the peer"]);
    }
}

#[test]
#[ignore = "needs sipp and kamailio"]
fn sipp_places_a_normal_call_and_hangs_up() {
    sipp_places_a_call(&[("priority", "mcpttp.0"), ("indicator", "<!-- none -->")], NORMAL);
}

#[test]
#[ignore = "needs sipp and kamailio"]
fn sipp_places_an_emergency_call_and_hangs_up() {
    let indicator = "<emergency-ind><mcpttBoolean>true</mcpttBoolean></emergency-ind>";
    sipp_places_a_call(&[("priority", "mcpttp.15"), ("indicator", indicator)], EMERGENCY);
}

#[test]
#[ignore = "needs sipp and kamailio"]
fn sipp_places_a_call_with_prack_and_preconditions() {
    for mut stage in Stage::every_way() {
        fs::write(stage.site.path("speech.ul"), [0xff; 160]).unwrap();
        let keys = [("target", "sip:yard@iwf.rail.example"), ("priority", "mcpttp.0")];
        let mut sipp = stage.sipp_calls("place_with_preconditions", &keys);
        p25::Call::answer(&mut stage.radios);
        stage.radios.accept("BYE");
        sipp.await_success();
        stage.assert_proxy_did(&["PRACK of the peer", "UPDATE of the peer", "ACK of the peer"]);
    }
}

#[test]
#[ignore = "needs sipp and kamailio"]
fn sipp_upgrades_its_call_by_reinvite_and_the_gateway_hangs_up() {
    for mut stage in Stage::every_way() {
        let mut sipp = stage.sipp_calls("place_and_upgrade", &[]);
        let mut call = p25::Call::answer(&mut stage.radios);
        assert_eq!(call.setup.header("Priority"), NORMAL);
        assert_eq!(call.accept_change(&mut stage.radios).header("Priority"), EMERGENCY);
        // Any sooner, the BYE might have crossed the upgrade, and the gateway would call back.
        std::thread::sleep(std::time::Duration::from_millis(4100));
        stage.radios.hang_up(&mut call.dialog);
        sipp.await_success();
        stage.assert_proxy_did(&["INVITE of the peer", "INVITE of the peer", "BYE of the gateway"]);
    }
}

#[test]
#[ignore = "needs sipp and kamailio"]
fn sipp_answers_a_normal_call_and_the_gateway_hangs_up() {
    for mut stage in Stage::every_way() {
        let seen = stage.call_sipp_and_hang_up(NORMAL);
        assert_contains(&seen, "Resource-Priority: mcpttp.0");
        assert!(!seen.contains("emergency-ind"));
        stage.assert_proxy_did(&[
            "INVITE of the gateway",
            "ACK of the gateway",
            "BYE of the gateway",
        ]);
    }
}

#[test]
#[ignore = "needs sipp and kamailio"]
fn sipp_answers_an_emergency_call_and_the_gateway_hangs_up() {
    for mut stage in Stage::every_way() {
        let seen = stage.call_sipp_and_hang_up(EMERGENCY);
        assert_contains(&seen, "Resource-Priority: mcpttp.15");
        assert_contains(&seen, "<mcpttBoolean>true</mcpttBoolean></emergency-ind>");
    }
}

#[test]
#[ignore = "needs sipp and kamailio"]
fn sipp_takes_an_upgrade_by_reinvite_and_hangs_up() {
    for mut stage in Stage::every_way() {
        stage.call_sipp_and_upgrade();
        stage.assert_proxy_did(&[
            "INVITE of the gateway",
            "INVITE of the gateway",
            "BYE of the peer",
        ]);
    }
}

#[test]
#[ignore = "needs sipp and kamailio"]
fn a_call_that_sipp_lets_ring_is_cancelled_when_the_radio_gives_up() {
    for mut stage in Stage::every_way() {
        let mut sipp = stage.sipp_waits("ring");
        let mut call = p25::Call::place(&mut stage.radios, NORMAL);
        wait_for("SIPp to ring", || stage.messages().contains("180 Ringing").then_some(()));
        stage.radios.hang_up(&mut call.dialog);
        sipp.await_success();
        stage.assert_proxy_did(&["INVITE of the gateway", "CANCEL of the gateway"]);
    }
}

#[test]
#[ignore = "needs sipp and kamailio"]
fn kamailio_verifies_the_digest_of_invite_reinvite_and_bye() {
    for transport in TRANSPORTS {
        for algorithm in ["MD5", "SHA-256"] {
            let mut stage = Stage::with_digest(transport, algorithm, PASSWORD);
            stage.call_sipp_and_upgrade();
            stage.assert_proxy_did(&["verified INVITE by iwf", "verified INVITE by iwf"]);
            assert_contains(&stage.messages(), &format!("algorithm={algorithm}"));

            let mut stage = Stage::with_digest(transport, algorithm, PASSWORD);
            stage.call_sipp_and_hang_up(NORMAL);
            stage.assert_proxy_did(&["verified INVITE by iwf", "verified BYE by iwf"]);
        }
    }
}

#[test]
#[ignore = "needs kamailio"]
fn kamailio_refuses_a_wrong_password_and_the_gateway_gives_up() {
    let mut stage = Stage::with_digest(Transport::Udp, "MD5", "red-aspect");
    let _call = p25::Call::place(&mut stage.radios, NORMAL);
    stage.gateway.event("leg_down", &[("link", "frmcs"), ("reason", "407")]);
    let proxy = stage.proxy.as_ref().unwrap();
    proxy.assert_did(&["found a wrong password"]);
    assert!(!proxy.has_done("relayed"));
}
