//! The text being checked, and the problems found in it so far.

use std::cell::{OnceCell, RefCell};
use std::iter;
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

use super::Secrets;
use super::masking::Masks;
use crate::problem::Excerpt;
use crate::{Problem, Problems, Severity};

/// How many bytes of a long line are quoted on each side of the mistake.
const CONTEXT: usize = 120;
/// Messages repeat keys and names, which a broken file can make as long as it likes.
const MAX_MESSAGE: usize = 400;

pub(crate) struct Source<'a> {
    text: &'a str,
    path: &'a Path,
    line_starts: Vec<usize>,
    /// The path as problems show it.
    pub name: Rc<str>,
    /// Whether this is CSV, to which advice about TOML does not apply.
    pub is_sheet: bool,
    pub secrets: Secrets,
    masks: OnceCell<Masks>,
    problems: RefCell<Vec<Problem>>,
    /// The problems of the files that this one names.
    included: RefCell<Problems>,
}

impl<'a> Source<'a> {
    pub fn new(text: &'a str, path: &'a Path) -> Self {
        let text = text.trim_start_matches('\u{feff}');
        let breaks = text.match_indices('\n').map(|(at, _)| at + 1);
        let line_starts = iter::once(0).chain(breaks).collect();
        let (name, secrets) = (path.display().to_string().into(), Secrets::Required);
        let (is_sheet, masks, problems, included) = Default::default();
        Self { text, path, line_starts, name, is_sheet, secrets, masks, problems, included }
    }

    /// Where relative paths start.
    pub fn folder(&self) -> &'a Path {
        self.path.parent().unwrap_or(self.path)
    }

    /// The text without its byte-order mark. Every offset counts from here.
    pub fn text(&self) -> &'a str {
        self.text
    }

    /// The number of the line that holds the byte at `offset`.
    pub fn line_number(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|&start| start <= offset)
    }

    /// The extent of that line, without its line feed.
    pub fn line(&self, offset: usize) -> Range<usize> {
        let number = self.line_number(offset);
        let end = self.line_starts.get(number).map_or(self.text.len(), |next| next - 1);
        self.line_starts[number - 1]..end
    }

    /// Part of the text, safe to print and without any password.
    pub fn quote(&self, span: Range<usize>) -> String {
        printable(&self.masks.get_or_init(|| Masks::find(self.text)).hide(self.text, span))
    }

    pub fn error(&self, span: Range<usize>, message: impl AsRef<str>, help: impl AsRef<str>) {
        self.report(Severity::Error, span, message.as_ref(), help.as_ref());
    }

    pub fn warn(&self, span: Range<usize>, message: impl AsRef<str>, help: impl AsRef<str>) {
        self.report(Severity::Warning, span, message.as_ref(), help.as_ref());
    }

    /// Lists another file's problems after this one's.
    pub fn include_problems(&self, problems: Problems) {
        self.included.borrow_mut().append(problems);
    }

    pub fn into_problems(self) -> Problems {
        self.take_problems()
    }

    pub fn take_problems(&self) -> Problems {
        let mut problems = Problems::new(self.problems.take());
        problems.append(self.included.take());
        problems
    }

    fn report(&self, severity: Severity, span: Range<usize>, message: &str, help: &str) {
        let start = self.text.floor_char_boundary(span.start);
        let line = self.line(start);
        self.problems.borrow_mut().push(Problem {
            severity,
            file: self.name.to_string(),
            line: Some(self.line_number(start)),
            column: Some(self.text[line.start..start].chars().count() + 1),
            message: printable(message),
            help: printable(help),
            excerpt: Some(self.excerpt(line, start..span.end)),
        });
    }

    fn excerpt(&self, line: Range<usize>, span: Range<usize>) -> Excerpt {
        let boundary = |offset| self.text.floor_char_boundary(offset);
        let from = boundary(span.start.saturating_sub(CONTEXT)).max(line.start);
        let to = boundary(span.start + CONTEXT).min(line.end);
        let quote = |end| self.quote(from..end);

        let text = quote(to).trim_end().to_owned();
        let indent = quote(span.start).chars().count();
        let end = quote(boundary(span.end).clamp(span.start, to)).chars().count();
        Excerpt { text, indent, width: end.saturating_sub(indent).max(1) }
    }
}

/// Control characters would move the terminal's cursor, and tabs would misplace the underline.
fn printable(text: &str) -> String {
    text.chars().take(MAX_MESSAGE).map(|c| if c.is_control() { ' ' } else { c }).collect()
}
