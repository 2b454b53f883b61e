//! The commands that talk to a running gateway.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use codecs::Codec;
use rustix::process::{Pid, Signal, kill_process};

use super::{HOSTILE, busy_site, pre_empt};
use crate::support::bridge::Bridge;
use crate::support::mcptt::Handset;
use crate::support::program::{Gateway, Outcome};
use crate::support::replay::frames_to;
use crate::support::site::Site;
use crate::support::speech::{self, clip, decode, is_heard_in};
use crate::support::{assert_contains, p25, wait_for};

#[test]
fn a_pre_emption_shows_in_the_status_and_a_hostile_name_stays_text() {
    let mut bridge = Bridge::start(busy_site());
    let _emergency = pre_empt(&mut bridge);
    let site = &bridge.site;
    assert_eq!(site.json("calls")[0]["call_type"], "operation-emergency");
    assert_eq!(site.json("queue")[0]["caller"], format!("{HOSTILE} (abcde002001771)"));
    let status = site.run("status").with_code(0).stdout;
    let (calls, queue) = status.split_once("\nQueue\n").unwrap();
    assert!(
        calls.contains("2  notice  operation-emergency") && calls.contains("1 of 1"),
        "{status}"
    );
    assert_contains(queue, "1  yard");
    bridge.gateway.event("floor_granted", &[("talker", HOSTILE)]);

    assert_eq!(site.run("end-call 1").with_code(0).stdout, "ended call 1 on yard\n");
    assert_contains(&site.run("end-call 1").with_code(1).stderr, "no running or queued call 1");
    wait_for("the order's record", || site.json("log --operators")[0]["call"].as_u64());
    assert_contains(&site.run("records --since 1h --talker onerror").stdout, "stopped by notice");
    assert_eq!(site.run("records --until 1h").stdout, "Calls: none\n");
    assert_contains(&site.run("records 1").stdout, "an operator ended it");
    let cell = format!(",\"'{} (abcde002001771)\",", HOSTILE.replace('"', "\"\""));
    assert_contains(&site.run("records --csv").stdout, &cell);
    assert_contains(&site.run("log --csv").stdout, &cell);

    fs::write(site.path("site.toml"), "[[link]]").unwrap();
    site.run("reload").with_code(1);
    let alarm = wait_for("the alarm", || site.json("alarms")[0]["id"].as_u64());
    assert_eq!(site.json(&format!("alarms --acknowledge {alarm}"))["acknowledged"], true);
}

#[test]
fn after_kill_9_an_ended_call_is_on_record_and_an_emergencys_speech_plays() {
    let mut bridge = Bridge::start(busy_site());
    let mut emergency = pre_empt(&mut bridge);
    emergency.user.take_floor();
    let words = speech::order();
    emergency.user.say(&words);
    bridge.site.run("end-call 1").with_code(0);
    wait_for("the speech to be stored", || {
        let stored = bridge.site.json("records 2")["spurts"][0]["recorded_ms"].as_u64();
        stored.filter(|&ms| ms >= 20 * words.len() as u64)
    });
    bridge.gateway.signal(Signal::KILL);
    bridge.gateway.exit_status();
    let Bridge { site, .. } = bridge;
    assert_contains(&site.run("status").with_code(1).stderr, "is the gateway running?");

    let _gateway = Gateway::start(&site);
    assert_eq!(site.json("records 1")["end_reason"], "an operator ended it");
    site.run("recording 2 --out said.wav").with_code(0);
    let said = codecs::file::read_wav(&fs::read(site.path("said.wav")).unwrap()).unwrap();
    assert!(is_heard_in(&decode(Codec::AmrWb, &words), &said));
    assert_eq!(site.json("calls")[0]["call"], 3, "the emergency is placed again");
}

#[test]
fn a_test_call_says_its_clip_on_every_leg_and_hangs_up() {
    let mut bridge = Bridge::start(Site::new());
    assert_contains(&bridge.site.run("test-call yad").with_code(1).stderr, "no group \"yad\"");
    bridge.site.run("test-call yard").with_code(0);
    let user = Handset::new(&bridge.mcptt).answer(&mut bridge.mcptt);
    let radio = p25::Call::answer(&mut bridge.p25);
    assert_contains(&bridge.site.run("test-call yard").with_code(1).stderr, "is in a call");
    let mut opening = clip(include_bytes!("../../../src/links/common/test-call.awb"));
    opening.samples.truncate(16_000);
    assert!(is_heard_in(&opening, &decode(Codec::Imbe, &radio.hear(100))));
    assert!(is_heard_in(&opening, &decode(Codec::AmrWb, &user.hear(100))));
    bridge.p25.accept("BYE");
    bridge.mcptt.accept("BYE");
}

#[test]
fn a_link_out_of_service_hangs_up_and_serves_again_when_put_back() {
    let mut bridge = Bridge::start(Site::new());
    let mut call = bridge.call_from_mcptt();
    assert_eq!(bridge.site.json("link p25 out-of-service")["state"], "out_of_service");
    bridge.p25.accept("BYE");
    bridge.mcptt.hang_up(&mut call.user.dialog);
    bridge.gateway.event("call_ended", &[]);
    bridge.site.run("link p25 in-service").with_code(0);
    wait_for("the link", || (bridge.p25.accept("REGISTER").header("Expires") != "0").then_some(()));
    bridge.call_from_p25().assert_voice_passes_both_ways();
}

#[test]
fn a_live_capture_replays_to_the_same_frames() {
    let mut bridge = Bridge::start(Site::new());
    let mut capture = bridge.site.command("capture --out live.pcap");
    let capture = capture.stdout(Stdio::piped()).spawn().unwrap();
    wait_for("the capture", || fs::metadata(bridge.site.path("live.pcap")).ok());
    let mut call = bridge.call_from_p25();
    call.assert_voice_passes_both_ways();
    bridge.p25.hang_up(&mut call.radio.dialog);
    bridge.mcptt.accept("BYE");
    wait_for("the capture's end", || {
        let file = fs::read(bridge.site.path("live.pcap")).unwrap();
        (String::from_utf8_lossy(&file).matches(" BYE\r\n").count() >= 4).then_some(())
    });
    kill_process(Pid::from_child(&capture), Signal::INT).unwrap();
    assert!(capture.wait_with_output().unwrap().status.success());

    let replayed = bridge.site.json("replay live.pcap");
    for link in ["frmcs", "p25"] {
        let sent = bridge.gateway.event("leg_outcome", &[("link", link)])["frames"].as_u64();
        assert_eq!((Some(frames_to(&replayed, link)), sent > Some(70)), (sent, true));
    }
    let again = bridge.site.run("capture --out live.pcap --seconds 1").with_code(1);
    assert_contains(&again.stderr, "File exists");
}

#[test]
fn the_socket_is_for_its_owner_and_group_and_is_found_through_a_broken_file() {
    let bridge = Bridge::start(Site::new());
    let socket = fs::metadata(bridge.site.path("state/control.sock")).unwrap();
    assert_eq!(socket.permissions().mode() & 0o777, 0o660);
    fs::write(bridge.site.path("site.toml"), "[gateway]\nstate_dir = 'state'\n[[link\n").unwrap();
    assert_eq!(bridge.site.json("status")["groups"], 1);
    fs::remove_file(bridge.site.path("site.toml")).unwrap();
    assert_contains(&bridge.site.run("status").with_code(1).stderr, "--state-dir");
    Outcome::of(&mut bridge.site.command("status --state-dir state")).with_code(0);
}
