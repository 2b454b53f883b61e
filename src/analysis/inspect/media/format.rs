//! Settles what a stream's payload types mean, from what others say and what the payloads show.

use super::content::Content;
use super::encoding::{CodecChoice, Encoding};
use super::{Packet, recognise};
use crate::inspect::endpoints::{Endpoint, Endpoints, Ends};
use crate::inspect::findings::{Evidence, PayloadUse};

/// The lengths of SRTP's authentication tags (RFC 3711, RFC 7714).
const SRTP_TAGS: [usize; 3] = [4, 10, 16];

/// 5 ms of G.711, of which nearly every sender's packets are a multiple.
const G711_UNIT: usize = 40;

/// What a payload type is called before any payload has been looked at.
#[derive(Clone, PartialEq)]
pub(super) struct Label {
    pub(super) number: u8,
    named: Option<(Encoding, Evidence)>,
}

impl Label {
    pub(super) fn look_up(number: u8, ends: Ends, sdp: &Endpoints, flags: &[CodecChoice]) -> Self {
        let by_flag = flags.iter().rfind(|choice| choice.payload_type == Some(number));
        // A description numbers what its author receives, so the destination's comes first.
        let mut described = [ends.1, ends.0].into_iter().filter_map(|address| sdp.get(address));
        let by_sdp =
            |end: &Endpoint| end.formats.iter().find(|format| format.0 == number)?.1.clone();
        let named = (by_flag.map(|choice| (choice.encoding.clone(), Evidence::Flag)))
            .or_else(|| Some((described.find_map(by_sdp)?, Evidence::Sdp)))
            .or_else(|| Some((Encoding::numbered(number)?, Evidence::Number)));
        Self { number, named }
    }

    /// Whether a packet is the ISSI's, for which no second packet need be seen.
    pub(super) fn is_issi(&self, packet: &Packet) -> bool {
        match &self.named {
            Some((encoding, _)) => *encoding == Encoding::Issi,
            None => packet.payload.as_deref().is_some_and(recognise::is_issi),
        }
    }
}

/// One payload type, for as long as it means one thing.
pub(super) struct Format {
    pub(super) label: Label,
    pub(super) encoding: Encoding,
    known_by: Evidence,
    /// By how much the timestamp goes up from one packet to the next, at the least.
    step: Option<usize>,
    pub(super) packets: u64,
}

impl Format {
    /// `sample` is the first packets with this label.
    pub(super) fn settle(label: Label, sample: &[&Packet], flags: &[CodecChoice]) -> Self {
        let payloads = sample.iter().filter_map(|packet| packet.payload.as_deref());
        let payloads: Vec<_> = payloads.filter(|it| recognise::is_telling(it)).collect();
        let (encoding, known_by) = label.named.clone().unwrap_or_else(|| {
            let by_flag = flags.iter().rfind(|choice| choice.payload_type.is_none());
            match (recognise::encoding_of(&payloads), by_flag) {
                (Some(tones @ Encoding::Aside(_)), _) => (tones, Evidence::Payload),
                (_, Some(choice)) => (choice.encoding.clone(), Evidence::Flag),
                (Some(seen), None) => (seen, Evidence::Payload),
                (None, None) => (Encoding::Unknown, Evidence::Nothing),
            }
        });
        let neighbours =
            sample.windows(2).filter(|it| it[1].sequence == it[0].sequence.wrapping_add(1));
        let steps = neighbours.map(|it| it[1].timestamp.wrapping_sub(it[0].timestamp) as usize);
        let step = steps.filter(|&step| step > 0).min();
        Self {
            label,
            encoding: recognise::repacked(encoding, &payloads),
            known_by,
            step,
            packets: 0,
        }
    }

    pub(super) fn read(&self, packet: &Packet, is_srtp: bool) -> Content {
        let payload = packet.payload.as_deref();
        let is_srtp = is_srtp || payload.is_some_and(|it| self.has_srtp_tag(it.len()));
        Content::parse(&self.encoding, payload, is_srtp)
    }

    /// Any bytes decode as G.711, so where SDP is missing or keys are agreed without it, only a
    /// payload that is longer than its speech gives encryption away.
    fn has_srtp_tag(&self, length: usize) -> bool {
        let surplus = self.step.map_or(length % G711_UNIT, |step| length.saturating_sub(step));
        matches!(self.encoding, Encoding::G711(_)) && SRTP_TAGS.contains(&surplus)
    }

    pub(super) fn into_finding(self) -> PayloadUse {
        PayloadUse {
            number: self.label.number,
            codec: self.encoding.name(),
            packing: self.encoding.packing().map(|packing| packing.to_string()),
            known_by: self.known_by,
            packets: self.packets,
        }
    }
}
