//! Requests outside a dialog, in both directions.

use super::*;

fn send(rig: &mut Rig, method: Method, content: Content) -> Sent {
    let kind = method.to_string();
    rig.agent.request(rig.now, method, bob(), content);
    let [sent] = rig.sent([&kind]);
    sent
}

fn with_password() -> Rig {
    Rig::with(Profile { credentials: Some(("gw".into(), "secret".into())), ..profile() })
}

#[test]
fn an_unanswered_request_follows_timers_e_and_f() {
    let mut rig = Rig::new();
    send(&mut rig, Method::Message, none());
    assert_eq!(times(&rig.wait(12)), [500, 1500, 3500, 7500, 11500]);
    rig.wait(20);
    expect_events!(rig, Event::Response { outcome: Err(Failure::Timeout), .. });
    assert!(rig.agent.is_empty());
}

#[test]
fn a_provisional_slows_retransmission_and_only_the_first_final_is_reported() {
    let mut rig = Rig::new();
    let sent = send(&mut rig, Method::Register, none());
    rig.receive(&sent.answer(183, ""));
    assert_eq!(times(&rig.wait(9)), [500, 4500, 8500]);
    rig.receive(&sent.answer(200, ""));
    rig.receive(&sent.answer(200, ""));
    expect_events!(rig, Event::Response { outcome: Ok(_), .. });
    rig.assert_all_freed();
}

#[test]
fn registers_for_one_address_share_a_call_id_and_count_up() {
    let mut rig = Rig::new();
    let binding = send(&mut rig, Method::Register, none().header("Expires", 60));
    let query = send(&mut rig, Method::Register, none());
    assert_eq!(binding.header("Call-ID"), query.header("Call-ID"));
    assert_eq!((binding.header("CSeq"), query.header("CSeq")), ("1 REGISTER", "2 REGISTER"));
    assert_eq!((binding.header("Contact"), query.header("Contact")), ("<sip:gw@192.0.2.10>", ""));
    let other = Addressing { to: "sip:eve@rail.example".into(), ..bob() };
    rig.agent.request(rig.now, Method::Register, other, none());
    assert_ne!(rig.sent(["REGISTER"])[0].header("Call-ID"), query.header("Call-ID"));
}

#[test]
fn the_first_usable_challenge_is_answered_and_a_wrong_password_is_not_repeated() {
    const CHALLENGES: &str = "WWW-Authenticate: Digest realm=\"r\", nonce=\"n\", algorithm=X\n\
        WWW-Authenticate: Digest realm=\"r\", nonce=\"n\", algorithm=SHA-256\n\
        WWW-Authenticate: Digest realm=\"r\", nonce=\"n\", algorithm=MD5\n";
    let mut rig = with_password();
    let first = send(&mut rig, Method::Register, none());
    rig.receive(&first.answer(401, CHALLENGES));
    let [second] = rig.sent(["REGISTER"]);
    assert!(matches!(second.all("Authorization")[..], [only] if only.contains("SHA-256")));
    rig.receive(&second.answer(401, CHALLENGES));
    expect_events!(rig, Event::Response { outcome: Ok(response), .. });
    assert_eq!(response.status(), Some(Status(401)));
    assert_eq!(send(&mut rig, Method::Register, none()).header("CSeq"), "3 REGISTER");
}

#[test]
fn a_proxy_and_a_server_are_both_answered() {
    let mut rig = with_password();
    let first = send(&mut rig, Method::Publish, none());
    rig.receive(&first.answer(407, "Proxy-Authenticate: Digest realm=p,nonce=1,qop=auth\n"));
    let [second] = rig.sent(["PUBLISH"]);
    rig.receive(&second.answer(401, "WWW-Authenticate: Digest realm=s,nonce=2,qop=auth\n"));
    let [third] = rig.sent(["PUBLISH"]);
    assert!(third.header("Proxy-Authorization").contains("nc=00000002"));
    assert!(third.header("Authorization").contains("nc=00000001"));
}

#[test]
fn stale_nonces_are_replaced_only_so_often() {
    let mut rig = with_password();
    let mut sent = vec![send(&mut rig, Method::Message, none())];
    let mut attempts = 0;
    while let Some(request) = sent.pop() {
        attempts += 1;
        let challenge = format!("WWW-Authenticate: Digest realm=r,nonce={attempts},stale=TRUE\n");
        rig.receive(&request.answer(401, &challenge));
        sent = rig.drain();
    }
    assert_eq!(attempts, 5);
    expect_events!(rig, Event::Response { outcome: Ok(_), .. });
}

