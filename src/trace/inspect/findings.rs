//! What an inspection found. The field names are those of `--json`; `docs/inspect.md` lists them.
//!
//! Every [`Text`] has been made printable, but is not escaped for any markup.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use serde::Serialize;

use super::Time;
pub(crate) use super::tally::Tally;

/// Words from a capture: short, and free of control characters.
pub(crate) type Text = Arc<str>;

/// A call's place in [`Findings::calls`], from 1.
pub(crate) type CallId = usize;

#[derive(Debug, Default, Serialize)]
pub(crate) struct Findings {
    /// Packets of any kind, if the datagrams came from a capture.
    pub(crate) packets: Option<u64>,
    /// Time 0, in seconds since the Unix epoch.
    pub(crate) epoch: Option<f64>,
    /// The time of the latest datagram.
    pub(crate) end: Time,
    /// All of them, as tshark counts: repeated and unreadable ones too.
    pub(crate) sip_messages: u64,
    pub(crate) sip_repeats: u64,
    pub(crate) sip_unreadable: u64,
    /// By method or status code.
    pub(crate) sip_kinds: Tally,
    /// Of MCPTT. The ISSI's are RTP, and are counted in their streams.
    pub(crate) floor_messages: u64,
    pub(crate) calls: Vec<Call>,
    pub(crate) alerts: Vec<Alert>,
    pub(crate) floor: Vec<Exchange>,
    pub(crate) spurts: Vec<Spurt>,
    pub(crate) streams: Vec<Stream>,
    /// On Brew connections and serial ports, by kind.
    pub(crate) link_messages: Tally,
    pub(crate) overs: Vec<Over>,
    pub(crate) notices: Vec<Notice>,
    /// Packets by payload type, of the streams that are left out as no part of any call.
    pub(crate) unrelated_rtp: Tally,
    pub(crate) warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) report: Option<ForReport>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "UPPERCASE")]
