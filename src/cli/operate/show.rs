//! A running gateway's answers, as tables.

use std::fmt;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use lmr_analysis::table::{self, Column, known, remarks};
use lmr_manage::records::{CallDetail, CallRecord, StoredEvent};
use lmr_manage::status::{Alarm, CallStatus, LinkStatus, Status};

/// In the machine's time zone.
pub(super) fn local(time: Timestamp) -> String {
    time.to_zoned_datetime(TimeZone::system()).strftime("%F %T").to_string()
}

pub(super) fn listing<T>(title: &str, rows: &[T], columns: &[Column<T>]) -> String {
    match rows {
        [] => format!("\n\n{title}: none"),
        _ => fmt::from_fn(|f| table::write(f, title, rows, columns)).to_string(),
    }
}

pub(super) fn status(it: Status) -> String {
    let head = format!("{}, version {}, running since {}", it.name, it.version, local(it.started));
    [head, links(&it.links), calls(&it.calls), queue(&it.queue), alarms(&it.alarms)].concat()
}

pub(super) fn links(rows: &[LinkStatus]) -> String {
    let of = |limit: Option<usize>| known(limit.map(|limit| format!(" of {limit}")));
    listing(
        "Links",
        rows,
        &[
            ("name", &|it| it.name.clone()),
            ("type", &|it| it.kind.clone()),
            ("state", &|it| it.state.to_string()),
            ("since", &|it| local(it.since)),
            (">channels", &|it| format!("{}{}", it.channels_in_use, of(it.channels))),
            ("why", &|it| it.reason.clone()),
        ],
    )
}

pub(super) fn calls(rows: &[CallStatus]) -> String {
    live("Calls", rows)
}

pub(super) fn queue(rows: &[CallStatus]) -> String {
    live("Queue", rows)
}

fn live(title: &str, rows: &[CallStatus]) -> String {
    let heard_on = |call: &CallStatus| {
        remarks(call.legs.iter().map(|leg| (leg.listeners > 0).then(|| leg.link.clone())))
    };
    listing(
        title,
        rows,
        &[
            (">call", &|it| it.call.to_string()),
            ("group", &|it| it.group.clone()),
            ("type", &|it| it.call_type.clone()),
            ("started", &|it| local(it.started)),
            ("queued", &|it| known(it.queued.map(local))),
            ("caller", &|it| known(it.caller.as_ref())),
            ("talker", &|it| known(it.talker.as_ref())),
            ("heard on", &heard_on),
            ("parties", &|it| remarks(it.parties.iter().map(|party| Some(party.to_string())))),
        ],
    )
}

pub(super) fn alarms(rows: &[Alarm]) -> String {
    let state = |it: &Alarm| {
        let holds = if it.active { "holds" } else { "over" };
        remarks([Some(holds.to_owned()), it.acknowledged.then(|| "acknowledged".to_owned())])
    };
    listing(
        "Alarms",
        rows,
        &[
            (">id", &|it| it.id.to_string()),
            ("last", &|it| local(it.last)),
            (">times", &|it| it.count.to_string()),
            ("state", &state),
            ("event", &|it| <&str>::from(it.event).to_owned()),
            ("link", &|it| known(it.link.as_ref())),
            ("group", &|it| known(it.group.as_ref())),
            ("why", &|it| it.reason.clone()),
        ],
    )
}

pub(super) fn records(rows: &[CallRecord]) -> String {
    let seconds = |it: &CallRecord| Some(it.ended?.duration_since(it.started).as_secs_f64());
    let notes = |it: &CallRecord| {
        let waits = it.waits.iter().map(|wait| {
            let how = if wait.stopped { "stopped by" } else { "queued behind" };
            Some(format!("{how} {}", wait.rival))
        });
        let flags = [(it.delivered == Some(false), "not whole"), (it.recorded, "recorded")];
        remarks(flags.map(|(is, word)| is.then(|| word.to_owned())).into_iter().chain(waits))
    };
    listing(
        "Calls",
        rows,
        &[
            (">call", &|it| it.call.to_string()),
            ("started", &|it| local(it.started)),
            (">seconds", &|it| known(seconds(it).map(|it| format!("{it:.1}")))),
            ("group", &|it| it.group.clone()),
            ("type", &|it| it.call_type.clone()),
            ("caller", &|it| known(it.caller.as_ref())),
            ("remarks", &notes),
        ],
    )
}

pub(super) fn record(call: CallDetail) -> String {
    let spurts = listing(
        "Talk spurts",
        &call.spurts,
        &[
            (">spurt", &|it| it.spurt.to_string()),
            ("granted", &|it| known(it.started.map(local))),
            ("link", &|it| it.link.clone()),
            ("talker", &|it| known(it.talker.as_ref())),
            (">frames", &|it| known(it.frames)),
            (">unheard", &|it| known(it.unheard)),
            (">recorded ms", &|it| it.recorded_ms.to_string()),
        ],
    );
    let legs = listing(
        "Legs",
        &call.legs,
        &[
            ("link", &|it| it.link.clone()),
            (">set-up ms", &|it| known(it.setup_ms.map(|it| format!("{it:.1}")))),
            (">frames", &|it| known(it.frames)),
            (">dropped", &|it| known(it.dropped)),
            ("outcome", &|it| known(it.outcome.as_ref())),
        ],
    );
    let more =
        if call.truncated { "\n\nThere is more: page through it with `log --call`." } else { "" };
    [&records(&[call.record]), &spurts, &legs, &events(&call.events), more].concat()
}

pub(super) fn events(rows: &[StoredEvent]) -> String {
    listing(
        "Events",
        rows,
        &[
            (">id", &|it| it.id.to_string()),
            ("time", &|it| local(it.event.time)),
            ("event", &|it| <&str>::from(it.event.event).to_owned()),
            ("alarm", &|it| known(it.event.alarm.then_some("alarm"))),
            ("group", &|it| known(it.event.group.as_ref())),
            ("link", &|it| known(it.event.link.as_ref())),
            ("operator", &|it| known(it.event.operator.as_ref())),
            ("why", &|it| it.event.reason.clone()),
        ],
    )
}
