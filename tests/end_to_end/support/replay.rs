//! Runs `replay` in a folder of its own, with the project's traces at hand.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;
use tempfile::TempDir;

use super::program::{Outcome, lmr_gateway};

pub struct Desk(TempDir);

impl Desk {
    /// The folder starts with a copy of `tests/traces`.
    pub fn new() -> Self {
        let desk = Self(TempDir::new().unwrap());
        for entry in
            fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/traces")).unwrap()
        {
            let entry = entry.unwrap();
            fs::copy(entry.path(), desk.0.path().join(entry.file_name())).unwrap();
        }
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Changes text that must be there.
    pub fn edit(&self, name: &str, old: &str, new: &str) {
        let text = self.read(name);
        assert!(text.contains(old), "no {old:?} in {name}");
        self.write(name, text.replace(old, new));
    }

    pub fn command(&self, line: &str) -> std::process::Command {
        let mut command = lmr_gateway();
        command.current_dir(&self.0).args(line.split_whitespace());
        command
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> Outcome {
        Outcome::of(&mut self.command(line))
    }

    #[track_caller]
    pub fn replay(&self, arguments: &str) -> Outcome {
        self.run(&format!("replay --config site.toml {arguments}"))
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json")).with_code(0).stdout).unwrap()
    }
}

/// The frames that went out on a link, in all the calls of a replay.
pub fn frames_to(outcome: &Value, link: &str) -> u64 {
    let legs = outcome["calls"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|call| call["legs"].as_array().unwrap());
    legs.filter(|leg| leg["link"] == link).map(|leg| leg["frames"].as_u64().unwrap()).sum()
}
