//! The recipients of an alert: adding, notifying and removing them.

use std::time::Duration;

use gateway_config::MOBILE;
use lmr_types::clock::Instant;
use lmr_types::directory::Context;
use lmr_types::failure::DeliveryError;
use lmr_types::journal::Kind;
use lmr_types::railway::{AlertId, Notice, PersonId, Receipt};
use serde::{Deserialize, Serialize};

use super::alerts::Alert;
use super::criteria::Proximity;
use super::{AlertSource, Railway, RailwayAction};

/// A position report is acted on at once. This periodic check finds users whose position
/// uncertainty has grown to reach the area.
const CHECK: Duration = Duration::from_millis(500);

/// Between two prompts, and between two reports of who is alerted.
const PROMPT_GAP: Duration = Duration::from_secs(5);
const REPORT_GAP: Duration = Duration::from_secs(10);

/// Lets a late joiner's call come up before the prompt, and receipts come in before a report.
const NOTIFY_DELAY: Duration = Duration::from_secs(1);

/// A report names this many of each kind, which is about what a radio's display holds.
const NAMED: usize = 4;

/// How far an alert has got with one person.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema, strum::Display,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Reach {
    /// It waits until they are out of another alert.
    Held,
    /// A link has taken it, and has not said that it arrived.
    Sent,
    /// Their device or their system has confirmed it.
    Delivered,
    /// They cannot be addressed, and hear the alert's call only if they listen to its group.
    VoiceOnly,
    /// It is tried again and again.
    Unreachable,
}

pub(super) struct Recipient {
    pub(super) reach: Reach,
    /// Why they were not reached.
    pub(super) trouble: String,
    /// How many devices have not yet failed in the current attempt.
    pending_devices: usize,
    attempts: u32,
    retry_at: Option<Instant>,
    /// They were removed once and then alerted again. They now stay until they are far away, so
    /// that a radio which reports seldom is not repeatedly added and removed.
    pub(super) is_readmitted: bool,
}

impl Railway {
    pub(super) fn notify(&mut self, person: PersonId, notice: &Notice) -> usize {
        let devices = self.devices(&self.people.talker_of(person));
        let count = devices.len();
        self.actions.extend(
            devices.into_iter().map(|device| RailwayAction::Notify(device, notice.clone())),
        );
        count
    }

    /// Resolves the alert's criteria again, and reviews every user whom it may concern.
    pub(super) fn review_everybody(&mut self, id: AlertId, cx: &mut Context) {
        let Some(criteria) = self.alerts.get(&id).map(|alert| alert.request.criteria.clone())
        else {
            return;
        };
        let scope = self.scope_of(&criteria);
        let mut people = [self.named_by(&criteria, &scope), self.near_to(&scope)].concat();
        let Some(alert) = self.alerts.get_mut(&id) else { return };
        people.extend(alert.recipients.keys());
        (alert.scope, alert.check_at) = (scope, cx.now + CHECK);
        self.review_all(id, people, cx);
    }

    fn review_all(&mut self, id: AlertId, mut people: Vec<PersonId>, cx: &mut Context) {
        people.sort_unstable();
        people.dedup();
        people.into_iter().for_each(|person| self.review(id, person, cx));
    }

    pub(super) fn review_in_every_alert(&mut self, person: PersonId, cx: &mut Context) {
        self.alert_ids().into_iter().for_each(|id| self.review(id, person, cx));
    }

    /// Adds or removes one user. A user is removed only if they are outside the area even allowing
    /// for position uncertainty.
    fn review(&mut self, id: AlertId, person: PersonId, cx: &mut Context) {
        let Some(alert) = self.alerts.get(&id) else { return };
        let is_initiator = |cause: &AlertSource| matches!(cause, AlertSource::User(Some(who)) if self.people.find(who) == Some(person));
        let proximity = match alert.causes.iter().any(is_initiator) {
            true => Proximity::Inside,
            false => self.proximity(person, &alert.request.criteria, &alert.scope, cx.now),
        };
        match (alert.recipients.get(&person), proximity) {
            (None, Proximity::Inside | Proximity::Uncertain) => self.admit(id, person, cx),
            (Some(recipient), Proximity::Close) if recipient.is_readmitted => {}
            (Some(_), Proximity::Close | Proximity::Outside) => self.withdraw(id, person, cx),
            _ => {}
        }
    }

    pub(super) fn admit(&mut self, id: AlertId, person: PersonId, cx: &mut Context) {
        let must_wait = self.must_wait(person);
        let Some(alert) =
            self.alerts.get_mut(&id).filter(|it| !it.recipients.contains_key(&person))
        else {
            return;
        };
        let (reach, is_readmitted) = (Reach::Held, alert.withdrawn.remove(&person));
        let recipient = Recipient {
            reach,
            trouble: String::new(),
            pending_devices: 0,
            attempts: 0,
            retry_at: None,
            is_readmitted,
        };
        alert.recipients.insert(person, recipient);
        if must_wait
            && !alert.causes.iter().any(
                |it| matches!(it, AlertSource::User(Some(who)) if self.people.find(who) == Some(person)),
            )
        {
            return self.note(id, person, "held until their other alert ends", cx);
        }
        self.deliver(id, person, cx);
    }

