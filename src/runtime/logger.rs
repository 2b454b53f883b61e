//! Writes the log on a thread of its own, so that a slow reader of it never delays a call.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::mpsc::{self, Sender};
use std::time::Duration;

const BACKLOG: usize = 16_384;

/// How long the last entries may take before the program ends without them.
const LAST_WORDS: Duration = Duration::from_secs(1);

/// Writes something to the log, and may block in doing so.
type Entry = Box<dyn FnOnce() + Send>;

#[derive(Clone)]
pub struct Logger {
    entries: Sender<Entry>,
    counts: Arc<Counts>,
}

#[derive(Default)]
struct Counts {
    /// A bounded channel would take the memory of a full backlog from the start.
    waiting: AtomicUsize,
    /// Entries that found the backlog full and have not been owned up to.
    dropped: AtomicU64,
}

impl Logger {
    pub fn start() -> io::Result<Self> {
        let (entries, queue) = mpsc::channel::<Entry>();
        let logger = Self { entries, counts: Arc::default() };
        let counts = logger.counts.clone();
        std::thread::Builder::new().name("log".to_owned()).spawn(move || {
            for first in &queue {
                // No more than a backlog, so that a reader that never catches up is told as well.
                for entry in [first].into_iter().chain(queue.try_iter().take(BACKLOG)) {
                    entry();
                    counts.waiting.fetch_sub(1, Ordering::Relaxed);
                }
                if let dropped @ 1.. = counts.dropped.swap(0, Ordering::Relaxed) {
                    let reason = "the log's reader is too slow";
                    tracing::warn!(event = "log_overflow", alarm = true, dropped, reason);
                }
            }
        })?;
        Ok(logger)
    }

    /// Never waits.
    pub fn write(&self, entry: impl FnOnce() + Send + 'static) {
        match self.counts.waiting.load(Ordering::Relaxed) {
            ..BACKLOG => self.enqueue(Box::new(entry)),
            _ => _ = self.counts.dropped.fetch_add(1, Ordering::Relaxed),
        }
    }

    fn enqueue(&self, entry: Entry) {
        self.counts.waiting.fetch_add(1, Ordering::Relaxed);
        // The thread ends only when every sender has gone.
        drop(self.entries.send(entry));
    }

    /// Gives the reader a moment to take what is left.
    pub fn finish(self) {
        let (written, done) = mpsc::channel();
        self.enqueue(Box::new(move || _ = written.send(())));
        let _ = done.recv_timeout(LAST_WORDS);
    }
}
