//! What each side calls the other's talkers.

use lmr_types::identity::{Identity, UserTable};
use lmr_types::journal::Kind;

use super::rfss::*;
use super::wire::{Radio, Rtp};
use crate::tests::rig::{CREW, FRMCS, Site, ms};

const DRIVER: &str = "[[user]]\nmcptt = 'sip:driver@rail.example'\np25 = 'abcde002001771'";

/// The units that P25 sees when these MCPTT users call one after another.
fn units_of(p25: &str, users: &[&str]) -> (Vec<String>, Bench) {
    let mut bench = Bench::at(We::Home, Site { p25, more: DRIVER, ..Site::default() });
    let cues = users.iter().zip(0..).map(|(user, turn)| {
        let mut cue = bench.cue(FRMCS, ms(300 + 1000 * turn), CREW, "operation", 3);
        let identity = Identity::Mcptt(format!("sip:{user}@rail.example").parse().unwrap());
        cue.talker = UserTable::new(&[]).talker(identity);
        cue
    });
    let cues = cues.collect();
    bench.add_peer(FRMCS, cues);
    let unit = |_| {
        bench.wait(300);
        let near = bench.pick_up(NEAR);
        bench.wait(700);
        bench.progress(near)[0].label()[3..17].to_owned()
    };
    (users.iter().map(unit).collect(), bench)
}

#[test]
fn a_user_appears_by_the_table_by_the_name_or_as_the_default_unit() {
    let cases = [
        ("driver", "abcde002001771"),
        ("bee07ad50000c5", "bee07ad50000c5"),
        ("4711", "abcde002001267"),
        ("guard", "abcde002fffffc"),
        ("16777215", "abcde002fffffc"),
        ("abcde002ffffff", "abcde002fffffc"),
        ("+4930123", "abcde002fffffc"),
    ];
    assert_eq!(units_of("", &cases.map(|it| it.0)).0, cases.map(|it| it.1));
}

#[test]
fn a_user_keeps_a_unit_from_the_pool_until_none_is_left() {
    let (units, bench) = units_of("unit_pool = 'f00000-f00001'", &["ann", "bob", "ann", "cy"]);
    let mut lent = [&units[0], &units[1]];
    lent.sort();
    assert_eq!(lent, ["abcde002f00000", "abcde002f00001"]);
    assert_eq!([&*units[2], &units[3]], [&units[0], "abcde002fffffc"]);
    assert_eq!(bench.logged(Kind::UnitLent).len(), 2);
}

#[test]
fn a_radio_named_in_mid_spurt_appears_on_mcptt_by_the_table() {
    let mut bench = Bench::at(We::Home, Site { more: DRIVER, ..Site::default() }).with_mcptt();
    let near = bench.call(NEAR, CREW_ID, "4;a");
    let mut unknown = Radio { unit: Radio::NOBODY, ..Radio::new(2) };
    bench.talk(near, &mut unknown, 7);
    bench.say(near, Radio { frame: 7, ..Radio::new(2) }, 13);
    let heard = bench.heard(FRMCS);
    assert_eq!(
        heard.last().unwrap().talker.as_ref().unwrap().to_string(),
        "sip:driver@rail.example"
    );
    assert_eq!(heard.iter().map(|it| it.frames.len()).sum::<usize>(), 20);
    assert_eq!(bench.logged(Kind::TalkerKnown).len(), 1);
}

#[test]
fn a_radio_named_in_mid_spurt_keeps_its_name_on_another_rfss() {
    let mut bench = Bench::new(We::Home);
    let (near, east) = bench.yard_call();
    let mut radio = Radio { unit: Radio::NOBODY, ..Radio::new(2) };
    bench.rtp(near, &radio.header_word(0x80, 3));
    for unit in [Radio::NOBODY, "bee07ad50000cc", Radio::NOBODY] {
        radio.unit = unit;
        bench.talk(near, &mut radio, 1);
    }
    let labels: Vec<_> = bench.progress(east).iter().map(Rtp::label).collect();
    assert_eq!(labels, ["04 abcde002fffffc 04", "04 bee07ad50000cc 04", "04 bee07ad50000cc 04"]);
}
