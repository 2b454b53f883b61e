//! What one payload holds.

use codecs::{Codec, Frame, amr_wb};
use lmr_wire::p25::payload::Payload;

use super::encoding::Encoding;
use crate::inspect::findings::Tally;
use crate::inspect::words;

/// Half a second of G.711. No speech packet is longer, and a stream holds several back.
const LONGEST_SPEECH: usize = 4000;

pub(crate) enum Content {
    Issi(Payload),
    AmrWb(Vec<Frame>),
    G711(Codec, Vec<u8>),
    /// Speech under SRTP.
    Encrypted,
    /// Speech in a codec that we lack, or cut by the snap length.
    Opaque,
    Malformed,
    /// Tones, comfort noise, video, or nothing that can be told.
    NoSpeech,
}

impl Content {
    pub(super) fn parse(encoding: &Encoding, payload: Option<&[u8]>, is_srtp: bool) -> Self {
        match (encoding, payload) {
            _ if !encoding.is_speech() => Self::NoSpeech,
            _ if is_srtp => Self::Encrypted,
            // Unread, it may as well be floor control.
            (Encoding::Issi, None) => Self::NoSpeech,
            // Sent to keep a path through NAT open.
            (_, Some([])) => Self::NoSpeech,
            (Encoding::Issi, Some(payload)) if payload.len() <= LONGEST_SPEECH => {
                Payload::parse(payload).map_or(Self::Malformed, Self::Issi)
            }
            (Encoding::AmrWb(packing), Some(payload)) => amr_wb::Payload::parse(payload, *packing)
                .map_or(Self::Malformed, |payload| Self::AmrWb(payload.frames)),
            (Encoding::G711(law), Some(payload)) if payload.len() <= LONGEST_SPEECH => {
                Self::G711(*law, payload.to_vec())
            }
            (Encoding::Issi | Encoding::G711(_), Some(_)) => Self::Malformed,
            _ => Self::Opaque,
        }
    }

    pub(super) fn count_in(&self, tally: &mut Tally) {
        const MODES: [&str; 9] =
            ["6.60", "8.85", "12.65", "14.25", "15.85", "18.25", "19.85", "23.05", "23.85"];
        match self {
            Self::Issi(payload) => tally.add(words::issi_name(payload.packet_type)),
            Self::AmrWb(frames) => {
                for frame in frames {
                    tally.add(match frame.amr_mode() {
                        Some(mode) => MODES[usize::from(mode.index())],
                        None if !frame.is_dtx() => "SPEECH_LOST",
                        None if frame.bytes().len() > 1 => "SID",
                        None => "NO_DATA",
                    });
                }
            }
            _ => {}
        }
    }
}
