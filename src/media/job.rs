//! Codec work, packaged so that it can be done on another thread.
//!
//! A job owns the codec state that it needs and brings it back with the results. A spurt has one
//! job out at a time, which keeps its frames in order without a lock.

use std::sync::Arc;

use codecs::{Codecs, Decoder, Encoder, Format, Frame, Level, Pcm};
use gateway_config::{GroupId, Priority};

use super::pauses::Pauses;
use crate::call::SpurtId;

/// Where a job's results go, and how urgent it is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct JobTicket {
    pub(crate) group: GroupId,
    pub(crate) priority: Priority,
}

/// A few frames of one spurt to decode once and to encode in each wanted format.
pub(crate) struct CodecJob {
    pub(crate) ticket: JobTicket,
    pub(super) spurt: SpurtId,
    pub(super) codecs: Codecs,
    pub(super) decoding: Decoding,
    /// The position in the spurt of the first of `frames`.
    pub(super) from: u64,
    pub(super) frames: Vec<Option<Frame>>,
    pub(super) decoded: Vec<Arc<Sound>>,
    pub(super) encodings: Vec<Encoding>,
}

/// The talker's side of a spurt's codec state.
pub(super) struct Decoding {
    pub(super) decoder: Box<dyn Decoder>,
    pub(super) level: Level,
    pub(super) pauses: Pauses,
}

/// One decoded frame.
pub(super) struct Sound {
    pcm: Pcm,
    pub(super) is_pause: bool,
}

/// A job's work for one track.
pub(super) struct Encoding {
    pub(super) track: TrackId,
    pub(super) format: Format,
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

impl CodecJob {
    /// Does the work.
    pub(crate) fn run(&mut self) {
        let Decoding { decoder, level, pauses } = &mut self.decoding;
        for frame in &self.frames {
            let mut pcm = match frame {
                Some(frame) => decoder.decode(frame),
                None => decoder.conceal(),
            };
            let is_pause = pauses.is_pause(&pcm);
            level.apply(&mut pcm);
            self.decoded.push(Arc::new(Sound { pcm, is_pause }));
        }
        for work in &mut self.encodings {
            work.encoder = work.encoder.take().or_else(|| self.codecs.encoder(work.format));
            let Some(encoder) = &mut work.encoder else { continue };
            encoder.retarget(work.format);
            for sound in work.backlog.iter().chain(&self.decoded[work.fresh.clone()]) {
                encoder.encode(&sound.pcm, work.encoded.push_mut(Vec::new()));
            }
            // Only the radio vocoders hold back enough to be part of a word. The others would
            // add a frame that the talker never sent for a few milliseconds of sound.
            if work.flush && matches!(work.format, Format::Imbe | Format::Acelp) {
                encoder.flush(&mut work.tail);
            }
        }
    }
}
