//! Copies a call's speech to each of its listeners, holding it for those that are not ready.

mod mixing;

use std::collections::VecDeque;
use std::time::Duration;

use codecs::{Codecs, Frame, Level};
use gateway_config::LinkId;
use lmr_types::call::{Duplex, Gate, PartyId, Playback, Reception, SpurtId, SpurtInfo};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::Talker;

use super::beat::Source;
use super::job::{CodecJob, JobTicket};
use super::share::{Delivery, Share};
use super::spurt::Spurt;

/// Nobody presses the button this often within one hold; the bound is against a faulty peer.
const MOST_SPURTS: usize = 64;

pub enum Output {
    Play(PartyId, Playback),
    Job(CodecJob),
    Delivered(SpurtInfo, Delivery),
}

struct Listener {
    link: LinkId,
    /// `None` keeps the place of a leg on which nobody can hear yet. Whoever is called there
    /// inherits its shares, and so misses nothing.
    party: Option<PartyId>,
    who: Option<Talker>,
    /// It hears of a spurt before anyone else, and is sent none of it until it grants the floor.
    is_home: bool,
    reception: Option<Reception>,
    /// Oldest first. At most one is started.
    shares: Vec<Share>,
}

impl Listener {
    fn new(link: LinkId, party: Option<PartyId>, who: Option<Talker>, is_home: bool) -> Self {
        Self { link, party, who, is_home, reception: None, shares: Vec::new() }
    }

    fn is_not(&self, talker: PartyId) -> bool {
        self.party.map_or(self.link != talker.link, |party| party != talker)
    }

    /// Of a mix, whether it may hear some part.
    fn hears(&self, spurt: &Spurt) -> bool {
        spurt.mix.is_some()
            || (self.is_not(spurt.source.party) && (self.is_home || !spurt.is_guest))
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
        if self.place_of(link).is_none() {
            self.enter(link, None, None, false);
        }
    }

    pub(crate) fn stop_holding(&mut self, link: LinkId, why: &str) {
        if let Some(index) = self.place_of(link) {
            self.settle(index, |_| true, why);
            self.listeners.remove(index);
        }
    }

    /// Keeps for `to` what was being kept for `from`, unless `to` has a place of its own.
    pub fn hand_over(&mut self, from: LinkId, to: LinkId) {
        if let (Some(index), None) = (self.place_of(from), self.place_of(to)) {
            self.listeners[index].link = to;
        }
    }

    fn place_of(&self, link: LinkId) -> Option<usize> {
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
        let held = self.place_of(link).map_or(&[][..], |index| &self.listeners[index].shares);
        for spurt in &self.spurts {
            if !listener.hears(spurt) {
                continue;
            }
            let before = listener.shares.len();
            listener.shares.extend(held.iter().filter(|it| it.spurt == spurt.info.id).cloned());
            if listener.shares.len() == before && !spurt.ended && spurt.mix.is_none() {
                listener.shares.push(Share::new(spurt));
            }
        }
        self.listeners.push(listener);
        self.note_change();
    }

    /// Keeps what a listener has yet to hear for whoever is next on its leg.
    pub(crate) fn take_over_from(&mut self, party: PartyId) {
        let Some(index) = self.index_of(party) else { return };
        if self.place_of(party.link).is_some() {
            return;
        }
        let mut place = Listener::new(party.link, None, None, false);
        for share in &mut self.listeners[index].shares {
            if let Some(spurt) = find(&mut self.spurts, share.spurt).filter(|it| place.hears(it)) {
                place.shares.push(share.split_off(spurt));
            }
        }
        self.listeners.push(place);
        self.note_change();
    }

    /// Returns who that was.
    pub(crate) fn remove_listener(&mut self, party: PartyId) -> Option<Talker> {
        let index = self.index_of(party)?;
        self.settle(index, |_| true, "the listener left");
        self.listeners.remove(index).who
    }

