//! What an inspection found. The field names are those of `--json`; `docs/inspect.md` lists them.
//!
//! Every [`Text`] has been made printable, but is not escaped for any markup.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use serde::Serialize;

use super::Time;
pub use super::tally::Tally;

/// Words from a capture: short, and free of control characters.
pub type Text = Arc<str>;

/// A call's place in [`Findings::calls`], from 1.
pub type CallId = usize;

#[derive(Debug, Default, Serialize)]
pub struct Findings {
    /// Packets of any kind, if the datagrams came from a capture.
    pub packets: Option<u64>,
    /// Time 0, in seconds since the Unix epoch.
    pub epoch: Option<f64>,
    /// The time of the latest datagram.
    pub end: Time,
    /// All of them, as tshark counts: repeated and unreadable ones too.
    pub(crate) sip_messages: u64,
    pub(crate) sip_repeats: u64,
    pub(crate) sip_unreadable: u64,
    /// By method or status code.
    pub(crate) sip_kinds: Tally,
    /// Of MCPTT. The ISSI's are RTP, and are counted in their streams.
    pub(crate) floor_messages: u64,
    pub calls: Vec<Call>,
    pub alerts: Vec<Alert>,
    pub floor: Vec<Exchange>,
    pub spurts: Vec<Spurt>,
    pub streams: Vec<Stream>,
    /// On Brew connections and serial ports, by kind.
    pub(crate) link_messages: Tally,
    pub overs: Vec<Over>,
    pub notices: Vec<Notice>,
    /// Packets by payload type, of the streams that are left out as no part of any call.
    pub(crate) unrelated_rtp: Tally,
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub report: Option<ForReport>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "UPPERCASE")]
pub enum Protocol {
    Mcptt,
    Issi,
    /// SIP that is neither of those.
    Sip,
    #[strum(to_string = "Brew")]
    Brew,
    Pei,
    #[strum(to_string = "V.24")]
    V24,
}

