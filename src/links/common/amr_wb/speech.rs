//! Packets to frames and frames to packets, with the timing kept through silence and loss.

use std::net::SocketAddr;
use std::time::Duration;

use codecs::Frame;
use codecs::amr_wb::Payload;
use lmr_types::clock::{Instant, earliest};
use lmr_wire::reorder::InOrder;
use lmr_wire::rtp::{RtpPacket, RtpSender, Ssrc};

use super::AmrFormat;
use crate::LinkContext;
use crate::rtp::{LONGEST_FILL, RtpReceiver, frames_missing};

const FRAME: Duration = Duration::from_millis(20);
const TICKS_PER_FRAME: u32 = 320;

/// A silent talker sends a SID every eight frames. After three missed, it is gone, not silent.
const LONGEST_SILENCE: u32 = 25;

/// A source counts as live for this long after a packet: a little more than between two SIDs.
const LIVE: Duration = Duration::from_millis(200);

/// No server lets more people than this talk at once.
const MOST_SOURCES: usize = 8;

/// Turns a talker's packets into an unbroken run of frames, which a radio leg needs.
#[derive(Default)]
pub struct Receiver {
    heard: Instant,
    /// The sources that a newer one has taken over from during this talk.
    displaced: Vec<Ssrc>,
    rtp: RtpReceiver<(u32, Vec<Frame>)>,
    /// The timestamp that follows the last frame received.
    expected: Option<u32>,
    /// In a pause: when the next empty frame is due.
    fill_at: Option<Instant>,
    /// Empty frames made up since the last packet.
    filled: u32,
    /// The longest packet so far, which is how long the next may be in coming.
    packet_time: Duration,
}

impl Receiver {
    pub fn begin_talk(&mut self) {
        self.rtp.clear();
        *self = Self { rtp: std::mem::take(&mut self.rtp), ..Self::default() };
    }

    /// A server with a dual floor forwards two sources in one stream. Taking turns frame by frame
    /// would make noise of both, so only the newest is heard.
    pub fn is_displaced(&self, source: Ssrc, now: Instant) -> bool {
        self.displaced.contains(&source) && now.since(self.heard) < LIVE
    }

    pub fn push(&mut self, packet: &RtpPacket, frames: Vec<Frame>, cx: &mut LinkContext) {
        self.heard = cx.now;
        if let Some(old) = self.rtp.follow_source(packet.ssrc) {
            self.displaced.retain(|&it| it != packet.ssrc);
            self.displaced.insert(0, old);
            self.displaced.truncate(MOST_SOURCES);
            self.expected = None;
        }
        self.rtp.push(packet, (packet.timestamp, frames), cx);
    }

    /// The frames that are due; `None` for each one that was lost.
    pub fn poll(&mut self, now: Instant) -> Vec<Option<Frame>> {
        let mut out = Vec::new();
        while let Some(InOrder { packet: (timestamp, frames), lost }) = self.rtp.pop(now) {
            let gap = frames_missing(self.expected, timestamp, TICKS_PER_FRAME);
            let filled = std::mem::take(&mut self.filled);
            let missing = gap.saturating_sub(filled);
            if missing <= LONGEST_FILL {
                let was_silence = lost == 0 || self.fill_at.is_some();
                out.extend((0..missing).map(|_| was_silence.then(Frame::amr_no_data)));
            }

            let count = frames.len() as u32;
            self.expected = Some(timestamp.wrapping_add(count * TICKS_PER_FRAME));
            self.packet_time = self.packet_time.max(FRAME * count);
            let pausing = frames.last().is_some_and(Frame::is_dtx);
            self.fill_at = pausing.then(|| now + self.packet_time + FRAME);
            // Silence that was made up for already is not played twice. Speech always is.
            let surplus = frames
                .iter()
                .take(filled.saturating_sub(gap) as usize)
                .take_while(|it| it.is_dtx())
                .count();
            out.extend(frames.into_iter().skip(surplus).map(Some));
        }
        while let Some(at) = self.fill_at.filter(|&at| at <= now) {
            out.push(Some(Frame::amr_no_data()));
            self.filled += 1;
            self.fill_at = (self.filled < LONGEST_SILENCE).then(|| at + FRAME);
        }
        out
    }

