//! The PIDF body in which affiliations and functional aliases are published and notified
//! (TS 24.379, 9.3.1 and 9A.3.1).
//!
//! It has two forms. Between a client and its server the entity is a user, and lists groups.
//! Between servers the entity is a group, and each tuple is a user.

use gateway_config::{Alias, SipUri};

use super::xml::{self, XmlError};
use crate::markup::Escaped;
use crate::sip::{Message, Part};

pub(super) const CONTENT_TYPE: &str = "application/pidf+xml";
const ROOT: &str = "presence";
const NAMESPACE: &str = "urn:3gpp:ns:mcpttPresInfo:1.0";
const ALIAS_NAMESPACE: &str = "urn:3gpp:ns:mcpttPresInfoFA:1.0";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Presence {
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
    pub(super) client: Option<String>,
    pub(super) status: Option<String>,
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
                client: node.attribute("client").map(str::to_owned),
                status: node.attribute("status").map(str::to_owned),
            });
            Tuple {
                id: tuple.attribute("id").unwrap_or_default().to_owned(),
                affiliations: affiliations.collect(),
            }
        });
        Ok(Some(Self {
            entity,
            tuples: tuples.collect(),
            publication: xml::all(root, "p-id").find_map(xml::text).map(str::to_owned),
        }))
    }

    pub(super) fn to_part(&self) -> Part {
        let mut document = format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n<{ROOT} xmlns=\"urn:ietf:params:xml:ns:pidf\" \
             xmlns:mcpttPI10=\"{NAMESPACE}\" entity=\"{}\">",
            Escaped(&self.entity)
        );
        for Tuple { id, affiliations } in &self.tuples {
            document += &format!("<tuple id=\"{}\"><status>", Escaped(id));
            for Affiliation { group, client, status } in affiliations {
                document += "<mcpttPI10:affiliation";
                let group = group.as_ref().map(SipUri::as_str);
                for (name, value) in
                    [("group", group), ("client", client.as_deref()), ("status", status.as_deref())]
                {
                    document.extend(value.map(|value| format!(" {name}=\"{}\"", Escaped(value))));
                }
                document += "/>";
            }
            document += "</status></tuple>";
        }
        let publication = self.publication.as_ref().map(Escaped);
        document.extend(publication.map(|id| format!("<mcpttPI10:p-id>{id}</mcpttPI10:p-id>")));
        Part::new(CONTENT_TYPE, format!("{document}</{ROOT}>"))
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
    pub(super) status: Option<String>,
}

impl AliasPresence {
    /// `None` if the message has no such document, as when it is about affiliations.
    pub(super) fn of(message: &Message) -> Result<Option<Self>, XmlError> {
        let Some(bytes) = message.part(CONTENT_TYPE) else { return Ok(None) };
        let document = xml::parse(ROOT, bytes)?;
        let root = document.root_element();
        let uses =
            |namespace| root.descendants().any(|it| it.tag_name().namespace() == Some(namespace));
        let declares = |namespace| root.namespaces().any(|it| it.uri() == namespace);
        let holdings = xml::all(root, "functionalAlias").map(|node| Holding {
            alias: node.attribute("functionalAliasID").and_then(|text| text.parse().ok()),
            status: node.attribute("status").map(str::to_owned),
        });
        let holdings: Vec<_> = holdings.collect();
        // An empty list of aliases may show only in what it declares.
        let is_empty_list = declares(ALIAS_NAMESPACE) && !declares(NAMESPACE) && !uses(NAMESPACE);
        if holdings.is_empty() && !uses(ALIAS_NAMESPACE) && !is_empty_list {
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

    /// A user's whole list.
    pub(super) fn part<'a>(
        user: &SipUri,
        aliases: impl IntoIterator<Item = &'a Alias>,
        status: Option<&'static str>,
        publication: Option<&str>,
    ) -> Part {
        let user = Escaped(user);
        let status = status.map(|status| format!(" status=\"{status}\"")).unwrap_or_default();
        let holding = |alias: &Alias| {
            format!(
                "<mcpttPIFA10:functionalAlias functionalAliasID=\"{}\"{status}/>",
                Escaped(alias.uri())
            )
        };
        let holdings: String = aliases.into_iter().map(holding).collect();
        let publication = publication
            .map(|id| format!("<mcpttPIFA10:p-id-fa>{}</mcpttPIFA10:p-id-fa>", Escaped(id)))
            .unwrap_or_default();
        let document = format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n<{ROOT} xmlns=\"urn:ietf:params:xml:ns:pidf\" \
             xmlns:mcpttPIFA10=\"{ALIAS_NAMESPACE}\" entity=\"{user}\">\
             <tuple id=\"{user}\"><status>{holdings}</status></tuple>{publication}</{ROOT}>"
        );
        Part::new(CONTENT_TYPE, document)
    }
}

fn entity_of(root: roxmltree::Node) -> Result<SipUri, XmlError> {
    let entity = root.attribute("entity").unwrap_or_default();
    entity.parse().map_err(|why| XmlError::new(ROOT, format_args!("its entity: {why}")))
}
