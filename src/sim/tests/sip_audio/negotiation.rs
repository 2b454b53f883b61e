//! Offers and answers as switches and phones make them.

use codecs::Format;

use super::*;

const KEY: &str =
    "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA";

fn media_lines(message: &Sip) -> Vec<String> {
    let lines = message.body().lines().filter_map(|line| line.strip_prefix("m="));
    let port = format!(" {} ", message.media_port().unwrap());
    lines.map(|line| line.replace(&port, " PORT ")).collect()
}

/// A standing line that the switch has answered with these formats.
fn standing(keys: &str, formats: &str, cues: usize) -> Bench {
    let mut bench = Bench::new(&format!("dial = 'always'\n{keys}"), |it| {
        vec![it.cue(FRMCS, ms(4000), CREW, "operation", 20); cues]
    });
    let invite = bench.sent("INVITE sip:91").unwrap();
    bench.send(&invite.response("200 OK", "Contact: <sip:91@127.0.0.50>", &sdp(formats)));
    bench
}

fn payload_types(bench: &mut Bench) -> Vec<u8> {
    bench.media().into_iter().map(|(_, payload_type, _)| payload_type).collect()
}

#[test]
fn either_codec_of_an_answer_is_heard_and_we_send_its_first() {
    for (payload_type, format) in [(0, Format::Pcmu), (8, Format::Pcma)] {
        let mut bench = standing("", "0 8", 1);
        bench.play_as(payload_type, &tone_in(format, LOUD, 1000), 20);
        bench.wait(5000);
        assert_eq!((bench.heard(), payload_types(&mut bench)), (vec![50], vec![0; 20]));
        assert!(bench.heard_as_tone() >= 48);
    }
}

#[test]
fn a_change_of_codec_within_an_over_loses_nothing_and_makes_no_noise() {
    let mut bench = standing("", "0 8 98", 0);
    bench.play_as(0, &tone_in(Format::Pcmu, LOUD, 400), 20);
    bench.play_as(8, &tone(LOUD, 400), 20);
    for frame in tone_in(AMR_WB, LOUD, 420).chunks(33).take(20) {
        bench.rtp(98, &[&[0xf0], frame].concat(), 320);
        bench.wait(20);
    }
    bench.wait(2000);
    assert_eq!(bench.heard(), [60]);
    assert!(bench.heard_as_tone() >= 56, "{}", bench.heard_as_tone());
}

#[test]
fn events_are_heard_under_our_number_and_under_the_peers_and_sent_under_the_peers() {
    for payload_type in [101, 96] {
        let mut bench = standing(EVENTS, "8 96\r\na=rtpmap:96 telephone-event/8000", 1);
        bench.key_as(payload_type, 10);
        bench.play(&tone(LOUD, 400), 20);
        bench.key_as(payload_type, 11);
        bench.wait(6000);
        assert_eq!(bench.heard(), [20]);
        assert_eq!(payload_types(&mut bench), [&[96; 6][..], &[8; 20], &[96; 6]].concat());
    }
}

#[test]
fn a_codec_that_the_link_does_not_list_is_not_heard() {
    let mut bench = Bench::new("codecs = ['pcma']", |_| vec![]);
    bench.dial("91", "", "0 8");
    bench.play_as(0, &tone_in(Format::Pcmu, LOUD, 400), 20);
    assert!(bench.heard().is_empty());
    assert!(bench.network.logged(Kind::Discarded)[0].reason.contains("payload type 0"));
}

#[test]
fn g711_on_a_dynamic_type_passes_both_ways() {
    let mut bench = with_talker("dial = 'never'", "operation", 20);
    let ok = bench.dial("91", "", "96 97\r\na=rtpmap:96 PCMA/16000\r\na=rtpmap:97 pcma/8000/1");
    assert!(ok.body().contains("RTP/AVP 97\r\na=rtpmap:97 PCMA/8000\r\n"), "{}", ok.0);
    bench.wait(2000);
    bench.play_as(97, &tone(LOUD, 400), 20);
    bench.wait(1000);
    assert_eq!((payload_types(&mut bench), bench.heard()), (vec![97; 20], vec![20]));
}

