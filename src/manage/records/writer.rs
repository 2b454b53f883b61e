//! The thread that writes.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use rusqlite::{Connection, TransactionBehavior};

use super::backlog::{Entry, Message};
use super::error::Result;
use super::fold::{self, RecordBuilder};
use super::{Connect, Settings, Shared, retention, schema};

/// How long speech is gathered for one write, and so the most of it that a crash loses. An event
/// is written at once.
const GATHER: Duration = Duration::from_millis(500);

/// The most entries in one transaction.
const BATCH: usize = 4096;

/// Between attempts on a disk that fails.
const RETRY: Duration = Duration::from_secs(1);

pub(super) struct Writer {
    shared: Arc<Shared>,
    messages: Receiver<Message>,
    connect: Connect,
    db: Option<Connection>,
    /// Kept until they are on the disk, so that a short fault loses nothing.
    pending: VecDeque<Entry>,
    /// Added to each call's number. It is known once the file has been opened, and is zero unless
    /// the file could not even be read at the start.
    shift: Option<u64>,
}

impl Writer {
    pub(super) fn new(shared: Arc<Shared>, messages: Receiver<Message>, connect: Connect) -> Self {
        Self { shared, messages, connect, db: None, pending: VecDeque::new(), shift: None }
    }

    /// Drops `tried` as soon as the number of the last call is known, or known not to be had.
    pub(super) fn run(mut self, tried: Sender<()>) {
        let mut outcome = self.attempt();
        if self.shift.is_none()
            && let Ok(last) =
                schema::open_to_read(&self.shared.path).and_then(|db| schema::last_call(&db))
        {
            self.shared.last_call.get_or_init(|| last);
        }
        drop(tried);

        let closing = loop {
            if let Some(closing) = self.gather(outcome) {
                break closing;
            }
            outcome = self.attempt();
        };
        while !self.pending.is_empty() && self.attempt() != Outcome::Failed {}
        drop((self.db, closing));
    }

    /// Takes in entries until it is time to write. Returns what came with the order to close.
    fn gather(&mut self, last: Outcome) -> Option<Sender<()>> {
        let mut due = Instant::now()
            + match last {
                Outcome::Done => GATHER,
                Outcome::MoreToDo => Duration::ZERO,
                Outcome::Failed => RETRY,
            };
        // This ends even in a flood, because the backlog fills.
        loop {
            match self.messages.recv_timeout(due.saturating_duration_since(Instant::now())).ok()? {
                Message::Store(entry) => {
                    if matches!(entry, Entry::Event { .. }) && last != Outcome::Failed {
                        due = Instant::now();
                    }
                    self.pending.push_back(entry);
                }
                Message::Close(closing) => return Some(closing),
            }
        }
    }

    fn attempt(&mut self) -> Outcome {
        self.shared.health.begin_work();
        let outcome = self.work(&self.shared.settings());
        let path = self.shared.path.display();
        self.shared.health.end_work(outcome.as_ref().err().map(|error| format!("{path}: {error}")));
        outcome.unwrap_or(Outcome::Failed)
    }

    /// After a failure the file is opened anew.
    fn work(&mut self, settings: &Settings) -> Result<Outcome> {
        if !settings.records.enabled && self.pending.is_empty() {
            self.db = None;
            return Ok(Outcome::Done);
        }
        // SQLite would go on writing to a file that somebody has deleted.
        let mut db = match self.db.take().filter(|_| self.shared.path.exists()) {
            Some(db) => db,
            None => self.open()?,
        };
        // Deleting is tried even if storing fails, since it may be what makes room.
        let stored = self.store(&mut db, settings);
        let more = retention::prune(&mut db, &settings.records, Timestamp::now());
        stored?;
        let more = more? || !self.pending.is_empty();
        self.db = Some(db);
        Ok(if more { Outcome::MoreToDo } else { Outcome::Done })
    }

    fn open(&mut self) -> Result<Connection> {
        let mut db = schema::open_to_write(&self.shared.path, &self.connect)?;
        if self.shift.is_none() {
            let stored = schema::last_call(&db)?;
            let shift = stored.saturating_sub(*self.shared.last_call.get_or_init(|| stored));
            let closing = db.transaction_with_behavior(TransactionBehavior::Immediate)?;
            fold::close_interrupted(&closing)?;
            closing.commit()?;
            self.shift = Some(shift);
            if shift > 0 {
                self.shared.health.remark(format!(
                    "the records could not be read at the start, so until the next start each \
                     call is stored under its number plus {shift}"
                ));
            }
        }
        Ok(db)
    }

    fn store(&mut self, db: &mut Connection, settings: &Settings) -> Result<()> {
        let count = self.pending.len().min(BATCH);
        if count > 0 {
            let batch = db.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let fold =
                RecordBuilder { db: &batch, settings, shift: self.shift.unwrap_or_default() };
            fold.store(self.pending.range(..count))?;
            batch.commit()?;
            self.pending.drain(..count);
            self.shared.backlog.settle(count);
        }
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Done,
    MoreToDo,
    Failed,
}
