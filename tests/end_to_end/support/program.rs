//! Runs the program under test.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use super::site::Site;
use super::wait_for;

pub fn lmr_gateway() -> Command {
    Command::new(env!("CARGO_BIN_EXE_lmr-gateway"))
}

/// What a command left behind.
#[derive(Debug)]
pub struct Outcome {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        let code = output.status.code().unwrap_or_else(|| panic!("{command:?}: {output:?}"));
        Self { code, stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    #[track_caller]
    pub fn with_code(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}{}", self.stdout, self.stderr);
        self
    }
}

/// Commands that take `--config`, in the site's folder.
impl Site {
    pub fn command(&self, line: &str) -> Command {
        let mut command = lmr_gateway();
        command.current_dir(self.path("")).args(line.split(' ')).args(["--config", "site.toml"]);
        command
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> Outcome {
        Outcome::of(&mut self.command(line))
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json")).with_code(0).stdout).unwrap()
    }
}

/// Reads a JSON log, in which every whole line must be an object that names its event.
pub fn events_in(log: &str) -> Vec<Value> {
    let whole = log.split_inclusive('\n').filter(|line| line.ends_with('\n'));
    let event = |line: &str| {
        let event = serde_json::from_str::<Value>(line).ok().filter(|it| it["event"].is_string());
        event.unwrap_or_else(|| panic!("not an event: {line}"))
    };
    whole.map(event).collect()
}

/// A running `lmr-gateway run --json`. Dropping it kills it, and shows its log if the test failed.
pub struct Gateway {
    child: Child,
    log: PathBuf,
}

impl Gateway {
    pub fn start(site: &Site) -> Self {
        let gateway = Self::logging_to(site, File::create(site.path("gateway.log")).unwrap());
        gateway.event("started", &[]);
        gateway
    }

    /// Returns at once, perhaps before the sockets are bound.
    pub fn logging_to(site: &Site, log: impl Into<Stdio>) -> Self {
        let mut command = lmr_gateway();
        command.args(["run", "--json", "--config"]).arg(site.write_config());
        command.envs(site.environment.iter().cloned());
        let child = command.stdin(Stdio::null()).stderr(log).spawn().unwrap();
        Self { child, log: site.path("gateway.log") }
    }

    /// The same for a command that was put together elsewhere.
    pub fn spawn(mut command: Command, log: PathBuf) -> Self {
        Self { child: command.stderr(File::create(&log).unwrap()).spawn().unwrap(), log }
    }

    pub fn events(&self) -> Vec<Value> {
        events_in(&fs::read_to_string(&self.log).unwrap())
    }

    /// Waits for an event whose fields contain these texts.
    #[track_caller]
    pub fn event(&self, name: &str, fields: &[(&str, &str)]) -> Value {
        let fits = |event: &Value| {
            let has = |(key, part): &(&str, &str)| {
                event[key].as_str().is_some_and(|text| text.contains(part))
            };
            event["event"] == name && fields.iter().all(has)
        };
        wait_for(&format!("{name} {fields:?}"), || self.events().into_iter().find(fits))
    }

    /// Waits until both sides of a call can hear, so that no speech has to be held back.
    #[track_caller]
    pub fn await_legs(&self) {
        self.event("leg_up", &[("link", "frmcs")]);
        self.event("leg_up", &[("link", "p25")]);
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    #[track_caller]
    pub fn exit_status(&mut self) -> ExitStatus {
        wait_for("the gateway to exit", || self.child.try_wait().unwrap())
    }

    /// Ends the gateway as a service manager would, and expects it to go in good order.
    #[track_caller]
    pub fn stop(&mut self) {
        self.signal(Signal::TERM);
        assert_eq!(self.exit_status().code(), Some(0));
    }

    /// How many packets a stopped gateway says that it dropped for this reason.
    pub fn discarded(&self, why: &str) -> u64 {
        let reason = format!("{why}: total since start");
        let totals = self.events().into_iter().filter(|event| event["reason"] == *reason);
        totals.map(|event| event["dropped"].as_u64().unwrap()).sum()
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("--- gateway\n{}", fs::read_to_string(&self.log).unwrap_or_default());
        }
    }
}
