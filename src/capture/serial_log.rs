//! The serial log: what passed on a port, as text with one read or write a line.
//!
//! ```text
//! # lmr-gateway serial log, version 1, tetra-pei
//! 1766281234.100000 opened ""
//! 1766281234.100200 written "AT\r"
//! 1766281234.104100 read "\r\nOK\r\n"
//! ```

use std::str::FromStr;
use std::time::Duration;

use strum::{Display, EnumString};

pub(crate) const MAGIC: &str = "# lmr-gateway serial log";
const VERSION: &str = "version 1";

/// What is spoken on the port. The names are those of the link types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, EnumString)]
pub enum Dialect {
    #[strum(serialize = "tetra-pei")]
    Pei,
    #[strum(serialize = "p25-v24")]
    V24,
}

/// As the gateway saw it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, EnumString)]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
pub enum EntryKind {
    Opened,
    Read,
    Written,
    /// The bytes are the reason.
    Closed,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Entry {
    /// Since the Unix epoch.
    pub time: Duration,
    pub entry_kind: EntryKind,
    pub bytes: Vec<u8>,
}

pub fn header(link_type: &str) -> String {
    format!("{MAGIC}, {VERSION}, {link_type}\n")
}

pub(crate) fn read_header(line: &str) -> Result<Dialect, String> {
    match line.split(',').map(str::trim).collect::<Vec<_>>()[..] {
        [MAGIC, VERSION, name] => name.parse().map_err(|_| format!("it is of a {name:?} link")),
        [MAGIC, version, ..] => {
            Err(format!("it is of {version:?}, and this release reads {VERSION}"))
        }
        _ => Err("its first line is not a serial log's".to_owned()),
    }
}

impl Entry {
    pub fn to_line(&self) -> String {
        let Self { time, entry_kind, bytes } = self;
        format!(
            "{}.{:06} {entry_kind} \"{}\"\n",
            time.as_secs(),
            time.subsec_micros(),
            bytes.escape_ascii()
        )
    }
}

impl FromStr for Entry {
    type Err = ();

    fn from_str(line: &str) -> Result<Self, ()> {
        let read = || {
            let (head, quoted) = line.trim().strip_suffix('"')?.split_once('"')?;
            let [time, entry_kind] = head.split_whitespace().collect::<Vec<_>>()[..] else {
                return None;
            };
            let (seconds, fraction) = time.split_once('.')?;
            let micros = format!("{fraction:0<6}").get(..6)?.parse().ok()?;
            let time = Duration::from_secs(seconds.parse::<u32>().ok()?.into())
                + Duration::from_micros(micros);
            Some(Self { time, entry_kind: entry_kind.parse().ok()?, bytes: unescape(quoted)? })
        };
        read().ok_or(())
    }
}

fn unescape(text: &str) -> Option<Vec<u8>> {
    let (mut rest, mut bytes) = (text.bytes(), Vec::new());
    while let Some(byte) = rest.next() {
        bytes.push(match (byte == b'\\').then(|| rest.next()) {
            None => byte,
            Some(escape) => match escape? {
                b'r' => b'\r',
                b'n' => b'\n',
                b't' => b'\t',
                b'x' => u8::from_str_radix(str::from_utf8(&[rest.next()?, rest.next()?]).ok()?, 16)
                    .ok()?,
                literal => literal,
            },
        });
    }
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_of_version_1_reads_as_it_always_did() {
        let entry: Entry = r#"1766281234.1041 read "\r\n+A: \"\\\xfe\x00""#.parse().unwrap();
        let time = Duration::from_micros(1_766_281_234_104_100);
        assert_eq!(
            entry,
            Entry { time, entry_kind: EntryKind::Read, bytes: b"\r\n+A: \"\\\xfe\0".into() }
        );
    }

    #[test]
    fn every_byte_survives() {
        let entry = Entry {
            time: Duration::from_secs(1),
            entry_kind: EntryKind::Written,
            bytes: (0..=255).collect(),
        };
        assert_eq!(entry.to_line().parse(), Ok(entry));
    }
}
