//! Admission control: which calls run, and which are pre-empted, queued or refused.

use std::collections::BTreeMap;

use gateway_config::{GroupId, WhenBlocked};
use lmr_types::call::ReleaseCause;

use super::Context;
use super::contention::{self, ContendingCall, Resource};
use super::group_call::Call;

/// Serves every call that needs a resource, by priority and then by age.
pub(super) fn review(
    calls: &mut BTreeMap<GroupId, Call>,
    capacity: Option<usize>,
    cx: &mut Context,
) {
    for group in in_order(calls, cx, |call| call.resource_request().is_some()) {
        // A pre-empted call joins the queue, so the order must be worked out again.
        if serve(group, calls, capacity, cx) {
            return review(calls, capacity, cx);
        }
    }

    let queue = in_order(calls, cx, Call::is_queued);
    for group in queue.into_iter().skip(cx.config.gateway.queue_length) {
        if let Some(call) = calls.get_mut(&group) {
            call.release(ReleaseCause::QueueFull, cx);
            cx.to_advance.push(group);
        }
    }
}

fn in_order(
    calls: &BTreeMap<GroupId, Call>,
    cx: &Context,
    wanted: impl Fn(&Call) -> bool,
) -> Vec<GroupId> {
    let mut chosen: Vec<&Call> = calls.values().filter(|call| wanted(call)).collect();
    chosen.sort_by_key(|call| (cx.config.call_table[call.call_type].priority, call.id));
    chosen.into_iter().map(|call| call.group).collect()
}

/// Gives one call the resources that it can get. Returns whether that pre-empted a call.
fn serve(
    group: GroupId,
    calls: &mut BTreeMap<GroupId, Call>,
    capacity: Option<usize>,
    cx: &mut Context,
) -> bool {
    let Some((resource_request, is_new)) =
        calls.get(&group).and_then(|it| Some((it.resource_request()?, it.is_new())))
    else {
        return false;
    };
    let others = calls.values().filter(|call| call.group != group);
    let holders: Vec<_> = others.filter_map(|call| call.as_running(cx.config)).collect();
    let plan = contention::plan(cx.config, &resource_request, &holders, capacity);
    let call_type = &cx.config.call_table[resource_request.call_type];
    cx.to_advance.push(group);

    for contender in plan.blockers.iter().filter(|_| call_type.is_emergency()) {
        if let Resource::Channel(link) = contender.resource
            && calls.values_mut().any(|it| it.group != group && it.yield_channel(link, group, cx))
        {
            return true;
        }
    }

    // An ordinary call starts on all its legs or on none, and pre-empts nothing unless it can
    // start. An emergency takes every leg that it can get.
    let blocker = plan
        .blockers
        .first()
        .filter(|_| resource_request.is_whole_call && !call_type.is_emergency());
    if blocker.is_none() {
        for target in &plan.preempted {
            let winner = ContendingCall {
                group,
                call_type: resource_request.call_type,
                resource: target.resource,
            };
            if let Some(call) = calls.get_mut(&target.group) {
                call.stop(Some(winner), cx);
                cx.to_advance.push(target.group);
            }
        }
    }

    let Some(call) = calls.get_mut(&group) else { return false };
    match blocker {
        None => call.run(&plan.blockers, cx),
        Some(&contender) if is_new && call_type.when_blocked == WhenBlocked::Refuse => {
            call.refuse(contender, cx);
        }
        Some(&contender) if is_new => call.queue(contender, cx),
        Some(_) if call.is_queued() => {}
        // It ran beside the other call only because it was an emergency, which has been cancelled.
        Some(&contender) => {
            call.stop(Some(contender), cx);
            return true;
        }
    }
    blocker.is_none() && !plan.preempted.is_empty()
}
