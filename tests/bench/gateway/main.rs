//! The gateway under load on loopback, beside rtpengine: `cargo bench --bench gateway [PART...]`.
//!
//! Both are separate processes, and get the same speech from the same sender. `docs/performance.md`
//! has the method and the figures.

#![expect(clippy::unwrap_used, reason = "a benchmark that cannot run has nothing else to say")]

mod arrival;
mod audio_delay;
mod awake;
mod capacity;
mod endurance;
mod groups;
mod process;
mod rig;
mod rtpengine;
#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../../end_to_end/support/mod.rs"]
mod support;
mod traffic;
mod transcoding;

const PARTS: [(&str, fn()); 6] = [
    ("transcoding", transcoding::run),
    ("audio-delay", audio_delay::run),
    ("capacity", capacity::run),
    ("groups", groups::run),
    ("flood", endurance::flood),
    ("soak", endurance::soak),
];

fn main() {
    let wanted: Vec<_> = std::env::args().skip(1).filter(|it| !it.starts_with('-')).collect();
    let names = PARTS.map(|(name, _)| name);
    assert!(wanted.iter().all(|it| names.contains(&it.as_str())), "the parts are {names:?}");
    let build = if cfg!(feature = "system-amr-wb") { "packaged" } else { "default" };
    println!("The {build} build, on {} cores.", std::thread::available_parallelism().unwrap());
    let _awake = std::env::var_os("LMR_IDLE").is_none().then(awake::keep_cores_awake);
    // The soak takes 20 minutes, and has to be asked for.
    let is_wanted =
        |name| wanted.iter().any(|it| it == name) || (wanted.is_empty() && name != "soak");
    for (name, run) in PARTS.into_iter().filter(|it| is_wanted(it.0)) {
        println!("\n== {name}");
        let before = process::stolen();
        run();
        println!("(the hypervisor took {:.2} s from the cores)", process::stolen() - before);
    }
}

/// One figure against the most that it may be.
fn verdict(name: &str, figure: f64, most: f64) {
    println!(
        "{name}: {figure:.2}, target at most {most}: {}",
        if figure <= most { "met" } else { "MISSED" }
    );
}
