//! A replay's result for a person to read.

use lmr_analysis::expect::Check;
use lmr_analysis::replay::outcome::{Call, Outcome};

use crate::cli::counted;

/// Events beyond this many are only counted. `--json` has them all.
const MOST_EVENTS: usize = 40;

pub(super) fn describe(outcome: &Outcome, checks: Option<&Vec<Check>>) -> String {
    let hosts = outcome
        .hosts
        .iter()
        .map(|it| if it == "gateway" { "the writer of the serial log" } else { it });
    let mut lines =
        vec![format!("The gateway stands in for {}.", hosts.collect::<Vec<_>>().join(" and "))];
    let width = outcome.links.iter().map(|link| link.name.chars().count()).max().unwrap_or(0);
    lines.extend(outcome.links.iter().map(|link| match &link.recorded_peers[..] {
        [] => format!("  {:width$}  simulated", link.name),
        peers => format!("  {:width$}  recorded: {}", link.name, peers.join(", ")),
    }));
    lines.extend(outcome.notes.iter().map(|note| format!("note: {note}")));
    for call in &outcome.calls {
        lines.push(String::new());
        describe_call(call, width, &mut lines);
    }
    if !outcome.events.is_empty() {
        lines.push(String::new());
    }
    for event in outcome.events.iter().take(MOST_EVENTS) {
        let place: String = [&event.group, &event.link]
            .into_iter()
            .flatten()
            .map(|name| format!(" {name}"))
            .collect();
        let label = if event.alarm { "ALARM " } else { "" };
        lines.push(format!(
            "{:9.3} s  {label}{}{place}: {}",
            event.time_s, event.event, event.reason
        ));
    }
    lines.extend(
        (outcome.events.len() > MOST_EVENTS)
            .then(|| format!("             and {} more", outcome.events.len() - MOST_EVENTS)),
    );
    let alarms = outcome.events.iter().filter(|event| event.alarm).count();
    lines.extend([
        String::new(),
        format!("{}, {}", counted(outcome.calls.len(), "call"), counted(alarms, "alarm")),
    ]);
    checks.inspect(|checks| describe_verdict(checks, &mut lines));

    // Reasons quote the capture, which must not be able to steer a terminal.
    let plain = |line: &String| line.replace(char::is_control, "\u{fffd}");
    lines.iter().map(plain).collect::<Vec<_>>().join("\n")
}

fn describe_call(call: &Call, width: usize, lines: &mut Vec<String>) {
    let Call { start_s, group, call_type, from, .. } = call;
    lines.push(format!("{start_s:9.3} s  {group}: {call_type} call from {from}"));
    let mut steps = Vec::new();
    for wait in &call.waits {
        steps.push((
            wait.start_s,
            format!("{}: {}", if wait.stopped { "STOPPED" } else { "HELD BACK" }, wait.reason),
        ));
        steps.extend(
            wait.end_s
                .filter(|&end| call.resumed || Some(end) != call.end_s)
                .map(|end| (end, "RESUMED".to_owned())),
        );
    }
    for spurt in &call.spurts {
        let talker = spurt.talker.as_deref().unwrap_or("an unknown talker");
        let unheard = if spurt.unheard > 0 {
            format!(", {} of them unheard", spurt.unheard)
        } else {
            String::new()
        };
        let does = if spurt.start_s.is_some() { "talks" } else { "gives up waiting for the floor" };
        let frames = counted(spurt.frames as usize, "frame");
        steps.push((
            spurt.start_s.unwrap_or(spurt.end_s),
            format!("{talker} {does} on {}: {frames}{unheard}", spurt.link),
        ));
    }
    steps.extend(
        call.end_s
            .zip(call.end_reason.as_ref())
            .map(|(end, reason)| (end, format!("ends: {reason}"))),
    );
    steps.sort_by(|a, b| a.0.total_cmp(&b.0));
    lines.extend(steps.into_iter().map(|(time, step)| format!("{time:9.3} s    {step}")));
    for leg in &call.legs {
        let setup =
            leg.setup_ms.map_or_else(|| "never up".to_owned(), |ms| format!("up in {ms} ms"));
        lines.push(format!(
            "{:15}to {:width$}  {setup}, {}, {}",
            "",
            leg.link,
            counted(leg.frames as usize, "frame"),
            leg.outcome
        ));
    }
}

fn describe_verdict(checks: &[Check], lines: &mut Vec<String>) {
    let misses: Vec<_> = checks.iter().filter(|check| !check.passed).collect();
    for Check { subject, key, expected, actual, .. } in &misses {
        lines.extend([
            String::new(),
            format!("MISSED {subject}: {key}"),
            format!("  expected  {expected}"),
            format!("  actual    {actual}"),
        ]);
    }
    let all = counted(checks.len(), "expectation");
    lines.extend((!misses.is_empty()).then(String::new));
    lines.push(if misses.is_empty() {
        format!("PASSED: {all} met")
    } else {
        format!("FAILED: {} of {all} missed", misses.len())
    });
}
