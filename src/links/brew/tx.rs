//! Our overs in one group to one peer: evenly paced, and begun again if the peer did not take them.
//!
//! An over has one talker. A cell that is told of another under the same UUID drops the rest.

use std::collections::VecDeque;
use std::time::Duration;

use codecs::Frame;
use gateway_config::Ssi;
use lmr_link::tetra::EMERGENCY_PRIORITY;
use lmr_types::clock::Instant;
use lmr_wire::brew::message::{Message, Uuid};

const PERIOD: Duration = Duration::from_millis(60);

/// A cell throws away the voice that it has buffered when the over ends, so the end comes late.
const TRAIL: Duration = Duration::from_millis(500);

/// A cell buffers more messages than this before it plays the first.
const BUFFERED: usize = 3;

/// A cell ends an over after 3 s without voice, so a longer pause than this is filled with silence.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// An over that is lost this soon crossed another or was refused, and nobody heard any of it.
const UNPROVEN: Duration = Duration::from_secs(1);

/// Limits the repeats, so that a peer that keeps cutting us off also gets the later speech.
const MOST_REWINDS: u8 = 2;

/// Half a minute. The core paces what it sends, so only a rewind makes a queue at all.
const LONGEST_QUEUE: usize = 500;

/// What GROUP_TX says about an over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Label {
    pub(super) source: Ssi,
    pub(super) priority: u8,
    /// The talker is in an emergency, and not just the call. That is not sent.
    pub(super) is_emergency_talker: bool,
}

impl Label {
    /// Whether it must start before the previous over has been played out.
    fn interrupts(self, before: Self) -> bool {
        let rank = |it: Self| (it.priority, it.is_emergency_talker);
        self.priority == EMERGENCY_PRIORITY && rank(self) > rank(before)
    }
}

#[derive(Clone)]
struct Piece {
    label: Label,
    frames: [Frame; 2],
    queued: Instant,
}

struct OnAir {
    uuid: Uuid,
    since: Instant,
    /// `None` before the first GROUP_TX.
    announced: Option<Label>,
    /// When the next voice may go.
    due: Instant,
    /// When the last speech went, or else when the over began.
    spoke: Instant,
    /// How many voice messages have gone.
    sent: usize,
    /// What has been sent while the over is [`UNPROVEN`].
    opening: Vec<Piece>,
}

pub(super) struct Sender {
    group: Ssi,
    /// The label of the spurt that the core is playing, if there is one.
    live: Option<Label>,
    half: Option<Frame>,
    queue: VecDeque<Piece>,
    on_air: Option<OnAir>,
    rewinds: u8,
}

impl Sender {
    pub(super) fn new(group: Ssi) -> Self {
        Self { group, live: None, half: None, queue: VecDeque::new(), on_air: None, rewinds: 0 }
    }

    pub(super) fn uuid(&self) -> Option<Uuid> {
        self.on_air.as_ref().map(|it| it.uuid)
    }

    pub(super) fn announced(&self) -> Option<Label> {
        self.on_air.as_ref()?.announced
    }

    /// The most urgent label of what has yet to be sent; `None` if there is nothing.
    pub(super) fn pending(&self) -> Option<Label> {
        self.queue.iter().map(|it| it.label).chain(self.live).max_by_key(|it| it.priority)
    }

    /// Whether the over on the air is that of the spurt that the core is playing.
    pub(super) fn carries_live(&self) -> bool {
        self.announced().zip(self.live).is_some_and(|(over, live)| over.source == live.source)
    }

    /// Changes what is said about the spurt. A talker who is named before the cell has played
    /// anything gets a new over from the first word. A later name is not worth a break in mid-word.
    pub(super) fn relabel(&mut self, mut label: Label) {
        let Some(live) = self.live else { return };
        let is_renamed = self.carries_live() && label.source != live.source;
        match self.on_air.as_mut().filter(|_| is_renamed) {
            Some(on_air) if on_air.sent <= BUFFERED.min(on_air.opening.len()) => {
                on_air.sent = 0;
                on_air.opening.drain(..).rev().for_each(|piece| self.queue.push_front(piece));
                self.queue.iter_mut().for_each(|piece| piece.label = label);
            }
            Some(_) => label.source = live.source,
            None => {}
        }
        self.live = Some(label);
    }

    /// Begins a spurt. `None` ends it.
    pub(super) fn set_live(&mut self, label: Option<Label>, now: Instant) {
        if label.is_none() && self.half.is_some() {
            self.push(Frame::acelp_silence(), now);
        }
        if self.live.is_none() && self.queue.is_empty() {
            self.rewinds = 0;
        }
        self.live = label;
    }

    /// Returns whether there was room.
    pub(super) fn push(&mut self, frame: Frame, now: Instant) -> bool {
        let has_room = self.queue.len() < LONGEST_QUEUE;
        match (self.half.take(), self.live) {
            (Some(first), Some(label)) if has_room => {
                self.queue.push_back(Piece { label, frames: [first, frame], queued: now })
            }
            (None, Some(_)) => self.half = Some(frame),
            _ => {}
        }
        has_room
    }

    /// Drops the queued frames that were queued by `time`, and counts them.
    pub(super) fn drop_until(&mut self, time: Instant) -> u64 {
        let stale = self.queue.partition_point(|piece| piece.queued <= time);
        2 * self.queue.drain(..stale).count() as u64
    }

