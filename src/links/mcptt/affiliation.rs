//! Our own affiliation to the groups whose home is the peer: one for all our radios.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::time::Duration;

use gateway_config::{GroupId, SessionType};
use lmr_link::trunk::describe_refusal;
use lmr_link::{LinkContext, backoff};
use lmr_sip::{Content, Failure, Message, Method, RequestId, SubscriptionId};
use lmr_types::clock::Instant;
use lmr_types::journal::{Discard, Kind};

use super::presence::{self, Affiliation, FOR_EVER, Presence, Tuple};
use super::routing::Service;
use super::{McpttLink, Timer, names};

/// Between one group's request and the next, so that a large site does not flood its peer.
pub(super) const STAGGER: Duration = Duration::from_millis(5);

/// How long a server may go on saying "affiliating". SIP gives up on a first NOTIFY sooner.
const CONFIRM_WITHIN: Duration = Duration::from_secs(40);

/// A server that restarts between two probes has forgotten us, and says nothing. So each affiliation
/// is published again this often, or on a large site at ten a second.
const RENEWAL: Duration = Duration::from_secs(60);
const RENEWAL_STEP: Duration = Duration::from_millis(100);

#[derive(Default)]
struct AffiliationState {
    /// The PUBLISH that is out only repeats what has been confirmed.
    is_renewing: bool,
    /// The server has notified that we are affiliated. A 200 only says that it heard us.
    confirmed: bool,
    failures: u32,
    subscription: Option<SubscriptionId>,
}

#[derive(Default)]
pub(super) struct Affiliations {
    groups: BTreeMap<GroupId, AffiliationState>,
    publishing: BTreeMap<RequestId, GroupId>,
    watching: BTreeMap<SubscriptionId, GroupId>,
}

impl McpttLink {
    pub(super) fn affiliate_all(&mut self, cx: &LinkContext) {
        if self.settings.client.is_some() {
            return self.attach_afresh(cx.now);
        }
        let groups = self.groups.keys().copied().filter(|&group| !self.controls(group, cx));
        for (group, turn) in groups.collect::<Vec<_>>().into_iter().zip(0..) {
            self.affiliate_at(group, cx.now + STAGGER * turn, cx);
        }
    }

    pub(super) fn affiliate_at(&mut self, group: GroupId, at: Instant, cx: &LinkContext) {
        if !self.controls(group, cx) && !self.closing {
            self.deadlines.set(Timer::Affiliate(group), Some(at));
        }
    }

    fn about_affiliation(&self, service: Service, group: GroupId, lifetime: u32) -> Content {
        let info = self.subject_for_home(self.groups[&group].uri.clone(), None, None);
        self.event_headers(service, "presence", lifetime).part(info.to_part_for(service))
    }

    pub(super) fn publish(
        &mut self,
        service: Service,
        group: GroupId,
        affiliated: bool,
        cx: &mut LinkContext,
    ) -> RequestId {
        let (uri, user) = (&self.groups[&group].uri, self.settings.identity.to_string());
        let affiliation = Affiliation {
            client: Some(names::client_id(&self.settings)),
            ..Affiliation::default()
        };
        let presence = Presence {
            service,
            entity: uri.clone(),
            tuples: vec![Tuple {
                id: user,
                affiliations: Vec::from_iter(affiliated.then_some(affiliation)),
            }],
            publication: Some(format!("{:016x}", cx.resources.rng.u64(..))),
        };
        let content = self
            .about_affiliation(service, group, if affiliated { FOR_EVER } else { 0 })
            .part(presence.to_part());
        self.sip.agent.request(cx.now, Method::Publish, self.to_home(service, group), content)
    }

    pub(super) fn affiliate(&mut self, group: GroupId, cx: &mut LinkContext) {
        if self.settings.client.is_some() {
            self.renew_client_affiliations(cx);
        } else if !self.affiliations.publishing.values().any(|&it| it == group) {
            let request = self.publish(Service::Voice, group, true, cx);
            self.affiliations.publishing.insert(request, group);
        }
    }

    fn renew_later(&mut self, group: GroupId, cx: &LinkContext) {
        let period = RENEWAL.max(RENEWAL_STEP * self.affiliations.groups.len() as u32);
        let at = self.settings.client.is_none().then_some(cx.now + period);
        self.deadlines.set(Timer::Renew(group), at);
    }

    pub(super) fn renew(&mut self, group: GroupId, cx: &mut LinkContext) {
        if let Some(standing) = self.affiliations.groups.get_mut(&group).filter(|it| it.confirmed) {
            standing.is_renewing = true;
            self.affiliate(group, cx);
        }
    }

    pub(super) fn handle_response(
        &mut self,
        request: RequestId,
        outcome: Result<Message, Failure>,
        cx: &mut LinkContext,
    ) {
        let Some(group) = self.affiliations.publishing.remove(&request) else { return };
        let standing = self.affiliations.groups.get_mut(&group);
        let is_renewal =
            standing.is_some_and(|it| std::mem::take(&mut it.is_renewing) && it.confirmed);
        match outcome {
            Ok(response) if response.status().is_some_and(|status| status.is_success()) => {
                if is_renewal {
                    self.renew_later(group, cx);
                } else {
                    self.watch(group, cx);
                }
                self.affiliate_for_data(group, cx);
            }
            Ok(response) => self.affiliation_failed(group, describe_refusal(&response), cx),
            Err(failure) => self.affiliation_failed(group, failure, cx),
        }
    }

