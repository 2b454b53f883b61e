//! What each listener hears while several talk. Every talker is a tone of their own.

use std::f64::consts::TAU;

use codecs::acelp::Codebooks;
use codecs::{Codecs, Format, Frame, Pcm, SampleRate};
use lmr_types::call::Reception;
use lmr_types::call::*;
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;

use super::bench::*;
use crate::call::*;

/// In hertz. Each has whole cycles in 20 ms, and none is a harmonic of another.
const TONES: [f64; 3] = [400.0, 700.0, 1150.0];
const LEVEL: f64 = 4000.0;

fn tone_in(format: Format, codecs: &Codecs, hz: f64, beats: usize) -> Vec<Frame> {
    let sample = |n| (LEVEL * (TAU * hz * n as f64 / 8000.0).sin()) as i16;
    let pcm = Pcm { rate: SampleRate::Narrow, samples: (0..160 * beats).map(sample).collect() };
    let mut frames = Vec::new();
    codecs.encoder(format).unwrap().encode(&pcm, &mut frames);
    frames
}

/// One frame of a talker's tone.
fn tone(talker: usize) -> Frame {
    tone_in(Format::Pcma, &Codecs::default(), TONES[talker], 1).remove(0)
}

/// How loud each tone is in a frame, as a fraction of what its talker sent.
fn levels(frame: &Frame) -> [f64; 3] {
    let pcm = Codecs::default().decoder(frame.codec()).unwrap().decode(frame);
    TONES.map(|hz| {
        let along = |wave: fn(f64) -> f64| -> f64 {
            let samples = pcm.samples.iter().zip(0..);
            samples.map(|(&it, n)| f64::from(it) * wave(TAU * hz * f64::from(n) / 8000.0)).sum()
        };
        along(f64::sin).hypot(along(f64::cos)) / 80.0 / LEVEL
    })
}

/// A call with four parties on link `a` and one on `b`, who all take G.711.
fn conference() -> (Bench, [PartyId; 4], PartyId) {
    let mut bench = Bench::new([0; 3], &[("ab", OPERATION, "talkers = 3")], "");
    bench.reception = [Reception::of(Format::Pcma); 3];
    let parties = [(); 4].map(|()| bench.call(A, G[0]));
    let radio = bench.party_on(B, G[0]);
    (bench, parties, radio)
}

impl Bench {
    fn send_tone(&mut self, talker: usize, talk: TalkId) {
        self.from(talk.party, Event::Voice { talk, frame: Some(tone(talker)) });
    }

    /// They all speak for so many frames, each at another moment of the frame interval.
    fn chorus(&mut self, talkers: &[(usize, TalkId)], beats: usize) {
        for _ in 0..beats {
            for &(talker, talk) in talkers {
                self.send_tone(talker, talk);
                self.run_for(ms(5));
            }
            self.run_for(ms(20 - 5 * talkers.len() as u64));
        }
    }

    fn playback_to(&self, listener: PartyId) -> impl Iterator<Item = (Instant, &Playback)> {
        self.orders.iter().filter_map(move |(at, order)| match &order.command {
            Command::Play { party, playback } if *party == listener => Some((*at, playback)),
            _ => None,
        })
    }

    fn frames_to(&self, listener: PartyId) -> Vec<(Instant, Frame)> {
        let voice = |(at, playback): (_, &Playback)| match playback {
            Playback::Voice(frame) => Some((at, frame.clone()?)),
            _ => None,
        };
        self.playback_to(listener).filter_map(voice).collect()
    }

    /// In how many frames the listener has heard each tone at its full level.
    fn tones_to(&self, listener: PartyId) -> [usize; 3] {
        let heard: Vec<_> = self.frames_to(listener).iter().map(|it| levels(&it.1)).collect();
        [0, 1, 2].map(|talker| heard.iter().filter(|it| it[talker] > 0.6).count())
    }

    fn starts_to(&self, listener: PartyId) -> usize {
        self.playback_to(listener).filter(|it| matches!(it.1, Playback::Start(_))).count()
    }
}

