//! Radios' emergency alarms: raising the call, acknowledging them, and handling their cancel.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use gateway_config::GroupId;
use lmr_link::LinkContext;
use lmr_types::call::{Event, ShortMessage, ShortMessageContent};
use lmr_types::clock::Instant;
use lmr_types::journal::{Discard, Kind};
use lmr_types::railway::Report;

use super::record::Record;
use super::signalling::{Alarm, Block, Signal};
use super::words::{Talkgroup, Unit};
use super::{Line, V24Link};

/// A radio repeats an alarm or a cancel. Within this time that is the same one.
const SAME_SIGNAL: Duration = Duration::from_secs(30);

/// A radio sends a few copies in a row, and hears nothing until it has unkeyed.
const TURNAROUND: Duration = Duration::from_millis(100);

/// The most radios that are remembered for any one purpose.
const MOST_RADIOS: usize = 256;

#[derive(Default)]
pub(super) struct Alarms {
    /// Newest first.
    recent: VecDeque<(Signal, Instant)>,
    /// The radios that are owed an acknowledgement, each with its time.
    unacknowledged: VecDeque<(Unit, Instant)>,
}

impl Alarms {
    /// Returns whether the signal is new. After an alarm a cancel is new again, and the reverse.
    fn is_news(&mut self, signal: Signal, now: Instant) -> bool {
        self.recent.retain(|&(earlier, at)| {
            let is_undone = match (earlier, signal) {
                (Signal::Alarm(alarm), Signal::Cancel { source, .. })
                | (Signal::Cancel { source, .. }, Signal::Alarm(alarm)) => {
                    alarm.source == Some(source)
                }
                _ => false,
            };
            !is_undone && now.since(at) < SAME_SIGNAL
        });
        let is_news = self.recent.iter().all(|&(earlier, _)| earlier != signal);
        if is_news {
            self.recent.truncate(MOST_RADIOS);
            self.recent.push_front((signal, now));
        }
        is_news
    }

    fn owe_acknowledgement(&mut self, unit: Unit, cx: &mut LinkContext) {
        if self.unacknowledged.iter().any(|&(owed, _)| owed == unit) {
            return;
        }
        if self.unacknowledged.len() >= MOST_RADIOS {
            return cx.discard(Discard::Overflow, "the acknowledgement of an emergency alarm");
        }
        self.unacknowledged.push_back((unit, cx.now + TURNAROUND));
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.unacknowledged.front().map(|&(_, due)| due)
    }
}

/// Who has made a group's present call an emergency. It stays one until all of them have cancelled.
#[derive(Default)]
pub(super) struct Declarers {
    radios: BTreeSet<Unit>,
    /// Somebody who cannot cancel here: on another link, or without a unit id.
    pub(super) has_others: bool,
}

impl Declarers {
    /// `was_emergency`: the call was one before this.
    pub(super) fn add(&mut self, unit: Option<Unit>, was_emergency: bool) {
        self.has_others |= was_emergency && self.radios.is_empty();
        match unit.filter(|_| self.radios.len() < MOST_RADIOS) {
            Some(unit) => _ = self.radios.insert(unit),
            None => self.has_others = true,
        }
    }
}

impl<L: Line> V24Link<L> {
    pub(super) fn handle_signal(&mut self, block: &Block, cx: &mut LinkContext) {
        match Signal::decode(block) {
            Some(Signal::Alarm(alarm)) => self.handle_alarm(alarm, cx),
            Some(Signal::Cancel { group, source }) => self.handle_cancel(group, source, cx),
            Some(Signal::Acknowledgement { .. } | Signal::Deny { .. }) | None => {}
        }
    }

