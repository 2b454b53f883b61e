//! What the drawings share: an axis of time, and labels that fit.

use std::fmt::{self, Formatter};

/// The width of a character at the drawings' font size, generously.
pub(super) const CHARACTER: f64 = 6.6;

/// Maps seconds to a stretch of the page.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    first: f64,
    span: f64,
    left: f64,
    width: f64,
}

impl Axis {
    pub(super) fn covering(times: impl Iterator<Item = f64>, left: f64, width: f64) -> Self {
        let (first, last) =
            times.fold((f64::MAX, f64::MIN), |(low, high), it| (low.min(it), high.max(it)));
        let (first, last) = if first <= last { (first, last) } else { (0.0, 0.0) };
        Self { first, span: (last - first).max(0.1), left, width }
    }

    pub(super) fn x(self, seconds: f64) -> f64 {
        self.left + (seconds - self.first) / self.span * self.width
    }

    /// Grid lines from `top` to `bottom`, labelled below.
    pub(super) fn draw(self, f: &mut Formatter<'_>, top: f64, bottom: f64) -> fmt::Result {
        let step = round_up(self.span / (self.width / 80.0));
        let (first, last) =
            ((self.first / step).ceil() as i64, ((self.first + self.span) / step) as i64);
        let decimals = (-step.log10()).ceil().max(0.0) as usize;
        for seconds in (first..=last).map(|tick| tick as f64 * step) {
            let x = self.x(seconds);
            writeln!(f, r#"<path class="grid" d="M{x:.1} {top}V{bottom}"/>"#)?;
            writeln!(
                f,
                r#"<text class="tick" x="{x:.1}" y="{}">{seconds:.decimals$} s</text>"#,
                bottom + 14.0
            )?;
        }
        Ok(())
    }
}

/// The next of 1, 2, 5, 10, 20 and so on.
pub(super) fn round_up(value: f64) -> f64 {
    let decade = 10f64.powf(value.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|it| it * decade)
        .find(|&it| it >= value)
        .unwrap_or(10.0 * decade)
}

/// As much of `text` as fits in `width`.
pub(super) fn fitted(text: &str, width: f64) -> String {
    match (width / CHARACTER) as usize {
        room if text.chars().count() <= room => text.to_owned(),
        0..4 => String::new(),
        room => text.chars().take(room - 1).chain(['…']).collect(),
    }
}
