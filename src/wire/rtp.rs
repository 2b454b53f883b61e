//! RTP headers (RFC 3550), read and written by `rtp-rs`.

use bytes::Bytes;
use rtp_rs::{RtpPacketBuilder, RtpReader};

/// Names the source of an RTP stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ssrc(pub u32);

/// 0 to 127.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PayloadType(u8);

impl PayloadType {
    pub const fn new(value: u8) -> Self {
        Self(value & 0x7f)
    }

    /// Those whose meaning only a session description gives.
    pub fn dynamic() -> impl Iterator<Item = Self> {
        (96..128).map(Self)
    }

    pub fn is_dynamic(self) -> bool {
        self.0 >= 96
    }

    pub fn parse(text: &str) -> Option<Self> {
        text.parse().ok().filter(|value| *value < 128).map(Self)
    }
}

impl std::fmt::Display for PayloadType {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

/// Tells RTCP from RTP on one port by the second octet (RFC 5761, section 4).
pub fn is_rtcp(datagram: &[u8]) -> bool {
    matches!(datagram, [first, 192..=223, ..] if first >> 6 == 2)
}

#[derive(Debug, thiserror::Error)]
#[error("not an RTP packet ({0})")]
pub struct NotRtp(String);

#[derive(Clone, Debug)]
pub struct RtpPacket {
    pub payload_type: PayloadType,
    /// In audio, the first packet after a silence.
    pub marker: bool,
    pub sequence: u16,
    pub timestamp: u32,
    pub ssrc: Ssrc,
    pub payload: Bytes,
}

impl RtpPacket {
    pub fn parse(datagram: &Bytes) -> Result<Self, NotRtp> {
        let reader = RtpReader::new(datagram).map_err(|error| NotRtp(format!("{error:?}")))?;
        Ok(Self {
            payload_type: PayloadType::new(reader.payload_type()),
            marker: reader.mark(),
            sequence: reader.sequence_number().into(),
            timestamp: reader.timestamp(),
            ssrc: Ssrc(reader.ssrc()),
            payload: datagram.slice_ref(reader.payload()),
        })
    }
}

/// One outgoing stream: its sequence numbers, its timestamps and its marker bit.
pub struct RtpSender {
    pub ssrc: Ssrc,
    sequence: u16,
    /// That of the next packet.
    timestamp: u32,
    /// The next packet begins a talk spurt.
    marker: bool,
}

impl RtpSender {
    /// The timestamps start at zero, unless the stream is [advanced](Self::advance) first.
    pub fn new(ssrc: Ssrc, rng: &mut fastrand::Rng) -> Self {
        // An SRTP receiver that missed a wrap in the first packets could open none (RFC 4568, 6.4).
        Self { ssrc, sequence: rng.u16(..) & 0x7fff, timestamp: 0, marker: false }
    }

    pub fn timestamp(&self) -> u32 {
        self.timestamp
    }

    /// Moves the timestamp on, past media that was sent or a pause.
    pub fn advance(&mut self, ticks: u32) {
        self.timestamp = self.timestamp.wrapping_add(ticks);
    }

    /// Sets the marker bit in the [next packet](Self::next_packet).
    pub fn mark(&mut self) {
        self.marker = true;
    }

    /// A packet at the stream's present timestamp.
    pub fn next_packet(&mut self, payload_type: PayloadType, payload: &[u8]) -> Bytes {
        let marker = std::mem::take(&mut self.marker);
        self.packet(payload_type, self.timestamp, marker, payload)
    }

    /// A packet with a timestamp and marker of its own, such as a telephone event.
    pub fn packet(
        &mut self,
        payload_type: PayloadType,
        timestamp: u32,
        marker: bool,
        payload: &[u8],
    ) -> Bytes {
        self.sequence = self.sequence.wrapping_add(1);
        let builder = RtpPacketBuilder::new()
            .payload_type(payload_type.0)
            .ssrc(self.ssrc.0)
            .sequence(self.sequence.into())
            .timestamp(timestamp)
            .marked(marker)
            .payload(payload);
        builder.build().expect("the builder fails only on a payload type above 127").into()
    }

    /// Leaves a gap, so that the receiver conceals a frame that never reached us.
    pub fn skip(&mut self) {
        self.sequence = self.sequence.wrapping_add(1);
    }
}
