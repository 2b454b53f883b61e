//! Every way in which an emergency could be refused, delayed, cut or lowered.

use lmr_types::journal::Kind;

use super::calls::queued_call;
use super::rfss::*;
use super::wire::{Radio, frames};
use crate::tests::rig::Site;

const EMERGENCY: &str = "operation-emergency";

/// A call of `yard` that [`EAST`] has made an emergency, and [`NEAR`] has accepted as one.
fn upgraded_by_east(we: We) -> (Bench, Leg, Leg) {
    let mut bench = Bench::new(we);
    let (near, east) = bench.yard_call();
    bench.invite(east, "4;e", "");
    assert_eq!(bench.accept_change(near), "10;e");
    (bench, near, east)
}

#[test]
fn any_emergency_header_makes_an_emergency() {
    for header in ["1;e", "10;e", "4 ; E", "4;e;x=1", "999;e", "emergency"] {
        let mut bench = Bench::new(We::Home);
        bench.call(NEAR, YARD_ID, header);
        assert_eq!(bench.expect(EAST, "INVITE").header("Priority"), "10;e", "{header}");
    }
}

#[test]
fn an_mcptt_emergency_sets_the_header_the_option_and_the_transmit_priority() {
    for we in We::BOTH {
        let mut bench = Bench::new(we).with_mcptt_caller(EMERGENCY, 10);
        let invite = bench.expect(NEAR, "INVITE");
        assert_eq!(invite.header("Priority"), "10;e");
        let near = bench.accept(NEAR, &invite);
        bench.wait(20);
        assert_eq!(bench.take_rtp(near, |it| it.tsn() != 0)[0].label(), "84 abcde002fffffc 2f");
    }
}

#[test]
fn an_upgrade_by_header_and_its_cancel_are_passed_on() {
    for we in We::BOTH {
        let mut bench = Bench::new(we);
        let (near, east) = bench.yard_call();
        let mut radio = Radio::new(we.near_tsn());
        bench.talk(near, &mut radio, 1);
        for (header, passed_on, label) in
            [("8;e", "10;e", "84 abcde002001771 2f"), ("4;a", "4;a", "04 abcde002001771 04")]
        {
            assert_eq!(bench.invite(near, header, ""), "200");
            assert_eq!(bench.accept_change(east), passed_on);
            bench.talk(near, &mut radio, 1);
            assert_eq!(bench.progress(east).last().unwrap().label(), label);
        }
        // An update of the talker must not bring the emergency back.
        bench.say(near, Radio { unit: "abcde002000bb9", ..radio }, 2);
        assert_eq!(bench.call_type(), "operation");
    }
}

#[test]
fn an_upgrade_by_service_option_is_passed_on_and_put_in_the_header() {
    for we in We::BOTH {
        let mut bench = Bench::new(we);
        let (near, east) = bench.yard_call();
        let mut radio = Radio::new(we.near_tsn());
        bench.talk(near, &mut radio, 5);
        bench.say(near, Radio { options: 0x84, ..radio }, 5);
        assert_eq!([near, east].map(|leg| bench.accept_change(leg)), ["10;e"; 2]);
        assert_eq!(bench.voice(east), frames(0..10));
        bench.wait(6000);
        bench.invite(near, "4;a", "");
        assert_eq!(bench.accept_change(east), "4;a");
    }
}

#[test]
fn a_cancel_is_refused_while_a_radio_talks_with_the_emergency_option() {
    let mut bench = Bench::new(We::Home);
    let near = bench.call(NEAR, YARD_ID, "4;e");
    bench.pick_up(EAST);
    bench.talk(near, &mut Radio::in_emergency(2), 5);
    bench.invite(near, "4;a", "");
    assert_eq!(bench.accept_change(near), "10;e");
    assert_eq!((bench.call_type(), bench.logged(Kind::CancelRefused).len()), (EMERGENCY, 1));
}

