//! The little HTTP that comes before a Brew connection: discovery, and the WebSocket upgrade.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use sha1::{Digest, Sha1};

/// Head and body together.
const LONGEST: usize = 16 * 1024;
const MOST_HEADERS: usize = 64;

/// A request's target or a response's status, with the headers.
pub struct Head<T> {
    pub start: T,
    headers: Vec<(String, String)>,
    /// How many bytes it took.
    pub length: usize,
}

/// `Ok(None)` while more has to come.
type Parsed<T> = Result<Option<T>, &'static str>;

impl<T> Head<T> {
    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        let named = self.headers.iter().filter(move |(it, _)| it.eq_ignore_ascii_case(name));
        named.map(|(_, value)| value.as_str())
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.all(name).next()
    }

    fn of(
        bytes: &[u8],
        parsed: httparse::Result<usize>,
        start: Option<T>,
        headers: &[httparse::Header],
    ) -> Parsed<Self> {
        let text = |it: &httparse::Header| {
            (it.name.to_owned(), String::from_utf8_lossy(it.value).trim().to_owned())
        };
        match (parsed, start) {
            _ if bytes.len() > LONGEST && parsed.is_ok_and(|it| it.is_partial()) => {
                Err("its HTTP header is too long")
            }
            (Ok(httparse::Status::Partial), _) => Ok(None),
            (Ok(httparse::Status::Complete(length)), Some(start)) => {
                Ok(Some(Self { start, headers: headers.iter().map(text).collect(), length }))
            }
            _ => Err("it does not speak plain HTTP; does only one end use TLS?"),
        }
    }
}

/// Any method but GET counts as not HTTP.
pub fn request(bytes: &[u8]) -> Parsed<Head<String>> {
    let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
    let mut request = httparse::Request::new(&mut headers);
    let parsed = request.parse(bytes);
    let target = request.path.filter(|_| request.method == Some("GET")).map(str::to_owned);
    Head::of(bytes, parsed, target, request.headers)
}

pub fn response(bytes: &[u8]) -> Parsed<Head<u16>> {
    let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
    let mut response = httparse::Response::new(&mut headers);
    let parsed = response.parse(bytes);
    Head::of(bytes, parsed, response.code, response.headers)
}

/// The body that follows `head` in `bytes`. One with no stated length ends with the connection.
pub(super) fn body(head: &Head<u16>, bytes: &[u8], is_closed: bool) -> Parsed<Vec<u8>> {
    const MALFORMED: &str = "its HTTP body is malformed";
    let mut rest = &bytes[head.length..];
    if bytes.len() > LONGEST {
        return Err("its HTTP body is too long");
    }
    if head.header("Transfer-Encoding").is_none() {
        return Ok(match head.header("Content-Length") {
            Some(length) => rest.get(..length.parse().or(Err(MALFORMED))?).map(<[u8]>::to_vec),
            None => is_closed.then(|| rest.to_vec()),
        });
    }
    let mut body = Vec::new();
    while let httparse::Status::Complete((start, size)) =
        httparse::parse_chunk_size(rest).or(Err(MALFORMED))?
    {
        let end = start + size.min(LONGEST as u64) as usize;
        match (size, rest.get(end + 2..)) {
            (0, _) => return Ok(Some(body)),
            (_, None) => break,
            (_, Some(beyond)) => body.extend(&std::mem::replace(&mut rest, beyond)[start..end]),
        }
    }
    Ok(None)
}

/// A GET with these further header lines.
pub fn get(host: &str, target: &str, lines: &str) -> String {
    let agent = concat!("lmr-gateway/", env!("CARGO_PKG_VERSION"));
    format!("GET {target} HTTP/1.1\r\nHost: {host}\r\nUser-Agent: {agent}\r\n{lines}\r\n")
}

/// A new `Sec-WebSocket-Key`, and the header lines that ask for the upgrade with it.
pub fn upgrade_lines(rng: &mut fastrand::Rng) -> (String, String) {
    let key = STANDARD.encode(rng.u128(..).to_be_bytes());
    let lines = format!("{UPGRADE}Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: {key}\r\n{BREW}");
    (key, lines)
}

const UPGRADE: &str = "Connection: Upgrade\r\nUpgrade: websocket\r\n";
const BREW: &str = "Sec-WebSocket-Protocol: brew\r\n";

/// The `Sec-WebSocket-Accept` for a key.
pub(super) fn accept(key: &str) -> String {
    STANDARD.encode(Sha1::digest(format!("{key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11")))
}

/// The answer that grants an upgrade, if `request` asks for one.
pub fn switching_protocols(request: &Head<String>) -> Option<String> {
    let accept = accept(request.header("Sec-WebSocket-Key")?);
    // A client must fail the connection on a subprotocol that it did not offer.
    let mut offered = request.all("Sec-WebSocket-Protocol").flat_map(|it| it.split(','));
    let protocol = if offered.any(|it| it.trim() == "brew") { BREW } else { "" };
    Some(format!(
        "HTTP/1.1 101 Switching Protocols\r\n{UPGRADE}Sec-WebSocket-Accept: {accept}\r\n{protocol}\r\n"
    ))
}

/// A whole last response. It is written in one piece, because BlueStation reads only once.
pub(super) fn reply(status: &str, lines: &str, body: &str) -> String {
    format!(
        "HTTP/1.1 {status}\r\n{lines}Content-Type: text/plain\r\nContent-Length: {}\r\n\
         Connection: close\r\n\r\n{body}",
        body.len()
    )
}
