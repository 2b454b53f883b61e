//! Calls and overs from the air.

use codecs::Format;
use lmr_types::journal::Kind;

use super::bench::{Bench, silence, words};
use crate::tests::rig::{CREW, NOTICE};

#[test]
fn a_call_reaches_mcptt_with_each_talker_and_ends_with_its_release() {
    let mut bench = Bench::new("", &[]);
    bench.say("+CTICN: 3,0,0,5,09011638300001001,1,1,0,1,1,5,09011638300000092,0");
    bench.say("+CTCC: 3,1,1,0,0,1,1\n+CTXG: 3,3,0,0,3,09011638300001001");
    bench.talk(30);
    bench.say("+CDTXC: 3,0");
    bench.run(1000);
    bench.say("+CTXG: 3,3,0,0,0,1002");
    bench.talk(20);
    bench.say("+CDTXC: 3,0");
    bench.run(1000);
    assert!(bench.has_call());
    bench.say("+CTCR: 3,13");
    bench.run(50);
    bench.assert_heard(&[(NOTICE, 1001, 30), (NOTICE, 1002, 20)]);
    assert!(!bench.has_call() && bench.call_types() == ["operation"]);
    assert!(bench.commands().iter().all(|it| it.starts_with("AT+CTGS")));
}

#[test]
fn every_frame_is_heard_when_the_adapters_sequence_steps_back_in_mid_talk() {
    let mut bench = Bench::new("", &[]);
    bench.say("+CTICN: 3,0,0,5,09011638300001001,1,1,0,1,1,5,09011638300000092,0");
    bench.say("+CTCC: 3,1,1,0,0,1,1\n+CTXG: 3,3,0,0,3,09011638300001001");
    bench.talk(70);
    for (frame, sequence) in words(Format::Pcma, 70).iter().zip(11_u16..) {
        let mut packet = bench.packet(frame.bytes());
        packet[2..4].copy_from_slice(&sequence.to_be_bytes());
        bench.datagram(packet);
        bench.run(20);
    }
    bench.say("+CDTXC: 3,0");
    bench.run(1000);
    bench.assert_heard(&[(NOTICE, 1001, 140)]);
}

#[test]
fn the_call_priority_gives_the_type() {
    let types = [
        (15, "operation-emergency"),
        (14, "control-safety"),
        (12, "public-emergency"),
        (13, "operation"),
    ];
    for (priority, expected) in types {
        let mut bench = Bench::new("", &[]);
        bench.call_in(91, priority);
        assert_eq!(bench.call_types(), [expected]);
    }
}

#[test]
fn sound_that_is_ahead_of_the_grant_or_behind_the_end_is_heard() {
    let mut bench = Bench::new("", &[]);
    bench.sound(&silence(20));
    bench.talk(4);
    bench.call_in(91, 0);
    bench.talk(20);
    bench.say("+CDTXC: 2,0\n+CTCR: 2,14");
    bench.talk(6);
    bench.run(500);
    bench.talk(20);
    bench.assert_heard(&[(CREW, 1001, 30)]);
}

#[test]
fn a_release_with_no_end_of_the_over_before_it_ends_the_over() {
    let mut bench = Bench::new("", &[]);
    bench.call_in(91, 0);
    bench.talk(20);
    bench.say("+CTCR: 2,14");
    bench.run(300);
    assert!(!bench.has_call());
}

#[test]
fn a_talker_who_vanishes_loses_the_floor_though_the_adapter_sends_on() {
    for adapter_sends_silence in [true, false] {
        let mut bench = Bench::new("", &[]);
        bench.call_in(91, 0);
        bench.talk(20);
        match adapter_sends_silence {
            true => bench.sound(&silence(210)),
            false => bench.run(4200),
        }
        assert_eq!(bench.network.logged(Kind::TalkEnded).len(), 1);
        bench.run(5000);
        assert!(!bench.has_call());
        bench.run(60_000);
        assert!(bench.commands().contains(&"ATH".to_owned()));
    }
}

#[test]
fn a_talker_who_was_only_silent_is_heard_again_from_the_first_word() {
    let mut bench = Bench::new("", &[]);
    bench.call_in(91, 15);
    bench.talk(10);
    bench.sound(&silence(250));
    bench.talk(25);
    bench.say("+CDTXC: 2,0");
    bench.run(500);
    assert!(matches!(bench.heard()[..], [_, (CREW, _, 25..=26)]), "{:?}", bench.heard());
}

#[test]
fn hum_does_not_keep_the_floor_for_ever_and_each_talker_has_the_whole_time() {
    let mut bench = Bench::new("max_talk = '2s'", &[]);
    bench.call_in(91, 0);
    bench.talk(75);
    bench.say("+CTXG: 2,3,0,0,0,1002");
    bench.talk(150);
    bench.assert_alarm(Kind::FloorRevoked, "max_talk");
    bench.assert_heard(&[(CREW, 1001, 75), (CREW, 1002, 100)]);
}

