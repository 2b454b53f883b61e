//! The speech path: buffering, pacing, catching up and transcoding.

use codecs::amr_wb::Mode;
use codecs::{Codec, Format, Frame};
use lmr_types::call::{Departure, Event, FloorResponse, Reception};
use lmr_types::clock::Instant;
use lmr_types::failure::LegFailure;
use lmr_types::journal::Kind;

use super::bench::*;

fn amr_wb(mode: u8) -> Reception {
    Reception::of(Format::AmrWb { mode: Mode::new(mode).unwrap(), dtx: false })
}

/// A call from `a` in which `b` takes this long to answer, and `c` none.
fn slow_leg(call_type: &str, milliseconds: u64) -> (Bench, lmr_types::call::TalkId) {
    let mut bench = Bench::new([0; 3], &[("abc", call_type, "")], "");
    bench.behaviour[B.0] = LinkBehaviour::AnswersAfter(ms(milliseconds));
    let caller = bench.call(A, G[0]);
    let talk = bench.press(caller);
    (bench, talk)
}

fn times(played: &[(Instant, Frame)]) -> Vec<u128> {
    played.iter().map(|(at, _)| at.since(Instant::ZERO).as_millis()).collect()
}

#[test]
fn a_ready_leg_hears_each_frame_at_once_and_a_slow_one_hears_them_all_in_real_time() {
    let (mut bench, talk) = slow_leg(OPERATION, 510);
    bench.say(talk, &words(0..50));
    bench.run_for(ms(1000));
    assert_eq!([B, C].map(|link| bench.heard(link, G[0])), [words(0..50), words(0..50)]);
    assert_eq!(times(&bench.played(C, G[0])), (0..1000).step_by(20).collect::<Vec<_>>());
    assert_eq!(times(&bench.played(B, G[0])), (510..1510).step_by(20).collect::<Vec<_>>());
    assert!(bench.heard(A, G[0]).is_empty());
}

#[test]
fn a_leg_that_is_behind_catches_up_in_a_pause_and_loses_no_word() {
    let (mut bench, talk) = slow_leg(OPERATION, 1000);
    let silence = Frame::imbe_silence();
    bench.say(talk, &[words(0..60), vec![silence.clone(); 75], words(60..80)].concat());
    bench.run_for(ms(2000));
    let (pause, speech): (Vec<_>, Vec<_>) =
        bench.played(B, G[0]).into_iter().partition(|it| it.1 == silence);
    assert_eq!(speech.iter().map(|it| it.1.clone()).collect::<Vec<_>>(), words(0..80));
    assert!(pause.len() >= 10, "the words ran together");
    let lag = times(&speech)[79] - times(&bench.played(C, G[0]))[154];
    assert!(lag <= 300, "still {lag} ms behind");
}

#[test]
fn speech_older_than_the_hold_is_dropped_and_counted() {
    let (mut bench, talk) = slow_leg(OPERATION, 11_990);
    bench.say(talk, &words(0..650));
    bench.let_go(talk);
    bench.run_for(ms(11_000));
    assert_eq!(bench.heard(B, G[0]), words(100..650));
    let lost = bench.logged(Kind::SpeechLost)[0];
    assert_eq!((lost.link, lost.frames, lost.dropped), (Some(B), Some(550), Some(100)));
}

#[test]
fn speech_for_a_leg_that_never_comes_up_is_reported_once_the_hold_has_passed() {
    let (mut bench, talk) = slow_leg(EMERGENCY, 60_000);
    bench.say(talk, &words(0..10));
    bench.hang_up(talk.party);
    assert!(bench.released(C, G[0]).is_some() && bench.released(B, G[0]).is_none());
    bench.run_for(ms(10_000));
    let lost: Vec<_> =
        bench.logged(Kind::SpeechLost).iter().map(|it| (it.link, it.dropped, it.alarm)).collect();
    assert_eq!(lost, [(Some(B), Some(10), true)]);
    assert!(bench.control.is_empty());
}

