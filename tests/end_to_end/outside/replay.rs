//! Replays of what real equipment and other implementations sent.

use serde_json::Value;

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