    pub(super) fn oldest(&self) -> Option<Instant> {
        self.queue.front().map(|piece| piece.queued)
    }

    pub(super) fn go_on_air(&mut self, uuid: Uuid, now: Instant) {
        let (announced, sent, opening) = Default::default();
        // A cell drops voice that comes before it has set the call up.
        let due = now + PERIOD;
        self.on_air = Some(OnAir { uuid, since: now, announced, due, spoke: now, sent, opening });
    }

    /// Ends the over at once. Returns the message that says so.
    pub(super) fn go_off_air(&mut self) -> Option<Message> {
        self.on_air.take().map(|it| Message::GroupIdle { uuid: it.uuid, cause: 0 })
    }

    /// Queues the start of a lost over to be sent again. Returns whether everything that had been
    /// sent could be queued again.
    pub(super) fn rewind(&mut self, now: Instant) -> bool {
        let is_young = |it: &&mut OnAir| now < it.since + UNPROVEN && self.rewinds < MOST_REWINDS;
        let Some(on_air) = self.on_air.as_mut().filter(is_young) else { return false };
        self.rewinds += 1;
        on_air.opening.drain(..).rev().for_each(|piece| self.queue.push_front(piece));
        true
    }

    fn next_label(&self) -> Option<Label> {
        self.queue.front().map(|it| it.label).or(self.live)
    }

    /// Whether the over on the air, and all that waits, is of talkers who are in no emergency.
    pub(super) fn may_give_way(&self) -> bool {
        let mut labels =
            self.queue.iter().map(|it| it.label).chain(self.live).chain(self.announced());
        !labels.any(|it| it.is_emergency_talker)
    }

    /// When the over is to end, if its talker has no more to say.
    pub(super) fn ends_at(&self) -> Option<Instant> {
        let OnAir { announced, since, due, sent, .. } = *self.on_air.as_ref()?;
        match (announced, self.next_label()) {
            (None, Some(_)) => None,
            (Some(over), Some(next)) if over.source == next.source => None,
            (Some(over), Some(next)) if sent == 0 || next.interrupts(over) => Some(since),
            _ => Some(due + TRAIL),
        }
    }

    /// When the over's next voice is due.
    fn voice_at(&self) -> Option<Instant> {
        let OnAir { due, spoke, .. } = *self.on_air.as_ref()?;
        Some(if self.queue.is_empty() { due.max(spoke + LONGEST_PAUSE) } else { due })
    }

    /// The next message of the over that is due.
    pub(super) fn poll(&mut self, now: Instant) -> Option<Message> {
        let label = self.next_label().filter(|_| self.ends_at().is_none())?;
        let is_due = self.voice_at()? <= now;
        let on_air = self.on_air.as_mut()?;
        let (uuid, group, priority) = (on_air.uuid, self.group, label.priority);
        if on_air.announced.replace(label).map(|it| it.priority) != Some(priority) {
            let source = Some(label.source);
            return Some(Message::GroupTx { uuid, source, group, priority, service: 0 });
        }
        if !is_due {
            return None;
        }
        on_air.due = if now.since(on_air.due) > PERIOD { now } else { on_air.due } + PERIOD;
        on_air.sent += 1;
        let Some(piece) = self.queue.pop_front() else {
            let frames = Box::new([Frame::acelp_silence(), Frame::acelp_silence()]);
            return Some(Message::Voice { uuid, frames });
        };
        on_air.spoke = now;
        if now < on_air.since + UNPROVEN {
            on_air.opening.push(piece.clone());
        }
        Some(Message::Voice { uuid, frames: Box::new(piece.frames) })
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.ends_at().or_else(|| self.voice_at())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends ten messages of a talker who is named after so many periods. Returns each over's source
    /// and its number of messages.
    fn named_after(count: u32) -> Vec<(u32, usize)> {
        let ssi = |number| Ssi::new(number).unwrap();
        let label = |source| Label { source: ssi(source), priority: 6, is_emergency_talker: false };
        let (mut sender, mut overs) = (Sender::new(ssi(91)), Vec::new());
        sender.set_live(Some(label(1)), Instant::ZERO);
        for period in 0..16 {
            let now = Instant::ZERO + PERIOD * period;
            if period == count {
                sender.relabel(label(2));
            }
            if sender.ends_at().is_some_and(|at| at <= now) || sender.uuid().is_none() {
                sender.go_on_air(Uuid([period as u8; 16]), now);
                overs.push((0, 0));
            }
            if period < 10 {
                (0..2).for_each(|_| assert!(sender.push(Frame::acelp_silence(), now)));
            }
            while let (Some(message), Some(over)) = (sender.poll(now), overs.last_mut()) {
                match message {
                    Message::GroupTx { source, .. } => {
                        assert_eq!(std::mem::replace(&mut over.0, source.unwrap().get()), 0);
                    }
                    _ => over.1 += 1,
                }
            }
        }
        overs
    }

    #[test]
    fn a_talker_who_is_named_before_the_cell_has_played_anything_gets_a_new_over_from_the_start() {
        assert_eq!(named_after(4), [(1, 3), (2, 10)]);
    }

    #[test]
    fn a_talker_who_is_named_later_keeps_the_over_and_its_source() {
        assert_eq!(named_after(5), [(1, 10)]);
    }
}
