//! `lmr-gateway bench`: measures this program on this machine.

mod alerts;

use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};

/// Measure the gateway on this machine
#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(subcommand)]
    subject: Subject,
}

#[derive(clap::Subcommand)]
enum Subject {
    /// Choosing an alert's recipients among 1,000, 10,000 and 100,000 moving radios
    Alerts,
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    if cfg!(debug_assertions) {
        super::print("This is not a release build, so its figures say little.")?;
    }
    match arguments.subject {
        Subject::Alerts => alerts::run()?,
    }
    Ok(ExitCode::SUCCESS)
}

/// The memory that this process holds, in megabytes.
fn resident() -> Result<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:"));
    let kibibytes: f64 =
        line.and_then(|it| it.split_whitespace().next()?.parse().ok()).context("no RssAnon")?;
    Ok(kibibytes * 1024.0 / 1e6)
}

/// In milliseconds. `share` is from 0 to 1.
fn percentile(times: &mut [Duration], share: f64) -> f64 {
    times.sort_unstable();
    let index = (times.len().saturating_sub(1) as f64 * share).round() as usize;
    times.get(index).map_or(f64::NAN, |it| it.as_secs_f64() * 1e3)
}
