//! Puts the core's spurts on the air, one after the other.

use gateway_config::GroupId;
use lmr_link::Io;
use lmr_types::call::{Event, Gate, PartyId, Playback, SpurtInfo};
use lmr_types::journal::{Discard, Kind};

use super::hearing::ECHO;
use super::record::Record;
use super::transmission::{Label, Transmission};
use super::words::Unit;
use super::{Line, V24Link};

/// A spurt that the core has started.
pub(super) struct Turn {
    pub(super) group: GroupId,
    party: PartyId,
    spurt: SpurtInfo,
}

pub(super) struct Sending {
    turn: Turn,
    pub(super) transmission: Transmission,
}

impl<L: Line> V24Link<L> {
    pub(super) fn play(&mut self, group: GroupId, party: PartyId, playback: Playback, io: &mut Io) {
        let sending =
            self.sending.as_mut().filter(|it| it.turn.party == party && !it.transmission.ended);
        match (playback, sending) {
            (Playback::Start(spurt), _) => self.waiting = Some(Turn { group, party, spurt }),
            (Playback::Update(spurt), Some(sending)) => sending.turn.spurt = spurt,
            (Playback::Update(spurt), None) => {
                self.waiting.iter_mut().for_each(|it| it.spurt = spurt.clone())
            }
            (Playback::Voice(frame), Some(sending)) => {
                match sending.transmission.push(frame, io.now) {
                    Some(records) => self.send_all(records, io),
                    None => io.discard(
                        Discard::Overflow,
                        "voice beyond what the station's line can carry",
                    ),
                }
            }
            (Playback::Voice(_), None) => {}
            (Playback::End, Some(sending)) => sending.transmission.ended = true,
            (Playback::End, None) => self.waiting = None,
        }
    }

    fn send_all(&mut self, records: Vec<Record>, io: &mut Io) {
        records.into_iter().for_each(|record| self.line.send(record, io));
    }

    fn label(&mut self, turn: &Turn, io: &mut Io) -> Label {
        let group = &self.groups[&turn.group];
        let source = Unit(self.units.of(turn.spurt.talker.as_ref(), io).unit());
        Label {
            group: group.talkgroup,
            source,
            emergency: io.table()[group.call_type].p25.priority.emergency,
        }
    }

    /// Sends what is due, and lets the next spurt on when the last has left.
    pub(super) fn advance_sending(&mut self, io: &mut Io) {
        if let Some(mut sending) = self.sending.take() {
            // A call that has ended leaves its last words labelled as they were.
            if !sending.transmission.ended {
                sending.transmission.label = self.label(&sending.turn, io);
            }
            while let Some(record) = sending.transmission.pop(io.now) {
                self.line.send(record, io);
            }
            let is_urgent = |turn: &Turn| {
                turn.spurt.emergency
                    || io.table()[self.groups[&turn.group].call_type].is_emergency()
            };
            let yields = self.waiting.as_ref().is_some_and(is_urgent)
                && !sending.transmission.label.emergency;
            let is_done = sending.transmission.is_finished() || yields;
            self.sending = Some(sending);
            if is_done {
                self.stop_sending(|_| true, io);
            }
        }
        if self.sending.is_none() {
            self.acknowledge(io);
        }
        if let Some(turn) = self.waiting.take_if(|_| self.sending.is_none()) {
            let label = self.label(&turn, io);
            if label.emergency && self.heard.as_ref().is_some_and(|heard| !heard.is_echo()) {
                let reason =
                    "a radio is transmitting and cannot be interrupted: it will not hear this";
                io.record(Kind::RadioState, reason).group(turn.group).alarm(true);
            }
            io.emit(
                turn.group,
                Event::Gated { party: turn.party, spurt: turn.spurt.id, gate: Gate::Open },
            );
            self.sending = Some(Sending { turn, transmission: Transmission::new(label) });
        }
    }

    /// Takes the station off the air at once, if it is on for one of these groups.
    pub(super) fn stop_sending(&mut self, chosen: impl Fn(GroupId) -> bool, io: &mut Io) {
        let Some(Sending { transmission, .. }) = self.sending.take_if(|it| chosen(it.turn.group))
        else {
            return;
        };
        if let unsent @ 1.. = transmission.backlog() {
            io.discard(
                Discard::NotSent,
                format_args!("the last {unsent} frames of a transmission that was cut off"),
            );
        }
        self.last_sent = Some((transmission.label, io.now + ECHO));
        self.send_all(transmission.stop(), io);
    }
}
