//! Parses TOML, and explains the syntax errors that editors and word processors cause.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::Source;

/// The document, unless it has syntax errors: what is salvaged from a broken one lacks keys that
/// the file has, so checking it would report mistakes that nobody made.
pub(crate) fn parse_toml<'a>(source: &Source<'a>) -> Option<Spanned<DeValue<'a>>> {
    let (root, errors) = DeTable::parse_recoverable(source.text());
    if errors.is_empty() {
        return Some(Spanned::new(0..0, DeValue::Table(root.into_inner())));
    }
    let mut errors: Vec<_> =
        errors.iter().map(|error| (error.span().unwrap_or_default(), error.message())).collect();
    // Later errors on a line follow from its first.
    errors.sort_by_key(|(span, _)| span.start);
    errors.dedup_by_key(|(span, _)| source.line_number(span.start));

    for (span, message) in errors {
        let line = source.line(span.start);
        match stray_character(&source.text()[line.clone()]) {
            Some((at, what, help)) => {
                let at = line.start + at;
                source.error(at..at, format!("invalid TOML: {what}"), help);
            }
            None => source.error(span, format!("invalid TOML: {message}"), syntax_help(message)),
        }
    }
    None
}

/// The first character outside strings and comments that only looks like TOML: its place, what it
/// is, and the help.
fn stray_character(line: &str) -> Option<(usize, &'static str, &'static str)> {
    let is_curly = |c| "“”„‘’‚«»".contains(c);
    let curly = |at| (at, "a typographic quotation mark", "use straight quotes: \"");
    let mut open_quote = None;
    let mut last_curly = None;
    for (at, c) in line.trim_end_matches('\r').char_indices() {
        let (what, help) = match (open_quote, c) {
            (_, '\r') => {
                ("a line ends in a lone carriage return", "save with LF or CRLF line ends")
            }
            (None, c) if is_curly(c) => return Some(curly(at)),
            (None, '\u{a0}' | '\u{2000}'..='\u{200f}' | '\u{202f}' | '\u{3000}' | '\u{feff}') => {
                ("a non-breaking or invisible space", "delete it, or type a plain space")
            }
            (None, '–' | '—' | '−') => ("a typographic dash", "type a plain -"),
            (None, '#') if !line.trim_end().contains('\r') => return None,
            (None, '"' | '\'') => {
                (open_quote, last_curly) = (Some(c), None);
                continue;
            }
            _ => {
                open_quote = open_quote.filter(|&quote| quote != c);
                last_curly = is_curly(c).then_some(at).or(last_curly);
                continue;
            }
        };
        return Some((at, what, help));
    }
    // A string that is still open was meant to end at its typographic quote.
    open_quote.and(last_curly).map(curly)
}

/// Goes by the parser's wording, as it has no error codes. The tests notice when that changes.
fn syntax_help(message: &str) -> &'static str {
    let says = |parts: &[&str]| parts.iter().any(|part| message.contains(part));
    if says(&["duplicate key"]) {
        "keep only one, or start a new table above this line with a header such as [[group]]"
    } else if says(&["escape", "unicode"]) {
        "put text that holds a backslash in single quotes, as in 'C:\\data'"
    } else if says(&["invalid basic string", "invalid literal string"]) {
        "end the text with the same quote that starts it"
    } else if says(&["boolean"]) {
        "write true or false in lower case, and put other text in double quotes"
    } else if says(&["quote", "number", "float", "integer", "leading zero", "date"])
        && !says(&["key"])
    {
        "put text, addresses, ids and durations in double quotes"
    } else {
        "write each setting as key = value, close every bracket, and start comments with #"
    }
}
