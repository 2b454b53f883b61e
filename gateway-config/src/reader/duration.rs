//! Durations, such as `"500ms"` and `"2min"`.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::Value;

const EXAMPLES: &str = "write it like \"500ms\", \"10s\", \"2min\" or \"24h\"";
/// `humantime` panics on terms that add up to exactly 2^64 seconds, which takes more than this.
const MAX_DIGITS: usize = 11;

impl Value<'_> {
    /// Every duration has an upper limit, so that adding it to the time never overflows.
    pub fn duration(self, range: RangeInclusive<Duration>) -> Option<Duration> {
        let Some(text) = self.toml().as_str().map(str::trim).or(self.numeral()) else {
            return self.mistyped("a duration", EXAMPLES);
        };
        if text.parse().is_ok_and(f64::is_finite) {
            return self.reject("has no unit", format!("write \"{text}s\" if you mean seconds"));
        }
        if text.bytes().filter(u8::is_ascii_digit).count() > MAX_DIGITS {
            return self.reject("has too many digits", EXAMPLES);
        }
        let duration = match humantime::parse_duration(text) {
            Ok(duration) => duration,
            Err(_) if text == "off" => return self.reject("cannot be turned off", EXAMPLES),
            Err(_) => return self.reject("is not a duration", EXAMPLES),
        };
        if !range.contains(&duration) {
            let (least, most) = (format_duration(*range.start()), format_duration(*range.end()));
            let help = format!("write a duration from \"{least}\" to \"{most}\"");
            return self.reject("is out of range", help);
        }
        Some(duration)
    }

    /// A duration that its protocol carries in whole seconds.
    pub fn seconds(self, range: RangeInclusive<Duration>) -> Option<Duration> {
        let duration = self.duration(range)?;
        if duration.subsec_nanos() != 0 {
            let help = format!("write \"{}s\"", duration.as_secs());
            return self.reject("must be a whole number of seconds", help);
        }
        Some(duration)
    }

    /// `Some(None)` for `"off"`, and otherwise what `read` makes of the value.
    pub fn off_or<T>(self, read: impl FnOnce(Self) -> Option<T>) -> Option<Option<T>> {
        match (self.toml().as_str(), self.toml().as_bool()) {
            (Some(text), _) if text.trim().eq_ignore_ascii_case("off") => Some(None),
            (_, Some(false)) => self.mistyped("a duration", "write \"off\""),
            _ => read(self).map(Some),
        }
    }
}

/// In one unit, as the manual writes it; `humantime` would turn 90 s into "1m 30s".
fn format_duration(duration: Duration) -> String {
    match duration.as_millis() {
        0 => "0s".to_owned(),
        ms if ms % 3_600_000 == 0 => format!("{}h", ms / 3_600_000),
        ms if ms % 60_000 == 0 => format!("{}min", ms / 60_000),
        ms if ms % 1000 == 0 => format!("{}s", ms / 1000),
        ms => format!("{ms}ms"),
    }
}
