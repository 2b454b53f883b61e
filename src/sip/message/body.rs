//! Bodies, alone or as parts of a multipart (RFC 5621; RFC 2046 5.1).

use bytes::Bytes;
use memchr::{memchr, memmem};

use super::headers::{Headers, end_of_headers, write_line};
use super::malformed::Cause;
use super::syntax;
use crate::fingerprint::fingerprint;
use crate::sdp;

/// An MCPTT INVITE has up to five.
const MAX_PARTS: usize = 16;

const DEFAULT_BOUNDARY: &str = "lmr-gateway-part";

/// A whole body, or one part of a multipart body.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    /// In lower case and without parameters; empty if the sender gave none.
    pub content_type: String,
    pub data: Bytes,
}

impl Part {
    pub fn new(content_type: &str, data: impl Into<Bytes>) -> Self {
        let content_type = syntax::without_params(content_type).to_ascii_lowercase();
        Self { content_type, data: data.into() }
    }
}

/// Takes a body apart. A multipart nested in another stays one part.
pub(crate) fn parse(content_type: &str, body: Bytes) -> Result<Vec<Part>, Cause> {
    if body.is_empty() {
        return Ok(Vec::new());
    }
    let is_unlabelled_sdp = content_type.is_empty() && body.starts_with(b"v=0");
    let whole = Part::new(if is_unlabelled_sdp { sdp::CONTENT_TYPE } else { content_type }, body);
    if !whole.content_type.starts_with("multipart/") {
        return Ok(vec![whole]);
    }
    let boundary = syntax::param(content_type, "boundary").map(syntax::unquote);
    parse_multipart(&whole.data, &boundary.filter(|b| !b.is_empty()).ok_or(Cause::NoBoundary)?)
}

fn parse_multipart(body: &Bytes, boundary: &str) -> Result<Vec<Part>, Cause> {
    let delimiter = format!("--{boundary}");
    let mut parts = Vec::new();
    let mut part_start = None;
    for at in memmem::find_iter(body, &delimiter).filter(|&at| at == 0 || body[at - 1] == b'\n') {
        let after = &body[at + delimiter.len()..];
        let next_start = match memchr(b'\n', after) {
            _ if after.starts_with(b"--") => None,
            Some(end) if after[..end].trim_ascii().is_empty() => {
                Some(at + delimiter.len() + end + 1)
            }
            // Only a line of data that begins like the delimiter.
            _ => continue,
        };
        if let Some(start) = part_start {
            if parts.len() == MAX_PARTS {
                return Err(Cause::TooManyParts);
            }
            parts.push(parse_part(body.slice(start..at))?);
        }
        if next_start.is_none() {
            return Ok(parts);
        }
        part_start = next_start;
    }
    Err(Cause::UnclosedMultipart)
}

/// Reads what lies between two delimiter lines.
fn parse_part(bytes: Bytes) -> Result<Part, Cause> {
    let (header_bytes, line_end) = match bytes[..] {
        [b'\r', b'\n', ..] => (2, 2),
        [b'\n', ..] => (1, 1),
        _ => {
            let end = end_of_headers(&bytes).unwrap_or(bytes.len());
            (end, if bytes[..end].ends_with(b"\r\n") { 2 } else { 1 })
        }
    };
    let (headers, verdict) = Headers::parse(&String::from_utf8_lossy(&bytes[..header_bytes]));
    verdict?;
    // The last line end is the delimiter's. Any before it are data, which may be binary.
    let mut data = bytes.slice(header_bytes..);
    let line_end = if data.ends_with(b"\r\n") { line_end } else { 1 };
    data.truncate(data.len().saturating_sub(line_end));
    Ok(Part::new(headers.first("Content-Type").unwrap_or_default(), data))
}

/// Finishes a message: the headers that describe the body, the empty line, and the body.
pub(crate) fn write(out: &mut Vec<u8>, parts: &[Part], boundary: Option<&str>) {
    let multipart;
    let body: &[u8] = match parts {
        [] => &[],
        [lone] => {
            write_content_type(out, &lone.content_type);
            &lone.data
        }
        _ => {
            let boundary = unused_boundary(boundary.unwrap_or(DEFAULT_BOUNDARY), parts);
            multipart = join(parts, &boundary);
            let value =
                if syntax::is_token(&boundary) { boundary } else { syntax::quote(&boundary) };
            write_line(out, "MIME-Version: 1.0");
            write_content_type(out, &format!("multipart/mixed;boundary={value}"));
            &multipart
        }
    };
    write_line(out, &format!("Content-Length: {}", body.len()));
    write_line(out, "");
    out.extend_from_slice(body);
}

fn write_content_type(out: &mut Vec<u8>, content_type: &str) {
    if !content_type.is_empty() {
        write_line(out, &format!("Content-Type: {content_type}"));
    }
}

fn join(parts: &[Part], boundary: &str) -> Vec<u8> {
    let mut body = Vec::new();
    for part in parts {
        write_line(&mut body, &format!("--{boundary}"));
        write_content_type(&mut body, &part.content_type);
        write_line(&mut body, "");
        body.extend_from_slice(&part.data);
        write_line(&mut body, "");
    }
    write_line(&mut body, &format!("--{boundary}--"));
    body
}

/// Parts carry outside text, which could otherwise forge a part of its own. The substitute is a
/// hash of the parts, so no choice of text can make the search long.
fn unused_boundary(preferred: &str, parts: &[Part]) -> String {
    let mut boundary = preferred.to_owned();
    while parts.iter().any(|part| memmem::find(&part.data, boundary.as_bytes()).is_some()) {
        boundary = fingerprint(parts.iter().map(|p| &p.data[..]).chain([boundary.as_bytes()]));
    }
    boundary
}
