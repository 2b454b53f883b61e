//! `lmr-gateway check`

use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::assert_contains;
use crate::support::program::{Outcome, lmr_gateway};

const GOOD: &str = r#"[[link]]
name = "frmcs"
type = "mcptt"
listen = "127.0.0.1:5060"
peer = "127.0.0.2:5060"
domain = "iwf.rail.example"

[[link]]
name = "p25"
type = "p25-issi"
listen = "127.0.0.1:5062"
peer = "127.0.0.3:5060"
rfss = "01.002.abcde"
peer_rfss = "02.002.abcde"
channels = 1

[[group]]
name = "yard"
legs = { frmcs = "sip:yard@iwf.rail.example", p25 = "abcde0020001" }
"#;

fn check(text: &str, options: &[&str]) -> Outcome {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("site.toml"), text).unwrap();
    Outcome::of(lmr_gateway().current_dir(&folder).args(["check", "site.toml"]).args(options))
}

fn report(text: &str, code: i32) -> Value {
    serde_json::from_str(&check(text, &["--json"]).with_code(code).stdout).unwrap()
}

#[test]
fn a_good_file_is_summed_up_in_one_line() {
    let outcome = check(GOOD, &[]).with_code(0);
    assert_eq!(outcome.stdout, "site.toml is valid: 2 links, 1 group\n");
    assert_eq!(outcome.stderr, "");
}

#[test]
fn every_mistake_is_shown_with_file_line_and_mend() {
    let bad = GOOD.replace("channels", "chanels").replace("{ frmcs", "{ frmsc");
    let shown = check(&bad, &[]).with_code(1).stdout;
    for part in [
        "site.toml:15:1",
        "15 | chanels = 1",
        "did you mean `channels`?",
        "site.toml:19:10",
        "did you mean `frmcs`?",
        "site.toml is not valid: 2 errors",
    ] {
        assert_contains(&shown, part);
    }
}

#[test]
fn a_warning_is_shown_and_does_not_fail_the_check() {
    let without_groups = GOOD.split("[[group]]").next().unwrap();
    let shown = check(without_groups, &[]).with_code(0).stdout;
    assert_contains(&shown, "warning: ");
    assert_contains(&shown, "site.toml is valid: 2 links, 0 groups, ");
}

#[test]
fn json_says_that_a_good_file_is_valid() {
    assert_eq!(report(GOOD, 0), json!({ "valid": true, "problems": [] }));
}

#[test]
fn json_gives_the_place_and_the_mend_of_a_mistake() {
    let problem = json!({
        "severity": "error",
        "file": "site.toml",
        "line": 15,
        "column": 1,
        "message": "unknown key `chanels` in a p25-issi [[link]]",
        "help": "did you mean `channels`?",
    });
    let bad = GOOD.replace("channels", "chanels");
    assert_eq!(report(&bad, 1), json!({ "valid": false, "problems": [problem] }));
}

#[test]
fn a_missing_file_is_a_problem_without_a_line() {
    let folder = TempDir::new().unwrap();
    let outcome =
        Outcome::of(lmr_gateway().current_dir(&folder).args(["check", "--json", "absent.toml"]));
    let report: Value = serde_json::from_str(&outcome.with_code(1).stdout).unwrap();
    assert_eq!(report["problems"][0]["file"], "absent.toml");
    assert_eq!(report["problems"][0].get("line"), Some(&Value::Null));
}
