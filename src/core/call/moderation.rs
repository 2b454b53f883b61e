//! What an operator can see of a call's floor, and do to it.

use std::fmt;

use gateway_config::{LinkId, TalkerLimit};
use lmr_types::call::{CallId, TalkId};
use lmr_types::clock::Instant;
use lmr_types::identity::Talker;

use super::{CallControl, Outbox};

/// The number by which an operator refers to a talk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TalkNumber(pub u64);

impl From<TalkId> for TalkNumber {
    /// All links draw their serial numbers from one counter.
    fn from(talk: TalkId) -> Self {
        Self(talk.serial)
    }
}

impl fmt::Display for TalkNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

pub struct FloorView {
    /// `None` while the group's home gives out the floor.
    pub limit: Option<TalkerLimit>,
    pub talkers: Vec<TalkView>,
    /// The head of the queue comes first.
    pub requests: Vec<TalkView>,
}

pub struct TalkView {
    pub number: TalkNumber,
    pub link: LinkId,
    pub talker: Option<Talker>,
    pub emergency: bool,
    pub is_selected: bool,
    pub priority: u8,
    pub asked: Instant,
}

#[derive(Clone, Copy, Debug)]
pub enum FloorOrder {
    Limit(TalkerLimit),
    /// Gives the floor to somebody who waits for it.
    Select(TalkNumber),
    /// Revokes the floor, or removes a request from the queue.
    Remove(TalkNumber),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FloorRefusal {
    #[error("there is no running or queued call {}", .0.0)]
    NoCall(CallId),
    #[error("the call has no talker or request {0}")]
    NoTalk(TalkNumber),
    #[error("that talker has the floor already")]
    HasFloor,
    #[error("the group's home gives out the floor")]
    HomeDecides,
    #[error("the call is not running")]
    NotRunning,
    #[error("that would cut off an emergency talker, or keep a link from hearing one")]
    Emergency,
}

impl CallControl {
    pub fn moderate(
        &mut self,
        now: Instant,
        id: CallId,
        order: FloorOrder,
        out: &mut Outbox,
    ) -> Result<(), FloorRefusal> {
        let mut outcome = Err(FloorRefusal::NoCall(id));
        self.with_calls(now, out, |call, cx| {
            if call.id == id {
                outcome = call.moderate(order, cx);
            }
        });
        outcome
    }
}
