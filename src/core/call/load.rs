//! How many calls the codec workers can carry, as learnt from how late their jobs come back.
//!
//! Nothing is limited until they fall behind. Then the least urgent talking calls are stopped, and
//! the number that is left is contended for like a link's channels. It grows again in small steps.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use gateway_config::GroupId;
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;

use super::Context;
use super::group_call::Call;

/// Three frames: more than a listener's jitter buffer is likely to hide.
const LATE: Duration = Duration::from_millis(60);

/// Jobs have to come late for this long, with no gap of more than [`MAX_LATE_GAP`]. A single stall of the
/// machine is not overload.
const OVERLOAD_TIME: Duration = Duration::from_millis(500);
const MAX_LATE_GAP: Duration = Duration::from_millis(150);

/// With fewer talkers than this, they are not the cause of the lateness, and pre-empting one would
/// not help.
const MIN_TALKERS: usize = 8;

/// Between two steps of growth.
const RECOVERY: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct Load {
    /// The most calls on the air. Emergencies go beyond it.
    pub(super) capacity: Option<usize>,
    /// When the present run of late jobs began, and the last of them.
    late: Option<(Instant, Instant)>,
    pub(super) grows_at: Option<Instant>,
}

impl Load {
    pub(super) fn observe_job(
        &mut self,
        issued: Instant,
        calls: &mut BTreeMap<GroupId, Call>,
        cx: &mut Context,
    ) {
        if cx.now.since(issued) <= LATE {
            return;
        }
        let since = self
            .late
            .filter(|&(_, last)| cx.now.since(last) <= MAX_LATE_GAP)
            .map_or(cx.now, |it| it.0);
        self.late = Some((since, cx.now));
        if cx.now.since(since) >= OVERLOAD_TIME {
            self.late = None;
            self.shed(calls, cx);
        }
    }

    /// Stops a quarter of the calls that have a talker.
    fn shed(&mut self, calls: &mut BTreeMap<GroupId, Call>, cx: &mut Context) {
        let table = &cx.config.call_table;
        let mut holders: Vec<_> =
            calls.values().filter_map(|call| call.as_running(cx.config)).collect();
        let running = holders.len();
        holders.retain(|it| it.talking);
        if holders.len() < MIN_TALKERS {
            return;
        }
        let quarter = holders.len() / 4;
        holders.retain(|it| !table[it.call_type].is_emergency());
        holders.sort_by_key(|it| Reverse((table[it.call_type].priority, it.id)));
        holders.truncate(quarter);
        let capacity = running - holders.len();
        (self.capacity, self.grows_at) = (Some(capacity), Some(cx.now + RECOVERY));
        let reason = format_args!(
            "speech is being coded late: {} of {running} calls are stopped",
            holders.len()
        );
        cx.out.journal.record(cx.now, Kind::Overload, reason).alarm(true);
        for holder in holders {
            calls.entry(holder.group).and_modify(|call| call.stop(None, cx));
            cx.to_advance.push(holder.group);
        }
        cx.needs_admission = true;
    }

    pub(super) fn handle_timeout(&mut self, calls: usize, cx: &mut Context) {
        let Some(capacity) = self.capacity.filter(|_| self.grows_at.is_some_and(|at| at <= cx.now))
        else {
            return;
        };
        // It is lifted once a whole step has passed in which every call had room.
        self.capacity = (calls > capacity).then_some(capacity + capacity / 10 + 1);
        self.grows_at = self.capacity.map(|_| cx.now + RECOVERY);
        if self.capacity.is_none() {
            cx.out.journal.record(cx.now, Kind::Overload, "there is room for every call again");
        }
        cx.needs_admission = true;
    }
}
