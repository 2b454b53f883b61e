//! The alerts, aliases and positions at one moment, as the API gives them.

use gateway_config::{Kmh, Metres};
use jiff::Timestamp;
use lmr_types::clock::Instant;
use lmr_types::railway::{AlertId, PersonId, Place, Refusal};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::alerts::{Alert, unknown};
use super::people::Person;
pub use super::recipients::Reach;
use super::{AlertSource, Criteria, Railway};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct AlertView {
    pub alert: AlertId,
    #[schema(value_type = String, format = DateTime)]
    pub raised: Timestamp,
    pub initiator: String,
    /// Those under which outside systems raised it.
    pub keys: Vec<String>,
    /// Where its voice is; none while no group is free.
    pub group: Option<String>,
    pub criteria: Criteria,
    pub text: String,
    pub prompt: bool,
    pub voice: bool,
    pub recipients: Vec<RecipientView>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RecipientView {
    pub identity: String,
    /// Their alias, or else their name or identity.
    pub name: String,
    pub reach: Reach,
    /// What the last attempt failed on.
    pub trouble: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct UserView {
    pub identity: String,
    /// Their alias, or else their name or identity.
    pub name: String,
    pub aliases: Vec<String>,
    /// None if they have never had a fix. No alert that goes by place can then take them in.
    pub position: Option<PositionView>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct PositionView {
    #[serde(flatten)]
    pub place: Place,
    #[schema(value_type = Option<f64>)]
    pub accuracy_m: Option<Metres>,
    #[schema(value_type = Option<f64>)]
    pub speed_kmh: Option<Kmh>,
    pub heading: Option<f64>,
    pub age_s: f64,
    pub stale: bool,
    /// How far from there they may be by now.
    #[schema(value_type = f64)]
    pub doubt_m: Metres,
}

impl Railway {
    pub fn view_alerts(&self) -> Vec<AlertView> {
        self.alerts.values().map(|alert| self.describe(alert)).collect()
    }

    pub fn view_alert(&self, id: AlertId) -> Result<AlertView, Refusal> {
        self.alerts.get(&id).map(|alert| self.describe(alert)).ok_or_else(|| unknown(id))
    }

    fn describe(&self, alert: &Alert) -> AlertView {
        let key = |cause: &AlertSource| {
            if let AlertSource::Operator { key, .. } = cause { key.clone() } else { None }
        };
        let recipients = alert.recipients.iter().map(|(&person, recipient)| RecipientView {
            identity: self.people[person].identity.to_string(),
            name: self.people.talker_of(person).short_name(),
            reach: recipient.reach,
            trouble: Some(recipient.trouble.clone()).filter(|it| !it.is_empty()),
        });
        AlertView {
            alert: alert.id,
            raised: alert.raised,
            initiator: self.initiator_name(alert),
            keys: alert.causes.iter().filter_map(key).collect(),
            group: alert.group.map(|group| self.config.group(group).name.clone()),
            criteria: alert.request.criteria.clone(),
            text: alert.request.text.clone(),
            prompt: alert.request.prompt,
            voice: alert.request.voice,
            recipients: recipients.collect(),
        }
    }

    /// A page of everybody who has been heard of, in the order in which they first were.
    pub fn view_users(&self, now: Instant, skip: usize, limit: usize) -> Vec<UserView> {
        self.people
            .iter()
            .skip(skip)
            .take(limit)
            .map(|(id, person)| self.describe_user(id, person, now))
            .collect()
    }

    pub fn view_user(&self, name: &str, now: Instant) -> Result<UserView, Refusal> {
        let id = self.people.find(&self.people.named(name)?);
        let id = id.ok_or_else(|| Refusal::Unknown(format!("{name:?} has not been heard of")))?;
        Ok(self.describe_user(id, &self.people[id], now))
    }

    fn describe_user(&self, id: PersonId, person: &Person, now: Instant) -> UserView {
        let settings = &self.config.railway;
        UserView {
            identity: person.identity.to_string(),
            name: self.people.talker_of(id).short_name(),
            aliases: person.aliases.iter().map(ToString::to_string).collect(),
            position: person.location.map(|it| PositionView {
                place: it.fix.place,
                accuracy_m: it.fix.accuracy,
                speed_kmh: it.fix.speed,
                heading: it.fix.heading,
                age_s: it.age(now).as_secs_f64(),
                stale: it.is_stale(now, settings),
                doubt_m: it.uncertainty(now, settings),
            }),
        }
    }
}
