//! Remotely initiated calls: having somebody else place a call, which they may refuse.
//!
//! The request is sent to the target's device if its protocol has such a request. Any other device
//! is rung in a private call. Answering accepts the request, and the gateway then places the call
//! in the target's name.

use std::collections::VecDeque;

use gateway_config::{CallTypeId, Config, GroupId, LinkId};
use lmr_types::call::{CallId, Callee, Command, Goal, LineCommand, ReleaseCause, Request};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::Identity;
use lmr_types::journal::{Discard, Kind};
use lmr_types::railway::Device;

use super::group_call::Call;
use super::invitee::Role;
use super::{CallControl, Context, Order, Outbox, PartyRefusal};

/// The bound on stored requests: all open ones, and the latest closed ones.
const MAX_REQUESTS: usize = 256;

/// Counts requests from the start of the gateway.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RequestNumber(pub u64);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Progress {
    Asked {
        until: Instant,
    },
    Rung,
    /// With the call, if the gateway placed it.
    Accepted(Option<CallId>),
    Failed(String),
}

struct Entry {
    number: RequestNumber,
    /// Its target has only the devices that are still to be tried.
    request: Request,
    /// Where it came from, unless from an operator.
    origin: Option<(LinkId, GroupId)>,
    /// The line of the current attempt.
    line: GroupId,
    progress: Progress,
}

impl Entry {
    fn is_open(&self) -> bool {
        self.deadline().is_some() || self.progress == Progress::Rung
    }

    fn deadline(&self) -> Option<Instant> {
        if let Progress::Asked { until } = self.progress { Some(until) } else { None }
    }

    /// Puts the outcome in the journal, and reports it to whoever asked.
    fn conclude(&mut self, outcome: Progress, cx: &mut Context) {
        let why = match &outcome {
            Progress::Failed(why) => format!("failed: {why}"),
            _ => "accepted".to_owned(),
        };
        let accepted = matches!(outcome, Progress::Accepted(_));
        let is_emergency = cx.config.call_table[self.request.call_type].is_emergency();
        let what = format_args!("request {} {why}", self.number.0);
        let record = cx.out.journal.record(cx.now, Kind::RemoteCall, what);
        record.talker(Some(&self.request.target.who)).alarm(is_emergency && !accepted);
        self.progress = outcome;
        if let Some((link, group)) = self.origin {
            let report = LineCommand::Report { request: self.request.clone().into(), accepted };
            cx.out.orders.push_back(Order { link, group, command: Command::Line(report) });
        }
    }
}

#[derive(Default)]
pub(super) struct Requests {
    last: RequestNumber,
    entries: VecDeque<Entry>,
}

impl Requests {
    pub(super) fn next_deadline(&self) -> Option<Instant> {
        earliest(self.entries.iter().map(Entry::deadline))
    }

    fn open_on(&mut self, line: GroupId) -> Option<&mut Entry> {
        self.entries.iter_mut().find(|it| it.line == line && it.is_open())
    }

    fn make_room(&mut self) -> bool {
        self.entries.len() < MAX_REQUESTS || {
            let oldest = self.entries.iter().position(|it| !it.is_open());
            oldest.and_then(|index| self.entries.remove(index)).is_some()
        }
    }
}

fn describe(request: &Request, config: &Config) -> String {
    let by = request.by.as_ref().map_or("an operator".to_owned(), ToString::to_string);
    match &request.to {
        Goal::Group(group) => format!("{by} asks for a call on {}", config.group(*group).name),
        Goal::People(called) => format!("{by} asks for a call to {called}"),
    }
}

impl CallControl {
    /// An operator's request.
    pub fn request_call(
        &mut self,
        now: Instant,
        request: Request,
        out: &mut Outbox,
    ) -> Result<RequestNumber, PartyRefusal> {
        self.with_context(now, out, |this, cx| this.handle_request(None, request, cx))
    }

    pub fn progress_of(&self, number: RequestNumber) -> Option<&Progress> {
        self.requests.entries.iter().find(|it| it.number == number).map(|it| &it.progress)
    }

    pub(super) fn handle_request(
        &mut self,
        origin: Option<(LinkId, GroupId)>,
        request: Request,
        cx: &mut Context,
    ) -> Result<RequestNumber, PartyRefusal> {
        self.requests.last.0 += 1;
        let (number, line) = (self.requests.last, self.lines.allocate());
        let what = format_args!("request {}: {}", number.0, describe(&request, cx.config));
        cx.out.journal.record(cx.now, Kind::RemoteCall, what).talker(Some(&request.target.who));

        let failure = match &request.to {
            _ if self.closed => Some(ReleaseCause::Shutdown.to_string()),
            _ if !request.is_authorised() => Some("only a controller may ask that".to_owned()),
            Goal::People(called) if called.callees.iter().all(|it| it.devices.is_empty()) => {
                Some(format!("{called} is on none of the links"))
            }
            _ if !self.requests.make_room() => {
                let why = "too many requests are open";
                cx.out.journal.discard(cx.now, origin.map(|it| it.0), Discard::Overflow, why);
                Some(why.to_owned())
            }
            _ => None,
        };
        let mut entry = Entry { number, request, origin, line, progress: Progress::Rung };
        if let Some(why) = failure {
            entry.conclude(Progress::Failed(why.clone()), cx);
            return Err(PartyRefusal::Cannot(why));
        }
        self.requests.entries.push_back(entry);
        self.contact_target(line, "they are on none of the links".to_owned(), cx);
        Ok(number)
    }

