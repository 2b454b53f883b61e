//! A call's leg on one link, and its delivery statistics.

use std::time::Duration;

use gateway_config::LinkId;
use lmr_types::call::{PartyId, Reception};
use lmr_types::clock::Instant;

use crate::media::Delivery;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LegState {
    /// Needs a channel.
    Waiting,
    /// Has a channel; the link will be told to connect at this time.
    Dialling(Instant),
    /// Has a channel and has been told to connect.
    Open,
    /// Nobody is there. The next talker opens it again.
    Closed,
}

pub(super) struct Party {
    pub(super) id: PartyId,
    pub(super) admission: Admission,
    /// It gives out the floor, so our talkers must ask it.
    pub(super) is_home: bool,
    pub(super) reception: Option<Reception>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Admission {
    Offered,
    ToldToWait,
    Admitted,
}

pub(super) struct Leg {
    pub(super) link: LinkId,
    pub(super) state: LegState,
    pub(super) parties: Vec<Party>,
    /// Whether the link has heard of this call and must therefore hear of its end.
    pub(super) engaged: bool,
    /// The set-up that is being timed, until somebody on the leg can hear.
    pub(super) setup: Option<Setup>,
    /// What last kept the leg from carrying the call.
    pub(super) trouble: Option<String>,
    pub(super) statistics: LegStatistics,
}

#[derive(Clone, Copy)]
pub(super) struct Setup {
    pub(super) since: Instant,
    /// The alarm for a missed budget has been raised.
    pub(super) late: bool,
}

impl Leg {
    pub(super) fn new(link: LinkId) -> Self {
        Self {
            link,
            state: LegState::Waiting,
            parties: Vec::new(),
            engaged: false,
            setup: None,
            trouble: None,
            statistics: LegStatistics::default(),
        }
    }

    pub(super) fn has_channel(&self) -> bool {
        matches!(self.state, LegState::Dialling(_) | LegState::Open)
    }

    /// Whether the leg may yet bring parties that it has not named.
    pub(super) fn is_pending(&self) -> bool {
        match self.state {
            LegState::Waiting | LegState::Dialling(_) => true,
            LegState::Open => self.setup.is_some() && self.parties.is_empty(),
            LegState::Closed => false,
        }
    }

    pub(super) fn party(&mut self, id: PartyId) -> Option<&mut Party> {
        self.parties.iter_mut().find(|party| party.id == id)
    }

    /// When the set-up budget runs out, unless that has been reported.
    pub(super) fn late_at(&self, budget: Duration) -> Option<Instant> {
        self.setup.filter(|setup| !setup.late).map(|setup| setup.since + budget)
    }

    /// Stores the failure. Returns whether it differs from the last, so that retries are not each
    /// logged.
    pub(super) fn note_failure(&mut self, why: &str) -> bool {
        self.trouble.replace(why.to_owned()).as_deref() != Some(why)
    }

    /// The leg's outcome in words, and whether it is a failure.
    pub(super) fn summary(&self) -> (String, bool) {
        let LegStatistics { reached, sent, dropped, delay } = self.statistics;
        let trouble = self.trouble.as_deref();
        if !reached {
            let why = trouble.unwrap_or("the call ended before the leg was up");
            (format!("not delivered: {why}"), true)
        } else if let Some(why) = trouble {
            (format!("delivered in part: {why}"), true)
        } else if dropped > 0 {
            let extent = if sent == 0 { "not delivered" } else { "delivered in part" };
            (format!("{extent}: {dropped} frames were not played"), true)
        } else if delay >= NOTICEABLE_DELAY {
            (format!("delayed by up to {} ms", delay.as_millis()), false)
        } else {
            ("delivered".to_owned(), false)
        }
    }
}

/// Below this, speech counts as delivered at once: it is codec time, not holding.
const NOTICEABLE_DELAY: Duration = Duration::from_millis(60);

/// Totals over every party and spurt of a leg.
#[derive(Clone, Copy, Default)]
pub(super) struct LegStatistics {
    /// Somebody on the leg could hear at some time.
    pub(super) reached: bool,
    pub(super) sent: u64,
    pub(super) dropped: u64,
    /// The longest that a spurt's first frame was held.
    pub(super) delay: Duration,
}

impl LegStatistics {
    pub(super) fn add(&mut self, delivery: &Delivery) {
        self.sent += delivery.sent;
        self.dropped += delivery.dropped;
        self.delay = self.delay.max(delivery.delay);
    }
}
