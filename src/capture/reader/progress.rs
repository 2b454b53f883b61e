//! Shows that a long read is getting on.

use std::cell::Cell;
use std::io::{self, IsTerminal, Read, Write};
use std::rc::Rc;
use std::time::{Duration, Instant};

/// A run that ends sooner shows nothing.
const QUIET: Duration = Duration::from_secs(2);
const ON_A_TERMINAL: Duration = Duration::from_millis(200);
const IN_A_LOG: Duration = Duration::from_secs(10);

/// Reading the clock for every packet would show in the run time.
const PACKETS_PER_LOOK: u64 = 64;

const ERASE_LINE: &str = "\r\x1b[K";

/// How much of the input has been read, counted before decompression so that its size applies.
pub(super) struct Gauge {
    read: Rc<Cell<u64>>,
    /// Zero for a pipe.
    size: u64,
}

impl Gauge {
    pub(super) fn new(size: u64) -> Self {
        Self { read: Rc::default(), size }
    }

    pub(super) fn watch<R: Read>(&self, input: R) -> Watched<R> {
        Watched { input, read: Rc::clone(&self.read) }
    }
}

pub(super) struct Watched<R> {
    input: R,
    read: Rc<Cell<u64>>,
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.input.read(buffer).inspect(|&length| self.read.update(|read| read + length as u64))
    }
}

pub(super) struct Progress {
    name: String,
    gauge: Gauge,
    due: Instant,
    is_on_screen: bool,
}

impl Progress {
    pub(super) fn new(name: String, gauge: Gauge) -> Self {
        Self { name, gauge, due: Instant::now() + QUIET, is_on_screen: false }
    }

    pub(super) fn tick(&mut self, packets: u64) {
        if !packets.is_multiple_of(PACKETS_PER_LOOK) || Instant::now() < self.due {
            return;
        }
        let read = self.gauge.read.get();
        let share = (read * 100).checked_div(self.gauge.size);
        let share = share.map_or_else(String::new, |percent| format!("{}%, ", percent.min(100)));
        let state = format!("{share}{} MB, {packets} packets", read / 1_000_000);
        let mut stderr = io::stderr();
        self.is_on_screen = stderr.is_terminal();
        self.due = Instant::now() + if self.is_on_screen { ON_A_TERMINAL } else { IN_A_LOG };
        // Progress that cannot be shown is no reason to stop.
        let _ = if self.is_on_screen {
            // A long name would wrap the line, which could then not be rewritten.
            write!(stderr, "{ERASE_LINE}reading: {state}")
        } else {
            writeln!(stderr, "reading {}: {state}", self.name)
        };
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.is_on_screen {
            let _ = write!(io::stderr(), "{ERASE_LINE}");
        }
    }
}
