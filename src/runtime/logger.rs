//! Writes the log on a thread of its own, so that a slow reader of it never delays a call.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, SyncSender};
use std::time::Duration;

const BACKLOG: usize = 16_384;

/// How long the last entries may take before the program ends without them.
const LAST_WORDS: Duration = Duration::from_secs(1);

/// Writes something to the log, and may block in doing so.
type Entry = Box<dyn FnOnce() + Send>;

#[derive(Clone)]
pub(crate) struct Logger {
    entries: SyncSender<Entry>,
    /// Entries that found the backlog full and have not been owned up to.
    dropped: Arc<AtomicU64>,
}

impl Logger {
    pub(crate) fn start() -> io::Result<Self> {
        let (entries, queue) = mpsc::sync_channel::<Entry>(BACKLOG);
        let dropped = Arc::<AtomicU64>::default();
        let unreported = dropped.clone();
        std::thread::Builder::new().name("log".to_owned()).spawn(move || {
            for first in &queue {
                first();
                // No more than a backlog, so that a reader that never catches up is told as well.
                queue.try_iter().take(BACKLOG).for_each(|entry| entry());
                if let dropped @ 1.. = unreported.swap(0, Ordering::Relaxed) {
                    let reason = "the log's reader is too slow";
                    tracing::warn!(event = "log_overflow", alarm = true, dropped, reason);
                }
            }
        })?;
        Ok(Self { entries, dropped })
    }

    /// Never waits.
    pub(crate) fn write(&self, entry: impl FnOnce() + Send + 'static) {
        if self.entries.try_send(Box::new(entry)).is_err() {
            self.dropped.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// Gives the reader a moment to take what is left.
    pub(crate) fn finish(self) {
        let (written, done) = mpsc::channel();
        // With the backlog full this waits, and the program must not.
        std::thread::spawn(move || {
            self.entries.send(Box::new(move || _ = written.send(()))).is_ok()
        });
        let _ = done.recv_timeout(LAST_WORDS);
    }
}
