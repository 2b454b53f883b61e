//! A list with an end, so that the findings of an endless capture fit in memory.

use std::ops::{Deref, DerefMut};

pub(super) struct Listing<T, const MOST: usize> {
    items: Vec<T>,
    left_out: u64,
}

impl<T, const MOST: usize> Default for Listing<T, MOST> {
    fn default() -> Self {
        Self { items: Vec::new(), left_out: 0 }
    }
}

impl<T, const MOST: usize> Listing<T, MOST> {
    /// Returns the item's index, if there was room for it.
    pub(super) fn push(&mut self, item: T) -> Option<usize> {
        if self.items.len() == MOST {
            self.left_out += 1;
            return None;
        }
        self.items.push(item);
        Some(self.items.len() - 1)
    }

    pub(super) fn finish(self, noun: &str, warnings: &mut Vec<String>) -> Vec<T> {
        if self.left_out > 0 {
            warnings.push(format!(
                "only the first {MOST} {noun} are listed, and up to {} more are not; split the \
                 capture with `editcap -i`",
                self.left_out
            ));
        }
        self.items
    }
}

impl<T, const MOST: usize> Deref for Listing<T, MOST> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T, const MOST: usize> DerefMut for Listing<T, MOST> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}
