//! `lmr-gateway replay`, on the traces in `tests/traces`.

use std::fs::{self, File};

use codecs::file::read_wav;

use crate::inspect::support::{Trace, at, rows};
use crate::support::assert_contains;
use crate::support::program::Outcome;
use crate::support::replay::{Desk, frames_to};
use crate::support::speech::{ANNOUNCEMENT, clip, is_heard_in};

const ANNOUNCING: &str = "p25-announcement.pcap";
pub const MERGED: &str = "p25-announcement.pcap --merge mcptt-emergency.pcap@1.5";

#[test]
fn each_of_our_traces_meets_its_expectations() {
    for (input, name) in [
        (ANNOUNCING, "announcement"),
        (MERGED, "pre-emption"),
        ("tetra-emergency.log", "tetra-emergency"),
    ] {
        let outcome = Desk::new().replay(&format!("{input} --expect {name}.expect.toml"));
        assert_contains(&outcome.with_code(0).stdout, "PASSED");
    }
}

#[test]
fn a_change_that_breaks_pre_emption_fails_with_expected_beside_actual_also_in_junit() {
    let desk = Desk::new();
    desk.edit("site.toml", "control-safety", "operation-emergency");
    let text = desk
        .replay(&format!("{MERGED} --expect pre-emption.expect.toml --junit verdict.xml"))
        .with_code(1)
        .stdout;
    assert_contains(
        &text,
        "MISSED crew, call 1: stopped_by\n  expected  [\"notice\"]\n  actual    []",
    );
    let xml = desk.read("verdict.xml");
    let document = roxmltree::Document::parse(&xml).unwrap();
    let failures = document.descendants().filter(|node| node.has_tag_name("failure")).count();
    assert_eq!(failures, text.matches("MISSED").count());
    assert_eq!(document.root_element().attribute("failures"), Some(&*failures.to_string()));
}

#[test]
fn every_key_of_an_expectations_file_can_be_missed() {
    let desk = Desk::new();
    for (key, text) in [
        ("calls", "[[call]]\ngroup = 'crew'"),
        ("calls", "other_calls = true\n[[call]]\ngroup = 'crew'\n[[call]]\ngroup = 'crew'"),
        ("max_setup_ms", "other_calls = true\nmax_setup_ms = 0.5"),
        ("max_delay_ms", "other_calls = true\nmax_delay_ms = 0.5"),
    ]
    .map(|(key, text)| (key, text.to_owned()))
    .into_iter()
    .chain(
        [
            "call_type = 'operation'",
            "from = 'cab'",
            "caller = 'abcde002000001'",
            "talkers = []",
            "stopped_by = []",
            "queued_behind = ['notice']",
            "resumed = false",
            "refused = true",
            "legs.cab.delivered = false",
            "legs.cab.frames = 1",
            "legs.cab.min_frames = 1000",
            "legs.cab.max_setup_ms = 1",
        ]
        .map(|line| {
            (
                line.split(' ').next().unwrap(),
                format!("other_calls = true\n[[call]]\ngroup = 'crew'\n{line}"),
            )
        }),
    ) {
        desk.write("it.toml", text);
        // On a perfect network no speech in these traces has to wait.
        let weather = if key == "max_delay_ms" { " --reorder 20" } else { "" };
        let outcome = desk.replay(&format!("{MERGED}{weather} --expect it.toml")).with_code(1);
        assert!(
            outcome.stdout.lines().any(|it| it.starts_with("MISSED") && it.ends_with(key)),
            "{key}: {outcome:?}"
        );
    }
}

#[test]
fn a_first_expectations_file_passes_and_is_never_written_over() {
    let desk = Desk::new();
    desk.replay(&format!("{MERGED} --write-expect first.toml")).with_code(0);
    desk.replay(&format!("{MERGED} --expect first.toml")).with_code(0);
    desk.replay(&format!("{ANNOUNCING} --expect first.toml")).with_code(1);
    assert_contains(
        &desk.replay(&format!("{MERGED} --write-expect first.toml")).with_code(1).stderr,
        "exists",
    );
    assert_contains(
        &desk.replay(&format!("{ANNOUNCING} --out {ANNOUNCING}")).with_code(1).stderr,
        "is an input",
    );
}

