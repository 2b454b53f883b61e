//! The serial port: keeps it open, and pairs each command with its answer.

use std::time::Duration;

use gateway_config::SerialPort;

use super::at::{Answer, At};
use super::parser::Parser;
use super::record::Record;
use crate::clock::Instant;
use crate::journal::Discard;
use crate::link::Io;
use crate::pipe::{Endpoint, PipeEvent, PipeId};

const REPLY: Duration = Duration::from_secs(2);
const REOPEN: Duration = Duration::from_secs(1);

pub(super) enum News {
    Record(Record),
    Answered {
        command: At,
        answer: Answer,
        echoed: bool,
    },
    /// The radio is out of reach, and whatever we knew of it is void.
    Lost(String),
}

struct Outstanding {
    command: At,
    until: Instant,
    echoed: bool,
}

enum State {
    Closed { until: Instant },
    Opening(PipeId),
    Open(PipeId),
}

pub(super) struct Port {
    settings: SerialPort,
    state: State,
    parser: Parser,
    outstanding: Option<Outstanding>,
    /// The last command got no answer.
    in_doubt: bool,
}

impl Port {
    pub(super) fn new(settings: SerialPort) -> Self {
        Self::closed(settings, Instant::ZERO)
    }

    fn closed(settings: SerialPort, until: Instant) -> Self {
        let (parser, outstanding, in_doubt) = Default::default();
        Self { settings, state: State::Closed { until }, parser, outstanding, in_doubt }
    }

    /// Whether a command may be sent. A radio takes one at a time.
    pub(super) fn is_free(&self) -> bool {
        matches!(self.state, State::Open(_)) && self.outstanding.is_none()
    }

    pub(super) fn send(&mut self, command: At, io: &mut Io) {
        if let State::Open(pipe) = self.state {
            io.write(pipe, command.to_bytes());
            self.outstanding = Some(Outstanding { command, until: io.now + REPLY, echoed: false });
        }
    }

    pub(super) fn handle_pipe(&mut self, pipe: PipeId, event: PipeEvent, io: &mut Io) -> Vec<News> {
        if !matches!(self.state, State::Opening(ours) | State::Open(ours) if ours == pipe) {
            return Vec::new();
        }
        match event {
            PipeEvent::Opened | PipeEvent::Accepted(_) => {
                self.state = State::Open(pipe);
                Vec::new()
            }
            PipeEvent::Data(bytes) => {
                self.parser.push(&bytes).into_iter().filter_map(|it| self.sort(it, io)).collect()
            }
            PipeEvent::Closed(why) => vec![self.lose(why, io)],
        }
    }

    fn sort(&mut self, record: Record, io: &mut Io) -> Option<News> {
        match record {
            Record::Ok => return self.finish(Answer::Ok),
            Record::Error(code) => return self.finish(Answer::Refused(code)),
            Record::Command(line) => {
                let outstanding = self.outstanding.as_mut()?;
                outstanding.echoed |= line == outstanding.command.to_string();
            }
            Record::Garbled(what) => {
                io.discard(Discard::MalformedData, format_args!("from the radio: {what}"));
            }
            record => return Some(News::Record(record)),
        }
        None
    }

    fn finish(&mut self, answer: Answer) -> Option<News> {
        let Outstanding { command, echoed, .. } = self.outstanding.take()?;
        self.in_doubt = answer == Answer::Silence;
        Some(News::Answered { command, answer, echoed })
    }

    fn lose(&mut self, why: String, io: &Io) -> News {
        *self = Self::closed(self.settings.clone(), io.now + REOPEN);
        News::Lost(why)
    }

    pub(super) fn handle_timeout(&mut self, io: &mut Io) -> Option<News> {
        self.next_deadline().filter(|&at| at <= io.now)?;
        match self.state {
            State::Closed { .. } => {
                self.state = State::Opening(io.open_pipe(Endpoint::Serial(self.settings.clone())));
                None
            }
            // One answer may fall to noise, and that must not cost a call. After the second the
            // port is opened anew, which a USB adapter that has reset may need.
            State::Open(pipe) if self.in_doubt => {
                io.close_pipe(pipe);
                Some(self.lose("the radio does not answer".to_owned(), io))
            }
            State::Open(_) | State::Opening(_) => self.finish(Answer::Silence),
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        match self.state {
            State::Closed { until } => Some(until),
            State::Opening(_) | State::Open(_) => self.outstanding.as_ref().map(|it| it.until),
        }
    }
}
