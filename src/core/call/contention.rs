//! Which calls are in a call's way, and which of them it stops.

use std::cmp::Reverse;

use gateway_config::{CallTypeId, Config, GroupId, LinkId};
use lmr_types::call::CallId;

/// What two calls contend for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stake {
    /// The ears of people who listen to both groups.
    Zone,
    Channel(LinkId),
    /// A share of the processor, while that is short.
    Load,
}

/// A running call that is in the way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Rival {
    pub(super) group: GroupId,
    pub(super) call_type: CallTypeId,
    pub(super) stake: Stake,
}

impl Rival {
    /// Completes a sentence such as "waits behind ...".
    pub(super) fn describe(&self, config: &Config) -> String {
        let call_type = &config.call_table[self.call_type].name;
        let group = &config.group(self.group).name;
        match self.stake {
            Stake::Zone => format!("the {call_type} call on {group}, in the same zone"),
            Stake::Load => format!("the {call_type} call on {group}, in an overloaded gateway"),
            Stake::Channel(link) => {
                format!(
                    "the {call_type} call on {group}, for a channel of {}",
                    config.link(link).name
                )
            }
        }
    }
}

/// A running call, as far as contention cares.
pub(super) struct Holder {
    pub(super) id: CallId,
    pub(super) group: GroupId,
    pub(super) call_type: CallTypeId,
    /// A link is named once for each of its channels.
    pub(super) channels: Vec<LinkId>,
    pub(super) talking: bool,
}

impl Holder {
    fn as_rival(&self, stake: Stake) -> Rival {
        Rival { group: self.group, call_type: self.call_type, stake }
    }
}

/// What a call asks for.
pub(super) struct Claim {
    pub(super) group: GroupId,
    pub(super) call_type: CallTypeId,
    /// Whether it asks to be on the air at all, rather than running and lacking a channel.
    pub(super) whole: bool,
    pub(super) channels: Vec<LinkId>,
}

/// What it would take to meet a claim.
#[derive(Debug, Default)]
pub(super) struct Plan {
    /// The calls to stop, and no more than needed.
    pub(super) victims: Vec<Rival>,
    /// The calls that are in the way and cannot be stopped.
    pub(super) obstacles: Vec<Rival>,
}

pub(super) fn plan(
    config: &Config,
    claim: &Claim,
    holders: &[Holder],
    capacity: Option<usize>,
) -> Plan {
    let table = &config.call_table;
    let stoppable = |holder: &Holder| table.stops(claim.call_type, holder.call_type);
    let mut plan = Plan::default();

    if let Some(zone) = config.group(claim.group).zone.filter(|_| claim.whole) {
        for holder in holders.iter().filter(|it| config.group(it.group).zone == Some(zone)) {
            let list = if stoppable(holder) { &mut plan.victims } else { &mut plan.obstacles };
            list.push(holder.as_rival(Stake::Zone));
        }
    }

    // The calls that fill a link once `victims` are gone; none if it then has a channel free.
    let filling = |link: LinkId, victims: &[Rival]| -> Vec<&Holder> {
        let Some(limit) = config.link(link).channels else { return Vec::new() };
        let stays = |holder: &&Holder| victims.iter().all(|victim| victim.group != holder.group);
        let on_link: Vec<_> =
            holders.iter().filter(|it| it.channels.contains(&link)).filter(stays).collect();
        let in_use = on_link.iter().flat_map(|it| &it.channels).filter(|&&it| it == link).count();
        if in_use < limit { Vec::new() } else { on_link }
    };

    let mut cleared = Vec::new();
    for &link in &claim.channels {
        let mut rivals = filling(link, &plan.victims);
        rivals
            .sort_by_key(|it| (Reverse(table[it.call_type].priority), it.talking, Reverse(it.id)));
        match (rivals.iter().find(|it| stoppable(it)), rivals.first()) {
            (Some(victim), _) => plan.victims.push(victim.as_rival(Stake::Channel(link))),
            (None, Some(obstacle)) => {
                plan.obstacles.push(obstacle.as_rival(Stake::Channel(link)));
                continue;
            }
            (None, None) => {}
        }
        cleared.push(link);
    }

    // A call stopped for a later link may free an earlier one too, sparing the victim chosen there.
    for index in (0..plan.victims.len()).rev() {
        let victim = plan.victims.remove(index);
        let needed = victim.stake == Stake::Zone
            || cleared.iter().any(|&link| !filling(link, &plan.victims).is_empty());
        if needed {
            plan.victims.insert(index, victim);
        }
    }

    let stays = |holder: &&Holder| plan.victims.iter().all(|victim| victim.group != holder.group);
    if claim.whole && capacity.is_some_and(|it| holders.iter().filter(stays).count() >= it) {
        let weakness = |it: &&Holder| (stoppable(it), table[it.call_type].priority, it.id);
        if let Some(weakest) = holders.iter().filter(stays).max_by_key(weakness) {
            let list = if stoppable(weakest) { &mut plan.victims } else { &mut plan.obstacles };
            list.push(weakest.as_rival(Stake::Load));
        }
    }
    plan
}
