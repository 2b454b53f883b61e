//! Copies a call's speech to each of its listeners, holding it for those that are not ready.

mod mixing;

use std::collections::VecDeque;
use std::time::Duration;

use codecs::{Codecs, Frame, Level};
use gateway_config::LinkId;
use lmr_types::call::{Duplex, Gate, PartyId, Playback, Reception, SpurtId, SpurtInfo};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::Talker;

use super::cursor::{Delivery, PlayoutCursor};
use super::job::{CodecJob, JobTag};
use super::mix_frame::Source;
use super::spurt::Spurt;

/// Nobody presses the button this often within one hold; the bound is against a faulty peer.
const MAX_SPURTS: usize = 64;

pub enum Output {
    Play(PartyId, Playback),
    Job(CodecJob),
    Delivered(SpurtInfo, Delivery),
}

struct Listener {
    link: LinkId,
    /// `None` is a placeholder for a leg on which nobody can hear yet. A party that is called there
    /// inherits its cursors, and so misses nothing.
    party: Option<PartyId>,
    who: Option<Talker>,
    /// It hears of a spurt before anyone else, and is sent none of it until it grants the floor.
    is_home: bool,
    reception: Option<Reception>,
    /// Oldest first. At most one is started.
    cursors: Vec<PlayoutCursor>,
}

impl Listener {
    fn new(link: LinkId, party: Option<PartyId>, who: Option<Talker>, is_home: bool) -> Self {
        Self { link, party, who, is_home, reception: None, cursors: Vec::new() }
    }

    fn is_not(&self, talker: PartyId) -> bool {
        self.party.map_or(self.link != talker.link, |party| party != talker)
    }

    /// Whether the listener is to hear the spurt or, for a mix, any part of it.
    fn hears(&self, spurt: &Spurt) -> bool {
        spurt.mix.is_some()
            || (self.is_not(spurt.source.party) && (self.is_home || !spurt.is_mixed_in))
    }
}

pub struct Relay {
    hold: Duration,
    codecs: Codecs,
    spurts: Vec<Spurt>,
    listeners: Vec<Listener>,
    outputs: VecDeque<Output>,
}

fn find(spurts: &mut [Spurt], id: SpurtId) -> Option<&mut Spurt> {
    spurts.iter_mut().find(|spurt| spurt.info.id == id)
}

impl Relay {
    pub fn new(hold: Duration, codecs: Codecs) -> Self {
        Self { hold, codecs, spurts: Vec::new(), listeners: Vec::new(), outputs: VecDeque::new() }
    }

    /// Keeps what is said from now on until somebody on `link` can hear.
    pub(crate) fn hold_for(&mut self, link: LinkId) {
        if self.placeholder_of(link).is_none() {
            self.enter(link, None, None, false);
        }
    }

    pub(crate) fn stop_holding(&mut self, link: LinkId, why: &str) {
        if let Some(index) = self.placeholder_of(link) {
            self.close_cursors(index, |_| true, why);
            self.listeners.remove(index);
        }
    }

    /// Moves the speech buffered for `from` to `to`, unless `to` already has a placeholder.
    pub fn hand_over(&mut self, from: LinkId, to: LinkId) {
        if let (Some(index), None) = (self.placeholder_of(from), self.placeholder_of(to)) {
            self.listeners[index].link = to;
        }
    }

    fn placeholder_of(&self, link: LinkId) -> Option<usize> {
        self.listeners.iter().position(|it| it.link == link && it.party.is_none())
    }

    fn index_of(&self, party: PartyId) -> Option<usize> {
        self.listeners.iter().position(|it| it.party == Some(party))
    }

    pub(crate) fn add_listener(&mut self, party: PartyId, who: Option<Talker>, is_home: bool) {
        self.enter(party.link, Some(party), who, is_home);
    }

