//! Re-INVITE, UPDATE and glare.

use super::*;

fn reinvite(rig: &mut Rig, session: SessionId) -> Sent {
    rig.agent.reinvite(rig.now, session, sdp("v=0 changed"));
    let [reinvite] = rig.sent(["INVITE"]);
    reinvite
}

#[test]
fn a_reinvite_keeps_our_contact_and_refreshes_the_target() {
    let mut rig = Rig::new();
    let (session, invite) = rig.ring("");
    rig.respond(invite, Status::OK, none().header("Contact", "<sip:focus@192.0.2.10>;isfocus"));
    let [ok] = rig.sent(["200"]);
    rig.receive(&request("ACK", 10, ok.tag(), ""));
    let sent = reinvite(&mut rig, session);
    assert_eq!(sent.all("Contact"), ["<sip:focus@192.0.2.10>;isfocus"]);
    rig.receive(&sent.answer(200, "Contact: <sip:moved@192.0.2.23>\n"));
    assert_eq!(rig.sent(["ACK"])[0].line(), "ACK sip:moved@192.0.2.23 SIP/2.0");
    expect_events!(rig, Event::Acknowledged { .. }, Event::Answered { .. });
}

#[test]
fn only_the_newest_waiting_reinvite_is_sent_once_the_ack_comes() {
    let mut rig = Rig::new();
    let (session, invite) = rig.ring("");
    rig.agent.reinvite(rig.now, session, sdp("older"));
    rig.respond(invite, Status::OK, none());
    rig.agent.reinvite(rig.now, session, sdp("newer"));
    let [ok] = rig.sent(["200"]);
    rig.receive(&request("ACK", 10, ok.tag(), ""));
    assert_eq!(rig.sent(["INVITE"])[0].body(), "newer");
}

#[test]
fn glare_gets_491_and_the_caller_retries_last() {
    let mut rig = Rig::new();
    let (session, invite) = rig.call(PEER_CONTACT);
    let ours = reinvite(&mut rig, session);
    rig.receive(&invite.counter("INVITE", 1, OFFER));
    rig.receive(&invite.counter("ACK", 1, ""));
    rig.receive(&ours.answer(491, ""));
    rig.sent(["491", "ACK"]);
    let (pause, again) = rig.wait_for("INVITE");
    assert!((2100..=4000).contains(&pause), "{pause}");
    assert_eq!((again.header("CSeq"), again.body()), ("3 INVITE", "v=0 changed"));
    expect_events!(rig);
}

#[test]
fn the_callee_retries_first_and_not_for_ever() {
    let mut rig = Rig::new();
    let (session, _) = rig.pick_up("");
    let mut ours = reinvite(&mut rig, session);
    for _ in 0..5 {
        rig.receive(&ours.answer(491, ""));
        rig.wait_for("ACK");
        let pause;
        (pause, ours) = rig.wait_for("INVITE");
        assert!(pause <= 2000, "{pause}");
    }
    rig.receive(&ours.answer(491, ""));
    expect_events!(rig, Event::ReinviteFailed { status: Status::REQUEST_PENDING, .. });
}

#[test]
fn a_500_with_a_short_retry_after_is_tried_again() {
    let mut rig = Rig::new();
    let (session, _) = rig.call(PEER_CONTACT);
    let ours = reinvite(&mut rig, session);
    rig.receive(&ours.answer(500, "Retry-After: 3 (busy)\n"));
    rig.sent(["ACK"]);
    assert_eq!(rig.wait_for("INVITE").0, 3000);
}

#[test]
fn a_second_reinvite_before_the_first_is_answered_gets_500_with_retry_after() {
    let mut rig = Rig::new();
    let (_, ok) = rig.pick_up("");
    rig.receive(&request("INVITE", 11, ok.tag(), OFFER));
    rig.receive(&request("INVITE", 12, ok.tag(), OFFER));
    let [_, refusal] = rig.sent(["100", "500"]);
    assert!(refusal.header("Retry-After").parse::<u8>().unwrap() <= 10);
    expect_events!(rig, Event::Reinvited { .. });
}

#[test]
fn a_reinvite_that_overtakes_the_ack_is_taken() {
    let mut rig = Rig::new();
    let (_, invite) = rig.ring("");
    rig.respond(invite, Status::OK, sdp("v=0 ours"));
    let [ok] = rig.sent(["200"]);
    rig.receive(&request("INVITE", 11, ok.tag(), OFFER));
    expect_events!(rig, Event::Reinvited { .. });
}

#[test]
fn a_refused_change_leaves_the_session_up_in_both_directions() {
    let mut rig = Rig::new();
    let (session, ok) = rig.pick_up("");
    rig.receive(&request("UPDATE", 11, ok.tag(), OFFER));
    expect_events!(rig, Event::Reinvited { request, .. });
    rig.respond(request, Status::NOT_ACCEPTABLE_HERE, none());
    rig.sent(["488"]);
    let ours = reinvite(&mut rig, session);
    rig.receive(&ours.answer(403, ""));
    expect_events!(rig, Event::ReinviteFailed { status: Status::FORBIDDEN, .. });
    rig.end(session);
    rig.sent(["ACK", "BYE"]);
}

#[test]
fn a_481_or_408_to_a_reinvite_ends_the_session() {
    let mut rig = Rig::new();
    let (session, _) = rig.call(PEER_CONTACT);
    let ours = reinvite(&mut rig, session);
    rig.receive(&ours.answer(481, ""));
    rig.sent(["ACK"]);
    expect_events!(rig, Event::Ended { cause: Ending::Lost, .. });

    let (session, _) = rig.call(PEER_CONTACT);
    let ours = reinvite(&mut rig, session);
    rig.receive(&ours.answer(408, ""));
    rig.sent(["ACK", "BYE"]);
    expect_events!(rig, Event::Ended { cause: Ending::Failed(Failure::Timeout), .. });
    rig.assert_all_freed();
}

#[test]
fn a_2xx_to_a_reinvite_is_acknowledged_after_the_session_has_ended() {
    let mut rig = Rig::new();
    let (session, _) = rig.call(PEER_CONTACT);
    let ours = reinvite(&mut rig, session);
    rig.end(session);
    rig.receive(&ours.answer(200, ""));
    let [_, ack] = rig.sent(["BYE", "ACK"]);
    assert_eq!(ack.header("CSeq"), "2 ACK");
    rig.assert_all_freed();
    expect_events!(rig);
}

#[test]
fn ending_a_session_terminates_the_peers_reinvite() {
    let mut rig = Rig::new();
    let (session, ok) = rig.pick_up("");
    rig.receive(&request("INVITE", 11, ok.tag(), OFFER));
    rig.end(session);
    rig.sent(["100", "487", "BYE"]);
    expect_events!(rig);
}
