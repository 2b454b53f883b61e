//! What a link adds to a message that the stack sends.

use std::fmt::Display;

use super::message::headers::write_line;
use super::message::{body, syntax};
use super::{Part, sdp};

/// The extra headers and the body of something we send.
#[derive(Clone, Debug, Default)]
pub struct Content {
    headers: Vec<(&'static str, String)>,
    parts: Vec<Part>,
    boundary: Option<&'static str>,
}

impl Content {
    /// Adds a header, under its long name. Control characters in the value are sent as spaces.
    #[must_use]
    pub fn header(mut self, name: &'static str, value: impl Display) -> Self {
        self.headers.push((name, value.to_string()));
        self
    }

    /// Adds a body part. A lone part is sent unwrapped, and several as `multipart/mixed`.
    #[must_use]
    pub fn part(mut self, part: Part) -> Self {
        self.parts.push(part);
        self
    }

    /// Chooses the multipart boundary. Another is used if a part contains it.
    #[must_use]
    pub fn boundary(mut self, boundary: &'static str) -> Self {
        self.boundary = Some(boundary);
        self
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(n, _)| n.eq_ignore_ascii_case(name)).map(|(_, v)| v.as_str())
    }

    /// Adds a header unless the link has given its own.
    pub(super) fn or_header(self, name: &'static str, value: impl Display) -> Self {
        if self.get(name).is_some() { self } else { self.header(name, value) }
    }

    /// Adds an option tag to a list such as Supported, unless it is there.
    pub(super) fn listing(mut self, name: &'static str, tag: &str) -> Self {
        let mut lists = self.remove(name);
        if !lists.iter().flat_map(|list| syntax::split(list, ',')).any(|it| it == tag) {
            lists.push(tag.to_owned());
        }
        self.header(name, lists.join(", "))
    }

    /// A copy of just one header, if it is there.
    pub(super) fn only(&self, name: &'static str) -> Self {
        self.get(name).into_iter().fold(Self::default(), |only, value| only.header(name, value))
    }

    /// Takes out every header of this name.
    pub(super) fn remove(&mut self, name: &str) -> Vec<String> {
        let removed = self.headers.extract_if(.., |(n, _)| n.eq_ignore_ascii_case(name));
        removed.map(|(_, value)| value).collect()
    }

    pub(super) fn sdp(&self) -> Option<&Part> {
        self.parts.iter().find(|part| part.content_type == sdp::CONTENT_TYPE)
    }

    pub(super) fn sdp_mut(&mut self) -> Option<&mut Part> {
        self.parts.iter_mut().find(|part| part.content_type == sdp::CONTENT_TYPE)
    }

    pub(super) fn take_sdp(&mut self) -> Option<Part> {
        self.parts.extract_if(.., |part| part.content_type == sdp::CONTENT_TYPE).next()
    }

    /// Finishes a message whose start line and other headers are in `out`.
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        for (name, value) in &self.headers {
            write_line(out, &format!("{name}: {value}"));
        }
        body::write(out, &self.parts, self.boundary);
    }
}