#[test]
fn everybody_hears_every_frame_of_the_others_in_one_stream_and_never_themselves() {
    let (mut bench, p, radio) = conference();
    let a = (0, bench.press(p[0]));
    bench.chorus(&[a], 10);
    let b = (1, bench.press(p[1]));
    bench.chorus(&[a, b], 10);
    let c = (2, bench.press(p[2]));
    bench.chorus(&[a, b, c], 10);
    bench.let_go(a.1);
    bench.chorus(&[b, c], 10);
    [b, c].into_iter().for_each(|(_, talk)| bench.let_go(talk));
    bench.run_for(ms(100));

    let heard = [p[0], p[1], p[2], p[3], radio].map(|party| bench.tones_to(party));
    assert_eq!(heard, [[0, 30, 20], [30, 0, 20], [30, 30, 0], [30, 30, 20], [30, 30, 20]]);
    // A frame that comes just after a mix frame goes into the next, so the mix is one longer.
    assert_eq!((bench.starts_to(radio), bench.frames_to(radio).len()), (1, 41));
    let mix_partner = bench.playback_to(radio).filter_map(|(_, playback)| match playback {
        Playback::Start(info) | Playback::Update(info) => Some(info.beside.len()),
        _ => None,
    });
    assert_eq!(mix_partner.take(4).collect::<Vec<_>>(), [0, 1, 2, 1]);
    assert!(bench.logged(Kind::SpeechLost).is_empty());
}

#[test]
fn a_listener_who_has_only_one_voice_to_hear_gets_its_bits_untouched() {
    let mut bench = Bench::new([0; 3], &[("ab", OPERATION, "talkers = 2")], "");
    let [one, two] = [(); 2].map(|()| bench.call(A, G[0]));
    let first = bench.press(one);
    bench.say(first, &words(0..10));
    assert_eq!((bench.heard(B, G[0]), bench.jobs), (words(0..10), 0));

    let second = bench.press(two);
    for number in 10..20 {
        bench.from(
            two,
            Event::Voice { talk: second, frame: words(100 + number..200).into_iter().next() },
        );
        bench.say(first, &words(number..number + 1));
    }
    let frames = |party| Vec::from_iter(bench.frames_to(party).into_iter().map(|it| it.1));
    assert_eq!((frames(one), frames(two)), (words(110..120), words(0..20)));
    assert_eq!(bench.jobs, 10, "one job a beat serves every listener");
}

#[test]
fn a_talker_who_stalls_delays_the_other_by_40_ms_at_most_and_loses_nothing() {
    let (mut bench, p, radio) = conference();
    let [a, b] = [0, 1].map(|talker| (talker, bench.press(p[talker])));
    bench.chorus(&[a, b], 10);
    bench.chorus(&[a], 25);
    (0..25).for_each(|_| bench.send_tone(b.0, b.1));
    bench.chorus(&[a, b], 10);
    [a, b].into_iter().for_each(|(_, talk)| bench.let_go(talk));
    bench.run_for(ms(1000));

    assert_eq!(bench.tones_to(radio), [45, 45, 0]);
    let of_a = bench.frames_to(radio).into_iter().filter(|it| levels(&it.1)[0] > 0.6);
    let delays = of_a.zip(0..).map(|((at, _), beat)| at.since(Instant::ZERO + ms(20 * beat)));
    assert_eq!(delays.max(), Some(ms(40)));
}

#[test]
fn a_talker_who_sends_nothing_delays_nobody() {
    let (mut bench, p, radio) = conference();
    let [talk, _mute] = [0, 1].map(|talker| bench.press(p[talker]));
    bench.send_tone(0, talk);
    assert_eq!(bench.frames_to(radio), [(bench.now, tone(0))]);
}

#[test]
fn a_keyed_radio_link_is_sent_nothing_and_then_hears_what_it_missed_without_itself() {
    let (mut bench, p, radio) = conference();
    let user = (0, bench.press(p[0]));
    bench.chorus(&[user], 10);
    let keyed = (1, bench.ask(radio, |request| request.duplex = Duplex::Half));
    bench.chorus(&[user, keyed], 20);
    assert!(matches!(bench.playback_to(radio).last(), Some((_, Playback::End))));
    assert_eq!(bench.tones_to(radio), [10, 0, 0]);

    bench.let_go(keyed.1);
    bench.chorus(&[user], 10);
    bench.let_go(user.1);
    bench.run_for(ms(1000));
    assert_eq!((bench.tones_to(radio), bench.starts_to(radio)), ([40, 0, 0], 2));
    assert_eq!(bench.tones_to(p[0]), [0, 20, 0]);
}

