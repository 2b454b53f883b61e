//! Routes for the other gateway of a pair, and for keepalived.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::Query;
use axum::extract::rejection::QueryRejection;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tokio::net::UnixListener;
use tokio::sync::watch;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::{Problem, Requester, State, listen, problem};
use crate::checkpoint_store;
use crate::control::{Control, Refusal};

/// How long a request for the memory waits for it to change.
pub(crate) const LONG_POLL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Active,
    Standby,
}

#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
pub struct Standing {
    pub role: Role,
    /// When a standby last knew its copy to be up to date.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub copied: Option<Timestamp>,
}

impl fmt::Display for Standing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.role, self.copied) {
            (Role::Active, _) => f.write_str("active"),
            (Role::Standby, None) => f.write_str("standby; the partner has not been reached"),
            (Role::Standby, Some(at)) => {
                let age = Timestamp::now().duration_since(at).as_secs();
                write!(f, "standby; in step with the partner {age} s ago")
            }
        }
    }
}

pub(super) fn routes() -> OpenApiRouter<Arc<Control>> {
    OpenApiRouter::new().routes(routes!(role)).routes(routes!(memory))
}

/// Whether the gateway is active or the standby. If active, the loop that carries calls answers.
#[utoipa::path(get, path = "/role", responses((status = OK, body = Standing), (status = SERVICE_UNAVAILABLE, body = Problem)))]
async fn role(control: State) -> Result<Json<Standing>, Refusal> {
    control.ask(|_, _| Json(Standing { role: Role::Active, copied: None })).await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Since {
    /// The `at` of the copy that the asker has. The answer waits a second for another.
    #[param(value_type = Option<String>, format = DateTime)]
    known: Option<Timestamp>,
}

/// What must outlast this process, as in `railway.json`.
#[utoipa::path(get, path = "/memory", params(Since), responses((status = OK, content_type = "application/json"), (status = NO_CONTENT)))]
async fn memory(
    control: State,
    asker: Requester,
    since: Result<Query<Since>, QueryRejection>,
) -> Result<Response, Refusal> {
    let Query(Since { known }) = since.map_err(|why| Refusal::Invalid(why.body_text()))?;
    // Only one that names a copy has shown that it can read them.
    if asker.role == gateway_config::Role::Standby && known.is_some() {
        control.standby.notify_one();
    }
    let Ok(memory) =
        tokio::time::timeout(LONG_POLL, control.checkpoint_store.other_than(known)).await
    else {
        return Ok(StatusCode::NO_CONTENT.into_response());
    };
    let json = tokio::task::spawn_blocking(move || checkpoint_store::encode(&memory)).await;
    let json = json.ok().and_then(Result::ok).ok_or(Refusal::Unavailable)?;
    Ok(([(header::CONTENT_TYPE, "application/json")], json).into_response())
}

/// A standby's control socket, which has only one thing to say.
pub(crate) async fn serve_standby(standing: watch::Receiver<Standing>, listener: UnixListener) {
    let role = move || std::future::ready(Json(*standing.borrow()));
    let why = "this gateway is the standby; ask the active one";
    let router = Router::new()
        .route("/api/v1/role", axum::routing::get(role))
        .fallback(async move || problem(StatusCode::SERVICE_UNAVAILABLE, why));
    listen::serve_routes(router, listener).await;
}
