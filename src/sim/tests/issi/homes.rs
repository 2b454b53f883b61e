//! What is the home's to decide: the type of its own call, who may declare an emergency, and who
//! talks next.

use lmr_types::journal::Kind;

use super::rfss::*;
use super::wire::{Radio, frames};
use crate::tests::rig::{CREW, FRMCS, Site, ms};

const EMERGENCY: &str = "operation-emergency";

/// An emergency from [`EAST`] whose INVITE [`NEAR`] has refused, and then taken as an ordinary call.
fn refused_emergency(radio: &mut Radio) -> (Bench, Leg, Leg) {
    let mut bench = Bench::new(We::Serving);
    let east = bench.call(EAST, YARD_ID, "10;e");
    bench.talk(east, radio, 5);
    let refused = bench.expect(NEAR, "INVITE");
    bench.send(NEAR, &refused.response("403 Forbidden", &NEAR.warning("16"), ""));
    let ordinary = bench.expect(NEAR, "INVITE");
    assert_eq!(ordinary.header("Priority"), "4;a");
    let near = bench.accept(NEAR, &ordinary);
    (bench, near, east)
}

#[test]
fn an_emergency_that_the_home_forbids_is_placed_at_once_as_an_ordinary_call() {
    let mut radio = Radio::in_emergency(2);
    let (mut bench, near, east) = refused_emergency(&mut radio);
    bench.signal(near, "Grant", 2);
    bench.say(east, radio, 5);
    bench.wait(5000);
    assert_eq!((bench.voice(near), bench.take(NEAR, "INVITE")), (frames(0..10), vec![]));
    assert!(bench.logged(Kind::RerankRefused)[0].alarm);
    assert_eq!(bench.call_type(), EMERGENCY);
}

#[test]
fn the_emergency_option_is_left_out_once_that_home_has_denied_it_too() {
    let mut radio = Radio::in_emergency(2);
    let (mut bench, near, east) = refused_emergency(&mut radio);
    bench.signal(near, "Deny", 2);
    bench.talk(east, &mut radio, 55);
    let requests = bench.take_rtp(near, |it| it.kind() == "Request");
    let labels: Vec<_> = requests.iter().map(|it| it.label()).collect();
    assert_eq!(labels, ["84 abcde002001771 2f", "04 abcde002001771 2f"]);
    bench.signal(near, "Grant", 4);
    bench.say(east, radio, 0);
    bench.wait(2000);
    assert_eq!(bench.voice(near), frames(0..60));
}

#[test]
fn a_peer_that_forbids_the_ordinary_call_too_fails_the_leg() {
    let mut bench = Bench::new(We::Serving);
    bench.call(EAST, YARD_ID, "10;e");
    for priority in ["10;e", "4;a"] {
        let invite = bench.expect(NEAR, "INVITE");
        assert_eq!(invite.header("Priority"), priority);
        bench.send(NEAR, &invite.response("403 Forbidden", &NEAR.warning("13"), ""));
    }
    assert_eq!(bench.take(NEAR, "INVITE"), []);
    assert!(bench.logged(Kind::LegDown)[0].alarm);
}

#[test]
fn a_type_that_only_our_configuration_gives_to_the_homes_call_is_not_signalled_to_it() {
    for call_type in [EMERGENCY, "control-safety"] {
        let crew = format!("call_type = '{call_type}'");
        let more = format!("[[user]]\nname = 'driver'\np25 = 'abcde002001771'\n{crew}");
        for site in
            [Site { crew: &crew, ..Site::default() }, Site { more: &more, ..Site::default() }]
        {
            let mut bench = Bench::at(We::Serving, site).with_mcptt();
            let near = bench.call(NEAR, CREW_ID, "4;a");
            bench.say(near, Radio::new(3), 20);
            assert_eq!(
                (bench.call_type(), bench.heard(FRMCS)[0].frames.is_empty()),
                (call_type, false)
            );
            assert_eq!(bench.take(NEAR, "INVITE"), []);
        }
    }
}

#[test]
fn a_talkers_own_emergency_is_signalled_to_the_home_even_in_a_group_that_always_is_one() {
    let crew = format!("call_type = '{EMERGENCY}'");
    let mut bench = Bench::at(We::Serving, Site { crew: &crew, ..Site::default() });
    let cue = bench.cue(FRMCS, ms(1000), CREW, EMERGENCY, 50);
    bench.add_peer(FRMCS, vec![cue]);
    bench.wait(200);
    let near = bench.call(NEAR, CREW_ID, "4;a");
    assert_eq!(bench.take(NEAR, "INVITE"), []);
    bench.wait(900);
    assert_eq!(bench.accept_change(near), "10;e");
    assert!(bench.take_rtp(near, |it| it.kind() == "Request")[0].label().starts_with("84"));
}

#[test]
fn a_grant_from_the_homes_queue_is_a_hand_over_even_before_the_last_talkers_end() {
    let mut bench = Bench::new(We::Serving);
    let near = bench.call(NEAR, LINE_ID, "4;a");
    let (east, slow) = (bench.pick_up(EAST), bench.expect(WEST, "INVITE"));
    bench.talk(near, &mut Radio::new(3), 5);
    bench.signal(east, "Request", 2);
    bench.signal(near, "Wait", 2);
    bench.talk(near, &mut Radio { frame: 5, ..Radio::new(3) }, 20);
    bench.signal(near, "Grant", 2);
    bench.signal(near, "End", 3);
    let west = bench.accept(WEST, &slow);
    bench.wait(1500);
    assert_eq!(bench.reasons(Kind::FloorRevoked), [""; 0]);
    assert_eq!(bench.voice(west), frames(0..25));
}

#[test]
fn a_barred_radio_ends_no_call_that_others_use() {
    let more = "[[restriction]]\nname = 'quiet'\nfrom = ['abcde002000007']";
    for we in We::BOTH {
        for others_talk_first in [true, false] {
            let mut bench = Bench::at(we, Site { more, ..Site::default() });
            let near = bench.call(NEAR, YARD_ID, "4;a");
            let (east, tsn) = (bench.pick_up(EAST), we.near_tsn());
            if others_talk_first {
                bench.say(near, Radio::new(tsn), 5);
            }
            bench.say(near, Radio { unit: "abcde002000007", frame: 90, ..Radio::new(tsn + 2) }, 5);
            assert_eq!(bench.voice(east), frames(0..if others_talk_first { 5 } else { 0 }));
            // The home's call may be in use among its other RFSSs, so we never hang up on it.
            let hangs_up = !others_talk_first && we == We::Home;
            assert_eq!(bench.take(NEAR, "BYE").len(), usize::from(hangs_up));
            if !hangs_up {
                let mut radio = Radio::new(tsn + 4);
                if !others_talk_first {
                    bench.accept_bye(EAST);
                }
                bench.talk(near, &mut radio, 5);
                let east = if others_talk_first { east } else { bench.pick_up(EAST) };
                bench.say(near, radio, 5);
                assert_eq!(bench.voice(east), frames(0..10));
            }
        }
    }
}
