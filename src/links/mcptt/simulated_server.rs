//! What the link checks when it stands in for an MCPTT server, as the simulated peer.
//!
//! The gateway is lenient with its peers, so that no emergency is lost to a formal error. A real
//! server is strict, and a lenient simulator would hide our faults.

use gateway_config::{Config, GroupId, LinkId, PeerFunctions, SipUri};
use lmr_link::LinkContext;
use lmr_sip::{Content, Message, Method, Status};
use lmr_types::journal::Discard;
use lmr_types::net::Packet;
use lmr_wire::rtp::{RtpPacket, is_rtcp};

use super::info::Info;
use super::mcdata::{self, Envelope};
use super::names::{self, Refusal};
use super::presence::{AliasPresence, Presence};
use super::routing::Service;
use super::session::Session;
use super::{McpttLink, private};

/// What the gateway's configuration says of the server that is simulated.
pub(super) struct Server {
    voice: PeerFunctions,
    data: PeerFunctions,
    /// The gateway is attached to it as a client.
    has_client: bool,
}

/// What a request asks of the server.
struct Purpose {
    service: Service,
    /// The group that it is to serve as the controlling function.
    group: Option<GroupId>,
    is_about_alias: bool,
}

impl McpttLink {
    /// The PSIs and `client` in `settings` are as the gateway has them, and so describe this end.
    pub fn as_server(
        config: &Config,
        id: LinkId,
        settings: &gateway_config::McpttLink,
        seed: u64,
    ) -> Self {
        let mut settings = settings.clone();
        let server = Server {
            voice: std::mem::take(&mut settings.peer_functions),
            data: std::mem::take(&mut settings.peer_data_functions),
            has_client: settings.client.take().is_some(),
        };
        Self::build(config, id, &settings, Some(server), seed)
    }

    /// Deals with what a server would refuse, ignore or answer itself, and returns whether it has.
    pub(super) fn intercepts(&mut self, event: &lmr_sip::Event, cx: &mut LinkContext) -> bool {
        use lmr_sip::Event::{Invited, Notified, Reinvited, Request};
        let Some(server) = &self.simulated else { return false };
        let (request, floor_response) = match event {
            Notified { message, .. } => return is_incomplete(message),
            Request { request, message, .. } if server.has_client && is_attachment(message) => {
                self.sip.agent.respond(cx.now, *request, Status::OK, Content::default());
                return true;
            }
            Invited { request, message, .. } | Request { request, message, subscription: None }
                if message.method() != Some(&Method::Info) =>
            {
                (request, self.check_request(server, message, cx))
            }
            Reinvited { request, message, .. } => (request, check_indicators(message)),
            _ => return false,
        };
        floor_response.map_err(|refusal| self.refuse(*request, &refusal, false, cx)).is_err()
    }

    fn check_request(
        &self,
        server: &Server,
        message: &Message,
        cx: &LinkContext,
    ) -> Result<(), Refusal> {
        check_indicators(message)?;
        let purpose = self.purpose_of(server, message, cx)?;
        if let Some(psi) = self.psi_for(server, &purpose)
            && message.uri().and_then(|it| it.parse::<SipUri>().ok()).as_ref() != Some(psi)
        {
            return Err(Refusal::new(Status::NOT_FOUND, format_args!("this is served by {psi}")));
        }
        let is_presence = matches!(message.method(), Some(Method::Publish | Method::Subscribe));
        match purpose.group.filter(|_| !is_presence) {
            Some(group) => self.check_affiliation(purpose.service, group, message),
            None => Ok(()),
        }
    }

