//! Emergencies, from either side.

use lmr_types::journal::Kind;

use super::bench::{Bench, EMERGENCY, setup};
use crate::tests::rig::{CREW, FRMCS, NOTICE};

const BUTTON: &str = "+CTSDSR: 13,1001,0,92,0,16\n0000";

/// A position, sent to the gateway's radio for reason 2.
const POSITION: &str = "+CTSDSR: 12,1001,0,1000,0,88\n0A0393E946305B09026020";

#[test]
fn an_emergency_on_another_group_takes_the_radio_and_gives_it_back() {
    let mut bench = Bench::new("", &[(100, CREW, "operation", 100), (600, NOTICE, EMERGENCY, 30)]);
    bench.oblige();
    bench.run_until(599);
    bench.commands();
    bench.run_until(602);
    bench.played.clear();
    bench.run_until(650);
    assert_eq!(bench.commands(), ["AT+CUTXC=2", "ATH", "AT+CTGS=1,92", &setup(15), "ATD92"]);
    bench.run_until(1400);
    bench.assert_played(30);
    bench.run_until(2000);
    assert_eq!(bench.commands(), ["AT+CUTXC=2", "ATH", "AT+CTGS=1,91", &setup(6), "ATD91"]);
    bench.run(3000);
    bench.assert_played(130);
    assert!(bench.network.peers[&FRMCS].core.is_finished() && !bench.has_call());
}

#[test]
fn the_radio_leaves_a_talker_on_another_group_for_an_emergency() {
    let mut bench = Bench::new("", &[(500, NOTICE, EMERGENCY, 30)]);
    bench.oblige();
    bench.call_in(91, 0);
    bench.talk(22);
    assert_eq!(bench.commands(), ["ATH", "AT+CTGS=1,92", &setup(15), "ATD92"]);
    bench.run(1500);
    bench.assert_played(30);
    assert_eq!(bench.commands().last().unwrap(), "AT+CTGS=1,91");
    assert_eq!(bench.network.logged(Kind::CallResumed).len(), 1);
}

#[test]
fn a_late_release_of_the_old_call_is_not_taken_for_the_emergencys() {
    let mut bench = Bench::new("", &[(200, NOTICE, EMERGENCY, 30)]);
    bench.call_in(91, 0);
    bench.run(600);
    assert_eq!(bench.commands(), ["ATH", "AT+CTGS=1,92", &setup(15), "ATD92"]);
    bench.say("+CTCR: 2,1\n+CTCC: 2,1,1,0,0,1,1\n+CTXG: 2,0,0,0");
    bench.run(700);
    bench.assert_played(30);
}

#[test]
fn a_drivers_emergency_stops_our_call_and_is_heard_whole() {
    for release in ["+CTCR: 2,9", ""] {
        let mut bench = Bench::new("", &[(100, CREW, "operation", 100)]);
        bench.oblige();
        bench.run(500);
        bench.commands();
        bench.say(release);
        bench.say("+CTICN: 3,0,0,0,1001,1,1,0,1,1,0,92,15\n+CTXG: 3,3,0,0,0,1001");
        bench.talk(100);
        assert!(bench.commands().is_empty());
        bench.say("+CDTXC: 3,0\n+CTCR: 3,14");
        bench.run(500);
        bench.assert_heard(&[(NOTICE, 1001, 100)]);
        assert!(bench.commands().ends_with(&[setup(6), "ATD91".to_owned()]));
    }
}

#[test]
fn a_drivers_emergency_that_crosses_our_dialling_is_not_hung_up_on() {
    let mut bench = Bench::new("", &[(100, CREW, "operation", 100)]);
    bench.reply(
        "ATD",
        "+CTICN: 3,0,0,0,1001,1,1,0,1,1,0,92,15\n+CME ERROR: 3\n+CTXG: 3,3,0,0,0,1001",
    );
    bench.run(50);
    bench.talk(50);
    bench.run(300);
    assert_eq!(bench.commands(), [&setup(6), "ATD91"]);
    bench.assert_heard(&[(NOTICE, 1001, 50)]);
}

#[test]
fn an_emergency_interrupts_a_talker_on_its_own_group() {
    let mut bench = Bench::new("", &[(500, CREW, EMERGENCY, 30)]);
    bench.oblige();
    bench.call_in(91, 0);
    bench.talk(22);
    assert_eq!(bench.commands(), ["AT+CTXD=2,3"]);
    bench.run(700);
    bench.assert_played(30);
}

