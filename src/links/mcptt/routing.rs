//! Which of the peer's services and functions a request is for (TS 24.379, 6.3.1.1).
//!
//! A server tells its controlling function from its participating one by the Request-URI alone.

use gateway_config::{GroupId, PeerFunctions, SipUri};
use lmr_sip::{Addressing, Content, Message};

use super::McpttLink;
use super::names::Refusal;
use super::presence::Presence;

/// Each has servers and affiliations of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
pub(super) enum Service {
    #[strum(to_string = "MCPTT")]
    Voice,
    #[strum(to_string = "MCData")]
    Data,
}

impl Service {
    pub(super) const ALL: [Self; 2] = [Self::Voice, Self::Data];

    /// Which service a PUBLISH or SUBSCRIBE is for. Any one indication of MCData is enough.
    pub(super) fn of(message: &Message, presence: Option<&Presence>) -> Result<Self, Refusal> {
        let is_asked_for = |icsi| {
            let headers = ["P-Asserted-Service", "P-Preferred-Service"].into_iter();
            headers.flat_map(|name| message.values(name)).any(|it| it.contains(icsi))
        };
        let has_body = |name| message.parts().iter().any(|it| it.content_type.contains(name));
        if is_asked_for("icsi.mcvideo") || has_body("mcvideo") {
            return Err(Refusal::not_allowed("MCVideo not being served"));
        }
        let is_data = is_asked_for("icsi.mcdata") || has_body("mcdata");
        Ok(if is_data { Self::Data } else { presence.map_or(Self::Voice, |it| it.service) })
    }
}

impl McpttLink {
    fn functions(&self, service: Service) -> &PeerFunctions {
        match service {
            Service::Voice => &self.settings.peer_functions,
            Service::Data => &self.settings.peer_data_functions,
        }
    }

    /// A client has only its own participating function to talk to.
    fn address(&self, service: Service, psi: Option<&SipUri>, subject: &SipUri) -> Addressing {
        let own = self.functions(service).participating.as_ref();
        let psi = if self.settings.client.is_some() { own } else { psi };
        let (uri, from) = (psi.unwrap_or(subject).to_string(), self.settings.identity.to_string());
        Addressing { uri, from, to: subject.to_string() }
    }

    /// For a request to one of the peer's users.
    pub(super) fn to_user(&self, service: Service, user: &SipUri) -> Addressing {
        self.address(service, self.functions(service).participating.as_ref(), user)
    }

    /// For a request about a group that the peer controls.
    pub(super) fn to_home(&self, service: Service, group: GroupId) -> Addressing {
        let group = &self.groups[&group];
        let own = group.controlling_psi.as_ref().filter(|_| service == Service::Voice);
        self.address(service, own.or(self.functions(service).controlling.as_ref()), &group.uri)
    }

    /// For a request to a group's member, or with `None` to its home.
    pub(super) fn to_party(&self, group: GroupId, member: Option<&SipUri>) -> Addressing {
        member.map_or_else(
            || self.to_home(Service::Voice, group),
            |member| self.to_user(Service::Voice, member),
        )
    }

    /// For a request to the function that owns a functional alias.
    pub(super) fn to_alias_owner(&self, alias: &SipUri) -> Addressing {
        self.address(Service::Voice, self.functions(Service::Voice).controlling.as_ref(), alias)
    }

    /// For a client's request about itself.
    pub(super) fn to_own_server(&self, service: Service) -> Addressing {
        let server = self.functions(service).participating.as_ref();
        self.to_user(service, server.unwrap_or(&self.settings.identity))
    }

    /// The headers by which an IMS core routes a request to the MCPTT service.
    pub(super) fn voice_headers(&self) -> Content {
        self.service_headers("mcptt")
    }

    /// The same for a request about affiliations or settings in either service.
    pub(super) fn event_headers(&self, service: Service, event: &str, lifetime: u32) -> Content {
        let name = match service {
            Service::Voice => "mcptt",
            Service::Data => "mcdata",
        };
        self.service_headers(name).header("Event", event).header("Expires", lifetime)
    }

    /// A server asserts what a client can only ask for (RFC 3325, RFC 6050).
    pub(super) fn service_headers(&self, name: &str) -> Content {
        let (service, identity) = match self.settings.client {
            Some(_) => ("P-Preferred-Service", "P-Preferred-Identity"),
            None => ("P-Asserted-Service", "P-Asserted-Identity"),
        };
        let icsi = format_args!("+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.{name}\"");
        Content::default()
            .header("Accept-Contact", format_args!("*;+g.3gpp.{name};require;explicit"))
            .header("Accept-Contact", format_args!("*;{icsi};require;explicit"))
            .header(service, format_args!("urn:urn-7:3gpp-service.ims.icsi.{name}"))
            .header(identity, format_args!("<{}>", self.settings.identity))
    }
}
