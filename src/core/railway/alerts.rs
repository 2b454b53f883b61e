//! The life cycle of an alert: raising, changing, merging and ending it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::time::Duration;

use gateway_config::GroupId;
use jiff::Timestamp;
use lmr_types::clock::Instant;
use lmr_types::directory::Context;
use lmr_types::identity::Identity;
use lmr_types::journal::{Kind, Record};
use lmr_types::railway::{AlertId, PersonId, Refusal};
use serde::{Deserialize, Serialize};

use super::criteria::Scope;
use super::recipients::Recipient;
use super::{Criteria, Railway, RailwayAction};

/// The most alerts that can be open. An alert is never refused, so a further one is merged into the
/// newest.
const MAX_ALERTS: usize = 256;

/// What fits in one TETRA message beside the alert's number and initiator.
const MAX_TEXT: usize = 160;

/// What an alert is to be.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
#[serde(rename = "Wish")]
#[schema(as = Wish)]
pub struct AlertRequest {
    pub criteria: Criteria,
    /// Up to 160 characters.
    pub text: String,
    /// Plays the spoken prompt on the alert's group, and again for late joiners. True unless given.
    pub prompt: bool,
    /// Keeps a call up on the alert's group, for people to talk.
    pub voice: bool,
}

impl Default for AlertRequest {
    fn default() -> Self {
        Self { criteria: Criteria::default(), text: String::new(), prompt: true, voice: false }
    }
}

/// Who raised an alert.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AlertSource {
    /// A controller or an outside system. Its `key` makes raising it again harmless.
    Operator { name: String, key: Option<String> },
    /// A user, who may not have been named yet.
    User(Option<Identity>),
}

pub(super) struct Alert {
    pub(super) id: AlertId,
    pub(super) raised: Timestamp,
    /// The first is the initiator; the rest raised alerts that were merged into this.
    pub(super) causes: Vec<AlertSource>,
    pub(super) request: AlertRequest,
    pub(super) scope: Scope,
    /// `None` while no group from the pool is free.
    pub(super) group: Option<GroupId>,
    pub(super) recipients: BTreeMap<PersonId, Recipient>,
    /// Those who have been withdrawn from it.
    pub(super) withdrawn: BTreeSet<PersonId>,
    /// When membership is next checked.
    pub(super) check_at: Instant,
    /// When its group is next called.
    pub(super) call_at: Option<Instant>,
    /// When the initiator and the controllers are next told who is in it.
    pub(super) report_at: Option<Instant>,
    /// The earliest times for the next call and the next report.
    pub(super) quiet_until: (Instant, Instant),
}

impl Alert {
    pub(super) fn new(
        id: AlertId,
        cause: AlertSource,
        request: AlertRequest,
        cx: &Context,
    ) -> Self {
        let (scope, group, recipients, withdrawn, call_at, quiet_until) = Default::default();
        let (raised, causes, check_at) = (cx.time(), vec![cause], cx.now);
        let report_at = Some(cx.now + Duration::from_secs(1));
        Self {
            id,
            raised,
            causes,
            request,
            scope,
            group,
            recipients,
            withdrawn,
            check_at,
            call_at,
            report_at,
            quiet_until,
        }
    }

    pub(super) fn next_deadline(&self) -> Instant {
        [self.call_at, self.report_at].into_iter().flatten().fold(self.check_at, Instant::min)
    }

    pub(super) fn record<'a>(
        &self,
        cx: &'a mut Context,
        kind: Kind,
        reason: impl Display,
    ) -> &'a mut Record {
        let record = cx.record(kind, reason);
        (record.alert, record.group) = (Some(self.id.0), self.group);
        record
    }
}

pub(super) fn unknown(id: AlertId) -> Refusal {
    Refusal::Unknown(format!("there is no open alert {id}"))
}

impl Railway {
    /// The open alert that has this among its causes.
    pub fn alert_of(&self, cause: &AlertSource) -> Option<AlertId> {
        self.alerts.values().find(|alert| alert.causes.contains(cause)).map(|alert| alert.id)
    }

    fn check_request(&self, request: &AlertRequest) -> Result<(), Refusal> {
        if request.text.chars().count() > MAX_TEXT || request.text.contains(char::is_control) {
            return Err(Refusal::Denied(format!(
                "`text` is one line of up to {MAX_TEXT} characters"
            )));
        }
        self.check(&request.criteria)
    }

