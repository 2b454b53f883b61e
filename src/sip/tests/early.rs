//! Reliable provisional responses and early dialogs, in both roles.

use super::*;

const REQUIRE: &str = "Require: 100rel\n";

fn reliable(rseq: u32, rest: &str) -> String {
    format!("{PEER_CONTACT}{REQUIRE}RSeq: {rseq}\n{rest}")
}

fn description(text: &str) -> String {
    format!("Content-Type: application/sdp\n\nv=0\n{text}\n")
}

#[track_caller]
fn answered_with(rig: &mut Rig) -> String {
    let Some(Event::Answered { message, .. }) = rig.events().pop() else { panic!("no answer") };
    String::from_utf8_lossy(message.part("application/sdp").unwrap()).into_owned()
}

#[test]
fn an_invite_that_requires_100rel_and_is_accepted_at_once_gets_a_plain_200() {
    let (_, ok) = Rig::new().pick_up(REQUIRE);
    assert_eq!((ok.body(), ok.header("RSeq")), ("v=0 ours", ""));
}

#[test]
fn a_required_provisional_is_repeated_until_its_prack_and_the_next_waits_for_that() {
    let mut rig = Rig::new();
    let (_, invite) = rig.ring(REQUIRE);
    rig.respond(invite, Status::QUEUED, none());
    rig.respond(invite, Status::RINGING, none());
    let [queued] = rig.sent(["182"]);
    assert_eq!(queued.header("Require"), "100rel");
    assert_eq!(times(&rig.wait(16)), [500, 1500, 3500, 7500, 15_500]);

    rig.receive(&queued.prack(11, "").replace(" 10 INVITE", " 9 INVITE"));
    rig.sent(["481"]);
    rig.receive(&queued.prack(12, ""));
    let [_, ringing] = rig.sent(["200", "180"]);
    let rseq = |sent: &Sent| sent.header("RSeq").parse::<u32>().unwrap();
    assert_eq!(rseq(&ringing), rseq(&queued) + 1);

    // One without a description does not hold up the 200, and its PRACK is still good.
    rig.respond(invite, Status::OK, sdp("v=0 ours"));
    let [ok] = rig.sent(["200"]);
    rig.receive(&ringing.prack(13, ""));
    rig.receive(&request("ACK", 10, ok.tag(), ""));
    rig.sent(["200"]);
    assert_eq!(rig.wait(60), []);
}

#[test]
fn the_200_waits_for_the_prack_of_an_answer_and_does_not_give_it_again() {
    let mut rig = Rig::new();
    let (_, invite) = rig.ring(REQUIRE);
    rig.respond(invite, Status::SESSION_PROGRESS, sdp("v=0 ours"));
    rig.respond(invite, Status::OK, sdp("v=0 ours"));
    let [progress] = rig.sent(["183"]);
    rig.receive(&progress.prack(11, ""));
    let [_, ok] = rig.sent(["200", "200"]);
    assert_eq!((progress.body(), ok.header("CSeq"), ok.body()), ("v=0 ours", "10 INVITE", ""));
}

#[test]
fn without_a_prack_the_invite_fails_and_the_link_is_told() {
    let mut rig = Rig::new();
    let (_, invite) = rig.ring(REQUIRE);
    rig.respond(invite, Status::RINGING, none());
    rig.drain();
    let (at, last) = rig.wait(32).pop().unwrap();
    assert_eq!((at, last.kind()), (32_000, "500"));
    expect_events!(rig, Event::Ended { cause: Ending::NoAck, .. });
    rig.assert_all_freed();
}

#[test]
fn a_peer_that_only_supports_100rel_is_spared_the_round_trip() {
    let mut rig = Rig::new();
    let (_, invite) = rig.ring("Supported: 100rel\n");
    rig.respond(invite, Status::RINGING, none());
    let [ringing] = rig.sent(["180"]);
    assert_eq!((ringing.header("Require"), ringing.header("RSeq")), ("", ""));
}

#[test]
fn only_a_link_that_allows_prack_invites_reliable_responses() {
    let mut rig = Rig::with(Profile { allow: &[Method::Invite, Method::Prack], ..profile() });
    assert_eq!(rig.dial().1.header("Supported"), "100rel, timer");
    assert_eq!(Rig::new().dial().1.header("Supported"), "timer");
}

