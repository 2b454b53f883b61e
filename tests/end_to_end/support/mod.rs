//! What the tests share: a site to run the gateway in, and a peer for each of its links.

pub mod authority;
pub mod bridge;
pub mod codebooks;
pub mod http;
pub mod mcptt;
pub mod p25;
pub mod program;
pub mod replay;
pub mod sip;
pub mod site;
pub mod speech;
pub mod wire;

use std::time::{Duration, Instant};

/// Long enough for a loaded machine. It is below SIP's 32 s, so that a test cannot pass by sitting
/// out a timeout of the gateway's.
pub const PATIENCE: Duration = Duration::from_secs(25);

/// Polls until there is something, and fails the test if nothing comes.
#[track_caller]
pub fn wait_for<T>(what: &str, mut poll: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    let mut pause = Duration::from_micros(100);
    loop {
        if let Some(found) = poll() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(pause);
        pause = Duration::from_millis(10).min(pause * 2);
    }
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}

/// A file among the outside captures.
pub fn trace(name: &str) -> std::path::PathBuf {
    std::path::Path::new(&std::env::var_os("LMR_TRACES").expect("LMR_TRACES is not set")).join(name)
}
