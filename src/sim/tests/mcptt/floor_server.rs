//! The gateway as the floor control server.

use super::*;

/// Alice and Bob in a call in which nobody has talked, and nothing more is to be sent.
fn idle_call(site: Site, bob: Terms) -> (Bench, Dialog, Dialog) {
    let mut b = Bench::new(site, &[]);
    let (alice, bob) = (b.call(ALICE), b.call(bob));
    b.wait(5000);
    assert_eq!(b.floor(&alice), [1, 2, 3].map(|it| format!("85 0802000{it} 0d028400")));
    b.floor(&bob);
    (b, alice, bob)
}

#[test]
fn a_request_is_granted_the_others_are_told_and_a_release_makes_it_idle() {
    let (mut b, mut alice, bob) = idle_call(Site::default(), BOB);
    b.send_floor(&alice, REQUEST);
    let [granted] = &b.floor(&alice)[..] else { panic!("not one message") };
    let (before, after) = (&granted[..25], &granted[34..]);
    assert_eq!((before, after), ("81 0102001e 00020500 0e06", "0000 0d028400"));
    assert_ne!(&granted[25..34], "0102 0304", "it is the SSRC of Alice's floor messages");
    assert!(b.floor(&bob)[0].starts_with(&taken("alice", "05020001 08020004 0e06")));
    b.talk(&mut alice, 60);
    b.send_floor(&alice, "94 0d028400");
    b.wait(100);
    assert_eq!(b.floor(&alice), ["8a 0a020002 0c020400", "85 08020004 0d028400"]);
    assert_eq!(b.floor(&bob), ["85 08020005 0d028400"]);
}

#[test]
fn speech_that_the_release_overtook_is_still_heard() {
    let (mut b, mut alice, _) = idle_call(Site::default(), BOB);
    b.send_floor(&alice, REQUEST);
    b.talk(&mut alice, 10);
    b.send_floor(&alice, RELEASE);
    b.talk(&mut alice, 2);
    assert_eq!(b.on_air(), [12]);
}

#[test]
fn a_request_that_cannot_be_queued_is_denied() {
    let (mut b, alice, bob) = idle_call(Site::default(), BOB.floor(""));
    b.send_floor(&alice, REQUEST);
    b.send_floor(&bob, REQUEST);
    let cause = text_field(2, &[0, 1], "Another MCPTT client has permission");
    assert_eq!(b.floor(&bob)[1], format!("83 {cause} 0d028000"));
}

#[test]
fn the_queue_gives_positions_and_passes_the_floor_on_without_an_idle() {
    let (mut b, alice, bob) = idle_call(Site::default(), BOB);
    let carol = b.call(CAROL);
    b.send_floor(&alice, "80 00020900");
    b.send_floor(&bob, REQUEST);
    b.send_floor(&carol, "80 00020700");
    b.send_floor(&bob, "88");
    let positions = ["89 03020105 0d028400", "89 03020205 0d028400", "89 03020205 0d028400"];
    assert_eq!(b.floor(&bob)[1..], positions);
    b.send_floor(&alice, RELEASE);
    b.wait(100);
    assert_eq!(b.floor_names(&carol), "Taken Position Granted");
    assert_eq!(b.floor_names(&bob), "Position Taken");
    b.send_floor(&bob, RELEASE);
    b.wait(100);
    b.send_floor(&bob, "88");
    assert_eq!(b.floor(&bob).last().unwrap(), "89 0302fe00 0d028400");
}

#[test]
fn a_higher_priority_pre_empts_but_only_up_to_mc_priority() {
    for (limit, alice_is_told) in
        [("mc_priority=5", "Granted"), ("mc_priority=6", "Granted Revoke Taken")]
    {
        let (mut b, alice, bob) = idle_call(Site::default(), BOB.floor(limit));
        b.send_floor(&alice, REQUEST);
        b.send_floor(&bob, "80 00020900");
        assert_eq!(b.floor_names(&alice), alice_is_told);
    }
}

#[test]
fn a_grant_is_repeated_until_speech_comes_and_a_repeated_request_gets_it_again() {
    let (mut b, mut alice, _) = idle_call(Site::default(), BOB);
    b.send_floor(&alice, REQUEST);
    b.wait(1500);
    b.send_floor(&alice, REQUEST);
    b.talk(&mut alice, 100);
    assert_eq!((b.floor_names(&alice).as_str(), b.talkers().len()), ("Granted Granted Granted", 1));
}

