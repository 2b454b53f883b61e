//! Routes for railway emergency alerts.

use std::sync::Arc;

use axum::Json;
use axum::extract::Path;
use lmr_core::railway::view::AlertView;
use lmr_core::railway::{AlertRequest, AlertSource};
use lmr_types::railway::AlertId;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::{Body, Problem, Requester, State};
use crate::control::{Control, Refusal};

const LONGEST_KEY: usize = 128;

pub(super) fn routes() -> OpenApiRouter<Arc<Control>> {
    let all = [
        routes!(list, raise),
        routes!(show, change),
        routes!(merge),
        routes!(end),
        routes!(set_signal, clear_signal),
    ];
    all.into_iter().fold(OpenApiRouter::new(), OpenApiRouter::routes)
}

impl Control {
    fn note_alert(&self, operator: &str, what: impl ToString, alert: AlertView) -> Json<AlertView> {
        self.note(operator, what, |event| {
            (event.alert, event.group) = (Some(alert.alert.0), alert.group.clone())
        });
        Json(alert)
    }
}

/// The open alerts, each with who was alerted and who could not be.
#[utoipa::path(get, path = "/alerts", operation_id = "list_alerts", responses((status = OK, body = [AlertView])))]
async fn list(control: State) -> Result<Json<Vec<AlertView>>, Refusal> {
    control.railway(|railway, _| Ok(Json(railway.view_alerts()))).await
}

/// One open alert.
#[utoipa::path(get, path = "/alerts/{id}", operation_id = "show_alert", params(("id" = u64, Path)),
    responses((status = OK, body = AlertView), (status = NOT_FOUND, body = Problem)))]
async fn show(control: State, Path(id): Path<AlertId>) -> Result<Json<AlertView>, Refusal> {
    control.railway(move |railway, _| railway.view_alert(id).map(Json)).await
}

/// Raises an alert. Needs a controller.
#[utoipa::path(post, path = "/alerts", operation_id = "raise_alert", request_body = AlertRequest,
    responses((status = OK, body = AlertView), (status = "4XX", body = Problem)))]
async fn raise(
    control: State,
    by: Requester,
    Body(alert_request): Body<AlertRequest>,
) -> Result<Json<AlertView>, Refusal> {
    let cause = AlertSource::Operator { name: by.title(&control.config()), key: None };
    let id = control.railway(|railway, cx| railway.raise(cause, alert_request, cx)).await?;
    // By now the links have said whom they cannot reach.
    let alert = control.railway(move |railway, _| railway.view_alert(id)).await?;
    Ok(control.note_alert(&by.name, "raised the alert", alert))
}

/// Replaces an alert's conditions and text. Needs a controller.
#[utoipa::path(put, path = "/alerts/{id}", operation_id = "change_alert", params(("id" = u64, Path)), request_body = AlertRequest,
    responses((status = OK, body = AlertView), (status = "4XX", body = Problem)))]
async fn change(
    control: State,
    by: Requester,
    Path(id): Path<AlertId>,
    Body(alert_request): Body<AlertRequest>,
) -> Result<Json<AlertView>, Refusal> {
    control.railway(move |railway, cx| railway.change(id, alert_request, cx)).await?;
    let alert = control.railway(move |railway, _| railway.view_alert(id)).await?;
    Ok(control.note_alert(&by.name, "changed the alert", alert))
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Merger {
    /// The alert that ends.
    pub alert: AlertId,
}

/// Takes another alert's conditions and recipients into this one. Needs a controller.
#[utoipa::path(post, path = "/alerts/{id}/merge", operation_id = "merge_alerts", params(("id" = u64, Path)), request_body = Merger,
    responses((status = OK, body = AlertView), (status = "4XX", body = Problem)))]
async fn merge(
    control: State,
    by: Requester,
    Path(id): Path<AlertId>,
    Body(Merger { alert: from }): Body<Merger>,
) -> Result<Json<AlertView>, Refusal> {
    control.railway(move |railway, cx| railway.merge(id, from, cx)).await?;
    let alert = control.railway(move |railway, _| railway.view_alert(id)).await?;
    Ok(control.note_alert(&by.name, format!("merged alert {from} into it"), alert))
}

/// Ends an alert, and returns it as it was. Needs a controller.
#[utoipa::path(post, path = "/alerts/{id}/end", operation_id = "end_alert", params(("id" = u64, Path)),
    responses((status = OK, body = AlertView), (status = NOT_FOUND, body = Problem)))]
async fn end(
    control: State,
    by: Requester,
    Path(id): Path<AlertId>,
) -> Result<Json<AlertView>, Refusal> {
    let name = by.title(&control.config());
    let ended = control.railway(move |railway, cx| {
        let alert = railway.view_alert(id)?;
        railway.end(id, &name, cx).map(|()| alert)
    });
    Ok(control.note_alert(&by.name, "ended the alert", ended.await?))
}

fn signal(by: &Requester, key: String) -> Result<AlertSource, Refusal> {
    if key.len() > LONGEST_KEY {
        return Err(Refusal::Invalid(format!("a key has at most {LONGEST_KEY} bytes")));
    }
    Ok(AlertSource::Operator { name: by.name.clone(), key: Some(key) })
}

/// Makes sure that there is such an alert under a key of the token's own choosing. It can be
/// repeated. Needs a signalling system or a controller.
#[utoipa::path(put, path = "/signals/{key}", params(("key" = String, Path)), request_body = AlertRequest,
    responses((status = OK, body = AlertView), (status = "4XX", body = Problem)))]
async fn set_signal(
    control: State,
    by: Requester,
    Path(key): Path<String>,
    Body(alert_request): Body<AlertRequest>,
) -> Result<Json<AlertView>, Refusal> {
    let (what, cause) = (format!("raised the alert under the key {key:?}"), signal(&by, key)?);
    let raised = control.railway(|railway, cx| {
        Ok((railway.alert_of(&cause).is_none(), railway.raise(cause, alert_request, cx)?))
    });
    let (is_new, id) = raised.await?;
    let alert = control.railway(move |railway, _| railway.view_alert(id)).await?;
    Ok(if is_new { control.note_alert(&by.name, what, alert) } else { Json(alert) })
}

#[derive(Serialize, ToSchema)]
struct Cleared {
    /// None if there was nothing under that key, or no longer.
    alert: Option<AlertId>,
}

/// Takes back what this token raised under a key. It can be repeated. Needs a signalling system or a
/// controller.
#[utoipa::path(delete, path = "/signals/{key}", params(("key" = String, Path)), responses((status = OK, body = Cleared)))]
async fn clear_signal(
    control: State,
    by: Requester,
    Path(key): Path<String>,
) -> Result<Json<Cleared>, Refusal> {
    let (what, name, cause) =
        (format!("cleared the key {key:?}"), by.name.clone(), signal(&by, key)?);
    let alert = control.railway(move |railway, cx| Ok(railway.clear(&cause, &name, cx))).await?;
    alert.inspect(|id| control.note(&by.name, what, |event| event.alert = Some(id.0)));
    Ok(Json(Cleared { alert }))
}
