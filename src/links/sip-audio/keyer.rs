//! Decides when the far end is talking, from its voice or from its key events.

use std::collections::VecDeque;
use std::time::Duration;

use codecs::{Codec, Codecs, Decoder, Frame};
use gateway_config::{Keying, SipAudioLink};
use lmr_types::clock::Instant;

use super::rx::Sound;

/// Loud frames in a row that make speech. One alone is a click.
const ATTACK: usize = 2;

/// Frames from before the decision that are sent on with it: the attack, and 120 ms for the soft
/// start of a syllable.
const PRE_ROLL: usize = ATTACK + 6;

/// Our own voice may come back for this long after we stop: the far end's buffers, both ways.
const ECHO: Duration = Duration::from_millis(500);

/// What the far end's talker does.
#[derive(Debug, PartialEq)]
pub(super) enum Keyed {
    Up,
    Voice(Option<Frame>),
    Down,
    /// Sound that would have keyed, had it not come while we were sending.
    Echo,
}

pub(super) struct Keyer {
    keying: Keying,
    events: (u8, u8),
    /// As a mean square of samples.
    threshold: f64,
    hang: Duration,
    /// This is the only decoding outside the workers. It has to run before there is a talker for
    /// whom a worker could be given a job.
    decoder: Option<(Codec, Box<dyn Decoder>)>,
    recent: VecDeque<Option<Frame>>,
    loud_frames: usize,
    is_up: bool,
    /// Keying by voice: when the over ends, unless more speech comes.
    until: Option<Instant>,
    /// We are sending, or stopped at this time.
    sending: Option<Option<Instant>>,
    /// The line came as an emergency and has not been heard yet, so its first sound is taken for a
    /// talker even while we send. Were that so every time, its echo would cut off every answer.
    pub(super) may_break_in: bool,
}

impl Keyer {
    pub(super) fn new(link: &SipAudioLink) -> Self {
        Self {
            keying: link.keying,
            events: link.key_events,
            threshold: 32768.0f64.powi(2) * 10.0f64.powf(f64::from(link.voice_threshold_db) / 10.0),
            hang: link.voice_hang,
            decoder: None,
            recent: VecDeque::new(),
            loud_frames: 0,
            is_up: false,
            until: None,
            sending: None,
            may_break_in: false,
        }
    }

    pub(super) fn set_sending(&mut self, sending: bool, now: Instant) {
        self.sending = Some((!sending).then_some(now));
    }

    fn is_loud(&mut self, frame: &Frame) -> bool {
        self.decoder.take_if(|(codec, _)| *codec != frame.codec());
        let new = || Some((frame.codec(), Codecs::default().decoder(frame.codec())?));
        self.decoder = self.decoder.take().or_else(new);
        let Some((_, decoder)) = &mut self.decoder else { return false };
        let samples = decoder.decode(frame).samples;
        let energy: f64 = samples.iter().map(|&sample| f64::from(sample).powi(2)).sum();
        !frame.is_dtx() && energy > self.threshold * samples.len() as f64
    }

    pub(super) fn handle_sound(&mut self, sound: Sound, now: Instant) -> Vec<Keyed> {
        match (self.keying, sound) {
            (Keying::Events, Sound::Key(event)) if event == self.events.0 && !self.is_up => {
                self.is_up = true;
                vec![Keyed::Up]
            }
            (Keying::Events, Sound::Key(event)) if event == self.events.1 => self.release(),
            (Keying::Events, Sound::Frame(frame)) if self.is_up => vec![Keyed::Voice(frame)],
            (Keying::Voice, Sound::Frame(frame)) => self.handle_voice(frame, now),
            _ => Vec::new(),
        }
    }

    fn handle_voice(&mut self, frame: Option<Frame>, now: Instant) -> Vec<Keyed> {
        let is_loud = frame.as_ref().is_some_and(|frame| self.is_loud(frame));
        self.loud_frames = if is_loud { self.loud_frames + 1 } else { 0 };
        let may_be_echo =
            self.sending.is_some_and(|stopped| stopped.is_none_or(|at| now.since(at) < ECHO));
        if may_be_echo && !self.may_break_in {
            self.recent.clear();
            // Somebody who had the floor taken from them is not kept keyed by our own voice.
            let echo = (self.loud_frames == ATTACK).then_some(Keyed::Echo);
            return self.release().into_iter().chain(echo).collect();
        }
        if is_loud && (self.is_up || self.loud_frames >= ATTACK) {
            self.until = Some(now + self.hang);
        }
        self.recent.push_back(frame);
        self.recent.drain(..self.recent.len().saturating_sub(PRE_ROLL));
        if self.until.is_none() {
            return Vec::new();
        }
        let up = (!std::mem::replace(&mut self.is_up, true)).then_some(Keyed::Up);
        up.into_iter().chain(self.recent.drain(..).map(Keyed::Voice)).collect()
    }

    pub(super) fn release(&mut self) -> Vec<Keyed> {
        self.until = None;
        self.may_break_in &= !self.is_up;
        Vec::from_iter(std::mem::take(&mut self.is_up).then_some(Keyed::Down))
    }

    /// When [`Self::release`] is due.
    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.until
    }
}