#[test]
fn a_held_line_is_resumed_by_a_reinvite_without_sdp() {
    for (hold, agreed) in [("inactive", "a=inactive"), ("sendonly", "a=recvonly")] {
        let mut bench = with_talker("dial = 'never'", "operation", 20);
        bench.dial("91", "", PCMA);
        let held = bench.change("", &sdp(&format!("{PCMA}\r\na={hold}")), "");
        let offer = bench.change("", "", &sdp(PCMA));
        assert!(held.body().contains(agreed) && !offer.body().contains(agreed), "{}", offer.0);
        bench.wait(2000);
        assert_eq!(payload_types(&mut bench), [8; 20]);
    }
}

#[test]
fn our_later_offer_has_every_codec_and_changes_the_meaning_of_no_number() {
    let mut bench = Bench::new("", |_| vec![]);
    let theirs = "97 98 102\r\na=rtpmap:97 PCMU/8000\r\na=rtpmap:98 opus/48000/2\r\n\
                  a=rtpmap:102 telephone-event/8000\r\nm=video 4002 RTP/AVP 31";
    bench.dial("91", "", theirs);
    let offer = bench.change("", "", &sdp("8"));
    assert_eq!(
        media_lines(&offer),
        ["audio PORT RTP/AVP 97 8 96 99 102 100", "video 0 RTP/AVP 31"]
    );
    for mapping in
        ["97 PCMU/8000", "99 AMR-WB", "102 telephone-event/8000", "100 telephone-event/16"]
    {
        assert!(offer.body().contains(&format!("a=rtpmap:{mapping}")), "{}", offer.0);
    }
}

#[test]
fn an_answer_in_an_ack_that_is_of_no_use_closes_the_line_with_an_alarm() {
    let mut bench = Bench::new("dial = 'never'", |_| vec![]);
    bench.dial("91", "", PCMA);
    bench.change("", "", &sdp("18"));
    assert!(bench.sent("BYE").is_some() && bench.network.logged(Kind::RadioState)[1].alarm);
}

#[test]
fn a_streams_direction_beats_its_sessions() {
    for (session, stream, answer, sent) in [
        ("inactive", "\r\na=sendrecv", "a=ptime:20", 20),
        ("sendonly", "\r\na=recvonly", "a=sendonly", 20),
        ("sendrecv", "\r\na=sendonly", "a=recvonly", 0),
        ("sendonly", "", "a=recvonly", 0),
    ] {
        let mut bench = with_talker("dial = 'never'", "operation", 20);
        let offer = sdp(&format!("8{stream}")).replace("m=", &format!("a={session}\r\nm="));
        let invite = bench.invite("91", "", &offer);
        assert_eq!(bench.exchange(invite, "").body().lines().last(), Some(answer));
        bench.wait(2000);
        assert_eq!(bench.media().len(), sent, "{session} and {stream:?}");
    }
}

#[test]
fn sloppy_sdp_is_read() {
    for (old, new) in [
        ("RTP/AVP 8\r\n", "RTP/AVP 8\r\n\0"),
        ("RTP/AVP 8\r\n", "RTP/AVP 8\0"),
        ("RTP/AVP 8\r\n", "RTP/AVP 8\r\nb=AS:82.4\r\n\r\n"),
        ("m=audio 4000 ", "m=audio  4000  "),
        ("o=- 1 1", "o=My Switch 1 99999999999999999999999"),
        ("s=-", "s=\r\ns=twice"),
        ("t=0 0", "t=now\r\nc=IN IP4 127.0.0.50"),
        ("\r\n", " \n"),
    ] {
        let mut bench = with_talker("dial = 'never'", "operation", 20);
        let invite = bench.invite("91", "", &sdp("8").replace(old, new));
        assert_eq!(bench.exchange(invite, "").outcome(), "200", "{new:?}");
        bench.wait(2000);
        assert_eq!(bench.media().len(), 20);
    }
}

#[test]
fn other_streams_are_declined_in_their_places_even_without_a_format() {
    let offer =
        sdp("8\r\nm=application 9 TCP/X").replace("m=audio", "m=image 9 udptl t38\r\nm=audio");
    let mut bench = Bench::new("", |_| vec![]);
    let invite = bench.invite("91", "", &offer);
    assert_eq!(
        media_lines(&bench.exchange(invite, "")),
        ["image 0 udptl t38", "audio PORT RTP/AVP 8", "application 0 TCP/X 0"]
    );
}

