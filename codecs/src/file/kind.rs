//! Tells what a file is, so that the wrong one is named rather than decoded into noise.

use crate::Error;

/// RFC 4867 section 5.1.
pub(super) const AMR_WB_MAGIC: &[u8] = b"#!AMR-WB\n";

/// Files that get mistaken for ours. Each signature has at least four bytes, so that raw frames
/// do not match one by chance.
const OTHER_FORMATS: [(&[u8], &str); 16] = [
    (b"#!AMR\n", "a narrowband AMR file"),
    (b"#!AMR_MC", "a multi-channel narrowband AMR file"),
    (b"#!AMR-WB_MC", "a multi-channel AMR-WB file"),
    (b"RIFX", "a big-endian (RIFX) WAV file"),
    (b"RF64", "a 64-bit (RF64) WAV file"),
    (b"FORM", "an AIFF file"),
    (b".snd", "a Sun audio file"),
    (b"OggS", "an Ogg file"),
    (b"fLaC", "a FLAC file"),
    (b"ID3\x03", "an MP3 file"),
    (b"ID3\x04", "an MP3 file"),
    (b"\xd4\xc3\xb2\xa1", "a packet capture"),
    (b"\xa1\xb2\xc3\xd4", "a packet capture"),
    (b"\x4d\x3c\xb2\xa1", "a packet capture"),
    (b"\xa1\xb2\x3c\x4d", "a packet capture"),
    (b"\x0a\x0d\x0d\x0a", "a packet capture"),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Wav,
    AmrWb,
    /// Nothing recognisable, which is all that can be said of raw frames.
    Raw,
    /// Printable throughout. So can G.711 be, but not a run of IMBE frames.
    Text {
        hex: bool,
    },
    Foreign(&'static str),
}

impl Kind {
    pub(super) fn of(bytes: &[u8]) -> Result<Self, Error> {
        let all = |test: fn(&u8) -> bool| bytes.iter().all(|b| test(b) || b.is_ascii_whitespace());
        Ok(if bytes.is_empty() {
            return Err(Error::EmptyFile);
        } else if bytes.starts_with(b"RIFF") {
            if bytes.get(8..12) == Some(b"WAVE") {
                Self::Wav
            } else {
                Self::Foreign("a RIFF file without audio")
            }
        } else if bytes.starts_with(AMR_WB_MAGIC) {
            Self::AmrWb
        } else if let Some((_, name)) =
            OTHER_FORMATS.iter().find(|(magic, _)| bytes.starts_with(magic))
        {
            Self::Foreign(name)
        } else if all(u8::is_ascii_graphic) {
            Self::Text { hex: all(u8::is_ascii_hexdigit) }
        } else {
            Self::Raw
        })
    }

    /// The error for a file of this kind where `expected` was wanted.
    pub(super) fn wrong_file_error(self, expected: &'static str) -> Error {
        let found = match self {
            Self::Wav => "a WAV file",
            Self::AmrWb => "an AMR-WB file",
            Self::Raw => "a file with no known header",
            Self::Text { hex: true } => "hexadecimal text (`xxd -r -p` turns it into bytes)",
            Self::Text { hex: false } => "text",
            Self::Foreign(name) => name,
        };
        Error::WrongFile { expected, found }
    }
}