    pub fn set_reception(&mut self, party: PartyId, reception: Option<Reception>) {
        let Some(index) = self.index_of(party) else { return };
        let before = std::mem::replace(&mut self.listeners[index].reception, reception);
        let Some(reception) = reception.filter(|&now| before != Some(now)) else { return };
        for seat in 0..self.listeners[index].shares.len() {
            let Share { spurt, track, .. } = self.listeners[index].shares[seat];
            let shares = self.listeners.iter().flat_map(|listener| &listener.shares);
            let users = shares.filter(|it| it.spurt == spurt && it.track == track).count();
            match (find(&mut self.spurts, spurt), track) {
                (Some(spurt), Some(track)) if users == 1 => spurt.retarget(track, reception.format),
                _ => self.listeners[index].shares[seat].track = None,
            }
        }
        if let Some(place) = self.place_of(party.link) {
            self.listeners.remove(place);
        }
    }

    /// Starts a spurt. Until it is [opened](Self::open) only the group's home hears of it.
    pub fn begin(&mut self, info: SpurtInfo, party: PartyId, duplex: Duplex, level: Level) {
        if self.spurts.len() >= MOST_SPURTS {
            let oldest = self.spurts[0].info.id;
            self.cut(|spurt| spurt.id == oldest, "too many spurts were held");
        }
        let source = Source { spurt: info.id, party, duplex, level };
        let spurt = Spurt::new(info, source, self.codecs.clone());
        for listener in self.listeners.iter_mut().filter(|listener| listener.hears(&spurt)) {
            listener.shares.push(Share::new(&spurt));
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
        let shares = self.index_of(party).map(|index| &mut self.listeners[index].shares);
        if let Some(share) = shares.and_then(|all| all.iter_mut().find(|it| it.spurt == spurt)) {
            share.gate = gate;
        }
    }

    pub fn update(&mut self, info: SpurtInfo) {
        if let Some(voice) = self.voice(info.id) {
            voice.info = info.clone();
            self.note_change();
        }
        let is_news = |it: &&mut Spurt| it.mix.is_none() && it.info != info;
        let Some(spurt) = find(&mut self.spurts, info.id).filter(is_news) else { return };
        spurt.info = info.clone();
        for listener in &mut self.listeners {
            for share in listener.shares.iter_mut().filter(|share| share.spurt == info.id) {
                share.info = info.clone();
                if let Some(party) = listener.party.filter(|_| share.started) {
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
            self.settle(index, |spurt| chosen(&spurt.info), why);
        }
        self.spurts.retain(|spurt| !chosen(&spurt.info));
    }

    /// Closes a listener's shares of the chosen spurts.
    fn settle(&mut self, index: usize, chosen: impl Fn(&Spurt) -> bool, why: &str) {
        let ids: Vec<_> = self.spurts.iter().filter(|it| chosen(it)).map(|it| it.info.id).collect();
        let is_chosen = |share: &Share| ids.contains(&share.spurt);
        while let Some(seat) = self.listeners[index].shares.iter().position(is_chosen) {
            self.close_share(index, seat, why);
        }
    }

    /// Reports how far the share got.
    fn close_share(&mut self, index: usize, seat: usize, why: &str) {
        // While a leg's place is kept, it answers for those who are being called there.
        let Listener { link, party, .. } = self.listeners[index];
        let is_covered = party.is_some() && self.place_of(link).is_some();
        let listener = &mut self.listeners[index];
        let share = listener.shares.remove(seat);
        if let Some(party) = party.filter(|_| share.started) {
            self.outputs.push_back(Output::Play(party, Playback::End));
        }
        let unplayed = find(&mut self.spurts, share.spurt).map_or(0, |it| share.unplayed(it));
        let delivery = Delivery {
            link,
            to: listener.who.clone(),
            sent: share.sent,
            skipped: share.skipped,
            dropped: share.dropped + unplayed,
            delay: share.delay,
            why: if unplayed > 0 { why } else { share.why_dropped }.to_owned(),
        };
        if delivery.sent > 0 || (!is_covered && delivery.dropped > 0) {
            self.outputs.push_back(Output::Delivered(share.info, delivery));
        }
    }

    pub fn handle_job(&mut self, job: CodecJob) {
        if let Some(spurt) = find(&mut self.spurts, job.spurt) {
            spurt.absorb(job);
        }
    }

    /// Plays what is due, lets go of what nobody needs, and asks for what must be coded next.
    pub fn advance(&mut self, now: Instant, ticket: JobTicket) {
        self.advance_mixes(now);
        for index in 0..self.listeners.len() {
            while let Some(finished) = self.advance_listener(index, now) {
                self.close_share(index, finished, "the spurt ended");
            }
        }
        self.spurts.retain_mut(|spurt| {
            let id = spurt.info.id;
            let shares =
                || self.listeners.iter().flat_map(|it| &it.shares).filter(|it| it.spurt == id);
            let needed_from = shares().map(|share| share.next).min();
            let tracks: Vec<_> = shares().filter_map(|share| share.track).collect();
            spurt.trim(needed_from.unwrap_or(u64::MAX), &tracks);
            let job = spurt.next_job(ticket, shares().any(|share| share.behind));
            self.outputs.extend(job.map(Output::Job));
            needed_from.is_some() || !spurt.ended
        });
    }

    /// Returns the seat of a share that the listener is finished with, if there is one.
    fn advance_listener(&mut self, index: usize, now: Instant) -> Option<usize> {
        let is_keyed = self.hold_while_keyed(index);
        let listener = &mut self.listeners[index];
        let is_home = listener.is_home;
        let mut busy = is_keyed || listener.shares.iter().any(|share| share.started);
        for (seat, share) in listener.shares.iter_mut().enumerate() {
            let Some(spurt) = find(&mut self.spurts, share.spurt) else { continue };
            listener.party.inspect(|&party| share.pass_over_own(spurt, party));
            share.expire(spurt, self.hold, now);
            share.due = None;
            if share.is_over(spurt) && share.sent == 0 {
                return Some(seat);
            }
            let (Some(party), Some(reception)) = (listener.party, listener.reception) else {
                if share.is_over(spurt) {
                    return Some(seat);
                }
                continue;
            };
            let mut emit = |playback| self.outputs.push_back(Output::Play(party, playback));
            if !busy && (spurt.open || is_home) {
                (share.started, busy) = (true, true);
                share.gate = if is_home || reception.gated { Gate::Shut } else { Gate::Open };
                emit(Playback::Start(share.info.clone()));
            }
            if share.gate == Gate::Open {
                share.play(spurt, (party, reception), now, &mut emit);
            }
            if share.started && share.finish(spurt, &mut emit) {
                return Some(seat);
            }
        }
        None
    }

    pub fn poll(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        let shares = self.listeners.iter().flat_map(|listener| &listener.shares);
        let beats = self.spurts.iter().flat_map(|spurt| &spurt.mix).map(|mix| mix.due());
        earliest(beats.chain(shares.flat_map(|share| {
            let spurt = self.spurts.iter().find(|spurt| spurt.info.id == share.spurt);
            [share.due, spurt.and_then(|spurt| share.expiry(spurt, self.hold))]
        })))
    }

    pub fn is_empty(&self) -> bool {
        self.spurts.is_empty()
    }

    pub(crate) fn is_playing_to(&self, party: PartyId) -> bool {
        self.index_of(party).is_some_and(|it| self.listeners[it].shares.iter().any(|it| it.started))
    }

    /// Whether speech is still on its way to `link`. Once somebody there hears, others who are
    /// slow to answer are not waited for.
    pub(crate) fn owes(&self, link: LinkId) -> bool {
        let counts = |it: &&Listener| it.party.is_none() || it.reception.is_some();
        self.listeners.iter().filter(counts).any(|it| it.link == link && !it.shares.is_empty())
    }
}
