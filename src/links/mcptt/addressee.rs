//! The one user or functional alias that a request is for.

use gateway_config::SipUri;
use lmr_sip::{Message, Part};

use super::info::{self, Info};
use super::xml::{self, Element};

const RESOURCE_LISTS: &str = "application/resource-lists+xml";

pub(super) struct Addressee {
    pub(super) uri: SipUri,
    /// The request says so. One that does not may still name an alias.
    pub(super) is_alias: bool,
}

impl Addressee {
    /// A client lists its addressee; a server that delivers the request has moved them to
    /// `mcptt-request-uri`, and keeps the alias by which they were called beside that.
    pub(super) fn of(message: &Message, info: &Info) -> Option<Self> {
        let alias = element(message, "called-functional-alias-URI").and_then(|it| it.parse().ok());
        let is_flagged = element(message, "call-to-functional-alias-ind")
            .is_some_and(|flag| flag == "1" || flag.eq_ignore_ascii_case("true"));
        let user = listed(message).or_else(|| info.request_uri.clone());
        match alias.filter(|_| is_flagged || user.is_none()) {
            Some(uri) => Some(Self { uri, is_alias: true }),
            None => user.map(|uri| Self { uri, is_alias: is_flagged }),
        }
    }
}

/// The text of an mcptt-info element that [`Info`] does not keep.
pub(super) fn element(message: &Message, name: &'static str) -> Option<String> {
    let document = xml::parse("mcpttinfo", message.part(info::CONTENT_TYPE)?).ok()?;
    xml::all(document.root_element(), name).find_map(xml::text).map(str::to_owned)
}

pub(super) fn listed(message: &Message) -> Option<SipUri> {
    let document = xml::parse("resource-lists", message.part(RESOURCE_LISTS)?).ok()?;
    xml::all(document.root_element(), "entry").find_map(|it| it.attribute("uri")?.parse().ok())
}

/// A resource list (RFC 5366) of one.
pub(super) fn list(user: &SipUri) -> Part {
    Element::in_namespace("resource-lists", "urn:ietf:params:xml:ns:resource-lists")
        .child(Element::new("list").child(Element::new("entry").attribute("uri", user)))
        .into_part(RESOURCE_LISTS)
}
