//! Whole sites with simulated peers on every link.

use std::time::Duration;

use gateway_config::{GroupId, LinkId};
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;

use super::rig::{CREW, FRMCS, NOTICE, P25, Site, ms};
use crate::network::Network;
use crate::{Cue, Heard};

pub(super) const TYPES: [&str; 5] = [
    "operation-emergency",
    "control-safety",
    "public-emergency",
    "operation",
    "service-information",
];

fn other(link: LinkId) -> LinkId {
    if link == FRMCS { P25 } else { FRMCS }
}

/// Runs a site until its peers have said their lines, each from the link given with it.
fn play(network: &mut Network, lines: &[(LinkId, Cue)]) {
    for link in [FRMCS, P25] {
        let own = lines.iter().filter(|(from, _)| *from == link);
        network.add_peer(link, own.map(|(_, cue)| cue.clone()).collect());
    }
    network.run_for(Duration::from_secs(8));
    assert!(
        network.peers.values().all(|peer| peer.core.is_finished()),
        "somebody never got to talk"
    );
    assert!(network.gateway.core.is_empty(), "a call is left");
    if network.config.group(CREW).home == Some(P25) {
        // The home keeps the dialog for its hang time.
        network.run_for(Duration::from_secs(30));
    }
    assert_eq!(network.gateway.open_ports(), 0);
}

/// When each frame of a line's group reached the other side.
fn arrivals(network: &Network, (from, cue): &(LinkId, Cue)) -> Vec<Instant> {
    let spurts = network.heard(other(*from)).iter().filter(|spurt| spurt.group == cue.group);
    spurts.flat_map(|spurt| &spurt.frames).map(|(at, _)| *at).collect()
}

fn was_heard_whole(network: &Network, (from, cue): &(LinkId, Cue)) -> bool {
    let is_whole = |it: &Heard| it.group == cue.group && it.frames.len() >= cue.frames.len();
    network.heard(other(*from)).iter().any(is_whole)
}

fn logged_for(network: &Network, kind: Kind, group: GroupId) -> bool {
    network.logged(kind).iter().any(|record| record.group == Some(group))
}

/// Starts a call of each type while one of each type is talking, from each side. Both groups are
/// of the lowest type, so a type is known only by its signalling; `operation`, whose signs raise
/// nothing, is set on the group.
fn every_pair(channel: &str, zone: &str, home: &str) {
    let pairs = (0..5).flat_map(|first| (0..5).map(move |second| (first, second)));
    for (first, second) in pairs {
        for sides in [(FRMCS, FRMCS), (FRMCS, P25), (P25, FRMCS), (P25, P25)] {
            println!(
                "{} from {:?}, then {} from {:?}",
                TYPES[first], sides.0, TYPES[second], sides.1
            );
            let keys = |rank| {
                format!("call_type = '{}'\n{zone}\n{home}", TYPES[if rank == 3 { 3 } else { 4 }])
            };
            let site =
                Site { p25: channel, crew: &keys(first), notice: &keys(second), ..Site::default() };
            let mut network = site.start();
            // A talker whom an MCPTT home has granted cannot be told to wait. Such a one talks on
            // unheard, and must be long-winded to be still talking when the way is clear.
            let loser = usize::from(second >= first);
            let deaf =
                home.contains("frmcs") && [sides.0, sides.1][loser] == FRMCS && first + second > 0;
            let length = |line, frames| if deaf && line == loser { 60 } else { frames };
            let lines = [
                (sides.0, network.cue(sides.0, ms(100), CREW, TYPES[first], length(0, 20))),
                (sides.1, network.cue(sides.1, ms(300), NOTICE, TYPES[second], length(1, 10))),
            ];
            play(&mut network, &lines);

            let types = network.logged(Kind::CallStarted).into_iter().map(|it| it.call.unwrap().1);
            assert_eq!(types.collect::<Vec<_>>(), lines.each_ref().map(|(_, cue)| cue.call_type));
            assert!(was_heard_whole(&network, &lines[1 - loser]));
            assert!(was_heard_whole(&network, &lines[loser]) || deaf);
            let (crew, notice) = (arrivals(&network, &lines[0]), arrivals(&network, &lines[1]));
            let at_once = notice[0].since(lines[1].1.at) < ms(60);
            assert_eq!(logged_for(&network, Kind::CallStopped, CREW), second < first);
            assert!(!logged_for(&network, Kind::CallStopped, NOTICE));
            if second < first {
                let winner = notice[0]..=notice[notice.len() - 1];
                assert!(at_once && !crew.iter().any(|at| winner.contains(at)));
                assert!(
                    crew.last() > notice.last() && logged_for(&network, Kind::CallResumed, CREW)
                );
            } else if second > 0 {
                assert!(
                    notice.first() > crew.last() && logged_for(&network, Kind::CallQueued, NOTICE)
                );
            } else {
                // Two emergencies: the second waits only where it needs the first one's channel.
                assert_eq!(at_once, channel.is_empty() || sides.1 == P25);
                assert!(network.records.iter().any(|it| it.alarm && it.group == Some(NOTICE)));
            }
        }
    }
}