    /// With a key that an open alert has, it changes that one instead.
    pub fn raise(
        &mut self,
        cause: AlertSource,
        request: AlertRequest,
        cx: &mut Context,
    ) -> Result<AlertId, Refusal> {
        self.check_request(&request)?;
        let is_keyed = matches!(cause, AlertSource::Operator { key: Some(_), .. });
        match self.alert_of(&cause).filter(|_| is_keyed).and_then(|id| self.alerts.get(&id)) {
            // The owner of a key may not remove the conditions that others have merged in.
            Some(alert) if alert.causes.len() > 1 => {
                Ok(self.extend_alert(alert.id, cause, request, cx))
            }
            Some(&Alert { id, .. }) => self.change(id, request, cx).map(|()| id),
            None => Ok(self.open(cause, request, None, cx)),
        }
    }

    pub(super) fn open(
        &mut self,
        cause: AlertSource,
        request: AlertRequest,
        group: Option<GroupId>,
        cx: &mut Context,
    ) -> AlertId {
        if let Some((&newest, _)) =
            self.alerts.last_key_value().filter(|_| self.alerts.len() >= MAX_ALERTS)
        {
            return self.extend_alert(newest, cause, request, cx);
        }
        self.last_alert.0 += 1;
        let id = self.last_alert;
        let mut alert = Alert::new(id, cause, request, cx);
        alert.group = group.or_else(|| self.free_group());
        let lack =
            if alert.group.is_none() { "; no group is free, so it has no voice" } else { "" };
        let reason = format_args!("{}{lack}", self.alert_text(&alert));
        alert
            .record(cx, Kind::AlertRaised, reason)
            .talker(self.initiator(&alert).as_ref())
            .alarm(true);
        alert.call_at = Some(cx.now + self.prompt_delay(&alert));
        alert.quiet_until.0 = cx.now + self.prompt_delay(&alert);
        self.alerts.insert(id, alert);
        self.apply_criteria(id, cx);
        id
    }

    pub fn change(
        &mut self,
        id: AlertId,
        mut request: AlertRequest,
        cx: &mut Context,
    ) -> Result<(), Refusal> {
        self.check_request(&request)?;
        let alert = self.alerts.get_mut(&id).ok_or_else(|| unknown(id))?;
        if alert.request == request {
            return Ok(());
        }
        std::mem::swap(&mut alert.request, &mut request);
        let (is_new_text, wants_call) = (
            alert.request.text != request.text,
            (alert.request.voice, alert.request.prompt) > (request.voice, request.prompt),
        );
        alert.call_at = alert.call_at.or(wants_call.then_some(cx.now));
        // Apply the new conditions without the hysteresis for users who left earlier.
        alert.withdrawn.clear();
        alert.recipients.values_mut().for_each(|it| it.is_readmitted = false);
        let reason = format!("its conditions are now {}", serde_json::json!(alert.request));
        alert.record(cx, Kind::AlertChanged, reason);
        let before: Vec<_> = alert.recipients.keys().copied().collect();
        self.apply_criteria(id, cx);
        before
            .into_iter()
            .filter(|_| is_new_text)
            .for_each(|person| self.send_again(id, person, cx));
        Ok(())
    }

    /// Adds another's cause and conditions to an alert.
    pub(super) fn extend_alert(
        &mut self,
        id: AlertId,
        cause: AlertSource,
        request: AlertRequest,
        cx: &mut Context,
    ) -> AlertId {
        let Some(alert) = self.alerts.get_mut(&id) else { return id };
        let before = alert.request.clone();
        if !alert.causes.contains(&cause) && !alert.request.criteria.is_too_long() {
            alert.causes.push(cause);
        }
        if !alert.request.criteria.is_too_long() {
            alert.request.criteria.absorb(request.criteria);
        }
        if !alert.request.text.contains(&request.text) {
            let both = [alert.request.text.as_str(), &request.text].join(" ");
            alert.request.text = both.trim().chars().take(MAX_TEXT).collect();
        }
        alert.call_at = alert.call_at.or((request.voice && !alert.request.voice).then_some(cx.now));
        (alert.request.voice, alert.request.prompt) =
            (alert.request.voice || request.voice, alert.request.prompt || request.prompt);
        if alert.request != before {
            let reason =
                format!("its conditions are widened to {}", serde_json::json!(alert.request));
            alert.record(cx, Kind::AlertChanged, reason);
            let told: Vec<_> = alert
                .recipients
                .keys()
                .copied()
                .filter(|_| alert.request.text != before.text)
                .collect();
            self.apply_criteria(id, cx);
            told.into_iter().for_each(|person| self.send_again(id, person, cx));
        }
        id
    }