#[test]
fn a_short_message_is_delivered_although_its_talker_has_hung_up() {
    let (mut bench, talk) = slow_leg(OPERATION, 2000);
    bench.say(talk, &words(0..25));
    bench.hang_up(talk.party);
    bench.run_for(ms(2100));
    assert_eq!(bench.heard(B, G[0]), words(0..25));
    assert!(bench.control.is_empty());
}

#[test]
fn an_emergency_leg_that_fails_is_dialled_again_and_hears_everything() {
    let mut bench = Bench::new([0; 3], &[("ab", EMERGENCY, "")], "");
    bench.behaviour[B.0] = LinkBehaviour::Fails;
    let caller = bench.call(A, G[0]);
    let talk = bench.press(caller);
    bench.say(talk, &words(0..125));
    bench.behaviour[B.0] = LinkBehaviour::AnswersAfter(ms(0));
    bench.say(talk, &words(125..200));
    bench.run_for(ms(3100));
    assert_eq!(bench.heard(B, G[0]), words(0..200));
    assert_eq!(bench.logged(Kind::LegDown).len(), 1);
}

#[test]
fn an_emergency_leg_that_breaks_while_it_is_behind_goes_on_from_where_it_was() {
    for how in [
        Departure::HungUp,
        Departure::Failed(LegFailure::Signalling("gone".to_owned())),
        Departure::Suspended,
    ] {
        let (mut bench, talk) = slow_leg(EMERGENCY, 500);
        bench.say(talk, &words(0..50));
        bench.leave(bench.party_on(B, G[0]), how.clone());
        if how == Departure::Suspended {
            bench.call(B, G[0]);
        }
        bench.say(talk, &words(50..100));
        bench.run_for(ms(3000));
        assert_eq!(bench.heard(B, G[0]), words(0..100), "{how:?}");
    }
}

#[test]
fn speech_from_a_stopped_call_is_never_played_late() {
    let mut bench = Bench::new([0, 1, 0], &[("ab", OPERATION, ""), ("ab", EMERGENCY, "")], "");
    bench.behaviour[B.0] = LinkBehaviour::AnswersAfter(ms(1000));
    let caller = bench.call(A, G[0]);
    let talk = bench.press(caller);
    bench.say(talk, &words(0..25));
    let control = bench.call(A, G[1]);
    bench.hang_up(control);
    bench.run_for(ms(5000));
    assert!(bench.runs(G[0]) && bench.heard(B, G[0]).is_empty());
    assert_eq!(bench.logged(Kind::SpeechLost)[0].dropped, Some(25));
}

#[test]
fn an_emergency_talker_does_not_wait_behind_held_speech() {
    let (mut bench, chatter) = slow_leg(OPERATION, 2000);
    bench.say(chatter, &words(0..110));
    bench.let_go(chatter);
    let (pressed, driver) = (bench.now, bench.press_in_emergency(bench.party_on(C, G[0])));
    bench.say(driver, &words(500..501));
    assert_eq!(bench.played(B, G[0]).last(), Some(&(pressed, words(500..501).remove(0))));
}

#[test]
fn spurts_reach_a_slow_leg_in_order_and_it_gets_the_floor_only_after_hearing_them() {
    let (mut bench, first) = slow_leg(OPERATION, 1000);
    bench.say(first, &words(0..20));
    bench.let_go(first);
    let second = bench.press(bench.party_on(C, G[0]));
    bench.say(second, &words(20..40));
    bench.let_go(second);
    bench.run_for(ms(300));
    let reply = bench.press(bench.party_on(B, G[0]));
    assert_eq!(bench.floor_responses(reply), [FloorResponse::Queued { position: Some(1) }]);
    bench.run_for(ms(800));
    assert_eq!(
        (bench.heard(B, G[0]), bench.floor_responses(reply)[1]),
        (words(0..40), FloorResponse::Granted)
    );
}

