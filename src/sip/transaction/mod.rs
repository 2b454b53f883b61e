//! Transactions (17, as amended by RFC 6026). A transaction that terminates is simply removed.

mod client;
mod failover;
mod server;
mod table;

use std::collections::VecDeque;
use std::time::Duration;

pub(crate) use client::{ClientKey, Clients, MAX_FORKS, Outcome, Owner, Report};
use lmr_types::clock::Instant;
use lmr_types::net::{Packet, Transport};
pub(crate) use server::{Admission, Servers};

use super::Profile;
use super::request::Request;

/// An estimate of the round trip.
const T1: Duration = Duration::from_millis(500);
/// The longest wait between retransmissions, except an INVITE's.
const T2: Duration = Duration::from_secs(4);
/// The longest that a message stays in the network.
pub(crate) const T4: Duration = Duration::from_secs(5);
/// 64*T1, after which the other side is taken to be gone: timers B, D, F, H, J, L and M.
pub(crate) const TIMEOUT: Duration = T1.saturating_mul(64);

/// Where transactions put what they send.
pub(crate) struct Wire {
    pub profile: Profile,
    pub packets: VecDeque<Packet>,
    /// Messages, transactions and dialogs given up for want of room or of an owner.
    pub dropped: u64,
}

impl Wire {
    pub(crate) fn send(&mut self, packet: Packet) {
        self.packets.push_back(packet);
    }

    fn send_request(&mut self, request: &Request) {
        if !request.hop.is_unknown() {
            self.send(request.packet(&self.profile));
        }
    }
}

/// A retransmission timer that starts at T1 and doubles: A, E, G and that of a 2xx.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Backoff {
    pub at: Instant,
    interval: Duration,
    limit: Duration,
}

impl Backoff {
    pub(crate) fn up_to_t2(now: Instant) -> Self {
        Self { at: now + T1, interval: T1, limit: T2 }
    }

    pub(crate) fn unlimited(now: Instant) -> Self {
        Self { limit: TIMEOUT, ..Self::up_to_t2(now) }
    }

    fn every(period: Duration, now: Instant) -> Self {
        Self { at: now + period, interval: period, limit: period }
    }

    /// Whether it is time to send again. If so, the timer is set anew.
    pub(crate) fn fire(&mut self, now: Instant) -> bool {
        let due = self.at <= now;
        if due {
            self.interval = (self.interval * 2).min(self.limit);
            self.at = now + self.interval;
        }
        due
    }
}

/// How long to wait for retransmissions, of which a reliable transport has none.
fn if_unreliable(transport: Transport, wait: Duration) -> Duration {
    if transport == Transport::Udp { wait } else { Duration::ZERO }
}
