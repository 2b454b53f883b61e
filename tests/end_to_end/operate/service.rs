//! The gateway as systemd runs it.

use std::os::unix::net::UnixDatagram;

use codecs::Format;
use rustix::process::Signal;

use super::{busy_site, pre_empt};
use crate::support::bridge::Bridge;
use crate::support::p25::Ptt;
use crate::support::site::Site;
use crate::support::speech::{self, ANNOUNCEMENT};
use crate::support::{PATIENCE, assert_contains};

#[test]
fn systemd_is_told_ready_alive_reloading_and_stopping() {
    let mut site = Site::new();
    let systemd = UnixDatagram::bind(site.path("notify")).unwrap();
    systemd.set_read_timeout(Some(PATIENCE)).unwrap();
    site.environment = vec![("NOTIFY_SOCKET", site.path("notify"))];
    let expect = |state: &str| {
        let mut buffer = [0; 512];
        let next = || {
            let length = systemd.recv(&mut buffer).unwrap_or_else(|_| panic!("no {state}"));
            String::from_utf8_lossy(&buffer[..length]).into_owned()
        };
        let found = std::iter::repeat_with(next).take(20).find(|it| it.contains(state));
        found.unwrap_or_else(|| panic!("no {state}"))
    };
    let mut bridge = Bridge::start(site);
    expect("READY=1");
    let _call = bridge.call_from_mcptt();
    assert_contains(&expect("of 2; calls: 1; queued: 0"), "WATCHDOG=1\nSTATUS=links up: ");
    bridge.gateway.signal(Signal::HUP);
    assert_contains(&expect("RELOADING=1"), "MONOTONIC_USEC=");
    expect("READY=1");
    bridge.gateway.signal(Signal::TERM);
    expect("STOPPING=1");
    assert!(bridge.gateway.exit_status().success());
}

#[test]
fn reloads_good_and_bad_in_mid_spurt_lose_no_frame() {
    let mut bridge = Bridge::start(Site::new());
    let mut call = bridge.call_from_p25();
    let words = speech::phrase(ANNOUNCEMENT, Format::Imbe);
    call.radio.press();
    call.radio.expect(Ptt::Grant);
    std::thread::scope(|scope| {
        scope.spawn(|| call.radio.say(&words));
        call.user.hear(10);
        bridge.site.group_keys = busy_site().group_keys;
        bridge.site.write_config();
        bridge.gateway.signal(Signal::HUP);
        bridge.gateway.event("reloaded", &[("reason", "groups changed: notice")]);
        bridge.site.p25_keys = "chanels = 1".to_owned();
        bridge.site.write_config();
        assert_contains(&bridge.site.run("reload").with_code(1).stderr, "did you mean `channels`?");
        call.user.hear(words.len() - 10);
    });
    call.radio.release();
    let spurt = bridge.gateway.event("speech_delivered", &[("link", "frmcs")]);
    assert_eq!((&spurt["frames"], &spurt["dropped"]), (&words.len().into(), &0.into()));
    let status = bridge.site.json("status");
    assert_eq!((&status["groups"], &status["calls"][0]["call"]), (&2.into(), &1.into()));
    assert_eq!(status["alarms"][0]["event"], "reload_refused");
}

#[test]
fn a_reload_that_would_disturb_an_emergency_is_refused() {
    let mut bridge = Bridge::start(busy_site());
    let _emergency = pre_empt(&mut bridge);
    bridge.site.group_keys = bridge.site.group_keys.replace("abcde0020002", "abcde0020003");
    bridge.site.write_config();
    assert_contains(&bridge.site.run("reload").with_code(1).stderr, "the emergency call on notice");
    bridge.site.run("end-call 2").with_code(0);
    assert_contains(&bridge.site.run("reload").with_code(0).stdout, "groups changed: notice");
}
