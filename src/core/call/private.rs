//! Starts private calls, brings invited users into any call, and finds the call that a line belongs
//! to.

use gateway_config::{GroupId, LinkId};
use lmr_types::call::{CallId, Called, Callee, Command, Event, LineEvent, Offer, ReleaseCause};
use lmr_types::clock::Instant;
use lmr_types::identity::Talker;
use lmr_types::journal::Kind;
use lmr_types::railway::restriction::{Destination, barring};
use lmr_types::railway::{Device, Notice};

use super::group_call::Call;
use super::invitee::{InvitedUser, Role};
use super::{CallControl, Context, Order, Outbox};

/// Why an order about the people in a call was not carried out.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PartyRefusal {
    #[error("there is no running or queued call {}", .0.0)]
    NoSuchCall(CallId),
    #[error("{0}")]
    Cannot(String),
}

impl CallControl {
    pub(super) fn handle_line(&mut self, leg: (LinkId, GroupId), event: Event, cx: &mut Context) {
        let (link, line) = leg;
        match event {
            Event::Line(LineEvent::Dialled { offer, called }) => {
                if let Err(cause) = self.dial(line, offer, called, cx) {
                    let command = Command::Release(cause);
                    cx.out.orders.push_back(Order { link, group: line, command });
                }
            }
            Event::Line(LineEvent::Requested(request)) => {
                _ = self.handle_request(Some(leg), *request, cx);
            }
            Event::Line(LineEvent::Responded { by, accepts }) => {
                self.handle_response(link, &by, accepts, cx);
            }
            Event::Line(LineEvent::Undelivered { why }) => {
                self.try_next_device(line, why.to_string(), cx)
            }
            event => {
                let host = self.hosts.get(&line).and_then(|group| self.calls.get_mut(group));
                if let Some(call) = host {
                    cx.to_advance.push(call.group);
                    call.handle_line(leg, event, cx);
                }
            }
        }
    }

    fn dial(
        &mut self,
        line: GroupId,
        offer: Offer,
        mut called: Called,
        cx: &mut Context,
    ) -> Result<(), ReleaseCause> {
        let (config, link) = (cx.config, offer.party.link);
        let caller = offer.caller.clone().ok_or(ReleaseCause::Barred)?;
        let mut types = offer.signalled_type.into_iter().chain(caller.call_type());
        let is_emergency = types.any(|it| config.call_table[it].is_emergency());
        let bar = |callee: &Callee| {
            barring(config, Some(&caller), Destination::User(&callee.who)).filter(|_| !is_emergency)
        };
        called.callees.retain(|it| !it.devices.is_empty());
        let rule = called.callees.iter().find_map(bar);
        called.callees.retain(|it| bar(it).is_none());

        let mut refuse = |kind, why: &str, cause| {
            let record = cx.out.journal.record(cx.now, kind, why).group(line).link(link);
            record.talker(Some(&caller)).alarm(is_emergency);
            Err(cause)
        };
        match rule {
            _ if self.closed => return Err(ReleaseCause::Shutdown),
            _ if !called.callees.is_empty() => {}
            None => {
                let why = format!("a private call to {called}, who is on none of the links");
                return refuse(Kind::RequestRefused, &why, ReleaseCause::UnknownCallee);
            }
            Some(rule) => {
                let why = format!("Not allowed to call {called}: {}", rule.name);
                let refusal = refuse(Kind::Barred, &why, ReleaseCause::Barred);
                // A radio system may have no other way of telling its user.
                if config.link(link).kind.is_radio() {
                    cx.out.notices.push_back((Device { link, user: caller }, Notice::Text(why)));
                }
                return refusal;
            }
        }
        let id = self.next_call_id();
        self.calls.insert(line, Call::dialled((id, line), offer, caller, self.codecs.clone(), cx));
        self.hosts.insert(line, line);
        _ = self.invite(line, called, cx);
        Ok(())
    }

