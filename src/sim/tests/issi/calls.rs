//! Setting up, queueing, stopping and ending calls.

use lmr_engine::Input;
use lmr_types::journal::Kind;

use super::rfss::*;
use super::wire::{Radio, Rtp, Sip, frames, unhex};
use crate::tests::rig::{FRMCS, Site};

#[test]
fn a_radio_is_heard_on_mcptt() {
    for we in We::BOTH {
        let mut bench = Bench::new(we).with_mcptt();
        let near = bench.call(NEAR, CREW_ID, "4;a");
        bench.say(near, Radio::new(we.near_tsn()), 50);
        let [heard] = bench.heard(FRMCS) else { panic!("one spurt") };
        assert_eq!(heard.frames.iter().filter(|(_, frame)| frame.is_some()).count(), 50);
        assert_eq!(
            heard.talker.as_ref().unwrap().to_string(),
            "sip:abcde002001771@iwf.rail.example"
        );
        bench.hang_up(near);
        bench.wait(100);
        assert_eq!(bench.gateway.open_ports(), 0);
    }
}

#[test]
fn an_mcptt_user_is_heard_on_p25() {
    for we in We::BOTH {
        let mut bench = Bench::new(we).with_mcptt_caller("operation", 50);
        let near = bench.pick_up(NEAR);
        bench.wait(20);
        if we == We::Serving {
            bench.signal(near, "Grant", 2);
        }
        bench.wait(2000);
        let expected = if we == We::Home { ["Start 3", "End 3"] } else { ["Request 2", "End 2"] };
        assert_eq!(bench.signals(near), expected);
        // The encoder adds the few frames that it was holding.
        assert!((50..=54).contains(&bench.voice(near).len()));
        if we == We::Serving {
            assert_eq!(bench.take(NEAR, "BYE"), [], "the release is the home's");
            bench.hang_up(near);
        } else {
            bench.accept_bye(NEAR);
        }
        bench.assert_nothing_is_left();
    }
}

#[test]
fn our_invite_has_the_form_of_its_role() {
    let route = "<sip:TIA-P25-Groupcall@02.002.abcde.p25dr;lr>";
    for (we, host, route) in [(We::Home, "02.002.abcde.p25dr", ""), (We::Serving, "p25dr", route)] {
        let mut bench = Bench::new(we);
        bench.call(EAST, YARD_ID, "4;a");
        let invite = bench.expect(NEAR, "INVITE");
        assert_eq!(
            invite.start_line(),
            format!("INVITE sip:abcde0020003@{host};user=TIA-P25-SG SIP/2.0")
        );
        assert!(invite.header("Via").starts_with("SIP/2.0/UDP 01.002.abcde.p25dr"));
        assert!(invite.header("From").starts_with("<sip:abcde0020003@p25dr;user=TIA-P25-SG>;tag="));
        let headers = ["Route", "Priority", "Content-Type"].map(|name| invite.header(name));
        assert_eq!(headers, [route, "4;a", "application/sdp"]);
        assert!(invite.body().ends_with(
            "s=TIA-P25-Groupcall\r\nc=IN IP4 127.0.0.10\r\nt=0 0\r\n\
             m=audio 20002 RTP/AVP 100\r\na=rtpmap:100 X-TIA-P25-IMBE/8000\r\n"
        ));
        bench.accept(NEAR, &invite);
        bench.expect(NEAR, "ACK");
    }
}

#[test]
fn calls_that_cannot_be_served_are_refused_with_their_code() {
    let cases = [
        (YARD_ID, "abcde002ffff", "404/21"),
        ("user=TIA-P25-SG", "user=TIA-P25-SU", "404/1F"),
        ("X-TIA-P25-IMBE", "X-TIA-P25-AMBE", "488"),
        ("c=IN IP4 127.0.0.30", "c=IN IP4 127.0.0.99", "488"),
        ("m=audio 25000", "m=audio xxxxx", "400"),
    ];
    for (old, new, outcome) in cases {
        let mut bench = Bench::new(We::Home);
        let leg = bench.new_leg(NEAR, YARD_ID);
        let invite = bench.invitation(leg, "4;a", "").with(old, new);
        assert_eq!(bench.offer(leg, &invite).outcome(), outcome, "{new}");
        assert_eq!((bench.logged(Kind::RequestRefused).len(), bench.gateway.open_ports()), (1, 0));
    }
}

