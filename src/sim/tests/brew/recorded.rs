//! Captures of BlueStation and of a freetetra server.

use std::path::PathBuf;

use codecs::{Codec, Frame};
use lmr_sip::Method;
use lmr_sip::digest::{self, Claim};
use lmr_types::journal::Kind;
use lmr_wire::brew::message::Message;

use super::wire::*;
use crate::tests::rig::ms;

fn file(name: &str) -> Vec<u8> {
    let folder = std::env::var("LMR_TRACES").expect("LMR_TRACES must name the folder of captures");
    std::fs::read(PathBuf::from(folder).join("tetra").join(name)).unwrap()
}

/// Milliseconds, direction and hex.
fn rows(capture: &str) -> Vec<(u64, String, String)> {
    let text = String::from_utf8(file(&format!("brew/{capture}.tsv"))).unwrap();
    let fields = text.lines().skip(1).map(|line| line.split('\t').collect::<Vec<_>>());
    fields.map(|it| (it[0].parse().unwrap(), it[1].to_owned(), it[2].to_owned())).collect()
}

#[test]
#[ignore = "needs the captures in LMR_TRACES"]
fn every_recorded_message_is_read_and_the_voice_bits_are_those_of_the_vectors() {
    for (capture, count, cell, client) in
        [("two-overs", 168, "hts1a", "forig"), ("collision", 182, "hts2a", "morig")]
    {
        let rows = rows(capture);
        assert_eq!(rows.len(), count);
        for (direction, vector) in [("cell>server", cell), ("client>server", client)] {
            let mut frames = Vec::new();
            for (_, _, message) in rows.iter().filter(|row| row.1 == direction) {
                let read = Message::parse(&unhex(message)).unwrap();
                assert!(!matches!(read, Message::Unknown { .. }), "{message}");
                // We write each kind of message exactly as BlueStation does.
                assert!(
                    direction != "cell>server" || hex(&read.to_bytes()) == *message,
                    "{message}"
                );
                if let Message::Voice { frames: pair, .. } = read {
                    frames.extend(*pair);
                }
            }
            let vector = file(&format!("acelp/{vector}.acelp"));
            let expected: Vec<_> =
                vector.chunks(18).map(|it| Frame::new(Codec::Acelp, it).unwrap()).collect();
            assert_eq!(frames, expected);
        }
    }
}

#[test]
#[ignore = "needs the captures in LMR_TRACES"]
fn bluestations_over_reaches_mcptt_and_its_emergency_status_starts_an_emergency() {
    for capture in ["two-overs", "collision"] {
        let mut bench = Bench::new(SERVER, |_| vec![]);
        let (cell, _) = bench.get("/brew/", UPGRADE);
        for (at, _, message) in rows(capture).into_iter().filter(|row| row.1 == "cell>server") {
            bench.run_for(
                ms(at).saturating_sub(bench.network.now.since(lmr_types::clock::Instant::ZERO)),
            );
            bench.send(cell, &message);
        }
        assert_eq!(bench.heard(), [("sip:1000001@iwf.rail.example".to_owned(), 150)]);
        let (_, last) = bench.network.logged(Kind::CallStarted).pop().unwrap().call.unwrap();
        assert!(bench.network.config.call_table[last].is_emergency());
        assert!(bench.network.logged(Kind::Discarded).is_empty());
    }
}

#[test]
#[ignore = "needs the captures in LMR_TRACES"]
fn the_digest_answers_of_bluestation_and_of_python_are_accepted() {
    let capture = String::from_utf8_lossy(&file("brew/two-overs.pcap")).into_owned();
    let answers: Vec<_> =
        capture.lines().filter_map(|it| it.strip_prefix("Authorization: ")).collect();
    assert_eq!(answers.len(), 2);
    for (password, is_right) in [("example", true), ("other", false)] {
        let method = &Method::Other("GET".into());
        let claim = Claim { user: "100000100", password, method, uri: "/brew/", cnonce: "" };
        assert!(
            answers.iter().all(|it| digest::verify(it, "example", &claim).is_some() == is_right)
        );
    }
}
