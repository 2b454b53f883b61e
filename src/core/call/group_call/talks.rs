//! Giving out a call's floor, and passing on what its holders say.

use std::fmt::Display;

use codecs::{Frame, Level};
use lmr_types::call::{
    Command, Denial, Duplex, FloorRequest, FloorResponse, Gate, PartyId, QueueingCapability,
    ReleaseCause, Revocation, Speech, SpurtId, SpurtInfo, TalkId,
};
use lmr_types::journal::Kind;

use super::{Call, Phase};
use crate::call::barring;
use crate::call::context::Context;
use crate::call::floor::FloorEntry;
use crate::media::{Delivery, JobTag, Output};

pub(super) const EMERGENCY_FIRST: &str = "an emergency talker came first";

/// How a queued request can get the floor.
enum GrantPath {
    Grant,
    AskHome,
}

impl Call {
    pub(super) fn talk_requested(&mut self, request: FloorRequest, cx: &mut Context) {
        let id = request.talk;
        let names_caller = id.party == self.origin.party && self.origin.caller.is_none();
        let (who, types) =
            (request.talker.as_ref(), [request.signalled_type, Some(self.call_type)]);
        // Restrictions were applied to an invited user when they were called.
        let is_invitee = self.invitees.has(id.party);
        if !is_invitee && barring::check_barring((id.party.link, self.group), who, types, cx) {
            self.talk_ended(id, Denial::Barred, cx);
            self.send_floor_response(
                &FloorEntry::new(request, &cx.config.call_table, cx.now),
                FloorResponse::Denied(Denial::Barred),
                cx,
            );
            // A radio system's party stands for all its radios, and names the caller only now.
            if names_caller && !self.is_in_use {
                self.release(ReleaseCause::Barred, cx);
            }
            return;
        }
        self.is_in_use = true;
        if names_caller {
            self.origin.caller = request.talker.clone();
            self.dial_now(cx.now);
        }
        let is_party = self.leg(id.party.link).is_some_and(|leg| leg.party(id.party).is_some());
        self.resume_for_emergency(request.signalled_type.filter(|_| is_party), cx);
        if !is_party || matches!(self.phase, Phase::Draining(_)) {
            let talk = FloorEntry::new(request, &cx.config.call_table, cx.now);
            return self.send_floor_response(&talk, FloorResponse::Denied(Denial::NoResources), cx);
        }
        self.upgrade(request.signalled_type, request.talker.as_ref().filter(|_| names_caller), cx);
        if self.floor.find(id).is_some() {
            return self.talk_changed(request, cx);
        }

        // The request may be what lets a queued call run, so its answer waits for `advance_floor`.
        self.reopen_legs(cx);
        self.enqueue(FloorEntry::new(request, &cx.config.call_table, cx.now), cx);
    }

    fn talk_changed(&mut self, request: FloorRequest, cx: &mut Context) {
        let id = request.talk;
        let Some(talk) = self.floor.find(id) else { return };
        let newly_known = request.talker.clone().filter(|_| request.talker != talk.request.talker);
        let was_emergency = talk.emergency;
        talk.update(request, &cx.config.call_table);
        let became_emergency = talk.emergency && !was_emergency;
        if let Some(info) = talk.spurt.map(|spurt| talk.spurt_info(spurt)) {
            self.relay.update(info);
        }
        if let Some(talker) = newly_known {
            let record = self.record(cx, Kind::TalkerKnown, "named in mid-spurt");
            record.link(id.party.link).talker(Some(&talker));
        }
        if became_emergency {
            self.promote_to_emergency(id, cx);
        }
        if let Some(talk) = self.floor.dequeue(id) {
            self.enqueue(talk, cx);
        }
    }

    pub(super) fn enqueue(&mut self, talk: FloorEntry, cx: &mut Context) {
        if let Some(last) = self.floor.enqueue(talk) {
            self.send_floor_response(&last, FloorResponse::Denied(Denial::QueueFull), cx);
        }
    }

