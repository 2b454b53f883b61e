//! The one call that the radio is in, followed from its reports.

use std::time::Duration;

use gateway_config::{CallTypeId, GroupId, Ssi};
use lmr_link::LinkContext;
use lmr_link::tetra::{EMERGENCY_PRIORITY, signalled_type_of};
use lmr_types::clock::Instant;
use lmr_types::identity::Identity;
use lmr_types::journal::{Discard, Kind};

use super::PeiLink;
use super::record::{Cause, Grant, Incoming, Instance, Record};

/// A call's set-up settles who talks first. If that has not been said by then, the floor is free.
const SETTLING: Duration = Duration::from_millis(500);

pub(super) struct RadioCall {
    /// `None` until the radio has named a call that we dialled.
    pub(super) instance: Option<Instance>,
    /// `None` for a call that is not bridged.
    pub(super) group: Option<GroupId>,
    pub(super) priority: u8,
    /// What the priority of an incoming call claims.
    pub(super) signalled_type: Option<CallTypeId>,
    pub(super) we_dialled: bool,
    pub(super) is_connected: bool,
    /// The core has stopped the group's call, so its last words are not waited for.
    pub(super) is_stopped: bool,
    /// Why the call must be ended.
    pub(super) must_end: Option<&'static str>,
    pub(super) transmit: Transmit,
    /// When the radio last reported on it.
    pub(super) active: Instant,
}

/// Our own floor state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Transmit {
    Idle,
    /// The network is about to say who talks, and is not to be asked before then.
    Settling {
        until: Instant,
    },
    Asked {
        priority: u8,
        until: Instant,
        queued: bool,
    },
    Granted {
        at: Instant,
    },
}

impl RadioCall {
    pub(super) fn new(group: Option<GroupId>, priority: u8, now: Instant) -> Self {
        let (instance, signalled_type, we_dialled, is_connected, is_stopped, must_end) =
            Default::default();
        let (transmit, active) = (Transmit::Idle, now);
        Self {
            instance,
            group,
            priority,
            signalled_type,
            we_dialled,
            is_connected,
            is_stopped,
            must_end,
            transmit,
            active,
        }
    }

    /// Stands for whatever call the radio may be in, so that it is cleared.
    pub(super) fn unknown(why: &'static str, now: Instant) -> Self {
        Self { we_dialled: true, must_end: Some(why), ..Self::new(None, 0, now) }
    }

    pub(super) fn is_our_doing(&self) -> bool {
        self.we_dialled
            || matches!(self.transmit, Transmit::Asked { .. } | Transmit::Granted { .. })
    }

    pub(super) fn is_on_air(&self) -> bool {
        matches!(self.transmit, Transmit::Granted { .. })
    }

    pub(super) fn is_up_on(&self, group: GroupId) -> bool {
        self.group == Some(group) && self.is_connected && self.must_end.is_none()
    }
}

impl PeiLink {
    pub(super) fn follow_call(&mut self, record: &Record, cx: &mut LinkContext) {
        match *record {
            Record::Incoming(incoming) => self.incoming(incoming, cx),
            Record::Progress { instance, queued } => {
                let is_ours = self.call_numbered(instance, cx.now).is_some();
                if is_ours && queued {
                    self.queued_by_network(cx);
                }
            }
            Record::Connected(instance) => self.connect(instance, cx),
            Record::Floor { instance, grant, talker, interrupts } => {
                self.floor(instance, grant, talker.map(|it| it.ssi), interrupts, cx);
            }
            Record::Ceased(instance) | Record::Continued(instance) | Record::Paused(instance) => {
                if self.call_numbered(instance, cx.now).is_none() {
                    return;
                }
                match record {
                    Record::Paused(_) => self.paused(cx),
                    Record::Continued(_) => self.floor_is_free(cx),
                    _ => {
                        self.talker_stopped(cx.now);
                        self.floor_is_free(cx);
                    }
                }
            }
            Record::Released { instance, cause } => self.released(instance, cause, cx),
            _ => {}
        }
    }

    /// The call, if a report with this number is about it. The first names one that we dialled.
    fn call_numbered(&mut self, instance: Instance, now: Instant) -> Option<&mut RadioCall> {
        let call =
            self.call.as_mut().filter(|call| call.instance.is_none_or(|it| it == instance))?;
        (call.instance, call.active) = (Some(instance), now);
        Some(call)
    }

    fn connect(&mut self, instance: Instance, cx: &mut LinkContext) {
        let Some(call) = self.call_numbered(instance, cx.now).filter(|it| !it.is_connected) else {
            return;
        };
        (call.is_connected, call.transmit) =
            (true, Transmit::Settling { until: cx.now + SETTLING });
        if let Some(group) = call.group.and_then(|id| self.groups.get_mut(&id)) {
            group.connected(cx);
        }
    }

