//! Calls and overs to the air.

use codecs::{Codec, Frame};
use lmr_types::journal::Kind;

use super::bench::{Bench, setup};
use crate::tests::rig::{CREW, NOTICE, ms};

#[test]
fn speech_waits_for_the_grant_and_is_then_played_whole() {
    let mut bench = Bench::new("", &[(100, NOTICE, "operation", 50)]);
    bench.run(600);
    assert_eq!(bench.commands(), ["AT+CTGS=1,92", &setup(6), "ATD92"]);
    bench.say("+CTOCP: 3,0,0,1,1,0,1,1\n+CTCC: 3,1,1,0,0,1,1");
    bench.run(300);
    assert!(bench.played.is_empty(), "neither OK nor a connection is a grant");
    bench.say("+CTXG: 3,0,0,0");
    bench.run(1150);
    bench.assert_played(50);
    assert!(bench.commands().is_empty(), "the last word is still on its way");
    bench.run(1000);
    assert_eq!(bench.commands(), ["AT+CUTXC=3", "ATH", "AT+CTGS=1,91"]);
    let up = bench.logged(Kind::LegUp, "").last().unwrap().elapsed.unwrap();
    assert!(up > ms(500), "the leg is up when the network says so");
}

#[test]
fn the_adapter_gets_a_law_in_an_unbroken_rtp_stream_with_the_gain_that_is_set() {
    let level = |keys| {
        let mut bench = Bench::new(keys, &[(100, CREW, "operation", 20)]);
        bench.oblige();
        bench.run(1000);
        let packets: Vec<_> = bench.played.iter().map(|(_, packet)| packet).collect();
        assert!(packets[0][1] == 0x88 && packets[1..].iter().all(|it| it[1] == 8));
        let timestamp = |packet: &[u8]| u32::from_be_bytes(packet[4..8].try_into().unwrap());
        assert!(
            packets.windows(2).all(|it| timestamp(it[1]).wrapping_sub(timestamp(it[0])) == 160)
        );
        let mut decoder = codecs::Codecs::default().decoder(Codec::Pcma).unwrap();
        let frames = packets.iter().map(|it| Frame::new(Codec::Pcma, &it[12..]).unwrap());
        let samples = frames.flat_map(|frame| decoder.decode(&frame).samples);
        samples.map(|sample| f64::from(sample).abs()).sum::<f64>()
    };
    let ratio = level("transmit_gain_db = -6") / level("");
    assert!((0.48..0.52).contains(&ratio), "{ratio}");
}

#[test]
fn each_type_has_its_call_and_demand_priority() {
    let types = [
        ("operation-emergency", 15, 3),
        ("control-safety", 14, 2),
        ("public-emergency", 12, 2),
        ("operation", 6, 1),
    ];
    for (call_type, call, demand) in types {
        let mut bench = Bench::new("", &[(100, CREW, call_type, 20)]);
        bench.reply("ATD", "OK\n+CTCC: 3,1,1,0,0,1,1\n+CTXG: 3,1,0,0");
        bench.run(100);
        assert_eq!(bench.commands(), [&setup(call), "ATD91", &format!("AT+CTXD=3,{demand}")]);
    }
}

#[test]
fn a_radio_that_is_slow_to_key_up_is_given_its_time() {
    let mut bench = Bench::new("transmit_delay = '300ms'", &[(100, CREW, "operation", 20)]);
    bench.oblige();
    bench.run(290);
    assert!(bench.played.is_empty());
    bench.run(1000);
    bench.assert_played(20);
}

#[test]
fn an_answer_in_the_hang_time_demands_the_floor_and_one_after_the_release_dials() {
    let mut bench = Bench::new("", &[(1000, CREW, "operation", 100)]);
    bench.oblige();
    bench.call_in(91, 0);
    bench.talk(10);
    bench.say("+CDTXC: 2,0");
    bench.run_until(1500);
    assert_eq!(bench.commands(), ["AT+CTXD=2,1"]);
    bench.say("+CTCR: 2,14");
    bench.run(4000);
    assert_eq!(bench.commands(), [&setup(6), "ATD91", "AT+CUTXC=2"]);
    bench.assert_played(100);
}

#[test]
fn speech_is_held_while_the_demand_is_queued_or_denied() {
    for (grant, demands) in
        [("OK\n+CTXG: 2,2,0,0", 1), ("OK\n+CTXG: 2,1,0,0", 3), ("+CME ERROR: 42", 3)]
    {
        let mut bench = Bench::new("", &[(500, CREW, "operation", 20)]);
        bench.reply("AT+CTXD", grant);
        bench.call_in(91, 0);
        bench.say("+CDTXC: 2,0");
        bench.run_until(1800);
        assert_eq!(bench.commands(), vec!["AT+CTXD=2,1"; demands]);
        assert!(bench.played.is_empty() && bench.logged(Kind::RadioState, "is held").len() == 1);
        bench.say("+CTXG: 2,0,0,0");
        bench.run(1000);
        bench.assert_played(20);
    }
}