#[test]
fn an_emergency_group_cannot_be_lowered() {
    let site = Site { crew: "call_type = 'operation-emergency'", ..Site::default() };
    let mut bench = Bench::at(We::Home, site).with_mcptt();
    let near = bench.call(NEAR, CREW_ID, "4;a");
    assert_eq!(bench.accept_change(near), "10;e");
    bench.wait(6000);
    bench.invite(near, "4;a", "");
    assert_eq!(bench.accept_change(near), "10;e");
}

#[test]
fn an_old_header_repeated_for_another_purpose_cancels_nothing() {
    let purposes = [
        ("audio 25002", "audio 25100"),
        ("audio 25002", "audio 00000"),
        ("Max-Forwards: 70", "Session-Expires: 1800"),
    ];
    for (old, new) in purposes {
        let (mut bench, near, _) = upgraded_by_east(We::Home);
        bench.wait(6000);
        let repeat = bench.invitation(near, "4;a", "").with(old, new);
        assert_eq!(bench.offer(near, &repeat).outcome(), "200");
        assert_eq!(bench.call_type(), EMERGENCY, "{new}");
        assert_eq!(bench.accept_change(near), "10;e");
    }
}

#[test]
fn a_header_from_before_our_upgrade_cancels_nothing_whoever_retries_first() {
    for peer_is_first in [true, false] {
        let mut bench = Bench::new(We::Home);
        let (near, east) = bench.yard_call();
        bench.invite(east, "4;e", "");
        let ours = bench.expect(NEAR, "INVITE");
        assert_eq!(bench.invite(near, "5;a", ""), "491");
        bench.send(NEAR, &ours.response("491 Request Pending", "", ""));
        if !peer_is_first {
            bench.wait(4000);
            bench.accept_change(near);
        }
        assert_eq!(bench.invite(near, "5;a", ""), "200");
        bench.wait(4000);
        assert_eq!((&*bench.accept_change(near), bench.call_type()), ("10;e", EMERGENCY));
    }
}

#[test]
fn our_lower_header_is_not_retried_over_the_peers_emergency() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    bench.invite(east, "9;a", "");
    let ours = bench.expect(NEAR, "INVITE");
    bench.send(NEAR, &ours.response("491 Request Pending", "", ""));
    bench.invite(near, "4;e", "");
    bench.wait(4000);
    assert_eq!(bench.accept_change(near), "10;e");
}

#[test]
fn a_refused_upgrade_raises_an_alarm_and_leaves_the_option_set() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    bench.invite(east, "4;e", "");
    let ours = bench.expect(NEAR, "INVITE");
    bench.send(NEAR, &ours.response("403 Forbidden", "", ""));
    assert!(bench.logged(Kind::RerankRefused)[0].alarm);
    bench.invite(near, "4;a", "");
    bench.say(east, Radio::new(2), 1);
    assert_eq!(bench.progress(near)[0].label(), "84 abcde002001771 2f");
}

#[test]
fn an_upgrade_counts_even_if_its_sdp_is_refused() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    let upgrade = bench.invitation(near, "4;e", "").with("IMBE", "AMBE");
    assert_eq!(bench.offer(near, &upgrade).outcome(), "488");
    assert_eq!([near, east].map(|leg| bench.accept_change(leg)), ["10;e"; 2]);
}

#[test]
fn an_invite_that_the_peer_has_queued_is_replaced_at_once() {
    for we in We::BOTH {
        let mut bench = Bench::new(we);
        let east = bench.call(EAST, YARD_ID, "4;a");
        let queued = bench.expect(NEAR, "INVITE");
        bench.send(NEAR, &queued.response("183 Session Progress", &NEAR.warning("50"), ""));
        let mut radio = Radio::in_emergency(2);
        bench.talk(east, &mut radio, 1);
        assert_eq!(bench.expect(NEAR, "CANCEL").header("Call-ID"), queued.header("Call-ID"));
        bench.send(NEAR, &queued.response("487 Request Terminated", "", ""));
        let urgent = bench.expect(NEAR, "INVITE");
        assert_eq!(urgent.header("Priority"), "10;e");
        let near = bench.accept(NEAR, &urgent);
        bench.signal(near, "Grant", 2);
        bench.say(east, radio, 9);
        assert_eq!(bench.voice(near), frames(0..10));
    }
}