#[test]
fn the_last_ports_are_kept_for_an_emergency() {
    let site = Site { gateway: "media_ports = '20000-20007'", ..Site::default() };
    let mut bench = Bench::at(We::Home, site);
    bench.call(NEAR, LINE_ID, "4;a");
    let [ordinary, urgent] = [(); 2].map(|()| bench.new_leg(NEAR, YARD_ID));
    assert_eq!(bench.invite(ordinary, "4;a", ""), "606/0A");
    assert_eq!(bench.invite(urgent, "4;e", ""), "200");
}

#[test]
fn speech_is_held_until_the_peer_has_a_port() {
    let mut bench = Bench::new(We::Home);
    let east = bench.call(EAST, YARD_ID, "4;a");
    let invite = bench.expect(NEAR, "INVITE");
    let near = bench.leg_of(NEAR, &invite);
    let portless = bench.acceptance(near, &invite, "").with("audio 25002", "audio 00000");
    bench.send(NEAR, &portless);
    bench.say(east, Radio::new(2), 20);
    assert!(bench.take_rtp(near, |_| true).is_empty());
    assert_eq!(bench.invite(near, "4;a", ""), "200");
    bench.wait(1000);
    assert_eq!(bench.voice(near), frames(0..20));
}

#[test]
fn a_peer_without_a_port_is_asked_again_until_it_has_one() {
    let mut bench = Bench::new(We::Home);
    let near = bench.new_leg(NEAR, YARD_ID);
    let invite = bench.invitation(near, "4;a", "").with("audio 25000", "audio 00000");
    assert_eq!(bench.offer(near, &invite).outcome(), "200");
    bench.wait(4000);
    assert_eq!(bench.accept_change(near), "4;a");
    assert_eq!(bench.take_rtp(near, |_| true)[0].kind(), "Query");
    bench.wait(9000);
    assert_eq!(bench.take(NEAR, "INVITE"), []);
}

#[test]
fn a_confirmed_call_waits_for_the_peers_channels_for_five_seconds_at_most() {
    for reports in [true, false] {
        let mut bench = Bench::with_link(We::Home, "confirmed_calls = true");
        let east = bench.call(EAST, YARD_ID, "4;a");
        let invite = bench.expect(NEAR, "INVITE");
        assert!(invite.body().contains("\r\n\r\nc-groupcalltype:1\r\nc-resavail:1\r\n"));
        let near = bench.leg_of(NEAR, &invite);
        let not_ready = bench.acceptance(near, &invite, "c-gct:1 c-r:0");
        bench.send(NEAR, &not_ready);
        bench.say(east, Radio::new(2), 20);
        bench.wait(3000);
        assert_eq!(bench.voice(near).len(), 0);
        if reports {
            bench.invite(near, "4;a", "c-gct:1 c-r:1");
        }
        bench.wait(if reports { 500 } else { 1700 });
        assert_eq!(bench.voice(near), frames(0..20));
    }
}

#[test]
fn a_confirmed_caller_is_told_to_wait_until_every_leg_is_up() {
    let mut bench = Bench::new(We::Home);
    let near = bench.new_leg(NEAR, YARD_ID);
    bench.invite(near, "4;a", "c-groupcalltype:1 c-resavail:1");
    bench.signal(near, "Request", 2);
    bench.wait(300);
    assert_eq!(bench.signals(near), ["Wait 2"]);
    bench.pick_up(EAST);
    assert_eq!(bench.signals(near), ["Grant 2"]);
}

#[test]
fn a_serving_rfss_leaves_the_waiting_in_a_confirmed_call_to_the_home() {
    let mut bench = Bench::new(We::Serving);
    let near = bench.new_leg(NEAR, YARD_ID);
    bench.invite(near, "4;a", "c-groupcalltype:1");
    bench.wait(60);
    let east = bench.pick_up(EAST);
    bench.signal(east, "Request", 2);
    assert_eq!(bench.signals(near), ["Request 2"]);
}

/// Our priority, the peer's, and whether ours survives when we are the home and when we serve.
const COLLISIONS: [(&str, &str, [bool; 2]); 7] = [
    ("4;a", "1;a", [true, true]),
    ("4;a", "4;a", [true, false]),
    ("4;a", "5;a", [false, false]),
    ("9;a", "1;e", [false, false]),
    ("10;e", "10;a", [true, true]),
    ("10;e", "4;e", [true, true]),
    ("10;e", "10;e", [true, false]),
];

