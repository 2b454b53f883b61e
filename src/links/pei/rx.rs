//! Turns what the radio receives into overs for the core.
//!
//! The reports say who talks, and the sound comes by another path, earlier or later than they do.
//! Sound with no talker is never passed on, which keeps the radio's sidetone and beeps out.

use std::collections::VecDeque;
use std::time::Duration;

use codecs::Frame;
use gateway_config::{CallTypeId, GroupId, Ssi};
use lmr_link::LinkContext;
use lmr_link::hang_time::Over;
use lmr_link::tetra::TALKER_PRIORITY;
use lmr_types::call::TalkerPriority;
use lmr_types::clock::Instant;
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::{Discard, Kind};
use lmr_types::railway::restriction::objection;

use super::PeiLink;
use super::audio::Sound;

/// How far the sound may run ahead of the reports, or lag behind them.
const SKEW: Duration = Duration::from_millis(200);
const MOST_EARLY_FRAMES: usize = 10;

/// A shorter press of the button may well have carried no sound.
const SHORTEST_OVER: Duration = Duration::from_secs(1);

/// The lowest demand priority that can interrupt a talker.
const INTERRUPTING: u8 = 2;

/// Whoever has the floor on the air.
pub(super) struct RxOver {
    pub(super) group: GroupId,
    ssi: Option<Ssi>,
    over: Over,
    began: Instant,
    last_sound: Instant,
    has_audio: bool,
    /// The talker has stopped, and the last word will have come by then.
    ends: Option<Instant>,
}

/// The latest sound that had no talker, in case it is the first word of one.
#[derive(Default)]
pub(super) struct Preroll(VecDeque<(Instant, Sound)>);

impl Preroll {
    fn push(&mut self, sound: Sound, now: Instant) {
        if self.0.len() == MOST_EARLY_FRAMES {
            self.0.pop_front();
        }
        self.0.push_back((now, sound));
    }

    /// Leaves out the quiet before the word, which would only delay it.
    fn take(&mut self, now: Instant) -> impl Iterator<Item = Option<Frame>> {
        let early = self.0.drain(..);
        early
            .skip_while(move |(at, it)| it.is_quiet || now.since(*at) > SKEW)
            .map(|(_, it)| it.frame)
    }
}

impl PeiLink {
    /// Tells the core of a call, or of an emergency button, before anybody talks.
    pub(super) fn offer(
        &mut self,
        id: GroupId,
        caller: Option<Talker>,
        signalled_type: Option<CallTypeId>,
        cx: &mut LinkContext,
    ) {
        let table = cx.table();
        let types =
            [signalled_type, caller.as_ref().and_then(Talker::call_type)].into_iter().flatten();
        let own = cx.config.group(id).call_type;
        let call_type = &table[table.highest(types.chain([own])).unwrap_or(own)];
        let is_allowed =
            objection(cx.config, id, caller.as_ref(), [signalled_type, None]).is_none();
        // A call of the same priority that is only in hang time must not keep the radio from the
        // new one.
        for (_, other) in self.groups.iter_mut().filter(|(other, _)| **other != id && is_allowed) {
            let is_equal = table[other.call_type].priority == call_type.priority;
            if other.answer_by.is_none() && (is_equal || other.is_released) {
                other.hang_time_call.end_hang_time(cx);
            }
        }
        let Some(group) = self.groups.get_mut(&id) else { return };
        if call_type.is_emergency() && group.hang_time_call.over().is_none() {
            group.answer_by = Some(cx.now + self.settings.answer_time);
        }
        group.declare(caller, signalled_type, cx);
    }

    pub(super) fn begin_over(
        &mut self,
        ssi: Option<Ssi>,
        interrupted_us: bool,
        cx: &mut LinkContext,
    ) {
        let Some(group) = self.call.as_ref().and_then(|call| call.group) else { return };
        let talker = ssi.map(|ssi| cx.talker(Identity::Tetra(ssi)));
        let is_same = |heard: &&mut RxOver| {
            heard.ends.is_none() && (heard.ssi == ssi || heard.ssi.is_none() || ssi.is_none())
        };
        if let Some(heard) = self.heard.as_mut().filter(is_same) {
            if ssi.is_some() {
                (heard.ssi, heard.over.talker) = (ssi, talker);
            }
            return self.rank_over_again(cx);
        }
        self.end_over(cx);
        let band = interrupted_us.then(|| self.band_above_ours(cx)).flatten();
        let priority = TalkerPriority { band, ..TALKER_PRIORITY };
        let over =
            Over { talker, signalled_type: self.signalled_type_of_talker(ssi, cx), priority };
        let (began, last_sound) = (cx.now, cx.now);
        self.heard =
            Some(RxOver { group, ssi, over, began, last_sound, has_audio: false, ends: None });
        self.key_up(cx);
    }

    /// Whoever interrupted us had a higher demand priority. With that priority they take the core's
    /// floor too, so our talker hears them instead of talking on unheard.
    fn band_above_ours(&self, cx: &LinkContext) -> Option<CallTypeId> {
        let least = self.demand_priority(cx).map_or(0, |ours| ours + 1).max(INTERRUPTING);
        let above = cx.table().iter().filter(|it| it.tetra.demand_priority >= least);
        above.max_by_key(|it| it.priority).map(|it| it.id)
    }

