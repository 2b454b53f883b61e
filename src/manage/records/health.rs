//! Raises the storage alarm when the disk fails, stalls or cannot keep up, and clears it again.

use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use lmr_types::journal::Kind;

use super::backlog::{Backlog, Losses};
use super::lock;
use crate::event::Event;

const TICK: Duration = Duration::from_millis(200);

/// A write that takes longer than this is an alarm.
const SLOW: Duration = Duration::from_secs(3);

/// The alarm clears after this long without trouble, so that a disk on the edge is one alarm.
const CALM: Duration = Duration::from_secs(2);

pub(super) struct Health {
    report: Box<dyn Fn(Event) + Send + Sync>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    busy_since: Option<Instant>,
    /// Why the last attempt failed, if it did.
    fault: Option<String>,
    /// When trouble was last seen, for as long as the alarm stands.
    troubled: Option<Instant>,
    /// The causes that have been reported since the alarm was raised.
    reported: Vec<Cause>,
    seen: Losses,
    /// The losses that had been owned up to when the alarm last cleared.
    admitted: Losses,
    closed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Cause {
    Fault,
    Stall,
    Overflow,
}

impl Health {
    pub(super) fn new(report: Box<dyn Fn(Event) + Send + Sync>) -> Self {
        Self { report, state: Mutex::default() }
    }

    pub(super) fn begin_work(&self) {
        lock(&self.state).busy_since = Some(Instant::now());
    }

    pub(super) fn end_work(&self, fault: Option<String>) {
        let mut state = lock(&self.state);
        (state.busy_since, state.fault) = (None, fault);
    }

    /// Reports something that is no alarm.
    pub(super) fn remark(&self, text: String) {
        (self.report)(Event::now(Kind::Storage, false, text));
    }

    /// Runs until [`Self::close`].
    pub(super) fn watch(&self, backlog: &Backlog) {
        while !lock(&self.state).closed {
            self.check(backlog);
            thread::sleep(TICK);
        }
    }

    pub(super) fn check(&self, backlog: &Backlog) {
        let news = lock(&self.state).news(backlog.losses());
        news.into_iter().for_each(&self.report);
    }

    pub(super) fn close(&self, backlog: &Backlog) {
        let lost = {
            let mut state = lock(&self.state);
            state.closed = true;
            state.unadmitted(backlog.losses())
        };
        if let dropped @ 1.. = lost.events + lost.frames + backlog.waiting() as u64 {
            let reason = format!("{dropped} events and frames of speech were never stored");
            let alarm = Event::now(Kind::Storage, true, reason);
            (self.report)(Event { dropped: Some(dropped), ..alarm });
        }
    }
}

impl State {
    fn news(&mut self, losses: Losses) -> Option<Event> {
        let stalled = self.busy_since.is_some_and(|since| since.elapsed() > SLOW);
        let overflowed = std::mem::replace(&mut self.seen, losses) != losses;
        let troubles = [
            self.fault.as_ref().map(|why| (Cause::Fault, format!("cannot store records: {why}"))),
            stalled
                .then(|| (Cause::Stall, format!("the disk is slow: a write takes over {SLOW:?}"))),
            overflowed.then(|| {
                (Cause::Overflow, "the backlog is full: records are being dropped".into())
            }),
        ];
        let mut news = None;
        for (cause, reason) in troubles.into_iter().flatten() {
            self.troubled = Some(Instant::now());
            if !self.reported.contains(&cause) {
                self.reported.push(cause);
                news = Some(news.map_or(reason.clone(), |other| format!("{other}; {reason}")));
            }
        }
        if let Some(reason) = news {
            return Some(Event::now(Kind::Storage, true, reason));
        }

        self.troubled.take_if(|last| last.elapsed() > CALM)?;
        let Losses { events, frames } = self.unadmitted(losses);
        (self.admitted, self.reported) = (losses, Vec::new());
        let reason = format!(
            "records are stored again; {events} events and {frames} frames of speech were dropped"
        );
        Some(Event { dropped: Some(events + frames), ..Event::now(Kind::Storage, false, reason) })
    }

    fn unadmitted(&self, losses: Losses) -> Losses {
        Losses {
            events: losses.events.saturating_sub(self.admitted.events),
            frames: losses.frames.saturating_sub(self.admitted.frames),
        }
    }
}
