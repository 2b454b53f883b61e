//! The serial port: keeps it open, and pairs each command with its answer.
//!
//! A radio may take a message with `OK` and refuse it seconds later, in the same words with which it
//! refuses a command. Calls cannot wait that long for the port. So an error that could be either is
//! held until what follows shows whose it is.

use std::time::Duration;

use gateway_config::SerialPort;
use lmr_link::LinkContext;
use lmr_types::clock::Instant;
use lmr_types::journal::Discard;
use lmr_types::pipe::{Endpoint, PipeEvent, PipeId};

use super::at::{Answer, At};
use super::parser::Parser;
use super::record::{ErrorCode, Record, Sending};

const REPLY: Duration = Duration::from_secs(2);
const REOPEN: Duration = Duration::from_secs(1);

/// How long after its `OK` a message may be refused, unless the radio has reported on it.
const LATE_REFUSAL: Duration = Duration::from_secs(4);

/// An error after which the radio says nothing for this long was the command's answer.
const SECOND_ANSWER: Duration = Duration::from_millis(500);

pub(super) enum PortEvent {
    Record(Record),
    Answered {
        command: At,
        answer: Answer,
        echoed: bool,
    },
    /// Of a message that the radio had taken.
    MessageRefused(Option<ErrorCode>),
    /// An error that answers no command and can concern no message.
    Refused(Option<ErrorCode>),
    /// The radio is out of reach, and whatever we knew of it is void.
    Lost(String),
}

struct Outstanding {
    command: At,
    until: Instant,
    echoed: bool,
    held: Option<HeldError>,
}

/// It is either the command's answer or the refusal of a message.
#[derive(Clone, Copy)]
struct HeldError {
    code: Option<ErrorCode>,
    until: Instant,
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
    /// How many messages the radio has taken and not reported on, and until when that matters.
    unreported: (u8, Instant),
}

impl Port {
    pub(super) fn new(settings: SerialPort) -> Self {
        Self::closed(settings, Instant::ZERO)
    }

    fn closed(settings: SerialPort, until: Instant) -> Self {
        let (parser, outstanding, in_doubt, unreported) = Default::default();
        Self { settings, state: State::Closed { until }, parser, outstanding, in_doubt, unreported }
    }

    /// Whether a command may be sent. A radio takes one at a time.
    pub(super) fn is_free(&self) -> bool {
        matches!(self.state, State::Open(_)) && self.outstanding.is_none()
    }

    pub(super) fn send(&mut self, command: At, cx: &mut LinkContext) {
        if let State::Open(pipe) = self.state {
            cx.write(pipe, command.to_bytes());
            self.outstanding =
                Some(Outstanding { command, until: cx.now + REPLY, echoed: false, held: None });
        }
    }

    pub(super) fn handle_pipe(
        &mut self,
        pipe: PipeId,
        event: PipeEvent,
        cx: &mut LinkContext,
    ) -> Vec<PortEvent> {
        if !matches!(self.state, State::Opening(ours) | State::Open(ours) if ours == pipe) {
            return Vec::new();
        }
        match event {
            PipeEvent::Opened | PipeEvent::Accepted(_) => {
                self.state = State::Open(pipe);
                Vec::new()
            }
            PipeEvent::Data(bytes) => {
                let mut port_event = Vec::new();
                self.parser
                    .push(&bytes)
                    .into_iter()
                    .for_each(|it| self.sort(it, &mut port_event, cx));
                port_event
            }
            PipeEvent::Closed(why) => vec![self.lose(why, cx)],
        }
    }

    fn sort(&mut self, record: Record, port_event: &mut Vec<PortEvent>, cx: &mut LinkContext) {
        let unreported = if cx.now < self.unreported.1 { self.unreported.0 } else { 0 };
        match (record, &mut self.outstanding) {
            (Record::Error(code), None) if unreported > 0 => {
                port_event.push(PortEvent::MessageRefused(code))
            }
            (Record::Error(code), None) => port_event.push(PortEvent::Refused(code)),
            (Record::Error(code), Some(Outstanding { held: held @ None, .. }))
                if unreported > 0 =>
            {
                *held = Some(HeldError { code, until: cx.now + SECOND_ANSWER });
            }
            (record @ (Record::Ok | Record::Error(_)), Some(outstanding)) => {
                port_event.extend(outstanding.held.map(|it| PortEvent::MessageRefused(it.code)));
                if record == Record::Ok && matches!(outstanding.command, At::Send { .. }) {
                    self.unreported = (unreported.saturating_add(1), cx.now + LATE_REFUSAL);
                }
                port_event.extend(self.finish(match record {
                    Record::Error(code) => Answer::Refused(code),
                    _ => Answer::Ok,
                }));
            }
            (record @ Record::Sending { progress: Sending::Sent, .. }, _) => {
                self.unreported.0 = unreported.saturating_sub(1);
                port_event.push(PortEvent::Record(record));
                if unreported == 1 {
                    port_event.extend(self.refuse_with_held());
                }
            }
            // The error was most likely this message's, so the command gets all its time.
            (record @ Record::Sending { progress: Sending::Failed, .. }, outstanding) => {
                self.unreported.0 = unreported.saturating_sub(1);
                if let Some(Outstanding { until, held: Some(held), .. }) = outstanding {
                    held.until = held.until.max(*until);
                }
                port_event.push(PortEvent::Record(record));
            }
            (Record::Command(line), Some(outstanding)) => {
                outstanding.echoed |= line == outstanding.command.to_string();
            }
            (Record::Ok | Record::Command(_), None) => {}
            (Record::Garbled(what), _) => {
                cx.discard(Discard::MalformedData, format_args!("from the radio: {what}"));
            }
            (record, _) => port_event.push(PortEvent::Record(record)),
        }
    }

    fn held(&self) -> Option<HeldError> {
        self.outstanding.as_ref()?.held
    }

    fn refuse_with_held(&mut self) -> Option<PortEvent> {
        self.finish(Answer::Refused(self.held()?.code))
    }

    fn finish(&mut self, answer: Answer) -> Option<PortEvent> {
        let Outstanding { command, echoed, .. } = self.outstanding.take()?;
        self.in_doubt = answer == Answer::Silence;
        Some(PortEvent::Answered { command, answer, echoed })
    }

    fn lose(&mut self, why: String, cx: &LinkContext) -> PortEvent {
        *self = Self::closed(self.settings.clone(), cx.now + REOPEN);
        PortEvent::Lost(why)
    }

    pub(super) fn handle_timeout(&mut self, cx: &mut LinkContext) -> Option<PortEvent> {
        self.next_deadline().filter(|&at| at <= cx.now)?;
        match self.state {
            State::Open(_) if self.held().is_some() => self.refuse_with_held(),
            State::Closed { .. } => {
                self.state = State::Opening(cx.open_pipe(Endpoint::Serial(self.settings.clone())));
                None
            }
            // One answer may fall to noise, and that must not cost a call. After the second the
            // port is opened anew, which a USB adapter that has reset may need.
            State::Open(pipe) if self.in_doubt => {
                cx.close_pipe(pipe);
                Some(self.lose("the radio does not answer".to_owned(), cx))
            }
            State::Open(_) | State::Opening(_) => self.finish(Answer::Silence),
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        match self.state {
            State::Closed { until } => Some(until),
            State::Opening(_) | State::Open(_) => {
                self.outstanding.as_ref().map(|it| it.held.map_or(it.until, |held| held.until))
            }
        }
    }
}