    fn must_wait(&self, person: PersonId) -> bool {
        let roles = &self.config.railway.one_alert_at_a_time;
        let has_role = || {
            let user = self.people.talker_of(person).user;
            roles.iter().any(|role| role == user.as_ref().map_or(MOBILE, |it| &it.role))
        };
        let is_in =
            |alert: &Alert| alert.recipients.get(&person).is_some_and(|it| it.reach != Reach::Held);
        !roles.is_empty() && self.alerts.values().any(is_in) && has_role()
    }

    fn deliver(&mut self, id: AlertId, person: PersonId, cx: &mut Context) {
        let Some(alert) = self.alerts.get_mut(&id) else { return };
        let Some(recipient) = alert.recipients.get_mut(&person) else { return };
        recipient.reach = Reach::Sent;
        if alert.request.prompt || alert.request.voice {
            alert.call_at.get_or_insert(alert.quiet_until.0.max(cx.now + NOTIFY_DELAY));
        }
        self.note(id, person, "alerted", cx);
        self.send_again(id, person, cx);
    }

    /// Goes to every device at once: there is no time to find out which one they have with them.
    pub(super) fn send_again(&mut self, id: AlertId, person: PersonId, cx: &mut Context) {
        let is_told = |alert: &&Alert| {
            alert.recipients.get(&person).is_some_and(|it| it.reach != Reach::Held)
        };
        let Some(alert) = self.alerts.get(&id).filter(is_told) else { return };
        let (receipt, initiator) = (Receipt { alert: id, person }, self.initiator(alert));
        let notice =
            Notice::Alert { receipt, group: alert.group, initiator, text: self.alert_text(alert) };
        let devices = self.notify(person, &notice);
        if let Some(recipient) =
            self.alerts.get_mut(&id).and_then(|it| it.recipients.get_mut(&person))
        {
            (recipient.pending_devices, recipient.retry_at) = (devices, None);
            recipient.attempts += 1;
            if recipient.reach == Reach::Delivered {
                recipient.reach = Reach::Sent;
            }
        }
        if devices == 0 {
            self.handle_delivery_result(receipt, Err(DeliveryError::NoDevices), cx);
        }
    }

    /// A link has taken a notice that had failed before.
    pub fn handle_notice_accepted(
        &mut self,
        Receipt { alert: id, person }: Receipt,
        cx: &mut Context,
    ) {
        let recipient = self.alerts.get_mut(&id).and_then(|it| it.recipients.get_mut(&person));
        if let Some(recipient) =
            recipient.filter(|it| matches!(it.reach, Reach::Unreachable | Reach::VoiceOnly))
        {
            recipient.reach = Reach::Sent;
            self.note(id, person, "alerted again", cx);
        }
    }

    pub(super) fn handle_delivery_result(
        &mut self,
        Receipt { alert: id, person }: Receipt,
        outcome: Result<(), DeliveryError>,
        cx: &mut Context,
    ) {
        let devices = self.devices(&self.people.talker_of(person));
        let Some(alert) = self.alerts.get_mut(&id) else { return };
        let legs = alert.group.map_or(&[][..], |group| &self.config.group(group).legs);
        let is_on_air = devices.iter().any(|it| {
            self.config.link(it.link).kind.is_radio() && legs.iter().any(|leg| leg.link == it.link)
        });
        let is_open = |it: &&mut Recipient| !matches!(it.reach, Reach::Held | Reach::Delivered);
        let Some(recipient) = alert.recipients.get_mut(&person).filter(is_open) else { return };
        let Err(why) = outcome else {
            (recipient.reach, recipient.retry_at) = (Reach::Delivered, None);
            recipient.trouble.clear();
            return self.note(id, person, "delivered", cx);
        };
        recipient.pending_devices = recipient.pending_devices.saturating_sub(1);
        if recipient.pending_devices > 0 {
            return;
        }
        let (reach, words) = match is_on_air && (alert.request.prompt || alert.request.voice) {
            true => (Reach::VoiceOnly, "only by voice, if they listen to its group"),
            false => (Reach::Unreachable, "not reached"),
        };
        recipient.retry_at = Some(cx.now + Duration::from_secs(1 << recipient.attempts.min(6)));
        recipient.trouble = why.to_string();
        if std::mem::replace(&mut recipient.reach, reach) != reach {
            self.note(id, person, &format!("{words}: {why}"), cx);
        }
    }