#[test]
fn an_invite_with_no_response_is_repeated_until_it_can_be_cancelled_and_only_then_replaced() {
    let mut bench = Bench::new(We::Home);
    let east = bench.call(EAST, YARD_ID, "4;a");
    let ordinary = bench.expect(NEAR, "INVITE");
    bench.invite(east, "4;e", "");
    bench.sent.clear();
    bench.wait(6000);
    assert_eq!(bench.take(NEAR, "INVITE"), []);
    assert_eq!(bench.sent.iter().filter(|(_, packet)| packet.payload == ordinary.0).count(), 6);
    bench.send(NEAR, &ordinary.response("100 Trying", "", ""));
    bench.wait(500);
    bench.expect(NEAR, "CANCEL");
    bench.send(NEAR, &ordinary.response("487 Request Terminated", "", ""));
    assert_eq!(bench.expect(NEAR, "INVITE").header("Priority"), "10;e");
    // Arriving late, it would take the emergency's place at the peer.
    bench.sent.clear();
    bench.wait(20_000);
    assert!(bench.sent.iter().all(|(_, packet)| packet.payload != ordinary.0));
}

#[test]
fn an_upgrade_while_we_call_follows_the_answer_or_the_refusal_at_once() {
    for status in ["200 OK", "606 Not Acceptable"] {
        let mut bench = Bench::new(We::Home);
        let east = bench.call(EAST, YARD_ID, "4;a");
        let ordinary = bench.expect(NEAR, "INVITE");
        bench.invite(east, "4;e", "");
        let near = bench.leg_of(NEAR, &ordinary);
        let answer = bench.acceptance(near, &ordinary, "").with("200 OK", status);
        bench.send(NEAR, &answer);
        assert_eq!(bench.expect(NEAR, "INVITE").header("Priority"), "10;e");
    }
}

#[test]
fn an_emergency_is_not_refused_for_an_invite_of_ours_that_went_unanswered() {
    let mut bench = Bench::new(We::Home);
    let east = bench.call(EAST, YARD_ID, "4;e");
    bench.wait(16_000);
    let near = bench.call(NEAR, YARD_ID, "4;e");
    bench.say(near, Radio::in_emergency(2), 5);
    assert_eq!(bench.voice(east), frames(0..5));
}

#[test]
fn an_emergency_invite_that_loses_a_collision_still_counts() {
    let mut bench = Bench::new(We::Home);
    let east = bench.call(EAST, YARD_ID, "4;e");
    bench.invite(east, "4;a", "");
    let theirs = bench.new_leg(NEAR, YARD_ID);
    assert_eq!(bench.invite(theirs, "4;e", ""), "603/28");
    assert_eq!(bench.call_type(), EMERGENCY);
}

#[test]
fn a_refused_emergency_is_dialled_again_with_its_speech_held() {
    let mut bench = Bench::new(We::Home);
    let east = bench.call(EAST, YARD_ID, "4;e");
    let invite = bench.expect(NEAR, "INVITE");
    bench.send(NEAR, &invite.response("606 Not Acceptable", &NEAR.warning("0B"), ""));
    bench.say(east, Radio::in_emergency(2), 40);
    let near = bench.pick_up(NEAR);
    bench.wait(1000);
    assert_eq!(bench.voice(near), frames(0..40));
}

