//! Routes for Prometheus and for health checks.

use std::sync::Arc;

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::{Problem, State, problem};
use crate::control::{Control, Refusal};
use crate::status::LinkState;

pub(super) fn routes() -> OpenApiRouter<Arc<Control>> {
    OpenApiRouter::new().routes(routes!(metrics)).routes(routes!(health)).routes(routes!(readiness))
}

/// Figures in Prometheus's text format.
#[utoipa::path(get, path = "/metrics", responses((status = OK, content_type = "text/plain")))]
async fn metrics(control: State) -> Result<Response, Refusal> {
    let (status, counts) = (control.status().await?, control.counts().await?);
    Ok(match control.metrics.render(&control.config(), &status, &counts) {
        Ok(text) => ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response(),
        Err(error) => problem(StatusCode::INTERNAL_SERVER_ERROR, error),
    })
}

/// Whether the loop that carries the calls is running.
#[utoipa::path(get, path = "/healthz", responses((status = OK), (status = SERVICE_UNAVAILABLE, body = Problem)))]
async fn health(control: State) -> Result<&'static str, Refusal> {
    control.ask(|_, _| "ok\n").await
}

/// Whether it is also of use: some link is neither down nor out of service.
#[utoipa::path(get, path = "/readyz", responses((status = OK), (status = SERVICE_UNAVAILABLE, body = Problem)))]
async fn readiness(control: State) -> Result<Response, Refusal> {
    let is_ready = control
        .status()
        .await?
        .links
        .iter()
        .any(|it| matches!(it.state, LinkState::Up | LinkState::Unknown));
    Ok(if is_ready {
        "ok\n".into_response()
    } else {
        problem(StatusCode::SERVICE_UNAVAILABLE, "no link is up")
    })
}
