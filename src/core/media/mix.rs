//! Aligns the frames of several talkers into mix frames.
//!
//! A mix frame is made as soon as every talker has contributed. If one is late, it is made without
//! them after a short wait, and then in real time. That talker's frames follow in order, so
//! lateness causes a gap in one voice and loses no speech.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use codecs::{Codec, Frame};
use lmr_types::call::{Duplex, PartyId, SpurtId, SpurtInfo};
use lmr_types::clock::Instant;

use super::mix_frame::{Contribution, MIX_INTERVAL, MixFrame, Part, Source};

/// How long a frame waits for those of the other talkers.
const MAX_MIX_WAIT: Duration = Duration::from_millis(40);

/// The most that one packet may carry, and so the most that a mix runs ahead of real time.
const LONGEST_PACKET: Duration = Duration::from_millis(240);

/// A talker who has sent nothing for this long is silent, not late, and is not waited for.
const SILENT: Duration = Duration::from_millis(300);

/// A voice with this many silent frames waiting is lagging. It catches up by dropping further
/// silence.
const SHORTEST_PAUSE: usize = 10;

/// Ten seconds. Only a flood, or a home that is very slow to grant, leaves this many waiting.
const MAX_WAITING: usize = 500;

pub(crate) struct Voice {
    pub info: SpurtInfo,
    pub source: Arc<Source>,
    codec: Option<Codec>,
    waiting: VecDeque<(Instant, Contribution)>,
    /// By how much its frames so far are longer than the mix frames that they have been given.
    surplus: Duration,
    heard: Option<Instant>,
    ended: bool,
}

impl Voice {
    /// `so_far` is the talker's codec and when they were last heard, if they have begun.
    pub(crate) fn new(
        info: SpurtInfo,
        source: Arc<Source>,
        so_far: Option<(Codec, Instant)>,
    ) -> Self {
        let ((codec, heard), waiting) = (so_far.unzip(), VecDeque::new());
        Self { info, source, codec, waiting, surplus: Duration::ZERO, heard, ended: false }
    }

    /// Returns whether there was room for it.
    pub(crate) fn push(&mut self, frame: Option<Frame>, now: Instant) -> bool {
        self.codec = self.codec.or(frame.as_ref().map(Frame::codec));
        // A loss before the first frame is nothing that could be concealed.
        let Some(codec) = self.codec else { return true };
        if self.waiting.len() >= MAX_WAITING {
            return false;
        }
        self.heard = Some(now);
        let contribution = Contribution::of(frame, codec);
        let pause = self.waiting.iter().rev().take_while(|(_, it)| it.is_dtx()).count();
        if contribution.is_dtx() && pause >= SHORTEST_PAUSE {
            return true;
        }
        self.waiting.push_back((now, contribution));
        self.surplus += codec.frame_duration().saturating_sub(MIX_INTERVAL);
        if self.surplus >= MIX_INTERVAL {
            self.surplus -= MIX_INTERVAL;
            self.waiting.push_back((now, Contribution::Remainder));
        }
        true
    }

    /// What still waits is mixed in first.
    pub(crate) fn end(&mut self) {
        self.ended = true;
        if let Some(heard) = self.heard.filter(|_| !std::mem::take(&mut self.surplus).is_zero()) {
            self.waiting.push_back((heard, Contribution::Remainder));
        }
    }

    /// Ends it at once.
    pub(crate) fn cut(&mut self) {
        self.ended = true;
        self.waiting.clear();
    }

    fn next_part(&mut self) -> Part {
        let contribution = self
            .waiting
            .pop_front()
            .map_or(Contribution::Nothing, |(_, contribution)| contribution);
        Part { source: self.source.clone(), emergency: self.info.emergency, contribution }
    }
}

pub(crate) struct Mix {
    /// In the order in which they joined.
    voices: Vec<Voice>,
    /// When the mix frames made so far will have been played, in real time.
    clock: Instant,
    /// Who should hear whom has to be worked out again.
    is_changed: bool,
}

impl Mix {
    pub(crate) fn new(first: Voice) -> Self {
        Self { voices: vec![first], clock: Instant::ZERO, is_changed: true }
    }

    pub(crate) fn add(&mut self, voice: Voice) {
        self.voices.push(voice);
        self.note_change();
    }

    pub(crate) fn note_change(&mut self) {
        self.is_changed = true;
    }

    /// Removes the voices that have ended and been mixed. Returns whether the mix has changed since
    /// the last call.
    pub(crate) fn take_change(&mut self) -> bool {
        let before = self.voices.len();
        self.voices.retain(|voice| !(voice.ended && voice.waiting.is_empty()));
        std::mem::take(&mut self.is_changed) || self.voices.len() < before
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.voices.is_empty()
    }

    pub(crate) fn has_emergency(&self) -> bool {
        self.voices.iter().any(|voice| voice.info.emergency)
    }

    pub(crate) fn voice(&mut self, id: SpurtId) -> Option<&mut Voice> {
        self.voices.iter_mut().find(|voice| voice.info.id == id)
    }

    /// Whether `party` is talking, and cannot hear while it does.
    pub(crate) fn is_transmitting_half_duplex(&self, party: PartyId) -> bool {
        let mut sources = self.voices.iter().map(|voice| &voice.source);
        sources.any(|source| source.party == party && source.duplex == Duplex::Half)
    }

    /// Describes the spurt `id` for a listener who hears the `chosen` voices, if there are any. The
    /// talker named is one in an emergency, or else whoever has talked longest.
    pub(crate) fn info(&self, id: SpurtId, chosen: impl Fn(&Source) -> bool) -> Option<SpurtInfo> {
        let mut heard: Vec<_> = self.voices.iter().filter(|it| chosen(&it.source)).collect();
        heard.sort_by_key(|voice| !voice.info.emergency);
        let (lead, others) = heard.split_first()?;
        let beside = others.iter().map(|voice| voice.info.talker.clone()).collect();
        Some(SpurtInfo { id, beside, ..lead.info.clone() })
    }

    /// When the next mix frame is to be made, if there is anything to make it of.
    pub(crate) fn due(&self) -> Option<Instant> {
        let oldest = self.voices.iter().filter_map(|voice| Some(voice.waiting.front()?.0)).min()?;
        let missing = self.voices.iter().filter(|voice| voice.waiting.is_empty() && !voice.ended);
        Some(match missing.filter_map(|voice| voice.heard).max() {
            Some(heard) => self.clock.max(oldest + MAX_MIX_WAIT).min(heard + SILENT).max(oldest),
            None => oldest,
        })
    }

    pub(crate) fn next_frame(&mut self, now: Instant) -> Option<MixFrame> {
        let due = self.due().filter(|&due| due <= now)?;
        self.clock = (self.clock.max(due) + MIX_INTERVAL).min(now + LONGEST_PACKET);
        Some(MixFrame::Mixed(self.voices.iter_mut().map(Voice::next_part).collect()))
    }
}
