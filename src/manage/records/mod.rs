//! Call records and recorded speech, in one SQLite file.
//!
//! Events and speech go into the [`backlog`], from which the [`writer`]'s thread [`fold`]s them
//! into the tables. A second thread watches its [`health`], since a thread that is stuck in a write
//! cannot say so. The [`routes`] read on connections of their own.

mod audio;
mod backlog;
mod csv;
mod error;
mod fold;
mod frames;
mod health;
mod model;
mod retention;
mod routes;
mod schema;
mod search;
#[cfg(test)]
mod tests;
mod writer;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;
use std::time::Duration;

use codecs::Codecs;
use gateway_config::{Config, Priority};
use lmr_types::call::Speech;
use lmr_types::journal::Kind;
use rusqlite::Connection;

use self::backlog::{Backlog, Entry};
use self::health::Health;
pub use self::model::*;
pub use self::routes::routes;
use self::writer::Writer;
use super::event::Event;

const FILE: &str = "records.sqlite";

/// The longest that the disk may hold up the start of the gateway, or its end.
const PATIENCE: Duration = Duration::from_secs(5);

/// Opens the connection that writes.
type Connect = Box<dyn Fn(&Path) -> rusqlite::Result<Connection> + Send>;

#[derive(Clone)]
pub struct Records(Arc<Shared>);

struct Shared {
    path: PathBuf,
    codecs: Codecs,
    settings: Mutex<Arc<Settings>>,
    backlog: Backlog,
    health: Health,
    /// The number from which this run counts its calls.
    last_call: OnceLock<u64>,
}

/// What the records need of the configuration.
struct Settings {
    records: gateway_config::Records,
    /// By the name of the call type.
    priorities: HashMap<String, Priority>,
}

impl Records {
    /// Trouble with the disk goes to `report`, from another thread. It is stored only if it is
    /// [added](Self::add) like any other event.
    pub fn start(
        config: &Config,
        codecs: Codecs,
        report: impl Fn(Event) + Send + Sync + 'static,
    ) -> Self {
        Self::start_with(config, codecs, report, Box::new(|path| Connection::open(path)))
    }

    fn start_with(
        config: &Config,
        codecs: Codecs,
        report: impl Fn(Event) + Send + Sync + 'static,
        connect: Connect,
    ) -> Self {
        let (backlog, entries) = Backlog::new();
        let shared = Arc::new(Shared {
            path: config.gateway.state_dir.join(FILE),
            codecs,
            settings: Mutex::new(Arc::new(Settings::of(config))),
            backlog,
            health: Health::new(Box::new(report)),
            last_call: OnceLock::new(),
        });
        let (tried, first_try) = mpsc::channel::<()>();
        let (writer, watched) = (Writer::new(shared.clone(), entries, connect), shared.clone());
        let named = |name: &str| thread::Builder::new().name(name.to_owned());
        let started = named("records").spawn(move || writer.run(tried)).and_then(|_| {
            named("records-health").spawn(move || watched.health.watch(&watched.backlog))
        });
        if let Err(error) = started {
            shared.health.end_work(Some(format!("no thread could be started: {error}")));
            shared.health.check(&shared.backlog);
        }
        let _ = first_try.recv_timeout(PATIENCE);
        shared.last_call.get_or_init(|| 0);
        Self(shared)
    }

    /// Never waits.
    pub fn add(&self, event: &Event) {
        let settings = self.0.settings();
        if settings.records.enabled {
            let emergency = settings.is_emergency(event);
            self.0.backlog.offer(Entry::Event { event: Box::new(event.clone()), emergency });
        }
    }

    /// Never waits.
    pub fn speech(&self, speech: Speech) {
        if self.0.settings().records.enabled {
            self.0.backlog.offer(Entry::Speech(speech));
        }
    }

    /// The highest call number that had ever been stored at the start.
    pub fn last_call(&self) -> u64 {
        self.0.last_call.get().copied().unwrap_or_default()
    }

    /// The file stays where it was at the start.
    pub fn reconfigure(&self, config: &Config) {
        let settings = Arc::new(Settings::of(config));
        *lock(&self.0.settings) = settings;
    }

    /// Gives the disk a moment to take what is left, and reports what it did not take.
    pub fn finish(self) {
        let _ = self.0.backlog.close().recv_timeout(PATIENCE);
        self.0.health.close(&self.0.backlog);
    }
}

impl Shared {
    fn settings(&self) -> Arc<Settings> {
        lock(&self.settings).clone()
    }
}

impl Settings {
    fn of(config: &Config) -> Self {
        let priorities = config.call_table.iter().map(|it| (it.name.clone(), it.priority));
        Self { records: config.records.clone(), priorities: priorities.collect() }
    }

    fn priority(&self, event: &Event) -> Option<Priority> {
        self.priorities.get(event.call_type.as_ref()?).copied()
    }

    fn is_emergency(&self, event: &Event) -> bool {
        matches!(event.event, Kind::EmergencyAlert | Kind::EmergencyState)
            || event.alert.is_some()
            || self.priority(event) == Some(Priority(0))
    }
}

/// No lock here is held across I/O, or guards anything that could be left half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
