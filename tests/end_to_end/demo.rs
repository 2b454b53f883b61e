//! `lmr-gateway demo`

use std::fs::{self, File};
use std::time::Duration;

use codecs::file::read_wav;
use pcap_file::pcap::PcapReader;
use tempfile::TempDir;

use crate::support::assert_contains;
use crate::support::program::{Outcome, lmr_gateway};
use crate::support::speech::{ANNOUNCEMENT, EMERGENCY, clip, is_heard_in, pieces};

#[test]
fn the_demo_tells_its_story_and_leaves_what_each_side_heard() {
    let folder = TempDir::new().unwrap();
    let out = folder.path().join("new/folder");
    let story = Outcome::of(lmr_gateway().args(["demo", "--out"]).arg(&out)).with_code(0).stdout;

    let mut rest = story.as_str();
    for step in ["CALL from p25", "CALL from frmcs", "RESUMED", "ENDED", "demo.pcap"] {
        rest = rest.split_once(step).unwrap_or_else(|| panic!("no {step} in turn:\n{story}")).1;
    }
    assert_contains(&story, "STOPPED");
    for (name, words) in [
        ("heard-on-p25.wav", EMERGENCY),
        ("heard-on-tetra.wav", EMERGENCY),
        ("heard-on-mcptt.wav", ANNOUNCEMENT),
    ] {
        let heard = read_wav(&fs::read(out.join(name)).unwrap()).unwrap();
        // Piece by piece, because speech that was held up catches up by shortening its pauses.
        let seconds: Vec<_> = pieces(&clip(words), Duration::from_secs(1)).collect();
        let found = seconds.iter().filter(|second| is_heard_in(second, &heard)).count();
        assert!(found * 2 >= seconds.len(), "{name} has {found} s of {}", seconds.len());
    }
    let mut capture = PcapReader::new(File::open(out.join("demo.pcap")).unwrap()).unwrap();
    let packets = std::iter::from_fn(|| capture.next_packet().map(|it| drop(it.unwrap())));
    assert!(packets.count() > 1000);
}

#[test]
fn a_folder_that_cannot_be_made_is_reported_before_the_demo_starts() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let outcome = Outcome::of(lmr_gateway().args(["demo", "--out"]).arg(file.path())).with_code(1);
    assert_contains(&outcome.stderr, "cannot create");
    assert_eq!(outcome.stdout, "");
}

#[test]
fn two_alerts_run_side_by_side_and_a_train_enters_one() {
    let folder = tempfile::tempdir().unwrap();
    let mut demo = crate::support::program::lmr_gateway();
    let told =
        Outcome::of(demo.args(["demo", "alerts", "--out"]).arg(folder.path())).with_code(0).stdout;
    let (before, after) = told.split_once("Train 4712 has run").unwrap();
    assert!(before.contains("alert-1   de.4711.cab.driver: alerted"), "{told}");
    assert!(before.contains("alert-2   de.yard.hand.shunter: alerted"), "{told}");
    assert!(
        !before.contains("de.4712") && after.contains("alert-1   de.4712.cab.driver: alerted"),
        "{told}"
    );
}
