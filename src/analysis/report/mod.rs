//! One self-contained HTML page about a capture or a replay.
//!
//! It has no script and fetches nothing, and its policy forbids both. Whatever came from a capture
//! goes through [`Escaped`] as well.

mod chart;
mod ladder;
mod lanes;
mod plots;
mod tables;
mod timeline;

use std::fmt::{self, Display, Formatter};

use lmr_types::markup::Escaped;

use super::expect::Check;
use super::inspect::Findings;
use super::replay::outcome::Outcome;

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; media-src data:";

pub struct Report<'a> {
    /// The capture's name.
    pub title: &'a str,
    /// Of the capture or, for a replay, of what went into and out of the gateway.
    pub findings: &'a Findings,
    pub replay: Option<(&'a Outcome, &'a [Check])>,
}

impl Display for Report<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { title, findings, replay } = *self;
        let (title, command) =
            (Escaped(title), if replay.is_some() { "replay" } else { "inspect" });
        write!(
            f,
            "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <title>{title}</title>\n<style>\n{}</style>\n\
             <header><p>lmr-gateway {command}</p><h1>{title}</h1></header>\n<main>\n",
            include_str!("style.css")
        )?;
        tables::summary(f, findings, replay)?;
        let lanes =
            replay.map_or_else(|| lanes::of_capture(findings), |(it, _)| lanes::of_replay(it));
        section(f, "Timeline", !lanes.is_empty(), |f| timeline::draw(f, &lanes))?;
        if let Some((outcome, checks)) = replay {
            section(f, "Expectations", !checks.is_empty(), |f| tables::checks(f, checks))?;
            section(f, "Set-up and delay", !outcome.calls.is_empty(), |f| {
                tables::legs(f, outcome)
            })?;
            section(f, "Alarms and drops", !outcome.events.is_empty(), |f| {
                tables::events(f, outcome)
            })?;
        }
        let has_speech = !(findings.spurts.is_empty() && findings.overs.is_empty());
        section(f, "Speech", has_speech, |f| tables::speech(f, findings))?;
        section(f, "Status, text and positions", !findings.notices.is_empty(), |f| {
            tables::notices(f, findings)
        })?;
        section(f, "Delay variation and loss", !findings.streams.is_empty(), |f| {
            plots::draw(f, &findings.streams)
        })?;
        let signals = findings.report.as_ref().map_or(&[][..], |report| &report.signals);
        section(f, "Signalling", !signals.is_empty(), |f| ladder::draw(f, signals))?;
        f.write_str("</main>\n</html>\n")
    }
}

fn section(
    f: &mut Formatter<'_>,
    heading: &str,
    has_content: bool,
    content: impl FnOnce(&mut Formatter<'_>) -> fmt::Result,
) -> fmt::Result {
    if has_content {
        writeln!(f, "<section><h2>{heading}</h2>")?;
        content(f)?;
        writeln!(f, "</section>")?;
    }
    Ok(())
}

/// Says how many of `count` things a limit has left out, if any.
fn left_out(f: &mut Formatter<'_>, count: usize, most: usize, what: &str) -> fmt::Result {
    match count.saturating_sub(most) {
        0 => Ok(()),
        more => writeln!(
            f,
            "<p class=\"note\">{more} more {what} are not shown; <code>--json</code> has them.</p>"
        ),
    }
}
