//! Gets the floor for the core's spurts, and lets their speech through only while we have it.

use std::time::Duration;

use codecs::Frame;
use gateway_config::GroupId;
use lmr_link::LinkContext;
use lmr_types::call::{Event, Gate, PartyId, Playback, SpurtInfo};
use lmr_types::clock::Instant;
use lmr_types::journal::{Discard, Kind};

use super::PeiLink;
use super::at::{Answer, At};
use super::call::Transmit;
use super::record::{ErrorCode, Grant};

/// The radio stays keyed this long after the last sound, which is still on its way through the
/// audio path and the radio's own codec.
const TAIL: Duration = Duration::from_millis(200);

/// How long the network gets to answer a demand, and to serve one that it has queued.
const GRANT: Duration = Duration::from_secs(2);
const QUEUED_GRANT: Duration = Duration::from_secs(5);

/// Between two demands for the same spurt, unless the floor comes free.
const ASK_AGAIN: Duration = Duration::from_millis(500);

/// An emergency that has not got the floor after this long is barred from it.
const EMERGENCY_TIMEOUT: Duration = Duration::from_secs(1);

/// A spurt that the core has started.
pub(super) struct TxSpurt {
    pub(super) group: GroupId,
    party: PartyId,
    spurt: SpurtInfo,
    gate: Gate,
    /// Since when the gate has been shut.
    waits_since: Instant,
    next_demand: Instant,
    /// The network will not let this emergency interrupt.
    pub(super) is_barred: bool,
    /// Its wait has been logged.
    is_reported: bool,
}

impl PeiLink {
    pub(super) fn handle_playback(
        &mut self,
        group: GroupId,
        party: PartyId,
        playback: Playback,
        cx: &LinkContext,
    ) {
        let ours = |tx: &&mut TxSpurt| tx.party == party;
        match playback {
            Playback::Start(spurt) => {
                self.tx = Some(TxSpurt {
                    group,
                    party,
                    spurt,
                    gate: Gate::Shut,
                    waits_since: cx.now,
                    next_demand: cx.now,
                    is_barred: false,
                    is_reported: false,
                });
            }
            Playback::Update(spurt) => {
                self.tx.as_mut().filter(ours).into_iter().for_each(|it| it.spurt = spurt.clone());
            }
            Playback::End => _ = self.tx.take_if(|tx| tx.party == party),
            Playback::Voice(_) => {}
        }
    }

    pub(super) fn play(&mut self, group: GroupId, frame: Option<Frame>, cx: &mut LinkContext) {
        match self.tx.as_ref().is_some_and(|it| it.group == group && it.gate == Gate::Open) {
            true => self.audio.play(frame.as_ref(), cx),
            false => cx.discard(Discard::NotSent, "speech that came as the floor was lost"),
        }
    }

    /// The higher of the call's demand priority and the talker's.
    pub(super) fn demand_priority(&self, cx: &LinkContext) -> Option<u8> {
        let (TxSpurt { group, spurt, .. }, table) = (self.tx.as_ref()?, cx.table());
        let emergency = spurt.emergency.then(|| table.emergency().id);
        let types = [Some(self.groups.get(group)?.call_type), spurt.priority.band, emergency];
        types.into_iter().flatten().map(|id| table[id].tetra.demand_priority).max()
    }

    /// Since when the radio has had the floor for the group of our spurt.
    fn on_air_since(&self) -> Option<Instant> {
        let group = self.tx.as_ref()?.group;
        match self.call.as_ref().filter(|call| call.is_up_on(group))?.transmit {
            Transmit::Granted { at } if self.audio.is_open() => Some(at),
            _ => None,
        }
    }

    fn set_gate(&mut self, gate: Gate, cx: &mut LinkContext) {
        let Some(tx) = self.tx.as_mut().filter(|tx| tx.gate != gate) else { return };
        (tx.gate, tx.waits_since, tx.is_barred, tx.is_reported) = (gate, cx.now, false, false);
        cx.emit(tx.group, Event::Gated { party: tx.party, spurt: tx.spurt.id, gate });
    }

    /// The core holds the rest of the speech until we have the floor again.
    pub(super) fn shut_gate_if_off_air(&mut self, cx: &mut LinkContext) {
        if self.on_air_since().is_none() {
            self.set_gate(Gate::Shut, cx);
        }
    }

    pub(super) fn work_gate(&mut self, cx: &mut LinkContext) {
        let ready = self.on_air_since().map(|since| since + self.settings.transmit_delay);
        let is_open = ready.is_some_and(|at| self.wake.is_due(at, cx.now));
        self.set_gate(if is_open { Gate::Open } else { Gate::Shut }, cx);
    }

    /// Logs, once, why the spurt is waiting.
    fn report_wait(&mut self, why: &str, cx: &mut LinkContext) {
        let Some(tx) = self.tx.as_mut().filter(|tx| !tx.is_reported) else { return };
        tx.is_reported = true;
        let (group, talker) = (tx.group, tx.spurt.talker.clone());
        let is_emergency = self.is_emergency(group, cx);
        let record = cx.record(Kind::RadioState, format_args!("{why}: speech is held"));
        record.group(group).talker(talker.as_ref()).alarm(is_emergency);
    }

    pub(super) fn granted(&mut self, now: Instant) {
        if let Some(call) = self.call.as_mut().filter(|call| !call.is_on_air()) {
            call.transmit = Transmit::Granted { at: now };
        }
    }

