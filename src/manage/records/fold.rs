//! Folds events and speech into calls, waits, legs and spurts.
//!
//! All state is in the tables, so a transaction that failed can simply be run again. No step relies
//! on an earlier one: that may have been dropped, and speech may overtake the events of its call.

use std::collections::BTreeMap;

use jiff::Timestamp;
use lmr_types::call::Speech;
use lmr_types::journal::Kind;
use rusqlite::{Connection, Params, Result, params};

use super::backlog::Entry;
use super::{Settings, frames};
use crate::event::Event;

pub(super) const INTERRUPTED: &str = "interrupted: its end is not on record";

pub(super) struct RecordBuilder<'a> {
    pub(super) db: &'a Connection,
    pub(super) settings: &'a Settings,
    /// Added to each call's number.
    pub(super) shift: u64,
}

impl RecordBuilder<'_> {
    pub(super) fn store<'e>(&self, entries: impl Iterator<Item = &'e Entry>) -> Result<()> {
        let mut talks = BTreeMap::<_, Vec<&Speech>>::new();
        for entry in entries {
            match entry {
                Entry::Event { event, emergency } => self.event(event, *emergency)?,
                Entry::Speech(speech) => {
                    talks.entry((speech.call.0, speech.talk.serial)).or_default().push(speech)
                }
            }
        }
        for ((call, talk), speech) in talks {
            self.speech(call.saturating_add(self.shift), talk, &speech)?;
        }
        self.run(
            "UPDATE counter SET last_call = (SELECT max(call) FROM calls)
             WHERE last_call < (SELECT max(call) FROM calls)",
            [],
        )
    }

    fn speech(&self, call: u64, talk: u64, speech: &[&Speech]) -> Result<()> {
        self.touch(call, Timestamp::now(), speech.iter().any(|it| it.emergency))?;
        self.run("INSERT OR IGNORE INTO spurts (call, talk) VALUES (?, ?)", (call, talk))?;
        for row in speech.chunks(frames::PER_ROW) {
            let packed = frames::pack(row.iter().map(|it| it.frame.as_ref()));
            let ms = frames::duration(&packed).as_millis() as u64;
            self.run(
                "INSERT INTO speech (call, talk, ms, frames) VALUES (?, ?, ?, ?)",
                (call, talk, ms, packed),
            )?;
        }
        Ok(())
    }

    fn event(&self, event: &Event, emergency: bool) -> Result<()> {
        let call = event.call.map(|call| call.saturating_add(self.shift));
        let time = event.time.as_millisecond();
        // Only the core's events have a type.
        let own_call = call.filter(|_| event.call_type.is_some());
        if let Some(call) = own_call {
            self.touch(call, event.time, emergency)?;
        }
        self.run(
            "INSERT INTO events (time, event, alarm, emergency, call, group_name, call_type, link,
                talker, rival, ms, frames, dropped, delivered, operator, reason, alert)
             VALUES (?, ?, ?, ?, (SELECT call FROM calls WHERE call = ?),
                ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            params![
                time,
                <&str>::from(event.event),
                event.alarm,
                emergency,
                // An operator may name a call that there never was.
                call.filter(|&call| i64::try_from(call).is_ok()),
                event.group,
                event.call_type,
                event.link,
                event.talker,
                event.rival,
                event.ms,
                event.frames,
                event.dropped,
                event.delivered,
                event.operator,
                event.reason,
                event.alert,
            ],
        )?;
        let Some(call) = own_call else { return Ok(()) };
        self.describe(call, event)?;
        self.spurt(call, event)?;
        self.leg(call, event)?;
        match event.event {
            Kind::CallStopped | Kind::CallQueued | Kind::CallRefused => self.run(
                "INSERT INTO waits (call, stopped, rival, started, reason) VALUES (?, ?, ?, ?, ?)",
                (call, event.event == Kind::CallStopped, &event.rival, time, &event.reason),
            ),
            Kind::CallResumed => end_waits(self.db, call, time),
            Kind::CallEnded => close(self.db, call, time, &event.reason),
            _ => Ok(()),
        }
    }

    /// Makes sure that the call has a row.
    fn touch(&self, call: u64, time: Timestamp, emergency: bool) -> Result<()> {
        self.run(
            "INSERT INTO calls (call, emergency, started, last_seen) VALUES (?1, ?2, ?3, ?3)
             ON CONFLICT DO UPDATE SET emergency = emergency OR ?2,
                started = min(started, ?3), last_seen = max(last_seen, ?3)",
            (call, emergency, time.as_millisecond()),
        )
    }

    fn describe(&self, call: u64, event: &Event) -> Result<()> {
        let priority = self.settings.priority(event).map_or(u8::MAX, |priority| priority.0);
        self.run(
            "UPDATE calls SET group_name = ?2, call_type = ?3, priority = ?4
             WHERE call = ?1 AND (priority IS NULL OR priority > ?4)",
            (call, &event.group, &event.call_type, priority),
        )?;
        if event.event != Kind::CallStarted {
            return Ok(());
        }
        self.run(
            "UPDATE calls SET from_link = ?2, caller = ?3 WHERE call = ?1",
            (call, &event.link, &event.talker),
        )?;
        if event.group.as_deref() == Some(gateway_config::Config::PRIVATE) {
            return Ok(());
        }
        // A group has one call at a time, so the end of any other was dropped.
        interrupt(
            self.db,
            "SELECT call, last_seen FROM calls INDEXED BY open_calls
             WHERE ended IS NULL AND group_name = ? AND call < ?",
            (&event.group, call),
        )
    }

    fn spurt(&self, call: u64, event: &Event) -> Result<()> {
        let Some(talk) = event.talk else { return Ok(()) };
        let time = event.time.as_millisecond();
        self.run(
            "INSERT INTO spurts (call, talk, link, talker, requested) VALUES (?1, ?2, ?3, ?4, ?5)
             ON CONFLICT DO UPDATE SET link = ?3, talker = coalesce(?4, talker),
                requested = coalesce(requested, ?5)",
            (call, talk, &event.link, &event.talker, time),
        )?;
        // A radio system names its caller only with the first request for the floor.
        self.run(
            "UPDATE calls SET caller = ?3 WHERE call = ?1 AND caller IS NULL AND from_link = ?2
                AND ?4 = (SELECT min(talk) FROM spurts WHERE call = ?1)",
            (call, &event.link, &event.talker, talk),
        )?;
        match event.event {
            Kind::FloorGranted => self.run(
                "UPDATE spurts SET started = coalesce(started, ?3) WHERE call = ?1 AND talk = ?2",
                (call, talk, time),
            ),
            Kind::FloorDenied | Kind::TalkEnded => self.run(
                "UPDATE spurts SET ended = ?3, end_reason = ?4, frames = ?5, unheard = ?6
                 WHERE call = ?1 AND talk = ?2",
                (call, talk, time, &event.reason, event.frames, event.dropped),
            ),
            _ => Ok(()),
        }
    }

    fn leg(&self, call: u64, event: &Event) -> Result<()> {
        let Some(link) = &event.link else { return Ok(()) };
        self.run("INSERT OR IGNORE INTO legs (call, link) VALUES (?, ?)", (call, link))?;
        match event.event {
            Kind::LegUp => self.run(
                "UPDATE legs SET setup_ms = max(coalesce(setup_ms, 0), ?3)
                 WHERE call = ?1 AND link = ?2",
                (call, link, event.ms),
            ),
            Kind::LegOutcome => self.run(
                "UPDATE legs SET frames = ?3, dropped = ?4, delay_ms = ?5, delivered = ?6,
                    outcome = ?7
                 WHERE call = ?1 AND link = ?2",
                (call, link, event.frames, event.dropped, event.ms, event.delivered, &event.reason),
            ),
            _ => Ok(()),
        }
    }

    fn run(&self, sql: &str, params: impl Params) -> Result<()> {
        run(self.db, sql, params)
    }
}

