//! The running gateway with `lmr-gateway simulate` at the far end of a serial or Brew link.

use std::fs::{self, File};
use std::process::Child;

use codecs::acelp::Codebooks;
use codecs::amr_wb::Mode;
use codecs::file::{read_wav, write_wav};
use codecs::{Codec, Format};

use crate::inspect::support::rows;
use crate::support::mcptt::{self, Handset};
use crate::support::program::{Gateway, Outcome, lmr_gateway};
use crate::support::sip::Peer;
use crate::support::site::{Host, Site};
use crate::support::speech::{self, ANNOUNCEMENT, EMERGENCY, decode, is_heard_in};
use crate::support::{assert_contains, wait_for};

const AMR_WB: Format = Format::AmrWb { mode: Mode::DEFAULT, dtx: false };
const CREW: &str = "sip:crew@iwf.rail.example";

/// A site with the link `far`, which carries the group `crew` as `leg`.
pub fn site_with(keys: impl FnOnce(&Site) -> String, leg: &str) -> Site {
    let mut site = Site::new();
    site.group_keys += &format!(
        "\n[[link]]\nname = 'far'\n{}\n[[group]]\nname = 'crew'\nmembers = ['sip:control@rail.example']\n\
         legs = {{ frmcs = '{CREW}', far = '{leg}' }}\n",
        keys(&site)
    );
    fs::create_dir(site.path("state")).unwrap();
    fs::write(site.path("state/acelp-codebooks.bin"), Codebooks::stand_in().to_stored()).unwrap();
    site
}

/// Writes a self-signed certificate for the gateway's address, and returns a Brew server's keys.
pub fn tls_server(site: &Site) -> String {
    let ip = site.ip(Host::Gateway);
    let made = rcgen::generate_simple_self_signed([ip.to_string()]).unwrap();
    fs::write(site.path("cert.pem"), made.cert.pem()).unwrap();
    fs::write(site.path("key.pem"), made.signing_key.serialize_pem()).unwrap();
    format!(
        "type = 'tetra-brew'\nlisten = '{ip}:{}'\nissi = 7\nusername = '100'\npassword = 'sesame'\n\
         tls_certificate = 'cert.pem'\ntls_key = 'key.pem'",
        site.spare_port()
    )
}

struct Simulator(Child);

impl Simulator {
    fn start(site: &Site, arguments: &str) -> Self {
        let mut command = lmr_gateway();
        command.current_dir(site.path("")).args([
            "simulate",
            "far",
            "--config",
            "site.toml",
            "--for",
            "60",
        ]);
        command
            .args(arguments.split_whitespace())
            .stdout(File::create(site.path("far.out")).unwrap());
        Self(command.stderr(File::create(site.path("far.err")).unwrap()).spawn().unwrap())
    }

    fn stop(&mut self) {
        rustix::process::kill_process(
            rustix::process::Pid::from_child(&self.0),
            rustix::process::Signal::TERM,
        )
        .unwrap();
        assert!(self.0.wait().unwrap().success());
    }
}

