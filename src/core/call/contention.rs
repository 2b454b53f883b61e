//! Works out which running calls block a call, and which of them it pre-empts.

use std::cmp::Reverse;

use gateway_config::{CallTypeId, Config, GroupId, LinkId};
use lmr_types::call::CallId;

/// What two calls contend for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Resource {
    /// A zone, whose users listen to both groups.
    Zone,
    Channel(LinkId),
    /// Codec capacity, while the gateway is overloaded.
    Load,
}

/// A running call that holds a resource which another needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ContendingCall {
    pub(super) group: GroupId,
    pub(super) call_type: CallTypeId,
    pub(super) resource: Resource,
}

impl ContendingCall {
    /// Completes a sentence such as "waits behind ...".
    pub(super) fn describe(&self, config: &Config) -> String {
        let call_type = &config.call_table[self.call_type].name;
        let group = &config.group(self.group).name;
        match self.resource {
            Resource::Zone => format!("the {call_type} call on {group}, in the same zone"),
            Resource::Load => format!("the {call_type} call on {group}, in an overloaded gateway"),
            Resource::Channel(link) => {
                format!(
                    "the {call_type} call on {group}, for a channel of {}",
                    config.link(link).name
                )
            }
        }
    }
}

/// What the plan needs to know about a running call.
pub(super) struct RunningCall {
    pub(super) id: CallId,
    pub(super) group: GroupId,
    pub(super) call_type: CallTypeId,
    /// A link is named once for each of its channels.
    pub(super) channels: Vec<LinkId>,
    pub(super) talking: bool,
}

impl RunningCall {
    fn as_contender(&self, resource: Resource) -> ContendingCall {
        ContendingCall { group: self.group, call_type: self.call_type, resource }
    }
}

/// What a call asks for.
pub(super) struct ResourceRequest {
    pub(super) group: GroupId,
    pub(super) call_type: CallTypeId,
    /// Whether the call is asking to start or resume, rather than running and asking for a channel.
    pub(super) is_whole_call: bool,
    pub(super) channels: Vec<LinkId>,
}

/// What must happen for a request to be met.
#[derive(Debug, Default)]
pub(super) struct Plan {
    /// The calls to stop, and no more than needed.
    pub(super) preempted: Vec<ContendingCall>,
    /// The calls that are in the way and cannot be stopped.
    pub(super) blockers: Vec<ContendingCall>,
}

pub(super) fn plan(
    config: &Config,
    resource_request: &ResourceRequest,
    holders: &[RunningCall],
    capacity: Option<usize>,
) -> Plan {
    let table = &config.call_table;
    let stoppable =
        |holder: &RunningCall| table.stops(resource_request.call_type, holder.call_type);
    let mut plan = Plan::default();

    if let Some(zone) =
        config.group(resource_request.group).zone.filter(|_| resource_request.is_whole_call)
    {
        for holder in holders.iter().filter(|it| config.group(it.group).zone == Some(zone)) {
            let list = if stoppable(holder) { &mut plan.preempted } else { &mut plan.blockers };
            list.push(holder.as_contender(Resource::Zone));
        }
    }

    // The calls that fill a link once `preempted` have gone; none if it then has a free channel.
    let filling = |link: LinkId, preempted: &[ContendingCall]| -> Vec<&RunningCall> {
        let Some(limit) = config.link(link).channels else { return Vec::new() };
        let stays =
            |holder: &&RunningCall| preempted.iter().all(|target| target.group != holder.group);
        let on_link: Vec<_> =
            holders.iter().filter(|it| it.channels.contains(&link)).filter(stays).collect();
        let in_use = on_link.iter().flat_map(|it| &it.channels).filter(|&&it| it == link).count();
        if in_use < limit { Vec::new() } else { on_link }
    };

    let mut cleared = Vec::new();
    for &link in &resource_request.channels {
        let mut contenders = filling(link, &plan.preempted);
        contenders
            .sort_by_key(|it| (Reverse(table[it.call_type].priority), it.talking, Reverse(it.id)));
        match (contenders.iter().find(|it| stoppable(it)), contenders.first()) {
            (Some(target), _) => plan.preempted.push(target.as_contender(Resource::Channel(link))),
            (None, Some(blocker)) => {
                plan.blockers.push(blocker.as_contender(Resource::Channel(link)));
                continue;
            }
            (None, None) => {}
        }
        cleared.push(link);
    }

    // A call pre-empted for a later link may free an earlier link too, which spares the call chosen
    // for that one.
    for index in (0..plan.preempted.len()).rev() {
        let target = plan.preempted.remove(index);
        let needed = target.resource == Resource::Zone
            || cleared.iter().any(|&link| !filling(link, &plan.preempted).is_empty());
        if needed {
            plan.preempted.insert(index, target);
        }
    }

    let stays =
        |holder: &&RunningCall| plan.preempted.iter().all(|target| target.group != holder.group);
    if resource_request.is_whole_call
        && capacity.is_some_and(|it| holders.iter().filter(stays).count() >= it)
    {
        let preemption_order =
            |it: &&RunningCall| (stoppable(it), table[it.call_type].priority, it.id);
        if let Some(lowest_priority) = holders.iter().filter(stays).max_by_key(preemption_order) {
            let list =
                if stoppable(lowest_priority) { &mut plan.preempted } else { &mut plan.blockers };
            list.push(lowest_priority.as_contender(Resource::Load));
        }
    }
    plan
}
