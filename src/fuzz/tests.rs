use std::fs;
use std::path::Path;
use std::time::Duration;

use gateway_config::{GroupId, LinkId};
use lmr_types::journal::Kind;
use strum::VariantArray;

use super::TARGETS;
use super::conversation::{Partner, network};
use super::tape::Tape;

/// The files in a target's folder of findings are inputs that once made it panic or hang.
#[test]
fn each_target_survives_random_bytes_and_its_findings() {
    let findings = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fuzz/findings");
    let mut rng = fastrand::Rng::with_seed(1);
    for (name, target) in TARGETS {
        for length in [0, 1, 20, 300] {
            target(&Vec::from_iter((0..length).map(|_| rng.u8(..))));
        }
        for file in fs::read_dir(findings.join(name)).into_iter().flatten().map(Result::unwrap) {
            println!("{}", file.path().display());
            target(&fs::read(file.path()).unwrap());
        }
    }
}

/// Otherwise the fuzzer would be knocking on a closed door.
#[test]
fn the_tape_of_a_simulated_peer_gets_a_talker_through_each_link() {
    for &partner in Partner::VARIANTS {
        let (mut network, link) =
            (network(partner.site()), LinkId((partner != Partner::Mcptt).into()));
        network.tape = Tape::endless();
        let cue = network.cue(link, Duration::from_secs(4), GroupId(0), "operation", 40);
        network.add_peer(link, vec![cue]);
        network.run_for(Duration::from_secs(6));

        let again = partner.converse(network.tape.input_for(partner));
        again.print_records();
        let talked =
            |it: &lmr_types::journal::Record| it.kind == Kind::TalkEnded && it.link == Some(link);
        assert!(again.records.iter().any(talked), "{partner}");
        assert!(TARGETS.iter().any(|(name, _)| *name == partner.to_string()));
    }
}
