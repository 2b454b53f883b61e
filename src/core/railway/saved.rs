//! The aliases and open alerts, as they are kept across a restart.

use gateway_config::Alias;
use jiff::Timestamp;
use lmr_types::directory::Context;
use lmr_types::identity::Identity;
use lmr_types::journal::Kind;
use lmr_types::railway::AlertId;
use serde::{Deserialize, Serialize};

use super::alerts::Alert;
use super::recipients::Reach;
use super::{AlertRequest, AlertSource, Railway};

/// Positions are left out: by the time they were read they would mislead.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Saved {
    last_alert: AlertId,
    alerts: Vec<SavedAlert>,
    /// Each holder's, the one that they are shown under first.
    aliases: Vec<(Identity, Vec<Alias>)>,
    configured: Vec<(Identity, Alias)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct SavedAlert {
    id: AlertId,
    raised: Timestamp,
    causes: Vec<AlertSource>,
    #[serde(rename = "wish")]
    request: AlertRequest,
    group: Option<String>,
    told: Vec<Identity>,
    held: Vec<Identity>,
}

impl Railway {
    pub fn save(&self) -> Saved {
        let alert = |alert: &Alert| {
            let who = |is_held: bool| {
                let chosen =
                    alert.recipients.iter().filter(|(_, it)| (it.reach == Reach::Held) == is_held);
                chosen.map(|(&person, _)| self.people[person].identity.clone()).collect()
            };
            SavedAlert {
                id: alert.id,
                raised: alert.raised,
                causes: alert.causes.clone(),
                request: alert.request.clone(),
                group: alert.group.map(|group| self.config.group(group).name.clone()),
                told: who(false),
                held: who(true),
            }
        };
        let holders = self.people.iter().filter(|(_, person)| !person.aliases.is_empty());
        Saved {
            last_alert: self.last_alert,
            alerts: self.alerts.values().map(alert).collect(),
            aliases: holders
                .map(|(_, person)| (person.identity.clone(), person.aliases.to_vec()))
                .collect(),
            configured: self.configured.clone(),
        }
    }

    /// Everybody is alerted again, since their links have forgotten them.
    pub(super) fn restore(&mut self, saved: Saved, cx: &mut Context) {
        (self.last_alert, self.configured) = (saved.last_alert, saved.configured);
        for (who, aliases) in &saved.aliases {
            let Some(person) = self.people.enrol(who) else { continue };
            aliases.iter().rev().for_each(|alias| _ = self.people.set_alias(person, alias, true));
        }
        for SavedAlert { id, raised, causes, request, group, .. } in saved.alerts.iter().cloned() {
            let group = self
                .config
                .groups
                .iter()
                .find(|it| Some(&it.name) == group.as_ref())
                .map(|it| it.id);
            let alert = Alert {
                raised,
                causes,
                group,
                ..Alert::new(id, AlertSource::User(None), request, cx)
            };
            let reason = format_args!(
                "{}; open since {raised:.0}, before the restart",
                self.alert_text(&alert)
            );
            alert.record(cx, Kind::AlertRaised, reason).alarm(true);
            self.alerts.insert(id, alert);
        }
        let told =
            saved.alerts.iter().flat_map(|alert| alert.told.iter().map(|who| (alert.id, who)));
        let held =
            saved.alerts.iter().flat_map(|alert| alert.held.iter().map(|who| (alert.id, who)));
        for (id, who) in told.chain(held) {
            self.people.enrol(who).into_iter().for_each(|person| self.admit(id, person, cx));
        }
        for id in self.alert_ids() {
            self.find_group(id, cx);
            self.review_everybody(id, cx);
        }
    }
}
