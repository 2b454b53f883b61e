//! Twice as many calls as the codec workers can carry.

use std::path::Path;

use gateway_config::{Config, GroupId};
use lmr_types::journal::Kind;

use super::rig::{FRMCS, P25, ms};
use crate::network::Network;

/// Each frame takes one worker a twelfth of its length, so twelve calls fit.
const CAPACITY: usize = 12;
const FRAMES: usize = 150;

#[test]
fn at_twice_the_capacity_the_lowest_calls_are_shed_and_an_emergency_stays_whole() {
    let calls = 2 * CAPACITY;
    let type_of = |index: usize| match index {
        0 => "operation-emergency",
        _ if index.is_multiple_of(4) => "control-safety",
        _ => "service-information",
    };
    let group = |index| {
        format!(
            "[[group]]\nname = 'g{index}'\ncall_type = '{}'\n\
             legs = {{ frmcs = 'sip:g{index}@iwf.rail.example', p25 = 'abcde002{:04x}' }}\n",
            type_of(index),
            index + 1
        )
    };
    let text = format!(
        "[[link]]\nname = 'frmcs'\ntype = 'mcptt'\nlisten = '127.0.0.10:5060'\npeer = '127.0.0.20'\n\
         domain = 'iwf.rail.example'\n[[link]]\nname = 'p25'\ntype = 'p25-issi'\npeer = '127.0.0.30'\n\
         listen = '127.0.0.10:5062'\nrfss = '01.002.abcde'\npeer_rfss = '02.002.abcde'\n{}",
        (0..calls).map(group).collect::<String>()
    );
    let mut network = Network::new(Config::parse(&text, Path::new("site.toml")).unwrap(), 1);
    network.worker.frame_time = ms(20) / CAPACITY as u32;
    let cues = (0..calls).map(|index| {
        // The emergency comes last, into the thick of it.
        let at = ms(if index == 0 { 1300 } else { 1000 + index as u64 });
        let mut cue = network.cue(FRMCS, at, GroupId(index), type_of(index), 12);
        cue.frames = cue.frames[4..].iter().cycle().take(FRAMES).cloned().collect();
        cue
    });
    network.add_peer(FRMCS, cues.collect());
    network.add_peer(P25, Vec::new());
    network.run_for(ms(200_000));
    network.print_records();

    let emergency = network.heard(P25).iter().find(|it| it.group == GroupId(0)).unwrap();
    assert!(emergency.frames.len() >= FRAMES);
    // The last two leave the encoder when the talker lets go.
    let gaps: Vec<_> =
        emergency.frames[..FRAMES - 2].windows(2).map(|pair| pair[1].0.since(pair[0].0)).collect();
    assert!(gaps.iter().all(|&gap| gap < ms(40)), "{gaps:?}");
    let stopped = network.logged(Kind::CallStopped);
    assert!(stopped.len() >= CAPACITY);
    assert!(stopped.iter().all(|it| type_of(it.group.unwrap().0) == "service-information"));
    let alarms = network.logged(Kind::Overload);
    assert!(alarms[0].alarm && !alarms[alarms.len() - 1].alarm);
    assert!(network.peers[&FRMCS].core.is_finished() && network.gateway.core.is_empty());
}
