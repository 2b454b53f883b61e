//! A program under measurement.

use std::fs;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

pub struct Process(Child);

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let child = command.stdin(Stdio::null()).stdout(Stdio::null()).spawn();
        Self(child.unwrap_or_else(|error| panic!("{command:?}: {error}")))
    }

    /// Of all its threads, in the kernel and out of it.
    pub fn cpu(&self) -> Duration {
        let threads = fs::read_dir(format!("/proc/{}/task", self.0.id())).unwrap().flatten();
        let stats = threads.filter_map(|it| fs::read_to_string(it.path().join("schedstat")).ok());
        Duration::from_nanos(
            stats.map(|it| it.split(' ').next().unwrap().parse::<u64>().unwrap()).sum(),
        )
    }

    pub fn descriptors(&self) -> usize {
        fs::read_dir(format!("/proc/{}/fd", self.0.id())).unwrap().count()
    }

    /// Resident, with its program and libraries.
    pub fn megabytes(&self) -> f64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.0.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
        line.split_whitespace().next().unwrap().parse::<f64>().unwrap() * 1024.0 / 1e6
    }
}

/// Seconds in which this virtual machine had work and was not run. They show as delay.
pub fn stolen() -> f64 {
    let totals = fs::read_to_string("/proc/stat").unwrap();
    totals.split_whitespace().nth(8).unwrap().parse::<f64>().unwrap() / 100.0
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
