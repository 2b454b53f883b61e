//! Puts packets back in the order they were sent. Nobody is waiting to hear them, so unlike the
//! gateway's own buffer this one always holds some back.

use std::collections::VecDeque;

use crate::trace::inspect::media::Place;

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
    /// Returns the packet whose turn has come, and how many before it are missing.
    pub(super) fn push(&mut self, place: Place, packet: T) -> Option<(T, u64)> {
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
        let index = self.held.iter().rposition(|held| held.0 < number).map_or(0, |it| it + 1);
        self.held.insert(index, (number, packet));
        if self.held.len() > DEPTH { self.pop() } else { None }
    }

    /// The next packet, without waiting for any before it.
    pub(super) fn pop(&mut self) -> Option<(T, u64)> {
        let (number, packet) = self.held.pop_front()?;
        let before = self.released.replace(number);
        Some((packet, before.map_or(0, |before| number.abs_diff(before).saturating_sub(1))))
    }
}