#[test]
fn somebody_who_joins_late_hears_the_talker_live() {
    let (mut bench, talk) = slow_leg(OPERATION, 0);
    bench.say(talk, &words(0..10));
    bench.call(A, G[0]);
    bench.say(talk, &words(10..15));
    assert_eq!(bench.heard(A, G[0]), words(10..15));
}

#[test]
fn a_flood_is_paced_and_what_exceeds_the_hold_is_counted() {
    let (mut bench, talk) = slow_leg(OPERATION, 0);
    for frame in words(0..2000) {
        bench.from(talk.party, Event::Voice { talk, frame: Some(frame) });
    }
    bench.let_go(talk);
    assert_eq!(bench.heard(B, G[0]).len(), 13);
    bench.run_for(ms(12_000));
    let lost = bench.logged(Kind::SpeechLost)[0];
    assert_eq!(lost.frames.unwrap() + lost.dropped.unwrap(), 2000);
}

#[test]
fn a_talker_is_coded_once_for_all_who_share_a_format_and_not_at_all_for_its_own() {
    let jobs = |receptions: [Reception; 2]| {
        let mut bench = Bench::new([0; 3], &[("abc", OPERATION, "")], "");
        bench.reception[1..].copy_from_slice(&receptions);
        let caller = bench.call(A, G[0]);
        let talk = bench.press(caller);
        bench.say(talk, &words(0..10));
        (bench.jobs, bench.heard(B, G[0]), bench.heard(C, G[0]))
    };
    assert_eq!(jobs([Reception::of(Format::Imbe); 2]), (0, words(0..10), words(0..10)));
    let (count, b, c) = jobs([amr_wb(2); 2]);
    assert_eq!((count, b.len(), b[0].codec()), (10, 10, Codec::AmrWb));
    assert_eq!(b, c);
    let (count, b, c) = jobs([amr_wb(0), amr_wb(8)]);
    assert_eq!((count, b[9].amr_mode(), c[9].amr_mode()), (10, Mode::new(0), Mode::new(8)));
}

#[test]
fn held_speech_is_encoded_in_the_mode_that_the_leg_turns_out_to_want() {
    let (mut bench, talk) = slow_leg(OPERATION, 500);
    bench.reception[B.0] = amr_wb(1);
    bench.say(talk, &words(0..40));
    bench.let_go(talk);
    bench.run_for(ms(1000));
    let modes: Vec<_> = bench.heard(B, G[0]).iter().map(Frame::amr_mode).collect();
    assert_eq!(modes, [Mode::new(1); 40]);
}

#[test]
fn a_lost_frame_is_concealed_for_a_leg_in_another_codec() {
    let mut bench = Bench::new([0; 3], &[("ab", OPERATION, "")], "");
    bench.reception[B.0] = amr_wb(2);
    let caller = bench.call(A, G[0]);
    let talk = bench.press(caller);
    bench.say(talk, &words(0..10));
    bench.from(caller, Event::Voice { talk, frame: None });
    let mut decoder = codecs::Codecs::default().decoder(Codec::AmrWb).unwrap();
    let sound: Vec<_> = bench.heard(B, G[0]).iter().map(|frame| decoder.decode(frame)).collect();
    assert_eq!(sound.len(), 11);
    assert!(!sound[10].is_quiet());
}

#[test]
fn transcoded_frames_do_not_run_the_calls_state_machine() {
    let mut bench = Bench::new([0; 3], &[("abc", OPERATION, "")], "");
    bench.reception[B.0] = amr_wb(2);
    let caller = bench.call(A, G[0]);
    let talk = bench.press(caller);
    let before = bench.control.advances;
    bench.say(talk, &words(0..100));
    assert_eq!((bench.jobs, bench.heard(C, G[0])), (100, words(0..100)));
    assert_eq!(bench.heard(B, G[0]).len(), 100);
    assert_eq!(bench.control.advances - before, 0);
}