#[test]
fn dialling_a_peer_that_never_answers_ends_with_the_call() {
    for we in We::BOTH {
        let mut bench = Bench::new(we);
        let east = bench.call(EAST, YARD_ID, "4;e");
        bench.say(east, Radio::in_emergency(2), 5);
        bench.assert_nothing_is_left();
    }
}

#[test]
fn a_new_emergency_invite_lifts_a_queued_call() {
    for we in We::BOTH {
        let (mut bench, [_, queued], invite) = queued_call(we);
        let near = bench.call(NEAR, YARD_ID, "4;e");
        assert_eq!(bench.conclude(queued, &invite).outcome(), "480");
        bench.expect(NEAR, "BYE");
        let east = bench.pick_up(EAST);
        bench.say(near, Radio::new(we.near_tsn()), 5);
        assert_eq!(bench.voice(east), frames(0..5));
    }
}

#[test]
fn an_emergency_only_in_rtp_lifts_a_queued_call() {
    for we in We::BOTH {
        let (mut bench, [_, near], invite) = queued_call(we);
        let mut radio = Radio::in_emergency(we.near_tsn());
        bench.talk(near, &mut radio, 1);
        assert_eq!(bench.conclude(near, &invite).outcome(), "200");
        let east = bench.pick_up(EAST);
        bench.say(near, radio, 9);
        assert_eq!(bench.voice(east), frames(0..10));
    }
}

#[test]
fn an_emergency_lifts_a_stopped_call_by_header_or_by_option() {
    for we in We::BOTH {
        for (header, outcome) in [("4;e", "200"), ("4;a", "183/50")] {
            let mut bench = Bench::with_link(we, "channels = 1").with_mcptt();
            bench.yard_call();
            bench.call(NEAR, CREW_ID, "9;a");
            bench.accept_bye(EAST);
            let near = bench.new_leg(NEAR, YARD_ID);
            assert_eq!(bench.invite(near, header, ""), outcome);
            let mut radio = Radio::in_emergency(we.near_tsn());
            bench.talk(near, &mut radio, 5);
            let east = bench.pick_up(EAST);
            bench.say(near, radio, 5);
            assert_eq!(bench.voice(east), frames(0..10));
        }
    }
}

#[test]
fn an_emergency_revives_a_call_that_is_only_playing_out_held_speech() {
    for by_header in [false, true] {
        let mut bench = Bench::new(We::Home);
        let east = bench.call(EAST, YARD_ID, "4;a");
        bench.say(east, Radio::new(2), 50);
        let near = bench.pick_up(NEAR);
        bench.hang_up(east);
        if by_header {
            bench.invite(near, "4;e", "");
            bench.wait(2000);
        }
        let mut radio = Radio::in_emergency(2);
        bench.rtp(near, &radio.packet("Request"));
        assert!(bench.signals(near).contains(&"Grant 2".to_owned()));
        bench.talk(near, &mut radio, 5);
        let east = bench.pick_up(EAST);
        bench.say(near, radio, 5);
        assert_eq!(bench.voice(east), frames(0..10));
    }
}

#[test]
fn a_waiting_radio_is_granted_as_soon_as_the_header_makes_it_an_emergency() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    bench.talk(east, &mut Radio::new(2), 2);
    bench.signal(near, "Request", 2);
    bench.invite(near, "4;e", "");
    assert_eq!(bench.signals(near), ["Start 3", "Wait 2", "Grant 2", "End 3"]);
}

#[test]
fn a_muted_radio_declares_an_emergency_in_its_heartbeat() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    bench.talk(east, &mut Radio::new(2), 2);
    bench.talk(near, &mut Radio::new(2), 1);
    bench.rtp(near, &Radio { muted: true, ..Radio::in_emergency(2) }.packet("Heartbeat"));
    assert_eq!(bench.signals(near), ["Start 3", "Mute 2", "Unmute 2", "End 3"]);
}

