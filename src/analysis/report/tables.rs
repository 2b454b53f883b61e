//! The parts of the page that are words and numbers.

use std::fmt::{self, Display, Formatter};

use base64::display::Base64Display;
use base64::engine::general_purpose::STANDARD;
use lmr_types::markup::Escaped;

use super::left_out;
use crate::expect::Check;
use crate::inspect::Findings;
use crate::replay::outcome::Outcome;

const MOST_ROWS: usize = 500;

enum Cell<'a> {
    Text(String),
    Number(String),
    /// Milliseconds, with a bar that is full at the second value.
    Gauge(f64, f64),
    Audio(&'a [u8]),
}

fn text<'a>(value: Option<impl Display>) -> Cell<'a> {
    Cell::Text(value.map(|it| it.to_string()).unwrap_or_default())
}

fn number<'a>(value: impl Display) -> Cell<'a> {
    Cell::Number(value.to_string())
}

fn seconds<'a>(value: f64) -> Cell<'a> {
    number(format_args!("{value:.3} s"))
}

/// Each row says whether it is to stand out.
fn table<'a, const N: usize>(
    f: &mut Formatter<'_>,
    headings: [&str; N],
    mut rows: impl Iterator<Item = (bool, [Cell<'a>; N])>,
) -> fmt::Result {
    f.write_str("<table><tr>")?;
    headings.iter().try_for_each(|heading| write!(f, "<th>{heading}"))?;
    for (stands_out, cells) in rows.by_ref().take(MOST_ROWS) {
        f.write_str(if stands_out { "\n<tr class=\"alert\">" } else { "\n<tr>" })?;
        cells.into_iter().try_for_each(|cell| match cell {
            Cell::Text(text) => write!(f, "<td>{}", Escaped(text)),
            Cell::Number(text) => write!(f, "<td class=\"number\">{}", Escaped(text)),
            Cell::Gauge(ms, full) => {
                write!(
                    f,
                    "<td class=\"gauge\"><i style=\"width:{:.0}px\"></i>{ms:.1} ms",
                    1.0 + 90.0 * ms / full
                )
            }
            Cell::Audio(wav) => {
                write!(
                    f,
                    "<td><audio controls src=\"data:audio/wav;base64,{}\"></audio>",
                    Base64Display::new(wav, &STANDARD)
                )
            }
        })?;
    }
    writeln!(f, "</table>")?;
    left_out(f, rows.count(), 0, "rows")
}

pub(super) fn summary(
    f: &mut Formatter<'_>,
    findings: &Findings,
    replay: Option<(&Outcome, &[Check])>,
) -> fmt::Result {
    let lost = findings.streams.iter().map(|stream| stream.missing as usize).sum();
    let mut figures = match replay {
        Some((Outcome { calls, events, .. }, _)) => vec![
            ("calls", calls.len(), false),
            ("emergencies", calls.iter().filter(|call| call.emergency).count(), false),
            ("pre-emptions", calls.iter().map(|call| call.rivals(true).len()).sum(), false),
            ("alarms", events.iter().filter(|event| event.alarm).count(), true),
        ],
        None => vec![
            ("calls", findings.calls.len(), false),
            ("spurts and overs", findings.spurts.len() + findings.overs.len(), false),
            ("RTP streams", findings.streams.len(), false),
        ],
    };
    figures.push(("packets lost", lost, true));
    f.write_str("<div class=\"figures\">")?;
    if let Some((_, checks @ [_, ..])) = replay {
        let met = checks.iter().filter(|check| check.passed).count();
        let (class, verdict) =
            if met == checks.len() { ("good", "PASSED") } else { ("alert", "FAILED") };
        write!(
            f,
            "<p class=\"{class}\"><b>{verdict}</b>{met} of {} expectations met</p>",
            checks.len()
        )?;
    }
    for (name, count, is_bad) in figures {
        write!(
            f,
            "<p class=\"{}\"><b>{count}</b>{name}</p>",
            if is_bad && count > 0 { "alert" } else { "" }
        )?;
    }
    writeln!(f, "</div>")?;
    let omissions = findings.report.iter().flat_map(|report| &report.omissions);
    let mut notes =
        replay.iter().flat_map(|(it, _)| &it.notes).chain(&findings.warnings).chain(omissions);
    notes.try_for_each(|note| writeln!(f, "<p class=\"note\">{}</p>", Escaped(note)))
}

/// The misses come first.
pub(super) fn checks(f: &mut Formatter<'_>, checks: &[Check]) -> fmt::Result {
    let (met, missed): (Vec<_>, Vec<_>) = checks.iter().partition(|check| check.passed);
    let row = |it: &&Check| {
        (!it.passed, [&it.subject, &it.key, &it.expected, &it.actual].map(|it| text(Some(it))))
    };
    let headings = ["about", "key", "expected", "actual"];
    if !missed.is_empty() {
        table(f, headings, missed.iter().map(row))?;
    }
    write!(f, "<details><summary>{} met</summary>", met.len())?;
    table(f, headings, met.iter().map(row))?;
    writeln!(f, "</details>")
}

pub(super) fn legs(f: &mut Formatter<'_>, outcome: &Outcome) -> fmt::Result {
    let legs =
        || outcome.calls.iter().flat_map(|call| call.legs.iter().map(move |leg| (call, leg)));
    let full =
        legs().map(|(_, leg)| leg.delay_ms.max(leg.setup_ms.unwrap_or(0.0))).fold(100.0, f64::max);
    let rows = legs().map(|(call, leg)| {
        let [group, call_type, link, outcome] =
            [&call.group, &call.call_type, &leg.link, &leg.outcome].map(|it| text(Some(it)));
        let setup = leg.setup_ms.map_or_else(|| text(Some("never up")), |ms| Cell::Gauge(ms, full));
        let delay = Cell::Gauge(leg.delay_ms, full);
        (
            !leg.delivered,
            [
                seconds(call.start_s),
                group,
                call_type,
                link,
                setup,
                delay,
                number(leg.frames),
                outcome,
            ],
        )
    });
    table(
        f,
        ["start", "group", "type", "leg", "set-up", "speech held", "frames out", "outcome"],
        rows,
    )
}

pub(super) fn events(f: &mut Formatter<'_>, outcome: &Outcome) -> fmt::Result {
    let rows = outcome.events.iter().map(|it| {
        let (group, link) = (text(it.group.as_ref()), text(it.link.as_ref()));
        (it.alarm, [seconds(it.time_s), text(Some(it.event)), group, link, text(Some(&it.reason))])
    });
    table(f, ["time", "event", "group", "link", "reason"], rows)
}

pub(super) fn speech(f: &mut Formatter<'_>, findings: &Findings) -> fmt::Result {
    let spurts = findings.spurts.iter().map(|it| {
        let stream = findings.streams.get(it.stream - 1);
        let hop = stream.map(|it| format!("{} to {}, {}", it.src, it.dst, it.codec));
        ((it.start, it.end), &it.talker, hop, (it.emergency, it.encrypted), &it.audio)
    });
    let overs = findings.overs.iter().map(|it| {
        let hop = format!("{} to {}, {}", it.src, it.dst, it.protocol);
        ((it.start, it.end), &it.talker, Some(hop), (it.emergency, it.encrypted), &it.audio)
    });
    let mut all: Vec<_> = spurts.chain(overs).collect();
    all.sort_by_key(|it| it.0);
    let rows = all.into_iter().map(|((start, end), talker, hop, (emergency, encrypted), audio)| {
        let sound = audio
            .as_deref()
            .map_or_else(|| text(Some(if encrypted { "encrypted" } else { "none" })), Cell::Audio);
        let (start, end) = (start.seconds(), end.seconds());
        (
            emergency,
            [
                seconds(start),
                seconds(end - start),
                text(talker.as_ref()),
                text(hop),
                text(emergency.then_some("emergency")),
                sound,
            ],
        )
    });
    table(f, ["start", "length", "talker", "hop", "", "audio"], rows)
}

pub(super) fn notices(f: &mut Formatter<'_>, findings: &Findings) -> fmt::Result {
    let rows = findings.notices.iter().map(|it| {
        (
            it.emergency,
            [
                seconds(it.time.seconds()),
                text(it.from.as_ref()),
                text(it.to.as_ref()),
                text(Some(&it.what)),
            ],
        )
    });
    table(f, ["time", "from", "to", "message"], rows)
}
