//! A map that forgets what has not been touched for longest, to stay within a number of bytes.

use std::collections::hash_map::Entry;
use std::hash::Hash;

use foldhash::{HashMap, HashMapExt};

pub trait Weight {
    /// The bytes that a value holds on the heap.
    fn weight(&self) -> usize {
        0
    }
}

impl<A: Copy, B: Copy> Weight for (A, B) {}

impl<T: Weight> Weight for Option<T> {
    fn weight(&self) -> usize {
        self.as_ref().map_or(0, T::weight)
    }
}

impl<T: Weight> Weight for Vec<T> {
    fn weight(&self) -> usize {
        self.capacity() * size_of::<T>() + self.iter().map(T::weight).sum::<usize>()
    }
}

/// Entries live in two generations. When the young one is full the old one is dropped whole, which
/// needs no list of ages and does not depend on the order of a hash table.
pub struct Recent<K, V> {
    young: HashMap<K, V>,
    old: HashMap<K, V>,
    young_weight: usize,
    /// For each generation.
    budget: usize,
}

impl<K: Hash + Eq, V: Weight + Default> Recent<K, V> {
    pub fn new(budget: usize) -> Self {
        Self { young: HashMap::new(), old: HashMap::new(), young_weight: 0, budget: budget / 2 }
    }

    /// Looks at an entry without making it young again.
    pub fn get(&self, key: &K) -> Option<&V> {
        self.young.get(key).or_else(|| self.old.get(key))
    }

    /// Changes an entry, which starts as the default.
    pub fn update<R>(&mut self, key: K, change: impl FnOnce(&mut V) -> R) -> R {
        if self.young_weight > self.budget {
            self.old = std::mem::take(&mut self.young);
            self.young_weight = 0;
        }
        let value = match self.young.entry(key) {
            Entry::Occupied(entry) => {
                self.young_weight -= entry.get().weight();
                entry.into_mut()
            }
            Entry::Vacant(entry) => {
                self.young_weight += size_of::<(K, V)>();
                let value = self.old.remove(entry.key()).unwrap_or_default();
                entry.insert(value)
            }
        };
        let result = change(value);
        self.young_weight += value.weight();
        result
    }

    /// Takes out every entry, in no particular order.
    pub fn drain(&mut self) -> impl Iterator<Item = (K, V)> {
        self.young_weight = 0;
        self.old.drain().chain(self.young.drain())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Weight for String {
        fn weight(&self) -> usize {
            self.len()
        }
    }

    #[test]
    fn an_entry_in_use_outlives_a_flood_that_stays_within_the_budget() {
        let mut recent = Recent::<u32, String>::new(100_000);
        recent.update(0, |text| text.push_str("kept"));
        for key in 1..10_000 {
            recent.update(key, |text| *text = "x".repeat(1000));
            recent.update(0, |_| ());
        }
        assert_eq!(recent.get(&0).unwrap(), "kept");
        assert!(recent.drain().map(|(_, text)| text.len()).sum::<usize>() <= 100_000);
    }
}