#[test]
fn a_talker_who_vanishes_loses_the_floor_by_timer_and_then_all_falls_quiet() {
    let (mut b, mut alice, bob) = idle_call(Site::default(), BOB);
    b.send_floor(&alice, REQUEST);
    b.talk(&mut alice, 5);
    b.wait(3900);
    assert_eq!(b.floor_names(&bob), "Taken");
    b.wait(20_000);
    assert_eq!(b.floor_names(&bob), "Idle Idle Idle");
    b.await_request("BYE", 11_000);
    assert_eq!(b.on_air(), [5]);
}

#[test]
fn a_talker_who_goes_on_too_long_is_revoked_may_finish_and_must_then_wait() {
    let (mut b, mut alice, _) =
        idle_call(Site { frmcs: "max_talk = '2s'", ..Site::default() }, BOB);
    b.send_floor(&alice, REQUEST);
    b.talk(&mut alice, 260);
    let revoke = format!("86 {} 0d028400", text_field(2, &[0, 2], "Media burst too long"));
    assert_eq!(b.floor(&alice)[1..4], [revoke.as_str(); 3]);
    assert_eq!(b.on_air(), [250]);
    b.send_floor(&alice, REQUEST);
    assert!(b.floor(&alice).last().unwrap().starts_with("83 02230004"));
    b.wait(4300);
    b.send_floor(&alice, REQUEST);
    assert!(b.floor_names(&alice).ends_with("Granted"));
}

#[test]
fn an_emergency_need_not_wait_after_talking_too_long() {
    let (mut b, mut alice, _) =
        idle_call(Site { frmcs: "max_talk = '1s'", ..Site::default() }, BOB);
    b.send_floor(&alice, REQUEST);
    b.talk(&mut alice, 60);
    b.send_floor(&alice, "80 00020f00 0d021400");
    b.talk(&mut alice, 200);
    assert_eq!(b.floor_names(&alice), "Granted Revoke Granted");
}

#[test]
fn speech_without_the_floor_is_not_heard_and_draws_a_few_revokes() {
    let (mut b, mut alice, bob) = idle_call(Site::default(), BOB);
    b.talk(&mut alice, 25);
    b.wait(10_000);
    let cause = text_field(2, &[0, 3], "No permission to send a Media Burst");
    assert_eq!(b.floor(&alice), vec![format!("86 {cause} 0d028400"); 3]);
    assert!(b.rtp(&bob).is_empty() && b.on_air().is_empty());
}

#[test]
fn a_server_in_between_names_its_user_and_gets_its_track_info_back() {
    let (mut b, alice, _) = idle_call(Site::default(), BOB);
    let (user, track) = (text_field(6, &[], "sip:dave@rail.example"), "0b060100 0000002a");
    b.send_floor(&alice, &format!("{REQUEST} {user} {track}"));
    assert!(b.floor(&alice)[0].contains(track));
    assert_eq!(b.talkers(), ["sip:dave@rail.example"]);
}

#[test]
fn early_field_numbers_unknown_fields_and_compound_packets_are_read() {
    let (mut b, alice, _) = idle_call(Site::default(), BOB);
    let request = floor_packet("80 63010100 c8000101 66020900");
    let (from, to) = alice.floor_path();
    b.receive(from, to, [unhex("80c90001 01020304"), request, floor_packet("88")].concat());
    assert!(
        matches!(&b.floor(&alice)[..], [_, granted] if granted.starts_with("81 0102001e 00020900"))
    );
}

#[test]
fn floor_parameters_are_read_however_peers_spell_them() {
    for parameters in
        ["mc_queing;mc_priority=7;", "mc_queueing:mc_priority=7", "MCPTT mc_priority=7;mc_queueing"]
    {
        let mut b = bench("", &[]);
        b.call(ALICE.floor(parameters))
            .opening
            .expect(&["a=fmtp:MCPTT mc_queueing;mc_priority=7\r"]);
    }
}

#[test]
fn an_implicit_request_is_granted_by_message_when_mc_granted_was_not_offered() {
    let mut b = bench("", &[]);
    let alice = b.call(ALICE.floor("mc_implicit_request"));
    alice.opening.expect(&["a=fmtp:MCPTT mc_implicit_request;mc_ssrc="]);
    assert_eq!(b.floor(&alice), [format!("81 0102001e 00020500 {} 0d028000", alice.assigned())]);
}

#[test]
fn without_floor_control_speech_itself_asks() {
    let mut b = bench("", &[]);
    let mut alice = b.call(Terms { floor: None, ..ALICE });
    b.talk(&mut alice, 10);
    b.wait(4000);
    assert_eq!(b.on_air(), [10]);
}
