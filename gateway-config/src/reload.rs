//! Reloading: how a new configuration replaces the running one.
//!
//! Calls hold ids, so whatever keeps its name keeps its id, wherever it now stands in the file. A
//! removed link or group keeps its id too, as an empty entry, so that every id that was ever given
//! out stays valid.

use std::collections::HashMap;

use crate::{CallTypeId, Config, Group, GroupId, Link, LinkId, LinkKind};

/// The links and groups that a reload affects.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Changes {
    /// Links that are new, gone, or have other settings, and so must be started anew.
    pub links: Vec<LinkId>,
    /// Groups that are new, gone, or have other legs, another home or another kind of session.
    pub groups: Vec<GroupId>,
}

/// For each name in `new`, its index in `old`, or else the next unused index.
fn stable_ids<'a>(
    old: impl Iterator<Item = &'a str>,
    new: impl Iterator<Item = &'a str>,
) -> Vec<usize> {
    let mut known: HashMap<_, _> = old.zip(0..).collect();
    new.map(|name| {
        let next = known.len();
        *known.entry(name).or_insert(next)
    })
    .collect()
}

/// Stores each item at its index, replacing an entry or appending one.
fn store_by_id<T>(list: &mut Vec<T>, items: impl Iterator<Item = (usize, T)>) {
    for (place, item) in items {
        match list.get_mut(place) {
            Some(slot) => *slot = item,
            None => list.push(item),
        }
    }
}

impl Config {
    /// The name of the gateway's own link, which no file may use.
    pub const OWN_LINK: &str = "gateway";

    /// Adds the link through which the gateway itself talks, as in a test call.
    pub fn with_own_link(mut self) -> Self {
        let (id, name) = (LinkId(self.links.len()), Self::OWN_LINK.to_owned());
        let kind = LinkKind::None;
        self.links.push(Link {
            id,
            name,
            channels: None,
            gain_db: 0.0,
            automatic_level: false,
            kind,
        });
        self
    }

    /// `next` with the ids that it has in a gateway that is running on `self`.
    pub fn followed_by(&self, mut next: Self) -> (Self, Changes) {
        let links = stable_ids(
            self.links.iter().map(|it| &*it.name),
            next.links.iter().map(|it| &*it.name),
        );
        let groups = stable_ids(
            self.groups.iter().map(|it| &*it.name),
            next.groups.iter().map(|it| &*it.name),
        );
        let (table, new_table) = (&self.call_table, &mut next.call_table);
        let types = stable_ids(
            table.types.iter().map(|it| &*it.name),
            new_table.types.iter().map(|it| &*it.name),
        );
        let link_id = |id: &mut LinkId| id.0 = links[id.0];
        let group_id = |id: &mut GroupId| id.0 = groups[id.0];
        let type_id = |id: &mut CallTypeId| id.0 = types[id.0];

        let rows = std::mem::replace(&mut new_table.types, table.types.clone());
        let rows = rows.into_iter().map(|mut row| {
            row.stops.iter_mut().chain([&mut row.id]).for_each(type_id);
            (row.id.0, row)
        });
        store_by_id(&mut new_table.types, rows);
        new_table
            .order
            .iter_mut()
            .chain([&mut new_table.emergency, &mut new_table.everyday])
            .for_each(type_id);
        // A call of a removed type continues, and is pre-empted by whatever outranks it.
        for gone in table.types.iter().filter(|it| !new_table.order.contains(&it.id)) {
            let above = new_table.types.iter_mut().filter(|it| it.priority.outranks(gone.priority));
            above.filter(|it| !it.stops.contains(&gone.id)).for_each(|it| it.stops.push(gone.id));
        }
        next.users.iter_mut().flat_map(|user| &mut user.call_type).for_each(type_id);
        next.users.iter_mut().flat_map(|user| &mut user.devices).for_each(link_id);
        let rules = next.private_calls.auto_answer.iter_mut().flat_map(|it| &mut it.call_types);
        rules.chain([&mut next.private_calls.line.call_type]).for_each(type_id);
        let barred = next.railway.restrictions.iter_mut().flat_map(|it| &mut it.groups);
        barred.chain(&mut next.railway.alert_groups).for_each(group_id);

        let emptied = self.links.iter().map(|it| Link { kind: LinkKind::None, ..it.clone() });
        let renumbered =
            std::mem::replace(&mut next.links, emptied.collect()).into_iter().map(|mut link| {
                link_id(&mut link.id);
                match &mut link.kind {
                    LinkKind::Mcptt(it) => {
                        let routed = it.adhoc.iter_mut().map(|rule| &mut rule.group);
                        routed.chain(&mut it.adhoc_emergency_group).for_each(group_id)
                    }
                    LinkKind::Pei(it) => it.standby_group.iter_mut().for_each(group_id),
                    _ => {}
                }
                (link.id.0, link)
            });
        store_by_id(&mut next.links, renumbered);

        let emptied = self.groups.iter().map(|it| Group {
            legs: Vec::new(),
            home: None,
            zone: None,
            ..it.clone()
        });
        let renumbered =
            std::mem::replace(&mut next.groups, emptied.collect()).into_iter().map(|mut group| {
                group_id(&mut group.id);
                type_id(&mut group.call_type);
                group
                    .legs
                    .iter_mut()
                    .map(|leg| &mut leg.link)
                    .chain(&mut group.home)
                    .for_each(link_id);
                group.legs.sort_by_key(|leg| leg.link);
                (group.id.0, group)
            });
        store_by_id(&mut next.groups, renumbered);

        let changes = self.changes_to(&next);
        (next, changes)
    }

    fn changes_to(&self, next: &Self) -> Changes {
        let is_same_link =
            |new: &Link| self.links.get(new.id.0).is_some_and(|old| old.kind == new.kind);
        let is_same_group = |new: &Group| {
            let old = self.groups.get(new.id.0);
            old.is_some_and(|old| {
                (&old.legs, old.home, old.session_type) == (&new.legs, new.home, new.session_type)
                    && old.controlling_psi == new.controlling_psi
            })
        };
        Changes {
            links: next.links.iter().filter(|it| !is_same_link(it)).map(|it| it.id).collect(),
            groups: next.groups.iter().filter(|it| !is_same_group(it)).map(|it| it.id).collect(),
        }
    }
}