impl Drop for Simulator {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// The far end hears MCPTT. It goes away, which is an alarm, comes back, calls, and is heard.
/// `ready` is the event after which it can be called.
fn talk_both_ways(site: &Site, gateway: &Gateway, peer: &mut Peer, talker: &str, ready: &str) {
    let (reply, order) = (speech::phrase(ANNOUNCEMENT, AMR_WB), speech::phrase(EMERGENCY, AMR_WB));
    let mut listener = Simulator::start(site, "--wav heard.wav");
    gateway.event("link_up", &[("link", "far")]);
    gateway.event(ready, &[("link", "far")]);
    let mut user = Handset::new(peer).call_group(peer, CREW, "");
    gateway.event("leg_up", &[("link", "far")]);
    user.take_floor();
    user.say(&order);
    user.release();
    wait_for("the end of the over", || {
        fs::read_to_string(site.path("far.out")).unwrap().contains("heard for").then_some(())
    });

    let alarms = || {
        gateway
            .events()
            .iter()
            .filter(|it| it["event"] == "link_down" && it["link"] == "far")
            .count()
    };
    let before = alarms();
    listener.stop();
    assert!(is_heard_in(
        &decode(Codec::AmrWb, &order),
        &read_wav(&fs::read(site.path("heard.wav")).unwrap()).unwrap()
    ));
    wait_for("the alarm", || (alarms() > before).then_some(()));
    gateway.event("call_ended", &[]);

    fs::write(site.path("say.wav"), write_wav(&decode(Codec::AmrWb, &reply))).unwrap();
    let _caller = Simulator::start(
        site,
        "--call crew --call-type operation-emergency --say say.wav --after 4",
    );
    let heard = Handset::new(peer).answer(peer).hear(reply.len());
    assert!(is_heard_in(&decode(Codec::AmrWb, &reply), &decode(Codec::AmrWb, &heard)));
    gateway.event(
        "talk_ended",
        &[("call_type", "operation-emergency"), ("link", "far"), ("talker", talker)],
    );
}

#[test]
fn a_p25_station_talks_and_hears_on_a_pty_and_its_log_replays() {
    let site = site_with(
        |_| "type = 'p25-v24'\nport = 'station'\nserial_log = true".to_owned(),
        "abcde0020005",
    );
    let (mut peer, gateway) = (mcptt::peer(&site), Gateway::start(&site));
    talk_both_ways(&site, &gateway, &mut peer, "abcde002001771", "link_up");

    let json = |arguments: &[&str]| {
        let outcome = Outcome::of(
            lmr_gateway()
                .current_dir(site.path(""))
                .args(arguments)
                .args(["state/serial/far.log", "--json"]),
        );
        serde_json::from_str::<serde_json::Value>(&outcome.with_code(0).stdout).unwrap()
    };
    let overs = rows(&json(&["inspect"])["overs"], "src group talker emergency");
    assert_eq!(overs, ["gateway 0005 000001 false", "device 0005 001771 true"]);
    let call = &json(&["replay", "--config", "site.toml"])["calls"][1];
    assert_eq!(
        (&call["call_type"], &call["spurts"][0]["talker"]),
        (&"operation-emergency".into(), &"abcde002001771".into())
    );
}

#[test]
fn a_base_station_talks_and_hears_over_tls_with_digest() {
    let site = site_with(tls_server, "91");
    let (mut peer, gateway) = (mcptt::peer(&site), Gateway::start(&site));
    talk_both_ways(&site, &gateway, &mut peer, "1000001", "affiliation");
}

#[test]
fn a_core_talks_and_hears_and_is_connected_to_again() {
    let keys = |site: &Site| {
        let url = format!("ws://{}:{}", site.ip(Host::Stranger), site.spare_port());
        format!(
            "type = 'tetra-brew'\nurl = '{url}'\nissi = 7\nusername = '100'\npassword = 'sesame'"
        )
    };
    let site = site_with(keys, "91");
    let (mut peer, gateway) = (mcptt::peer(&site), Gateway::start(&site));
    talk_both_ways(&site, &gateway, &mut peer, "1000001", "link_up");
}

#[test]
fn a_client_does_not_connect_to_a_core_whose_certificate_it_cannot_trust() {
    let core = site_with(tls_server, "91");
    let _core = Gateway::start(&core);
    let keys = |site: &Site| {
        tls_server(site);
        let url = format!("wss://{}:{}", core.ip(Host::Gateway), core.spare_port());
        format!("type = 'tetra-brew'\nurl = '{url}'\nissi = 8\ntls_ca = 'cert.pem'")
    };
    let site = site_with(keys, "91");
    Gateway::start(&site).event("link_down", &[("link", "far"), ("reason", "certificate")]);
}

#[test]
fn check_says_what_the_machine_lacks_and_the_gateway_runs_without_it() {
    let site = site_with(tls_server, "91");
    fs::remove_dir_all(site.path("state")).unwrap();
    fs::write(site.path("key.pem"), "no key").unwrap();
    let text = Outcome::of(lmr_gateway().arg("check").arg(site.write_config())).with_code(0).stdout;
    assert_contains(&text, "lmr-gateway codebooks import");
    assert_contains(&text, "key.pem: it holds no unencrypted private key");
    Gateway::start(&site).event("link_down", &[("link", "far"), ("reason", "key.pem")]);
}
