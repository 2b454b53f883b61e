//! Finding calls and events.

use jiff::Timestamp;
use lmr_types::journal::Kind;
use rusqlite::types::{FromSql, FromSqlError, FromSqlResult, ValueRef};
use rusqlite::{Connection, OptionalExtension, Params, Result, Row, named_params};
use serde::Deserialize;
use serde::de::value::{Error as NameError, StrDeserializer};
use utoipa::{IntoParams, ToSchema};

use super::model::{CallDetail, CallRecord, LegRecord, Spurt, StoredEvent, Wait};
use crate::event::Event;

const PAGE: u32 = 100;

/// The most rows in any list.
const LONGEST_LIST: u32 = 10_000;

/// The most waits shown for one call.
const MOST_WAITS: u32 = 100;

const CALLS: &str = "
    SELECT *, (SELECT min(delivered) FROM legs WHERE call = calls.call) AS delivered,
        EXISTS (SELECT 1 FROM speech WHERE call = calls.call) AS recorded
    FROM calls";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Format {
    #[default]
    Json,
    Csv,
}

#[derive(Debug, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct CallFilter {
    /// Calls that had not ended before this time.
    #[param(value_type = Option<String>, format = DateTime)]
    since: Option<Timestamp>,
    /// Calls that had started by this time.
    #[param(value_type = Option<String>, format = DateTime)]
    until: Option<Timestamp>,
    group: Option<String>,
    /// The highest type that the call had.
    call_type: Option<String>,
    /// Calls with a leg on this link.
    link: Option<String>,
    /// Part of the name or identity of the caller, or of anyone who asked to talk.
    talker: Option<String>,
    emergency: Option<bool>,
    /// For the next page: the last call number of this one.
    before: Option<i64>,
    /// 100 unless given, and never more than 10000.
    limit: Option<u32>,
    #[serde(default)]
    #[param(inline)]
    pub(super) format: Format,
}

#[derive(Debug, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct LogFilter {
    #[param(value_type = Option<String>, format = DateTime)]
    since: Option<Timestamp>,
    #[param(value_type = Option<String>, format = DateTime)]
    until: Option<Timestamp>,
    alarm: Option<bool>,
    /// An operator's name, or `true` or `false` for whether any operator gave the order.
    operator: Option<String>,
    call: Option<i64>,
    /// The number of a railway emergency alert.
    alert: Option<i64>,
    /// For the next page: the last `id` of this one.
    before: Option<i64>,
    /// 100 unless given, and never more than 10000.
    limit: Option<u32>,
    #[serde(default)]
    #[param(inline)]
    pub(super) format: Format,
}

/// The newest first.
pub(super) fn calls(db: &Connection, filter: &CallFilter) -> Result<Vec<CallRecord>> {
    let sql = format!(
        "{CALLS} WHERE call < :before
            AND (:since IS NULL OR ended IS NULL OR ended >= :since)
            AND (:until IS NULL OR started <= :until)
            AND (:group IS NULL OR group_name = :group)
            AND (:call_type IS NULL OR call_type = :call_type)
            AND (:emergency IS NULL OR emergency = :emergency)
            AND (:link IS NULL
                OR EXISTS (SELECT 1 FROM legs WHERE call = calls.call AND link = :link))
            AND (:talker IS NULL OR instr(lower(caller), lower(:talker))
                OR EXISTS (SELECT 1 FROM spurts
                    WHERE call = calls.call AND instr(lower(talker), lower(:talker))))
         ORDER BY call DESC LIMIT :limit"
    );
    let params = named_params! {
        ":before": filter.before.unwrap_or(i64::MAX),
        ":since": filter.since.map(|time| time.as_millisecond()),
        ":until": filter.until.map(|time| time.as_millisecond()),
        ":group": filter.group,
        ":call_type": filter.call_type,
        ":emergency": filter.emergency,
        ":link": filter.link,
        ":talker": filter.talker,
        ":limit": filter.limit.unwrap_or(PAGE).min(LONGEST_LIST),
    };
    list(db, &sql, params, |row| call_record(db, row))
}

pub(super) fn call(db: &Connection, call: i64) -> Result<Option<CallDetail>> {
    let sql = format!("{CALLS} WHERE call = ?");
    let Some(record) = db.query_row(&sql, [call], |row| call_record(db, row)).optional()? else {
        return Ok(None);
    };
    let spurts = "
        SELECT *, row_number() OVER (ORDER BY id) AS spurt,
            (SELECT coalesce(sum(ms), 0) FROM speech WHERE call = ?1 AND talk = spurts.talk) AS ms
        FROM spurts WHERE call = ?1 ORDER BY id LIMIT ?2";
    let spurts = list(db, spurts, (call, LONGEST_LIST), spurt)?;
    let legs = list(db, "SELECT * FROM legs WHERE call = ? ORDER BY id", [call], leg)?;
    let events = "SELECT * FROM events WHERE call = ? ORDER BY id LIMIT ?";
    let events = list(db, events, (call, LONGEST_LIST), event)?;
    let truncated = events.len().max(spurts.len()) == LONGEST_LIST as usize
        || record.waits.len() == MOST_WAITS as usize;
    Ok(Some(CallDetail { record, spurts, legs, events, truncated }))
}

