//! Routes that change something. Each is put on record with who asked.

use std::sync::Arc;

use axum::extract::Path;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::access::Operator;
use super::{Body, Problem, Requester, State};
use crate::control::{Control, Refusal};
use crate::status::{Alarm, CallStatus, LinkStatus};

pub(super) fn routes() -> OpenApiRouter<Arc<Control>> {
    let all = [
        routes!(end_call),
        routes!(acknowledge),
        routes!(test_call),
        routes!(take_out),
        routes!(put_back),
        routes!(reload),
    ];
    all.into_iter().fold(OpenApiRouter::new(), OpenApiRouter::routes)
}

/// Ends a running or queued call, and returns it as it was. Needs a controller.
#[utoipa::path(post, path = "/calls/{call}/end", params(("call" = u64, Path)),
    responses((status = OK, body = CallStatus), (status = NOT_FOUND, body = Problem)))]
async fn end_call(
    control: State,
    Extension(by): Requester,
    Path(call): Path<u64>,
) -> Result<Json<CallStatus>, Refusal> {
    control.end_call(call, &by.name).await.map(Json)
}

/// Says that an alarm has been seen. Needs a controller.
#[utoipa::path(post, path = "/alarms/{id}/acknowledge", params(("id" = u64, Path)),
    responses((status = OK, body = Alarm), (status = NOT_FOUND, body = Problem)))]
async fn acknowledge(
    control: State,
    Extension(by): Requester,
    Path(id): Path<u64>,
) -> Result<Json<Alarm>, Refusal> {
    control.acknowledge(id, &by.name).map(Json)
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TestCall {
    pub group: String,
    /// If higher than the group's own. The call stops whatever that type stops.
    pub call_type: Option<String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Placed {
    pub call: u64,
}

/// Calls a group that is not in a call, and says a short clip to it. Needs a controller.
#[utoipa::path(post, path = "/test-calls", request_body = TestCall,
    responses((status = OK, body = Placed), (status = NOT_FOUND, body = Problem), (status = CONFLICT, body = Problem)))]
async fn test_call(
    control: State,
    Extension(by): Requester,
    Body(it): Body<TestCall>,
) -> Result<Json<Placed>, Refusal> {
    Ok(Json(Placed {
        call: control.test_call(&it.group, it.call_type.as_deref(), &by.name).await?,
    }))
}

async fn set_in_service(
    control: State,
    by: Operator,
    name: String,
    is_in_service: bool,
) -> Result<Json<LinkStatus>, Refusal> {
    control.set_in_service(&name, is_in_service, &by.name).await?;
    control
        .status()
        .await?
        .links
        .into_iter()
        .find(|link| link.name == name)
        .map(Json)
        .ok_or(Refusal::Unavailable)
}

/// Stops a link, until it is put back or the gateway restarts. Its calls go on without it. Needs an
/// administrator.
#[utoipa::path(post, path = "/links/{name}/out-of-service", params(("name" = String, Path)),
    responses((status = OK, body = LinkStatus), (status = NOT_FOUND, body = Problem)))]
async fn take_out(
    control: State,
    Extension(by): Requester,
    Path(name): Path<String>,
) -> Result<Json<LinkStatus>, Refusal> {
    set_in_service(control, by, name, false).await
}

/// Starts a link again. Needs an administrator.
#[utoipa::path(post, path = "/links/{name}/in-service", params(("name" = String, Path)),
    responses((status = OK, body = LinkStatus), (status = NOT_FOUND, body = Problem)))]
async fn put_back(
    control: State,
    Extension(by): Requester,
    Path(name): Path<String>,
) -> Result<Json<LinkStatus>, Refusal> {
    set_in_service(control, by, name, true).await
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Reloaded {
    pub summary: String,
}

/// Reads the configuration file again. Needs an administrator.
#[utoipa::path(post, path = "/reload", responses((status = OK, body = Reloaded), (status = CONFLICT, body = Problem)))]
async fn reload(control: State, Extension(by): Requester) -> Result<Json<Reloaded>, Refusal> {
    // In a task of its own, so that a client that goes away cannot leave it half done.
    let reloaded = tokio::spawn(async move { control.reload(&by.name).await }).await;
    Ok(Json(Reloaded { summary: reloaded.unwrap_or(Err(Refusal::Unavailable))? }))
}