#[test]
fn a_denied_request_that_becomes_an_emergency_is_not_denied_again() {
    let mut bench = Bench::new(We::Serving);
    let (near, east) = bench.yard_call();
    bench.signal(east, "Request", 2);
    bench.signal(near, "Deny", 2);
    bench.rtp(east, &Radio::in_emergency(2).packet("Request"));
    assert_eq!(bench.signals(east), ["Wait 2", "Deny 2", "Grant 2"]);
}

#[test]
fn an_emergency_marked_as_losing_is_heard_over_our_own_talker() {
    let mut bench = Bench::new(We::Serving);
    let (near, east) = bench.yard_call();
    bench.signal(east, "Request", 2);
    bench.signal(near, "Grant", 2);
    bench.talk(east, &mut Radio::new(2), 2);
    bench.say(near, Radio { losing: true, ..Radio::in_emergency(3) }, 10);
    assert_eq!((bench.voice(east), bench.call_type()), (frames(0..10), EMERGENCY));
}

#[test]
fn an_ordinary_talker_in_an_emergency_call_leaves_the_home_room_to_interrupt() {
    let mut bench = Bench::new(We::Serving);
    let near = bench.call(NEAR, YARD_ID, "4;e");
    let east = bench.pick_up(EAST);
    bench.signal(east, "Request", 2);
    assert_eq!(bench.take_rtp(near, |it| it.tsn() == 2)[0].label(), "84 abcde002001771 2e");
}

#[test]
fn an_emergency_grants_itself_when_the_home_is_silent() {
    let (mut bench, near, east) = upgraded_by_east(We::Serving);
    bench.say(east, Radio::in_emergency(2), 60);
    bench.wait(1000);
    assert_eq!(bench.signals(near), ["Request 2", "Request 2", "End 2"]);
    assert_eq!(bench.voice(near), frames(0..60));
}

#[test]
fn a_denied_emergency_asks_again_and_loses_no_word() {
    let (mut bench, near, east) = upgraded_by_east(We::Serving);
    let mut radio = Radio::in_emergency(2);
    bench.talk(east, &mut radio, 1);
    bench.signal(near, "Deny", 2);
    bench.talk(east, &mut radio, 54);
    bench.signal(near, "Grant", 4);
    bench.say(east, radio, 5);
    bench.wait(1000);
    assert_eq!(bench.signals(near), ["Request 2", "End 2", "Request 4", "End 4"]);
    assert_eq!(bench.voice(near), frames(0..60));
}

#[test]
fn an_emergency_that_the_home_mutes_is_held_whole() {
    let mut bench = Bench::with_link(We::Serving, "frames_per_packet = 3");
    let (near, east) = bench.yard_call();
    let mut radio = Radio::in_emergency(2);
    for floor_response in ["Grant", "Mute", "Unmute"] {
        bench.talk(east, &mut radio, 10);
        bench.signal(near, floor_response, 2);
    }
    bench.say(east, radio, 10);
    assert_eq!(bench.voice(near), frames(0..40));
}

#[test]
fn a_talker_whom_the_home_holds_back_asks_again_on_becoming_an_emergency() {
    for (floor_responses, tsn) in [(&["Wait"][..], 2), (&["Grant", "Mute"], 4)] {
        let mut bench = Bench::new(We::Serving);
        let (near, east) = bench.yard_call();
        bench.signal(east, "Request", 2);
        floor_responses.iter().for_each(|floor_response| bench.signal(near, floor_response, 2));
        bench.signals(near);
        let mut radio = Radio::in_emergency(2);
        bench.rtp(east, &radio.packet("Progress"));
        bench.talk(east, &mut radio, 5);
        let request = bench.take_rtp(near, |it| it.kind() == "Request").pop().unwrap();
        assert_eq!((request.tsn(), &*request.label()), (tsn, "84 abcde002001771 2f"));
        bench.signal(near, "Grant", tsn);
        bench.say(east, radio, 5);
        assert_eq!(bench.voice(near), frames(0..10));
    }
}
