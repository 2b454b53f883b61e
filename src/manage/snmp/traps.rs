//! Sending traps, but never a storm of them.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::{Duration, Instant};

use async_snmp::{NotificationPdu, Version};
use gateway_config::Snmp;
use lmr_types::journal::Kind;
use tokio::net::UdpSocket;

use super::{encode, mib};
use crate::event::Event;
use crate::status::Status;

/// Of each kind of event, this many traps go at once, and then one every [`PACE`].
pub(super) const BURST: u32 = 50;
const PACE: Duration = Duration::from_secs(1);

pub(super) struct Traps {
    targets: Vec<(UdpSocket, SocketAddr)>,
    rate_limit: TrapRateLimit,
    last_id: i32,
}

impl Traps {
    pub(super) async fn open(settings: &Snmp) -> io::Result<Self> {
        let mut targets = Vec::new();
        for &target in &settings.traps {
            let source = source(settings.listen.ip(), target.ip());
            targets.push((UdpSocket::bind((source, 0)).await?, target));
        }
        Ok(Self { targets, rate_limit: TrapRateLimit::default(), last_id: 0 })
    }

    /// Returns how many targets should have been sent a trap and were not.
    pub(super) async fn send(&mut self, event: &Event, status: &Status, settings: &Snmp) -> u64 {
        let Some((oid, values)) = mib::notification(event, status) else { return 0 };
        let mut unsent = self.targets.len() as u64;
        if !self.rate_limit.take(event.event, Instant::now()) {
            return unsent;
        }
        self.last_id = self.last_id % i32::MAX + 1;
        let uptime = mib::uptime(status);
        let trap = NotificationPdu::trap_v2(Version::V2c, self.last_id, uptime, &oid, values);
        if let Some(datagram) = trap.ok().and_then(|trap| encode(trap, settings)) {
            for (socket, target) in &self.targets {
                unsent -= u64::from(socket.send_to(&datagram, target).await.is_ok());
            }
        }
        unsent
    }
}

/// A manager knows an agent by its address, so traps come from that one if they can.
fn source(agent: IpAddr, target: IpAddr) -> IpAddr {
    match target {
        _ if agent.is_ipv4() == target.is_ipv4() && agent.is_loopback() == target.is_loopback() => {
            agent
        }
        IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    }
}

/// For each kind of event, when its allowance will be whole again. Each has its own, so that a
/// flood of one cannot hide another.
#[derive(Default)]
pub(super) struct TrapRateLimit(Vec<(Kind, Instant)>);

impl TrapRateLimit {
    pub(super) fn take(&mut self, kind: Kind, now: Instant) -> bool {
        self.0.retain(|&(_, whole)| whole > now);
        match self.0.iter_mut().find(|(other, _)| *other == kind) {
            Some((_, whole)) if *whole + PACE > now + PACE * BURST => return false,
            Some((_, whole)) => *whole += PACE,
            None => self.0.push((kind, now + PACE)),
        }
        true
    }
}