    /// Returns the frames that are still waiting, because the talk is over.
    pub fn finish(&mut self, now: Instant) -> Vec<Option<Frame>> {
        self.rtp.flush();
        let frames = self.poll(now);
        (self.expected, self.fill_at, self.filled) = (None, None, 0);
        frames
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        earliest([self.rtp.next_deadline(), self.fill_at])
    }
}

/// Where and how speech is sent.
#[derive(Clone, Copy)]
pub struct Route {
    pub local: SocketAddr,
    pub remote: SocketAddr,
    pub format: AmrFormat,
    pub frames_per_packet: u8,
}

pub struct Sender {
    rtp: RtpSender,
    /// The time that the next frame's timestamp stands for.
    clock: Option<Instant>,
    /// Frames that wait for their packet to fill.
    frames: Vec<Frame>,
    in_speech: bool,
}

impl Sender {
    pub fn new(ssrc: Ssrc, rng: &mut fastrand::Rng) -> Self {
        let (timestamp, mut rtp) = (rng.u32(..), RtpSender::new(ssrc, rng));
        rtp.advance(timestamp);
        Self { rtp, clock: None, frames: Vec::new(), in_speech: false }
    }

    pub fn set_ssrc(&mut self, ssrc: Ssrc) {
        self.rtp.ssrc = ssrc;
    }

    pub fn send(&mut self, frame: Option<Frame>, route: Route, cx: &mut LinkContext) {
        // The media clock runs on between spurts, and through a gap too long to be jitter.
        let idle = self.clock.map_or(Duration::ZERO, |clock| cx.now.since(clock));
        if idle > FRAME * LONGEST_FILL
            || (!self.in_speech && self.frames.is_empty() && idle > FRAME * 3)
        {
            self.flush(route, cx);
            self.advance(idle.div_duration_f32(FRAME) as u32);
            (self.clock, self.in_speech) = (None, false);
        }
        self.clock = Some(self.clock.unwrap_or(cx.now) + FRAME);
        match frame {
            Some(frame) => self.frames.push(frame),
            None => {
                self.flush(route, cx);
                self.rtp.skip();
                self.advance(1);
            }
        }
        if self.frames.len() >= route.frames_per_packet.into() {
            self.flush(route, cx);
        }
    }

    fn advance(&mut self, frames: u32) {
        self.rtp.advance(frames.wrapping_mul(TICKS_PER_FRAME));
    }

    fn flush(&mut self, route: Route, cx: &mut LinkContext) {
        let all = std::mem::take(&mut self.frames);
        // NO_DATA frames at either end of a packet are not sent (section 4.3.2).
        let has_data = |frame: &Frame| *frame != Frame::amr_no_data();
        if let (Some(first), Some(last)) =
            (all.iter().position(has_data), all.iter().rposition(has_data))
        {
            let timestamp = self.rtp.timestamp().wrapping_add(first as u32 * TICKS_PER_FRAME);
            let marker = !all[first].is_dtx() && (!self.in_speech || first > 0);
            let payload = Payload { cmr: None, frames: all[first..=last].to_vec() }
                .to_bytes(route.format.packing);
            let packet = self.rtp.packet(route.format.payload_type, timestamp, marker, &payload);
            cx.send_media(route.local, route.remote, packet);
        }
        self.in_speech = all.last().map_or(self.in_speech, |frame| !frame.is_dtx());
        self.advance(all.len() as u32);
    }

    pub fn end_spurt(&mut self, route: Route, cx: &mut LinkContext) {
        self.flush(route, cx);
        self.in_speech = false;
    }
}
