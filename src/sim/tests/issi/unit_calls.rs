//! Unit-to-unit calls, with a simulated MCPTT system at the other end.

use lmr_core::call::Progress;
use lmr_types::journal::Kind;

use super::rfss::*;
use super::wire::{Radio, frames};
use crate::tests::rig::{FRMCS, Site};

const DRIVER: &str = "abcde002001771";
const CONTROL: &str = "abcde002000100";

fn site(more: &str) -> Bench {
    let more = format!(
        "[[user]]\nname = 'control'\nmcptt = 'sip:control@rail.example'\np25 = '{CONTROL}'
         devices = ['frmcs']\n{more}"
    );
    Bench::at(We::Home, Site { more: &more, ..Site::default() }).with_mcptt()
}

/// The driver's radio calls. Returns the outcome of that when the callee has had time to answer.
fn dial(bench: &mut Bench, callee: &str, priority: &str) -> (Leg, String) {
    let leg = bench.new_unit_leg(NEAR, DRIVER, callee);
    let invite = bench.invitation(leg, priority, "c-resavail:1 c-pref:1");
    bench.send(NEAR, &invite);
    bench.wait(50);
    (leg, bench.conclude(leg, &invite).outcome())
}

#[test]
fn a_radio_calls_an_mcptt_user_and_is_heard_under_its_own_name() {
    let mut bench = site("");
    let (leg, outcome) = dial(&mut bench, CONTROL, "4;a");
    assert_eq!(outcome, "200");
    let radio = Radio::new(2);
    bench.rtp(leg, &radio.packet("Request"));
    bench.say(leg, radio, 20);
    assert_eq!(bench.signals(leg), ["Grant 2"]);
    let heard = &bench.heard(FRMCS)[0];
    assert_eq!(
        heard.talker.as_ref().unwrap().to_string(),
        format!("sip:{DRIVER}@iwf.rail.example")
    );
    assert_eq!((heard.frames.len(), heard.group.is_line()), (20, true));
    bench.hang_up(leg);
    bench.assert_nothing_is_left();
}

#[test]
fn a_unit_call_is_refused_with_the_code_for_its_case_unless_it_is_an_emergency() {
    let mut bench = site(&format!("[[restriction]]\nname = 'no calls'\nfrom = ['{DRIVER}']"));
    assert_eq!(dial(&mut bench, CONTROL, "4;a").1, "403/16");
    assert_eq!(dial(&mut bench, CONTROL, "10;e").1, "200");
    assert_eq!(bench.call_type(), "operation-emergency");

    let mut bench = site("[[user]]\np25 = 'abcde002000200'\ndevices = ['p25']");
    assert_eq!(dial(&mut bench, "abcde002000200", "4;a").1, "404/1F");
    bench.assert_no_call_is_left();
}

#[test]
fn a_called_radio_gets_no_voice_before_its_home_grants_the_floor() {
    for (rule, preference) in [("", "c-pref:1"), ("[[auto_answer]]", "c-pref:0")] {
        let callee = "abcde002000200";
        let mut bench = site(&format!("[[user]]\np25 = '{callee}'\ndevices = ['east']\n{rule}"));
        let near = bench.new_unit_leg(NEAR, DRIVER, callee);
        let invite = bench.invitation(near, "4;a", "");
        assert_eq!(bench.offer(near, &invite).outcome(), "180");
        let ours = bench.expect(EAST, "INVITE");
        assert_eq!(ours.start_line(), format!("INVITE sip:{callee}@03.002.abcde.p25dr SIP/2.0"));
        assert_eq!(ours.header("Route"), "<sip:TIA-P25-U2UDest@03.002.abcde.p25dr;lr>");
        assert!(ours.header("From").contains(DRIVER) && ours.body().contains(preference));
        let east = bench.accept(EAST, &ours);
        assert_eq!(bench.conclude(near, &invite).outcome(), "200");

        let mut radio = Radio::new(2);
        bench.rtp(near, &radio.packet("Request"));
        bench.talk(near, &mut radio, 10);
        assert_eq!(
            (bench.signals(east), bench.voice(east)),
            (vec!["Request 2".to_owned()], vec![])
        );
        bench.signal(east, "Grant", 2);
        bench.say(near, radio, 10);
        assert_eq!(bench.voice(east), frames(0..20));

        bench.rtp(east, &Radio::new(3).packet("Start"));
        bench.say(east, Radio::new(3), 5);
        assert_eq!(bench.voice(near), frames(0..5));
    }
}

#[test]
fn an_emergencys_first_words_follow_it_to_the_next_device() {
    let callee = "abcde002000200";
    let mut bench = site(&format!("[[user]]\np25 = '{callee}'\ndevices = ['east', 'west']"));
    let (near, outcome) = dial(&mut bench, callee, "10;e");
    assert_eq!(outcome, "200");
    bench.rtp(near, &Radio::in_emergency(2).packet("Request"));
    bench.say(near, Radio::in_emergency(2), 20);
    bench.hang_up(near);

    let unanswered = bench.expect(EAST, "INVITE");
    bench.send(EAST, &unanswered.response("404 Not Found", &EAST.warning("23"), ""));
    let west = bench.pick_up(WEST);
    bench.signal(west, "Grant", 2);
    bench.wait(1000);
    assert_eq!(bench.voice(west), frames(0..20));
    assert_eq!(bench.reasons(Kind::SpeechLost), [""; 0]);
    bench.expect(WEST, "BYE");
}

#[test]
fn a_radio_that_is_rung_for_a_remote_call_may_refuse() {
    let mut bench =
        site(&format!("[[user]]\np25 = '{DRIVER}'\ndevices = ['p25']\n[[auto_answer]]"));
    let number = bench.order_call(DRIVER, "control", false).unwrap();
    let invite = bench.expect(NEAR, "INVITE");
    assert!(invite.header("From").contains(CONTROL) && invite.body().contains("c-pref:1"));
    bench.send(NEAR, &invite.response("486 Busy Here", &NEAR.warning("2A"), ""));
    assert!(matches!(bench.progress_of(number), Progress::Failed(why) if why.contains("486")));
    assert_eq!(bench.reasons(Kind::Guest), ["is rung"]);
    bench.assert_no_call_is_left();
}
