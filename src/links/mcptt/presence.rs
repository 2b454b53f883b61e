//! The PIDF body in which affiliations and functional aliases are published and notified
//! (TS 24.379, 9.3.1 and 9A.3.1).
//!
//! It has two forms. Between a client and its server the entity is a user, and lists groups.
//! Between servers the entity is a group, and each tuple is a user.

use std::time::Duration;

use gateway_config::{Alias, SipUri};
use jiff::Timestamp;
use lmr_link::LinkContext;
use lmr_sip::{Message, Part};
use lmr_types::identity::ClientId;

use super::location::unix_time;
use super::routing::Service;
use super::xml::{self, Element, XmlError};

pub(super) const CONTENT_TYPE: &str = "application/pidf+xml";
const ROOT: &str = "presence";
const NAMESPACE: &str = "urn:3gpp:ns:mcpttPresInfo:1.0";
const DATA_NAMESPACE: &str = "urn:3gpp:ns:mcdataPresInfo:1.0";
const ALIAS_NAMESPACE: &str = "urn:3gpp:ns:mcpttPresInfoFA:1.0";
const ALIAS_EXTENSION: (&str, &str) = ("mcpttPIFA10", ALIAS_NAMESPACE);

/// The only lifetime that there is, other than 0, in seconds.
pub(super) const FOR_EVER: u32 = u32::MAX;

