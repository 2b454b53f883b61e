//! The groups that have been read, for the tables that refer to them.

use std::collections::HashSet;

use crate::reader::Names;
use crate::{Address, Group, GroupId, LinkId};

/// The groups, and what the other tables need to know of them.
pub(super) struct Groups<'a> {
    pub names: Names<'a, GroupId>,
    pub zones: Vec<String>,
    groups: Vec<Group>,
    /// Groups with a mistake in `legs`. Their links are unknown, so checks that depend on their
    /// legs are skipped.
    with_invalid_legs: HashSet<GroupId>,
    used_links: HashSet<LinkId>,
}

impl<'a> Groups<'a> {
    /// A group whose `legs` could not be read is given with none.
    pub fn new(groups: Vec<Group>, names: Names<'a, GroupId>, zones: Vec<String>) -> Self {
        let with_invalid_legs =
            groups.iter().filter(|it| it.legs.is_empty()).map(|it| it.id).collect();
        let used_links = groups.iter().flat_map(|group| &group.legs).map(|leg| leg.link).collect();
        Self { names, zones, groups, with_invalid_legs, used_links }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Group> {
        self.groups.iter()
    }

    pub fn get(&self, id: GroupId) -> &Group {
        &self.groups[id.0]
    }

    pub fn lacks_leg(&self, group: GroupId, link: LinkId) -> bool {
        !self.with_invalid_legs.contains(&group)
            && self.groups[group.0].legs.iter().all(|leg| leg.link != link)
    }

    /// The first group with a leg on a link that is not its home.
    pub fn first_not_homed_on(&self, link: LinkId) -> Option<&Group> {
        let has_leg = |group: &&Group| group.legs.iter().any(|leg| leg.link == link);
        self.groups.iter().filter(has_leg).find(|group| group.home != Some(link))
    }

    pub fn is_link_unused(&self, link: LinkId) -> bool {
        self.with_invalid_legs.is_empty() && !self.used_links.contains(&link)
    }

    pub fn addresses_on(&self, link: LinkId) -> impl Iterator<Item = &Address> {
        let legs = self.groups.iter().flat_map(|group| &group.legs);
        legs.filter(move |leg| leg.link == link).map(|leg| &leg.address)
    }

    pub fn into_model(self) -> Vec<Group> {
        self.groups
    }
}
