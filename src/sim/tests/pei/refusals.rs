//! Refusals that come after `OK`.

use lmr_types::call::ShortMessageContent;
use lmr_types::journal::Kind;

use super::bench::{Bench, EMERGENCY, setup};
use super::messages::{YARD, from_yard, with_second_radio};
use crate::tests::rig::CREW;

const TAKEN: &str = "+CMGS: 0\nOK";

/// As a Motorola MTP3550 says it, and each half alone. The first text has reference 1.
const REFUSALS: [&str; 3] = ["+CME ERROR: 42\n+CMGS: 0,5,1", "+CMGS: 0,5,1", "+CME ERROR: 42"];

fn radio(lines: &[super::bench::Line]) -> Bench {
    let mut bench = with_second_radio(lines);
    bench.oblige();
    bench.reply("AT+CMGS", TAKEN);
    bench
}

/// The data of the messages since the last look.
fn sent(bench: &mut Bench) -> Vec<String> {
    let data = |it: &String| Some(it.split_once('\n')?.1.trim_end_matches('\x1a').to_owned());
    bench.commands().iter().filter_map(data).collect()
}

#[test]
fn a_message_that_is_refused_after_ok_is_sent_again_before_the_next() {
    for refusal in REFUSALS {
        for (service, data) in [(12, "820001014869"), (13, "8004")] {
            let mut bench = radio(&[]);
            from_yard(&mut bench, service, data);
            from_yard(&mut bench, 13, "8005");
            bench.run(500);
            bench.say(refusal);
            bench.run(1000);
            bench.say("+CMGS: 0,4,1");
            bench.run(10_000);
            assert_eq!(sent(&mut bench), [data, data, "8005"], "{refusal}");
            assert!(bench.logged(Kind::MessageLost, "").is_empty());
        }
    }
}

#[test]
fn a_report_finds_its_text_although_a_later_one_has_gone_out() {
    let mut bench = radio(&[]);
    (0..2).for_each(|_| from_yard(&mut bench, 12, "820001014869"));
    bench.run(2500);
    bench.say(REFUSALS[1]);
    bench.run(10_000);
    assert_eq!(sent(&mut bench), ["820001014869", "820002014869", "820001014869"]);
}

#[test]
fn a_message_that_is_always_refused_is_lost_and_an_emergency_status_raises_an_alarm_at_once() {
    for (status, attempts) in [("8004", 5), ("0000", 25)] {
        let mut bench = radio(&[]);
        let is_emergency = status == "0000";
        bench.reply("AT+CMGS", "+CMGS: 0\nOK\n+CME ERROR: 42\n+CMGS: 0,5,0");
        from_yard(&mut bench, 13, status);
        bench.run(300);
        let doubts = bench.logged(Kind::RadioState, "the emergency status is sent again");
        assert_eq!(doubts.iter().filter(|it| it.alarm).count(), usize::from(is_emergency));
        bench.run(20_000);
        assert_eq!(sent(&mut bench), vec![status; attempts]);
        let lost = bench.logged(Kind::MessageLost, "over the air (error 42, busy)");
        assert!(matches!(lost[..], [it] if it.alarm == is_emergency), "{lost:?}");
    }
}

#[test]
fn a_late_refusal_is_not_the_answer_to_an_emergency_calls_command() {
    for (refusal, answer_after) in [(REFUSALS[0], 0), (REFUSALS[0], 1500), (REFUSALS[2], 300)] {
        let mut bench = radio(&[(1400, CREW, EMERGENCY, 10)]);
        bench.reply("AT+CTSDC", refusal);
        from_yard(&mut bench, 12, "820001014869");
        bench.run_until(1450 + answer_after);
        assert_eq!(bench.commands()[2..], [setup(15)]);
        bench.say("OK");
        assert_eq!(bench.typed.iter().filter(|it| it.starts_with("ATD91")).count(), 1);
        bench.run(1500);
        bench.assert_played(10);
        assert_eq!(sent(&mut bench), ["820001014869"]);
    }
}

#[test]
fn a_commands_own_refusal_is_not_taken_for_a_messages() {
    for (lines, retried_by) in [("+CME ERROR: 42", 2200), ("+CME ERROR: 42\n+CMGS: 0,4,1", 1700)] {
        let mut bench = radio(&[(1400, CREW, EMERGENCY, 10)]);
        bench.reply("AT+CTSDC", lines);
        from_yard(&mut bench, 12, "820001014869");
        bench.run_until(1450);
        bench.reply("AT+CTSDC", "OK");
        bench.run_until(retried_by);
        assert!(bench.commands().ends_with(&[setup(15), "ATD91".to_owned()]), "{lines}");
        bench.run(5000);
        bench.assert_played(10);
        assert_eq!(sent(&mut bench), [""; 0]);
    }
}

#[test]
fn a_call_that_is_refused_after_ok_is_dialled_again_at_once() {
    let mut bench = Bench::new("", &[(200, CREW, EMERGENCY, 10)]);
    bench.reply("ATD", "OK\n+CME ERROR: 42");
    bench.run_until(300);
    bench.oblige();
    bench.run(600);
    assert_eq!(bench.commands().iter().filter(|it| *it == "ATD91").count(), 2);
    bench.assert_played(10);
}

#[test]
fn a_text_gets_through_the_simulated_radio_although_a_call_keeps_it_busy() {
    let mut bench = radio(&[]);
    bench.call_in(93, 0);
    bench.say("+CTSDSR: 12,1001,0,93,0,48\n820008014869");
    bench.run(100);
    assert!(bench.network.peers[&YARD].core.read.is_empty());
    bench.run(500);
    let read = bench.network.peers[&YARD].core.read.iter().map(|(_, it)| &it.content);
    assert!(read.eq([&ShortMessageContent::Text("Hi".to_owned())]));
}
