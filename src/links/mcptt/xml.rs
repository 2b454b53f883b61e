//! Reading a peer's XML leniently, and writing ours safely.

use std::{fmt, io};

use lmr_sip::Part;
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesStart, BytesText, Event};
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

/// An element of a document that we write.
pub(super) struct Element {
    start: BytesStart<'static>,
    content: Content,
}

enum Content {
    Empty,
    Text(String),
    Children(Vec<Element>),
}

impl Element {
    pub(super) fn new(name: impl Into<String>) -> Self {
        Self { start: BytesStart::new(name.into()), content: Content::Empty }
    }

    /// An element that declares the default namespace.
    pub(super) fn in_namespace(name: &str, namespace: &str) -> Self {
        Self::new(name).attribute("xmlns", namespace)
    }

    pub(super) fn attribute(mut self, name: &str, value: impl fmt::Display) -> Self {
        self.start.push_attribute((name, printable(value).as_str()));
        self
    }

    pub(super) fn optional_attribute(self, name: &str, value: Option<impl fmt::Display>) -> Self {
        value.into_iter().fold(self, |element, value| element.attribute(name, value))
    }

    pub(super) fn text(self, value: impl fmt::Display) -> Self {
        Self { content: Content::Text(printable(value)), ..self }
    }

    /// Sets the only child.
    pub(super) fn child(self, child: Self) -> Self {
        self.children([child])
    }

    pub(super) fn children(self, children: impl IntoIterator<Item = Self>) -> Self {
        Self { content: Content::Children(children.into_iter().collect()), ..self }
    }

    /// The document that has this element as its root.
    pub(super) fn into_part(self, content_type: &'static str) -> Part {
        let mut writer = Writer::new(Vec::new());
        self.write_document(&mut writer).expect("writing to memory cannot fail");
        Part::new(content_type, writer.into_inner())
    }

    fn write_document(&self, writer: &mut Writer<Vec<u8>>) -> io::Result<()> {
        writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
        writer.get_mut().extend(b"\r\n");
        self.write(writer)
    }

    fn write(&self, writer: &mut Writer<Vec<u8>>) -> io::Result<()> {
        match &self.content {
            Content::Empty => return writer.write_event(Event::Empty(self.start.borrow())),
            Content::Text(text) => {
                writer.write_event(Event::Start(self.start.borrow()))?;
                writer.write_event(Event::Text(BytesText::new(text)))?;
            }
            Content::Children(children) => {
                writer.write_event(Event::Start(self.start.borrow()))?;
                children.iter().try_for_each(|child| child.write(writer))?;
            }
        }
        writer.write_event(Event::End(self.start.to_end()))
    }
}

/// Drops control characters. XML 1.0 forbids most of them, even when they are escaped.
fn printable(value: impl fmt::Display) -> String {
    value.to_string().replace(char::is_control, "")
}

/// An element with this text, if there is any.
pub(super) fn bare(name: &str, value: Option<impl fmt::Display>) -> Option<Element> {
    Some(Element::new(name).text(value?))
}

/// The same for an element that could be encrypted, whose value stands in a child named `kind`.
pub(super) fn wrapped(name: &str, kind: &str, value: Option<impl fmt::Display>) -> Option<Element> {
    Some(Element::new(name).attribute("type", "Normal").child(bare(kind, value)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outside_text_never_becomes_markup() {
        let hostile = "\"/><b c='&amp;'>]]>\0\r\n";
        let mut writer = Writer::new(Vec::new());
        Element::new("a")
            .attribute("id", hostile)
            .text(hostile)
            .write_document(&mut writer)
            .unwrap();
        let bytes = writer.into_inner();
        let document = parse("a", &bytes).unwrap();
        let (root, expected) = (document.root_element(), Some("\"/><b c='&amp;'>]]>"));
        assert_eq!((root.attribute("id"), root.text()), (expected, expected));
    }
}
