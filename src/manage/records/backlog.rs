//! The bounded queue between the calls and the disk.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};

use lmr_types::call::Speech;

use crate::event::Event;

/// About 13 MB. A talker makes 50 entries a second.
pub(super) const CAPACITY: usize = 65_536;

pub(super) enum Entry {
    Event { event: Box<Event>, emergency: bool },
    Speech(Speech),
}

impl Entry {
    /// How full the queue may be for this still to get in.
    fn limit(&self) -> usize {
        let eighths = match self {
            Self::Speech(Speech { emergency: false, .. }) => 3,
            Self::Event { emergency: false, .. } => 4,
            Self::Speech(Speech { emergency: true, .. }) => 7,
            Self::Event { emergency: true, .. } => 8,
        };
        CAPACITY / 8 * eighths
    }
}

pub(super) enum Message {
    Store(Entry),
    /// Write what is left, and then drop this sender.
    Close(Sender<()>),
}

/// What was never stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Losses {
    pub(super) events: u64,
    pub(super) frames: u64,
}

pub(super) struct Backlog {
    messages: Sender<Message>,
    /// Entries that are not on the disk yet, including those that the writer holds.
    waiting: AtomicUsize,
    lost_events: AtomicU64,
    lost_frames: AtomicU64,
}

impl Backlog {
    pub(super) fn new() -> (Self, Receiver<Message>) {
        let (messages, receiver) = mpsc::channel();
        let (waiting, lost_events, lost_frames) = Default::default();
        (Self { messages, waiting, lost_events, lost_frames }, receiver)
    }

    pub(super) fn offer(&self, entry: Entry) {
        let lost = match entry {
            Entry::Event { .. } => &self.lost_events,
            Entry::Speech(_) => &self.lost_frames,
        };
        let has_room = self.waiting.fetch_add(1, Relaxed) < entry.limit();
        if !has_room || self.messages.send(Message::Store(entry)).is_err() {
            self.settle(1);
            lost.fetch_add(1, Relaxed);
        }
    }

    /// Frees the room of entries that need no longer be kept.
    pub(super) fn settle(&self, count: usize) {
        self.waiting.fetch_sub(count, Relaxed);
    }

    pub(super) fn waiting(&self) -> usize {
        self.waiting.load(Relaxed)
    }

    /// Since the start.
    pub(super) fn losses(&self) -> Losses {
        Losses { events: self.lost_events.load(Relaxed), frames: self.lost_frames.load(Relaxed) }
    }

    /// The receiver disconnects when the writer has done what it can.
    pub(super) fn close(&self) -> Receiver<()> {
        let (alive, done) = mpsc::channel();
        let _ = self.messages.send(Message::Close(alive));
        done
    }
}
