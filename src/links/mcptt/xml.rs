//! Reading a peer's XML leniently, and writing ours safely.

use std::fmt;

use lmr_types::markup::Escaped;
use roxmltree::{Document, Node};

#[derive(Debug, thiserror::Error)]
#[error("malformed {body} body: {why}")]
pub struct XmlError {
    body: &'static str,
    why: String,
}

impl XmlError {
    pub(super) fn new(body: &'static str, why: impl fmt::Display) -> Self {
        Self { body, why: why.to_string() }
    }
}

/// Parses a document whose root must be named `root`. A DTD is refused, and with it every entity.
pub(super) fn parse<'a>(root: &'static str, bytes: &'a [u8]) -> Result<Document<'a>, XmlError> {
    let text = str::from_utf8(bytes).map_err(|_| XmlError::new(root, "it is not UTF-8"))?;
    let text = text.trim_start_matches('\u{feff}').trim();
    let document = Document::parse(text).map_err(|error| XmlError::new(root, error))?;
    match document.root_element().tag_name().name() {
        name if name == root => Ok(document),
        name => Err(XmlError::new(root, format_args!("its root is <{name}>"))),
    }
}

/// The elements below `node` with this name, under any prefix.
pub(super) fn all<'a, 'i>(
    node: Node<'a, 'i>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'i>> {
    node.descendants().filter(move |node| node.is_element() && node.tag_name().name() == name)
}

/// An element's text, whether it stands there bare or in a wrapping child.
pub(super) fn text<'a>(node: Node<'a, '_>) -> Option<&'a str> {
    let texts = node.descendants().take(8).filter(Node::is_text).filter_map(|node| node.text());
    texts.map(str::trim).find(|text| !text.is_empty())
}

/// Writes an element, if it has a value.
pub(super) fn bare(name: &str, value: Option<impl fmt::Display>) -> String {
    value.map_or_else(String::new, |value| format!("<{name}>{}</{name}>", Escaped(value)))
}

/// The same for an element that could be encrypted, whose value stands in a child named `kind`.
pub(super) fn wrapped(name: &str, kind: &str, value: Option<impl fmt::Display>) -> String {
    value.map_or_else(String::new, |value| {
        format!("<{name} type=\"Normal\"><{kind}>{}</{kind}></{name}>", Escaped(value))
    })
}
