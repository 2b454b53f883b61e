//! Decides whether datagrams that begin like RTP are RTP, as a quarter of all random bytes do.

use lmr_capture::reader::Recent;

use super::{Key, Packet, recognise};
use crate::inspect::endpoints::Endpoints;

const BUDGET: usize = 4 << 20;
const MOST_HELD: usize = 16;

/// How many packets must follow on from another, besides sharing its addresses and SSRC.
const PROOF: usize = 2;

/// Packets that wait for their stream to prove itself, so that it is counted from its first.
pub(super) struct Candidates(Recent<Key, Vec<Packet<'static>>>);

impl Default for Candidates {
    fn default() -> Self {
        Self(Recent::new(BUDGET))
    }
}

impl Candidates {
    /// Returns the stream's packets so far, once it is known to be one.
    pub(super) fn admit(
        &mut self,
        key: Key,
        packet: Packet,
        sdp: &Endpoints,
    ) -> Option<Vec<Packet<'static>>> {
        let mut ends = [key.ends.0, key.ends.1].into_iter().filter_map(|address| sdp.get(address));
        let is_announced = ends.any(|end| end.formats.iter().any(|it| it.0 == packet.payload_type));
        let is_sure = is_announced || packet.payload.as_deref().is_some_and(recognise::is_issi);
        self.0.update(key, |held| {
            if held.len() == MOST_HELD {
                held.remove(0);
            }
            held.push(packet.into_owned());
            (is_sure || dissectors(held) >= PROOF).then(|| std::mem::take(held))
        })
    }
}

/// How many different packets come soon after another, by sequence number and by timestamp.
fn dissectors(packets: &[Packet]) -> usize {
    let follows = |packet: &Packet, other: &Packet| {
        packet.payload_type == other.payload_type
            && (1..=4).contains(&packet.sequence.wrapping_sub(other.sequence))
            && packet.timestamp.wrapping_sub(other.timestamp) < 1 << 20
    };
    let counts = |&(index, packet): &(usize, &Packet)| {
        packets[..index].iter().all(|earlier| earlier.sequence != packet.sequence)
            && packets.iter().any(|other| follows(packet, other))
    };
    packets.iter().enumerate().filter(counts).count()
}
