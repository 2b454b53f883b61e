//! What the links that speak SIP have in common: an agent, and a watch on the peer's health.

use std::fmt::Display;
use std::net::SocketAddr;
use std::time::Duration;

use gateway_config::{GroupId, SipLink, SipTransport};

use super::{Claim, Io};
use crate::clock::{Deadlines, Instant, earliest};
use crate::journal::{Discard, Kind};
use crate::net::{Packet, Transport};
use crate::sip::{
    self, Addressing, Agent, Content, Ending, Failure, Message, Method, Profile, RequestId,
    SessionId, Status,
};

/// A probe has been sent four times by then. The alarm does not wait for SIP's 32 s.
const PROBE_PATIENCE: Duration = Duration::from_secs(5);

/// SIP sets no limit on an INVITE that has had a provisional response. This is ours.
const RINGING_PATIENCE: Duration = Duration::from_secs(60);

/// How a link presents itself in SIP.
pub(super) struct Manners {
    pub(super) via_host: Option<String>,
    pub(super) contact: String,
    pub(super) allow: &'static [Method],
    pub(super) accept: &'static str,
    /// Where OPTIONS goes.
    pub(super) probe: Addressing,
}

pub(super) enum Happening {
    Sip(sip::Event),
    /// The peer answers probes, from the start or `again` after a silence in which it may have
    /// forgotten us.
    PeerUp {
        again: bool,
    },
    /// A peer that used to answer has been silent for a whole SIP timeout: its sessions are dead.
    PeerLost,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Health {
    Unknown,
    Up,
    Down,
}

struct Probe {
    request: RequestId,
    sent: Instant,
    overdue: bool,
}

pub(super) struct Signalling {
    pub(super) agent: Agent,
    pub(super) settings: SipLink,
    probe_target: Addressing,
    health: Health,
    /// Whether the last probe was answered. Some equipment carries calls but ignores OPTIONS.
    answers_probes: Option<bool>,
    heard: Option<Instant>,
    probe: Option<Probe>,
    next_probe: Option<Instant>,
    /// Our INVITEs that have had no final response.
    ringing: Deadlines<SessionId>,
    dropped: u64,
}

impl Signalling {
    pub(super) fn new(settings: &SipLink, manners: Manners, seed: u64) -> Self {
        let guard = settings.clone();
        let profile = Profile {
            local: settings.listen,
            peer: settings.peer,
            transport: match settings.transport {
                SipTransport::Udp => Transport::Udp,
                SipTransport::Tcp => Transport::Tcp,
            },
            allows: Box::new(move |ip| guard.allows(ip)),
            via_host: manners.via_host,
            contact: manners.contact,
            allow: manners.allow,
            accept: manners.accept,
            session_expires: settings.session_expires,
            credentials: settings.credentials.clone().map(|it| (it.username, it.password)),
        };
        Self {
            agent: Agent::new(profile, seed),
            settings: settings.clone(),
            probe_target: manners.probe,
            health: Health::Unknown,
            answers_probes: None,
            heard: None,
            probe: None,
            next_probe: settings.options_interval.map(|_| Instant::ZERO),
            ringing: Deadlines::default(),
            dropped: 0,
        }
    }

    /// `protocol` and `peer_name` are the link's own reading of the message.
    pub(super) fn claim(
        &self,
        message: &Message,
        packet: &Packet,
        protocol: bool,
        peer_name: bool,
    ) -> Claim {
        let SipLink { listen, peer, .. } = self.settings;
        if packet.local != listen || !self.settings.allows(packet.remote.ip()) {
            Claim::None
        } else if self.agent.owns(message) {
            Claim::Certain
        } else {
            let (peer_address, peer_ip) = (packet.remote == peer, packet.remote.ip() == peer.ip());
            Claim::Plausible { protocol, peer_name, peer_address, peer_ip }
        }
    }

    pub(super) fn handle_message(&mut self, message: Message, packet: &Packet, io: &mut Io) {
        self.heard = Some(io.now);
        // A response may be a proxy's report that the peer is gone; a request is the peer's own.
        if message.method().is_some() {
            self.set_health(Health::Up, "the peer sent a request", io);
        }
        self.agent.handle_message(io.now, message, packet);
    }

    /// Checks a media packet's source, which also shows that the peer is alive.
    pub(super) fn admits_media(&mut self, source: SocketAddr, io: &mut Io) -> bool {
        let allowed = self.settings.allows(source.ip());
        if allowed {
            self.heard = Some(io.now);
        } else {
            io.discard(Discard::Stranger, format_args!("media from {source}"));
        }
        allowed
    }

    pub(super) fn handle_timeout(&mut self, io: &mut Io) {
        self.agent.handle_timeout(io.now);
        if self.probe_deadline().is_some_and(|at| at <= io.now) {
            match &mut self.probe {
                Some(probe) => {
                    probe.overdue = true;
                    if self.heard < Some(probe.sent) {
                        self.set_health(Health::Down, "no answer to OPTIONS", io);
                    }
                }
                None => {
                    let target = self.probe_target.clone();
                    let request =
                        self.agent.request(io.now, Method::Options, target, Content::default());
                    self.probe = Some(Probe { request, sent: io.now, overdue: false });
                    self.next_probe = self.settings.options_interval.map(|every| io.now + every);
                }
            }
        }
    }

