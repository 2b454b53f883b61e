//! A peer's traffic slots, estimated from the overs that we see.
//!
//! Brew does not report slots. A cell that has no slot for an over silently drops all of it, so an
//! over begins only when this estimate says that a slot is free.

use std::collections::BTreeMap;
use std::time::Duration;

use gateway_config::{BrewLink, BrewRole, Ssi};
use lmr_link::tetra::PRE_EMPTIVE_PRIORITY;
use lmr_types::clock::Instant;
use lmr_wire::brew::message::Uuid;

use super::channel::SILENCE;

/// A carrier has four timeslots, and the first is the control channel.
const SLOTS_OF_A_CARRIER: usize = 3;

/// A cell keeps the floor for a radio that has fallen silent for 3.1 s, and drops our over meanwhile.
const CELL_INACTIVITY: Duration = Duration::from_millis(3500);

/// Two overs that began this close together may have been after the same slot.
const CROSSING: Duration = Duration::from_millis(300);

/// Bounds the table, in case a peer talks on ever more groups that we do not carry.
const MOST_SLOTS: usize = 65_536;

/// What a link's keys say about each of its peers.
#[derive(Clone, Copy)]
pub(super) struct Capacity {
    slots: usize,
    /// Of those, how many only a pre-emptive call may take.
    spare: usize,
    hang_time: Duration,
    inactivity: Duration,
}

impl Capacity {
    pub(super) fn new(settings: &BrewLink, channels: Option<usize>) -> Self {
        let channels = channels.unwrap_or(usize::MAX);
        let (usual, inactivity) = match settings.role {
            BrewRole::Server(_) => (SLOTS_OF_A_CARRIER, CELL_INACTIVITY),
            BrewRole::Client(_) => (channels, SILENCE),
        };
        let slots = settings.slots.unwrap_or(usual);
        let spare = settings.spare_slots.unwrap_or(usize::from(channels < slots));
        Self { slots, spare: spare.min(slots - 1), hang_time: settings.slot_hang_time, inactivity }
    }
}

#[derive(Clone, Copy)]
enum Slot {
    /// `seized` is when the over began, unless the group had the slot already.
    Ours {
        seized: Option<Instant>,
    },
    Theirs {
        uuid: Uuid,
        until: Instant,
    },
    /// The slot is in hang time: nobody talks, but it is reserved for the group that had it.
    Hanging {
        until: Instant,
    },
}

pub(super) struct Slots {
    pub(super) capacity: Capacity,
    taken: BTreeMap<Ssi, Slot>,
}

impl Slots {
    pub(super) fn new(capacity: Capacity) -> Self {
        Self { capacity, taken: BTreeMap::new() }
    }

    pub(super) fn free(&self) -> usize {
        self.capacity.slots.saturating_sub(self.taken.len())
    }

    pub(super) fn is_held_by(&self, group: Ssi) -> bool {
        self.taken.contains_key(&group)
    }

    pub(super) fn has_their_talker(&self, group: Ssi) -> bool {
        matches!(self.taken.get(&group), Some(Slot::Theirs { .. }))
    }

    pub(super) fn has_room_for(&self, group: Ssi, call_priority: u8) -> bool {
        let spare = if call_priority >= PRE_EMPTIVE_PRIORITY { 0 } else { self.capacity.spare };
        self.is_held_by(group) || self.free() > spare
    }

    /// The groups whose slots are in hang time, the next to come free first.
    pub(super) fn hanging(&self) -> Vec<Ssi> {
        let hanging = self.taken.iter().filter_map(|(&group, slot)| match *slot {
            Slot::Hanging { until } => Some((until, group)),
            _ => None,
        });
        let mut hanging: Vec<_> = hanging.collect();
        hanging.sort_unstable();
        hanging.into_iter().map(|(_, group)| group).collect()
    }

    pub(super) fn follow_ours(&mut self, group: Ssi, is_on_air: bool, now: Instant) {
        match (self.taken.get(&group), is_on_air) {
            (Some(Slot::Ours { .. }), false) => self.hang(group, now),
            (Some(Slot::Ours { .. }), true) | (_, false) => {}
            (before, true) => {
                self.taken.insert(group, Slot::Ours { seized: before.is_none().then_some(now) });
            }
        }
    }

    /// The peer's talker has a slot, whatever we had estimated. If an over of ours crossed this one
    /// and so cannot have got the last slot, returns its group.
    pub(super) fn begin_theirs(&mut self, group: Ssi, uuid: Uuid, now: Instant) -> Option<Ssi> {
        let is_one_too_many = self.free() == 0 && !self.is_held_by(group);
        if self.is_held_by(group) || self.taken.len() < MOST_SLOTS {
            self.taken.insert(group, Slot::Theirs { uuid, until: now + self.capacity.inactivity });
        }
        if !is_one_too_many {
            return None;
        }
        let young = self.taken.iter().filter_map(|(&group, slot)| match *slot {
            Slot::Ours { seized: Some(at) } if now < at + CROSSING => Some((at, group)),
            _ => None,
        });
        let (_, loser) = young.max()?;
        self.taken.remove(&loser);
        Some(loser)
    }

    pub(super) fn group_of_theirs(&self, over: Uuid) -> Option<Ssi> {
        let is_it = |slot: &Slot| matches!(*slot, Slot::Theirs { uuid, .. } if uuid == over);
        self.taken.iter().find(|(_, slot)| is_it(slot)).map(|(&group, _)| group)
    }

    pub(super) fn end_theirs(&mut self, uuid: Uuid, now: Instant) {
        if let Some(group) = self.group_of_theirs(uuid) {
            self.hang(group, now);
        }
    }

    fn hang(&mut self, group: Ssi, now: Instant) {
        self.taken.insert(group, Slot::Hanging { until: now + self.capacity.hang_time });
        self.expire(now);
    }

    pub(super) fn expire(&mut self, now: Instant) {
        self.taken.retain(|_, slot| {
            if let Slot::Theirs { until, .. } = *slot
                && until <= now
            {
                *slot = Slot::Hanging { until: until + self.capacity.hang_time };
            }
            !matches!(*slot, Slot::Hanging { until } if until <= now)
        });
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        let end = |slot: &Slot| match *slot {
            Slot::Theirs { until, .. } | Slot::Hanging { until } => Some(until),
            Slot::Ours { .. } => None,
        };
        self.taken.values().filter_map(end).min()
    }
}
