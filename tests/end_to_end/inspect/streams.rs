//! What `lmr-gateway inspect` says of RTP streams, and the sound that it makes of them.

use codecs::amr_wb::{Mode, Packing, Payload};
use codecs::{Codec, Format, Frame};
use serde_json::json;

use crate::inspect::support::{A, B, Call, Trace, at, inspect, json_of, listen, rows, rtp};
use crate::support::assert_contains;
use crate::support::speech::{EMERGENCY, decode, is_heard_in, phrase};

const AMR_WB: Format = Format::AmrWb { mode: Mode::DEFAULT, dtx: false };

/// Payloads of 20 ms from 100 ms on, with sequence numbers and timestamps that wrap on the way.
fn send(trace: &mut Trace, payload_type: u8, ticks: u32, payloads: &[Vec<u8>]) {
    for (payload, n) in payloads.iter().zip(0_u16..) {
        let timestamp = (u32::from(n) * ticks).wrapping_sub(1000);
        let packet = rtp(payload_type, n.wrapping_sub(20), timestamp, payload);
        Call::PCMA.send(trace, 100 + u64::from(n) * 20, packet);
    }
}

fn without_sdp(payload_type: u8, ticks: u32, payloads: &[Vec<u8>]) -> Trace {
    let mut trace = Trace::default();
    send(&mut trace, payload_type, ticks, payloads);
    trace
}

fn bytes_of(frames: &[Frame]) -> Vec<Vec<u8>> {
    frames.iter().map(|frame| frame.bytes().to_vec()).collect()
}

fn packed(frames: &[Frame], packing: Packing) -> Vec<Vec<u8>> {
    let pack = |frame: &Frame| Payload { cmr: None, frames: vec![frame.clone()] }.to_bytes(packing);
    frames.iter().map(pack).collect()
}

#[test]
fn loss_and_reordering_are_counted_across_the_wrap_and_mended_in_the_sound() {
    let frames = phrase(EMERGENCY, Format::Pcma);
    let mut trace = without_sdp(8, 160, &bytes_of(&frames));
    let (ms, late) = trace.0.remove(19);
    trace.add(ms + 70, late);
    let (found, sounds) = listen(&trace.pcap(), &[]);
    assert_eq!(rows(&found["streams"], "packets missing reordered"), ["75 0 1"]);
    assert_eq!(sounds, [decode(Codec::Pcma, &frames)]);

    trace.0.drain(40..43);
    let (found, holed) = listen(&trace.pcap(), &[]);
    assert_eq!(rows(&found["streams"], "packets missing reordered"), ["72 3 1"]);
    assert_eq!(rows(&found["spurts"], "start end frames"), ["0.0 1.5 72"]);
    assert_eq!(holed[0].samples[45 * 160..], sounds[0].samples[45 * 160..]);
}

#[test]
fn jitter_tends_to_the_difference_in_delay_between_neighbours() {
    let mut trace = Call::PCMA.with_g711(200);
    assert_eq!(trace.inspect()["streams"][0]["max_jitter_ms"], 0.0);
    trace.0.iter_mut().skip(2).step_by(2).for_each(|(ms, _)| *ms += 8);
    assert_eq!(trace.inspect()["streams"][0]["max_jitter_ms"], 8.0);
}

#[test]
fn g711_in_packets_of_any_length_is_heard_sample_for_sample() {
    let frames = phrase(EMERGENCY, Format::Pcmu);
    let spoken = decode(Codec::Pcmu, &frames).samples;
    // 256 bytes could be taken for 240 and an SRTP tag.
    for length in [80, 240, 256] {
        let all = bytes_of(&frames).concat();
        let payloads: Vec<_> = all.chunks_exact(length).map(<[u8]>::to_vec).collect();
        let (_, sounds) = listen(&without_sdp(0, length as u32, &payloads).pcap(), &[]);
        assert_eq!(sounds[0].samples, spoken[..payloads.len() * length]);
    }
}

#[test]
fn amr_wb_is_recognised_in_either_packing_whether_sdp_is_missing_or_wrong() {
    let frames = phrase(EMERGENCY, AMR_WB);
    let described = Call { audio: "RTP/AVP 99\r\na=rtpmap:99 AMR-WB/16000", ..Call::PCMA };
    for packing in [Packing::BandwidthEfficient, Packing::OctetAligned] {
        for (mut trace, evidence) in [(Trace::default(), "payload"), (described.set_up(), "sdp")] {
            send(&mut trace, 99, 320, &packed(&frames, packing));
            let (found, sounds) = listen(&trace.pcap(), &[]);
            let uses =
                rows(&found["streams"][0]["payload_types"], "codec packing known_by packets");
            assert_eq!(uses, [format!("AMR-WB {packing} {evidence} 75")]);
            assert_eq!(found["streams"][0]["contents"], json!({ "12.65": 75 }));
            assert_eq!(sounds, [decode(Codec::AmrWb, &frames)]);
        }
    }
}