#[test]
fn each_reliable_response_gets_one_prack_in_order_and_its_answer_reaches_the_link() {
    let mut rig = Rig::new();
    let (session, invite) = rig.dial();
    let routes = "Record-Route: <sip:192.0.2.40;lr>\n";
    let progress = invite.answer(183, &reliable(7, &format!("{routes}{}", description("s=early"))));
    for text in [&progress, &progress, &invite.answer(180, &reliable(9, routes))] {
        rig.receive(text);
    }
    let [prack] = rig.sent(["PRACK"]);
    expect_events!(rig, Event::Progress { .. });
    assert_eq!(prack.line(), "PRACK sip:bob@192.0.2.21:5080 SIP/2.0");
    assert_eq!((prack.header("RAck"), prack.header("CSeq")), ("7 1 INVITE", "2 PRACK"));
    assert_eq!((prack.tag(), prack.packet.remote), ("bob", address("192.0.2.40:5060")));

    rig.receive(&prack.answer(200, ""));
    rig.receive(&invite.answer(200, PEER_CONTACT));
    assert!(answered_with(&mut rig).contains("s=early"));
    rig.end(session);
    let [ack, bye] = rig.sent(["ACK", "BYE"]);
    assert_eq!((ack.header("CSeq"), bye.header("CSeq")), ("1 ACK", "3 BYE"));
}

#[test]
fn each_fork_has_its_own_count_and_its_own_answer() {
    let mut rig = Rig::new();
    let (_, invite) = rig.dial();
    let from = |tag: &str, text: String| text.replace("tag=bob", &format!("tag={tag}"));
    for (tag, rseq) in [("a", 50), ("b", 3)] {
        let rest = reliable(rseq, &description(&format!("s={tag}")));
        rig.receive(&from(tag, invite.answer(183, &rest)));
    }
    assert_eq!(rig.sent(["PRACK", "PRACK"]).map(|it| it.tag().to_owned()), ["a", "b"]);
    rig.receive(&from("a", invite.answer(200, "")));
    assert!(answered_with(&mut rig).contains("s=a"));
}

#[test]
fn a_challenged_prack_uses_up_a_number_of_its_dialog() {
    let mut rig = Rig::with(Profile { credentials: Some(("u".into(), "p".into())), ..profile() });
    let (session, invite) = rig.dial();
    rig.receive(&invite.answer(180, &reliable(1, "")));
    let [prack] = rig.sent(["PRACK"]);
    rig.receive(&prack.answer(407, "Proxy-Authenticate: Digest realm=\"r\", nonce=\"n\"\n"));
    rig.receive(&invite.answer(200, OFFER));
    rig.end(session);
    let [again, _, bye] = rig.sent(["PRACK", "ACK", "BYE"]);
    assert_eq!((again.header("CSeq"), bye.header("CSeq")), ("3 PRACK", "4 BYE"));
}

#[test]
fn the_callees_early_offer_is_answered_once_ours_has_been_and_outdates_the_200s_sdp() {
    let mut rig = Rig::new();
    rig.agent.invite(rig.now, bob(), sdp("v=0\r\no=- 1 1 IN IP4 h\r\nm=audio 2 RTP/AVP 8\r\n"));
    let [invite] = rig.sent(["INVITE"]);
    let (first, second) = (description("m=audio 4 RTP/AVP 8"), description("m=audio 6 RTP/AVP 8"));
    rig.receive(&invite.counter("UPDATE", 1, &second));
    rig.receive(&invite.answer(183, &reliable(1, &first)));
    rig.receive(&invite.counter("UPDATE", 2, &format!("{first}a=sendonly\n")));
    rig.receive(&invite.counter("UPDATE", 3, &second));
    let [.., held, resumed] = rig.sent(["491", "PRACK", "200", "200"]);
    assert_eq!(held.body(), "v=0\r\no=- 1 2 IN IP4 h\r\nm=audio 2 RTP/AVP 8\r\na=recvonly\r\n");
    assert_eq!(resumed.body(), "v=0\r\no=- 1 3 IN IP4 h\r\nm=audio 2 RTP/AVP 8\r\n");
    rig.receive(&invite.answer(200, &first));
    assert!(answered_with(&mut rig).contains("m=audio 6"));
}
