//! What `lmr-gateway inspect` says of calls, the floor and who talked.

use codecs::{Codec, Format, Frame};

use crate::inspect::support::{A, B, Call, Trace, at, inspect, listen, rows, rtp};
use crate::support::assert_contains;
use crate::support::mcptt::Floor;
use crate::support::p25::{GROUP, Ptt};
use crate::support::speech::{EMERGENCY, decode, phrase};

const MCPTT: Call = Call {
    headers: "Accept-Contact: *;+g.3gpp.mcptt\r\nResource-Priority: mcpttp.4\r\n",
    audio: "RTP/AVP 99\r\na=rtpmap:99 AMR-WB/16000\r\na=fmtp:99 octet-align=1",
    ..Call::PCMA
};

const ISSI: Call = Call {
    to: GROUP,
    headers: "Priority: 4;a\r\n",
    audio: "RTP/AVP 100\r\na=rtpmap:100 X-TIA-P25-IMBE/8000",
    ..Call::PCMA
};

fn floor(trace: &mut Trace, ms: u64, kind: Floor, fields: &[u8]) {
    let head = [0x80 | kind as u8, 204, 0, 2 + fields.len() as u8 / 4, 0, 0, 0, 1];
    let (user, server) = (at(A, 4002), at(B, 5002));
    let is_users = matches!(kind, Floor::Request | Floor::Release);
    let (src, dst) = if is_users { (user, server) } else { (server, user) };
    trace.udp(ms, src, dst, [&head[..], b"MCPT", fields].concat());
}

/// The user queues, talks, is pre-empted by the control centre's emergency, and is then denied.
fn mcptt_story() -> Trace {
    let mut trace = MCPTT.set_up();
    floor(&mut trace, 100, Floor::Request, &[0, 2, 5, 0]);
    floor(&mut trace, 110, Floor::QueuePositionInfo, &[3, 2, 1, 5]);
    floor(&mut trace, 350, Floor::Granted, &[]);
    floor(&mut trace, 590, Floor::Revoke, &[2, 2, 0, 4]);
    floor(&mut trace, 600, Floor::Release, &[]);
    floor(&mut trace, 620, Floor::Taken, b"\x04\x12sip:control@rail.x\x0d\x02\x10\x00");
    floor(&mut trace, 700, Floor::Request, &[0, 2, 5, 0]);
    floor(&mut trace, 715, Floor::Deny, &[2, 2, 0, 1]);
    floor(&mut trace, 1015, Floor::Idle, &[]);
    floor(&mut trace, 1016, Floor::Taken, b"\x04\x12sip:shunter@rail.x");
    for n in 0..30 {
        let packet = rtp(99, n, u32::from(n) * 320, &[&[0xf0, 0x14][..], &[0x33; 32]].concat());
        if n < 10 {
            MCPTT.send(&mut trace, 400 + u64::from(n) * 20, &packet);
        }
        // The first of them overtakes the Floor Taken.
        MCPTT.send_back(&mut trace, 610 + u64::from(n) * 20 + u64::from(n / 20) * 10, &packet);
    }
    trace
}

#[test]
fn mcptt_floor_control_gives_access_times_and_names_each_talker() {
    let found = mcptt_story().inspect();
    let call = "mcptt sip:driver@rail.example sip:yard@rail.example 200 40.0";
    assert_eq!(rows(&found["calls"], "protocol from to status setup_ms"), [call]);
    assert_eq!(
        rows(&found["floor"], "outcome queue_position answer_ms access_ms revoked cause"),
        [
            "granted 1 10.0 250.0 0.59 4 pre-empted",
            "denied null 15.0 null null 1 another has the floor"
        ]
    );
    assert_eq!(
        rows(&found["spurts"], "start talker priority emergency frames"),
        [
            "0.4 sip:driver@rail.example 5 false 10",
            "0.61 sip:control@rail.x null true 20",
            "1.02 sip:shunter@rail.x null false 10"
        ]
    );
}

