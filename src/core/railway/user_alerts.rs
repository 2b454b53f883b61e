//! Alerts that users raise, which reach whoever is around them.

use std::time::Duration;

use gateway_config::{GroupId, LinkId, Metres};
use lmr_types::call::{Event, FloorRequest, Offer};
use lmr_types::directory::Context;
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::Kind;
use lmr_types::railway::{AlertId, PersonId, Refusal};

use super::alerts::Alert;
use super::{AlertRequest, AlertSource, Criteria, Railway, Vicinity};

/// The user who pressed the emergency button is about to speak, so the prompt waits this long.
const INITIATOR_PROMPT_DELAY: Duration = Duration::from_secs(5);

/// A position that is this new says where the emergency is. With an older one, the next counts too.
const CURRENT: Duration = Duration::from_secs(5);

impl Railway {
    pub(super) fn initiator(&self, alert: &Alert) -> Option<Talker> {
        let Some(AlertSource::User(who)) = alert.causes.first() else { return None };
        who.clone().map(|who| self.talker(who))
    }

    pub(super) fn initiator_name(&self, alert: &Alert) -> String {
        match alert.causes.first() {
            Some(AlertSource::Operator { name, .. }) => name.clone(),
            _ => self.initiator(alert).map_or("an unknown user".to_owned(), |it| it.short_name()),
        }
    }

    pub(super) fn prompt_delay(&self, alert: &Alert) -> Duration {
        if matches!(alert.causes.first(), Some(AlertSource::User(_))) {
            INITIATOR_PROMPT_DELAY
        } else {
            Duration::ZERO
        }
    }

    /// A radio is on its own group and cannot be moved, so that group becomes the alert's. Those who
    /// press their buttons on one group share an alert, as they share its voice.
    pub(super) fn raise_for_user(
        &mut self,
        who: Option<Identity>,
        group: Option<GroupId>,
        cx: &mut Context,
    ) {
        if !self.config.railway.user_alerts {
            return;
        }
        let criteria =
            Criteria { near: who.iter().map(Identity::to_string).collect(), ..Criteria::default() };
        let (request, is_named, cause) = (
            AlertRequest { criteria, ..AlertRequest::default() },
            who.is_some(),
            AlertSource::User(who),
        );
        let own = || self.alert_of(&cause).filter(|_| is_named && group.is_none());
        match group
            .and_then(|group| self.alert_on(group))
            .or_else(own)
            .and_then(|id| self.alerts.get_mut(&id))
        {
            Some(alert) if !is_named || alert.causes.contains(&cause) => {}
            Some(alert) => {
                let id = alert.id;
                alert
                    .causes
                    .iter_mut()
                    .filter(|it| **it == AlertSource::User(None))
                    .for_each(|it| *it = cause.clone());
                let talker = if let AlertSource::User(Some(who)) = &cause {
                    Some(self.people.talker(who.clone()))
                } else {
                    None
                };
                alert.record(cx, Kind::AlertChanged, "a user has raised it too").talker = talker;
                self.extend_alert(id, cause, request, cx);
            }
            None => _ = self.open(cause, request, group, cx),
        }
    }

    /// On some radio systems the button shows only as an emergency call, whose caller is named by
    /// their first words.
    pub(super) fn detect_emergency(
        &mut self,
        link: LinkId,
        group: GroupId,
        event: &Event,
        cx: &mut Context,
    ) {
        if !self.config.railway.user_alerts || !self.config.link(link).kind.is_radio() {
            return;
        }
        let is_emergency = |signalled_type| self.config.call_table[signalled_type].is_emergency();
        let alert = self.alert_on(group).and_then(|id| self.alerts.get(&id));
        let who = match (event, alert) {
            (
                &Event::Offered(Offer { signalled_type: Some(signalled_type), ref caller, .. }),
                None,
            ) if is_emergency(signalled_type) => caller.as_ref(),
            (&Event::Upgraded { signalled_type }, None) if is_emergency(signalled_type) => None,
            (Event::FloorRequested(FloorRequest { talker, .. }), Some(alert))
                if alert.causes.contains(&AlertSource::User(None)) =>
            {
                talker.as_ref()
            }
            _ => return,
        };
        self.raise_for_user(who.map(|it| it.identity.clone()), Some(group), cx);
    }

