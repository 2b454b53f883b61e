//! The call core: groups, calls, priority, the queue and the floor. It knows no protocol.
//!
//! [`Switch`] takes [`Event`]s from the links and gives [`Command`]s back. Decisions *between*
//! calls are made in [`admission`]; everything *within* one call is in [`group_call`].

mod admission;
mod contention;
mod floor;
mod group_call;
mod leg;
#[cfg(test)]
mod tests;
mod vocabulary;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use codecs::Codecs;
use gateway_config::{Config, GroupId, LinkId};

use self::group_call::Call;
pub(crate) use self::vocabulary::*;
use crate::clock::{Deadlines, Instant};
use crate::journal::{Journal, Kind};
use crate::media::CodecJob;

/// A command with its destination.
#[derive(Debug)]
pub(crate) struct Order {
    pub(crate) link: LinkId,
    pub(crate) group: GroupId,
    pub(crate) command: Command,
}

/// Everything that the core has to say, for its driver to drain after each input.
#[derive(Default)]
pub(crate) struct Outbox {
    pub(crate) orders: VecDeque<Order>,
    /// Each for one leg, whose link says whether it could carry it.
    pub(crate) bulletins: VecDeque<(LinkId, GroupId, Bulletin)>,
    pub(crate) jobs: VecDeque<CodecJob>,
    pub(crate) journal: Journal,
}

/// What stands behind the links and decides.
pub(crate) trait Core {
    fn handle_event(
        &mut self,
        now: Instant,
        leg: (LinkId, GroupId),
        event: Event,
        out: &mut Outbox,
    );

    /// Takes back a job that a codec worker has run.
    fn handle_job(&mut self, _now: Instant, _job: CodecJob, _out: &mut Outbox) {}

    fn handle_timeout(&mut self, now: Instant, out: &mut Outbox);

    fn next_deadline(&self) -> Option<Instant>;

    /// Releases every call and refuses new ones.
    fn shut_down(&mut self, now: Instant, out: &mut Outbox);
}

/// What a call needs from its surroundings while it handles one input.
struct Context<'a> {
    now: Instant,
    config: &'a Config,
    out: &'a mut Outbox,
    /// Set when a channel or zone was freed or is newly wanted, or a call changed rank.
    contested: bool,
    /// The groups whose calls must be looked at again before the input is done with.
    touched: Vec<GroupId>,
}

impl<'a> Context<'a> {
    fn new(now: Instant, config: &'a Config, out: &'a mut Outbox) -> Self {
        Self { now, config, out, contested: false, touched: Vec::new() }
    }
}

/// Every call of the gateway.
pub(crate) struct Switch {
    config: Arc<Config>,
    codecs: Codecs,
    calls: BTreeMap<GroupId, Call>,
    deadlines: Deadlines<GroupId>,
    last_call: CallId,
    closed: bool,
}

impl Switch {
    pub(crate) fn new(config: Arc<Config>, codecs: Codecs) -> Self {
        let (calls, deadlines) = Default::default();
        Self { config, codecs, calls, deadlines, last_call: CallId(0), closed: false }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.calls.is_empty() && self.deadlines.next().is_none()
    }

    /// Lets each change have its consequences: a call that ends frees a channel, which resumes
    /// another, which may stop a third. It ends, because a call only ever stops lower ones.
    fn settle(&mut self, cx: &mut Context) {
        loop {
            if std::mem::take(&mut cx.contested) {
                admission::review(&mut self.calls, cx);
            }
            let Some(group) = cx.touched.pop() else { return };
            let Some(call) = self.calls.get_mut(&group) else { continue };
            call.advance(cx);
            if call.is_over() {
                self.calls.remove(&group);
                self.deadlines.set(group, None);
            } else {
                self.deadlines.set(group, call.next_deadline(cx.config));
            }
        }
    }
}

impl Core for Switch {
    fn handle_event(
        &mut self,
        now: Instant,
        (link, group): (LinkId, GroupId),
        event: Event,
        out: &mut Outbox,
    ) {
        let config = self.config.clone();
        let mut cx = Context::new(now, &config, out);
        let mut answer = |command| cx.out.orders.push_back(Order { link, group, command });
        match (self.calls.get_mut(&group), event) {
            (_, Event::Bulletin(bulletin)) => {
                let record = cx.out.journal.record(now, Kind::MessageReceived, &bulletin.content);
                record.group(group).link(link).talker(bulletin.from.as_ref());
                let others = config.group(group).legs.iter().filter(|leg| leg.link != link);
                cx.out.bulletins.extend(others.map(|leg| (leg.link, group, bulletin.clone())));
            }
            (Some(call), event) => call.handle(link, event, &mut cx),
            (None, Event::Offered(_)) if self.closed => answer(Command::Release(Cause::Shutdown)),
            (None, Event::Offered(offer)) => {
                self.last_call.0 += 1;
                let call = Call::new(self.last_call, group, offer, self.codecs.clone(), &mut cx);
                self.calls.insert(group, call);
            }
            (None, Event::TalkRequested(TalkRequest { talk, .. })) => {
                answer(Command::Floor { talk, verdict: Verdict::Denied(Denial::NoResources) });
            }
            // The rest crossed the command that released the call.
            (None, _) => {}
        }
        cx.touched.push(group);
        self.settle(&mut cx);
    }

    fn handle_job(&mut self, now: Instant, job: CodecJob, out: &mut Outbox) {
        let config = self.config.clone();
        let mut cx = Context::new(now, &config, out);
        if let Some(call) = self.calls.get_mut(&job.ticket.group) {
            cx.touched.push(job.ticket.group);
            call.handle_job(job);
        }
        self.settle(&mut cx);
    }

    fn handle_timeout(&mut self, now: Instant, out: &mut Outbox) {
        let config = self.config.clone();
        let mut cx = Context::new(now, &config, out);
        cx.touched.extend(std::iter::from_fn(|| self.deadlines.pop_due(now)));
        self.settle(&mut cx);
    }

    fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.next()
    }

    fn shut_down(&mut self, now: Instant, out: &mut Outbox) {
        self.closed = true;
        self.deadlines = Deadlines::default();
        let mut cx = Context::new(now, &self.config, out);
        for mut call in std::mem::take(&mut self.calls).into_values() {
            call.release(Cause::Shutdown, &mut cx);
        }
    }
}