#[test]
fn one_of_two_crossing_invites_survives_in_either_order_and_no_word_is_lost() {
    for (ours, theirs, survives) in COLLISIONS {
        for (we, we_win) in We::BOTH.into_iter().zip(survives) {
            for answer_comes_first in [false, true] {
                println!("{we:?}, {ours} against {theirs}, answer first: {answer_comes_first}");
                collide(we, [ours, theirs], we_win, answer_comes_first);
            }
        }
    }
}

fn collide(we: We, [ours, theirs]: [&str; 2], we_win: bool, answer_comes_first: bool) {
    let mut bench = Bench::new(we);
    let east = bench.call(EAST, YARD_ID, ours);
    let mut radio = Radio::new(2);
    bench.talk(east, &mut radio, 5);
    let invite = bench.expect(NEAR, "INVITE");
    assert_eq!(invite.header("Priority"), ours);
    let (our_leg, their_leg) = (bench.leg_of(NEAR, &invite), bench.new_leg(NEAR, YARD_ID));
    let answer = match we_win {
        true => bench.acceptance(our_leg, &invite, ""),
        false => invite.response("603 Decline", &NEAR.warning("28"), ""),
    };
    if answer_comes_first {
        bench.send(NEAR, &answer);
    }
    assert_eq!(bench.invite(their_leg, theirs, ""), if we_win { "603/28" } else { "200" });
    if !answer_comes_first {
        bench.send(NEAR, &answer);
    }
    let near = if we_win { our_leg } else { their_leg };
    if we == We::Serving {
        bench.signal(near, "Grant", 2);
    }
    bench.say(east, radio, 5);
    bench.wait(2000);
    assert_eq!(bench.voice(near), frames(0..10));
    assert_eq!(bench.gateway.open_ports(), 2);
    assert!(bench.take(NEAR, "INVITE").iter().all(|it| it.header("To").contains("tag=")));
}

#[test]
fn a_collision_with_an_invite_that_never_comes_gets_one_more_try() {
    let mut bench = Bench::new(We::Serving);
    bench.call(EAST, YARD_ID, "4;a");
    for _ in 0..2 {
        let invite = bench.expect(NEAR, "INVITE");
        bench.send(NEAR, &invite.response("603 Decline", &NEAR.warning("28"), ""));
        bench.wait(1100);
    }
    assert_eq!(bench.take(NEAR, "INVITE"), []);
    assert!(bench.reasons(Kind::LegDown)[0].starts_with("refused with 603"));
}

#[test]
fn a_restarted_peers_call_replaces_the_one_that_it_forgot() {
    let mut bench = Bench::new(We::Home);
    let (_, east) = bench.yard_call();
    bench.wait(2000);
    let near = bench.call(NEAR, YARD_ID, "4;a");
    bench.expect(NEAR, "BYE");
    bench.say(east, Radio::new(2), 5);
    assert_eq!(bench.voice(near), frames(0..5));
}

#[test]
fn voice_that_overtakes_the_answer_is_heard() {
    let mut bench = Bench::new(We::Serving);
    let east = bench.call(EAST, YARD_ID, "4;a");
    let invite = bench.expect(NEAR, "INVITE");
    let (near, mut radio) = (bench.leg_of(NEAR, &invite), Radio::new(3));
    bench.talk(near, &mut radio, 10);
    let answer = bench.acceptance(near, &invite, "");
    bench.send(NEAR, &answer);
    bench.say(near, radio, 10);
    assert_eq!(bench.voice(east), frames(0..20));
}

/// A call of `crew` has the only channel, and the peer's INVITE for `yard` is queued behind it.
pub(super) fn queued_call(we: We) -> (Bench, [Leg; 2], Sip) {
    let mut bench = Bench::with_link(we, "channels = 1").with_mcptt();
    let (running, queued) = (bench.call(NEAR, CREW_ID, "4;a"), bench.new_leg(NEAR, YARD_ID));
    let invite = bench.invitation(queued, "4;a", "");
    assert_eq!(bench.offer(queued, &invite).outcome(), "183/50");
    (bench, [running, queued], invite)
}

#[test]
fn a_queued_call_is_answered_when_the_channel_is_free() {
    for we in We::BOTH {
        let (mut bench, [running, queued], invite) = queued_call(we);
        bench.wait(5000);
        bench.hang_up(running);
        assert_eq!(bench.conclude(queued, &invite).outcome(), "200");
        bench.expect(EAST, "INVITE");
    }
}

