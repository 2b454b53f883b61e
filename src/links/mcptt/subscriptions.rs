//! The peer's subscriptions to its users' affiliations and aliases, and our NOTIFY requests.

use std::collections::BTreeMap;

use gateway_config::{Alias, GroupId, SipUri};
use lmr_link::LinkContext;
use lmr_sip::{Content, Message, Part, RequestId, SubscriptionId};
use lmr_types::identity::Identity;

use super::McpttLink;
use super::aliases::STATUS_REQUEST;
use super::info::Info;
use super::names::Refusal;
use super::presence::{self, Affiliation, AliasPresence, FOR_EVER, Presence, Tuple};
use super::publications::{Subject, lasts};
use super::routing::Service;

const ACTIVE: &str = "active;expires=4294967295";
const DEACTIVATED: &str = "terminated;reason=deactivated";

/// What a subscriber wants to know of a user.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Topic {
    /// To one group, as a server asks, or to all, as a client does.
    Affiliations(Service, Option<GroupId>),
    /// Likewise one alias, or all.
    Aliases(Option<Alias>),
}

/// Bounded by the agent's subscriptions.
#[derive(Default)]
pub(super) struct Subscribers {
    topics: BTreeMap<SubscriptionId, (SipUri, Topic)>,
    by_topic: BTreeMap<(SipUri, Topic), SubscriptionId>,
}

impl Subscribers {
    fn find(&self, user: &SipUri, topic: Topic) -> Option<SubscriptionId> {
        self.by_topic.get(&(user.clone(), topic)).copied()
    }

    pub(super) fn forget(&mut self, subscription: SubscriptionId) {
        if let Some(topic) = self.topics.remove(&subscription) {
            self.by_topic.remove(&topic);
        }
    }
}

impl McpttLink {
    fn topic_of(&self, message: &Message, cx: &LinkContext) -> Result<(SipUri, Topic), Refusal> {
        let info = Info::of(message)?;
        let is_about_aliases = info.request_type.as_deref() == Some(STATUS_REQUEST);
        let named = info.request_uri.as_ref();
        if let Some(user) = info.calling_user.as_ref().or(named) {
            let alias = named.filter(|&it| it != user).and_then(|it| it.as_str().parse().ok());
            // Not every server gives a request type.
            if is_about_aliases || alias.as_ref().is_some_and(|it| self.aliases.has(user, it)) {
                return Ok((user.clone(), Topic::Aliases(alias)));
            }
        }
        let Subject { service, user, group } = self.subject_of(message, None, cx)?;
        Ok((user, Topic::Affiliations(service, group)))
    }

    pub(super) fn handle_subscribe(
        &mut self,
        request: RequestId,
        message: &Message,
        known: Option<SubscriptionId>,
        cx: &mut LinkContext,
    ) -> Result<(), Refusal> {
        let lasts = lasts(message)?;
        let topic = match known.and_then(|it| self.subscribers.topics.get(&it)) {
            Some(topic) => topic.clone(),
            None => self.topic_of(message, cx)?,
        };
        let content = Content::default().header("Expires", if lasts { FOR_EVER } else { 0 });
        let Some(new) = self.sip.agent.accept_subscription(cx.now, request, content) else {
            return Ok(());
        };
        // Subscriptions never expire, so a restarted peer's new one must replace its old one.
        if let Some(old) = self.subscribers.by_topic.get(&topic).copied().filter(|&it| it != new) {
            self.subscribers.forget(old);
            self.sip.agent.forget(old);
        }
        self.subscribers.by_topic.insert(topic.clone(), new);
        self.subscribers.topics.insert(new, topic);
        match lasts {
            true => self.send_notify(new, ACTIVE, None, cx),
            false => self.end_subscription(new, "terminated;reason=timeout", cx),
        }
        Ok(())
    }

    /// Tells the subscribers to one of `groups`, or the user's whole list.
    pub(super) fn notify_of_affiliations(
        &mut self,
        service: Service,
        user: &SipUri,
        groups: impl IntoIterator<Item = GroupId>,
        publication: Option<String>,
        cx: &mut LinkContext,
    ) {
        for group in groups.into_iter().map(Some).chain([None]) {
            if let Some(it) = self.subscribers.find(user, Topic::Affiliations(service, group)) {
                self.send_notify(it, ACTIVE, publication.clone(), cx);
            }
        }
    }

