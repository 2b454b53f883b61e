//! The keys of every link on a serial port.

use super::Context;
use crate::reader::{Table, Value};
use crate::schema::{Key, Kind};
use crate::{SerialLog, SerialPort};

pub(super) const KEYS: &[Key] = &[
    Key::new("port", Kind::Text)
        .required("\"/dev/ttyUSB0\"")
        .about("The device, at 8N1. A name under /dev/serial/by-id survives replugging."),
    Key::new("baud", Kind::Integer(1200, 4_000_000)).default("115200").about("Bits a second."),
    Key::new("flow_control", Kind::OneOf(&FLOW_CONTROL))
        .default("'none'")
        .about("As the equipment is set."),
    Key::new("serial_log", Kind::Boolean)
        .default("false")
        .about("Keeps a log of every byte under state_dir."),
];

const FLOW_CONTROL: &[(&str, bool)] = &[("none", false), ("rts-cts", true)];

pub(super) fn read(table: &Table<'_>, context: &mut Context<'_>) -> Option<SerialPort> {
    let path = table.require("port").and_then(|value| {
        let path = value.string()?;
        if path.trim().is_empty() {
            return value.reject("is empty", "write the device's path, like \"/dev/ttyUSB0\"");
        }
        let path = context.folder.join(path);
        if let Some(line) = context.devices.earlier_use(path.display().to_string(), value) {
            value.error(
                format!("the link on line {line} already uses this serial port"),
                "give each link a port of its own",
            );
        }
        Some(path)
    });
    let baud = table.read_or_default("baud", Value::integer);
    let rts_cts = table.read_or_default("flow_control", |value| value.choice(FLOW_CONTROL));
    let log = table.flag("serial_log").then(|| {
        let file = format!("{}.log", context.name.replace('/', "%2f"));
        SerialLog {
            path: context.gateway.state_dir.join("serial").join(file),
            link_type: context.link_type,
        }
    });
    Some(SerialPort { path: path?, baud, rts_cts, log })
}
