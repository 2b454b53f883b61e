//! The ways to get a [`Config`].

use std::path::Path;

use crate::reader::{Source, Value, parse_toml};
use crate::{Config, Problems, Severity, file, section};

/// All that checking a file found.
#[derive(Clone, Debug)]
pub struct Report {
    /// Present unless some problem is an error.
    pub config: Option<Config>,
    /// Errors and warnings.
    pub problems: Problems,
}

impl Config {
    /// Reads and checks a file. [`Config::check`] also gives the warnings of a file that loads.
    pub fn load(path: &Path) -> Result<Self, Problems> {
        let report = Self::check(path);
        report.config.ok_or(report.problems)
    }

    /// Checks text as if it were the file at `path`, which is not opened.
    pub fn parse(text: &str, path: &Path) -> Result<Self, Problems> {
        let report = Self::check_text(text, path);
        report.config.ok_or(report.problems)
    }

    /// Like [`Config::load`], but keeps the warnings.
    pub fn check(path: &Path) -> Report {
        match file::read(path) {
            Ok(text) => Self::check_text(&text, path),
            Err(problems) => Report { config: None, problems },
        }
    }

    /// Like [`Config::parse`], but keeps the warnings.
    pub fn check_text(text: &str, path: &Path) -> Report {
        let source = Source::new(text, path);
        let folder = path.parent().unwrap_or(path);
        let config =
            parse_toml(&source).and_then(|root| section::read(Value::root(&source, &root), folder));
        let problems = source.into_problems();
        Report { config: config.filter(|_| problems.count(Severity::Error) == 0), problems }
    }
}
