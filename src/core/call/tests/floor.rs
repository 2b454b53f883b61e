//! Within a call: who gets the floor, with and without a home elsewhere.

use lmr_types::call::FloorResponse::{self, Denied, Granted, Pending, Queued, Revoked};
use lmr_types::call::{
    Denial, Departure, Event, PartyId, QueueingCapability, Revocation, Scale, TalkId,
};
use lmr_types::failure::LegFailure;
use lmr_types::journal::Kind;

use super::bench::*;

const FIRST: FloorResponse = Queued { position: Some(1) };
const SECOND: FloorResponse = Queued { position: Some(2) };
const OUTRANKED: FloorResponse = Revoked(Revocation::Outranked);

/// A call with one party on each link.
fn three_parties(keys: &str) -> (Bench, [PartyId; 3]) {
    let mut bench = Bench::new([0; 3], &[("abc", OPERATION, keys)], "");
    bench.call(A, G[0]);
    let parties = [A, B, C].map(|link| bench.party_on(link, G[0]));
    (bench, parties)
}

fn press_at(bench: &mut Bench, party: PartyId, level: u8) -> TalkId {
    bench.ask(party, |request| request.priority.level = level)
}

fn home_answers(bench: &mut Bench, home: PartyId, floor_response: FloorResponse) {
    let spurt = bench.spurts(home.link, G[0]).last().unwrap().id;
    bench.from(home, Event::HomeAnswered { party: home, spurt, floor_response });
}

#[test]
fn equals_are_served_in_the_order_of_asking_and_higher_ones_go_ahead() {
    let (mut bench, [a, b, c]) = three_parties("");
    let holder = press_at(&mut bench, a, 9);
    let (early, late, high) =
        (press_at(&mut bench, b, 4), press_at(&mut bench, c, 4), press_at(&mut bench, c, 9));
    for talk in [holder, high, early] {
        assert_eq!(bench.floor_responses(talk).last(), Some(&Granted));
        bench.let_go(talk);
    }
    assert_eq!(bench.floor_responses(early), [FIRST, SECOND, FIRST, Granted]);
    assert_eq!(bench.floor_responses(late).last(), Some(&Granted));
}

#[test]
fn a_higher_talker_takes_the_floor_and_an_emergency_takes_it_from_anyone() {
    let (mut bench, [a, b, c]) = three_parties("");
    let (low, high) = (press_at(&mut bench, a, 4), press_at(&mut bench, b, 255));
    let driver = bench.press_in_emergency(c);
    assert_eq!([low, high].map(|talk| bench.floor_responses(talk)), [[Granted, OUTRANKED]; 2]);
    assert_eq!(bench.floor_responses(driver), [Granted]);
    let second = bench.press_in_emergency(a);
    assert_eq!(bench.floor_responses(second), [FIRST]);
    assert!(bench.logged(Kind::FloorQueued)[0].alarm);
}

#[test]
fn numbers_of_two_protocols_are_compared_only_through_the_call_table() {
    let (mut bench, [a, b, _]) = three_parties("");
    press_at(&mut bench, a, 4);
    let other = |level, band| {
        move |it: &mut lmr_types::call::FloorRequest| {
            (it.priority.scale, it.priority.level, it.priority.band) =
                (Scale("other"), level, band);
        }
    };
    let everyday = bench.ask(b, other(100, None));
    let upgraded = bench.ask(b, other(1, Some(bench.call_type(PUBLIC))));
    assert_eq!(
        (bench.floor_responses(everyday), bench.floor_responses(upgraded)),
        (vec![FIRST], vec![Granted])
    );
}

#[test]
fn a_talker_who_cannot_queue_is_denied() {
    let (mut bench, [a, b, _]) = three_parties("");
    bench.press(a);
    let talk = bench.ask(b, |request| request.patience = QueueingCapability::None);
    assert_eq!(bench.floor_responses(talk), [Denied(Denial::Busy)]);
}

#[test]
fn a_full_floor_queue_turns_away_its_last_and_never_an_emergency() {
    let (mut bench, [a, b, c]) = three_parties("");
    bench.press_in_emergency(a);
    let crowd: Vec<_> = (0..64).map(|_| bench.press(b)).collect();
    let driver = bench.press_in_emergency(c);
    assert_eq!(bench.floor_responses(driver), [FIRST]);
    assert_eq!(bench.floor_responses(crowd[63]).last(), Some(&Denied(Denial::QueueFull)));
}

#[test]
fn a_keyed_radio_that_lost_the_floor_is_heard_again_and_what_it_said_meanwhile_is_counted() {
    let (mut bench, [a, b, _]) = three_parties("");
    let radio = bench.ask(b, |request| request.patience = QueueingCapability::StaysKeyed);
    bench.say(radio, &words(0..2));
    let dispatcher = press_at(&mut bench, a, 9);
    bench.say(radio, &words(2..7));
    bench.let_go(dispatcher);
    bench.say(radio, &words(7..9));
    bench.let_go(radio);
    assert_eq!(bench.heard(C, G[0]), [words(0..2), words(7..9)].concat());
    let end = *bench.logged(Kind::TalkEnded).last().unwrap();
    assert_eq!((end.frames, end.dropped), (Some(9), Some(5)));
}

#[test]
fn a_talker_who_vanishes_loses_the_floor_and_the_timer_restarts_for_the_next() {
    let (mut bench, [a, b, _]) = three_parties("");
    let (gone, next) = (bench.press(a), bench.press(b));
    bench.say(gone, &words(0..50));
    bench.run_for(ms(3979));
    assert_eq!(bench.floor_responses(next), [FIRST]);
    bench.run_for(ms(3000));
    assert_eq!(bench.floor_responses(gone), [Granted, Revoked(Revocation::Silent)]);
    assert_eq!(bench.floor_responses(next), [FIRST, Granted]);
}

