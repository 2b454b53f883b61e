//! Why a capture cannot be read at all.

use std::io;

use super::link::UnknownLink;

/// Names the file and the cause.
#[derive(Debug, thiserror::Error)]
#[error("cannot read {name}: {cause}")]
pub struct CaptureError {
    pub(super) name: String,
    pub(super) cause: Cause,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Cause {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("it is a terminal; pipe a capture in, as from `tcpdump -U -w -`")]
    Terminal,
    #[error("it is empty")]
    Empty,
    #[error("it ends inside its file header")]
    CutHeader,
    #[error("it is damaged before its first packet ({0})")]
    Damaged(String),
    #[error("it is {0}, not pcap or pcapng; {1}")]
    OtherFormat(&'static str, &'static str),
    #[error("it is not a pcap or pcapng capture: it begins with the bytes {0:02x?}")]
    UnknownFormat(Vec<u8>),
    #[error("it is a serial log that cannot be read: {0}")]
    SerialLog(String),
    #[error("its packets have {0}")]
    UnknownLink(UnknownLink),
}

impl Cause {
    /// Says what a file is that begins with these bytes and is no capture of ours.
    pub(super) fn foreign(head: &[u8]) -> Self {
        const CONVERT: &str = "convert it with `editcap -F pcapng`";
        const UNPACK: &str = "unpack it first, or pipe it in as `-`";
        const RECORD: &str = "record a capture with `tcpdump -w FILE`";
        const KNOWN: [(&[u8], &str, &str); 17] = [
            (b"\xff\xfe", "UTF-16 text", "save a serial log as UTF-8"),
            (b"\xfe\xff", "UTF-16 text", "save a serial log as UTF-8"),
            (b"snoop\0", "a snoop capture", CONVERT),
            (b"GMBU", "a Network Monitor capture", CONVERT),
            (b"RTSS", "a Network Monitor capture", CONVERT),
            (b"XCP\0", "a NetXray capture", CONVERT),
            (b"TRSNIFF", "a Sniffer capture", CONVERT),
            (b"\x34\xcd\xb2\xa1", "a capture in the modified tcpdump format", CONVERT),
            (b"\xa1\xb2\xcd\x34", "a capture in the modified tcpdump format", CONVERT),
            (b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
            (b"\xfd7zXZ", "compressed with xz", UNPACK),
            (b"BZh", "compressed with bzip2", UNPACK),
            (b"\x04\x22\x4d\x18", "compressed with lz4", UNPACK),
            (b"\x1f\x8b", "compressed twice with gzip", UNPACK),
            (b"PK\x03\x04", "a zip archive", UNPACK),
            (b"RIFF", "a WAV or other RIFF file", RECORD),
            (b"#!AMR", "an AMR speech file", RECORD),
        ];
        let is_text = |byte: &u8| !byte.is_ascii_control() || byte.is_ascii_whitespace();
        if let Some((_, what, advice)) = KNOWN.iter().find(|(magic, ..)| head.starts_with(magic)) {
            Self::OtherFormat(what, advice)
        } else if head.get(257..262) == Some(b"ustar") {
            Self::OtherFormat("a tar archive", UNPACK)
        } else if head.is_empty() {
            Self::Empty
        } else if head.iter().take(512).all(is_text) {
            Self::OtherFormat("text", RECORD)
        } else {
            Self::UnknownFormat(head.iter().take(4).copied().collect())
        }
    }
}