#[test]
fn the_text_has_a_table_for_each_list_and_no_empty_column() {
    let text = inspect(&mcptt_story().pcap(), &[]).with_code(0).stdout;
    assert_contains(&text, "52 packets in 1.200 s: 2 SIP messages, 10 MCPTT floor messages, 2 RTP");
    assert_contains(&text, "granted      250.0  queued at 1, revoked at 0.590, cause 4 pre-empted");
    assert_contains(
        &text,
        "\n\nTalk spurts\n  \
         start  seconds  call  stream  talker                   priority  frames  notes\n  \
         0.400     0.20     1       1  sip:driver@rail.example         5      10\n  \
         0.610     0.40     1       2  sip:control@rail.x                     20  EMERGENCY\n",
    );
}

#[test]
fn words_from_a_capture_cannot_steer_the_terminal() {
    let mut trace = Call { from: "sip:a\u{9b}2J\u{202e}b@rail.example", ..MCPTT }.set_up();
    floor(&mut trace, 100, Floor::Request, b"\x06\x0a\x1b[1Aown\x07\r\n");
    floor(&mut trace, 110, Floor::Deny, b"\x02\x06\x00\xff\x1b[2J");
    for arguments in [&[][..], &["--json"]] {
        let text = inspect(&trace.pcap(), arguments).with_code(0).stdout;
        assert_contains(&text, "\u{fffd}[1Aown\u{fffd}");
        assert_contains(&text, "255 \u{fffd}[2J");
        assert!(text.chars().all(|it| it == '\n' || !(it.is_control() || it == '\u{202e}')));
    }
}

/// One spurt on the ISSI.
#[derive(Clone, Copy)]
struct Talk {
    tsn: u8,
    unit: u8,
    options: u8,
    algorithm: u8,
}

impl Talk {
    const CLEAR: Self = Self { tsn: 2, unit: 0x71, options: 0x04, algorithm: 0x80 };

    fn payload(self, kind: Ptt, voice: Option<(usize, &Frame)>) -> Vec<u8> {
        let mut headers = vec![0x81, 0, 0, 4, 0x8b, 0, 0, 8];
        let mut blocks = vec![kind as u8, self.options, self.tsn << 1, 0];
        blocks.extend([0xab, 0xcd, 0xe0, 0x02, 0, 0x17, self.unit, 6]);
        if let Some((index, frame)) = voice {
            let (place, indicator) = ((index % 18) as u8, u8::from(self.algorithm != 0x80));
            let (frame_type, extra) = match place {
                11..=13 => (0x62 + place, vec![indicator; 4]),
                14 => (0x70, vec![self.algorithm, 0, 0, 0]),
                8 | 15.. => (0x62 + place, vec![0; 4]),
                _ => (0xc2 + place, vec![]),
            };
            headers.extend([0x80, 0, 0, 14 + extra.len() as u8]);
            blocks.extend([&[frame_type], frame.bytes(), &[0, 0], &extra].concat());
        }
        [vec![headers.len() as u8 / 4], headers, blocks].concat()
    }

    /// A request, the frames, and an end.
    fn payloads(self, frames: &[Frame]) -> Vec<Vec<u8>> {
        let voice = frames.iter().enumerate().map(|it| self.payload(Ptt::Progress, Some(it)));
        let [request, end] = [Ptt::Request, Ptt::End].map(|kind| self.payload(kind, None));
        [request].into_iter().chain(voice).chain([end]).collect()
    }
}

fn with_issi(mut trace: Trace, payloads: impl IntoIterator<Item = Vec<u8>>) -> Trace {
    for (payload, n) in payloads.into_iter().zip(0..) {
        ISSI.send(&mut trace, 100 + u64::from(n) * 20, rtp(100, n, 0, &payload));
    }
    trace
}

#[test]
fn an_issi_spurt_has_its_radio_its_grant_and_its_speech_with_sdp_or_without() {
    let frames = phrase(EMERGENCY, Format::Imbe);
    for trace in [ISSI.set_up(), Trace::default()] {
        let mut trace = with_issi(trace, Talk::CLEAR.payloads(&frames));
        ISSI.send_back(&mut trace, 112, rtp(100, 0, 0, &Talk::CLEAR.payload(Ptt::Grant, None)));
        let (found, sounds) = listen(&trace.pcap(), &[]);
        assert_eq!(rows(&found["floor"], "protocol outcome access_ms"), ["issi granted 12.0"]);
        let spurts = rows(&found["spurts"], "talker priority tsn emergency encrypted frames");
        assert_eq!(spurts, ["abcde002001771 6 2 false false 75"]);
        assert_eq!(sounds, [decode(Codec::Imbe, &frames)]);

        trace.0.drain(30..32);
        let (found, holed) = listen(&trace.pcap(), &[]);
        assert_eq!(rows(&found["spurts"], "frames"), ["73"]);
        assert_eq!(holed[0].samples.len(), 75 * 160);
    }
}