#[test]
fn the_answer_keeps_the_profile_and_protection_that_we_lack_is_refused_by_its_name() {
    let (mikey, both) = ("a=key-mgmt:mikey AQoFgA==", &*format!("a=key-mgmt:mikey AA==\r\n{KEY}"));
    for (srtp, profile, attribute, status, words) in [
        (false, "RTP/AVPF", "a=rtcp-fb:* nack", "200", " RTP/AVPF 8"),
        (false, "RTP/AVP", KEY, "200", " RTP/AVP 8"),
        (true, "RTP/SAVPF", KEY, "200", " RTP/SAVPF 8"),
        (true, "RTP/SAVP", both, "200", " RTP/SAVP 8"),
        (false, "RTP/SAVP", KEY, "488", "does not have `srtp = true`"),
        (false, "RTP/SAVP", mikey, "488", "MIKEY"),
        (false, "RTP/AVP", mikey, "488", "MIKEY"),
        (true, "RTP/SAVP", mikey, "488", "MIKEY"),
        (true, "UDP/TLS/RTP/SAVPF", "a=setup:actpass", "488", "DTLS"),
    ] {
        let mut bench = Bench::new(&format!("srtp = {srtp}"), |_| vec![]);
        let offer = sdp(&format!("8\r\n{attribute}")).replace("RTP/AVP", profile);
        let invite = bench.invite("91", "Priority: emergency", &offer);
        let response = bench.exchange(invite, "");
        assert!(response.outcome() == status && response.0.contains(words), "{}", response.0);
        let alarms = bench.network.logged(Kind::RequestRefused).into_iter().filter(|it| it.alarm);
        assert_eq!(alarms.count(), usize::from(status == "488"));
    }
}

#[test]
fn every_frame_is_heard_when_the_sequence_steps_back_in_mid_talk() {
    let mut bench = Bench::new("", |_| vec![]);
    bench.dial("91", "", PCMA);
    bench.play(&tone(LOUD, 1400), 20);
    bench.sequence -= 60;
    bench.play(&tone(LOUD, 1400), 20);
    bench.wait(1000);
    assert_eq!(bench.heard(), [140]);
}

#[test]
fn an_answer_in_a_reliable_183_holds_when_the_200_has_none() {
    let mut bench = with_talker("", "operation-emergency", 20);
    bench.wait(300);
    let invite = bench.sent("INVITE").unwrap();
    assert!(invite.header("Supported").contains("100rel"));
    bench.send(&invite.response("183 Session Progress", "Require: 100rel\nRSeq: 1", &sdp("0")));
    let prack = bench.sent("PRACK").unwrap();
    bench.send(&prack.response("200 OK", "", ""));
    bench.send(&invite.response("200 OK", "", ""));
    bench.wait(2000);
    assert_eq!(payload_types(&mut bench), [0; 20]);
}

#[test]
fn an_emergency_with_preconditions_is_heard_before_its_bearer_is_confirmed() {
    let mut bench = Bench::new("", |_| vec![]);
    let offer = |ready| {
        sdp(&format!("8\r\na=curr:qos local {ready}\r\na=des:qos mandatory local sendrecv"))
    };
    let headers = "Require: 100rel, precondition\nResource-Priority: q735.0";
    let invite = bench.invite("91", headers, &offer("none"));
    let progress = bench.exchange(invite, "");
    bench.play(&tone(LOUD, 400), 20);
    assert_eq!((&*progress.outcome(), bench.heard()), ("183", vec![20]));

    let rack = format!("RAck: {} 1 INVITE", progress.header("RSeq"));
    bench.send(&bench.in_dialog("PRACK", 1, &rack, ""));
    bench.send(&bench.in_dialog("UPDATE", 2, "", &offer("sendrecv")));
    assert_eq!(bench.sent("SIP/2.0 200").unwrap().header("CSeq"), "1 INVITE");
}

#[test]
fn a_call_that_the_agent_refuses_for_an_extension_or_its_body_is_an_alarm() {
    for (headers, body, status, cause) in
        [("Require: sec-agree", &*sdp("8"), "420", "sec-agree"), ("", "x", "415", "x-tia-p25")]
    {
        let mut bench = Bench::new("", |_| vec![]);
        let invite = bench.invite("91", headers, body);
        assert_eq!(bench.exchange(invite, "").outcome(), status);
        let record = bench.network.logged(Kind::RequestRefused)[0];
        assert!(record.alarm && record.reason.contains(cause), "{}", record.reason);
    }
}
