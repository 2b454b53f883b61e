//! A spurt in a stream that carries nothing but speech. Pauses and floor control mark it out.

use std::io;
use std::time::Duration;

use codecs::{Codec, Frame};

use super::recorder::AudioOutput;
use super::{Draft, Heard, LONGEST_PAUSE, Numbering, Spurts};
use crate::inspect::Time;
use crate::inspect::media::Content;
use crate::inspect::turns::{SKEW, Turn};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Sound {
    Clear(Codec),
    Encrypted,
    Opaque,
}

impl Sound {
    /// With the number of samples, as far as that can be told.
    fn of(content: &Content) -> (Self, usize) {
        match content {
            Content::AmrWb(frames) => {
                (Self::Clear(Codec::AmrWb), frames.len() * Codec::AmrWb.frame_samples())
            }
            Content::G711(law, samples) => (Self::Clear(*law), samples.len()),
            Content::Encrypted => (Self::Encrypted, 0),
            _ => (Self::Opaque, 0),
        }
    }
}

pub(super) struct PlainSpurt {
    draft: Draft,
    sound: Sound,
    latest: Time,
    /// When the turn began that it is taken to belong to.
    turn: Option<Time>,
    /// It began with no turn going on, so the announcement of its own may be a little behind it.
    is_unannounced: bool,
    samples: u64,
    /// The timestamp that follows on from the last packet, and whether any was lost since.
    due: u32,
    has_loss: bool,
}

impl PlainSpurt {
    /// A description of the background noise carries a spurt on, but begins none.
    pub(super) fn begin(first: &Heard, numbering: &mut Numbering, to: &mut Spurts) -> Option<Self> {
        if matches!(&first.content, Content::AmrWb(frames) if frames.iter().all(Frame::is_dtx)) {
            return None;
        }
        let (sound, _) = Sound::of(&first.content);
        let codec = if let Sound::Clear(codec) = sound { Some(codec) } else { None };
        let mut draft = to.begin(numbering, first, codec);
        draft.spurt.encrypted = sound == Sound::Encrypted;
        draft.spurt.talker.clone_from(&first.context.sender);
        Some(Self {
            draft,
            sound,
            latest: first.time,
            turn: None,
            is_unannounced: first.context.turn.as_ref().is_none_or(|turn| turn.end.is_some()),
            samples: 0,
            due: first.timestamp,
            has_loss: false,
        })
    }

    pub(super) fn goes_on_with(&self, heard: &Heard) -> bool {
        let spurt = &self.draft.spurt;
        let is_its_own = |turn: &Turn| {
            self.turn == Some(turn.since)
                || (self.is_unannounced && turn.since.apart(spurt.start) < SKEW)
        };
        Sound::of(&heard.content).0 == self.sound
            && heard.time.apart(self.latest) <= LONGEST_PAUSE
            && (spurt.call.is_none() || spurt.call == heard.context.call)
            && heard.context.turn.as_ref().is_none_or(is_its_own)
    }

    pub(super) fn note_loss(&mut self, packets: u64) {
        self.has_loss |= packets > 0;
    }

    pub(super) fn take(&mut self, heard: &Heard, audio_output: &mut AudioOutput) -> io::Result<()> {
        let spurt = &mut self.draft.spurt;
        self.latest = heard.time;
        spurt.call = heard.context.call;
        if let Some(turn) = heard.context.turn.as_ref().filter(|it| self.turn != Some(it.since)) {
            self.turn = Some(turn.since);
            spurt.talker = turn.talker.clone().or_else(|| heard.context.sender.clone());
            (spurt.priority, spurt.emergency) = (turn.priority, turn.emergency);
        }
        let (Sound::Clear(codec), samples) = Sound::of(&heard.content) else {
            self.draft.add_packet(heard.time, Duration::ZERO);
            return Ok(());
        };
        let hz = codec.sample_rate().hz();
        self.samples += samples as u64;
        self.draft.add_packet(heard.time, Duration::from_secs(samples as u64) / hz);

        let gap = heard.timestamp.wrapping_sub(self.due);
        self.due = heard.timestamp.wrapping_add(samples as u32);
        let has_loss = std::mem::take(&mut self.has_loss);
        let Some(recorder) = &mut self.draft.recorder else { return Ok(()) };
        // A timestamp that jumps further, or back, is the sender's new clock and not a pause.
        if u64::from(gap) <= (LONGEST_PAUSE * hz).as_secs() {
            recorder.fill(gap as usize, has_loss, audio_output)?;
        }
        match &heard.content {
            Content::AmrWb(frames) => {
                frames.iter().try_for_each(|it| recorder.play(Some(it), audio_output))
            }
            Content::G711(_, samples) => recorder.play_g711(samples, audio_output),
            _ => Ok(()),
        }
    }

    pub(super) fn end(mut self, spurts: &mut Spurts) -> io::Result<()> {
        if let Sound::Clear(codec) = self.sound {
            self.draft.spurt.frames = Some(self.samples.div_ceil(codec.frame_samples() as u64));
        }
        spurts.end(self.draft)
    }
}
