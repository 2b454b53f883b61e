//! Emergency and imminent peril: raising, cancelling and inheriting them.

use super::*;

const ALARM: &str = "operation-emergency";
const KEEPS_STATE: Site = Site {
    gateway: "",
    frmcs: "emergency_state = '1min'",
    p25: "",
    crew: "",
    notice: "",
    more: "",
};

#[test]
fn an_upgrade_takes_the_floor_at_once_and_everyone_is_told_of_it_and_of_its_cancel() {
    for (on, off, call_type) in
        [(EMERGENCY, NO_EMERGENCY, ALARM), (PERIL, NO_PERIL, "control-safety")]
    {
        let mut b = bench("", &[]);
        let bob = b.call(BOB.talking());
        let mut alice = b.call(ALICE);
        b.reinvite(&mut alice, ALICE.talking().saying(on)).expect(&["200 OK", "mc_granted"]);
        assert_eq!(b.call_type(CREW), call_type);
        assert_eq!(b.floor_names(&bob), "Granted Revoke Taken");
        b.accept_change(&bob).unwrap().expect(&[on]);
        assert_eq!(b.reinvite(&mut alice, ALICE.saying(off)).status(), 200);
        assert_eq!(b.call_type(CREW), "operation");
        b.accept_change(&bob).unwrap().expect(&[off, "Resource-Priority: mcpttp.0"]);
        assert!(b.accept_change(&alice).is_none());
    }
}

#[test]
fn a_talker_who_upgrades_is_granted_without_a_limit_and_loses_no_frame() {
    let mut b = Bench::new(Site { frmcs: "max_talk = '1s'", ..Site::default() }, &[]);
    let mut alice = b.call(ALICE.talking());
    b.talk(&mut alice, 10);
    b.floor(&alice);
    b.reinvite(&mut alice, ALICE.saying(EMERGENCY));
    b.talk(&mut alice, 250);
    assert_eq!(b.floor(&alice), [format!("81 0102ffff 0002ff00 {} 0d021400", alice.assigned())]);
    b.send_floor(&alice, RELEASE);
    assert_eq!(b.on_air(), [260]);
}

#[test]
fn a_listener_who_repeats_the_calls_emergency_bit_does_not_cut_off_the_driver() {
    let mut b = bench("", &[]);
    let alice = b.call(ALICE.floor("mc_priority=5;mc_implicit_request").saying(EMERGENCY));
    let bob = b.call(BOB);
    bob.opening.expect(&[EMERGENCY]);
    b.send_floor(&bob, "80 00020f00 0d021400");
    assert_eq!(b.floor_names(&alice), "Granted");
    assert_eq!(b.floor_names(&bob), "Taken Position");
}

#[test]
fn a_radio_in_an_emergency_does_not_wait_for_one_who_only_repeats_the_bit() {
    let mut b = bench("", &[(300, CREW, ALARM, 50)]);
    b.call(ALICE.saying(EMERGENCY));
    let mut bob = b.call(BOB);
    b.send_floor(&bob, "80 00020500 0d021400");
    b.talk(&mut bob, 15);
    assert_eq!(b.floor_names(&bob), "Granted Revoke Taken");
}

#[test]
fn the_emergency_bit_alone_makes_an_emergency_talker_even_when_the_request_is_repeated() {
    let mut b = bench("", &[]);
    let (alice, bob) = (b.call(ALICE), b.call(BOB));
    b.send_floor(&alice, "80 00020f00 0d021400");
    b.send_floor(&alice, "80 00020f00 0d021400");
    b.send_floor(&bob, "80 0002fe00");
    assert_eq!((b.call_type(CREW), b.talkers().len()), (ALARM, 1));
}

#[test]
fn imminent_peril_does_not_lower_a_user_who_is_in_an_emergency() {
    let mut b = bench("", &[]);
    let mut alice = b.call(ALICE.talking().saying(EMERGENCY));
    b.reinvite(&mut alice, ALICE.saying(PERIL)).expect(&[EMERGENCY]);
    let bob = b.call(BOB);
    b.send_floor(&bob, "80 0002ff00");
    assert_eq!(b.talkers(), ["sip:alice@rail.example"]);
}