    pub(super) fn voice(&mut self, id: TalkId, frame: Option<Frame>, cx: &mut Context) {
        let (now, emergency) = (cx.now, self.is_emergency(cx));
        let Some(talk) = self.floor.find(id) else { return };
        talk.active = now;
        talk.frames += 1;
        if frame.as_ref().is_some_and(|frame| !frame.is_dtx()) {
            talk.spoke = now;
        }
        if cx.config.records_speech(self.group, self.call_type) {
            let frame = frame.clone();
            cx.out.speech.push_back(Speech { call: self.id, talk: id, emergency, frame });
        }
        let is_heard = talk.spurt.is_some_and(|spurt| self.relay.push(spurt, frame, now));
        talk.unheard += u64::from(!is_heard);
    }

    pub(super) fn talk_ended(&mut self, id: TalkId, why: impl Display, cx: &mut Context) {
        let Some(talk) = self.floor.remove(id) else { return };
        if let Some(spurt) = talk.spurt {
            self.relay.end(spurt);
        }
        self.report_end(&talk, why, cx);
    }

    pub(super) fn end_talks(&mut self, of: impl Fn(PartyId) -> bool, why: &str, cx: &mut Context) {
        let ids: Vec<_> =
            self.floor.talks().map(FloorEntry::id).filter(|id| of(id.party)).collect();
        for id in ids {
            self.talk_ended(id, why, cx);
        }
    }

    pub(super) fn report_end(&self, talk: &FloorEntry, why: impl Display, cx: &mut Context) {
        self.record(cx, Kind::TalkEnded, why)
            .link(talk.id().party.link)
            .talker(talk.request.talker.as_ref())
            .frames(talk.frames, talk.unheard)
            .alarm(talk.emergency && talk.unheard > 0)
            .talk = Some(talk.id());
    }

    pub(super) fn gated(&mut self, party: PartyId, spurt: SpurtId, gate: Gate, cx: &mut Context) {
        match gate == Gate::Open && self.is_home(party) {
            true => self.home_answered(party, spurt, FloorResponse::Granted, cx),
            false => self.relay.set_gate(party, spurt, gate),
        }
    }

    pub(super) fn home_answered(
        &mut self,
        party: PartyId,
        spurt: SpurtId,
        floor_response: FloorResponse,
        cx: &mut Context,
    ) {
        let ours = |talk: &mut FloorEntry| talk.spurt == Some(spurt);
        self.relay.set_gate(
            party,
            spurt,
            if floor_response == FloorResponse::Granted { Gate::Open } else { Gate::Shut },
        );
        match floor_response {
            FloorResponse::Granted => {
                self.relay.open(spurt);
                if let Some(talk) = self.floor.asking.take_if(ours) {
                    self.grant_floor(talk, "the group's home granted it", cx);
                }
            }
            FloorResponse::Pending | FloorResponse::Queued { .. } => {
                if let Some(talk) = self.floor.asking.as_ref().filter(|it| it.spurt == Some(spurt))
                {
                    self.send_floor_response(talk, floor_response, cx);
                }
            }
            // In an emergency the other legs go on hearing, and the link goes on asking.
            FloorResponse::Denied(_) | FloorResponse::Revoked(_) if self.is_emergency(cx) => {}
            FloorResponse::Denied(_) | FloorResponse::Revoked(_) => {
                const WHY: &str = "the group's home refused the floor";
                self.relay.cut_voice(spurt, WHY);
                self.relay.set_gate(party, spurt, Gate::Muted(WHY));
                let asking = self
                    .floor
                    .asking
                    .take_if(ours)
                    .map(|talk| (talk, FloorResponse::Denied(Denial::ByHome)));
                let holder = self
                    .floor
                    .remove_holder(|talk| talk.spurt == Some(spurt))
                    .map(|talk| (talk, FloorResponse::Revoked(Revocation::ByHome)));
                if let Some((talk, floor_response)) = asking.or(holder) {
                    self.send_floor_response(&talk, floor_response, cx);
                    self.report_end(&talk, WHY, cx);
                }
            }
        }
    }

    pub(super) fn drop_silent_talkers(&mut self, cx: &mut Context) {
        let (now, timeout) = (cx.now, cx.config.gateway.talker_timeout);
        while let Some(talk) = self.floor.remove_holder(|talk| now >= talk.active + timeout) {
            talk.spurt.inspect(|&spurt| self.relay.end(spurt));
            self.send_floor_response(&talk, FloorResponse::Revoked(Revocation::Silent), cx);
            self.report_end(&talk, Revocation::Silent, cx);
        }
    }

