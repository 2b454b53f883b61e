//! Giving out a call's floor, and passing on what its holder says.

use std::fmt::Display;

use codecs::{Frame, Level};

use super::{Call, Phase};
use crate::call::floor::Talk;
use crate::call::{
    Command, Context, Denial, PartyId, Patience, Revocation, SpurtId, SpurtInfo, TalkId,
    TalkRequest, Verdict,
};
use crate::clock::Instant;
use crate::journal::Kind;
use crate::media::{Delivery, Gate, JobTicket, Output};

/// How the first in line can have the floor.
enum Way {
    Take,
    AskHome,
}

impl Call {
    pub(super) fn talk_requested(&mut self, request: TalkRequest, cx: &mut Context) {
        let id = request.talk;
        let names_caller = id.party == self.origin.party && self.origin.caller.is_none();
        if names_caller {
            self.origin.caller = request.talker.clone();
            self.dial_now(cx.now);
        }
        let is_party = self.leg(id.party.link).is_some_and(|leg| leg.party(id.party).is_some());
        self.revive_for(request.sign.filter(|_| is_party), cx);
        if !is_party || matches!(self.phase, Phase::Draining(_)) {
            let talk = Talk::new(request, &cx.config.call_table, cx.now);
            return self.tell(&talk, Verdict::Denied(Denial::NoResources), cx);
        }
        self.raise(request.sign, request.talker.as_ref().filter(|_| names_caller), cx);
        if self.floor.find(id).is_some() {
            return self.talk_changed(request, cx);
        }

        // The request may be what lets a queued call run, so its answer waits for `advance_floor`.
        self.reopen_legs(cx);
        self.enqueue(Talk::new(request, &cx.config.call_table, cx.now), cx);
    }

    fn talk_changed(&mut self, request: TalkRequest, cx: &mut Context) {
        let id = request.talk;
        let Some(talk) = self.floor.find(id) else { return };
        let newly_known = request.talker.clone().filter(|_| request.talker != talk.request.talker);
        talk.update(request, &cx.config.call_table);
        if let Some(info) = talk.spurt.map(|spurt| talk.spurt_info(spurt)) {
            self.relay.update(info);
        }
        if let Some(talker) = newly_known {
            let record = self.record(cx, Kind::TalkerKnown, "named in mid-spurt");
            record.link(id.party.link).talker(Some(&talker));
        }
        if let Some(talk) = self.floor.dequeue(id) {
            self.enqueue(talk, cx);
        }
    }

    fn enqueue(&mut self, talk: Talk, cx: &mut Context) {
        if let Some(last) = self.floor.enqueue(talk) {
            self.tell(&last, Verdict::Denied(Denial::QueueFull), cx);
        }
    }

    pub(super) fn voice(&mut self, id: TalkId, frame: Option<Frame>, now: Instant) {
        let Some(talk) = self.floor.find(id) else { return };
        talk.active = now;
        talk.frames += 1;
        match talk.spurt {
            Some(spurt) => self.relay.push(spurt, frame, now),
            None => talk.unheard += 1,
        }
    }

    pub(super) fn talk_ended(&mut self, id: TalkId, why: impl Display, cx: &mut Context) {
        let Some(talk) = self.floor.remove(id) else { return };
        if let Some(spurt) = talk.spurt {
            self.relay.end(spurt);
        }
        self.report_end(&talk, why, cx);
    }

    pub(super) fn end_talks(&mut self, of: impl Fn(PartyId) -> bool, why: &str, cx: &mut Context) {
        let ids: Vec<_> = self.floor.talks().map(Talk::id).filter(|id| of(id.party)).collect();
        for id in ids {
            self.talk_ended(id, why, cx);
        }
    }

    fn report_end(&self, talk: &Talk, why: impl Display, cx: &mut Context) {
        self.record(cx, Kind::TalkEnded, why)
            .link(talk.id().party.link)
            .talker(talk.request.talker.as_ref())
            .frames(talk.frames, talk.unheard)
            .alarm(talk.emergency && talk.unheard > 0)
            .talk = Some(talk.id());
    }

