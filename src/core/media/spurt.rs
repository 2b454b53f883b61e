//! One talker's speech, and that of any who join in, kept for as long as a listener needs it, with
//! its transcodings.
//!
//! Frames are addressed by their position in the spurt, which stays valid as old ones are let go.

use std::collections::VecDeque;
use std::sync::Arc;

use codecs::{Codec, Codecs, Encoder, Format, Frame};
use lmr_types::call::{PartyId, SpurtId, SpurtInfo};
use lmr_types::clock::Instant;

use super::decoded_frame::{DecodedFrame, Decoding};
use super::job::{CodecJob, Encoding, JobTag, TrackId};
use super::mix::{Mix, Voice};
use super::mix_frame::{Contribution, MixFrame, Part, Source};

/// Frames per job. Few enough that a backlog never keeps a worker from an emergency for long.
const BATCH: u64 = 4;

pub(crate) struct Slot {
    pub arrived: Instant,
    pub(crate) mix_frame: MixFrame,
    decoded_frame: Option<Arc<DecodedFrame>>,
}

impl Slot {
    /// Whether this is known to be part of a pause in all that `listener` hears.
    pub(crate) fn is_quiet_for(&self, listener: PartyId) -> bool {
        self.mix_frame.audible_to(listener).all(Contribution::is_dtx)
            || self
                .decoded_frame
                .as_ref()
                .is_some_and(|decoded_frame| decoded_frame.is_pause_for(listener))
    }
}

/// The spurt in another format, from some position on.
struct Track {
    id: TrackId,
    format: Format,
    /// Whose voice is left out of it.
    without: Option<PartyId>,
    encoder: Option<Box<dyn Encoder>>,
    /// The position of `encoded[0]`.
    first: u64,
    encoded: VecDeque<Vec<Frame>>,
    /// What the encoder still held at the end, once that is known.
    tail: Option<Vec<Frame>>,
}

impl Track {
    fn end(&self) -> u64 {
        self.first + self.encoded.len() as u64
    }
}

pub(crate) struct Spurt {
    pub info: SpurtInfo,
    pub source: Arc<Source>,
    /// Present from the moment that a second talker joins in.
    pub(crate) mix: Option<Mix>,
    /// It goes out as part of another spurt's mix.
    pub(crate) is_mixed_in: bool,
    /// The talker has the floor, so that listeners other than the home may hear.
    pub open: bool,
    pub ended: bool,
    /// Known from the first frame that arrives whole.
    pub codec: Option<Codec>,
    /// The position after the last mix frame that has an emergency talker in it.
    emergency_until: u64,
    /// The position of `slots[0]`.
    first: u64,
    slots: VecDeque<Slot>,
    /// The position up to which slots have been decoded.
    decoded: u64,
    /// `None` while a job has it.
    decoding: Option<Decoding>,
    codecs: Codecs,
    tracks: Vec<Track>,
    last_track: TrackId,
}

impl Spurt {
    pub(crate) fn new(info: SpurtInfo, source: Source, codecs: Codecs) -> Self {
        Self {
            info,
            source: Arc::new(source),
            mix: None,
            is_mixed_in: false,
            open: false,
            ended: false,
            codec: None,
            emergency_until: 0,
            first: 0,
            slots: VecDeque::new(),
            decoded: 0,
            decoding: Some(Decoding::default()),
            codecs,
            tracks: Vec::new(),
            last_track: TrackId(0),
        }
    }

    /// The position that the next frame will have.
    pub(crate) fn end(&self) -> u64 {
        self.first + self.slots.len() as u64
    }

    pub(crate) fn slot(&self, position: u64) -> Option<&Slot> {
        self.slots.get(usize::try_from(position.checked_sub(self.first)?).ok()?)
    }

    pub(crate) fn push(&mut self, frame: Option<Frame>, now: Instant) {
        self.codec = frame.as_ref().map(Frame::codec).or(self.codec);
        // A loss before the first frame is nothing that could be concealed.
        if let Some(codec) = self.codec.filter(|_| !self.ended) {
            let (source, emergency) = (self.source.clone(), self.info.emergency);
            let contribution = Contribution::of(frame, codec);
            self.append(MixFrame::Solo(Part { source, emergency, contribution }), now);
        }
    }

    pub(crate) fn append(&mut self, mix_frame: MixFrame, now: Instant) {
        if mix_frame.parts().iter().any(|part| part.emergency) {
            self.emergency_until = self.end() + 1;
        }
        self.slots.push_back(Slot { arrived: now, mix_frame, decoded_frame: None });
    }

    /// Whether the talker of `id` reaches the listeners in this spurt.
    pub(crate) fn carries(&mut self, id: SpurtId) -> bool {
        match &mut self.mix {
            Some(mix) => mix.voice(id).is_some(),
            None => self.info.id == id && !self.is_mixed_in,
        }
    }

    /// Its talker as a voice for another spurt's mix, with all that they have said so far.
    pub(crate) fn start_mixing_in(&mut self) -> Voice {
        self.is_mixed_in = true;
        let mut voice = Voice::new(self.info.clone(), self.source.clone(), None);
        for slot in &self.slots {
            for part in slot.mix_frame.parts() {
                voice.push(part.contribution.frame().cloned(), slot.arrived);
            }
        }
        voice
    }