    fn enter(&mut self, link: LinkId, party: Option<PartyId>, who: Option<Talker>, is_home: bool) {
        let mut listener = Listener::new(link, party, who, is_home);
        let held =
            self.placeholder_of(link).map_or(&[][..], |index| &self.listeners[index].cursors);
        for spurt in &self.spurts {
            if !listener.hears(spurt) {
                continue;
            }
            let before = listener.cursors.len();
            listener.cursors.extend(held.iter().filter(|it| it.spurt == spurt.info.id).cloned());
            if listener.cursors.len() == before && !spurt.ended && spurt.mix.is_none() {
                listener.cursors.push(PlayoutCursor::new(spurt));
            }
        }
        self.listeners.push(listener);
        self.note_change();
    }

    /// Keeps what a listener has yet to hear for whoever is next on its leg.
    pub(crate) fn take_over_from(&mut self, party: PartyId) {
        let Some(index) = self.index_of(party) else { return };
        if self.placeholder_of(party.link).is_some() {
            return;
        }
        let mut placeholder = Listener::new(party.link, None, None, false);
        for cursor in &mut self.listeners[index].cursors {
            if let Some(spurt) =
                find(&mut self.spurts, cursor.spurt).filter(|it| placeholder.hears(it))
            {
                placeholder.cursors.push(cursor.split_off(spurt));
            }
        }
        self.listeners.push(placeholder);
        self.note_change();
    }

    /// Returns the user who was listening, if known.
    pub(crate) fn remove_listener(&mut self, party: PartyId) -> Option<Talker> {
        let index = self.index_of(party)?;
        self.close_cursors(index, |_| true, "the listener left");
        self.listeners.remove(index).who
    }

    pub fn set_reception(&mut self, party: PartyId, reception: Option<Reception>) {
        let Some(index) = self.index_of(party) else { return };
        let before = std::mem::replace(&mut self.listeners[index].reception, reception);
        let Some(reception) = reception.filter(|&now| before != Some(now)) else { return };
        for position in 0..self.listeners[index].cursors.len() {
            let PlayoutCursor { spurt, track, .. } = self.listeners[index].cursors[position];
            let cursors = self.listeners.iter().flat_map(|listener| &listener.cursors);
            let users = cursors.filter(|it| it.spurt == spurt && it.track == track).count();
            match (find(&mut self.spurts, spurt), track) {
                (Some(spurt), Some(track)) if users == 1 => spurt.retarget(track, reception.format),
                _ => self.listeners[index].cursors[position].track = None,
            }
        }
        if let Some(placeholder) = self.placeholder_of(party.link) {
            self.listeners.remove(placeholder);
        }
    }

    /// Starts a spurt. Until it is [opened](Self::open) only the group's home hears of it.
    pub fn begin(&mut self, info: SpurtInfo, party: PartyId, duplex: Duplex, level: Level) {
        if self.spurts.len() >= MAX_SPURTS {
            let oldest = self.spurts[0].info.id;
            self.cut(|spurt| spurt.id == oldest, "too many spurts were held");
        }
        let source = Source { spurt: info.id, party, duplex, level };
        let spurt = Spurt::new(info, source, self.codecs.clone());
        for listener in self.listeners.iter_mut().filter(|listener| listener.hears(&spurt)) {
            listener.cursors.push(PlayoutCursor::new(&spurt));
        }
        self.spurts.push(spurt);
    }

    pub fn open(&mut self, id: SpurtId) {
        if let Some(spurt) = find(&mut self.spurts, id) {
            spurt.open = true;
        }
    }

    /// Opens the spurts that are over and were waiting for a home that will now never answer.
    pub(crate) fn open_ended(&mut self) {
        self.spurts.iter_mut().for_each(|spurt| spurt.open |= spurt.ended);
    }

    pub fn set_gate(&mut self, party: PartyId, spurt: SpurtId, gate: Gate) {
        let cursors = self.index_of(party).map(|index| &mut self.listeners[index].cursors);
        if let Some(cursor) = cursors.and_then(|all| all.iter_mut().find(|it| it.spurt == spurt)) {
            cursor.gate = gate;
        }
    }

