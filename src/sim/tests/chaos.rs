//! A site with every kind of link, under random calls and faults, in virtual time.
//!
//! `LMR_SEEDS=100..200` runs those seeds in place of the usual few, and a failure names its own.
//! Each seed prints a digest of what the gateway did, which `tests/golden.sh` collects.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use fastrand::Rng;
use gateway_config::{Config, GroupId, LinkId};
use lmr_core::call::CallView;
use lmr_types::clock::Instant;
use lmr_types::identity::Identity;
use lmr_types::journal::{Kind, Record};
use sha2::{Digest, Sha256};

use super::rig::{FRMCS, ms};
use super::sites::TYPES;
use crate::Cue;
use crate::network::Network;
use crate::virtual_streams::Owner;

const LINKS: usize = 6;
const GROUPS: usize = 8;

/// Of one seed: its calls, and the time in which they are placed.
const CALLS: usize = 60;
const STORM: Duration = Duration::from_secs(120);

/// Longer than the queue and than any back-off.
const CALM: Duration = Duration::from_secs(90);

/// A peer that has vanished is missed within this time. Until then nobody can know.
const BLIND: Duration = Duration::from_secs(40);

/// A BYE has been sent four times by then.
const LOST_BYE: Duration = Duration::from_secs(4);

const SITE: &str = "
    gateway = { hang_time = '3s', queue_time = '20s' }
    link = [
        { name = 'frmcs', type = 'mcptt', listen = '127.0.0.10', peer = '127.0.0.20', domain = 'iwf.rail.example' },
        { name = 'l1', type = 'p25-issi', listen = '127.0.0.10:5062', peer = '127.0.0.30', rfss = '01.002.abcde', peer_rfss = '02.002.abcde', channels = 2 },
        { name = 'l2', type = 'p25-v24', port = '/dev/station', hang_time = '1s' },
        { name = 'l3', type = 'tetra-pei', port = '/dev/radio', hang_time = '1s', audio.rtp = { listen = '127.0.0.10:4000', peer = '127.0.0.40:4000' } },
        { name = 'l4', type = 'tetra-brew', url = 'ws://127.0.0.41', issi = 2, channels = 3, hang_time = '1s' },
        { name = 'l5', type = 'sip-audio', listen = '127.0.0.10:5064', peer = '127.0.0.50', dial = 'never', keying = 'events', hang_time = '1s' },
    ]";

/// Group 0 is on every link, and each other on MCPTT and a few more. `extra` is for a reload to change.
fn site(seed: u64, extra: bool) -> Config {
    let mut rng = Rng::with_seed(seed);
    let groups = (0..GROUPS).map(|index| {
        let number = index + 1;
        let addresses = [format!("abcde002{number:04}"), format!("abcde002{number:04}"), format!("9{number}"), format!("9{number}"), format!("sip:9{number}@pbx.example")];
        let legs = addresses.iter().zip(1..).filter(|&(_, link)| index == 0 || link == 1 + index % 5 || rng.u8(..4) == 0);
        let legs: String = legs.map(|(address, link)| format!(", l{link} = '{address}'")).collect();
        let home = ["gateway", "gateway", "frmcs"][rng.usize(..3)];
        let (call_type, zone) = (TYPES[rng.usize(1..5)], rng.u8(..6));
        let kind = if extra && index == GROUPS - 1 { "session_type = 'prearranged'" } else { "" };
        format!(
            "\n[[group]]\nname = 'g{index}'\ncall_type = '{call_type}'\nhome = '{home}'\nzone = 'z{zone}'\n{kind}\n\
             legs = {{ frmcs = 'sip:g{index}@iwf.rail.example'{legs} }}"
        )
    });
    Config::parse(&(SITE.to_owned() + &groups.collect::<String>()), Path::new("site.toml")).unwrap()
}

/// Shows what led to a failure.
struct Run {
    seed: u64,
    network: Network,
    /// When each link was last disturbed, and how.
    faults: Vec<(Instant, LinkId, &'static str)>,
    /// When frames reached the people behind each link, those who have gone included.
    heard: BTreeMap<(LinkId, GroupId), Vec<Instant>>,
}

impl Drop for Run {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.network.print_records();
            println!(
                "faults: {:?}\nit failed with LMR_SEEDS={}..{}",
                self.faults,
                self.seed,
                self.seed + 1
            );
        }
    }
}

impl Run {
    fn line(
        &self,
        link: LinkId,
        at: Duration,
        group: GroupId,
        call_type: &str,
        frames: usize,
    ) -> Cue {
        let mut cue = self.network.cue(link, at, group, call_type, 12);
        cue.frames = cue.frames[4..].iter().cycle().take(frames).cloned().collect();
        // One talker saying the same on two links would be taken for an echo.
        cue.talker.identity = match cue.talker.identity {
            Identity::P25(_) => format!("abcde00200177{}", link.0).parse().unwrap(),
            Identity::Tetra(_) => format!("100000{}", link.0).parse().unwrap(),
            other => other,
        };
        cue
    }

