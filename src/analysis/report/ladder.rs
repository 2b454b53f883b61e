//! Draws the signalling as arrows between hosts.

use std::collections::BTreeSet;
use std::fmt::{self, Formatter};
use std::net::SocketAddr;

use lmr_capture::reader::name_of;
use lmr_types::markup::Escaped;

use super::chart::{CHARACTER, fitted};
use super::left_out;
use crate::inspect::findings::{Protocol, Signal};

const TIMES: f64 = 70.0;
const STEP: f64 = 22.0;
const MOST_HOSTS: usize = 24;

pub(super) fn draw(f: &mut Formatter<'_>, signals: &[Signal]) -> fmt::Result {
    // A host is an IP address, unless it talks to itself: then it is several, told apart by port.
    let crowded: BTreeSet<_> =
        signals.iter().filter(|it| it.src.ip() == it.dst.ip()).map(|it| it.src.ip()).collect();
    let name = |end: SocketAddr| {
        if crowded.contains(&end.ip()) { name_of(end) } else { end.ip().to_string() }
    };
    let mut hosts = Vec::new();
    let mut column = |end| {
        let name = name(end);
        let known = hosts.iter().position(|it| *it == name);
        known.or_else(|| {
            (hosts.len() < MOST_HOSTS).then(|| hosts.push(name)).map(|()| hosts.len() - 1)
        })
    };
    let arrows: Vec<_> =
        signals.iter().filter_map(|it| Some((it, column(it.src)?, column(it.dst)?))).collect();

    let longest = hosts.iter().map(String::len).max().unwrap_or(0) as f64 * CHARACTER + 20.0;
    let gap = (1000.0 / hosts.len() as f64).max(longest).min(420.0);
    let x = |column: usize| TIMES + longest / 2.0 + gap * column as f64;
    let (width, height) =
        (x(hosts.len().saturating_sub(1)) + longest / 2.0, STEP * (arrows.len() + 1) as f64);
    writeln!(f, r#"<div class="ladder"><svg class="hosts" width="{width:.0}" height="24">"#)?;
    for (column, host) in hosts.iter().enumerate() {
        writeln!(
            f,
            r#"<text class="strong middle" x="{:.0}" y="16">{}</text>"#,
            x(column),
            Escaped(host)
        )?;
    }
    writeln!(
        f,
        r#"</svg><svg id="ladder" role="img" aria-label="Messages between hosts" width="{width:.0}" height="{height}">"#
    )?;
    (0..hosts.len())
        .try_for_each(|it| writeln!(f, r#"<path class="grid" d="M{:.0} 0V{height}"/>"#, x(it)))?;
    for (&(signal, from, to), y) in arrows.iter().zip((1..).map(|row| STEP * f64::from(row))) {
        let (from, to, label) = (x(from), x(to), &signal.label);
        let back = if to < from { 7 } else { -7 };
        let class = if matches!(signal.protocol, Protocol::Mcptt | Protocol::Issi) {
            "floor"
        } else {
            "signal"
        };
        let call = signal.call.map(|id| format!(", call {id}")).unwrap_or_default();
        writeln!(
            f,
            r#"<g class="{class}"><title>packet {}{call}: {}</title><text class="time" x="{}" y="{y}">{}</text><path d="M{from:.0} {y}H{to:.0}l{back} -3v6l{} -3"/><text class="middle" x="{:.0}" y="{}">{}</text></g>"#,
            signal.frame,
            Escaped(label),
            TIMES - 8.0,
            signal.time,
            -back,
            from.midpoint(to),
            y - 5.0,
            Escaped(fitted(label, (to - from).abs().max(gap) + 40.0))
        )?;
    }
    writeln!(f, "</svg></div>")?;
    left_out(f, signals.len(), arrows.len(), "messages, of further hosts,")
}
