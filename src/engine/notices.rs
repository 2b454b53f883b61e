//! Lets notices out a few at a time. An alert may have thousands, and in one go they would hold up
//! the emergency call that raised it.

use std::collections::VecDeque;
use std::time::Duration;

use lmr_types::clock::Instant;
use lmr_types::railway::{Device, Notice};

/// So many take the gateway's thread for a millisecond or two.
const AT_ONCE: usize = 16;
const PAUSE: Duration = Duration::from_millis(4);

/// None is ever dropped: beyond this they go out without a pause.
const MOST_WAITING: usize = 65_536;

#[derive(Default)]
pub(super) struct Notices {
    waiting: VecDeque<(Device, Notice)>,
    /// In this turn.
    sent: usize,
    next_turn: Option<Instant>,
}

impl Notices {
    pub(super) fn push(&mut self, device: Device, notice: Notice) {
        self.waiting.push_back((device, notice));
    }

    pub(super) fn poll(&mut self, now: Instant) -> Option<(Device, Notice)> {
        let may_go = self.sent < AT_ONCE || self.waiting.len() > MOST_WAITING;
        let next = self.waiting.pop_front_if(|_| may_go)?;
        self.sent += 1;
        self.next_turn.get_or_insert(now + PAUSE);
        Some(next)
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        if self.next_turn.take_if(|at| *at <= now).is_some() {
            self.sent = 0;
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.next_turn
    }
}
