//! The header section of a message or of a body part (7.3).

use memchr::memchr_iter;

use super::malformed::Cause;
use super::syntax;

/// An INVITE that has crossed an IMS core has about forty.
const MAX_HEADERS: usize = 128;

const COMPACT_FORMS: [(&str, &str); 16] = [
    ("a", "Accept-Contact"),
    ("c", "Content-Type"),
    ("d", "Request-Disposition"),
    ("e", "Content-Encoding"),
    ("f", "From"),
    ("i", "Call-ID"),
    ("j", "Reject-Contact"),
    ("k", "Supported"),
    ("l", "Content-Length"),
    ("m", "Contact"),
    ("o", "Event"),
    ("s", "Subject"),
    ("t", "To"),
    ("u", "Allow-Events"),
    ("v", "Via"),
    ("x", "Session-Expires"),
];

/// Header fields in the order they came, unfolded and under their long names.
#[derive(Clone, Debug, Default)]
pub(crate) struct Headers(Vec<(String, String)>);

impl Headers {
    /// Reads what it can and reports the first fault, so that a bad request can still be answered.
    pub(crate) fn parse(text: &str) -> (Self, Result<(), Cause>) {
        let mut headers = Self::default();
        let mut verdict = Ok(());
        for line in text.lines().filter(|line| !line.is_empty()) {
            verdict = verdict.and(headers.add(line));
        }
        (headers, verdict)
    }

    fn add(&mut self, line: &str) -> Result<(), Cause> {
        if line.contains(|c: char| c.is_ascii_control() && c != '\t') {
            return Err(Cause::ControlCharacter);
        }
        if line.starts_with([' ', '\t']) {
            let (_, value) = self.0.last_mut().ok_or(Cause::HeaderLine)?;
            if !value.is_empty() && !line.trim().is_empty() {
                value.push(' ');
            }
            value.push_str(line.trim());
            return Ok(());
        }
        let (name, value) = line.split_once(':').ok_or(Cause::HeaderLine)?;
        let name = long_form(name.trim_end());
        if !syntax::is_token(name) {
            return Err(Cause::HeaderLine);
        }
        if self.0.len() == MAX_HEADERS {
            return Err(Cause::TooManyHeaders);
        }
        self.0.push((name.to_owned(), value.trim().to_owned()));
        Ok(())
    }

    /// Replaces every header called `name` with one.
    pub(crate) fn set(&mut self, name: &str, value: String) {
        self.0.retain(|(other, _)| !other.eq_ignore_ascii_case(name));
        self.0.push((name.to_owned(), value));
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Each header called `name`, whole.
    pub(crate) fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |(n, _)| n.eq_ignore_ascii_case(name)).map(|(_, v)| v.as_str())
    }

    pub(crate) fn first(&self, name: &str) -> Option<&str> {
        self.all(name).next()
    }

    /// The items of a list, however they are spread over headers (7.3.1).
    pub(crate) fn values<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.all(name).flat_map(|value| syntax::split(value, ','))
    }

    /// A header that may not be repeated with another value: two readers could then disagree.
    pub(crate) fn single(&self, name: &'static str) -> Result<Option<&str>, Cause> {
        let first = self.first(name);
        if self.all(name).all(|v| Some(v) == first) {
            Ok(first)
        } else {
            Err(Cause::Conflict(name))
        }
    }

    pub(crate) fn content_length(&self) -> Result<Option<usize>, Cause> {
        let value = self.single("Content-Length")?;
        value.map(|v| v.parse().map_err(|_| Cause::Invalid("Content-Length"))).transpose()
    }
}

fn long_form(name: &str) -> &str {
    let compact = COMPACT_FORMS.iter().find(|(letter, _)| name.eq_ignore_ascii_case(letter));
    compact.map_or(name, |(_, long)| long)
}

/// The offset just past the first empty line that follows another line. A bare LF ends a line too.
pub(crate) fn end_of_headers(bytes: &[u8]) -> Option<usize> {
    memchr_iter(b'\n', bytes).find_map(|at| match bytes[at + 1..] {
        [b'\n', ..] => Some(at + 2),
        [b'\r', b'\n', ..] => Some(at + 3),
        _ => None,
    })
}

/// How many bytes of line ends come first: keep-alives, which are to be ignored (7.5).
pub(crate) fn leading_line_ends(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|b| matches!(b, b'\r' | b'\n')).count()
}

/// Appends a line. All text leaves through here, so nothing in it can start a line of its own.
pub(crate) fn write_line(out: &mut Vec<u8>, line: &str) {
    let breaks_out = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
    out.extend_from_slice(line.replace(breaks_out, " ").as_bytes());
    out.extend_from_slice(b"\r\n");
}