    pub(super) fn next_call_id(&mut self) -> CallId {
        self.last_call.0 += 1;
        self.last_call
    }

    /// Returns those who are going to be rung, or with none, why not.
    pub(super) fn invite(
        &mut self,
        group: GroupId,
        called: Called,
        cx: &mut Context,
    ) -> Result<Vec<Talker>, String> {
        let (mut invited, mut failure) = (Vec::new(), format!("nobody holds {called}"));
        for callee in called.callees {
            let who = callee.who.clone();
            match self.add_invitee(group, Role::Callee, callee, cx) {
                Ok(()) => invited.push(who),
                Err(why) => {
                    failure = format!("{who} {why}");
                    let record = cx.out.journal.record(cx.now, Kind::GuestMissed, why);
                    record.call = self.calls.get(&group).map(|it| (it.id, it.call_type));
                    record.group(group).talker(Some(&who));
                }
            }
        }
        if invited.is_empty() { Err(failure) } else { Ok(invited) }
    }

    pub(super) fn add_invitee(
        &mut self,
        group: GroupId,
        role: Role,
        callee: Callee,
        cx: &mut Context,
    ) -> Result<(), &'static str> {
        let line = self.lines.allocate();
        let call = self.calls.get_mut(&group).ok_or("is too late for the call")?;
        cx.to_advance.push(group);
        call.invite(InvitedUser::new(line, role, callee).ok_or("is on none of the links")?, cx)?;
        self.hosts.retain(|&line, host| *host != group || call.has_line(line));
        self.hosts.insert(line, group);
        Ok(())
    }

    /// Rings a call's invited users. It is done here because it needs the channel use of all calls.
    pub(super) fn ring_invitees(&mut self, group: GroupId, cx: &mut Context) {
        while let Some((index, link)) =
            self.calls.get(&group).and_then(|it| it.next_to_ring(cx.now))
        {
            let channels = self.calls.values().flat_map(|call| call.channels(cx.config));
            let in_use = channels.filter(|&it| it == link).count();
            self.calls.entry(group).and_modify(|call| call.ring(index, in_use, cx));
            cx.to_advance.push(group);
        }
        if group.is_line() {
            self.follow_target_answer(group, cx);
        }
    }

    pub(super) fn with_context<T>(
        &mut self,
        now: Instant,
        out: &mut Outbox,
        act: impl FnOnce(&mut Self, &mut Context) -> T,
    ) -> T {
        let config = self.config.clone();
        let mut cx = Context::new(now, &config, out);
        let outcome = act(self, &mut cx);
        self.run_to_completion(&mut cx);
        outcome
    }

    pub fn group_of(&self, id: CallId) -> Result<GroupId, PartyRefusal> {
        let call = self.calls.values().find(|call| call.id == id);
        call.map(|call| call.group).ok_or(PartyRefusal::NoSuchCall(id))
    }

    /// Brings people into a call as its invited users. Returns those who are going to be rung.
    pub fn forward(
        &mut self,
        now: Instant,
        group: GroupId,
        called: Called,
        out: &mut Outbox,
    ) -> Result<Vec<Talker>, PartyRefusal> {
        let invited = self.with_context(now, out, |this, cx| this.invite(group, called, cx));
        invited.map_err(PartyRefusal::Cannot)
    }

    /// Returns whether the user was an invited user of the call.
    pub fn remove_invitee(
        &mut self,
        now: Instant,
        group: GroupId,
        user: &Talker,
        out: &mut Outbox,
    ) -> bool {
        self.with_context(now, out, |this, cx| {
            cx.to_advance.push(group);
            this.calls.get_mut(&group).is_some_and(|call| call.remove_invitee(user, cx))
        })
    }

    /// The links that carry the group in its call.
    pub fn links_of(&self, group: GroupId) -> Vec<LinkId> {
        self.calls.get(&group).into_iter().flat_map(Call::links).collect()
    }
}
