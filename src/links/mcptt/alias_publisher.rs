//! Publishes our radios' functional aliases, and asks how that came out. Between servers each
//! alias of each user has a PUBLISH of its own (TS 24.379, 9A.2.2.2.6).
//!
//! A 200 only says that the server has heard. A subscription for each of thousands of radios would
//! take the dialogs that calls need, so we fetch the outcome (RFC 6665, 4.4.3) and keep none.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use gateway_config::{Alias, CallAs, SipUri};
use lmr_link::trunk::success;
use lmr_link::{LinkContext, backoff};
use lmr_sip::{Content, Failure, Message, Method, RequestId, SubscriptionId};
use lmr_types::clock::{Deadlines, Instant, earliest};
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::Kind;

use super::aliases::STATUS_REQUEST;
use super::info::Info;
use super::presence::{self, AliasPresence, FOR_EVER};
use super::routing::Service;
use super::{McpttLink, Timer, names};

/// 10,000 aliases take 200 s. Each leaves a transaction behind for 32 s, and at this pace those are
/// a fifth of what the agent has room for.
const PACE: Duration = Duration::from_millis(20);
const MOST_AT_ONCE: usize = 32;

/// How often, and how far apart, a server that says "activating" is asked.
const MOST_FETCHES: u8 = 5;
const FETCH_AGAIN: Duration = Duration::from_secs(2);

/// A server that refuses everybody's aliases is one fault, not thousands.
const MOST_ALARMS: u32 = 16;

/// A user's hold on an alias, which is to begin or to end.
type Holding = (SipUri, Alias);

/// The order in which holdings are published.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reason {
    /// It goes first, so that the alias is free for its next holder.
    Deactivated,
    /// A single change goes ahead of the republication of a whole fleet.
    Changed,
    /// The peer may not know of it.
    Repeated,
}

/// A reason, and a serial number.
type Place = (Reason, u64);

struct Publication {
    user: SipUri,
    who: Identity,
    is_held: bool,
    fetches: u8,
}

/// Each table has at most one entry for each alias that a user holds, or has just given up.
#[derive(Default)]
pub(super) struct Publisher {
    queue: BTreeMap<Place, (Holding, Identity)>,
    places: BTreeMap<Holding, Place>,
    last_serial: u64,
    under_way: BTreeMap<Alias, Publication>,
    requests: BTreeMap<RequestId, Alias>,
    fetches: BTreeMap<SubscriptionId, Alias>,
    refetches: Deadlines<Alias>,
    /// What the server may hold for each user.
    published: BTreeMap<SipUri, BTreeSet<Alias>>,
    not_before: Instant,
    /// Both count since the last success.
    failures: u32,
    refusals: u32,
}

impl Publisher {
    pub(super) fn awaits(&self, request: RequestId) -> bool {
        self.requests.contains_key(&request)
    }

    pub(super) fn is_watching(&self, subscription: SubscriptionId) -> bool {
        self.fetches.contains_key(&subscription)
    }

    fn enqueue(&mut self, holding: Holding, who: Identity, reason: Reason) {
        let earlier = self.places.get(&holding).copied();
        if reason == Reason::Repeated && earlier.is_some() {
            return;
        }
        earlier.inspect(|it| _ = self.queue.remove(it));
        self.last_serial += 1;
        self.places.insert(holding.clone(), (reason, self.last_serial));
        self.queue.insert((reason, self.last_serial), (holding, who));
    }

    /// A user's first alias goes last, so that a peer which shows the newest shows that one.
    fn enqueue_user(&mut self, user: &SipUri, holder: &Talker, reason: Reason) {
        let published = self.published.get(user).into_iter().flatten();
        let dropped = published.filter(|it| !holder.aliases.contains(it));
        let dropped: Vec<_> = dropped.map(|it| (it.clone(), Reason::Deactivated)).collect();
        let held = holder.aliases.iter().rev().map(|it| (it.clone(), reason));
        for (alias, reason) in dropped.into_iter().chain(held) {
            self.enqueue((user.clone(), alias), holder.identity.clone(), reason);
        }
    }

