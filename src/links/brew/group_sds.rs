//! A group's short data for one cell, which drops what is addressed to a group. Each affiliated
//! radio is sent a copy of its own.

use std::collections::VecDeque;
use std::time::Duration;

use gateway_config::{GroupId, Ssi};
use lmr_link::LinkContext;
use lmr_link::tetra::delivery_reports::Part;
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;

/// A control channel carries one block in each frame of 57 ms. Every other is left to call set-up,
/// which would else queue behind the copies.
const BLOCK_PERIOD: Duration = Duration::from_millis(114);

/// About what a block holds, and what the headers of a message take of the first.
const BLOCK_OCTETS: usize = 30;
const HEADER_OCTETS: usize = 14;

/// The queue holds this many alerts, and as many other messages.
const MOST_MESSAGES: usize = 32;

pub(super) struct GroupMessage {
    pub(super) group: GroupId,
    pub(super) source: Ssi,
    pub(super) parts: Vec<Part>,
    pub(super) is_alert: bool,
    /// The radios that have not been sent their copy yet.
    pub(super) radios: VecDeque<Ssi>,
}

#[derive(Default)]
pub(super) struct GroupSdsQueue {
    /// Alerts first.
    waiting: VecDeque<GroupMessage>,
    not_before: Instant,
}

impl GroupSdsQueue {
    /// Returns whether there was room.
    pub(super) fn push(&mut self, message: GroupMessage) -> bool {
        let alerts = self.waiting.partition_point(|it| it.is_alert);
        let (place, peers) = match message.is_alert {
            true => (alerts, alerts),
            false => (self.waiting.len(), self.waiting.len() - alerts),
        };
        (peers < MOST_MESSAGES).then(|| self.waiting.insert(place, message)).is_some()
    }

    /// The copy that is due, with its source and destination.
    pub(super) fn poll(&mut self, now: Instant) -> Option<((Ssi, Ssi), Vec<Part>)> {
        let message = self.waiting.front_mut().filter(|_| self.not_before <= now)?;
        let (source, radio) = (message.source, message.radios.pop_front());
        let parts = message.parts.clone();
        self.waiting.pop_front_if(|it| it.radios.is_empty());
        let blocks = |part: &Part| (HEADER_OCTETS + part.data.len()).div_ceil(BLOCK_OCTETS) as u32;
        self.not_before = now + BLOCK_PERIOD * parts.iter().map(blocks).sum();
        Some(((source, radio?), parts))
    }

    pub(super) fn abandon(&mut self, why: &str, cx: &mut LinkContext) {
        for GroupMessage { group, radios, is_alert, .. } in self.waiting.drain(..) {
            let reason = format_args!("not sent to {} of the group's radios: {why}", radios.len());
            cx.record(Kind::MessageLost, reason).group(group).alarm(is_alert);
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.waiting.front().map(|_| self.not_before)
    }
}
