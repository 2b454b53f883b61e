//! The wait for the address. No link exists yet, so none can open a port or key a radio.

use std::convert::Infallible;
use std::io;
use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;
use lmr_runtime::Logger;
use lmr_types::journal::Kind;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::watch;
use tokio::time::sleep;

use super::address;
use super::partner::Partner;
use crate::api::pair::{Role, Standing, serve_standby};
use crate::checkpoint_store::{self, CheckpointStore};
use crate::event::Event;
use crate::reload::{Loader, Site, key_that_needs_a_restart};
use crate::{api, systemd};

const RETRY: Duration = Duration::from_millis(250);

/// Returns when the gateway is to serve: at once if it has no partner or has the address, and else
/// with the alarm of a takeover. By then the store has the partner's checkpoint, and `site` any reload.
pub async fn stand_by(
    site: &mut Site,
    loader: &Loader,
    checkpoint_store: &CheckpointStore,
    logger: &Logger,
) -> io::Result<Option<Event>> {
    let settings = site.config.redundancy.clone();
    let Some(settings) = settings.filter(|it| address::is_here(it.address) != Some(true)) else {
        return Ok(None);
    };
    let tell = |event: Event| logger.write(move || event.log());
    let (address, hangups) = (settings.address, signal(SignalKind::hangup())?);
    let socket = api::bind_socket(&site.config.gateway.state_dir)?;
    let standing = watch::Sender::new(Standing { role: Role::Standby, copied: None });
    tell(Event::now(Kind::Standby, false, format_args!("waiting for {address}")));
    systemd::ready();
    let duties = async {
        tokio::join!(
            copy(Partner::new(settings), checkpoint_store, &standing, tell),
            serve_standby(standing.subscribe(), socket),
            follow_reloads(site, loader, hangups, tell),
            checkpoint_store.clone().report(tell),
            keep_pulse(&standing),
        )
    };
    tokio::select! {
        () = address::arrival_of(address) => {}
        (never, ..) = duties => match never {},
    }
    let source = match standing.borrow().copied {
        Some(at) => format!("the partner's state as of {at:.1}"),
        None => "this machine's own file, since the partner was never reached".to_owned(),
    };
    let reason = format_args!("this machine now has {address}, and serves from {source}");
    Ok(Some(Event::now(Kind::Takeover, true, reason)))
}

async fn copy(
    mut partner: Partner,
    checkpoint_store: &CheckpointStore,
    standing: &watch::Sender<Standing>,
    tell: impl Fn(Event),
) -> Infallible {
    let (mut known, mut was_in_step) = (None, None);
    loop {
        let outcome = copy_once(&mut partner, &mut known, checkpoint_store).await;
        if was_in_step.replace(outcome.is_ok()) != Some(outcome.is_ok()) {
            tell(match &outcome {
                Ok(()) => Event::now(Kind::Standby, false, "in step with the partner"),
                Err(why) => Event::now(
                    Kind::Standby,
                    true,
                    format_args!("cannot copy the partner: {why:#}"),
                ),
            });
        }
        match outcome {
            Ok(()) => standing.send_modify(|it| it.copied = Some(Timestamp::now())),
            Err(_) => sleep(RETRY).await,
        }
    }
}

/// `known` is the time that the partner gave the last copy.
async fn copy_once(
    partner: &mut Partner,
    known: &mut Option<Timestamp>,
    checkpoint_store: &CheckpointStore,
) -> Result<()> {
    let query = known.map_or(String::new(), |at| format!("?known={at}"));
    let body = partner.get(&format!("memory{query}")).await?;
    if !body.is_empty() {
        let memory = tokio::task::spawn_blocking(move || checkpoint_store::parse(&body)).await?;
        let memory = memory.map_err(anyhow::Error::msg)?;
        *known = Some(memory.at);
        // Its age is going to be read from our clock, which need not agree with the partner's.
        checkpoint_store.keep(memory.dated(Timestamp::now()));
    }
    Ok(())
}

async fn follow_reloads(
    site: &mut Site,
    loader: &Loader,
    mut hangups: Signal,
    tell: impl Fn(Event),
) {
    while hangups.recv().await.is_some() {
        let load = loader.clone();
        let read = tokio::task::spawn_blocking(move || load()).await;
        let outcome = read.map_err(|it| it.to_string()).flatten().and_then(|new| {
            match key_that_needs_a_restart(&site.config, &new.config) {
                Some(key) => Err(format!("{key} changes only with a restart")),
                None => Ok(new),
            }
        });
        tell(match outcome.map(|new| *site = new) {
            Ok(()) => Event::now(Kind::Reloaded, false, "it applies from a takeover"),
            Err(why) => Event::now(
                Kind::ReloadRefused,
                true,
                format_args!("the old configuration stays: {why}"),
            ),
        });
    }
}

async fn keep_pulse(standing: &watch::Sender<Standing>) {
    loop {
        systemd::standing_by(&standing.borrow().to_string());
        sleep(systemd::pulse()).await;
    }
}
