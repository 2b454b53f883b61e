//! What the links that speak SIP have in common: a user agent, the monitoring of peers, failover
//! between them, and a rate limit on their requests.

mod index;
mod invitations;
mod options_monitor;
mod peers;
mod rate;
pub mod registration;
pub mod users;

use std::collections::VecDeque;
use std::fmt::Display;
use std::net::SocketAddr;
use std::time::Duration;

use gateway_config::{GroupId, SipLink, SipTransport};
use lmr_sip::{
    Addressing, Agent, Content, Ending, Failure, Message, Method, Profile, RequestId, SessionId,
    Status,
};
use lmr_types::clock::{Instant, earliest};
use lmr_types::failure::LegFailure;
use lmr_types::journal::{Discard, Kind};
use lmr_types::net::{Packet, Transport};

pub use self::index::SessionIndex;
use self::invitations::Invitations;
use self::options_monitor::{Health, OptionsMonitor};
use self::rate::RateLimit;
use crate::LinkContext;

/// How a link presents itself in SIP.
pub struct UaProfile {
    pub via_host: Option<String>,
    pub contact: String,
    pub allow: &'static [Method],
    pub accept: &'static str,
    /// Where OPTIONS goes.
    pub probe: Addressing,
}

/// How surely a SIP message is meant for a link. The greatest claim wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Claim {
    None,
    /// The sender is allowed. The fields say what else matches, the most significant first.
    Plausible {
        protocol: bool,
        peer_name: bool,
        peer_address: bool,
        peer_ip: bool,
    },
    /// It belongs to one of the link's transactions or dialogs.
    Certain,
}

pub enum TrunkEvent {
    Sip(lmr_sip::Event),
    /// The peer answers probes, from the start or `again` after a silence in which it may have
    /// forgotten us.
    PeerUp {
        again: bool,
    },
    /// A peer that used to answer has been silent for a whole SIP timeout: its sessions are dead.
    PeerLost,
}

pub struct SipTrunk {
    pub agent: Agent,
    /// With the addresses that its peers' names have been found to have.
    pub settings: SipLink,
    /// One for each of [`SipLink::peers`], in that order.
    monitors: Vec<OptionsMonitor>,
    /// Which of them new requests go to.
    in_use: usize,
    /// The health of the link as a whole: it is up while either peer is.
    health: Health,
    events: VecDeque<TrunkEvent>,
    limit: Option<RateLimit>,
    invitations: Invitations,
    dropped: u64,
    closing: bool,
}

impl SipTrunk {
    pub fn new(settings: &SipLink, ua_profile: UaProfile, seed: u64) -> Self {
        let guard = settings.clone();
        let (peer, spare) = peers::addresses(settings, 0);
        let profile = Profile {
            local: settings.listen,
            public: settings.public_address(),
            peer,
            spare,
            transport: match settings.transport {
                SipTransport::Udp => Transport::Udp,
                SipTransport::Tcp | SipTransport::Tls => Transport::Tcp,
            },
            tls: settings.transport == SipTransport::Tls,
            allows: Box::new(move |ip| guard.allows(ip)),
            via_host: ua_profile.via_host,
            contact: ua_profile.contact,
            allow: ua_profile.allow,
            accept: ua_profile.accept,
            session_expires: settings.session_expires,
            credentials: settings.credentials.clone().map(|it| (it.username, it.password)),
        };
        Self {
            agent: Agent::new(profile, seed),
            settings: settings.clone(),
            monitors: settings
                .peers()
                .map(|peer| OptionsMonitor::new(settings, peer, &ua_profile.probe))
                .collect(),
            in_use: 0,
            health: Health::Unknown,
            events: VecDeque::new(),
            limit: settings.rate_limit.map(RateLimit::new),
            invitations: Invitations::default(),
            dropped: 0,
            closing: false,
        }
    }

    /// `protocol` and `peer_name` are the link's own reading of the message.
    pub fn claim(
        &self,
        message: &Message,
        packet: &Packet,
        protocol: bool,
        peer_name: bool,
    ) -> Claim {
        let link = &self.settings;
        if packet.local != link.listen || !link.allows(packet.remote.ip()) {
            Claim::None
        } else if self.agent.owns(message) {
            Claim::Certain
        } else {
            let peer_address = link.peers().any(|peer| peer.is_at(packet.remote));
            let peer_ip = link.peers().any(|peer| peer.has_ip(packet.remote.ip()));
            Claim::Plausible { protocol, peer_name, peer_address, peer_ip }
        }
    }

