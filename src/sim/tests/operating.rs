//! Reloads, links out of service and test calls, on every kind of link.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use gateway_config::{Config, GroupId, LinkId};
use lmr_link::{Announcement, AudioClip};
use lmr_types::journal::Kind;

use super::rig::{CREW, FRMCS, NOTICE, ms};
use crate::network::Network;
use crate::stand_in_codecs;

const RADIO: LinkId = LinkId(1);

/// A link's keys, and two addresses on it.
const LINKS: [(&str, [&str; 2]); 6] = [
    (
        "type = 'p25-issi'\nlisten = '127.0.0.10:5062'\npeer = '127.0.0.30'\n\
         rfss = '01.002.abcde'\npeer_rfss = '02.002.abcde'",
        ["abcde0020001", "abcde0020002"],
    ),
    ("type = 'p25-v24'\nport = '/dev/station'", ["abcde0020001", "abcde0020002"]),
    (
        "type = 'tetra-pei'\nport = '/dev/radio'\n\
         audio.rtp = { listen = '127.0.0.10:4000', peer = '127.0.0.40:4000' }",
        ["91", "92"],
    ),
    ("type = 'tetra-brew'\nurl = 'ws://127.0.0.40'\nissi = 2", ["91", "92"]),
    (
        "type = 'tetra-brew'\nlisten = '0.0.0.0:80'\nissi = 2\nusername = '1'\npassword = 'x'",
        ["91", "92"],
    ),
    (
        "type = 'sip-audio'\nlisten = '127.0.0.10:5064'\npeer = '127.0.0.50'\ndial = 'never'",
        ["sip:91@pbx.example", "sip:92@pbx.example"],
    ),
];

/// It has a further group, because a plain SIP link that has only one takes any number for it.
fn site(keys: &str, groups: &[(&str, &str)]) -> Config {
    let spare = match groups[0].1.len() {
        2 => "99",
        12 => "abcde0020009",
        _ => "sip:99@pbx.example",
    };
    let group = |(name, leg): &(&str, &str)| {
        format!(
            "[[group]]\nname = '{name}'\n\
             legs = {{ frmcs = 'sip:{name}@iwf.rail.example', radio = '{leg}' }}\n"
        )
    };
    let text = format!(
        "[[link]]\nname = 'frmcs'\ntype = 'mcptt'\nlisten = '127.0.0.10:5060'\n\
         peer = '127.0.0.20:5060'\ndomain = 'iwf.rail.example'\n\
         [[link]]\nname = 'radio'\n{keys}\n{}",
        groups.iter().chain(&[("spare", spare)]).map(group).collect::<String>()
    );
    Config::parse(&text, Path::new("site.toml")).unwrap().with_own_link()
}

impl Network {
    pub(super) fn reload(&mut self, next: Config) {
        let (next, changes) = self.config.followed_by(next);
        self.config = Arc::new(next);
        self.gateway.reload(self.now, self.config.clone(), &changes, stand_in_codecs());
    }

    /// How much speech of a group the people behind a link have heard.
    fn time_heard(&self, link: LinkId, group: GroupId) -> Duration {
        let spurts = self.heard(link).iter().filter(|it| it.group == group);
        let frames = spurts.flat_map(|it| &it.frames).flat_map(|(_, frame)| frame);
        frames.map(|it| it.codec().frame_duration()).sum()
    }
}

/// Peers that know both groups, and a gateway that starts with `groups`. The MCPTT side says two
/// seconds without a pause at each of the times given.
fn start(keys: &str, legs: [&str; 2], groups: usize, lines: &[(u64, GroupId)]) -> Network {
    println!("{keys}");
    let both = [("crew", legs[0]), ("notice", legs[1])];
    let mut network = Network::new(site(keys, &both[..groups]), 1);
    let own = std::mem::replace(&mut network.config, Arc::new(site(keys, &both)));
    let cues = lines.iter().map(|&(at, group)| {
        let mut cue = network.cue(FRMCS, ms(at), group, "operation", 12);
        cue.frames = cue.frames[4..].iter().cycle().take(100).cloned().collect();
        cue
    });
    network.add_peer(FRMCS, cues.collect());
    network.add_peer(RADIO, Vec::new());
    network.config = own;
    network
}

#[test]
fn a_group_added_in_mid_spurt_costs_no_frame_and_then_carries_calls() {
    for (keys, legs) in LINKS {
        let mut network = start(keys, legs, 1, &[(5000, CREW), (80_000, NOTICE)]);
        network.run_for(ms(6000));
        // In another order, which changes no id.
        network.reload(site(keys, &[("notice", legs[1]), ("crew", legs[0])]));
        network.run_for(ms(90_000));
        network.print_records();
        assert!(network.time_heard(RADIO, CREW) >= ms(2000));
        assert!(network.time_heard(RADIO, NOTICE) >= ms(2000));
        assert_eq!(network.logged(Kind::CallStarted).len(), 2);
    }
}

#[test]
fn a_removed_group_ends_its_call_and_takes_no_other() {
    for (keys, legs) in LINKS {
        let mut network = start(keys, legs, 2, &[(5000, CREW), (20_000, NOTICE)]);
        network.run_for(ms(6000));
        network.reload(site(keys, &[("notice", legs[1])]));
        network.run_for(ms(60_000));
        network.print_records();
        assert_eq!(network.logged(Kind::CallEnded)[0].reason, "a reload changed its group");
        assert!(network.time_heard(RADIO, CREW) < ms(1700));
        assert!(network.time_heard(RADIO, NOTICE) >= ms(2000));
        assert_eq!(network.logged(Kind::CallStarted).len(), 2);
    }
}

#[test]
fn a_link_out_of_service_carries_nothing_and_says_so_until_it_is_put_back() {
    for (keys, legs) in LINKS {
        let mut network = start(keys, legs, 2, &[(8000, CREW), (80_000, NOTICE)]);
        network.run_for(ms(5000));
        network.gateway.set_in_service(network.now, RADIO, false);
        network.run_for(ms(10_000));
        network.gateway.set_in_service(network.now, RADIO, true);
        network.run_for(ms(80_000));
        network.print_records();
        assert_eq!(network.time_heard(RADIO, CREW), Duration::ZERO);
        assert!(network.logged(Kind::LegDown)[0].reason.contains("out of service"));
        assert!(network.time_heard(RADIO, NOTICE) >= ms(2000));
    }
}

#[test]
fn a_test_call_is_heard_on_every_leg() {
    for (keys, legs) in LINKS {
        let mut network = start(keys, legs, 2, &[]);
        network.run_for(ms(5000));
        let cue = network.cue(FRMCS, ms(0), CREW, "operation", 0);
        let (call_type, words) = (cue.call_type, AudioClip::test_call());
        let words =
            Announcement { group: CREW, call_type, talker: None, audio: words, stays: false };
        network.gateway.announce(network.now, words).unwrap();
        network.run_for(ms(10_000));
        network.print_records();
        assert!([FRMCS, RADIO].iter().all(|&link| network.time_heard(link, CREW) >= ms(2000)));
        assert!(network.gateway.core.is_empty());
    }
}
