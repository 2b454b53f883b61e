//! Keeps the cores out of their sleep states, as `idle=poll` or a low-latency profile would.
//!
//! A virtual core that sleeps has to be woken by its host, which can take tens of milliseconds and
//! would be measured as the program's delay. `LMR_IDLE=1` lets them sleep.

use std::process::Command;

use crate::process::Process;

/// Each spins at idle priority, so it runs only when nothing else wants to.
pub fn keep_cores_awake() -> Vec<Process> {
    let spin = |_| {
        let idle =
            ["--pdeathsig", "KILL", "chrt", "--idle", "0", "sh", "-c", "while :; do :; done"];
        Process::start(Command::new("setpriv").args(idle))
    };
    (0..std::thread::available_parallelism().unwrap().get()).map(spin).collect()
}
