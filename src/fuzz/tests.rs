use std::fs;
use std::path::Path;

use lmr_sim::conversation::Partner;
use strum::VariantArray;

use super::TARGETS;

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

#[test]
fn each_kind_of_peer_has_a_target() {
    for partner in Partner::VARIANTS {
        assert!(TARGETS.iter().any(|(name, _)| *name == partner.to_string()));
    }
}