#[test]
fn an_emergency_that_may_not_interrupt_calls_at_priority_15_instead() {
    let mut bench = Bench::new("", &[(500, CREW, EMERGENCY, 30)]);
    bench.oblige();
    bench.reply("AT+CTXD", "OK\n+CTXG: 2,2,0,0");
    bench.call_in(91, 0);
    bench.talk(75);
    assert_eq!(bench.commands(), ["AT+CTXD=2,3", "ATH", &setup(15), "ATD91"]);
    bench.run(700);
    bench.assert_alarm(Kind::RadioState, "queued our demand");
    bench.assert_played(30);
}

#[test]
fn our_own_call_is_set_up_again_when_it_becomes_an_emergency() {
    let mut bench = Bench::new("", &[(100, CREW, "operation", 10), (500, CREW, EMERGENCY, 3)]);
    bench.oblige();
    bench.run(1500);
    assert_eq!(
        bench.commands()[..6],
        [&setup(6), "ATD91", "AT+CUTXC=2", "ATH", &setup(15), "ATD91"]
    );
}

#[test]
fn an_emergency_whose_priority_the_radio_refuses_goes_out_without_it() {
    let mut bench = Bench::new("", &[(100, CREW, EMERGENCY, 30)]);
    bench.oblige();
    bench.reply("AT+CTSDC=0,0,0,1,1,0,1,1,0,15", "+CME ERROR: 34");
    bench.run(700);
    assert_eq!(bench.commands(), [&setup(15), &setup(0), "ATD91"]);
    bench.assert_alarm(Kind::RadioState, "without its priority");
    bench.assert_played(30);
}

#[test]
fn an_emergency_is_dialled_until_it_gets_through() {
    for refusal in ["OK\n+CTCR: 2,5", "+CME ERROR: 30", "+CME ERROR: 3"] {
        let mut bench = Bench::new("", &[(100, CREW, EMERGENCY, 200)]);
        bench.reply("ATD", refusal);
        bench.run(2500);
        bench.oblige();
        bench.run(6000);
        bench.assert_played(200);
    }
}

#[test]
fn a_second_emergency_does_not_cut_off_a_driver_who_is_talking() {
    let mut bench = Bench::new("", &[(100, CREW, EMERGENCY, 100)]);
    bench.oblige();
    bench.run(300);
    bench.commands();
    bench.say("+CTICN: 3,0,0,0,1001,1,1,0,1,1,0,92,15");
    bench.say("+CTXG: 3,3,0,0,0,1001");
    bench.talk(100);
    assert!(bench.commands().is_empty());
    bench.say("+CDTXC: 3,0");
    bench.run(4000);
    bench.assert_heard(&[(NOTICE, 1001, 100)]);
    bench.assert_played(100);
}

#[test]
fn an_emergency_without_a_talker_stays_up_to_be_answered() {
    let call = "+CTICN: 2,0,0,0,1001,1,1,0,1,1,0,91,15\n+CTCR: 2,13";
    for (signalled_type, group) in [(BUTTON, NOTICE), (POSITION, CREW), (call, CREW)] {
        let mut bench = Bench::new("answer_time = '20s'", &[]);
        bench.say(signalled_type);
        bench.run(19_000);
        let started = bench.network.logged(Kind::CallStarted)[0];
        assert_eq!(started.talker.as_ref().unwrap().to_string(), "1001");
        assert!(
            started.group == Some(group) && bench.call_types() == [EMERGENCY] && bench.has_call()
        );
        bench.run(1500);
        assert!(!bench.has_call());
    }
}

#[test]
fn the_button_clears_another_groups_call_and_its_answer_goes_out_at_priority_15() {
    let mut bench =
        Bench::new("", &[(100, CREW, "operation", 100), (12_000, NOTICE, EMERGENCY, 20)]);
    bench.oblige();
    bench.run(300);
    bench.commands();
    bench.say(BUTTON);
    bench.run(5000);
    bench.say(BUTTON);
    assert_eq!(bench.commands(), ["AT+CUTXC=2", "ATH", "AT+CTGS=1,92"]);
    bench.played.clear();
    bench.run_until(12_500);
    assert_eq!(bench.commands(), [&setup(15), "ATD92"]);
    bench.assert_played(20);
    assert_eq!(bench.network.logged(Kind::EmergencyAlert).len(), 1);
}

#[test]
fn the_button_of_a_talker_raises_the_call_without_a_break() {
    let mut bench = Bench::new("", &[]);
    bench.call_in(92, 0);
    bench.talk(20);
    bench.say("+CTSDSR: 13,1001,0,1000,0,16\n0000");
    bench.talk(20);
    bench.run(300);
    assert_eq!(bench.logged(Kind::CallReranked, "now operation-emergency").len(), 1);
    bench.assert_heard(&[(NOTICE, 1001, 40)]);
    assert!(bench.commands().is_empty());
}
