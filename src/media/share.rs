//! One listener's progress through one spurt: holding, pacing and catching up.

use std::fmt;
use std::time::Duration;

use codecs::Codec;
use gateway_config::LinkId;

use super::Reception;
use super::job::TrackId;
use super::spurt::Spurt;
use crate::call::{Playback, SpurtId};
use crate::clock::Instant;
use crate::identity::Talker;

/// Live speech goes out as it comes, up to this far ahead of real time: the most that one packet
/// may carry. Beyond that it is paced, so that a stalled network does not become a flood.
const LIVE_BURST: Duration = Duration::from_millis(240);

/// A listener whose first frame is older than this is behind, and is played to in real time.
const BEHIND: Duration = Duration::from_millis(60);

/// Pauses are shortened only while the listener lags by more than this. Less is not noticed.
const TOLERABLE_LAG: Duration = Duration::from_millis(300);

/// This much of every pause is played, so that words do not run together.
const SHORTEST_PAUSE: Duration = Duration::from_millis(200);

/// Speech that is being played may be this much older than the hold. Otherwise a listener who
/// starts at the very limit would lose every frame that jitter takes over it.
const PLAYING_SLACK: Duration = Duration::from_secs(1);

/// How one spurt reached one listener.
#[derive(Clone, Debug)]
pub(crate) struct Delivery {
    pub(crate) link: LinkId,
    pub(crate) to: Option<Talker>,
    pub(crate) sent: u64,
    /// Frames of silence left out in order to catch up.
    pub(crate) skipped: u64,
    pub(crate) dropped: u64,
    /// How long the first frame was held.
    pub(crate) delay: Duration,
    /// Why frames were dropped.
    pub(crate) why: String,
}

impl fmt::Display for Delivery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match (self.sent, self.dropped) {
            (_, 0) => "delivered",
            (0, _) => "not delivered",
            _ => "delivered in part",
        })?;
        if let Some(to) = &self.to {
            write!(f, " to {to}")?;
        }
        if self.dropped > 0 {
            write!(f, ": {}", self.why)?;
        }
        if self.skipped > 0 {
            write!(f, "; caught up by {} frames of silence", self.skipped)?;
        }
        Ok(())
    }
}

/// Whether a listener takes a spurt's voice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Gate {
    /// Not yet: it is held.
    Shut,
    Open,
    /// Not now, for this reason: it is dropped.
    Muted(&'static str),
}

#[derive(Clone)]
pub(super) struct Share {
    pub(super) spurt: SpurtId,
    /// The position of the next frame to play.
    pub(super) next: u64,
    /// The listener has been sent [`Playback::Start`].
    pub(super) started: bool,
    pub(super) gate: Gate,
    /// Set once the talker's own frames will not do.
    pub(super) track: Option<TrackId>,
    pub(super) behind: bool,
    /// When the next frame is due if played in real time; `None` before the first.
    clock: Option<Instant>,
    /// How much of the present pause has been played.
    pause: Duration,
    pub(super) sent: u64,
    pub(super) skipped: u64,
    pub(super) dropped: u64,
    pub(super) why_dropped: &'static str,
    pub(super) delay: Duration,
    /// The next frame is ready and waits only for this time.
    pub(super) due: Option<Instant>,
}

impl Share {
    /// A share of whatever is said from now on.
    pub(super) fn new(spurt: &Spurt) -> Self {
        Self {
            spurt: spurt.info.id,
            next: spurt.end(),
            started: false,
            gate: Gate::Shut,
            track: None,
            behind: false,
            clock: None,
            pause: Duration::ZERO,
            sent: 0,
            skipped: 0,
            dropped: 0,
            why_dropped: "held longer than the hold allows",
            delay: Duration::ZERO,
            due: None,
        }
    }

    /// Moves what has not been played to a new share.
    pub(super) fn split_off(&mut self, spurt: &Spurt) -> Self {
        let mut rest =
            Self { next: std::mem::replace(&mut self.next, spurt.end()), ..Self::new(spurt) };
        if self.sent == 0 {
            rest.dropped = std::mem::take(&mut self.dropped);
        }
        rest
    }

