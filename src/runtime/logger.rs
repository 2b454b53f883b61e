//! Writes the log on a thread of its own, so that a slow reader of it never delays a call.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::Duration;

use gateway_config::Config;

use super::Observer;
use crate::journal::Record;

const BACKLOG: usize = 16_384;

/// How long the last entries may take before the program ends without them.
const LAST_WORDS: Duration = Duration::from_secs(1);

/// Writes something to the log, and may block in doing so.
type Entry = Box<dyn FnOnce(&Config) + Send>;

pub(crate) struct Logger {
    entries: SyncSender<Entry>,
    /// Entries that found the backlog full and have not been owned up to.
    dropped: Arc<AtomicU64>,
    /// Disconnects when the thread has written everything.
    done: Receiver<()>,
}

impl Logger {
    pub(crate) fn start(config: Arc<Config>) -> io::Result<Self> {
        let (entries, queue) = mpsc::sync_channel::<Entry>(BACKLOG);
        let (alive, done) = mpsc::channel();
        let dropped = Arc::<AtomicU64>::default();
        let unreported = dropped.clone();
        std::thread::Builder::new().name("log".to_owned()).spawn(move || {
            for first in &queue {
                first(&config);
                // No more than a backlog, so that a reader that never catches up is told as well.
                queue.try_iter().take(BACKLOG).for_each(|entry| entry(&config));
                if let dropped @ 1.. = unreported.swap(0, Ordering::Relaxed) {
                    let reason = "the log's reader is too slow";
                    tracing::warn!(event = "log_overflow", alarm = true, dropped, reason);
                }
            }
            drop(alive);
        })?;
        Ok(Self { entries, dropped, done })
    }

    /// Never waits.
    pub(crate) fn write(&self, entry: impl FnOnce(&Config) + Send + 'static) {
        if self.entries.try_send(Box::new(entry)).is_err() {
            self.dropped.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// Gives the reader a moment to take what is left.
    pub(crate) fn finish(self) {
        drop(self.entries);
        let _ = self.done.recv_timeout(LAST_WORDS);
    }
}

impl Observer for Logger {
    fn record(&mut self, record: Record) {
        self.write(move |config| record.log(config));
    }
}
