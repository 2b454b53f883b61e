//! Tells a codec by the form of its payloads.

use codecs::amr_wb::{self, Packing};
use lmr_wire::p25::payload::Payload;

use super::encoding::Encoding;

/// Speech bits in narrowband AMR's eight modes and its SID (3GPP TS 26.101).
const AMR_BITS: [usize; 9] = [95, 103, 118, 134, 148, 159, 204, 244, 39];
const AMR_NO_DATA: usize = 15;

/// An event, its volume and its duration (RFC 4733, section 2.3).
const TONE_LENGTH: usize = 4;

/// A payload this short has no frame in it, and is the same in AMR and AMR-WB.
const EMPTY_LENGTH: usize = 2;

/// One packet is proof: the first block's header is always these bits, and the lengths must fit.
pub(super) fn is_issi(payload: &[u8]) -> bool {
    matches!(payload, [_, 0x81, 0, 0, 4, ..]) && Payload::parse(payload).is_ok()
}

pub(super) fn is_telling(payload: &[u8]) -> bool {
    payload.len() > EMPTY_LENGTH
}

/// The encoding whose form the payloads have. About one random payload in a hundred has AMR's, so
/// nearly all must agree.
pub(super) fn encoding_of(payloads: &[&[u8]]) -> Option<Encoding> {
    use Packing::{BandwidthEfficient, OctetAligned};
    let forms = [
        Encoding::Issi,
        Encoding::AmrWb(BandwidthEfficient),
        Encoding::AmrWb(OctetAligned),
        Encoding::Amr(BandwidthEfficient),
        Encoding::Amr(OctetAligned),
        Encoding::TONES,
    ];
    forms.into_iter().find(|encoding| {
        4 * payloads.iter().filter(|payload| fits(encoding, payload)).count() > 3 * payloads.len()
    })
}

/// Peers do announce one packing and send the other, so the payloads have the last word.
pub(super) fn repacked(named: Encoding, payloads: &[&[u8]]) -> Encoding {
    let seen = named.packing().and_then(|_| encoding_of(payloads));
    seen.filter(|seen| seen.name() == named.name()).unwrap_or(named)
}

fn fits(encoding: &Encoding, payload: &[u8]) -> bool {
    match encoding {
        Encoding::Issi => is_issi(payload),
        Encoding::AmrWb(packing) => amr_wb::Payload::parse(payload, *packing).is_ok(),
        Encoding::Amr(packing) => amr_length(payload, *packing) == Some(payload.len()),
        _ => payload.len() == TONE_LENGTH,
    }
}

/// The length that a narrowband payload's table of contents implies (RFC 4867, section 4).
fn amr_length(payload: &[u8], packing: Packing) -> Option<usize> {
    let unit = if packing == Packing::OctetAligned { 8 } else { 1 };
    let padded = |bits: usize| bits.next_multiple_of(unit);
    let bit = |at: usize| payload.get(at / 8).map(|octet| usize::from(octet >> (7 - at % 8) & 1));
    let (mut at, mut speech) = (padded(4), 0);
    loop {
        let more = bit(at)? == 1;
        let frame_type =
            (1..=4).try_fold(0, |value, offset| Some(value << 1 | bit(at + offset)?))?;
        if frame_type != AMR_NO_DATA {
            speech += padded(*AMR_BITS.get(frame_type)?);
        }
        at += padded(6);
        if !more {
            return Some((at + speech).div_ceil(8));
        }
    }
}
