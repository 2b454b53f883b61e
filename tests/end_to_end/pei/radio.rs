//! A TETRA radio on a pseudo-terminal, which says only what a test has it say.

use std::io::{Read, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use serialport::{SerialPort, TTYPort};

use crate::support::PATIENCE;

/// Dropping it is pulling its cable.
pub struct Radio {
    path: PathBuf,
    line: TTYPort,
    _far_end: TTYPort,
    commands: Receiver<String>,
    /// Every command, with when it came.
    history: Arc<Mutex<Vec<(Instant, String)>>>,
    unplugged: Arc<AtomicBool>,
    reader: Option<JoinHandle<()>>,
}

impl Radio {
    /// It says `OK` to every command by itself, on a thread, so that it never seems to be dead.
    pub fn plug_in(path: PathBuf) -> Self {
        // Unlike the pair itself, a clone is not inherited by the programs that other tests start.
        let (line, far_end) = TTYPort::pair().unwrap();
        let [mut line, far_end] = [line, far_end].map(|end| end.try_clone_native().unwrap());
        line.set_timeout(Duration::from_millis(50)).unwrap();
        let (mut ours, (sender, commands)) = (line.try_clone_native().unwrap(), channel());
        let unplugged = Arc::new(AtomicBool::new(false));
        let history = Arc::<Mutex<Vec<_>>>::default();
        let (stop, notes) = (unplugged.clone(), history.clone());
        let reader = std::thread::spawn(move || {
            let (mut command, mut byte) = (String::new(), [0]);
            while !stop.load(Ordering::Relaxed) {
                match ours.read(&mut byte).map(|_| byte[0]) {
                    Ok(b'\r') => {
                        notes.lock().unwrap().push((Instant::now(), command.clone()));
                        ours.write_all(b"\r\nOK\r\n").unwrap();
                        sender.send(std::mem::take(&mut command)).unwrap();
                    }
                    Ok(byte) => command.push(byte.into()),
                    Err(_) => {}
                }
            }
        });
        std::os::unix::fs::symlink(far_end.name().unwrap(), &path).unwrap();
        Self { path, line, _far_end: far_end, commands, history, unplugged, reader: Some(reader) }
    }

    pub fn say(&mut self, lines: &[&str]) {
        lines
            .iter()
            .for_each(|it| self.line.write_all(format!("\r\n{it}\r\n").as_bytes()).unwrap());
    }

    /// Takes the commands that have come so far.
    pub fn commands(&self) -> Vec<String> {
        self.commands.try_iter().collect()
    }

    /// When a command last came.
    #[track_caller]
    pub fn time_of(&self, command: &str) -> Instant {
        self.history.lock().unwrap().iter().rfind(|(_, it)| it == command).unwrap().0
    }

    /// Waits for a command, and returns those that came before it, without the queries.
    #[track_caller]
    pub fn expect(&self, wanted: &str) -> Vec<String> {
        let (start, mut before) = (Instant::now(), Vec::new());
        loop {
            match self.commands.recv_timeout(PATIENCE.saturating_sub(start.elapsed())) {
                Ok(command) if command == wanted => return before,
                Ok(command) if command.ends_with('?') => {}
                Ok(command) => before.push(command),
                Err(_) => panic!("no {wanted} came, only {before:?}"),
            }
        }
    }
}

impl Drop for Radio {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
        self.unplugged.store(true, Ordering::Relaxed);
        self.reader.take().map(JoinHandle::join);
    }
}