#[test]
fn a_wrong_expectations_file_is_refused_with_its_cause_and_a_saved_one_reads_the_same() {
    let desk = Desk::new();
    for (text, cause) in [
        ("", "expects nothing"),
        ("version = 2", "version 2"),
        ("[[call]]\ngroup = 'crew'\nresume = true", "resume"),
        ("[[call]]\ngroup = 'cerw'", "it.toml:2: the configuration has no group \"cerw\""),
    ] {
        desk.write("it.toml", text);
        assert_contains(
            &desk.replay(&format!("{ANNOUNCING} --expect it.toml")).with_code(1).stderr,
            cause,
        );
    }
    let text = "\u{feff}".to_owned() + &desk.read("announcement.expect.toml").replace('\n', "\r\n");
    desk.write("it.toml", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    desk.replay(&format!("{ANNOUNCING} --expect it.toml")).with_code(0);
}

#[test]
fn the_same_input_and_seed_give_the_same_bytes_and_another_seed_other_losses() {
    let desk = Desk::new();
    let run = |seed| {
        let weather = "--loss 5 --jitter 30 --reorder 3 --duplicate 3";
        let text = desk
            .replay(&format!("{MERGED} {weather} --seed {seed} --out out.pcap --report out.html"))
            .with_code(0)
            .stdout;
        (text, fs::read(desk.path("out.pcap")).unwrap(), desk.read("out.html"))
    };
    assert!(run(7) == run(7) && run(7).1 != run(8).1);
}

#[test]
fn each_impairment_shows_in_the_capture_and_costs_the_listeners_no_frame() {
    let desk = Desk::new();
    for (flag, figure) in [
        ("--loss 10", "missing"),
        ("--duplicate 10", "duplicates"),
        ("--reorder 10", "reordered"),
        ("--jitter 15", "jitter_ms"),
    ] {
        let outcome =
            desk.json(&format!("replay {ANNOUNCING} --config site.toml {flag} --out out.pcap"));
        assert!(frames_to(&outcome, "frmcs") >= 275, "{flag}: {outcome}");
        let findings = desk.json("inspect out.pcap");
        let streams = findings["streams"].as_array().unwrap();
        let inward =
            streams.iter().filter(|it| it["src"].as_str().unwrap().starts_with("127.0.0.30"));
        let inward = inward.max_by_key(|it| it["packets"].as_u64()).unwrap();
        assert!(inward[figure].as_f64().unwrap() > 3.0, "{flag}: {inward}");
    }
}

#[test]
fn the_words_come_out_in_the_wav_files_from_a_capture_on_standard_input() {
    let desk = Desk::new();
    let mut command = desk.command("replay - --config site.toml --wav heard");
    Outcome::of(command.stdin(File::open(desk.path(ANNOUNCING)).unwrap())).with_code(0);
    let files = fs::read_dir(desk.path("heard")).unwrap().map(|entry| entry.unwrap().path());
    let heard: Vec<_> = files.map(|path| read_wav(&fs::read(path).unwrap()).unwrap()).collect();
    // What came in, and what went to MCPTT and to the radio.
    assert_eq!(heard.iter().filter(|it| is_heard_in(&clip(ANNOUNCEMENT), it)).count(), 3);
}

#[test]
fn either_end_can_be_stood_in_for_and_the_candidates_are_listed_when_it_is_not_plain() {
    let desk = Desk::new();
    desk.edit("site.toml", "127.0.0.10:506", "192.0.2.10:506");
    desk.edit("site.toml", "\nrfss = \"01.", "\nrfss = \"03.");
    let listing = desk.replay(ANNOUNCING).with_code(1).stderr;
    assert_contains(&listing, "127.0.0.10:5062 (P25 ISSI, RFSS 01.002.abcde), group");
    assert_contains(&listing, "127.0.0.30:5060 (P25 ISSI, RFSS 02.002.abcde), group");
    for (host, from, to) in [("127.0.0.10", "p25", "frmcs"), ("127.0.0.30:5060", "frmcs", "p25")] {
        desk.write(
            "it.toml",
            desk.read("site.toml").replace(
                "call_type = \"control-safety\"",
                if from == "p25" { "" } else { "home = 'p25'" },
            ),
        );
        let outcome = desk.json(&format!("replay {ANNOUNCING} --config it.toml --as {host}"));
        assert_eq!(
            (rows(&outcome["calls"], "from"), frames_to(&outcome, to)),
            (vec![from.to_owned()], 277)
        );
    }
}

#[test]
fn a_capture_that_does_not_fit_fails_and_says_what_did_not_match() {
    let desk = Desk::new();
    desk.edit("site.toml", "abcde00200", "abcde00277");
    desk.edit("site.toml", "cab = \"9", "cab = \"8");
    let error = desk.replay(ANNOUNCING).with_code(1).stderr;
    assert!(error.contains("abcde0020001") && error.contains("abcde0027701"), "{error}");
    assert_contains(
        &desk.replay("tetra-emergency.log").with_code(1).stderr,
        "its groups, which are 92",
    );

    let mut trace = Trace::default();
    trace.udp(0, at("192.0.2.1", 53), at("192.0.2.2", 53), "no call");
    desk.write("other.pcap", trace.pcap());
    assert_contains(&desk.replay("other.pcap").with_code(1).stderr, "neither SIP nor Brew");
}

#[test]
fn a_serial_log_reads_the_same_with_a_bom_and_crlf_and_a_broken_line_is_named() {
    let desk = Desk::new();
    let clean = desk.json("inspect tetra-emergency.log");
    assert_eq!(rows(&clean["overs"], "group talker priority emergency"), ["92 1000001 15 true"]);
    let log = desk.read("tetra-emergency.log");
    desk.write("saved.log", "\u{feff}".to_owned() + &log.replace('\n', "\r\n"));
    assert_eq!(desk.json("inspect saved.log"), clean);
    desk.write("cut.log", &log[..log.len() - 9]);
    assert_contains(
        &desk.run("inspect cut.log").with_code(0).stderr,
        &format!("line {}", log.lines().count()),
    );
    desk.write("later.log", log.replace("version 1", "version 2"));
    assert_contains(&desk.run("inspect later.log").with_code(1).stderr, "version 2");
}

#[test]
fn a_logged_emergency_status_raises_an_emergency_in_the_replay() {
    let desk = Desk::new();
    desk.write(
        "status.log",
        "# lmr-gateway serial log, version 1, tetra-pei\n5.0 read \"\\r\\n+CTSDSR: 13,1001,0,92,0,16\\r\\n00\"\n5.1 read \"00\\r\\n\"\n",
    );
    assert_eq!(
        rows(&desk.json("inspect status.log")["notices"], "from to what"),
        ["1001 92 status 0"]
    );
    let outcome = desk.json("replay status.log --config site.toml");
    assert_eq!(
        rows(&outcome["calls"], "group call_type caller"),
        ["notice operation-emergency 1001"]
    );
}

#[test]
fn what_a_replay_sends_to_brew_is_listed_by_inspect_and_replays_from_the_other_end() {
    let desk = Desk::new();
    desk.write("state/acelp-codebooks.bin", codecs::acelp::Codebooks::stand_in().to_stored());
    let site = desk.read("site.toml");
    let (before, after) =
        (site.find("type = \"tetra-pei\"").unwrap(), site.find("[[group]]").unwrap());
    let with = |keys| {
        format!("{}type = 'tetra-brew'\nissi = 7\n{keys}\n{}", &site[..before], &site[after..])
    };
    desk.write("client.toml", with("url = 'wss://core.example'\nusername = '1'\npassword = 'x'"));
    desk.write("server.toml", with("listen = '192.0.2.10:80'\nallow = ['192.0.2.40']"));

    desk.run("replay mcptt-emergency.pcap --config client.toml --out brew.pcap").with_code(0);
    let findings = desk.json("inspect brew.pcap --wav heard --codebooks state/acelp-codebooks.bin");
    assert_eq!(
        rows(&findings["overs"], "protocol group talker priority frames"),
        ["brew 92 7 15 74"]
    );
    assert!(desk.path("heard/over-001.wav").exists());
    let outcome = desk.json("replay brew.pcap --config server.toml --as 127.0.0.1");
    assert_eq!(rows(&outcome["calls"], "call_type from caller"), ["operation-emergency cab 7"]);
    assert_eq!(frames_to(&outcome, "p25"), 74);
}

/// A serial log whose radio has received a text that would like to be markup.
pub fn write_hostile_log(desk: &Desk) {
    let text: String = "<script>document.title='run'</script><img src=x>"
        .bytes()
        .map(|it| format!("{it:02X}"))
        .collect();
    let message = format!(
        "1797820102.0 read \"+CTSDSR: 12,1001,0,92,0,{}\\r\\n0201{text}\\r\\n<b>\\r\\n\"\n",
        16 + 4 * text.len()
    );
    desk.write("<i>.log", desk.read("tetra-emergency.log") + &message);
}

#[test]
fn a_report_has_every_part_and_text_from_a_capture_stays_text() {
    let desk = Desk::new();
    desk.replay(&format!("{MERGED} --expect pre-emption.expect.toml --report replay.html"))
        .with_code(0);
    desk.run(&format!("inspect {ANNOUNCING} --report inspect.html")).with_code(0);
    for page in ["replay.html", "inspect.html"].map(|name| desk.read(name)) {
        for part in [
            "id=\"timeline\"",
            "id=\"ladder\"",
            "class=\"variation\"",
            "data:audio/wav;base64,UklGR",
            "abcde002001771",
        ] {
            assert!(page.contains(part), "no {part}");
        }
        assert!(
            !page.contains("<script") && !page.contains("href") && !page.contains("src=\"http")
        );
    }
    assert!(desk.read("replay.html").contains("<g class=\"stop\"><title>3.001"));

    write_hostile_log(&desk);
    desk.run("inspect <i>.log --report hostile.html").with_code(0);
    let page = desk.read("hostile.html");
    assert_contains(&page, "&lt;script&gt;document.title=&apos;run&apos;");
    assert!(!["<script", "<img", "<i>.log", "garbled <b>"].iter().any(|it| page.contains(it)));
}

#[test]
fn a_recorded_call_with_preconditions_is_answered_when_its_update_says_ready() {
    let desk = Desk::new();
    let mut trace = Trace::read(&desk.path("mcptt-emergency.pcap"));
    let is_invite = |(_, packet): &(u64, Vec<u8>)| packet[28..].starts_with(b"INVITE");
    let (time, packet) = trace.0.remove(trace.0.iter().position(is_invite).unwrap());
    let (head, body) = str::from_utf8(&packet[28..]).unwrap().split_once("\r\n\r\n").unwrap();
    let head = head.split("Content-Length").next().unwrap();
    for (after, method, sequence, ready) in
        [(0, "INVITE", 1, "none"), (50, "PRACK", 2, "none"), (100, "UPDATE", 2, "sendrecv")]
    {
        let qos = format!("a=curr:qos local {ready}\r\na=des:qos mandatory local sendrecv\r\n");
        let body = body.replace("i=speech\r\n", &qos);
        let to = if after == 0 { ">\r\nCall-ID" } else { ">;tag=host\r\nCall-ID" };
        let head = (head.replacen("INVITE", method, 1).replace(">\r\nCall-ID", to))
            .replace("1 INVITE", &format!("{sequence} {method}"))
            .replace("z9hG4bK", &format!("z9hG4bK{method}"));
        let text = format!("{head}Require: 100rel\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        trace.udp(time + after, at("127.0.0.20", 5060), at("127.0.0.10", 5060), text);
    }
    desk.write("ims.pcap", trace.pcap());
    let frames = |name| frames_to(&desk.json(&format!("replay --config site.toml {name}")), "p25");
    assert_eq!(frames("ims.pcap --out out.pcap"), frames("mcptt-emergency.pcap"));
    let found = desk.json("inspect out.pcap");
    assert_eq!(["183", "PRACK", "UPDATE"].map(|it| &found["sip_kinds"][it]), [1; 3]);
    assert_eq!(found["calls"][0]["setup_ms"].as_f64().map(f64::round), Some(100.0));
}
