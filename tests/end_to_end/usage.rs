//! The command line as a whole.

use crate::support::assert_contains;
use crate::support::program::{Outcome, lmr_gateway};

#[test]
fn wrong_usage_exits_with_2_and_explains_on_standard_error() {
    let cases = [
        ("", "Usage:"),
        ("chek", "'check'"),
        ("check", "<FILE>"),
        ("check site.toml --yaml", "--yaml"),
        ("run", "--config"),
        ("codec encode imbe in.wav", "<OUTPUT>"),
        ("codec encode opus in.wav out", "imbe, amr-wb"),
        ("codec encode amr-wb in.wav out --mode 13", "12.65"),
        ("codebooks import etsi.zip", "--config"),
        ("demo --out", "--out <DIR>"),
    ];
    for (arguments, explanation) in cases {
        let outcome = Outcome::of(lmr_gateway().args(arguments.split_whitespace())).with_code(2);
        assert_contains(&outcome.stderr, explanation);
        assert_eq!(outcome.stdout, "");
    }
}

#[test]
fn help_lists_every_command() {
    let help = Outcome::of(lmr_gateway().arg("--help")).with_code(0).stdout;
    for command in ["demo", "check", "run", "inspect", "replay", "simulate", "codec", "codebooks"] {
        assert_contains(&help, &format!("\n  {command} "));
    }
}
