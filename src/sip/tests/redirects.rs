//! Following a 3xx, and where it may not lead.

use super::*;

fn redirect(rig: &mut Rig, invite: &Sent, contacts: &str) {
    rig.receive(&invite.answer(302, &format!("Contact: {contacts}\n")));
}

#[test]
fn a_redirected_call_goes_to_its_target_and_stays_there() {
    let mut rig = Rig::new();
    let (session, first) = rig.dial();
    redirect(&mut rig, &first, "<sip:desk@192.0.2.30:5090?Subject=x>");
    let [ack, second] = rig.sent(["ACK", "INVITE"]);
    assert_eq!(
        (ack.packet.remote, second.packet.remote),
        (address(PEER), address("192.0.2.30:5090"))
    );
    assert_eq!(second.line(), "INVITE sip:desk@192.0.2.30:5090 SIP/2.0");
    for name in ["From", "To", "Call-ID"] {
        assert_eq!(second.header(name), first.header(name));
    }
    assert_eq!((second.header("CSeq"), second.body()), ("2 INVITE", first.body()));

    // The first peer knows nothing of this dialog, so a name in Contact does not lead back to it.
    rig.receive(&second.answer(200, &format!("Contact: <sip:desk@desk.example>\n{OFFER}")));
    expect_events!(rig, Event::Answered { .. });
    rig.end(session);
    assert_eq!(rig.sent(["ACK", "BYE"]).map(|it| it.packet.remote), [second.packet.remote; 2]);
}

#[test]
fn a_name_or_a_telephone_number_is_left_to_the_peer_to_route() {
    for uri in ["sip:desk@other.example;maddr=198.51.100.1", "tel:+4930123"] {
        let mut rig = Rig::new();
        let (_, first) = rig.dial();
        redirect(&mut rig, &first, &format!("<{uri}>"));
        let [_, second] = rig.sent(["ACK", "INVITE"]);
        assert_eq!(
            (second.line(), second.packet.remote),
            (&*format!("INVITE {uri} SIP/2.0"), address(PEER))
        );
    }
}

#[test]
fn a_target_that_is_not_allowed_or_not_reachable_as_it_asks_is_never_tried() {
    for uri in [
        "sip:desk@198.51.100.1",
        "sip:desk@[2001:db8::1]",
        "sip:192.0.2.30@198.51.100.1",
        "sip:gw@192.0.2.10",
        "sip:desk@192.0.2.30;transport=sctp",
        "sips:desk@192.0.2.30",
        "http://192.0.2.30/",
        "sip:bob@rail.example",
    ] {
        let mut rig = Rig::new();
        let (_, invite) = rig.dial();
        redirect(&mut rig, &invite, &format!("<{uri}>"));
        rig.sent(["ACK"]);
        expect_events!(rig, Event::Ended { cause: Ending::Rejected(_), .. });
    }
}

#[test]
fn targets_are_tried_by_preference_until_one_declines_for_all() {
    let mut rig = Rig::new();
    let (_, first) = rig.dial();
    redirect(&mut rig, &first, "<sip:d@h>;q=0.1, <sip:b@h>;q=0.5, <sip:a@h>, <sip:c@h>;q=0.2");
    let [_, a] = rig.sent(["ACK", "INVITE"]);
    rig.receive(&a.answer(486, ""));
    let [_, b] = rig.sent(["ACK", "INVITE"]);
    let (_, c) = rig.wait(32).pop().unwrap();
    assert_eq!([&a, &b, &c].map(|it| &it.line()[7..14]), ["sip:a@h", "sip:b@h", "sip:c@h"]);
    rig.receive(&c.answer(603, ""));
    rig.sent(["ACK"]);
    expect_events!(rig, Event::Ended { .. });
}

#[test]
fn a_chain_of_redirects_ends_after_five_targets() {
    let mut rig = Rig::new();
    let (_, mut invite) = rig.dial();
    for number in 0..5 {
        redirect(&mut rig, &invite, &format!("<sip:{number}@h>"));
        [_, invite] = rig.sent(["ACK", "INVITE"]);
    }
    redirect(&mut rig, &invite, "<sip:5@h>");
    rig.sent(["ACK"]);
    expect_events!(rig, Event::Ended { .. });
}

#[test]
fn a_call_that_was_given_up_is_not_redirected() {
    let mut rig = Rig::new();
    let (session, invite) = rig.dial();
    rig.end(session);
    redirect(&mut rig, &invite, "<sip:a@h>");
    rig.sent(["ACK"]);
    rig.assert_all_freed();
}

#[test]
fn every_request_outside_a_dialog_follows_but_a_probe() {
    let mut rig = Rig::new();
    rig.agent.request(rig.now, Method::Message, bob(), none());
    rig.agent.request(rig.now, Method::Register, bob(), none());
    rig.agent.subscribe(rig.now, bob(), none());
    rig.agent.probe(rig.now, Method::Register, &bob(), address(PEER));
    for request in rig.drain() {
        redirect(&mut rig, &request, "<sip:192.0.2.30>");
    }
    let followed = rig.sent(["MESSAGE", "REGISTER", "SUBSCRIBE"]);
    assert_eq!(followed.map(|it| it.packet.remote), [address("192.0.2.30:5060"); 3]);
    expect_events!(rig, Event::Response { .. });
}
