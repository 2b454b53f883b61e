//! The command line, one file per command.

mod bench;
mod check;
mod codebooks;
mod codec;
mod demo;
mod init;
mod inspect;
mod manual;
mod operate;
mod replay;
mod run;
mod schema;
mod simulate;
mod site;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use tokio::signal::unix::{SignalKind, signal};

/// Where the package puts the configuration.
const CONFIG: &str = "/etc/lmr-gateway/lmr-gateway.toml";

/// Bridges 3GPP MCPTT group calls to land mobile radio, with FRMCS call priority.
#[derive(Parser)]
#[command(name = "lmr-gateway", version)]
enum Command {
    Demo(demo::Arguments),
    Init(init::Arguments),
    Check(check::Arguments),
    Run(run::Arguments),
    Replay(replay::Arguments),
    Simulate(simulate::Arguments),
    Inspect(inspect::Arguments),
    Codec(codec::Arguments),
    Codebooks(codebooks::Arguments),
    #[command(flatten)]
    Operate(operate::Command),
    Bench(bench::Arguments),
    Schema(schema::Arguments),
    Manual(manual::Arguments),
}

/// Runs the command that the program's arguments name.
///
/// The exit status is 0 for success, 1 for a failed check or run, and 2 for wrong usage.
pub fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Demo(arguments) => demo::run(&arguments),
        Command::Init(arguments) => init::run(&arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::Run(arguments) => run::run(&arguments),
        Command::Replay(arguments) => replay::run(&arguments),
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Inspect(arguments) => inspect::run(&arguments),
        Command::Codec(arguments) => codec::run(&arguments),
        Command::Codebooks(arguments) => codebooks::run(&arguments),
        Command::Operate(command) => operate::run(&command),
        Command::Bench(arguments) => bench::run(&arguments),
        Command::Schema(arguments) => schema::run(&arguments),
        Command::Manual(arguments) => manual::run(&arguments),
    };
    outcome.unwrap_or_else(|error| {
        // There is nowhere to report a failure to report.
        let _ = writeln!(io::stderr(), "error: {error:#}");
        ExitCode::FAILURE
    })
}

/// Prints a result. A reader that has seen enough, such as `head`, is no error.
fn print(text: impl std::fmt::Display) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(error).context("cannot write the result")
        }
        _ => Ok(()),
    }
}

fn write_file(path: &Path, bytes: &[u8]) -> Result<()> {
    std::fs::write(path, bytes).with_context(|| format!("cannot write {}", path.display()))
}

fn create_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).with_context(|| format!("cannot create {}", path.display()))
}

/// A capture from the field may be the only copy, and expectations have been edited by hand.
fn protect_inputs<'a>(
    inputs: impl IntoIterator<Item = &'a PathBuf>,
    outputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<()> {
    let inputs: Vec<_> = inputs.into_iter().filter_map(|path| path.canonicalize().ok()).collect();
    for output in outputs {
        let is_input = output.canonicalize().is_ok_and(|path| inputs.contains(&path));
        ensure!(!is_input, "{} is an input, and will not be overwritten", output.display());
    }
    Ok(())
}

/// A count with its noun: "1 link", "2 links".
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Takes over SIGTERM and SIGINT, and completes when one comes.
fn signalled() -> io::Result<impl Future<Output = ()>> {
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

fn runtime() -> Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .context("cannot start the runtime")
}
