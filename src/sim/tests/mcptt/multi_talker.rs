//! A floor that several hold at once, with the gateway as its server and as a participant.

use lmr_core::call::{FloorOrder, TalkNumber};

use super::*;

/// A normal call with queueing and several talkers.
const SHARED: &str = "0d028480";

fn uri(user: &str) -> String {
    format!("sip:{user}@rail.example")
}

/// The List of Granted Users field.
fn granted_users(users: &[&str]) -> String {
    let entry = |user: &&str| format!("{}{}", char::from(uri(user).len() as u8), uri(user));
    text_field(15, &[users.len() as u8], &users.iter().map(entry).collect::<String>())
}

fn released(user: &str) -> String {
    format!("8f {}", text_field(6, &[], &uri(user)))
}

/// Alice, Bob and Carol in an idle call in which two may talk.
fn call_for_two() -> (Bench, [Dialog; 3]) {
    let mut b = bench("talkers = 2", &[]);
    let users = [ALICE, BOB, CAROL].map(|terms| b.call(terms));
    b.wait(5000);
    users.iter().for_each(|user| drop(b.floor(user)));
    (b, users)
}

/// Checks how each message begins and ends.
#[track_caller]
fn assert_sent(b: &mut Bench, to: &Dialog, expected: &[(&str, &str)]) {
    let sent = b.floor(to);
    let fits =
        |(it, (start, end)): (&String, &(&str, &str))| it.starts_with(start) && it.ends_with(end);
    assert!(sent.len() == expected.len() && sent.iter().zip(expected).all(fits), "{sent:#?}");
}

fn moderate(b: &mut Bench, order: impl FnOnce(TalkNumber) -> FloorOrder) {
    let (call, now) = (b.gateway.core.calls().remove(0), b.now);
    b.gateway.moderate(now, call.id, order(call.floor.talkers[0].number)).unwrap();
    b.wait(10);
}

#[test]
fn taken_lists_the_talkers_each_release_is_announced_and_idle_follows_only_the_last() {
    let (mut b, [alice, bob, carol]) = call_for_two();
    let listing = |users| format!("{} {SHARED}", granted_users(users));
    let [by_alice, by_bob] = ["alice", "bob"].map(|user| taken(user, "05020001"));
    b.send_floor(&alice, REQUEST);
    b.send_floor(&bob, REQUEST);
    let (one, both) = (listing(&["alice"]), listing(&["alice", "bob"]));
    assert_sent(&mut b, &alice, &[("81", SHARED), (&by_bob, &listing(&["bob", "alice"]))]);
    assert_sent(&mut b, &bob, &[(&by_alice, &one), ("81", SHARED)]);
    assert_sent(&mut b, &carol, &[(&by_alice, &one), (&by_bob, &both)]);

    b.send_floor(&alice, RELEASE);
    b.wait(100);
    for user in [&alice, &bob, &carol] {
        assert_sent(&mut b, user, &[(&released("alice"), SHARED)]);
    }
    b.send_floor(&bob, RELEASE);
    b.wait(100);
    for user in [&alice, &bob, &carol] {
        assert_sent(&mut b, user, &[("85", SHARED)]);
    }
}

#[test]
fn two_users_hear_each_other_bit_for_bit_and_the_radios_hear_one_over() {
    let (mut b, [mut alice, mut bob, carol]) = call_for_two();
    b.send_floor(&alice, REQUEST);
    b.send_floor(&bob, REQUEST);
    let words = speech(AMR_WB, 60);
    let (hers, his) = words.split_at(30);
    for (her, his) in hers.chunks(1).zip(his.chunks(1)) {
        let packet = alice.stream.packet(her);
        b.send_rtp(&alice, packet);
        b.say(&mut bob, his, 1);
    }
    b.send_floor(&alice, RELEASE);
    b.send_floor(&bob, RELEASE);
    // Her first frame was out before his came, so his last follows hers.
    assert_eq!((b.on_air(), b.rtp(&carol).len()), (vec![31], 31));
    for (listener, said) in [(&alice, his), (&bob, hers)] {
        let heard: Vec<_> = b.rtp(listener).into_iter().map(|it| it.payload).collect();
        assert_eq!(heard, Vec::from_iter(said.chunks(1).map(|it| pack(15, it, false))));
    }
}

#[test]
fn a_removed_user_is_revoked_and_the_one_in_line_is_granted() {
    let (mut b, [alice, bob, carol]) = call_for_two();
    [&alice, &bob, &carol].into_iter().for_each(|user| b.send_floor(user, REQUEST));
    b.floor(&alice);
    moderate(&mut b, FloorOrder::Remove);
    let cause = text_field(2, &[0, 255], "Withdrawn by the controller");
    assert_eq!(b.floor(&alice)[0], format!("86 {cause} {SHARED}"));
    assert_eq!(b.talkers(), ["alice", "bob", "carol"].map(uri));
}

