//! Sessions that a peer starts.

use super::*;

#[test]
fn a_call_is_answered_and_ended_by_the_peer() {
    let mut rig = Rig::new();
    let (_, ok) = rig.pick_up("");
    assert_eq!((ok.header("Contact"), ok.body()), ("<sip:gw@192.0.2.10>", "v=0 ours"));
    assert!(rig.wait(100).is_empty());
    let bye = request("BYE", 11, ok.tag(), "");
    rig.receive(&bye);
    rig.receive(&bye);
    rig.sent(["200", "200"]);
    expect_events!(rig, Event::Ended { cause: Ending::Bye, .. });
    rig.assert_all_freed();
}

#[test]
fn a_repeated_invite_gets_the_latest_provisional_and_no_second_session() {
    let mut rig = Rig::new();
    let (_, invite) = rig.ring("");
    rig.respond(invite, Status::RINGING, none());
    rig.receive(&request("INVITE", 10, "", OFFER));
    rig.respond(invite, Status::OK, none());
    rig.respond(invite, Status::DECLINE, none());
    rig.receive(&request("INVITE", 10, "", OFFER));
    let [ringing, _, ok] = rig.sent(["180", "180", "200"]);
    assert_eq!(ringing.tag(), ok.tag());
    expect_events!(rig);
}

#[test]
fn a_2xx_is_repeated_until_the_call_is_given_up() {
    let mut rig = Rig::new();
    let (_, invite) = rig.ring("");
    rig.respond(invite, Status::OK, none());
    rig.sent(["200"]);
    let sent = rig.wait(32);
    let schedule = [500, 1500, 3500, 7500, 11500, 15500, 19500, 23500, 27500, 31500, 32000];
    assert_eq!(times(&sent), schedule);
    assert_eq!(sent[10].1.line(), "BYE sip:bob@192.0.2.21:5080 SIP/2.0");
    expect_events!(rig, Event::Ended { cause: Ending::NoAck, .. });
    rig.assert_all_freed();
}

#[test]
fn an_ack_on_the_invites_branch_counts_even_with_the_wrong_number() {
    for cseq in ["10 ACK", "1 ACK"] {
        let mut rig = Rig::new();
        let (_, invite) = rig.ring("");
        rig.respond(invite, Status::OK, none());
        let [ok] = rig.sent(["200"]);
        let ack = request("ACK", 10, ok.tag(), "").replace("10 ACK", cseq);
        rig.receive(&ack);
        rig.receive(&ack);
        expect_events!(rig, Event::Acknowledged { .. });
        assert!(rig.wait(60).is_empty());
    }
}

#[test]
fn a_refusal_is_repeated_until_acknowledged_and_ends_the_session_silently() {
    let mut rig = Rig::new();
    let (_, invite) = rig.ring("");
    rig.respond(invite, Status::BUSY_HERE, none());
    let [busy] = rig.sent(["486"]);
    assert_eq!(times(&rig.wait(2)), [500, 1500]);
    rig.receive(&request("ACK", 10, busy.tag(), ""));
    assert!(rig.wait(5).is_empty());
    assert!(rig.agent.is_empty());
    expect_events!(rig);
}

#[test]
fn cancel_ends_a_ringing_call() {
    let mut rig = Rig::new();
    let (_, invite) = rig.ring("");
    rig.receive(&request("CANCEL", 10, "", ""));
    rig.respond(invite, Status::OK, none());
    let [ok, terminated] = rig.sent(["200", "487"]);
    assert_eq!((ok.header("CSeq"), ok.tag()), ("10 CANCEL", terminated.tag()));
    expect_events!(rig, Event::Ended { cause: Ending::Cancelled, .. });
    rig.assert_all_freed();
}

#[test]
fn a_cancel_that_comes_too_late_or_matches_nothing_changes_nothing() {
    let mut rig = Rig::new();
    rig.pick_up("");
    rig.receive(&request("CANCEL", 10, "", ""));
    rig.receive(&request("CANCEL", 99, "", ""));
    rig.sent(["200", "481"]);
    expect_events!(rig);
}

