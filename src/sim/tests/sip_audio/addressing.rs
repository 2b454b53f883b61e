//! Telephone numbers, asserted identities, redirects and bindings.

use super::*;

/// The group and the talker that MCPTT hears after this INVITE.
fn heard_after(edit: impl FnOnce(Sip) -> Sip, headers: &str) -> (GroupId, String) {
    let mut bench = Bench::new("", |_| vec![]);
    let invite = edit(bench.invite("92", headers, &sdp(PCMA)));
    assert_eq!(bench.exchange(invite, "").outcome(), "200");
    bench.play(&tone(LOUD, 200), 20);
    let spurt = &bench.network.heard(FRMCS)[0];
    (spurt.group, spurt.talker.as_ref().unwrap().to_string())
}

#[test]
fn a_group_is_found_by_its_number_in_any_spelling() {
    for uri in [
        "tel:92;phone-context=gsmr.example",
        "tel:9-2;phone-context=+4930",
        "sip:92;phone-context=gsmr.example@127.0.0.10;user=phone",
    ] {
        let edit = |it: Sip| it.with("sip:92@127.0.0.10", uri).with("sip:92@pbx.example", uri);
        assert_eq!(heard_after(edit, "").0, NOTICE);
    }
}

#[test]
fn the_talker_is_the_asserted_sip_uri_or_else_the_asserted_number() {
    for (asserted, talker) in [
        ("<tel:+4930123>, \"Desk, north\" <sip:desk@pbx.example>", "sip:desk@pbx.example"),
        ("<tel:+4930123>\nP-Asserted-Identity: <sip:desk@pbx.example>", "sip:desk@pbx.example"),
        ("<tel:+49-30-123>", "sip:+4930123@pbx.example"),
        ("<sip:pbx.example>", "sip:console@pbx.example"),
    ] {
        assert_eq!(heard_after(|it| it, &format!("P-Asserted-Identity: {asserted}")).1, talker);
    }
    let from_number =
        |it: Sip| it.with("sip:console@pbx.example", "tel:7;phone-context=gsmr.example");
    assert_eq!(heard_after(from_number, "").1, "sip:7@gsmr.example");
}

#[test]
fn a_redirected_emergency_loses_no_word() {
    let mut bench = with_talker("", "operation-emergency", 20);
    bench.wait(300);
    let first = bench.sent("INVITE").unwrap();
    bench.send(&first.response("302 Moved Temporarily", "Contact: <sip:night@pbx.example>", ""));
    let second = bench.answer(PCMA);
    assert_eq!(second.start_line(), "INVITE sip:night@pbx.example SIP/2.0");
    assert_eq!(second.header("Resource-Priority"), "q735.0");
    bench.wait(2000);
    assert_eq!(bench.media().len(), 20);
}

#[test]
fn a_redirect_to_an_address_that_is_not_allowed_sends_nothing_there_and_is_an_alarm() {
    let mut bench = with_talker("", "operation-emergency", 20);
    bench.wait(300);
    let invite = bench.sent("INVITE").unwrap();
    bench.send(&invite.response("302 Moved Temporarily", "Contact: <sip:91@127.0.0.99>", ""));
    bench.wait(2000);
    assert!(bench.network.sent.iter().all(|(_, it)| it.remote.ip().to_string() != "127.0.0.99"));
    assert!(bench.network.records.iter().any(|it| it.alarm && it.reason.contains("127.0.0.99")));
}

#[test]
fn the_registration_is_refreshed_by_the_lifetime_of_our_own_binding() {
    let mut bench = Bench::new("identity = 'sip:4711@pbx.example'\nregister = '10min'", |_| vec![]);
    let register = bench.sent("REGISTER").unwrap();
    let ours = register.header("Contact");
    let bindings =
        format!("Contact: <sip:4711@127.0.0.11>;expires=580\nContact: {ours};expires=60");
    bench.send(&register.response("200 OK", &bindings, ""));
    bench.wait(29_000);
    assert!(bench.sent("REGISTER").is_none());
    bench.wait(1000);
    assert!(bench.sent("REGISTER").is_some());
}
