//! Routes that have people call, bring them into a call and take them out. All but the one that
//! only looks need a controller, and are put on record with who asked.

use std::sync::Arc;

use axum::extract::Path;
use axum::extract::rejection::JsonRejection;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::Serialize;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::access::Operator;
use super::{Problem, State, problem};
use crate::control::{Control, Refusal};
use crate::parties::{CallOrder, Forwarding, People, Removal, RequestStatus};

type Requester = Extension<Operator>;
type Body<T> = Result<Json<T>, JsonRejection>;

pub(super) fn routes() -> OpenApiRouter<Arc<Control>> {
    let all = [
        routes!(private_call),
        routes!(remote_call),
        routes!(call_request),
        routes!(forward_call),
        routes!(remove_from_call),
    ];
    all.into_iter().fold(OpenApiRouter::new(), OpenApiRouter::routes)
}

async fn carry_out<T, A: Serialize, F: Future<Output = Result<A, Refusal>>>(
    body: Body<T>,
    act: impl FnOnce(T) -> F,
) -> Response {
    match body {
        Ok(Json(order)) => act(order).await.map(Json).into_response(),
        Err(rejection) => problem(StatusCode::BAD_REQUEST, rejection.body_text()),
    }
}

/// Rings a user and, once they have answered, whom they are to call. Needs a controller.
#[utoipa::path(post, path = "/calls/private", request_body = CallOrder,
    responses((status = OK, body = RequestStatus), (status = NOT_FOUND, body = Problem), (status = CONFLICT, body = Problem)))]
async fn private_call(control: State, Extension(by): Requester, body: Body<CallOrder>) -> Response {
    carry_out(body, |order| control.order_call(order, true, &by.name)).await
}

/// Asks a user's device to place a call, or rings one that cannot be asked. Needs a controller.
#[utoipa::path(post, path = "/calls/remote", request_body = CallOrder,
    responses((status = OK, body = RequestStatus), (status = NOT_FOUND, body = Problem), (status = CONFLICT, body = Problem)))]
async fn remote_call(control: State, Extension(by): Requester, body: Body<CallOrder>) -> Response {
    carry_out(body, |order| control.order_call(order, false, &by.name)).await
}

/// How one of the latest 256 orders to place a call stands.
#[utoipa::path(get, path = "/calls/requests/{request}", params(("request" = u64, Path)),
    responses((status = OK, body = RequestStatus), (status = NOT_FOUND, body = Problem)))]
async fn call_request(
    control: State,
    Path(request): Path<u64>,
) -> Result<Json<RequestStatus>, Refusal> {
    control.request_status(request).await.map(Json)
}

/// Brings people into a call as guests, who hear it and may talk. The call's `parties` show whether
/// they answer. Needs a controller.
#[utoipa::path(post, path = "/calls/{call}/forward", params(("call" = u64, Path)), request_body = Forwarding,
    responses((status = OK, body = People), (status = NOT_FOUND, body = Problem), (status = CONFLICT, body = Problem)))]
async fn forward_call(
    control: State,
    Extension(by): Requester,
    Path(call): Path<u64>,
    body: Body<Forwarding>,
) -> Response {
    carry_out(body, |order| control.forward(call, order, &by.name)).await
}

/// Ends one user's part in a call. Needs a controller.
#[utoipa::path(post, path = "/calls/{call}/remove", params(("call" = u64, Path)), request_body = Removal,
    responses((status = OK, body = People), (status = NOT_FOUND, body = Problem), (status = CONFLICT, body = Problem)))]
async fn remove_from_call(
    control: State,
    Extension(by): Requester,
    Path(call): Path<u64>,
    body: Body<Removal>,
) -> Response {
    carry_out(body, |order| control.remove_user(call, order, &by.name)).await
}