    /// `from` ends, and its recipients are in `into` before they are out of it.
    pub fn merge(&mut self, into: AlertId, from: AlertId, cx: &mut Context) -> Result<(), Refusal> {
        if into == from {
            return Err(Refusal::Denied("an alert cannot be merged with itself".to_owned()));
        }
        self.alerts.get(&into).ok_or_else(|| unknown(into))?;
        let merged = self.alerts.remove(&from).ok_or_else(|| unknown(from))?;
        for cause in &merged.causes {
            self.extend_alert(into, cause.clone(), merged.request.clone(), cx);
        }
        // Some were in it though their position is not known, as after a restart.
        merged.recipients.keys().for_each(|&person| self.admit(into, person, cx));
        self.close(merged, &format!("is merged into alert {into}"), cx);
        Ok(())
    }

    /// `by` names who ended it.
    pub fn end(&mut self, id: AlertId, by: &str, cx: &mut Context) -> Result<(), Refusal> {
        let alert = self.alerts.remove(&id).ok_or_else(|| unknown(id))?;
        self.close(alert, &format!("was ended by {by}"), cx);
        Ok(())
    }

    /// Takes back one cause. The alert ends if it had no other. Returns the alert, if there was one.
    pub fn clear(&mut self, cause: &AlertSource, by: &str, cx: &mut Context) -> Option<AlertId> {
        let alert = self.alerts.values_mut().find(|alert| alert.causes.contains(cause))?;
        let id = alert.id;
        if alert.causes.len() == 1 {
            return self.end(id, by, cx).ok().map(|()| id);
        }
        alert.causes.retain(|it| it != cause);
        alert.record(
            cx,
            Kind::AlertChanged,
            format_args!("{by} cleared its part; it stays open for the others"),
        );
        Some(id)
    }

    /// `ending` completes "alert 3 ...".
    fn close(&mut self, alert: Alert, ending: &str, cx: &mut Context) {
        alert.record(cx, Kind::AlertEnded, format_args!("alert {} {ending}", alert.id));
        for (&person, recipient) in &alert.recipients {
            self.notify_withdrawal(&alert, person, recipient, ending, cx);
        }
        if let Some(group) = alert.group {
            let is_from_pool = self.config.railway.alert_groups.contains(&group);
            self.actions.push_back(RailwayAction::Dissolve { group, is_from_pool });
        }
        self.alert_ids().into_iter().for_each(|id| self.find_group(id, cx));
    }

    fn free_group(&self) -> Option<GroupId> {
        self.config
            .railway
            .alert_groups
            .iter()
            .copied()
            .find(|&group| self.alert_on(group).is_none())
    }

    pub(super) fn alert_on(&self, group: GroupId) -> Option<AlertId> {
        self.alerts.values().find(|alert| alert.group == Some(group)).map(|alert| alert.id)
    }

    /// Gives a group to an alert that has none, or whose own has gone, if one is free.
    pub(super) fn find_group(&mut self, id: AlertId, cx: &mut Context) {
        let free = self.free_group();
        let Some(alert) = self.alerts.get_mut(&id) else { return };
        alert.group.take_if(|&mut group| self.config.group(group).legs.is_empty());
        if alert.group.is_none() && free.is_some() {
            (alert.group, alert.call_at) = (free, Some(cx.now));
            alert.record(cx, Kind::AlertChanged, "a group has come free for it");
            let told: Vec<_> = alert.recipients.keys().copied().collect();
            told.into_iter().for_each(|person| self.send_again(id, person, cx));
        }
    }

    pub(super) fn apply_criteria(&mut self, id: AlertId, cx: &mut Context) {
        self.resolve_near_criteria(id, cx);
        self.review_everybody(id, cx);
        self.advance_alert(id, cx);
    }

    /// What recipients read.
    pub(super) fn alert_text(&self, alert: &Alert) -> String {
        let text = if alert.request.text.is_empty() {
            String::new()
        } else {
            format!(": {}", alert.request.text)
        };
        format!("EMERGENCY ALERT {} from {}{text}", alert.id, self.initiator_name(alert))
    }
}
