//! An operator's commands about a call's floor, and why one may be refused.

use std::fmt;

use gateway_config::TalkerLimit;
use lmr_types::call::{CallId, TalkId};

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
