//! Offers, answers and SIP extensions as an IMS core passes them on.

use super::private::{UNIT, private};
use super::*;

const BOTH_PACKINGS: &str = "104 105\r\na=rtpmap:104 AMR-WB/16000\r\n\
                             a=rtpmap:105 AMR-WB/16000\r\na=fmtp:105 octet-align=1";

impl Bench {
    /// Sends an INVITE whose description has been edited, and returns its latest response.
    fn invite_with(&mut self, terms: Terms, edit: impl FnOnce(String) -> String) -> Dialog {
        let mut dialog = self.dialog(terms.target);
        let mut parts = terms.parts(dialog.port);
        parts[0].1 = edit(parts[0].1.clone());
        self.send_sip(dialog.request("INVITE", terms.headers, &parts));
        let id = dialog.call_id().to_owned();
        dialog.opening = self.take(|it| it.status() > 100 && it.header("Call-ID") == id).unwrap();
        dialog.confirm();
        dialog
    }
}

#[test]
fn every_payload_type_of_an_answer_is_heard_and_so_are_ours() {
    let mut b = bench(BOB_IS_MEMBER, &[]);
    let mut alice = b.call(ALICE.talking());
    let mut bob = b.answer(Terms { audio: BOTH_PACKINGS, ..BOB });
    b.talk(&mut alice, 5);
    b.send_floor(&alice, RELEASE);
    b.wait(1000);
    assert_eq!(Vec::from_iter(b.rtp(&bob).iter().map(|it| it.payload_type)), [104; 5]);
    b.send_floor(&bob, REQUEST);
    for (payload_type, aligned) in [(105, true), (104, false), (98, true), (97, false)] {
        (bob.stream.payload_type, bob.stream.aligned) = (payload_type, aligned);
        b.talk(&mut bob, 10);
    }
    b.send_floor(&bob, RELEASE);
    assert_eq!(b.on_air(), [5, 40]);
}

#[test]
fn a_number_that_the_peer_gave_to_another_format_is_not_heard_as_speech() {
    let audio = "104 97\r\na=rtpmap:104 AMR-WB/16000\r\na=rtpmap:97 EVS/16000";
    let mut b = bench("", &[]);
    let mut alice = b.call(Terms { audio, ..ALICE.talking() });
    b.talk(&mut alice, 10);
    alice.stream.payload_type = 104;
    b.talk(&mut alice, 15);
    b.send_floor(&alice, RELEASE);
    assert_eq!(b.on_air(), [15]);
}

#[test]
fn a_held_session_is_resumed_by_a_reinvite_without_sdp() {
    let [inactive, sending] = ["inactive", "sendonly"].map(|it| format!("{AMR}\r\na={it}"));
    for (hold, agreed) in [
        (Terms { audio: &inactive, ..BOB }, "a=inactive"),
        (Terms { audio: &sending, ..BOB }, "a=recvonly"),
        (Terms { address: "0.0.0.0", ..BOB }, "m=audio"),
    ] {
        let mut b = bench("", &[]);
        let (mut bob, mut alice) = (b.call(BOB), b.call(ALICE.talking()));
        b.reinvite(&mut bob, hold).expect(&[agreed]);
        let offer = b.reinvite(&mut bob, Terms { audio: "", ..BOB });
        assert!(!offer.has("a=inactive") && !offer.has("a=recvonly"), "{}", offer.0);
        assert!(!offer.has("m=application 0"), "{}", offer.0);
        b.talk(&mut alice, 10);
        assert_eq!(b.rtp(&bob).len(), 10);
    }
}

#[test]
fn our_upgrade_of_a_held_session_offers_both_directions() {
    let mut b = bench("", &[]);
    let bob = b.call(Terms { audio: &format!("{AMR}\r\na=inactive"), ..BOB });
    let mut alice = b.call(ALICE.talking().saying(EMERGENCY));
    assert!(!b.accept_change(&bob).unwrap().has("a=inactive"));
    b.talk(&mut alice, 10);
    assert_eq!(b.rtp(&bob).len(), 10);
}

#[test]
fn sloppy_sdp_a_feedback_profile_and_a_streams_own_direction_all_carry_speech() {
    for (old, new, answered) in [
        ("mc_queueing\r\n", "mc_queueing\r\n\0", "mc_queueing"),
        ("RTP/AVP 97\r\n", "RTP/AVP 97\r\nb=AS:82.4\r\n", " RTP/AVP 97"),
        ("RTP/AVP 97\r\n", "RTP/AVPF 97\r\na=rtcp-fb:* nack\r\n", " RTP/AVPF 97"),
        ("m=application", "m=application 9 TCP/X\r\nm=application", "m=application 0 TCP/X"),
        (
            "m=audio 40004 RTP/AVP 97\r\n",
            "a=inactive\r\nm=audio 40004 RTP/AVP 97\r\na=sendrecv\r\n",
            "240\r\nm=",
        ),
    ] {
        let mut b = bench("", &[]);
        let bob = b.invite_with(BOB, |sdp| {
            assert!(sdp.contains(old));
            sdp.replace(old, new)
        });
        bob.opening.expect(&["SIP/2.0 200", answered]);
        let mut alice = b.call(ALICE.talking());
        b.talk(&mut alice, 10);
        assert_eq!(b.rtp(&bob).len(), 10, "{new:?}");
    }
}