#[test]
fn all_25_pairs_of_call_types_follow_the_table_for_a_channel() {
    every_pair("channels = 1", "", "");
}

#[test]
fn all_25_pairs_of_call_types_follow_the_table_in_a_zone() {
    every_pair("", "zone = 'train'", "");
}

#[test]
fn all_25_pairs_follow_the_table_when_the_groups_have_their_home_on_mcptt() {
    every_pair("channels = 1", "", "home = 'frmcs'");
}

#[test]
fn all_25_pairs_follow_the_table_when_the_groups_have_their_home_on_p25() {
    every_pair("", "zone = 'train'", "home = 'p25'");
}

#[test]
fn an_emergency_gets_through_a_network_that_loses_repeats_and_reorders() {
    for seed in 0..20 {
        for from in [FRMCS, P25] {
            println!("seed {seed} from {from:?}");
            let mut network = Site { p25: "channels = 1", ..Site::default() }.start();
            let mut rng = fastrand::Rng::with_seed(seed);
            network.set_impairment(Box::new(move |_, _| {
                let copies = match rng.u8(..100) {
                    0..5 => 0,
                    5..10 => 2,
                    _ => 1,
                };
                (0..copies).map(|_| ms(rng.u64(1..30))).collect()
            }));
            let chatter = network.cue(other(from), ms(5000), CREW, "operation", 100);
            let mut emergency = network.cue(from, ms(6000), NOTICE, "operation-emergency", 20);
            // Words without a pause, so that catching up takes nothing out.
            emergency.frames = [&emergency.frames[..]; 5].concat();
            network.add_peer(other(from), vec![chatter]);
            network.add_peer(from, vec![emergency]);
            network.run_for(Duration::from_secs(90));

            let spurts = network.heard(other(from)).iter().filter(|spurt| spurt.group == NOTICE);
            let frames: usize = spurts.map(|spurt| spurt.frames.len()).sum();
            // What is lost in the middle is concealed; only a loss at either end shortens it.
            assert!((96..=104).contains(&frames), "{frames} frames of 100");
            assert!(network.gateway.core.is_empty() && network.gateway.open_ports() == 0);
        }
    }
}

#[test]
fn the_same_seed_and_input_give_the_same_bytes() {
    let run = || {
        let mut network = Site { p25: "channels = 1", ..Site::default() }.start();
        let lines = [
            (P25, network.cue(P25, ms(100), CREW, "control-safety", 20)),
            (FRMCS, network.cue(FRMCS, ms(300), NOTICE, "operation-emergency", 10)),
        ];
        play(&mut network, &lines);
        network.sent
    };
    assert!(run() == run());
}
