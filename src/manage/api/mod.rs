//! The HTTP interface: JSON under `/api/v1`, figures for Prometheus, and the console.

mod access;
pub mod alerts;
pub mod client;
mod console;
mod listen;
mod monitoring;
pub mod orders;
pub mod pair;
mod parties;
mod state;
mod streams;
pub mod talkers;
pub mod users;

use std::sync::Arc;

use axum::extract::{FromRequest, Request};
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router, middleware};
use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::openapi::security::{HttpAuthScheme, HttpBuilder, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Info, OpenApi, Paths};
use utoipa_axum::router::OpenApiRouter;

pub(super) use self::listen::{bind_socket, serve_socket, serve_tcp};
use super::control::{Control, Refusal};
use super::records;

type State = axum::extract::State<Arc<Control>>;

type Requester = axum::Extension<access::Operator>;

/// A request's JSON, which if it is wrong is refused like anything else.
struct Body<T>(T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for Body<T> {
    type Rejection = Refusal;

    async fn from_request(request: Request, state: &S) -> Result<Self, Refusal> {
        let body = Json::from_request(request, state).await;
        body.map(|Json(it)| Self(it)).map_err(|why| Refusal::Invalid(why.body_text()))
    }
}

/// The console loads nothing from elsewhere, and nothing that it shows can run.
const POLICY: &str = "default-src 'self'; media-src blob:; img-src 'self' data:; frame-ancestors 'none'; form-action 'none'; base-uri 'none'";

/// The body of every refusal.
#[derive(Serialize, Deserialize, utoipa::ToSchema)]
struct Problem {
    error: String,
}

fn problem(status: StatusCode, why: impl ToString) -> Response {
    (status, Json(Problem { error: why.to_string() })).into_response()
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let status = match self {
            Self::Unknown(_) => StatusCode::NOT_FOUND,
            Self::Conflict(_) => StatusCode::CONFLICT,
            Self::Invalid(_) => StatusCode::BAD_REQUEST,
            Self::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        };
        problem(status, self)
    }
}

fn router(control: Arc<Control>) -> Router {
    let v1 = state::routes()
        .merge(orders::routes())
        .merge(talkers::routes())
        .merge(parties::routes())
        .merge(streams::routes())
        .merge(alerts::routes())
        .merge(users::routes())
        .merge(pair::routes())
        .with_state(control.clone());
    let (routes, mut description) =
        OpenApiRouter::with_openapi(OpenApi::new(Info::new("lmr-gateway", "1"), Paths::new()))
            .nest("/api/v1", v1.merge(records::routes(control.event_bus.records.clone())))
            .merge(monitoring::routes().with_state(control.clone()))
            .split_for_parts();
    let bearer = SecurityScheme::Http(HttpBuilder::new().scheme(HttpAuthScheme::Bearer).build());
    description.components.get_or_insert_default().add_security_scheme("token", bearer);
    description.security = Some(vec![SecurityRequirement::new("token", [""; 0])]);
    // A router copies its handlers many times, so this one holds shared text and not the tree.
    let text = Bytes::from(serde_json::to_vec(&description).unwrap_or_default());
    let description = ([(header::CONTENT_TYPE, "application/json")], text);
    routes
        .route("/api/v1/openapi.json", axum::routing::get(description))
        .fallback(problem_of_path)
        .layer(middleware::from_fn_with_state(control, access::guard))
        .merge(console::routes())
        .layer(middleware::map_response(with_precautions))
}

async fn problem_of_path() -> Response {
    problem(StatusCode::NOT_FOUND, "there is no such route; /api/v1/openapi.json lists them")
}

async fn with_precautions(mut response: Response) -> Response {
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response
        .headers_mut()
        .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
