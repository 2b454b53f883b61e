//! Routes that show and steer the floor of a call.

use std::sync::Arc;

use axum::extract::Path;
use axum::extract::rejection::JsonRejection;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use gateway_config::TalkerLimit;
use lmr_core::call::{FloorOrder, TalkNumber};
use lmr_types::call::CallId;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::access::Operator;
use super::{Problem, State, problem};
use crate::control::{Control, Refusal};
use crate::talkers::FloorStatus;

type Answer = Result<Json<FloorStatus>, Refusal>;

pub(super) fn routes() -> OpenApiRouter<Arc<Control>> {
    let all = [routes!(talkers), routes!(limit), routes!(select), routes!(remove)];
    all.into_iter().fold(OpenApiRouter::new(), OpenApiRouter::routes)
}

/// Who has the floor of a call, and who waits for it.
#[utoipa::path(get, path = "/calls/{call}/talkers", params(("call" = u64, Path)),
    responses((status = OK, body = FloorStatus), (status = NOT_FOUND, body = Problem)))]
async fn talkers(control: State, Path(call): Path<u64>) -> Answer {
    control.talkers(CallId(call)).await.map(Json)
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Limit {
    #[schema(minimum = 1, maximum = 8)]
    pub limit: u8,
}

/// Sets how many may talk at once, for the rest of this call. A lower limit is met as talkers stop.
/// Needs a controller.
#[utoipa::path(post, path = "/calls/{call}/talkers/limit", params(("call" = u64, Path)), request_body = Limit,
    responses((status = OK, body = FloorStatus), (status = NOT_FOUND, body = Problem), (status = CONFLICT, body = Problem)))]
async fn limit(
    control: State,
    Extension(by): Extension<Operator>,
    Path(call): Path<u64>,
    body: Result<Json<Limit>, JsonRejection>,
) -> Response {
    match body.map(|Json(body)| TalkerLimit::new(body.limit)) {
        Ok(Some(limit)) => {
            let order = FloorOrder::Limit(limit);
            control.moderate(CallId(call), order, &by.name).await.map(Json).into_response()
        }
        Ok(None) => {
            let (least, most) = TalkerLimit::RANGE.into_inner();
            problem(StatusCode::BAD_REQUEST, format!("the limit must be from {least} to {most}"))
        }
        Err(rejection) => problem(StatusCode::BAD_REQUEST, rejection.body_text()),
    }
}

/// Gives the floor to somebody who waits for it, if need be in place of the weakest talker who is
/// not in an emergency. Needs a controller.
#[utoipa::path(post, path = "/calls/{call}/talkers/{id}/select", params(("call" = u64, Path), ("id" = u64, Path)),
    responses((status = OK, body = FloorStatus), (status = NOT_FOUND, body = Problem), (status = CONFLICT, body = Problem)))]
async fn select(
    control: State,
    Extension(by): Extension<Operator>,
    Path((call, id)): Path<(u64, u64)>,
) -> Answer {
    control.moderate(CallId(call), FloorOrder::Select(TalkNumber(id)), &by.name).await.map(Json)
}

/// Takes away the floor or a place in line, until the talker presses again. Needs a controller.
#[utoipa::path(post, path = "/calls/{call}/talkers/{id}/remove", params(("call" = u64, Path), ("id" = u64, Path)),
    responses((status = OK, body = FloorStatus), (status = NOT_FOUND, body = Problem)))]
async fn remove(
    control: State,
    Extension(by): Extension<Operator>,
    Path((call, id)): Path<(u64, u64)>,
) -> Answer {
    control.moderate(CallId(call), FloorOrder::Remove(TalkNumber(id)), &by.name).await.map(Json)
}
