//! The `sip-audio` link, from the wire.

mod addressing;
mod gsm_r;
mod negotiation;
mod simulated;
mod switch;

use codecs::{Codec, Codecs};
use gateway_config::GroupId;
use lmr_engine::Input;
use lmr_types::journal::Kind;

use self::switch::*;
use super::rig::{AMR_WB, CREW, FRMCS, NOTICE, ms};
use crate::network::Network;

const LOUD: f64 = 8000.0;

/// Below the threshold of -42 dBov, as the first consonant of a word is.
const SOFT: f64 = 250.0;

const EVENTS: &str = "keying = 'events'";

fn with_talker(keys: &str, call_type: &str, frames: usize) -> Bench {
    Bench::new(keys, |it| vec![it.cue(FRMCS, ms(100), CREW, call_type, frames)])
}

#[test]
fn an_open_line_starts_no_call_until_somebody_talks_and_a_click_is_not_talk() {
    let mut bench = Bench::new("", |_| vec![]);
    assert_eq!(bench.dial("91", "", PCMA).outcome(), "200");
    bench.play(&[tone(SOFT, 1000), tone(LOUD, 20), tone(0.0, 1000)].concat(), 20);
    assert!(bench.network.logged(Kind::CallStarted).is_empty());
}

#[test]
fn voice_keying_keeps_the_soft_start_of_the_first_word_whatever_the_packet_time() {
    for packet_time in [10, 20, 30, 60] {
        let mut bench = Bench::new("", |_| vec![]);
        bench.dial("92", "", PCMA);
        bench.play(
            &[tone(0.0, 600), tone(SOFT, 120), tone(LOUD, 480), tone(0.0, 1200)].concat(),
            packet_time,
        );
        let spurt = &bench.network.heard(FRMCS)[0];
        assert_eq!(spurt.group, NOTICE);
        assert_eq!(spurt.talker.as_ref().unwrap().to_string(), "sip:console@pbx.example");
        let mut decoder = Codecs::default().decoder(Codec::AmrWb).unwrap();
        let peaks = spurt
            .frames
            .iter()
            .map(|(_, it)| *decoder.decode(it.as_ref().unwrap()).samples.iter().max().unwrap());
        let soft = peaks.take_while(|&peak| peak < 2000).filter(|&peak| peak > 100).count();
        assert!(soft >= 5, "{soft} soft frames with packets of {packet_time} ms");
    }
}

#[test]
fn a_pause_shorter_than_the_voice_hang_is_within_one_over_and_the_call_outlasts_a_longer_one() {
    let mut bench = Bench::new("", |_| vec![]);
    bench.dial("91", "", PCMA);
    for pause in [600, 1200, 1200] {
        bench.play(&[tone(LOUD, 200), tone(0.0, pause)].concat(), 20);
    }
    assert_eq!((bench.heard().len(), bench.network.logged(Kind::CallStarted).len()), (2, 1));
    bench.wait(5000);
    assert!(bench.network.gateway.core.is_empty() && bench.sent("BYE").is_none());
}

#[test]
fn events_key_an_over_once_however_often_they_are_repeated() {
    let mut bench = Bench::new(EVENTS, |_| vec![]);
    bench.dial("91", "", PCMA);
    bench.play(&tone(LOUD, 200), 20);
    bench.key(10);
    bench.play(&tone(0.0, 400), 20);
    bench.key(11);
    bench.play(&tone(LOUD, 200), 20);
    assert_eq!(bench.heard(), [20]);
}

#[test]
fn a_talker_who_vanishes_frees_the_floor_with_either_keying() {
    for keys in ["", EVENTS] {
        let mut bench = Bench::new(keys, |_| vec![]);
        bench.dial("91", "", PCMA);
        bench.key(10);
        bench.play(&tone(LOUD, 200), 20);
        bench.wait(15_000);
        assert!(bench.network.gateway.core.is_empty() && bench.heard().len() == 1, "{keys}");
    }
}

