//! Allocates a peer's traffic slots when more groups want to transmit than it has slots.

use std::cmp::Reverse;

use gateway_config::Ssi;
use lmr_link::LinkContext;
use lmr_link::tetra::EMERGENCY_PRIORITY;
use lmr_wire::brew::message::Uuid;

use super::channel::{Channel, Obstacle};
use super::peer::Peer;

impl Peer {
    /// Does whatever is due in each group, the most urgent first.
    pub(super) fn advance(&mut self, cx: &mut LinkContext) {
        for channel in self.channels.values() {
            self.slots.follow_ours(channel.gssi, channel.is_on_air(), cx.now);
        }
        self.slots.expire(cx.now);
        let cleared = self.clear_slots_for_emergencies(cx);
        let mut channels: Vec<_> = self.channels.values_mut().collect();
        channels.sort_by_key(|it| (Reverse(it.call_priority()), it.held_since().unwrap_or(cx.now)));
        // Twice, because an over that ends in the first round may make room for an earlier group.
        for _ in 0..2 {
            for channel in &mut channels {
                let (gssi, priority) = (channel.gssi, channel.call_priority().unwrap_or(0));
                let obstacle = if channel.is_receiving() || self.slots.has_their_talker(gssi) {
                    Some(Obstacle::Talker)
                } else if cleared.contains(&gssi) || !self.slots.has_room_for(gssi, priority) {
                    Some(Obstacle::NoSlot)
                } else {
                    None
                };
                channel.advance(obstacle, &self.socket, cx);
                self.slots.follow_ours(gssi, channel.is_on_air(), cx.now);
            }
        }
        self.channels.retain(|_, channel| !channel.is_idle());
    }

    /// Finds a slot for each emergency that lacks one. It takes the slot whose hang time ends next,
    /// or else ends our least urgent over. Returns the groups that must not reuse their slot.
    fn clear_slots_for_emergencies(&mut self, cx: &mut LinkContext) -> Vec<Ssi> {
        let urgent = self.channels.values().filter(|it| it.is_urgent()).map(|it| it.gssi);
        let urgent: Vec<_> = urgent.collect();
        let without_slot = urgent.iter().filter(|&&gssi| !self.slots.is_held_by(gssi)).count();
        let wanted @ 1.. = without_slot.saturating_sub(self.slots.free()) else {
            return Vec::new();
        };
        let hanging = self.slots.hanging().into_iter().filter(|gssi| !urgent.contains(gssi));
        let mut cleared: Vec<_> = hanging.take(wanted).collect();
        let is_lesser = |it: &&mut Channel| {
            !it.is_urgent()
                && it.sender.announced().is_some_and(|it| it.priority < EMERGENCY_PRIORITY)
        };
        let mut lesser: Vec<_> = self.channels.values_mut().filter(is_lesser).collect();
        lesser.sort_by_key(|it| it.call_priority());
        for channel in lesser.into_iter().take(wanted - cleared.len()) {
            channel.go_off_air(&self.socket, cx);
            self.slots.follow_ours(channel.gssi, false, cx.now);
            cleared.push(channel.gssi);
        }
        cleared
    }

    /// Notes that the peer's talker is using a slot, even if we do not carry that group.
    pub(super) fn note_talker(&mut self, gssi: Ssi, uuid: Uuid, cx: &mut LinkContext) {
        let loser = self.slots.begin_theirs(gssi, uuid, cx.now);
        if let Some(channel) = self.channels.values_mut().find(|it| Some(it.gssi) == loser) {
            channel.lose_air("a TETRA talker took the last slot", &self.socket, cx);
        }
    }
}
