//! The RTP receiver that every link uses. The sender, which needs nothing of a link, is
//! [`lmr_wire::rtp::RtpSender`].

use bytes::Bytes;
use codecs::{Codec, Frame};
use lmr_types::clock::Instant;
use lmr_types::journal::Discard;
use lmr_wire::reorder::{Arrival, InOrder, Reorder};
use lmr_wire::rtp::{PayloadType, RtpPacket, Ssrc, is_rtcp};

use crate::LinkContext;

/// RFC 3389.
pub const COMFORT_NOISE: PayloadType = PayloadType::new(13);

/// The most frames that one gap is filled with. After a longer gap the listeners' buffers are
/// empty, and filling it would only delay what follows.
pub const LONGEST_FILL: u32 = 10;

/// Reads a datagram from a media port. RTCP is ignored, and anything else is counted as malformed.
pub fn parse(datagram: &Bytes, cx: &mut LinkContext) -> Option<RtpPacket> {
    if is_rtcp(datagram) {
        return None;
    }
    RtpPacket::parse(datagram).inspect_err(|why| cx.discard(Discard::MalformedRtp, why)).ok()
}

/// How many whole frames lie between the timestamp that was expected and the one that came.
pub fn frames_missing(expected: Option<u32>, timestamp: u32, ticks_per_frame: u32) -> u32 {
    let ticks = expected.map_or(0, |expected| timestamp.wrapping_sub(expected).cast_signed());
    ticks.max(0).cast_unsigned() / ticks_per_frame
}

/// Puts one stream's packets in order, and counts those that are late or duplicated. `T` is what
/// the link keeps of each packet.
pub struct RtpReceiver<T> {
    source: Option<Ssrc>,
    reorder: Reorder<T>,
}

impl<T> Default for RtpReceiver<T> {
    fn default() -> Self {
        Self { source: None, reorder: Reorder::default() }
    }
}

impl<T> RtpReceiver<T> {
    /// Starts a new stream if the SSRC has changed, and then returns the old one.
    pub fn follow_source(&mut self, source: Ssrc) -> Option<Ssrc> {
        let old = self.source.replace(source).filter(|&old| old != source)?;
        self.reorder.restart();
        Some(old)
    }

    pub fn push(&mut self, packet: &RtpPacket, item: T, cx: &mut LinkContext) {
        self.push_or_restart(packet, item, None, cx);
    }

    /// `opening` is a copy of an item that is known to be new, whatever its sequence number says.
    /// If that number is old and no packet is waiting, the sender has restarted its numbering.
    pub fn push_or_restart(
        &mut self,
        packet: &RtpPacket,
        item: T,
        opening: Option<T>,
        cx: &mut LinkContext,
    ) {
        let position = (packet.sequence, packet.timestamp);
        let mut arrival = self.reorder.push_timed(cx.now, position, item);
        if let Some(item) = opening
            && arrival != Arrival::Accepted
            && self.reorder.deadline().is_none()
        {
            self.reorder.restart();
            arrival = self.reorder.push_timed(cx.now, position, item);
        }
        let why = match arrival {
            Arrival::Accepted => return,
            Arrival::Duplicate => Discard::DuplicateRtp,
            Arrival::Late => Discard::LateRtp,
        };
        cx.discard(why, format_args!("sequence number {}", packet.sequence));
    }

    /// Says that this packet cannot be a stream's first. If it comes first, it waits as after a gap.
    pub fn expect_others_before(&mut self, packet: &RtpPacket) {
        self.reorder.expect_others_before(packet.sequence);
    }

    /// The next packet, if it is in order or has waited long enough for those before it.
    pub fn pop(&mut self, now: Instant) -> Option<InOrder<T>> {
        self.reorder.pop(now)
    }

    /// Stops waiting for the packets that are missing.
    pub fn flush(&mut self) {
        self.reorder.flush();
    }

    /// Drops the waiting packets and forgets the numbering, but not the source.
    pub fn clear(&mut self) {
        self.reorder = Reorder::default();
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.reorder.deadline()
    }
}

impl RtpReceiver<RtpPacket> {
    /// Takes a datagram whose payload is read later. Returns whether the source has changed.
    pub fn receive(&mut self, datagram: &Bytes, cx: &mut LinkContext) -> bool {
        let Some(packet) = parse(datagram, cx) else { return false };
        let has_changed = self.follow_source(packet.ssrc).is_some();
        self.push(&packet, packet.clone(), cx);
        has_changed
    }
}

/// Cuts G.711 payloads into frames of 20 ms. Packets of 10 and 30 ms are common.
#[derive(Default)]
pub struct G711Framer {
    /// Less than one frame.
    remainder: Vec<u8>,
}

impl G711Framer {
    pub fn push(&mut self, codec: Codec, payload: &[u8]) -> Vec<Frame> {
        self.remainder.extend(payload);
        let (whole, rest) = self.remainder.as_chunks::<{ Codec::Pcma.frame_samples() }>();
        let frames = whole.iter().filter_map(|samples| Frame::new(codec, samples).ok()).collect();
        self.remainder = rest.to_vec();
        frames
    }
}
