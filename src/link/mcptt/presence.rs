//! The PIDF body in which affiliations are published and notified (TS 24.379, 9.3.1).
//!
//! It has two forms. Between a client and its server the entity is a user, and lists groups.
//! Between servers the entity is a group, and each tuple is a user.

use gateway_config::SipUri;

use super::xml::{self, XmlError};
use crate::markup::Escaped;
use crate::sip::{Message, Part};

pub(super) const CONTENT_TYPE: &str = "application/pidf+xml";
const ROOT: &str = "presence";
const NAMESPACE: &str = "urn:3gpp:ns:mcpttPresInfo:1.0";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Presence {
    pub(super) entity: SipUri,
    pub(super) tuples: Vec<Tuple>,
    /// Comes back in the NOTIFY, so that the publisher can match the two.
    pub(super) publication: Option<String>,
    /// It is about functional aliases rather than affiliations.
    pub(super) has_aliases: bool,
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
        let entity = root.attribute("entity").unwrap_or_default();
        let entity =
            entity.parse().map_err(|why| XmlError::new(ROOT, format_args!("its entity: {why}")))?;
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
        let is_alias = |node: roxmltree::Node| {
            node.tag_name().namespace().is_some_and(|it| it.contains("PresInfoFA"))
        };
        Ok(Some(Self {
            entity,
            tuples: tuples.collect(),
            publication: xml::all(root, "p-id").find_map(xml::text).map(str::to_owned),
            has_aliases: root.descendants().any(is_alias),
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