    fn incoming(&mut self, incoming: Incoming, cx: &mut LinkContext) {
        let Incoming { instance, is_speech, is_individual, rings, caller, called, priority } =
            incoming;
        let (caller, priority) = (caller.map(|it| it.ssi), priority.unwrap_or(0));
        let is_echo = self.is_own(caller);
        if is_echo {
            cx.discard(Discard::Echo, "the radio announced a call of the gateway's own");
            if self.call.as_ref().is_some_and(|call| call.we_dialled) {
                return;
            }
        }
        let gssi = called.map(|it| it.ssi).or(self.call_setup.selected);
        let group = match (is_speech, is_individual) {
            (true, true) => self.individual_call_for(&incoming, cx),
            (true, false) => gssi.and_then(|it| self.group_of(it)),
            (false, _) => None,
        };
        let call_id = group.filter(|id| id.is_line());
        let signalled_type = signalled_type_of(priority, cx.table()).filter(|_| !is_echo);

        // The network repeats its announcement for radios that come late.
        let is_same =
            |call: &&mut RadioCall| call.instance == Some(instance) && call.group == group;
        match self.call.as_mut().filter(is_same) {
            Some(call) if priority <= call.priority => return call.active = cx.now,
            Some(call) => {
                (call.priority, call.signalled_type, call.active) =
                    (priority, signalled_type, cx.now)
            }
            None => {
                self.end_over(cx);
                self.call =
                    Some(RadioCall { signalled_type, ..RadioCall::new(group, priority, cx.now) });
                self.call_setup.resume();
                match call_id.filter(|_| rings) {
                    Some(_) => _ = self.call_numbered(instance, cx.now),
                    None => self.connect(instance, cx),
                }
            }
        }
        if is_echo {
            return;
        }
        let talker = caller.map(|ssi| cx.talker(Identity::Tetra(ssi)));
        let Some(id) = group else {
            let to = gssi.map_or_else(|| "an unknown group".to_owned(), |ssi| ssi.to_string());
            if priority == EMERGENCY_PRIORITY {
                let reason = format_args!("an emergency call to {to}, which no group bridges");
                cx.record(Kind::EmergencyAlert, reason).talker(talker.as_ref()).alarm(true);
            }
            return cx.discard(Discard::UnknownGroup, format_args!("a call to {to}"));
        };
        match call_id {
            Some(call_id) => self.offer_individual_call(call_id, signalled_type, cx),
            None => self.offer(id, talker, signalled_type, cx),
        }
        self.rank_over_again(cx);
    }

    fn floor(
        &mut self,
        instance: Instance,
        grant: Grant,
        talker: Option<Ssi>,
        interrupts: bool,
        cx: &mut LinkContext,
    ) {
        if self.call.is_none()
            && grant == Grant::ToAnother
            && !self.call_setup.has_cleared(instance, cx.now)
        {
            // The call began before we were listening.
            let group = self.call_setup.selected.and_then(|gssi| self.group_of(gssi));
            self.call = group.map(|id| RadioCall::new(Some(id), 0, cx.now));
        }
        if self.call_numbered(instance, cx.now).is_none() {
            self.stray = self.stray.or((grant == Grant::Granted).then_some(instance));
            return;
        }
        self.connect(instance, cx);
        match grant {
            Grant::Granted => {
                self.end_over(cx);
                self.granted(cx.now);
            }
            Grant::ToAnother if self.is_own(talker) => {
                cx.discard(Discard::Echo, "the radio named the gateway itself as the talker");
                // It is our own transmission, or that of another of the site's radios.
                if talker != self.supervisor.identity {
                    self.end_over(cx);
                    self.not_granted(grant, cx);
                }
            }
            Grant::ToAnother => {
                let took_it_from_us = self.not_granted(grant, cx);
                self.begin_over(talker, interrupts && took_it_from_us, cx);
            }
            Grant::Denied | Grant::Queued => _ = self.not_granted(grant, cx),
        }
    }

    fn released(&mut self, instance: Instance, cause: Cause, cx: &mut LinkContext) {
        let is_named = self.call.as_ref().is_some_and(|call| call.instance == Some(instance));
        if !is_named && self.call_setup.confirm_cleared(instance, cx.now) {
            return;
        }
        let is_it = |call: &mut RadioCall| call.instance.is_none_or(|it| it == instance);
        let Some(call) = self.call.take_if(is_it) else { return };
        self.talker_stopped(cx.now);
        let Some(id) = call.group else { return };
        if id.is_line() {
            return self.individual_call_released(id, call.we_dialled && !call.is_connected, cause);
        }
        let reason = format!("the network released the call ({cause})");
        if !call.is_connected && cause != Cause::PRE_EMPTED {
            return self.give_up(id, &reason, cx);
        }
        let is_cut_off = self.tx.as_ref().is_some_and(|tx| tx.group == id);
        let is_emergency = self.is_emergency(id, cx);
        cx.record(Kind::RadioState, &reason).group(id).alarm(is_cut_off && is_emergency);
        if is_cut_off || cause == Cause::PRE_EMPTED {
            self.call_setup.stand_back(reason, is_emergency, cx.now);
        } else if let Some(group) = self.groups.get_mut(&id) {
            group.is_released = true;
        }
    }

    pub(super) fn is_emergency(&self, id: GroupId, cx: &LinkContext) -> bool {
        self.groups.get(&id).is_some_and(|group| cx.table()[group.call_type].is_emergency())
    }
}
