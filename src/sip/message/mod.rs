//! Messages as they arrive (7).
//!
//! The parser is our own. That of rsipstack 0.7, the closest fit, reports no error for a bad
//! Content-Length or a truncated body, drops the body of a datagram that has no Content-Length,
//! and drops every header from the first that is not UTF-8. When it does fail it returns nothing
//! to address a 400 with. It also has no multipart, and brings an asynchronous stack along.

pub(super) mod body;
pub(super) mod headers;
mod malformed;
mod method;
mod parse;
pub(super) mod rewrite;
mod status;
pub(super) mod syntax;

pub use body::Part;
use headers::Headers;
pub(super) use malformed::{Cause, Malformed};
pub use method::Method;
pub use status::Status;

use super::sdp;

/// No datagram is larger, so a stream has no need to carry more.
pub(super) const MAX_MESSAGE: usize = 64 * 1024;

/// A request or response that has a readable Via, From, To, Call-ID and CSeq.
#[derive(Clone, Debug)]
pub struct Message {
    start: StartLine,
    cseq: (u32, Method),
    headers: Headers,
    parts: Vec<Part>,
}

#[derive(Clone, Debug)]
enum StartLine {
    Request { method: Method, uri: String },
    Response(Status),
}

impl Message {
    /// `None` for a response.
    pub fn method(&self) -> Option<&Method> {
        match &self.start {
            StartLine::Request { method, .. } => Some(method),
            StartLine::Response(_) => None,
        }
    }

    /// The Request-URI; `None` for a response.
    pub fn uri(&self) -> Option<&str> {
        match &self.start {
            StartLine::Request { uri, .. } => Some(uri),
            StartLine::Response(_) => None,
        }
    }

    /// `None` for a request.
    pub fn status(&self) -> Option<Status> {
        match self.start {
            StartLine::Request { .. } => None,
            StartLine::Response(status) => Some(status),
        }
    }

    /// The first header with this long name, in whatever case or form it came.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.first(name)
    }

    /// All headers with this name, split at top-level commas.
    pub fn values<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.headers.values(name)
    }

    /// The first URI in a header such as From or Contact, with its URI parameters.
    pub fn uri_in(&self, name: &str) -> Option<&str> {
        self.uris_in(name).next()
    }

    /// Every URI in a header such as P-Asserted-Identity.
    pub fn uris_in<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.values(name).filter_map(syntax::addr_spec)
    }

    /// The host in the top Via, without port or brackets.
    pub fn via_host(&self) -> Option<&str> {
        syntax::sent_by(self.top_via()).map(|sent_by| sent_by.host)
    }

    /// The parts of a multipart body; a lone body is one part.
    pub fn parts(&self) -> &[Part] {
        &self.parts
    }

    /// The first part of this type.
    pub fn part(&self, content_type: &str) -> Option<&[u8]> {
        let part = self.parts.iter().find(|p| p.content_type.eq_ignore_ascii_case(content_type))?;
        Some(&part.data)
    }

    /// The session description, if there is one.
    pub fn sdp(&self) -> Option<Result<sdp_types::Session, sdp_types::ParserError>> {
        self.part(sdp::CONTENT_TYPE).map(sdp::parse)
    }

    pub(super) fn headers(&self) -> &Headers {
        &self.headers
    }

    /// Whether a list of tokens, such as Supported, includes `token`.
    pub(super) fn lists(&self, name: &str, token: &str) -> bool {
        self.values(name).any(|value| value.eq_ignore_ascii_case(token))
    }

    /// Whether the sender shows that it has an extension, by supporting or by requiring it.
    pub(crate) fn supports(&self, extension: &str) -> bool {
        self.lists("Supported", extension) || self.lists("Require", extension)
    }

    pub(super) fn set_header(&mut self, name: &str, value: String) {
        self.headers.set(name, value);
    }

    /// Adds a part, in place of any of its type.
    pub(super) fn set_part(&mut self, part: Part) {
        self.parts.retain(|other| other.content_type != part.content_type);
        self.parts.push(part);
    }

    pub(super) fn top_via(&self) -> &str {
        self.values("Via").next().unwrap_or_default()
    }

    pub fn branch(&self) -> &str {
        syntax::param(self.top_via(), "branch").unwrap_or_default()
    }

    pub fn call_id(&self) -> &str {
        self.header("Call-ID").unwrap_or_default()
    }

    pub fn cseq(&self) -> u32 {
        self.cseq.0
    }

    /// The method of a request, or of the request that a response answers.
    pub fn cseq_method(&self) -> &Method {
        &self.cseq.1
    }

    /// The tag in From or To. A missing one is empty, and compares like any other (12.1.1).
    pub fn tag(&self, name: &str) -> &str {
        self.header(name).and_then(|value| syntax::param(value, "tag")).unwrap_or_default()
    }
}
