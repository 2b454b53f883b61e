//! The `p25-v24` link, from the wire.

mod alarms;
mod recorded;
mod station;

use codecs::{Codec, Format, Frame};
use lmr_types::journal::Kind;

use self::station::*;
use super::rig::{CREW, FRMCS, NOTICE, Site, ms, speech};

const DRIVER: &str = "sip:abcde002001771@iwf.rail.example";

/// Emergency, group 1, unit 1771, with the parity that another implementation gives it.
const EMERGENCY_LINK_CONTROL: &str = "000084 000001 001771 c4868f 6f9136 b87d60";

fn talkers(bench: &Bench) -> Vec<(Option<String>, usize)> {
    let spurts = bench.network.heard(FRMCS).iter().filter(|spurt| !spurt.frames.is_empty());
    spurts
        .map(|spurt| (spurt.talker.as_ref().map(|it| it.to_string()), spurt.frames.len()))
        .collect()
}

fn frames_heard(bench: &Bench) -> usize {
    talkers(bench).iter().map(|(_, frames)| frames).sum()
}

fn last_talker(bench: &Bench) -> Option<String> {
    talkers(bench).pop()?.0
}

#[test]
fn a_radios_over_reaches_mcptt_whole_with_its_talker() {
    let mut bench = Bench::new(vec![]);
    bench.transmit(&over(1, &link_control(0x04, 1, 0x1771), 36));
    assert_eq!((frames_heard(&bench), last_talker(&bench).as_deref()), (36, Some(DRIVER)));
    bench.run_for(ms(5100));
    assert!(bench.network.gateway.core.is_empty());
}

#[test]
fn late_entry_without_start_or_header_loses_no_frame_that_was_received() {
    let mut bench = Bench::new(vec![]);
    let records = over(1, &link_control(0x04, 1, 0x1771), 45);
    bench.transmit(&records[3 + 5..]);
    assert_eq!((frames_heard(&bench), last_talker(&bench).as_deref()), (40, Some(DRIVER)));
}

#[test]
fn the_emergency_option_makes_an_emergency_that_stops_another_group_and_keeps_its_first_word() {
    let mut bench = Bench::with_cue(NOTICE, "control-safety", 200);
    bench.run_for(ms(500));
    bench.transmit(&over(1, &unhex(EMERGENCY_LINK_CONTROL), 36));
    assert_eq!(bench.network.logged(Kind::CallStopped)[0].rival, Some(CREW));
    assert_eq!(frames_heard(&bench), 36);
}

#[test]
fn an_emergency_alarm_starts_one_emergency_call_however_often_it_is_repeated() {
    let mut bench = Bench::new(vec![]);
    let alarm = |crc| {
        unhex(&format!("a1 02 02 0c 0f 00 00 00 00  a7 00 00 00 00 0001 001771 {crc}  00 00 02"))
    };
    bench.transmit(&[alarm("bcdb")]);
    assert!(bench.network.logged(Kind::CallStarted).is_empty());
    bench.transmit(&vec![alarm("bcda"); 4]);
    let [started] = bench.network.logged(Kind::CallStarted)[..] else { panic!("not one call") };
    assert_eq!(started.call.unwrap().1, bench.network.config.call_table.emergency().id);
    assert_eq!(bench.network.logged(Kind::EmergencyAlert).len(), 1);
    bench.run_for(ms(25_000));
    assert!(bench.network.logged(Kind::CallEnded).is_empty(), "it was not left up to be answered");
}

#[test]
fn link_control_with_correctable_errors_gives_the_right_talker() {
    let (mut bench, mut word) = (Bench::new(vec![]), link_control(0x04, 1, 0x1771));
    word[6..9].copy_from_slice(&[0xde, 0xad, 0x42]);
    word[0] ^= 0xff;
    bench.transmit(&over(1, &word, 18));
    assert_eq!(last_talker(&bench).as_deref(), Some(DRIVER));
}

#[test]
fn an_unknown_opcode_or_talkgroup_0_in_mid_call_changes_neither_audio_nor_talker() {
    for odd in
        [protected(&unhex("15 90 01 02 03 04 05 06 07")), link_control(0x04, 0, 0), vec![0x5a; 18]]
    {
        let mut bench = Bench::new(vec![]);
        let good = link_control(0x04, 1, 0x1771);
        let records = [
            over(1, &good, 18)[..21].to_vec(),
            voice(&odd, &clear_sync(), 18),
            voice(&good, &clear_sync(), 18),
        ];
        bench.transmit(&records.concat());
        bench.run_for(ms(500));
        assert_eq!((frames_heard(&bench), last_talker(&bench).as_deref()), (54, Some(DRIVER)));
        assert_eq!(bench.network.logged(Kind::TalkEnded).len(), 1);
    }
}

