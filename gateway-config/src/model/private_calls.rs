//! `[private_calls]` and `[[auto_answer]]`

use std::time::Duration;

use crate::{CallTypeId, Config, Group, GroupId, LinkKind, Selector};

/// Settings of private calls.
#[derive(Clone, Debug, PartialEq)]
pub struct PrivateCalls {
    /// How long one device rings before the next is tried.
    pub ring_time: Duration,
    /// The same for a device that is to answer by itself, unless it is the last.
    pub auto_answer_time: Duration,
    /// Any one of them has a call answered automatically.
    pub auto_answer: Vec<AutoAnswer>,
    /// What [`Config::group`] gives for every [line](GroupId::line).
    pub(crate) line: Group,
}

/// Calls that the callee's device answers by itself. An empty list matches anything.
#[derive(Clone, Debug, PartialEq)]
pub struct AutoAnswer {
    /// Callers.
    pub from: Vec<Selector>,
    /// Callees.
    pub to: Vec<Selector>,
    /// The types of call.
    pub call_types: Vec<CallTypeId>,
}

impl Config {
    /// What stands for the name of a group where a call has none.
    pub const PRIVATE: &str = "(private)";
}

impl GroupId {
    const PRIVATE_CALL_BIT: usize = 1 << (usize::BITS - 1);

    /// A *line* is the id of one private call leg, in the form of a group without legs. Lines are
    /// numbered on demand and not listed, so they never run out and a reload does not change them.
    pub fn line(number: u64) -> Self {
        Self(Self::PRIVATE_CALL_BIT | number as usize)
    }

    /// Whether it is a [line](Self::line), and so no position in [`Config::groups`].
    pub fn is_line(self) -> bool {
        self.0 & Self::PRIVATE_CALL_BIT != 0
    }
}

impl LinkKind {
    /// Whether one person can be called on it.
    pub fn rings_users(&self) -> bool {
        matches!(self, Self::Mcptt(_) | Self::Issi(_) | Self::Pei(_) | Self::SipAudio(_))
    }

    /// Whether its users' devices can be asked to place a call.
    pub fn takes_remote_requests(&self) -> bool {
        matches!(self, Self::Mcptt(_))
    }
}