    /// A change to an alias waits for the outcome of the previous one, so that they stay in order.
    fn next_place(&self) -> Option<Place> {
        let mut places = self.queue.iter().take_while(|_| self.under_way.len() < MOST_AT_ONCE);
        Some(*places.find(|(_, ((_, alias), _))| !self.under_way.contains_key(alias))?.0)
    }

    fn has_published(&self, user: &SipUri, alias: &Alias) -> bool {
        self.published.get(user).is_some_and(|all| all.contains(alias))
    }

    fn forget_published(&mut self, user: &SipUri, alias: &Alias) {
        if self.published.get_mut(user).is_some_and(|all| all.remove(alias) && all.is_empty()) {
            self.published.remove(user);
        }
    }
}

impl McpttLink {
    /// Under what name a user's aliases are ours to publish: an MCPTT user's are their own system's.
    fn publishes_for(&self, user: &Talker) -> Option<SipUri> {
        let has_radio = user.identities().any(|it| !matches!(it, Identity::Mcptt(_)));
        (has_radio && self.settings.call_as == CallAs::Talker)
            .then(|| names::own_name(Some(user), &self.settings))
    }

    /// At the start, and when the peer may have forgotten them.
    pub(super) fn publish_all_aliases(&mut self, cx: &LinkContext) {
        for holder in cx.directory.all_holders() {
            if let Some(user) = self.publishes_for(&holder) {
                self.alias_publisher.enqueue_user(&user, &holder, Reason::Repeated);
            }
        }
        self.alias_publisher.not_before = cx.now;
        self.schedule_aliases();
    }

    pub(super) fn publish_changed_aliases(&mut self, holder: &Talker) {
        if let Some(user) = self.publishes_for(holder) {
            self.alias_publisher.enqueue_user(&user, holder, Reason::Changed);
            self.schedule_aliases();
        }
    }

    fn schedule_aliases(&mut self) {
        let publisher = &self.alias_publisher;
        let next = publisher.next_place().map(|_| publisher.not_before);
        self.deadlines.set(Timer::PublishAliases, earliest([next, publisher.refetches.next()]));
    }

    pub(super) fn publish_next_aliases(&mut self, cx: &mut LinkContext) {
        while let Some(alias) = self.alias_publisher.refetches.pop_due(cx.now) {
            self.fetch_alias_status(alias, cx);
        }
        let publisher = &mut self.alias_publisher;
        let place = publisher.next_place().filter(|_| publisher.not_before <= cx.now);
        if let Some((holding, who)) = place.and_then(|it| publisher.queue.remove(&it)) {
            publisher.places.remove(&holding);
            self.publish_holding(holding, who, cx);
        }
        self.schedule_aliases();
    }

    fn publish_holding(&mut self, (user, alias): Holding, who: Identity, cx: &mut LinkContext) {
        let is_held = cx.talker(who.clone()).aliases.contains(&alias);
        // Aliases that the peer has published are not published back to it.
        let is_news = is_held && !self.aliases.has(&user, &alias);
        if !is_news && !self.alias_publisher.has_published(&user, &alias) {
            return;
        }
        let id = format!("{:016x}", cx.resources.rng.u64(..));
        let content = self
            .about_alias(&user, &alias, None, if is_held { FOR_EVER } else { 0 })
            .part(AliasPresence::of_alias(&alias, &user, is_held, None, Some(&id)));
        let to = self.to_alias_owner(alias.uri());
        let request = self.sip.agent.request(cx.now, Method::Publish, to, content);
        let publisher = &mut self.alias_publisher;
        publisher.not_before = cx.now + PACE;
        publisher.published.entry(user.clone()).or_default().insert(alias.clone());
        publisher.requests.insert(request, alias.clone());
        publisher.under_way.insert(alias, Publication { user, who, is_held, fetches: 0 });
    }

    fn about_alias(
        &self,
        user: &SipUri,
        alias: &Alias,
        request_type: Option<&str>,
        lifetime: u32,
    ) -> Content {
        let info = Info {
            request_uri: Some(alias.uri().clone()),
            calling_user: Some(user.clone()),
            request_type: request_type.map(str::to_owned),
            ..Info::default()
        };
        self.event_headers(Service::Voice, "presence", lifetime).part(info.to_part())
    }

