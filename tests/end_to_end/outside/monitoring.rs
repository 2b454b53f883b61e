//! The API, the metrics and the alert rules, as other programs read them.

use std::fs::{self, File};
use std::process::Command;

use crate::operate::{busy_site, pre_empt};
use crate::support::assert_contains;
use crate::support::bridge::Bridge;
use crate::support::http::{open_api, token};
use crate::support::program::Outcome;
use crate::support::site::Host;
use crate::support::speech::order;

const RULES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/systemd/prometheus-rules.yml");

#[test]
#[ignore = "needs curl and promtool"]
fn promtool_accepts_the_metrics_that_curl_fetches_over_tls_and_the_rules_use_only_those() {
    let mut site = busy_site();
    let made = rcgen::generate_simple_self_signed([site.ip(Host::Gateway).to_string()]).unwrap();
    fs::write(site.path("cert.pem"), made.cert.pem()).unwrap();
    fs::write(site.path("key.pem"), made.signing_key.serialize_pem()).unwrap();
    let api = open_api(&mut site, "tls_certificate = 'cert.pem'\ntls_key = 'key.pem'");
    let mut bridge = Bridge::start(site);
    let mut call = bridge.call_from_mcptt();
    call.user.take_floor();
    bridge.mcptt.hang_up(&mut call.user.dialog);
    bridge.p25.accept("BYE");
    let mut emergency = pre_empt(&mut bridge);
    emergency.user.take_floor();
    emergency.user.say(&order());
    emergency.user.release();
    bridge.gateway.event("speech_delivered", &[("group", "notice")]);

    let curl = |scheme: &str| {
        let mut curl = Command::new("curl");
        curl.args(["--silent", "--fail", "--noproxy", "*", "--oauth2-bearer", &token("viewer")]);
        curl.arg("--cacert").arg(bridge.site.path("cert.pem"));
        Outcome::of(curl.arg(format!("{scheme}://{api}/metrics")))
    };
    assert_ne!(curl("http").code, 0);
    let metrics = curl("https").with_code(0).stdout;
    for line in [
        r#"lmr_preemptions_total{call_type="operation"} 1"#,
        r#"lmr_queued_calls{call_type="operation"} 1"#,
        r#"lmr_setup_seconds_count{call_type="operation-emergency",link="p25"} 1"#,
        r#"lmr_floor_access_seconds_count{call_type="operation-emergency",link="frmcs"} 1"#,
        r#"lmr_voice_delay_seconds_count{call_type="operation-emergency",link="p25"} 1"#,
        r#"lmr_received_frames_total{link="frmcs"} 75"#,
    ] {
        assert_contains(&metrics, line);
    }
    fs::write(bridge.site.path("metrics"), &metrics).unwrap();
    let file = File::open(bridge.site.path("metrics")).unwrap();
    Outcome::of(Command::new("promtool").args(["check", "metrics"]).stdin(file)).with_code(0);
    Outcome::of(Command::new("promtool").args(["check", "rules", RULES])).with_code(0);
    let rules = fs::read_to_string(RULES).unwrap();
    let words = rules.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    words
        .filter(|it| it.starts_with("lmr_"))
        .for_each(|it| assert_contains(&metrics, &format!("\n{it}{{")));
}
