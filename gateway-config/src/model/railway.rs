//! `[railway]`, `[[alias]]` and `[[restriction]]`

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crate::{AliasPattern, GroupId, Selector};

/// The role of a user who has been given none.
pub const MOBILE: &str = "mobile";

/// The role that receives every alert, and may end one.
pub const CONTROLLER: &str = "controller";

/// A length along the ground.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, PartialOrd, serde::Serialize, serde::Deserialize,
)]
pub struct Metres(pub f64);

/// A speed.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, PartialOrd, serde::Serialize, serde::Deserialize,
)]
pub struct Kmh(pub f64);

impl Kmh {
    /// How far it goes in this time.
    pub fn over(self, time: Duration) -> Metres {
        Metres(self.0 / 3.6 * time.as_secs_f64())
    }
}

/// The railway services.
#[derive(Clone, Debug, PartialEq)]
pub struct Railway {
    /// Whether an emergency button, or an MCPTT user's alert, raises a railway emergency alert.
    pub user_alerts: bool,
    /// Each carries one alert at a time.
    pub alert_groups: Vec<GroupId>,
    /// The roles whose users get a second alert only when their first has ended.
    pub one_alert_at_a_time: Vec<String>,
    /// A WAV file to play in place of the built-in prompt.
    pub prompt: Option<PathBuf>,
    /// From the GeoJSON file.
    pub areas: Arc<[Area]>,
    /// How far an alert reaches around its initiator, at the least.
    pub alert_radius: Metres,
    /// How far ahead in time an alert projects the movement of its initiator and of approaching
    /// users.
    pub look_ahead: Duration,
    /// A user whose position is older than this may have moved at top speed.
    pub stale_after: Duration,
    /// The fastest that anybody goes.
    pub top_speed: Kmh,
    /// The upper limit of position uncertainty.
    pub doubt_limit: Metres,
    /// The first that matches an alias applies to it.
    pub aliases: Vec<AliasRule>,
    /// Any one of them bars a call.
    pub restrictions: Vec<Restriction>,
}

/// An area, a station or a section of track.
#[derive(Clone, Debug, PartialEq)]
pub struct Area {
    /// Several features may share one, and are then alerted together.
    pub name: String,
    /// In degrees: x is the longitude.
    pub geometry: geo_types::Geometry,
    /// How far beyond the geometry it reaches.
    pub radius: Metres,
    /// The line speed.
    pub max_speed: Option<Kmh>,
}

/// What may be done with some aliases.
#[derive(Clone, Debug, PartialEq)]
pub struct AliasRule {
    /// The aliases that it is about.
    pub name: AliasPattern,
    /// Whether several may hold one at once.
    pub shared: bool,
    /// Whether a radio may take one from its holders.
    pub take_over: bool,
    /// The radios that may activate one themselves; empty is any.
    pub holders: Vec<Selector>,
    /// The statuses by which a radio acts on it. Only a name without a wildcard has any.
    pub statuses: Vec<(u16, AliasAction)>,
}

/// A change to who holds an alias.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum AliasAction {
    /// Hold it, beside any others.
    Activate,
    /// Hold it no longer.
    Deactivate,
    /// Hold it in place of all others.
    TakeOver,
}

/// Calls and messages that are not allowed. With neither `to` nor `groups` it is about all of them.
#[derive(Clone, Debug, PartialEq)]
pub struct Restriction {
    /// Named to whoever is refused, and in the log.
    pub name: String,
    /// Empty is anybody, even a caller who has not been named.
    pub from: Vec<Selector>,
    /// Callers to whom it does not apply.
    pub except: Vec<Selector>,
    /// People who may not be called.
    pub to: Vec<Selector>,
    /// Groups that may not be called.
    pub groups: Vec<GroupId>,
}
