//! Our RTP: a frame a packet, and telephone events (RFC 4733) in the same stream.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use codecs::Frame;
use codecs::amr_wb::Payload;
use lmr_link::LinkContext;
use lmr_types::clock::Instant;
use lmr_wire::rtp::{RtpSender, Ssrc};

use super::formats::Voice;
use super::offer::Terms;

const FRAME: Duration = Duration::from_millis(20);

/// A key is held down for this many packet times, and its last packet is sent three times.
const KEY_PACKETS: u16 = 4;
const END_OF_EVENT: u8 = 0x80;
const VOLUME: u8 = 10;

pub(super) struct AudioTx {
    pub(super) local: SocketAddr,
    rtp: RtpSender,
    /// The time that the next frame's timestamp stands for.
    clock: Option<Instant>,
    /// Events to send, the first of which is under way: its packets so far, and when the next is due.
    keys: VecDeque<u8>,
    key_progress: (u16, Instant),
}

impl AudioTx {
    pub(super) fn new(local: SocketAddr, rng: &mut fastrand::Rng) -> Self {
        let (timestamp, mut rtp) = (rng.u32(..), RtpSender::new(Ssrc(rng.u32(1..)), rng));
        rtp.advance(timestamp);
        rtp.mark();
        Self { local, rtp, clock: None, keys: VecDeque::new(), key_progress: (0, Instant::ZERO) }
    }

    /// Lets the media clock run on through the time that nothing was sent.
    pub(super) fn begin_spurt(&mut self, voice: Voice, now: Instant) {
        let idle = self.clock.map_or(0, |clock| now.since(clock).div_duration_f64(FRAME) as u32);
        self.rtp.advance(idle.wrapping_mul(voice.codec().frame_samples() as u32));
        self.rtp.mark();
        self.clock = Some(now);
    }

    fn advance(&mut self, frames: u16, voice: Voice) {
        self.rtp.advance(u32::from(frames) * voice.codec().frame_samples() as u32);
        self.clock = self.clock.map(|clock| clock + FRAME * frames.into());
    }

    pub(super) fn send_voice(&mut self, frame: Option<Frame>, terms: &Terms, cx: &mut LinkContext) {
        let payload = match (frame, terms.voice) {
            (None, _) => {
                self.rtp.skip();
                None
            }
            (Some(frame), _)
                if frame == Frame::amr_no_data() || frame.codec() != terms.voice.codec() =>
            {
                None
            }
            (Some(frame), Voice::AmrWb(format)) => {
                Some(Payload { cmr: None, frames: vec![frame] }.to_bytes(format.packing))
            }
            (Some(frame), Voice::G711(..)) => Some(frame.bytes().to_vec()),
        };
        if let Some((payload, remote)) = payload.zip(terms.address) {
            cx.send_media(
                self.local,
                remote,
                self.rtp.next_packet(terms.voice.payload_type(), &payload),
            );
        }
        self.advance(1, terms.voice);
    }

    /// Spurts alternate the two keys, so the queue holds a few at most before the first is through.
    pub(super) fn press(&mut self, event: u8, now: Instant) {
        if self.keys.is_empty() {
            self.key_progress = (0, now);
        }
        self.keys.truncate(2);
        self.keys.push_back(event);
    }

    pub(super) fn is_pressing(&self) -> bool {
        !self.keys.is_empty()
    }

    /// Sends the end of every event at once, because the line is closing.
    pub(super) fn finish_keys(&mut self, terms: &Terms, cx: &mut LinkContext) {
        while self.is_pressing() {
            self.key_progress = (KEY_PACKETS - 1, cx.now);
            self.handle_timeout(terms, cx);
        }
    }

    pub(super) fn handle_timeout(&mut self, terms: &Terms, cx: &mut LinkContext) {
        let (sent, due) = self.key_progress;
        let Some(&event) = self.keys.front().filter(|_| due <= cx.now) else { return };
        let is_last = sent + 1 == KEY_PACKETS;
        if let Some((events, remote)) = terms.events.zip(terms.address) {
            let [high, low] =
                ((sent + 1) * terms.voice.codec().frame_samples() as u16).to_be_bytes();
            let payload = [event, VOLUME | if is_last { END_OF_EVENT } else { 0 }, high, low];
            for _ in 0..if is_last { 3 } else { 1 } {
                cx.send_media(
                    self.local,
                    remote,
                    self.rtp.packet(events.payload_type, self.rtp.timestamp(), sent == 0, &payload),
                );
            }
        }
        self.key_progress = (if is_last { 0 } else { sent + 1 }, cx.now + FRAME);
        if is_last {
            self.keys.pop_front();
            self.advance(KEY_PACKETS, terms.voice);
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.is_pressing().then_some(self.key_progress.1)
    }
}