#[test]
fn a_cancel_is_refused_while_another_emergency_user_talks_and_changes_nothing() {
    let mut b = Bench::new(KEEPS_STATE, &[]);
    b.affiliate("carol", &[CREW_URI]);
    let mut alice = b.call(ALICE.talking().saying(EMERGENCY));
    let invite = b.await_request("INVITE", 0);
    let mut bob = b.call(BOB);
    b.reinvite(&mut bob, BOB.saying(NO_EMERGENCY)).expect(&["SIP/2.0 403", EMERGENCY]);
    b.ask_once("MESSAGE", "", &[info_from("bob", NO_EMERGENCY)])
        .expect(&["SIP/2.0 403", EMERGENCY]);
    assert_eq!((b.call_type(CREW), b.logged(Kind::EmergencyState).len()), (ALARM, 1));

    b.reply(&invite, 486, "", &[]);
    assert_eq!(b.ask_once("MESSAGE", "", &[info_from("alice", NO_EMERGENCY)]).status(), 200);
    assert_eq!(b.call_type(CREW), "operation");
    b.await_request("MESSAGE sip:carol@", 0).expect(&[NO_EMERGENCY]);
    b.accept_change(&alice).unwrap().expect(&[NO_EMERGENCY]);
    b.hang_up(&mut alice);
}

#[test]
fn a_session_refresh_neither_cancels_nor_asks_for_the_floor() {
    let mut b = bench("", &[]);
    let mut alice = b.call(ALICE.talking().saying(EMERGENCY));
    b.send_floor(&alice, RELEASE);
    b.wait(100);
    for terms in [ALICE.talking().saying(EMERGENCY), ALICE] {
        assert_eq!(b.reinvite(&mut alice, terms).status(), 200);
    }
    assert_eq!((b.call_type(CREW), b.talkers().len()), (ALARM, 1));
}

#[test]
fn an_emergency_ends_with_its_call_unless_the_link_keeps_the_state() {
    for (site, next) in [(Site::default(), "operation"), (KEEPS_STATE, ALARM)] {
        let mut b = Bench::new(site, &[]);
        let mut alice = b.call(ALICE.saying(EMERGENCY));
        b.hang_up(&mut alice);
        b.wait(1000);
        assert_eq!(b.call(BOB).opening.has(EMERGENCY), next == ALARM);
        assert_eq!(b.call_type(CREW), next);
    }
}

#[test]
fn the_state_is_timed_from_the_end_of_its_call_and_then_downgrades_only_an_heir() {
    let mut b = Bench::new(Site { gateway: "hang_time = '10min'", ..KEEPS_STATE }, &[]);
    let mut alice = b.call(ALICE.saying(EMERGENCY));
    b.wait(90_000);
    assert_eq!(b.call_type(CREW), ALARM);
    b.hang_up(&mut alice);
    b.wait(59_000);
    let bob = b.call(BOB);
    assert_eq!(b.call_type(CREW), ALARM);
    b.wait(1000);
    assert_eq!(b.call_type(CREW), "operation");
    b.accept_change(&bob).unwrap().expect(&[NO_EMERGENCY]);
}

#[test]
fn an_old_state_that_runs_out_does_not_downgrade_a_radios_new_emergency() {
    let mut b = Bench::new(KEEPS_STATE, &[(59_000, CREW, ALARM, 100)]);
    let mut alice = b.call(ALICE.saying(EMERGENCY));
    b.hang_up(&mut alice);
    b.wait(65_000);
    b.call(BOB).opening.expect(&[EMERGENCY]);
}

#[test]
fn a_radios_call_inherits_the_state_from_its_first_invite() {
    let mut b = Bench::new(KEEPS_STATE, &[(1000, CREW, "operation", 50)]);
    let mut alice = b.call(ALICE.saying(EMERGENCY));
    b.hang_up(&mut alice);
    b.wait(500);
    b.affiliate("bob", &[CREW_URI]);
    b.answer(BOB).opening.expect(&[EMERGENCY]);
}

#[test]
fn a_chat_is_told_that_the_emergency_is_over_only_when_it_is() {
    let mut b = Bench::new(KEEPS_STATE, &[]);
    let alice = b.call(ALICE.chat().saying(EMERGENCY));
    b.wait(31_000);
    assert!(b.accept_change(&alice).is_none());
    b.call(BOB.chat()).opening.expect(&[EMERGENCY]);
    assert_eq!(b.logged(Kind::CallStarted).len(), 1);
    b.wait(60_000);
    b.accept_change(&alice).unwrap().expect(&[NO_EMERGENCY]);
}