#[test]
fn a_removed_user_without_floor_control_is_heard_again_only_after_stopping() {
    let mut b = bench("", &[]);
    let mut alice = b.call(Terms { floor: None, ..ALICE });
    b.wait(100);
    b.talk(&mut alice, 10);
    moderate(&mut b, FloorOrder::Remove);
    b.talk(&mut alice, 300);
    assert_eq!(b.talkers().len(), 1);
    b.wait(5000);
    b.talk(&mut alice, 10);
    assert_eq!(b.talkers().len(), 2);
}

#[test]
fn a_removed_p25_radio_that_talks_on_is_not_granted_again() {
    let mut b = bench("members = ['sip:bob@rail.example']", &[(200, CREW, "operation", 400)]);
    let bob = b.answer(BOB);
    b.wait(500);
    moderate(&mut b, FloorOrder::Remove);
    assert!(!b.rtp(&bob).is_empty());
    b.wait(6000);
    assert_eq!((b.talkers().len(), b.rtp(&bob).len()), (1, 0));
}

/// The home's call, in which Alice and Bob have been granted. No SSRC is announced for either.
fn home_grants_two(radio: &[RadioCall]) -> (Bench, Dialog, [Stream; 2]) {
    let mut b = bench(HOMED, radio);
    let home = b.call(HOME);
    b.wait(50);
    b.send_floor(&home, &taken("alice", &format!("{} {SHARED}", granted_users(&["alice"]))));
    b.send_floor(&home, &taken("bob", &format!("{} {SHARED}", granted_users(&["bob", "alice"]))));
    (b, home, [7, 8].map(|ssrc| Stream { ssrc, ..Stream::default() }))
}

fn all_talk(b: &mut Bench, home: &Dialog, streams: &mut [Stream], frames: usize) {
    for frame in speech(AMR_WB, frames).chunks(1) {
        streams.iter_mut().for_each(|stream| b.send_rtp(home, stream.packet(frame)));
        b.wait(20);
    }
}

/// Who has stopped talking, with the frames that they sent and how many of those went unheard.
fn ended(b: &Bench) -> Vec<String> {
    let words = |it: &&lmr_types::journal::Record| {
        format!("{} {} {}", it.talker.as_ref().unwrap(), it.frames.unwrap(), it.dropped.unwrap())
    };
    b.logged(Kind::TalkEnded).iter().map(words).collect()
}

#[test]
fn a_homes_talkers_are_told_apart_by_ssrc_and_mixed_for_the_radios() {
    let (mut b, home, mut streams) = home_grants_two(&[]);
    all_talk(&mut b, &home, &mut streams, 20);
    b.send_floor(&home, &format!("{} {SHARED}", released("alice")));
    all_talk(&mut b, &home, &mut streams[1..], 15);
    b.send_floor(&home, IDLE);
    assert_eq!(b.on_air(), [36]);
    assert_eq!(ended(&b), [format!("{} 20 0", uri("alice")), format!("{} 35 0", uri("bob"))]);
    assert!(b.rtp(&home).is_empty() && b.floor(&home).is_empty());
}

#[test]
fn a_home_that_mixes_under_one_ssrc_is_heard_through_a_change_of_talker() {
    let (mut b, home, _) = home_grants_two(&[]);
    let mut stream = [Stream::default()];
    all_talk(&mut b, &home, &mut stream, 20);
    b.send_floor(&home, &format!("{} {SHARED}", released("alice")));
    all_talk(&mut b, &home, &mut stream, 20);
    b.send_floor(&home, IDLE);
    assert_eq!(b.on_air(), [40]);
}

#[test]
fn a_radio_talks_beside_the_homes_talkers_and_the_home_is_sent_only_the_radio() {
    let (mut b, home, mut streams) = home_grants_two(&[(300, CREW, "operation", 20)]);
    all_talk(&mut b, &home, &mut streams, 15);
    assert_eq!(b.floor_names(&home), "Request");
    b.send_floor(&home, &format!("81 0102001e {SHARED}"));
    all_talk(&mut b, &home, &mut streams, 45);
    assert_eq!((b.rtp(&home).len(), b.floor_names(&home)), (20, "Release".to_owned()));
    b.send_floor(&home, IDLE);
    b.wait(1000);
    assert!(b.logged(Kind::FloorRevoked).is_empty());
    assert_eq!(b.heard(P25).len(), 2, "one over before the radio's, and one after");
    assert_eq!(ended(&b)[1..], ["alice", "bob"].map(|user| format!("{} 60 0", uri(user))));
}