    /// When the next frame will have been held too long.
    pub(super) fn expiry(&self, spurt: &Spurt, hold: Duration) -> Option<Instant> {
        let slack = if self.clock.is_some() { PLAYING_SLACK } else { Duration::ZERO };
        Some(spurt.slot(self.next)?.arrived + hold + slack)
    }

    /// Drops what is muted, has been held too long, or is more than could be played in that time.
    pub(super) fn expire(&mut self, spurt: &Spurt, hold: Duration, now: Instant) {
        if let Gate::Muted(why) = self.gate
            && self.next < spurt.end()
        {
            self.dropped += spurt.end() - self.next;
            (self.next, self.why_dropped) = (spurt.end(), why);
        }
        let frame = spurt.codec.map_or(Duration::MAX, Codec::frame_duration);
        let most = (hold + PLAYING_SLACK + LIVE_BURST).div_duration_f64(frame) as u64;
        while self.expiry(spurt, hold).is_some_and(|at| at <= now || spurt.end() - self.next > most)
        {
            self.next += 1;
            self.dropped += 1;
        }
    }

    /// Plays every frame that is due and ready.
    pub(super) fn play(
        &mut self,
        spurt: &mut Spurt,
        reception: Reception,
        now: Instant,
        emit: &mut impl FnMut(Playback),
    ) {
        let Some(codec) = spurt.codec else { return };
        while let Some(slot) = spurt.slot(self.next) {
            let untouched = match &slot.frame {
                Some(frame) => reception.takes(frame),
                None => codec == reception.format.codec(),
            };
            if !untouched && !spurt.can_become(reception.format) {
                return self.gate = Gate::Muted("the TETRA codebooks have not been imported");
            }
            if !untouched && self.track.is_none() {
                self.track = Some(spurt.track_for(reception.format, self.next));
                continue;
            }
            let encoded = match self.track.map(|track| spurt.encoded(track, self.next)) {
                Some(None) => return,
                encoded => encoded.flatten(),
            };

            let age = now.since(slot.arrived);
            let stalled = self.clock.is_none_or(|clock| now.since(clock) > LIVE_BURST);
            if stalled {
                (self.clock, self.behind) = (Some(now), age > BEHIND);
                self.delay = self.delay.max(age);
            }
            let quiet = slot.is_quiet();
            if self.behind && quiet && self.pause >= SHORTEST_PAUSE && age > TOLERABLE_LAG {
                self.next += 1;
                self.skipped += 1;
                continue;
            }
            let clock = self.clock.unwrap_or(now);
            let lead = if self.behind { Duration::ZERO } else { LIVE_BURST };
            if clock > now + lead {
                self.due = Some(now + (clock.since(now) - lead));
                return;
            }

            match encoded {
                Some(frames) => {
                    frames.iter().for_each(|it| emit(Playback::Voice(Some(it.clone()))))
                }
                None => emit(Playback::Voice(slot.frame.clone())),
            }
            let duration = codec.frame_duration();
            self.pause = if quiet { self.pause + duration } else { Duration::ZERO };
            self.clock = Some(if self.behind { clock } else { clock.max(now) } + duration);
            self.behind &= age > duration;
            self.next += 1;
            self.sent += 1;
        }
    }

    /// Plays the encoder's last frames. Returns whether the listener has now had the whole spurt.
    pub(super) fn finish(&self, spurt: &Spurt, emit: &mut impl FnMut(Playback)) -> bool {
        if !spurt.ended || self.next < spurt.end() {
            return false;
        }
        let Some(track) = self.track.filter(|_| self.sent > 0) else { return true };
        let Some(tail) = spurt.tail(track) else { return false };
        tail.iter().for_each(|frame| emit(Playback::Voice(Some(frame.clone()))));
        true
    }
}
