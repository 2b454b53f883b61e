//! The URIs, feature tags and warning codes of MCPTT signalling (TS 24.379).

use std::fmt::Display;

use gateway_config::{Alias, CallAs, McpttLink, SipUri};
use lmr_link::LinkContext;
use lmr_link::trunk::{warning, warning_text};
use lmr_sip::{Content, Message, Method, Status};
use lmr_types::identity::{ClientId, Identity, Talker};
use sha2::{Digest, Sha256};

pub(super) const ALLOW_WITH_REGISTER: &[Method] = &[
    Method::Register,
    Method::Invite,
    Method::Ack,
    Method::Cancel,
    Method::Bye,
    Method::Update,
    Method::Prack,
    Method::Options,
    Method::Info,
    Method::Message,
    Method::Publish,
    Method::Subscribe,
    Method::Notify,
];
pub(super) const ALLOW: &[Method] = ALLOW_WITH_REGISTER.split_at(1).1;
/// A client's private call and its short data list their addressee (RFC 5366 and RFC 5365).
pub(super) const EXTENSIONS: &[&str] = &["recipient-list-invite", "recipient-list-message"];
pub(super) const ACCEPT: &str =
    "application/sdp, multipart/mixed, application/vnd.3gpp.mcptt-info+xml, application/pidf+xml";

const MCPTT_TAG: &str = "+g.3gpp.mcptt";
const ICSI_TAG: &str = "+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt\"";

pub(super) const NO_MEMBERS: &str =
    "nobody is affiliated or has joined, and the group lists no members";

/// The MCPTT ID in whose name we ask the peer for something on a talker's behalf.
pub(super) fn user_of(talker: Option<&Talker>, link: &McpttLink) -> SipUri {
    own_name(talker.filter(|_| link.call_as == CallAs::Talker), link)
}

/// The MCPTT ID under which the other end of a session knows a talker. What we tell the members of
/// our own groups is not checked by their server.
pub(super) fn shown_name(talker: Option<&Talker>, is_server: bool, link: &McpttLink) -> SipUri {
    if is_server { own_name(talker, link) } else { user_of(talker, link) }
}

/// The one client of our `identity`: a UUID (RFC 9562, version 8) that stays the same, so that a
/// restart leaves no second client.
pub(super) fn client_id(link: &McpttLink) -> ClientId {
    let hash = Sha256::digest(link.identity.as_str());
    let hex: String = hash.iter().map(|octet| format!("{octet:02x}")).collect();
    let [a, b, c, d, e] = [&hex[..8], &hex[8..12], &hex[12..15], &hex[15..18], &hex[18..30]];
    ClientId::new(&format!("urn:uuid:{a}-{b}-8{c}-8{d}-{e}")).expect("a UUID is short enough")
}

/// A talker's MCPTT ID: its own, the table's, or its unit id in our domain.
pub(super) fn own_name(talker: Option<&Talker>, link: &McpttLink) -> SipUri {
    let named = talker.and_then(|talker| match &talker.identity {
        Identity::Mcptt(uri) => Some(uri.clone()),
        radio => {
            let listed = talker.user.as_ref().and_then(|user| user.mcptt.clone());
            listed.or_else(|| format!("sip:{radio}@{}", link.domain).parse().ok())
        }
    });
    named.unwrap_or_else(|| link.identity.clone())
}

/// The alias that a talker goes out under. Those of its radios are not `identity`'s to claim.
pub(super) fn alias_of(talker: Option<&Talker>, link: &McpttLink) -> Option<Alias> {
    talker.filter(|_| link.call_as == CallAs::Talker)?.aliases.first().cloned()
}

/// Whom an MCPTT ID stands for: the inverse of [`own_name`].
pub(super) fn person_named(uri: &SipUri, link: &McpttLink, cx: &LinkContext) -> Talker {
    let listed = cx.talker(Identity::Mcptt(uri.clone()));
    let is_by_rule = listed.user.is_none() && uri.host() == link.domain;
    uri.user().parse().ok().filter(|_| is_by_rule).map_or(listed, |radio| cx.talker(radio))
}

/// A talker who is shown under the alias that their system gave with this call or this burst.
pub(super) fn shown_as(talker: Talker, alias: Option<&Alias>) -> Talker {
    let Some(alias) = alias else { return talker };
    let others = talker.aliases.iter().filter(|it| *it != alias);
    Talker { aliases: [alias].into_iter().chain(others).cloned().collect(), ..talker }
}

/// Our Contact. With a session identity it is the controlling function's, which a member can call
/// to rejoin.
pub(super) fn contact(link: &McpttLink, session_identity: Option<&str>) -> String {
    let transport = link.sip.transport.uri_parameter();
    let (user, focus) =
        session_identity.map_or((link.identity.user(), ""), |user| (user, ";isfocus"));
    format!("<sip:{user}@{}{transport}>;{MCPTT_TAG};{ICSI_TAG}{focus}", link.sip.public_address())
}

pub(super) fn is_from_focus(request: &Message) -> bool {
    let parameters = request.header("Contact").and_then(|contact| contact.rsplit('>').next());
    parameters.is_some_and(|it| it.split(';').any(|it| it.trim().eq_ignore_ascii_case("isfocus")))
}

/// A final response that turns a request down.
pub(super) struct Refusal {
    pub(super) status: Status,
    /// The MCPTT warning code (clause 4.4), where there is one for the case.
    code: Option<u16>,
    pub(super) why: String,
}

impl Refusal {
    pub(super) const NOT_AFFILIATED: u16 = 120;

    pub(super) fn new(status: Status, why: impl Display) -> Self {
        Self { status, code: None, why: why.to_string() }
    }

    pub(super) fn coded(status: Status, code: u16, why: impl Display) -> Self {
        Self { code: Some(code), ..Self::new(status, why) }
    }

    pub(super) fn not_allowed(why: impl Display) -> Self {
        Self::coded(Status::FORBIDDEN, 100, format_args!("function not allowed due to {why}"))
    }

    pub(super) fn not_affiliated() -> Self {
        Self::coded(Status::FORBIDDEN, Self::NOT_AFFILIATED, "user is not affiliated to this group")
    }

    pub(super) fn unknown_group(group: Option<&SipUri>) -> Self {
        let group = group.map_or("no group is named", SipUri::as_str);
        Self::coded(
            Status::NOT_FOUND,
            163,
            format_args!("the group identity indicated in the request does not exist: {group}"),
        )
    }

    pub(super) fn unknown_user() -> Self {
        Self::coded(Status::NOT_FOUND, 141, "user unknown to the participating function")
    }

    pub(super) fn content(&self, link: &McpttLink) -> Content {
        let code = self.code.map_or_else(String::new, |code| format!("{code} "));
        Content::default()
            .header("Warning", warning(&link.domain, format_args!("{code}{}", self.why)))
    }

    pub(super) fn code_in(response: &Message) -> Option<u16> {
        warning_text(response)?.split_ascii_whitespace().next()?.parse().ok()
    }
}

impl From<super::xml::XmlError> for Refusal {
    fn from(error: super::xml::XmlError) -> Self {
        Self::new(Status::BAD_REQUEST, error)
    }
}

impl From<lmr_link::sdp::SdpError> for Refusal {
    fn from(error: lmr_link::sdp::SdpError) -> Self {
        Self::new(error.status(), error)
    }
}
