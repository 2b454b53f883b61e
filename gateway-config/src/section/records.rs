//! `[records]`

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::Records;
use crate::reader::{Table, Value};
use crate::schema::{Key, Kind, Schema};

pub(super) const SCHEMA: Schema = Schema {
    title: "[records]",
    keys: &[&[
        Key::new("enabled", Kind::Boolean)
            .default("true")
            .about("Keeps call records and recordings under state_dir."),
        Key::new("keep", Kind::DurationOrOff)
            .about("How long records are kept, or \"off\" for no limit; by default 90 days."),
        Key::new("keep_emergencies", Kind::DurationOrOff)
            .about("The same for emergencies; by default 365 days, and never less than keep."),
        Key::new("max_megabytes", Kind::Count)
            .default("1000")
            .about("Beyond this size the oldest records go first."),
    ]],
};

const KEEP: RangeInclusive<Duration> = Duration::from_hours(1)..=days(36_500);

const fn days(count: u64) -> Duration {
    Duration::from_hours(24 * count)
}

pub(super) fn read(root: &Table<'_>) -> Records {
    let table = root.table_or_empty("records", &SCHEMA);
    let age = |value: Value<'_>| value.off_or(|value| value.duration(KEEP));
    let keep = table.read("keep", age).unwrap_or(Some(days(90)));
    let keep_emergencies = table.read("keep_emergencies", |value| match age(value)? {
        Some(age) if keep.is_none_or(|keep| age < keep) => {
            value.reject("is shorter than `keep`", "lengthen it, or shorten `keep`")
        }
        age => Some(age),
    });
    let megabytes =
        table.read_or_default("max_megabytes", |value| value.integer_in(1..=10_000_000_u64));
    Records {
        enabled: table.flag("enabled"),
        keep,
        keep_emergencies: keep_emergencies.unwrap_or(keep.map(|keep| keep.max(days(365)))),
        max_bytes: megabytes * 1_000_000,
    }
}