    pub(super) fn end_for_user(
        &mut self,
        who: Option<Identity>,
        group: Option<GroupId>,
        is_authorised: bool,
        cx: &mut Context,
    ) -> Result<(), Refusal> {
        let own = || self.alert_of(&AlertSource::User(Some(who.clone()?)));
        let Some(alert) = group
            .map_or_else(own, |group| self.alert_on(group))
            .and_then(|id| self.alerts.get(&id))
        else {
            return Ok(());
        };
        let (id, talker) = (alert.id, who.clone().map(|who| self.talker(who)));
        let by = talker.as_ref().map_or("the group's home".to_owned(), Talker::short_name);
        if talker.as_ref().is_some_and(Talker::is_controller) {
            return self.end(id, &by, cx);
        }
        // The group's home may cancel its users' alerts, but not an operator's alert on that group.
        let users =
            alert.causes.iter().filter(|it| is_authorised && matches!(it, AlertSource::User(_)));
        let own: Vec<_> = users.cloned().collect();
        if own.is_empty() {
            let why = "only a controller may end a railway emergency alert";
            alert.record(cx, Kind::CancelRefused, why).talker = talker;
            return Err(Refusal::Denied(why.to_owned()));
        }
        if own.len() == alert.causes.len() {
            return self.end(id, &by, cx);
        }
        self.alerts.entry(id).and_modify(|alert| alert.causes.retain(|it| !own.contains(it)));
        Ok(())
    }

    /// A new position may be what an alert has been waiting for.
    pub(super) fn follow_initiator(&mut self, person: PersonId, cx: &mut Context) {
        let is_them = |name: &String| {
            self.people.named(name).is_ok_and(|it| self.people.find(&it) == Some(person))
        };
        let waiting =
            self.alerts.values().filter(|alert| alert.request.criteria.near.iter().any(is_them));
        for id in waiting.map(|alert| alert.id).collect::<Vec<_>>() {
            self.apply_criteria(id, cx);
        }
    }

    /// Replaces each `near` user with the ground around them: the areas that they are in, and their
    /// path ahead. That ground stays fixed when they move on.
    pub(super) fn resolve_near_criteria(&mut self, id: AlertId, cx: &mut Context) {
        let settings = &self.config.railway;
        let Some(alert) = self.alerts.get_mut(&id) else { return };
        let criteria = &mut alert.request.criteria;
        for name in criteria.near.clone() {
            let person = self.people.named(&name).ok().and_then(|it| self.people.find(&it));
            let Some(location) = person.and_then(|it| self.people[it].location) else { continue };
            let (at, areas) = (location.fix.place, self.areas.at(location.fix.place));
            let by_line_speed =
                areas.iter().filter_map(|&(_, speed)| Some(speed?.over(settings.look_ahead).0));
            let radius = by_line_speed.fold(settings.alert_radius.0, f64::max)
                + location.uncertainty(cx.now, settings).0;
            let towards = Some(location.projected_place(settings)).filter(|&it| it != at);
            let is_known = criteria.around.iter().any(|it| (it.at, it.towards) == (at, towards));
            let around = Vec::from_iter((!is_known).then_some(Vicinity {
                at,
                towards,
                radius_m: Metres(radius.ceil()),
            }));
            let (areas, only) = (
                areas.into_iter().map(|(name, _)| name.to_owned()).collect(),
                criteria.only.clone(),
            );
            let is_settled = location.age(cx.now) <= CURRENT
                || !location.is_stale(cx.now, settings) && location.received == cx.now;
            let users = Vec::from_iter(is_settled.then(|| name.clone()));
            if !criteria.is_too_long() {
                criteria.absorb(Criteria { users, areas, around, only, ..Criteria::default() });
            }
            criteria.near.retain(|it| !is_settled || *it != name);
        }
    }
}
