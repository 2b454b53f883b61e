//! `lmr-gateway inspect` on captures that others made, against what others read in them.
//!
//! The literal counts are those in the `SOURCES.md` beside each capture.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use codecs::file::read_wav;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::tshark::Tshark;
use crate::inspect::reading::two_calls;
use crate::inspect::support::{inspect_file, listen, parsed, rows};
use crate::inspect::tunnels::{WRAPPINGS, wrapped};
use crate::support::program::Outcome;
use crate::support::speech::is_heard_in;

/// The one capture that holds more than calls. tshark counts the same of each kind.
const UNREAD_IN_CORE: &str = "1035 of 1715 packets were not read, and may hold calls: \
                              GTP-U (966), SCTP (46), IPsec ESP (23)";

fn traces() -> PathBuf {
    std::env::var_os("LMR_TRACES").expect("LMR_TRACES is not set").into()
}

fn captures_in(folder: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(traces().join(folder)).unwrap().map(|entry| entry.unwrap().path());
    let is_capture = |it: &PathBuf| it.extension().is_some_and(|it| it == "pcap" || it == "pcapng");
    let mut captures: Vec<_> = paths.filter(is_capture).collect();
    captures.sort();
    assert!(!captures.is_empty(), "no captures in {folder}");
    captures
}

