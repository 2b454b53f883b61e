//! The TETRA network behind the simulated radio: one call at a time, and its floor.
//!
//! The radio scans all its groups, and leaves a call for one of higher priority.

use std::time::Duration;

use gateway_config::GroupId;
use lmr_link::LinkContext;
use lmr_link::hang_time::Over;
use lmr_link::tetra::{TALKER_PRIORITY, signalled_type_of};
use lmr_pei::record::{Cause, Instance};
use lmr_types::call::{Departure, Event, Gate};
use lmr_types::clock::Instant;

use super::short_data::CALL_SIGNALLING;
use super::{Call, Floor, Radio};

const HANG_TIME: Duration = Duration::from_secs(5);

/// After a call, the host gets this long to place the next before a waiting talker tries again.
const PAUSE: Duration = Duration::from_millis(300);

/// The same after the host has walked out on that talker.
const LONG_PAUSE: Duration = Duration::from_secs(1);

/// The lowest demand priority that interrupts a talker.
const INTERRUPTING: u8 = 2;

impl Radio {
    fn begin(&mut self, group: GroupId, priority: u8, by_host: bool, now: Instant) -> Instance {
        self.busy_until = now + CALL_SIGNALLING;
        // Real radios do not always count from 1 either.
        self.last_instance = Instance(self.last_instance.0 % 3 + 1);
        let (instance, floor) = (self.last_instance, Floor::Free { since: now });
        self.call = Some(Call { instance, group, priority, by_host, floor, host_waits: false });
        instance
    }

    pub(super) fn host_dials(&mut self, id: GroupId, priority: u8, cx: &mut LinkContext) {
        let instance = self.begin(id, priority, true, cx.now);
        self.say(format_args!("+CTOCP: {instance},0,0,1,1,0,1,1"), cx);
        self.say(format_args!("+CTCC: {instance},1,1,0,0,1,1"), cx);
        let (host, signalled_type) = (self.host(cx), signalled_type_of(priority, cx.table()));
        self.groups
            .entry(id)
            .and_modify(|group| _ = group.air.declare(Some(host), signalled_type, cx));
        self.grant_host(cx);
    }

    pub(super) fn host_demands(&mut self, priority: u8, cx: &mut LinkContext) {
        let Some(call) = &mut self.call else { return };
        match call.floor {
            Floor::Talker { demand } if priority < INTERRUPTING || priority <= demand => {
                call.host_waits = true;
                let instance = call.instance;
                self.say(format_args!("+CTXG: {instance},2,0,0"), cx);
            }
            _ => self.grant_host(cx),
        }
    }

    fn grant_host(&mut self, cx: &mut LinkContext) {
        self.set_floor(Floor::Host, cx);
        let Some(call) = &mut self.call else { return };
        call.host_waits = false;
        let instance = call.instance;
        self.say(format_args!("+CTXG: {instance},0,0,0"), cx);
    }

    pub(super) fn host_ceases(&mut self, cx: &mut LinkContext) {
        let Some(call) = &mut self.call else { return };
        call.host_waits = false;
        if call.floor == Floor::Host {
            self.end_transmission(cx);
        }
    }

    pub(super) fn end_transmission(&mut self, cx: &mut LinkContext) {
        self.set_floor(Floor::Free { since: cx.now }, cx);
        let Some(Call { instance, host_waits, .. }) = self.call else { return };
        self.say(format_args!("+CDTXC: {instance},0"), cx);
        if host_waits {
            self.grant_host(cx);
        }
    }

    /// Tells the people what a change of the floor means for them.
    fn set_floor(&mut self, floor: Floor, cx: &mut LinkContext) {
        let Some(call) = &mut self.call else { return };
        let Some(group) = self.groups.get_mut(&call.group) else { return };
        let before = std::mem::replace(&mut call.floor, floor);
        let gate = match (before, floor) {
            (Floor::Host, _) => return group.air.key_down(cx),
            (_, Floor::Talker { .. }) => Gate::Open,
            (Floor::Talker { .. }, _) => Gate::Shut,
            _ => return,
        };
        if let Some((party, spurt)) = &group.pressed {
            cx.emit(call.group, Event::Gated { party: *party, spurt: spurt.id, gate });
        }
    }

    /// What the people hear while the host transmits.
    pub(super) fn hosts_over(&self, cx: &LinkContext) -> Option<(GroupId, Over)> {
        let call = self.call.as_ref().filter(|call| call.floor == Floor::Host)?;
        let (talker, signalled_type) =
            (Some(self.host(cx)), signalled_type_of(call.priority, cx.table()));
        Some((call.group, Over { talker, signalled_type, priority: TALKER_PRIORITY }))
    }

    pub(super) fn release(&mut self, cause: Cause, cx: &mut LinkContext) {
        self.set_floor(Floor::Free { since: cx.now }, cx);
        let Some(call) = self.call.take() else { return };
        self.say(format_args!("+CTCR: {},{}", call.instance, cause.0), cx);
        let Some(group) = self.groups.get_mut(&call.group) else { return };
        let is_jilted = group.pressed.is_some() && !call.by_host;
        self.quiet_until = cx.now + if is_jilted { LONG_PAUSE } else { PAUSE };
        if group.pressed.is_none() {
            group.air.leave(Departure::HungUp, cx);
        }
    }

    /// Lets the most urgent of those who are pressing their button talk, if their way is clear.
    pub(super) fn serve_talkers(&mut self, cx: &mut LinkContext) {
        if self.hang_deadline().is_some_and(|at| at <= cx.now) {
            self.release(Cause::TIMER, cx);
        }
        let table = cx.table();
        let pressing = self.groups.iter().filter_map(|(&id, group)| {
            let talker = group.pressed.as_ref()?.1.talker.as_ref();
            let ssi = talker.and_then(lmr_link::tetra::ssi_of).map_or(0, |ssi| ssi.get());
            Some((table[group.call_type].tetra, id, group.gssi, ssi))
        });
        let Some((signs, id, gssi, ssi)) = pressing.rev().max_by_key(|it| it.0.call_priority)
        else {
            return;
        };
        let priority = signs.call_priority;
        let instance = match &self.call {
            _ if !self.settings.reports_calls => return,
            None if cx.now < self.quiet_until => return,
            Some(call) if call.priority >= priority => match call.floor {
                Floor::Free { .. } if call.group == id => call.instance,
                _ => return,
            },
            _ => {
                self.release(Cause::PRE_EMPTED, cx);
                let instance = self.begin(id, priority, false, cx.now);
                self.say(
                    format_args!("+CTICN: {instance},0,0,0,{ssi},1,1,0,1,1,0,{gssi},{priority}"),
                    cx,
                );
                self.say(format_args!("+CTCC: {instance},1,1,0,0,1,1"), cx);
                instance
            }
        };
        self.say(format_args!("+CTXG: {instance},3,0,0,0,{ssi}"), cx);
        self.set_floor(Floor::Talker { demand: signs.demand_priority }, cx);
    }

    pub(super) fn hang_deadline(&self) -> Option<Instant> {
        match self.call.as_ref()?.floor {
            Floor::Free { since } => Some(since + HANG_TIME),
            Floor::Host | Floor::Talker { .. } => None,
        }
    }
}
