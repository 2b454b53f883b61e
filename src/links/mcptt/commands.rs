//! Carrying out what the core has decided.

use gateway_config::{CallTypeId, GroupId};
use lmr_link::LinkContext;
use lmr_link::trunk::warning;
use lmr_sip::{Content, Status};
use lmr_types::call::{CallInfo, Command, Departure, Event, PartyId, Playback, ReleaseCause};

use super::names::Refusal;
use super::{McpttLink, call_types};

impl McpttLink {
    pub(super) fn handle_group_command(
        &mut self,
        group: GroupId,
        command: Command,
        cx: &mut LinkContext,
    ) {
        match command {
            // A queued call keeps its dialog, so an offer is accepted whether it runs or waits.
            Command::Admit { party, call } | Command::Wait { party, call } => {
                self.admit(group, party, call.call_type, cx);
            }
            Command::Connect(call) => self.begin_call(group, call, cx),
            Command::CallTypeChanged(call) => self.change_call(group, call, cx),
            Command::Line(_) => {}
            Command::Suspend => self.forget_call(group),
            Command::Release(cause) => self.release(group, cause, cx),
            Command::Floor { talk, floor_response } => {
                self.with_session(talk.party, cx, |it, sip, cx| {
                    it.handle_floor_response(talk, floor_response, sip, cx);
                })
            }
            Command::ShareFloor { party, shared } => {
                self.sessions.entry(party).and_modify(|it| it.plane.share_floor(shared));
            }
            Command::Play { party, playback } => self.play(group, party, playback, cx),
        }
    }

    /// The type of the group's call, if this link has a part in one.
    pub(super) fn running_type(&self, group: GroupId) -> Option<CallTypeId> {
        let group = &self.groups[&group];
        group.call.as_ref().map(|call| call.call_type).or_else(|| {
            let mut sessions = group.parties.iter().filter_map(|party| self.sessions.get(party));
            sessions.find(|it| it.in_call).map(|it| it.plane.channel.call_type)
        })
    }

    fn admit(
        &mut self,
        group: GroupId,
        party: PartyId,
        call_type: CallTypeId,
        cx: &mut LinkContext,
    ) {
        let Some(session) = self.sessions.get_mut(&party).filter(|session| session.in_call) else {
            return cx.emit(group, Event::Left { party, how: Departure::HungUp });
        };
        session.set_call_type(call_type, &self.settings, cx);
        if let Some(unanswered) = &mut session.unanswered {
            unanswered.awaits_admission = false;
        }
        session.answer_if_ready(&mut self.sip, cx);
        session.report_reception(cx);
        self.reschedule(party, cx);
    }

    fn begin_call(&mut self, group: GroupId, call: CallInfo, cx: &mut LinkContext) {
        let table = cx.table();
        if self.running_type(group).is_none() {
            self.note_emergency(group, Some(call.call_type), cx);
        }
        let inherited = self.standing_signalled_type(group, cx);
        let inherited =
            inherited.filter(|&it| table[it].priority.outranks(table[call.call_type].priority));
        let entry = self.group_mut(group);
        (entry.call, entry.awaited_type) = (Some(call.clone()), inherited);
        match inherited {
            Some(signalled_type) => cx.emit(group, Event::Upgraded { signalled_type }),
            None => self.connect(group, &call, cx),
        }
    }

    fn change_call(&mut self, group: GroupId, call: CallInfo, cx: &mut LinkContext) {
        let (table, call_type) = (cx.table(), call.call_type);
        let was_emergency = call_types::is_emergency(self.running_type(group), table);
        let is_emergency = table[call_type].is_emergency();
        let entry = self.group_mut(group);
        let is_connected = entry.call.as_mut().map(|it| *it = call.clone()).is_some();
        if entry
            .awaited_type
            .is_some_and(|it| table[it].priority.outranks(table[call_type].priority))
        {
            return;
        }
        let was_awaited = entry.awaited_type.take().is_some();

        // An emergency is for everyone, also for those who had left the call.
        if is_connected && (is_emergency || was_awaited) {
            self.connect(group, &call, cx);
        } else {
            self.change_call_type(group, call_type, cx);
        }
        self.answer_cancel_message(group, is_emergency, cx);
        if was_emergency && !is_emergency {
            self.end_emergency_state(group, "it was cancelled", cx);
        } else if self.lasting_emergency(group, cx).is_none() {
            self.note_emergency(group, Some(call_type), cx);
        }
    }

