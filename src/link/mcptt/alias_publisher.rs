//! Publishes our radios' functional aliases, one user at a time, and asks how that came out.
//!
//! A 200 only says that the server has heard. A subscription for each of thousands of radios would
//! take the dialogs that calls need, so we fetch the outcome (RFC 6665, 4.4.3) and keep none.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use gateway_config::{Alias, CallAs, SipUri};

use super::aliases::STATUS_REQUEST;
use super::info::Info;
use super::presence::{self, AliasPresence, FOR_EVER};
use super::{McpttLink, Timer, messages, names};
use crate::clock::{Deadlines, Instant, earliest};
use crate::identity::{Identity, Talker};
use crate::journal::Kind;
use crate::link::{Io, backoff};
use crate::sip::{Content, Failure, Message, Method, RequestId, SubscriptionId};

/// 10,000 radios take 200 s. Each leaves a transaction behind for 32 s, and at this pace those are
/// a fifth of what the agent has room for.
const PACE: Duration = Duration::from_millis(20);
const MOST_AT_ONCE: usize = 32;

/// How often, and how far apart, a server that says "activating" is asked.
const MOST_FETCHES: u8 = 5;
const FETCH_AGAIN: Duration = Duration::from_secs(2);

/// A server that refuses everybody's aliases is one fault, not thousands.
const MOST_ALARMS: u32 = 16;

/// One user's list on its way.
struct Publication {
    who: Identity,
    aliases: Vec<Alias>,
    fetches: u8,
}

/// Each table has at most one entry for each user whom the railway services know.
#[derive(Default)]
pub(super) struct Publisher {
    /// A change goes to the front, so that it does not wait for a whole fleet.
    queue: VecDeque<SipUri>,
    waiting: BTreeMap<SipUri, Identity>,
    under_way: BTreeMap<SipUri, Publication>,
    requests: BTreeMap<RequestId, SipUri>,
    fetches: BTreeMap<SubscriptionId, SipUri>,
    refetches: Deadlines<SipUri>,
    /// Those for whom the server may hold something.
    published: BTreeSet<SipUri>,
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

    fn enqueue(&mut self, user: SipUri, who: Identity, is_change: bool) {
        let is_queued = self.waiting.insert(user.clone(), who).is_some();
        if is_change {
            if is_queued {
                self.queue.retain(|it| *it != user);
            }
            self.queue.push_front(user);
        } else if !is_queued {
            self.queue.push_back(user);
        }
    }

