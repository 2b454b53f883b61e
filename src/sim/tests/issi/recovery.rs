//! A peer that restarts, stalls, or keeps its call after ours has ended.

use lmr_types::clock::Instant;
use lmr_types::journal::Kind;

use super::rfss::*;
use super::wire::{Radio, Sip, frames};
use crate::Cue;
use crate::network::Network;
use crate::tests::rig::{CREW, FRMCS, P25, Site, ms};

const EMERGENCY: &str = "operation-emergency";

/// Grants every registration that is waiting, and returns how many were for `yard`.
fn grant_registrations(bench: &mut Bench) -> usize {
    let requests = bench.take(NEAR, "REGISTER");
    requests.iter().for_each(|it| bench.send(NEAR, &it.response("200 OK", "Expires: 86400", "")));
    requests.iter().filter(|it| it.header("To").contains(YARD_ID)).count()
}

fn answer(bench: &mut Bench, request: &Sip, status: &str) {
    bench.send(NEAR, &request.response(status, "", ""));
}

/// A call of `yard` that has ended here, and goes on at [`NEAR`], its home.
fn left_with_the_home() -> (Bench, Leg) {
    let mut bench = Bench::new(We::Serving);
    let (near, east) = bench.yard_call();
    bench.hang_up(east);
    bench.wait(1000);
    assert!(bench.gateway.core.is_empty());
    assert_eq!(bench.take(NEAR, "BYE"), []);
    (bench, near)
}

#[test]
fn an_emergency_that_a_restarted_home_refuses_is_registered_and_placed_again_whole() {
    for (status, code) in [("403 Forbidden", "19"), ("404 Not Found", "21")] {
        let mut bench = Bench::new(We::Serving);
        grant_registrations(&mut bench);
        let (_, east) = bench.yard_call();
        let mut radio = Radio::in_emergency(2);
        bench.talk(east, &mut radio, 5);
        let upgrade = bench.expect(NEAR, "INVITE");
        bench.send(NEAR, &upgrade.response(status, &NEAR.warning(code), ""));
        assert_eq!(grant_registrations(&mut bench), 1);
        let bye = bench.expect(NEAR, "BYE");
        answer(&mut bench, &bye, "481 Call Does Not Exist");

        let invite = bench.expect(NEAR, "INVITE");
        assert_eq!(invite.header("Priority"), "10;e");
        assert_ne!(invite.header("Call-ID"), upgrade.header("Call-ID"));
        let near = bench.accept(NEAR, &invite);
        bench.signal(near, "Grant", 2);
        bench.say(east, radio, 5);
        assert_eq!(bench.voice(near), frames(0..10));
        assert!(bench.logged(Kind::LegDown)[0].alarm);
    }
}

#[test]
fn a_serving_rfss_stays_in_the_homes_call_and_hears_it_become_an_emergency() {
    for by_header in [false, true] {
        let (mut bench, near) = left_with_the_home();
        if by_header {
            assert_eq!(bench.invite(near, "10;e", ""), "200");
        }
        let mut radio = if by_header { Radio::new(3) } else { Radio::in_emergency(3) };
        bench.talk(near, &mut radio, 5);
        let invite = bench.expect(EAST, "INVITE");
        assert_eq!(invite.header("Priority"), "10;e");
        let east = bench.accept(EAST, &invite);
        bench.say(near, radio, 5);
        assert_eq!(bench.voice(east), frames(0..10));
        bench.hang_up(near);
        bench.assert_nothing_is_left();
    }
}

#[test]
fn our_next_call_uses_the_dialog_that_the_home_has_kept() {
    let (mut bench, near) = left_with_the_home();
    let east = bench.call(EAST, YARD_ID, "4;a");
    bench.signal(east, "Request", 2);
    bench.signal(near, "Grant", 2);
    bench.say(east, Radio::new(2), 10);
    assert_eq!((bench.voice(near), bench.take(NEAR, "INVITE")), (frames(0..10), vec![]));
}

#[test]
fn our_emergency_is_taken_back_when_our_call_ends_and_the_homes_goes_on() {
    let mut bench = Bench::new(We::Serving);
    let east = bench.call(EAST, YARD_ID, "10;e");
    let near = bench.pick_up(NEAR);
    bench.hang_up(east);
    bench.wait(1000);
    assert_eq!(bench.accept_change(near), "4;a");
}

#[test]
fn a_dialog_that_the_home_has_kept_gives_up_its_channel_to_another_group() {
    let mut bench = Bench::with_link(We::Serving, "channels = 1");
    let (near, east) = bench.yard_call();
    bench.hang_up(east);
    bench.wait(1000);
    bench.call(EAST, LINE_ID, "4;a");
    assert!(bench.expect(NEAR, "BYE").header("To").contains(YARD_ID));
    assert!(bench.expect(NEAR, "INVITE").header("To").contains(LINE_ID));
    assert_eq!(bench.voice(near).len(), 0);
}

