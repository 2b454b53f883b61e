//! Writes the log on a thread of its own, so that a slow reader of it never delays a call.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::Duration;

use gateway_config::Config;

use super::Observer;
use crate::journal::Record;

const BACKLOG: usize = 16_384;

/// How long the last records may take before the program ends without them.
const LAST_WORDS: Duration = Duration::from_secs(1);

pub(crate) struct Logger {
    /// Each record, with how many were dropped just before it.
    records: SyncSender<(Record, u64)>,
    dropped: u64,
    /// Disconnects when the thread has written everything.
    done: Receiver<()>,
}

impl Logger {
    pub(crate) fn start(config: Arc<Config>) -> io::Result<Self> {
        let (records, queue) = mpsc::sync_channel::<(Record, u64)>(BACKLOG);
        let (alive, done) = mpsc::channel();
        std::thread::Builder::new().name("log".to_owned()).spawn(move || {
            for (record, dropped) in queue {
                if dropped > 0 {
                    tracing::warn!(
                        event = "log_overflow",
                        alarm = true,
                        dropped,
                        reason = "the log's reader is too slow"
                    );
                }
                record.log(&config);
            }
            drop(alive);
        })?;
        Ok(Self { records, dropped: 0, done })
    }

    /// Waits for the log to be written. Returns whether it was.
    pub(crate) fn finish(self) -> bool {
        drop(self.records);
        self.done.recv_timeout(LAST_WORDS) != Err(RecvTimeoutError::Timeout)
    }
}

impl Observer for Logger {
    fn record(&mut self, record: Record) {
        let sent = self.records.try_send((record, self.dropped));
        self.dropped = if sent.is_ok() { 0 } else { self.dropped + 1 };
    }
}
