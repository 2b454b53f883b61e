//! Loss, jitter, reordering and duplication, added to the voice that reaches the gateway.

use std::time::Duration;

use lmr_types::net::Packet;
use lmr_wire::rtp::is_rtcp;

/// A packet that is reordered comes this much late: behind the next one.
const OVERTAKEN: Duration = Duration::from_millis(30);

/// The chances are from 0 to 1.
#[derive(Clone, Copy, Debug, Default)]
pub struct Impairment {
    pub loss: f64,
    /// Each packet is delayed by anything up to this.
    pub jitter: Duration,
    pub reordering: f64,
    pub duplication: f64,
}

impl Impairment {
    /// The delay of each copy of a packet that arrives.
    ///
    /// Only RTP suffers. A recorded peer cannot repeat a lost INVITE or Floor Request as the real
    /// one would have, so losing those would show faults that no site has.
    pub(super) fn apply(&self, packet: &Packet, rng: &mut fastrand::Rng) -> Vec<Duration> {
        let is_rtp = packet.payload.first().is_some_and(|first| first >> 6 == 2)
            && !is_rtcp(&packet.payload);
        if !is_rtp {
            return vec![Duration::ZERO];
        }
        let copies =
            if rng.f64() < self.loss { 0 } else { 1 + usize::from(rng.f64() < self.duplication) };
        let late = if rng.f64() < self.reordering { OVERTAKEN } else { Duration::ZERO };
        (0..copies).map(|_| late + self.jitter.mul_f64(rng.f64())).collect()
    }
}