pub(crate) enum Protocol {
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
pub(crate) struct Call {
    pub(crate) id: CallId,
    pub(crate) call_id: Text,
    pub(crate) protocol: Protocol,
    pub(crate) src: SocketAddr,
    pub(crate) dst: SocketAddr,
    pub(crate) from: Text,
    /// The group, or whoever was called.
    pub(crate) to: Text,
    pub(crate) start: Time,
    /// From the INVITE to its 2xx.
    pub(crate) setup_ms: Option<f64>,
    pub(crate) end: Option<Time>,
    /// The final answer to the INVITE.
    pub(crate) status: Option<u16>,
    /// The Warning header of a refusal.
    pub(crate) cause: Option<Text>,
    /// Whether it was one at any time.
    pub(crate) emergency: bool,
    /// As it began, then each change that was not refused.
    pub(crate) ranks: Vec<Rank>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Rank {
    pub(crate) since: Time,
    /// In the protocol's own words.
    pub(crate) priority: Option<Text>,
    pub(crate) emergency: bool,
    pub(crate) imminent_peril: bool,
}

/// An MCPTT emergency alert, on one hop.
#[derive(Debug, Serialize)]
pub(crate) struct Alert {
    pub(crate) time: Time,
    pub(crate) src: SocketAddr,
    pub(crate) dst: SocketAddr,
    pub(crate) from: Text,
    pub(crate) to: Text,
    /// Or else cancelled.
    pub(crate) raised: bool,
}

/// One request for the floor, and what came of it.
#[derive(Debug, Serialize)]
pub(crate) struct Exchange {
    pub(crate) protocol: Protocol,
    pub(crate) call: Option<CallId>,
    pub(crate) participant: SocketAddr,
    pub(crate) server: SocketAddr,
    pub(crate) talker: Option<Text>,
    pub(crate) priority: Option<u8>,
    pub(crate) emergency: bool,
    pub(crate) start: Time,
    /// How often it was sent: 0 if the capture has only the answer.
    pub(crate) requests: u32,
    /// The INVITE was the request.
    pub(crate) implicit: bool,
    pub(crate) outcome: Outcome,
    /// Whether it was told to wait, whatever came of that.
    pub(crate) queued: bool,
    pub(crate) queue_position: Option<u8>,
    /// From the first request to the first answer of any kind.
    pub(crate) answer_ms: Option<f64>,
    /// From the first request to the grant.
    pub(crate) access_ms: Option<f64>,
    /// When the talker was told to stop: Floor Revoke, or the ISSI's Mute.
    pub(crate) revoked: Option<Time>,
    /// Of a denial or a revocation.
    pub(crate) cause: Option<Text>,
    pub(crate) end: Option<Time>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Outcome {
    Unanswered,
    Queued,
    /// Released while it was queued.
    Withdrawn,
    Granted,
    Denied,
}

/// One talker's unbroken speech in one stream.
#[derive(Debug, Serialize)]
pub(crate) struct Spurt {
    pub(crate) stream: usize,
    /// Its place in that stream, from 1.
    pub(crate) number: u32,
    pub(crate) call: Option<CallId>,
    pub(crate) start: Time,
    pub(crate) end: Time,
    pub(crate) talker: Option<Text>,
    /// MCPTT's floor priority, or the ISSI's transmit priority.
    pub(crate) priority: Option<u8>,
    pub(crate) emergency: bool,
    pub(crate) encrypted: bool,
    /// P25's ALGID, if the spurt is encrypted and names it.
    pub(crate) algorithm: Option<u8>,
    pub(crate) tsn: Option<u8>,
    /// Some of it had the ISSI's mark for audio that lost arbitration.
    pub(crate) losing: bool,
    /// Those with speech, or with the background noise between words.
    pub(crate) packets: u64,
    /// Of 20 ms; `None` if the payloads cannot be read.
    pub(crate) frames: Option<u64>,
    #[serde(serialize_with = "lossily")]
    pub(crate) wav: Option<PathBuf>,
    /// For a report: a WAV file.
    #[serde(skip)]
    pub(crate) audio: Option<Vec<u8>>,
}

/// One transmission on a Brew connection or a serial port.
#[derive(Debug, Serialize)]
pub(crate) struct Over {
    pub(crate) protocol: Protocol,
    /// An address, or on a serial port `gateway` or `device`.
    pub(crate) src: Text,
    pub(crate) dst: Text,
    pub(crate) start: Time,
    pub(crate) end: Time,
    pub(crate) group: Option<Text>,
    pub(crate) talker: Option<Text>,
    /// TETRA's call priority.
    pub(crate) priority: Option<u8>,
    pub(crate) emergency: bool,
    pub(crate) encrypted: bool,
    /// Of clear speech: 30 ms each on Brew, 20 ms on V.24, and none on a PEI.
    pub(crate) frames: u64,
    /// `None` if the capture ends first.
    pub(crate) ending: Option<Text>,
    #[serde(serialize_with = "lossily")]
    pub(crate) wav: Option<PathBuf>,
    /// For a report: a WAV file.
    #[serde(skip)]
    pub(crate) audio: Option<Vec<u8>>,
}

/// A radio's status, text, position or alarm.
#[derive(Debug, Serialize)]
pub(crate) struct Notice {
    pub(crate) protocol: Protocol,
    pub(crate) time: Time,
    pub(crate) from: Option<Text>,
    pub(crate) to: Option<Text>,
    pub(crate) what: Text,
    pub(crate) emergency: bool,
}

/// The RTP packets that share a source, a destination and an SSRC.
#[derive(Debug, Serialize)]
pub(crate) struct Stream {
    /// Its place in [`Findings::streams`], from 1.
    pub(crate) id: usize,
    pub(crate) src: SocketAddr,
    pub(crate) dst: SocketAddr,
    pub(crate) ssrc: u32,
    /// The first that it served.
    pub(crate) call: Option<CallId>,
    /// That of most packets, tones and comfort noise aside.
    pub(crate) codec: Text,
    pub(crate) start: Time,
    pub(crate) end: Time,
    /// With the duplicates.
    pub(crate) packets: u64,
    pub(crate) duplicates: u64,
    /// Sequence numbers that never came.
    pub(crate) missing: u64,
    /// Packets that came after a higher number.
    pub(crate) reordered: u64,
    /// How often the numbering began afresh.
    pub(crate) restarts: u64,
    /// Payloads that are not what their codec says.
    pub(crate) malformed: u64,
    /// The mean of RFC 3550's running estimate; `None` if the codec's clock is unknown.
    pub(crate) jitter_ms: Option<f64>,
    pub(crate) max_jitter_ms: Option<f64>,
    pub(crate) payload_types: Vec<PayloadUse>,
    /// AMR-WB frames by mode, or ISSI packets by type, without the duplicates.
    pub(crate) contents: Tally,
    /// For a report.
    #[serde(skip)]
    pub(crate) series: Vec<Sample>,
}

#[derive(Debug, Serialize)]
pub(crate) struct PayloadUse {
    pub(crate) number: u8,
    pub(crate) codec: Text,
    /// Of AMR and AMR-WB.
    pub(crate) packing: Option<String>,
    pub(crate) known_by: Evidence,
    pub(crate) packets: u64,
}

/// How a codec is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Evidence {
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
pub(crate) struct Sample {
    pub(crate) time: Time,
    pub(crate) packets: u64,
    pub(crate) missing: u64,
    /// The most by which a packet's delay differed from that of the one before.
    pub(crate) variation_ms: Option<f64>,
}

/// What a report needs besides [`Stream::series`] and [`Spurt::audio`].
#[derive(Debug, Default, Serialize)]
pub(crate) struct ForReport {
    pub(crate) signals: Vec<Signal>,
    /// Sentences on what had to be left out.
    pub(crate) omissions: Vec<String>,
}

/// One arrow of a ladder diagram.
#[derive(Debug, Serialize)]
pub(crate) struct Signal {
    pub(crate) time: Time,
    pub(crate) frame: u64,
    pub(crate) src: SocketAddr,
    pub(crate) dst: SocketAddr,
    /// `Sip` for every SIP message; the others for floor control.
    pub(crate) protocol: Protocol,
    pub(crate) call: Option<CallId>,
    pub(crate) label: String,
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
