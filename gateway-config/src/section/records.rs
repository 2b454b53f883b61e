//! `[records]`

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::Records;
use crate::reader::{Schema, Table, Value};

pub(super) const SCHEMA: Schema = Schema {
    title: "[records]",
    keys: &[&["enabled", "keep", "keep_emergencies", "max_megabytes"]],
};

const KEEP: RangeInclusive<Duration> = Duration::from_hours(1)..=days(36_500);

const fn days(count: u64) -> Duration {
    Duration::from_hours(24 * count)
}

pub(super) fn read(root: &Table<'_>) -> Records {
    let table = root.read("records", |value| value.table(&SCHEMA));
    let get = |key| table.as_ref()?.get(key);
    let age = |value: Value<'_>| value.off_or(|value| value.duration(KEEP));
    let keep = get("keep").and_then(age).unwrap_or(Some(days(90)));
    let keep_emergencies = get("keep_emergencies").and_then(|value| match age(value)? {
        Some(age) if keep.is_none_or(|keep| age < keep) => {
            value.reject("is shorter than `keep`", "lengthen it, or shorten `keep`")
        }
        age => Some(age),
    });
    let megabytes = get("max_megabytes").and_then(|value| value.integer(1..=10_000_000_u64));
    Records {
        enabled: get("enabled").and_then(Value::boolean).unwrap_or(true),
        keep,
        keep_emergencies: keep_emergencies.unwrap_or(keep.map(|keep| keep.max(days(365)))),
        max_bytes: megabytes.unwrap_or(1000) * 1_000_000,
    }
}
