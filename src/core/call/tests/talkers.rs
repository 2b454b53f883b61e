//! Several talkers at once: the limit, the first permission and an operator's commands.

use gateway_config::TalkerLimit;
use lmr_types::call::*;
use lmr_types::journal::Kind;

use super::bench::*;
use crate::call::*;

/// A running call with five parties on link `a`, of whom the first placed it, and one on `b`.
fn call_with(keys: &str) -> (Bench, [PartyId; 5]) {
    let mut bench = Bench::new([0; 3], &[("ab", OPERATION, keys)], "");
    let parties = [(); 5].map(|()| bench.call(A, G[0]));
    (bench, parties)
}

fn press_at(bench: &mut Bench, party: PartyId, level: u8) -> TalkId {
    bench.run_for(ms(1));
    bench.ask(party, |request| request.priority.level = level)
}

fn as_radio(request: &mut FloorRequest) {
    (request.patience, request.duplex) = (QueueingCapability::StaysKeyed, Duplex::Half);
}

/// Checks who talks and who waits, as an operator sees them.
#[track_caller]
fn assert_floor(bench: &Bench, talkers: &[TalkId], requests: &[TalkId]) {
    let floor = bench.floor(G[0]).unwrap();
    let seen =
        [floor.talkers, floor.requests].map(|it| Vec::from_iter(it.iter().map(|it| it.number)));
    assert_eq!(seen, [talkers, requests].map(|it| Vec::from_iter(it.iter().map(|&it| it.into()))));
}

fn told(bench: &Bench, talk: TalkId) -> FloorResponse {
    *bench.floor_responses(talk).last().unwrap()
}

fn limit(talkers: u8) -> FloorOrder {
    FloorOrder::Limit(TalkerLimit::new(talkers).unwrap())
}

#[test]
fn requests_are_granted_up_to_the_limit_and_then_wait_by_priority_and_time() {
    let (mut bench, p) = call_with("talkers = 2");
    let [a, b, c, d, e] = [(0, 9), (1, 9), (2, 3), (3, 3), (4, 5)]
        .map(|(party, level)| press_at(&mut bench, p[party], level));
    assert_floor(&bench, &[a, b], &[e, c, d]);
    assert_eq!(bench.logged(Kind::FloorGranted)[1].reason, "there is room for another talker");
    bench.let_go(a);
    assert_floor(&bench, &[b, e], &[c, d]);
    bench.let_go(e);
    assert_floor(&bench, &[b, c], &[d]);
    assert_eq!(told(&bench, d), FloorResponse::Queued { position: Some(1) });
}

#[test]
fn at_the_limit_a_higher_priority_takes_the_place_of_the_weakest_who_is_told() {
    let (mut bench, p) = call_with("talkers = 3");
    let [a, b, c, d] = [(0, 2), (1, 2), (2, 7), (3, 5)]
        .map(|(party, level)| press_at(&mut bench, p[party], level));
    assert_floor(&bench, &[a, c, d], &[]);
    assert_eq!(told(&bench, b), FloorResponse::Revoked(Revocation::Outranked));
    let driver = bench.press_in_emergency(p[4]);
    assert_floor(&bench, &[c, d, driver], &[]);
}

#[test]
fn only_the_initiator_talks_first_and_only_for_the_configured_time() {
    let (mut bench, p) = call_with("talkers = 2\nfirst_permission = '2s'");
    let eager = press_at(&mut bench, p[1], 200);
    assert_floor(&bench, &[], &[eager]);
    assert!(bench.logged(Kind::FloorQueued)[0].reason.starts_with("the call's initiator talks"));
    let initiator = press_at(&mut bench, p[0], 1);
    bench.run_for(ms(1997));
    assert_floor(&bench, &[initiator], &[eager]);
    bench.run_for(ms(1));
    assert_floor(&bench, &[initiator, eager], &[]);
}

#[test]
fn the_first_permission_never_holds_back_an_emergency() {
    let (mut bench, p) = call_with("first_permission = '5s'");
    bench.press(p[0]);
    let driver = bench.press_in_emergency(p[1]);
    assert_eq!(bench.floor_responses(driver), [FloorResponse::Granted]);
}

#[test]
fn another_radio_of_the_initiators_system_is_not_the_initiator() {
    let (mut bench, p) = call_with("first_permission = '5s'");
    let [other, caller] = ["000002", "000001"].map(|unit| {
        let talker = Some(bench.talker(unit));
        bench.ask(p[0], |request| request.talker = talker)
    });
    assert_floor(&bench, &[caller], &[other]);
}

#[test]
fn a_raised_limit_grants_at_once_and_a_lowered_one_is_met_as_talkers_let_go() {
    let (mut bench, p) = call_with("");
    let [a, b, c, d] = [0, 1, 2, 3].map(|party| press_at(&mut bench, p[party], 4));
    bench.moderate(G[0], limit(3)).unwrap();
    assert_floor(&bench, &[a, b, c], &[d]);
    bench.moderate(G[0], limit(1)).unwrap();
    assert_floor(&bench, &[a, b, c], &[d]);
    bench.let_go(b);
    bench.let_go(a);
    assert_floor(&bench, &[c], &[d]);
    bench.let_go(c);
    assert_floor(&bench, &[d], &[]);
    let reason = &bench.logged(Kind::TalkerLimit)[1].reason;
    assert_eq!(reason, "was 3, now 1 by an operator; it is met as talkers stop");
}

