//! Random sites and random traffic, and what must hold whatever happens.
//!
//! The bench itself asserts, at every order, that no link has more calls than channels.

use std::collections::BTreeMap;

use fastrand::Rng;
use gateway_config::{GroupId, LinkId, TalkerLimit};
use lmr_types::call::{
    Command, Departure, Duplex, Event, FloorResponse, PartyId, Playback, QueueingCapability,
    ReleaseCause, TalkId,
};
use lmr_types::failure::LegFailure;
use lmr_types::journal::Kind;

use super::bench::*;
use crate::call::{FloorOrder, TalkView};

const SEEDS: u64 = 300;
const STEPS: usize = 160;

fn pick<T: Copy>(rng: &mut Rng, from: impl IntoIterator<Item = T>) -> Option<T> {
    rng.choice(from.into_iter().collect::<Vec<_>>())
}

fn random_site(rng: &mut Rng) -> Bench {
    let groups = G.map(|_| {
        let links = pick(rng, ["ab", "ac", "bc", "abc"]).unwrap();
        let zone = pick(rng, ["", "", "zone = 'x'", "zone = 'y'"]).unwrap();
        let home =
            if rng.u8(..4) == 0 { format!("home = '{}'", &links[1..2]) } else { String::new() };
        let floor = ["", "", "talkers = 2", "talkers = 3", "talkers = 2\nfirst_permission = '1s'"];
        let floor = pick(rng, floor).unwrap();
        (links, pick(rng, TYPES).unwrap(), format!("{zone}\n{home}\n{floor}"))
    });
    let groups =
        groups.each_ref().map(|(links, call_type, keys)| (*links, *call_type, keys.as_str()));
    let more = format!(
        "[gateway]\nqueue_length = {}\nqueue_time = '40s'\n[[call_type]]\nname = '{}'\nwhen_stopped = 'release'\nwhen_blocked = 'refuse'",
        rng.usize(1..6),
        pick(rng, TYPES.into_iter().skip(1)).unwrap()
    );
    Bench::new([rng.usize(0..4), rng.usize(1..3), rng.usize(0..3)], &groups, &more)
}

fn random_step(bench: &mut Bench, rng: &mut Rng, talks: &mut Vec<TalkId>) {
    let (party, talk) =
        (pick(rng, bench.parties.keys().copied()), pick(rng, talks.iter().rev().take(3).copied()));
    let signalled_type = bench.call_type(pick(rng, TYPES).unwrap());
    match (rng.u8(..21), party, talk) {
        (0..=2, ..) | (_, None, _) => {
            let group = pick(rng, G).unwrap();
            let link =
                pick(rng, bench.config.group(group).legs.iter().map(|leg| leg.link)).unwrap();
            let (signalled_type, anonymous, is_system) =
                ((rng.u8(..3) == 0).then_some(signalled_type), rng.bool(), rng.bool());
            let party = bench.offer(link, group, |offer| {
                (offer.signalled_type, offer.is_system) = (signalled_type, is_system);
                offer.caller.take_if(|_| anonymous);
            });
            if bench.state(group).is_some_and(|(call_type, _)| call_type == EMERGENCY) {
                assert!(was_admitted(bench, party, group), "an emergency was kept waiting");
            }
        }
        (3, Some(party), _) => bench.hang_up(party),
        (4, Some(party), _) => {
            bench.leave(party, Departure::Failed(LegFailure::Signalling("gone".to_owned())))
        }
        (5, Some(party), _) => bench.from(party, Event::Upgraded { signalled_type }),
        (6, Some(party), _) => {
            bench.from(party, Event::Cancelled { by: Some(party), signalled_type })
        }
        (7..=8 | 16..=18, Some(party), _) => talks.push(bench.ask(party, |request| {
            request.signalled_type = (rng.u8(..5) == 0).then_some(signalled_type);
            request.priority.level = rng.u8(..3);
            request.duplex = if rng.u8(..3) == 0 { Duplex::Half } else { Duplex::Full };
            request.patience = pick(
                rng,
                [
                    QueueingCapability::None,
                    QueueingCapability::Queues,
                    QueueingCapability::StaysKeyed,
                ],
            )
            .unwrap();
        })),
        (9..=10 | 19, _, Some(talk)) => bench.say(talk, &words(0..rng.u16(1..6))),
        (11, _, Some(talk)) => bench.let_go(talk),
        (12, Some(party), _) => {
            let floor_response = pick(
                rng,
                [
                    FloorResponse::Granted,
                    FloorResponse::Granted,
                    FloorResponse::Denied(lmr_types::call::Denial::ByHome),
                ],
            )
            .unwrap();
            let group = bench.parties[&party];
            if let Some(spurt) = bench
                .spurts(party.link, group)
                .last()
                .filter(|_| bench.config.group(group).home == Some(party.link))
            {
                bench.from(party, Event::HomeAnswered { party, spurt: spurt.id, floor_response });
            }
        }
        (20, Some(party), Some(talk)) => {
            let limit = FloorOrder::Limit(TalkerLimit::new(rng.u8(1..4)).unwrap());
            let orders = [limit, FloorOrder::Select(talk.into()), FloorOrder::Remove(talk.into())];
            let group = bench.parties.get(&talk.party).unwrap_or(&bench.parties[&party]);
            _ = bench.moderate(*group, pick(rng, orders).unwrap());
        }
        (13, ..) => {
            let slow = LinkBehaviour::AnswersAfter(ms(rng.u64(..3000)));
            bench.behaviour[rng.usize(..3)] = pick(
                rng,
                [
                    slow,
                    slow,
                    LinkBehaviour::AnswersAfter(ms(0)),
                    LinkBehaviour::Fails,
                    LinkBehaviour::FindsNobody,
                ],
            )
            .unwrap();
        }
        _ => bench.run_for(ms(pick(rng, [100, 1000, 12_000]).unwrap())),
    }
    // Long enough for legs that wait for a caller's name to be dialled.
    bench.run_for(ms(50));
}

