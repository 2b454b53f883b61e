//! Writes a serial log on a thread of its own, so that a slow or full disk never delays the port.

use std::fs::{self, File};
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, SyncSender};
use std::time::UNIX_EPOCH;

use gateway_config::SerialLog;
use lmr_capture::serial_log::{Entry, EntryKind, header};

/// At this size the log becomes `NAME.log.1`, in place of the one before: over an hour of voice.
const LONGEST: u64 = 32 << 20;

const BACKLOG: usize = 4096;

pub(super) struct SerialLogWriter {
    entries: SyncSender<Entry>,
    dropped: Arc<AtomicU64>,
}

impl SerialLogWriter {
    pub(super) fn open(log: SerialLog) -> io::Result<Self> {
        let (entries, queue) = mpsc::sync_channel::<Entry>(BACKLOG);
        let dropped = Arc::<AtomicU64>::default();
        let mut pages = Pages { log, file: None, missing: dropped.clone(), is_failing: false };
        let write = move || queue.iter().for_each(|entry| pages.add(&entry));
        std::thread::Builder::new().name("serial-log".to_owned()).spawn(write)?;
        Ok(Self { entries, dropped })
    }

    pub(super) fn note(&self, entry_kind: EntryKind, bytes: &[u8]) {
        let entry = Entry {
            time: UNIX_EPOCH.elapsed().unwrap_or_default(),
            entry_kind,
            bytes: bytes.to_vec(),
        };
        if self.entries.try_send(entry).is_err() {
            self.dropped.fetch_add(1, Ordering::Relaxed);
        }
    }
}

struct Pages {
    log: SerialLog,
    /// With its length.
    file: Option<(File, u64)>,
    missing: Arc<AtomicU64>,
    is_failing: bool,
}

impl Pages {
    fn add(&mut self, entry: &Entry) {
        let missing = self.missing.swap(0, Ordering::Relaxed);
        let gap = if missing > 0 {
            format!("\n# {missing} entries are missing here\n")
        } else {
            String::new()
        };
        let outcome = self.write(&(gap + &entry.to_line()));
        if let Err(error) = &outcome {
            self.missing.fetch_add(missing + 1, Ordering::Relaxed);
            if !self.is_failing {
                let reason = format!("cannot write {}: {error}", self.log.path.display());
                tracing::warn!(event = "serial_log", alarm = true, reason);
            }
        }
        self.is_failing = outcome.is_err();
    }

    fn write(&mut self, line: &str) -> io::Result<()> {
        let (mut file, length) = self.file.take().map_or_else(|| self.open(), Ok)?;
        file.write_all(line.as_bytes())?;
        match length + line.len() as u64 {
            LONGEST.. => fs::rename(&self.log.path, self.log.path.with_added_extension("1"))?,
            length => self.file = Some((file, length)),
        }
        Ok(())
    }

    fn open(&self) -> io::Result<(File, u64)> {
        self.log.path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mut file = File::options().create(true).append(true).open(&self.log.path)?;
        let length = file.metadata()?.len();
        if length == 0 {
            file.write_all(header(self.log.link_type).as_bytes())?;
        }
        Ok((file, length))
    }
}
