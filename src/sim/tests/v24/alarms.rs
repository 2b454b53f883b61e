//! Signalling blocks: a radio's alarm and its cancel, and what only looks like them.

use gateway_config::GroupId;
use lmr_types::call::ShortMessageContent;
use lmr_types::journal::Kind;

use super::station::*;
use crate::tests::rig::{CREW, FRMCS, ms};

const ALARM: &str = "a7 00 00 00 00 0001 001771";
const CANCEL: &str = "a3 00 a7 00 80 0001 001771";
const ACKNOWLEDGEMENT: &str = "a0 00 27 00 00 0000 001771";

/// The record for these ten octets. Their CRC is worked out bit by bit, as a division.
fn block(octets: &str) -> Vec<u8> {
    let bits = unhex(octets)
        .into_iter()
        .chain([0, 0])
        .flat_map(|it| (0..8).rev().map(move |bit| it >> bit & 1));
    let rest = bits.fold(0_u32, |rest, bit| match rest << 1 | u32::from(bit) {
        over @ 0x1_0000.. => over ^ 0x1_1021,
        rest => rest,
    });
    unhex(&format!("a1 02 02 0c 0f 00 00 00 00 {octets} {:04x} 00 00 02", rest ^ 0xffff))
}

fn of_another_radio(octets: &str) -> Vec<u8> {
    block(&octets.replace("1771", "1772"))
}

fn sent(bench: &mut Bench) -> Vec<Vec<u8>> {
    bench.records().into_iter().map(|(_, record)| record).collect()
}

fn is_emergency(bench: &Bench) -> bool {
    let (_, call_type) = bench.network.records.iter().rev().find_map(|it| it.call).unwrap();
    bench.network.config.call_table[call_type].is_emergency()
}

#[test]
fn a_deny_response_is_no_alarm() {
    assert_eq!(block(ALARM)[19..21], unhex("bcda"));
    for deny in
        ["a7 00 80 10 00 0001 000123", "a7 00 00 77 00 0000 000123", "a7 00 01 2f 00 0001 000123"]
    {
        let mut bench = Bench::new(vec![]);
        bench.transmit(&[block(deny)]);
        assert!(bench.network.logged(Kind::CallStarted).is_empty(), "{deny}");
        assert!(
            bench.network.logged(Kind::EmergencyAlert).is_empty() && sent(&mut bench).is_empty()
        );
    }
}

#[test]
fn an_alarm_is_acknowledged_once_for_each_time_that_the_radio_tries() {
    for alarm in [ALARM, "a7 00 01 00 00 0001 001771"] {
        let mut bench = Bench::new(vec![]);
        for _ in 0..2 {
            bench.transmit(&vec![block(alarm); 4]);
            assert_eq!(sent(&mut bench), [block(ACKNOWLEDGEMENT)]);
        }
        // A station that repeats us sends it back.
        bench.transmit(&[block(ACKNOWLEDGEMENT)]);
        assert_eq!(
            (bench.network.logged(Kind::EmergencyAlert).len(), sent(&mut bench).len()),
            (1, 0)
        );
    }
}

#[test]
fn an_alarm_on_a_talkgroup_that_no_group_has_is_reported_but_not_acknowledged() {
    let mut bench = Bench::new(vec![]);
    bench.transmit(&[block(&ALARM.replace("0001", "0099"))]);
    assert_eq!((bench.network.logged(Kind::EmergencyAlert).len(), sent(&mut bench).len()), (1, 0));
}

#[test]
fn an_acknowledgement_waits_for_the_end_of_our_voice() {
    let mut bench = Bench::with_cue(CREW, "operation", 50);
    bench.run_for(ms(300));
    bench.transmit(&[block(ALARM)]);
    bench.run_for(ms(2000));
    let records = sent(&mut bench);
    assert!(records.ends_with(&[unhex(STOP), block(ACKNOWLEDGEMENT)]));
    assert_eq!(records.iter().filter(|record| record[0] == 0xa1).count(), 1);
}

#[test]
fn a_cancel_is_acknowledged_lowers_the_call_and_reaches_the_other_side() {
    for cancel in [CANCEL, "a3 00 27 00 00 0000 001771"] {
        let mut bench = Bench::new(vec![]);
        bench.transmit(&[block(ALARM)]);
        bench.transmit(&vec![block(cancel); 3]);
        assert_eq!(sent(&mut bench), vec![block(ACKNOWLEDGEMENT); 2]);
        assert!(!is_emergency(&bench));
        let read: Vec<_> =
            bench.network.peers[&FRMCS].core.read.iter().map(|(_, it)| &it.content).collect();
        assert_eq!(read, [&ShortMessageContent::EMERGENCY, &ShortMessageContent::AlertCancelled]);

        bench.transmit(&[block(ALARM)]);
        assert!(is_emergency(&bench), "a new press is no repeat");
        bench.transmit(&[block(cancel)]);
        bench.run_for(ms(5000));
        assert!(bench.network.gateway.core.is_empty());
    }
}

#[test]
fn a_cancel_lowers_a_call_that_the_radio_raised_by_talking() {
    let mut bench = Bench::new(vec![]);
    bench.transmit(&over(1, &link_control(0x84, 1, 0x1771), 18));
    assert!(is_emergency(&bench));
    bench.transmit(&[block(CANCEL)]);
    assert!(!is_emergency(&bench));
}

#[test]
fn the_call_stays_an_emergency_until_every_radio_has_cancelled() {
    let mut bench = Bench::new(vec![]);
    bench.transmit(&[block(ALARM), of_another_radio(ALARM)]);
    // The cancel of another service, then the first radio's own.
    bench.transmit(&[of_another_radio("a3 00 80 00 80 0001 001771"), block(CANCEL)]);
    assert!(is_emergency(&bench));
    bench.transmit(&[of_another_radio(CANCEL)]);
    assert!(!is_emergency(&bench));
}

#[test]
fn a_radio_cannot_cancel_an_emergency_from_another_link() {
    for has_alarm in [false, true] {
        let mut bench = Bench::with_cue(CREW, "operation-emergency", 200);
        bench.run_for(ms(300));
        bench.transmit(&Vec::from_iter(has_alarm.then(|| block(ALARM))));
        bench.transmit(&[block(CANCEL)]);
        assert!(is_emergency(&bench) && bench.network.logged(Kind::CallReranked).is_empty());
    }
}

#[test]
fn the_simulated_station_gets_each_acknowledgement_and_its_deny_response_raises_nothing() {
    let mut network = site("frmcs = 'sip:third@iwf.rail.example'").start();
    let lines = [(2000, "operation"), (10_000, "operation-emergency")];
    let cues = lines.map(|(at, call_type)| network.cue(STATION, ms(at), GroupId(2), call_type, 50));
    network.add_peer(STATION, cues.into());
    network.add_peer(FRMCS, vec![]);
    network.run_for(ms(9000));
    assert!(network.logged(Kind::EmergencyAlert).is_empty());
    network.run_for(ms(2800));
    let alerts: Vec<_> = network.logged(Kind::EmergencyAlert).iter().map(|it| it.alarm).collect();
    assert_eq!(alerts, [true, false]);
    // The station fills each over up to a whole nine.
    assert_eq!(network.heard(FRMCS).iter().map(|spurt| spurt.frames.len()).sum::<usize>(), 2 * 54);
    // A radio that was still trying would raise or cancel anew after 30 s.
    network.run_for(ms(60_000));
    assert_eq!(network.logged(Kind::EmergencyAlert).len(), 2);
}