#[test]
fn a_bye_in_the_early_dialog_terminates_the_invite() {
    let mut rig = Rig::new();
    let (_, invite) = rig.ring("");
    rig.respond(invite, Status::RINGING, none());
    let [ringing] = rig.sent(["180"]);
    rig.receive(&request("BYE", 11, ringing.tag(), ""));
    rig.sent(["200", "487"]);
    expect_events!(rig, Event::Ended { cause: Ending::Bye, .. });
}

#[test]
fn ending_an_unanswered_call_sends_480() {
    let mut rig = Rig::new();
    let (session, _) = rig.ring("");
    rig.end(session);
    rig.sent(["480"]);
    rig.assert_all_freed();
}

#[test]
fn our_bye_waits_for_the_ack() {
    let mut rig = Rig::new();
    let (session, invite) = rig.ring("");
    rig.respond(invite, Status::OK, none());
    rig.end(session);
    let [ok] = rig.sent(["200"]);
    assert!(!rig.agent.is_settled());
    rig.receive(&request("ACK", 10, ok.tag(), ""));
    let [bye] = rig.sent(["BYE"]);
    assert_eq!((bye.header("From"), bye.header("To")), (ok.header("To"), ok.header("From")));
    expect_events!(rig);
}

#[test]
fn a_held_call_repeats_its_provisional_every_minute() {
    let mut rig = Rig::new();
    let (_, invite) = rig.ring("");
    rig.respond(invite, Status::SESSION_PROGRESS, none());
    rig.sent(["183"]);
    assert_eq!(times(&rig.wait(250)), [60_000, 120_000, 180_000, 240_000]);
    expect_events!(rig);
}

#[test]
fn an_invite_that_the_link_ignores_is_refused_in_the_end() {
    let mut rig = Rig::new();
    rig.ring("");
    assert_eq!(rig.wait_for("500").0, 180_000);
    expect_events!(rig, Event::Ended { cause: Ending::Failed(Failure::Timeout), .. });
    rig.assert_all_freed();
}

#[test]
fn a_second_copy_by_another_path_gets_482() {
    let mut rig = Rig::new();
    rig.ring("");
    rig.receive(&request("INVITE", 10, "", OFFER).replace("bK-10", "bK-other"));
    rig.sent(["482"]);
    expect_events!(rig);
}

#[test]
fn requests_out_of_order_or_for_another_dialog_are_refused() {
    let mut rig = Rig::new();
    let (_, ok) = rig.pick_up("");
    rig.receive(&request("BYE", 9, ok.tag(), ""));
    rig.receive(&request("BYE", 11, "unknown", ""));
    rig.receive(&request("BYE", 12, ok.tag(), "").replace("tag=bob", "tag=eve"));
    rig.receive(&request("BYE", 13, ok.tag(), "").replace("call-1", "call-2"));
    rig.receive(&request("BYE", 14, "", ""));
    rig.receive(&request("OPTIONS", 15, ok.tag(), ""));
    rig.sent(["500", "481", "481", "481", "481", "200"]);
    expect_events!(rig);
}

#[test]
fn an_agent_owns_only_its_own_transactions_and_dialogs() {
    let (mut rig, other) = (Rig::new(), Rig::new());
    let (_, ok) = rig.pick_up("");
    let (_, invite) = rig.dial();
    let parse = |text: &str| Message::parse(datagram(text).payload).unwrap();
    for text in [
        request("INVITE", 10, "", ""),
        request("CANCEL", 10, "", ""),
        request("BYE", 11, ok.tag(), ""),
        invite.answer(180, ""),
    ] {
        assert!(rig.agent.owns(&parse(&text)) && !other.agent.owns(&parse(&text)), "{text}");
    }
    assert!(!rig.agent.owns(&parse(&request("INVITE", 20, "", ""))));
}