    pub(super) fn gated(&mut self, party: PartyId, spurt: SpurtId, gate: Gate, cx: &mut Context) {
        match gate == Gate::Open && self.is_home(party) {
            true => self.home_answered(party, spurt, Verdict::Granted, cx),
            false => self.relay.set_gate(party, spurt, gate),
        }
    }

    pub(super) fn home_answered(
        &mut self,
        party: PartyId,
        spurt: SpurtId,
        verdict: Verdict,
        cx: &mut Context,
    ) {
        let ours = |talk: &mut Talk| talk.spurt == Some(spurt);
        self.relay.set_gate(
            party,
            spurt,
            if verdict == Verdict::Granted { Gate::Open } else { Gate::Shut },
        );
        match verdict {
            Verdict::Granted => {
                self.relay.open(spurt);
                if let Some(talk) = self.floor.asking.take_if(ours) {
                    self.seat(talk, "the group's home granted it", cx);
                }
            }
            Verdict::Pending | Verdict::Queued { .. } => {
                if let Some(talk) = self.floor.asking.as_ref().filter(|it| it.spurt == Some(spurt))
                {
                    self.tell(talk, verdict, cx);
                }
            }
            // In an emergency the other legs go on hearing, and the link goes on asking.
            Verdict::Denied(_) | Verdict::Revoked(_) if self.is_emergency(cx) => {}
            Verdict::Denied(_) | Verdict::Revoked(_) => {
                self.relay.cut(|info| info.id == spurt, "the group's home refused the floor");
                let asking = self
                    .floor
                    .asking
                    .take_if(ours)
                    .map(|talk| (talk, Verdict::Denied(Denial::ByHome)));
                let holder = self
                    .floor
                    .holder
                    .take_if(ours)
                    .map(|talk| (talk, Verdict::Revoked(Revocation::ByHome)));
                if let Some((talk, verdict)) = asking.or(holder) {
                    self.tell(&talk, verdict, cx);
                    self.report_end(&talk, "the group's home refused the floor", cx);
                }
            }
        }
    }

    pub(super) fn drop_silent_talker(&mut self, cx: &mut Context) {
        let silent = |talk: &mut Talk| cx.now >= talk.active + cx.config.gateway.talker_timeout;
        if let Some(talk) = self.floor.holder.take_if(silent) {
            talk.spurt.inspect(|&spurt| self.relay.end(spurt));
            self.tell(&talk, Verdict::Revoked(Revocation::Silent), cx);
            self.report_end(&talk, Revocation::Silent, cx);
        }
    }

    pub(super) fn advance_floor(&mut self, cx: &mut Context) {
        // Without its home, a group's other legs still talk among themselves.
        let (home_is_lost, emergency) = (!self.home_decides(), self.is_emergency(cx));
        if home_is_lost {
            self.relay.open_ended();
        }
        let free = self.floor.holder.is_none();
        if let Some(talk) = self.floor.asking.take_if(|_| free && (home_is_lost || emergency)) {
            self.seat(talk, "it cannot wait for the group's home", cx);
        }

        let confirmed = self.is_on_air() && self.legs.iter().all(|leg| leg.setup.is_none());
        self.confirm_by.take_if(|limit| confirmed || emergency || *limit <= cx.now);

        while let Some((id, way)) = self.next_in_line(emergency) {
            let Some(talk) = self.floor.dequeue(id) else { break };
            match way {
                Way::Take => self.take_floor(talk, cx),
                Way::AskHome => self.ask_home(talk, cx),
            }
        }
        self.answer_queue(cx);
    }

    fn home_decides(&self) -> bool {
        self.legs.iter().any(|leg| {
            (Some(leg.link) == self.home && leg.is_pending())
                || leg.parties.iter().any(|party| party.is_home)
        })
    }

    fn is_home(&self, id: PartyId) -> bool {
        self.legs.iter().flat_map(|leg| &leg.parties).any(|party| party.is_home && party.id == id)
    }

    fn is_from_home(&self, talk: &Talk) -> bool {
        self.is_home(talk.id().party)
    }