#[test]
fn an_emergency_fetches_the_affiliated_members_of_a_chat_group() {
    let mut b = bench("session_type = 'chat'", &[]);
    b.affiliate("bob", &[CREW_URI]);
    let mut alice = b.call(ALICE.chat().talking());
    assert!(b.sent_request("INVITE").is_none());
    b.reinvite(&mut alice, ALICE.chat().saying(EMERGENCY));
    b.await_request("INVITE sip:bob@", 0).expect(&[EMERGENCY]);
}

#[test]
fn a_homes_emergency_outlasts_our_calls_in_its_chat_and_only_it_cancels() {
    let mut b = bench(HOMED_CHAT, &[(70_000, CREW, "operation", 10)]);
    let mut home = b.join_homes_chat(HOME);
    b.reinvite(&mut home, HOME.chat().saying(EMERGENCY));
    b.wait(31_000);
    b.send_floor(&home, &taken("bob", "0d028000"));
    b.send_floor(&home, IDLE);
    assert_eq!((b.call_type(CREW), b.logged(Kind::CallStarted).len()), (ALARM, 2));
    b.wait(39_000);
    assert_eq!((b.call_type(CREW), b.logged(Kind::CallStarted).len()), (ALARM, 3));
    b.wait(60_000);
    assert!(b.accept_change(&home).is_none());
    b.ask_once("MESSAGE", "", &[info_from("alice", NO_EMERGENCY)]);
    b.send_floor(&home, &taken("bob", "0d028000"));
    assert_eq!(b.call_type(CREW), "operation");
    assert!(b.accept_change(&home).is_none());
}

#[test]
fn our_call_inherits_the_emergency_that_the_homes_answer_names() {
    let mut b = bench(HOMED, &[(200, CREW, "operation", 50)]);
    let home = b.answer(HOME.saying(EMERGENCY));
    assert_eq!(b.call_type(CREW), ALARM);
    assert!(b.accept_change(&home).is_none());
}

#[test]
fn a_homes_emergency_is_not_taken_for_a_second_invitation_to_the_same_call() {
    let mut b = bench(HOMED, &[]);
    b.call(HOME);
    b.call(Terms { invitee: Some(RADIO), ..HOME.saying(EMERGENCY) });
    assert_eq!(b.call_type(CREW), ALARM);
}

#[test]
fn our_emergency_survives_crossing_with_the_homes_ordinary_invite() {
    let mut b = bench(HOMED, &[(200, CREW, ALARM, 30)]);
    b.await_request("INVITE", 500).expect(&[EMERGENCY]);
    b.wait(40);
    let home = b.call(HOME);
    b.accept_change(&home).unwrap().expect(&[EMERGENCY]);
    b.send_floor(&home, GRANTED);
    b.wait(1000);
    assert_eq!(b.rtp(&home).len(), 30);
}

#[test]
fn a_homes_cancel_is_contradicted_while_a_radio_is_in_its_emergency() {
    let mut b = bench(HOMED, &[(200, CREW, ALARM, 100)]);
    let mut home = b.answer(HOME.talking());
    assert_eq!(b.reinvite(&mut home, HOME.saying(NO_EMERGENCY)).status(), 200);
    b.accept_change(&home).unwrap().expect(&[EMERGENCY]);
}

#[test]
fn an_upgrade_that_the_home_refuses_is_an_alarm() {
    let mut b = bench(HOMED, &[(200, CREW, ALARM, 100)]);
    b.call(HOME);
    let upgrade = b.await_request("INVITE", 500);
    b.reply(upgrade.expect(&[EMERGENCY]), 403, "", &[]);
    assert_eq!((b.call_type(CREW), b.alarms(Kind::RerankRefused)), (ALARM, 1));
}