#[test]
fn issi_spurts_that_share_a_stream_are_kept_apart() {
    let frames = phrase(EMERGENCY, Format::Imbe);
    let (first, second) = frames[..60].split_at(30);
    let urgent = Talk { tsn: 4, unit: 0x72, options: 0x84, ..Talk::CLEAR };
    let both = Talk::CLEAR.payloads(first).into_iter().zip(urgent.payloads(second));
    let trace = with_issi(ISSI.set_up(), both.flat_map(<[_; 2]>::from));
    let (found, sounds) = listen(&trace.pcap(), &[]);
    let spurts = rows(&found["spurts"], "talker emergency");
    assert_eq!(spurts, ["abcde002001771 false", "abcde002001772 true"]);
    assert_eq!(sounds, [decode(Codec::Imbe, first), decode(Codec::Imbe, second)]);
}

#[test]
fn encrypted_issi_voice_leaves_no_file_whichever_part_gives_it_away() {
    let frames = vec![Frame::imbe_silence(); 200];
    let aes = Talk { algorithm: 0x84, ..Talk::CLEAR };
    // By then a part of the file has been written.
    let turning = [&Talk::CLEAR.payloads(&frames)[..145], &aes.payloads(&frames)[145..]].concat();
    let cases = [
        (Talk { options: 0x44, ..Talk::CLEAR }.payloads(&frames), "true null 200"),
        (aes.payloads(&frames), "true 132 200"),
        (turning, "true 132 200"),
    ];
    for (payloads, expected) in cases {
        let (found, sounds) = listen(&with_issi(ISSI.set_up(), payloads).pcap(), &[]);
        assert_eq!(rows(&found["spurts"], "encrypted algorithm frames"), [expected]);
        assert_eq!(sounds, []);
    }
}

#[test]
fn a_calls_emergency_is_that_of_its_spurts() {
    let call = Call { headers: "Priority: 10;e\r\n", ..ISSI };
    let found = with_issi(call.set_up(), Talk::CLEAR.payloads(&[Frame::imbe_silence()])).inspect();
    assert_eq!(rows(&found["calls"], "protocol to emergency"), ["issi abcde0020001 true"]);
    assert_eq!(rows(&found["spurts"], "emergency"), ["true"]);
}

#[test]
fn no_damage_to_signalling_or_speech_makes_it_panic() {
    let frames = vec![Frame::imbe_silence(); 20];
    let issi = with_issi(ISSI.set_up(), Talk::CLEAR.payloads(&frames));
    let stories = [mcptt_story(), issi, Call::PCMA.with_g711(20)];
    let (mut rng, mut trace) = (fastrand::Rng::with_seed(7), Trace::default());
    for round in 0..300 {
        for (ms, mut packet) in rng.choice(&stories).unwrap().0.clone() {
            // The IP and UDP headers are spared, so that the damage gets through.
            while rng.u8(..3) == 0 {
                let reach = rng.usize(29..=packet.len());
                packet[rng.usize(28..reach)] = rng.u8(..);
            }
            let jump = if rng.u8(..50) == 0 { rng.u64(..1 << 40) } else { 0 };
            trace.0.push((round * 40_000 + ms + jump, packet));
        }
    }
    let (found, sounds) = listen(&trace.pcap(), &[]);
    assert_eq!(found["packets"], trace.0.len());
    assert!(sounds.len() > 100, "only {} spurts got as far as a decoder", sounds.len());
    assert_contains(&inspect(&trace.pcap(), &[]).with_code(0).stdout, "malformed");
}

#[test]
fn only_the_highest_level_of_gsm_r_is_an_emergency() {
    for (level, expected) in [(0, "sip true"), (1, "sip false")] {
        let headers = &format!("Resource-Priority: q735.{level}\r\n");
        let found = Call { headers, ..Call::PCMA }.with_g711(5).inspect();
        assert_eq!(rows(&found["calls"], "protocol emergency"), [expected]);
    }
}