    fn withdraw(&mut self, id: AlertId, person: PersonId, cx: &mut Context) {
        self.note(id, person, "withdrawn: they no longer meet its conditions", cx);
        let Some(mut alert) = self.alerts.remove(&id) else { return };
        if let Some(recipient) = alert.recipients.remove(&person) {
            alert.withdrawn.insert(person);
            self.notify_withdrawal(&alert, person, &recipient, "no longer concerns you", cx);
        }
        self.alerts.insert(id, alert);
    }

    /// Tells somebody that they are out of `alert`, and gives them the next that waits for them.
    pub(super) fn notify_withdrawal(
        &mut self,
        alert: &Alert,
        person: PersonId,
        recipient: &Recipient,
        ending: &str,
        cx: &mut Context,
    ) {
        if recipient.reach != Reach::Held {
            let (group, initiator) = (alert.group, self.initiator(alert));
            self.notify(
                person,
                &Notice::Withdrawn {
                    group,
                    initiator,
                    text: format!("Alert {} {ending}", alert.id),
                },
            );
        }
        let waits =
            |it: &&Alert| it.recipients.get(&person).is_some_and(|it| it.reach == Reach::Held);
        if let Some(next) =
            self.alerts.values().find(waits).map(|it| it.id).filter(|_| !self.must_wait(person))
        {
            self.deliver(next, person, cx);
        }
    }

    /// Puts a change in the journal, and has the initiator and the controllers told.
    fn note(&mut self, id: AlertId, person: PersonId, what: &str, cx: &mut Context) {
        let Some(alert) = self.alerts.get_mut(&id) else { return };
        let is_missed = what.starts_with("not reached");
        let kind = if is_missed { Kind::AlertUndelivered } else { Kind::AlertRecipient };
        alert.record(cx, kind, what).alarm(is_missed).talker = Some(self.people.talker_of(person));
        alert.report_at.get_or_insert(alert.quiet_until.1.max(cx.now + NOTIFY_DELAY));
    }

    /// Does whatever is due.
    pub(super) fn advance_alert(&mut self, id: AlertId, cx: &mut Context) {
        let now = cx.now;
        if let Some(alert) = self.alerts.get(&id).filter(|alert| alert.check_at <= now) {
            let failed =
                alert.recipients.iter().filter(|(_, it)| it.retry_at.is_some_and(|at| at <= now));
            let failed: Vec<_> = failed.map(|(&person, _)| person).collect();
            let mut near = self.near_to(&alert.scope);
            near.retain(|person| !alert.recipients.contains_key(person));
            self.review_all(id, near, cx);
            failed.into_iter().for_each(|person| self.send_again(id, person, cx));
            self.alerts.entry(id).and_modify(|alert| alert.check_at = now + CHECK);
        }
        let Some(alert) = self.alerts.get_mut(&id) else { return };
        if alert.call_at.take_if(|at| *at <= now).is_some() {
            alert.quiet_until.0 = now + PROMPT_GAP;
            let (prompt, stays) = (alert.request.prompt, alert.request.voice);
            self.actions.extend(
                alert.group.filter(|_| prompt || stays).map(|group| RailwayAction::Call {
                    group,
                    prompt,
                    stays,
                }),
            );
        }
        if alert.report_at.take_if(|at| *at <= now).is_some() {
            alert.quiet_until.1 = now + REPORT_GAP;
            self.report_membership(id);
        }
    }

    fn report_membership(&mut self, id: AlertId) {
        let Some(alert) = self.alerts.get(&id) else { return };
        let list = |title: &str, of: &[Reach]| {
            let mut people = alert.recipients.iter().filter(|(_, it)| of.contains(&it.reach));
            let names: Vec<_> = people
                .by_ref()
                .take(NAMED)
                .map(|(&it, _)| self.people.talker_of(it).short_name())
                .collect();
            let more = Some(people.count()).filter(|&it| it > 0).map(|count| format!(" +{count}"));
            (!names.is_empty())
                .then(|| format!(" {title}: {}{}.", names.join(", "), more.unwrap_or_default()))
        };
        // A short display loses the end, so the trouble comes first.
        let lists = [
            list("Not reached", &[Reach::Unreachable]),
            list("Voice only", &[Reach::VoiceOnly]),
            list("Held", &[Reach::Held]),
            list("Alerted", &[Reach::Sent, Reach::Delivered]),
        ];
        let lists: String = lists.into_iter().flatten().collect();
        let lists = if lists.is_empty() { " Nobody is alerted yet." } else { &lists };
        let notice =
            Notice::Text(format!("Alert {id} from {}.{lists}", self.initiator_name(alert)));
        let initiators = alert.causes.iter().filter_map(|it| {
            if let AlertSource::User(who) = it { self.people.find(who.as_ref()?) } else { None }
        });
        let mut told: Vec<_> = initiators.chain(self.people.controllers.iter().copied()).collect();
        told.sort_unstable();
        told.dedup();
        told.into_iter().for_each(|person| _ = self.notify(person, &notice));
    }
}