    fn signalled_type_of_talker(&self, ssi: Option<Ssi>, cx: &LinkContext) -> Option<CallTypeId> {
        match ssi.is_some() && self.is_in_emergency(ssi, cx.now) {
            true => Some(cx.table().emergency().id),
            false => self.call.as_ref()?.signalled_type,
        }
    }

    /// The call or its talker may have become more urgent.
    pub(super) fn rank_over_again(&mut self, cx: &mut LinkContext) {
        let Some(mut heard) = self.heard.take() else { return };
        let signs = [heard.over.signalled_type, self.signalled_type_of_talker(heard.ssi, cx)];
        heard.over.signalled_type = cx.table().highest(signs.into_iter().flatten());
        if let Some(group) =
            self.groups.get_mut(&heard.group).filter(|it| it.hang_time_call.over().is_some())
        {
            group.key_up(heard.over.clone(), cx);
        }
        self.heard = Some(heard);
    }

    pub(super) fn is_receiving_emergency(&self, cx: &LinkContext) -> bool {
        let signalled_type = self.heard.as_ref().and_then(|heard| heard.over.signalled_type);
        signalled_type.is_some_and(|signalled_type| cx.table()[signalled_type].is_emergency())
    }

    /// The group on which this radio is talking.
    pub(super) fn talks_on(&self, ssi: Option<Ssi>) -> Option<GroupId> {
        self.heard.as_ref().filter(|heard| ssi.is_some() && heard.ssi == ssi).map(|it| it.group)
    }

    fn key_up(&mut self, cx: &mut LinkContext) {
        let Some(heard) = &mut self.heard else { return };
        let Some(group) = self.groups.get_mut(&heard.group) else { return };
        group.key_up(heard.over.clone(), cx);
        for frame in self.preroll.take(cx.now) {
            heard.has_audio = true;
            group.hang_time_call.voice(frame, cx);
        }
        self.wake.at(cx.now);
    }

    pub(super) fn receive_sound(&mut self, sound: Sound, cx: &mut LinkContext) {
        let Some(heard) = &mut self.heard else {
            let played_out = self.audio.played_out();
            if played_out == Instant::ZERO || cx.now > played_out + SKEW {
                self.preroll.push(sound, cx.now);
            } else if !sound.is_quiet {
                cx.discard(Discard::Echo, "sound from the radio while it was transmitting");
            }
            return;
        };
        heard.has_audio = true;
        if !sound.is_quiet {
            heard.last_sound = cx.now;
        }
        match self
            .groups
            .get_mut(&heard.group)
            .filter(|group| group.hang_time_call.over().is_some())
        {
            Some(group) => group.hang_time_call.voice(sound.frame, cx),
            // The talker was taken to be gone, and may only have been silent.
            None => {
                let is_back = !sound.is_quiet && heard.ends.is_none();
                self.preroll.push(sound, cx.now);
                if is_back {
                    self.key_up(cx);
                }
            }
        }
    }

    pub(super) fn talker_stopped(&mut self, now: Instant) {
        self.heard.iter_mut().for_each(|heard| _ = heard.ends.get_or_insert(now + SKEW));
    }

    pub(super) fn end_over(&mut self, cx: &mut LinkContext) {
        let Some(heard) = self.heard.take() else { return };
        if !heard.has_audio && cx.now.since(heard.began) > SHORTEST_OVER {
            let record =
                cx.record(Kind::RadioState, "no sound came from the audio path in this over");
            record.group(heard.group).talker(heard.over.talker.as_ref()).alarm(true);
        }
        self.groups.entry(heard.group).and_modify(|group| group.hang_time_call.key_down(cx));
    }

    /// Whether somebody is talking, as far as the sound shows.
    pub(super) fn has_talker(&self) -> bool {
        let group = self.heard.as_ref().and_then(|heard| self.groups.get(&heard.group));
        group.is_some_and(|group| group.hang_time_call.over().is_some())
    }

    /// A sound card delivers frames for ever, so the core cannot tell that a talker has vanished.
    pub(super) fn check_over_timers(&mut self, cx: &mut LinkContext) {
        let has_talker = self.has_talker();
        let Some(heard) = &self.heard else { return };
        if heard.ends.is_some_and(|at| self.wake.is_due(at, cx.now)) {
            return self.end_over(cx);
        }
        let is_endless = self.wake.is_due(heard.began + self.settings.max_talk, cx.now);
        let silent_at = heard.last_sound + cx.config.gateway.talker_timeout;
        if has_talker && (is_endless || self.wake.is_due(silent_at, cx.now)) {
            let why = match (is_endless, heard.has_audio) {
                (true, _) => "the over has lasted for `max_talk`",
                (false, true) => "the talker has gone silent without ending the over",
                (false, false) => "no sound comes from the audio path",
            };
            let record = cx.record(Kind::FloorRevoked, why).alarm(is_endless || !heard.has_audio);
            record.group(heard.group).talker(heard.over.talker.as_ref());
            self.groups.entry(heard.group).and_modify(|group| group.hang_time_call.key_down(cx));
        }
        if is_endless {
            self.heard = None;
        }
    }
}