    pub(super) fn advance_floor(&mut self, cx: &mut Context) {
        // Without its home, a group's other legs still talk among themselves.
        let (home_is_lost, emergency) = (!self.home_decides(), self.is_emergency(cx));
        if home_is_lost {
            self.relay.open_ended();
        }
        let free = self
            .floor
            .asking
            .as_ref()
            .is_some_and(|talk| self.conflicting_holders(talk).is_empty());
        if let Some(talk) = self.floor.asking.take_if(|_| free && (home_is_lost || emergency)) {
            self.grant_floor(talk, "it cannot wait for the group's home", cx);
        }

        let confirmed = self.is_on_air() && self.legs.iter().all(|leg| leg.setup.is_none());
        self.confirm_by.take_if(|limit| confirmed || emergency || *limit <= cx.now);
        self.advance_multi_talker(cx);

        while let Some((id, path)) = self.next_grant(emergency) {
            let Some(talk) = self.floor.dequeue(id) else { break };
            match path {
                GrantPath::Grant => {
                    let reason = self.grant_reason(&talk);
                    self.take_floor(talk, reason, cx);
                }
                GrantPath::AskHome => self.ask_home(talk, cx),
            }
        }
        self.answer_queue(cx);
    }

    pub(super) fn home_decides(&self) -> bool {
        self.legs.iter().any(|leg| {
            (Some(leg.link) == self.home && leg.is_pending())
                || leg.parties.iter().any(|party| party.is_home)
        })
    }

    fn is_home(&self, id: PartyId) -> bool {
        self.legs.iter().flat_map(|leg| &leg.parties).any(|party| party.is_home && party.id == id)
    }

    pub(super) fn is_from_home(&self, talk: &FloorEntry) -> bool {
        self.is_home(talk.id().party)
    }

    pub(super) fn gives_out_floor(&self) -> bool {
        self.phase == Phase::Running && self.confirm_by.is_none()
    }

    fn next_grant(&self, emergency: bool) -> Option<(TalkId, GrantPath)> {
        if !self.gives_out_floor() {
            return None;
        }
        self.floor
            .queue
            .iter()
            .find_map(|talk| Some((talk.id(), self.grant_path(talk, emergency)?)))
    }

    fn grant_path(&self, talk: &FloorEntry, emergency_call: bool) -> Option<GrantPath> {
        let conflicting_holders = self.conflicting_holders(talk);
        if self.is_from_home(talk) {
            // The home has already granted the floor. That does not displace an emergency talker,
            // and a talker who was displaced does not displace a later one.
            let yields =
                |holder: &&FloorEntry| (talk.emergency || !holder.emergency) && !talk.was_displaced;
            return conflicting_holders.iter().all(yields).then_some(GrantPath::Grant);
        }
        if self.is_blocked_by_reservation(talk) {
            return None;
        }
        // Somebody who is still hearing held speech cannot know yet that the floor is free.
        let can_wait = !talk.emergency && talk.request.patience != QueueingCapability::OnAir;
        if self.floor.holders.is_empty() && can_wait && self.relay.is_playing_to(talk.id().party) {
            return None;
        }
        if self.floor.asking.as_ref().is_some_and(|asking| !talk.outranks(asking)) {
            return None;
        }
        let beats = |holder: &&FloorEntry| talk.outranks(holder);
        if conflicting_holders.iter().all(beats) && (emergency_call || !self.home_decides()) {
            return Some(GrantPath::Grant);
        }
        // A home that has one floor decides between its talker and ours. One that shares it would
        // grant both, and the radios would not hear its emergency.
        let is_for_home =
            |it: &&FloorEntry| self.is_from_home(it) && it.request.duplex == Duplex::Half;
        let may_ask = conflicting_holders.iter().all(|holder| is_for_home(holder) || beats(holder));
        (self.home_decides() && may_ask).then_some(GrantPath::AskHome)
    }

