//! Reads captures as they come from the field, in one pass and in bounded memory.
//!
//! | Module | From | To |
//! |---|---|---|
//! | `source` | a file or standard input, perhaps gzip | bytes |
//! | `frames` | pcap or pcapng | frames |
//! | `link` | a frame | its IP packet |
//! | `ip`, `fragments` | IP packets | whole IP payloads |
//! | `tunnel` | an IP payload | the IP packet that it carries |
//! | `tcp`, `websocket` | segments | SIP and Brew messages |
//! | `serial` | the bytes of a serial log | its reads and writes |
//!
//! `stack` takes each frame through these, and `shortfall` says what was lost on the way. GTP and
//! ICMP errors are not opened, so the copies of packets inside them are never seen.

mod error;
mod fragments;
mod frames;
mod ip;
mod link;
mod ports;
mod progress;
mod recent;
mod serial;
mod shortfall;
mod source;
mod stack;
mod start_line;
mod tcp;
mod tunnel;
mod unread;
mod websocket;

use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use lmr_types::net::Transport;

pub use self::error::CaptureError;
use self::error::Cause;
use self::frames::Frames;
use self::progress::Progress;
pub use self::recent::{Recent, Weight};
use self::serial::Log;
pub use self::serial::{name_of, serial_ends};
use self::source::Source;
use self::stack::Stack;
pub use self::start_line::begins_like_sip;
pub use self::websocket::BrewStream;
use super::serial_log::{Dialect, EntryKind};

/// What a datagram's payload was taken out of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carrier {
    /// UDP, or TCP that carries SIP.
    Ip,
    Brew {
        from_client: bool,
    },
    Serial(Dialect, EntryKind),
}

/// A reassembled UDP datagram, one whole message from a TCP stream, or an entry of a serial log.
#[derive(Clone, Debug)]
pub struct Datagram {
    /// The number of its last packet in the capture, from 1.
    pub frame: u64,
    /// Since the Unix epoch. Clocks step and captures are merged, so it may go backwards.
    pub time: Duration,
    pub transport: Transport,
    pub carrier: Carrier,
    pub src: SocketAddr,
    pub dst: SocketAddr,
    pub payload: Bytes,
}

/// How much of a datagram the capture kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    Whole,
    /// Only its beginning, because of the snap length.
    Snapped,
}

/// A capture that is being read. A long read shows its progress on standard error.
pub struct Capture {
    name: String,
    /// `None` once the last has been read.
    frames: Option<(Frames, Progress)>,
    /// In place of the frames.
    log: Option<Log>,
    stack: Stack,
}

impl Capture {
    /// Opens a file, or standard input if the path is `-`.
    pub fn open(path: &Path) -> Result<Self, CaptureError> {
        let name = source::name_of(path);
        let open = || {
            let (mut source, gauge) = Source::open(path)?;
            Ok(match Log::is_in(&mut source) {
                true => (None, Some(Log::new(source)?)),
                false => (Some((Frames::new(source)?, Progress::new(name.clone(), gauge))), None),
            })
        };
        match open() {
            Ok((frames, log)) => Ok(Self { name, frames, log, stack: Stack::default() }),
            Err(cause) => Err(CaptureError { name, cause }),
        }
    }

    /// The next whole datagram. A capture that is cut off or damaged ends there, with a warning.
    pub fn read(&mut self) -> Result<Option<Datagram>, CaptureError> {
        loop {
            match self.read_even_snapped()? {
                Some((_, Extent::Snapped)) => {}
                next => return Ok(next.map(|(datagram, _)| datagram)),
            }
        }
    }

    /// The next datagram, or as much of it as was kept: a header is enough to count it by.
    pub fn read_even_snapped(&mut self) -> Result<Option<(Datagram, Extent)>, CaptureError> {
        self.advance().map_err(|cause| CaptureError { name: self.name.clone(), cause })?;
        Ok(self.stack.ready.pop_front())
    }

    fn advance(&mut self) -> Result<(), Cause> {
        if let Some(entry) = self.log.as_mut().map(Log::next).transpose()?.flatten() {
            self.stack.packets += 1;
            self.stack.start.get_or_insert(entry.time);
            self.stack.ready.push_back((entry, Extent::Whole));
        }
        while self.stack.ready.is_empty()
            && let Some((frames, progress)) = &mut self.frames
        {
            match frames.next(|frame| self.stack.take(&frame))? {
                None => progress.tick(self.stack.packets),
                Some(ending) => {
                    self.frames = None;
                    self.stack.finish(ending)?;
                }
            }
        }
        Ok(())
    }

    /// What could not be read, and why. The list is complete once the capture has been read.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.stack.shortfall.warnings(self.stack.packets);
        warnings.extend(self.log.as_ref().and_then(Log::warning));
        warnings
    }

    /// The warning for a capture in whose packets its reader has found nothing.
    pub fn warning_of_nothing(&self) -> Option<String> {
        let is_of_packets = self.log.is_none() && self.stack.packets > 0;
        let ports = self.stack.shortfall.ports.busiest().map_or(String::new(), |busiest| {
            format!("; the ports with the most packets are {busiest}")
        });
        is_of_packets.then(|| format!("no call or speech was recognised in any packet{ports}"))
    }

    /// The time of the first packet of any kind, once that has been read.
    pub fn start(&self) -> Option<Duration> {
        self.stack.start
    }

    /// How many packets of any kind have been read.
    pub fn packets(&self) -> u64 {
        self.stack.packets
    }

    /// The file's name as messages give it.
    pub fn name(&self) -> &str {
        &self.name
    }
}
