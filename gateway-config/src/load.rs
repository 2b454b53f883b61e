//! The ways to get a [`Config`].

use std::path::Path;

use crate::reader::{Secrets, Source, Value, parse_toml, read_text};
use crate::{Config, Problems, Severity, section};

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
        Self::check_with(path, Secrets::Required)
    }

    /// Like [`Config::check`], for a caller that can do without some secrets.
    pub fn check_with(path: &Path, secrets: Secrets) -> Report {
        match read_text(path) {
            Ok(text) => report(&text, path, secrets),
            Err(problems) => Report { config: None, problems },
        }
    }

    /// Like [`Config::parse`], but keeps the warnings.
    pub fn check_text(text: &str, path: &Path) -> Report {
        report(text, path, Secrets::Required)
    }
}

fn report(text: &str, path: &Path, secrets: Secrets) -> Report {
    let mut source = Source::new(text, path);
    source.secrets = secrets;
    let config = parse_toml(&source).and_then(|root| {
        section::read(Value::root(&source, &root, &section::CATALOGUE), source.folder())
    });
    let problems = source.into_problems();
    Report { config: config.filter(|_| problems.count(Severity::Error) == 0), problems }
}
