//! One open WebSocket connection, and the pings that show it to be alive.

use std::time::Duration;

use lmr_link::LinkContext;
use lmr_types::clock::Instant;
use lmr_types::journal::Discard;
use lmr_types::pipe::PipeId;
use lmr_wire::brew::frames::{self, Deframer, Opcode};
use lmr_wire::brew::message::Message;

const PING: Duration = Duration::from_secs(5);

/// Three pings.
const SILENCE: Duration = Duration::from_secs(15);

const GOING_AWAY: u16 = 1001;

pub(super) struct Socket {
    pipe: PipeId,
    is_client: bool,
    deframer: Deframer,
    heard: Instant,
    next_ping: Instant,
}

impl Socket {
    pub(super) fn new(pipe: PipeId, is_client: bool, now: Instant) -> Self {
        Self { pipe, is_client, deframer: Deframer::default(), heard: now, next_ping: now + PING }
    }

    fn write(&self, opcode: Opcode, payload: &[u8], cx: &mut LinkContext) {
        let mask = self.is_client.then(|| cx.resources.rng.u32(..).to_be_bytes());
        cx.write(self.pipe, frames::encode(opcode, payload, mask));
    }

    pub(super) fn send(&self, message: &Message, cx: &mut LinkContext) {
        self.write(Opcode::Binary, &message.to_bytes(), cx);
    }

    pub(super) fn push(&mut self, bytes: &[u8], now: Instant) {
        self.heard = now;
        self.deframer.push(bytes);
    }

    /// The next message. An error says why the connection is over.
    pub(super) fn pop(&mut self, cx: &mut LinkContext) -> Result<Option<Message>, String> {
        while let Some(frame) = self.deframer.pop().map_err(|error| error.to_string())? {
            match frame.opcode {
                Opcode::Binary => match Message::parse(&frame.payload) {
                    Ok(message) => return Ok(Some(message)),
                    Err(error) => cx.discard(Discard::MalformedData, error),
                },
                Opcode::Ping => self.write(Opcode::Pong, &frame.payload, cx),
                Opcode::Close => return Err("the far end closed it".to_owned()),
                Opcode::Text | Opcode::Pong | Opcode::Continuation => {}
            }
        }
        Ok(None)
    }

    pub(super) fn handle_timeout(&mut self, cx: &mut LinkContext) -> Result<(), String> {
        if cx.now >= self.heard + SILENCE {
            return Err(format!("nothing has come for {} s", SILENCE.as_secs()));
        }
        if cx.now >= self.next_ping {
            self.next_ping = cx.now + PING;
            self.write(Opcode::Ping, &[], cx);
        }
        Ok(())
    }

    pub(super) fn next_deadline(&self) -> Instant {
        self.next_ping.min(self.heard + SILENCE)
    }

    pub(super) fn close(self, cx: &mut LinkContext) {
        self.write(Opcode::Close, &GOING_AWAY.to_be_bytes(), cx);
        cx.close_pipe(self.pipe);
    }
}