fn was_admitted(bench: &Bench, party: PartyId, group: GroupId) -> bool {
    bench
        .commands(party.link, group)
        .any(|(_, it)| matches!(it, Command::Admit { party: other, .. } if *other == party))
}

/// Works out from the links' side what is in each waiting call's way.
fn assert_nobody_waits_behind_a_lower_call(bench: &Bench) {
    let rank = |group| bench.state(group).map(|(name, _)| TYPES.iter().position(|it| *it == name));
    for group in G.into_iter().filter(|&group| bench.state(group).is_some()) {
        let settings = bench.config.group(group);
        let is_no_lower =
            |other: GroupId| other != group && bench.runs(other) && rank(other) <= rank(group);
        let is_full = |link: LinkId| {
            let holders =
                bench.connected.iter().filter(|&&(it, other)| it == link && is_no_lower(other));
            bench.config.link(link).channels.is_some_and(|limit| holders.count() >= limit)
        };
        let in_zone = |other: &GroupId| {
            settings.zone.is_some() && bench.config.group(*other).zone == settings.zone
        };
        let is_emergency = rank(group) == Some(Some(0));
        if bench.waits(group) {
            assert!(!is_emergency, "an emergency is queued");
            let blocked = G.into_iter().filter(in_zone).any(is_no_lower)
                || settings.legs.iter().any(|leg| is_full(leg.link));
            assert!(blocked, "{group:?} waits behind nothing of its rank");
        } else if !is_emergency {
            let rival =
                G.into_iter().filter(in_zone).find(|&other| other != group && bench.runs(other));
            assert_eq!(rival, None, "{group:?} shares its zone");
        } else {
            let has_party =
                |link| bench.parties.iter().any(|(party, it)| party.link == link && *it == group);
            for link in settings.legs.iter().map(|leg| leg.link).filter(|&link| has_party(link)) {
                assert!(
                    bench.connected.contains(&(link, group)) || is_full(link),
                    "{group:?} lacks a channel on {link:?}"
                );
            }
        }
    }
}

