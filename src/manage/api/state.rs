//! Routes that say how things stand.

use std::sync::Arc;

use axum::{Extension, Json};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::State;
use super::access::Operator;
use crate::control::{Control, Refusal};
use crate::status::{Alarm, CallStatus, LinkStatus, Status};

pub(super) fn routes() -> OpenApiRouter<Arc<Control>> {
    let all = [
        routes!(status),
        routes!(links),
        routes!(calls),
        routes!(queue),
        routes!(alarms),
        routes!(site),
    ];
    all.into_iter().fold(OpenApiRouter::new(), OpenApiRouter::routes)
}

/// The links, calls, queue and alarms, at one moment.
#[utoipa::path(get, path = "/status", responses((status = OK, body = Status)))]
async fn status(control: State) -> Result<Json<Status>, Refusal> {
    control.status().await.map(Json)
}

/// Each link and its health.
#[utoipa::path(get, path = "/links", responses((status = OK, body = [LinkStatus])))]
async fn links(control: State) -> Result<Json<Vec<LinkStatus>>, Refusal> {
    Ok(Json(control.status().await?.links))
}

/// The calls on the air, the most urgent first.
#[utoipa::path(get, path = "/calls", responses((status = OK, body = [CallStatus])))]
async fn calls(control: State) -> Result<Json<Vec<CallStatus>>, Refusal> {
    Ok(Json(control.status().await?.calls))
}

/// The calls that wait, in the order in which they will resume.
#[utoipa::path(get, path = "/queue", responses((status = OK, body = [CallStatus])))]
async fn queue(control: State) -> Result<Json<Vec<CallStatus>>, Refusal> {
    Ok(Json(control.status().await?.queue))
}

/// The alarms that still hold or have not been acknowledged, the latest first.
#[utoipa::path(get, path = "/alarms", responses((status = OK, body = [Alarm])))]
async fn alarms(control: State) -> Json<Vec<Alarm>> {
    Json(control.alarm_table().alarms())
}

#[derive(Serialize, ToSchema)]
struct Site {
    /// Whose token this is.
    operator: String,
    role: String,
    groups: Vec<String>,
    /// The most urgent first.
    call_types: Vec<String>,
}

/// Who is asking, and the names that they can use in other requests.
#[utoipa::path(get, path = "/site", responses((status = OK, body = Site)))]
async fn site(control: State, Extension(operator): Extension<Operator>) -> Json<Site> {
    let config = control.config();
    Json(Site {
        operator: operator.name,
        role: operator.role.to_string(),
        groups: config
            .groups
            .iter()
            .filter(|it| !it.legs.is_empty())
            .map(|it| it.name.clone())
            .collect(),
        call_types: config.call_table.iter().map(|it| it.name.clone()).collect(),
    })
}
