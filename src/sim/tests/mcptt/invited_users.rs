//! Forwarding a group's call to invited users, and taking people out of one.

use codecs::Format;
use lmr_core::call::InvitedUserState::{Gone, Present};

use super::private::UNIT;
use super::*;
use crate::tests::text;

const CENTRE: &str = "members = ['sip:centre@rail.example']";
const POLICE: &str = "sip:desk@police.example";

/// TR 22.889, 12.6.2.3, as far as its calls go.
#[test]
fn a_drivers_report_is_forwarded_to_public_safety_and_the_crew_gets_an_order() {
    let mut b = bench(CENTRE, &[]);
    let mut driver = b.call(Terms { user: "driver", ..ALICE }.saying(EMERGENCY).talking());
    let mut centre = b.answer(BOB);
    b.talk(&mut driver, 20);

    b.forward(POLICE, None).unwrap();
    let mut police = b.answer(CAROL);
    police.opening.expect(&["INVITE sip:desk@police.example ", EMERGENCY, "Answer-Mode: Auto"]);
    police.opening.expect(&[&uri_element("mcptt-calling-user-id", "sip:driver@rail.example")]);
    b.talk(&mut driver, 30);
    b.send_floor(&driver, "84");
    b.wait(1000);
    assert_eq!((b.rtp(&driver).len(), b.rtp(&centre).len()), (0, 50));
    assert!((30..=50).contains(&b.rtp(&police).len()));

    b.send_floor(&centre, "80");
    b.talk(&mut centre, 25);
    b.send_floor(&centre, "84");
    b.wait(500);
    assert_eq!([&driver, &centre, &police].map(|it| b.rtp(it).len()), [25, 0, 25]);

    b.send_floor(&police, "80");
    b.talk(&mut police, 10);
    b.send_floor(&police, "84");
    assert_eq!(b.on_air(), [50, 25, 10]);
    assert_eq!([&driver, &centre, &police].map(|it| b.rtp(it).len()), [10, 10, 0]);
    assert_eq!(b.talkers(), ["sip:driver@rail.example", "sip:centre@rail.example", POLICE]);

    b.hang_up(&mut driver);
    b.wait(100);
    assert_eq!(b.alarms(Kind::SpeechLost), 0);
    b.assert_no_call_is_left();
}

#[test]
fn an_invited_user_is_reached_on_a_link_where_the_group_has_no_leg() {
    let more = "[[link]]\nname = 'phone'\ntype = 'sip-audio'\nlisten = '127.0.0.10:5064'
                peer = '127.0.0.50:5060'\noptions_interval = 'off'";
    let [phone, media] = [5060, 4000].map(|port| ([127, 0, 0, 50], port).into());
    let mut b = Bench::new(Site { more, ..Site::default() }, &[]);
    let mut alice = b.call(ALICE.talking());
    b.forward(POLICE, Some("phone")).unwrap();
    let invite = text::Sip(String::from_utf8(b.take_sent(phone)[0].1.payload.to_vec()).unwrap());
    assert_eq!(invite.start_line(), "INVITE sip:desk@police.example SIP/2.0");
    assert_eq!(invite.header("Answer-Mode"), "Manual");
    let sdp = "v=0\r\no=- 1 1 IN IP4 127.0.0.50\r\ns=-\r\nc=IN IP4 127.0.0.50\r\nt=0 0\r\n\
               m=audio 4000 RTP/AVP 8\r\n";
    let answer = invite.response("200 OK", "Contact: <sip:desk@127.0.0.50>", sdp);
    b.receive(phone, gateway_port(5064), answer.0);
    b.talk(&mut alice, 20);
    b.send_floor(&alice, "84");
    b.wait(2000);
    assert!((20..=22).contains(&b.take_sent(media).len()));

    for (frame, number) in speech(Format::Pcma, 40).iter().zip(0_u16..) {
        let time = (u32::from(number) * 160).to_be_bytes();
        let packet = [&[0x80, 8], &number.to_be_bytes(), &time[..], b"SSRC", frame.bytes()];
        b.receive(media, gateway_port(invite.media_port().unwrap()), packet.concat());
        b.wait(20);
    }
    b.wait(2000);
    assert!(b.rtp(&alice).len() >= 35);
    assert_eq!(b.talkers(), ["sip:alice@rail.example", POLICE]);

    b.remove_user(POLICE).unwrap();
    assert!(b.take_sent(phone).iter().any(|(_, it)| it.payload.starts_with(b"BYE")));
    assert_eq!(b.gateway.core.calls()[0].legs.len(), 2);
}

