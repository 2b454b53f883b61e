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
pub struct JobTicket {
    pub group: GroupId,
    pub priority: Priority,
    pub(crate) issued: Instant,
}

/// A few beats of one spurt to decode once, and to mix and encode once for each track.
pub struct CodecJob {
    pub ticket: JobTicket,
    pub spurt: SpurtId,
    pub codecs: Codecs,
    pub(crate) decoding: Decoding,
    /// The position in the spurt of the first of `beats`.
    pub from: u64,
    pub(crate) beats: Vec<Beat>,
    pub decoded: Vec<Arc<Sound>>,
    pub(crate) encodings: Vec<Encoding>,
}

/// A job's work for one track.
pub(crate) struct Encoding {
    pub track: TrackId,
    pub format: Format,
    pub without: Option<PartyId>,
    /// Made by the first job, so that even setting it up costs the signalling nothing.
    pub encoder: Option<Box<dyn Encoder>>,
    /// The position in the spurt of the first input.
    pub from: u64,
    /// Sound that an earlier job decoded.
    pub backlog: Vec<Arc<Sound>>,
    /// Which of this job's own decoded frames follow the backlog.
    pub fresh: std::ops::Range<usize>,
    /// The spurt ends here: what the encoder still holds goes into `tail`.
    pub flush: bool,
    /// The frames that each input gave.
    pub(crate) encoded: Vec<Vec<Frame>>,
    pub(crate) tail: Vec<Frame>,
}

/// Names one encoding of a spurt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TrackId(pub u32);

/// Only the radio vocoders hold back enough to be part of a word.
pub(crate) fn holds_back(format: Format) -> bool {
    matches!(format, Format::Imbe | Format::Acelp)
}

impl CodecJob {
    pub fn frames(&self) -> usize {
        self.beats.len()
    }

    /// Whether it is one talker's next frame, for at most two formats: a millisecond at worst.
    pub fn is_light(&self) -> bool {
        matches!(&self.beats[..], [beat] if beat.parts().len() == 1)
            && self.encodings.len() <= 2
            && self.encodings.iter().all(|it| it.backlog.is_empty())
    }

    /// Does the work.
    pub fn run(&mut self) {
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