    fn purpose_of(
        &self,
        server: &Server,
        message: &Message,
        cx: &LinkContext,
    ) -> Result<Purpose, Refusal> {
        let service = Service::of(message, None)?;
        let info = Info::for_service(service, message)?;
        let aliases = AliasPresence::of(message)?;
        if aliases.as_ref().is_some_and(|it| info.calling_user.as_ref() == Some(&it.entity))
            && !server.has_client
        {
            return Err(Refusal::not_allowed("aliases in a client's form, from a server"));
        }
        let named = match message.part(mcdata::SIGNALLING) {
            Some(_) => Envelope::of(message)?.group,
            None => info.request_uri.filter(|_| !private::is_private(message)),
        };
        let group = named.and_then(|uri| self.by_uri.get(&uri).copied());
        Ok(Purpose {
            service,
            group: group.filter(|&it| self.controls(it, cx)),
            is_about_alias: aliases.is_some()
                || info.request_type.as_deref() == Some(super::aliases::STATUS_REQUEST),
        })
    }

    /// A server tells its functions apart by the Request-URI alone (TS 24.379, 6.3.1.1).
    fn psi_for<'a>(&'a self, server: &'a Server, purpose: &Purpose) -> Option<&'a SipUri> {
        let is_voice = purpose.service == Service::Voice;
        let functions = if is_voice { &server.voice } else { &server.data };
        if server.has_client || purpose.group.is_none() && !purpose.is_about_alias {
            return functions.participating.as_ref();
        }
        let own = purpose.group.and_then(|it| self.groups[&it].controlling_psi.as_ref());
        own.filter(|_| is_voice).or(functions.controlling.as_ref())
    }

    /// An emergency, an alert or joining a chat affiliates the client by itself (TS 24.379, 9.2.2.3.7).
    fn check_affiliation(
        &self,
        service: Service,
        group: GroupId,
        message: &Message,
    ) -> Result<(), Refusal> {
        let (info, affiliation_server) =
            (Info::for_service(service, message)?, self.affiliation_server.of(service));
        let is_implicit = info.emergency.or(info.imminent_peril).or(info.alert).is_some()
            || info.session_type.as_deref() == Some("chat");
        let is_affiliated = |client| {
            affiliation_server
                .users_of(group)
                .any(|it| affiliation_server.clients_of(group, it).contains(client))
        };
        match info.client_id.as_ref().is_some_and(|it| is_implicit || is_affiliated(it)) {
            true => Ok(()),
            false => Err(Refusal::not_affiliated()),
        }
    }

    /// A floor server passes on speech only under the SSRC that it assigned (TS 24.380, 6.2.4.4.2).
    pub(super) fn discards(
        &self,
        session: &Session,
        packet: &Packet,
        cx: &mut LinkContext,
    ) -> bool {
        let is_speech = packet.local == session.plane.speech_port && !is_rtcp(&packet.payload);
        let assigned = session.plane.assigned_ssrc().filter(|_| self.simulated.is_some());
        let is_stray = assigned.filter(|_| is_speech).is_some_and(|assigned| {
            RtpPacket::parse(&packet.payload).is_ok_and(|rtp| rtp.ssrc != assigned)
        });
        if is_stray {
            cx.discard(Discard::WithoutFloor, "speech under an SSRC that was not assigned");
        }
        is_stray
    }
}

impl Server {
    pub(super) fn methods(&self) -> &'static [Method] {
        if self.has_client { names::ALLOW_WITH_REGISTER } else { names::ALLOW }
    }
}

/// Whether a client registers or publishes its settings. Any password and token will do.
fn is_attachment(request: &Message) -> bool {
    request.method() == Some(&Method::Register) || request.header("Event") == Some("poc-settings")
}

/// TS 24.379, 6.3.3.1.17.
fn check_indicators(request: &Message) -> Result<(), Refusal> {
    let info = Info::of(request)?;
    match info.emergency.is_some() && info.imminent_peril == Some(true) {
        true => Err(Refusal::coded(Status::FORBIDDEN, 150, "invalid combinations of data")),
        false => Ok(()),
    }
}

/// Whether a controlling function's NOTIFY leaves out a client or when it expires.
fn is_incomplete(notify: &Message) -> bool {
    let Ok(Some(presence)) = Presence::of(notify) else { return false };
    presence.affiliations().any(|it| it.client.is_none() || it.expires.is_none())
}
