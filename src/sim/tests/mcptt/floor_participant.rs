//! The gateway as a floor participant in a group whose home is the peer.

use super::*;

const DENY: &str = "83 02020001";
const REVOKE: &str = "86 020c0004 7072652d 656d7074 65640000";
const QUEUED: &str = "89 03020205";

/// The home's call, in which a radio has just pressed its button.
fn radio_asks(call_type: &'static str, frames: usize) -> (Bench, Dialog) {
    let mut b = bench(HOMED, &[(200, CREW, call_type, frames)]);
    let home = b.call(HOME);
    b.wait(120);
    (b, home)
}

/// The same, with a radio system that then does not ask a second time.
fn radio_asks_once() -> (Bench, Dialog) {
    let (mut b, home) = radio_asks("operation", 20);
    b.peers.clear();
    (b, home)
}

fn request(priority: &str, indicator: &str) -> String {
    format!("80 0002{priority}00 {} 0d02{indicator}", text_field(6, &[], RADIO))
}

#[test]
fn a_radio_is_heard_once_the_home_grants_and_the_release_follows_its_last_word() {
    let (mut b, home) = radio_asks("operation", 20);
    assert_eq!(b.floor(&home), [request("05", "8400")]);
    assert!(b.rtp(&home).is_empty());
    b.send_floor(&home, "91 0102001e 0e06aabb ccdd0000 00020f00 0d028000");
    b.wait(500);
    assert_eq!(
        b.sent.iter().rfind(|it| it.1.remote.port() > 40000).unwrap().1.remote,
        home.floor_path().0
    );
    assert_eq!(b.floor(&home), ["8a 0a020000 0c020100", RELEASE]);
    assert_eq!(b.rtp(&home).len(), 20);
}

#[test]
fn a_request_and_a_release_are_each_sent_three_times_at_most() {
    let (mut b, home) = radio_asks_once();
    b.wait(3500);
    assert_eq!(b.floor_names(&home), "Request Request Request");
    assert_eq!(b.logged(Kind::FloorDenied).len(), 1);
    b.send_floor(&home, GRANTED);
    b.wait(10_000);
    assert_eq!(b.floor_names(&home), "Release Release Release");
}

#[test]
fn a_denied_or_revoked_radio_is_not_heard_and_does_not_ask_again() {
    for (messages, sent) in
        [(&[DENY][..], "Request"), (&[GRANTED, REVOKE, IDLE], "Request Release")]
    {
        let (mut b, home) = radio_asks_once();
        messages.iter().for_each(|message| b.send_floor(&home, message));
        b.wait(3000);
        assert_eq!((b.floor_names(&home).as_str(), b.rtp(&home).len()), (sent, 0));
    }
}

#[test]
fn an_emergency_goes_on_asking_and_is_heard_from_its_first_word() {
    let (mut b, home) = radio_asks("operation-emergency", 10);
    b.accept_change(&home).unwrap();
    for _ in 0..4 {
        assert_eq!(b.floor(&home).last(), Some(&request("ff", "1400")));
        b.send_floor(&home, DENY);
        b.wait(1000);
    }
    b.send_floor(&home, GRANTED);
    b.wait(500);
    assert_eq!(b.rtp(&home).len(), 10);
}

#[test]
fn a_request_that_was_queued_before_the_home_knew_of_the_emergency_is_made_again() {
    let (mut b, home) = radio_asks("operation-emergency", 100);
    b.send_floor(&home, QUEUED);
    b.floor(&home);
    b.accept_change(&home).unwrap();
    assert_eq!(b.floor(&home), [request("ff", "1400")]);
}

#[test]
fn an_ordinary_radio_does_not_ask_with_the_priority_of_anothers_emergency() {
    // The radio's system knows only of an ordinary call when it asks.
    let mut b = bench(HOMED, &[(200, CREW, "operation", 50)]);
    let home = b.answer(HOME.saying(EMERGENCY));
    assert_eq!(b.floor(&home).last(), Some(&request("05", "1400")));
}

#[test]
fn a_queued_request_is_asked_after_and_made_again_if_the_home_has_lost_it() {
    for lost in ["89 0302fe00", IDLE] {
        let (mut b, home) = radio_asks("operation", 20);
        b.send_floor(&home, QUEUED);
        b.wait(5000);
        b.send_floor(&home, lost);
        b.wait(1);
        assert_eq!(b.floor_names(&home), "Request Position? Request");
    }
}

