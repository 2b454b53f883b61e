//! The SSRC that a floor server assigns to a talker, and under which alone it takes their speech.

use super::*;

impl Dialog {
    /// The `mc_ssrc` of the gateway's answer, as a floor message's SSRC field.
    pub(super) fn assigned(&self) -> String {
        let (_, rest) = self.opening.0.split_once("mc_ssrc=").expect("an mc_ssrc");
        ssrc_field(rest.split(['\r', ';']).next().unwrap().parse().unwrap())
    }
}

fn ssrc_field(ssrc: u32) -> String {
    format!("0e06{:04x} {:04x}0000", ssrc >> 16, ssrc & 0xffff)
}

fn sources(b: &mut Bench, dialog: &Dialog) -> Vec<u32> {
    b.rtp(dialog).iter().map(|it| it.ssrc).collect()
}

#[test]
fn each_over_goes_out_under_the_ssrc_of_its_floor_granted() {
    let mut b = bench(HOMED, &[(200, CREW, "operation", 20), (2000, CREW, "operation", 20)]);
    let home = b.call(HOME);
    for (pause, ssrc) in [(120, 0xaabb_ccdd), (1000, 0x1122_3344)] {
        b.wait(pause);
        assert_eq!(b.floor_names(&home), "Request");
        b.send_floor(&home, &format!("{GRANTED} {}", ssrc_field(ssrc)));
        b.wait(800);
        assert_eq!(
            (sources(&mut b, &home), b.floor_names(&home)),
            (vec![ssrc; 20], "Release".into())
        );
        b.send_floor(&home, IDLE);
    }
}

#[test]
fn an_over_that_the_answer_grants_goes_out_under_its_mc_ssrc() {
    let mut b = bench(HOMED, &[(200, CREW, "operation-emergency", 20)]);
    let home = b.answer(HOME.floor("mc_granted;mc_implicit_request;mc_ssrc=3735928559"));
    b.wait(1000);
    assert_eq!(sources(&mut b, &home), [0xdead_beef; 20]);
}

#[test]
fn floor_messages_bear_the_mc_floor_ssrc_and_neither_parameter_is_echoed() {
    let mut b = bench(HOMED, &[(200, CREW, "operation", 20)]);
    let home = b.call(HOME.floor("mc_queueing;mc_floor_ssrc=258;mc_ssrc=7"));
    assert!(!home.opening.has("ssrc"));
    b.wait(120);
    let sent = b.take_sent(home.floor_path().0);
    assert_eq!(sent[0].1.payload[4..8], [0, 0, 1, 2]);
}

#[test]
fn each_participant_is_assigned_its_own_ssrc_and_is_heard_under_that_or_another() {
    let mut b = bench("", &[]);
    let (mut alice, mut bob) = (b.call(ALICE.talking()), b.call(BOB.talking()));
    assert_ne!(alice.assigned(), bob.assigned());
    assert!(b.floor(&alice)[0].contains(&alice.assigned()));
    let digits = alice.assigned().replace(' ', "");
    alice.stream.ssrc = u32::from_str_radix(&digits[4..12], 16).unwrap();
    b.talk(&mut alice, 10);
    b.send_floor(&alice, RELEASE);
    b.wait(200);
    assert!(b.floor(&bob).iter().any(|it| it.starts_with("81") && it.contains(&bob.assigned())));
    b.talk(&mut bob, 12);
    b.send_floor(&bob, RELEASE);
    assert_eq!(b.on_air(), [10, 12]);
}
