//! Input that is malformed, or comes from or points at the wrong place.

use std::net::SocketAddr;

use super::affiliation::{FOR_EVER, pidf};
use super::*;

#[test]
fn media_goes_to_and_comes_from_allowed_addresses_only() {
    let mut b = bench(BOB_IS_MEMBER, &[]);
    let stranger = SocketAddr::from(([127, 0, 0, 99], 40000));
    let mut alice = b.call(ALICE.talking());
    b.answer(Terms { address: "127.0.0.99", ..BOB });
    b.await_request("BYE", 0);
    assert_eq!(b.reinvite(&mut alice, Terms { address: "127.0.0.99", ..ALICE }).status(), 488);
    let floor_elsewhere = ALICE.floor("mc_queueing\r\nc=IN IP4 127.0.0.99");
    assert_eq!(b.try_call(floor_elsewhere).opening.status(), 488);
    b.receive(stranger, alice.floor_path().1, floor_packet(RELEASE));
    b.receive(stranger, alice.speech_path().1, alice.stream.clone().packet(&speech(AMR_WB, 3)));
    b.talk(&mut alice, 10);
    b.hang_up(&mut alice);
    assert_eq!(b.on_air(), [10]);
    assert!(b.sent.iter().all(|(_, packet)| packet.remote.ip() != stranger.ip()));
}

#[test]
fn a_peers_text_stays_text_in_our_headers_and_bodies() {
    let mut b = bench(BOB_IS_MEMBER, &[]);
    let session_type = "x\"&#13;&#10;injected: 1";
    let refusal = b.try_call(Terms { session_type, ..ALICE }).opening;
    assert_eq!((refusal.status(), refusal.header("injected")), (403, ""));
    assert_eq!(refusal.header("Warning").matches('"').count(), 2);
    for user in ["a&amp;b'", "a&lt;/mcpttURI&gt;&lt;injected/&gt;", "a&#13;&#10;injected: 1"] {
        let mut caller = b.call(Terms { user, ..ALICE });
        let invite = b.await_request("INVITE", 0);
        let body = &invite.0[invite.0.find("<?xml").unwrap()..invite.0.rfind("\r\n--").unwrap()];
        let document = roxmltree::Document::parse(body).unwrap();
        assert!(!document.descendants().any(|it| it.has_tag_name("injected")));
        assert!(!invite.has("\ninjected"));
        b.hang_up(&mut caller);
        b.wait(100);
    }
}

#[test]
fn xml_with_entities_or_nested_without_end_is_refused() {
    let mut b = bench("", &[]);
    let (kind, text) = info_from("alice", "&a;");
    let with_entity = (kind, format!("<!DOCTYPE m [<!ENTITY a 'b'>]>{text}"));
    let nested =
        ["<a>", "<a b='/>'>", "<a><!--</a>-->"].map(|it| info(&it.repeat(60_000 / it.len())));
    for body in nested.into_iter().chain([with_entity]) {
        assert_eq!(b.ask_once("MESSAGE", "", &[body]).status(), 400);
    }
}

fn mutate(rng: &mut fastrand::Rng, mut bytes: Vec<u8>) -> Vec<u8> {
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..bytes.len());
        let end = bytes.len().min(at + rng.usize(1..12));
        match rng.u8(..5) {
            0 => bytes[at] = rng.u8(..),
            1 => bytes[at] ^= 1 << rng.u8(..8),
            2 => bytes.truncate(at + 1),
            3 => drop(bytes.splice(at..end, *b"9")),
            _ => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
        }
    }
    bytes
}

/// A request with damage in one part of its body or anywhere at all, or now and then with none.
fn damaged_request(
    rng: &mut fastrand::Rng,
    b: &mut Bench,
    session: &mut Dialog,
    terms: Terms,
) -> Vec<u8> {
    let terms = terms.saying(rng.choice(["", EMERGENCY, NO_EMERGENCY, PERIL, NO_PERIL]).unwrap());
    let mut fresh = b.dialog(ALICE.target);
    let affiliation = pidf(CREW_URI, "sip:bob@rail.example", "<m:affiliation client='c'/>");
    let (method, mut parts) = match rng.u8(..6) {
        0 => ("PUBLISH", vec![info_from("bob", ""), affiliation]),
        1 => ("SUBSCRIBE", vec![info_from("bob", "")]),
        2 => ("MESSAGE", vec![info_from("bob", terms.params)]),
        _ => ("INVITE", terms.parts(session.port)),
    };
    let dialog = if method == "INVITE" && rng.bool() { session } else { &mut fresh };
    if rng.bool() {
        return mutate(rng, dialog.request(method, FOR_EVER, &parts).into());
    }
    if let Some((_, text)) = parts.get_mut(rng.usize(..3)) {
        *text = String::from_utf8_lossy(&mutate(rng, text.clone().into())).into_owned();
    }
    dialog.request(method, FOR_EVER, &parts).into()
}

#[test]
fn malformed_packets_cost_a_running_emergency_no_frame_and_leave_nothing_behind() {
    for seed in 0..4 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut b = Bench::new(Site { notice: HOMED, ..Site::default() }, &[]);
        let carol = b.call(CAROL);
        let mut alice = b.call(ALICE.talking().saying(EMERGENCY));
        let mut others = [BOB.talking(), HOME.on_notice()].map(|terms| (b.call(terms), terms));
        let frames = speech(AMR_WB, 100);
        b.accept_change(&carol).unwrap();
        for frame in frames.chunks(1) {
            for (session, terms) in &mut others {
                let request = damaged_request(&mut rng, &mut b, session, *terms);
                b.send_sip(request);
                let messages = [REQUEST, RELEASE, GRANTED, IDLE, &taken("bob", "08020001"), "88"];
                let floor = mutate(&mut rng.fork(), floor_packet(rng.choice(messages).unwrap()));
                b.receive(session.floor_path().0, session.floor_path().1, floor);
                let rtp = mutate(&mut rng, session.stream.packet(frame));
                b.send_rtp(session, rtp);
            }
            // Damage that leaves a packet well formed would be the talker's own word.
            let (mut rtp, mut floor) = (alice.stream.clone().packet(frame), floor_packet(RELEASE));
            rtp.truncate(rng.usize(..rtp.len()));
            floor.truncate(rng.usize(..floor.len()));
            b.send_rtp(&alice, rtp);
            b.receive(alice.floor_path().0, alice.floor_path().1, floor);
            b.say(&mut alice, frame, 1);
        }
        let heard: Vec<_> = b.rtp(&carol).into_iter().map(|it| it.payload).collect();
        assert_eq!(heard, Vec::from_iter(frames.chunks(1).map(|it| pack(15, it, false))), "{seed}");
        b.send_floor(&alice, RELEASE);
        let on_air = b.on_air();
        assert_eq!(on_air[b.heard(P25).iter().position(|it| it.group == CREW).unwrap()], 100);
        for counted in ["malformed_sip", "malformed_rtp", "malformed_floor"] {
            assert!(b.logged(Kind::Discarded).iter().any(|it| it.reason.starts_with(counted)));
        }
        b.wait(300_000);
        assert_eq!(b.gateway.open_ports(), 0, "{seed}");
        assert_eq!(b.logged(Kind::CallStarted).len(), b.logged(Kind::CallEnded).len());
    }
}
