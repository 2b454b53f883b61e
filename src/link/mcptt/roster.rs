//! The affiliations that we keep as a group's controlling function (TS 24.379, clause 9).

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use gateway_config::{GroupId, SessionType, SipUri};

use super::aliases::STATUS_REQUEST;
use super::info::Info;
use super::names::Refusal;
use super::notices::Summons;
use super::presence::{Affiliation, AliasPresence, Presence, Tuple};
use super::session::Session;
use super::{McpttLink, signs};
use crate::call::Departure;
use crate::identity::Identity;
use crate::journal::Kind;
use crate::link::Io;
use crate::sip::{Content, Message, RequestId, Status, SubscriptionId};

/// Affiliations do not expire: this is the only lifetime there is, other than 0.
pub(super) const FOR_EVER: u32 = u32::MAX;
const ACTIVE: &str = "active;expires=4294967295";

const MOST_PER_GROUP: usize = 512;
const MOST_IN_ALL: usize = 200_000;

/// Whose affiliations a request is about: a user's to every group, or to one.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Subject {
    user: SipUri,
    group: Option<GroupId>,
    /// It is about their functional aliases instead.
    is_aliases: bool,
}

impl Subject {
    fn new(user: &SipUri, group: Option<GroupId>) -> Self {
        Self { user: user.clone(), group, is_aliases: false }
    }
}

#[derive(Default)]
pub(super) struct Roster {
    by_group: BTreeMap<GroupId, Arc<BTreeSet<SipUri>>>,
    by_user: BTreeMap<SipUri, BTreeSet<GroupId>>,
    count: usize,
    /// Those whom a railway emergency alert has made members, whether they affiliate or not.
    pub(super) summoned: BTreeMap<GroupId, BTreeMap<SipUri, Summons>>,
    watchers: BTreeMap<SubscriptionId, Subject>,
    watched: BTreeMap<Subject, SubscriptionId>,
}

impl Roster {
    /// Whoever is affiliated or summoned, each once.
    pub(super) fn users_of(&self, group: GroupId) -> impl Iterator<Item = &SipUri> {
        let summoned = self.summoned.get(&group).into_iter().flat_map(BTreeMap::keys);
        let affiliated = self.by_group.get(&group).into_iter().flat_map(|users| users.iter());
        affiliated.chain(summoned.filter(move |user| !self.is_affiliated(group, user)))
    }

    /// Each group that has anybody, with its users.
    pub(super) fn lists(&self) -> impl Iterator<Item = (GroupId, Arc<BTreeSet<SipUri>>)> {
        self.by_group.iter().filter(|(_, it)| !it.is_empty()).map(|(&id, it)| (id, it.clone()))
    }

    pub(super) fn restore(&mut self, group: GroupId, users: &BTreeSet<SipUri>) {
        for user in users {
            if self.has_room(group) {
                self.add(group, user);
            }
        }
    }

    pub(super) fn has(&self, group: GroupId, user: &SipUri) -> bool {
        self.is_affiliated(group, user)
            || self.summoned.get(&group).is_some_and(|all| all.contains_key(user))
    }

    fn is_affiliated(&self, group: GroupId, user: &SipUri) -> bool {
        self.by_user.get(user).is_some_and(|groups| groups.contains(&group))
    }

    fn groups_of(&self, subject: &Subject) -> BTreeSet<GroupId> {
        let all = self.by_user.get(&subject.user).into_iter().flatten().copied();
        all.filter(|&group| subject.group.is_none_or(|only| only == group)).collect()
    }

    fn has_room(&self, group: GroupId) -> bool {
        self.count < MOST_IN_ALL
            && self.by_group.get(&group).is_none_or(|it| it.len() < MOST_PER_GROUP)
    }

    fn add(&mut self, group: GroupId, user: &SipUri) {
        Arc::make_mut(self.by_group.entry(group).or_default()).insert(user.clone());
        self.count += usize::from(self.by_user.entry(user.clone()).or_default().insert(group));
    }

    fn remove(&mut self, group: GroupId, user: &SipUri) {
        Arc::make_mut(self.by_group.entry(group).or_default()).remove(user);
        let groups = self.by_user.entry(user.clone()).or_default();
        self.count -= usize::from(groups.remove(&group));
        if groups.is_empty() {
            self.by_user.remove(user);
        }
    }

    pub(super) fn forget_watcher(&mut self, subscription: SubscriptionId) {
        if let Some(subject) = self.watchers.remove(&subscription) {
            self.watched.remove(&subject);
        }
    }
}

/// Checks the event package, and returns whether the request is to last rather than to end.
fn lasts(message: &Message) -> Result<bool, Refusal> {
    let package =
        message.header("Event").and_then(|event| event.split(';').next()).unwrap_or_default();
    if !package.trim().eq_ignore_ascii_case("presence") {
        return Err(Refusal::new(
            Status::BAD_EVENT,
            format_args!("the event package {package:?} is not served"),
        ));
    }
    Ok(message.header("Expires").map(str::trim) != Some("0"))
}

