//! The call types that a home refuses, and those that it is never asked for.

use super::*;

const ALARM: &str = "operation-emergency";

#[test]
fn a_call_whose_type_the_home_refuses_is_placed_at_once_as_an_ordinary_one_with_an_alarm() {
    for (call_type, signalled_type, status) in
        [(ALARM, EMERGENCY, 403), ("control-safety", PERIL, 403), (ALARM, EMERGENCY, 417)]
    {
        let mut b =
            bench(&format!("{HOMED}\ncall_type = '{call_type}'"), &[(200, CREW, call_type, 50)]);
        let first = b.await_request("INVITE", 500);
        b.reply(first.expect(&[signalled_type]), status, "", &[]);
        let (refused_at, home) = (b.now, b.answer(HOME));
        assert_eq!(b.now, refused_at);
        assert!(
            !home.opening.has("-ind ") && home.opening.header("Resource-Priority") == "mcpttp.0"
        );
        b.wait(50);
        assert!(
            b.floor(&home)[0].ends_with("0d028400"),
            "the request claims no more than the call"
        );
        b.send_floor(&home, GRANTED);
        b.wait(1500);
        assert_eq!(b.rtp(&home).len(), 50);
        assert!(b.sent_request("INVITE").is_none());
        assert_eq!((b.call_type(CREW), b.alarms(Kind::RerankRefused)), (call_type, 1));
    }
}

#[test]
fn an_emergency_whose_ordinary_call_is_refused_too_is_tried_again_as_an_emergency() {
    let mut b = bench(HOMED, &[(200, CREW, ALARM, 200)]);
    for (within, is_emergency) in [(500, true), (0, false), (1000, true)] {
        let invite = b.await_request("INVITE", within);
        assert_eq!(invite.has(EMERGENCY), is_emergency);
        b.reply(&invite, 403, "", &[]);
    }
    assert_eq!(b.alarms(Kind::LegDown), 1);
}

#[test]
fn an_upgrade_that_was_refused_is_neither_repeated_nor_cancelled() {
    let mut b = bench(HOMED, &[(200, CREW, ALARM, 20)]);
    let home = b.call(HOME);
    let upgrade = b.await_request("INVITE", 500);
    b.reply(&upgrade, 403, "", &[]);
    b.send_floor(&home, GRANTED);
    b.wait(2000);
    assert_eq!(b.rtp(&home).len(), 20);
    b.ask_once("MESSAGE", "", &[info_from("alice", NO_EMERGENCY)]);
    assert!(b.call_type(CREW) == "operation" && b.sent_request("INVITE").is_none());
}

#[test]
fn a_homes_ordinary_call_is_not_upgraded_for_what_our_configuration_makes_of_it() {
    let driver = "[[user]]\nmcptt = 'sip:alice@rail.example'\ncall_type = 'control-safety'";
    for (keys, more, call_type) in [
        ("call_type = 'control-safety'", "", "control-safety"),
        ("call_type = 'operation-emergency'", "", ALARM),
        ("", driver, "control-safety"),
    ] {
        for is_chat in [false, true] {
            let crew = &format!("{}\n{keys}", if is_chat { HOMED_CHAT } else { HOMED });
            let mut b = Bench::new(Site { crew, more, ..Site::default() }, &[]);
            let mut home = if is_chat { b.join_homes_chat(HOME) } else { b.call(HOME) };
            b.send_floor(&home, &taken("alice", "0d028000"));
            b.talk(&mut home, 10);
            b.send_floor(&home, IDLE);
            assert_eq!((b.on_air(), b.call_type(CREW)), (vec![10], call_type));
            assert!(b.sent_request("INVITE").is_none(), "{keys}{more}, chat: {is_chat}");
        }
    }
}

#[test]
fn a_radios_emergency_upgrades_a_homes_call_whatever_the_groups_type() {
    for call_type in ["control-safety", ALARM] {
        let mut b =
            bench(&format!("{HOMED}\ncall_type = '{call_type}'"), &[(200, CREW, ALARM, 20)]);
        b.call(HOME);
        b.await_request("INVITE", 500).expect(&[EMERGENCY]);
    }
}
