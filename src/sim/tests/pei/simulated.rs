//! The link against the simulated radio, with simulated MCPTT users.

use gateway_config::{GroupId, LinkId};
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;

use super::bench::{CAB, EMERGENCY, config, words};
use crate::Cue;
use crate::network::Network;
use crate::tests::rig::{CREW, FRMCS, NOTICE, ms};

/// From which link, when, on which group and of which type somebody says 40 frames.
type Line = (LinkId, u64, GroupId, &'static str);

/// Runs until everybody has had their say, and checks that each was heard whole.
fn play(lines: &[Line]) -> Network {
    let mut network = Network::new(config(""), 1);
    for link in [FRMCS, CAB] {
        let cues =
            lines.iter().filter(|line| line.0 == link).map(|&(_, at, group, call_type)| Cue {
                frames: words(crate::format_of(network.config.link(link)), 40),
                ..network.cue(link, ms(at), group, call_type, 0)
            });
        let cues = cues.collect();
        network.add_peer(link, cues);
    }
    network.run_for(ms(8000));
    network.records.iter().for_each(|it| println!("{:?} {:?} {}", it.at, it.kind, it.reason));
    for &(from, _, group, _) in lines {
        let heard = network.heard(if from == CAB { FRMCS } else { CAB });
        assert!(heard.iter().any(|it| it.group == group && it.frames.len() >= 40), "{lines:?}");
    }
    assert!(network.peers.values().all(|peer| peer.core.is_finished()), "{lines:?}");
    assert!(network.gateway.core.is_empty(), "{lines:?}");
    network
}

#[test]
fn a_call_is_carried_each_way_without_an_alarm() {
    let network = play(&[(CAB, 100, CREW, "operation"), (FRMCS, 2000, NOTICE, "operation")]);
    assert!(network.heard(FRMCS)[0].talker.as_ref().unwrap().to_string().contains("1000001"));
    assert!(network.records.iter().all(|record| !record.alarm));
}

#[test]
fn a_higher_call_stops_a_lower_one_which_then_resumes_and_any_other_waits() {
    let types = [EMERGENCY, "control-safety", "public-emergency", "operation"];
    for (first, second) in (0..4).flat_map(|first| (0..4).map(move |second| (first, second))) {
        for sides in [(FRMCS, FRMCS), (FRMCS, CAB), (CAB, FRMCS), (CAB, CAB)] {
            let network =
                play(&[(sides.0, 100, CREW, types[first]), (sides.1, 400, NOTICE, types[second])]);
            let counts = [Kind::CallStopped, Kind::CallStarted].map(|it| network.logged(it).len());
            assert_eq!(counts, [usize::from(second < first), 2], "{first} {second} {sides:?}");
            let started = network.logged(Kind::CallStarted).into_iter();
            let names = started.map(|it| &network.config.call_table[it.call.unwrap().1].name);
            assert!(names.eq([types[first], types[second]]));
        }
    }
}

#[test]
fn an_interrupted_talker_starts_again_after_the_emergency() {
    let mut network = Network::new(config(""), 1);
    network.add_peer(CAB, vec![network.cue(CAB, ms(100), CREW, "operation", 40)]);
    network.add_peer(FRMCS, vec![network.cue(FRMCS, ms(400), CREW, EMERGENCY, 20)]);
    network.run_for(ms(5000));
    let emergency = &network.heard(CAB)[0].frames;
    assert!(emergency.len() >= 20 && emergency[0].0 < Instant::ZERO + ms(450));
    let after = network.heard(FRMCS).iter().flat_map(|it| &it.frames);
    assert!(after.filter(|(at, _)| *at > emergency[19].0).count() >= 25);
    assert!(network.peers[&CAB].core.is_finished());
}