/// Everything under one Call-ID and caller's tag that began with an INVITE.
#[derive(Debug, Serialize)]
pub struct Call {
    pub id: CallId,
    pub call_id: Text,
    pub protocol: Protocol,
    pub src: SocketAddr,
    pub dst: SocketAddr,
    pub from: Text,
    /// The group, or whoever was called.
    pub to: Text,
    pub start: Time,
    /// From the INVITE to its 2xx.
    pub setup_ms: Option<f64>,
    pub end: Option<Time>,
    /// The final answer to the INVITE.
    pub status: Option<u16>,
    /// The Warning header of a refusal.
    pub cause: Option<Text>,
    /// Whether it was one at any time.
    pub emergency: bool,
    /// As it began, then each change that was not refused.
    pub(crate) ranks: Vec<Rank>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Rank {
    pub since: Time,
    /// In the protocol's own words.
    pub priority: Option<Text>,
    pub emergency: bool,
    pub imminent_peril: bool,
}

/// An MCPTT emergency alert, on one hop.
#[derive(Debug, Serialize)]
pub struct Alert {
    pub time: Time,
    pub src: SocketAddr,
    pub dst: SocketAddr,
    pub from: Text,
    pub to: Text,
    /// Or else cancelled.
    pub raised: bool,
}

/// One request for the floor, and what came of it.
#[derive(Debug, Serialize)]
pub struct Exchange {
    pub protocol: Protocol,
    pub call: Option<CallId>,
    pub participant: SocketAddr,
    pub server: SocketAddr,
    pub talker: Option<Text>,
    pub priority: Option<u8>,
    pub emergency: bool,
    pub start: Time,
    /// How often it was sent: 0 if the capture has only the answer.
    pub requests: u32,
    /// The INVITE was the request.
    pub implicit: bool,
    pub outcome: Outcome,
    /// Whether it was told to wait, whatever came of that.
    pub queued: bool,
    pub queue_position: Option<u8>,
    /// From the first request to the first answer of any kind.
    pub(crate) answer_ms: Option<f64>,
    /// From the first request to the grant.
    pub(crate) access_ms: Option<f64>,
    /// When the talker was told to stop: Floor Revoke, or the ISSI's Mute.
    pub revoked: Option<Time>,
    /// Of a denial or a revocation.
    pub cause: Option<Text>,
    pub end: Option<Time>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Outcome {
    Unanswered,
    Queued,
    /// Released while it was queued.
    Withdrawn,
    Granted,
    Denied,
}

/// One talker's unbroken speech in one stream.
#[derive(Debug, Serialize)]
pub struct Spurt {
    pub stream: usize,
    /// Its place in that stream, from 1.
    pub number: u32,
    pub call: Option<CallId>,
    pub start: Time,
    pub end: Time,
    pub talker: Option<Text>,
    /// MCPTT's floor priority, or the ISSI's transmit priority.
    pub priority: Option<u8>,
    pub emergency: bool,
    pub encrypted: bool,
    /// P25's ALGID, if the spurt is encrypted and names it.
    pub algorithm: Option<u8>,
    pub tsn: Option<u8>,
    /// Some of it had the ISSI's mark for audio that lost arbitration.
    pub losing: bool,
    /// Those with speech, or with the background noise between words.
    pub packets: u64,
    /// Of 20 ms; `None` if the payloads cannot be read.
    pub frames: Option<u64>,
    #[serde(serialize_with = "lossily")]
    pub wav: Option<PathBuf>,
    /// For a report: a WAV file.
    #[serde(skip)]
    pub audio: Option<Vec<u8>>,
}

/// One transmission on a Brew connection or a serial port.
#[derive(Debug, Serialize)]
pub struct Over {
    pub protocol: Protocol,
    /// An address, or on a serial port `gateway` or `device`.
    pub src: Text,
    pub dst: Text,
    pub start: Time,
    pub end: Time,
    pub group: Option<Text>,
    pub talker: Option<Text>,
    /// TETRA's call priority.
    pub priority: Option<u8>,
    pub emergency: bool,
    pub encrypted: bool,
    /// Of clear speech: 30 ms each on Brew, 20 ms on V.24, and none on a PEI.
    pub frames: u64,
    /// `None` if the capture ends first.
    pub ending: Option<Text>,
    #[serde(serialize_with = "lossily")]
    pub wav: Option<PathBuf>,
    /// For a report: a WAV file.
    #[serde(skip)]
    pub audio: Option<Vec<u8>>,
}

/// A radio's status, text, position or alarm.
#[derive(Debug, Serialize)]
pub struct Notice {
    pub protocol: Protocol,
    pub time: Time,
    pub from: Option<Text>,
    pub to: Option<Text>,
    pub what: Text,
    pub emergency: bool,
}

/// The RTP packets that share a source, a destination and an SSRC.
#[derive(Debug, Serialize)]
pub struct Stream {
    /// Its place in [`Findings::streams`], from 1.
    pub id: usize,
    pub src: SocketAddr,
    pub dst: SocketAddr,
    pub ssrc: u32,
    /// The first that it served.
    pub call: Option<CallId>,
    /// That of most packets, tones and comfort noise aside.
    pub codec: Text,
    pub start: Time,
    pub end: Time,
    /// With the duplicates.
    pub packets: u64,
    pub(crate) duplicates: u64,
    /// Sequence numbers that never came.
    pub missing: u64,
    /// Packets that came after a higher number.
    pub(crate) reordered: u64,
    /// How often the numbering began afresh.
    pub(crate) restarts: u64,
    /// Payloads that are not what their codec says.
    pub malformed: u64,
    /// The mean of RFC 3550's running estimate; `None` if the codec's clock is unknown.
    pub(crate) jitter_ms: Option<f64>,
    pub(crate) max_jitter_ms: Option<f64>,
    pub payload_types: Vec<PayloadUse>,
    /// AMR-WB frames by mode, or ISSI packets by type, without the duplicates.
    pub contents: Tally,
    /// For a report.
    #[serde(skip)]
    pub(crate) series: Vec<Sample>,
}

#[derive(Debug, Serialize)]
pub struct PayloadUse {
    pub number: u8,
    pub codec: Text,
    /// Of AMR and AMR-WB.
    pub packing: Option<String>,
    pub(crate) known_by: Evidence,
    pub packets: u64,
}

/// How a codec is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Evidence {
    Flag,
    Sdp,
    /// A static payload type.
    Number,
    /// The payloads have its form.
    Payload,
    Nothing,
}

impl Stream {
    pub(super) fn is_of_unknown_codec(&self) -> bool {
        self.payload_types.iter().all(|payload| payload.known_by == Evidence::Nothing)
    }
}

/// A stretch of a stream, from `time` to the next sample.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Sample {
    pub time: Time,
    pub packets: u64,
    pub missing: u64,
    /// The most by which a packet's delay differed from that of the one before.
    pub(crate) variation_ms: Option<f64>,
}

/// What a report needs besides [`Stream::series`] and [`Spurt::audio`].
#[derive(Debug, Default, Serialize)]
pub struct ForReport {
    pub signals: Vec<Signal>,
    /// Sentences on what had to be left out.
    pub(crate) omissions: Vec<String>,
}

/// One arrow of a ladder diagram.
#[derive(Debug, Serialize)]
pub struct Signal {
    pub time: Time,
    pub frame: u64,
    pub src: SocketAddr,
    pub dst: SocketAddr,
    /// `Sip` for every SIP message; the others for floor control.
    pub protocol: Protocol,
    pub call: Option<CallId>,
    pub label: String,
}

impl Findings {
    pub(super) fn note_omission(&mut self, count: u64, sentence: impl FnOnce() -> String) {
        if let Some(report) = self.report.as_mut().filter(|_| count > 0) {
            report.omissions.push(sentence());
        }
    }
}

/// A folder's name need not be UTF-8, and JSON must be.
fn lossily<S: serde::Serializer>(path: &Option<PathBuf>, to: S) -> Result<S::Ok, S::Error> {
    path.as_ref().map(|path| path.to_string_lossy()).serialize(to)
}
