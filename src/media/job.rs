//! Codec work, packaged so that it can be done on another thread.
//!
//! A job owns the codec state that it needs and brings it back with the results. A spurt has one
//! job out at a time, which keeps its frames in order without a lock.

use std::sync::Arc;

use codecs::{Codecs, Encoder, Format, Frame};
use gateway_config::{GroupId, Priority};
use lmr_types::call::{PartyId, SpurtId};
use lmr_types::clock::Instant;

use super::beat::Beat;
use super::sound::{Decoding, Sound};

/// Where a job's results go, and how urgent it is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct JobTicket {
    pub(crate) group: GroupId,
    pub(crate) priority: Priority,
    pub(crate) issued: Instant,
}

/// A few beats of one spurt to decode once, and to mix and encode once for each track.
pub(crate) struct CodecJob {
    pub(crate) ticket: JobTicket,
    pub(super) spurt: SpurtId,
    pub(super) codecs: Codecs,
    pub(super) decoding: Decoding,
    /// The position in the spurt of the first of `beats`.
    pub(super) from: u64,
    pub(super) beats: Vec<Beat>,
    pub(super) decoded: Vec<Arc<Sound>>,
    pub(super) encodings: Vec<Encoding>,
}

/// A job's work for one track.
pub(super) struct Encoding {
    pub(super) track: TrackId,
    pub(super) format: Format,
    pub(super) without: Option<PartyId>,
    /// Made by the first job, so that even setting it up costs the signalling nothing.
    pub(super) encoder: Option<Box<dyn Encoder>>,
    /// The position in the spurt of the first input.
    pub(super) from: u64,
    /// Sound that an earlier job decoded.
    pub(super) backlog: Vec<Arc<Sound>>,
    /// Which of this job's own decoded frames follow the backlog.
    pub(super) fresh: std::ops::Range<usize>,
    /// The spurt ends here: what the encoder still holds goes into `tail`.
    pub(super) flush: bool,
    /// The frames that each input gave.
    pub(super) encoded: Vec<Vec<Frame>>,
    pub(super) tail: Vec<Frame>,
}

/// Names one encoding of a spurt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct TrackId(pub(super) u32);

/// Only the radio vocoders hold back enough to be part of a word.
pub(super) fn holds_back(format: Format) -> bool {
    matches!(format, Format::Imbe | Format::Acelp)
}

impl CodecJob {
    pub(crate) fn frames(&self) -> usize {
        self.beats.len()
    }

    /// Whether it is one talker's next frame, for at most two formats: a millisecond at worst.
    pub(crate) fn is_light(&self) -> bool {
        matches!(&self.beats[..], [beat] if beat.parts().len() == 1)
            && self.encodings.len() <= 2
            && self.encodings.iter().all(|it| it.backlog.is_empty())
    }

    /// Does the work.
    pub(crate) fn run(&mut self) {
        for beat in &self.beats {
            self.decoded.push(Arc::new(self.decoding.decode(beat, &self.codecs)));
        }
        for work in &mut self.encodings {
            work.encoder = work.encoder.take().or_else(|| self.codecs.encoder(work.format));
            let Some(encoder) = &mut work.encoder else { continue };
            encoder.retarget(work.format);
            for sound in work.backlog.iter().chain(&self.decoded[work.fresh.clone()]) {
                encoder.encode(&sound.without(work.without), work.encoded.push_mut(Vec::new()));
            }
            // Any other would add a frame that the talker never sent, for a moment of sound.
            if work.flush && holds_back(work.format) {
                encoder.flush(&mut work.tail);
            }
        }
    }
}