#[test]
fn ad_hoc_emergencies_go_to_their_group_and_do_not_displace_each_other() {
    for notice in ["", HOMED] {
        let site = Site { frmcs: "adhoc_emergency_group = 'notice'", notice, ..Site::default() };
        let mut b = Bench::new(site, &[]);
        let adhoc = Terms { session_type: "adhoc", group: "sip:made-up-1@rail.example", ..HOME };
        assert_eq!(b.try_call(adhoc).opening.refusal(), (404, Some(163)));
        let adhoc =
            adhoc.saying("<anyExt><adhoc-emergency-ind>true</adhoc-emergency-ind></anyExt>");
        let mut first = b.call(adhoc);
        b.call(Terms { group: "sip:made-up-2@rail.example", ..adhoc });
        assert!(b.sent_request("BYE").is_none());
        b.talk(&mut first, 10);
        b.send_floor(&first, IDLE);
        assert_eq!((b.on_air(), b.call_type(NOTICE)), (vec![10], ALARM));
    }
}

#[test]
fn an_emergency_is_not_refused_for_a_fault_elsewhere_in_its_body() {
    let mut b = bench("", &[]);
    let params = format!("{EMERGENCY}<alert-ind>yes</alert-ind>");
    b.call(Terms { user: "not a name", ..ALICE.saying(&params) });
    assert_eq!(b.call_type(CREW), ALARM);
}

#[test]
fn whatever_may_have_been_an_emergency_is_refused_with_an_alarm() {
    let site = Site { notice: "call_type = 'operation-emergency'", ..Site::default() };
    let mut b = Bench::new(site, &[]);
    let unplayable = Terms { audio: "8", ..ALICE };
    b.try_call(unplayable);
    assert_eq!(b.alarms(Kind::RequestRefused), 0);
    b.try_call(unplayable.saying(EMERGENCY));
    b.try_call(unplayable.on_notice());
    b.try_call(ALICE.saying("<emergency-ind>yes</emergency-ind>"));
    let mut alice = b.call(ALICE);
    assert_eq!(b.reinvite(&mut alice, unplayable.saying(EMERGENCY)).status(), 488);
    assert_eq!(b.alarms(Kind::RequestRefused), 4);
}

#[test]
fn an_emergency_gets_ports_when_other_calls_no_longer_do() {
    let mut b = Bench::new(Site { gateway: "media_ports = '20000-20031'", ..Site::default() }, &[]);
    while b.try_call(BOB.chat()).opening.status() == 200 {}
    let mut alice = b.call(ALICE.on_notice().talking().saying(EMERGENCY));
    b.talk(&mut alice, 10);
    b.hang_up(&mut alice);
    assert_eq!(b.on_air(), [10]);
}

#[test]
fn an_alert_is_an_alarm_and_gets_a_receipt_but_starts_no_call() {
    let mut b = bench("", &[]);
    for alert in [
        "<alert-ind>true</alert-ind>",
        "<alert-ind>false</alert-ind><anyExt><adhoc-alert-ind>true</adhoc-alert-ind></anyExt>",
    ] {
        assert_eq!(b.ask_once("MESSAGE", "", &[info_from("alice", alert)]).status(), 200);
        b.await_request("MESSAGE sip:alice@", 0).expect(&["<alert-ind-rcvd"]);
    }
    assert_eq!((b.alarms(Kind::EmergencyAlert), b.call_type(CREW)), (2, "none"));
}

#[test]
fn word_of_an_emergency_outside_any_call_is_an_alarm() {
    let mut b = bench(HOMED, &[]);
    assert_eq!(b.ask_once("MESSAGE", "", &[info_from("alice", EMERGENCY)]).status(), 200);
    assert_eq!(b.alarms(Kind::EmergencyState), 1);
}

#[test]
fn a_port_goes_ahead_of_others_for_as_long_as_its_call_is_an_emergency() {
    let mut b = bench("", &[]);
    let mut alice = b.call(ALICE);
    for (says, is_urgent) in [("", false), (EMERGENCY, true), (NO_EMERGENCY, false)] {
        assert_eq!(b.reinvite(&mut alice, ALICE.saying(says)).status(), 200);
        b.send_floor(&alice, REQUEST);
        b.talk(&mut alice, 3);
        assert_eq!(b.gateway.is_urgent(alice.speech_path().1), is_urgent, "{says}");
        b.send_floor(&alice, RELEASE);
        b.wait(500);
    }
}

