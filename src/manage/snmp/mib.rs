//! The objects of `systemd/LMR-GATEWAY-MIB.txt`, and the few of SNMPv2-MIB by which a manager
//! recognises an agent.

use std::collections::BTreeMap;

use async_snmp::{Oid, Value, VarBind};
use bytes::Bytes;
use lmr_types::journal::Kind;

use crate::event::Event;
use crate::status::{LinkState, Status};

/// Under `netSnmpPlaypen`, which is for private use: the project has no enterprise number.
const ROOT: [u32; 10] = [1, 3, 6, 1, 4, 1, 8072, 9999, 9999, 22889];
const NOTIFICATIONS: u32 = 0;
const STATUS: u32 = 1;
const LINK_TABLE: u32 = 2;
const EVENT: u32 = 3;

const SYSTEM: [u32; 7] = [1, 3, 6, 1, 2, 1, 1];

/// In bytes, as the MIB's `LmrText` says.
const LONGEST_TEXT: usize = 255;

pub(super) type View = BTreeMap<Oid, Value>;

#[derive(Default)]
pub(super) struct Counters {
    pub(super) requests_dropped: u64,
    pub(super) traps_dropped: u64,
    pub(super) events_missed: u64,
}

pub(super) fn view(status: &Status, counters: &Counters) -> View {
    let system = [
        (1, text(&format!("lmr-gateway {}", status.version))),
        (2, Value::ObjectIdentifier(ours(&[]))),
        (3, Value::TimeTicks(uptime(status))),
        (5, text(&status.name)),
    ];
    let system = system.map(|(arc, value)| (Oid::from_slice(&SYSTEM).child(arc).child(0), value));
    let mut view = View::from(system);

    let all_calls = status.calls.iter().chain(&status.queue);
    let scalars = [
        text(&status.name),
        text(&status.version),
        gauge(status.groups),
        gauge(status.calls.len()),
        gauge(status.queue.len()),
        gauge(all_calls.filter(|call| call.priority == 0).count()),
        gauge(status.links.iter().filter(|link| link.state == LinkState::Down).count()),
        gauge(status.alarms.iter().filter(|alarm| alarm.active).count()),
        gauge(status.alarms.iter().filter(|alarm| !alarm.acknowledged).count()),
        // A counter is meant to wrap.
        Value::Counter32(counters.requests_dropped as u32),
        Value::Counter32(counters.traps_dropped as u32),
        Value::Counter32(counters.events_missed as u32),
    ];
    view.extend((1..).zip(scalars).map(|(arc, value)| (ours(&[STATUS, arc, 0]), value)));

    for (index, link) in (1..).zip(&status.links) {
        let state = match link.state {
            LinkState::Up => 1,
            LinkState::Down => 2,
            LinkState::OutOfService => 3,
            LinkState::Unknown => 4,
        };
        let row = [
            text(&link.name),
            text(&link.kind),
            Value::Integer(state),
            text(&link.reason),
            gauge(link.channels.unwrap_or(0)),
            gauge(link.channels_in_use),
        ];
        // Column 1 is the index, which is not read.
        let cells = (2..).zip(row);
        view.extend(cells.map(|(column, value)| (ours(&[LINK_TABLE, 1, column, index]), value)));
    }
    view
}

/// The notification that an event makes, if it makes one.
pub(super) fn notification(event: &Event, status: &Status) -> Option<(Oid, Vec<VarBind>)> {
    let arc = match event.event {
        _ if event.alarm => 1,
        Kind::LinkUp => 2,
        _ => return None,
    };
    let (link, group) = (event.link.as_deref(), event.group.as_deref());
    let fields = [event.event.into(), link.unwrap_or(""), group.unwrap_or(""), &event.reason];
    let fields = (1..).zip(fields).map(|(arc, it)| VarBind::new(ours(&[EVENT, arc, 0]), text(it)));
    let name = VarBind::new(ours(&[STATUS, 1, 0]), text(&status.name));
    Some((ours(&[NOTIFICATIONS, arc]), [name].into_iter().chain(fields).collect()))
}

/// In hundredths of a second, wrapping as `TimeTicks` does.
pub(super) fn uptime(status: &Status) -> u32 {
    ((status.time.as_millisecond() - status.started.as_millisecond()).max(0) / 10) as u32
}

pub(super) fn ours(arcs: &[u32]) -> Oid {
    Oid::new(ROOT.iter().chain(arcs).copied())
}

fn gauge(count: usize) -> Value {
    Value::Gauge32(count.try_into().unwrap_or(u32::MAX))
}

/// On one line, since a reason may quote a peer and a trap ends up in somebody's log.
fn text(text: &str) -> Value {
    let text = &text[..text.floor_char_boundary(LONGEST_TEXT)];
    Value::OctetString(Bytes::from(text.replace(char::is_control, " ")))
}
