//! Reports in Chromium.

use std::path::Path;
use std::process::Command;

use crate::replay::{MERGED, write_hostile_log};
use crate::support::assert_contains;
use crate::support::program::Outcome;
use crate::support::replay::Desk;

/// Keeps Chromium off the screen and off the network.
pub fn flags(profile: &Path) -> Vec<String> {
    let always = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
                  --disable-background-networking --disable-component-update --no-proxy-server";
    let as_root = rustix::process::geteuid().is_root().then_some("--no-sandbox");
    let profile = format!("--user-data-dir={}", profile.display());
    always.split(' ').chain(as_root).map(str::to_owned).chain([profile]).collect()
}

/// The document after Chromium has loaded it and run whatever it would run.
fn rendered(url: &str, profile: &Path) -> String {
    let mut chromium = Command::new("chromium");
    Outcome::of(chromium.args(flags(profile)).args(["--dump-dom", url])).with_code(0).stdout
}

#[test]
#[ignore = "needs chromium"]
fn a_browser_finds_the_drawings_in_a_report_and_no_markup_from_the_capture() {
    let desk = Desk::new();
    write_hostile_log(&desk);
    desk.replay(&format!("{MERGED} --report replay.html")).with_code(0);
    desk.run("inspect <i>.log --report hostile.html").with_code(0);
    let open =
        |name| rendered(&format!("file://{}", desk.path(name).display()), &desk.path("profile"));

    let page = open("replay.html");
    assert_eq!(
        (page.matches("<section>").count(), page.matches("</svg>").count()),
        (5, page.matches("<svg").count())
    );
    assert!(page.matches("<audio").count() >= 6);
    let page = open("hostile.html");
    assert_contains(&page, "<title>&lt;i&gt;.log</title>");
    assert!(
        page.contains("&lt;img src=x&gt;") && !page.contains("<img") && !page.contains("<script")
    );
}
