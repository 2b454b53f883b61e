//! Between calls: types, contention, the queue, set-up budgets and outcomes.

use lmr_types::call::{
    Command, Denial, Departure, Event, FloorResponse, QueueingCapability, ReleaseCause, Revocation,
};
use lmr_types::failure::LegFailure;
use lmr_types::journal::Kind;

use super::bench::*;

const ZONE: &str = "zone = 'train'";

fn one_channel(types: &[&'static str], more: &str) -> Bench {
    Bench::new([0, 1, 0], &types.iter().map(|&it| ("ab", it, "")).collect::<Vec<_>>(), more)
}

#[test]
fn a_call_is_of_the_highest_type_among_its_group_its_caller_and_its_signalling() {
    let driver = "[[user]]\np25 = 'abcde002000007'\ncall_type = 'public-emergency'";
    for (group, caller, signalled_type, expected) in [
        (SAFETY, "000007", OPERATION, SAFETY),
        (OPERATION, "000007", OPERATION, PUBLIC),
        (OPERATION, "000007", SAFETY, SAFETY),
        (OPERATION, "000001", INFORMATION, OPERATION),
    ] {
        let mut bench = one_channel(&[group], driver);
        let (caller, signalled_type) =
            (Some(bench.talker(caller)), Some(bench.call_type(signalled_type)));
        bench.offer(A, G[0], |offer| {
            (offer.caller, offer.signalled_type) = (caller, signalled_type)
        });
        assert_eq!(bench.state(G[0]), Some((expected, true)));
    }
}

#[test]
fn a_caller_who_is_named_only_by_the_first_talk_still_ranks_and_names_the_call() {
    let mut bench =
        one_channel(&[OPERATION], "[[user]]\np25 = 'abcde002000007'\ncall_type = 'control-safety'");
    let (radio, driver) =
        (bench.offer(B, G[0], |offer| offer.caller = None), Some(bench.talker("000007")));
    bench.run_for(ms(8));
    bench.ask(radio, |request| request.talker = driver.clone());
    let (at, Command::Connect(call)) = bench.commands(A, G[0]).next().unwrap() else {
        panic!("not connected")
    };
    assert_eq!((at, call.call_type, &call.caller), (bench.now, bench.call_type(SAFETY), &driver));
}

#[test]
fn calls_that_do_not_contend_are_left_alone() {
    let groups = [("ab", INFORMATION, ZONE), ("ac", EMERGENCY, "zone = 'depot'")];
    let mut bench = Bench::new([0, 1, 1], &groups, "");
    bench.call(A, G[0]);
    bench.call(A, G[1]);
    assert!(bench.runs(G[0]) && bench.runs(G[1]));
}

#[test]
fn for_a_channel_only_one_call_is_stopped_the_lowest_then_the_silent_then_the_newest() {
    for (types, talking, target) in [
        ([PUBLIC, INFORMATION, OPERATION], [false, true, false], 1),
        ([OPERATION; 3], [true, false, true], 1),
        ([OPERATION; 3], [true; 3], 2),
        ([OPERATION; 3], [false; 3], 2),
    ] {
        let groups = [types[0], types[1], types[2], EMERGENCY].map(|it| ("ab", it, ""));
        let mut bench = Bench::new([0, 3, 0], &groups, "");
        for (group, talks) in G.into_iter().zip(talking) {
            let caller = bench.call(A, group);
            talks.then(|| bench.press(caller));
        }
        bench.call(A, G[3]);
        let waiting: Vec<_> = (0..4).filter(|&index| bench.waits(G[index])).collect();
        assert_eq!(waiting, [target], "{types:?} {talking:?}");
    }
}

#[test]
fn a_call_that_frees_two_channels_is_stopped_instead_of_one_for_each() {
    let groups = [("ab", INFORMATION, ""), ("bc", OPERATION, ""), ("bc", EMERGENCY, "")];
    let mut bench = Bench::new([0, 2, 1], &groups, "");
    for group in &G[..3] {
        bench.call(B, *group);
    }
    assert!(bench.runs(G[0]) && bench.waits(G[1]) && bench.runs(G[2]));
}

#[test]
fn a_call_that_cannot_have_every_channel_stops_nobody() {
    let groups = [("ab", INFORMATION, ""), ("ac", SAFETY, ""), ("abc", OPERATION, "")];
    let mut bench = Bench::new([0, 1, 1], &groups, "");
    let callers = [G[0], G[1], G[2]].map(|group| bench.call(A, group));
    assert!(bench.runs(G[0]) && bench.waits(G[2]));
    bench.hang_up(callers[1]);
    assert!(bench.waits(G[0]) && bench.runs(G[2]));
}

#[test]
fn a_stopped_call_loses_its_floor_and_its_channel_before_the_winner_is_connected() {
    let mut bench = one_channel(&[SAFETY, EMERGENCY], "");
    let caller = bench.call(A, G[0]);
    let talk = bench.press(caller);
    let control = bench.call(A, G[1]);
    assert_eq!(
        bench.floor_responses(talk),
        [FloorResponse::Granted, FloorResponse::Revoked(Revocation::CallStopped)]
    );
    assert_eq!(bench.released(A, G[0]), None);
    assert_eq!(bench.logged(Kind::CallStopped)[0].rival, Some(G[1]));

    let (patient, unqueueable) =
        (bench.press(caller), bench.ask(caller, |it| it.patience = QueueingCapability::None));
    assert_eq!(bench.floor_responses(unqueueable), [FloorResponse::Denied(Denial::NoResources)]);
    bench.hang_up(control);
    assert!(bench.connected.contains(&(B, G[0])));
    assert_eq!(
        bench.floor_responses(patient),
        [FloorResponse::Queued { position: Some(1) }, FloorResponse::Granted]
    );
}

#[test]
fn queued_calls_resume_by_priority_and_then_age() {
    let mut bench = one_channel(&[OPERATION, EMERGENCY, INFORMATION, OPERATION, PUBLIC], "");
    let callers = [0, 1, 2, 3, 4].map(|index| bench.call(A, G[index]));
    for next in [1, 4, 0, 3, 2] {
        let running: Vec<_> = (0..5).filter(|&index| bench.runs(G[index])).collect();
        assert_eq!(running, [next]);
        bench.hang_up(callers[next]);
    }
    assert!(bench.control.is_empty());
}

#[test]
fn a_radio_call_resumes_even_if_its_listeners_left_while_it_waited() {
    let mut bench = one_channel(&[SAFETY, EMERGENCY], "");
    bench.offer(B, G[0], |offer| offer.is_system = true);
    let control = bench.call(A, G[1]);
    bench.hang_up(bench.party_on(A, G[0]));
    bench.hang_up(control);
    assert!(bench.runs(G[0]));
    bench.hang_up(bench.party_on(B, G[0]));
    assert_eq!(bench.released(A, G[0]), Some(ReleaseCause::CallerLeft));
}

#[test]
fn a_type_can_be_set_to_be_released_or_refused_instead_of_queued() {
    let rule =
        "[[call_type]]\nname = 'operation'\nwhen_stopped = 'release'\nwhen_blocked = 'refuse'";
    let mut bench = one_channel(&[OPERATION, SAFETY, OPERATION], rule);
    for group in &G[..3] {
        bench.call(A, *group);
    }
    assert_eq!([A, B].map(|link| bench.released(link, G[0])), [Some(ReleaseCause::Preempted); 2]);
    assert_eq!(bench.released(A, G[2]), Some(ReleaseCause::Blocked));
    assert_eq!(bench.commands(B, G[2]).count(), 0);
}

#[test]
fn a_site_can_say_that_a_higher_type_does_not_stop_a_lower_one() {
    let mut bench = one_channel(
        &[OPERATION, SAFETY],
        "[[call_type]]\nname = 'control-safety'\nstops = ['service-information']",
    );
    bench.call(A, G[0]);
    bench.call(A, G[1]);
    assert!(bench.runs(G[0]) && bench.waits(G[1]));
}

#[test]
fn a_full_queue_sheds_its_lowest_call_and_a_slow_one_times_out() {
    let limits = "[gateway]\nqueue_length = 1\nqueue_time = '20s'";
    let mut bench = one_channel(&[SAFETY, INFORMATION, OPERATION], limits);
    for group in &G[..3] {
        bench.call(A, *group);
    }
    assert_eq!(bench.released(A, G[1]), Some(ReleaseCause::QueueFull));
    bench.run_for(ms(19_999));
    assert!(bench.waits(G[2]));
    bench.run_for(ms(1));
    assert_eq!(bench.released(A, G[2]), Some(ReleaseCause::QueueTimeout));
}

#[test]
fn a_second_emergency_takes_the_free_legs_and_waits_first_in_line_for_ever() {
    let limits = "[gateway]\nqueue_time = '1s'\ntalker_timeout = '1h'";
    let groups = [("ab", EMERGENCY, ""), ("ab", SAFETY, ""), ("abc", EMERGENCY, "")];
    let mut bench = Bench::new([0, 1, 0], &groups, limits);
    let first = bench.call(A, G[0]);
    let talk = bench.press(first);
    bench.call(A, G[2]);
    assert!(bench.connected.contains(&(C, G[2])) && !bench.connected.contains(&(B, G[2])));
    assert!(bench.logged(Kind::LegWaiting)[0].alarm);

    bench.run_for(ms(600_000));
    bench.call(A, G[1]);
    bench.let_go(talk);
    bench.hang_up(first);
    assert!(bench.connected.contains(&(B, G[2])) && bench.waits(G[1]));
}

#[test]
fn an_emergency_from_a_link_with_no_channel_left_is_still_heard_elsewhere() {
    let mut bench = one_channel(&[EMERGENCY, EMERGENCY], "");
    bench.call(A, G[0]);
    let radio = bench.call(B, G[1]);
    let talk = bench.press(radio);
    bench.say(talk, &words(0..5));
    assert_eq!(bench.heard(A, G[1]), words(0..5));
}

#[test]
fn two_emergencies_share_a_zone_until_one_is_cancelled() {
    let mut bench = Bench::new([0; 3], &[("ab", OPERATION, ZONE), ("ab", OPERATION, ZONE)], "");
    let first = bench.call_as(A, G[0], EMERGENCY);
    bench.call_as(A, G[1], EMERGENCY);
    assert!(
        bench.runs(G[0]) && bench.runs(G[1]) && bench.logged(Kind::EmergenciesOverlap)[0].alarm
    );
    bench.from(
        first,
        Event::Cancelled { by: Some(first), signalled_type: bench.call_type(EMERGENCY) },
    );
    assert_eq!(bench.state(G[0]), Some((OPERATION, false)));
}

#[test]
fn held_emergency_speech_that_is_lost_after_a_cancel_is_still_an_alarm() {
    let mut bench = Bench::new([0; 3], &[("ab", OPERATION, ZONE), ("ab", OPERATION, ZONE)], "");
    bench.call_as(A, G[1], EMERGENCY);
    bench.behaviour[B.0] = LinkBehaviour::AnswersAfter(ms(900));
    let driver = bench.call(A, G[0]);
    let talk = bench.press_in_emergency(driver);
    bench.say(talk, &words(0..10));
    bench.let_go(talk);
    bench.from(
        driver,
        Event::Cancelled { by: Some(driver), signalled_type: bench.call_type(EMERGENCY) },
    );
    let lost = bench.logged(Kind::SpeechLost);
    assert!(matches!(lost[..], [it] if it.alarm && it.dropped == Some(10)), "{lost:?}");
}

#[test]
fn an_upgrade_lifts_a_queued_call_over_the_running_one_and_a_cancel_puts_it_back() {
    let mut bench = one_channel(&[SAFETY, OPERATION], "");
    bench.call(A, G[0]);
    let (caller, signalled_type) = (bench.call(A, G[1]), bench.call_type(EMERGENCY));
    bench.from(caller, Event::Upgraded { signalled_type });
    assert!(bench.waits(G[0]) && bench.runs(G[1]));
    bench.from(caller, Event::Cancelled { by: Some(caller), signalled_type });
    assert!(bench.runs(G[0]) && bench.waits(G[1]));
}

#[test]
fn an_emergency_is_not_cancelled_over_the_head_of_someone_talking_in_it() {
    let mut bench = one_channel(&[OPERATION], "");
    let (controller, signalled_type) = (bench.call(A, G[0]), bench.call_type(EMERGENCY));
    let talk = bench.press_in_emergency(bench.party_on(B, G[0]));
    bench.from(controller, Event::Cancelled { by: Some(controller), signalled_type });
    assert_eq!(bench.state(G[0]), Some((EMERGENCY, true)));
    bench.let_go(talk);
    bench.from(controller, Event::Cancelled { by: Some(controller), signalled_type });
    assert_eq!(bench.state(G[0]), Some((OPERATION, true)));
}

#[test]
fn an_emergency_is_not_cancelled_while_another_emergency_user_waits_for_the_floor() {
    let mut bench = one_channel(&[OPERATION, SAFETY], "");
    let (first, signalled_type) = (bench.call_as(A, G[0], EMERGENCY), bench.call_type(EMERGENCY));
    let talk = bench.press_in_emergency(first);
    let waiting = bench.press_in_emergency(bench.party_on(B, G[0]));
    bench.from(first, Event::Cancelled { by: Some(first), signalled_type });
    bench.let_go(talk);
    bench.call(A, G[1]);
    assert_eq!(bench.state(G[0]), Some((EMERGENCY, true)));
    assert_eq!(bench.floor_responses(waiting).last(), Some(&FloorResponse::Granted));
}

#[test]
fn each_leg_is_timed_against_the_budget_of_its_call_type() {
    for (call_type, late) in [(PUBLIC, true), (OPERATION, false)] {
        let mut bench = one_channel(&[call_type], "");
        bench.behaviour[B.0] = LinkBehaviour::AnswersAfter(ms(1500));
        bench.call(A, G[0]);
        bench.run_for(ms(2000));
        let times: Vec<_> =
            bench.logged(Kind::LegUp).iter().map(|it| (it.link, it.elapsed)).collect();
        assert_eq!(times, [(Some(A), Some(ms(0))), (Some(B), Some(ms(1500)))]);
        let alarms: Vec<_> =
            bench.logged(Kind::LegLate).iter().map(|it| (it.link, it.alarm)).collect();
        assert_eq!(alarms, Vec::from_iter(late.then_some((Some(B), true))));
    }
}

#[test]
fn every_leg_has_its_outcome_on_record() {
    let mut bench = Bench::new([0; 3], &[("abc", OPERATION, "")], "");
    bench.behaviour =
        [LinkBehaviour::Fails, LinkBehaviour::AnswersAfter(ms(200)), LinkBehaviour::Fails];
    let caller = bench.call(A, G[0]);
    let talk = bench.press(caller);
    bench.say(talk, &words(0..20));
    bench.hang_up(caller);
    bench.run_for(ms(1000));
    let outcomes: Vec<_> =
        bench.logged(Kind::LegOutcome).iter().map(|it| it.reason.as_str()).collect();
    assert_eq!(outcomes, ["delivered", "delayed by up to 200 ms", "not delivered: 503"]);
}

#[test]
fn a_caller_whom_nobody_can_hear_is_told_but_a_radio_system_keeps_its_own_call() {
    for (is_system, released) in [(false, Some(ReleaseCause::Unreachable)), (true, None)] {
        for behaviour in [LinkBehaviour::Fails, LinkBehaviour::FindsNobody] {
            let mut bench = one_channel(&[OPERATION], "");
            bench.behaviour[A.0] = behaviour;
            bench.offer(B, G[0], |offer| offer.is_system = is_system);
            assert_eq!(bench.released(B, G[0]), released);
            assert!(bench.logged(Kind::LegDown)[0].alarm);
        }
    }
}

#[test]
fn a_leg_that_dropped_out_is_called_again_for_the_next_talker() {
    let mut bench = Bench::new([0; 3], &[("abc", OPERATION, "")], "");
    let caller = bench.call(A, G[0]);
    bench.leave(
        bench.party_on(B, G[0]),
        Departure::Failed(LegFailure::Signalling("gone".to_owned())),
    );
    assert!(!bench.connected.contains(&(B, G[0])));
    let talk = bench.press(caller);
    bench.say(talk, &words(0..3));
    assert_eq!(bench.heard(B, G[0]), words(0..3));
}

#[test]
fn a_call_in_which_nobody_talks_is_released_after_the_hang_time() {
    let mut bench = one_channel(&[OPERATION], "");
    let caller = bench.call(A, G[0]);
    bench.run_for(ms(20_000));
    let talk = bench.press(caller);
    bench.let_go(talk);
    bench.run_for(ms(29_999));
    assert!(bench.runs(G[0]));
    bench.run_for(ms(1));
    assert_eq!(bench.released(B, G[0]), Some(ReleaseCause::Idle));
}

#[test]
fn shutting_down_releases_running_and_queued_calls_and_refuses_new_ones() {
    let mut bench = one_channel(&[OPERATION; 3], "");
    bench.call(A, G[0]);
    bench.call(A, G[1]);
    bench.shut_down();
    bench.call(A, G[2]);
    assert_eq!(
        [G[0], G[1], G[2]].map(|group| bench.released(A, group)),
        [Some(ReleaseCause::Shutdown); 3]
    );
    assert!(bench.control.is_empty() && bench.parties.is_empty());
}
