//! The affiliations to the groups for which we are the controlling function.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use gateway_config::{GroupId, SipUri};
use lmr_link::checkpoint::Affiliates;
use lmr_types::identity::ClientId;

use super::notices::ForcedMembership;
use super::routing::Service;

const MOST_USERS_PER_GROUP: usize = 512;
const MOST_CLIENTS_PER_USER: usize = 16;
const MOST_CLIENTS_IN_ALL: usize = 200_000;

/// The affiliations for one service. A user is affiliated for as long as one of their clients is.
#[derive(Default)]
pub(super) struct ServiceAffiliations {
    by_group: BTreeMap<GroupId, Arc<Affiliates>>,
    by_user: BTreeMap<SipUri, BTreeSet<GroupId>>,
    clients: usize,
}

impl ServiceAffiliations {
    /// Each group that has anybody, with its users.
    pub(super) fn lists(&self) -> impl Iterator<Item = (GroupId, &Arc<Affiliates>)> {
        self.by_group.iter().filter(|(_, it)| !it.is_empty()).map(|(&id, it)| (id, it))
    }

    pub(super) fn users_of(&self, group: GroupId) -> impl Iterator<Item = &SipUri> {
        self.by_group.get(&group).into_iter().flat_map(|users| users.keys())
    }

    pub(super) fn groups_of(&self, user: &SipUri) -> impl Iterator<Item = GroupId> {
        self.by_user.get(user).into_iter().flatten().copied()
    }

    pub(super) fn clients_of(&self, group: GroupId, user: &SipUri) -> &[ClientId] {
        self.by_group.get(&group).and_then(|users| users.get(user)).map_or(&[], Vec::as_slice)
    }

    pub(super) fn has(&self, group: GroupId, user: &SipUri) -> bool {
        !self.clients_of(group, user).is_empty()
    }

    /// Whether `user` can have this many clients in `group`.
    pub(super) fn has_room(&self, group: GroupId, user: &SipUri, clients: usize) -> bool {
        let held = self.clients_of(group, user).len();
        let users = self.by_group.get(&group).map_or(0, |users| users.len());
        clients <= held
            || self.clients < MOST_CLIENTS_IN_ALL && (held > 0 || users < MOST_USERS_PER_GROUP)
    }

    fn set(&mut self, group: GroupId, user: &SipUri, clients: &[ClientId]) {
        // Nothing expires, so a device that has been replaced must make way for its successor.
        let clients = &clients[clients.len().saturating_sub(MOST_CLIENTS_PER_USER)..];
        let held = self.clients_of(group, user);
        if held == clients {
            return;
        }
        self.clients = self.clients - held.len() + clients.len();
        let users = Arc::make_mut(self.by_group.entry(group).or_default());
        let groups = self.by_user.entry(user.clone()).or_default();
        if clients.is_empty() {
            users.remove(user);
            groups.remove(&group);
        } else {
            users.insert(user.clone(), clients.to_vec());
            groups.insert(group);
        }
        if groups.is_empty() {
            self.by_user.remove(user);
        }
    }
}

#[derive(Default)]
pub(super) struct AffiliationServer {
    voice: ServiceAffiliations,
    data: ServiceAffiliations,
    /// Those of `voice` who have left the group in MCData. The others get its texts, since many
    /// systems affiliate once for both services.
    voice_only: BTreeSet<(GroupId, SipUri)>,
    /// Those whom a railway emergency alert has made members, whether they affiliate or not.
    pub(super) forced_members: BTreeMap<GroupId, BTreeMap<SipUri, ForcedMembership>>,
}

impl AffiliationServer {
    pub(super) fn of(&self, service: Service) -> &ServiceAffiliations {
        match service {
            Service::Voice => &self.voice,
            Service::Data => &self.data,
        }
    }

    /// Everybody who is affiliated for calls or made a member by an alert, each once.
    pub(super) fn users_of(&self, group: GroupId) -> impl Iterator<Item = &SipUri> {
        let forced_members = self.forced_members.get(&group).into_iter().flat_map(BTreeMap::keys);
        self.voice
            .users_of(group)
            .chain(forced_members.filter(move |user| !self.voice.has(group, user)))
    }

    pub(super) fn has(&self, group: GroupId, user: &SipUri) -> bool {
        self.voice.has(group, user)
            || self.forced_members.get(&group).is_some_and(|all| all.contains_key(user))
    }

    pub(super) fn has_left_data(&self, group: GroupId, user: &SipUri) -> bool {
        self.voice_only.contains(&(group, user.clone()))
    }

    /// Replaces the user's clients in a group. With none the affiliation ends.
    pub(super) fn set(
        &mut self,
        service: Service,
        group: GroupId,
        user: &SipUri,
        clients: &[ClientId],
    ) {
        match service {
            Service::Voice => self.voice.set(group, user, clients),
            Service::Data => self.data.set(group, user, clients),
        }
        if !self.voice.has(group, user) || self.data.has(group, user) {
            self.voice_only.remove(&(group, user.clone()));
        } else if service == Service::Data {
            self.voice_only.insert((group, user.clone()));
        }
    }

    pub(super) fn restore(&mut self, service: Service, group: GroupId, users: &Affiliates) {
        for (user, clients) in users {
            if self.of(service).has_room(group, user, clients.len()) {
                self.set(service, group, user, clients);
            }
        }
    }

    pub(super) fn end_all_affiliations(&mut self) {
        *self =
            Self { forced_members: std::mem::take(&mut self.forced_members), ..Self::default() };
    }
}