/// Ends the calls that an earlier run left open.
pub(super) fn close_interrupted(db: &Connection) -> Result<()> {
    interrupt(db, "SELECT call, last_seen FROM calls INDEXED BY open_calls WHERE ended IS NULL", [])
}

fn interrupt(db: &Connection, which: &str, params: impl Params) -> Result<()> {
    let mut query = db.prepare_cached(which)?;
    let calls: Vec<(u64, i64)> =
        query.query_map(params, |row| row.try_into())?.collect::<Result<_>>()?;
    calls.into_iter().try_for_each(|(call, time)| close(db, call, time, INTERRUPTED))
}

fn close(db: &Connection, call: u64, time: i64, reason: &str) -> Result<()> {
    end_waits(db, call, time)?;
    let end = (call, time, reason);
    run(
        db,
        "UPDATE spurts SET ended = ?2, end_reason = ?3 WHERE call = ?1 AND ended IS NULL",
        end,
    )?;
    run(db, "UPDATE calls SET ended = ?2, end_reason = ?3 WHERE call = ?1", end)
}

fn end_waits(db: &Connection, call: u64, time: i64) -> Result<()> {
    run(db, "UPDATE waits SET ended = ?2 WHERE call = ?1 AND ended IS NULL", (call, time))
}

fn run(db: &Connection, sql: &str, params: impl Params) -> Result<()> {
    db.prepare_cached(sql)?.execute(params).map(drop)
}
