//! Alerts, aliases and positions through the commands, the API and webhooks.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener};

use base64::Engine;
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::bridge::Bridge;
use crate::support::http::{ask, open_api, token};
use crate::support::program::Gateway;
use crate::support::site::{Host, Site};
use crate::support::{assert_contains, p25, wait_for};

pub const AREAS: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/gateway-config/examples/railway.geojson");
pub const RADIO: &str = "abcde002001771";

/// The example's areas, and a group `alert` to lend.
pub fn railway_site() -> Site {
    let mut site = Site::new();
    site.group_keys += &format!(
        "\n[railway]\nareas = '{AREAS}'\nalert_groups = ['alert']\n\
         [[group]]\nname = 'alert'\ncall_type = 'operation-emergency'\n\
         legs = {{ frmcs = 'sip:alert@iwf.rail.example', p25 = 'abcde0020009' }}\n"
    );
    site
}

#[test]
fn an_alert_is_spoken_on_p25_and_it_and_an_alias_outlast_kill_9() {
    let mut bridge = Bridge::start(railway_site());
    let site = &bridge.site;
    site.run(&format!("alias activate de.4711.cab.driver@rail.example {RADIO}")).with_code(0);
    assert_contains(&site.run(&format!("locate {RADIO} 0 0")).with_code(1).stderr, "no fix");
    site.run(&format!("locate {RADIO} 51.975 10.26 --speed-kmh 20 --heading 90")).with_code(0);
    assert_contains(
        &site.run("users").stdout,
        "de.4711.cab.driver@rail.example  51.97500, 10.26000",
    );
    assert_contains(&site.run("alerts raise --area Yrad").with_code(1).stderr, "no area \"Yrad\"");
    site.run("alerts raise --text Fire").with_code(2);
    let raised = site.run("alerts raise --area Yard --text Fire").with_code(0).stdout;
    assert_contains(&raised, "de.4711.cab.driver  abcde002001771  voice_only");
    let radio = p25::Call::answer(&mut bridge.p25);
    assert_eq!((radio.setup.header("Priority"), radio.hear(150).len()), (p25::EMERGENCY, 150));

    bridge.gateway.signal(Signal::KILL);
    bridge.gateway.exit_status();
    let _gateway = Gateway::start(&bridge.site);
    let alert = &bridge.site.json("alerts")[0];
    assert_eq!(
        (&alert["text"], &alert["recipients"][0]["name"]),
        (&json!("Fire"), &json!("de.4711.cab.driver"))
    );
    bridge.site.run("alerts end 1").with_code(0);
    assert_eq!(bridge.site.run("alerts").stdout, "Alerts: none\n");
    wait_for("its record", || {
        let log = bridge.site.run("log --alert 1").stdout;
        ["alert_raised", "alert_recipient", "alert_ended"]
            .iter()
            .all(|it| log.contains(it))
            .then_some(())
    });
}

/// Takes one request, checks its signature, answers it, and returns its id and its event.
fn receive(listener: &TcpListener, status: &str) -> (String, Value) {
    let (stream, _) = wait_for("a webhook", || listener.accept().ok());
    let mut reader = BufReader::new(stream);
    let head: Vec<_> =
        reader.by_ref().lines().map(Result::unwrap).take_while(|it| !it.is_empty()).collect();
    let header =
        |name: &str| head.iter().find_map(|it| it.strip_prefix(name)?.strip_prefix(": ")).unwrap();
    let mut body = vec![0; header("content-length").parse().unwrap()];
    reader.read_exact(&mut body).unwrap();
    let key = ring::hmac::Key::new(ring::hmac::HMAC_SHA256, token("hook").as_bytes());
    let signed = [header("webhook-id").as_bytes(), header("webhook-timestamp").as_bytes(), &body]
        .join(&b'.');
    let signature =
        base64::prelude::BASE64_STANDARD.decode(&header("webhook-signature")[3..]).unwrap();
    ring::hmac::verify(&key, &signed, &signature).unwrap();
    write!(reader.get_mut(), "HTTP/1.1 {status}\r\nContent-Length: 0\r\n\r\n").unwrap();
    (header("webhook-id").to_owned(), serde_json::from_slice(&body).unwrap())
}

#[test]
fn the_signal_control_network_raises_and_clears_repeatably_and_is_told_by_signed_webhooks() {
    let mut site = railway_site();
    let listener =
        TcpListener::bind(SocketAddr::new(site.ip(Host::Proxy), site.spare_port() + 2)).unwrap();
    listener.set_nonblocking(true).unwrap();
    let api = open_api(&mut site, "");
    site.group_keys += &format!(
        "[[api.token]]\nname = 'interlocking'\nrole = 'signalling'\nsecret = '{}'\n\
         [[api.webhook]]\nname = 'signals'\nurl = 'http://{}/hook'\nsecret = '{}'\n",
        token("signalling"),
        listener.local_addr().unwrap(),
        token("hook")
    );
    let bridge = Bridge::start(site);
    let signal = |request: &str, body| ask(api, &token("signalling"), request, body);
    for _ in 0..2 {
        let wish = r#"{"criteria": {"areas": ["Junction"]}, "text": "Signal 42 passed at danger"}"#;
        assert_eq!(signal("PUT /api/v1/signals/42", wish).json()["alert"], 1);
    }
    assert_eq!(signal("PUT /api/v1/signals/43", r#"{"areas": ["Junction"]}"#).status, 400);
    for request in [
        "POST /api/v1/alerts/1/end",
        "POST /api/v1/alerts",
        "GET /api/v1/records",
        "POST /api/v1/reload",
    ] {
        assert_eq!(signal(request, "{}").status, 403);
    }
    assert_eq!(
        ask(api, &token("controller"), "DELETE /api/v1/signals/42", "").json()["alert"],
        json!(null)
    );
    let cleared = [(); 2].map(|()| signal("DELETE /api/v1/signals/42", "").json()["alert"].take());
    assert_eq!(cleared, [json!(1), json!(null)]);

    let (refused, taken) = (receive(&listener, "503 Busy"), receive(&listener, "204 No Content"));
    assert_eq!(
        (&taken.1["event"], &taken.1["alert"], &refused),
        (&json!("alert_raised"), &json!(1), &taken)
    );
    assert_eq!(receive(&listener, "200 OK").1["event"], "alert_ended");
    assert_eq!(bridge.gateway.event("webhook", &[("reason", "503")])["alarm"], true);
    bridge.gateway.event("webhook", &[("reason", "takes events again")]);
}
