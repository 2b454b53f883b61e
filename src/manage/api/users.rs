//! Routes for users' aliases and positions, and for the areas that they move through.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::{Path, Query};
use gateway_config::{Alias, AliasAction, Kmh, Metres};
use geojson::{Feature, FeatureCollection};
use lmr_core::railway::view::UserView;
use lmr_types::railway::{Fix, Place};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::{Body, Problem, Requester, State};
use crate::control::{Control, Refusal};

/// So many users take the gateway's thread about a millisecond.
pub const PAGE: usize = 500;

pub(super) fn routes() -> OpenApiRouter<Arc<Control>> {
    let all =
        [routes!(users), routes!(user), routes!(change_alias), routes!(positions), routes!(areas)];
    all.into_iter().fold(OpenApiRouter::new(), OpenApiRouter::routes)
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Page {
    /// How many to pass over.
    #[serde(default)]
    skip: usize,
}

/// Those who have been heard of, with their aliases and positions, 500 at a time.
#[utoipa::path(get, path = "/users", params(Page), responses((status = OK, body = [UserView])))]
async fn users(
    control: State,
    Query(Page { skip }): Query<Page>,
) -> Result<Json<Vec<UserView>>, Refusal> {
    control.railway(move |railway, cx| Ok(Json(railway.view_users(cx.now, skip, PAGE)))).await
}

/// One user, by an identity or a name from the user table.
#[utoipa::path(get, path = "/users/{user}", params(("user" = String, Path)),
    responses((status = OK, body = UserView), (status = NOT_FOUND, body = Problem)))]
async fn user(control: State, Path(user): Path<String>) -> Result<Json<UserView>, Refusal> {
    control.railway(move |railway, cx| railway.view_user(&user, cx.now).map(Json)).await
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct AliasChange {
    #[schema(value_type = String)]
    pub alias: Alias,
    /// `activate`, `deactivate` or `take-over`.
    #[schema(value_type = String)]
    pub action: AliasAction,
}

/// Activates, deactivates or takes over a functional alias for a user. Needs a controller.
#[utoipa::path(post, path = "/users/{user}/aliases", params(("user" = String, Path)), request_body = AliasChange,
    responses((status = OK, body = UserView), (status = "4XX", body = Problem)))]
async fn change_alias(
    control: State,
    by: Requester,
    Path(user): Path<String>,
    Body(change): Body<AliasChange>,
) -> Result<Json<UserView>, Refusal> {
    let (what, how) = (format!("changed the alias {}", change.alias), format!("by {}", by.name));
    let changed = control.railway(move |railway, cx| {
        railway.change_alias(
            &railway.user_named(&user)?,
            &change.alias,
            change.action,
            &how,
            cx,
        )?;
        railway.view_user(&user, cx.now)
    });
    let user = changed.await?;
    control.note(&by.name, what, |event| event.talker = Some(user.identity.clone()));
    Ok(Json(user))
}

#[derive(Serialize, Deserialize, ToSchema, clap::Args)]
#[serde(deny_unknown_fields)]
pub struct Position {
    /// An identity, or a name from the user table
    user: String,
    /// Degrees north
    #[arg(allow_negative_numbers = true)]
    latitude: f64,
    /// Degrees east
    #[arg(allow_negative_numbers = true)]
    longitude: f64,
    /// How far off it may be
    #[arg(long)]
    accuracy_m: Option<f64>,
    /// The speed
    #[arg(long)]
    speed_kmh: Option<f64>,
    /// Degrees clockwise from north
    #[arg(long)]
    heading: Option<f64>,
    /// How long ago it was measured
    #[arg(long)]
    age_s: Option<f64>,
}

impl Position {
    fn fix(&self) -> Result<Fix, String> {
        let within = |name, value: Option<f64>, most: f64| match value {
            Some(it) if !(0.0..=most).contains(&it) => Err(format!("`{name}` is not 0 to {most}")),
            _ => Ok(value),
        };
        let place = Some(Place { latitude: self.latitude, longitude: self.longitude })
            .filter(|it| it.is_real());
        Ok(Fix {
            place: place.ok_or("it is not a place in degrees, or is the 0, 0 of no fix")?,
            accuracy: within("accuracy_m", self.accuracy_m, 1e7)?.map(Metres),
            speed: within("speed_kmh", self.speed_kmh, 600.0)?.map(Kmh),
            heading: within("heading", self.heading, 360.0)?,
            age: Duration::from_secs_f64(within("age_s", self.age_s, 1e7)?.unwrap_or(0.0)),
        })
    }
}

#[derive(Default, Serialize, Deserialize, ToSchema)]
pub struct Located {
    pub taken: usize,
    /// Why, for each that was not.
    pub refused: Vec<String>,
}

/// Says where users are. A bad entry does not keep the others from being taken. Needs a signalling
/// system or a controller.
#[utoipa::path(post, path = "/positions", request_body = [Position], responses((status = OK, body = Located)))]
async fn positions(
    control: State,
    Body(mut all): Body<Vec<Position>>,
) -> Result<Json<Located>, Refusal> {
    let mut located = Located::default();
    while !all.is_empty() {
        let page: Vec<_> = all.drain(..PAGE.min(all.len())).collect();
        let outcomes = control.railway(move |railway, cx| {
            let take = |it: &Position| {
                let taken = it.fix().and_then(|fix| {
                    let who = railway.user_named(&it.user);
                    who.and_then(|who| railway.locate(&who, fix, cx)).map_err(|why| why.to_string())
                });
                taken.map_err(|why| format!("{}: {why}", it.user))
            };
            Ok(page.iter().map(take).collect::<Vec<_>>())
        });
        for outcome in outcomes.await? {
            outcome.map_or_else(|why| located.refused.push(why), |()| located.taken += 1);
        }
    }
    Ok(Json(located))
}

/// The areas, stations and track sections, as GeoJSON with `name` and `radius_m`.
#[utoipa::path(get, path = "/areas", responses((status = OK, body = Object)))]
async fn areas(control: State) -> Json<FeatureCollection> {
    let feature = |area: &gateway_config::Area| {
        let mut feature = Feature::from(geojson::Geometry::from(&area.geometry));
        feature.set_property("name", area.name.as_str());
        feature.set_property("radius_m", area.radius.0);
        feature
    };
    Json(control.config().railway.areas.iter().map(feature).collect())
}
