//! `lmr-gateway check --priorities` and `--explain`

use std::fs;

use serde_json::{Value, json};

use crate::support::assert_contains;
use crate::support::program::{Outcome, lmr_gateway};

const DEPOT: &str = include_str!("../../gateway-config/examples/depot.toml");

fn check(site: &str, arguments: &str) -> Outcome {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, site).unwrap();
    Outcome::of(lmr_gateway().arg("check").arg(file.path()).args(arguments.split(' ')))
}

fn json(site: &str, arguments: &str) -> Value {
    serde_json::from_str(&check(site, &format!("--json {arguments}")).with_code(0).stdout).unwrap()
}

#[test]
fn the_outcome_follows_the_site() {
    let roomy = DEPOT.replace("channels = 1", "channels = 2");
    let homed =
        DEPOT.replace("name = \"announcements\"", "name = \"announcements\"\nhome = \"p25\"");
    let strict = format!(
        "{DEPOT}[[call_type]]\nname = 'service-information'\n\
         when_stopped = 'release'\nwhen_blocked = 'refuse'"
    );
    for (site, calls, expected) in [
        (DEPOT, "crew emergency", ["queued", "runs"]),
        (DEPOT, "emergency crew", ["runs", "queued"]),
        (DEPOT, "crew announcements:operation-emergency", ["queued", "runs"]),
        (DEPOT, "emergency crew:operation-emergency", ["runs", "runs_in_part"]),
        (DEPOT, "crew crew:operation-emergency", ["runs", "joins"]),
        (&roomy, "crew emergency", ["runs", "runs"]),
        (&roomy, "announcements crew", ["queued", "runs"]),
        (&homed, "announcements crew", ["queued", "runs"]),
        (&strict, "announcements crew", ["released", "runs"]),
        (&strict, "crew announcements", ["runs", "refused"]),
    ] {
        let told = &json(site, &format!("--explain {calls}"))["explanation"];
        let outcomes = [&told["running"]["outcome"], &told["arriving"]["outcome"]];
        assert_eq!(outcomes, expected, "{calls}: {told:#}");
    }
}

#[test]
fn the_text_gives_the_cores_reason_and_what_follows() {
    let text = check(DEPOT, "--explain crew emergency").with_code(0).stdout;
    assert_contains(&text, "The control-safety call on crew is queued.");
    assert_contains(&text, "operation-emergency call on emergency, for a channel of p25");
    assert_contains(text.split_once("emergency hangs up").unwrap().1, "call_resumed");
}

#[test]
fn an_unknown_name_is_an_error() {
    assert_contains(
        &check(DEPOT, "--explain crew crow").with_code(1).stderr,
        "group is named `crow`",
    );
    assert_contains(&check(DEPOT, "--explain crew crew:x").with_code(1).stderr, "control-safety");
    check(DEPOT, "--explain crew").with_code(2);
}

#[test]
fn the_priorities_include_the_sites_own_rows_in_order() {
    let site = format!(
        "{DEPOT}[[call_type]]\nname = 'shunting'\npriority = 2\nstops = ['operation']\n\
         p25 = {{ priority = '7;a' }}"
    );
    let rows = &json(&site, "--priorities")["priorities"];
    assert_eq!(rows[1]["groups"], json!(["crew"]));
    assert_eq!((&rows[3]["name"], &rows[3]["stops"]), (&json!("shunting"), &json!(["operation"])));
    assert_contains(&check(&site, "--priorities").stdout, "Priority 7;a, transmit 0x04");
}