#[test]
fn a_queued_call_can_be_cancelled() {
    let (mut bench, [running, queued], invite) = queued_call(We::Home);
    assert_eq!(bench.exchange(NEAR, &invite.with("INVITE", "CANCEL")).outcome(), "200");
    assert_eq!(bench.conclude(queued, &invite).outcome(), "487");
    bench.hang_up(running);
    assert_eq!(bench.take(EAST, "INVITE"), []);
    bench.assert_nothing_is_left();
}

#[test]
fn a_blocked_call_that_may_not_queue_is_refused() {
    let more = "[[call_type]]\nname = 'operation'\nwhen_blocked = 'refuse'";
    let mut bench = Bench::at(We::Home, Site { p25: "channels = 1", more, ..Site::default() });
    bench.yard_call();
    let blocked = bench.new_leg(NEAR, LINE_ID);
    assert_eq!(bench.invite(blocked, "4;a", ""), "606/0B");
    assert_eq!(bench.gateway.open_ports(), 2);
}

#[test]
fn a_stopped_call_frees_its_channel_and_resumes_without_stale_speech() {
    let mut bench = Bench::with_link(We::Home, "channels = 1").with_mcptt();
    let (near, east) = bench.yard_call();
    bench.talk(east, &mut Radio::new(2), 10);
    let emergency = bench.call(NEAR, CREW_ID, "4;e");
    assert_eq!(bench.signals(near), ["Start 3", "End 3"]);
    assert_eq!(bench.signals(east), ["Mute 2"]);
    bench.accept_bye(NEAR);
    bench.accept_bye(EAST);
    bench.hang_up(emergency);
    let (near, east) = (bench.pick_up(NEAR), bench.pick_up(EAST));
    bench.say(east, Radio { frame: 100, ..Radio::new(4) }, 5);
    assert_eq!(bench.voice(near), frames(100..105));
}

#[test]
fn heartbeats_are_sent_and_a_query_is_answered_at_once() {
    let mut bench = Bench::new(We::Home);
    let (near, _) = bench.yard_call();
    let sent = |bench: &mut Bench| -> Vec<_> {
        bench.take_rtp(near, |_| true).iter().map(|it| it.payload().to_vec()).collect()
    };
    assert_eq!(sent(&mut bench), [unhex("01 81000004 0a04000a")]);
    bench.rtp(near, "01 81000004 0a000002");
    assert_eq!(sent(&mut bench), [unhex("01 81000004 0904000a")]);
    bench.wait(6500);
    assert_eq!(sent(&mut bench).len(), 3, "the peer asked for one every 2 s");
}

#[test]
fn a_leg_is_dead_after_four_silent_periods() {
    let mut bench = Bench::with_link(We::Home, "heartbeat = '2s'");
    let (near, _) = bench.yard_call();
    bench.wait(3000);
    bench.signal(near, "Heartbeat", 0);
    bench.wait(7900);
    assert_eq!(bench.take(NEAR, "BYE"), []);
    assert_eq!(bench.take_rtp(near, |_| true).last().map(Rtp::kind), Some("Query"));
    bench.wait(200);
    bench.expect(NEAR, "BYE");
    assert_eq!(bench.reasons(Kind::LegDown), ["its heartbeats stopped"]);
    bench.assert_nothing_is_left();
}

#[test]
fn shutdown_ends_spurts_and_calls_and_refuses_new_ones() {
    let mut bench = Bench::with_link(We::Home, "channels = 1");
    let (near, east) = bench.yard_call();
    bench.talk(east, &mut Radio::new(2), 5);
    let [queued, late] = [(); 2].map(|()| bench.new_leg(NEAR, LINE_ID));
    let invite = bench.invitation(queued, "4;a", "");
    bench.offer(queued, &invite);
    bench.input(Input::ShutDown);
    assert_eq!(bench.signals(near), ["Start 3", "End 3"]);
    assert_eq!(bench.conclude(queued, &invite).outcome(), "606/0B");
    assert_eq!(bench.invite(late, "4;a", ""), "606/0B");
    bench.expect(NEAR, "BYE");
    bench.expect(EAST, "BYE");
    assert_eq!(bench.gateway.open_ports(), 0);
    bench.wait(33_000);
    assert!(bench.gateway.is_settled());
}
