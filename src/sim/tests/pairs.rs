//! The call table on the links that have overs but no floor protocol.
//!
//! Each is joined to MCPTT with one channel. Not all of them can signal a type, so the groups carry
//! the types. None can be relied on to silence its talker, who may therefore talk on unheard; those
//! words must then be on record as unheard.

use std::path::Path;
use std::time::Duration;

use codecs::Frame;
use gateway_config::{Config, LinkId};
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;

use super::rig::{CREW, FRMCS, NOTICE, ms};
use super::sites::TYPES;
use crate::Cue;
use crate::network::Network;

const RADIO: LinkId = LinkId(1);

fn site(keys: &str, legs: [&str; 2], types: [&str; 2]) -> Network {
    let group = |name: &str, index: usize| {
        format!(
            "[[group]]\nname = '{name}'\ncall_type = '{}'\n\
             legs = {{ frmcs = 'sip:{name}@iwf.rail.example', radio = '{}' }}\n",
            types[index], legs[index]
        )
    };
    let text = format!(
        "[[link]]\nname = 'frmcs'\ntype = 'mcptt'\nlisten = '127.0.0.10:5060'\n\
         peer = '127.0.0.20:5060'\ndomain = 'iwf.rail.example'\n\
         [[link]]\nname = 'radio'\nchannels = 1\nhang_time = '1s'\n{keys}\n{}{}",
        group("crew", 0),
        group("notice", 1)
    );
    Network::new(Config::parse(&text, Path::new("site.toml")).unwrap(), 1)
}

/// Words without a pause, so that neither catching up nor voice keying takes anything out.
fn line(
    network: &Network,
    from: LinkId,
    at: u64,
    group: gateway_config::GroupId,
    length: u64,
) -> (LinkId, Cue) {
    let name = &network.config.call_table[network.config.group(group).call_type].name;
    let mut cue = network.cue(from, ms(at), group, name, 12);
    let count = ms(length).div_duration_f64(cue.frames[0].codec().frame_duration()) as usize;
    cue.frames = cue.frames[4..].iter().cycle().take(count).cloned().collect();
    (from, cue)
}

/// The longest stretch of a line that reached the other side without a break.
fn heard(network: &Network, (from, cue): &(LinkId, Cue)) -> Duration {
    let spurts = network.heard(if *from == FRMCS { RADIO } else { FRMCS }).iter();
    let frames: Vec<_> =
        spurts.filter(|it| it.group == cue.group).flat_map(|it| &it.frames).collect();
    let length = |run: &[&(Instant, Option<Frame>)]| {
        run.iter().flat_map(|(_, frame)| frame).map(|it| it.codec().frame_duration()).sum()
    };
    frames.chunk_by(|a, b| b.0.since(a.0) < ms(200)).map(length).max().unwrap_or_default()
}

fn every_pair(keys: &str, legs: [&str; 2]) {
    for (first, second) in (0..5).flat_map(|first| (0..5).map(move |second| (first, second))) {
        for sides in [(FRMCS, FRMCS), (FRMCS, RADIO), (RADIO, FRMCS)] {
            println!(
                "{} from {:?}, then {} from {:?}",
                TYPES[first], sides.0, TYPES[second], sides.1
            );
            let mut network = site(keys, legs, [TYPES[first], TYPES[second]]);
            let lines = [
                line(&network, sides.0, 3000, CREW, 1200),
                line(&network, sides.1, 3600, NOTICE, 480),
            ];
            for link in [FRMCS, RADIO] {
                let own = lines.iter().filter(|(from, _)| *from == link);
                network.add_peer(link, own.map(|(_, cue)| cue.clone()).collect());
            }
            network.run_for(Duration::from_secs(20));
            network.print_records();
            assert!(network.gateway.core.is_empty(), "a call is left");

            let about =
                |kind, group| network.logged(kind).into_iter().find(|it| it.group == Some(group));
            let is_whole = |index: usize| heard(&network, &lines[index]) >= ms([1200, 480][index]);
            let went_unheard = |group| {
                let talks = network.logged(Kind::TalkEnded).into_iter();
                talks.filter(|it| it.group == Some(group)).any(|it| it.dropped > Some(0))
            };
            // A radio that finds its channel in use waits for it, and then meets no other call.
            let met = about(Kind::CallStarted, NOTICE).unwrap().at
                < about(Kind::CallEnded, CREW).unwrap().at;
            assert!(met || sides.1 == RADIO);
            assert_eq!(about(Kind::CallStopped, CREW).is_some(), met && second < first);
            assert!(about(Kind::CallStopped, NOTICE).is_none());
            if met && second < first {
                assert!(is_whole(1), "{:?}", heard(&network, &lines[1]));
                let resumed = about(Kind::CallResumed, CREW).is_some() && is_whole(0);
                assert!(resumed || (sides.0 == RADIO && went_unheard(CREW)));
            } else {
                assert!(is_whole(0), "{:?}", heard(&network, &lines[0]));
                assert!(is_whole(1) || (sides.1 == RADIO && second > 0 && went_unheard(NOTICE)));
                assert_eq!(about(Kind::CallQueued, NOTICE).is_some(), met && second > 0);
            }
        }
    }
}

#[test]
fn all_25_pairs_follow_the_table_on_a_p25_station() {
    every_pair("type = 'p25-v24'\nport = '/dev/station'", ["abcde0020001", "abcde0020002"]);
}

#[test]
fn all_25_pairs_follow_the_table_on_a_tetra_radio() {
    let audio = "audio.rtp = { listen = '127.0.0.10:4000', peer = '127.0.0.40:4000' }";
    every_pair(&format!("type = 'tetra-pei'\nport = '/dev/radio'\n{audio}"), ["91", "92"]);
}

#[test]
fn all_25_pairs_follow_the_table_as_a_brew_client() {
    every_pair("type = 'tetra-brew'\nurl = 'ws://127.0.0.40'\nissi = 2", ["91", "92"]);
}

#[test]
fn all_25_pairs_follow_the_table_as_a_brew_server() {
    let keys =
        "type = 'tetra-brew'\nlisten = '0.0.0.0:80'\nissi = 2\nusername = '1'\npassword = 'x'";
    every_pair(keys, ["91", "92"]);
}

#[test]
fn all_25_pairs_follow_the_table_on_plain_sip() {
    for keying in ["voice", "events"] {
        let keys = "type = 'sip-audio'\nlisten = '127.0.0.10'\npeer = '127.0.0.50'\ndial = 'never'";
        every_pair(
            &format!("{keys}\nkeying = '{keying}'"),
            ["sip:91@pbx.example", "sip:92@pbx.example"],
        );
    }
}
