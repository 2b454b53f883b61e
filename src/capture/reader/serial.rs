//! Reads a serial log as if it were a capture.

use std::net::{Ipv4Addr, SocketAddr};

use lmr_types::net::Transport;
use memchr::memchr;

use super::error::Cause;
use super::source::Source;
use super::{Carrier, Datagram};
use crate::serial_log::{self, Dialect, Entry, EntryKind, MAGIC};

/// Four times the longest read, for its escapes, and then some.
const LONGEST_LINE: usize = 1 << 20;

const BOM: &[u8] = "\u{feff}".as_bytes();

pub(super) struct Log {
    source: Source,
    dialect: Dialect,
    line: u64,
    /// How many lines made no sense, and the first of them.
    unreadable: Option<(u64, u64)>,
}

/// The ends of a serial port have no address. These stand for the gateway's end of its nth port and
/// for the device's; [`name_of`] gives them their names back.
pub fn serial_ends(port: u16) -> (SocketAddr, SocketAddr) {
    let end = |side| SocketAddr::from((Ipv4Addr::UNSPECIFIED, port.wrapping_mul(2) | side));
    (end(0), end(1))
}

pub fn name_of(end: SocketAddr) -> String {
    match (end.ip().is_unspecified(), end.port() % 2) {
        (false, _) => end.to_string(),
        (true, 0) => "gateway".to_owned(),
        (true, _) => "device".to_owned(),
    }
}

impl Log {
    /// Whether the source begins like a serial log.
    pub(super) fn is_in(source: &mut Source) -> bool {
        while source.window().len() < BOM.len() + MAGIC.len()
            && source.fill().is_ok_and(|more| more)
        {}
        let window = source.window();
        window.strip_prefix(BOM).unwrap_or(window).starts_with(MAGIC.as_bytes())
    }

    pub(super) fn new(mut source: Source) -> Result<Self, Cause> {
        let first = next_line(&mut source)?.unwrap_or_default();
        if first.trim_end().contains('\r') {
            return Err(Cause::SerialLog(
                "its lines end in CR alone; save it with LF or CRLF".to_owned(),
            ));
        }
        let dialect = serial_log::read_header(first.trim_start_matches('\u{feff}'))
            .map_err(Cause::SerialLog)?;
        Ok(Self { source, dialect, line: 1, unreadable: None })
    }

    pub(super) fn next(&mut self) -> Result<Option<Datagram>, Cause> {
        while let Some(line) = next_line(&mut self.source)? {
            self.line += 1;
            if line.trim().is_empty() || line.trim_start().starts_with('#') {
                continue;
            }
            let Ok(Entry { time, entry_kind, bytes }) = line.parse() else {
                self.unreadable.get_or_insert((0, self.line)).0 += 1;
                continue;
            };
            let (gateway, device) = serial_ends(0);
            let (src, dst) = if entry_kind == EntryKind::Written {
                (gateway, device)
            } else {
                (device, gateway)
            };
            let (carrier, payload) = (Carrier::Serial(self.dialect, entry_kind), bytes.into());
            return Ok(Some(Datagram {
                frame: self.line,
                time,
                transport: Transport::Tcp,
                carrier,
                src,
                dst,
                payload,
            }));
        }
        Ok(None)
    }

    pub(super) fn warning(&self) -> Option<String> {
        let (count, first) = self.unreadable?;
        Some(format!(
            "lines that are no entry of a serial log were skipped: {count}, the first being line {first}"
        ))
    }
}

fn next_line(source: &mut Source) -> Result<Option<String>, Cause> {
    let end = loop {
        match memchr(b'\n', source.window()) {
            Some(end) => break end + 1,
            None if source.window().len() > LONGEST_LINE => break LONGEST_LINE,
            None => match source.fill() {
                Ok(true) => {}
                Err(error) if error.raw_os_error().is_some() => return Err(error.into()),
                _ => break source.window().len(),
            },
        }
    };
    let line = String::from_utf8_lossy(&source.window()[..end]).into_owned();
    source.keep(source.window().len() - end);
    Ok((end > 0).then_some(line))
}