/// Where the gateway gives out the floor: the talkers never grow beyond the limit, and an emergency
/// waits only behind others. `counts` has the number of talkers that each group had before.
fn assert_the_floor_is_shared_by_the_rules(bench: &Bench, counts: &mut [usize; 6]) {
    for (group, before) in G.into_iter().zip(counts) {
        let Some(floor) = bench.floor(group) else { continue };
        let before = std::mem::replace(before, floor.talkers.len());
        let Some(limit) = floor.limit else { continue };
        assert!(floor.talkers.len() <= limit.get().max(before), "{group:?} has too many talkers");
        let emergency_talk = |talks: &[TalkView]| talks.iter().any(|talk| talk.emergency);
        let is_live = bench.runs(group) && emergency_talk(&floor.requests);
        assert!(
            !is_live || emergency_talk(&floor.talkers),
            "an emergency talker waits in {group:?}"
        );
    }
}

fn assert_no_emergency_was_lost(bench: &Bench) {
    let emergency = bench.call_type(EMERGENCY);
    let turned_away = [
        ReleaseCause::Preempted,
        ReleaseCause::Blocked,
        ReleaseCause::QueueFull,
        ReleaseCause::QueueTimeout,
    ]
    .map(|it| it.to_string());
    let mut outcomes = BTreeMap::new();
    for record in &bench.records {
        let (call, call_type) = record.call.unwrap();
        *outcomes.entry(call).or_insert(0) += usize::from(record.kind == Kind::LegOutcome);
        if record.kind == Kind::CallEnded {
            assert_eq!(
                outcomes[&call],
                bench.config.group(record.group.unwrap()).legs.len(),
                "a leg has no outcome"
            );
        }
        let lost = matches!(record.kind, Kind::CallQueued | Kind::CallRefused | Kind::CallStopped)
            || turned_away.contains(&record.reason);
        assert!(call_type != emergency || !lost, "{record:?}");
    }
}

/// Each party hears one spurt at a time, and each frame that it is played is accounted for.
fn assert_playback_was_well_formed(bench: &Bench) {
    let (mut playing, mut frames) = (BTreeMap::new(), 0);
    for (_, order) in &bench.orders {
        if let Command::Play { party, playback } = &order.command {
            let was_playing =
                playing.insert(*party, !matches!(playback, Playback::End)) == Some(true);
            assert_eq!(was_playing, !matches!(playback, Playback::Start(_)), "{order:?}");
            frames += u64::from(matches!(playback, Playback::Voice(_)));
        }
    }
    let reports = bench
        .records
        .iter()
        .filter(|it| matches!(it.kind, Kind::SpeechDelivered | Kind::SpeechLost));
    assert_eq!(frames, reports.map(|it| it.frames.unwrap()).sum::<u64>());
}

#[test]
fn the_priority_rules_hold_under_random_traffic() {
    let (mut seen, mut shared) = (Vec::new(), 0);
    for seed in 0..SEEDS {
        println!("seed {seed}");
        let mut rng = Rng::with_seed(seed);
        let (mut bench, mut talks) = (random_site(&mut rng), Vec::new());
        let mut counts = [0; 6];
        for _ in 0..STEPS {
            random_step(&mut bench, &mut rng, &mut talks);
            assert_nobody_waits_behind_a_lower_call(&bench);
            assert_the_floor_is_shared_by_the_rules(&bench, &mut counts);
            shared += counts.iter().filter(|&&talkers| talkers > 1).count();
        }
        // Everybody lets go and walks away, and the timers have to do the rest.
        talks.into_iter().for_each(|talk| bench.let_go(talk));
        bench.run_for(ms(400_000));
        assert!(
            bench.control.is_empty() && bench.parties.is_empty() && bench.connected.is_empty(),
            "something is left"
        );
        assert_no_emergency_was_lost(&bench);
        assert_playback_was_well_formed(&bench);
        seen.extend(bench.records.iter().map(|record| record.kind));
    }
    // The traffic is worth nothing unless it makes calls collide, and talkers overlap.
    assert!(shared > 1000, "several talked at once in only {shared} steps");
    for kind in [
        Kind::CallStopped,
        Kind::CallResumed,
        Kind::CallRefused,
        Kind::LegWaiting,
        Kind::EmergenciesOverlap,
        Kind::SpeechLost,
    ] {
        assert!(seen.iter().filter(|&&it| it == kind).count() > 50, "{kind:?} hardly happened");
    }
}
