//! `lmr-gateway run`

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use codecs::Codecs;
use gateway_config::{Config, Problem, Problems, Severity};

use super::counted;
use super::site::Site;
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
    let log = tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    if arguments.json {
        log.json().flatten_event(true).init()
    } else {
        log.init()
    }
    match load_and_serve(arguments) {
        Ok(()) => Ok(ExitCode::SUCCESS),
        Err(error) if arguments.json => {
            tracing::error!(event = "failed", alarm = true, reason = format!("{error:#}"));
            Ok(ExitCode::FAILURE)
        }
        Err(error) => Err(error),
    }
}

fn load_and_serve(&Arguments { config: ref path, json }: &Arguments) -> Result<()> {
    let (site, problems) = Site::check(path);
    let Some(Site { config, codecs }) = site else {
        show(&problems, json);
        bail!("{} is not valid", path.display());
    };
    let config = Arc::new(config);
    let mut logger = Logger::start(config.clone()).context("cannot start the log")?;
    logger.write(move |_| show(&problems, json));
    // Every session takes a descriptor or two, and the usual soft limit is 1024.
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        logger.write(move |_| tracing::warn!(event = "descriptor_limit", reason = %error));
    }
    let outcome = super::runtime()?.block_on(serve(config, codecs, &mut logger));
    logger.finish();
    outcome
}

async fn serve(config: Arc<Config>, codecs: Codecs, logger: &mut Logger) -> Result<()> {
    let signalled = super::signalled()?;
    let stop = async {
        signalled.await;
        FAREWELL
    };
    let host = Host::bind(config.clone(), Switch::new(config, codecs), crate::link::build)?;
    logger.write(|Config { gateway, groups, links, .. }| {
        let (groups, links) = (counted(groups.len(), "group"), counted(links.len(), "link"));
        tracing::info!(
            event = "started",
            gateway = gateway.name,
            version = env!("CARGO_PKG_VERSION"),
            reason = format!("serving {groups} on {links}")
        );
    });
    host.run(tokio::time::Instant::now(), stop, logger).await;
    logger.write(|_| tracing::info!(event = "stopped", reason = "every call was released"));
    Ok(())
}

/// Shows the file's problems as `check` does, or as events where every line has to be one.
fn show(problems: &Problems, json: bool) {
    for problem @ Problem { severity, file, line, column, message, help, .. } in problems.iter() {
        let event = "configuration";
        match severity {
            _ if !json => drop(writeln!(io::stderr(), "{problem}\n")),
            Severity::Warning => tracing::warn!(event, file, line, column, reason = message, help),
            Severity::Error => tracing::error!(event, file, line, column, reason = message, help),
        }
    }
}
