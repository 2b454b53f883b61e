//! Runs an outside program that must not outlive its test.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process_group};

use crate::support::sip::Transport;
use crate::support::site::Site;
use crate::support::wait_for;

pub struct Daemon {
    name: &'static str,
    child: Child,
    exit: Option<ExitStatus>,
    output: PathBuf,
}

impl Daemon {
    pub fn start(name: &'static str, site: &Site, arguments: impl FnOnce(&mut Command)) -> Self {
        // A test that is killed runs no destructor, so the kernel is asked to stand in for it.
        let mut command = Command::new("setpriv");
        arguments(command.args(["--pdeathsig", "TERM", name]));
        let output = site.path(&format!("{name}.log"));
        let file = File::options().create(true).append(true).open(&output).unwrap();
        command.current_dir(site.path("")).process_group(0).stdin(Stdio::null());
        let child = command.stdout(file.try_clone().unwrap()).stderr(file).spawn();
        Self { name, child: child.expect("setpriv, of util-linux"), exit: None, output }
    }

    fn has_exited(&mut self) -> Option<ExitStatus> {
        self.exit = self.child.try_wait().unwrap();
        self.exit
    }

    /// Looks the socket up in the kernel's table, since SIPp would take a probe for a call.
    #[track_caller]
    pub fn await_listening(&mut self, transport: Transport, address: SocketAddr) {
        let SocketAddr::V4(address) = address else { panic!("{address} is not IPv4") };
        let (ip, port) = (u32::from_ne_bytes(address.ip().octets()), address.port());
        let state = if transport == Transport::Tcp { "0A" } else { "07" };
        let entry = format!("{ip:08X}:{port:04X} 00000000:0000 {state}");
        wait_for(&format!("{} to listen on {address}", self.name), || {
            assert_eq!(self.has_exited(), None, "{} is not running", self.name);
            let table = fs::read_to_string(format!("/proc/net/{transport}")).unwrap();
            table.contains(&entry).then_some(())
        });
    }

    #[track_caller]
    pub fn await_success(&mut self) {
        let status = wait_for(&format!("{} to finish", self.name), || self.has_exited());
        assert!(status.success(), "{}: {status}", self.name);
    }

    pub fn output(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.output).unwrap_or_default()).into_owned()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        // Once it has been reaped, its number may be somebody else's.
        if self.exit.is_none() {
            let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
            let _ = self.child.wait();
        }
        if std::thread::panicking() {
            eprintln!("--- {}\n{}", self.name, self.output());
        }
    }
}