#[test]
fn over_a_lowered_limit_a_talker_who_falls_silent_loses_the_floor_and_is_told() {
    let (mut bench, p) = call_with("talkers = 2");
    let [a, b] = [0, 1].map(|party| bench.press(p[party]));
    bench.reload(|config| config.groups[0].talkers = TalkerLimit::ONE);
    bench.say(b, &words(0..70));
    assert_floor(&bench, &[a, b], &[]);
    bench.say(b, &words(0..10));
    assert_eq!(told(&bench, a), FloorResponse::Revoked(Revocation::OverLimit));
    bench.run_for(ms(2000));
    assert_floor(&bench, &[b], &[]);
}

#[test]
fn a_selected_talker_displaces_the_weakest_and_yields_only_to_an_emergency() {
    let (mut bench, p) = call_with("talkers = 2");
    let strong = press_at(&mut bench, p[0], 9);
    let radio = bench.ask(bench.party_on(B, G[0]), as_radio);
    let weak = press_at(&mut bench, p[1], 1);
    bench.moderate(G[0], FloorOrder::Select(weak.into())).unwrap();
    assert_floor(&bench, &[strong, weak], &[radio]);
    assert!(bench.floor_responses(radio).contains(&FloorResponse::Revoked(Revocation::Deselected)));

    let [one, two] = [2, 3].map(|party| bench.press_in_emergency(p[party]));
    assert_floor(&bench, &[one, two], &[radio]);
    let refusal = bench.moderate(G[0], FloorOrder::Select(radio.into()));
    assert_eq!(refusal, Err(FloorRefusal::Emergency));
}

#[test]
fn a_removed_talker_and_a_removed_request_are_told_and_the_next_is_granted() {
    let (mut bench, p) = call_with("");
    let [a, b, c] = [0, 1, 2].map(|party| press_at(&mut bench, p[party], 4));
    for talk in [b, a] {
        bench.moderate(G[0], FloorOrder::Remove(talk.into())).unwrap();
    }
    assert_floor(&bench, &[c], &[]);
    assert_eq!(told(&bench, a), FloorResponse::Revoked(Revocation::ByOperator));
    assert_eq!(told(&bench, b), FloorResponse::Denied(Denial::ByOperator));
    let again = bench.moderate(G[0], FloorOrder::Remove(a.into()));
    assert_eq!(again, Err(FloorRefusal::NoTalk(a.into())));
}

#[test]
fn a_removed_radio_that_stays_keyed_is_not_heard_again_short_of_an_emergency() {
    let (mut bench, _) = call_with("");
    let party = bench.party_on(B, G[0]);
    let radio = bench.ask(party, as_radio);
    let ask_again = |bench: &mut Bench, signalled_type| {
        bench.ask(party, |request| {
            as_radio(request);
            (request.talk, request.signalled_type, request.priority.level) =
                (radio, signalled_type, 9);
        })
    };
    bench.moderate(G[0], FloorOrder::Remove(radio.into())).unwrap();
    ask_again(&mut bench, None);
    bench.say(radio, &words(0..300));
    assert_floor(&bench, &[], &[]);
    assert_eq!(bench.heard(A, G[0]), []);

    let emergency = bench.call_type(EMERGENCY);
    ask_again(&mut bench, Some(emergency));
    assert_floor(&bench, &[radio], &[]);
}

#[test]
fn a_radio_channel_carries_one_talker_whatever_the_limit() {
    let (mut bench, _) = call_with("talkers = 3");
    let [one, two] = [(); 2].map(|()| bench.ask(bench.party_on(B, G[0]), as_radio));
    assert_floor(&bench, &[one], &[two]);
}

#[test]
fn no_radio_talks_beside_an_emergency_that_its_link_would_then_not_hear() {
    let (mut bench, p) = call_with("talkers = 3");
    let radio = bench.ask(bench.party_on(B, G[0]), as_radio);
    let [controller, driver] = [0, 1].map(|party| bench.press(p[party]));
    let signalled_type = Some(bench.call_type(EMERGENCY));
    bench.ask(p[1], |request| (request.talk, request.signalled_type) = (driver, signalled_type));
    assert_floor(&bench, &[controller, driver], &[radio]);
}

#[test]
fn a_groups_home_keeps_its_say_over_who_talks() {
    let (mut bench, p) = call_with("home = 'b'");
    let talk = bench.press(p[0]);
    for order in [limit(2), FloorOrder::Select(talk.into())] {
        assert_eq!(bench.moderate(G[0], order), Err(FloorRefusal::HomeDecides));
    }
    bench.moderate(G[0], FloorOrder::Remove(talk.into())).unwrap();
    assert_floor(&bench, &[], &[]);
}