    fn probe_deadline(&self) -> Option<Instant> {
        match &self.probe {
            Some(probe) => (!probe.overdue).then(|| probe.sent + PROBE_PATIENCE),
            None => self.next_probe,
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        earliest([self.agent.next_deadline(), self.probe_deadline(), self.ringing.next()])
    }

    pub(super) fn invite(&mut self, now: Instant, to: Addressing, content: Content) -> SessionId {
        let session = self.agent.invite(now, to, content);
        self.ringing.set(session, Some(now + RINGING_PATIENCE));
        session
    }

    pub(super) fn end(&mut self, now: Instant, session: SessionId, content: Content) {
        self.ringing.set(session, None);
        self.agent.end(now, session, content);
    }

    pub(super) fn stop_probing(&mut self) {
        (self.next_probe, self.probe) = (None, None);
    }

    /// Sends what the agent has to send, and returns what the link has to act on.
    pub(super) fn poll(&mut self, io: &mut Io) -> Option<Happening> {
        loop {
            self.flush(io);
            let event = self.agent.poll_event().or_else(|| {
                let session = self.ringing.pop_due(io.now)?;
                Some(sip::Event::Ended { session, cause: Ending::Failed(Failure::Timeout) })
            })?;
            if let sip::Event::Answered { session, .. } | sip::Event::Ended { session, .. } = event
            {
                self.ringing.set(session, None);
            }
            let sip::Event::Response { request, outcome } = &event else {
                return Some(Happening::Sip(event));
            };
            let Some(probe) = self.probe.take_if(|probe| probe.request == *request) else {
                return Some(Happening::Sip(event));
            };
            let failure = match outcome.as_ref().map(Message::status) {
                Ok(Some(status @ Status(408 | 503 | 504))) => format!("OPTIONS got {status}"),
                Ok(_) => {
                    self.set_health(Health::Up, "the peer answers OPTIONS", io);
                    let again = probe.overdue || self.answers_probes == Some(false);
                    if self.answers_probes.replace(true).is_none() || again {
                        return Some(Happening::PeerUp { again });
                    }
                    continue;
                }
                Err(failure) => format!("OPTIONS failed: {failure}"),
            };
            let silent = self.heard < Some(probe.sent);
            if silent || outcome.is_ok() {
                self.set_health(Health::Down, failure, io);
            }
            if self.answers_probes.replace(false) == Some(true) && silent {
                return Some(Happening::PeerLost);
            }
        }
    }

    /// Queues the agent's packets, so that media sent next follows them.
    pub(super) fn flush(&mut self, io: &mut Io) {
        io.commons.packets.extend(std::iter::from_fn(|| self.agent.poll_packet()));
        while self.dropped < self.agent.dropped() {
            self.dropped += 1;
            io.discard(Discard::Overflow, "a SIP message was beyond a bound or matched nothing");
        }
    }

    fn set_health(&mut self, health: Health, why: impl Display, io: &mut Io) {
        if std::mem::replace(&mut self.health, health) != health {
            let kind = if health == Health::Up { Kind::LinkUp } else { Kind::LinkDown };
            io.record(kind, why).alarm(health == Health::Down);
        }
    }
}

/// The established or pending session that an event is about.
pub(super) fn session_of(event: &sip::Event) -> Option<SessionId> {
    use sip::Event::{Acknowledged, Answered, Ended, Progress, ReinviteFailed, Reinvited};
    match *event {
        Reinvited { session, .. }
        | Acknowledged { session, .. }
        | Progress { session, .. }
        | Answered { session, .. }
        | ReinviteFailed { session, .. }
        | Ended { session, .. } => Some(session),
        _ => None,
    }
}

/// Puts on record what a peer says about a session that changes nothing in it.
pub(super) fn note(event: &sip::Event, group: GroupId, io: &mut Io) {
    match event {
        sip::Event::Progress { message, .. } => {
            if let Some(text) = warning_text(message) {
                io.record(Kind::LegWaiting, format_args!("the peer says: {text}")).group(group);
            }
        }
        sip::Event::ReinviteFailed { status, .. } => {
            let reason = format_args!("the peer refused the call's new type with {status}");
            io.record(Kind::RerankRefused, reason).group(group).alarm(true);
        }
        _ => {}
    }
}

/// The quoted text of a response's Warning header.
pub(super) fn warning_text(response: &Message) -> Option<&str> {
    response.values("Warning").find_map(|value| value.split('"').nth(1))
}

/// A Warning header (RFC 3261, section 20.43) whose text cannot break out of its quotes.
pub(super) fn warning(host: &str, text: impl Display) -> String {
    let text = text.to_string();
    let plain = text.chars().take(200).map(|c| if matches!(c, '"' | '\\') { '\'' } else { c });
    format!("399 {host} \"{}\"", plain.collect::<String>())
}

/// A failed response in a few words.
pub(super) fn describe_refusal(response: &Message) -> String {
    let status = response.status().map_or(0, |status| status.0);
    match warning_text(response) {
        Some(text) => format!("refused with {status} ({text})"),
        None => format!("refused with {status}"),
    }
}

/// What the core is told about the end of a session.
pub(super) fn departure(cause: &Ending) -> crate::call::Departure {
    use crate::call::Departure::{Failed, HungUp};
    match cause {
        Ending::Bye | Ending::Cancelled => HungUp,
        Ending::Rejected(response) => Failed(describe_refusal(response)),
        other => Failed(other.to_string()),
    }
}

/// The lifetime that a message states, in its Expires header or on its Contact.
pub(super) fn lifetime(message: &Message) -> Option<Duration> {
    let on_contact = message.header("Contact").and_then(|contact| {
        let parameters = contact.rsplit('>').next()?.split(';');
        parameters
            .filter_map(|it| it.split_once('='))
            .find(|(name, _)| name.trim().eq_ignore_ascii_case("expires"))
    });
    let seconds = on_contact.map(|(_, value)| value).or(message.header("Expires"))?;
    seconds.trim().parse::<u32>().ok().map(|seconds| Duration::from_secs(seconds.into()))
}
