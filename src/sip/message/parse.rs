//! From bytes to a [`Message`] (7, 18.3).

use bytes::Bytes;

use super::headers::{Headers, end_of_headers, leading_line_ends};
use super::malformed::{Cause, Malformed};
use super::{MAX_MESSAGE, Message, Method, Part, StartLine, Status, body, syntax};

impl Message {
    /// Reads one datagram, or one message that a [`Framer`](crate::Framer) cut from a stream.
    pub fn parse(bytes: Bytes) -> Result<Self, Malformed> {
        let bytes = bytes.slice(leading_line_ends(&bytes)..);
        if bytes.is_empty() {
            return Err(Malformed { cause: Cause::KeepAlive, request: None });
        }
        let body_start = end_of_headers(&bytes);
        // A display name in Latin-1 is no reason to refuse a call.
        let head =
            String::from_utf8_lossy(&bytes[..body_start.unwrap_or(bytes.len()).min(MAX_MESSAGE)]);
        let (first_line, header_lines) = head.split_once('\n').unwrap_or((&head, ""));
        let (headers, verdict) = Headers::parse(header_lines);

        let read = || {
            if bytes.len() > MAX_MESSAGE {
                return Err(Cause::TooLarge);
            }
            let start = start_line(first_line.trim_end())?;
            verdict?;
            let rest = bytes.slice(body_start.ok_or(Cause::UnendedHeaders)?..);
            check_identity(&headers)?;
            let cseq = cseq(&headers, &start)?;
            Ok((start, cseq, parts(&headers, rest)?))
        };
        match read() {
            Ok((start, cseq, parts)) => Ok(Self { start, cseq, headers, parts }),
            Err(cause) => {
                let word = first_line.split_ascii_whitespace().next().unwrap_or_default();
                let expects_answer = syntax::is_token(word) && word != "ACK";
                Err(Malformed { cause, request: expects_answer.then_some(headers) })
            }
        }
    }
}

fn start_line(line: &str) -> Result<StartLine, Cause> {
    let mut words = line.split_ascii_whitespace();
    let (Some(first), Some(second)) = (words.next(), words.next()) else {
        return Err(Cause::StartLine);
    };
    if !syntax::is_token(first) {
        check_version(first)?;
        let code = second.parse().ok().filter(|code| (100..700).contains(code));
        return Ok(StartLine::Response(Status(code.ok_or(Cause::StartLine)?)));
    }
    let (Some(version), None) = (words.next(), words.next()) else {
        return Err(Cause::StartLine);
    };
    check_version(version)?;
    if !second.contains(':') || second.contains(|c: char| c.is_control() || c == '<') {
        return Err(Cause::Invalid("Request-URI"));
    }
    Ok(StartLine::Request { uri: second.to_owned(), method: Method::named(first) })
}

fn check_version(version: &str) -> Result<(), Cause> {
    match version.to_ascii_uppercase().strip_prefix("SIP/") {
        Some("2.0") => Ok(()),
        Some(_) => Err(Cause::Version),
        None => Err(Cause::StartLine),
    }
}

fn required<'a>(headers: &'a Headers, name: &'static str) -> Result<&'a str, Cause> {
    headers.single(name)?.filter(|value| !value.is_empty()).ok_or(Cause::Missing(name))
}

/// Of the headers that 8.1.1 demands, Max-Forwards is not checked: ISSI equipment leaves it out.
fn check_identity(headers: &Headers) -> Result<(), Cause> {
    let via = headers.values("Via").next().ok_or(Cause::Missing("Via"))?;
    syntax::sent_by(via).ok_or(Cause::Invalid("Via"))?;
    for name in ["From", "To"] {
        syntax::addr_spec(required(headers, name)?).ok_or(Cause::Invalid(name))?;
    }
    required(headers, "Call-ID").map(drop)
}

fn cseq(headers: &Headers, start: &StartLine) -> Result<(u32, Method), Cause> {
    let invalid = Cause::Invalid("CSeq");
    let (number, name) = required(headers, "CSeq")?.split_once([' ', '\t']).ok_or(invalid)?;
    let number = number.parse().map_err(|_| invalid)?;
    let named = Method::named(name.trim());
    match start {
        StartLine::Request { method, .. } if *method != named => Err(Cause::MethodMismatch),
        _ => Ok((number, named)),
    }
}

/// Without Content-Length the body is the rest of the datagram; with it, any surplus is dropped.
fn parts(headers: &Headers, mut rest: Bytes) -> Result<Vec<Part>, Cause> {
    let length = headers.content_length()?.unwrap_or(rest.len());
    if length > rest.len() {
        return Err(Cause::ShortBody);
    }
    rest.truncate(length);
    body::parse(headers.first("Content-Type").unwrap_or_default(), rest)
}