    fn next_in_line(&self, emergency: bool) -> Option<(TalkId, Way)> {
        if self.phase != Phase::Running || self.confirm_by.is_some() {
            return None;
        }
        self.floor.queue.iter().find_map(|talk| Some((talk.id(), self.way_for(talk, emergency)?)))
    }

    fn way_for(&self, talk: &Talk, emergency_call: bool) -> Option<Way> {
        let (holder, asking) = (self.floor.holder.as_ref(), self.floor.asking.as_ref());
        if self.is_from_home(talk) {
            // The home has already decided. It does not get to silence an emergency talker, nor
            // does a talker whom it granted earlier come back over a later one.
            let yields =
                |holder: &Talk| (talk.emergency || !holder.emergency) && !talk.was_displaced;
            return holder.is_none_or(yields).then_some(Way::Take);
        }
        // Somebody who is still hearing held speech cannot know yet that the floor is free.
        let can_wait = !talk.emergency && talk.request.patience != Patience::OnAir;
        if holder.is_none() && can_wait && self.relay.is_playing_to(talk.id().party) {
            return None;
        }
        let beats = |other: Option<&Talk>| other.is_none_or(|other| talk.outranks(other));
        if beats(holder) && beats(asking) && (emergency_call || !self.home_decides()) {
            return Some(Way::Take);
        }
        let home_has_floor = holder.is_some_and(|holder| self.is_from_home(holder));
        (self.home_decides() && beats(asking) && (home_has_floor || beats(holder)))
            .then_some(Way::AskHome)
    }

    fn take_floor(&mut self, mut talk: Talk, cx: &mut Context) {
        let from_home = self.is_from_home(&talk);
        if let Some(asking) = self.floor.asking.take_if(|_| !from_home) {
            self.withdraw(asking, cx);
        }
        if talk.emergency {
            let asked = self.floor.asking.as_ref().and_then(|asking| asking.spurt);
            let lesser = |spurt: &SpurtInfo| !spurt.emergency && Some(spurt.id) != asked;
            self.relay.cut(lesser, "an emergency talker came first");
        }
        let reason = match (&self.floor.holder, from_home) {
            (_, true) => "the group's home granted it",
            (Some(_), false) => "it outranks the talker",
            (None, false) => "the floor is free",
        };
        self.begin_spurt(&mut talk, cx);
        self.seat(talk, reason, cx);
    }

    fn ask_home(&mut self, mut talk: Talk, cx: &mut Context) {
        if let Some(asking) = self.floor.asking.take() {
            self.withdraw(asking, cx);
        }
        let ours = self.floor.holder.as_ref().is_some_and(|holder| !self.is_from_home(holder));
        if let Some(holder) = self.floor.holder.take_if(|_| ours) {
            self.revoke(holder, Revocation::Outranked, cx);
        }
        self.begin_spurt(&mut talk, cx);
        self.tell(&talk, Verdict::Pending, cx);
        self.floor.asking = Some(talk);
    }

    fn begin_spurt(&mut self, talk: &mut Talk, cx: &mut Context) {
        self.last_spurt.serial += 1;
        let (id, party) = (self.last_spurt, talk.id().party);
        let link = cx.config.link(party.link);
        (talk.spurt, talk.position, talk.must_be_served) = (Some(id), None, false);
        self.relay.begin(
            talk.spurt_info(id),
            party,
            Level::new(link.gain_db, link.automatic_level),
        );
    }

    /// Makes `talk`, whose spurt has begun, the holder.
    fn seat(&mut self, mut talk: Talk, reason: &str, cx: &mut Context) {
        if let Some(holder) = self.floor.holder.take() {
            self.revoke(holder, Revocation::Outranked, cx);
        }
        if let Some(spurt) = talk.spurt {
            self.relay.open(spurt);
        }
        (talk.active, talk.was_displaced) = (cx.now, false);
        let (link, waited) = (talk.id().party.link, cx.now.since(talk.asked));
        self.order(link, Command::Floor { talk: talk.id(), verdict: Verdict::Granted }, cx);
        let record = self.record(cx, Kind::FloorGranted, reason);
        record.link(link).talker(talk.request.talker.as_ref()).elapsed(waited).talk =
            Some(talk.id());
        self.floor.holder = Some(talk);
    }

