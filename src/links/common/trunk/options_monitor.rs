//! Monitors one peer with OPTIONS.
//!
//! A silent peer counts as down only if it was sent something that it would have answered. For most
//! peers that is OPTIONS. Some equipment carries calls but ignores OPTIONS. It is monitored with a
//! REGISTER query if the link has one, and through its responses to ordinary requests.

use std::collections::BTreeSet;
use std::time::Duration;

use gateway_config::{Peer, SipLink};
use lmr_sip::{Addressing, Method, RequestId};
use lmr_types::clock::{Instant, earliest};

/// A request has been sent four times by then. The alarm does not wait for SIP's 32 s.
const RESPONSE_TIMEOUT: Duration = Duration::from_secs(5);

/// OPTIONS has been sent twice by then, and the query can still be sent four times.
const QUERY_AFTER: Duration = Duration::from_millis(600);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Health {
    Unknown,
    Up,
    Down,
}

/// What a peer does with probes, as far as the last one has shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ProbeBehaviour {
    /// None has been sent yet, or the last had no answer and there was no other sign of life.
    Unknown,
    Answers,
    /// It says that it is out of service, or a proxy says so for it.
    Refuses,
    /// It does not answer probes, but has sent other SIP messages.
    Ignores,
}

/// What a monitor's timers ask for.
pub(super) enum Due {
    Probe,
    /// OPTIONS is slow to be answered, so the query is tried as well.
    Query,
    ProbeOverdue,
    RequestOverdue,
}

/// One round of probing. The first answer to either request ends it.
pub(super) struct Probe {
    pub(super) options: Option<RequestId>,
    pub(super) query: Option<RequestId>,
    pub(super) sent: Instant,
    pub(super) overdue: bool,
}

impl Probe {
    pub(super) fn name(&self) -> &'static str {
        if self.options.is_some() { "OPTIONS" } else { "a group query" }
    }
}

pub(super) struct OptionsMonitor {
    pub(super) target: Addressing,
    /// Where a REGISTER without a Contact goes, which changes nothing (RFC 3261, 10.2.3).
    pub(super) query_target: Option<Addressing>,
    /// The query was answered and OPTIONS was not, so OPTIONS is left out.
    pub(super) prefers_query: bool,
    pub(super) health: Health,
    pub(super) behaviour: ProbeBehaviour,
    /// When the peer last sent anything, and when it last sent a SIP message of its own.
    pub(super) last_activity: Option<Instant>,
    pub(super) last_sip: Option<Instant>,
    /// The kinds of request that it is known to answer.
    answered: BTreeSet<Method>,
    /// For a peer that ignores probes: when the oldest unanswered request of those kinds was sent.
    awaited_since: Option<Instant>,
    /// The link has been told that the peer is up.
    pub(super) is_announced: bool,
    /// The peer has been down since then, and may have lost our registrations.
    pub(super) was_missed: bool,
    pub(super) probe: Option<Probe>,
    pub(super) next_probe: Option<Instant>,
    /// The last attempt to look up its name failed.
    pub(super) is_unresolved: bool,
}

impl OptionsMonitor {
    /// `target` is how the link addresses OPTIONS to its first peer.
    pub(super) fn new(link: &SipLink, peer: &Peer, target: &Addressing) -> Self {
        let mut target = target.clone();
        if target.uri == format!("sip:{}", link.peer) {
            (target.uri, target.to) = (format!("sip:{peer}"), format!("sip:{peer}"));
        }
        Self {
            target,
            query_target: None,
            prefers_query: false,
            health: Health::Unknown,
            behaviour: ProbeBehaviour::Unknown,
            last_activity: None,
            last_sip: None,
            answered: BTreeSet::from([Method::Invite]),
            awaited_since: None,
            is_announced: false,
            was_missed: false,
            probe: None,
            next_probe: link.options_interval.and(peer.address()).map(|_| Instant::ZERO),
            is_unresolved: false,
        }
    }

    pub(super) fn is_probed(&self) -> bool {
        self.next_probe.is_some()
    }

    pub(super) fn note_activity(&mut self, now: Instant) {
        (self.last_activity, self.awaited_since) = (Some(now), None);
    }

    pub(super) fn note_answer_to(&mut self, method: &Method) {
        if *method != Method::Options && !self.answered.contains(method) {
            self.answered.insert(method.clone());
        }
    }

    /// Takes a message of ours that is on its way to this peer.
    pub(super) fn note_sent(&mut self, message: &[u8], now: Instant) {
        let is_of = |method: &Method| message.starts_with(format!("{method} ").as_bytes());
        if self.behaviour == ProbeBehaviour::Ignores
            && self.health != Health::Down
            && self.answered.iter().any(is_of)
        {
            self.awaited_since.get_or_insert(now);
        }
    }

    fn probe_timer(&self) -> Option<(Instant, Due)> {
        match &self.probe {
            None => Some((self.next_probe?, Due::Probe)),
            Some(Probe { overdue: true, .. }) => None,
            Some(Probe { query: None, sent, .. }) if self.query_target.is_some() => {
                Some((*sent + QUERY_AFTER, Due::Query))
            }
            Some(probe) => Some((probe.sent + RESPONSE_TIMEOUT, Due::ProbeOverdue)),
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        earliest([
            self.probe_timer().map(|(at, _)| at),
            self.awaited_since.map(|since| since + RESPONSE_TIMEOUT),
        ])
    }

    pub(super) fn pop_due(&mut self, now: Instant) -> Option<Due> {
        if self.awaited_since.take_if(|since| *since + RESPONSE_TIMEOUT <= now).is_some() {
            return Some(Due::RequestOverdue);
        }
        self.probe_timer().filter(|(at, _)| *at <= now).map(|(_, due)| due)
    }

    pub(super) fn awaits(&self, request: RequestId) -> bool {
        self.probe.as_ref().is_some_and(|it| [it.options, it.query].contains(&Some(request)))
    }

    /// Whatever was known of the old address says nothing of the new one.
    pub(super) fn start_afresh(&mut self, first_probe: Option<Instant>) {
        (self.probe, self.next_probe, self.awaited_since) = (None, first_probe, None);
        self.prefers_query = false;
        if self.behaviour == ProbeBehaviour::Ignores {
            self.behaviour = ProbeBehaviour::Unknown;
        }
        if first_probe.is_none() {
            self.health = Health::Unknown;
        }
    }

    pub(super) fn stop(&mut self) {
        (self.next_probe, self.probe, self.awaited_since) = (None, None, None);
        self.behaviour = ProbeBehaviour::Unknown;
    }
}
