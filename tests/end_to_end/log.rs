//! The log of `lmr-gateway run`, and readers that fail it.

use std::io::{BufRead, BufReader, Write};
use std::net::UdpSocket;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

use rustix::process::Signal;
use serde_json::Value;

use crate::support::bridge::Call;
use crate::support::mcptt::{self, Handset};
use crate::support::program::{Gateway, Outcome, events_in, lmr_gateway};
use crate::support::sip::{Content, Dialog, Peer};
use crate::support::site::Site;
use crate::support::{PATIENCE, assert_contains, p25};

fn failed_run(site: &Site) -> Vec<Value> {
    let mut run = lmr_gateway();
    run.args(["run", "--json", "--config"]).arg(site.write_config());
    events_in(&Outcome::of(&mut run).with_code(1).stderr)
}

#[test]
fn a_warning_about_the_file_is_an_event_of_the_json_log() {
    let mut site = Site::new();
    site.group_keys = "members = ['sip:twice@rail.example', 'sip:twice@rail.example']".to_owned();
    let _peer = p25::peer(&site);
    let warning = Gateway::start(&site).event("configuration", &[("file", "site.toml")]);
    assert_eq!(warning["level"], "WARN");
}

#[test]
fn an_error_in_the_file_is_an_event_of_the_json_log() {
    let mut site = Site::new();
    site.p25_keys = "chanels = 1".to_owned();
    let [problem, failure] = &failed_run(&site)[..] else { panic!("not two events") };
    assert_eq!((&problem["event"], &problem["line"]), (&"configuration".into(), &25.into()));
    assert_eq!(problem["help"], "did you mean `channels`?");
    assert_eq!(failure["event"], "failed");
}

#[test]
fn a_failure_to_start_is_an_event_of_the_json_log() {
    let site = Site::new();
    let _taken = UdpSocket::bind(site.issi()).unwrap();
    let [failure] = &failed_run(&site)[..] else { panic!("not one event") };
    assert_eq!(failure["event"], "failed");
    assert_contains(failure["reason"].as_str().unwrap(), "cannot listen");
}

/// The two ends of a socket like a journal's, so full of empty lines that any write to it blocks.
fn full_socket() -> (UnixStream, OwnedFd) {
    let (reader, mut writer) = UnixStream::pair().unwrap();
    writer.set_nonblocking(true).unwrap();
    while writer.write(b"\n").is_ok() {}
    writer.set_nonblocking(false).unwrap();
    reader.set_read_timeout(Some(PATIENCE)).unwrap();
    (reader, writer.into())
}

/// Starts a gateway whose log cannot show that it is up. Its first request does.
fn start_unread(site: &Site, log: OwnedFd) -> (Gateway, Peer, Peer) {
    let (mcptt, mut p25) = (mcptt::peer(site), p25::peer(site));
    let gateway = Gateway::logging_to(site, log);
    p25.expect("REGISTER");
    (gateway, mcptt, p25)
}

fn assert_a_call_works(mcptt: &mut Peer, p25: &mut Peer) {
    let user = Handset::new(mcptt).call(mcptt);
    Call { user, radio: p25::Call::answer(p25) }.assert_voice_passes_both_ways();
}

#[test]
fn a_reader_that_has_stopped_reading_holds_up_neither_calls_nor_the_exit() {
    let (site, (_reader, log)) = (Site::new(), full_socket());
    let (mut gateway, mut mcptt, mut p25) = start_unread(&site, log);
    assert_a_call_works(&mut mcptt, &mut p25);
    gateway.stop();
}

#[test]
fn a_reader_that_has_gone_holds_up_neither_calls_nor_the_exit() {
    let (site, (reader, log)) = (Site::new(), full_socket());
    drop(reader);
    let (mut gateway, mut mcptt, mut p25) = start_unread(&site, log);
    assert_a_call_works(&mut mcptt, &mut p25);
    gateway.stop();
}

#[test]
fn events_beyond_the_backlog_are_dropped_and_a_reader_that_comes_back_is_told() {
    const BACKLOG: u64 = 16_384;
    const BEYOND: u64 = 128;
    const AT_ONCE: u64 = 32;
    let (site, (reader, log)) = (Site::new(), full_socket());
    let (gateway, mut mcptt, _p25) = start_unread(&site, log);
    for _ in 0..(BACKLOG + BEYOND) / AT_ONCE {
        let empty_message = |_| {
            let mut dialog = Dialog::new(mcptt::CONTROL, mcptt::GROUP);
            mcptt.compose(&mut dialog, "MESSAGE", Content::default())
        };
        let requests: Vec<_> = (0..AT_ONCE).map(empty_message).collect();
        requests.iter().for_each(|request| mcptt.send(&request.text));
        for request in &requests {
            assert_eq!(mcptt.final_response(request).status(), Some(415), "a refusal is an event");
        }
    }

    let mut lines = BufReader::new(reader).lines().map(Result::unwrap);
    let notice = lines.find(|line| line.contains("log_overflow")).unwrap();
    assert!(events_in(&(notice + "\n"))[0]["dropped"].as_u64() >= Some(BEYOND));
    gateway.signal(Signal::TERM);
    assert_contains(&lines.last().unwrap(), "\"stopped\"");
}