    fn grant_reason(&self, talk: &FloorEntry) -> &'static str {
        match (self.floor.holders.len(), self.conflicting_holders(talk).len()) {
            _ if self.is_from_home(talk) => "the group's home granted it",
            (0, _) => "the floor is free",
            (_, 0) => "there is room for another talker",
            (1, _) => "it outranks the talker",
            _ => "it outranks one of the talkers",
        }
    }

    pub(super) fn take_floor(&mut self, mut talk: FloorEntry, reason: &str, cx: &mut Context) {
        let from_home = self.is_from_home(&talk);
        let is_shared = talk.request.duplex == Duplex::Full;
        let must_yield = |it: &mut FloorEntry| !from_home || (is_shared && it.would_miss(&talk));
        if let Some(asking) = self.floor.asking.take_if(must_yield) {
            self.withdraw(asking, cx);
        }
        let asked = self.floor.asking.as_ref().and_then(|asking| asking.spurt);
        if talk.emergency {
            let lesser = |spurt: &SpurtInfo| !spurt.emergency && Some(spurt.id) != asked;
            self.relay.cut(lesser, EMERGENCY_FIRST);
        }
        self.begin_spurt(&mut talk, cx);
        self.grant_floor(talk, reason, cx);
    }

    fn ask_home(&mut self, mut talk: FloorEntry, cx: &mut Context) {
        if let Some(asking) = self.floor.asking.take() {
            self.withdraw(asking, cx);
        }
        let ours = self.floor.holders.iter().filter(|holder| !self.is_from_home(holder));
        self.displace(&ours.map(FloorEntry::id).collect::<Vec<_>>(), Revocation::Outranked, cx);
        self.begin_spurt(&mut talk, cx);
        self.send_floor_response(&talk, FloorResponse::Pending, cx);
        self.floor.asking = Some(talk);
    }

    pub(super) fn begin_spurt(&mut self, talk: &mut FloorEntry, cx: &mut Context) {
        self.last_spurt.serial += 1;
        let (id, party) = (self.last_spurt, talk.id().party);
        let link = cx.config.link(party.link);
        (talk.spurt, talk.position, talk.is_unqueueable) = (Some(id), None, false);
        self.relay.begin(
            talk.spurt_info(id),
            party,
            talk.request.duplex,
            Level::new(link.gain_db, link.automatic_level),
        );
    }

    /// Makes `talk`, whose spurt has begun, a holder.
    fn grant_floor(&mut self, mut talk: FloorEntry, reason: &str, cx: &mut Context) {
        let conflicting_holders: Vec<_> =
            self.conflicting_holders(&talk).into_iter().map(FloorEntry::id).collect();
        let why = if talk.is_selected { Revocation::Deselected } else { Revocation::Outranked };
        self.displace(&conflicting_holders, why, cx);
        if let Some(spurt) = talk.spurt {
            self.relay.open(spurt);
            self.join_holders(spurt, talk.emergency, cx);
        }
        (talk.active, talk.spoke, talk.was_displaced) = (cx.now, cx.now, false);
        let (link, waited) = (talk.id().party.link, cx.now.since(talk.asked));
        self.order(
            link,
            Command::Floor { talk: talk.id(), floor_response: FloorResponse::Granted },
            cx,
        );
        let record = self.record(cx, Kind::FloorGranted, reason);
        record.link(link).talker(talk.request.talker.as_ref()).elapsed(waited).talk =
            Some(talk.id());
        self.floor.holders.push(talk);
    }

    pub(super) fn displace(&mut self, holders: &[TalkId], why: Revocation, cx: &mut Context) {
        while let Some(holder) = self.floor.remove_holder(|talk| holders.contains(&talk.id())) {
            self.revoke(holder, why, cx);
        }
    }

    /// Takes the floor away. What the talker said and nobody has heard yet is not played late.
    fn revoke(&mut self, mut talk: FloorEntry, why: Revocation, cx: &mut Context) {
        talk.spurt.take().inspect(|&spurt| self.relay.cut_voice(spurt, &why.to_string()));
        self.send_floor_response(&talk, FloorResponse::Revoked(why), cx);
        if talk.stays_keyed() {
            (talk.was_displaced, talk.is_selected) = (true, false);
            self.enqueue(talk, cx);
        } else {
            self.report_end(&talk, why, cx);
        }
    }

    /// Withdraws a request that the home has not answered, and queues the talker again.
    fn withdraw(&mut self, mut talk: FloorEntry, cx: &mut Context) {
        let spurt = talk.spurt.take();
        self.relay.cut(|it| Some(it.id) == spurt, "the request for the floor was withdrawn");
        talk.is_unqueueable = talk.request.patience == QueueingCapability::None;
        self.enqueue(talk, cx);
    }

    /// Takes the floor from whoever has it and drops all held speech.
    pub(super) fn revoke_all(&mut self, why: Revocation, cx: &mut Context) {
        for holder in std::mem::take(&mut self.floor.holders) {
            self.revoke(holder, why, cx);
        }
        if let Some(asking) = self.floor.asking.take() {
            self.withdraw(asking, cx);
        }
        self.relay.cut(|_| true, &why.to_string());
        self.play(cx);
    }

    /// Denies the requests that cannot be queued, and tells the rest their queue positions.
    fn answer_queue(&mut self, cx: &mut Context) {
        let denial = self.denial_reason();
        let unqueueable: Vec<_> = self.floor.queue.extract_if(.., |it| it.is_unqueueable).collect();
        for talk in unqueueable {
            self.send_floor_response(&talk, FloorResponse::Denied(denial), cx);
        }
        for (index, position) in (0..self.floor.queue.len()).zip(1..) {
            if self.floor.queue[index].position.replace(position) != Some(position) {
                let floor_response = FloorResponse::Queued { position: Some(position) };
                self.send_floor_response(&self.floor.queue[index], floor_response, cx);
            }
        }
    }

    fn denial_reason(&self) -> Denial {
        if self.is_queued() || self.confirm_by.is_some() {
            Denial::NoResources
        } else if self.multi_talker.is_reserved() {
            Denial::Reserved
        } else {
            Denial::Busy
        }
    }

    pub(super) fn send_floor_response(
        &self,
        talk: &FloorEntry,
        floor_response: FloorResponse,
        cx: &mut Context,
    ) {
        let link = talk.id().party.link;
        self.order(link, Command::Floor { talk: talk.id(), floor_response }, cx);
        let (kind, reason) = match floor_response {
            FloorResponse::Granted => return,
            FloorResponse::Pending => {
                (Kind::FloorQueued, "the group's home is being asked".to_owned())
            }
            FloorResponse::Queued { position: None } => {
                (Kind::FloorQueued, "the group's home queued it".to_owned())
            }
            FloorResponse::Queued { position: Some(position) } => {
                (Kind::FloorQueued, format!("{}; number {position} in line", self.denial_reason()))
            }
            FloorResponse::Denied(why) => (Kind::FloorDenied, why.to_string()),
            FloorResponse::Revoked(why) => (Kind::FloorRevoked, why.to_string()),
        };
        let alarm = talk.emergency && floor_response != FloorResponse::Pending;
        let record = self.record(cx, kind, reason);
        record.link(link).talker(talk.request.talker.as_ref()).alarm(alarm).talk = Some(talk.id());
    }

    /// Sends the speech that is due, and issues the codec jobs that are needed.
    pub(in crate::call) fn play(&mut self, cx: &mut Context) {
        let priority = cx.config.call_table[self.call_type].priority;
        self.relay.advance(cx.now, JobTag { group: self.group, priority, issued: cx.now });
        while let Some(output) = self.relay.poll() {
            match output {
                Output::Play(party, playback) => {
                    self.order(party.link, Command::Play { party, playback }, cx);
                }
                Output::Job(job) => cx.out.jobs.push_back(job),
                Output::Delivered(spurt, delivery) => self.report_delivery(&spurt, &delivery, cx),
            }
        }
    }

    fn report_delivery(&mut self, spurt: &SpurtInfo, delivery: &Delivery, cx: &mut Context) {
        if let Some(leg) = self.leg(delivery.link) {
            leg.statistics.add(delivery);
        }
        let lost = delivery.dropped > 0;
        let kind = if lost { Kind::SpeechLost } else { Kind::SpeechDelivered };
        let alarm = lost && (spurt.emergency || self.is_emergency(cx));
        self.record(cx, kind, delivery)
            .link(delivery.link)
            .talker(spurt.talker.as_ref())
            .frames(delivery.sent, delivery.dropped)
            .elapsed(delivery.delay)
            .alarm(alarm);
    }
}