    pub fn update(&mut self, info: SpurtInfo) {
        if let Some(voice) = self.voice(info.id) {
            voice.info = info.clone();
            self.note_change();
        }
        let is_changed = |it: &&mut Spurt| it.mix.is_none() && it.info != info;
        let Some(spurt) = find(&mut self.spurts, info.id).filter(is_changed) else { return };
        spurt.info = info.clone();
        for listener in &mut self.listeners {
            for cursor in listener.cursors.iter_mut().filter(|cursor| cursor.spurt == info.id) {
                cursor.info = info.clone();
                if let Some(party) = listener.party.filter(|_| cursor.started) {
                    self.outputs.push_back(Output::Play(party, Playback::Update(info.clone())));
                }
            }
        }
    }

    /// Returns false for a frame that a mix has no room or no decoder for.
    pub fn push(&mut self, id: SpurtId, frame: Option<Frame>, now: Instant) -> bool {
        let decodable = frame.as_ref().is_none_or(|frame| self.codecs.has(frame.codec()));
        let is_taken = self.voice(id).is_none_or(|it| decodable && it.push(frame.clone(), now));
        if let Some(spurt) = find(&mut self.spurts, id).filter(|it| it.mix.is_none()) {
            spurt.push(frame, now);
        }
        is_taken
    }

    /// The talker has finished. What is held is still played.
    pub fn end(&mut self, id: SpurtId) {
        if let Some(voice) = self.voice(id) {
            voice.end();
        }
        if let Some(spurt) = find(&mut self.spurts, id).filter(|it| it.mix.is_none()) {
            spurt.ended = true;
        }
    }

    /// Ends spurts at once and drops what is held of them.
    pub fn cut(&mut self, chosen: impl Fn(&SpurtInfo) -> bool, why: &str) {
        for index in 0..self.listeners.len() {
            self.close_cursors(index, |spurt| chosen(&spurt.info), why);
        }
        self.spurts.retain(|spurt| !chosen(&spurt.info));
    }

    /// Closes a listener's cursors of the chosen spurts.
    fn close_cursors(&mut self, index: usize, chosen: impl Fn(&Spurt) -> bool, why: &str) {
        let ids: Vec<_> = self.spurts.iter().filter(|it| chosen(it)).map(|it| it.info.id).collect();
        let is_chosen = |cursor: &PlayoutCursor| ids.contains(&cursor.spurt);
        while let Some(position) = self.listeners[index].cursors.iter().position(is_chosen) {
            self.close_cursor(index, position, why);
        }
    }

    /// Closes a cursor and reports how much of its spurt was delivered.
    fn close_cursor(&mut self, index: usize, position: usize, why: &str) {
        // While a leg has a placeholder, that reports the losses of the parties being called there.
        let Listener { link, party, .. } = self.listeners[index];
        let is_covered = party.is_some() && self.placeholder_of(link).is_some();
        let listener = &mut self.listeners[index];
        let cursor = listener.cursors.remove(position);
        if let Some(party) = party.filter(|_| cursor.started) {
            self.outputs.push_back(Output::Play(party, Playback::End));
        }
        let unplayed = find(&mut self.spurts, cursor.spurt).map_or(0, |it| cursor.unplayed(it));
        let delivery = Delivery {
            link,
            to: listener.who.clone(),
            sent: cursor.sent,
            skipped: cursor.skipped,
            dropped: cursor.dropped + unplayed,
            delay: cursor.delay,
            why: if unplayed > 0 { why } else { cursor.why_dropped }.to_owned(),
        };
        if delivery.sent > 0 || (!is_covered && delivery.dropped > 0) {
            self.outputs.push_back(Output::Delivered(cursor.info, delivery));
        }
    }