    pub(crate) fn add_voice(&mut self, voice: Voice, now: Instant) {
        let so_far = self.codec.map(|codec| (codec, now));
        let own = || Mix::new(Voice::new(self.info.clone(), self.source.clone(), so_far));
        self.mix.get_or_insert_with(own).add(voice);
    }

    /// Releases everything before `position`, and of the tracks that are not `in_use`.
    pub(crate) fn trim(&mut self, position: u64, in_use: &[TrackId]) {
        while self.first < position && self.slots.pop_front().is_some() {
            self.first += 1;
        }
        self.decoded = self.decoded.max(self.first);
        // Once everybody has heard the emergency talker, the rest of the mix no longer counts as
        // emergency speech, so a new emergency can cut it.
        if let Some(mix) = &self.mix {
            self.info.emergency = mix.has_emergency() || self.first < self.emergency_until;
        }
        self.tracks.retain(|track| in_use.contains(&track.id));
        for track in &mut self.tracks {
            while track.first < self.first {
                track.encoded.pop_front();
                track.first += 1;
            }
        }
    }

    pub(crate) fn can_transcode_to(&self, format: Format) -> bool {
        let own = self.codec.filter(|_| self.mix.is_none());
        own.into_iter().chain([format.codec()]).all(|codec| self.codecs.has(codec))
    }

    /// A track in `format` that has, or will have, everything from `position` on.
    pub(crate) fn track_for(
        &mut self,
        format: Format,
        without: Option<PartyId>,
        position: u64,
    ) -> TrackId {
        let fits = |track: &&Track| {
            (track.format, track.without) == (format, without) && track.first <= position
        };
        if let Some(track) = self.tracks.iter().find(fits) {
            return track.id;
        }
        self.last_track.0 += 1;
        let (id, encoded) = (self.last_track, VecDeque::new());
        self.tracks.push(Track {
            id,
            format,
            without,
            encoder: None,
            first: position,
            encoded,
            tail: None,
        });
        id
    }

    /// Changes a track's bit rate from its next frame on. The encoder keeps its state, and so
    /// stays in step with the far decoder.
    pub(crate) fn retarget(&mut self, id: TrackId, format: Format) {
        if let Some(track) = self.tracks.iter_mut().find(|track| track.id == id) {
            track.format = format;
        }
    }

    fn track(&self, id: TrackId) -> Option<&Track> {
        self.tracks.iter().find(|track| track.id == id)
    }

    pub(crate) fn encoded(&self, id: TrackId, position: u64) -> Option<&[Frame]> {
        let track = self.track(id)?;
        let index = usize::try_from(position.checked_sub(track.first)?).ok()?;
        track.encoded.get(index).map(Vec::as_slice)
    }

    pub(crate) fn tail(&self, id: TrackId) -> Option<&[Frame]> {
        self.track(id)?.tail.as_deref()
    }

    /// The next piece of codec work, if there is any and none is under way. `find_pauses` asks for
    /// decoding even though nobody needs another format.
    pub(crate) fn next_job(&mut self, tag: JobTag, find_pauses: bool) -> Option<CodecJob> {
        let (from, end) = (self.decoded, self.end());
        let unfinished = |track: &Track| track.end() < end || (self.ended && track.tail.is_none());
        if !(self.tracks.iter().any(unfinished) || (find_pauses && from < end)) {
            return None;
        }
        if self.mix.is_none() && !self.codec.is_some_and(|codec| self.codecs.has(codec)) {
            return None;
        }
        let decoding = self.decoding.take()?;
        let upto = end.min(from + BATCH);
        let mix_frames =
            (from..upto).filter_map(|at| Some(self.slot(at)?.mix_frame.clone())).collect();

        let mut encodings = Vec::new();
        for index in 0..self.tracks.len() {
            let start = self.tracks[index].end();
            let stop = upto.min(start + BATCH).max(start);
            let backlog =
                (start..stop.min(from)).filter_map(|at| self.slot(at)?.decoded_frame.clone());
            let backlog = backlog.collect();
            let offset = |position: u64| (position.clamp(from, upto) - from) as usize;
            let track = &mut self.tracks[index];
            encodings.push(Encoding {
                track: track.id,
                format: track.format,
                without: track.without,
                encoder: track.encoder.take(),
                backlog,
                fresh: offset(start)..offset(stop),
                flush: self.ended && stop == end && track.tail.is_none(),
                from: start,
                encoded: Vec::new(),
                tail: Vec::new(),
            });
        }
        let spurt = self.info.id;
        let codecs = self.codecs.clone();
        Some(CodecJob {
            tag,
            spurt,
            codecs,
            decoding,
            from,
            mix_frames,
            decoded: Vec::new(),
            encodings,
        })
    }

    /// Stores a job's results, less those that were trimmed while it was out.
    pub(crate) fn store_results(&mut self, job: CodecJob) {
        self.decoding = Some(job.decoding);
        for (position, decoded_frame) in (job.from..).zip(job.decoded) {
            if let Some(index) = position.checked_sub(self.first) {
                self.slots[index as usize].decoded_frame = Some(decoded_frame);
                self.decoded = position + 1;
            }
        }
        for work in job.encodings {
            let Some(track) = self.tracks.iter_mut().find(|it| it.id == work.track) else {
                continue;
            };
            let stale = (track.end() - work.from) as usize;
            track.encoded.extend(work.encoded.into_iter().skip(stale));
            track.encoder = work.encoder;
            if work.flush {
                track.tail = Some(work.tail);
            }
        }
    }
}
