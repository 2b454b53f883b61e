//! Replays of what real equipment and other implementations sent.

use serde_json::Value;

use super::tshark::Tshark;
use crate::inspect::support::rows;
use crate::support::replay::{Desk, frames_to};
use crate::support::trace;

const MCPTT: &str = "[[link]]\nname = 'frmcs'\ntype = 'mcptt'\nlisten = '192.0.2.10'\npeer = '192.0.2.20'\ndomain = 'iwf.test'\n";

/// `ends` are our RFSS and the peer's.
fn issi_site(ends: [&str; 2], group: &str, is_home: bool) -> Desk {
    let (desk, [rfss, peer_rfss], home) =
        (Desk::new(), ends, if is_home { "gateway" } else { "p25" });
    desk.write(
        "site.toml",
        format!(
            "{MCPTT}[[link]]\nname = 'p25'\ntype = 'p25-issi'\nlisten = '192.0.2.10:5062'\npeer = '192.0.2.30'\n\
             rfss = '{rfss}'\npeer_rfss = '{peer_rfss}'\n[[group]]\nname = 'g'\nhome = '{home}'\n\
             legs = {{ frmcs = 'sip:group-lmr@iwf.test', p25 = '{group}' }}"
        ),
    );
    desk
}

fn replay(desk: &Desk, capture: &str, arguments: &str) -> Value {
    std::fs::copy(trace(capture), desk.path("it.pcap")).unwrap();
    desk.json(&format!("replay it.pcap --config site.toml --out out.pcap {arguments}"))
}

