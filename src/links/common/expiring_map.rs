//! A map whose entries expire and whose size is bounded, so that a peer cannot make it grow.

use std::collections::BTreeMap;
use std::ops::RangeBounds;
use std::time::Duration;

use lmr_types::clock::{Deadlines, Instant};
use lmr_types::journal::Discard;

use super::LinkContext;

/// An expired entry is never returned, so the map needs a timer only if expiry must be acted on.
pub struct ExpiringMap<K, V, const MOST: usize> {
    entries: BTreeMap<K, (V, Instant)>,
    deadlines: Deadlines<K>,
}

impl<K, V, const MOST: usize> Default for ExpiringMap<K, V, MOST> {
    fn default() -> Self {
        Self { entries: BTreeMap::new(), deadlines: Deadlines::default() }
    }
}

impl<K: Ord + Clone, V, const MOST: usize> ExpiringMap<K, V, MOST> {
    /// When the map is full, the entry that would expire next is removed.
    pub fn keep(&mut self, key: K, value: V, span: Duration, cx: &mut LinkContext) {
        if self.entries.len() >= MOST
            && !self.entries.contains_key(&key)
            && let Some(until) = self.deadlines.next()
        {
            self.pop_due(until);
            if cx.now < until {
                cx.discard(Discard::Overflow, "the memory of an earlier message");
            }
        }
        self.deadlines.set(key.clone(), Some(cx.now + span));
        self.entries.insert(key, (value, cx.now + span));
    }

    pub fn get(&self, key: &K, now: Instant) -> Option<&V> {
        self.entries.get(key).filter(|(_, until)| now < *until).map(|(value, _)| value)
    }

    pub fn range(&self, keys: impl RangeBounds<K>, now: Instant) -> impl Iterator<Item = (&K, &V)> {
        let alive = self.entries.range(keys).filter(move |(_, (_, until))| now < *until);
        alive.map(|(key, (value, _))| (key, value))
    }

    pub fn take(&mut self, key: &K, now: Instant) -> Option<V> {
        self.deadlines.set(key.clone(), None);
        self.entries.remove(key).filter(|(_, until)| now < *until).map(|(value, _)| value)
    }

    /// Removes and returns one expired entry.
    pub fn pop_due(&mut self, now: Instant) -> Option<(K, V)> {
        let (key, (value, _)) = self.entries.remove_entry(&self.deadlines.pop_due(now)?)?;
        Some((key, value))
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.next()
    }
}
