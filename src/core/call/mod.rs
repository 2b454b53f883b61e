//! The call core: groups, calls, priority, the queue and the floor. It knows no protocol.
//!
//! [`CallControl`] takes [`Event`]s from the links and gives [`Command`]s back. Decisions *between*
//! calls are made in [`admission`]; everything *within* one call is in [`group_call`].

mod admission;
mod barring;
mod contention;
mod context;
mod floor;
mod floor_order;
mod group_call;
mod invitee;
mod leg;
mod load;
mod view;

mod private;
mod remote;
mod supervision;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

use codecs::Codecs;
use gateway_config::{Config, GroupId, LinkId};
use lmr_types::call::{
    CallId, Command, Denial, Event, FloorRequest, FloorResponse, LineNumbers, Offer, ReleaseCause,
    ShortMessage,
};
use lmr_types::clock::{Deadlines, Instant, earliest};
use lmr_types::identity::Talker;
use lmr_types::journal::Kind;

use self::context::Context;
pub use self::context::{Order, Outbox};
pub use self::floor_order::{FloorOrder, FloorRefusal, TalkNumber};
use self::group_call::Call;
use self::load::Load;
pub use self::private::PartyRefusal;
use self::remote::Requests;
pub use self::remote::{Progress, RequestNumber};
pub use self::view::{CallView, FloorView, InvitedUserState, InvitedUserView, TalkView};
use crate::media::CodecJob;

/// The decision logic behind the links: call control in service, or a script in a simulator.
pub trait Core {
    fn handle_event(
        &mut self,
        now: Instant,
        leg: (LinkId, GroupId),
        event: Event,
        out: &mut Outbox,
    );

    /// Offers a short message for one user. Returns whether the core itself is that user, which is
    /// true only in a simulator.
    fn accept_individual_message(
        &mut self,
        _now: Instant,
        _to: &Talker,
        _it: &ShortMessage,
        _out: &mut Outbox,
    ) -> bool {
        false
    }

    /// Whether the call on a group or line is an emergency.
    fn has_emergency(&self, _group: GroupId) -> bool {
        false
    }

    /// Takes back a job that a codec worker has run.
    fn handle_job(&mut self, _now: Instant, _job: CodecJob, _out: &mut Outbox) {}

    fn handle_timeout(&mut self, now: Instant, out: &mut Outbox);

    fn next_deadline(&self) -> Option<Instant>;

    /// Releases every call and refuses new ones.
    fn shut_down(&mut self, now: Instant, out: &mut Outbox);
}

/// Every call of the gateway.
pub struct CallControl {
    config: Arc<Config>,
    codecs: Codecs,
    calls: BTreeMap<GroupId, Call>,
    deadlines: Deadlines<GroupId>,
    load: Load,
    /// For each line, the group of the call that it belongs to.
    hosts: BTreeMap<GroupId, GroupId>,
    lines: LineNumbers,
    requests: Requests,
    last_call: CallId,
    closed: bool,
    /// How often a call's whole state machine has run.
    #[cfg(test)]
    advances: usize,
}