#[test]
fn a_home_that_answers_every_request_with_not_queued_starts_no_storm() {
    let (mut b, home) = radio_asks_once();
    let mut requests = 0;
    for _ in 0..500 {
        if b.floor_names(&home).contains("Request") {
            requests += 1;
            b.send_floor(&home, "89 0302fe00");
        }
        b.wait(10);
    }
    assert_eq!(requests, 3);
}

#[test]
fn an_idle_in_mid_spurt_makes_us_ask_again_and_costs_no_speech() {
    let (mut b, home) = radio_asks("operation", 30);
    for message in [GRANTED, IDLE, GRANTED] {
        b.send_floor(&home, message);
        b.wait(100);
    }
    b.wait(500);
    assert_eq!(
        (b.floor_names(&home).as_str(), b.rtp(&home).len()),
        ("Request Request Release", 30)
    );
}

#[test]
fn a_second_talker_beside_an_emergency_radio_does_not_interrupt_it() {
    // Multi-talker and dual floor, in our own emergency and in one that the home shares.
    for (indicator, home_says) in [("0d021080", ""), ("0d021200", EMERGENCY)] {
        let mut b = bench(HOMED, &[(200, CREW, "operation-emergency", 50)]);
        let mut home = b.answer(HOME.talking());
        b.reinvite(&mut home, HOME.saying(home_says));
        b.wait(200);
        b.send_floor(&home, &taken("alice", indicator));
        b.wait(1000);
        assert_eq!(b.rtp(&home).len(), 50);
    }
}

#[test]
fn a_floor_taken_that_only_repeats_our_emergency_does_not_stop_us_asking() {
    let mut b = bench(HOMED, &[(200, CREW, "operation-emergency", 50)]);
    let mut home = b.answer(HOME);
    b.send_floor(&home, &taken("alice", "0d021000"));
    b.talk(&mut home, 25);
    b.send_floor(&home, GRANTED);
    b.wait(2000);
    assert_eq!(b.rtp(&home).len(), 50);
}

#[test]
fn a_grant_that_nobody_claimed_is_not_used_after_the_floor_has_gone_to_another() {
    let mut b = bench(HOMED_CHAT, &[(1000, CREW, "operation", 20)]);
    let home = b.join_homes_chat(HOME.talking());
    b.send_floor(&home, &taken("alice", ""));
    b.send_floor(&home, IDLE);
    b.wait(1200);
    assert_eq!((b.floor_names(&home).as_str(), b.rtp(&home).len()), ("Request", 0));
}

#[test]
fn media_that_overtakes_the_answer_is_kept() {
    let mut b = bench(HOMED, &[(200, CREW, "operation", 20)]);
    let invite = b.await_request("INVITE", 500);
    let mut early = b.reply(&invite, 100, "", &[]);
    b.send_floor(&early, &taken("alice", ""));
    b.talk(&mut early, 5);
    b.reply(&invite, 200, "", &[HOME.sdp(early.port)]);
    b.talk(&mut early, 5);
    b.send_floor(&early, IDLE);
    assert_eq!(b.on_air(), [10]);
}

#[test]
fn a_talker_is_named_in_mid_spurt_by_a_floor_taken_with_any_padding() {
    for user in ["a", "ab", "abc", "abcd"] {
        let mut b = bench(HOMED, &[]);
        let mut home = b.call(HOME);
        b.talk(&mut home, 5);
        b.send_floor(&home, &taken(user, ""));
        b.talk(&mut home, 5);
        b.send_floor(&home, IDLE);
        assert_eq!(b.on_air(), [10]);
        let talker = b.logged(Kind::TalkerKnown)[0].talker.as_ref().unwrap();
        assert_eq!(talker.to_string(), format!("sip:{user}@rail.example"));
    }
}

#[test]
fn an_idle_that_was_overtaken_is_known_by_its_number_even_across_the_wrap() {
    let mut b = bench(HOMED, &[]);
    let mut home = b.call(HOME);
    b.send_floor(&home, &taken("alice", "08020000"));
    b.send_floor(&home, "85 0802ffff");
    b.talk(&mut home, 10);
    b.send_floor(&home, &taken("bob", "08020001"));
    b.talk(&mut home, 5);
    b.send_floor(&home, "85 08020002");
    b.talk(&mut home, 1);
    assert_eq!(b.on_air(), [10, 6]);
}

