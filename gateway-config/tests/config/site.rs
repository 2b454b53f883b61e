//! A valid file to break in one place at a time.

use std::fs;
use std::path::{Path, PathBuf};

use gateway_config::{Config, Report, Severity};

const VALID: &str = r#"[gateway]

[[link]]
name = "frmcs"
type = "mcptt"
listen = "192.0.2.10:5060"
peer = "192.0.2.20:5060"
domain = "iwf.rail.example"

[[link]]
name = "p25"
type = "p25-issi"
listen = "192.0.2.10:5062"
peer = "192.0.2.30:5060"
rfss = "01.002.abcde"
peer_rfss = "02.002.abcde"

[[group]]
name = "crew"
legs = { frmcs = "sip:crew@iwf.rail.example", p25 = "abcde0020001" }
"#;

/// The text of a file. Its edits mark with `»` the line on which a problem is expected.
pub struct Site(String);

pub fn site() -> Site {
    Site(VALID.to_owned())
}

pub fn examples() -> impl Iterator<Item = PathBuf> {
    let folder = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples")).unwrap();
    let paths = folder.map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|it| it == "toml"))
}

impl Site {
    #[track_caller]
    pub fn replace(self, old: &str, new: &str) -> Self {
        assert!(self.0.contains(old), "no {old:?} in the site");
        Self(self.0.replacen(old, new, 1))
    }

    pub fn gateway(self, lines: &str) -> Self {
        self.after("[gateway]", lines)
    }

    pub fn mcptt(self, lines: &str) -> Self {
        self.after("type = \"mcptt\"", lines)
    }

    pub fn issi(self, lines: &str) -> Self {
        self.after("type = \"p25-issi\"", lines)
    }

    pub fn group(self, lines: &str) -> Self {
        self.after("[[group]]", lines)
    }

    pub fn add(self, lines: &str) -> Self {
        Self(format!("{}\n{lines}\n", self.0))
    }

    pub fn text(&self) -> String {
        self.0.replace('»', "")
    }

    pub fn check(&self) -> Report {
        Config::check_text(&self.text(), "etc/site.toml".as_ref())
    }

    /// The model of a site that has no problem at all.
    #[track_caller]
    pub fn load(&self) -> Config {
        let report = self.check();
        assert!(report.problems.is_empty(), "{}", report.problems);
        report.config.unwrap()
    }

    #[track_caller]
    pub fn fails(&self, message: &str, help: &str) {
        assert!(self.has_only(Severity::Error, message, help).config.is_none());
    }

    #[track_caller]
    pub fn warns(&self, message: &str, help: &str) {
        assert!(self.has_only(Severity::Warning, message, help).config.is_some());
    }

    /// One mistake makes exactly one problem, on the marked line.
    #[track_caller]
    fn has_only(&self, severity: Severity, message: &str, help: &str) -> Report {
        let report = self.check();
        let problems = &report.problems;
        let [problem] = problems.iter().collect::<Vec<_>>()[..] else {
            panic!("expected one problem, got:\n{problems}");
        };
        let line = self.0.lines().position(|line| line.contains('»')).map(|index| index + 1);
        assert_eq!((problem.severity, problem.line), (severity, line), "\n{problem}");
        assert!(problem.message.contains(message), "expected {message:?} in\n{problem}");
        assert!(problem.help.contains(help), "expected {help:?} in\n{problem}");
        report
    }

    fn after(self, anchor: &str, lines: &str) -> Self {
        self.replace(anchor, &format!("{anchor}\n{lines}"))
    }
}