impl CallControl {
    pub fn new(config: Arc<Config>, codecs: Codecs) -> Self {
        let (calls, deadlines, hosts, lines, requests, load) = Default::default();
        let last_call = CallId(0);
        Self {
            config,
            codecs,
            calls,
            deadlines,
            hosts,
            lines,
            requests,
            load,
            last_call,
            closed: false,
            #[cfg(test)]
            advances: 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.calls.is_empty() && self.deadlines.next().is_none()
    }

    /// Passes a voice frame to its call. One that crossed the call's release is dropped.
    fn handle_voice(&mut self, (link, group): (LinkId, GroupId), voice: Event, cx: &mut Context) {
        let host = if group.is_line() { self.hosts.get(&group) } else { Some(&group) };
        let Some(call) = host.and_then(|host| self.calls.get_mut(host)) else { return };
        if group.is_line() {
            call.handle_line((link, group), voice, cx);
        } else {
            call.handle(link, voice, cx);
        }
        let host = call.group;
        self.advance_media(host, cx);
    }

    /// Follows up a voice frame or a finished codec job. While the call is in a steady state and
    /// none of its timers is due, only its relay has anything to do.
    fn advance_media(&mut self, group: GroupId, cx: &mut Context) {
        let is_media_only = !cx.needs_admission && !self.deadlines.is_due(&group, cx.now);
        if let Some(call) = self.calls.get_mut(&group).filter(|it| is_media_only && it.is_steady())
        {
            call.play(cx);
            self.deadlines.set(group, call.next_deadline(cx.config));
        } else {
            cx.to_advance.push(group);
            self.run_to_completion(cx);
        }
    }

    /// Runs admission control and the affected calls until nothing changes. For example, a call
    /// that ends frees a channel, which resumes another, which may pre-empt a third. It terminates
    /// because a call pre-empts only lower ones.
    fn run_to_completion(&mut self, cx: &mut Context) {
        loop {
            if std::mem::take(&mut cx.needs_admission) {
                admission::review(&mut self.calls, self.load.capacity, cx);
            }
            let Some(group) = cx.to_advance.pop() else { return };
            let Some(call) = self.calls.get_mut(&group) else { continue };
            call.advance(cx);
            #[cfg(test)]
            {
                self.advances += 1;
            }
            self.ring_invitees(group, cx);
            let Some(call) = self.calls.get(&group) else { continue };
            if call.is_over() {
                self.hosts.retain(|_, host| *host != group);
                self.calls.remove(&group);
                self.deadlines.set(group, None);
            } else {
                self.deadlines.set(group, call.next_deadline(cx.config));
            }
        }
    }
}

impl Core for CallControl {
    fn handle_event(
        &mut self,
        now: Instant,
        (link, group): (LinkId, GroupId),
        event: Event,
        out: &mut Outbox,
    ) {
        let config = self.config.clone();
        let mut cx = Context::new(now, &config, out);
        if matches!(event, Event::Voice { .. }) {
            return self.handle_voice((link, group), event, &mut cx);
        }
        if group.is_line() {
            self.handle_line((link, group), event, &mut cx);
            return self.run_to_completion(&mut cx);
        }
        let is_barred = match &event {
            Event::Offered(Offer { caller, signalled_type, .. })
                if !self.calls.contains_key(&group) =>
            {
                barring::check_barring(
                    (link, group),
                    caller.as_ref(),
                    [*signalled_type, None],
                    &mut cx,
                )
            }
            Event::ShortMessage(ShortMessage { from, content, .. }) if !content.is_alert() => {
                barring::check_barring((link, group), from.as_ref(), [None; 2], &mut cx)
            }
            _ => false,
        };
        let mut answer = |command| cx.out.orders.push_back(Order { link, group, command });
        match (self.calls.get_mut(&group), event) {
            (_, Event::Offered(_)) if is_barred => answer(Command::Release(ReleaseCause::Barred)),
            _ if is_barred => {}
            (_, Event::ShortMessage(short_message)) => {
                let record =
                    cx.out.journal.record(now, Kind::MessageReceived, &short_message.content);
                record.group(group).link(link).talker(short_message.from.as_ref());
                let others = config.group(group).legs.iter().filter(|leg| leg.link != link);
                cx.out
                    .short_messages
                    .extend(others.map(|leg| (leg.link, group, short_message.clone())));
            }
            (Some(call), event) => call.handle(link, event, &mut cx),
            (None, Event::Offered(_)) if self.closed => {
                answer(Command::Release(ReleaseCause::Shutdown))
            }
            (None, Event::Offered(offer)) => {
                self.last_call.0 += 1;
                let call = Call::new(self.last_call, group, offer, self.codecs.clone(), &mut cx);
                self.calls.insert(group, call);
            }
            (None, Event::FloorRequested(FloorRequest { talk, .. })) => {
                answer(Command::Floor {
                    talk,
                    floor_response: FloorResponse::Denied(Denial::NoResources),
                });
            }
            // The rest crossed the command that released the call.
            (None, _) => {}
        }
        cx.to_advance.push(group);
        self.run_to_completion(&mut cx);
    }

    fn has_emergency(&self, group: GroupId) -> bool {
        let call = self.calls.get(self.hosts.get(&group).unwrap_or(&group));
        call.is_some_and(|call| self.config.call_table[call.call_type].is_emergency())
    }

    fn handle_job(&mut self, now: Instant, job: CodecJob, out: &mut Outbox) {
        let config = self.config.clone();
        let mut cx = Context::new(now, &config, out);
        self.load.observe_job(job.tag.issued, &mut self.calls, &mut cx);
        let group = job.tag.group;
        if let Some(call) = self.calls.get_mut(&group) {
            call.handle_job(job);
        }
        self.advance_media(group, &mut cx);
    }

    fn handle_timeout(&mut self, now: Instant, out: &mut Outbox) {
        let config = self.config.clone();
        let mut cx = Context::new(now, &config, out);
        cx.to_advance.extend(std::iter::from_fn(|| self.deadlines.pop_due(now)));
        self.load.handle_timeout(self.calls.len(), &mut cx);
        self.expire_requests(&mut cx);
        self.run_to_completion(&mut cx);
    }

    fn next_deadline(&self) -> Option<Instant> {
        earliest([self.deadlines.next(), self.requests.next_deadline(), self.load.grows_at])
    }

    fn shut_down(&mut self, now: Instant, out: &mut Outbox) {
        self.closed = true;
        (self.deadlines, self.hosts, self.requests) = Default::default();
        let mut cx = Context::new(now, &self.config, out);
        for mut call in std::mem::take(&mut self.calls).into_values() {
            call.release(ReleaseCause::Shutdown, &mut cx);
        }
    }
}