#[test]
fn with_floor_taken_lost_a_new_marked_packet_begins_a_talk_but_a_repeated_one_does_not() {
    for (is_new, heard) in [(true, vec![10, 6]), (false, vec![10])] {
        let mut b = bench(HOMED, &[]);
        let mut home = b.call(HOME);
        b.send_floor(&home, &taken("alice", ""));
        b.talk(&mut home, 10);
        b.send_floor(&home, IDLE);
        b.wait(100);
        let stream = if is_new { &mut home.stream } else { &mut Stream::default() };
        let mut packet = stream.packet(&speech(AMR_WB, 1));
        packet[1] |= 0x80;
        b.send_rtp(&home, packet);
        b.talk(&mut home, 5);
        b.send_floor(&home, IDLE);
        assert_eq!(b.on_air(), heard);
    }
}

#[test]
fn a_home_whose_bye_crosses_a_radios_emergency_is_called_again() {
    for (wait, has_crossed) in [(800, true), (4500, false)] {
        let mut b = bench(HOMED, &[(1000, CREW, "operation-emergency", 9)]);
        let mut home = b.call(HOME);
        let upgrade = b.await_request("INVITE", 1500);
        b.reply(&upgrade, 200, "", &[HOME.sdp(home.port)]);
        b.send_floor(&home, GRANTED);
        // Or the radio system would hang up first.
        b.wait(250);
        b.peers.clear();
        b.wait(wait);
        b.hang_up(&mut home);
        b.wait(1100);
        let is_alarm = |it: &&&lmr_types::journal::Record| {
            it.alarm && it.reason.contains("as the emergency began")
        };
        let alarms = b.logged(Kind::LegDown).iter().filter(is_alarm).count();
        let calls =
            b.sent.iter().filter(|it| it.1.payload.starts_with(b"INVITE sip:crew@")).count();
        assert_eq!((alarms == 1, calls > 0), (has_crossed, has_crossed));
    }
}

#[test]
fn a_homes_talker_who_vanishes_loses_the_floor_by_timer() {
    let mut b = bench(HOMED, &[]);
    let mut home = b.call(HOME);
    b.send_floor(&home, &taken("alice", "0d021000"));
    b.talk(&mut home, 10);
    b.wait(4000);
    assert_eq!((b.on_air(), b.logged(Kind::FloorRevoked).len()), (vec![10], 1));
    assert_eq!(b.call_type(CREW), "operation-emergency");
}

#[test]
fn of_two_talkers_on_a_dual_floor_the_newer_is_heard_and_not_a_jumble() {
    let mut b = bench(HOMED, &[]);
    let mut home = b.call(HOME);
    let mut bob = Stream { ssrc: 2, ..Stream::default() };
    b.send_floor(&home, &taken("alice", "0d028200"));
    b.talk(&mut home, 10);
    b.send_floor(&home, &taken("bob", "0d028200"));
    for frame in speech(AMR_WB, 20) {
        b.send_rtp(&home, bob.packet(&[frame]));
        b.talk(&mut home, 1);
    }
    b.send_floor(&home, IDLE);
    assert_eq!(b.on_air(), [10, 20]);
}

#[test]
fn a_grant_from_the_homes_queue_pre_empts_nobody_and_one_over_its_talker_does() {
    for (before_grant, revoked) in [(Some(QUEUED), 0), (Some(IDLE), 0), (None, 1)] {
        let mut b = bench(HOMED, &[(400, CREW, "operation-emergency", 20)]);
        let mut home = b.call(HOME.saying(EMERGENCY));
        b.send_floor(&home, &taken("alice", ""));
        b.talk(&mut home, 20);
        assert_eq!(b.floor_names(&home), "Request");
        before_grant.inspect(|message| b.send_floor(&home, message));
        b.send_floor(&home, GRANTED);
        b.wait(1000);
        assert_eq!(b.rtp(&home).len(), 20);
        assert_eq!(b.logged(Kind::FloorRevoked).len(), revoked, "{before_grant:?}");
    }
}