#[test]
fn a_short_pause_keeps_its_length_and_a_long_one_ends_the_spurt() {
    let mut trace = Trace::default();
    let payloads = packed(&phrase(EMERGENCY, AMR_WB), Packing::OctetAligned);
    for (n, frame) in (0..).zip((0..10).chain(30..40).chain(200..210)) {
        let packet = rtp(99, n, frame * 320, &payloads[usize::from(n)]);
        Call::PCMA.send(&mut trace, u64::from(frame) * 20, packet);
    }
    let (found, sounds) = listen(&trace.pcap(), &[]);
    assert_eq!(rows(&found["spurts"], "number start end frames"), ["1 0.0 0.8 20", "2 4.0 4.2 10"]);
    assert_eq!(Vec::from_iter(sounds.iter().map(|it| it.samples.len() / 320)), [40, 10]);
}

#[test]
fn a_flag_names_the_codec_that_nothing_else_tells() {
    let frames = phrase(EMERGENCY, Format::Pcma);
    let file = without_sdp(97, 160, &bytes_of(&frames)).pcap();
    assert_contains(&inspect(&file, &[]).stdout, "name it with --codec 97=NAME");
    let (found, sounds) = listen(&file, &[]);
    assert_eq!(
        (rows(&found["streams"], "codec packets"), sounds),
        (vec!["unknown 75".into()], vec![])
    );
    for flag in ["pcma", "97=PCMA"] {
        let (_, sounds) = listen(&file, &["--codec", flag]);
        assert!(is_heard_in(&decode(Codec::Pcma, &frames), &sounds[0]));
    }
    assert_eq!(json_of(&file, &["--codec", "98=pcma"])["streams"][0]["codec"], "unknown");
    for (flag, complaint) in [("opus", "opus/48000"), ("128=pcma", "0 to 127")] {
        assert_contains(&inspect(&file, &["--codec", flag]).with_code(2).stderr, complaint);
    }
}

#[test]
fn a_codec_that_we_lack_is_named_and_has_its_statistics() {
    let mut trace =
        Call { audio: "RTP/AVP 111\r\na=rtpmap:111 opus/48000/2", ..Call::PCMA }.set_up();
    send(&mut trace, 111, 960, &vec![vec![0x78; 50]; 20]);
    trace.0.remove(10);
    let (found, sounds) = listen(&trace.pcap(), &[]);
    assert_eq!(rows(&found["streams"], "codec packets missing jitter_ms"), ["opus 19 1 0.0"]);
    assert_eq!(found["warnings"], json!(["no audio for opus: there is no decoder"]));
    assert_eq!(sounds, []);
}

#[test]
fn srtp_is_never_decoded_with_sdp_or_without() {
    let mut described = Call { audio: "RTP/SAVP 8", ..Call::PCMA }.set_up();
    send(&mut described, 8, 160, &vec![vec![0x9c; 160]; 20]);
    for trace in [described, without_sdp(8, 160, &vec![vec![0x9c; 170]; 20])] {
        let (found, sounds) = listen(&trace.pcap(), &[]);
        assert_eq!(rows(&found["spurts"], "encrypted packets"), ["true 20"]);
        assert_contains(found["warnings"][0].as_str().unwrap(), "encrypted speech is not decoded");
        assert_eq!(sounds, []);
    }
}

#[test]
fn unknown_rtp_beside_a_hosts_calls_is_counted_but_listed_only_on_request() {
    let mut trace = Call::PCMA.with_g711(10);
    for n in 0..5 {
        trace.udp(50, at(A, 49000), at(B, 49000), rtp(96, n, 0, &[0x40; 20]));
    }
    let found = trace.inspect();
    assert_eq!(rows(&found["streams"], "id codec"), ["1 PCMA"]);
    assert_eq!(rows(&found["spurts"], "stream"), ["1"]);
    assert_eq!(found["unrelated_rtp"], json!({ "96": 5 }));
    assert_contains(&inspect(&trace.pcap(), &[]).stdout, "Left out: 5 RTP packets");
    let found = json_of(&trace.pcap(), &["--codec", "96=vendor/8000"]);
    assert_eq!(rows(&found["streams"], "id codec"), ["1 vendor", "2 PCMA"]);
}

#[test]
fn more_streams_than_can_be_followed_at_once_lose_no_packet() {
    let mut trace = Trace::default();
    for (n, port) in (0..4).flat_map(|n| (0..2500).map(move |port| (n, port))) {
        let packet = rtp(8, n, u32::from(n) * 160, &[0x55; 160]);
        trace.udp(u64::from(n) * 20, at(A, 10_000 + port), at(B, 5000), packet);
    }
    let found = trace.inspect();
    assert_eq!(rows(&found["streams"], "packets missing"), ["4 0"; 2500]);
    assert_contains(found["warnings"][0].as_str().unwrap(), "spurts may have been split");
    let spurts = found["spurts"].as_array().unwrap();
    assert_eq!(spurts.iter().map(|it| it["frames"].as_u64().unwrap()).sum::<u64>(), 10_000);
}

#[test]
fn a_folder_that_cannot_be_made_is_named() {
    let outcome = inspect(&Call::PCMA.with_g711(5).pcap(), &["--wav", "field.pcap/heard"]);
    assert_contains(&outcome.with_code(1).stderr, "cannot create field.pcap/heard");
}
