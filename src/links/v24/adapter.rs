//! Keeps the serial port open, and monitors the adapter on it.

use std::time::Duration;

use gateway_config::SerialPort;
use lmr_link::LinkContext;
use lmr_types::clock::{Instant, earliest};
use lmr_types::journal::{Discard, Kind};
use lmr_types::pipe::{Endpoint, PipeEvent, PipeId};

use super::Line;
use super::host::{Deframer, HostFrame};
use super::record::Record;

/// How often the status is asked for, and a port that is missing is tried.
const POLL: Duration = Duration::from_secs(1);

/// An adapter that has let this many polls go by is gone.
const MISSED_POLLS: u8 = 3;

/// The adapter itself drops a frame that has stalled for this long.
const FRAME_TIMEOUT: Duration = Duration::from_millis(100);

pub struct Adapter {
    port: SerialPort,
    pipe: Option<PipeId>,
    is_open: bool,
    deframer: Deframer,
    stalled_at: Option<Instant>,
    next_poll: Instant,
    unanswered_polls: u8,
    /// `None` until the health is first known.
    health: Option<Result<(), String>>,
}

impl Adapter {
    pub(super) fn new(port: SerialPort) -> Self {
        let (pipe, is_open, deframer, stalled_at, next_poll, unanswered_polls, health) =
            Default::default();
        Self { port, pipe, is_open, deframer, stalled_at, next_poll, unanswered_polls, health }
    }

    fn set_health(&mut self, health: Result<(), String>, cx: &mut LinkContext) {
        if self.health.as_ref() != Some(&health) {
            match &health {
                Ok(()) => cx.record(Kind::LinkUp, "the station link is up"),
                Err(why) => cx.record(Kind::LinkDown, why).alarm(true),
            };
            self.health = Some(health);
        }
    }

    fn lose_port(&mut self, why: String, cx: &mut LinkContext) {
        (self.pipe, self.is_open, self.stalled_at, self.unanswered_polls, self.deframer) =
            Default::default();
        self.next_poll = cx.now + POLL;
        self.set_health(Err(why), cx);
    }

    fn poll_status(&mut self, cx: &mut LinkContext) {
        self.next_poll = cx.now + POLL;
        match self.pipe {
            None => self.pipe = Some(cx.open_pipe(Endpoint::Serial(self.port.clone()))),
            // A USB adapter that has reset may answer again only on a port that is opened anew.
            Some(pipe) if self.unanswered_polls >= MISSED_POLLS => {
                cx.close_pipe(pipe);
                self.lose_port("the adapter does not answer".to_owned(), cx);
            }
            Some(pipe) if self.is_open => {
                self.unanswered_polls += 1;
                cx.write(pipe, HostFrame::StatusRequest.to_bytes());
            }
            Some(_) => {}
        }
    }

    fn read_frames(&mut self, cx: &mut LinkContext) -> Vec<Record> {
        let mut records = Vec::new();
        while let Some(frame) = self.deframer.pop() {
            match frame {
                HostFrame::Record(record) => {
                    // Only a station whose link is up sends records.
                    self.set_health(Ok(()), cx);
                    records.push(record);
                }
                HostFrame::Status { station_link_up: true } => self.set_health(Ok(()), cx),
                HostFrame::Status { station_link_up: false } => {
                    self.set_health(Err("the adapter has no link to the station".to_owned()), cx);
                }
                HostFrame::Refusal { command, reason } => {
                    cx.discard(
                        Discard::NotSent,
                        format_args!(
                            "the adapter refused command {command:#04x} for reason {reason}"
                        ),
                    );
                }
                // Our own, come back through a looped cable.
                HostFrame::StatusRequest => continue,
            }
            self.unanswered_polls = 0;
        }
        if let noise @ 1.. = self.deframer.take_noise() {
            cx.discard(
                Discard::MalformedData,
                format_args!("{noise} bytes on the serial port were in no frame"),
            );
        }
        self.stalled_at = self.deframer.is_in_mid_frame().then(|| cx.now + FRAME_TIMEOUT);
        records
    }
}

impl Line for Adapter {
    fn fault(&self) -> Option<&str> {
        match &self.health {
            Some(Err(why)) => Some(why),
            _ => (!self.is_open).then_some("the serial port is not open yet"),
        }
    }

    fn send(&mut self, record: Record, cx: &mut LinkContext) {
        if let Some(pipe) = self.pipe.filter(|_| self.is_open) {
            cx.write(pipe, HostFrame::Record(record).to_bytes());
        }
    }

    fn handle_pipe(&mut self, pipe: PipeId, event: PipeEvent, cx: &mut LinkContext) -> Vec<Record> {
        match event {
            _ if self.pipe != Some(pipe) => {}
            PipeEvent::Data(bytes) => {
                self.deframer.push(&bytes);
                return self.read_frames(cx);
            }
            PipeEvent::Closed(why) => self.lose_port(why, cx),
            PipeEvent::Opened | PipeEvent::Accepted(_) => {
                self.is_open = true;
                self.poll_status(cx);
            }
        }
        Vec::new()
    }

    fn handle_timeout(&mut self, cx: &mut LinkContext) -> Vec<Record> {
        if self.next_poll <= cx.now {
            self.poll_status(cx);
        }
        let mut records = Vec::new();
        while self.stalled_at.is_some_and(|at| at <= cx.now) && self.deframer.is_in_mid_frame() {
            let stalled_at = self.stalled_at;
            self.deframer.skip();
            records.extend(self.read_frames(cx));
            self.stalled_at = self.stalled_at.and(stalled_at);
        }
        records
    }

    fn next_deadline(&self) -> Option<Instant> {
        earliest([Some(self.next_poll), self.stalled_at])
    }
}