    /// Tells every party what type the call is.
    pub(super) fn change_call_type(
        &mut self,
        group: GroupId,
        call_type: CallTypeId,
        cx: &mut LinkContext,
    ) {
        for party in self.parties_where(group, |session| session.in_call) {
            if let Some(session) = self.sessions.get_mut(&party) {
                session.set_call_type(call_type, &self.settings, cx);
                // The core dials a lost home again. A member who is slow is still worth waiting for.
                let awaits_home = !session.established && !session.plane.is_server();
                if awaits_home && !group.is_line() && cx.table()[call_type].is_emergency() {
                    self.sip.make_urgent(cx.now, session.dialog);
                }
            }
            self.answer_cancel(party, cx);
            self.with_session(party, cx, |session, sip, cx| {
                session.bring_up_to_date(sip, cx);
                session.report_reception(cx);
            });
        }
    }

    fn play(&mut self, group: GroupId, party: PartyId, playback: Playback, cx: &mut LinkContext) {
        let emergency = cx.table().emergency().id;
        let is_in_danger = matches!(&playback, Playback::Start(spurt) | Playback::Update(spurt) if spurt.emergency);
        if is_in_danger {
            self.note_emergency(group, Some(emergency), cx);
        }
        let Some(session) = self.sessions.get_mut(&party) else { return };
        let channel = &mut session.plane.channel;
        channel.note_alias(&playback, &self.settings);
        // The home is told of a radio's own emergency, even in a group whose calls always are one.
        if channel.local_type.take_if(|it| is_in_danger && *it == emergency).is_some() {
            session.bring_up_to_date(&mut self.sip, cx);
        }
        session.plane.play(playback, &self.settings, cx);
        self.reschedule(party, cx);
    }

    fn forget_call(&mut self, group: GroupId) {
        let entry = self.group_mut(group);
        (entry.call, entry.awaited_type) = (None, None);
    }

    fn release(&mut self, group: GroupId, cause: ReleaseCause, cx: &mut LinkContext) {
        self.forget_call(group);
        self.group_mut(group).restored_participants.clear();
        self.let_emergency_outlast_call(group, cx);
        let lasting = self.lasting_emergency(group, cx);
        for party in self.parties_where(group, |session| session.in_call) {
            let Some(session) = self.sessions.get_mut(&party) else { continue };
            if session.is_chat && cause != ReleaseCause::Shutdown {
                session.leave_call(cause, lasting, &mut self.sip, cx);
                self.reschedule(party, cx);
                continue;
            }
            if let Some(unanswered) = session.unanswered.filter(|_| !session.established) {
                let refusal = refusal_for(cause);
                let content = refusal.content(&self.settings);
                self.sip.agent.respond(cx.now, unanswered.request, refusal.status, content);
            }
            self.close_with(party, None, bye_content(cause, &self.settings.domain), cx);
        }
    }
}

fn refusal_for(cause: ReleaseCause) -> Refusal {
    match cause {
        ReleaseCause::Blocked | ReleaseCause::QueueFull => {
            let why = format_args!("maximum simultaneous MCPTT group calls reached: {cause}");
            Refusal::coded(Status::BUSY_HERE, 103, why)
        }
        ReleaseCause::Barred => Refusal::coded(
            Status::FORBIDDEN,
            119,
            "user is not authorised to initiate the group call",
        ),
        ReleaseCause::Shutdown | ReleaseCause::LinkWithdrawn => {
            Refusal::new(Status::SERVICE_UNAVAILABLE, cause)
        }
        _ => Refusal::new(Status::TEMPORARILY_UNAVAILABLE, cause),
    }
}

/// RFC 4411 has a cause for pre-emption; anything else is said in words.
fn bye_content(cause: ReleaseCause, domain: &str) -> Content {
    match cause {
        ReleaseCause::Preempted => {
            Content::default().header("Reason", "preemption;cause=1;text=\"UA Preemption\"")
        }
        _ => Content::default().header("Warning", warning(domain, cause)),
    }
}