#[test]
fn listeners_learn_who_is_talking_in_mid_spurt() {
    let (mut bench, [_, b, _]) = three_parties("");
    let talk = bench.press(b);
    bench.say(talk, &words(0..7));
    let driver = Some(bench.talker("001771"));
    bench.ask(b, |request| (request.talk, request.talker) = (talk, driver.clone()));
    let spurts = bench.spurts(A, G[0]);
    assert_eq!((spurts.len(), &spurts[0].talker), (1, &driver));
}

#[test]
fn a_confirmed_call_gives_out_no_floor_until_every_leg_is_up_or_time_has_run_out() {
    for (answer, granted) in [(700, 700), (9000, 5000)] {
        let mut bench = Bench::new([0; 3], &[("ab", OPERATION, "")], "");
        bench.behaviour[A.0] = LinkBehaviour::AnswersAfter(ms(answer));
        let radio = bench.offer(B, G[0], |offer| offer.confirm_within = Some(ms(5000)));
        bench.press(radio);
        bench.run_for(ms(6000));
        assert_eq!(bench.logged(Kind::FloorGranted)[0].elapsed, Some(ms(granted)));
    }
}

#[test]
fn with_a_home_elsewhere_nobody_hears_a_talker_until_it_grants_and_then_from_the_first_word() {
    let (mut bench, [a, home, _]) = three_parties("home = 'b'");
    let talk = bench.press(a);
    bench.say(talk, &words(0..5));
    assert_eq!((bench.floor_responses(talk), bench.spurts(C, G[0]).len()), (vec![Pending], 0));
    home_answers(&mut bench, home, Granted);
    bench.run_for(ms(100));
    assert_eq!(bench.floor_responses(talk), [Pending, Granted]);
    assert_eq!([B, C].map(|link| bench.heard(link, G[0])), [words(0..5), words(0..5)]);
}

#[test]
fn the_homes_denial_reaches_the_talker_and_the_speech_reaches_nobody() {
    let (mut bench, [a, home, _]) = three_parties("home = 'b'");
    let talk = bench.press(a);
    bench.say(talk, &words(0..5));
    home_answers(&mut bench, home, Denied(Denial::ByHome));
    bench.run_for(ms(1000));
    assert_eq!(bench.floor_responses(talk), [Pending, Denied(Denial::ByHome)]);
    assert!(bench.heard(B, G[0]).is_empty() && bench.heard(C, G[0]).is_empty());
}

#[test]
fn the_homes_own_talker_displaces_ours_but_not_one_in_an_emergency() {
    let (mut bench, [a, home, c]) = three_parties("home = 'b'");
    let ours = press_at(&mut bench, a, 200);
    home_answers(&mut bench, home, Granted);
    let theirs = bench.press(home);
    assert_eq!(bench.floor_responses(ours), [Pending, Granted, OUTRANKED]);
    bench.let_go(theirs);
    let (driver, theirs) = (bench.press_in_emergency(c), bench.press(home));
    assert_eq!(
        (bench.floor_responses(driver), bench.floor_responses(theirs)),
        (vec![Granted], vec![FIRST])
    );
}

#[test]
fn an_emergency_does_not_wait_for_the_home_and_is_held_for_it_through_a_denial() {
    let (mut bench, [a, home, _]) = three_parties("home = 'b'");
    let talk = bench.press_in_emergency(a);
    bench.say(talk, &words(0..10));
    home_answers(&mut bench, home, Denied(Denial::ByHome));
    assert_eq!((bench.heard(C, G[0]), bench.heard(B, G[0])), (words(0..10), vec![]));
    home_answers(&mut bench, home, Granted);
    bench.run_for(ms(200));
    assert_eq!(bench.heard(B, G[0]), words(0..10));
}

#[test]
fn without_their_home_the_other_legs_still_talk() {
    let (mut bench, [a, home, _]) = three_parties("home = 'b'");
    let talk = bench.press(a);
    bench.say(talk, &words(0..3));
    bench.leave(home, Departure::Failed(LegFailure::Signalling("gone".to_owned())));
    bench.run_for(ms(100));
    assert_eq!(
        (bench.floor_responses(talk), bench.heard(C, G[0])),
        (vec![Pending, Granted], words(0..3))
    );
}

#[test]
fn a_barred_radio_ends_a_call_that_it_placed_but_none_that_others_use() {
    const RULE: &str =
        "[[restriction]]\nname = 'quiet'\nfrom = ['abcde002000007']\ngroups = ['g0']";
    let uses: [fn(&mut Bench, PartyId); 4] = [
        |_, _| {},
        |bench, _| _ = bench.press(bench.party_on(B, G[0])),
        |bench, _| _ = bench.call(B, G[0]),
        |bench, system| {
            let unnamed = bench.press(system);
            bench.let_go(unnamed);
        },
    ];
    for (index, use_call) in uses.into_iter().enumerate() {
        let mut bench = Bench::new([0; 3], &[("ab", OPERATION, "")], RULE);
        let system = bench.offer(A, G[0], |offer| (offer.caller, offer.is_system) = (None, true));
        bench.run_for(ms(100));
        use_call(&mut bench, system);
        let barred = Some(bench.talker("000007"));
        let talk = bench.ask(system, |request| request.talker = barred);
        assert_eq!(bench.floor_responses(talk), [FloorResponse::Denied(Denial::Barred)]);
        assert_eq!(bench.runs(G[0]), index > 0, "{index}");
    }
}