    /// Subscribes to the outcome, afresh in case the server has restarted.
    fn watch(&mut self, group: GroupId, cx: &mut LinkContext) {
        let content = self
            .about_affiliation(Service::Voice, group, FOR_EVER)
            .header("Accept", presence::CONTENT_TYPE);
        let addressing = self.to_home(Service::Voice, group);
        let subscription = self.sip.agent.subscribe(cx.now, addressing, content);
        if let Some(old) =
            self.affiliations.groups.entry(group).or_default().subscription.replace(subscription)
        {
            self.affiliations.watching.remove(&old);
            self.sip.agent.forget(old);
        }
        self.affiliations.watching.insert(subscription, group);
        self.await_confirmation(group, cx);
    }

    pub(super) fn await_confirmation(&mut self, group: GroupId, cx: &LinkContext) {
        self.deadlines.set(Timer::Unconfirmed(group), Some(cx.now + CONFIRM_WITHIN));
        if cx.config.group(group).session_type == Some(SessionType::Chat) {
            self.deadlines.set(Timer::JoinChat(group), Some(cx.now));
        }
    }

    pub(super) fn affiliation_failed(
        &mut self,
        group: GroupId,
        why: impl Display,
        cx: &mut LinkContext,
    ) {
        self.deadlines.set(Timer::Unconfirmed(group), None);
        let standing = self.affiliations.groups.entry(group).or_default();
        (standing.confirmed, standing.failures) = (false, standing.failures + 1);
        if standing.failures == 1 {
            cx.record(Kind::Affiliation, format_args!("not affiliated: {why}"))
                .group(group)
                .alarm(true);
        }
        let again = cx.now + backoff(standing.failures);
        self.affiliate_at(group, again, cx);
    }

    pub(super) fn handle_notify(
        &mut self,
        subscription: SubscriptionId,
        message: &Message,
        cx: &mut LinkContext,
    ) {
        let groups = self.groups_watched_by(subscription);
        match Presence::of(message) {
            Ok(Some(presence)) => groups.into_iter().for_each(|it| self.confirm(it, &presence, cx)),
            Ok(None) => {}
            Err(why) => cx.discard(Discard::MalformedSip, why),
        }
    }

    /// A client has one subscription for all its groups.
    fn groups_watched_by(&self, subscription: SubscriptionId) -> Vec<GroupId> {
        match self.client.is_watching(subscription) {
            true => self.by_uri.values().copied().collect(),
            false => Vec::from_iter(self.affiliations.watching.get(&subscription).copied()),
        }
    }

    fn confirm(&mut self, group: GroupId, presence: &Presence, cx: &mut LinkContext) {
        // A server may answer in either form: the group's users, or our user's groups.
        let (uri, user) = (&self.groups[&group].uri, &self.settings.identity);
        let is_us = |tuple: &&Tuple| {
            presence.entity == *user || tuple.id.parse().ok().as_ref() == Some(user)
        };
        let mut listed = presence.tuples.iter().filter(is_us).flat_map(|tuple| &tuple.affiliations);
        let ours = listed.find(|it| it.group.as_ref().unwrap_or(&presence.entity) == uri);
        match ours.map(|it| it.status.as_deref().unwrap_or("affiliated")) {
            Some("affiliating") => {}
            Some("affiliated") => {
                let standing = self.affiliations.groups.entry(group).or_default();
                standing.failures = 0;
                if !std::mem::replace(&mut standing.confirmed, true) {
                    cx.record(Kind::Affiliation, "affiliated").group(group);
                }
                self.renew_later(group, cx);
                self.deadlines.set(Timer::Affiliate(group), None);
                self.deadlines.set(Timer::Unconfirmed(group), None);
            }
            _ => self.affiliation_failed(group, "the server does not list us", cx),
        }
    }

    pub(super) fn handle_subscription_end(
        &mut self,
        subscription: SubscriptionId,
        cx: &mut LinkContext,
    ) {
        self.subscribers.forget(subscription);
        for group in self.groups_watched_by(subscription) {
            self.lose_sight_of(group, cx);
        }
        self.affiliations.watching.remove(&subscription);
    }

    fn lose_sight_of(&mut self, group: GroupId, cx: &mut LinkContext) {
        let standing = self.affiliations.groups.entry(group).or_default();
        if std::mem::take(&mut standing.confirmed) {
            // Servers shorten a subscription's lifetime, so only a failed renewal is reported.
            self.affiliate_at(group, cx.now + backoff(1), cx);
        } else {
            let why = "the server refused or ended the subscription that confirms it";
            self.affiliation_failed(group, why, cx);
        }
    }

    pub(super) fn deaffiliate(&mut self, group: GroupId, cx: &mut LinkContext) {
        self.affiliations.publishing.retain(|_, it| *it != group);
        if let Some(subscription) =
            self.affiliations.groups.remove(&group).and_then(|it| it.subscription)
        {
            self.affiliations.watching.remove(&subscription);
            self.sip.agent.forget(subscription);
            self.publish(Service::Voice, group, false, cx);
        }
        self.deaffiliate_for_data(group, cx);
    }

    pub(super) fn deaffiliate_all(&mut self, cx: &mut LinkContext) {
        self.affiliations.publishing.clear();
        while let Some((&group, _)) = self.affiliations.groups.first_key_value() {
            self.deaffiliate(group, cx);
        }
    }
}