impl McpttLink {
    /// Between servers the body names the group and the user; from a client, only the user.
    fn subject_of(
        &self,
        message: &Message,
        presence: Option<&Presence>,
        io: &Io,
    ) -> Result<Subject, Refusal> {
        let info = Info::of(message)?;
        if info.request_type.as_deref() == Some(STATUS_REQUEST) {
            let user = info.calling_user.or(info.request_uri).ok_or_else(Refusal::unknown_user)?;
            return Ok(Subject { user, group: None, is_aliases: true });
        }
        let named = presence.map(|it| &it.entity).or(info.request_uri.as_ref());
        let group = named.and_then(|uri| self.by_uri.get(uri)).copied();
        if group.is_some_and(|group| !self.controls(group, io)) {
            return Err(Refusal::not_allowed("the group having its home elsewhere"));
        }
        let user = match (group, named) {
            (None, Some(uri)) if info.calling_user.as_ref().is_some_and(|user| user != uri) => {
                return Err(Refusal::unknown_group(named));
            }
            (None, Some(user)) => Some(user.clone()),
            _ => {
                // The headers name a server, so they come after the tuple.
                let in_tuple = || presence?.tuples.first()?.id.parse().ok();
                let in_body = info.calling_user.clone().or_else(in_tuple);
                in_body.or_else(|| Self::calling_user(message, &info))
            }
        };
        Ok(Subject::new(&user.ok_or_else(Refusal::unknown_user)?, group))
    }

    pub(super) fn handle_publish(
        &mut self,
        request: RequestId,
        message: &Message,
        io: &mut Io,
    ) -> Result<(), Refusal> {
        let lasts = lasts(message)?;
        let expires = message.header("Expires").and_then(|text| text.trim().parse::<u64>().ok());
        if lasts && expires.is_none_or(|seconds| seconds < FOR_EVER.into()) {
            let content = Content::default().header("Min-Expires", FOR_EVER);
            self.sip.agent.respond(io.now, request, Status::INTERVAL_TOO_BRIEF, content);
            return Ok(());
        }
        if let Some(aliases) = AliasPresence::of(message)? {
            let user = self.take_aliases(message, &aliases, lasts, io)?;
            self.accept_publication(request, lasts, io);
            self.notify_of_aliases(&user, aliases.publication, io);
            return Ok(());
        }
        let presence = Presence::of(message)?;
        if presence.is_none() && lasts {
            return Err(Refusal::new(
                Status::CONDITIONAL_REQUEST_FAILED,
                "publish the whole state",
            ));
        }
        let subject = self.subject_of(message, presence.as_ref(), io)?;

        // The list is the whole wanted set, not a change. Groups that are not ours are passed over.
        let listed = presence
            .iter()
            .flat_map(|it| &it.tuples)
            .flat_map(|it| &it.affiliations)
            .filter(|_| lasts);
        let wanted = listed.filter_map(|it| {
            subject.group.or_else(|| self.by_uri.get(it.group.as_ref()?).copied())
        });
        let wanted: BTreeSet<_> = wanted.filter(|&group| self.controls(group, io)).collect();
        let held = self.roster.groups_of(&subject);
        if wanted.difference(&held).any(|&group| !self.roster.has_room(group)) {
            return Err(Refusal::coded(
                Status::BUSY_HERE,
                102,
                "too many simultaneous affiliations",
            ));
        }

        self.accept_publication(request, lasts, io);
        for &group in wanted.symmetric_difference(&held) {
            self.set_affiliation(group, &subject.user, wanted.contains(&group), io);
        }
        let publication = presence.and_then(|presence| presence.publication);
        let scopes = wanted.union(&held).copied().chain(subject.group).collect::<BTreeSet<_>>();
        for group in scopes.into_iter().map(Some).chain([None]) {
            if let Some(&watcher) = self.roster.watched.get(&Subject { group, ..subject.clone() }) {
                self.notify_watcher(watcher, ACTIVE, publication.clone(), io);
            }
        }
        Ok(())
    }

    fn accept_publication(&mut self, request: RequestId, lasts: bool, io: &mut Io) {
        let content = Content::default()
            .header("SIP-ETag", format_args!("{:016x}", io.commons.rng.u64(..)))
            .header("Expires", if lasts { FOR_EVER } else { 0 });
        self.sip.agent.respond(io.now, request, Status::OK, content);
    }

    /// Ends an affiliation that the user has not asked to end, and tells those who watch it.
    pub(super) fn disaffiliate(&mut self, group: GroupId, user: &SipUri, io: &mut Io) {
        if self.roster.is_affiliated(group, user) {
            self.roster.remove(group, user);
            for scope in [Some(group), None] {
                if let Some(&watcher) = self.roster.watched.get(&Subject::new(user, scope)) {
                    self.notify_watcher(watcher, ACTIVE, None, io);
                }
            }
        }
    }

    pub(super) fn notify_of_aliases(
        &mut self,
        user: &SipUri,
        publication: Option<String>,
        io: &mut Io,
    ) {
        let subject = Subject { is_aliases: true, ..Subject::new(user, None) };
        if let Some(&watcher) = self.roster.watched.get(&subject) {
            self.notify_watcher(watcher, ACTIVE, publication, io);
        }
    }