/// The unit and the frames of each spurt that came in.
fn spurts(outcome: &Value) -> Vec<String> {
    let all = outcome["calls"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|call| rows(&call["spurts"], "talker frames"));
    all.map(|row| row[8..].to_owned()).collect()
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn the_two_short_equipment_calls_reach_mcptt_with_their_talkers_and_every_frame() {
    let (serving, home) = ("02.ad5.bee07", "03.ad5.bee07");
    for (capture, ends, unit, frames) in [
        ("VHF_UHF_ISSI", [home, serving], "0000c5", 117),
        ("origination_25", [serving, home], "0000cc", 162),
    ] {
        let capture = format!("p25/issi-equipment/{capture}.pcap");
        let desk = issi_site(ends, "bee07ad50333", ends[0] == home);
        let outcome = replay(&desk, &capture, "");
        assert_eq!(
            (spurts(&outcome), frames_to(&outcome, "frmcs")),
            (vec![format!("{unit} {frames}")], frames)
        );
        let sent = desk.json("inspect out.pcap");
        assert!(rows(&sent["calls"], "protocol status").contains(&"mcptt 200".to_owned()));
        assert!(rows(&sent["spurts"], "talker").contains(&format!("sip:bee07ad5{unit}@iwf.test")));

        // As the host that sent the speech, the gateway sends it too.
        let other = issi_site([ends[1], ends[0]], "bee07ad50333", ends[1] == home);
        assert!(frames_to(&replay(&other, &capture, ""), "p25") >= frames);
    }
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn each_serving_rfss_of_the_long_equipment_call_gets_its_talkers_and_every_frame() {
    // The sixth spurt's voice names unit 000000, but its Start packet names 0007d1.
    let all = [
        "001389 89",
        "000bb9 36",
        "000bb9 198",
        "001771 207",
        "001771 198",
        "0007d1 279",
        "001771 252",
        "000bb9 171",
        "0003ed 234",
        "001389 216",
    ];
    for (rfss, heard, frames) in [
        ("04.002.abcde", &[0, 1, 2, 3, 4, 5, 6, 7, 9][..], 1646),
        ("06.002.abcde", &[3, 4, 5, 6, 8, 9], 1386),
        ("02.002.abcde", &[1, 2, 3, 4, 6, 7, 8, 9], 1512),
        ("09.002.abcde", &[5, 7, 8, 9], 900),
    ] {
        let desk = issi_site([rfss, "01.002.abcde"], "abcde0020001", false);
        let outcome = replay(&desk, "p25/issi-equipment/all_call_demo_successful.pcap", "");
        assert_eq!(spurts(&outcome), heard.iter().map(|&it| all[it]).collect::<Vec<_>>(), "{rfss}");
        assert_eq!(frames_to(&outcome, "frmcs"), frames, "{rfss}");
    }
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn the_emulators_group_calls_replay_from_both_ends() {
    const HOME: &str = "f1.002.00002";
    // Each with the frames that its home carried.
    for (name, frames) in [
        ("emergency_talk_spurt", 168),
        ("upgrade_to_emergency", 0),
        ("ptt_denied", 0),
        // Of its 173, six are marked as having lost the floor, and are not played.
        ("losing_audio", 167),
        ("mute_unmute", 90),
        ("self_granted_spurt", 168),
        ("confirmed_call", 168),
        ("collision_different_priority", 0),
        ("collision_equal_priority", 0),
        ("no_rtp_port_yet", 0),
        ("released_by_home", 0),
    ] {
        let serving = if ["ptt_denied", "emergency_talk_spurt"].contains(&name) {
            "f3.001.00001"
        } else {
            "f2.001.00001"
        };
        for ends in [[HOME, serving], [serving, HOME]] {
            let desk = issi_site(ends, "000020020001", ends[0] == HOME);
            let outcome = replay(&desk, &format!("p25/issi-emulator/{name}.pcap"), "");
            let types = rows(&outcome["calls"], "emergency");
            assert_eq!(
                types.first(),
                Some(&name.contains("emergency").to_string()),
                "{name} as {}",
                ends[0]
            );
            let carried = frames_to(&outcome, "frmcs") + frames_to(&outcome, "p25");
            assert_eq!(carried, frames, "{name} as {}: {outcome}", ends[0]);
        }
    }
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn vectorcores_call_to_an_iwf_becomes_a_p25_call_with_speech() {
    let desk = issi_site(["01.002.abcde", "02.002.abcde"], "abcde0020001", true);
    let outcome = replay(&desk, "mcptt/vectorcore-to-iwf.pcap", "--as 127.0.0.14");
    assert_eq!(
        (rows(&outcome["calls"], "from"), frames_to(&outcome, "p25")),
        (vec!["frmcs".to_owned()], 10)
    );
    let sent = desk.json("inspect out.pcap");
    assert!(rows(&sent["calls"], "protocol status").contains(&"issi 200".to_owned()));
    assert!(rows(&sent["streams"], "codec").contains(&"IMBE".to_owned()));
}

/// Replays VectorCore's multi-talker call as one of its hosts, with these keys for the group.
fn multi_talker_call(keys: &str, host: &str) -> (Desk, Value) {
    let desk = issi_site(["01.002.abcde", "02.002.abcde"], "abcde0020001", true);
    desk.edit("site.toml", "group-lmr@iwf.test", "group-shunt@rail.test");
    desk.edit("site.toml", "home = 'gateway'", keys);
    let outcome = replay(&desk, "mcptt/vectorcore-multitalker-sll2.pcap", &format!("--as {host}"));
    (desk, outcome)
}

/// Who talked on the MCPTT side, with the frames that they sent and those that went unheard.
fn users(outcome: &Value) -> Vec<String> {
    let all = rows(&outcome["calls"][0]["spurts"], "link talker frames unheard");
    let of_mcptt = all.iter().filter_map(|row| row.strip_prefix("frmcs sip:"));
    of_mcptt.map(|row| row.replace("@rail.test", "")).collect()
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn each_member_of_vectorcores_multi_talker_call_passes_all_the_others_on_to_p25() {
    for (host, others, frames) in [
        ("127.0.0.11", ["radio 10 0", "control 0 0"], 10),
        ("127.0.0.12", ["driver 10 0", "control 0 0"], 10),
        ("127.0.0.13", ["driver 10 0", "radio 10 0"], 20),
    ] {
        let (_, outcome) = multi_talker_call("home = 'frmcs'", host);
        assert_eq!(users(&outcome), others, "{host}");
        assert_eq!(frames_to(&outcome, "p25"), frames, "{host}");
        assert_eq!(rows(&outcome["calls"][0]["legs"], "dropped"), ["0", "0"], "{host}");
    }
}

#[test]
#[ignore = "needs tshark and LMR_TRACES"]
fn as_the_server_of_vectorcores_multi_talker_call_we_tell_each_user_what_it_did() {
    let keys = "talkers = 2\nmembers = ['sip:radio@rail.test', 'sip:control@rail.test']";
    let (desk, outcome) = multi_talker_call(keys, "127.0.0.1");
    assert_eq!(users(&outcome), ["driver 10 0", "radio 10 0", "control 0 0"]);
    assert_eq!([frames_to(&outcome, "p25"), frames_to(&outcome, "frmcs")], [20, 40]);

    let [theirs, ours] = ["it.pcap", "out.pcap"].map(|name| Tshark::of_file(desk.path(name)));
    for user in ["127.0.0.11", "127.0.0.12", "127.0.0.13"] {
        let told = |capture: &Tshark| {
            let filter = format!("rtcp.app.name == \"MCPT\" && ip.dst == {user}");
            let mut all =
                capture.rows(&filter, &["rtcp.app.subtype", "rtcp.mcptt.granted_partys_id"]);
            all.dedup();
            all
        };
        // We also say that the floor is idle when a user joins.
        assert_eq!(told(&ours)[1..], told(&theirs), "{user}");
    }
}

#[test]
#[ignore = "needs LMR_TRACES"]
fn bluestations_captures_are_listed_heard_and_replayed() {
    let desk = Desk::new();
    let link = "[[link]]\nname = 'tetra'\ntype = 'tetra-brew'\nlisten = '192.0.2.10:80'\nallow = ['192.0.2.40']\nissi = 2000002";
    desk.write("site.toml", format!("{MCPTT}{link}\n[[group]]\nname = 'g'\nlegs = {{ frmcs = 'sip:g@iwf.test', tetra = 91 }}"));
    std::fs::copy(trace("tetra/acelp/codebooks.tsv"), desk.path("books.tsv")).unwrap();
    desk.run("codebooks import books.tsv --config site.toml").with_code(0);
    for (name, messages, cell, client) in
        [("two-overs", 168, "hts1a", 52), ("collision", 182, "hts2a", 66)]
    {
        let outcome = replay(&desk, &format!("tetra/brew/{name}.pcap"), "");
        assert_eq!(
            rows(&outcome["calls"][0]["spurts"], "talker frames"),
            ["1000001 100".to_owned(), format!("2000002 {client}")]
        );
        // The cell got none of the colliding over when it was recorded. The gateway holds it for the cell.
        let is_held = rows(&outcome["events"], "event").contains(&"leg_waiting".to_owned());
        assert_eq!(
            (is_held, &outcome["calls"][0]["legs"][1]["dropped"]),
            (name == "collision", &0.into())
        );

        let findings = desk.json("inspect it.pcap --wav heard --codebooks books.tsv");
        let counts = findings["link_messages"].as_object().unwrap().values();
        assert_eq!(counts.map(|it| it.as_u64().unwrap()).sum::<u64>(), messages);
        assert_eq!(rows(&findings["notices"], "from to what"), ["1000001 2000002 status 0"]);
        std::fs::copy(trace(&format!("tetra/acelp/{cell}.acelp")), desk.path("vector")).unwrap();
        desk.run("codec decode acelp vector vector.wav --codebooks books.tsv").with_code(0);
        let sound = |name| {
            codecs::file::read_wav(&std::fs::read(desk.path(name)).unwrap()).unwrap().samples
        };
        assert!(sound("heard/over-001.wav") == sound("vector.wav"));
    }
}

/// VectorCore's group, with a TETRA leg on which its user `radio` has a radio.
fn vectorcore_site(expected: &str) -> Desk {
    let desk = Desk::new();
    let rest = "emergency_by_resource_priority = true\n\
        [[link]]\nname = 'tetra'\ntype = 'tetra-pei'\nport = '/cab'\n\
        audio.rtp = { listen = '192.0.2.10:4000', peer = '192.0.2.40:4000' }\n\
        [[group]]\nname = 'ops'\nhome = 'frmcs'\nlegs = { frmcs = 'sip:group-ops@rail.test', tetra = 91 }\n\
        [[user]]\nmcptt = 'sip:radio@rail.test'\ntetra = 1001\n\
        [[call_type]]\nname = 'operation-emergency'\nmcptt.resource_priority = 'mcptt.0'\n[railway]";
    desk.write("site.toml", format!("{MCPTT}{rest}"));
    desk.write("expect.toml", expected);
    desk
}

/// Each request that the gateway wrote and tshark finds no fault in, by its method.
fn sound_requests(desk: &Desk) -> String {
    let read = |filter| {
        let arguments = ["-T", "fields", "-e", "sip.Method", "-Y", filter, "-r"];
        let output = std::process::Command::new("tshark")
            .args(arguments)
            .arg(desk.path("out.pcap"))
            .output();
        String::from_utf8(output.unwrap().stdout).unwrap()
    };
    assert_eq!(read("sip && _ws.malformed"), "");
    // It warns of stray characters in any binary MCData body, VectorCore's too.
    assert_eq!(read("sip && _ws.expert.severity >= warning && !(sip contains \"mcdata\")"), "");
    read("sip.Method && ip.dst == 127.0.0.1")
}

#[test]
#[ignore = "needs LMR_TRACES and tshark"]
fn vectorcores_alert_is_raised_and_cancelled_and_its_emergency_is_heard_on_tetra() {
    let desk = vectorcore_site(
        "other_calls = true\nevent = [\n\
         { event = 'alert_raised', group = 'ops', says = 'sip:driver@rail.test' },\n\
         { event = 'message_sent', link = 'tetra', says = 'an emergency alert' },\n\
         { event = 'alert_ended', group = 'ops' },\n\
         { event = 'emergency_alert', says = 'cancelled' }]\n\
         [[call]]\ngroup = 'ops'\ncall_type = 'operation-emergency'\nlegs.tetra.min_frames = 25",
    );
    replay(
        &desk,
        "mcptt/vectorcore-emergency-alert-sll2.pcap",
        "--as 127.0.0.13 --expect expect.toml",
    );
    assert!(sound_requests(&desk).contains("MESSAGE"));
}

#[test]
#[ignore = "needs LMR_TRACES and tshark"]
fn vectorcores_texts_reach_a_tetra_group_and_one_radio_whose_report_goes_back() {
    let desk = vectorcore_site(
        "event = [\n\
         { event = 'message_sent', group = 'ops', link = 'tetra', says = 'Stop at signal 42' },\n\
         { event = 'message_sent', link = 'tetra', says = 'Stop at signal 42\" for' },\n\
         { event = 'message_delivered', link = 'tetra' }]",
    );
    replay(&desk, "mcptt/vectorcore-sds.pcap", "--as 127.0.0.12 --expect expect.toml");
    assert!(sound_requests(&desk).contains("MESSAGE"));
    desk.edit("expect.toml", "signal 42'", "signal 43'");
    desk.replay("it.pcap --as 127.0.0.12 --expect expect.toml").with_code(1);
}