    /// The peer loses its power, or its cable.
    fn remove_peer(&mut self, link: LinkId) {
        for spurt in self.network.peers.remove(&link).into_iter().flat_map(|peer| peer.core.heard) {
            let frames = spurt.frames.iter().map(|(at, _)| *at);
            self.heard.entry((link, spurt.group)).or_default().extend(frames);
        }
        self.network.virtual_streams.unplug(self.network.now, Owner::Peer(link));
    }

    fn start_peer(&mut self, link: LinkId, lines: &[(LinkId, Cue)]) {
        self.remove_peer(link);
        let to_come = lines.iter().filter(|(from, cue)| *from == link && cue.at > self.network.now);
        self.network.add_peer(link, to_come.map(|(_, cue)| cue.clone()).collect());
    }

    fn disturb(&mut self, rng: &mut Rng, lines: &[(LinkId, Cue)]) {
        let (link, now) = (LinkId(rng.usize(..LINKS)), self.network.now);
        let fault = match rng.u8(..6) {
            0 => ("restart", self.start_peer(link, lines)),
            1 => ("cable", self.remove_peer(link)),
            2 => ("out of service", self.network.gateway.set_in_service(now, link, false)),
            3 => return self.network.reload(site(self.seed, rng.bool())),
            // The wall clock is set, or the whole machine stands still for a moment.
            4 => return self.network.gateway.set_epoch(Duration::from_secs(rng.u64(..1 << 31))),
            _ => return self.network.now += ms(rng.u64(..1500)),
        };
        self.faults.push((now, link, fault.0));
    }

    fn mend(&mut self, link: LinkId, lines: &[(LinkId, Cue)]) {
        let is_out = self.network.gateway.is_out_of_service(link);
        if is_out || !self.network.peers.contains_key(&link) {
            self.faults.push((self.network.now, link, "mended"));
            self.network.gateway.set_in_service(self.network.now, link, true);
        }
        if !self.network.peers.contains_key(&link) {
            self.start_peer(link, lines);
        }
    }

    fn assert_nobody_waits_behind_a_lower_call(&self) {
        let (config, calls) = (&self.network.config, self.network.gateway.core.calls());
        for call in calls.iter().filter(|call| call.queued.is_some()) {
            let unstoppable = |other: &&CallView| {
                other.queued.is_none() && !config.call_table.stops(call.call_type, other.call_type)
            };
            let rivals = || calls.iter().filter(unstoppable);
            let is_full = |link| {
                let holders = rivals()
                    .filter(|it| it.legs.iter().any(|leg| leg.link == link && leg.has_channel));
                config.link(link).channels.is_some_and(|channels| holders.count() >= channels)
            };
            let in_zone =
                rivals().any(|it| config.group(it.group).zone == config.group(call.group).zone);
            assert!(
                in_zone || call.legs.iter().any(|leg| is_full(leg.link)),
                "{:?} waits for nothing at {:?}",
                call.id,
                self.network.now
            );
        }
    }

    /// What the gateway took in of an emergency was heard behind each other link, or that link's
    /// failure to carry it is an alarm.
    fn assert_emergencies_were_delivered_or_reported(&self) {
        let (config, records) = (&self.network.config, &self.network.records);
        let is_emergency =
            |it: &Record| it.call.is_some_and(|(_, id)| config.call_table[id].is_emergency());
        for talk in records.iter().filter(|it| {
            it.kind == Kind::TalkEnded
                && is_emergency(it)
                && it.frames > Some(8)
                && it.dropped == Some(0)
        }) {
            let of_call =
                || records.iter().filter(|it| it.call.map(|it| it.0) == talk.call.map(|it| it.0));
            let (group, start, end) = (
                talk.group.unwrap(),
                of_call().next().unwrap().at,
                of_call().next_back().unwrap().at,
            );
            let during = start..=end + ms(15_000);
            for link in config
                .group(group)
                .legs
                .iter()
                .map(|leg| leg.link)
                .filter(|&it| Some(it) != talk.link)
            {
                let was_heard = self
                    .heard
                    .get(&(link, group))
                    .is_some_and(|all| all.iter().any(|at| during.contains(at)));
                let was_reported = records
                    .iter()
                    .any(|it| it.alarm && it.link == Some(link) && during.contains(&it.at));
                let was_blind = self
                    .faults
                    .iter()
                    .any(|&(at, it, _)| it == link && at <= end && start.since(at) < BLIND);
                // It was sent to a caller who had gone, and whose BYE the network was losing.
                let was_left = of_call().next().unwrap().link == Some(link)
                    && of_call().next_back().unwrap().reason == "the caller hung up"
                    && end.since(talk.at) < LOST_BYE
                    && of_call()
                        .any(|it| it.kind == Kind::SpeechDelivered && it.link == Some(link));
                let is_accounted_for = was_heard || was_reported || was_blind || was_left;
                assert!(is_accounted_for, "{talk:?} vanished on {link:?}");
            }
        }
    }
}

