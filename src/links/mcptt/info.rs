//! The mcptt-info body (TS 24.379, annex F.1), which names the user, the group and the emergency.

use gateway_config::{Alias, Indicator, SipUri};
use lmr_sip::{Message, Part};
use lmr_types::identity::ClientId;

use super::xml::{self, Element, XmlError, bare, wrapped};

pub(super) const CONTENT_TYPE: &str = "application/vnd.3gpp.mcptt-info+xml";
const ROOT: &str = "mcpttinfo";

/// For each indicator, absent, true and false are three different things.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Info {
    pub session_type: Option<String>,
    pub request_uri: Option<SipUri>,
    pub calling_user: Option<SipUri>,
    pub calling_group: Option<SipUri>,
    pub emergency: Option<bool>,
    pub alert: Option<bool>,
    pub imminent_peril: Option<bool>,
    pub alert_received: Option<bool>,
    pub(crate) adhoc_emergency: Option<bool>,
    pub user_requested_priority: Option<u32>,
    /// What an ad hoc alert says. It is counted in `alert` too.
    pub(crate) adhoc_alert: Option<bool>,
    /// By which a server picks the participants of an ad hoc call.
    pub criteria: Option<String>,
    /// Whose alert is cancelled, if it is not the sender's own.
    pub(crate) originated_by: Option<SipUri>,
    /// The calling user's.
    pub alias: Option<Alias>,
    /// The addressee has entered the area of `associated_group`, or left it.
    pub(crate) group_area: Option<bool>,
    pub(crate) associated_group: Option<SipUri>,
    pub(crate) request_type: Option<String>,
    /// A client's credential, which is written and never read.
    pub(crate) access_token: Option<String>,
    pub(crate) client_id: Option<ClientId>,
}

impl Info {
    /// A message's mcptt-info; an empty one if it has none.
    pub fn of(message: &Message) -> Result<Self, XmlError> {
        message.part(CONTENT_TYPE).map_or_else(|| Ok(Self::default()), Self::parse)
    }

    /// Peers stray from the schema, so elements are taken in any order, wrapped or bare.
    fn parse(bytes: &[u8]) -> Result<Self, XmlError> {
        let document = xml::parse(ROOT, bytes)?;
        let root = document.root_element();
        if root.descendants().any(|node| {
            node.attribute("type") == Some("Encrypted")
                && node.tag_name().name() == "mcptt-request-uri"
        }) {
            return Err(XmlError::new(ROOT, "it is encrypted, which is not supported"));
        }
        let text = |name| xml::all(root, name).find_map(xml::text);
        // A name that cannot be read must not cost an emergency its call, so it counts as absent.
        let uri = |name| text(name).and_then(|text| text.parse().ok());
        let strict_flag = |name| match text(name).map(str::to_ascii_lowercase).as_deref() {
            None => Ok(None),
            Some("true" | "1") => Ok(Some(true)),
            Some("false" | "0") => Ok(Some(false)),
            Some(other) => {
                Err(XmlError::new(ROOT, format_args!("<{name}> is {other:?}, not true or false")))
            }
        };
        // Nor must an indicator, once another has made it plain that this is one.
        let is_emergency = ["emergency-ind", "adhoc-emergency-ind", "alert-ind", "adhoc-alert-ind"]
            .into_iter()
            .any(|name| matches!(strict_flag(name), Ok(Some(true))));
        let flag = |name| match strict_flag(name) {
            Err(_) if is_emergency => Ok(None),
            read => read,
        };
        Ok(Self {
            session_type: text("session-type").map(str::to_ascii_lowercase),
            request_uri: uri("mcptt-request-uri"),
            calling_user: uri("mcptt-calling-user-id"),
            calling_group: uri("mcptt-calling-group-id"),
            emergency: flag("emergency-ind")?,
            alert: flag("alert-ind")?.max(flag("adhoc-alert-ind")?),
            imminent_peril: flag("imminentperil-ind")?,
            alert_received: flag("alert-ind-rcvd")?.max(flag("adhoc-alert-ind-rcvd")?),
            adhoc_emergency: flag("adhoc-emergency-ind")?,
            user_requested_priority: text("user-requested-priority")
                .and_then(|text| text.parse().ok()),
            adhoc_alert: flag("adhoc-alert-ind")?,
            criteria: text("call-participants-criterias").map(str::to_owned),
            originated_by: uri("originated-by"),
            alias: text("functional-alias-URI").and_then(|text| text.parse().ok()),
            group_area: flag("group-geo-area-ind")?,
            associated_group: uri("associated-group-id"),
            request_type: text("request-type").map(str::to_owned),
            access_token: None,
            client_id: text("mcptt-client-id").and_then(ClientId::new),
        })
    }

