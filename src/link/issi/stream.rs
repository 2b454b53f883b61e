//! One leg's RTP session: the packets out, and the heartbeats that show it is alive.

use std::net::SocketAddr;
use std::time::Duration;

use super::payload::{PacketType, Payload, ServiceOptions, Tsn};
use super::profile::Endpoint;
use super::{Role, Seat, Subject};
use crate::clock::{Instant, earliest};
use crate::link::Io;
use crate::rtp::{RtpSender, Ssrc};

/// The leg is dead after this many heartbeat periods with nothing from the peer.
const MISSED_HEARTBEATS: u32 = 4;

pub(super) struct Stream {
    pub(super) local: SocketAddr,
    pub(super) peer: Endpoint,
    rtp: RtpSender,
    timestamp: u32,
    /// The heartbeat period that we want, and the one that the peer wants.
    wanted: (Duration, Duration),
    /// When we last sent a heartbeat and last heard anything; `None` before the stream is up.
    pulse: Option<(Instant, Instant)>,
}

impl Stream {
    pub(super) fn new(local: SocketAddr, seat: Seat, heartbeat: Duration, io: &mut Io) -> Self {
        // The ISSI fixes the SSRC by role.
        let ssrc = Ssrc(match (seat.subject, seat.role) {
            (Subject::Group(_), Role::Home) => 1,
            (Subject::Group(_), Role::Serving) => 2,
            (Subject::Units(_), Role::Home) => 11,
            (Subject::Units(_), Role::Serving) => 12,
        });
        Self {
            local,
            peer: Endpoint::UNKNOWN,
            rtp: RtpSender::new(ssrc, &mut io.commons.rng),
            timestamp: 0,
            wanted: (heartbeat, heartbeat),
            pulse: None,
        }
    }

    /// Starts the heartbeats once both ends have a port, and stops them if the peer's is gone.
    pub(super) fn refresh(&mut self, io: &mut Io) {
        if self.peer.address.is_none() {
            self.pulse = None;
        } else if self.pulse.is_none() {
            self.pulse = Some((io.now, io.now));
            self.send_heartbeat(PacketType::HeartbeatQuery, io);
        }
    }

    pub(super) fn send(&mut self, mut payload: Payload, io: &mut Io) {
        let Some(remote) = self.peer.address else { return };
        payload.interval = u8::try_from(self.wanted.0.as_secs()).unwrap_or(u8::MAX);
        let packet =
            self.rtp.packet(self.peer.payload_type, self.timestamp, false, &payload.to_bytes());
        self.timestamp = self.timestamp.wrapping_add(160 * payload.voice.len() as u32);
        io.send_media(self.local, remote, packet);
    }

    fn send_heartbeat(&mut self, kind: PacketType, io: &mut Io) {
        self.send(Payload::new(kind, ServiceOptions::clear_voice(false), Tsn::NONE), io);
        if let Some((sent, _)) = &mut self.pulse {
            *sent = io.now;
        }
    }

    pub(super) fn heard(&mut self, payload: &Payload, io: &mut Io) {
        if let Some((_, heard)) = &mut self.pulse {
            *heard = io.now;
        }
        if payload.interval > 0 {
            self.wanted.1 = Duration::from_secs(payload.interval.into());
        }
        if payload.packet_type == PacketType::HeartbeatQuery {
            self.send_heartbeat(PacketType::Heartbeat, io);
        }
    }

    /// Returns whether the peer is still alive.
    pub(super) fn handle_timeout(&mut self, io: &mut Io) -> bool {
        let Some((sent, heard)) = self.pulse else { return true };
        if sent + self.period() <= io.now {
            // A peer that keeps its own, longer period still answers when it is asked.
            let overdue = io.now.since(heard) > self.wanted.0 + self.wanted.0 / 2;
            let kind = if overdue { PacketType::HeartbeatQuery } else { PacketType::Heartbeat };
            self.send_heartbeat(kind, io);
        }
        io.now < heard + self.wanted.0 * MISSED_HEARTBEATS
    }

    fn period(&self) -> Duration {
        self.wanted.0.min(self.wanted.1)
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        let (sent, heard) = self.pulse?;
        earliest([Some(sent + self.period()), Some(heard + self.wanted.0 * MISSED_HEARTBEATS)])
    }
}