    /// Takes the floor away. What the talker said and nobody has heard yet is not played late.
    fn revoke(&mut self, mut talk: Talk, why: Revocation, cx: &mut Context) {
        let spurt = talk.spurt.take();
        self.relay.cut(|it| Some(it.id) == spurt, &why.to_string());
        self.tell(&talk, Verdict::Revoked(why), cx);
        if matches!(talk.request.patience, Patience::StaysKeyed | Patience::OnAir) {
            talk.was_displaced = true;
            self.enqueue(talk, cx);
        } else {
            self.report_end(&talk, why, cx);
        }
    }

    /// Takes back a request that the home has not answered, and puts the talker back in line.
    fn withdraw(&mut self, mut talk: Talk, cx: &mut Context) {
        let spurt = talk.spurt.take();
        self.relay.cut(|it| Some(it.id) == spurt, "the request for the floor was withdrawn");
        talk.must_be_served = talk.request.patience == Patience::None;
        self.enqueue(talk, cx);
    }

    /// Takes the floor from whoever has it and drops all held speech.
    pub(super) fn silence(&mut self, why: Revocation, cx: &mut Context) {
        if let Some(holder) = self.floor.holder.take() {
            self.revoke(holder, why, cx);
        }
        if let Some(asking) = self.floor.asking.take() {
            self.withdraw(asking, cx);
        }
        self.relay.cut(|_| true, &why.to_string());
        self.play(cx);
    }

    /// Denies those who cannot wait, and tells the rest where they stand.
    fn answer_queue(&mut self, cx: &mut Context) {
        let denial = self.why_not_now();
        let impatient: Vec<_> = self.floor.queue.extract_if(.., |it| it.must_be_served).collect();
        for talk in impatient {
            self.tell(&talk, Verdict::Denied(denial), cx);
        }
        for (index, position) in (0..self.floor.queue.len()).zip(1..) {
            if self.floor.queue[index].position.replace(position) != Some(position) {
                let verdict = Verdict::Queued { position: Some(position) };
                self.tell(&self.floor.queue[index], verdict, cx);
            }
        }
    }

    fn why_not_now(&self) -> Denial {
        if self.is_queued() || self.confirm_by.is_some() {
            Denial::NoResources
        } else {
            Denial::Busy
        }
    }

    fn tell(&self, talk: &Talk, verdict: Verdict, cx: &mut Context) {
        let link = talk.id().party.link;
        self.order(link, Command::Floor { talk: talk.id(), verdict }, cx);
        let (kind, reason) = match verdict {
            Verdict::Granted => return,
            Verdict::Pending => (Kind::FloorQueued, "the group's home is being asked".to_owned()),
            Verdict::Queued { position: None } => {
                (Kind::FloorQueued, "the group's home queued it".to_owned())
            }
            Verdict::Queued { position: Some(position) } => {
                (Kind::FloorQueued, format!("{}; number {position} in line", self.why_not_now()))
            }
            Verdict::Denied(why) => (Kind::FloorDenied, why.to_string()),
            Verdict::Revoked(why) => (Kind::FloorRevoked, why.to_string()),
        };
        let alarm = talk.emergency && verdict != Verdict::Pending;
        self.record(cx, kind, reason).link(link).talker(talk.request.talker.as_ref()).alarm(alarm);
    }

    /// Hands on whatever speech is due, and whatever has to be coded first.
    pub(super) fn play(&mut self, cx: &mut Context) {
        let priority = cx.config.call_table[self.call_type].priority;
        self.relay.advance(cx.now, JobTicket { group: self.group, priority });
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
            leg.outcome.add(delivery);
        }
        let lost = delivery.dropped > 0;
        let kind = if lost { Kind::SpeechLost } else { Kind::SpeechDelivered };
        let alarm = lost && self.is_emergency(cx);
        self.record(cx, kind, delivery)
            .link(delivery.link)
            .talker(spurt.talker.as_ref())
            .frames(delivery.sent, delivery.dropped)
            .elapsed(delivery.delay)
            .alarm(alarm);
    }
}