#[test]
fn an_emergency_goes_out_at_once_on_a_keyed_link_and_over_the_other_talkers() {
    let (mut bench, p, radio) = conference();
    let user = (0, bench.press(p[0]));
    let keyed = (1, bench.ask(radio, |request| request.duplex = Duplex::Half));
    bench.chorus(&[user, keyed], 100);
    let (driver, pressed) = ((2, bench.press_in_emergency(p[2])), bench.now);
    bench.chorus(&[driver, user], 20);

    let heard = bench.frames_to(radio);
    assert_eq!((heard[0].0, bench.tones_to(radio)), (pressed, [0, 0, 20]));
    let [user_level, radio_level, _] = levels(&heard[10].1);
    assert!((0.22..0.28).contains(&user_level) && radio_level < 0.02, "{user_level} {radio_level}");
    assert!(bench.spurts(B, G[0]).last().unwrap().emergency);
}

#[test]
fn a_slow_leg_gets_the_mix_from_the_first_word_of_each_talker() {
    let mut bench = Bench::new([0; 3], &[("ab", OPERATION, "talkers = 2")], "");
    bench.reception = [Reception::of(Format::Pcma); 3];
    bench.behaviour[B.0] = LinkBehaviour::AnswersAfter(ms(900));
    let [a, b] = [0, 1].map(|talker| {
        let party = bench.call(A, G[0]);
        (talker, bench.press(party))
    });
    bench.chorus(&[a, b], 30);
    [a, b].into_iter().for_each(|(_, talk)| bench.let_go(talk));
    bench.run_for(ms(2000));
    assert_eq!(bench.tones_to(bench.party_on(B, G[0])), [30, 30, 0]);
}

#[test]
fn frames_of_30_ms_are_mixed_in_real_time_with_those_of_20() {
    let mut bench = Bench::new([0; 3], &[("ab", OPERATION, "talkers = 2")], "");
    let codecs = Codecs::with_acelp(Codebooks::stand_in());
    bench.control = CallControl::new(bench.config.clone(), codecs.clone());
    bench.reception = [Reception::of(Format::Pcma); 3];
    let [tetra, user] = [(); 2].map(|()| {
        let party = bench.call(A, G[0]);
        bench.press(party)
    });
    let mut frames = tone_in(Format::Acelp, &codecs, TONES[0], 60).into_iter();
    for step in 0..120 {
        if step % 3 == 0 {
            bench.from(tetra.party, Event::Voice { talk: tetra, frame: frames.next() });
        }
        if step % 2 == 0 {
            bench.send_tone(1, user);
        }
        bench.run_for(ms(10));
    }
    [tetra, user].into_iter().for_each(|talk| bench.let_go(talk));
    let listener = bench.party_on(B, G[0]);
    assert_eq!([listener, user.party].map(|it| bench.frames_to(it).len()), [61, 60]);
    assert_eq!(bench.tones_to(listener)[1], 60);
    let heard = bench.frames_to(user.party).into_iter().map(|it| levels(&it.1));
    assert!(heard.skip(5).all(|[tetra, own, _]| tetra > 0.2 && own < tetra / 2.0));
}

#[test]
fn a_flood_from_one_talker_is_bounded_and_counted() {
    let (mut bench, p, _) = conference();
    let [a, b] = [0, 1].map(|talker| (talker, bench.press(p[talker])));
    bench.chorus(&[a, b], 2);
    (0..600).for_each(|_| bench.send_tone(a.0, a.1));
    bench.let_go(a.1);
    let dropped = bench.logged(Kind::TalkEnded)[0].dropped.unwrap();
    assert!((99..=100).contains(&dropped), "{dropped}");
}
