//! Who may talk: as the home we answer, as a serving RFSS we ask.

use super::rfss::*;
use super::wire::{Radio, Rtp, frames, unhex};

fn call(we: We) -> (Bench, Leg, Leg) {
    let mut bench = Bench::new(we);
    let (near, east) = bench.yard_call();
    (bench, near, east)
}

#[test]
fn a_spurt_goes_out_as_these_bytes() {
    let (mut bench, near, east) = call(We::Home);
    bench.rtp(near, "02 81000004 8b000008 00040400 bee07ad50000c504");
    bench.rtp(
        near,
        "83 81000004 8b000008 8000000e 02040400 bee07ad50000c504 c2 ce4021b16eb00004febfa0 0000",
    );
    bench.rtp(near, "01 81000004 03040400");
    bench.wait(1000);
    let grant = &bench.take_rtp(near, |it| it.tsn() != 0)[0];
    assert_eq!(grant.payload(), unhex("81 81000004 0104040a"));
    let sent = bench.take_rtp(east, |it| it.tsn() != 0);
    let expected = [
        "82 81000004 8b000008 0404060a bee07ad50000c504",
        "84 81000004 8b000008 85000012 8000000e 0204060a bee07ad50000c504 \
         000000000000000000 80 0000 00 0003 2930 10 c2 ce4021b16eb00004febfa0 0000",
        "01 81000004 0304060a",
        "01 81000004 0304060a",
        "01 81000004 0304060a",
    ];
    assert_eq!(sent.iter().map(Rtp::payload).collect::<Vec<_>>(), expected.map(unhex));
    assert_eq!((&sent[0].0[..2], &sent[0].0[8..12]), (&[0x80, 100][..], &[0, 0, 0, 1][..]));
}

#[test]
fn an_emergency_request_goes_out_as_these_bytes() {
    let (mut bench, near, east) = call(We::Serving);
    bench.rtp(east, "02 81000004 8b000008 00840c00 abcde0020017712f");
    let request = bench.take_rtp(near, |it| it.kind() == "Request").remove(0);
    assert_eq!(request.0[8..], unhex("00000002 02 81000004 8b000008 0084040a abcde0020017712f"));
}

#[test]
fn a_repeated_request_gets_the_same_answer_and_wait_turns_into_grant() {
    let (mut bench, near, east) = call(We::Home);
    for leg in [east, east, near, near] {
        bench.signal(leg, "Request", 2);
    }
    assert_eq!(bench.signals(east), ["Grant 2", "Grant 2"]);
    assert_eq!(bench.signals(near), ["Start 3", "Wait 2", "Wait 2"]);
    bench.signal(east, "End", 2);
    assert_eq!(bench.signals(near), ["End 3", "Grant 2"]);
}

#[test]
fn a_self_granted_spurt_is_forwarded_and_not_answered() {
    let (mut bench, near, east) = call(We::Home);
    bench.say(near, Radio::new(2), 5);
    assert_eq!((bench.voice(east), bench.signals(near).len()), (frames(0..5), 0));
}

#[test]
fn a_higher_priority_mutes_the_talker_who_is_unmuted_afterwards() {
    let (mut bench, near, east) = call(We::Home);
    let (mut low, mut high) = (Radio::new(2), Radio { priority: 8, ..Radio::new(2) });
    bench.talk(near, &mut low, 5);
    for _ in 0..6 {
        bench.talk(east, &mut high, 25);
        bench.rtp(near, &Radio { muted: true, ..low }.packet("Heartbeat"));
    }
    assert_eq!(bench.signals(near), ["Mute 2", "Start 3"]);
    bench.signal(east, "End", 2);
    assert_eq!(bench.signals(near), ["End 3", "Unmute 2"]);
    bench.say(near, low, 5);
    assert_eq!((bench.voice(near), bench.voice(east)), (frames(0..150), frames(0..10)));
}

#[test]
fn mute_and_unmute_are_repeated_to_a_sender_that_missed_them() {
    let (mut bench, near, east) = call(We::Home);
    bench.signal(east, "Request", 2);
    bench.talk(near, &mut Radio::new(2), 20);
    assert_eq!(bench.signals(near), ["Start 3", "Mute 2", "Mute 2"]);
    assert_eq!(bench.voice(east).len(), 0);
    bench.signal(east, "End", 2);
    bench.wait(500);
    bench.signals(near);
    bench.rtp(near, &Radio { muted: true, ..Radio::new(2) }.packet("Heartbeat"));
    assert_eq!(bench.signals(near), ["Unmute 2"]);
}

