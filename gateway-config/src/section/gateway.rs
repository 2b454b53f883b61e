//! `[gateway]`

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use super::TIMER;
use crate::identity::decimal;
use crate::reader::{Schema, Table, Value};
use crate::{Gateway, ParseError};

pub(super) const SCHEMA: Schema = Schema {
    title: "[gateway]",
    keys: &[&[
        "name",
        "state_dir",
        "media_ports",
        "hold",
        "hang_time",
        "talker_timeout",
        "queue_length",
        "queue_time",
    ]],
};

/// Held speech takes memory in every call.
const HOLD: RangeInclusive<Duration> = Duration::ZERO..=Duration::from_mins(10);

/// `call_ports` is how many media ports the largest call takes.
pub(super) fn read(root: &Table<'_>, folder: &Path, call_ports: usize) -> Gateway {
    let table = root.read("gateway", |value| value.table(&SCHEMA));
    let get = |key| table.as_ref()?.get(key);
    let timer = |key| get(key)?.duration(TIMER);
    Gateway {
        name: get("name").and_then(Value::name).unwrap_or("lmr-gateway").to_owned(),
        state_dir: folder.join(get("state_dir").and_then(path).unwrap_or("state")),
        media_ports: get("media_ports")
            .and_then(|value| media_ports(value, call_ports))
            .unwrap_or(20000..=29999),
        hold: get("hold").and_then(|value| value.duration(HOLD)).unwrap_or(Duration::from_secs(10)),
        hang_time: timer("hang_time").unwrap_or(Duration::from_secs(30)),
        talker_timeout: timer("talker_timeout").unwrap_or(Duration::from_secs(4)),
        queue_length: get("queue_length").and_then(|value| value.integer(0..=65535)).unwrap_or(64),
        queue_time: timer("queue_time").unwrap_or(Duration::from_mins(5)),
    }
}

fn path(value: Value<'_>) -> Option<&str> {
    match value.string()? {
        "" => value.reject("is empty", "write \".\" for the folder of this file"),
        path if path.trim() != path => {
            value.reject("starts or ends with a space", format!("write \"{}\"", path.trim()))
        }
        path if path.contains(char::is_control) => value
            .reject("holds a control character", "put a path with backslashes in single quotes"),
        path => Some(path),
    }
}

fn media_ports(value: Value<'_>, call_ports: usize) -> Option<RangeInclusive<u16>> {
    let port = |text: &str| {
        let port = decimal::<u16>(text).filter(|&port| port >= 1024);
        port.ok_or_else(|| ParseError::new("each end must be 1024 to 65535"))
    };
    let ports = value.range("a range of ports", "write it like \"20000-29999\"", port)?;
    let even = ports.clone().filter(|port| port % 2 == 0).count();
    if even < call_ports {
        let fault = format!("is too small: a call needs {call_ports} even ports and it has {even}");
        return value.reject(fault, "widen the range, as in \"20000-29999\"");
    }
    Some(ports)
}
