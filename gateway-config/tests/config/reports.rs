//! How problems are shown.

use gateway_config::{Config, Severity};
use serde_json::json;

use crate::site::site;

#[test]
fn problems_are_shown_like_a_compilers_in_the_order_of_the_file() {
    let site = site().issi("\tchanels = 1").gateway("hold = 10").replace("{ frmcs", "{ frmsc");
    let expected = r#"error: `hold` has no unit
 --> etc/site.toml:2:8
  |
2 | hold = 10
  |        ^^
  = help: write "10s" if you mean seconds

error: unknown key `chanels` in a p25-issi [[link]]
  --> etc/site.toml:14:2
   |
14 |  chanels = 1
   |  ^^^^^^^
   = help: did you mean `channels`?

error: no link is named `frmsc`
  --> etc/site.toml:22:10
   |
22 | legs = { frmsc = "sip:crew@iwf.rail.example", p25 = "abcde0020001" }
   |          ^^^^^
   = help: did you mean `frmcs`?"#;
    assert_eq!(site.check().problems.to_string(), expected);
}

#[test]
fn problems_serialise_as_a_list() {
    let problems = site().gateway("hold = 10").check().problems;
    let expected = json!([{
        "severity": "error",
        "file": "etc/site.toml",
        "line": 2,
        "column": 8,
        "message": "`hold` has no unit",
        "help": "write \"10s\" if you mean seconds",
    }]);
    assert_eq!(serde_json::to_value(problems).unwrap(), expected);
}

#[test]
fn one_mistake_does_not_hide_another() {
    let broken = site()
        .replace("domain = \"iwf.rail.example\"", "max_talk = 3\namr_wb.mode = 1\nchannels = 0")
        .replace("192.0.2.20:5060", "no where");
    assert_eq!(broken.check().problems.count(Severity::Error), 5);
    let unquoted = site().gateway("name = a").issi("heartbeat = 5s");
    assert_eq!(unquoted.check().problems.count(Severity::Error), 2);
}

#[test]
fn a_password_is_never_quoted() {
    for lines in [
        "password = 'hunter2'",
        "username = 'a'\npassword = hunter2",
        "username = 'a'\npassword = \"hunter2",
        "username = 'a'\npassword = \"a\"hunter2\"",
        "username = 'a'\npassword = “hunter2”",
        "username = 'a'\npassword = 0x2222",
        "username = 'a'\npassword = ['hunter2']",
        "username = 'a'\npassword =\n'hunter2'",
        "username = 'a'\npassword = \"\"\"\n\n\\qhunter2\n\"\"\"",
        "username = 'a'\n\"Pasword\" = 'hunter2'",
        "password = 'a'\npassword = 'hunter2'",
        "auth = { user = 'a', pwd = 'hunter2' }",
        "channels = 0 # old password: hunter2",
        "allow = { password = 'hunter2' }",
        "identity = 'sip:a:hunter2@rail.example'",
        "allow = 'sip:a:hunter2@rail.example'",
    ] {
        let shown = site().mcptt(lines).check().problems.to_string();
        assert!(shown.contains("<hidden>"), "{shown}");
        assert!(!shown.contains("hunter2") && !shown.contains("2222"), "{shown}");
    }
}

#[test]
fn a_comment_about_a_password_does_not_hide_the_next_line() {
    let shown = site().mcptt("# needs no password\nchannels = 0").check().problems.to_string();
    assert!(shown.contains("| channels = 0"), "{shown}");
}

#[test]
fn a_hostile_line_is_cut_short_and_cannot_drive_the_terminal() {
    let key = format!("\"\\u001b[2J{}\" = 1", "é".repeat(100_000));
    let shown = site().gateway(&key).check().problems.to_string();
    assert!(shown.len() < 2000 && !shown.contains('\u{1b}'));
}

#[test]
fn no_damage_to_a_file_panics_or_goes_unexplained() {
    let text = include_str!("../../examples/corridor.toml");
    let check = |text: &str| {
        let report = Config::check_text(text, "site.toml".as_ref());
        assert_eq!(report.config.is_none(), report.problems.count(Severity::Error) > 0);
    };
    let mut intruders = ["", "é", "\"", "\n", "[", "{", "0", "\r", ".", "”", "\\"].iter().cycle();
    for at in 0..text.len() {
        check(&text[..at]);
        check(&[&text[..at], intruders.next().unwrap(), &text[at + 1..]].concat());
    }
    check(&format!("a = {}", "[".repeat(100_000)));
    check(&format!("{}b = 1", "a.".repeat(100_000)));
}
