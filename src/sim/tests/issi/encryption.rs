//! Encrypted voice goes nowhere, and clear voice is not mistaken for it.

use lmr_types::journal::Kind;

use super::rfss::*;
use super::wire::{AES_SYNC, CLEAR_SYNC, Radio, frames};
use crate::tests::rig::FRMCS;

const AES: &str = "voice encrypted with algorithm 0x84 cannot be bridged";
const PROTECTED: &str = "voice marked as protected cannot be bridged";

fn encrypted(tsn: u8) -> Radio {
    Radio { sync: AES_SYNC, has_header: false, ..Radio::new(tsn) }
}

#[test]
fn an_encrypted_call_is_refused() {
    for parameter in ["c-protected:1", "C-P:1"] {
        let mut bench = Bench::new(We::Home);
        let near = bench.new_leg(NEAR, YARD_ID);
        assert_eq!(bench.invite(near, "4;a", parameter), "403/2B");
        assert_eq!(bench.reasons(Kind::EncryptedVoice), ["an encrypted call cannot be bridged"]);
    }
}

#[test]
fn no_frame_passes_whatever_shows_the_encryption() {
    for we in We::BOTH {
        for length in [5, 60] {
            for signalled_type in ["option", "header", "re-INVITE", "sync"] {
                let mut bench = Bench::new(we).with_mcptt();
                let (near, mut radio) =
                    (bench.call(NEAR, CREW_ID, "4;a"), encrypted(we.near_tsn()));
                match signalled_type {
                    "option" => radio.options = 0x44,
                    "header" => bench.rtp(near, &radio.header_word(0x84, 1)),
                    "re-INVITE" => drop(bench.invite(near, "4;a", "c-p:1")),
                    // A late entry: no header, and no link control yet.
                    _ => (radio.unit, radio.frame) = (Radio::NOBODY, 10),
                }
                bench.say(near, radio, length);
                let case = format!("{we:?}, {length} frames, {signalled_type}");
                assert!(bench.heard(FRMCS).iter().all(|it| it.frames.is_empty()), "{case}");
                let unnamed =
                    signalled_type == "option" || (signalled_type == "re-INVITE" && length == 5);
                let cause = if unnamed { PROTECTED } else { AES };
                assert_eq!(bench.reasons(Kind::EncryptedVoice), [cause], "{case}");
            }
        }
    }
}

#[test]
fn no_frame_passes_although_the_service_options_say_clear() {
    for first in 0..18 {
        let mut bench = Bench::new(We::Home);
        let (near, east) = bench.yard_call();
        bench.say(near, Radio { frame: first, ..encrypted(2) }, 60);
        assert_eq!(bench.voice(east).len(), 0, "from frame {first}");
        assert_eq!(bench.signals(near)[0], "Mute 2");
        assert_eq!(bench.reasons(Kind::EncryptedVoice).len(), 1);
    }
}

#[test]
fn no_frame_passes_when_a_spurt_ends_between_its_message_indicator_and_its_algorithm() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    bench.say(near, encrypted(2), 13);
    assert_eq!((bench.voice(east).len(), bench.logged(Kind::EncryptedVoice).len()), (0, 1));
}

#[test]
fn a_header_word_that_says_clear_counts_for_nothing_with_a_key_or_in_an_encrypted_call() {
    for is_protected_call in [false, true] {
        let mut bench = Bench::new(We::Home);
        let ((near, east), radio) = (bench.yard_call(), encrypted(2));
        if is_protected_call {
            bench.invite(near, "4;a", "c-p:1");
            bench.rtp(near, &radio.header_word(0x80, 3));
        } else {
            // AES is one bit away from "clear".
            bench.rtp(near, &radio.header_word(0x84, 3).replace("5a84", "5a80"));
        }
        bench.say(near, radio, 60);
        assert_eq!(bench.voice(east).len(), 0);
    }
}

#[test]
fn voice_stops_at_the_first_message_indicator_that_contradicts_its_header_word() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    bench.rtp(near, &encrypted(2).header_word(0x80, 3));
    bench.say(near, encrypted(2), 60);
    assert_eq!(bench.voice(east), frames(0..11));
    assert_eq!(bench.signals(near)[0], "Mute 2");
    assert_eq!(bench.reasons(Kind::EncryptedVoice), [AES]);
}

