//! One leg's RTP session: the packets out, and the heartbeats that show it is alive.

use std::net::SocketAddr;
use std::time::Duration;

use lmr_link::LinkContext;
use lmr_types::clock::{Instant, earliest};
use lmr_wire::p25::payload::{PacketType, Payload, ServiceOptions, Tsn};
use lmr_wire::rtp::{RtpSender, Ssrc};

use super::description::Endpoint;
use super::leg::{Leg, Role, Subject};

/// The leg is dead after this many heartbeat periods with nothing from the peer.
const MISSED_HEARTBEATS: u32 = 4;

/// A peer that has been silent for this long is asked whether it is there, if it matters now.
const QUIET: Duration = Duration::from_secs(1);

/// Equipment answers a query within milliseconds. One that goes unanswered is repeated this often.
const QUERY_REPEAT: Duration = Duration::from_millis(400);

/// After this many the peer counts as unresponsive, before a floor request would grant itself.
const QUERIES_TO_UNRESPONSIVE: u8 = 2;
/// And after this many it is given up, while most of the hold is left for calling again.
const QUERIES_TO_GIVE_UP: u8 = 8;

/// What the peer has failed to do.
pub(super) enum HeartbeatFailure {
    SlowToAnswer,
    NoAnswer,
    NoHeartbeats,
}

pub(super) struct Stream {
    pub(super) local: SocketAddr,
    pub(super) peer: Endpoint,
    rtp: RtpSender,
    /// The heartbeat period that we want, and the one that the peer wants.
    wanted: (Duration, Duration),
    /// When we last sent a heartbeat and last heard anything; `None` before the stream is up.
    pulse: Option<(Instant, Instant)>,
    /// When we last sent a query.
    queried: Instant,
    /// Only a peer that has answered a query is expected to answer the next.
    answers_queries: bool,
    /// While an answer is expected, how many queries have gone without one.
    unanswered: Option<u8>,
}

impl Stream {
    pub(super) fn new(
        local: SocketAddr,
        leg: Leg,
        heartbeat: Duration,
        cx: &mut LinkContext,
    ) -> Self {
        // The ISSI fixes the SSRC by role.
        let ssrc = Ssrc(match (leg.subject, leg.role) {
            (Subject::Group(_), Role::Home) => 1,
            (Subject::Group(_), Role::Serving) => 2,
            (Subject::Units(_), Role::Home) => 11,
            (Subject::Units(_), Role::Serving) => 12,
        });
        Self {
            local,
            peer: Endpoint::UNKNOWN,
            rtp: RtpSender::new(ssrc, &mut cx.resources.rng),
            wanted: (heartbeat, heartbeat),
            pulse: None,
            queried: cx.now,
            answers_queries: false,
            unanswered: None,
        }
    }

    /// Starts the heartbeats once both ends have a port, and stops them if the peer's is gone or
    /// on hold.
    pub(super) fn refresh(&mut self, cx: &mut LinkContext) {
        if !self.peer.takes_voice() {
            (self.pulse, self.unanswered) = (None, None);
        } else if self.pulse.is_none() {
            self.pulse = Some((cx.now, cx.now));
            self.send_heartbeat(PacketType::HeartbeatQuery, cx);
        }
    }

    /// Asks a peer that has been quiet whether it still has this session. Its own heartbeats would
    /// take 40 s to be missed.
    pub(super) fn check(&mut self, cx: &mut LinkContext) {
        let Some((_, heard)) = self.pulse else { return };
        if self.unanswered.is_none() && cx.now.since(heard.max(self.queried)) >= QUIET {
            self.unanswered = self.answers_queries.then_some(0);
            self.send_heartbeat(PacketType::HeartbeatQuery, cx);
        }
    }

    pub(super) fn is_unresponsive(&self) -> bool {
        self.unanswered >= Some(QUERIES_TO_UNRESPONSIVE)
    }

    pub(super) fn send(&mut self, mut payload: Payload, cx: &mut LinkContext) {
        let Some(remote) = self.peer.address else { return };
        payload.interval = u8::try_from(self.wanted.0.as_secs()).unwrap_or(u8::MAX);
        let packet = self.rtp.next_packet(self.peer.payload_type, &payload.to_bytes());
        self.rtp.advance(160 * payload.voice.len() as u32);
        cx.send_media(self.local, remote, packet);
    }

    fn send_heartbeat(&mut self, kind: PacketType, cx: &mut LinkContext) {
        self.send(Payload::new(kind, ServiceOptions::clear_voice(false), Tsn::NONE), cx);
        if let Some((sent, _)) = &mut self.pulse {
            *sent = cx.now;
        }
        if kind == PacketType::HeartbeatQuery {
            self.queried = cx.now;
        }
    }

    pub(super) fn heard(&mut self, payload: &Payload, cx: &mut LinkContext) {
        if let Some((_, heard)) = &mut self.pulse {
            *heard = cx.now;
        }
        self.unanswered = None;
        self.answers_queries |= payload.packet_type == PacketType::Heartbeat
            && cx.now.since(self.queried) < QUERY_REPEAT;
        if payload.interval > 0 {
            self.wanted.1 = Duration::from_secs(payload.interval.into());
        }
        if payload.packet_type == PacketType::HeartbeatQuery {
            self.send_heartbeat(PacketType::Heartbeat, cx);
        }
    }

    pub(super) fn handle_timeout(&mut self, cx: &mut LinkContext) -> Option<HeartbeatFailure> {
        let (sent, heard) = self.pulse?;
        if let Some(count) = self.unanswered.filter(|_| self.queried + QUERY_REPEAT <= cx.now) {
            self.unanswered = Some(count + 1);
            self.send_heartbeat(PacketType::HeartbeatQuery, cx);
            return match count + 1 {
                QUERIES_TO_UNRESPONSIVE => Some(HeartbeatFailure::SlowToAnswer),
                QUERIES_TO_GIVE_UP => Some(HeartbeatFailure::NoAnswer),
                _ => None,
            };
        }
        if sent + self.period() <= cx.now {
            // A peer that keeps its own, longer period still answers when it is asked.
            let overdue = cx.now.since(heard) > self.wanted.0 + self.wanted.0 / 2;
            let kind = if overdue { PacketType::HeartbeatQuery } else { PacketType::Heartbeat };
            self.send_heartbeat(kind, cx);
        }
        (cx.now >= heard + self.wanted.0 * MISSED_HEARTBEATS)
            .then_some(HeartbeatFailure::NoHeartbeats)
    }

    fn period(&self) -> Duration {
        self.wanted.0.min(self.wanted.1)
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        let (sent, heard) = self.pulse?;
        earliest([
            self.unanswered.map(|_| self.queried + QUERY_REPEAT),
            Some(sent + self.period()),
            Some(heard + self.wanted.0 * MISSED_HEARTBEATS),
        ])
    }
}
