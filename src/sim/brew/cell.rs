//! What a base station lets through to its radios. The rules are those seen of BlueStation 0.5.8,
//! which drops whatever breaks one and tells the sender nothing.
//!
//! It shares no reckoning with the link, so that it does not share the link's mistakes.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use gateway_config::Ssi;
use lmr_brew::SimulatedCell;
use lmr_link::LinkContext;
use lmr_types::clock::Instant;
use lmr_types::journal::Discard;
use lmr_wire::brew::message::{Message, Uuid};

/// Five multiframes.
const HANG_TIME: Duration = Duration::from_millis(5100);

/// Three multiframes without voice end a transmission.
const INACTIVITY: Duration = Duration::from_millis(3060);

/// Two timeslots: one to hear of an over, and one to give it a slot.
const SET_UP: Duration = Duration::from_millis(29);

/// Voice waits for three more messages before it is played.
const JITTER_BUFFER: Duration = Duration::from_millis(180);

const MOST_BUFFERED: usize = 4096;

/// A group's use of a traffic slot.
#[derive(Clone, Copy)]
enum Call {
    Radio,
    /// `over` is `None` once the cell has dropped it, which does not free the floor.
    Network {
        over: Option<(Uuid, Option<Ssi>)>,
        ready: Instant,
        last_voice: Instant,
    },
    Hanging {
        since: Instant,
    },
}

pub struct Cell {
    slots: usize,
    groups: BTreeSet<Ssi>,
    calls: BTreeMap<Ssi, Call>,
    trunk: VecDeque<Message>,
    /// Each with the time at which it is played.
    voice: VecDeque<(Instant, Message)>,
    /// The last transfer that was addressed to a group.
    dropped_transfer: Option<Uuid>,
}

impl Cell {
    pub fn new(slots: usize, groups: BTreeSet<Ssi>) -> Self {
        let (calls, trunk, voice, dropped_transfer) = Default::default();
        Self { slots, groups, calls, trunk, voice, dropped_transfer }
    }

    /// Takes a message from the network, or says why it is dropped.
    pub fn receive(&mut self, message: Message, now: Instant) -> Result<(), &'static str> {
        self.run_timers(now);
        match message {
            Message::GroupTx { uuid, source, group, .. } => {
                self.begin(group, (uuid, source), now)?
            }
            Message::Voice { uuid, .. } => {
                let Some(Call::Network { ready, last_voice, .. }) = self.call_of(uuid) else {
                    return Err("voice of an over that is not on the air");
                };
                if now < *ready {
                    return Err("voice before the call is set up");
                }
                *last_voice = now;
                if self.voice.len() == MOST_BUFFERED {
                    return Err("voice beyond the jitter buffer");
                }
                self.voice.push_back((now + JITTER_BUFFER, message));
                return Ok(());
            }
            Message::GroupIdle { uuid, .. } => {
                self.call_of(uuid).into_iter().for_each(|it| *it = Call::Hanging { since: now });
                self.empty_buffer(uuid);
            }
            Message::ShortTransfer { uuid, destination, .. }
                if self.groups.contains(&destination) =>
            {
                self.dropped_transfer = Some(uuid);
                return Ok(());
            }
            Message::ShortData { uuid, .. } if self.dropped_transfer == Some(uuid) => {
                return Err("short data for a group");
            }
            _ => {}
        }
        self.trunk.push_back(message);
        Ok(())
    }

    fn begin(
        &mut self,
        group: Ssi,
        new: (Uuid, Option<Ssi>),
        now: Instant,
    ) -> Result<(), &'static str> {
        let is_full = self.calls.len() >= self.slots;
        match self.calls.get_mut(&group) {
            Some(Call::Network { over, .. }) if *over == Some(new) => Ok(()),
            Some(Call::Network { over, .. }) => {
                over.take_if(|(uuid, _)| *uuid == new.0);
                self.empty_buffer(new.0);
                Err("a new talker before the last over was ended")
            }
            Some(Call::Radio) => Err("an over while a radio talks"),
            None if is_full => Err("an over for which there is no slot"),
            Some(Call::Hanging { .. }) | None => {
                let (over, ready) = (Some(new), now + SET_UP);
                self.calls.insert(group, Call::Network { over, ready, last_voice: now });
                Ok(())
            }
        }
    }

    fn call_of(&mut self, uuid: Uuid) -> Option<&mut Call> {
        let is_it =
            |call: &Call| matches!(*call, Call::Network { over: Some((it, _)), .. } if it == uuid);
        self.calls.values_mut().find(|call| is_it(call))
    }

    fn empty_buffer(&mut self, over: Uuid) {
        self.voice.retain(|(_, it)| !matches!(*it, Message::Voice { uuid, .. } if uuid == over));
    }

    fn run_timers(&mut self, now: Instant) {
        self.calls.retain(|_, call| {
            if let Call::Network { last_voice, .. } = *call
                && now >= last_voice + INACTIVITY
            {
                *call = Call::Hanging { since: last_voice + INACTIVITY };
            }
            !matches!(*call, Call::Hanging { since } if now >= since + HANG_TIME)
        });
    }
}

impl SimulatedCell for Cell {
    fn push(&mut self, message: Message, cx: &mut LinkContext) {
        if let Err(what) = self.receive(message, cx.now) {
            cx.discard(Discard::NotSent, format_args!("the cell drops {what}"));
        }
    }

    fn poll(&mut self, now: Instant) -> Option<Message> {
        let mut played = || self.voice.pop_front_if(|(at, _)| *at <= now).map(|(_, it)| it);
        self.trunk.pop_front().or_else(&mut played)
    }

    fn follow_radios(&mut self, groups: &[Ssi], now: Instant) {
        for (group, call) in &mut self.calls {
            if matches!(call, Call::Radio) && !groups.contains(group) {
                *call = Call::Hanging { since: now };
            }
        }
        self.calls.extend(groups.iter().map(|&group| (group, Call::Radio)));
    }

    fn next_deadline(&self) -> Option<Instant> {
        self.voice.front().map(|&(at, _)| at)
    }
}