    /// Returns whether that took the floor from us.
    pub(super) fn not_granted(&mut self, grant: Grant, cx: &mut LinkContext) -> bool {
        let Some(call) = &mut self.call else { return false };
        let (was_on_air, until) = (call.is_on_air(), cx.now + QUEUED_GRANT);
        let was_asking = call.transmit != Transmit::Idle;
        call.transmit = match (grant, call.transmit) {
            (Grant::Queued, Transmit::Asked { priority, .. }) => {
                Transmit::Asked { priority, until, queued: true }
            }
            (Grant::Queued, _) => Transmit::Asked { priority: 0, until, queued: true },
            // Another's grant may have crossed our demand, which is then still to be answered.
            (Grant::ToAnother, asked @ Transmit::Asked { .. }) => asked,
            _ => Transmit::Idle,
        };
        self.shut_gate_if_off_air(cx);
        match grant {
            _ if was_on_air => {
                self.tx.iter_mut().for_each(|tx| tx.next_demand = cx.now + ASK_AGAIN);
                self.report_wait("the network interrupted our transmission", cx);
            }
            Grant::Queued if was_asking => self.report_wait("the network queued our demand", cx),
            Grant::Denied if was_asking => self.report_wait("the network denied us the floor", cx),
            _ => {}
        }
        was_on_air
    }

    pub(super) fn floor_is_free(&mut self, cx: &mut LinkContext) {
        let Some(call) = &mut self.call else { return };
        match &mut call.transmit {
            Transmit::Asked { until, queued, .. } => (*until, *queued) = (cx.now + GRANT, false),
            Transmit::Granted { .. } => {
                call.transmit = Transmit::Idle;
                self.shut_gate_if_off_air(cx);
                return self.report_wait("the network ended our transmission", cx);
            }
            Transmit::Idle | Transmit::Settling { .. } => call.transmit = Transmit::Idle,
        }
        self.tx.iter_mut().for_each(|tx| tx.next_demand = cx.now);
    }

    /// The network has taken the channel for a while. It may give the floor back unasked.
    pub(super) fn paused(&mut self, cx: &mut LinkContext) {
        if let Some(call) = self.call.as_mut().filter(|call| call.is_on_air()) {
            let until = cx.now + QUEUED_GRANT;
            call.transmit = Transmit::Asked { priority: 0, until, queued: true };
            self.shut_gate_if_off_air(cx);
            self.tx.iter_mut().for_each(|tx| tx.next_demand = until);
            self.report_wait("the network paused the call", cx);
        }
    }

    /// Times out a transmit demand that the network has not answered.
    pub(super) fn check_demand_timers(&mut self, cx: &mut LinkContext) {
        let has_talker = self.has_talker();
        let Some(call) = &mut self.call else { return };
        match call.transmit {
            Transmit::Settling { until } if self.wake.is_due(until, cx.now) => {
                call.transmit = Transmit::Idle;
            }
            Transmit::Asked { until, queued, .. } if self.wake.is_due(until, cx.now) => {
                call.transmit = Transmit::Idle;
                if !queued && !has_talker {
                    call.must_end = Some("a demand for the floor got no answer");
                }
            }
            _ => {}
        }
        let waits =
            self.tx.as_ref().filter(|it| it.gate == Gate::Shut && self.on_air_since().is_none());
        let since = waits.filter(|tx| self.is_emergency(tx.group, cx)).map(|it| it.waits_since);
        let is_barred = since.is_some_and(|at| self.wake.is_due(at + EMERGENCY_TIMEOUT, cx.now))
            && !self.is_receiving_emergency(cx);
        self.tx.iter_mut().for_each(|tx| tx.is_barred = is_barred);
    }

    pub(super) fn next_floor_command(&mut self, cx: &LinkContext) -> Option<At> {
        let wanted = self.demand_priority(cx);
        let call = self.call.as_mut()?;
        let instance = call.instance?;
        let tx = self.tx.as_mut().filter(|tx| call.is_up_on(tx.group));
        match (call.transmit, tx.zip(wanted)) {
            (Transmit::Granted { at }, None) => {
                let quiet = self.audio.played_out().max(at) + TAIL;
                if !call.is_stopped && !self.wake.is_due(quiet, cx.now) {
                    return None;
                }
                call.transmit = Transmit::Idle;
                Some(At::Cease(instance))
            }
            (Transmit::Asked { .. }, None) if call.must_end.is_none() => {
                call.transmit = Transmit::Idle;
                Some(At::Cease(instance))
            }
            (Transmit::Asked { priority: asked, .. }, Some((_, priority))) if priority <= asked => {
                None
            }
            (Transmit::Idle | Transmit::Asked { .. }, Some((tx, priority))) => {
                self.wake.is_due(tx.next_demand, cx.now).then(|| {
                    tx.next_demand = cx.now + ASK_AGAIN;
                    call.transmit =
                        Transmit::Asked { priority, until: cx.now + GRANT, queued: false };
                    At::Demand { instance, priority }
                })
            }
            _ => None,
        }
    }

    pub(super) fn floor_answered(&mut self, command: &At, answer: Answer, cx: &mut LinkContext) {
        let (At::Demand { instance, .. } | At::Cease(instance)) = *command else { return };
        let has_talker = self.has_talker();
        let Some(call) = self.call.as_mut().filter(|it| it.instance == Some(instance)) else {
            return;
        };
        match (command, answer, call.transmit) {
            (At::Demand { .. }, Answer::Refused(code), Transmit::Asked { .. }) => {
                call.transmit = Transmit::Idle;
                if code != Some(ErrorCode::BUSY) && !has_talker {
                    call.must_end = Some("the radio takes no demand for the floor in it");
                }
                self.report_wait(&answer.to(command), cx);
            }
            // The radio may still be keyed, and hanging up is the only other way to stop it.
            (At::Cease(_), Answer::Refused(_) | Answer::Silence, Transmit::Idle) if !has_talker => {
                call.must_end = Some("the radio did not confirm the end of our transmission");
            }
            _ => {}
        }
    }
}