#[test]
fn an_emergency_that_we_cannot_protect_is_refused_with_its_true_cause_and_an_alarm() {
    let mikey = "a=key-mgmt:mikey AQoFgA==\r\n";
    for (old, new, cause) in [
        ("RTP/AVP", "RTP/SAVP", "does not have `srtp = true`"),
        ("m=audio", &format!("{mikey}m=audio"), "MIKEY"),
        ("RTP/AVP 97\r\n", &format!("RTP/SAVP 97\r\n{mikey}"), "MIKEY"),
        ("a=fmtp:MCPTT", &format!("{mikey}a=fmtp:MCPTT"), "MIKEY"),
    ] {
        let mut b = bench("", &[]);
        let alice = b.invite_with(ALICE.saying(EMERGENCY), |sdp| sdp.replace(old, new));
        alice.opening.expect(&["SIP/2.0 488", cause]);
        assert_eq!(b.alarms(Kind::RequestRefused), 1);
    }
}

#[test]
fn an_emergency_is_heard_whichever_of_our_extensions_it_requires() {
    for tags in ["100rel", "100rel, precondition", "answermode", "recipient-list-invite"] {
        let (mut b, headers) =
            (bench("", &[]), format!("Require: {tags}\r\nAnswer-Mode: Auto\r\n"));
        let mut alice = b.call(Terms { headers: &headers, ..ALICE.talking().saying(EMERGENCY) });
        b.talk(&mut alice, 10);
        b.send_floor(&alice, RELEASE);
        assert_eq!((b.on_air(), b.call_type(CREW)), (vec![10], "operation-emergency"));
    }
}

#[test]
fn a_private_call_may_require_its_recipient_list() {
    let (mut b, callee) = (bench("", &[]), format!("sip:{UNIT}@iwf.rail.example"));
    b.connect(Terms { headers: "Require: recipient-list-invite\r\n", ..private(&callee) });
    assert_eq!(b.logged(Kind::RequestRefused).len(), 0);
}

#[test]
fn an_emergency_with_preconditions_has_the_floor_in_the_183_and_its_200_when_it_is_ready() {
    let qos =
        |ready| format!("{AMR}\r\na=curr:qos local {ready}\r\na=des:qos mandatory local sendrecv");
    let (waiting, ready) = (qos("none"), qos("sendrecv"));
    let headers = "Require: 100rel, precondition\r\n";
    let terms = Terms { headers, audio: &waiting, ..ALICE.talking().saying(EMERGENCY) };
    let mut b = bench("", &[]);
    let mut alice = b.invite_with(terms, |sdp| sdp);
    alice.opening.expect(&["SIP/2.0 183", "mc_granted", "a=conf:qos remote sendrecv"]);
    b.talk(&mut alice, 10);

    let rack = format!("RAck: {} 1 INVITE\r\n", alice.opening.header("RSeq"));
    assert_eq!(b.ask(&mut alice, "PRACK", &rack, &[]).status(), 200);
    assert!(b.take(|it| it.status() == 200).is_none());
    let update = Terms { audio: &ready, ..terms }.sdp(alice.port);
    b.ask(&mut alice, "UPDATE", "", &[update]).expect(&["a=curr:qos remote sendrecv"]);
    b.take(|it| it.status() == 200).unwrap().expect(&["CSeq: 1 INVITE", "isfocus"]);
    b.talk(&mut alice, 10);
    b.send_floor(&alice, RELEASE);
    assert_eq!((b.on_air(), b.call_type(CREW)), (vec![20], "operation-emergency"));
}

#[test]
fn a_redirected_emergency_that_is_answered_in_a_reliable_183_loses_no_word() {
    let mut b = bench(HOMED, &[(200, CREW, "operation-emergency", 20)]);
    let first = b.await_request("INVITE", 1000);
    b.reply(&first, 302, "", &[]);
    let invite = b.await_request("INVITE", 0);
    invite.expect(&["INVITE sip:peer@127.0.0.20:5060 ", "100rel", EMERGENCY]);
    let answer = HOME.floor("mc_granted;mc_implicit_request").sdp(50000);
    b.reply(&invite, 183, "Require: 100rel\r\nRSeq: 7\r\n", &[answer]);
    let prack = b.await_request("PRACK", 0);
    assert_eq!(prack.header("RAck"), format!("7 {}", invite.header("CSeq")));
    b.reply(&prack, 200, "", &[]);
    b.reply(&invite, 200, "", &[]);
    b.wait(1000);
    assert_eq!(b.take_sent(peer_port(50000)).len(), 20);
}

#[test]
fn a_caller_whom_only_the_headers_name_is_the_asserted_sip_uri_or_else_the_number() {
    for (asserted, talker) in [
        ("<tel:+49301234>, <sip:alice@rail.example>", "sip:alice@rail.example"),
        ("<tel:+49-30-1234>", "sip:+49301234@rail.example"),
        ("<tel:91;phone-context=gsmr.example>", "sip:91@gsmr.example"),
    ] {
        let mut b = bench("", &[]);
        let mut dialog = b.dialog(CREW_URI);
        let parts = [ALICE.talking().sdp(dialog.port)];
        b.ask(&mut dialog, "INVITE", &format!("P-Asserted-Identity: {asserted}\r\n"), &parts);
        assert_eq!(b.talkers(), [talker]);
    }
}

#[test]
fn an_invite_with_only_an_unknown_body_gets_415() {
    let mut b = bench("", &[]);
    let mut dialog = b.dialog(CREW_URI);
    let refusal = b.ask(&mut dialog, "INVITE", "", &[("application/isup", "x".to_owned())]);
    refusal.expect(&["SIP/2.0 415", "Accept: application/sdp"]);
}

#[test]
fn every_frame_is_heard_when_the_sequence_steps_back_in_mid_talk() {
    let mut b = bench("", &[]);
    let mut alice = b.call(ALICE.talking());
    b.talk(&mut alice, 70);
    alice.stream.sequence -= 60;
    b.talk(&mut alice, 70);
    b.send_floor(&alice, RELEASE);
    assert_eq!(b.on_air(), [140]);
}
