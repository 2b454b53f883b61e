//! What signalling has said about a stream, looked up again only when SDP has changed.

use super::Key;
use super::encoding::CodecChoice;
use super::format::Label;
use crate::inspect::Time;
use crate::inspect::calls::Calls;
use crate::inspect::endpoints::Endpoints;
use crate::inspect::findings::{CallId, Protocol, Text};
use crate::inspect::spurts::Context;
use crate::inspect::turns::Turns;

pub(super) struct Setting {
    key: Key,
    /// Of the endpoints that it was read from.
    pub(super) edition: u64,
    pub(super) call: Option<CallId>,
    pub(super) is_srtp: bool,
    sender: Option<Text>,
    /// Whether MCPTT's floor control may say who is talking.
    has_turns: bool,
    is_protected: bool,
    /// The payload types that have been looked up.
    labels: Vec<Label>,
}

impl Setting {
    pub(super) fn of(key: Key, endpoints: &Endpoints, calls: &Calls) -> Self {
        let call = endpoints.call_between(key.ends, calls);
        let end = |address| endpoints.get(address).filter(|end| Some(end.call) == call);
        let (src, dst) = (end(key.ends.0), end(key.ends.1));
        let protocol = call.and_then(|id| calls.get(id)).map(|call| call.protocol);
        Self {
            key,
            edition: endpoints.edition(),
            call,
            is_srtp: dst.or(src).is_some_and(|end| end.is_srtp),
            sender: src.filter(|end| end.speaks_for_itself).map(|end| end.party.clone()),
            has_turns: protocol != Some(Protocol::Issi),
            is_protected: call.is_some_and(|id| calls.is_protected(id)),
            labels: Vec::new(),
        }
    }

    pub(super) fn label(&mut self, number: u8, sdp: &Endpoints, flags: &[CodecChoice]) -> Label {
        self.labels.iter().find(|label| label.number == number).cloned().unwrap_or_else(|| {
            let label = Label::look_up(number, self.key.ends, sdp, flags);
            self.labels.push(label.clone());
            label
        })
    }

    pub(super) fn context(&self, now: Time, turns: &Turns) -> Context {
        let Key { ends, ssrc } = self.key;
        Context {
            call: self.call,
            sender: self.sender.clone(),
            turn: self.has_turns.then(|| turns.of(now, ends, self.call, ssrc)).flatten().cloned(),
            is_protected: self.is_protected,
        }
    }
}
