//! A bounded set of transactions and their timers.

use std::collections::BTreeMap;

use lmr_types::clock::{Deadlines, Instant, earliest};

use super::Backoff;

/// For clients and servers each. Twice the number of sessions, so that calls alone cannot fill it.
const MAX_TRANSACTIONS: usize = 8192;

/// The two timers that a transaction runs in any one state.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timers {
    pub(crate) retransmit: Option<Backoff>,
    /// When the state ends if nothing else ends it.
    pub expiry: Option<Instant>,
}

impl Timers {
    pub(crate) fn until(expiry: Instant) -> Self {
        Self { retransmit: None, expiry: Some(expiry) }
    }

    pub(crate) fn has_expired(&self, now: Instant) -> bool {
        self.expiry.is_some_and(|at| at <= now)
    }

    pub(crate) fn fire_retransmit(&mut self, now: Instant) -> bool {
        self.retransmit.as_mut().is_some_and(|timer| timer.fire(now))
    }
}

pub(crate) trait Transaction {
    fn timers(&self) -> Timers;

    /// Whether it has its final response, and stays only to deal with retransmissions.
    fn is_lingering(&self) -> bool;
}

pub(crate) struct Table<K, T> {
    entries: BTreeMap<K, T>,
    deadlines: Deadlines<K>,
    /// The transactions that can be spared, by when they would end anyway.
    lingering: Deadlines<K>,
}

impl<K, T> Default for Table<K, T> {
    fn default() -> Self {
        Self {
            entries: BTreeMap::new(),
            deadlines: Deadlines::default(),
            lingering: Deadlines::default(),
        }
    }
}

impl<K: Ord + Clone, T: Transaction> Table<K, T> {
    pub(crate) fn entries(&self) -> &BTreeMap<K, T> {
        &self.entries
    }

    /// Finds room for one more, at the cost of a lingering one if need be. Counts either loss.
    pub(crate) fn make_room(&mut self, dropped: &mut u64) -> bool {
        if self.entries.len() < MAX_TRANSACTIONS {
            return true;
        }
        *dropped += 1;
        let spare = self.lingering.next().and_then(|at| self.lingering.pop_due(at));
        spare.and_then(|key| self.remove(&key)).is_some()
    }

    pub(crate) fn insert(&mut self, key: K, transaction: T) {
        self.entries.insert(key.clone(), transaction);
        self.update(&key, |_| ());
    }

    /// The only way to change a transaction, so that its deadline cannot go stale.
    pub(crate) fn update<R>(&mut self, key: &K, change: impl FnOnce(&mut T) -> R) -> Option<R> {
        let transaction = self.entries.get_mut(key)?;
        let result = change(transaction);
        let Timers { retransmit, expiry } = transaction.timers();
        self.deadlines.set(key.clone(), earliest([retransmit.map(|timer| timer.at), expiry]));
        self.lingering.set(key.clone(), expiry.filter(|_| transaction.is_lingering()));
        Some(result)
    }

    pub(crate) fn remove(&mut self, key: &K) -> Option<T> {
        self.deadlines.set(key.clone(), None);
        self.lingering.set(key.clone(), None);
        self.entries.remove(key)
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.next()
    }

    /// A transaction whose timer has fired. The caller must update or remove it.
    pub(crate) fn pop_due(&mut self, now: Instant) -> Option<K> {
        self.deadlines.pop_due(now)
    }
}
