//! Our overs in one group to one peer: evenly paced, and begun again if the peer did not take them.

use std::collections::VecDeque;
use std::time::Duration;

use codecs::Frame;
use gateway_config::Ssi;

use super::message::{Message, Uuid};
use crate::clock::Instant;

const PERIOD: Duration = Duration::from_millis(60);

/// A cell throws away the voice that it has buffered when the over ends, so the end comes late.
const TRAIL: Duration = Duration::from_millis(500);

/// An over that is lost this soon crossed another or was refused, and nobody heard any of it.
const UNPROVEN: Duration = Duration::from_secs(1);

/// A peer that keeps cutting us off should hear the later words too.
const MOST_REWINDS: u8 = 2;

/// Half a minute. The core paces what it sends, so only a rewind makes a queue at all.
const LONGEST_QUEUE: usize = 500;

/// What GROUP_TX says about an over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Label {
    pub(super) source: Ssi,
    pub(super) priority: u8,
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
    /// What has been sent while the over is [`UNPROVEN`].
    opening: Vec<Piece>,
}

pub(super) struct Sender {
    group: Ssi,
    /// Of the spurt that the core is playing, if it is.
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

    /// Begins a spurt, or changes what is said about it. `None` ends it.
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
        self.on_air =
            Some(OnAir { uuid, since: now, announced: None, due: now, opening: Vec::new() });
    }

    /// Ends the over at once. Returns the message that says so.
    pub(super) fn go_off_air(&mut self) -> Option<Message> {
        self.on_air.take().map(|it| Message::GroupIdle { uuid: it.uuid, cause: 0 })
    }

    /// Takes back the opening of an over that was lost, to be said again. Returns whether all that
    /// had been sent could be taken back.
    pub(super) fn rewind(&mut self, now: Instant) -> bool {
        let is_young = |it: &&mut OnAir| now < it.since + UNPROVEN && self.rewinds < MOST_REWINDS;
        let Some(on_air) = self.on_air.as_mut().filter(is_young) else { return false };
        self.rewinds += 1;
        on_air.opening.drain(..).rev().for_each(|piece| self.queue.push_front(piece));
        true
    }

    /// The next message that is due.
    pub(super) fn poll(&mut self, now: Instant) -> Option<Message> {
        let on_air = self.on_air.as_mut()?;
        let uuid = on_air.uuid;
        let Some(label) = self.queue.front().map(|it| it.label).or(self.live) else {
            return (now >= on_air.due + TRAIL).then(|| self.go_off_air())?;
        };
        // A new talker takes over the same over, without the pause that ending it would cost.
        if on_air.announced.replace(label) != Some(label) {
            let (source, priority) = (Some(label.source), label.priority);
            return Some(Message::GroupTx {
                uuid,
                source,
                group: self.group,
                priority,
                service: 0,
            });
        }
        let piece = self.queue.pop_front_if(|_| on_air.due <= now)?;
        on_air.due = if now.since(on_air.due) > PERIOD { now } else { on_air.due } + PERIOD;
        if now < on_air.since + UNPROVEN {
            on_air.opening.push(piece.clone());
        }
        Some(Message::Voice { uuid, frames: Box::new(piece.frames) })
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        let due = self.on_air.as_ref()?.due;
        match (self.queue.is_empty(), self.live) {
            (false, _) => Some(due),
            (true, None) => Some(due + TRAIL),
            (true, Some(_)) => None,
        }
    }
}
