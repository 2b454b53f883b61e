//! A dialog's Priority header, which either side may change with a re-INVITE.

use std::time::Duration;

use gateway_config::{CallTable, CallTypeId, P25Priority};
use lmr_types::clock::Instant;

use super::profile::signalled_type_of;

/// A re-INVITE that met ours and got 491 comes again within 4 s, with the header that it had then.
const GLARE: Duration = Duration::from_secs(5);

pub(super) struct PriorityNegotiation {
    /// The header that both sides know.
    agreed: P25Priority,
    /// That of our re-INVITE, until it is answered. The peer may not have seen it yet, so nothing
    /// that the peer says meanwhile takes it back.
    proposed: Option<P25Priority>,
    accepted_at: Option<Instant>,
    /// What the peer's own header last claimed.
    pub(super) peer_signalled_type: Option<CallTypeId>,
}

/// What a header from the peer does to the claim that stood before it.
pub(super) enum Change {
    NothingWithdrawn,
    /// The peer takes back a claim of its own.
    Retracts(CallTypeId),
    /// The peer undercuts a claim of ours: on purpose, or by repeating its old header.
    Undercuts(CallTypeId),
}

impl PriorityNegotiation {
    pub(super) fn new(agreed: P25Priority) -> Self {
        Self { agreed, proposed: None, accepted_at: None, peer_signalled_type: None }
    }

    /// The header that will stand if nothing more happens.
    pub(super) fn latest(&self) -> P25Priority {
        self.proposed.unwrap_or(self.agreed)
    }

    /// Returns whether `wanted` claims something else than the latest header, and so must be sent.
    pub(super) fn propose(&mut self, wanted: P25Priority, table: &CallTable) -> bool {
        let differs = signalled_type_of(self.latest(), table) != signalled_type_of(wanted, table);
        if differs {
            if wanted < self.latest() {
                self.peer_signalled_type = None;
            }
            self.proposed = Some(wanted);
        }
        differs
    }

    pub(super) fn is_proposing(&self) -> bool {
        self.proposed.is_some()
    }

    pub(super) fn accepted(&mut self, now: Instant) {
        if let Some(proposed) = self.proposed.take() {
            (self.agreed, self.accepted_at) = (proposed, Some(now));
        }
    }

    /// Whether a header that arrives now may have been written before the peer saw ours.
    pub(super) fn may_be_crossed(&self, now: Instant) -> bool {
        self.accepted_at.is_some_and(|at| now.since(at) < GLARE)
    }

    /// Returns whether there was a proposal to refuse.
    pub(super) fn refused(&mut self) -> bool {
        self.proposed.take().is_some()
    }

    pub(super) fn peer_says(&mut self, priority: P25Priority, table: &CallTable) -> Change {
        let (before, signalled_type) =
            (std::mem::replace(&mut self.agreed, priority), signalled_type_of(priority, table));
        let own = std::mem::replace(&mut self.peer_signalled_type, signalled_type);
        match signalled_type_of(before, table)
            .filter(|&old| priority < before && Some(old) != signalled_type)
        {
            None => Change::NothingWithdrawn,
            Some(old) if own == Some(old) => Change::Retracts(old),
            Some(old) => Change::Undercuts(old),
        }
    }
}
