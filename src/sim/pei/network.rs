//! The TETRA network behind the simulated radio: one call at a time, and its floor.
//!
//! The radio scans all its groups, and leaves a call for one of higher priority.

use std::time::Duration;

use gateway_config::GroupId;
use lmr_link::Io;
use lmr_link::air::Over;
use lmr_link::tetra::{TALKER_PRIORITY, sign_of};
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

    pub(super) fn host_dials(&mut self, id: GroupId, priority: u8, io: &mut Io) {
        let instance = self.begin(id, priority, true, io.now);
        self.say(format_args!("+CTOCP: {instance},0,0,1,1,0,1,1"), io);
        self.say(format_args!("+CTCC: {instance},1,1,0,0,1,1"), io);
        let (host, sign) = (self.host(io), sign_of(priority, io.table()));
        self.groups.entry(id).and_modify(|group| _ = group.air.declare(Some(host), sign, io));
        self.grant_host(io);
    }

    pub(super) fn host_demands(&mut self, priority: u8, io: &mut Io) {
        let Some(call) = &mut self.call else { return };
        match call.floor {
            Floor::Talker { demand } if priority < INTERRUPTING || priority <= demand => {
                call.host_waits = true;
                let instance = call.instance;
                self.say(format_args!("+CTXG: {instance},2,0,0"), io);
            }
            _ => self.grant_host(io),
        }
    }

    fn grant_host(&mut self, io: &mut Io) {
        self.set_floor(Floor::Host, io);
        let Some(call) = &mut self.call else { return };
        call.host_waits = false;
        let instance = call.instance;
        self.say(format_args!("+CTXG: {instance},0,0,0"), io);
    }

    pub(super) fn host_ceases(&mut self, io: &mut Io) {
        let Some(call) = &mut self.call else { return };
        call.host_waits = false;
        if call.floor == Floor::Host {
            self.end_transmission(io);
        }
    }

    pub(super) fn end_transmission(&mut self, io: &mut Io) {
        self.set_floor(Floor::Free { since: io.now }, io);
        let Some(Call { instance, host_waits, .. }) = self.call else { return };
        self.say(format_args!("+CDTXC: {instance},0"), io);
        if host_waits {
            self.grant_host(io);
        }
    }

    /// Tells the people what a change of the floor means for them.
    fn set_floor(&mut self, floor: Floor, io: &mut Io) {
        let Some(call) = &mut self.call else { return };
        let Some(group) = self.groups.get_mut(&call.group) else { return };
        let before = std::mem::replace(&mut call.floor, floor);
        let gate = match (before, floor) {
            (Floor::Host, _) => return group.air.key_down(io),
            (_, Floor::Talker { .. }) => Gate::Open,
            (Floor::Talker { .. }, _) => Gate::Shut,
            _ => return,
        };
        if let Some((party, spurt)) = &group.pressed {
            io.emit(call.group, Event::Gated { party: *party, spurt: spurt.id, gate });
        }
    }

    /// What the people hear while the host transmits.
    pub(super) fn hosts_over(&self, io: &Io) -> Option<(GroupId, Over)> {
        let call = self.call.as_ref().filter(|call| call.floor == Floor::Host)?;
        let (talker, sign) = (Some(self.host(io)), sign_of(call.priority, io.table()));
        Some((call.group, Over { talker, sign, priority: TALKER_PRIORITY }))
    }

    pub(super) fn release(&mut self, cause: Cause, io: &mut Io) {
        self.set_floor(Floor::Free { since: io.now }, io);
        let Some(call) = self.call.take() else { return };
        self.say(format_args!("+CTCR: {},{}", call.instance, cause.0), io);
        let Some(group) = self.groups.get_mut(&call.group) else { return };
        let is_jilted = group.pressed.is_some() && !call.by_host;
        self.quiet_until = io.now + if is_jilted { LONG_PAUSE } else { PAUSE };
        if group.pressed.is_none() {
            group.air.leave(Departure::HungUp, io);
        }
    }

    /// Lets the most urgent of those who are pressing their button talk, if their way is clear.
    pub(super) fn serve_talkers(&mut self, io: &mut Io) {
        if self.hang_deadline().is_some_and(|at| at <= io.now) {
            self.release(Cause::TIMER, io);
        }
        let table = io.table();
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
            None if io.now < self.quiet_until => return,
            Some(call) if call.priority >= priority => match call.floor {
                Floor::Free { .. } if call.group == id => call.instance,
                _ => return,
            },
            _ => {
                self.release(Cause::PRE_EMPTED, io);
                let instance = self.begin(id, priority, false, io.now);
                self.say(
                    format_args!("+CTICN: {instance},0,0,0,{ssi},1,1,0,1,1,0,{gssi},{priority}"),
                    io,
                );
                self.say(format_args!("+CTCC: {instance},1,1,0,0,1,1"), io);
                instance
            }
        };
        self.say(format_args!("+CTXG: {instance},3,0,0,0,{ssi}"), io);
        self.set_floor(Floor::Talker { demand: signs.demand_priority }, io);
    }

    pub(super) fn hang_deadline(&self) -> Option<Instant> {
        match self.call.as_ref()?.floor {
            Floor::Free { since } => Some(since + HANG_TIME),
            Floor::Host | Floor::Talker { .. } => None,
        }
    }
}
