//! The alarms that want attention, and how each link was last heard of.

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;
use lmr_types::journal::Kind;

use super::event::Event;
use super::status::{Alarm, LinkState};

/// Beyond this the oldest that no longer holds is let go. The records keep it.
const MOST_ALARMS: usize = 1000;

/// A kind of event on a link and a group.
type Subject = (&'static str, Option<String>, Option<String>);

#[derive(Default)]
pub(super) struct AlarmTable {
    alarms: BTreeMap<u64, Alarm>,
    ids: HashMap<Subject, u64>,
    last_id: u64,
    links: HashMap<String, (LinkState, Timestamp, String)>,
}

/// Whether an alarm of this kind holds until something says that it is over.
fn lasts(kind: Kind) -> bool {
    use Kind::*;
    let of_a_link = matches!(kind, LinkDown | NameUnresolved | Registration | Affiliation);
    let of_a_pair = matches!(kind, Unprotected | SplitBrain);
    of_a_link
        || of_a_pair
        || matches!(
            kind,
            EmergencyState | Overload | Storage | StateUnsaved | ReloadRefused | Webhook
        )
}

fn subject(kind: Kind, link: &Option<String>, group: &Option<String>) -> Subject {
    (kind.into(), link.clone(), group.clone())
}

impl AlarmTable {
    pub(super) fn take(&mut self, event: &Event) {
        let state = match event.event {
            Kind::LinkUp => Some(LinkState::Up),
            Kind::LinkDown => Some(LinkState::Down),
            _ => None,
        };
        if let Some((state, link)) = state.zip(event.link.clone()) {
            let since =
                self.links.get(&link).filter(|it| it.0 == state).map_or(event.time, |it| it.1);
            self.links.insert(link, (state, since, event.reason.clone()));
        }
        let mended = match event.event {
            _ if event.alarm => return self.raise(event),
            Kind::LinkUp => Kind::LinkDown,
            Kind::NameResolved => Kind::NameUnresolved,
            Kind::Reloaded => Kind::ReloadRefused,
            kind if lasts(kind) => kind,
            _ => return,
        };
        if let Some(&id) = self.ids.get(&subject(mended, &event.link, &event.group)) {
            self.change(id, |alarm| alarm.active = false);
        }
    }

    fn raise(&mut self, &Event { time, event, ref link, ref group, ref reason, .. }: &Event) {
        let id = *self.ids.entry(subject(event, link, group)).or_insert(self.last_id + 1);
        self.last_id = self.last_id.max(id);
        let (first, count) = self.alarms.get(&id).map_or((time, 1), |it| (it.first, it.count + 1));
        let (link, group, reason, active) =
            (link.clone(), group.clone(), reason.clone(), lasts(event));
        self.alarms.insert(
            id,
            Alarm {
                id,
                event,
                link,
                group,
                reason,
                first,
                last: time,
                count,
                active,
                acknowledged: false,
            },
        );
        if self.alarms.len() > MOST_ALARMS {
            let oldest =
                self.alarms.values().min_by_key(|alarm| (alarm.active, alarm.last)).map(|it| it.id);
            oldest.and_then(|id| {
                self.change(id, |alarm| (alarm.active, alarm.acknowledged) = (false, true))
            });
        }
    }

    /// An alarm leaves the table once it is over and has been acknowledged.
    fn change(&mut self, id: u64, change: impl FnOnce(&mut Alarm)) -> Option<Alarm> {
        let alarm = self.alarms.get_mut(&id)?;
        change(alarm);
        if alarm.active || !alarm.acknowledged {
            return Some(alarm.clone());
        }
        self.ids.remove(&subject(alarm.event, &alarm.link, &alarm.group));
        self.alarms.remove(&id)
    }

    pub(super) fn acknowledge(&mut self, id: u64) -> Option<Alarm> {
        self.change(id, |alarm| alarm.acknowledged = true)
    }

    /// What was known of a link or group no longer applies: it is gone, or starts anew.
    pub(super) fn forget(&mut self, link: Option<&str>, group: Option<&str>) {
        let is_its = |it: &&Alarm| {
            (link.is_some() && it.link.as_deref() == link)
                || (group.is_some() && it.group.as_deref() == group)
        };
        for id in self.alarms.values().filter(is_its).map(|alarm| alarm.id).collect::<Vec<_>>() {
            self.change(id, |alarm| alarm.active = false);
        }
        if let Some(link) = link {
            self.links
                .insert(link.to_owned(), (LinkState::Unknown, Timestamp::now(), String::new()));
        }
    }

    /// The latest first.
    pub(super) fn alarms(&self) -> Vec<Alarm> {
        let mut alarms: Vec<_> = self.alarms.values().cloned().collect();
        alarms.sort_by_key(|alarm| std::cmp::Reverse(alarm.last));
        alarms
    }

    pub(super) fn link(&self, name: &str) -> Option<(LinkState, Timestamp, String)> {
        self.links.get(name).cloned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on_cab(kind: Kind, alarm: bool) -> Event {
        Event { link: Some("cab".to_owned()), ..Event::now(kind, alarm, "why") }
    }

    fn shown(alarm_table: &AlarmTable) -> Vec<(u64, bool, bool)> {
        alarm_table.alarms().iter().map(|it| (it.count, it.active, it.acknowledged)).collect()
    }

    #[test]
    fn an_alarm_stays_until_it_is_both_over_and_acknowledged_and_a_repeat_wants_attention_again() {
        let mut alarm_table = AlarmTable::default();
        alarm_table.take(&on_cab(Kind::LinkDown, true));
        alarm_table.acknowledge(1);
        assert_eq!(shown(&alarm_table), [(1, true, true)]);
        alarm_table.take(&on_cab(Kind::LinkDown, true));
        alarm_table.take(&on_cab(Kind::LinkUp, false));
        assert_eq!(shown(&alarm_table), [(2, false, false)]);
        alarm_table.acknowledge(1);
        assert_eq!(
            (shown(&alarm_table), alarm_table.link("cab").unwrap().0),
            (vec![], LinkState::Up)
        );
    }

    #[test]
    fn a_flood_of_passing_alarms_does_not_push_out_one_that_holds() {
        let mut alarm_table = AlarmTable::default();
        alarm_table.take(&on_cab(Kind::LinkDown, true));
        for group in 0..2 * MOST_ALARMS {
            alarm_table
                .take(&Event { group: Some(group.to_string()), ..on_cab(Kind::LegLate, true) });
        }
        assert_eq!((alarm_table.alarms().len(), alarm_table.ids.len()), (MOST_ALARMS, MOST_ALARMS));
        assert!(alarm_table.alarms().iter().any(|alarm| alarm.active));
    }
}