#[test]
fn clear_voice_without_a_header_word_waits_for_its_first_sync_and_loses_nothing() {
    let mut bench = Bench::new(We::Home);
    let ((near, east), mut radio) =
        (bench.yard_call(), Radio { has_header: false, ..Radio::new(2) });
    bench.talk(near, &mut radio, 14);
    assert_eq!(bench.voice(east).len(), 0);
    bench.say(near, radio, 10);
    assert_eq!(bench.voice(east), frames(0..24));
}

#[test]
fn a_protected_request_is_denied_and_the_next_clear_one_granted() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    bench.rtp(near, &Radio { options: 0x44, ..encrypted(2) }.packet("Request"));
    bench.signal(near, "Request", 4);
    bench.say(near, Radio::new(4), 5);
    assert_eq!(bench.signals(near), ["Deny 2", "Grant 4"]);
    assert_eq!(bench.voice(east), frames(0..5));
}

#[test]
fn an_encrypted_emergency_is_signalled_and_neither_bridged_nor_silenced() {
    for (header, parameter, options) in [("4;e", "c-p:1", 0x04), ("4;a", "", 0xc4)] {
        let mut bench = Bench::new(We::Home);
        let (near, radio) = (bench.new_leg(NEAR, YARD_ID), Radio { options, ..encrypted(2) });
        assert_eq!(bench.invite(near, header, parameter), "200");
        bench.rtp(near, &radio.packet("Request"));
        bench.wait(60);
        let invite = bench.expect(EAST, "INVITE");
        assert_eq!(invite.header("Priority"), "10;e");
        let east = bench.accept(EAST, &invite);
        bench.say(near, radio, 40);
        assert_eq!(bench.signals(near), ["Grant 2"]);
        assert_eq!(bench.voice(east).len(), 0);
        assert!(bench.reasons(Kind::EncryptedVoice).last().unwrap().starts_with("emergency voice"));
    }
}

#[test]
fn an_emergency_declared_in_the_middle_of_an_encrypted_spurt_is_signalled() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    for options in [0x44, 0xc4] {
        bench.talk(near, &mut Radio { options, ..encrypted(2) }, 1);
    }
    assert_eq!(bench.accept_change(east), "10;e");
    assert_eq!(bench.signals(near), ["Mute 2", "Unmute 2"]);
}

#[test]
fn a_clear_radio_is_heard_in_a_call_that_was_set_up_as_encrypted() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    bench.invite(near, "4;e", "c-p:1");
    bench.say(near, Radio::new(2), 30);
    assert_eq!(bench.voice(east), frames(0..30));
}

#[test]
fn clear_voice_after_a_corrupt_header_is_heard_whole() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    let mut radio = Radio { has_header: false, ..Radio::new(2) };
    for _ in 0..2 {
        bench.rtp(near, &radio.header_word(0xa7, 3));
        bench.talk(near, &mut radio, 18);
    }
    bench.say(near, radio, 0);
    assert_eq!(bench.voice(east), frames(0..36));
    assert_eq!(bench.signals(near).len() + bench.logged(Kind::EncryptedVoice).len(), 0);
}

#[test]
fn one_corrupt_sync_neither_cuts_nor_mutes_a_clear_talker() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    let mut radio = Radio::new(2);
    for sync in [CLEAR_SYNC, AES_SYNC, CLEAR_SYNC] {
        radio.sync = sync;
        bench.talk(near, &mut radio, 18);
    }
    bench.say(near, radio, 0);
    assert_eq!((bench.voice(east), bench.signals(near).len()), (frames(0..54), 0));
}

#[test]
fn voice_that_nothing_speaks_for_or_against_is_heard_whole() {
    for length in [5, 40] {
        let mut bench = Bench::new(We::Home);
        let (near, east) = bench.yard_call();
        let radio = Radio {
            unit: Radio::NOBODY,
            sync: ["00000000"; 6],
            has_header: false,
            ..Radio::new(2)
        };
        bench.say(near, radio, length);
        assert_eq!(bench.voice(east), frames(0..length));
    }
}
