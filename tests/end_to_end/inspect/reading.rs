//! `lmr-gateway inspect` on captures in every form, whole and damaged.

use std::io::Write;
use std::process::Stdio;

use flate2::write::GzEncoder;
use serde_json::{Value, json};

use crate::inspect::support::{
    A, B, Call, Style, Trace, at, inspect, inspect_file, json_of, listen, parsed, pcapng, rows,
};
use crate::support::program::Outcome;
use crate::support::{assert_contains, wait_for};

const OVER_IPV6: Call = Call { hosts: ["2001:db8::1", "2001:db8::2"], ..Call::PCMA };
pub const ETHERNET: Style = Style { link: 1, ..Style::PLAIN };

/// A call over each version of IP, and what is found in them.
pub fn two_calls() -> (Trace, Value) {
    let mut trace = Call::PCMA.with_g711(10);
    OVER_IPV6.with_g711(12).0.into_iter().for_each(|(ms, packet)| trace.add(ms + 1, packet));
    let found = trace.inspect();
    assert_eq!(rows(&found["calls"], "start setup_ms"), ["0.0 40.0", "0.001 40.0"]);
    let streams = rows(&found["streams"], "src dst ssrc codec packets duplicates missing");
    assert_eq!(
        streams,
        [
            "192.0.2.1:4000 192.0.2.2:5000 305419896 PCMA 10 0 0",
            "[2001:db8::1]:4000 [2001:db8::2]:5000 305419896 PCMA 12 0 0"
        ]
    );
    (trace, found)
}

