//! What an operator can see of a call.

use gateway_config::{CallTypeId, GroupId, LinkId, TalkerLimit};
use lmr_types::call::CallId;
use lmr_types::clock::Instant;
use lmr_types::identity::Talker;

use super::floor_order::TalkNumber;

/// A call at one moment.
pub struct CallView {
    pub id: CallId,
    pub group: GroupId,
    pub call_type: CallTypeId,
    pub started: Instant,
    pub from: LinkId,
    pub caller: Option<Talker>,
    /// Present while somebody has the floor, with their name if that is known.
    pub talker: Option<Option<Talker>>,
    pub waiting: usize,
    pub floor: FloorView,
    pub queued: Option<Instant>,
    pub legs: Vec<LegView>,
    /// Those who are on lines of their own: everybody, in a private call.
    pub invitees: Vec<InvitedUserView>,
}

pub struct InvitedUserView {
    pub who: Talker,
    pub link: LinkId,
    pub state: InvitedUserState,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum InvitedUserState {
    Waiting,
    Ringing,
    Present,
    /// With the reason.
    Gone(String),
}

pub struct LegView {
    pub link: LinkId,
    pub has_channel: bool,
    /// One, and on a radio system one more for each further conversation.
    pub channels: usize,
    pub listeners: usize,
    pub trouble: Option<String>,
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
