//! The records over HTTP.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::http::{HeaderName, StatusCode};
use axum::response::{IntoResponse, Response};
use rusqlite::Connection;
use serde::Serialize;
use tokio::sync::Semaphore;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::audio::{Audio, Recording, Selection};
use super::error::{Error, Result};
use super::model::{CallDetail, CallRecord, StoredEvent};
use super::search::{self, CallFilter, Format, LogFilter};
use super::{Records, csv, schema};

/// Requests that are worked on at once. Each takes a thread, and perhaps some tens of megabytes.
const READERS: usize = 2;

/// How long a request waits for its turn.
const TURN: Duration = Duration::from_secs(20);

const PARTS: HeaderName = HeaderName::from_static("x-parts");

/// An extractor whose refusal is ours to word.
type Checked<T, E = QueryRejection> = std::result::Result<T, E>;

pub fn routes(records: Records) -> OpenApiRouter {
    OpenApiRouter::new()
        .routes(routes!(list_records))
        .routes(routes!(get_record))
        .routes(routes!(get_audio))
        .routes(routes!(list_log))
        .with_state(Archive { records, turns: Arc::new(Semaphore::new(READERS)) })
}

/// Search the call records
///
/// The newest first.
#[utoipa::path(get, path = "/records", tag = "records", params(CallFilter), responses(
    (status = OK, description = "One page of calls",
        content((Vec<CallRecord> = "application/json"), (String = "text/csv"))),
    (status = "default", description = "Why not", body = RecordsError),
))]
async fn list_records(
    State(archive): State<Archive>,
    filter: Checked<Query<CallFilter>>,
) -> Result<Response> {
    let Query(filter) = filter?;
    let answer = archive.read(move |db| {
        let calls = search::calls(&db, &filter)?;
        Ok(match filter.format {
            Format::Json => Json(calls).into_response(),
            Format::Csv => spreadsheet("records", csv::calls(&calls)),
        })
    });
    answer.await
}

/// One call, with its spurts, legs and events
#[utoipa::path(get, path = "/records/{call}", tag = "records", params(("call" = u64, Path)),
responses(
    (status = OK, description = "The call", body = CallDetail),
    (status = "default", description = "Why not", body = RecordsError),
))]
async fn get_record(
    State(archive): State<Archive>,
    call: Checked<Path<i64>, PathRejection>,
) -> Result<Response> {
    let Path(call) = call?;
    let answer = archive.read(move |db| match search::call(&db, call)? {
        Some(detail) => Ok(Json(detail).into_response()),
        None => Err(Error::NotFound(format!("there is no record of call {call}"))),
    });
    answer.await
}

/// What was said in a call
#[utoipa::path(get, path = "/records/{call}/audio", tag = "records",
params(("call" = u64, Path), Selection), responses(
    (status = OK, description = "Up to ten minutes of 16-bit mono", content_type = "audio/wav",
        headers(("X-Parts" = u64, description = "How many parts the recording has"))),
    (status = "default", description = "Why not", body = RecordsError),
))]
async fn get_audio(
    State(archive): State<Archive>,
    call: Checked<Path<i64>, PathRejection>,
    selection: Checked<Query<Selection>>,
) -> Result<Response> {
    let (Path(call), Query(selection)) = (call?, selection?);
    let codecs = archive.records.0.codecs.clone();
    let answer = archive.read(move |db| {
        let recording = Recording::read(&db, call, &selection)?;
        drop(db);
        let Audio { wav, part, parts } = recording.decode(&codecs)?;
        let spurt = selection.spurt.map(|spurt| format!("-spurt-{spurt}")).unwrap_or_default();
        let part = if parts > 1 { format!("-part-{part}-of-{parts}") } else { String::new() };
        let headers = [
            (CONTENT_TYPE, "audio/wav".to_owned()),
            (CONTENT_DISPOSITION, format!("inline; filename=\"call-{call}{spurt}{part}.wav\"")),
            (PARTS, parts.to_string()),
        ];
        Ok((headers, wav).into_response())
    });
    answer.await
}

/// Search the stored events
///
/// Decisions, alarms and operators' actions, the newest first.
#[utoipa::path(get, path = "/log", tag = "records", params(LogFilter), responses(
    (status = OK, description = "One page of events",
        content((Vec<StoredEvent> = "application/json"), (String = "text/csv"))),
    (status = "default", description = "Why not", body = RecordsError),
))]
async fn list_log(
    State(archive): State<Archive>,
    filter: Checked<Query<LogFilter>>,
) -> Result<Response> {
    let Query(filter) = filter?;
    let answer = archive.read(move |db| {
        let events = search::log(&db, &filter)?;
        Ok(match filter.format {
            Format::Json => Json(events).into_response(),
            Format::Csv => spreadsheet("log", csv::events(&events)),
        })
    });
    answer.await
}

fn spreadsheet(name: &str, csv: String) -> Response {
    let headers = [
        (CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (CONTENT_DISPOSITION, format!("attachment; filename=\"{name}.csv\"")),
    ];
    (headers, csv).into_response()
}

#[derive(Clone)]
struct Archive {
    records: Records,
    turns: Arc<Semaphore>,
}

impl Archive {
    /// Runs `answer` on a thread that may block, with a connection of its own.
    async fn read(
        self,
        answer: impl FnOnce(Connection) -> Result<Response> + Send + 'static,
    ) -> Result<Response> {
        let Ok(Ok(turn)) = tokio::time::timeout(TURN, self.turns.acquire_owned()).await else {
            return Err(Error::Busy);
        };
        let shared = self.records.0;
        let work = tokio::task::spawn_blocking(move || {
            // Held here, because the work goes on even if the client hangs up.
            let _turn = turn;
            if !shared.settings().records.enabled && !shared.path.exists() {
                return Err(Error::NotFound("records are turned off".to_owned()));
            }
            answer(schema::open_to_read(&shared.path)?)
        });
        work.await.map_err(std::io::Error::from)?
    }
}

#[derive(Serialize, ToSchema)]
struct RecordsError {
    error: String,
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let (status, error) = match self {
            Self::BadRequest(why) => (StatusCode::BAD_REQUEST, why),
            Self::NotFound(why) => (StatusCode::NOT_FOUND, why),
            Self::NoDecoder(_) => (StatusCode::CONFLICT, self.to_string()),
            Self::Sqlite(_) | Self::Io(_) | Self::Version(_) | Self::Busy => {
                (StatusCode::SERVICE_UNAVAILABLE, format!("cannot read the records: {self}"))
            }
        };
        (status, Json(RecordsError { error })).into_response()
    }
}

impl From<QueryRejection> for Error {
    fn from(rejection: QueryRejection) -> Self {
        Self::BadRequest(rejection.body_text())
    }
}

impl From<PathRejection> for Error {
    fn from(_: PathRejection) -> Self {
        Self::BadRequest("that is not the number of a call".to_owned())
    }
}