#[test]
fn a_groups_next_invite_waits_for_the_answer_to_its_last_bye_but_not_for_long() {
    for is_answered in [true, false] {
        let mut bench = Bench::new(We::Home);
        let (_, east) = bench.yard_call();
        bench.hang_up(east);
        let bye = bench.expect(NEAR, "BYE");
        bench.call(EAST, YARD_ID, "10;e");
        bench.wait(400);
        assert_eq!(bench.take(NEAR, "INVITE"), []);
        if is_answered {
            answer(&mut bench, &bye, "200 OK");
        } else {
            bench.wait(150);
        }
        assert_eq!(bench.expect(NEAR, "INVITE").header("Priority"), "10;e");
    }
}

#[test]
fn an_emergency_that_gets_only_100_is_placed_again_while_its_speech_is_held() {
    let mut bench = Bench::new(We::Home);
    let east = bench.call(EAST, YARD_ID, "10;e");
    let mut radio = Radio::in_emergency(2);
    for frames in [110, 210] {
        let invite = bench.expect(NEAR, "INVITE");
        answer(&mut bench, &invite, "100 Trying");
        bench.talk(east, &mut radio, frames);
        assert_eq!(bench.expect(NEAR, "CANCEL").header("Call-ID"), invite.header("Call-ID"));
        answer(&mut bench, &invite, "487 Request Terminated");
    }
    let near = bench.pick_up(NEAR);
    bench.say(east, radio, 0);
    bench.wait(7000);
    assert_eq!(bench.voice(near), frames(0..320));
    assert!(bench.logged(Kind::LegWaiting).iter().any(|it| it.alarm && it.reason.contains("100")));
}

#[test]
fn an_ordinary_invite_that_gets_only_100_is_left_to_the_peer() {
    let mut bench = Bench::new(We::Home);
    bench.call(EAST, YARD_ID, "4;a");
    let invite = bench.expect(NEAR, "INVITE");
    answer(&mut bench, &invite, "100 Trying");
    bench.wait(10_000);
    assert_eq!(bench.take(NEAR, "CANCEL"), []);
}

/// `crew` has its home on the simulated RFSS, and MCPTT users say these lines.
fn homed_on_p25(lines: &[(u64, &str)]) -> Network {
    let mut network = Site { crew: "home = 'p25'", ..Site::default() }.start();
    let cues = lines.iter().map(|&(at, kind)| network.cue(FRMCS, ms(at), CREW, kind, 100));
    network.add_peer(FRMCS, cues.collect());
    network.add_peer(P25, vec![]);
    network
}

/// The simulated home starts afresh. Like NIST's it sends no query, and so knows of no registration.
fn restart_home(network: &mut Network, cues: Vec<Cue>) {
    network.set_impairment(Box::new(|packet, _| {
        let is_query = packet.local == NEAR.sip && packet.payload.starts_with(b"REGISTER");
        Vec::from_iter((!is_query).then_some(ms(1)))
    }));
    network.add_peer(P25, cues);
}

/// When each spurt that was heard whole began, in milliseconds.
fn whole_spurts(network: &Network, link: gateway_config::LinkId) -> Vec<u128> {
    let whole = network.heard(link).iter().filter(|it| it.frames.len() >= 95);
    whole.map(|it| it.frames[0].0.since(Instant::ZERO).as_millis()).collect()
}

#[test]
fn a_simulated_home_that_has_restarted_in_a_call_gets_the_next_one_whole() {
    for (call_type, within) in [(EMERGENCY, 100), ("operation", 1000)] {
        let mut network = homed_on_p25(&[(1000, "operation"), (8000, call_type)]);
        network.run_for(ms(6000));
        restart_home(&mut network, vec![]);
        network.run_for(ms(10_000));
        network.print_records();
        let [began] = whole_spurts(&network, P25)[..] else { panic!("not one whole spurt") };
        assert!(began < 8000 + within, "{began}");
    }
}

#[test]
fn a_simulated_home_that_has_restarted_while_idle_calls_us_again_within_a_minute() {
    let mut network = homed_on_p25(&[]);
    network.run_for(ms(3000));
    let cue = Cue { at: network.now, ..network.cue(P25, ms(0), CREW, EMERGENCY, 100) };
    restart_home(&mut network, vec![cue]);
    network.run_for(ms(65_000));
    assert!(matches!(whole_spurts(&network, FRMCS)[..], [45_000..46_000]));
}

#[test]
fn a_simulated_home_that_is_slow_to_answer_hears_an_emergency_that_follows_a_call_at_once() {
    let mut network = homed_on_p25(&[(1000, "operation"), (1100, EMERGENCY)]);
    network.run_for(ms(900));
    network.set_impairment(Box::new(|packet, _| {
        let is_slow = packet.remote == NEAR.sip && packet.payload.starts_with(b"INVITE");
        vec![ms(if is_slow { 1500 } else { 1 })]
    }));
    network.run_for(ms(10_000));
    let calls = network.sent.iter().filter(|(_, it)| it.remote == NEAR.sip);
    let mut dialogs: Vec<_> = calls
        .map(|(_, it)| Sip(String::from_utf8_lossy(&it.payload).into()))
        .filter(|it| it.0.starts_with("INVITE"))
        .map(|it| it.header("Call-ID").to_owned())
        .collect();
    dialogs.dedup();
    assert_eq!(dialogs.len(), 1);
    assert!(!whole_spurts(&network, P25).is_empty());
}
