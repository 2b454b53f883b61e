//! Interarrival jitter (RFC 3550, section 6.4.1).

use codecs::Codec;
use lmr_wire::p25::payload::{Payload, Tsn};

use super::Packet;
use super::sequence::Place;
use crate::inspect::Time;

/// Across a longer pause the sender has stopped and started, and its clock may have too.
const LONGEST_STEP_MS: f64 = 1000.0;

#[derive(Default)]
pub(super) struct Jitter {
    previous: Option<(Time, Reading)>,
    estimate: f64,
    highest: f64,
    sum: f64,
    count: u64,
}

/// What a packet says about when the next is due.
#[derive(Clone, Copy)]
enum Reading {
    Timestamp(u32),
    Frames(Tsn, usize),
}

impl Jitter {
    /// Returns by how much the packet's delay differs from the last one's, in milliseconds.
    pub(super) fn take(&mut self, packet: &Packet, place: Place, clock: u32) -> Option<f64> {
        let previous = self.previous.replace((packet.time, Reading::Timestamp(packet.timestamp)));
        let (then, Reading::Timestamp(before)) = previous.filter(|_| place != Place::First)? else {
            return None;
        };
        let ticks = packet.timestamp.wrapping_sub(before) as i32;
        self.step(packet.time.ms_since(then), f64::from(ticks) * 1000.0 / f64::from(clock))
    }

    /// The ISSI's timestamps are no media clock, so its voice frames serve as one, as long as no
    /// packet is out of place.
    pub(super) fn take_issi(&mut self, now: Time, place: Place, payload: &Payload) -> Option<f64> {
        if place != (Place::Ahead { skipped: 0 }) {
            self.previous = None;
        }
        if payload.voice.is_empty() {
            return None;
        }
        match self.previous.replace((now, Reading::Frames(payload.tsn, payload.voice.len())))? {
            (then, Reading::Frames(tsn, frames)) if tsn == payload.tsn => {
                let frame_ms = Codec::Imbe.frame_duration().as_secs_f64() * 1000.0;
                self.step(now.ms_since(then), frames as f64 * frame_ms)
            }
            _ => None,
        }
    }

    fn step(&mut self, taken_ms: f64, due_ms: f64) -> Option<f64> {
        if taken_ms.abs().max(due_ms.abs()) > LONGEST_STEP_MS {
            return None;
        }
        let variation = (taken_ms - due_ms).abs();
        self.estimate += (variation - self.estimate) / 16.0;
        self.highest = self.highest.max(self.estimate);
        self.sum += self.estimate;
        self.count += 1;
        Some(variation)
    }

    /// The mean and the highest estimate, in milliseconds to three places.
    pub(super) fn summary(&self) -> Option<(f64, f64)> {
        let round = |ms: f64| (ms * 1000.0).round() / 1000.0;
        (self.count > 0).then(|| (round(self.sum / self.count as f64), round(self.highest)))
    }
}
