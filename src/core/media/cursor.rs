//! One listener's progress through one spurt: holding, pacing and catching up.

use std::fmt;
use std::time::Duration;

use gateway_config::LinkId;
use lmr_types::call::{Gate, PartyId, Playback, Reception, SpurtId, SpurtInfo};
use lmr_types::clock::Instant;
use lmr_types::identity::Talker;

use super::job::{TrackId, has_lookahead};
use super::mix_frame::MIX_INTERVAL;
use super::spurt::{Slot, Spurt};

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
pub struct Delivery {
    pub link: LinkId,
    pub to: Option<Talker>,
    pub sent: u64,
    /// Frames of silence left out in order to catch up.
    pub skipped: u64,
    pub dropped: u64,
    /// How long the first frame was held.
    pub delay: Duration,
    /// Why frames were dropped.
    pub why: String,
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

#[derive(Clone)]
pub(crate) struct PlayoutCursor {
    pub spurt: SpurtId,
    /// What the listener is told about it.
    pub info: SpurtInfo,
    /// The position of the next frame to play.
    pub next: u64,
    /// Where it ends, if it does so before the spurt.
    pub until: Option<u64>,
    /// The listener has been sent [`Playback::Start`].
    pub started: bool,
    pub gate: Gate,
    /// Set once the talker's frames cannot be passed through, and must be transcoded.
    pub track: Option<TrackId>,
    /// Whose voice that track leaves out.
    without: Option<PartyId>,
    pub behind: bool,
    /// When the next frame is due if played in real time; `None` before the first.
    clock: Option<Instant>,
    /// How much of the present pause has been played.
    pause: Duration,
    pub sent: u64,
    pub skipped: u64,
    pub dropped: u64,
    pub(crate) why_dropped: &'static str,
    pub delay: Duration,
    /// The next frame is ready and waits only for this time.
    pub due: Option<Instant>,
}

impl PlayoutCursor {
    /// A cursor at the current end of the spurt.
    pub(crate) fn new(spurt: &Spurt) -> Self {
        Self::with_info(spurt, spurt.info.clone())
    }

    pub(crate) fn with_info(spurt: &Spurt, info: SpurtInfo) -> Self {
        Self {
            spurt: spurt.info.id,
            info,
            next: spurt.end(),
            until: None,
            without: None,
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

    /// Moves what has not been played to a new cursor.
    pub(crate) fn split_off(&mut self, spurt: &Spurt) -> Self {
        let until = self.until.replace(self.next);
        let mut rest = Self { next: self.next, until, ..Self::with_info(spurt, self.info.clone()) };
        if self.sent == 0 {
            rest.dropped = std::mem::take(&mut self.dropped);
        }
        rest
    }

    /// How many frames are here and have not been played.
    pub(crate) fn unplayed(&self, spurt: &Spurt) -> u64 {
        self.until.unwrap_or(spurt.end()) - self.next
    }

    pub(crate) fn is_over(&self, spurt: &Spurt) -> bool {
        (spurt.ended || self.until.is_some()) && self.unplayed(spurt) == 0
    }

    fn slot<'a>(&self, spurt: &'a Spurt) -> Option<&'a Slot> {
        spurt.slot(self.next).filter(|_| self.unplayed(spurt) > 0)
    }

    /// Passes over the mix frames that hold nothing but the listener's own voice, unless they are
    /// being encoded for it as silence.
    pub(crate) fn skip_own_voice(&mut self, spurt: &Spurt, listener: PartyId) {
        let is_own = |slot: &Slot| slot.mix_frame.audible_to(listener).next().is_none();
        while self.track.is_none() && self.slot(spurt).is_some_and(is_own) {
            self.next += 1;
        }
    }

    /// When the next frame will have been held too long.
    pub(crate) fn expiry(&self, spurt: &Spurt, hold: Duration) -> Option<Instant> {
        let slack = if self.clock.is_some() { PLAYING_SLACK } else { Duration::ZERO };
        Some(self.slot(spurt)?.arrived + hold + slack)
    }

    /// Drops what is muted, has been held too long, or is more than could be played in that time.
    pub(crate) fn expire(&mut self, spurt: &Spurt, hold: Duration, now: Instant) {
        if let Gate::Muted(why) = self.gate
            && let unplayed @ 1.. = self.unplayed(spurt)
        {
            self.dropped += unplayed;
            (self.next, self.why_dropped) = (self.next + unplayed, why);
        }
        let frame = self.slot(spurt).map_or(MIX_INTERVAL, |slot| slot.mix_frame.duration());
        let most = (hold + PLAYING_SLACK + LIVE_BURST).div_duration_f64(frame) as u64;
        while self.expiry(spurt, hold).is_some_and(|at| at <= now || self.unplayed(spurt) > most) {
            self.next += 1;
            self.dropped += 1;
        }
    }

    /// Whose voice to leave out from this slot on. A change needs another encoder, and with a radio
    /// vocoder that loses part of a word, so such a listener stays on its own track.
    fn exclusion(&self, slot: &Slot, listener: PartyId, reception: Reception) -> Option<PartyId> {
        let stays = self.without.is_some() && has_lookahead(reception.format);
        (stays || slot.mix_frame.includes(listener)).then_some(listener)
    }

    /// Plays every frame that is due and ready.
    pub(crate) fn play(
        &mut self,
        spurt: &mut Spurt,
        (listener, reception): (PartyId, Reception),
        now: Instant,
        emit: &mut impl FnMut(Playback),
    ) {
        loop {
            self.skip_own_voice(spurt, listener);
            let Some(slot) = self.slot(spurt) else { return };
            let without = self.exclusion(slot, listener, reception);
            if without != self.without {
                (self.without, self.track) = (without, None);
                continue;
            }
            let passthrough = slot.mix_frame.passthrough(listener, reception);
            if passthrough.is_none() && !spurt.can_transcode_to(reception.format) {
                return self.gate = Gate::Muted("the TETRA codebooks have not been imported");
            }
            if passthrough.is_none() && self.track.is_none() {
                self.track = Some(spurt.track_for(reception.format, without, self.next));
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
            let quiet = slot.is_quiet_for(listener);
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
                None => emit(Playback::Voice(passthrough.and_then(|it| it.frame().cloned()))),
            }
            let duration = slot.mix_frame.duration();
            self.pause = if quiet { self.pause + duration } else { Duration::ZERO };
            self.clock = Some(if self.behind { clock } else { clock.max(now) } + duration);
            self.behind &= age > duration;
            self.next += 1;
            self.sent += 1;
        }
    }

    /// Plays the encoder's last frames. Returns whether the listener has now had the whole spurt.
    pub(crate) fn finish(&self, spurt: &Spurt, emit: &mut impl FnMut(Playback)) -> bool {
        if !self.is_over(spurt) {
            return false;
        }
        let Some(track) = self.track.filter(|_| self.sent > 0 && self.until.is_none()) else {
            return true;
        };
        let Some(tail) = spurt.tail(track) else { return false };
        tail.iter().for_each(|frame| emit(Playback::Voice(Some(frame.clone()))));
        true
    }
}
