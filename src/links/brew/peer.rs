//! A core or a base station that is connected, and which groups it listens to.

use std::collections::{BTreeMap, BTreeSet};

use gateway_config::{GroupId, Ssi};

use super::channel::Channel;
use super::group_sds::GroupSdsQueue;
use super::slots::{Capacity, Slots};
use super::socket::Socket;

/// The limit on pairs of radio and group. A cell has some hundreds.
const MOST_AFFILIATIONS: usize = 65_536;

pub(super) struct Peer {
    pub(super) name: String,
    pub(super) socket: Socket,
    /// By group and radio, also for groups that we do not have, since a reload may bring them.
    /// `None` for a core, which takes every group.
    affiliations: Option<BTreeSet<(Ssi, Ssi)>>,
    /// The groups in which something is going on.
    pub(super) channels: BTreeMap<GroupId, Channel>,
    pub(super) slots: Slots,
    pub(super) copies: GroupSdsQueue,
}

impl Peer {
    pub(super) fn new(name: String, socket: Socket, is_core: bool, capacity: Capacity) -> Self {
        Self {
            name,
            socket,
            affiliations: (!is_core).then(BTreeSet::new),
            channels: BTreeMap::new(),
            slots: Slots::new(capacity),
            copies: GroupSdsQueue::default(),
        }
    }

    pub(super) fn listens_to(&self, group: Ssi) -> bool {
        self.affiliations.is_none() || self.radios_of(group).next().is_some()
    }

    /// A core does not say which radios it has.
    pub(super) fn radios_of(&self, group: Ssi) -> impl Iterator<Item = Ssi> {
        let radios = self.affiliations.as_ref().zip(Ssi::new(1));
        let from_first =
            radios.into_iter().flat_map(move |(all, first)| all.range((group, first)..));
        from_first.take_while(move |(it, _)| *it == group).map(|&(_, radio)| radio)
    }

    pub(super) fn is_party_to(&self, group: GroupId) -> bool {
        self.channels.get(&group).is_some_and(|it| it.hang_time_call.party().is_some())
    }

    /// Returns whether there was room.
    pub(super) fn affiliate(&mut self, group: Ssi, radio: Ssi) -> bool {
        let Some(all) = &mut self.affiliations else { return true };
        (all.len() < MOST_AFFILIATIONS).then(|| all.insert((group, radio))).is_some()
    }

    pub(super) fn deaffiliate(&mut self, group: Ssi, radio: Ssi) {
        self.affiliations.iter_mut().for_each(|all| _ = all.remove(&(group, radio)));
    }

    pub(super) fn groups_of(&self, radio: Ssi) -> Vec<Ssi> {
        let all = self.affiliations.iter().flatten();
        all.filter(|(_, it)| *it == radio).map(|&(group, _)| group).collect()
    }
}