    /// Counts a message against `rate_limit`, and returns whether it exceeds the limit. If so, it
    /// is to be [rejected](Self::reject_over_limit) unless it may be an emergency.
    pub(crate) fn exceeds_limit(&mut self, message: &Message, now: Instant) -> bool {
        // A peer whose OPTIONS is refused takes us for dead, and sends its emergencies elsewhere.
        let is_free = matches!(
            message.method(),
            None | Some(Method::Ack | Method::Cancel | Method::Bye | Method::Options)
        );
        self.limit
            .as_mut()
            .is_some_and(|limit| !is_free && !self.agent.owns(message) && !limit.admits(now))
    }

    pub(crate) fn reject_over_limit(
        &mut self,
        request: &Message,
        packet: &Packet,
        cx: &mut LinkContext,
    ) {
        self.note_message(request, packet.remote, cx);
        let what = format_args!("{} from {}", request.cseq_method(), packet.remote);
        if self.limit.as_mut().is_some_and(|limit| limit.begins_flood(cx.now)) {
            cx.record(
                Kind::RateLimited,
                format_args!("requests exceed `rate_limit`, the first being {what}"),
            )
            .alarm(true);
        }
        cx.discard(Discard::RateLimited, what);
        // No Retry-After: it would have the peer hold back every request (RFC 3261, 21.5.4).
        let host = self.settings.public_address().to_string();
        let content = Content::default().header("Warning", warning(&host, "too many requests"));
        self.agent.refuse(cx.now, request, packet, Status::SERVICE_UNAVAILABLE, content);
    }

    pub(crate) fn handle_message(
        &mut self,
        message: Message,
        packet: &Packet,
        cx: &mut LinkContext,
    ) {
        self.note_message(&message, packet.remote, cx);
        self.agent.handle_message(cx.now, message, packet);
    }

    /// Rejects a request that the link has read, and logs why. `content` has the protocol's Warning.
    pub fn refuse(
        &mut self,
        request: RequestId,
        (status, content): (Status, Content),
        why: impl Display,
        alarm: bool,
        cx: &mut LinkContext,
    ) {
        cx.record(Kind::RequestRefused, format_args!("{status}: {why}")).alarm(alarm);
        self.agent.respond(cx.now, request, status, content);
    }

    /// Checks a media packet's source, which also shows that the peer is alive.
    pub fn admits_media(&mut self, source: SocketAddr, cx: &mut LinkContext) -> bool {
        let allowed = self.settings.allows(source.ip());
        if allowed {
            self.note_activity(source, cx.now);
        } else {
            cx.discard(Discard::Stranger, format_args!("media from {source}"));
        }
        allowed
    }

    pub fn handle_timeout(&mut self, cx: &mut LinkContext) {
        self.agent.handle_timeout(cx.now);
        self.probe_if_due(cx);
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        let probes = self.monitors.iter().map(OptionsMonitor::deadline);
        earliest(probes.chain([self.agent.next_deadline(), self.invitations.next_deadline()]))
    }

    pub fn invite(&mut self, now: Instant, to: Addressing, content: Content) -> SessionId {
        let session = self.agent.invite(now, to, content);
        self.invitations.begin(session, now);
        session
    }

    /// Has an emergency's INVITE repeated quickly, and given up early if only a proxy responds.
    pub fn make_urgent(&mut self, now: Instant, session: SessionId) {
        self.agent.hurry(now, session);
        self.invitations.make_urgent(session, now);
    }

    pub fn end(&mut self, now: Instant, session: SessionId, content: Content) {
        self.invitations.forget(session);
        self.agent.end(now, session, content);
    }

    pub fn stop_probing(&mut self) {
        self.closing = true;
        self.monitors.iter_mut().for_each(OptionsMonitor::stop);
    }

    /// Sends what the agent has to send, and returns what the link has to act on.
    pub fn poll(&mut self, cx: &mut LinkContext) -> Option<TrunkEvent> {
        loop {
            if self.has_no_address() {
                self.agent.give_up_on_peer(cx.now);
            }
            self.flush(cx);
            if let Some(events) = self.events.pop_front() {
                return Some(events);
            }
            let event = self.agent.poll_event().or_else(|| {
                let session = self.invitations.pop_overdue(&self.agent, cx.now)?;
                Some(lmr_sip::Event::Ended { session, cause: Ending::Failed(Failure::Timeout) })
            })?;
            self.invitations.follow(&event, cx.now);
            if let lmr_sip::Event::Refused { message, status, why } = &event {
                // No link has read it, so any that could be an emergency may have been one.
                let method = message.cseq_method();
                cx.record(Kind::RequestRefused, format_args!("{status} to {method}: {why}"))
                    .alarm(matches!(method, Method::Invite | Method::Message));
                continue;
            }
            let lmr_sip::Event::Response { request, outcome } = &event else {
                return Some(TrunkEvent::Sip(event));
            };
            let Some(peer) = self.monitors.iter().position(|it| it.awaits(*request)) else {
                return Some(TrunkEvent::Sip(event));
            };
            self.handle_probe_outcome(peer, *request, outcome, cx);
        }
    }