    /// What the body says of one indicator. An ad hoc call has its own name for an emergency.
    pub fn says(&self, indicator: Indicator) -> Option<bool> {
        match indicator {
            Indicator::Emergency => self.emergency.max(self.adhoc_emergency),
            Indicator::ImminentPeril => self.imminent_peril,
        }
    }

    pub fn is_adhoc(&self) -> bool {
        self.session_type.as_deref() == Some("adhoc")
            || self.adhoc_alert.or(self.adhoc_emergency).is_some()
    }

    /// Whether it raises an alert or cancels one. A receipt only repeats the indicator.
    pub(super) fn alert_news(&self) -> Option<bool> {
        self.alert.filter(|_| self.alert_received.is_none())
    }

    pub(super) fn set(&mut self, indicator: Indicator, value: bool) {
        match indicator {
            Indicator::Emergency if self.is_adhoc() => {
                (self.emergency, self.adhoc_emergency) = (Some(value), Some(value))
            }
            Indicator::Emergency => self.emergency = Some(value),
            Indicator::ImminentPeril => self.imminent_peril = Some(value),
        }
    }

    /// Writes the body in the schema's order and form.
    pub(super) fn to_part(&self) -> Part {
        let uri = |name, value: &Option<SipUri>| wrapped(name, "mcpttURI", value.as_ref());
        let flag = |name, value: Option<bool>| wrapped(name, "mcpttBoolean", value);

        let extensions = [
            bare("request-type", self.request_type.as_ref()),
            wrapped("functional-alias-URI", "mcpttURI", self.alias.as_ref().map(Alias::uri)),
            bare("user-requested-priority", self.user_requested_priority),
            bare("group-geo-area-ind", self.group_area),
            bare("adhoc-emergency-ind", self.adhoc_emergency),
            bare("adhoc-alert-ind", self.adhoc_alert),
            bare("adhoc-alert-ind-rcvd", self.adhoc_alert.and(self.alert_received)),
        ];
        let extensions: Vec<_> = extensions.into_iter().flatten().collect();
        let params = [
            wrapped("mcptt-access-token", "mcpttString", self.access_token.as_ref()),
            bare("session-type", self.session_type.as_ref()),
            uri("mcptt-request-uri", &self.request_uri),
            uri("mcptt-calling-user-id", &self.calling_user),
            uri("mcptt-calling-group-id", &self.calling_group),
            flag("emergency-ind", self.emergency),
            flag("alert-ind", self.alert),
            flag("imminentperil-ind", self.imminent_peril),
            uri("associated-group-id", &self.associated_group),
            uri("originated-by", &self.originated_by),
            wrapped("mcptt-client-id", "mcpttString", self.client_id.as_ref()),
            flag("alert-ind-rcvd", self.alert_received),
            (!extensions.is_empty()).then(|| Element::new("anyExt").children(extensions)),
        ];
        document(params.into_iter().flatten())
    }
}

/// An mcptt-info body with these children of `mcptt-Params`.
pub(super) fn document(params: impl IntoIterator<Item = Element>) -> Part {
    Element::in_namespace(ROOT, "urn:3gpp:ns:mcpttInfo:1.0")
        .child(Element::new("mcptt-Params").children(params))
        .into_part(CONTENT_TYPE)
}
