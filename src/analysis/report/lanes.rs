//! What the timeline shows: a lane for each link, and in it a row for each group or call.

use std::collections::BTreeMap;

use crate::inspect::Findings;
use crate::inspect::findings::{Call, Outcome as Answer};
use crate::replay::outcome::{self, Outcome};

/// The names are those of the style sheet's classes. Later ones are drawn over earlier ones.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub(super) enum Paint {
    Call,
    Emergency,
    Waiting,
    Talk,
    /// A moment at which a call or a talker was stopped, or refused.
    Stop,
}

pub(super) struct Bar {
    pub(super) paint: Paint,
    /// In seconds.
    pub(super) start: f64,
    pub(super) end: f64,
    pub(super) label: String,
}

/// Rows by lane.
pub(super) type Lanes = BTreeMap<(usize, String), BTreeMap<(usize, String), Vec<Bar>>>;

fn add(row: &mut Vec<Bar>, paint: Paint, (start, end): (f64, f64), label: impl ToString) {
    row.push(Bar { paint, start, end: end.max(start), label: label.to_string() });
}

pub(super) fn of_replay(outcome: &Outcome) -> Lanes {
    let last =
        outcome.calls.iter().map(|call| call.end_s.unwrap_or(call.start_s)).fold(0.0, f64::max);
    let mut lanes = Lanes::new();
    for (place, link) in outcome.links.iter().enumerate() {
        for call in &outcome.calls {
            if let Some(leg) = call.legs.iter().find(|leg| leg.link == link.name) {
                let lane = lanes.entry((place, link.name.clone())).or_default();
                draw_leg(lane.entry((0, call.group.clone())).or_default(), call, leg, last);
            }
        }
    }
    lanes
}

fn draw_leg(row: &mut Vec<Bar>, call: &outcome::Call, leg: &outcome::Leg, last: f64) {
    let (paint, end) =
        (if call.emergency { Paint::Emergency } else { Paint::Call }, call.end_s.unwrap_or(last));
    add(row, paint, (call.start_s, end), format!("{}: {}", call.call_type, leg.outcome));
    for wait in &call.waits {
        add(row, Paint::Waiting, (wait.start_s, wait.end_s.unwrap_or(end)), &wait.reason);
        if wait.stopped || call.refused {
            add(row, Paint::Stop, (wait.start_s, wait.start_s), &wait.reason);
        }
    }
    for spurt in call.spurts.iter().filter(|spurt| spurt.link == leg.link) {
        let Some(mut start) = spurt.start_s else { continue };
        let talker = spurt.talker.as_deref().unwrap_or("unknown talker");
        // A radio that stays keyed through a wait is not heard during it.
        for wait in call.waits.iter().filter(|wait| wait.start_s < spurt.end_s) {
            if wait.start_s > start {
                add(row, Paint::Talk, (start, wait.start_s), talker);
            }
            start = start.max(wait.end_s.unwrap_or(end));
        }
        if start < spurt.end_s {
            add(row, Paint::Talk, (start, spurt.end_s), talker);
        }
    }
}

fn lane_name(protocol: impl std::fmt::Display, mut ends: [String; 2]) -> (usize, String) {
    ends.sort();
    (0, format!("{protocol}: {} and {}", ends[0], ends[1]))
}

fn row_of<'a>(lanes: &'a mut Lanes, call: &Call) -> &'a mut Vec<Bar> {
    let lane =
        lanes.entry(lane_name(call.protocol, [call.src, call.dst].map(|end| end.ip().to_string())));
    lane.or_default().entry((call.id, format!("{} {}", call.id, call.to))).or_default()
}

pub(super) fn of_capture(findings: &Findings) -> Lanes {
    let (mut lanes, last) = (Lanes::new(), findings.end.seconds());
    let call_of = |id: Option<usize>| findings.calls.get(id? - 1);
    for call in &findings.calls {
        let (row, start) = (row_of(&mut lanes, call), call.start.seconds());
        let refusal = call.status.filter(|&status| status >= 300);
        let end =
            call.end.map_or(if refusal.is_some() { start } else { last }, |end| end.seconds());
        add(row, Paint::Call, (start, end), format!("from {}", call.from));
        for (index, rank) in call.ranks.iter().enumerate().filter(|(_, rank)| rank.emergency) {
            let until = call.ranks.get(index + 1).map_or(end, |next| next.since.seconds());
            add(
                row,
                Paint::Emergency,
                (rank.since.seconds(), until),
                format!("emergency, from {}", call.from),
            );
        }
        if let Some(why) =
            refusal.map(|status| format!("{status} {}", call.cause.as_deref().unwrap_or_default()))
        {
            add(row, Paint::Stop, (end, end), why);
        }
    }
    for exchange in &findings.floor {
        let Some(row) = call_of(exchange.call).map(|call| row_of(&mut lanes, call)) else {
            continue;
        };
        let (who, start) =
            (exchange.talker.as_deref().unwrap_or("a talker"), exchange.start.seconds());
        if exchange.queued {
            let end = exchange
                .access_ms
                .map(|ms| start + ms / 1e3)
                .or(exchange.end.map(|it| it.seconds()));
            add(
                row,
                Paint::Waiting,
                (start, end.unwrap_or(last)),
                format!("{who} waits for the floor"),
            );
        }
        let denied = (exchange.outcome == Answer::Denied).then_some((start, "is denied"));
        for (at, what) in
            exchange.revoked.map(|it| (it.seconds(), "loses")).into_iter().chain(denied)
        {
            add(row, Paint::Stop, (at, at), format!("{who} {what} the floor"));
        }
    }
    for spurt in &findings.spurts {
        let row = match call_of(spurt.call) {
            Some(call) => row_of(&mut lanes, call),
            None => lanes
                .entry((1, "RTP of no call".to_owned()))
                .or_default()
                .entry((spurt.stream, format!("stream {}", spurt.stream)))
                .or_default(),
        };
        add(
            row,
            Paint::Talk,
            (spurt.start.seconds(), spurt.end.seconds()),
            spurt.talker.as_deref().unwrap_or_default(),
        );
    }
    for over in &findings.overs {
        let lane = lanes
            .entry(lane_name(over.protocol, [&over.src, &over.dst].map(|end| end.to_string())));
        let row = lane
            .or_default()
            .entry((0, format!("group {}", over.group.as_deref().unwrap_or("?"))))
            .or_default();
        let (span, talker) =
            ((over.start.seconds(), over.end.seconds()), over.talker.as_ref().unwrap_or(&over.src));
        add(row, if over.emergency { Paint::Emergency } else { Paint::Call }, span, "");
        add(row, Paint::Talk, span, talker);
    }
    lanes
}
