//! The one queue of work between the core, the railway services and the links.
//!
//! Work is taken in order of [`Rank`], and within a rank in order of arrival. The gateway empties
//! the queue before it accepts another input, so only paced notices stay in it between inputs, and
//! [`MAX_PACED_NOTICES`] bounds those.

use std::collections::VecDeque;
use std::time::Duration;

use gateway_config::{GroupId, LinkId};
use lmr_core::{call, railway};
use lmr_link::SdsEvent;
use lmr_types::call::{Event, ShortMessage};
use lmr_types::clock::Instant;
use lmr_types::railway::{Device, Notice};

/// Sending this many notices occupies the gateway's thread for a millisecond or two.
const NOTICES_PER_BATCH: usize = 16;
const BATCH_INTERVAL: Duration = Duration::from_millis(4);
/// A notice is never dropped. When more than this many wait, the excess is sent without pacing.
const MAX_PACED_NOTICES: usize = 65_536;

pub(super) enum Work {
    Command(call::Order),
    /// The copies of a short message, one for each leg that is to carry it.
    GroupMessage(Vec<(LinkId, GroupId, ShortMessage)>),
    Event(LinkId, GroupId, Event),
    Notice(Device, Notice),
    Railway(railway::RailwayAction),
    Sds(LinkId, SdsEvent),
}

/// The most urgent comes first. Call control ranks above notices and individual short data, so no
/// amount of those can delay a call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rank {
    /// Every command that one event causes is carried out before the core sees the next event.
    Command,
    GroupMessage,
    /// An event that the gateway raises on behalf of a link that is out of service.
    Rejection,
    LinkEvent,
    /// A notice from call control, such as the reason why a call was barred.
    CallNotice,
    /// A notice from the railway services. These are sent in batches: an alert may have thousands,
    /// and sending them all at once would hold up the emergency call that raised it.
    PacedNotice,
    Railway,
    Sds,
}

const RANKS: usize = Rank::Sds as usize + 1;

#[derive(Default)]
pub(super) struct WorkQueue {
    by_rank: [VecDeque<Work>; RANKS],
    notices_in_batch: usize,
    next_batch: Option<Instant>,
}

impl WorkQueue {
    pub(super) fn push(&mut self, rank: Rank, work: Work) {
        self.by_rank[rank as usize].push_back(work);
    }

    /// Whether a command or a group message is still to be handed to a link.
    pub(super) fn has_core_output(&self) -> bool {
        self.by_rank[..=Rank::GroupMessage as usize].iter().any(|queue| !queue.is_empty())
    }

    pub(super) fn discard_link_events(&mut self, from: impl Fn(LinkId) -> bool) {
        self.by_rank[Rank::LinkEvent as usize]
            .retain(|work| !matches!(work, Work::Event(link, ..) if from(*link)));
    }

    /// Takes the most urgent work that may be done now.
    pub(super) fn pop(&mut self, now: Instant) -> Option<Work> {
        for (rank, queue) in self.by_rank.iter_mut().enumerate() {
            if queue.is_empty() {
                continue;
            }
            if rank == Rank::PacedNotice as usize {
                if self.notices_in_batch >= NOTICES_PER_BATCH && queue.len() <= MAX_PACED_NOTICES {
                    continue;
                }
                self.notices_in_batch += 1;
                self.next_batch.get_or_insert(now + BATCH_INTERVAL);
            }
            return queue.pop_front();
        }
        None
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        if self.next_batch.take_if(|at| *at <= now).is_some() {
            self.notices_in_batch = 0;
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.next_batch
    }
}