#[test]
fn we_stop_when_muted_and_go_on_when_unmuted() {
    for (we, tsn) in [(We::Home, 3), (We::Serving, 2)] {
        let (mut bench, near, east) = call(we);
        let mut radio = Radio::new(2);
        bench.signal(east, "Request", 2);
        bench.signal(near, "Grant", tsn);
        bench.talk(east, &mut radio, 5);
        bench.signals(near);
        bench.signal(near, "Mute", tsn);
        bench.talk(east, &mut radio, 55);
        assert_eq!(bench.signals(near), vec![format!("Heartbeat {tsn} muted"); 3]);
        bench.signal(near, "Unmute", tsn);
        assert_eq!(bench.signals(near), [format!("Heartbeat {tsn}")]);
        bench.say(east, radio, 5);
        assert_eq!(bench.voice(near), frames((0..5).chain(60..65)));
    }
}

#[test]
fn after_wait_we_ask_again_in_five_seconds_and_pass_the_grant_on() {
    let (mut bench, near, east) = call(We::Serving);
    bench.signal(east, "Request", 2);
    bench.signal(near, "Wait", 2);
    bench.signal(near, "Grant", 4);
    bench.wait(4900);
    assert_eq!(bench.signals(near), ["Request 2"]);
    bench.wait(200);
    assert_eq!(bench.signals(near), ["Request 2"]);
    bench.signal(near, "Grant", 2);
    assert_eq!(bench.signals(east), ["Wait 2", "Grant 2"]);
}

#[test]
fn a_denial_or_a_silent_home_ends_the_request() {
    for denies in [true, false] {
        let (mut bench, near, east) = call(We::Serving);
        bench.signal(east, "Request", 2);
        bench.wait(600);
        if denies {
            bench.signal(near, "Deny", 2);
        }
        bench.wait(5000);
        assert_eq!(bench.signals(near), ["Request 2", "Request 2", "End 2"]);
        assert_eq!(bench.signals(east), ["Wait 2", "Deny 2"]);
    }
}

#[test]
fn only_the_winner_is_heard_whichever_of_the_two_that_is() {
    let (mut bench, near, east) = call(We::Serving);
    let (mut first, mut second) = (Radio::new(5), Radio { frame: 100, ..Radio::new(7) });
    bench.talk(near, &mut first, 5);
    for first_loses in [true, false] {
        (first.losing, second.losing) = (first_loses, !first_loses);
        let (winner, loser) =
            if first_loses { (&mut second, &mut first) } else { (&mut first, &mut second) };
        bench.rtp(near, &loser.packet("Progress"));
        for _ in 0..5 {
            bench.rtp(near, &winner.voice(1));
            bench.talk(near, loser, 1);
        }
    }
    assert_eq!(bench.voice(east), frames((0..5).chain(100..105).chain(10..15)));
}

#[test]
fn a_start_whose_end_was_lost_does_not_silence_the_next_talker() {
    let (mut bench, near, east) = call(We::Serving);
    bench.signal(near, "Start", 3);
    bench.wait(1500);
    bench.say(near, Radio { losing: true, ..Radio::new(5) }, 10);
    assert_eq!(bench.voice(east), frames(0..10));
}

#[test]
fn a_vanished_talker_loses_the_floor() {
    for we in We::BOTH {
        for (frames, patience) in [(5, 1000), (0, 4000)] {
            let (mut bench, near, east) = call(we);
            bench.signal(near, if we == We::Home { "Request" } else { "Start" }, we.near_tsn());
            bench.talk(near, &mut Radio::new(we.near_tsn()), frames);
            bench.wait(patience - 50);
            assert_eq!(bench.signals(east), ["Start 3"]);
            bench.wait(100);
            assert_eq!(bench.signals(east), ["End 3"]);
            bench.assert_nothing_is_left();
        }
    }
}

#[test]
fn our_tsns_wrap_and_skip_zero() {
    let (mut bench, near, east) = call(We::Serving);
    for _ in 0..64 {
        bench.signal(east, "Request", 2);
        bench.signal(east, "End", 2);
    }
    let requests = bench.take_rtp(near, |it| it.kind() == "Request");
    let expected: Vec<_> = (2..128).step_by(2).chain([2]).collect();
    assert_eq!(requests.iter().map(Rtp::tsn).collect::<Vec<_>>(), expected);
}
