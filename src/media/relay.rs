//! Copies a call's speech to each of its listeners, holding it for those that are not ready.

use std::collections::VecDeque;
use std::time::Duration;

use codecs::{Codecs, Frame, Level};
use gateway_config::LinkId;

use super::Reception;
use super::job::{CodecJob, JobTicket};
use super::share::{Delivery, Gate, Share};
use super::spurt::Spurt;
use crate::call::{PartyId, Playback, SpurtId, SpurtInfo};
use crate::clock::{Instant, earliest};
use crate::identity::Talker;

/// Nobody presses the button this often within one hold; the bound is against a faulty peer.
const MOST_SPURTS: usize = 64;

pub(crate) enum Output {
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

    fn hears(&self, spurt: &Spurt) -> bool {
        self.party.map_or(self.link != spurt.source.link, |party| party != spurt.source)
    }
}

pub(crate) struct Relay {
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
    pub(crate) fn new(hold: Duration, codecs: Codecs) -> Self {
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
        let shares = self.spurts.iter().filter(|spurt| listener.hears(spurt)).filter_map(|spurt| {
            let inherited = held.iter().find(|share| share.spurt == spurt.info.id).cloned();
            inherited.or_else(|| (!spurt.ended).then(|| Share::new(spurt)))
        });
        listener.shares = shares.collect();
        self.listeners.push(listener);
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
    }

    /// Returns who that was.
    pub(crate) fn remove_listener(&mut self, party: PartyId) -> Option<Talker> {
        let index = self.index_of(party)?;
        self.settle(index, |_| true, "the listener left");
        self.listeners.remove(index).who
    }

    pub(crate) fn set_reception(&mut self, party: PartyId, reception: Option<Reception>) {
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
    pub(crate) fn begin(&mut self, info: SpurtInfo, source: PartyId, level: Level) {
        if self.spurts.len() >= MOST_SPURTS {
            let oldest = self.spurts[0].info.id;
            self.cut(|spurt| spurt.id == oldest, "too many spurts were held");
        }
        let spurt = Spurt::new(info, source, level, self.codecs.clone());
        for listener in self.listeners.iter_mut().filter(|listener| listener.hears(&spurt)) {
            listener.shares.push(Share::new(&spurt));
        }
        self.spurts.push(spurt);
    }

    pub(crate) fn open(&mut self, id: SpurtId) {
        if let Some(spurt) = find(&mut self.spurts, id) {
            spurt.open = true;
        }
    }

    /// Opens the spurts that are over and were waiting for a home that will now never answer.
    pub(crate) fn open_ended(&mut self) {
        self.spurts.iter_mut().for_each(|spurt| spurt.open |= spurt.ended);
    }

    pub(crate) fn set_gate(&mut self, party: PartyId, spurt: SpurtId, gate: Gate) {
        let shares = self.index_of(party).map(|index| &mut self.listeners[index].shares);
        if let Some(share) = shares.and_then(|all| all.iter_mut().find(|it| it.spurt == spurt)) {
            share.gate = gate;
        }
    }

    pub(crate) fn update(&mut self, info: SpurtInfo) {
        let Some(spurt) = find(&mut self.spurts, info.id).filter(|it| it.info != info) else {
            return;
        };
        spurt.info = info.clone();
        for listener in &self.listeners {
            let hearing = listener.shares.iter().any(|it| it.started && it.spurt == info.id);
            if let Some(party) = listener.party.filter(|_| hearing) {
                self.outputs.push_back(Output::Play(party, Playback::Update(info.clone())));
            }
        }
    }

    pub(crate) fn push(&mut self, id: SpurtId, frame: Option<Frame>, now: Instant) {
        if let Some(spurt) = find(&mut self.spurts, id) {
            spurt.push(frame, now);
        }
    }

    /// The talker has finished. What is held is still played.
    pub(crate) fn end(&mut self, id: SpurtId) {
        if let Some(spurt) = find(&mut self.spurts, id) {
            spurt.ended = true;
        }
    }

    /// Ends spurts at once and drops what is held of them.
    pub(crate) fn cut(&mut self, chosen: impl Fn(&SpurtInfo) -> bool, why: &str) {
        for index in 0..self.listeners.len() {
            self.settle(index, |spurt| chosen(&spurt.info), why);
        }
        self.spurts.retain(|spurt| !chosen(&spurt.info));
    }

    /// Closes a listener's shares of the chosen spurts and reports how far each got.
    fn settle(&mut self, index: usize, chosen: impl Fn(&Spurt) -> bool, why: &str) {
        // While a leg's place is kept, it answers for those who are being called there.
        let Listener { link, party, .. } = self.listeners[index];
        let is_covered = party.is_some() && self.place_of(link).is_some();
        let listener = &mut self.listeners[index];
        for spurt in self.spurts.iter().filter(|spurt| chosen(spurt)) {
            let seat = listener.shares.iter().position(|share| share.spurt == spurt.info.id);
            let Some(share) = seat.map(|seat| listener.shares.remove(seat)) else { continue };
            if let Some(party) = party.filter(|_| share.started) {
                self.outputs.push_back(Output::Play(party, Playback::End));
            }
            let unplayed = spurt.end() - share.next;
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
                self.outputs.push_back(Output::Delivered(spurt.info.clone(), delivery));
            }
        }
    }

    pub(crate) fn handle_job(&mut self, job: CodecJob) {
        if let Some(spurt) = find(&mut self.spurts, job.spurt) {
            spurt.absorb(job);
        }
    }

    /// Plays what is due, lets go of what nobody needs, and asks for what must be coded next.
    pub(crate) fn advance(&mut self, now: Instant, ticket: JobTicket) {
        for index in 0..self.listeners.len() {
            while let Some(finished) = self.advance_listener(index, now) {
                self.settle(index, |spurt| spurt.info.id == finished, "the spurt ended");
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

    /// Returns a spurt that the listener is finished with, if there is one.
    fn advance_listener(&mut self, index: usize, now: Instant) -> Option<SpurtId> {
        let listener = &mut self.listeners[index];
        let is_home = listener.is_home;
        let mut busy = listener.shares.iter().any(|share| share.started);
        for share in &mut listener.shares {
            let Some(spurt) = find(&mut self.spurts, share.spurt) else { continue };
            share.expire(spurt, self.hold, now);
            share.due = None;
            if spurt.ended && share.next == spurt.end() && share.sent == 0 {
                return Some(share.spurt);
            }
            let (Some(party), Some(reception)) = (listener.party, listener.reception) else {
                if spurt.ended && share.next == spurt.end() {
                    return Some(share.spurt);
                }
                continue;
            };
            let mut emit = |playback| self.outputs.push_back(Output::Play(party, playback));
            if !busy && (spurt.open || is_home) {
                (share.started, busy) = (true, true);
                share.gate = if is_home || reception.gated { Gate::Shut } else { Gate::Open };
                emit(Playback::Start(spurt.info.clone()));
            }
            if share.gate == Gate::Open {
                share.play(spurt, reception, now, &mut emit);
            }
            if share.started && share.finish(spurt, &mut emit) {
                return Some(share.spurt);
            }
        }
        None
    }

    pub(crate) fn poll(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        let shares = self.listeners.iter().flat_map(|listener| &listener.shares);
        earliest(shares.flat_map(|share| {
            let spurt = self.spurts.iter().find(|spurt| spurt.info.id == share.spurt);
            [share.due, spurt.and_then(|spurt| share.expiry(spurt, self.hold))]
        }))
    }

    pub(crate) fn is_empty(&self) -> bool {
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
