//! `lmr-gateway run`

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use gateway_config::{Problem, Problems, Severity};
use lmr_core::call::CallControl;
use lmr_manage::checkpoint_store::{self, CheckpointStore};
use lmr_manage::event::Event;
use lmr_manage::event_bus::{EventBus, EventPublisher};
use lmr_manage::journald::Journald;
use lmr_manage::records::Records;
use lmr_manage::service::{Loader, Service};
use lmr_manage::{pair, systemd};
use lmr_runtime::{Host, Logger};
use lmr_types::call::CallId;
use lmr_types::journal::Kind;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

use super::counted;
use super::site::{self, Site};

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
        .with_ansi(io::stderr().is_terminal())
        .log_internal_errors(false);
    match Journald::connect() {
        _ if arguments.json => log.json().flatten_event(true).init(),
        Some(journald) => tracing_subscriber::registry().with(journald).init(),
        None => log.init(),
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
    let (site, problems) = site::check(path);
    let Some(site) = site else {
        show(&problems, json);
        bail!("{} is not valid", path.display());
    };
    let logger = Logger::start().context("cannot start the log")?;
    logger.write(move || show(&problems, json));
    // Every session takes a descriptor or two, and the usual soft limit is 1024.
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        logger.write(move || tracing::warn!(event = "descriptor_limit", reason = %error));
    }
    let loader = loader(path.clone(), json, logger.clone());
    let outcome = super::runtime()?.block_on(serve(site, loader, logger.clone()));
    logger.finish();
    outcome
}

fn loader(path: PathBuf, json: bool, logger: Logger) -> Loader {
    Arc::new(move || {
        let (site, problems) = site::check(&path);
        let errors = problems.iter().filter(|problem| problem.severity == Severity::Error);
        let errors: Vec<_> = errors.map(Problem::to_string).collect();
        logger.write(move || show(&problems, json));
        site.ok_or_else(|| format!("the file is not valid\n\n{}", errors.join("\n\n")))
    })
}

async fn serve(mut site: Site, loader: Loader, logger: Logger) -> Result<()> {
    let mut signalled = std::pin::pin!(super::signalled()?);
    let state_dir = site.config.gateway.state_dir.clone();
    let mut news = Vec::new();
    let memory =
        checkpoint_store::load(&state_dir).map_err(|alarm| news.push(*alarm)).unwrap_or_default();
    let checkpoint_store =
        CheckpointStore::start(state_dir, memory).context("cannot start a thread")?;
    tokio::select! {
        takeover = pair::stand_by(&mut site, &loader, &checkpoint_store, &logger) => {
            news.extend(takeover.context("cannot stand by")?);
        }
        () = &mut signalled => return Ok(()),
    }

    let Site { config, codecs, prompt } = site;
    let shared_address = config.redundancy.as_ref().map(|pair| pair.address);
    let (groups, links) =
        (counted(config.groups.len(), "group"), counted(config.links.len(), "link"));
    let (name, version) = (&config.gateway.name, env!("CARGO_PKG_VERSION"));
    let started = format!("{name}, version {version}, is serving {groups} on {links}");

    let config = Arc::new(config.with_own_link());
    let switch = CallControl::new(config.clone(), codecs.clone());
    // The sockets come first, so that a second gateway on the same file never touches the records.
    let mut host = Host::bind(config.clone(), switch, lmr_links::build)?;
    let (publisher, events) = EventPublisher::new(logger);
    let reporter = publisher.clone();
    let records = Records::start(&config, codecs, move |event| reporter.tell(event));
    host.gateway.core.set_last_call_id(CallId(records.last_call()));

    let epoch = tokio::time::Instant::now();
    let mut event_bus = EventBus::new(publisher, records.clone(), config, epoch);
    news.into_iter().for_each(|event| event_bus.tell(event));
    host.gateway.resume_from(Arc::unwrap_or_clone(checkpoint_store.latest()));
    host.gateway.set_prompt(prompt);
    let service = Service::start(event_bus.clone(), events, host.tasks(), loader, checkpoint_store)
        .context("cannot start the control interfaces")?;
    event_bus.tell(Event::now(Kind::Started, false, started));
    systemd::ready();
    let orderly = async {
        signalled.await;
        systemd::stopping();
        service.save().await;
    };
    let (mut is_deposed, witness) = (false, event_bus.clone());
    let stop = async {
        tokio::select! {
            biased;
            alarm = pair::loss_of(shared_address) => {
                witness.tell(alarm);
                is_deposed = true;
                pair::RETREAT
            }
            () = orderly => FAREWELL,
        }
    };
    host.run(epoch, stop, &mut event_bus).await;
    drop(service);
    event_bus.tell(Event::now(Kind::Stopped, false, "every call was released"));
    records.finish();
    // Only the end of the process is sure to close every port. systemd then starts a standby.
    ensure!(!is_deposed, "this machine has lost the pair's address");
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
