//! Deleting what is too old, or takes too much room: the oldest first, and emergencies last.

use std::time::Duration;

use gateway_config::Records as Limits;
use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension, Result, TransactionBehavior};

/// The most deletions in one transaction, so that storing gets its turn.
const STEPS: usize = 64;

/// Returns whether there may be more to delete.
pub(super) fn prune(db: &mut Connection, limits: &Limits, now: Timestamp) -> Result<bool> {
    let pass = db.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let mut steps = 0;
    while steps < STEPS && step(&pass, limits, now)? {
        steps += 1;
    }
    if steps > 0 {
        // Each row of the answer is a page given back to the file system.
        pass.pragma_query(None, "incremental_vacuum", |_| Ok(()))?;
    }
    pass.commit()?;
    Ok(steps == STEPS)
}

/// Deletes one thing, if anything has to go.
fn step(db: &Connection, limits: &Limits, now: Timestamp) -> Result<bool> {
    for (emergency, keep) in [(false, limits.keep), (true, limits.keep_emergencies)] {
        let limit = |age: Duration| now.as_millisecond().saturating_sub(age.as_millis() as i64);
        if let Some(before) = keep.map(limit)
            && delete_oldest(db, emergency, before)?
        {
            return Ok(true);
        }
    }
    Ok(bytes_used(db)? > limits.max_bytes && (make_room(db, false)? || make_room(db, true)?))
}

/// A stuck talk button must not push out the emergencies, so a running call gives way too.
fn make_room(db: &Connection, emergency: bool) -> Result<bool> {
    if delete_oldest(db, emergency, i64::MAX)? {
        return Ok(true);
    }
    for table in ["speech", "events"] {
        let sql = format!(
            "DELETE FROM {table} WHERE id IN (SELECT id FROM {table}
                WHERE call IN (SELECT call FROM calls WHERE emergency = ? AND ended IS NULL)
                ORDER BY id LIMIT 64)"
        );
        if db.execute(&sql, [emergency])? > 0 {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Deletes the call that ended first, or some events of no call that are older still.
fn delete_oldest(db: &Connection, emergency: bool, before: i64) -> Result<bool> {
    let oldest: Option<(u64, i64)> = db
        .prepare_cached(
            "SELECT call, ended FROM calls WHERE emergency = ? AND ended < ?
             ORDER BY ended LIMIT 1",
        )?
        .query_row((emergency, before), |row| row.try_into())
        .optional()?;
    let events = db
        .prepare_cached(
            "DELETE FROM events WHERE id IN (SELECT id FROM events
                WHERE call IS NULL AND emergency = ? AND time < ? ORDER BY time LIMIT 64)",
        )?
        .execute((emergency, oldest.map_or(before, |(_, ended)| ended)))?;
    let Some((call, _)) = oldest.filter(|_| events == 0) else { return Ok(events > 0) };
    for table in ["speech", "spurts", "legs", "waits", "events", "calls"] {
        db.prepare_cached(&format!("DELETE FROM {table} WHERE call = ?"))?.execute([call])?;
    }
    Ok(true)
}

fn bytes_used(db: &Connection) -> Result<u64> {
    let pragma = |name| db.pragma_query_value(None, name, |row| row.get::<_, u64>(0));
    Ok(pragma("page_count")?.saturating_sub(pragma("freelist_count")?) * pragma("page_size")?)
}
