//! Sessions that we start.

use super::*;

#[test]
fn a_call_is_set_up_and_ended() {
    let mut rig = Rig::new();
    let (session, invite) = rig.dial();
    assert_eq!(invite.line(), "INVITE sip:bob@rail.example SIP/2.0");
    assert!(invite.header("Via").starts_with("SIP/2.0/UDP 192.0.2.10:5060;branch=z9hG4bK"));
    assert_eq!(invite.header("Contact"), "<sip:gw@192.0.2.10>");
    assert_eq!((invite.header("Content-Length"), invite.body()), ("8", "v=0 ours"));

    rig.receive(&invite.answer(100, ""));
    rig.receive(&invite.answer(180, ""));
    rig.receive(&invite.answer(200, PEER_CONTACT));
    expect_events!(rig, Event::Progress { .. }, Event::Answered { .. });
    let [ack] = rig.sent(["ACK"]);
    assert_eq!(ack.line(), "ACK sip:bob@192.0.2.21:5080 SIP/2.0");
    assert_eq!((ack.header("CSeq"), ack.tag()), ("1 ACK", "bob"));
    assert_ne!(ack.header("Via"), invite.header("Via"));

    rig.end(session);
    let [bye] = rig.sent(["BYE"]);
    assert_eq!(bye.header("CSeq"), "2 BYE");
    assert!(!rig.agent.is_settled());
    rig.receive(&bye.answer(200, ""));
    assert!(rig.agent.is_settled());
    rig.assert_all_freed();
    expect_events!(rig);
}

#[test]
fn the_same_seed_gives_the_same_bytes() {
    assert_eq!(Rig::new().dial().1, Rig::new().dial().1);
}

#[test]
fn an_unanswered_invite_follows_timers_a_and_b() {
    let mut rig = Rig::new();
    rig.dial();
    assert_eq!(times(&rig.wait(32)), [500, 1500, 3500, 7500, 15500, 31500]);
    expect_events!(rig, Event::Ended { cause: Ending::Failed(Failure::Timeout), .. });
    assert!(rig.agent.is_empty());
}

#[test]
fn an_invite_with_a_provisional_waits_for_as_long_as_the_link_does() {
    let mut rig = Rig::new();
    let (_, invite) = rig.dial();
    rig.receive(&invite.answer(100, ""));
    assert!(rig.wait(3600).is_empty());
    expect_events!(rig);
}

#[test]
fn a_refusal_is_acknowledged_on_the_invites_branch_each_time_it_comes() {
    let mut rig = Rig::new();
    rig.agent.invite(rig.now, bob(), none().header("Route", "<sip:home.p25dr;lr>"));
    let [invite] = rig.sent(["INVITE"]);
    rig.receive(&invite.answer(486, ""));
    rig.receive(&invite.answer(486, ""));
    let [ack, again] = rig.sent(["ACK", "ACK"]);
    assert_eq!(ack, again);
    assert_eq!((ack.header("Via"), ack.tag()), (invite.header("Via"), "bob"));
    assert_eq!(ack.all("Route"), ["<sip:home.p25dr;lr>"]);
    expect_events!(rig, Event::Ended { cause, .. });
    assert_eq!(cause.to_string(), "rejected with 486 Busy Here");
    rig.assert_all_freed();
}

#[test]
fn a_repeated_2xx_gets_the_same_ack_and_no_second_event() {
    let mut rig = Rig::new();
    let (_, invite) = rig.dial();
    rig.receive(&invite.answer(200, PEER_CONTACT));
    rig.receive(&invite.answer(200, PEER_CONTACT));
    let [ack, again] = rig.sent(["ACK", "ACK"]);
    assert_eq!(ack, again);
    expect_events!(rig, Event::Answered { .. });
}

#[test]
fn a_second_fork_is_acknowledged_and_ended_while_the_first_goes_on() {
    let mut rig = Rig::new();
    let (session, invite) = rig.call(PEER_CONTACT);
    let fork = invite.answer(200, "Contact: <sip:eve@192.0.2.22>\n").replace("tag=bob", "tag=eve");
    rig.receive(&fork);
    rig.receive(&fork);
    let [ack, bye, _] = rig.sent(["ACK", "BYE", "ACK"]);
    assert_eq!((ack.tag(), bye.tag()), ("eve", "eve"));
    assert_eq!(bye.line(), "BYE sip:eve@192.0.2.22 SIP/2.0");
    expect_events!(rig);
    rig.end(session);
    assert_eq!(rig.sent(["BYE"])[0].tag(), "bob");
}

