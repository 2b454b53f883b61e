//! The mcdata-info body (TS 24.282, annex D.1): some of mcptt-info's elements, by other names.

use gateway_config::SipUri;
use lmr_sip::{Message, Part};
use lmr_types::identity::ClientId;

use super::info::Info;
use super::routing::Service;
use super::xml::{self, Element, XmlError};

const CONTENT_TYPE: &str = "application/vnd.3gpp.mcdata-info+xml";
const ROOT: &str = "mcdatainfo";

impl Info {
    /// A message's mcptt-info or mcdata-info; an empty one if it has none.
    pub(super) fn for_service(service: Service, message: &Message) -> Result<Self, XmlError> {
        let Some(bytes) = message.part(CONTENT_TYPE).filter(|_| service == Service::Data) else {
            return Self::of(message);
        };
        let document = xml::parse(ROOT, bytes)?;
        let text = |name| xml::all(document.root_element(), name).find_map(xml::text);
        let uri = |name| text(name)?.parse().ok();
        Ok(Self {
            request_type: text("request-type").map(str::to_owned),
            request_uri: uri("mcdata-request-uri"),
            calling_user: uri("mcdata-calling-user-id"),
            calling_group: uri("mcdata-calling-group-id"),
            client_id: text("mcdata-client-id").and_then(ClientId::new),
            ..Self::default()
        })
    }

    pub(super) fn to_part_for(&self, service: Service) -> Part {
        if service == Service::Voice {
            return self.to_part();
        }
        let uri = |name, value: &Option<SipUri>| xml::wrapped(name, "mcdataURI", value.as_ref());
        let params = [
            xml::wrapped("mcdata-access-token", "mcdataString", self.access_token.as_ref()),
            xml::bare("request-type", self.request_type.as_ref()),
            uri("mcdata-request-uri", &self.request_uri),
            uri("mcdata-calling-user-id", &self.calling_user),
            uri("mcdata-calling-group-id", &self.calling_group),
            xml::wrapped("mcdata-client-id", "mcdataString", self.client_id.as_ref()),
        ];
        Element::in_namespace(ROOT, "urn:3gpp:ns:mcdataInfo:1.0")
            .child(Element::new("mcdata-Params").children(params.into_iter().flatten()))
            .into_part(CONTENT_TYPE)
    }
}