#[test]
fn a_clear_call_is_heard_after_a_header_that_looks_encrypted() {
    let (mut garbled, mut valid) = (header(1, 0x80), header(1, 0x84));
    garbled[0][18..26].fill(0x2a);
    garbled[1][1..9].fill(0x15);
    for records in [&mut garbled, &mut valid] {
        let mut bench = Bench::new(vec![]);
        records.extend(voice(&link_control(0x04, 1, 0x1771), &clear_sync(), 36));
        records.push(unhex(STOP));
        bench.transmit(records);
        assert_eq!(frames_heard(&bench), 36);
    }
}

#[test]
fn encrypted_voice_reaches_nobody_and_is_reported() {
    let aes = protected(&unhex("112233445566778899 84 0001"));
    for (records, options) in [(header(1, 0x84), 0x04), (vec![], 0x44), (header(1, 0x84), 0xc4)] {
        let mut bench = Bench::new(vec![]);
        bench.transmit(
            &[records, voice(&link_control(options, 1, 0x1771), &aes, 54), vec![unhex(STOP)]]
                .concat(),
        );
        assert_eq!(
            (frames_heard(&bench), bench.network.logged(Kind::EncryptedVoice).len()),
            (0, 1)
        );
        assert_eq!(bench.network.logged(Kind::CallStarted).len(), usize::from(options == 0xc4));
    }
}

#[test]
fn a_late_entry_is_heard_only_if_no_sync_contradicts_its_link_control() {
    let aes = protected(&unhex("112233445566778899 84 0001"));
    for (sync, length, heard) in
        [(&aes, 54, 0), (&clear_sync(), 54, 54), (&clear_sync(), 9, 9), (&vec![0x5a; 18], 72, 72)]
    {
        let mut bench = Bench::new(vec![]);
        bench.transmit(
            &[voice(&link_control(0x04, 1, 0x1771), sync, length), vec![unhex(STOP)]].concat(),
        );
        bench.run_for(ms(1500));
        assert_eq!(frames_heard(&bench), heard);
    }
}

#[test]
fn a_lost_record_is_concealed_and_its_link_control_still_read() {
    let mut bench = Bench::new(vec![]);
    let mut records = over(1, &link_control(0x04, 1, 0x1771), 18);
    records.remove(3 + 4);
    bench.transmit(&records);
    assert_eq!((frames_heard(&bench), last_talker(&bench).as_deref()), (18, Some(DRIVER)));
}

#[test]
fn a_talker_who_vanishes_frees_the_floor() {
    let mut bench = Bench::new(vec![]);
    bench.transmit(&over(1, &link_control(0x04, 1, 0x1771), 18)[..21]);
    assert!(bench.network.logged(Kind::TalkEnded).is_empty());
    bench.run_for(ms(400));
    assert_eq!(bench.network.logged(Kind::TalkEnded)[0].frames, Some(18));
}

#[test]
fn a_talker_on_another_group_does_not_wait_for_an_equal_call_to_finish_hanging() {
    let mut bench = Bench::new(vec![]);
    bench.transmit(&over(1, &link_control(0x04, 1, 0x1771), 18));
    bench.transmit(&over(2, &link_control(0x04, 2, 0x1772), 18));
    assert_eq!(frames_heard(&bench), 36);
}

#[test]
fn an_emergency_goes_out_with_header_link_control_and_a_record_every_20_ms_to_its_last_word() {
    let mut bench = Bench::with_cue(CREW, "operation-emergency", 20);
    bench.run_for(ms(2000));
    let (times, records): (Vec<_>, Vec<_>) = bench.records().into_iter().unzip();
    let types: Vec<_> = records.iter().map(|record| record[0]).collect();
    let expected: Vec<u8> = [0x00, 0x60, 0x61]
        .into_iter()
        .chain(0x62..=0x73)
        .chain(0x62..=0x6a)
        .chain([0, 0])
        .collect();
    assert_eq!(types, expected);
    assert_eq!(records[..3], [vec![unhex(START)], header(1, 0x80)].concat());
    assert_eq!(
        records[5..11].iter().flat_map(|it| it[1..4].to_vec()).collect::<Vec<_>>(),
        unhex(EMERGENCY_LINK_CONTROL)
    );
    assert_eq!(
        records[14..20].iter().flat_map(|it| it[1..4].to_vec()).collect::<Vec<_>>(),
        unhex("000000 000000 000000 800000 acb8a4 9bdc75")
    );
    assert!(times[3..30].windows(2).all(|pair| pair[1].since(pair[0]) == ms(20)));
    let spoken = records[3..30]
        .iter()
        .filter(|it| Frame::new(Codec::Imbe, imbe_of(it)).unwrap() != Frame::imbe_silence());
    assert!(spoken.count() >= 20);
}

#[test]
fn our_own_transmission_sent_back_by_the_station_is_no_talker() {
    let mut bench = Bench::with_cue(CREW, "operation", 50);
    for _ in 0..150 {
        bench.run_for(ms(20));
        bench.records().into_iter().for_each(|(_, record)| bench.write(&framed(&record)));
    }
    assert_eq!(bench.network.logged(Kind::TalkEnded).len(), 1);
    assert!(bench.network.logged(Kind::Discarded).iter().any(|it| it.reason.starts_with("echo")));
}

