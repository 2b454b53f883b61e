//! What an operator can see of the calls, and do to them.

use std::sync::Arc;

use codecs::Codecs;
use gateway_config::{CallTypeId, Config, GroupId, LinkId};
use lmr_types::call::{CallId, Cause};
use lmr_types::clock::Instant;
use lmr_types::identity::Talker;

use super::group_call::Call;
use super::{CallControl, Context, FloorView, Outbox};

/// A call at one moment.
pub struct CallView {
    pub id: CallId,
    pub group: GroupId,
    pub call_type: CallTypeId,
    pub started: Instant,
    pub from: LinkId,
    pub caller: Option<Talker>,
    /// Present while somebody has the floor, with their name if that is known.
    pub talker: Option<Option<Talker>>,
    pub waiting: usize,
    pub floor: FloorView,
    pub queued: Option<Instant>,
    pub legs: Vec<LegView>,
    /// Those who are on lines of their own: everybody, in a private call.
    pub invitees: Vec<InvitedUserView>,
}

pub struct InvitedUserView {
    pub who: Talker,
    pub link: LinkId,
    pub state: InvitedUserState,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum InvitedUserState {
    Waiting,
    Ringing,
    Present,
    /// With the reason.
    Gone(String),
}

pub struct LegView {
    pub link: LinkId,
    pub has_channel: bool,
    /// One, and on a radio system one more for each further conversation.
    pub channels: usize,
    pub listeners: usize,
    pub trouble: Option<String>,
}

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

    pub fn end_call(&mut self, now: Instant, group: GroupId, cause: Cause, out: &mut Outbox) {
        self.with_calls(now, out, |call, cx| {
            if call.group == group {
                call.release(cause, cx);
            }
        });
    }

    /// Every call loses its leg on the link, and goes on without it.
    pub fn lose_link(&mut self, now: Instant, link: LinkId, why: &str, out: &mut Outbox) {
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