    fn set_affiliation(&mut self, group: GroupId, user: &SipUri, affiliated: bool, io: &mut Io) {
        let (talker, settings) = (io.talker(Identity::Mcptt(user.clone())), io.config.group(group));
        let reason = if affiliated { "the user affiliated" } else { "the user de-affiliated" };
        io.record(Kind::Affiliation, reason).group(group).talker(Some(&talker));
        if affiliated {
            self.roster.add(group, user);
            let emergency = self.groups[&group]
                .call
                .as_ref()
                .is_some_and(|it| io.table()[it.call_type].is_emergency());
            if emergency || settings.session_type != Some(SessionType::Chat) {
                self.invite_member(group, user, io);
            }
        } else {
            self.roster.remove(group, user);
            if self.hold_to_summons(group, user, io) {
                return;
            }
            let must_leave = |it: &Session| {
                it.is_with(user)
                    && !settings.members.contains(user)
                    && !signs::is_emergency(it.plane.sign, io.table())
            };
            for party in self.parties_where(group, must_leave) {
                self.close(party, Some(Departure::HungUp), io);
            }
        }
    }

    pub(super) fn handle_subscribe(
        &mut self,
        request: RequestId,
        message: &Message,
        known: Option<SubscriptionId>,
        io: &mut Io,
    ) -> Result<(), Refusal> {
        let lasts = lasts(message)?;
        let subject = match known.and_then(|it| self.roster.watchers.get(&it)) {
            Some(subject) => subject.clone(),
            None => self.subject_of(message, None, io)?,
        };
        let content = Content::default().header("Expires", if lasts { FOR_EVER } else { 0 });
        let Some(watcher) = self.sip.agent.accept_subscription(io.now, request, content) else {
            return Ok(());
        };
        // Subscriptions never expire, so a restarted peer's new one must replace its old one.
        if let Some(old) = self.roster.watched.get(&subject).copied().filter(|&old| old != watcher)
        {
            self.roster.forget_watcher(old);
            self.sip.agent.forget(old);
        }
        self.roster.watched.insert(subject.clone(), watcher);
        self.roster.watchers.insert(watcher, subject);
        match lasts {
            true => self.notify_watcher(watcher, ACTIVE, None, io),
            false => self.dismiss_watcher(watcher, "terminated;reason=timeout", io),
        }
        Ok(())
    }

    fn notify_watcher(
        &mut self,
        watcher: SubscriptionId,
        state: &str,
        publication: Option<String>,
        io: &mut Io,
    ) {
        let Some(subject) = self.roster.watchers.get(&watcher) else { return };
        let content =
            Content::default().header("Event", "presence").header("Subscription-State", state);
        if subject.is_aliases {
            let held = io.talker(Identity::Mcptt(subject.user.clone())).aliases;
            let list = AliasPresence::part(
                &subject.user,
                &*held,
                Some("activated"),
                publication.as_deref(),
            );
            return self.sip.agent.notify(io.now, watcher, content.part(list));
        }
        let affiliations = self.roster.groups_of(subject).into_iter().map(|group| Affiliation {
            group: Some(self.groups[&group].uri.clone()),
            client: None,
            status: Some("affiliated".to_owned()),
        });
        let presence = Presence {
            entity: subject.group.map_or(&subject.user, |group| &self.groups[&group].uri).clone(),
            tuples: vec![Tuple {
                id: subject.user.to_string(),
                affiliations: affiliations.collect(),
            }],
            publication,
        };
        self.sip.agent.notify(io.now, watcher, content.part(presence.to_part()));
    }

    fn dismiss_watcher(&mut self, watcher: SubscriptionId, state: &str, io: &mut Io) {
        self.notify_watcher(watcher, state, None, io);
        self.roster.forget_watcher(watcher);
        self.sip.agent.forget(watcher);
    }

    /// Ends a group's affiliations, and tells those who watch them.
    pub(super) fn dismiss_group(&mut self, group: GroupId, io: &mut Io) {
        self.roster.summoned.remove(&group);
        for user in self.roster.users_of(group).cloned().collect::<Vec<_>>() {
            self.roster.remove(group, &user);
            let of_user = self.roster.watched.get(&Subject::new(&user, None)).copied();
            of_user.inspect(|&watcher| self.notify_watcher(watcher, ACTIVE, None, io));
            let of_group = self.roster.watched.get(&Subject::new(&user, Some(group))).copied();
            of_group.inspect(|&watcher| {
                self.dismiss_watcher(watcher, "terminated;reason=deactivated", io)
            });
        }
    }

    /// Tells every watcher that its affiliations end with us, so that it publishes them again.
    pub(super) fn dissolve_roster(&mut self, io: &mut Io) {
        (self.roster.by_group, self.roster.by_user, self.roster.count) = Default::default();
        for watcher in self.roster.watchers.keys().copied().collect::<Vec<_>>() {
            self.dismiss_watcher(watcher, "terminated;reason=deactivated", io);
        }
    }
}