#[test]
fn an_invited_radio_takes_a_channel_of_its_own_or_is_not_called() {
    let full = Gone("the link has no channel left for them".to_owned());
    for (p25, state, channels) in [("channels = 2", Present, 2), ("channels = 1", full, 1)] {
        let mut b = Bench::new(Site { p25, ..Site::default() }, &[]);
        let mut alice = b.call(ALICE.talking());
        b.forward(UNIT, None).unwrap();
        b.wait(100);
        assert_eq!(b.guests(), [state]);
        b.talk(&mut alice, 20);
        b.send_floor(&alice, "84");
        assert_eq!(b.on_air(), vec![20; channels]);
        b.call(BOB.on_notice());
        assert_eq!(b.logged(Kind::CallQueued).len(), 1);
    }
}

#[test]
fn an_invited_user_outlasts_the_members_on_its_link_and_the_next_talker_calls_them_again() {
    let mut b = bench(BOB_IS_MEMBER, &[(200, CREW, "operation", 200)]);
    let mut bob = b.answer(BOB);
    b.forward(POLICE, None).unwrap();
    let police = b.answer(CAROL);
    b.hang_up(&mut bob);
    b.rtp(&police);
    b.wait(1000);
    assert!(b.rtp(&police).len() >= 45 && b.sent_request("BYE").is_none());
    b.send_floor(&police, "80");
    b.await_request("INVITE", 100).expect(&["INVITE sip:bob@rail.example "]);
}

#[test]
fn forwarding_says_why_it_cannot() {
    let mut b = bench("", &[]);
    b.call(ALICE);
    b.forward(POLICE, None).unwrap();
    for (to, link, why) in [
        (POLICE, None, "is in the call already"),
        ("1001", None, "is on none of the links"),
        (POLICE, Some("tram"), "there is no link"),
        ("de.1.cab.driver@rail.example", None, "nobody holds"),
        ("some body", None, "neither a user's name nor an identity"),
    ] {
        let refusal = b.forward(to, link).unwrap_err();
        assert!(refusal.contains(why), "{refusal}");
    }
}

#[test]
fn a_users_part_in_a_call_is_ended_and_the_call_goes_on() {
    let mut b = bench(BOB_IS_MEMBER, &[]);
    let mut alice = b.call(ALICE.talking());
    let bob = b.answer(BOB);
    b.remove_user("sip:bob@rail.example").unwrap();
    assert_eq!(b.sent_request("BYE").unwrap().header("Call-ID"), bob.call_id());
    b.talk(&mut alice, 20);
    b.send_floor(&alice, "84");
    assert_eq!((b.on_air(), b.rtp(&bob).len()), (vec![20], 0));
    assert!(b.remove_user(UNIT).unwrap_err().contains("one radio cannot be taken out"));
}

#[test]
fn a_user_invited_to_an_emergency_who_has_to_pick_up_is_given_the_time() {
    let mut b = bench("", &[]);
    b.call(ALICE.saying(EMERGENCY));
    b.forward(POLICE, None).unwrap();
    let invite = b.sent_request("INVITE").unwrap();
    b.reply(&invite, 180, "", &[]);
    b.wait(15_000);
    b.reply(&invite, 200, "", &[CAROL.sdp(50000)]);
    assert_eq!(b.guests(), [Present]);
}