#[test]
fn an_emergency_dials_with_its_priority_waits_for_the_answer_and_loses_no_word() {
    let mut bench = with_talker("", "operation-emergency", 20);
    bench.wait(700);
    let invite = bench.answer(PCMA);
    assert_eq!(invite.start_line(), "INVITE sip:91@pbx.example SIP/2.0");
    assert_eq!((invite.header("Priority"), invite.header("Answer-Mode")), ("emergency", "Auto"));
    bench.wait(2000);
    let media = bench.media();
    assert!(
        media.len() == 20
            && media.iter().all(|(_, kind, payload)| (*kind, payload.len()) == (8, 160))
    );
    assert!(bench.sent("BYE").is_some());
}

#[test]
fn an_emergency_that_gets_only_100_is_dialled_again_and_loses_no_word() {
    for keys in ["", "dial = 'always'"] {
        let mut bench = with_talker(keys, "operation-emergency", 20);
        bench.wait(100);
        let stalled = bench.sent("INVITE sip:91").unwrap();
        bench.send(&stalled.response("100 Trying", "", ""));
        bench.wait(3100);
        let again = bench.sent("INVITE sip:91").unwrap();
        assert_ne!(again.header("Call-ID"), stalled.header("Call-ID"));
        bench.send(&again.response("200 OK", "Contact: <sip:91@127.0.0.50>", &sdp(PCMA)));
        bench.wait(2000);
        assert_eq!(bench.media().len(), 20, "{keys}");
    }
}

#[test]
fn our_voice_waits_behind_the_key_event_and_is_followed_by_the_other() {
    let mut bench = with_talker(&format!("{EVENTS}\ndial = 'never'"), "operation", 20);
    bench.dial("91", "", PCMA);
    bench.wait(2000);
    let media = bench.media();
    let runs: Vec<_> = media.chunk_by(|a, b| a.1 == b.1).map(|run| (run[0].1, run.len())).collect();
    assert_eq!(runs, [(101, 6), (8, 20), (101, 6)]);
    assert_eq!(
        (&media[5].2[..], &media[31].2[..]),
        (&[10, 0x8a, 2, 0x80][..], &[11, 0x8a, 2, 0x80][..])
    );
}

#[test]
fn a_line_that_is_dialled_for_one_call_sends_its_last_key_event_before_it_hangs_up() {
    let mut bench = with_talker(EVENTS, "operation", 20);
    bench.wait(700);
    bench.answer(PCMA);
    bench.wait(2000);
    assert_eq!(
        bench.media().pop().map(|(_, kind, payload)| (kind, payload[0], payload[1])),
        Some((101, 11, 0x8a))
    );
    assert!(bench.sent("BYE").is_some());
}

#[test]
fn our_own_voice_coming_back_on_the_line_is_no_talker() {
    let mut bench = with_talker("dial = 'never'", "operation", 50);
    bench.dial("91", "", PCMA);
    let mut line = std::collections::VecDeque::from(vec![tone(0.0, 20); 15]);
    for _ in 0..200 {
        line.extend(bench.media().into_iter().map(|(_, _, payload)| payload));
        bench.play(&line.pop_front().unwrap_or_else(|| tone(0.0, 20)), 20);
    }
    assert_eq!(bench.network.logged(Kind::TalkEnded).len(), 1);
    assert!(bench.network.logged(Kind::Discarded)[0].reason.starts_with("echo"));
}

#[test]
fn a_call_with_priority_emergency_stops_another_and_is_heard_over_an_everyday_talker() {
    let mut bench = with_talker("channels = 1", "control-safety", 300);
    bench.wait(100);
    bench.answer(PCMA);
    bench.dial("92", "Priority: emergency", PCMA);
    assert_eq!(bench.network.logged(Kind::CallStopped)[0].rival, Some(NOTICE));

    let mut bench = with_talker("dial = 'never'", "operation", 300);
    bench.dial("91", "", PCMA);
    bench.wait(500);
    bench.dial("91", "Priority: emergency", PCMA);
    bench.play(&tone(LOUD, 1000), 20);
    assert!(bench.heard()[0] >= 48);
}