/// When something that is published now runs out, as an `xs:dateTime`.
pub(super) fn end_of_lifetime(cx: &LinkContext) -> String {
    let seconds = (unix_time(cx) + Duration::from_secs(FOR_EVER.into())).as_secs();
    Timestamp::from_second(seconds.cast_signed()).unwrap_or(Timestamp::MAX).to_string()
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Presence {
    pub(super) service: Service,
    pub(super) entity: SipUri,
    pub(super) tuples: Vec<Tuple>,
    /// Comes back in the NOTIFY, so that the publisher can match the two.
    pub(super) publication: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Tuple {
    pub(super) id: String,
    pub(super) affiliations: Vec<Affiliation>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Affiliation {
    pub(super) group: Option<SipUri>,
    pub(super) client: Option<ClientId>,
    pub(super) status: Option<String>,
    pub(super) expires: Option<String>,
}

impl Presence {
    pub(super) fn of(message: &Message) -> Result<Option<Self>, XmlError> {
        let Some(bytes) = message.part(CONTENT_TYPE) else { return Ok(None) };
        let document = xml::parse(ROOT, bytes)?;
        let root = document.root_element();
        let entity = entity_of(root)?;
        let tuples = root.children().filter(|node| node.has_tag_name("tuple")).map(|tuple| {
            let affiliations = xml::all(tuple, "affiliation").map(|node| Affiliation {
                group: node.attribute("group").and_then(|text| text.parse().ok()),
                client: node.attribute("client").and_then(ClientId::new),
                expires: node.attribute("expires").map(str::to_owned),
                status: node.attribute("status").map(str::to_owned),
            });
            Tuple {
                id: tuple.attribute("id").unwrap_or_default().to_owned(),
                affiliations: affiliations.collect(),
            }
        });
        let is_data = is_about(root, DATA_NAMESPACE, NAMESPACE);
        Ok(Some(Self {
            service: if is_data { Service::Data } else { Service::Voice },
            entity,
            tuples: tuples.collect(),
            publication: xml::all(root, "p-id").find_map(xml::text).map(str::to_owned),
        }))
    }

    pub(super) fn affiliations(&self) -> impl Iterator<Item = &Affiliation> {
        self.tuples.iter().flat_map(|tuple| &tuple.affiliations)
    }

    pub(super) fn to_part(&self) -> Part {
        let extension = match self.service {
            Service::Voice => ("mcpttPI10", NAMESPACE),
            Service::Data => ("mcdataPI10", DATA_NAMESPACE),
        };
        let entry = |Affiliation { group, client, status, expires }: &Affiliation| {
            entry_element("affiliation", extension.1)
                .optional_attribute("group", group.as_ref())
                .optional_attribute("client", client.as_ref())
                .optional_attribute("status", status.as_ref())
                .optional_attribute("expires", expires.as_ref())
        };
        let tuples = self.tuples.iter();
        let tuples = tuples.map(|it| (it.id.as_str(), it.affiliations.iter().map(entry).collect()));
        write(&self.entity, extension, tuples, ("p-id", self.publication.as_deref()))
    }
}

/// The same document when it is about functional aliases.
pub(super) struct AliasPresence {
    pub(super) entity: SipUri,
    pub(super) holdings: Vec<Holding>,
    /// They are to be taken from whoever holds them.
    pub(super) take_over: bool,
    pub(super) publication: Option<String>,
}

pub(super) struct Holding {
    /// Between servers the entity is the alias, and it is not named again.
    pub(super) alias: Option<Alias>,
    /// Between servers, who holds it.
    pub(super) user: Option<SipUri>,
    pub(super) status: Option<String>,
}

impl AliasPresence {
    /// `None` if the message has no such document, as when it is about affiliations.
    pub(super) fn of(message: &Message) -> Result<Option<Self>, XmlError> {
        let Some(bytes) = message.part(CONTENT_TYPE) else { return Ok(None) };
        let document = xml::parse(ROOT, bytes)?;
        let root = document.root_element();
        let holdings = xml::all(root, "functionalAlias").map(|node| Holding {
            alias: node.attribute("functionalAliasID").and_then(|text| text.parse().ok()),
            user: node
                .attribute("user")
                .into_iter()
                .chain(node.ancestors().find_map(|it| it.attribute("id")))
                .find_map(|text| text.parse().ok()),
            status: node.attribute("status").map(str::to_owned),
        });
        let holdings: Vec<_> = holdings.collect();
        if holdings.is_empty() && !is_about(root, ALIAS_NAMESPACE, NAMESPACE) {
            return Ok(None);
        }
        let is_set = |node| !matches!(xml::text(node), Some("false" | "0"));
        Ok(Some(Self {
            entity: entity_of(root)?,
            holdings,
            take_over: xml::all(root, "take-over").any(is_set),
            publication: xml::all(root, "p-id-fa").find_map(xml::text).map(str::to_owned),
        }))
    }

    /// What the document says of one user's hold on one alias, in either form.
    pub(super) fn status_of(&self, user: &SipUri, alias: &Alias) -> Option<&str> {
        let is_about = |it: &&Holding| match self.entity == *user {
            true => it.alias.as_ref() == Some(alias),
            false => self.entity == *alias.uri() && it.user.as_ref() == Some(user),
        };
        Some(self.holdings.iter().find(is_about)?.status.as_deref().unwrap_or("activated"))
    }

    /// The form between servers: one alias, and whether one user holds it.
    pub(super) fn of_alias(
        alias: &Alias,
        user: &SipUri,
        is_held: bool,
        expires: Option<String>,
        publication: Option<&str>,
    ) -> Part {
        let entry = is_held.then(|| {
            entry_element("functionalAlias", ALIAS_NAMESPACE)
                .attribute("user", user)
                .optional_attribute("expires", expires)
        });
        let tuple = (user.as_str(), Vec::from_iter(entry));
        write(alias.uri(), ALIAS_EXTENSION, [tuple], ("p-id-fa", publication))
    }

    /// The form for a client: the aliases that a user holds.
    pub(super) fn of_user<'a>(
        user: &SipUri,
        aliases: impl IntoIterator<Item = &'a Alias>,
        publication: Option<&str>,
    ) -> Part {
        let entry = |alias: &Alias| {
            entry_element("functionalAlias", ALIAS_NAMESPACE)
                .attribute("functionalAliasID", alias.uri())
                .attribute("status", "activated")
        };
        let tuple = (user.as_str(), aliases.into_iter().map(entry).collect());
        write(user, ALIAS_EXTENSION, [tuple], ("p-id-fa", publication))
    }
}

/// Whether a document uses `namespace`. An empty list may show only in what the root declares.
fn is_about(root: roxmltree::Node, namespace: &str, rather_than: &str) -> bool {
    let uses = |uri| root.descendants().any(|it| it.tag_name().namespace() == Some(uri));
    let declares = |uri| root.namespaces().any(|it| it.uri() == uri);
    uses(namespace) || declares(namespace) && !declares(rather_than) && !uses(rather_than)
}

/// The element has no prefix, because some servers look for its name as plain text.
fn entry_element(name: &str, namespace: &str) -> Element {
    Element::in_namespace(name, namespace)
}

/// Each tuple is an id and its entries.
fn write<'a>(
    entity: &SipUri,
    (prefix, namespace): (&str, &str),
    tuples: impl IntoIterator<Item = (&'a str, Vec<Element>)>,
    (id_name, publication): (&str, Option<&str>),
) -> Part {
    let tuples = tuples.into_iter().map(|(id, entries)| {
        Element::new("tuple").attribute("id", id).child(Element::new("status").children(entries))
    });
    Element::in_namespace(ROOT, "urn:ietf:params:xml:ns:pidf")
        .attribute(&format!("xmlns:{prefix}"), namespace)
        .attribute("entity", entity)
        .children(tuples.chain(xml::bare(&format!("{prefix}:{id_name}"), publication)))
        .into_part(CONTENT_TYPE)
}

fn entity_of(root: roxmltree::Node) -> Result<SipUri, XmlError> {
    let entity = root.attribute("entity").unwrap_or_default();
    entity.parse().map_err(|why| XmlError::new(ROOT, format_args!("its entity: {why}")))
}
