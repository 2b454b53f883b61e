//! Draws each stream's delay variation and loss over time.

use std::fmt::{self, Formatter};

use lmr_types::markup::Escaped;

use super::chart::{Axis, round_up};
use super::left_out;
use crate::inspect::findings::Stream;

const MOST_STREAMS: usize = 60;
const WIDTH: f64 = 520.0;
const LEFT: f64 = 52.0;
const TOP: f64 = 8.0;
const BOTTOM: f64 = 88.0;

pub(super) fn draw(f: &mut Formatter<'_>, streams: &[Stream]) -> fmt::Result {
    let shown = || {
        streams
            .iter()
            .filter(|it| it.missing > 0 || it.series.iter().any(|it| it.variation_ms.is_some()))
    };
    writeln!(
        f,
        "<p class=\"legend\"><span><i class=\"talk\"></i>change in delay from one packet to the next</span>\
         <span><i class=\"stop\"></i>share of packets lost</span></p><div class=\"plots\">"
    )?;
    shown().take(MOST_STREAMS).try_for_each(|stream| plot(f, stream))?;
    writeln!(f, "</div>")?;
    left_out(f, shown().count(), MOST_STREAMS, "streams")
}

fn plot(f: &mut Formatter<'_>, stream: &Stream) -> fmt::Result {
    let Stream { id, src, dst, codec, packets, missing, duplicates, reordered, series, .. } =
        stream;
    let jitter = stream.jitter_ms.map(|ms| format!(", jitter {ms:.1} ms")).unwrap_or_default();
    writeln!(
        f,
        "<figure><figcaption><b>{id}</b> {}, {src} to {dst}<br>{packets} packets, {missing} lost, \
         {duplicates} duplicated, {reordered} reordered{jitter}</figcaption>\
         <svg class=\"plot\" role=\"img\" aria-label=\"Stream {id}\" viewBox=\"0 0 {WIDTH} {}\">",
        Escaped(codec),
        BOTTOM + 20.0
    )?;
    let axis = Axis::covering(series.iter().map(|it| it.time.seconds()), LEFT, WIDTH - LEFT - 24.0);
    axis.draw(f, TOP, BOTTOM)?;
    let ceiling = round_up(series.iter().filter_map(|it| it.variation_ms).fold(5.0, f64::max));
    for (y, ms) in [(TOP, ceiling), (BOTTOM, 0.0)] {
        writeln!(f, r#"<path class="grid" d="M{LEFT} {y}H{}"/>"#, WIDTH - 24.0)?;
        writeln!(f, r#"<text class="time" x="{}" y="{}">{ms} ms</text>"#, LEFT - 5.0, y + 4.0)?;
    }
    f.write_str(r#"<path class="loss" d=""#)?;
    for sample in series.iter().filter(|sample| sample.missing > 0) {
        let share = sample.missing as f64 / (sample.missing + sample.packets) as f64;
        write!(
            f,
            "M{:.1} {BOTTOM}v-{:.1}",
            axis.x(sample.time.seconds()),
            (share * (BOTTOM - TOP)).max(3.0)
        )?;
    }
    f.write_str(r#""/><path class="variation" d=""#)?;
    let mut last = None;
    for (time, ms) in series.iter().filter_map(|it| Some((it.time.seconds(), it.variation_ms?))) {
        // No line is drawn through a pause, in which nothing was measured.
        let x = axis.x(time);
        let is_joined =
            last.replace((time, x)).is_some_and(|(then, at)| time - then < 0.2 || x - at < 3.0);
        write!(
            f,
            "{}{x:.1} {:.1}",
            if is_joined { 'L' } else { 'M' },
            BOTTOM - ms / ceiling * (BOTTOM - TOP)
        )?;
    }
    writeln!(f, r#""/></svg></figure>"#)
}