    /// Queues the agent's packets, so that media sent next follows them.
    pub fn flush(&mut self, cx: &mut LinkContext) {
        while let Some(packet) = self.agent.poll_packet() {
            self.note_sent(&packet, cx.now);
            cx.resources.packets.push_back(packet);
        }
        while self.dropped < self.agent.dropped() {
            self.dropped += 1;
            cx.discard(Discard::Overflow, "a SIP message was beyond a bound or matched nothing");
        }
    }
}

/// Logs a response that does not change the session: a Warning, or a refused re-INVITE.
pub fn note(event: &lmr_sip::Event, group: GroupId, cx: &mut LinkContext) {
    match event {
        lmr_sip::Event::Progress { message, .. } => {
            if let Some(text) = warning_text(message) {
                cx.record(Kind::LegWaiting, format_args!("the peer says: {text}")).group(group);
            }
        }
        lmr_sip::Event::ReinviteFailed { status, .. } => {
            let reason = format_args!("the peer refused the call's new type with {status}");
            cx.record(Kind::RerankRefused, reason).group(group).alarm(true);
        }
        _ => {}
    }
}

/// The quoted text of a response's Warning header.
pub fn warning_text(response: &Message) -> Option<&str> {
    response.values("Warning").find_map(|value| value.split('"').nth(1))
}

/// A Warning header (RFC 3261, section 20.43) whose text cannot break out of its quotes.
pub fn warning(host: &str, text: impl Display) -> String {
    let text = text.to_string();
    let plain = text.chars().take(200).map(|c| if matches!(c, '"' | '\\') { '\'' } else { c });
    format!("399 {host} \"{}\"", plain.collect::<String>())
}

/// A request's 2xx response, or why there was none.
pub fn success(outcome: &Result<Message, Failure>) -> Result<&Message, String> {
    match outcome {
        Ok(response) if response.status().is_some_and(Status::is_success) => Ok(response),
        Ok(response) => Err(describe_refusal(response)),
        Err(failure) => Err(failure.to_string()),
    }
}

/// A failed response in a few words.
pub fn describe_refusal(response: &Message) -> String {
    let status = response.status().map_or(0, |status| status.0);
    let target = response.uri_in("Contact").filter(|_| (300..400).contains(&status));
    match (target, warning_text(response)) {
        (Some(uri), _) => {
            format!("redirected with {status} to {uri}, which this link may not or cannot follow")
        }
        (None, Some(text)) => format!("refused with {status} ({text})"),
        (None, None) => format!("refused with {status}"),
    }
}

/// What the core is told about the end of a session.
pub fn departure(cause: &Ending) -> lmr_types::call::Departure {
    use lmr_types::call::Departure::{Failed, HungUp};
    match cause {
        Ending::Bye | Ending::Cancelled => HungUp,
        Ending::Rejected(response) => Failed(LegFailure::Signalling(describe_refusal(response))),
        other => Failed(LegFailure::Signalling(other.to_string())),
    }
}

/// What the core is told about each session after [`TrunkEvent::PeerLost`].
pub fn link_down() -> lmr_types::call::Departure {
    lmr_types::call::Departure::Failed(LegFailure::LinkDown)
}

/// The lifetime that a message states, on its Contact or else in its Expires header. In the answer
/// to our REGISTER the agent has left only our own Contact.
pub fn lifetime(message: &Message) -> Option<Duration> {
    let on_contact = message.values("Contact").next().and_then(|contact| {
        let parameters = contact.rsplit('>').next()?.split(';');
        parameters
            .filter_map(|it| it.split_once('='))
            .find(|(name, _)| name.trim().eq_ignore_ascii_case("expires"))
    });
    let seconds = on_contact.map(|(_, value)| value).or(message.header("Expires"))?;
    seconds.trim().parse::<u32>().ok().map(|seconds| Duration::from_secs(seconds.into()))
}
