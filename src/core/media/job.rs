//! Codec work, packaged so that it can be done on another thread.
//!
//! A job owns the codec state that it needs and brings it back with the results. A spurt has one
//! job out at a time, which keeps its frames in order without a lock.

use std::sync::Arc;

use codecs::{Codecs, Encoder, Format, Frame};
use gateway_config::{GroupId, Priority};
use lmr_types::call::{PartyId, SpurtId};
use lmr_types::clock::Instant;

use super::decoded_frame::{DecodedFrame, Decoding};
use super::mix_frame::MixFrame;

/// Where a job's results go, and how urgent it is.
#[derive(Clone, Copy, Debug)]
pub struct JobTag {
    pub group: GroupId,
    pub priority: Priority,
    pub(crate) issued: Instant,
}

/// A few mix frames of one spurt to decode once, and to mix and encode once for each track.
pub struct CodecJob {
    pub tag: JobTag,
    pub spurt: SpurtId,
    pub codecs: Codecs,
    pub(crate) decoding: Decoding,
    /// The position in the spurt of the first of `mix frames`.
    pub from: u64,
    pub(crate) mix_frames: Vec<MixFrame>,
    pub decoded: Vec<Arc<DecodedFrame>>,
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
    pub backlog: Vec<Arc<DecodedFrame>>,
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

/// Whether the encoder buffers enough audio to hold part of a word. Only the radio vocoders do.
pub(crate) fn has_lookahead(format: Format) -> bool {
    matches!(format, Format::Imbe | Format::Acelp)
}

impl CodecJob {
    pub fn frames(&self) -> usize {
        self.mix_frames.len()
    }

    /// Whether it is one talker's next frame, for at most two formats: a millisecond at worst.
    pub fn is_light(&self) -> bool {
        matches!(&self.mix_frames[..], [mix_frame] if mix_frame.parts().len() == 1)
            && self.encodings.len() <= 2
            && self.encodings.iter().all(|it| it.backlog.is_empty())
    }

    /// Does the work.
    pub fn run(&mut self) {
        for mix_frame in &self.mix_frames {
            self.decoded.push(Arc::new(self.decoding.decode(mix_frame, &self.codecs)));
        }
        for work in &mut self.encodings {
            work.encoder = work.encoder.take().or_else(|| self.codecs.encoder(work.format));
            let Some(encoder) = &mut work.encoder else { continue };
            encoder.retarget(work.format);
            for decoded_frame in work.backlog.iter().chain(&self.decoded[work.fresh.clone()]) {
                encoder.encode(
                    &decoded_frame.without(work.without),
                    work.encoded.push_mut(Vec::new()),
                );
            }
            // Flushing any other encoder would add a whole frame for a negligible amount of audio.
            if work.flush && has_lookahead(work.format) {
                encoder.flush(&mut work.tail);
            }
        }
    }
}