#[test]
fn a_200_with_the_wrong_cseq_and_no_contact_still_makes_a_dialog() {
    let mut rig = Rig::new();
    let (_, invite) = rig.dial();
    rig.receive(&invite.answer(200, "Timestamp: \n").replace("CSeq: 1 ", "CSeq: 1002 "));
    expect_events!(rig, Event::Answered { .. });
    let [ack] = rig.sent(["ACK"]);
    assert_eq!((ack.line(), ack.header("CSeq")), ("ACK sip:bob@rail.example SIP/2.0", "1 ACK"));
}

#[test]
fn cancel_waits_for_a_provisional() {
    let mut rig = Rig::new();
    let (session, invite) = rig.dial();
    rig.end(session);
    rig.sent([]);
    rig.receive(&invite.answer(180, ""));
    rig.receive(&invite.answer(183, ""));
    let [cancel] = rig.sent(["CANCEL"]);
    assert_eq!((cancel.header("Via"), cancel.tag()), (invite.header("Via"), ""));
    assert_eq!((cancel.header("CSeq"), cancel.body()), ("1 CANCEL", ""));
    rig.receive(&cancel.answer(200, ""));
    assert!(!rig.agent.is_settled());
    rig.receive(&invite.answer(487, ""));
    rig.sent(["ACK"]);
    rig.assert_all_freed();
    expect_events!(rig);
}

#[test]
fn a_2xx_that_crosses_the_cancel_is_acknowledged_and_ended() {
    let mut rig = Rig::new();
    let (session, invite) = rig.dial();
    rig.receive(&invite.answer(180, ""));
    rig.agent.end(rig.now, session, none().header("Reason", "preemption;cause=1"));
    rig.receive(&invite.answer(200, PEER_CONTACT));
    let [_, _, bye] = rig.sent(["CANCEL", "ACK", "BYE"]);
    assert_eq!(bye.header("Reason"), "preemption;cause=1");
    rig.assert_all_freed();
    expect_events!(rig);
}

#[test]
fn a_cancelled_invite_is_freed_without_its_487() {
    let mut rig = Rig::new();
    let (session, invite) = rig.dial();
    rig.receive(&invite.answer(100, ""));
    rig.end(session);
    rig.receive(&invite.answer(180, ""));
    rig.assert_all_freed();
}

#[test]
fn crossing_byes_both_get_200() {
    let mut rig = Rig::new();
    let (session, invite) = rig.call(PEER_CONTACT);
    rig.end(session);
    rig.receive(&invite.counter("BYE", 1, ""));
    rig.sent(["BYE", "200"]);
    rig.assert_all_freed();
    expect_events!(rig);
}

#[test]
fn a_bye_that_overtakes_the_200_ends_the_call() {
    let mut rig = Rig::new();
    let (_, invite) = rig.dial();
    rig.receive(&invite.counter("BYE", 1, ""));
    rig.receive(&invite.answer(100, ""));
    rig.sent(["200"]);
    expect_events!(rig, Event::Ended { cause: Ending::Bye, .. });
    rig.assert_all_freed();
}

#[test]
fn a_challenged_call_signs_its_invite_ack_and_bye() {
    const CHALLENGE: &str = "Proxy-Authenticate: Digest realm=\"r\", nonce=\"n\", qop=\"auth\"\n";
    let mut rig = Rig::with(Profile { credentials: Some(("u".into(), "p".into())), ..profile() });
    let (session, first) = rig.dial();
    rig.receive(&first.answer(407, CHALLENGE));
    let [_, second] = rig.sent(["ACK", "INVITE"]);
    assert_eq!((second.header("CSeq"), second.tag(), second.body()), ("2 INVITE", "", "v=0 ours"));
    rig.receive(&second.answer(200, PEER_CONTACT));
    let [ack] = rig.sent(["ACK"]);
    assert!(ack.header("Proxy-Authorization").contains("nc=00000001"));
    assert_eq!(ack.header("Proxy-Authorization"), second.header("Proxy-Authorization"));

    rig.end(session);
    let [bye] = rig.sent(["BYE"]);
    rig.receive(&bye.answer(407, CHALLENGE));
    let [bye] = rig.sent(["BYE"]);
    assert_eq!(bye.header("CSeq"), "4 BYE");
    assert!(bye.header("Proxy-Authorization").contains("uri=\"sip:bob@192.0.2.21:5080\""));
}
