//! Preconditions, as an IMS terminal uses them.

use super::*;

const OURS: &str = "v=0\r\no=- 1 1 IN IP4 h\r\nm=audio 2 RTP/AVP 8\r\nm=video 0 RTP/AVP 9\r\n";
const IMS: &str = "Supported: 100rel\nRequire: precondition\n";

fn offer(attributes: &str) -> String {
    format!(
        "Content-Type: application/sdp\n\nv=0\nm=audio 4 RTP/AVP 8\n{attributes}m=video 6 RTP/AVP 9\n"
    )
}

fn segmented(ready: &str) -> String {
    offer(&format!(
        "a=curr:qos local {ready}\na=curr:qos remote none\n\
         a=des:qos mandatory local sendrecv\na=des:qos optional remote sendrecv\n"
    ))
}

fn qos(sent: &Sent) -> Vec<&str> {
    sent.body().lines().filter_map(|line| line.strip_prefix("a=")).collect()
}

/// The link accepts an INVITE at once.
fn accepted(headers: &str, offer: &str) -> (Rig, SessionId) {
    let mut rig = Rig::new();
    rig.receive(&request("INVITE", 10, "", &format!("{headers}{offer}")));
    rig.sent(["100"]);
    expect_events!(rig, Event::Invited { session, request, .. });
    rig.respond(request, Status::OK, sdp(OURS).header("Contact", "<sip:focus@h>"));
    (rig, session)
}

#[test]
fn the_answer_goes_in_a_183_and_the_200_follows_the_offer_that_says_ready() {
    for method in ["UPDATE", "PRACK"] {
        let (mut rig, _) = accepted(IMS, &segmented("none"));
        let [progress] = rig.sent(["183"]);
        assert_eq!(progress.header("Contact"), "<sip:focus@h>");
        assert_eq!(
            progress.body(),
            "v=0\r\no=- 1 1 IN IP4 h\r\nm=audio 2 RTP/AVP 8\r\n\
             a=curr:qos local sendrecv\r\na=des:qos optional local sendrecv\r\n\
             a=curr:qos remote none\r\na=des:qos mandatory remote sendrecv\r\n\
             a=conf:qos remote sendrecv\r\nm=video 0 RTP/AVP 9\r\n"
        );
        if method == "UPDATE" {
            rig.receive(&progress.prack(11, ""));
            rig.sent(["200"]);
            rig.receive(&request("UPDATE", 12, progress.tag(), &segmented("sendrecv")));
        } else {
            rig.receive(&progress.prack(12, &segmented("sendrecv")));
        }
        expect_events!(rig, Event::Reinvited { request, .. });
        rig.respond(request, Status::OK, sdp(OURS));
        let [answer, ok] = rig.sent(["200", "200"]);
        assert_eq!(answer.header("CSeq"), format!("12 {method}"));
        assert!(answer.body().contains("o=- 1 2 ") && !answer.body().contains("a=conf"));
        assert!(qos(&answer).contains(&"curr:qos remote sendrecv"));
        assert_eq!((ok.header("CSeq"), ok.body()), ("10 INVITE", ""));
    }
}

#[test]
fn a_peer_that_is_ready_or_could_not_tell_us_gets_its_200_at_once() {
    let optional = offer("a=curr:qos e2e none\na=des:qos optional e2e sendrecv\n");
    for (headers, offer) in [(IMS, segmented("sendrecv")), (IMS, optional), ("", segmented("none"))]
    {
        let [ok] = accepted(headers, &offer).0.sent(["200"]);
        assert!(qos(&ok)[0].starts_with("curr:qos"), "{}", ok.text);
    }
    let [ok] = accepted(IMS, &offer("")).0.sent(["200"]);
    assert_eq!(ok.body(), OURS);
}

#[test]
fn end_to_end_our_sending_is_ready_and_each_direction_is_seen_from_our_side() {
    let desired = "a=curr:qos e2e none\na=des:qos mandatory e2e send\na=des:qos none e2e recv\n";
    let [progress] = accepted(IMS, &offer(desired)).0.sent(["183"]);
    assert_eq!(
        qos(&progress),
        [
            "curr:qos e2e send",
            "des:qos none e2e send",
            "des:qos mandatory e2e recv",
            "conf:qos e2e recv"
        ]
    );
}

#[test]
fn a_bearer_that_never_comes_holds_the_call_up_for_two_seconds() {
    let (mut rig, _) = accepted(IMS, &segmented("none"));
    let [progress] = rig.sent(["183"]);
    rig.receive(&progress.prack(11, ""));
    rig.sent(["200"]);
    let (waited, ok) = rig.wait_for("200");
    assert_eq!((waited, ok.header("CSeq")), (2000, "10 INVITE"));
}

#[test]
fn while_the_200_waits_either_side_can_end_the_call_and_a_refused_update_does_not() {
    let (mut rig, _) = accepted(IMS, &segmented("none"));
    let [progress] = rig.sent(["183"]);
    rig.receive(&request("UPDATE", 11, progress.tag(), &segmented("none")));
    expect_events!(rig, Event::Reinvited { request: update, .. });
    rig.respond(update, Status::NOT_ACCEPTABLE_HERE, none());
    rig.receive(&request("CANCEL", 10, "", ""));
    rig.sent(["488", "200", "487"]);
    expect_events!(rig, Event::Ended { cause: Ending::Cancelled, .. });
    rig.assert_all_freed();

    let (mut rig, session) = accepted(IMS, &segmented("none"));
    rig.end(session);
    rig.sent(["183", "480"]);
    rig.assert_all_freed();
}

#[test]
fn a_callee_that_insists_on_preconditions_is_offered_them_once() {
    let mut rig = Rig::new();
    rig.agent.invite(rig.now, bob(), sdp(OURS));
    let [first] = rig.sent(["INVITE"]);
    rig.receive(&first.answer(421, "Require: precondition\n"));
    let [_, second] = rig.sent(["ACK", "INVITE"]);
    assert_eq!(
        (second.header("Require"), second.header("Supported")),
        ("precondition", "timer, 100rel")
    );
    assert_eq!(qos(&second)[..2], ["curr:qos local sendrecv", "curr:qos remote none"]);
    rig.receive(&second.answer(421, "Require: precondition\n"));
    rig.sent(["ACK"]);
    expect_events!(rig, Event::Ended { cause: Ending::Rejected(_), .. });
}