    pub(super) fn handle_alias_outcome(
        &mut self,
        request: RequestId,
        outcome: Result<Message, Failure>,
        cx: &mut LinkContext,
    ) {
        let publisher = &mut self.alias_publisher;
        let Some(alias) = publisher.requests.remove(&request) else { return };
        let status = outcome.as_ref().ok().and_then(Message::status);
        let may_pass = status.is_none_or(|it| matches!(it.0, 408 | 480 | 500 | 502..=504));
        match success(&outcome) {
            Ok(_) => {
                publisher.failures = 0;
                self.fetch_alias_status(alias, cx);
            }
            Err(why) if may_pass => {
                if publisher.failures == 0 {
                    cx.record(
                        Kind::AliasRefused,
                        format_args!("aliases cannot be published: {why}"),
                    )
                    .alarm(true);
                }
                publisher.failures = publisher.failures.saturating_add(1);
                publisher.not_before = cx.now + backoff(publisher.failures);
                if let Some(Publication { user, who, .. }) = publisher.under_way.remove(&alias) {
                    publisher.enqueue((user, alias), who, Reason::Repeated);
                }
            }
            Err(why) => self.conclude_publication(&alias, Err(format!("{alias} was {why}")), cx),
        }
        self.schedule_aliases();
    }

    fn fetch_alias_status(&mut self, alias: Alias, cx: &mut LinkContext) {
        let publisher = &mut self.alias_publisher;
        let Some(publication) = publisher.under_way.get_mut(&alias) else { return };
        let user = publication.user.clone();
        if !publication.is_held {
            publisher.under_way.remove(&alias);
            return publisher.forget_published(&user, &alias);
        }
        publication.fetches += 1;
        let content = self
            .about_alias(&user, &alias, Some(STATUS_REQUEST), 0)
            .header("Accept", presence::CONTENT_TYPE);
        let fetch = self.sip.agent.subscribe(cx.now, self.to_alias_owner(alias.uri()), content);
        self.alias_publisher.fetches.insert(fetch, alias);
    }

    /// Takes the NOTIFY that answers a fetch, or `None` if none is to come.
    pub(super) fn handle_alias_status(
        &mut self,
        fetch: SubscriptionId,
        notify: Option<&Message>,
        cx: &mut LinkContext,
    ) {
        self.sip.agent.forget(fetch);
        let publisher = &mut self.alias_publisher;
        let Some(alias) = publisher.fetches.remove(&fetch) else { return };
        let Some(Publication { user, fetches, .. }) = publisher.under_way.get(&alias) else {
            return;
        };
        let document = notify.and_then(|it| AliasPresence::of(it).ok());
        let status = document.as_ref().map_or("unconfirmed", |it| {
            it.as_ref().and_then(|it| it.status_of(user, &alias)).unwrap_or("not listed")
        });
        match status {
            "activated" => self.conclude_publication(&alias, Ok(()), cx),
            "activating" if *fetches < MOST_FETCHES => {
                publisher.refetches.set(alias, Some(cx.now + FETCH_AGAIN))
            }
            _ => {
                let why = format!("the server has not activated {alias}: it is {status}");
                self.conclude_publication(&alias, Err(why), cx);
            }
        }
        self.schedule_aliases();
    }

    fn conclude_publication(
        &mut self,
        alias: &Alias,
        outcome: Result<(), String>,
        cx: &mut LinkContext,
    ) {
        let publisher = &mut self.alias_publisher;
        let Some(Publication { user, who, is_held, .. }) = publisher.under_way.remove(alias) else {
            return;
        };
        if !is_held {
            publisher.forget_published(&user, alias);
        }
        let talker = cx.talker(who);
        publisher.refusals = if outcome.is_ok() { 0 } else { publisher.refusals.saturating_add(1) };
        let record = match outcome {
            Ok(()) => cx.record(Kind::Alias, format_args!("the server has activated {alias}")),
            Err(why) => cx.record(Kind::AliasRefused, why).alarm(publisher.refusals <= MOST_ALARMS),
        };
        record.talker(Some(&talker));
    }
}