/// Covers every byte that the gateway sent and every event, with its time, but no name from the code.
fn digest(network: &Network) -> String {
    let (mut hash, time) = (Sha256::new(), |at: Instant| at.since(Instant::ZERO).as_nanos());
    for (at, packet) in &network.sent {
        hash.update(format!("{} {} {}", time(*at), packet.local, packet.remote));
        hash.update(&packet.payload);
    }
    for stream_data in network.stream_data.iter().filter(|it| it.outgoing) {
        hash.update(format!("{} {}", time(stream_data.at), stream_data.pipe.link.0));
        hash.update(&stream_data.bytes);
    }
    for it in &network.records {
        let (call, talker) =
            (it.call.map(|it| it.0.0), it.talker.as_ref().map(ToString::to_string));
        let subject = (call, it.group.map(|it| it.0), it.link.map(|it| it.0), talker);
        let figures = (it.alarm, it.elapsed, it.frames, it.dropped, it.delivered);
        let (at, kind) = (time(it.at), <&str>::from(it.kind));
        hash.update(format!("{at} {kind} {subject:?} {figures:?} {}", it.reason));
    }
    hash.finalize().iter().map(|octet| format!("{octet:02x}")).collect()
}

/// Returns how many calls there were.
fn run(seed: u64) -> usize {
    let (mut rng, links) = (Rng::with_seed(seed), (0..LINKS).map(LinkId));
    let mut run = Run {
        seed,
        network: Network::new(site(seed, false), seed),
        faults: Vec::new(),
        heard: BTreeMap::new(),
    };
    let lines = Vec::from_iter((0..CALLS).map(|_| {
        let group = run.network.config.group(GroupId(rng.usize(..GROUPS)));
        let (link, at) =
            (group.legs[rng.usize(..group.legs.len())].link, ms(5000) + STORM.mul_f64(rng.f64()));
        // Coding speech takes most of the time, so few say much.
        let frames = if rng.u8(..5) == 0 { rng.usize(9..30) } else { rng.usize(1..4) };
        (link, run.line(link, at, group.id, TYPES[rng.usize(..5)], frames))
    }));
    links.clone().for_each(|link| run.start_peer(link, &lines));
    run.network.run_for(ms(4000));
    let standing_ports = run.network.gateway.open_ports();

    let (mut dice, risk) = (rng.fork(), [0, 2, 5, 10][rng.usize(..4)]);
    run.network.set_impairment(Box::new(move |_, _| {
        let roll = dice.u8(..100);
        let copies = if roll < risk { 0 } else { 1 + usize::from(roll < 2 * risk) };
        (0..copies).map(|_| ms(dice.u64(1..2 + 4 * u64::from(risk)))).collect()
    }));
    while run.network.now.since(Instant::ZERO) < STORM + ms(5000) {
        run.network.run_for(ms(200));
        run.assert_nobody_waits_behind_a_lower_call();
        match rng.u8(..100) {
            0..2 => run.disturb(&mut rng, &lines),
            2..20 => run.mend(LinkId(rng.usize(..LINKS)), &lines),
            _ => {}
        }
    }

    // Everybody walks away in mid-word, and new peers take their places.
    run.network.set_impairment(Box::new(|_, _| vec![ms(1)]));
    let probe = [(
        FRMCS,
        run.line(
            FRMCS,
            run.network.now.since(Instant::ZERO) + CALM + ms(1),
            GroupId(0),
            TYPES[0],
            50,
        ),
    )];
    for link in links.clone() {
        run.faults.push((run.network.now, link, "the end"));
        run.mend(link, &probe);
        run.start_peer(link, &probe);
    }
    run.network.run_for(CALM);
    assert!(run.network.gateway.core.is_empty(), "a call is stuck");
    assert_eq!(run.network.gateway.open_ports(), standing_ports, "a port has leaked");
    run.network.run_for(ms(10_000));
    for link in links.clone().skip(1) {
        let frames = run.network.heard(link).iter().flat_map(|it| &it.frames).flat_map(|it| &it.1);
        assert!(
            frames.map(|it| it.codec().frame_duration()).sum::<Duration>() >= ms(1000),
            "{link:?} has not recovered"
        );
    }
    links.for_each(|link| run.remove_peer(link));
    run.assert_emergencies_were_delivered_or_reported();
    println!("seed {seed}: {}", digest(&run.network));
    run.network.logged(Kind::CallStarted).len()
}

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("LMR_SEEDS") else { return 0..8 };
    let (from, to) = text.split_once("..").unwrap();
    from.parse().unwrap()..to.parse().unwrap()
}

#[test]
fn whatever_happens_nothing_stays_stuck_and_no_emergency_vanishes() {
    let outcomes: Vec<_> =
        seeds().map(|seed| std::panic::catch_unwind(|| run(seed)).map_err(|_| seed)).collect();
    let (calls, failed): (usize, Vec<_>) =
        (outcomes.iter().flatten().sum(), outcomes.iter().filter_map(|it| it.err()).collect());
    println!("{calls} calls in {} seeds", outcomes.len());
    assert_eq!(failed, [0_u64; 0], "the seeds that failed");
    assert!(calls >= outcomes.len() * CALLS / 3);
}