#[test]
fn an_over_without_any_sound_raises_an_alarm() {
    let mut bench = Bench::new("", &[]);
    bench.call_in(91, 0);
    bench.run(2000);
    bench.say("+CDTXC: 2,0");
    bench.run(300);
    bench.assert_alarm(Kind::RadioState, "no sound");
}

#[test]
fn a_call_that_began_before_the_gateway_did_is_joined() {
    let mut bench = Bench::new("", &[]);
    bench.say("+CTXG: 3,3,0,0,0,1001");
    bench.talk(20);
    bench.run(300);
    bench.assert_heard(&[(CREW, 1001, 20)]);
}

#[test]
fn a_repeated_announcement_and_reports_of_other_calls_change_nothing() {
    let mut bench = Bench::new("", &[]);
    bench.call_in(91, 0);
    bench.talk(20);
    bench.call_in(91, 0);
    bench.say("+CDTXC: 1,0\n+CTCR: 1,14\n+ENCR: 15,X\n+CTDGR: 2,1001,90116383,0");
    bench.talk(20);
    bench.run(300);
    bench.assert_heard(&[(CREW, 1001, 40)]);
}

#[test]
fn other_groups_private_calls_and_data_calls_are_not_bridged() {
    for call in
        ["0,0,1001,1,1,0,1,1,0,77,15", "0,0,1001,1,1,0,0,1,0,91,15", "1,0,1001,1,1,0,1,1,0,91,15"]
    {
        let mut bench = Bench::new("", &[]);
        bench.say(&format!("+CTICN: 1,0,{call}\n+CTXG: 1,3,0,0,0,1001"));
        bench.talk(10);
        bench.assert_alarm(Kind::EmergencyAlert, "no group bridges");
        assert!(bench.call_types().is_empty());
    }
}

#[test]
fn a_new_call_takes_the_radio_from_an_equal_one_that_only_hangs_on() {
    let mut bench = Bench::new("", &[]);
    bench.call_in(91, 0);
    bench.talk(20);
    bench.say("+CDTXC: 2,0");
    bench.call_in(92, 0);
    bench.talk(20);
    bench.run(300);
    bench.assert_heard(&[(CREW, 1001, 20), (NOTICE, 1001, 20)]);
    assert!(bench.commands().is_empty());
}

#[test]
fn packets_of_any_length_and_order_become_whole_frames_and_a_loss_keeps_its_time() {
    let mut bench = Bench::new("", &[]);
    bench.call_in(91, 0);
    let samples: Vec<u8> =
        words(Format::Pcma, 30).iter().flat_map(|it| it.bytes()).copied().collect();
    let mut packets: Vec<_> = samples[..2400].chunks(240).map(|it| bench.packet(it)).collect();
    packets.extend(samples[2400..].chunks(160).map(|it| bench.packet(it)));
    packets.swap(3, 4);
    packets.remove(15);
    packets.insert(7, packets[6].clone());
    for packet in packets {
        bench.datagram(packet);
        bench.run(20);
    }
    bench.say("+CDTXC: 2,0");
    bench.run(500);
    bench.assert_heard(&[(CREW, 1001, 30)]);
}

#[test]
fn a_barred_radio_is_not_heard_and_ends_no_call_that_others_use() {
    // In a pause it answers, calls the group anew with a higher priority, or calls another.
    let presses = [
        "+CTXG: 2,3,0,0,0,1007",
        "+CTICN: 2,0,0,0,1007,1,1,0,1,1,0,91,14\n+CTXG: 2,3,0,0,0,1007",
        "+CTICN: 3,0,0,0,1007,1,1,0,1,1,0,92,0\n+CTCC: 3,1,1,0,0,1,1\n+CTXG: 3,3,0,0,0,1007",
    ];
    for press in presses {
        let mut bench = Bench::new("[[restriction]]\nname = 'quiet'\nfrom = ['1007']", &[]);
        bench.call_in(91, 0);
        bench.talk(20);
        bench.say("+CDTXC: 2,0");
        bench.run(500);
        bench.say(press);
        bench.talk(20);
        bench.say("+CDTXC: 2,0");
        bench.run(500);
        assert!(bench.network.logged(Kind::CallReranked).is_empty(), "{press}");
        assert!(bench.has_call() && !bench.logged(Kind::Barred, "quiet").is_empty(), "{press}");
        bench.call_in(91, 0);
        bench.talk(30);
        bench.run(300);
        bench.assert_heard(&[(CREW, 1001, 20), (CREW, 1001, 30)]);
        assert_eq!(bench.call_types(), ["operation"]);
    }
}
