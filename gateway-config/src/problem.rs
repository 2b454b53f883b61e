//! What is wrong with a file, for people and for programs.

use std::fmt;
use std::path::Path;

use serde::Serialize;

/// Whether a problem keeps the file from loading.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// It does.
    Error,
    /// It does not: the file is legal, but surely not what was meant.
    Warning,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Error => "error",
            Self::Warning => "warning",
        })
    }
}

/// One mistake and how to fix it. `Display` shows it as a compiler would, with the line that it is
/// on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Problem {
    /// Whether it keeps the file from loading.
    pub severity: Severity,
    /// The path as it was given.
    pub file: String,
    /// Counted from 1; `None` when the problem is with the whole file.
    pub line: Option<usize>,
    /// In characters, counted from 1; `None` when `line` is.
    pub column: Option<usize>,
    /// What is wrong.
    pub message: String,
    /// How to fix it.
    pub help: String,
    #[serde(skip)]
    pub(crate) excerpt: Option<Excerpt>,
}

/// Part of a line of the file, safe to print, and the characters of it that are underlined.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Excerpt {
    pub text: String,
    pub indent: usize,
    pub width: usize,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let number = self.line.map(|line| line.to_string()).unwrap_or_default();
        let gutter = " ".repeat(number.len().max(1));
        write!(f, "{}: {}\n{gutter}--> {}", self.severity, self.message, self.file)?;
        if let (Some(column), Some(excerpt)) = (self.column, &self.excerpt) {
            let underline = " ".repeat(excerpt.indent) + &"^".repeat(excerpt.width);
            writeln!(f, ":{number}:{column}\n{gutter} |")?;
            write!(f, "{number} | {}\n{gutter} | {underline}", excerpt.text)?;
        }
        write!(f, "\n{gutter} = help: {}", self.help)
    }
}

/// Every problem of a file, in the order of its lines. It serialises as a list.
#[derive(Clone, Default, PartialEq, Eq, Serialize)]
pub struct Problems(Vec<Problem>);

impl Problems {
    pub(crate) fn new(mut problems: Vec<Problem>) -> Self {
        problems.sort_by_key(|problem| (problem.line, problem.column));
        Self(problems)
    }

    /// Adds those of another file.
    pub fn append(&mut self, later: Self) {
        self.0.extend(later.0);
    }

    /// The one error of a file that cannot be read as text.
    pub(crate) fn of_file(path: &Path, message: impl Into<String>, help: &str) -> Self {
        Self(vec![Problem {
            severity: Severity::Error,
            file: path.display().to_string(),
            line: None,
            column: None,
            message: message.into(),
            help: help.to_owned(),
            excerpt: None,
        }])
    }

    /// Adds a warning about the file as a whole, such as what it needs and the machine lacks.
    pub fn warn(&mut self, path: &Path, message: impl Into<String>, help: &str) {
        let errors = Self::of_file(path, message, help).0.into_iter();
        self.0.extend(errors.map(|error| Problem { severity: Severity::Warning, ..error }));
    }

    /// The errors and warnings.
    pub fn iter(&self) -> impl Iterator<Item = &Problem> {
        self.0.iter()
    }

    /// Whether there is neither an error nor a warning.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// How many have this severity.
    pub fn count(&self, severity: Severity) -> usize {
        self.iter().filter(|problem| problem.severity == severity).count()
    }
}

impl fmt::Display for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, problem) in self.iter().enumerate() {
            write!(f, "{}{problem}", if index == 0 { "" } else { "\n\n" })?;
        }
        Ok(())
    }
}

/// The same as `Display`, because `Debug` is what `unwrap` and a failing `main` show.
impl fmt::Debug for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Problems {}
