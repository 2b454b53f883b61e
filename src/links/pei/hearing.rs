//! Turns what the radio receives into overs for the core.
//!
//! The reports say who talks, and the sound comes by another path, earlier or later than they do.
//! Sound with no talker is never passed on, which keeps the radio's sidetone and beeps out.

use std::collections::VecDeque;
use std::time::Duration;

use codecs::Frame;
use gateway_config::{CallTypeId, GroupId, Ssi};
use lmr_link::Io;
use lmr_link::air::Over;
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
pub(super) struct Heard {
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
        sign: Option<CallTypeId>,
        io: &mut Io,
    ) {
        let table = io.table();
        let types = [sign, caller.as_ref().and_then(Talker::call_type)].into_iter().flatten();
        let own = io.config.group(id).call_type;
        let call_type = &table[table.highest(types.chain([own])).unwrap_or(own)];
        let is_allowed = objection(io.config, id, caller.as_ref(), [sign, None]).is_none();
        // A call of the same rank that only hangs on must not cost the new one the radio.
        for (_, other) in self.groups.iter_mut().filter(|(other, _)| **other != id && is_allowed) {
            let is_equal = table[other.call_type].priority == call_type.priority;
            if other.answer_by.is_none() && (is_equal || other.is_released) {
                other.air.end_hang_time(io);
            }
        }
        let Some(group) = self.groups.get_mut(&id) else { return };
        if call_type.is_emergency() && group.air.over().is_none() {
            group.answer_by = Some(io.now + self.settings.answer_time);
        }
        group.declare(caller, sign, io);
    }

    pub(super) fn begin_over(&mut self, ssi: Option<Ssi>, interrupted_us: bool, io: &mut Io) {
        let Some(group) = self.call.as_ref().and_then(|call| call.group) else { return };
        let talker = ssi.map(|ssi| io.talker(Identity::Tetra(ssi)));
        let is_same = |heard: &&mut Heard| {
            heard.ends.is_none() && (heard.ssi == ssi || heard.ssi.is_none() || ssi.is_none())
        };
        if let Some(heard) = self.heard.as_mut().filter(is_same) {
            if ssi.is_some() {
                (heard.ssi, heard.over.talker) = (ssi, talker);
            }
            return self.rank_over_again(io);
        }
        self.end_over(io);
        let band = interrupted_us.then(|| self.band_above_ours(io)).flatten();
        let priority = TalkerPriority { band, ..TALKER_PRIORITY };
        let over = Over { talker, sign: self.sign_of_talker(ssi, io), priority };
        let (began, last_sound) = (io.now, io.now);
        self.heard =
            Some(Heard { group, ssi, over, began, last_sound, has_audio: false, ends: None });
        self.key_up(io);
    }

    /// Whoever interrupted us demanded more than we did. Ranked so, they take the core's floor too,
    /// and our talker hears them instead of talking on unheard.
    fn band_above_ours(&self, io: &Io) -> Option<CallTypeId> {
        let least = self.demand_priority(io).map_or(0, |ours| ours + 1).max(INTERRUPTING);
        let above = io.table().iter().filter(|it| it.tetra.demand_priority >= least);
        above.max_by_key(|it| it.priority).map(|it| it.id)
    }

    fn sign_of_talker(&self, ssi: Option<Ssi>, io: &Io) -> Option<CallTypeId> {
        match ssi.is_some() && self.is_in_emergency(ssi, io.now) {
            true => Some(io.table().emergency().id),
            false => self.call.as_ref()?.sign,
        }
    }

    /// The call or its talker may have become more urgent.
    pub(super) fn rank_over_again(&mut self, io: &mut Io) {
        let Some(mut heard) = self.heard.take() else { return };
        let signs = [heard.over.sign, self.sign_of_talker(heard.ssi, io)];
        heard.over.sign = io.table().highest(signs.into_iter().flatten());
        if let Some(group) = self.groups.get_mut(&heard.group).filter(|it| it.air.over().is_some())
        {
            group.key_up(heard.over.clone(), io);
        }
        self.heard = Some(heard);
    }

    pub(super) fn hears_emergency(&self, io: &Io) -> bool {
        let sign = self.heard.as_ref().and_then(|heard| heard.over.sign);
        sign.is_some_and(|sign| io.table()[sign].is_emergency())
    }

    /// The group on which this radio is talking.
    pub(super) fn talks_on(&self, ssi: Option<Ssi>) -> Option<GroupId> {
        self.heard.as_ref().filter(|heard| ssi.is_some() && heard.ssi == ssi).map(|it| it.group)
    }

    fn key_up(&mut self, io: &mut Io) {
        let Some(heard) = &mut self.heard else { return };
        let Some(group) = self.groups.get_mut(&heard.group) else { return };
        group.key_up(heard.over.clone(), io);
        for frame in self.preroll.take(io.now) {
            heard.has_audio = true;
            group.air.voice(frame, io);
        }
        self.wake.at(io.now);
    }

    pub(super) fn hear(&mut self, sound: Sound, io: &mut Io) {
        let Some(heard) = &mut self.heard else {
            let played_out = self.audio.played_out();
            if played_out == Instant::ZERO || io.now > played_out + SKEW {
                self.preroll.push(sound, io.now);
            } else if !sound.is_quiet {
                io.discard(Discard::Echo, "sound from the radio while it was transmitting");
            }
            return;
        };
        heard.has_audio = true;
        if !sound.is_quiet {
            heard.last_sound = io.now;
        }
        match self.groups.get_mut(&heard.group).filter(|group| group.air.over().is_some()) {
            Some(group) => group.air.voice(sound.frame, io),
            // The talker was taken to be gone, and may only have been silent.
            None => {
                let is_back = !sound.is_quiet && heard.ends.is_none();
                self.preroll.push(sound, io.now);
                if is_back {
                    self.key_up(io);
                }
            }
        }
    }

    pub(super) fn talker_stopped(&mut self, now: Instant) {
        self.heard.iter_mut().for_each(|heard| _ = heard.ends.get_or_insert(now + SKEW));
    }

    pub(super) fn end_over(&mut self, io: &mut Io) {
        let Some(heard) = self.heard.take() else { return };
        if !heard.has_audio && io.now.since(heard.began) > SHORTEST_OVER {
            let record =
                io.record(Kind::RadioState, "no sound came from the audio path in this over");
            record.group(heard.group).talker(heard.over.talker.as_ref()).alarm(true);
        }
        self.groups.entry(heard.group).and_modify(|group| group.air.key_down(io));
    }

    /// Whether somebody is talking, as far as the sound shows.
    pub(super) fn has_talker(&self) -> bool {
        let group = self.heard.as_ref().and_then(|heard| self.groups.get(&heard.group));
        group.is_some_and(|group| group.air.over().is_some())
    }

    /// A sound card delivers frames for ever, so the core cannot tell that a talker has vanished.
    pub(super) fn watch_over(&mut self, io: &mut Io) {
        let has_talker = self.has_talker();
        let Some(heard) = &self.heard else { return };
        if heard.ends.is_some_and(|at| self.wake.is_due(at, io.now)) {
            return self.end_over(io);
        }
        let is_endless = self.wake.is_due(heard.began + self.settings.max_talk, io.now);
        let silent_at = heard.last_sound + io.config.gateway.talker_timeout;
        if has_talker && (is_endless || self.wake.is_due(silent_at, io.now)) {
            let why = match (is_endless, heard.has_audio) {
                (true, _) => "the over has lasted for `max_talk`",
                (false, true) => "the talker has gone silent without ending the over",
                (false, false) => "no sound comes from the audio path",
            };
            let record = io.record(Kind::FloorRevoked, why).alarm(is_endless || !heard.has_audio);
            record.group(heard.group).talker(heard.over.talker.as_ref());
            self.groups.entry(heard.group).and_modify(|group| group.air.key_down(io));
        }
        if is_endless {
            self.heard = None;
        }
    }
}