#[test]
fn the_answer_takes_the_links_first_codec_that_is_offered_and_repeats_its_packing() {
    let offer = "0 97\r\na=rtpmap:97 AMR-WB/16000\r\na=fmtp:97 octet-align=1";
    for (keys, answer) in
        [("", "RTP/AVP 0\r\n"), ("codecs = ['amr-wb', 'pcmu']", "a=fmtp:97 octet-align=1")]
    {
        let response = Bench::new(keys, |_| vec![]).dial("91", "", offer);
        assert!(response.body().contains(answer), "{}", response.0);
    }
}

#[test]
fn a_call_that_cannot_be_taken_is_refused_with_its_cause() {
    for (keys, number, formats, status, cause) in [
        ("", "93", PCMA, "404", "no group"),
        ("", "91", "18", "488", "codecs"),
        (EVENTS, "91", "8", "488", "telephone-event"),
        ("", "91", "8\r\nc=IN IP4 127.0.0.99", "488", "127.0.0.99"),
    ] {
        let mut bench = Bench::new(keys, |_| vec![]);
        let response = bench.dial(number, "", formats);
        assert!(
            response.outcome() == status && response.header("Warning").contains(cause),
            "{}",
            response.0
        );
        assert_eq!(bench.network.gateway.open_ports(), 0);
    }
}

#[test]
fn a_standing_line_that_is_refused_raises_one_alarm_and_is_dialled_until_it_opens() {
    let mut bench = Bench::new("dial = 'always'", |_| vec![]);
    for pause in [1000, 2000] {
        let invite = bench.sent("INVITE sip:91").unwrap();
        bench.send(&invite.response("503 Service Unavailable", "", ""));
        bench.wait(pause);
    }
    let invite = bench.sent("INVITE sip:91").unwrap();
    bench.send(&invite.response("200 OK", "Contact: <sip:91@127.0.0.50>", &sdp(PCMA)));
    let states = bench.network.logged(Kind::RadioState).into_iter().map(|it| it.alarm);
    assert_eq!(states.collect::<Vec<_>>(), [true, false]);
}

#[test]
fn it_registers_with_digest_refreshes_in_time_and_deregisters() {
    let keys =
        "identity = 'sip:4711@pbx.example'\nregister = '10min'\nusername = '4711'\npassword = 'x'";
    let mut bench = Bench::new(keys, |_| vec![]);
    let first = bench.sent("REGISTER sip:pbx.example ").unwrap();
    bench.send(&first.response(
        "401 Unauthorized",
        "WWW-Authenticate: Digest realm=\"r\", nonce=\"n\"",
        "",
    ));
    let second = bench.sent("REGISTER").unwrap();
    assert!(
        second.header("Authorization").contains("username=\"4711\"")
            && second.header("Expires") == "600"
    );
    bench.send(&second.response("200 OK", "Expires: 60", ""));
    bench.wait(30_000);
    let refresh = bench.sent("REGISTER").unwrap();
    bench.send(&refresh.response("200 OK", "Expires: 60", ""));
    bench.network.input(Input::ShutDown);
    assert_eq!(bench.sent("REGISTER").unwrap().header("Expires"), "0");
}

#[test]
fn garbage_on_the_media_port_never_panics_and_leaves_the_line_working() {
    for (seed, formats) in [PCMA, "97\r\na=rtpmap:97 AMR-WB/16000"].into_iter().enumerate() {
        let (mut bench, mut rng) =
            (Bench::new("", |_| vec![]), fastrand::Rng::with_seed(seed as u64));
        bench.dial("91", "", formats);
        for _ in 0..500 {
            let payload: Vec<_> = (0..rng.usize(..200)).map(|_| rng.u8(..)).collect();
            bench.rtp([8, 97, 101, 13, 0][rng.usize(..5)], &payload, rng.u32(..4000));
            bench.wait(rng.u64(..20));
        }
        bench.wait(20_000);
        assert!(bench.network.gateway.core.is_empty());
        bench.dial("91", "", PCMA);
        bench.play(&tone(LOUD, 400), 20);
        assert_eq!(bench.heard().pop(), Some(20));
    }
}
