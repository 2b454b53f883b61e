//! The commands for alerts, aliases and positions.

use anyhow::{Result, ensure};
use gateway_config::{Alias, AliasAction, AliasPattern, Metres};
use hyper::Method;
use lmr_analysis::table::known;
use lmr_core::railway::view::{AlertView, PositionView, UserView};
use lmr_core::railway::{AlertRequest, Criteria, Vicinity};
use lmr_manage::api::alerts::Merger;
use lmr_manage::api::client::escaped;
use lmr_manage::api::users::{AliasChange, Located, PAGE, Position};
use lmr_types::railway::{AlertId, Place};

use super::Target;
use super::show::{listing, local};
use crate::cli::print;

/// Show, raise, change, merge or end railway emergency alerts
#[derive(clap::Args)]
pub(in crate::cli) struct Alerts {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    target: Target,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Alert whoever meets any one of the conditions, now or later
    Raise(Conditions),
    /// Replace an alert's conditions and text
    Change {
        /// Its number
        alert: u64,
        #[command(flatten)]
        conditions: Conditions,
    },
    /// Take one alert into another
    Merge {
        /// The alert that ends
        alert: u64,
        /// The alert that goes on
        #[arg(long)]
        into: u64,
    },
    /// End an alert
    End {
        /// Its number
        alert: u64,
    },
}

#[derive(Clone, clap::Args)]
#[command(group = clap::ArgGroup::new("whom").required(true).multiple(true))]
struct Conditions {
    /// An identity, or a name from the user table. Each condition may be repeated
    #[arg(long, group = "whom")]
    user: Vec<String>,
    /// A train's number
    #[arg(long, group = "whom")]
    train: Vec<String>,
    /// An alias, with ### for any part
    #[arg(long, group = "whom")]
    alias: Vec<AliasPattern>,
    /// The name of an area, station or track section
    #[arg(long, group = "whom")]
    area: Vec<String>,
    /// A circle, and those who are heading into it
    #[arg(long, group = "whom", value_name = "LAT,LON,METRES", value_parser = vicinity, allow_hyphen_values = true)]
    around: Vec<Vicinity>,
    /// A user, and those around and ahead of them
    #[arg(long, group = "whom", value_name = "USER")]
    near: Vec<String>,
    /// By place, alert only those who hold such an alias
    #[arg(long, value_name = "ALIAS")]
    only: Vec<AliasPattern>,
    /// Up to 160 characters for the recipients to read
    #[arg(long, default_value = "", hide_default_value = true)]
    text: String,
    /// Keep a call up on the alert's group, for people to talk
    #[arg(long)]
    voice: bool,
    /// Do not play the spoken prompt
    #[arg(long)]
    no_prompt: bool,
}

fn vicinity(text: &str) -> Result<Vicinity, &'static str> {
    match text.split(',').map(|it| it.trim().parse()).collect::<Result<Vec<f64>, _>>().as_deref() {
        Ok(&[latitude, longitude, radius]) => Ok(Vicinity {
            at: Place { latitude, longitude },
            towards: None,
            radius_m: Metres(radius),
        }),
        _ => Err("write it like 52.52,13.37,2000"),
    }
}

impl From<&Conditions> for AlertRequest {
    fn from(it: &Conditions) -> Self {
        let Conditions { user, train, alias, area, around, near, only, text, voice, no_prompt } =
            it.clone();
        let criteria = Criteria {
            users: user,
            trains: train,
            aliases: alias,
            areas: area,
            around,
            near,
            only,
        };
        Self { criteria, text, prompt: !no_prompt, voice }
    }
}

impl Alerts {
    pub(super) async fn run(&self) -> Result<()> {
        let target = &self.target;
        match &self.action {
            None => target.show("alerts", alerts).await,
            Some(Action::Raise(conditions)) => {
                target.ask(Method::POST, "alerts", AlertRequest::from(conditions), alert).await
            }
            Some(Action::Change { alert: id, conditions }) => {
                target
                    .ask(
                        Method::PUT,
                        &format!("alerts/{id}"),
                        AlertRequest::from(conditions),
                        alert,
                    )
                    .await
            }
            Some(Action::Merge { alert: id, into }) => {
                target
                    .ask(
                        Method::POST,
                        &format!("alerts/{into}/merge"),
                        Merger { alert: AlertId(*id) },
                        alert,
                    )
                    .await
            }
            Some(Action::End { alert: id }) => {
                target
                    .ask(Method::POST, &format!("alerts/{id}/end"), (), |it: AlertView| {
                        format!("ended alert {}", it.alert)
                    })
                    .await
            }
        }
    }
}

