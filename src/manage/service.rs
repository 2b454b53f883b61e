//! The thread on which operators and their tools are served.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use gateway_config::Config;
use jiff::Timestamp;
use lmr_core::call::CallControl;
use lmr_runtime::GatewayTask;
use lmr_types::journal::Kind;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::broadcast::Receiver;
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::{mpsc, watch};

use super::checkpoint_store::CheckpointStore;
use super::control::Control;
use super::event::Event;
use super::event_bus::EventBus;
use super::metrics::Metrics;
pub use super::reload::{Loader, Site};
use super::status::Status;
use super::{api, checkpointer, pair, snmp, systemd, webhooks};

/// How soon a port that could not be had is tried again.
const RETRY: Duration = Duration::from_secs(5);

/// Serves until it is dropped.
pub struct Service {
    control: Arc<Control>,
    checkpointer: tokio::task::AbortHandle,
    runtime: Option<tokio::runtime::Runtime>,
}

impl Service {
    /// `events` has been listening since before the first.
    pub fn start(
        event_bus: EventBus,
        events: Receiver<Arc<Event>>,
        tasks: mpsc::Sender<GatewayTask<CallControl>>,
        loader: Loader,
        checkpoint_store: CheckpointStore,
    ) -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("manage")
            .enable_all()
            .build()?;
        let _within = runtime.enter();
        let (alarm_table, metrics, started) =
            (Default::default(), Metrics::new().map_err(io::Error::other)?, Timestamp::now());
        let control = Arc::new(Control {
            event_bus,
            tasks,
            alarm_table,
            metrics,
            loader: loader.into(),
            checkpoint_store: checkpoint_store.clone(),
            standby: Default::default(),
            started,
        });
        let status = watch::Sender::default();

        // Both are in place before anybody is told that the gateway is ready.
        let mut hangups = signal(SignalKind::hangup())?;
        let socket = api::bind_socket(&control.config().gateway.state_dir);

        let checkpointer =
            runtime.spawn(checkpointer::follow(control.clone(), events.resubscribe()));
        let event_bus = control.event_bus.clone();
        runtime.spawn(checkpoint_store.report(move |event| event_bus.tell(event)));
        runtime.spawn(pair::watch_partner(control.clone()));
        runtime.spawn(follow_events(control.clone(), events));
        runtime.spawn(keep_pulse(control.clone(), status.clone()));
        let this = control.clone();
        runtime.spawn(async move {
            while hangups.recv().await.is_some() {
                // The outcome is on record, and there is nobody to hand it to.
                let _ = this.reload("SIGHUP").await;
            }
        });
        match socket {
            Ok(socket) => drop(runtime.spawn(api::serve_socket(control.clone(), socket))),
            Err(error) => control.event_bus.tell(Event::now(
                Kind::Interface,
                true,
                format_args!("no control socket: {error}"),
            )),
        }
        let events = control.event_bus.publisher.events.clone();
        let agent = move |settings| snmp::serve(settings, status.subscribe(), events.subscribe());
        runtime.spawn(keep_up(control.clone(), "[snmp]", |it| it.snmp.clone(), agent));
        let this = control.clone();
        let tcp = move |(listen, tls)| api::serve_tcp(this.clone(), listen, tls);
        runtime.spawn(keep_up(
            control.clone(),
            "[api]",
            |it| Some((it.api.listen?, it.api.tls.clone())),
            tcp,
        ));
        let event_bus = control.event_bus.clone();
        let hooks = |it: &Config| Some(it.api.webhooks.clone()).filter(|it| !it.is_empty());
        runtime.spawn(keep_up(control.clone(), "[[api.webhook]]", hooks, move |it| {
            webhooks::serve(event_bus.clone(), it)
        }));
        drop(_within);
        Ok(Self { control, checkpointer: checkpointer.abort_handle(), runtime: Some(runtime) })
    }

    /// Saves the last changes before an orderly stop, if the disk is quick about it.
    pub async fn save(&self) {
        self.checkpointer.abort();
        // A failure has raised its alarm already.
        let _ =
            tokio::time::timeout(Duration::from_secs(1), checkpointer::finish(&self.control)).await;
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(|runtime| runtime.shutdown_background());
    }
}

async fn follow_events(control: Arc<Control>, mut events: Receiver<Arc<Event>>) {
    loop {
        let event = match events.recv().await {
            Ok(event) => event,
            Err(RecvError::Lagged(count)) => Arc::new(Event::now(
                Kind::Interface,
                true,
                format_args!("the alarms and metrics have missed {count} events"),
            )),
            Err(RecvError::Closed) => return,
        };
        control.alarm_table().take(&event);
        control.metrics.take(&event);
    }
}

async fn keep_pulse(control: Arc<Control>, latest: watch::Sender<Arc<Status>>) {
    loop {
        if let Ok(status) = control.status().await {
            systemd::alive(&status);
            latest.send_replace(Arc::new(status));
        }
        tokio::time::sleep(systemd::pulse()).await;
    }
}

/// Runs `serve` on the settings that `pick` finds: anew when a reload changes them, and again after
/// a failure, which is an alarm and no reason to stop carrying calls.
async fn keep_up<T: Clone + PartialEq, F: Future<Output = io::Result<()>>>(
    control: Arc<Control>,
    name: &str,
    pick: fn(&Config) -> Option<T>,
    serve: impl Fn(T) -> F,
) {
    let (mut configs, mut reported) = (control.event_bus.config.subscribe(), None);
    loop {
        let settings = pick(&configs.borrow_and_update());
        let served = async {
            let Some(settings) = settings.clone() else { return std::future::pending().await };
            if let Err(error) =
                serve(settings).await.map_err(|error| format!("{name} is not served: {error}"))
                && reported.as_ref() != Some(&error)
            {
                control.event_bus.tell(Event::now(Kind::Interface, true, reported.insert(error)));
            }
            tokio::time::sleep(RETRY).await;
        };
        tokio::select! {
            () = served => {}
            _ = async { configs.wait_for(|config| pick(config) != settings).await.is_ok() } => {}
        }
    }
}