    pub fn handle_job(&mut self, job: CodecJob) {
        if let Some(spurt) = find(&mut self.spurts, job.spurt) {
            spurt.store_results(job);
        }
    }

    /// Plays what is due, releases what nobody needs, and asks for what must be coded next.
    pub fn advance(&mut self, now: Instant, tag: JobTag) {
        self.advance_mixes(now);
        for index in 0..self.listeners.len() {
            while let Some(finished) = self.advance_listener(index, now) {
                self.close_cursor(index, finished, "the spurt ended");
            }
        }
        self.spurts.retain_mut(|spurt| {
            let id = spurt.info.id;
            let cursors =
                || self.listeners.iter().flat_map(|it| &it.cursors).filter(|it| it.spurt == id);
            let needed_from = cursors().map(|cursor| cursor.next).min();
            let tracks: Vec<_> = cursors().filter_map(|cursor| cursor.track).collect();
            spurt.trim(needed_from.unwrap_or(u64::MAX), &tracks);
            let job = spurt.next_job(tag, cursors().any(|cursor| cursor.behind));
            self.outputs.extend(job.map(Output::Job));
            needed_from.is_some() || !spurt.ended
        });
    }

    /// Returns the position of a cursor that has finished, if there is one.
    fn advance_listener(&mut self, index: usize, now: Instant) -> Option<usize> {
        let is_keyed = self.hold_while_keyed(index);
        let listener = &mut self.listeners[index];
        let is_home = listener.is_home;
        let mut busy = is_keyed || listener.cursors.iter().any(|cursor| cursor.started);
        for (position, cursor) in listener.cursors.iter_mut().enumerate() {
            let Some(spurt) = find(&mut self.spurts, cursor.spurt) else { continue };
            listener.party.inspect(|&party| cursor.skip_own_voice(spurt, party));
            cursor.expire(spurt, self.hold, now);
            cursor.due = None;
            if cursor.is_over(spurt) && cursor.sent == 0 {
                return Some(position);
            }
            let (Some(party), Some(reception)) = (listener.party, listener.reception) else {
                if cursor.is_over(spurt) {
                    return Some(position);
                }
                continue;
            };
            let mut emit = |playback| self.outputs.push_back(Output::Play(party, playback));
            if !busy && (spurt.open || is_home) {
                (cursor.started, busy) = (true, true);
                cursor.gate = if is_home || reception.gated { Gate::Shut } else { Gate::Open };
                emit(Playback::Start(cursor.info.clone()));
            }
            if cursor.gate == Gate::Open {
                cursor.play(spurt, (party, reception), now, &mut emit);
            }
            if cursor.started && cursor.finish(spurt, &mut emit) {
                return Some(position);
            }
        }
        None
    }

    pub fn poll(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        let cursors = self.listeners.iter().flat_map(|listener| &listener.cursors);
        let mix_frames = self.spurts.iter().flat_map(|spurt| &spurt.mix).map(|mix| mix.due());
        earliest(mix_frames.chain(cursors.flat_map(|cursor| {
            let spurt = self.spurts.iter().find(|spurt| spurt.info.id == cursor.spurt);
            [cursor.due, spurt.and_then(|spurt| cursor.expiry(spurt, self.hold))]
        })))
    }

    pub fn is_empty(&self) -> bool {
        self.spurts.is_empty()
    }

    pub(crate) fn is_playing_to(&self, party: PartyId) -> bool {
        self.index_of(party)
            .is_some_and(|it| self.listeners[it].cursors.iter().any(|it| it.started))
    }

    /// Whether speech is still on its way to `link`. Once somebody there hears, others who are
    /// slow to answer are not waited for.
    pub(crate) fn has_pending_for(&self, link: LinkId) -> bool {
        let counts = |it: &&Listener| it.party.is_none() || it.reception.is_some();
        self.listeners.iter().filter(counts).any(|it| it.link == link && !it.cursors.is_empty())
    }
}
