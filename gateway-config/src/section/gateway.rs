//! `[gateway]`

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use super::TIMER;
use crate::identity::decimal;
use crate::reader::{Table, Value};
use crate::schema::{Key, Kind, Schema};
use crate::{Gateway, ParseError};

pub(super) const SCHEMA: Schema = Schema {
    title: "[gateway]",
    keys: &[&[
        Key::new("name", Kind::Name).default("'lmr-gateway'").about("Names the gateway in logs."),
        Key::new("state_dir", Kind::Text).default("'state'").about(
            "Where the gateway keeps its files. A relative path starts from this file's folder.",
        ),
        Key::new("media_ports", Kind::Text)
            .default("'20000-29999'")
            .about("UDP ports for voice and floor control, from 1024 up. Only even ones are used."),
        Key::new("hold", Kind::Duration)
            .default("'10s'")
            .about("The longest that speech waits for a slower leg, 0 s to 10 min."),
        Key::new("hang_time", Kind::Duration)
            .default("'30s'")
            .about("A call is released after this long without a talker."),
        Key::new("talker_timeout", Kind::Duration)
            .default("'4s'")
            .about("A talker who sends nothing for this long loses the floor."),
        Key::new("queue_length", Kind::Integer(0, 65535))
            .default("64")
            .about("The most calls that wait at once. Emergencies are not counted."),
        Key::new("queue_time", Kind::Duration)
            .default("'5min'")
            .about("The longest that a call waits. Emergencies have no limit."),
    ]],
};

/// Held speech takes memory in every call.
const HOLD: RangeInclusive<Duration> = Duration::ZERO..=Duration::from_mins(10);

/// `call_ports` is how many media ports the largest call takes.
pub(super) fn read(root: &Table<'_>, folder: &Path, call_ports: usize) -> Gateway {
    let table = root.table_or_empty("gateway", &SCHEMA);
    let timer = |key| table.read_or_default(key, |value| value.duration(TIMER));
    // Only a range that the file gives can be reported as too small.
    let ports = table.get("media_ports").and_then(|value| media_ports(value, call_ports));
    Gateway {
        name: table.read_or_default("name", Value::name).to_owned(),
        state_dir: folder.join(table.read_or_default("state_dir", path)),
        media_ports: ports
            .unwrap_or_else(|| table.read_default("media_ports", |value| media_ports(value, 0))),
        hold: table.read_or_default("hold", |value| value.duration(HOLD)),
        hang_time: timer("hang_time"),
        talker_timeout: timer("talker_timeout"),
        queue_length: table.read_or_default("queue_length", Value::integer),
        queue_time: timer("queue_time"),
    }
}

fn path(value: Value<'_>) -> Option<&str> {
    match value.string()? {
        "" => value.reject("is empty", "write \".\" for the folder of this file"),
        path if path.trim() != path => {
            value.reject("starts or ends with a space", format!("write \"{}\"", path.trim()))
        }
        path if path.contains(char::is_control) => value
            .reject("contains a control character", "put a path with backslashes in single quotes"),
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