fn ethernet(trace: &Trace, tags: &[u8]) -> Trace {
    trace.framed(|ether_type| [&[2; 12], tags, ether_type].concat())
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_file_format_gives_the_same_findings() {
    let (trace, expected) = two_calls();
    for (big_endian, nanoseconds) in [(false, false), (false, true), (true, false), (true, true)] {
        let style = Style { big_endian, nanoseconds, ..Style::PLAIN };
        for file in [trace.pcap_in(style), pcapng(&[(style, &trace)])] {
            assert_eq!(json_of(&file, &[]), expected, "{style:?}");
            assert_eq!(json_of(&gzip(&file), &[]), expected, "{style:?} in gzip");
        }
    }
}

#[test]
fn each_interface_and_each_section_has_its_own_link_type_and_clock() {
    let (trace, expected) = two_calls();
    let precise = Style { nanoseconds: true, ..ETHERNET };
    let interfaces = pcapng(&[(Style::PLAIN, &trace), (precise, &ethernet(&trace, &[]))]);
    assert_eq!(json_of(&interfaces, &[]), expected);

    let (early, late) = (Trace(trace.0[..9].into()), Trace(trace.0[9..].into()));
    let second = pcapng(&[(Style { big_endian: true, ..precise }, &ethernet(&late, &[]))]);
    assert_eq!(json_of(&[pcapng(&[(Style::PLAIN, &early)]), second].concat(), &[]), expected);
}

#[test]
fn every_link_layer_gives_the_same_findings() {
    let (trace, expected) = two_calls();
    let family = |ether_type: &[u8]| if ether_type == [8, 0] { 2 } else { 30 };
    let layers = [
        ("Ethernet", 1, ethernet(&trace, &[])),
        ("VLAN", 1, ethernet(&trace, &[0x81, 0, 0, 7])),
        ("stacked VLAN", 1, ethernet(&trace, &[0x88, 0xa8, 0, 5, 0x81, 0, 0, 7])),
        ("SLL", 113, trace.framed(|it| [&[0, 0, 3, 4, 0, 6][..], &[0; 8], it].concat())),
        ("SLL2", 276, trace.framed(|it| [it, &[0, 0, 0, 0, 0, 1, 3, 4, 0, 6], &[0; 8]].concat())),
        ("BSD loopback", 0, trace.framed(|it| vec![family(it), 0, 0, 0])),
        ("OpenBSD loopback", 108, trace.framed(|it| vec![0, 0, 0, family(it)])),
    ];
    for (name, link, frames) in layers {
        let file = frames.pcap_in(Style { link, ..Style::PLAIN });
        assert_eq!(json_of(&file, &[]), expected, "{name}");
    }
}

#[test]
fn standard_input_may_be_a_pipe_with_gzip_in_it() {
    let (trace, expected) = two_calls();
    for bytes in [trace.pcap(), gzip(&pcapng(&[(Style::PLAIN, &trace)]))] {
        let (reader, mut writer) = std::io::pipe().unwrap();
        let feeder = std::thread::spawn(move || writer.write_all(&bytes));
        let outcome = Outcome::of(inspect_file("-".as_ref(), &["--json"]).stdin(reader));
        feeder.join().unwrap().unwrap();
        assert_eq!(parsed(outcome), expected);
    }
}

#[test]
fn a_long_run_shows_its_progress_on_standard_error() {
    let log = tempfile::NamedTempFile::new().unwrap();
    let mut command = inspect_file("-".as_ref(), &[]);
    command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(log.reopen().unwrap());
    let (mut child, file) = (command.spawn().unwrap(), Call::PCMA.with_g711(10).pcap());
    let (mut input, (header, packets)) = (child.stdin.take().unwrap(), file.split_at(24));
    input.write_all(header).unwrap();
    let shown = wait_for("progress", || {
        input.write_all(packets).unwrap();
        std::fs::read_to_string(&log).ok().filter(|text| text.ends_with('\n'))
    });
    drop(input);
    assert!(child.wait().unwrap().success());
    assert_contains(&shown, "reading standard input: ");
}

/// Cuts an IP packet into pieces of 200 bytes.
pub fn fragments(packet: &[u8]) -> Vec<Vec<u8>> {
    let is_v4 = packet[0] >> 4 == 4;
    let (header, payload) = packet.split_at(if is_v4 { 20 } else { 40 });
    let fragment = |(piece, offset): (&[u8], u16)| {
        let more = u16::from(usize::from(offset) + piece.len() < payload.len());
        let (mut header, length) = (header.to_vec(), piece.len() as u16);
        if is_v4 {
            header[2..4].copy_from_slice(&(20 + length).to_be_bytes());
            header[6..8].copy_from_slice(&((more << 13) | (offset / 8)).to_be_bytes());
        } else {
            let [high, low] = (offset | more).to_be_bytes();
            header.extend([header[6], 0, high, low, 0, 0, 0, 1]);
            header[4..6].copy_from_slice(&(8 + length).to_be_bytes());
            header[6] = 44;
        }
        [&header, piece].concat()
    };
    payload.chunks(200).zip((0..).step_by(200)).map(fragment).collect()
}

#[test]
fn fragments_are_joined_in_any_order_and_a_missing_one_is_reported() {
    for call in [Call::PCMA, OVER_IPV6] {
        let mut trace = call.with_g711(5);
        let expected = trace.inspect();
        let pieces = fragments(&trace.0.remove(0).1);
        assert!(pieces.len() > 1);
        pieces.into_iter().rev().for_each(|piece| trace.add(0, piece));
        let found = trace.inspect();
        assert_eq!((&found["calls"], &found["warnings"]), (&expected["calls"], &json!([])));

        trace.0.remove(0);
        let found = trace.inspect();
        assert_eq!(found["sip_messages"], 1);
        assert_contains(found["warnings"][0].as_str().unwrap(), "IP fragments are missing");
    }
}

#[test]
fn sip_over_tcp_is_found_in_segments_that_are_swapped_and_repeated() {
    let calls = [A, "192.0.2.3", "192.0.2.4"].map(|host| Call { hosts: [host, B], ..Call::PCMA });
    let stream = calls.map(Call::invite).concat();
    let segments: Vec<_> = stream.as_bytes().chunks(stream.len().div_ceil(5)).collect();
    let capture_of = |order: &[usize]| {
        let mut trace = Trace::default();
        for (&index, ms) in order.iter().zip(0..) {
            // The sequence number wraps on the way.
            let sequence = (u32::MAX - 300).wrapping_add((index * segments[0].len()) as u32);
            trace.tcp(ms, at(A, 40000), at(B, 7777), sequence, segments[index]);
        }
        trace.inspect()
    };
    let found = capture_of(&[0, 2, 1, 1, 3, 2, 4]);
    assert_eq!((&found["sip_messages"], &found["warnings"]), (&json!(3), &json!([])));
    assert_eq!(rows(&found["calls"], "call_id"), [A, "192.0.2.3", "192.0.2.4"]);

    let found = capture_of(&[0, 1, 3, 4]);
    assert_eq!(rows(&found["calls"], "call_id"), [A, "192.0.2.4"]);
    assert_contains(found["warnings"][0].as_str().unwrap(), "TCP segments are missing");
}

#[test]
fn a_mirror_ports_copies_are_counted_and_change_nothing_else() {
    let trace = Call::PCMA.with_g711(30);
    let mirrored = Trace(trace.0.iter().flat_map(|it| [it.clone(), it.clone()]).collect());
    let ((once, sound), (twice, same)) =
        (listen(&trace.pcap(), &[]), listen(&mirrored.pcap(), &[]));
    assert_eq!((&twice["sip_messages"], &twice["sip_repeats"]), (&json!(4), &json!(2)));
    assert_eq!(rows(&twice["streams"], "packets duplicates missing reordered"), ["60 30 0 0"]);
    assert_eq!(twice["calls"], once["calls"]);
    assert_eq!((same.len(), same), (1, sound));
}

#[test]
fn noise_and_copies_in_icmp_or_gtp_are_no_streams() {
    let mut trace = Call::PCMA.with_g711(10);
    let (expected, mut rng) = (trace.inspect(), fastrand::Rng::with_seed(1));
    for (ms, packet) in trace.0.clone() {
        let gtp = [&[0x30, 0xff, 0, 0, 0, 0, 0, 1][..], &packet].concat();
        trace.udp(ms, at(A, 2152), at(B, 2152), gtp);
        let mut icmp = [&packet[..20], &[3, 3, 0, 0, 0, 0, 0, 0], &packet].concat();
        icmp[2..4].copy_from_slice(&(28 + packet.len() as u16).to_be_bytes());
        icmp[9] = 1;
        trace.add(ms, icmp);
    }
    for _ in 0..2000 {
        let noise: Vec<_> = (0..rng.usize(..200)).map(|_| rng.u8(..)).collect();
        trace.udp(100, at("192.0.2.8", 4500), at("192.0.2.9", 4500), noise);
    }
    let found = trace.inspect();
    for list in ["sip_messages", "calls", "streams"] {
        assert_eq!(found[list], expected[list]);
    }
}

#[test]
fn a_capture_that_is_cut_off_gives_all_that_was_whole_and_a_warning() {
    let trace = Call::PCMA.with_g711(10);
    let cut = |mut file: Vec<u8>, by: usize| {
        file.truncate(file.len() - by);
        file
    };
    let files = [
        (cut(trace.pcap(), 50), "9", 11),
        (cut(trace.pcap(), 210), "9", 11),
        (cut(pcapng(&[(Style::PLAIN, &trace)]), 50), "9", 11),
        (cut(gzip(&trace.pcap()), 4), "10", 12),
    ];
    for (file, packets, last) in files {
        let warning = format!("warning: the capture is cut off after packet {last};");
        assert_contains(&inspect(&file, &[]).with_code(0).stderr, &warning);
        assert_eq!(rows(&json_of(&file, &[])["streams"], "packets"), [packets]);
    }
}

#[test]
fn a_short_snap_length_is_named_and_the_headers_still_give_statistics() {
    let file = Call::PCMA.with_g711(10).pcap_in(Style { snap_length: 68, ..Style::PLAIN });
    assert_contains(&inspect(&file, &[]).with_code(0).stderr, "a snap length of 68 bytes");
    let (found, sounds) = listen(&file, &[]);
    assert_eq!((&found["sip_messages"], &found["sip_unreadable"]), (&json!(2), &json!(2)));
    assert_eq!(rows(&found["streams"], "codec packets missing"), ["PCMA 10 0"]);
    assert_eq!(sounds, []);
}

#[test]
fn a_file_that_is_no_capture_is_named_for_what_it_is() {
    let trace = Call::PCMA.with_g711(3);
    let cases: [(&[u8], &str); 8] = [
        (b"", "it is empty"),
        (b"12:00:01 IP 192.0.2.1.5060 > 192.0.2.2.5060: SIP\n", "it is text"),
        (&gzip(b"[gateway]\n"), "it is text"),
        (b"RIFF\x24\0\0\0WAVEfmt ", "a WAV"),
        (b"\x28\xb5\x2f\xfd\0\0", "zstd"),
        (&[1, 2, 3, 4, 5], "not a pcap or pcapng capture"),
        (&trace.pcap()[..10], "ends inside its file header"),
        (&trace.pcap_in(Style { link: 127, ..Style::PLAIN }), "link type"),
    ];
    for (file, cause) in cases {
        let outcome = inspect(file, &[]).with_code(1);
        assert_contains(&outcome.stderr, "cannot read field.pcap");
        assert_contains(&outcome.stderr, cause);
        assert_eq!(outcome.stdout, "");
    }
    let absent = Outcome::of(&mut inspect_file("absent.pcap".as_ref(), &[])).with_code(1);
    assert_contains(&absent.stderr, "cannot read absent.pcap: No such file");
}

#[test]
fn no_damage_to_a_file_makes_it_panic_or_print_a_control_character() {
    let (mut trace, _) = two_calls();
    fragments(&trace.0[0].1).into_iter().for_each(|piece| trace.add(2, piece));
    fragments(&trace.0[1].1).into_iter().for_each(|piece| trace.add(3, piece));
    trace.tcp(4, at(A, 40000), at(B, 5060), 1, Call::PCMA.invite().as_bytes());
    let frames = ethernet(&trace, &[0x81, 0, 0, 7]);
    let files = [frames.pcap_in(ETHERNET), pcapng(&[(ETHERNET, &frames)]), gzip(&trace.pcap())];
    let mut readable = 0;
    for seed in 0..300 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut file = rng.choice(&files).unwrap().clone();
        for _ in 0..rng.usize(1..30) {
            // Headers are near the front, and more telling to damage than speech.
            let reach = rng.usize(1..=file.len());
            let values = [0, 0x1b, 0xff, rng.u8(..)];
            file[rng.usize(..reach)] = rng.choice(values).unwrap();
        }
        let Outcome { code, stdout, stderr } = inspect(&file, &["--wav", "heard"]);
        assert!(code == 0 || stderr.starts_with("error: cannot read"), "seed {seed}: {stderr}");
        let mut printed = stdout.chars().chain(stderr.chars());
        assert!(printed.all(|it| it == '\n' || !it.is_control()), "seed {seed}");
        readable += usize::from(stdout.contains("Streams"));
    }
    assert!(readable > 30, "only {readable} files got as far as a stream");
}