#[test]
fn a_request_is_handed_up_once_and_its_answer_repeated() {
    let mut rig = Rig::new();
    let message = request("MESSAGE", 1, "", "Require: resource-priority\n");
    rig.receive(&message);
    rig.receive(&message);
    expect_events!(rig, Event::Request { request, subscription: None, .. });
    rig.respond(request, Status::ACCEPTED, none());
    rig.receive(&message);
    let [first, second] = rig.sent(["202", "202"]);
    assert_eq!(first, second);
    rig.assert_all_freed();
}

#[test]
fn a_reused_branch_does_not_hide_a_new_request() {
    let mut rig = Rig::new();
    rig.receive(&request("REGISTER", 1, "", ""));
    rig.receive(&request("REGISTER", 1, "", "").replace("call-1", "call-2"));
    expect_events!(rig, Event::Request { .. }, Event::Request { .. });
}

#[test]
fn a_request_that_the_link_ignores_gets_500_while_the_sender_still_listens() {
    let mut rig = Rig::new();
    rig.receive(&request("SUBSCRIBE", 1, "", ""));
    assert_eq!(rig.wait_for("500").0, 30_000);
    rig.assert_all_freed();
}

#[test]
fn options_and_what_we_lack_are_answered_without_the_link() {
    let mut rig = Rig::new();
    rig.receive(&request("OPTIONS", 1, "", ""));
    rig.receive(&request("PUBLISH", 2, "", ""));
    rig.receive(&request("DANCE", 3, "", ""));
    rig.receive(&request("INVITE", 4, "", "Require: timer, replaces\nRequire: 100rel, uui\n"));
    let [options, known, _, extension] = rig.sent(["200", "405", "501", "420"]);
    assert_eq!(options.header("Accept"), "application/sdp");
    assert!(options.header("Allow").starts_with("INVITE, ACK, BYE"));
    assert_eq!(known.header("Allow"), options.header("Allow"));
    assert_eq!(extension.header("Unsupported"), "replaces,uui");
    expect_events!(rig, Event::Refused { status: Status::BAD_EXTENSION, .. });
}

#[test]
fn a_link_adds_its_own_extensions_and_no_link_can_promise_a_manual_answer() {
    let mut rig = Rig::new();
    rig.agent.support(&["uui"]);
    rig.ring("Require: UUI, answermode\nAnswer-Mode: Auto;require\n");
    rig.receive(&request("INVITE", 11, "", "Require: answermode\nAnswer-Mode: Manual;require\n"));
    rig.sent(["403"]);
    expect_events!(rig, Event::Refused { .. });
}

#[test]
fn an_invite_with_no_part_that_can_be_read_gets_415_and_is_told_what_can() {
    for (rest, header, value) in [
        ("Content-Type: application/isup\n\nx", "Accept", "application/sdp"),
        ("c: multipart/mixed;boundary=b\n\n--b\nc: a/b\n\nx\n--b--", "Accept", "application/sdp"),
        (&format!("Content-Encoding: gzip\n{OFFER}"), "Accept-Encoding", "identity"),
    ] {
        let mut rig = Rig::new();
        rig.receive(&request("INVITE", 1, "", rest));
        let [refusal] = rig.sent(["415"]);
        assert_eq!(refusal.header(header), value);
        expect_events!(rig, Event::Refused { .. });
    }
}

#[test]
fn an_unknown_part_that_is_optional_or_beside_the_offer_does_not_stop_a_call() {
    for (rest, has_offer) in [
        ("Content-Disposition: signal;handling=optional\nc: application/isup\n\nx", false),
        (
            "c: multipart/mixed;boundary=b\n\n--b\nc: a/b\n\nx\n--b\nc: application/sdp\n\nv=0\n--b--",
            true,
        ),
        ("\nv=0\n", true),
    ] {
        let mut rig = Rig::new();
        rig.receive(&request("INVITE", 1, "", rest));
        expect_events!(rig, Event::Invited { message, .. });
        assert_eq!(message.sdp().is_some(), has_offer);
    }
}

#[test]
fn of_the_bindings_that_a_registrar_lists_the_link_sees_its_own_or_else_the_shortest() {
    let other = "<sip:gw@192.0.2.99>;expires=3000";
    let ours = "\"a, b\" <sip:gw@192.0.2.10:5060;ob>;expires=60";
    let rewritten = "<sip:x@192.0.2.77>;expires=90";
    for (contacts, kept) in [
        (format!("Contact: {other}\nContact: {ours}\n"), ours),
        (format!("Contact: {ours}, <sip:other@192.0.2.10>;expires=5\n"), ours),
        (format!("Contact: {other}, {rewritten}\n"), rewritten),
    ] {
        let mut rig = Rig::new();
        rig.agent.request(rig.now, Method::Register, bob(), none().header("Expires", 600));
        let [register] = rig.sent(["REGISTER"]);
        rig.receive(&register.answer(200, &contacts));
        expect_events!(rig, Event::Response { outcome: Ok(response), .. });
        assert_eq!(Vec::from_iter(response.values("Contact")), [kept]);
    }
}