fn findings(path: impl AsRef<Path>) -> Value {
    parsed(Outcome::of(&mut inspect_file(&traces().join(path), &["--json"])))
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

fn total(list: &Value, field: &str) -> u64 {
    items(list).map(|item| item[field].as_u64().unwrap()).sum()
}

/// Checks every capture in a folder, so that one without an expected line fails the test.
#[track_caller]
fn assert_folder(folder: &str, line: impl Fn(&Value) -> String, expected: &[&str]) {
    let named = |path: &PathBuf| {
        let found = findings(path);
        let unread = path.ends_with("volte-amrwb-be-core.pcapng").then_some(UNREAD_IN_CORE);
        assert_eq!(found["warnings"], json!(unread.as_slice()), "{}", path.display());
        format!("{}: {}", path.file_stem().unwrap().display(), line(&found))
    };
    assert_eq!(captures_in(folder).iter().map(named).collect::<Vec<_>>(), expected);
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn the_rtp_captures_have_their_packets_sip_messages_and_streams() {
    // Of each stream: SSRC, codec, and packets/duplicates/missing.
    let line = |found: &Value| {
        let stream = |it: &Value| {
            let (ssrc, codec) = (it["ssrc"].as_u64().unwrap(), it["codec"].as_str().unwrap());
            format!(", {ssrc:08x} {codec} {}/{}/{}", it["packets"], it["duplicates"], it["missing"])
        };
        let mut streams: Vec<_> = items(&found["streams"]).map(stream).collect();
        streams.sort();
        format!("{} {}{}", found["packets"], found["sip_messages"], streams.concat())
    };
    let volte = "000e61f1 AMR-WB 92/0/0, 000e61f1 AMR-WB 92/0/0, \
                 003268d0 AMR-WB 119/0/0, 003268d0 AMR-WB 119/0/0";
    let expected = [
        "ekiga-amrwb-oa: 736 9, 4417176a AMR-WB 322/0/0, f7050fb8 AMR-WB 395/0/0",
        "ims-amrnb-duplicates-sll: 2463 0, 0025b105 AMR 1052/526/11, 00612603 AMR 528/264/3, \
         401dd106 AMR 240/120/1, 40c1b512 AMR 118/59/1, 710006b8 AMR 246/0/0, 71008205 AMR 279/0/0",
        "mixed-rtp-vlan: 112 0, 00001646 H263 15/0/0, 001a757d unknown 6/0/0, \
         001a759f unknown 12/0/0, 001a7e73 unknown 7/0/0, b80974d8 unknown 29/0/0",
        "pcma-30ms-rtp-only: 236 0, dee0ee8f PCMA 236/0/0",
        "sip-ipv6-fragments-sll: 34 32",
        "sip-pcma-dtmf-loss: 1360 29, 5711bf84 PCMA 666/0/0, 9a7b5382 PCMA 665/0/2",
        "sip-pcmu-pcma: 852 10, 343da99b PCMU 425/0/0, 343ffa34 PCMA 414/0/0",
        "sip-tcp-pcma-cn: 84 7, 42f433d4 PCMA 42/0/0, 5a3361b3 PCMA 24/0/0",
        &format!("volte-amrwb-be-core: 1715 42, {volte}"),
        &format!("volte-amrwb-be-rtp-only: 422 0, {volte}"),
    ];
    assert_folder("rtp", line, &expected);
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn the_rtp_captures_have_their_payload_types_frame_types_and_methods() {
    let uses = |name: &str| -> Vec<String> {
        let found = findings(format!("rtp/{name}.pcap"));
        let of =
            |stream: &Value| rows(&stream["payload_types"], "number packing packets").join(", ");
        items(&found["streams"]).map(of).collect()
    };
    assert_eq!(uses("ekiga-amrwb-oa"), ["123 octet-aligned 395", "123 octet-aligned 322"]);
    assert_eq!(uses("sip-pcma-dtmf-loss"), ["8 null 665", "8 null 631, 96 null 35"]);
    assert_eq!(uses("sip-tcp-pcma-cn"), ["8 null 40, 13 null 2", "8 null 20, 13 null 4"]);
    assert_eq!(uses("volte-amrwb-be-rtp-only")[0], "116 bandwidth-efficient 119");

    let [there, back] = [r#"{"23.85":91,"SID":28}"#, r#"{"23.85":78,"SID":14}"#];
    let volte = findings("rtp/volte-amrwb-be-core.pcapng");
    assert_eq!(rows(&volte["streams"], "contents"), [there, there, back, back]);
    let kinds = &findings("rtp/sip-ipv6-fragments-sll.pcap")["sip_kinds"];
    assert_eq!(["INVITE", "PRACK", "UPDATE", "ACK", "BYE"].map(|it| &kinds[it]), [2, 4, 4, 2, 2]);
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn the_mcptt_captures_have_their_sip_floor_and_rtp_counts_and_their_stories() {
    let line = |it: &Value| {
        let [rtp, lost] = ["packets", "missing"].map(|field| total(&it["streams"], field));
        format!("{} {} {} {rtp} {lost}", it["packets"], it["sip_messages"], it["floor_messages"])
    };
    let expected = [
        "mcop-floor-vectors: 10 0 10 0 0",
        "vectorcore-emergency-alert-sll2: 142 59 8 75 0",
        "vectorcore-group-queue: 238 39 19 180 0",
        "vectorcore-multitalker-sll2: 120 35 25 60 0",
        "vectorcore-sds: 28 28 0 0 0",
        "vectorcore-to-iwf: 53 27 6 20 0",
    ];
    assert_folder("mcptt", line, &expected);

    let queue = findings("mcptt/vectorcore-group-queue.pcap");
    let [driver, radio] = ["sip:driver@rail.test", "sip:radio@rail.test"];
    assert_eq!(
        rows(&queue["floor"], "talker outcome queue_position"),
        [format!("{driver} granted null"), format!("{radio} granted 1")]
    );
    let on_every_leg = [vec![format!("{driver} 35"); 3], vec![format!("{radio} 25"); 3]];
    assert_eq!(rows(&queue["spurts"], "talker packets"), on_every_leg.concat());

    let emergency = findings("mcptt/vectorcore-emergency-alert-sll2.pcap");
    assert_eq!(rows(&emergency["calls"], "status emergency")[..2], ["403 true", "200 true"]);
    assert_eq!(rows(&emergency["alerts"], "raised"), [["true"; 3], ["false"; 3]].concat());
    let shared = findings("mcptt/vectorcore-multitalker-sll2.pcap");
    assert_eq!(rows(&shared["floor"], "queued"), ["false", "false", "true"]);
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn the_issi_equipment_captures_have_their_counts_and_talkers() {
    let line = |it: &Value| {
        let (rtp, frames) = (total(&it["streams"], "packets"), total(&it["spurts"], "frames"));
        format!("{} {rtp} {frames}", it["sip_messages"])
    };
    let expected = [
        "VHF_UHF_ISSI: 4 122 117",
        "all_call_demo_successful: 27 5449 5444",
        "origination_25: 6 166 162",
    ];
    assert_folder("p25/issi-equipment", line, &expected);

    let spurts = |name: &str, fields| {
        let mut rows = rows(&findings(format!("p25/issi-equipment/{name}.pcap"))["spurts"], fields);
        rows.dedup();
        rows.join(", ").replace("abcde002", "")
    };
    assert_eq!(spurts("VHF_UHF_ISSI", "talker tsn losing"), "bee07ad50000c5 2 false");
    assert_eq!(spurts("origination_25", "talker tsn losing"), "bee07ad50000cc 3 true");
    assert_eq!(spurts("all_call_demo_successful", "emergency encrypted"), "false false");
    // The sixth is listed as unit 0, which its voice packets have. Its Start names the radio.
    assert_eq!(
        spurts("all_call_demo_successful", "talker frames"),
        "001389 89, 000bb9 36, 000bb9 198, 001771 207, 001771 198, 0007d1 279, 001771 252, \
         000bb9 171, 0003ed 234, 001389 216"
    );
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn the_issi_emulator_captures_have_their_counts_and_their_stories() {
    let line = |it: &Value| format!("{} {}", it["sip_messages"], total(&it["streams"], "packets"));
    let expected = [
        "collision_different_priority: 20 8",
        "collision_equal_priority: 20 6",
        "confirmed_call: 14 125",
        "emergency_talk_spurt: 14 125",
        "home_query: 7 0",
        "losing_audio: 16 134",
        "mute_unmute: 11 43",
        // Listed as 5, without frame 12: a heartbeat from a stray port, which tshark counts too.
        "no_rtp_port_yet: 14 6",
        "ptt_denied: 11 7",
        "released_by_home: 13 6",
        "self_granted_spurt: 14 123",
        "unit_to_unit: 13 188",
        "upgrade_to_emergency: 14 2",
    ];
    assert_folder("p25/issi-emulator", line, &expected);

    let stories = [
        ("collision_different_priority", "calls", "status", "200, 603, 200"),
        ("collision_equal_priority", "calls", "status", "200, 200, 603"),
        ("emergency_talk_spurt", "spurts", "emergency frames", "true 168, true 168"),
        (
            "losing_audio",
            "spurts",
            "tsn priority losing",
            "4 4 false, 5 4 true, 8 8 false, 7 8 false",
        ),
        ("ptt_denied", "floor", "outcome", "denied"),
        ("unit_to_unit", "calls", "status", "200, 200, 200"),
        ("upgrade_to_emergency", "calls", "emergency", "true"),
    ];
    for (name, list, fields, story) in stories {
        let found = findings(format!("p25/issi-emulator/{name}.pcap"));
        assert_eq!(rows(&found[list], fields).join(", "), story, "{name}");
    }
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn each_issi_stream_has_the_packet_types_and_frames_that_nists_decoder_reads() {
    const TYPES: &str =
        "Request,Grant,Progress,End,Start,Mute,Unmute,Wait,Deny,Heartbeat,Heartbeat Query";
    let mut compared = 0;
    for capture in ["p25/issi-equipment", "p25/issi-emulator"].map(captures_in).concat() {
        let Ok(table) = fs::read_to_string(capture.with_extension("expected.tsv")) else {
            continue;
        };
        let mut theirs = BTreeMap::<_, (BTreeMap<_, u64>, u64)>::new();
        for row in table.lines().skip(1).map(|line| Vec::from_iter(line.split('\t'))) {
            let (types, frames) = theirs.entry((row[2], row[3])).or_default();
            *types.entry(TYPES.split(',').nth(row[10].parse().unwrap()).unwrap()).or_default() += 1;
            *frames += row[19].split(',').filter(|voice| *voice != "-").count() as u64;
        }
        let found = findings(&capture);
        for ((src, dst), (types, frames)) in theirs {
            let stream = items(&found["streams"]).find(|it| it["src"] == src && it["dst"] == dst);
            let stream = stream.unwrap_or_else(|| panic!("{}: {src}", capture.display()));
            let spurts = items(&found["spurts"]).filter(|it| it["stream"] == stream["id"]);
            let ours = (&stream["contents"], total(&spurts.cloned().collect(), "frames"));
            assert_eq!(ours, (&json!(types), frames), "{}: {src}", capture.display());
            compared += 1;
        }
    }
    assert_eq!(compared, 46);
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn a_real_spurt_sounds_as_op25_decodes_it() {
    let capture = fs::read(traces().join("p25/issi-equipment/all_call_demo_successful.pcap"));
    let (found, sounds) = listen(&capture.unwrap(), &[]);
    assert_eq!(sounds.len(), items(&found["spurts"]).count());
    let index = rows(&found["spurts"], "stream tsn").iter().position(|it| it == "1 9").unwrap();
    let theirs = fs::read(traces().join("p25/imbe/all_call_tsn9.op25.wav")).unwrap();
    let theirs = read_wav(&theirs).unwrap();
    assert_eq!(sounds[index].samples.len(), theirs.samples.len());
    assert!(is_heard_in(&theirs, &sounds[index]));
}

#[test]
#[ignore = "needs LMR_TRACES and tshark"]
fn jitter_is_what_tshark_reckons_in_streams_without_pauses() {
    for name in ["rtp/pcma-30ms-rtp-only.pcap", "rtp/ekiga-amrwb-oa.pcap"] {
        let mut tshark = Command::new("tshark");
        tshark.args(["-q", "-z", "rtp,streams", "--enable-heuristic", "rtp_udp", "-r"]);
        let table = Outcome::of(tshark.arg(traces().join(name))).with_code(0).stdout;
        for stream in items(&findings(name)["streams"]) {
            let ssrc = format!("0x{:08X}", stream["ssrc"].as_u64().unwrap());
            let row = table.lines().find(|line| line.contains(&ssrc)).unwrap();
            let highest: f64 = row.split(' ').rev().find_map(|it| it.parse().ok()).unwrap();
            let ours = stream["max_jitter_ms"].as_f64().unwrap();
            assert!((ours - highest).abs() < 0.01, "{ours} in {row}");
        }
    }
}

#[test]
#[ignore = "needs LMR_TRACES and editcap"]
fn converting_a_capture_changes_no_finding() {
    let folder = TempDir::new().unwrap();
    let converted = folder.path().join("converted");
    let folders = ["rtp", "mcptt", "p25/issi-equipment", "p25/issi-emulator"];
    for capture in folders.map(captures_in).concat() {
        let expected = findings(&capture);
        for format in ["pcap", "nsecpcap", "pcapng"] {
            let mut editcap = Command::new("editcap");
            Outcome::of(editcap.args(["-F", format]).args([&capture, &converted])).with_code(0);
            assert_eq!(findings(&converted), expected, "{} as {format}", capture.display());
        }
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_finds_the_same_packets_in_each_tunnel() {
    let (folder, (trace, expected)) = (TempDir::new().unwrap(), two_calls());
    // One run of tshark takes them all, behind one file header.
    let files = WRAPPINGS.iter().map(|(_, wrap)| wrapped(&trace, wrap));
    let joined = files.reduce(|all, file| [&all, &file[24..]].concat()).unwrap();
    fs::write(folder.path().join("tunnels.pcap"), joined).unwrap();
    let read =
        Tshark::of_file(folder.path().join("tunnels.pcap")).rows("frame", &["frame.protocols"]);
    assert_eq!(read.len(), WRAPPINGS.len() * trace.0.len());
    let ours = [expected["sip_messages"].as_u64().unwrap(), total(&expected["streams"], "packets")];
    let differs = |((layers, _), packets): &(&(&str, _), &[String])| {
        let count =
            |end| packets.iter().filter(|it| it.contains(layers) && it.ends_with(end)).count();
        [count(":sip:sdp") as u64, count(":rtp") as u64] != ours
    };
    let others = WRAPPINGS.iter().zip(read.chunks(trace.0.len())).filter(differs);
    assert_eq!(Vec::from_iter(others.map(|((layers, _), packets)| (layers, &packets[0]))), []);
}
