//! Reading a session description (RFC 8866) as equipment writes it.
//!
//! `sdp-types` refuses a whole description for one odd line, such as `b=AS:82.4`. Nothing here
//! needs more than the connections, the media and their attributes, so only those reach it.

use sdp_types::{Media, ParserError, Session};

pub const CONTENT_TYPE: &str = "application/sdp";

pub(super) fn parse(body: &[u8]) -> Result<Session, ParserError> {
    let (mut kept, mut has_connection) = (String::new(), false);
    let text = String::from_utf8_lossy(body);
    let lines = text.split(['\r', '\n', '\0']).map(str::trim);
    for (kind, value) in lines.filter_map(|line| line.split_once('=')) {
        let mut words: Vec<_> = value.split_ascii_whitespace().collect();
        match kind {
            "v" | "a" => {}
            "c" if !has_connection => has_connection = true,
            "m" => {
                has_connection = false;
                // A stream that is not RTP may name no format, and still has to be declined.
                words.extend((words.len() == 3).then_some("0"));
            }
            _ => continue,
        }
        kept += &format!("{kind}={}\r\n", words.join(" "));
    }
    Session::parse(kept.as_bytes())
}

/// Which way the writer of a description wants media to flow (RFC 3264, 5.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Direction {
    #[default]
    SendRecv,
    SendOnly,
    RecvOnly,
    Inactive,
}

impl Direction {
    /// What the stream says, or else its session (RFC 8866, 6.7).
    pub fn of(session: &Session, media: &Media) -> Self {
        let mut attributes = media.attributes.iter().chain(&session.attributes);
        attributes.find_map(|it| Self::named(&it.attribute)).unwrap_or_default()
    }

    fn named(attribute: &str) -> Option<Self> {
        match attribute.to_ascii_lowercase().as_str() {
            "sendrecv" => Some(Self::SendRecv),
            "sendonly" => Some(Self::SendOnly),
            "recvonly" => Some(Self::RecvOnly),
            "inactive" => Some(Self::Inactive),
            _ => None,
        }
    }

    pub fn receives(self) -> bool {
        matches!(self, Self::SendRecv | Self::RecvOnly)
    }

    /// The line with which an answer agrees to it (RFC 3264, 6.1).
    pub fn answer(self) -> &'static str {
        match self {
            Self::SendRecv => "",
            Self::SendOnly => "a=recvonly\r\n",
            Self::RecvOnly => "a=sendonly\r\n",
            Self::Inactive => "a=inactive\r\n",
        }
    }
}
