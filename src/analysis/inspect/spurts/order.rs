//! Puts packets back in the order they were sent. Nobody is waiting to hear them, so unlike the
//! gateway's own buffer this one waits by count and not by the clock.

use std::collections::VecDeque;

use crate::inspect::media::Place;

/// A packet that more than this many have overtaken is concealed, as any receiver would have to.
const DEPTH: usize = 15;

pub(super) struct Order<T> {
    /// By number, which counts on through wraps and restarts.
    held: VecDeque<(i64, T)>,
    highest: i64,
    /// The number that was last given out.
    released: Option<i64>,
}

impl<T> Default for Order<T> {
    fn default() -> Self {
        Self { held: VecDeque::new(), highest: 0, released: None }
    }
}

impl<T> Order<T> {
    /// Returns the packet itself if it is the next. Any other is held, or dropped as too late.
    pub(super) fn push(&mut self, place: Place, packet: T) -> Option<T> {
        let number = match place {
            Place::First => self.highest + 1,
            Place::Ahead { skipped } => self.highest.saturating_add_unsigned(skipped + 1),
            Place::Behind { by } => self.highest.saturating_sub_unsigned(by),
            Place::Duplicate => return None,
        };
        if self.released.is_some_and(|released| number <= released) {
            return None;
        }
        self.highest = self.highest.max(number);
        if self.is_next(number) {
            self.released = Some(number);
            return Some(packet);
        }
        let index = self.held.iter().rposition(|held| held.0 < number).map_or(0, |it| it + 1);
        self.held.insert(index, (number, packet));
        None
    }

    fn is_next(&self, number: i64) -> bool {
        self.released == Some(number - 1)
    }

    /// A held packet whose turn has come, and how many before it are missing.
    pub(super) fn pop_due(&mut self) -> Option<(T, u64)> {
        let is_due = self.is_next(self.held.front()?.0) || self.held.len() > DEPTH;
        if is_due { self.pop() } else { None }
    }

    /// The next packet, without waiting for any before it.
    pub(super) fn pop(&mut self) -> Option<(T, u64)> {
        let (number, packet) = self.held.pop_front()?;
        let before = self.released.replace(number);
        Some((packet, before.map_or(0, |before| number.abs_diff(before).saturating_sub(1))))
    }
}