    fn handle_alarm(&mut self, alarm: Alarm, cx: &mut LinkContext) {
        let id = alarm.group.and_then(|it| self.by_talkgroup.get(&it)).copied();
        // An acknowledgement stops the radio trying, so one that calls nobody here is left to others.
        if let Some(unit) = alarm.source.filter(|_| id.is_some()) {
            self.alarms.owe_acknowledgement(unit, cx);
        }
        if !self.alarms.is_news(Signal::Alarm(alarm), cx.now) {
            return;
        }
        let talker = self.talker(alarm.source, cx);
        let what = if alarm.man_down { "a man-down alarm" } else { "an emergency alarm" };
        let whither = if id.is_some() { "" } else { ", on a talkgroup that no group has" };
        cx.record(Kind::EmergencyAlert, format_args!("{what} was raised{whither}"))
            .talker(talker.as_ref())
            .alarm(true)
            .group = id;
        if let Some(id) = id {
            self.declare_emergency(id, alarm.source, cx);
        }
        cx.raise_alert(id, talker);
    }

    pub(super) fn declare_emergency(
        &mut self,
        id: GroupId,
        unit: Option<Unit>,
        cx: &mut LinkContext,
    ) {
        self.make_room(id, Some(cx.table().emergency().id), cx);
        let talker = self.talker(unit, cx);
        if let Some(group) = self.groups.get_mut(&id) {
            group.note_declarer(unit, cx);
            group.hang_time_call.declare_emergency(talker, cx);
        }
    }

    fn handle_cancel(&mut self, talkgroup: Option<Talkgroup>, unit: Unit, cx: &mut LinkContext) {
        let declared = || {
            let mut active = self.active.iter().copied();
            active.find(|id| {
                self.groups.get(id).is_some_and(|it| it.declarers.radios.contains(&unit))
            })
        };
        let named = talkgroup.map(|it| self.by_talkgroup.get(&it).copied());
        let id = named.unwrap_or_else(declared);
        if id.is_some() || talkgroup.is_none() {
            self.alarms.owe_acknowledgement(unit, cx);
        }
        if let Some(id) = id {
            self.withdraw_declaration(id, unit, cx);
        }
        if !self.alarms.is_news(Signal::Cancel { group: talkgroup, source: unit }, cx.now) {
            return;
        }
        let talker = self.talker(Some(unit), cx);
        cx.record(Kind::EmergencyAlert, "an emergency alarm was cancelled")
            .talker(talker.as_ref())
            .group = id;
        // The railway services log a refusal themselves.
        let who = talker.as_ref().map(|it| it.identity.clone());
        let has_ended =
            cx.report(Report::EndAlert { who, group: None, is_authorised: false }).is_ok();
        if let Some(id) = id.filter(|_| has_ended) {
            cx.emit(
                id,
                Event::ShortMessage(ShortMessage::new(talker, ShortMessageContent::AlertCancelled)),
            );
        }
    }

    fn withdraw_declaration(&mut self, id: GroupId, unit: Unit, cx: &mut LinkContext) {
        let talker = self.talker(Some(unit), cx);
        let Some(group) = self.groups.get_mut(&id) else { return };
        let Declarers { radios, has_others } = &mut group.declarers;
        let Some(party) = group.hang_time_call.party().filter(|_| radios.remove(&unit)) else {
            return;
        };
        if *has_others || !radios.is_empty() {
            let why = "somebody else has declared an emergency too";
            cx.record(Kind::CancelRefused, why).group(id).talker(talker.as_ref());
        } else {
            // From now on the normal hang time applies to the call.
            group.hang_time_call.declare(None, None, cx);
            cx.emit(
                id,
                Event::Cancelled { by: Some(party), signalled_type: cx.table().emergency().id },
            );
        }
    }

    /// Sends the acknowledgements that are due. The station must not be sending voice.
    pub(super) fn acknowledge(&mut self, cx: &mut LinkContext) {
        while let Some((target, _)) =
            self.alarms.unacknowledged.pop_front_if(|(_, due)| *due <= cx.now)
        {
            self.line.send(Record::Signalling(Signal::Acknowledgement { target }.encode()), cx);
        }
    }
}
