//! Text and status between MCData and TETRA.

use super::*;

const ID: &str = "conversation-id-message-uuid-16b";

/// Alice writes "Hi" and asks for a report. A status has the payload type 6.
fn write(b: &mut Bench, kind: &str, to: &str, payload: &str) -> u16 {
    let names = uri_element("mcdata-request-uri", to)
        + &uri_element("mcdata-calling-user-id", "sip:alice@rail.example");
    let parts = [
        (
            "application/vnd.3gpp.mcdata-info+xml",
            format!("<mcdatainfo><request-type>{kind}-sds</request-type>{names}</mcdatainfo>"),
        ),
        ("application/vnd.3gpp.mcdata-signalling", format!("\x01\0\0\0\0\0{ID}\x7f")),
        ("application/vnd.3gpp.mcdata-payload", format!("\x03\x01x\0\x03{payload}")),
    ];
    let request = b.dialog(ALICE.target).request("MESSAGE", "", &parts);
    b.send_sip(request.bytes().map(|it| if it == 0x7f { 0x81 } else { it }).collect::<Vec<_>>());
    b.take(|it| it.status() >= 200).unwrap().status()
}

#[test]
fn a_text_for_one_radio_is_reported_delivered_only_when_the_radio_says_so() {
    let mut b = with_radio("");
    assert_eq!(write(&mut b, "one-to-one", "sip:1001@iwf.rail.example", "\x01Hi"), 202);
    assert!(b.messages().is_empty());
    assert_eq!(b.given_to_radio(), ["1001 820401014869"]);
    b.messages()[0].expect(&["MESSAGE sip:alice@", "\r\n\r\n\x05\x02", ID]);
}

#[test]
fn a_sender_who_is_barred_or_writes_to_nobody_is_told() {
    let mut b = with_radio("[[restriction]]\nname = 'quiet'\nto = ['1001']\ngroups = ['cab']");
    assert_eq!(write(&mut b, "one-to-one", "sip:1001@iwf.rail.example", "\x01Hi"), 403);
    assert_eq!(write(&mut b, "group", CAB_URI, "\x01Hi"), 403);
    assert_eq!(write(&mut b, "one-to-one", "sip:nobody@iwf.rail.example", "\x01Hi"), 480);
    assert!(b.given_to_radio().is_empty());
}

#[test]
fn a_groups_text_and_status_pass_both_ways_once_and_make_no_emergency() {
    let mut b = with_radio(BOB_IS_MEMBER);
    (0..2).for_each(|_| assert_eq!(write(&mut b, "group", CAB_URI, "\x06\0\0"), 202));
    assert_eq!(b.given_to_radio(), ["91 820001015374617475732030"], "it is the text \"Status 0\"");
    assert_eq!(b.messages().len(), 1);
    b.radio_sends(12, 91, "820008014869");
    b.messages()[0].expect(&[
        "MESSAGE sip:bob@",
        "group-sds",
        "sip:1001@iwf",
        "\x03\x01x\0\x03\x01Hi",
    ]);
    b.radio_sends(13, 91, "8004");
    b.messages()[0].expect(&["\x03\x01x\0\x03\x06\u{fffd}\x04"]);
}

#[test]
fn a_radio_is_told_of_a_failure_and_not_of_a_mere_acceptance() {
    let mut b = with_radio("[[user]]\nmcptt = 'sip:bob@rail.example'\ntetra = 1000");
    b.radio_sends(12, 1000, "820408014869");
    b.messages()[0].expect(&["MESSAGE sip:bob@", "one-to-one-sds", "\x01Hi"]);
    assert!(b.given_to_radio().is_empty());
    b.radio_sends(12, 1000, "820409014869");
    let message = b.await_request("MESSAGE", 0);
    b.reply(&message, 404, "", &[]);
    assert_eq!(b.given_to_radio()[0], "1001 82105A09");
}
