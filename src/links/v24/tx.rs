//! Puts the core's spurts on the air, one after the other.

use gateway_config::GroupId;
use lmr_link::LinkContext;
use lmr_types::call::{Event, Gate, PartyId, Playback, SpurtInfo};
use lmr_types::journal::{Discard, Kind};

use super::record::Record;
use super::rx::ECHO;
use super::transmission::{Label, Transmission};
use super::words::Unit;
use super::{Line, V24Link};

/// A spurt that the core has started.
pub(super) struct TxSpurt {
    pub(super) group: GroupId,
    party: PartyId,
    spurt: SpurtInfo,
}

pub(super) struct Transmitter {
    turn: TxSpurt,
    pub(super) transmission: Transmission,
}

impl<L: Line> V24Link<L> {
    pub(super) fn play(
        &mut self,
        group: GroupId,
        party: PartyId,
        playback: Playback,
        cx: &mut LinkContext,
    ) {
        let tx = self.tx.as_mut().filter(|it| it.turn.party == party && !it.transmission.ended);
        match (playback, tx) {
            (Playback::Start(spurt), _) => self.waiting = Some(TxSpurt { group, party, spurt }),
            (Playback::Update(spurt), Some(tx)) => tx.turn.spurt = spurt,
            (Playback::Update(spurt), None) => {
                self.waiting.iter_mut().for_each(|it| it.spurt = spurt.clone())
            }
            (Playback::Voice(frame), Some(tx)) => match tx.transmission.push(frame, cx.now) {
                Some(records) => self.send_all(records, cx),
                None => {
                    cx.discard(Discard::Overflow, "voice beyond what the station's line can carry")
                }
            },
            (Playback::Voice(_), None) => {}
            (Playback::End, Some(tx)) => tx.transmission.ended = true,
            (Playback::End, None) => self.waiting = None,
        }
    }

    fn send_all(&mut self, records: Vec<Record>, cx: &mut LinkContext) {
        records.into_iter().for_each(|record| self.line.send(record, cx));
    }

    fn label(&mut self, turn: &TxSpurt, cx: &mut LinkContext) -> Label {
        let group = &self.groups[&turn.group];
        let source = Unit(self.units.of(turn.spurt.talker.as_ref(), cx).unit());
        Label {
            group: group.talkgroup,
            source,
            emergency: cx.table()[group.call_type].p25.priority.emergency,
        }
    }

    /// Sends what is due, and lets the next spurt on when the last has left.
    pub(super) fn advance_tx(&mut self, cx: &mut LinkContext) {
        if let Some(mut tx) = self.tx.take() {
            // A call that has ended leaves its last words labelled as they were.
            if !tx.transmission.ended {
                tx.transmission.label = self.label(&tx.turn, cx);
            }
            while let Some(record) = tx.transmission.pop(cx.now) {
                self.line.send(record, cx);
            }
            let is_urgent = |turn: &TxSpurt| {
                turn.spurt.emergency
                    || cx.table()[self.groups[&turn.group].call_type].is_emergency()
            };
            let yields =
                self.waiting.as_ref().is_some_and(is_urgent) && !tx.transmission.label.emergency;
            let is_done = tx.transmission.is_finished() || yields;
            self.tx = Some(tx);
            if is_done {
                self.stop_tx(|_| true, cx);
            }
        }
        if self.tx.is_none() {
            self.acknowledge(cx);
        }
        if let Some(turn) = self.waiting.take_if(|_| self.tx.is_none()) {
            let label = self.label(&turn, cx);
            if label.emergency && self.heard.as_ref().is_some_and(|heard| !heard.is_echo()) {
                let reason =
                    "a radio is transmitting and cannot be interrupted: it will not hear this";
                cx.record(Kind::RadioState, reason).group(turn.group).alarm(true);
            }
            cx.emit(
                turn.group,
                Event::Gated { party: turn.party, spurt: turn.spurt.id, gate: Gate::Open },
            );
            self.tx = Some(Transmitter { turn, transmission: Transmission::new(label) });
        }
    }

    /// Takes the station off the air at once, if it is on for one of these groups.
    pub(super) fn stop_tx(&mut self, chosen: impl Fn(GroupId) -> bool, cx: &mut LinkContext) {
        let Some(Transmitter { transmission, .. }) = self.tx.take_if(|it| chosen(it.turn.group))
        else {
            return;
        };
        if let unsent @ 1.. = transmission.backlog() {
            cx.discard(
                Discard::NotSent,
                format_args!("the last {unsent} frames of a transmission that was cut off"),
            );
        }
        self.last_sent = Some((transmission.label, cx.now + ECHO));
        self.send_all(transmission.stop(), cx);
    }
}