#[test]
fn an_emergency_that_falls_to_imminent_peril_is_cancelled_first() {
    let mut b = bench("call_type = 'control-safety'", &[]);
    let (bob, mut alice) = (b.call(BOB), b.call(ALICE));
    b.reinvite(&mut alice, ALICE.saying(EMERGENCY));
    b.accept_change(&bob).unwrap().expect(&[EMERGENCY]);
    b.reinvite(&mut alice, ALICE.saying(NO_EMERGENCY));
    assert!(!b.accept_change(&bob).unwrap().expect(&[NO_EMERGENCY]).has("imminentperil-ind"));
    assert!(!b.accept_change(&bob).unwrap().expect(&[PERIL]).has("emergency-ind"));
    assert!(b.accept_change(&bob).is_none());
}

#[test]
fn a_member_that_refuses_the_cancel_is_not_asked_again() {
    let mut b = bench("call_type = 'control-safety'", &[]);
    let (_bob, mut alice) = (b.call(BOB), b.call(ALICE.saying(EMERGENCY)));
    let upgrade = b.await_request("INVITE", 0);
    b.reply(&upgrade, 200, "", &[]);
    b.reinvite(&mut alice, ALICE.saying(NO_EMERGENCY));
    let cancel = b.await_request("INVITE", 0);
    b.reply(cancel.expect(&[NO_EMERGENCY]), 403, "", &[]);
    b.wait(1000);
    assert!(b.sent_request("INVITE").is_none());
}

#[test]
fn a_message_that_announces_an_emergency_or_imminent_peril_raises_the_running_call() {
    for (says, call_type) in [(EMERGENCY, ALARM), (PERIL, "control-safety")] {
        for (crew, terms) in [(HOMED, HOME), ("", ALICE)] {
            let mut b = bench(crew, &[]);
            let (call, bob) = (b.call(terms), crew.is_empty().then(|| b.call(BOB)));
            assert_eq!(b.ask_once("MESSAGE", "", &[info_from("alice", says)]).status(), 200);
            assert_eq!(b.call_type(CREW), call_type);
            assert!(b.accept_change(&call).is_none());
            bob.inspect(|bob| _ = b.accept_change(bob).unwrap().expect(&[says]));
        }
    }
}

#[test]
fn one_of_two_who_declared_an_emergency_takes_back_only_their_own() {
    for (bob, by_message) in [(BOB.talking(), false), (BOB, false), (BOB, true)] {
        let mut b = bench("", &[]);
        let mut alice = b.call(ALICE.talking().saying(EMERGENCY));
        let mut bob = b.call(bob.saying(EMERGENCY));
        let answer = match by_message {
            true => b.ask_once("MESSAGE", "", &[info_from("alice", NO_EMERGENCY)]),
            false => b.reinvite(&mut alice, ALICE.saying(NO_EMERGENCY)),
        };
        answer.expect(&["SIP/2.0 403", EMERGENCY]);
        b.send_floor(&alice, RELEASE);
        b.send_floor(&bob, REQUEST);
        b.wait(100);
        b.talk(&mut bob, 10);
        b.send_floor(&bob, RELEASE);
        assert_eq!((b.on_air().last(), b.call_type(CREW)), (Some(&10), ALARM));
        assert_eq!(b.reinvite(&mut bob, BOB.saying(NO_EMERGENCY)).status(), 200);
        assert_eq!(b.call_type(CREW), "operation");
    }
}

#[test]
fn one_who_declared_nothing_cancels_for_all_who_are_silent() {
    let mut b = bench("", &[]);
    let [_, _, mut carol] =
        [ALICE.saying(EMERGENCY), BOB.saying(EMERGENCY), CAROL].map(|it| b.call(it));
    assert_eq!(b.reinvite(&mut carol, CAROL.saying(NO_EMERGENCY)).status(), 200);
    assert_eq!(b.call_type(CREW), "operation");
}

#[test]
fn a_radio_that_merely_talks_in_our_emergency_gives_way_to_whoever_declared_it() {
    // It talks since before the emergency, or begins within it.
    for radio_at in [200, 1200] {
        let mut b = bench("", &[(radio_at, CREW, "operation", 300)]);
        b.wait(900);
        let alice = b.call(ALICE.saying(EMERGENCY));
        b.wait(1000);
        assert!(b.floor_names(&alice).ends_with("Taken"));
        b.send_floor(&alice, REQUEST);
        assert_eq!(b.floor_names(&alice), "Granted", "{radio_at}");
    }
}