#[test]
fn a_call_that_the_radio_has_forgotten_is_cleared_and_dialled() {
    for reply in ["+CME ERROR: 3", "OK"] {
        let mut bench = Bench::new("", &[(500, CREW, "operation", 20)]);
        bench.oblige();
        bench.reply("AT+CTXD", reply);
        bench.call_in(91, 0);
        bench.say("+CDTXC: 2,0");
        bench.run(4000);
        assert_eq!(bench.commands()[..4], ["AT+CTXD=2,1", "ATH", &setup(6), "ATD91"]);
        bench.assert_played(20);
    }
}

#[test]
fn a_radio_that_interrupts_us_is_heard() {
    let mut bench = Bench::new("", &[(100, CREW, "operation", 200)]);
    bench.oblige();
    bench.run(500);
    bench.commands();
    bench.say("+CTXI: 2,3,0,0,0,1002");
    let played = bench.played.len();
    bench.talk(50);
    assert!(bench.played.len() == played && bench.commands().is_empty());
    bench.say("+CDTXC: 2,0");
    bench.run(300);
    assert_eq!(bench.logged(Kind::FloorRevoked, "higher priority").len(), 1);
    bench.assert_heard(&[(CREW, 1002, 50)]);
}

#[test]
fn speech_is_held_while_the_network_pauses_the_call_or_ends_our_transmission() {
    for (before, after) in [("+CTXW: 2", "+CTXN: 2,1,0"), ("+CDTXC: 2,0", "")] {
        let mut bench = Bench::new("", &[(100, CREW, "operation", 50)]);
        bench.oblige();
        bench.run(300);
        bench.say(before);
        let played = bench.played.len();
        bench.run(700);
        assert_eq!(bench.played.len() == played, !after.is_empty());
        bench.say(after);
        bench.run(2000);
        bench.assert_played(50);
    }
}

#[test]
fn a_call_that_cannot_be_set_up_fails_with_the_reason() {
    let cases = [
        ("+CME ERROR: 30", "no service"),
        ("OK\n+CTCR: 1,5", "congestion"),
        ("OK", "did not set the call up"),
        ("+CME ERROR: 42", "busy"),
    ];
    for (reply, reason) in cases {
        let mut bench = Bench::new("", &[(100, CREW, "operation", 20)]);
        bench.reply("ATD", reply);
        bench.run(5500);
        bench.assert_alarm(Kind::LegDown, reason);
        assert!(bench.played.is_empty() && !bench.has_call());
    }
}

#[test]
fn a_call_that_the_network_queues_keeps_its_place() {
    let mut bench = Bench::new("", &[(100, CREW, "operation", 20)]);
    bench.reply("ATD", "OK\n+CTOCP: 2,1,0,1,1,0,1,1");
    bench.run(7000);
    assert_eq!(bench.commands(), [&setup(6), "ATD91"]);
    bench.say("+CTCC: 2,1,1,0,0,1,1\n+CTXG: 2,0,0,0");
    bench.run(500);
    bench.assert_played(20);
}

#[test]
fn a_grant_that_nobody_wants_is_given_back() {
    let mut bench = Bench::new("", &[]);
    bench.say("+CTXG: 7,0,0,0");
    assert_eq!(bench.commands(), ["AT+CUTXC=7"]);
}

#[test]
fn our_own_speech_does_not_come_back_by_sidetone_or_under_our_identity() {
    let mut bench = Bench::new("", &[(100, CREW, "operation", 50)]);
    bench.has_sidetone = true;
    bench.oblige();
    bench.run(300);
    bench.say("+CTICN: 2,0,0,0,1000,1,1,0,1,1,0,91,6\n+CTXG: 2,3,0,0,0,1000");
    bench.run(2000);
    bench.say("+CTICN: 3,0,0,0,1000,1,1,0,1,1,0,91,15\n+CTXG: 3,3,0,0,0,1000");
    bench.talk(20);
    bench.assert_played(50);
    assert!(bench.heard().is_empty() && bench.call_types().len() == 1);
    assert!(!bench.logged(Kind::Discarded, "echo").is_empty());
}

#[test]
fn sidetone_is_not_taken_for_the_first_word_of_the_next_talker() {
    let mut bench = Bench::new("", &[(100, CREW, "operation", 200)]);
    bench.has_sidetone = true;
    bench.oblige();
    bench.run(500);
    bench.has_sidetone = false;
    bench.say("+CTXI: 2,3,0,0,0,1002\n+CDTXC: 2,0");
    bench.run(150);
    assert!(bench.heard().is_empty());
}
