//! Time as the state machines see it.
//!
//! No state machine reads a clock. Its driver passes the time in, so the same code runs against
//! the system's monotonic clock in service and against a virtual one in tests.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Add, AddAssign};
use std::time::Duration;

/// A moment, counted from when the driver started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instant(Duration);

impl Instant {
    pub const ZERO: Self = Self(Duration::ZERO);

    /// The time that has passed since `earlier`; zero if that is in fact later.
    pub fn since(self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(span))
    }
}

impl AddAssign<Duration> for Instant {
    fn add_assign(&mut self, span: Duration) {
        *self = *self + span;
    }
}

/// The earliest of several deadlines, any of which may be unset.
pub fn earliest(deadlines: impl IntoIterator<Item = Option<Instant>>) -> Option<Instant> {
    deadlines.into_iter().flatten().min()
}

/// At most one deadline per key, earliest first, so that finding the next does not mean visiting
/// every call or transaction.
#[derive(Debug)]
pub struct Deadlines<K> {
    by_time: BTreeSet<(Instant, K)>,
    by_key: BTreeMap<K, Instant>,
}

impl<K> Default for Deadlines<K> {
    fn default() -> Self {
        Self { by_time: BTreeSet::new(), by_key: BTreeMap::new() }
    }
}

impl<K: Ord + Clone> Deadlines<K> {
    /// Replaces the deadline of `key`; `None` clears it.
    pub fn set(&mut self, key: K, deadline: Option<Instant>) {
        if self.by_key.get(&key).copied() == deadline {
            return;
        }
        if let Some(old) = self.by_key.remove(&key) {
            self.by_time.remove(&(old, key.clone()));
        }
        if let Some(new) = deadline {
            self.by_key.insert(key.clone(), new);
            self.by_time.insert((new, key));
        }
    }

    /// Sets the deadline of `key`, unless it has an earlier one.
    pub fn hasten(&mut self, key: K, deadline: Instant) {
        let sooner = earliest([self.by_key.get(&key).copied(), Some(deadline)]);
        self.set(key, sooner);
    }

    pub fn is_due(&self, key: &K, now: Instant) -> bool {
        self.by_key.get(key).is_some_and(|&at| at <= now)
    }

    pub fn next(&self) -> Option<Instant> {
        self.by_time.first().map(|(at, _)| *at)
    }

    /// Takes out one key whose deadline has come.
    pub fn pop_due(&mut self, now: Instant) -> Option<K> {
        if self.next()? > now {
            return None;
        }
        let (_, key) = self.by_time.pop_first()?;
        self.by_key.remove(&key);
        Some(key)
    }
}
