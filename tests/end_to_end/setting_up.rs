//! `init`, `schema`, `manual`, and secrets from systemd.

use std::fs;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::assert_contains;
use crate::support::program::{Outcome, lmr_gateway};

fn run(folder: &TempDir, arguments: &str) -> Outcome {
    let mut command = lmr_gateway();
    command.current_dir(folder).env("CREDENTIALS_DIRECTORY", folder.path().join("credentials"));
    Outcome::of(command.args(arguments.split(' ')))
}

#[test]
fn init_writes_a_valid_file_and_never_a_second_time() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("lmr-gateway.toml");
    run(&folder, "init").with_code(0);
    assert!(run(&folder, "check lmr-gateway.toml").with_code(0).stdout.ends_with("2 groups\n"));
    assert_contains(&fs::read_to_string(&path).unwrap(), "\nstate_dir = \"state\"");

    fs::write(&path, "mine").unwrap();
    assert_contains(&run(&folder, "init").with_code(1).stderr, "will not be overwritten");
    assert_eq!(fs::read_to_string(&path).unwrap(), "mine");
}

#[test]
fn a_credential_is_needed_to_run_but_not_to_check_by_hand() {
    let folder = TempDir::new().unwrap();
    let site = include_str!("../../systemd/lmr-gateway.toml")
        .replace("/var/lib/lmr-gateway", "state")
        .replace("# username", "password = { credential = 'sip' }\nusername");
    fs::write(folder.path().join("site.toml"), site).unwrap();
    assert_contains(&run(&folder, "check site.toml").with_code(0).stdout, "only in the service");
    assert_contains(
        &run(&folder, "run --config site.toml").with_code(1).stderr,
        "LoadCredential=sip:",
    );

    fs::create_dir(folder.path().join("credentials")).unwrap();
    assert_contains(&run(&folder, "check site.toml").with_code(1).stdout, "LoadCredential=sip:");
    fs::write(folder.path().join("credentials/sip"), "sesame\n").unwrap();
    assert!(run(&folder, "check site.toml").with_code(0).stdout.ends_with("2 groups\n"));
}

#[test]
fn the_schema_and_the_manual_describe_the_keys() {
    let folder = TempDir::new().unwrap();
    let schema: Value = serde_json::from_str(&run(&folder, "schema").with_code(0).stdout).unwrap();
    assert_eq!(schema["properties"]["gateway"]["properties"]["hold"]["default"], "10s");

    run(&folder, "manual share").with_code(0);
    let text = |path| fs::read_to_string(folder.path().join("share").join(path)).unwrap();
    assert_contains(&text("man/man5/lmr-gateway.toml.5"), "amr_wb.dtx\\fR (default false)");
    assert_contains(&text("man/man1/lmr-gateway-codebooks-import.1"), "config");
    assert_contains(&text("fish/vendor_completions.d/lmr-gateway.fish"), "priorities");
}