#[test]
fn imbe_passes_untouched_to_and_from_the_issi() {
    let mut network = site("p25 = 'abcde0020001'").start();
    let words = speech(Format::Imbe, 27);
    for (link, at) in [(crate::tests::rig::P25, 100), (STATION, 2000)] {
        network.add_peer(
            link,
            vec![network.cue(link, ms(at), gateway_config::GroupId(2), "operation", 27)],
        );
    }
    network.run_for(ms(4000));
    for link in [crate::tests::rig::P25, STATION] {
        let heard: Vec<_> =
            network.heard(link)[0].frames.iter().map(|(_, frame)| frame.clone().unwrap()).collect();
        assert_eq!(heard, words);
    }
}

#[test]
fn each_failure_of_the_line_raises_an_alarm_ends_the_leg_and_mends_by_itself() {
    type Failure = fn(&mut Bench);
    let failures: [(&str, Failure); 3] = [
        ("closed", Bench::unplug),
        ("no link to the station", |bench| bench.status = Some(0x08)),
        ("does not answer", |bench| bench.status = None),
    ];
    for (symptom, fail) in failures {
        let mut bench = Bench::with_cue(CREW, "operation-emergency", 500);
        bench.run_for(ms(1000));
        fail(&mut bench);
        bench.run_for(ms(4500));
        let down = bench
            .network
            .logged(Kind::LinkDown)
            .into_iter()
            .find(|it| it.link == Some(STATION))
            .unwrap();
        assert!(down.alarm && down.reason.contains(symptom), "{}", down.reason);
        assert_eq!(bench.network.logged(Kind::LegDown)[0].link, Some(STATION));

        bench.plug_in();
        bench.records();
        bench.run_for(ms(3000));
        assert_eq!(bench.records()[0].1, unhex(START), "{symptom}");
    }
}

#[test]
fn a_port_that_is_missing_at_the_start_is_opened_when_it_appears() {
    let mut network = site("frmcs = 'sip:third@iwf.rail.example'").start();
    network.run_for(ms(5000));
    let of_station = |network: &crate::network::Network, kind| {
        network.logged(kind).iter().filter(|it| it.link == Some(STATION)).count()
    };
    assert_eq!(of_station(&network, Kind::LinkDown), 1);
    network.add_peer(STATION, vec![]);
    network.run_for(ms(1100));
    assert_eq!(of_station(&network, Kind::LinkUp), 1);
}

#[test]
fn garbage_on_the_port_never_panics_and_leaves_the_link_working() {
    for seed in 0..10 {
        let (mut bench, mut rng) = (Bench::new(vec![]), fastrand::Rng::with_seed(seed));
        let valid = over(1, &link_control(0x04, 1, 0x1771), 36);
        for _ in 0..400 {
            let mut bytes = framed(rng.choice(&valid).unwrap());
            let (at, length) = (rng.usize(..bytes.len()), rng.usize(1..=bytes.len()));
            bytes[at] = rng.u8(..);
            bench.write(if rng.bool() { &bytes } else { &bytes[..length] });
            bench.run_for(ms(rng.u64(..30)));
        }
        bench.run_for(ms(40_000));
        let before = frames_heard(&bench);
        bench.transmit(&valid);
        assert_eq!(frames_heard(&bench) - before, 36, "seed {seed}");
    }
}

#[test]
fn no_voice_record_has_the_status_bits_of_talk_around() {
    let mut bench = Bench::with_cue(CREW, "operation", 30);
    bench.run_for(ms(2000));
    let records = bench.records();
    let ninths = records.iter().filter(|(_, record)| [0x6a, 0x73].contains(&record[0]));
    assert_eq!(ninths.map(|(_, record)| record[3]).collect::<Vec<_>>(), [2; 4]);
}

#[test]
fn a_barred_radio_is_not_heard_and_ends_no_call_on_its_own_group_or_another() {
    let rule = "[[restriction]]\nname = 'quiet'\nfrom = ['abcde002000007']";
    for talkgroup in [1, 2] {
        let mut config = config(1);
        config.railway = Site { more: rule, ..Site::default() }.config().railway;
        let mut bench = Bench::on(config, |_| vec![]);
        bench.transmit(&over(1, &link_control(0x04, 1, 0x1771), 18));
        bench.transmit(&over(talkgroup, &link_control(0x04, talkgroup, 7), 18));
        bench.transmit(&over(1, &link_control(0x04, 1, 0x1771), 18));
        assert_eq!((frames_heard(&bench), bench.network.logged(Kind::Barred).len()), (36, 1));
        let ended = bench.network.logged(Kind::CallEnded);
        assert!(ended.iter().all(|record| record.group != Some(CREW)), "{talkgroup}");
    }
}