    pub(super) fn notify_of_aliases(
        &mut self,
        user: &SipUri,
        publication: Option<String>,
        cx: &mut LinkContext,
    ) {
        let topics = self.subscribers.by_topic.range((user.clone(), Topic::Aliases(None))..);
        let theirs = topics.take_while(|((whose, _), _)| whose == user).map(|(_, &it)| it);
        for subscription in theirs.collect::<Vec<_>>() {
            self.send_notify(subscription, ACTIVE, publication.clone(), cx);
        }
    }

    fn send_notify(
        &mut self,
        subscription: SubscriptionId,
        state: &str,
        publication: Option<String>,
        cx: &mut LinkContext,
    ) {
        let Some((user, topic)) = self.subscribers.topics.get(&subscription) else { return };
        let body = match *topic {
            Topic::Affiliations(service, group) => {
                self.affiliation_status(service, user, group, publication, cx)
            }
            Topic::Aliases(ref only) => {
                let held = cx.talker(Identity::Mcptt(user.clone())).aliases;
                let (id, expires) = (publication.as_deref(), Some(presence::end_of_lifetime(cx)));
                match only {
                    Some(it) => AliasPresence::of_alias(it, user, held.contains(it), expires, id),
                    None => AliasPresence::of_user(user, &*held, id),
                }
            }
        };
        let content =
            Content::default().header("Event", "presence").header("Subscription-State", state);
        self.sip.agent.notify(cx.now, subscription, content.part(body));
    }

    /// A server gets one group's entry for each client, and a client each client's groups.
    fn affiliation_status(
        &self,
        service: Service,
        user: &SipUri,
        only: Option<GroupId>,
        publication: Option<String>,
        cx: &LinkContext,
    ) -> Part {
        let affiliation_server = self.affiliation_server.of(service);
        let mut tuples = BTreeMap::<String, Vec<Affiliation>>::new();
        for group in
            affiliation_server.groups_of(user).filter(|&it| only.is_none_or(|only| only == it))
        {
            for client in affiliation_server.clients_of(group, user) {
                let id = if only.is_some() { user.to_string() } else { client.to_string() };
                tuples.entry(id).or_default().push(Affiliation {
                    group: Some(self.groups[&group].uri.clone()),
                    client: only.map(|_| client.clone()),
                    status: Some("affiliated".to_owned()),
                    expires: Some(presence::end_of_lifetime(cx)),
                });
            }
        }
        if tuples.is_empty() {
            tuples.insert(user.to_string(), Vec::new());
        }
        let tuples = tuples.into_iter().map(|(id, affiliations)| Tuple { id, affiliations });
        let entity = only.map_or(user, |group| &self.groups[&group].uri).clone();
        Presence { service, entity, tuples: tuples.collect(), publication }.to_part()
    }

    fn end_subscription(
        &mut self,
        subscription: SubscriptionId,
        state: &str,
        cx: &mut LinkContext,
    ) {
        self.send_notify(subscription, state, None, cx);
        self.subscribers.forget(subscription);
        self.sip.agent.forget(subscription);
    }

    /// Ends a group's affiliations, and notifies their subscribers.
    pub(super) fn dismiss_group(&mut self, group: GroupId, cx: &mut LinkContext) {
        self.affiliation_server.forced_members.remove(&group);
        for service in Service::ALL {
            for user in
                self.affiliation_server.of(service).users_of(group).cloned().collect::<Vec<_>>()
            {
                self.affiliation_server.set(service, group, &user, &[]);
                self.notify_of_affiliations(service, &user, [], None, cx);
                let topic = Topic::Affiliations(service, Some(group));
                if let Some(subscription) = self.subscribers.find(&user, topic) {
                    self.end_subscription(subscription, DEACTIVATED, cx);
                }
            }
        }
    }

    /// Tells every subscriber that its affiliations end with us, so that it publishes them again.
    pub(super) fn end_served_affiliations(&mut self, cx: &mut LinkContext) {
        self.affiliation_server.end_all_affiliations();
        for subscription in self.subscribers.topics.keys().copied().collect::<Vec<_>>() {
            self.end_subscription(subscription, DEACTIVATED, cx);
        }
    }
}
