//! How long our INVITEs are waited for. SIP sets no limit once one has had a provisional response.

use std::collections::BTreeMap;
use std::time::Duration;

use lmr_sip::{Agent, Event, Phase, SessionId};
use lmr_types::clock::{Deadlines, Instant};

const RINGING_TIMEOUT: Duration = Duration::from_secs(60);

/// How long an emergency waits with nothing but 100, which a proxy sends whether or not there is a
/// peer behind it. A peer that is known to be slow gets twice its usual time instead.
const TRYING_TIMEOUT: Duration = Duration::from_secs(2);

/// An INVITE that has had no response at all cannot be cancelled, and is looked at this often.
const LOOK_AGAIN: Duration = Duration::from_millis(500);

/// Our first INVITEs that have had no final response.
#[derive(Default)]
pub(super) struct Invitations {
    deadlines: Deadlines<SessionId>,
    /// When each INVITE was sent, for those that have had no response but 100.
    trying: BTreeMap<SessionId, Instant>,
    /// The longest recent wait for a response other than 100. It halves with each quicker one.
    slowest: Duration,
}

impl Invitations {
    pub(super) fn begin(&mut self, session: SessionId, now: Instant) {
        self.deadlines.set(session, Some(now + RINGING_TIMEOUT));
        self.trying.insert(session, now);
    }

    /// The session is for an emergency, which is better dialled again than left waiting.
    pub(super) fn make_urgent(&mut self, session: SessionId, now: Instant) {
        if let Some(&sent) = self.trying.get(&session) {
            let timeout = TRYING_TIMEOUT.max(self.slowest * 2);
            self.deadlines.hasten(session, now.max(sent + timeout));
        }
    }

    pub(super) fn forget(&mut self, session: SessionId) {
        self.deadlines.set(session, None);
        self.trying.remove(&session);
    }

    pub(super) fn follow(&mut self, event: &Event, now: Instant) {
        if let Event::Progress { session, .. } | Event::Answered { session, .. } = *event
            && let Some(sent) = self.trying.remove(&session)
        {
            self.slowest = now.since(sent).max(self.slowest / 2);
            self.deadlines.set(session, Some(sent + RINGING_TIMEOUT));
        }
        if let Event::Answered { session, .. } | Event::Ended { session, .. } = *event {
            self.forget(session);
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.next()
    }

    /// A session that is to be given up.
    pub(super) fn pop_overdue(&mut self, agent: &Agent, now: Instant) -> Option<SessionId> {
        loop {
            let session = self.deadlines.pop_due(now)?;
            if agent.phase(session) == Some(Phase::Unanswered) {
                self.deadlines.set(session, Some(now + LOOK_AGAIN));
                continue;
            }
            let waited = self.trying.get(&session).map(|&sent| now.since(sent));
            let was_urgent = waited.filter(|&it| it < RINGING_TIMEOUT);
            self.slowest = self.slowest.max(was_urgent.unwrap_or_default());
            return Some(session);
        }
    }
}
