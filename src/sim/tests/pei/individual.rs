//! Individual calls.

use lmr_core::call::InvitedUserState::{Present, Waiting};
use lmr_core::call::Progress;
use lmr_types::journal::Kind;

use super::bench::{Bench, EMERGENCY};
use crate::tests::rig::{CREW, FRMCS};

const CONTROL: &str = "sip:control@rail.example";
const TO_CONTROL: &str = "individual_calls_to = 'sip:control@rail.example'";

/// Radio 1001 calls ours, which is 1000.
fn incoming(hook: u8, priority: u8) -> String {
    format!("+CTICN: 2,0,0,0,1001,{hook},1,0,0,1,0,1000,{priority}")
}

fn frames_heard(bench: &Bench) -> Vec<usize> {
    bench.network.heard(FRMCS).iter().map(|it| it.frames.len()).collect()
}

#[test]
fn a_ringing_call_is_answered_when_its_callee_has_and_is_heard_to_its_last_word() {
    let mut bench = Bench::new(TO_CONTROL, &[]);
    bench.reply("ATA", "OK\n+CTCC: 2,0,1,0,0,0,1\n+CTXG: 2,3,0,0,0,1001");
    bench.say(&incoming(0, 0));
    bench.run(50);
    assert_eq!(bench.commands(), ["ATA"]);
    bench.talk(15);
    bench.say("+CTCR: 2,1");
    bench.talk(5);
    bench.run(1000);
    assert!(matches!(frames_heard(&bench)[..], [20..=21]), "{:?}", frames_heard(&bench));
    assert_eq!(bench.logged(Kind::CallEnded, "the caller hung up").len(), 1);
    assert!(bench.commands().is_empty() && !bench.has_call());
}

#[test]
fn a_direct_call_is_heard_from_its_first_word_and_ranked_by_its_priority() {
    let mut bench = Bench::new(TO_CONTROL, &[]);
    bench.say(&format!("{}\n+CTCC: 2,1,1,0,0,0,1\n+CTXG: 2,3,0,0,0,1001", incoming(1, 15)));
    bench.talk(20);
    bench.say(&incoming(1, 15));
    bench.say("+CDTXC: 2,0");
    bench.run(1000);
    assert!(matches!(frames_heard(&bench)[..], [20..=21]), "{:?}", frames_heard(&bench));
    assert_eq!((bench.commands().len(), bench.call_types()), (0, vec![EMERGENCY]));
}

#[test]
fn a_barred_caller_is_cleared_and_nobody_is_rung_without_the_key() {
    let barred = format!("{TO_CONTROL}\n[[restriction]]\nname = 'quiet'\nfrom = ['1001']");
    for (keys, clears) in [(barred.as_str(), true), ("", false)] {
        let mut bench = Bench::new(keys, &[]);
        bench.say(&incoming(0, 0));
        bench.run(100);
        assert_eq!(bench.commands().contains(&"ATH".to_owned()), clears);
        assert!(bench.call_types().is_empty());
    }
}

#[test]
fn a_radio_is_called_with_hook_signalling_or_by_rule_directly() {
    for (rule, hook) in [("", 0), ("[[auto_answer]]\nto = ['1001']", 1)] {
        let mut bench = Bench::new(rule, &[]);
        bench.network.order_call(CONTROL, "1001", true).unwrap();
        bench.run(if hook == 0 { 8000 } else { 100 });
        let definition = format!("AT+CTSDC=0,0,0,{hook},1,0,0,1,0,6,0");
        assert_eq!(bench.commands(), [definition.as_str(), "ATD1001"]);
        bench.say("+CTCC: 2,0,1,0,0,0,1\n+CTXG: 2,3,0,0,0,1001");
        bench.talk(20);
        bench.say("+CDTXC: 2,0");
        bench.run(500);
        assert!(matches!(frames_heard(&bench)[..], [20..=21]));
        bench.network.remove_user(CONTROL).unwrap();
        bench.run(100);
        assert_eq!((bench.commands(), bench.has_call()), (vec!["ATH".to_owned()], false));
    }
}

#[test]
fn a_radio_that_rejects_the_call_is_not_dialled_again() {
    let mut bench = Bench::new("", &[]);
    bench.reply("ATD", "OK\n+CTCR: 2,11");
    let number = bench.network.order_call("1001", CONTROL, false).unwrap();
    bench.run(3000);
    assert_eq!(bench.commands().len(), 2);
    assert!(
        matches!(bench.network.progress_of(number), Progress::Failed(it) if it.contains("rejected"))
    );
}

#[test]
fn an_emergency_takes_the_radio_from_a_private_call_which_is_then_called_back() {
    let mut bench = Bench::new("", &[(1000, CREW, EMERGENCY, 20)]);
    bench.oblige();
    bench.network.order_call(CONTROL, "1001", true).unwrap();
    bench.run_until(990);
    bench.commands();
    bench.run_until(1300);
    assert_eq!(bench.commands(), ["ATH", &super::bench::setup(15), "ATD91"]);
    assert_eq!(bench.network.guests(), [Present, Waiting]);
    bench.run_until(4000);
    bench.assert_played(20);
    assert!(bench.commands().join(" ").contains("AT+CTSDC=0,0,0,1,1,0,0,1,0,6,0 ATD1001"));
    assert_eq!(bench.network.guests(), [Present, Present]);
}