    /// Tries the target's first remaining device. With none the request fails, for `why`.
    fn contact_target(&mut self, line: GroupId, why: String, cx: &mut Context) {
        let Some(entry) = self.requests.open_on(line) else { return };
        let (request, line) = (entry.request.clone(), self.lines.allocate());
        entry.line = line;
        let Some(device) = request.target.devices.first().cloned() else {
            return entry.conclude(Progress::Failed(why), cx);
        };
        if cx.config.link(device.link).kind.takes_remote_requests() && !request.rings {
            entry.progress = Progress::Asked { until: cx.now + cx.config.private_calls.ring_time };
            let ask = LineCommand::Ask { user: device.user, request: request.into() };
            let command = Command::Line(ask);
            return cx.out.orders.push_back(Order { link: device.link, group: line, command });
        }
        entry.progress = Progress::Rung;
        let (id, codecs) = (self.next_call_id(), self.codecs.clone());
        let mut call = Call::in_name_of((id, line), &device, request.call_type, codecs, cx);
        call.show_as_from(match &request.to {
            Goal::People(called) => called.callees.first().map(|it| it.who.clone()),
            Goal::Group(_) => request.by,
        });
        self.calls.insert(line, call);
        _ = self.add_invitee(line, Role::Target, request.target, cx);
    }

    /// The device that was asked has not answered.
    pub(super) fn try_next_device(&mut self, line: GroupId, why: String, cx: &mut Context) {
        if let Some(entry) = self.requests.open_on(line).filter(|it| it.deadline().is_some()) {
            entry.request.target.devices.remove(0);
            self.contact_target(line, why, cx);
        }
    }

    pub(super) fn expire_requests(&mut self, cx: &mut Context) {
        let is_due = |it: &&Entry| it.deadline().is_some_and(|at| at <= cx.now);
        let due: Vec<_> = self.requests.entries.iter().filter(is_due).map(|it| it.line).collect();
        due.into_iter().for_each(|line| self.try_next_device(line, "no answer".to_owned(), cx));
    }

    /// A response names no request, so it is taken for the oldest that its sender was asked.
    pub(super) fn handle_response(
        &mut self,
        link: LinkId,
        by: &Identity,
        accepts: bool,
        cx: &mut Context,
    ) {
        let is_sender = |device: &Device| device.link == link && device.user.identity == *by;
        let mut asked = self.requests.entries.iter_mut().filter(|it| it.deadline().is_some());
        match asked.find(|it| it.request.target.devices.first().is_some_and(is_sender)) {
            Some(entry) if accepts => entry.conclude(Progress::Accepted(None), cx),
            Some(entry) => entry.conclude(Progress::Failed("they refused".to_owned()), cx),
            None => {
                let why = format_args!("{by} responds to a request that is not open");
                cx.out.journal.record(cx.now, Kind::RemoteCall, why).link(link);
            }
        }
    }

    /// If the call on `line` rang the target of a remote request, and has been answered or has
    /// failed, completes that request.
    pub(super) fn follow_target_answer(&mut self, line: GroupId, cx: &mut Context) {
        let Some(answer) = self.calls.get(&line).and_then(Call::target_answer) else { return };
        let Some(request) = self.requests.open_on(line).map(|it| it.request.clone()) else {
            return;
        };
        let outcome = match (answer, request.to) {
            (Err(why), _) => Progress::Failed(why),
            (Ok(_), Goal::People(called)) => match self.invite(line, called, cx) {
                Ok(_) => Progress::Accepted(self.calls.get(&line).map(|call| call.id)),
                Err(why) => Progress::Failed(why),
            },
            (Ok(device), Goal::Group(group)) => {
                Progress::Accepted(Some(self.call_group(group, device, request.call_type, cx)))
            }
        };
        // Only a private call continues on this line. For a group call, the radio must be freed to
        // join the group.
        if let Some(call) = self.calls.get_mut(&line).filter(|call| !call.is_over())
            && outcome != Progress::Accepted(Some(call.id))
        {
            call.release(ReleaseCause::NoParticipants, cx);
        }
        self.requests.open_on(line).into_iter().for_each(|it| it.conclude(outcome.clone(), cx));
    }

    /// Where the group has no leg, its caller is brought in as an invited user.
    fn call_group(
        &mut self,
        group: GroupId,
        caller: Device,
        call_type: CallTypeId,
        cx: &mut Context,
    ) -> CallId {
        cx.to_advance.push(group);
        let id = match self.calls.get_mut(&group) {
            Some(call) => {
                call.upgrade_to(call_type, cx);
                call.id
            }
            None => {
                let (id, codecs) = (self.next_call_id(), self.codecs.clone());
                let call = Call::in_name_of((id, group), &caller, call_type, codecs, cx);
                self.calls.insert(group, call);
                id
            }
        };
        if cx.config.group(group).legs.iter().all(|leg| leg.link != caller.link) {
            let callee = Callee { who: caller.user.clone(), devices: vec![caller] };
            _ = self.add_invitee(group, Role::Caller, callee, cx);
        }
        id
    }
}