    /// A user's next list waits for the outcome of their last, so that it cannot overtake that.
    fn next_place(&self) -> Option<usize> {
        let place = self.queue.iter().position(|user| !self.under_way.contains_key(user));
        place.filter(|_| self.under_way.len() < MOST_AT_ONCE)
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
    pub(super) fn publish_all_aliases(&mut self, io: &Io) {
        for holder in io.commons.railway.all_holders() {
            if let Some(user) = self.publishes_for(&holder) {
                self.alias_publisher.enqueue(user, holder.identity, false);
            }
        }
        self.alias_publisher.not_before = io.now;
        self.schedule_aliases();
    }

    pub(super) fn publish_changed_aliases(&mut self, holder: &Talker) {
        if let Some(user) = self.publishes_for(holder) {
            self.alias_publisher.enqueue(user, holder.identity.clone(), true);
            self.schedule_aliases();
        }
    }

    fn schedule_aliases(&mut self) {
        let publisher = &self.alias_publisher;
        let next = publisher.next_place().map(|_| publisher.not_before);
        self.deadlines.set(Timer::PublishAliases, earliest([next, publisher.refetches.next()]));
    }

    pub(super) fn publish_next_aliases(&mut self, io: &mut Io) {
        while let Some(user) = self.alias_publisher.refetches.pop_due(io.now) {
            self.fetch_alias_status(user, io);
        }
        let publisher = &mut self.alias_publisher;
        let place = publisher.next_place().filter(|_| publisher.not_before <= io.now);
        let next =
            place.and_then(|it| publisher.waiting.remove_entry(&publisher.queue.remove(it)?));
        if let Some((user, who)) = next {
            self.publish_list(user, who, io);
        }
        self.schedule_aliases();
    }

    fn publish_list(&mut self, user: SipUri, who: Identity, io: &mut Io) {
        let aliases = io.talker(who.clone()).aliases.to_vec();
        // What the peer has told us needs no telling back.
        if aliases.iter().all(|it| self.aliases.has(&user, it))
            && !self.alias_publisher.published.contains(&user)
        {
            return;
        }
        let id = format!("{:016x}", io.commons.rng.u64(..));
        let content = self
            .about_aliases(&user, None, if aliases.is_empty() { 0 } else { FOR_EVER })
            .part(AliasPresence::part(&user, &aliases, None, Some(&id)));
        let to = self.to_alias_owner(&user);
        let request = self.sip.agent.request(io.now, Method::Publish, to, content);
        let publisher = &mut self.alias_publisher;
        publisher.not_before = io.now + PACE;
        publisher.published.insert(user.clone());
        publisher.requests.insert(request, user.clone());
        publisher.under_way.insert(user, Publication { who, aliases, fetches: 0 });
    }

    fn about_aliases(&self, user: &SipUri, request_type: Option<&str>, lifetime: u32) -> Content {
        let info = Info {
            request_uri: Some(user.clone()),
            calling_user: Some(user.clone()),
            request_type: request_type.map(str::to_owned),
            ..Info::default()
        };
        self.voice_headers()
            .header("Event", "presence")
            .header("Expires", lifetime)
            .part(info.to_part())
    }

    pub(super) fn handle_alias_outcome(
        &mut self,
        request: RequestId,
        outcome: Result<Message, Failure>,
        io: &mut Io,
    ) {
        let publisher = &mut self.alias_publisher;
        let Some(user) = publisher.requests.remove(&request) else { return };
        let status = outcome.as_ref().ok().and_then(Message::status);
        let may_pass = status.is_none_or(|it| matches!(it.0, 408 | 480 | 500 | 502..=504));
        match messages::success(outcome) {
            Ok(_) => {
                publisher.failures = 0;
                self.fetch_alias_status(user, io);
            }
            Err(why) if may_pass => {
                if publisher.failures == 0 {
                    io.record(
                        Kind::AliasRefused,
                        format_args!("aliases cannot be published: {why}"),
                    )
                    .alarm(true);
                }
                publisher.failures = publisher.failures.saturating_add(1);
                publisher.not_before = io.now + backoff(publisher.failures);
                if let Some(Publication { who, .. }) = publisher.under_way.remove(&user) {
                    publisher.enqueue(user, who, false);
                }
            }
            Err(why) => {
                self.conclude_publication(&user, Err(format!("their aliases were {why}")), io)
            }
        }
        self.schedule_aliases();
    }

    fn fetch_alias_status(&mut self, user: SipUri, io: &mut Io) {
        let publisher = &mut self.alias_publisher;
        let Some(publication) = publisher.under_way.get_mut(&user) else { return };
        if publication.aliases.is_empty() {
            publisher.published.remove(&user);
            publisher.under_way.remove(&user);
            return;
        }
        publication.fetches += 1;
        let content = self
            .about_aliases(&user, Some(STATUS_REQUEST), 0)
            .header("Accept", presence::CONTENT_TYPE);
        let fetch = self.sip.agent.subscribe(io.now, self.to_alias_owner(&user), content);
        self.alias_publisher.fetches.insert(fetch, user);
    }

    /// Takes the NOTIFY that answers a fetch, or `None` if none is to come.
    pub(super) fn handle_alias_status(
        &mut self,
        fetch: SubscriptionId,
        notify: Option<&Message>,
        io: &mut Io,
    ) {
        self.sip.agent.forget(fetch);
        let publisher = &mut self.alias_publisher;
        let Some(user) = publisher.fetches.remove(&fetch) else { return };
        let Some(Publication { aliases, fetches, .. }) = publisher.under_way.get(&user) else {
            return;
        };
        let listed = notify
            .and_then(|it| AliasPresence::of(it).ok())
            .map(|it| it.map_or(Vec::new(), |it| it.holdings));
        let status_of = |alias: &Alias| {
            let Some(listed) = &listed else { return "unconfirmed" };
            let holding = listed.iter().find(|it| it.alias.as_ref() == Some(alias));
            holding.map_or("not listed", |it| it.status.as_deref().unwrap_or("activated"))
        };
        let lacking =
            aliases.iter().map(|it| (it, status_of(it))).find(|&(_, status)| status != "activated");
        match lacking {
            Some((_, "activating")) if *fetches < MOST_FETCHES => {
                publisher.refetches.set(user, Some(io.now + FETCH_AGAIN))
            }
            Some((alias, status)) => {
                let why = format!("the server has not activated {alias}: it is {status}");
                self.conclude_publication(&user, Err(why), io);
            }
            None => self.conclude_publication(&user, Ok(()), io),
        }
        self.schedule_aliases();
    }

    fn conclude_publication(&mut self, user: &SipUri, outcome: Result<(), String>, io: &mut Io) {
        let publisher = &mut self.alias_publisher;
        let Some(Publication { who, .. }) = publisher.under_way.remove(user) else { return };
        let talker = io.talker(who);
        publisher.refusals = if outcome.is_ok() { 0 } else { publisher.refusals.saturating_add(1) };
        let record = match outcome {
            Ok(()) => io.record(Kind::Alias, "the server has activated their aliases"),
            Err(why) => io.record(Kind::AliasRefused, why).alarm(publisher.refusals <= MOST_ALARMS),
        };
        record.talker(Some(&talker));
    }
}
