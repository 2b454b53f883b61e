//! A home that is behind a proxy and does not answer, or that has forgotten us in mid-call.

use super::*;

const ALARM: &str = "operation-emergency";

#[test]
fn an_emergency_that_gets_only_100_is_dialled_again_while_its_speech_is_held() {
    let mut b = bench(HOMED, &[(200, CREW, ALARM, 50)]);
    let invite = b.await_request("INVITE", 500);
    b.reply(&invite, 100, "", &[]);
    b.wait(1990);
    assert!(b.sent_request("CANCEL").is_none());
    b.await_request("CANCEL", 20);
    let home = b.answer(HOME.talking());
    home.opening.expect(&[EMERGENCY]);
    b.wait(1500);
    assert_eq!((b.rtp(&home).len(), b.alarms(Kind::LegDown)), (50, 1));
}

#[test]
fn a_home_that_is_merely_slow_is_given_longer_the_next_time() {
    let mut b = bench(HOMED, &[(200, CREW, ALARM, 400)]);
    let first = b.await_request("INVITE", 500);
    b.reply(&first, 100, "", &[]);
    b.await_request("CANCEL", 2010);
    let second = b.await_request("INVITE", 1010);
    b.reply(&second, 100, "", &[]);
    b.wait(3900);
    assert!(b.sent_request("CANCEL").is_none());
}

#[test]
fn an_ordinary_call_a_ringing_home_and_a_member_are_waited_for() {
    for (crew, call_type, status) in
        [(HOMED, "operation", 100), (HOMED, ALARM, 183), (BOB_IS_MEMBER, ALARM, 100)]
    {
        let mut b = bench(crew, &[(200, CREW, call_type, 200)]);
        let invite = b.await_request("INVITE", 500);
        b.reply(&invite, status, "", &[]);
        b.wait(3500);
        assert!(b.sent_request("CANCEL").is_none(), "{crew} {call_type}");
    }
}

#[test]
fn a_home_that_refuses_an_upgrade_as_not_affiliated_is_told_again_and_called_afresh() {
    let mut b = bench(HOMED, &[(200, CREW, ALARM, 50)]);
    b.confirm_affiliation("affiliated");
    b.call(HOME);
    let upgrade = b.await_request("INVITE", 500);
    b.reply(&upgrade, 403, "Warning: 399 home \"120 not affiliated\"\r\n", &[]);
    b.await_request("PUBLISH", 1);
    let home = b.answer(HOME.talking());
    home.opening.expect(&[EMERGENCY]);
    b.wait(1500);
    assert_eq!(b.rtp(&home).len(), 50);
}
