//! Lists the calls, and carries out operator commands and reloads on them.

use std::sync::Arc;

use codecs::Codecs;
use gateway_config::{Config, GroupId, LinkId};
use lmr_types::call::{CallId, ReleaseCause};
use lmr_types::clock::Instant;

use super::group_call::Call;
use super::{CallControl, CallView, Context, FloorOrder, FloorRefusal, Outbox};

impl CallControl {
    /// Continues call numbering after `last_call`.
    pub fn set_last_call_id(&mut self, last_call: CallId) {
        self.last_call = last_call;
    }

    /// By priority and then age, which is the order in which queued calls resume.
    pub fn calls(&self) -> Vec<CallView> {
        let mut calls: Vec<_> = self.calls.values().map(|it| it.view(&self.config)).collect();
        calls.sort_by_key(|call| (self.config.call_table[call.call_type].priority, call.id));
        calls
    }

    pub fn end_call(
        &mut self,
        now: Instant,
        group: GroupId,
        cause: ReleaseCause,
        out: &mut Outbox,
    ) {
        self.with_calls(now, out, |call, cx| {
            if call.group == group {
                call.release(cause, cx);
            }
        });
    }

    /// Every call loses its leg on the link, and goes on without it.
    pub fn lose_link(&mut self, now: Instant, link: LinkId, why: &'static str, out: &mut Outbox) {
        self.with_calls(now, out, |call, cx| call.lose_link(link, why, cx));
    }

    /// The calls of groups whose legs have changed must have been ended.
    pub fn reconfigure(
        &mut self,
        now: Instant,
        config: Arc<Config>,
        codecs: Codecs,
        out: &mut Outbox,
    ) {
        (self.config, self.codecs) = (config, codecs);
        self.with_calls(now, out, |_, cx| cx.needs_admission = true);
    }

    pub fn moderate(
        &mut self,
        now: Instant,
        id: CallId,
        order: FloorOrder,
        out: &mut Outbox,
    ) -> Result<(), FloorRefusal> {
        let mut outcome = Err(FloorRefusal::NoCall(id));
        self.with_calls(now, out, |call, cx| {
            if call.id == id {
                outcome = call.moderate(order, cx);
            }
        });
        outcome
    }

    pub(super) fn with_calls(
        &mut self,
        now: Instant,
        out: &mut Outbox,
        mut act: impl FnMut(&mut Call, &mut Context),
    ) {
        let config = self.config.clone();
        let mut cx = Context::new(now, &config, out);
        for (&group, call) in &mut self.calls {
            act(call, &mut cx);
            cx.to_advance.push(group);
        }
        self.run_to_completion(&mut cx);
    }
}
