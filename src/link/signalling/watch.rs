//! What is known of one peer's health.

use std::time::Duration;

use gateway_config::{Peer, SipLink};

use crate::clock::Instant;
use crate::sip::{Addressing, RequestId};

/// A probe has been sent four times by then. The alarm does not wait for SIP's 32 s.
const PROBE_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Health {
    Unknown,
    Up,
    Down,
}

pub(super) struct Probe {
    pub(super) request: RequestId,
    pub(super) sent: Instant,
    pub(super) overdue: bool,
}

pub(super) struct Watch {
    pub(super) target: Addressing,
    pub(super) health: Health,
    /// Whether the last probe was answered. Some equipment carries calls but ignores OPTIONS.
    pub(super) answers_probes: Option<bool>,
    pub(super) heard: Option<Instant>,
    pub(super) probe: Option<Probe>,
    pub(super) next_probe: Option<Instant>,
    /// The last attempt to look up its name failed.
    pub(super) is_unresolved: bool,
}

impl Watch {
    /// `target` is how the link addresses OPTIONS to its first peer.
    pub(super) fn new(link: &SipLink, peer: &Peer, target: &Addressing) -> Self {
        let mut target = target.clone();
        if target.uri == format!("sip:{}", link.peer) {
            (target.uri, target.to) = (format!("sip:{peer}"), format!("sip:{peer}"));
        }
        Self {
            target,
            health: Health::Unknown,
            answers_probes: None,
            heard: None,
            probe: None,
            next_probe: link.options_interval.and(peer.address()).map(|_| Instant::ZERO),
            is_unresolved: false,
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        match &self.probe {
            Some(probe) => (!probe.overdue).then(|| probe.sent + PROBE_PATIENCE),
            None => self.next_probe,
        }
    }

    pub(super) fn awaits(&self, request: RequestId) -> bool {
        self.probe.as_ref().is_some_and(|probe| probe.request == request)
    }

    pub(super) fn stop(&mut self) {
        (self.next_probe, self.probe) = (None, None);
    }
}