/// The newest first.
pub(super) fn log(db: &Connection, filter: &LogFilter) -> Result<Vec<StoredEvent>> {
    let sql = "
        SELECT * FROM events WHERE id < :before
            AND (:since IS NULL OR time >= :since)
            AND (:until IS NULL OR time <= :until)
            AND (:alarm IS NULL OR alarm = :alarm)
            AND (:alert IS NULL OR alert = :alert)
            AND (:call IS NULL OR call = :call)
            AND (:operator IS NULL OR CASE :operator
                WHEN 'true' THEN operator IS NOT NULL
                WHEN 'false' THEN operator IS NULL
                ELSE operator = :operator END)
        ORDER BY id DESC LIMIT :limit";
    let params = named_params! {
        ":before": filter.before.unwrap_or(i64::MAX),
        ":since": filter.since.map(|time| time.as_millisecond()),
        ":until": filter.until.map(|time| time.as_millisecond()),
        ":alarm": filter.alarm,
        ":call": filter.call,
        ":alert": filter.alert,
        ":operator": filter.operator,
        ":limit": filter.limit.unwrap_or(PAGE).min(LONGEST_LIST),
    };
    list(db, sql, params, event)
}

fn list<T>(
    db: &Connection,
    sql: &str,
    params: impl Params,
    read: impl FnMut(&Row) -> Result<T>,
) -> Result<Vec<T>> {
    db.prepare_cached(sql)?.query_map(params, read)?.collect()
}

fn call_record(db: &Connection, row: &Row) -> Result<CallRecord> {
    let call = row.get("call")?;
    let waits = "SELECT * FROM waits WHERE call = ? ORDER BY id LIMIT ?";
    Ok(CallRecord {
        call,
        group: name(row, "group_name")?,
        call_type: name(row, "call_type")?,
        emergency: row.get("emergency")?,
        from: name(row, "from_link")?,
        caller: row.get("caller")?,
        started: time(row, "started")?,
        ended: time_if_any(row, "ended")?,
        end_reason: row.get("end_reason")?,
        delivered: row.get("delivered")?,
        recorded: row.get("recorded")?,
        waits: list(db, waits, (call, MOST_WAITS), wait)?,
    })
}

fn wait(row: &Row) -> Result<Wait> {
    Ok(Wait {
        stopped: row.get("stopped")?,
        rival: name(row, "rival")?,
        started: time(row, "started")?,
        ended: time_if_any(row, "ended")?,
        reason: row.get("reason")?,
    })
}

fn spurt(row: &Row) -> Result<Spurt> {
    Ok(Spurt {
        spurt: row.get("spurt")?,
        link: name(row, "link")?,
        talker: row.get("talker")?,
        requested: time_if_any(row, "requested")?,
        started: time_if_any(row, "started")?,
        ended: time_if_any(row, "ended")?,
        end_reason: row.get("end_reason")?,
        frames: row.get("frames")?,
        unheard: row.get("unheard")?,
        recorded_ms: row.get("ms")?,
    })
}

fn leg(row: &Row) -> Result<LegRecord> {
    Ok(LegRecord {
        link: row.get("link")?,
        setup_ms: row.get("setup_ms")?,
        frames: row.get("frames")?,
        dropped: row.get("dropped")?,
        delay_ms: row.get("delay_ms")?,
        delivered: row.get("delivered")?,
        outcome: row.get("outcome")?,
    })
}

fn event(row: &Row) -> Result<StoredEvent> {
    let event = Event {
        time: time(row, "time")?,
        event: row.get::<_, KindName>("event")?.0,
        alarm: row.get("alarm")?,
        call: row.get("call")?,
        alert: row.get("alert")?,
        group: row.get("group_name")?,
        call_type: row.get("call_type")?,
        link: row.get("link")?,
        talker: row.get("talker")?,
        talk: None,
        rival: row.get("rival")?,
        ms: row.get("ms")?,
        frames: row.get("frames")?,
        dropped: row.get("dropped")?,
        delivered: row.get("delivered")?,
        operator: row.get("operator")?,
        reason: row.get("reason")?,
    };
    Ok(StoredEvent { id: row.get("id")?, event })
}

fn name(row: &Row, column: &str) -> Result<String> {
    Ok(row.get::<_, Option<_>>(column)?.unwrap_or_default())
}

fn time(row: &Row, column: &str) -> Result<Timestamp> {
    Ok(row.get::<_, Millis>(column)?.0)
}

fn time_if_any(row: &Row, column: &str) -> Result<Option<Timestamp>> {
    Ok(row.get::<_, Option<Millis>>(column)?.map(|time| time.0))
}

/// A time as it is stored.
struct Millis(Timestamp);

impl FromSql for Millis {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        Timestamp::from_millisecond(value.as_i64()?).map(Self).map_err(FromSqlError::other)
    }
}

/// An event's kind, which is stored by its name.
struct KindName(Kind);

impl FromSql for KindName {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        Kind::deserialize(StrDeserializer::<NameError>::new(value.as_str()?))
            .map(Self)
            .map_err(FromSqlError::other)
    }
}
