//! Damaged input around a running call.

use fastrand::Rng;
use lmr_types::journal::Kind;

use super::rfss::*;
use super::wire::{Radio, frames, sdp};

const FRAMES: usize = 150;

fn mutate(rng: &mut Rng, bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..rng.usize(0..4) {
        let at = rng.usize(..bytes.len());
        let end = bytes.len().min(at + rng.usize(1..20));
        match rng.u8(..4) {
            0 => bytes[at] ^= 1 << rng.u8(..8),
            1 => bytes[at] = rng.u8(..),
            2 => drop(bytes.drain(at + 1..end)),
            _ => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
        }
    }
    bytes
}

/// Damage that leaves a valid packet would rightly change the call, so this never does.
fn break_rtp(rng: &mut Rng, mut packet: Vec<u8>) -> Vec<u8> {
    let packet_type = 13 + 4 * usize::from(packet[12] & 0x3f);
    match rng.u8(..6) {
        0 => packet.truncate(rng.usize(..packet.len())),
        1 => packet[0] = rng.u8(..0x80),
        2 => packet[1] = rng.u8(..100),
        3 => packet[12] |= 0x40,
        4 => packet[15] |= 0x03,
        _ => packet[packet_type] = rng.u8(11..0x80),
    }
    packet
}

/// Sends the running call a re-INVITE or an ACK whose SDP is of no use.
fn break_sdp(rng: &mut Rng, bench: &mut Bench, leg: Leg) {
    let damage =
        [("m=audio 2", "m=audio x"), ("IMBE", "\0"), ("c=IN IP4 1", "c=IN IP4 x"), ("t=", "t")];
    let (old, new) = damage[rng.usize(..damage.len())];
    let body = sdp(bench.dialog(leg).media).replace(old, new);
    let in_ack = rng.bool();
    let invite =
        bench.request(leg, "INVITE", &NEAR.contact(YARD_ID), if in_ack { "" } else { &body });
    let response = bench.exchange(NEAR, &invite);
    if response.outcome() == "200" {
        let ack = bench.request(leg, "ACK", "", &body);
        bench.send(
            NEAR,
            &ack.with(ack.header("CSeq"), &invite.header("CSeq").replace("INVITE", "ACK")),
        );
    }
}

/// Anything at all may happen to another call on the same link.
fn abuse(rng: &mut Rng, bench: &mut Bench, leg: Leg) {
    let priority = ["4;a", "9;a", "4;e"][rng.usize(..3)];
    let fresh = bench.new_leg(NEAR, LINE_ID);
    let message = match rng.u8(..20) {
        0 => bench.invitation(fresh, priority, "c-gct:1 c-r:0"),
        1..5 => bench.request(fresh, "REGISTER", "Expires: 1", "r-force:1\r\n"),
        _ => bench.invitation(leg, priority, ["", "c-p:1", "c-p:0"][rng.usize(..3)]),
    };
    let damaged = mutate(rng, message.0.as_bytes());
    if !String::from_utf8_lossy(&damaged).contains(YARD_ID) {
        bench.receive(NEAR.sip, GATEWAY, damaged);
    }
    for _ in 0..10 {
        let (options, priority, frame) = (rng.u8(..), rng.u8(..), rng.usize(..18));
        let mut radio =
            Radio { options, priority, frame, losing: rng.bool(), ..Radio::new(rng.u8(..6)) };
        let kinds =
            ["Request", "Start", "End", "Grant", "Wait", "Deny", "Mute", "Unmute", "Heartbeat"];
        let payload = match kinds.get(rng.usize(..14)) {
            Some(kind) => radio.packet(kind),
            None => radio.voice(3),
        };
        let packet = bench.number(leg, &payload);
        bench.deliver(leg, &mutate(rng, &packet));
    }
}

#[test]
fn a_running_call_loses_no_frame_and_nothing_is_left_afterwards() {
    for (seed, we) in (0..6).zip(We::BOTH.into_iter().cycle()) {
        let (mut rng, mut bench) = (Rng::with_seed(seed), Bench::new(we));
        let (near, east) = bench.yard_call();
        let mut other = bench.call(NEAR, LINE_ID, "4;a");
        let rival = bench.pick_up(EAST);
        let mut radio = Radio::new(we.near_tsn());
        for turn in 0..FRAMES {
            let packet = bench.number(near, &radio.voice(1));
            bench.deliver(near, &break_rtp(&mut rng, packet.clone()));
            bench.deliver(near, &packet);
            if turn % 10 == 9 {
                break_sdp(&mut rng, &mut bench, near);
                other = bench.new_leg(NEAR, LINE_ID);
                bench.invite(other, "10;e", "");
            }
            abuse(&mut rng, &mut bench, other);
            bench.talk(rival, &mut Radio { frame: turn, ..Radio::new(2) }, 1);
        }
        bench.say(near, radio, 0);
        assert_eq!(bench.voice(east), frames(0..FRAMES), "seed {seed}");
        for kind in ["malformed_rtp", "malformed_sip"] {
            assert!(bench.reasons(Kind::Discarded).iter().any(|it| it.starts_with(kind)));
        }
        bench.assert_nothing_is_left();
    }
}
