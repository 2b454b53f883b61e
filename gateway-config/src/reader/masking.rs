//! Keeps passwords out of quoted lines, which end up in logs and tickets.
//!
//! This reads the raw text, not the parsed document, because the mistake being quoted may be the
//! very thing that keeps a password from parsing. When in doubt it hides too much.

use std::ops::Range;

use super::spelling::nearest;

const MASK: &str = "<hidden>";

/// The stretches of a text that may hold a password, in order and apart.
pub(super) struct Masks(Vec<Range<usize>>);

impl Masks {
    pub fn find(text: &str) -> Self {
        let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '-';
        let mut secrets = Vec::new();
        let mut at = 0;
        while let Some(gap) = text[at..].find(is_word) {
            let rest = &text[at + gap..];
            let (word, rest) = rest.split_at(rest.find(|c| !is_word(c)).unwrap_or(rest.len()));
            at += gap + word.len();
            let secret = match word.to_ascii_lowercase().as_str() {
                "sip" | "sips" | "ws" | "wss" | "http" | "https" => in_uri(rest),
                word if names_a_password(word) => after_key(rest),
                _ => None,
            };
            if let Some(secret) = secret {
                secrets.push(at + secret.start..at + secret.end);
                at += secret.end;
            }
        }
        Self(secrets)
    }

    /// `text[range]`, with a mask in place of each secret.
    pub fn hide(&self, text: &str, range: Range<usize>) -> String {
        let first = self.0.partition_point(|secret| secret.end <= range.start);
        let mut shown = String::new();
        let mut at = range.start;
        for secret in self.0[first..].iter().take_while(|secret| secret.start < range.end) {
            shown += &text[at..secret.start.max(at)];
            shown += MASK;
            at = secret.end.min(range.end);
        }
        shown + &text[at..range.end]
    }
}

fn names_a_password(word: &str) -> bool {
    ["pass", "pw", "pwd"].contains(&word)
        || ["passw", "passphrase", "secret", "token", "community"]
            .iter()
            .any(|part| word.contains(part))
        || nearest(word, ["password"]).is_some()
}

/// From the value to the end of its last line, so that a stray quote inside it changes nothing.
fn after_key(rest: &str) -> Option<Range<usize>> {
    let value = rest.strip_prefix(['"', '\'']).unwrap_or(rest);
    let value = value.trim_start_matches([' ', '\t']);
    // Without a sign this may be prose, whose next line is no password.
    let value = value.strip_prefix(['=', ':']).map_or(value, str::trim_start);
    let brackets = [("\"\"\"", "\"\"\""), ("'''", "'''"), ("[", "]"), ("{", "}")];
    let last_line = brackets.iter().find_map(|(open, close)| {
        let inside = value.strip_prefix(open)?;
        Some(inside.find(close).map_or("", |at| &inside[at..]))
    });
    let beyond = last_line.unwrap_or(value).trim_start_matches(|c| c != '\n');
    Some(rest.len() - value.len()..rest.len() - beyond.len()).filter(|secret| !secret.is_empty())
}

/// The password of `sip:user:password@host`, given what follows the scheme.
fn in_uri(rest: &str) -> Option<Range<usize>> {
    /// Keeps the search linear in the size of the file.
    const LONGEST_URI: usize = 512;

    let uri = rest[..rest.floor_char_boundary(LONGEST_URI)].split(['"', '\n']).next()?;
    let (user, password) = uri.strip_prefix(':')?.split_once('@')?.0.split_once(':')?;
    let start = user.len() + "::".len();
    Some(start..start + password.len())
}
