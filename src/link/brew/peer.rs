//! A core or a base station that is connected, and which groups it listens to.

use std::collections::{BTreeMap, BTreeSet};

use gateway_config::{GroupId, Ssi};

use super::channel::Channel;
use super::socket::Socket;

/// Radios times their groups. A cell has some hundreds.
const MOST_AFFILIATIONS: usize = 65_536;

pub(super) struct Peer {
    pub(super) name: String,
    pub(super) socket: Socket,
    /// By group and radio, also for groups that we do not have, since a reload may bring them.
    /// `None` for a core, which takes every group.
    affiliations: Option<BTreeSet<(Ssi, Ssi)>>,
    /// The groups in which something is going on.
    pub(super) channels: BTreeMap<GroupId, Channel>,
}

impl Peer {
    pub(super) fn new(name: String, socket: Socket, is_core: bool) -> Self {
        Self {
            name,
            socket,
            affiliations: (!is_core).then(BTreeSet::new),
            channels: BTreeMap::new(),
        }
    }

    pub(super) fn listens_to(&self, group: Ssi) -> bool {
        let radios = Ssi::new(1).zip(Ssi::new(0xff_ffff));
        self.affiliations.as_ref().zip(radios).is_none_or(|(all, (first, last))| {
            all.range((group, first)..=(group, last)).next().is_some()
        })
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
