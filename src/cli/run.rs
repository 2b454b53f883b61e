//! `lmr-gateway run`

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use gateway_config::{Config, Report};
use tokio::signal::unix::{SignalKind, signal};

use super::counted;
use crate::call::Switch;
use crate::runtime::{Host, Logger};

/// How long peers get to answer our BYEs. It covers three transmissions of each.
const FAREWELL: Duration = Duration::from_secs(2);

/// Run the gateway until SIGTERM or SIGINT
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The configuration file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// Write the log as one JSON object a line
    #[arg(long)]
    json: bool,
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let Report { config, problems } = Config::check(&arguments.config);
    if !problems.is_empty() {
        writeln!(io::stderr(), "{problems}\n")?;
    }
    let config =
        Arc::new(config.with_context(|| format!("{} is not valid", arguments.config.display()))?);

    let log = tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    if arguments.json {
        log.json().flatten_event(true).init()
    } else {
        log.init()
    }
    // Every session takes a descriptor or two, and the usual soft limit is 1024.
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        tracing::warn!(event = "descriptor_limit", reason = %error);
    }
    let mut logger = Logger::start(config.clone()).context("cannot start the log")?;

    super::runtime()?.block_on(async {
        let (mut terminate, mut interrupt) =
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let stop = async {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            }
            FAREWELL
        };
        let host = Host::bind(config.clone(), Switch::new(config.clone()))?;
        let reason = format!(
            "serving {} on {}",
            counted(config.groups.len(), "group"),
            counted(config.links.len(), "link")
        );
        tracing::info!(
            event = "started",
            gateway = config.gateway.name,
            version = env!("CARGO_PKG_VERSION"),
            reason
        );
        host.run(tokio::time::Instant::now(), stop, &mut logger).await;
        anyhow::Ok(())
    })?;
    if logger.finish() {
        tracing::info!(event = "stopped", reason = "every call was released");
    }
    Ok(ExitCode::SUCCESS)
}