fn alerts(all: Vec<AlertView>) -> String {
    if all.is_empty() { "Alerts: none".to_owned() } else { all.into_iter().map(alert).collect() }
}

fn alert(it: AlertView) -> String {
    let group = it
        .group
        .map_or("with no group free for its voice".to_owned(), |group| format!("on {group}"));
    let title = format!(
        "Alert {} from {} at {}, {group}. {}",
        it.alert,
        it.initiator,
        local(it.raised),
        it.text
    );
    listing(
        title.trim_end(),
        &it.recipients,
        &[
            ("recipient", &|it| it.name.clone()),
            ("identity", &|it| it.identity.clone()),
            ("reach", &|it| it.reach.to_string()),
            ("why", &|it| known(it.trouble.as_ref())),
        ],
    )
}

fn users(rows: &[UserView]) -> String {
    let of = |user: &UserView, cell: fn(&PositionView) -> Option<String>| {
        known(user.position.as_ref().and_then(cell))
    };
    listing(
        "Users",
        rows,
        &[
            ("identity", &|it| it.identity.clone()),
            ("aliases", &|it| it.aliases.join(" ")),
            ("position", &|it| {
                of(it, |it| Some(format!("{:.5}, {:.5}", it.place.latitude, it.place.longitude)))
            }),
            (">within m", &|it| of(it, |it| Some(format!("{:.0}", it.doubt_m.0)))),
            (">km/h", &|it| of(it, |it| Some(format!("{:.0}", it.speed_kmh?.0)))),
            (">heading", &|it| of(it, |it| Some(format!("{:.0}", it.heading?)))),
            (">age s", &|it| of(it, |it| Some(format!("{:.0}", it.age_s)))),
        ],
    )
}

/// Show the users who have been heard of, with their aliases and positions
#[derive(clap::Args)]
pub(in crate::cli) struct Users {
    /// Only this one: an identity, or a name from the user table
    user: Option<String>,
    #[command(flatten)]
    target: Target,
}

impl Users {
    pub(super) async fn run(&self) -> Result<()> {
        if let Some(user) = &self.user {
            return self.target.show(&format!("users/{}", escaped(user)), |it| users(&[it])).await;
        }
        let (client, mut all) = (self.target.client()?, Vec::<UserView>::new());
        for skip in (0..).step_by(PAGE) {
            let page =
                client.fetch(Method::GET, &format!("users?skip={skip}"), String::new()).await?;
            all.extend(serde_json::from_slice::<Vec<_>>(&page)?);
            if all.len() < skip + PAGE {
                break;
            }
        }
        print(if self.target.json {
            serde_json::to_string(&all)?
        } else {
            users(&all).trim_start().to_owned()
        })
    }
}

/// Activate, deactivate or take over a functional alias for a user
#[derive(clap::Args)]
pub(in crate::cli) struct ChangeAlias {
    /// What to do
    #[arg(value_parser = ["activate", "deactivate", "take-over"])]
    action: String,
    /// As in de.4711.cab.driver@rail.example
    alias: Alias,
    /// An identity, or a name from the user table
    user: String,
    #[command(flatten)]
    target: Target,
}

impl ChangeAlias {
    pub(super) async fn run(&self) -> Result<()> {
        let action: AliasAction = serde_json::from_value(self.action.as_str().into())?;
        let (route, alias) = (format!("users/{}/aliases", escaped(&self.user)), self.alias.clone());
        self.target
            .ask(Method::POST, &route, AliasChange { alias, action }, |it| users(&[it]))
            .await
    }
}

/// Say where a user is
#[derive(clap::Args)]
pub(in crate::cli) struct Locate {
    #[command(flatten)]
    position: Position,
    #[command(flatten)]
    target: Target,
}

impl Locate {
    pub(super) async fn run(&self) -> Result<()> {
        let body = serde_json::to_string(&[&self.position])?;
        let answer = self.target.client()?.fetch(Method::POST, "positions", body).await?;
        let Located { refused, .. } = serde_json::from_slice(&answer)?;
        ensure!(refused.is_empty(), refused.concat());
        print(if self.target.json { String::from_utf8_lossy(&answer) } else { "taken".into() })
    }
}
