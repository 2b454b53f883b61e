//! The keys of every link on a serial port.

use super::Context;
use crate::reader::Table;
use crate::{SerialLog, SerialPort};

pub(super) const KEYS: &[&str] = &["port", "baud", "flow_control", "serial_log"];

const FLOW_CONTROL: &[(&str, bool)] = &[("none", false), ("rts-cts", true)];

pub(super) fn read(table: &Table<'_>, context: &mut Context<'_>) -> Option<SerialPort> {
    let path = table.require("port", "\"/dev/ttyUSB0\"").and_then(|value| {
        let path = value.string()?;
        if path.trim().is_empty() {
            return value.reject("is empty", "write the device's path, like \"/dev/ttyUSB0\"");
        }
        let path = context.folder.join(path);
        if let Some(line) = context.devices.rival(path.display().to_string(), value) {
            value.error(
                format!("the link on line {line} has this port too"),
                "give each link a port of its own",
            );
        }
        Some(path)
    });
    let baud = table.read("baud", |value| value.integer(1200..=4_000_000)).unwrap_or(115_200);
    let rts_cts = table.read("flow_control", |value| value.choice(FLOW_CONTROL)).unwrap_or(false);
    let log = table.flag("serial_log").then(|| {
        let file = format!("{}.log", context.name.replace('/', "%2f"));
        SerialLog {
            path: context.gateway.state_dir.join("serial").join(file),
            link_type: context.link_type,
        }
    });
    Some(SerialPort { path: path?, baud, rts_cts, log })
}
