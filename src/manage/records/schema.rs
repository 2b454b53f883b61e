//! Opening the database, and bringing its tables up to this version.

use std::fs::{self, OpenOptions};
use std::io::ErrorKind;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, OpenFlags, TransactionBehavior};

use super::Connect;
use super::error::{Error, Result};

/// Each takes the tables one version further. SQLite's `user_version` counts those applied.
const MIGRATIONS: &[&str] = &[include_str!("v1.sql"), include_str!("v2.sql")];

/// How long to wait for another program that has locked the file.
const LOCK_WAIT: Duration = Duration::from_secs(10);

pub(super) fn open_to_write(path: &Path, connect: &Connect) -> Result<Connection> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    // SQLite would let everybody read it. Its other files take this one's mode.
    match OpenOptions::new().write(true).create_new(true).mode(0o640).open(path) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => return Err(error.into()),
        _ => {}
    }
    let mut db = connect(path)?;
    db.busy_timeout(LOCK_WAIT)?;
    db.set_prepared_statement_cache_capacity(48);
    let version = version(&db)?;
    if version == 0 {
        db.pragma_update(None, "auto_vacuum", "incremental")?;
    }
    // With a write-ahead log no reader holds up the writer. `full` is for the loss of power.
    db.pragma_update(None, "journal_mode", "wal")?;
    db.pragma_update(None, "synchronous", "full")?;
    db.pragma_update(None, "journal_size_limit", 4_000_000)?;
    for (reached, migration) in (1_u32..).zip(MIGRATIONS).skip(version) {
        let step = db.transaction_with_behavior(TransactionBehavior::Immediate)?;
        step.execute_batch(migration)?;
        step.pragma_update(None, "user_version", reached)?;
        step.commit()?;
    }
    Ok(db)
}

pub(super) fn open_to_read(path: &Path) -> Result<Connection> {
    let db = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    db.busy_timeout(LOCK_WAIT)?;
    // One snapshot for as long as the connection lasts.
    db.execute_batch("BEGIN")?;
    version(&db)?;
    Ok(db)
}

pub(super) fn last_call(db: &Connection) -> Result<u64> {
    Ok(db.query_row("SELECT last_call FROM counter", [], |row| row.get(0))?)
}

fn version(db: &Connection) -> Result<usize> {
    let version: i64 = db.pragma_query_value(None, "user_version", |row| row.get(0))?;
    let known = usize::try_from(version).ok().filter(|&it| it <= MIGRATIONS.len());
    known.ok_or(Error::Version(version))
}
