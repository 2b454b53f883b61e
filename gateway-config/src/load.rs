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

/// What to do about secrets that are kept outside the file. One that is not read is replaced by
/// random text, which matches nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Secrets {
    /// Each must be readable: for a gateway that is going to use them.
    Required,
    /// The same, but outside the service, where systemd gives none, a credential is a warning.
    Checked,
    /// None is opened: for a command whose user may have no right to them.
    Unread,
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
        match file::read(path) {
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
