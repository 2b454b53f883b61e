//! Draws the lanes against time.

use std::fmt::{self, Formatter};

use lmr_types::markup::Escaped;

use super::chart::{Axis, fitted};
use super::lanes::{Bar, Lanes, Paint};
use super::left_out;

const WIDTH: f64 = 1100.0;
const NAMES: f64 = 190.0;
const HEADING: f64 = 26.0;
const ROW: f64 = 42.0;

const MOST_ROWS: usize = 200;
const MOST_BARS: usize = 2000;

const LEGEND: [(Paint, &str); 5] = [
    (Paint::Call, "call"),
    (Paint::Emergency, "emergency"),
    (Paint::Talk, "talker"),
    (Paint::Waiting, "queued"),
    (Paint::Stop, "pre-empted or refused"),
];

pub(super) fn draw(f: &mut Formatter<'_>, lanes: &Lanes) -> fmt::Result {
    let all = || {
        lanes.iter().flat_map(|((_, lane), rows)| {
            rows.iter().map(move |((_, row), bars)| (lane, row, bars))
        })
    };
    let rows: Vec<_> = all().take(MOST_ROWS).collect();
    let lanes: Vec<_> = rows.chunk_by(|a, b| a.0 == b.0).collect();
    let times = rows.iter().flat_map(|row| row.2).flat_map(|bar| [bar.start, bar.end]);
    let axis = Axis::covering(times, NAMES, WIDTH - NAMES - 30.0);
    let bottom = lanes.len() as f64 * HEADING + rows.len() as f64 * ROW;

    f.write_str("<p class=\"legend\">")?;
    LEGEND.iter().try_for_each(|(paint, meaning)| {
        write!(f, "<span><i class=\"{paint}\"></i>{meaning}</span>")
    })?;
    writeln!(
        f,
        r#"</p><svg id="timeline" role="img" aria-label="Calls against time" viewBox="0 0 {WIDTH} {}">"#,
        bottom + 22.0
    )?;
    axis.draw(f, 0.0, bottom)?;
    let mut y = 0.0;
    for lane in lanes {
        writeln!(f, r#"<rect class="lane" y="{y}" width="{WIDTH}" height="{}"/>"#, HEADING - 4.0)?;
        writeln!(
            f,
            r#"<text class="strong" x="6" y="{}">{}</text>"#,
            y + 15.0,
            Escaped(lane[0].0)
        )?;
        y += HEADING;
        for (_, name, bars) in lane {
            let shown = Escaped(fitted(name, NAMES - 22.0));
            writeln!(
                f,
                r#"<text x="16" y="{}">{shown}<title>{}</title></text>"#,
                y + 22.0,
                Escaped(name)
            )?;
            let mut bars: Vec<_> = bars.iter().take(MOST_BARS).collect();
            bars.sort_by_key(|bar| bar.paint);
            bars.iter().try_for_each(|bar| draw_bar(f, bar, &bars, axis, y))?;
            y += ROW;
        }
    }
    writeln!(f, "</svg>")?;
    left_out(f, all().count(), MOST_ROWS, "rows")?;
    left_out(
        f,
        rows.iter().map(|row| row.2.len()).max().unwrap_or(0),
        MOST_BARS,
        "bars of the busiest row",
    )
}

fn draw_bar(f: &mut Formatter<'_>, bar: &Bar, row: &[&Bar], axis: Axis, y: f64) -> fmt::Result {
    let Bar { paint, start, end, ref label } = *bar;
    let (x, width) = (axis.x(start), (axis.x(end) - axis.x(start)).max(1.5));
    write!(f, r#"<g class="{paint}"><title>{start:.3} to {end:.3} s: {}</title>"#, Escaped(label))?;
    let (top, height) = match paint {
        Paint::Stop => {
            return writeln!(f, r#"<path d="M{x:.1} {}v-32l-5 -6h10l-5 6"/></g>"#, y + 36.0);
        }
        Paint::Talk => (y + 19.0, 16.0),
        _ => (y + 2.0, 34.0),
    };
    // A label ends where a bar that is drawn over it begins.
    let is_over =
        |it: &&&Bar| it.paint > paint && (it.paint == Paint::Talk) == (paint == Paint::Talk);
    let covers = row.iter().filter(is_over).filter(|it| it.end > start && it.start < end);
    let room = covers.map(|it| axis.x(it.start) - x).fold(width, f64::min);
    writeln!(
        f,
        r#"<rect x="{x:.1}" y="{top}" width="{width:.1}" height="{height}" rx="2"/><text x="{:.1}" y="{}">{}</text></g>"#,
        x + 6.0,
        top + 12.0,
        Escaped(fitted(label, room - 8.0))
    )
}
