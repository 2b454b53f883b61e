//! The events and commands between the links and call control.
//!
//! A group has at most one *call*. The call has a *leg* on each of the group's links, and a leg has
//! any number of *parties*, such as an MCPTT dialog or a peer RF subsystem. A *talk* is one PTT
//! press, from the floor request to the release. A *spurt* is the speech sent while it holds the
//! floor.

mod line;
mod reception;

use std::fmt;
use std::time::Duration;

use codecs::Frame;
use gateway_config::{CallTypeId, LinkId};

pub use self::line::*;
pub use self::reception::{Gate, Reception};
use crate::failure::{DeliveryError, LegFailure};
use crate::identity::Talker;

/// Counts calls from the start of the gateway, so a greater one is newer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CallId(pub u64);

/// One far end of a leg. Its link makes up the serial number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PartyId {
    pub link: LinkId,
    pub serial: u64,
}

/// One press of a talk button.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TalkId {
    pub party: PartyId,
    pub serial: u64,
}

/// One unbroken turn at the floor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SpurtId {
    pub call: CallId,
    pub serial: u64,
}

/// One frame of a call that is recorded, whether or not anybody heard it.
#[derive(Clone, Debug)]
pub struct Speech {
    pub call: CallId,
    pub talk: TalkId,
    pub emergency: bool,
    /// `None` stands for one that was lost.
    pub frame: Option<Frame>,
}

/// What a link tells the core about one group.
#[derive(Clone, Debug)]
pub enum Event {
    /// A party wants a call, or to join the one there is. The core answers with
    /// [`Command::Admit`], [`Command::Wait`] or [`Command::Release`].
    Offered(Offer),
    /// The link is calling a party.
    Inviting {
        party: PartyId,
        who: Option<Talker>,
    },
    /// [`Command::Connect`] found nobody to call.
    Unreachable {
        why: LegFailure,
    },
    /// The party can hear from now on, in this way; `None` when it no longer can.
    Listening {
        party: PartyId,
        reception: Option<Reception>,
    },
    /// The party is gone, and its talks with it.
    Left {
        party: PartyId,
        how: Departure,
    },
    /// Signalling says that the call is of this type, at least.
    Upgraded {
        signalled_type: CallTypeId,
    },
    /// Signalling cancels a call type that it had set.
    Cancelled {
        by: Option<PartyId>,
        signalled_type: CallTypeId,
    },
    /// Answered at once with [`Command::Floor`]. Sent again, it updates the talker and the rank.
    FloorRequested(FloorRequest),
    /// The next frame in order; `None` stands for one that was lost.
    Voice {
        talk: TalkId,
        frame: Option<Frame>,
    },
    TalkEnded {
        talk: TalkId,
    },
    /// The answer of the group's home to the floor request that [`Playback::Start`] made.
    HomeAnswered {
        party: PartyId,
        spurt: SpurtId,
        floor_response: FloorResponse,
    },
    /// The party can take this spurt's voice from now on, or cannot. From a home, an open gate is
    /// a grant.
    Gated {
        party: PartyId,
        spurt: SpurtId,
        gate: Gate,
    },
    /// A status or a text for the group. It needs no call.
    ShortMessage(ShortMessage),
    /// The alert that had this group from the pool has ended.
    Dissolved,
    /// Only on a line.
    Line(LineEvent),
}

/// What the core tells a link about one group.
#[derive(Clone, Debug)]
pub enum Command {
    /// Accept the party's offer.
    Admit {
        party: PartyId,
        call: CallInfo,
    },
    /// Tell the party that the call is queued. [`Command::Admit`] follows when it runs.
    Wait {
        party: PartyId,
        call: CallInfo,
    },
    /// Call the group's members who are not yet in the call.
    Connect(CallInfo),
    /// The call was stopped and queued: free the radio channel.
    Suspend,
    /// The call's type changed.
    CallTypeChanged(CallInfo),
    /// The call is over on this leg: refuse what is unanswered and hang up on the rest.
    Release(ReleaseCause),
    /// Only on a line.
    Line(LineCommand),
    Floor {
        talk: TalkId,
        floor_response: FloorResponse,
    },
    /// Several may hold the floor at once from now on, or only one again. A call starts with one.
    ShareFloor {
        party: PartyId,
        shared: bool,
    },
    Play {
        party: PartyId,
        playback: Playback,
    },
}

/// A party's request to start or join a call.
#[derive(Clone, Debug)]
pub struct Offer {
    pub party: PartyId,
    pub caller: Option<Talker>,
    /// The call type that its signalling claims.
    pub signalled_type: Option<CallTypeId>,
    /// The party is a radio system, whose users keep their call even if no other party is in it.
    pub is_system: bool,
    /// The party gives out the floor in its session, whatever the group's `home` says.
    pub is_home: bool,
    /// Nobody is to talk until every leg is up, or this time has passed.
    pub confirm_within: Option<Duration>,
}

/// What a link needs in order to signal a call.
#[derive(Clone, Debug)]
pub struct CallInfo {
    pub call_type: CallTypeId,
    pub caller: Option<Talker>,
    /// Somebody has the floor or wants it.
    pub has_talker: bool,
}

/// A request for the floor.
#[derive(Clone, Debug, PartialEq)]
pub struct FloorRequest {
    pub talk: TalkId,
    pub talker: Option<Talker>,
    /// The call type that the request signals. An emergency here makes an emergency talker.
    pub signalled_type: Option<CallTypeId>,
    pub priority: TalkerPriority,
    pub patience: QueueingCapability,
    pub duplex: Duplex,
}

/// Whether a talker's party carries other voices while that talker is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Duplex {
    /// Like a radio channel: it hears nothing, and brings no second talker.
    Half,
    /// From the group's home this says that its floor is shared.
    Full,
}

/// What a talker does when the floor is not available.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueueingCapability {
    /// Cannot be queued.
    None,
    /// Waits for a grant, but gives up when revoked.
    Queues,
    /// Stays keyed whatever it is told, like a radio, and is heard again when its turn comes.
    StaysKeyed,
    /// Stays keyed and is already talking, so any speech before the grant is lost.
    OnAir,
}

/// A talker's priority as its own protocol gave it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TalkerPriority {
    /// The most urgent call type whose talker priority it reaches; `None` for a normal priority.
    pub band: Option<CallTypeId>,
    /// Orders talkers within a band, but only those whose numbers are on the same scale.
    pub level: u8,
    pub scale: Scale,
}

impl TalkerPriority {
    /// The priority of the gateway's announcements, which every talker outranks.
    pub const ANNOUNCEMENT: Self = Self { band: None, level: 0, scale: Scale("announcement") };
}

/// Names a protocol's range of talker priorities.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scale(pub &'static str);

/// An answer about the floor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FloorResponse {
    Granted,
    /// The group's home has been asked.
    Pending,
    /// The position counts from 1, and is unknown when the queue is the home's.
    Queued {
        position: Option<u8>,
    },
    Denied(Denial),
    Revoked(Revocation),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Denial {
    #[error("someone else has the floor")]
    Busy,
    #[error("the call is not running")]
    NoResources,
    #[error("the floor queue is full")]
    QueueFull,
    #[error("a restriction bars this talker")]
    Barred,
    #[error("the group's home refused or did not answer")]
    ByHome,
    #[error("the call's initiator talks first")]
    Reserved,
    #[error("an operator removed the request")]
    ByOperator,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Revocation {
    #[error("a talker of higher priority took the floor")]
    Outranked,
    #[error("the call was stopped")]
    CallStopped,
    #[error("nothing more came from the talker")]
    Silent,
    #[error("the group's home took the floor back")]
    ByHome,
    #[error("an operator gave the floor to another")]
    Deselected,
    #[error("the talker paused while there were more than the limit")]
    OverLimit,
    /// A talker who stays keyed is not heard again until they press anew.
    #[error("an operator removed the talker")]
    ByOperator,
}

/// A talk spurt as it is played to one party: `Start`, any number of `Update` and `Voice`, then
/// `End`.
#[derive(Clone, Debug)]
pub enum Playback {
    /// To the group's home this is a request for the floor, and voice waits for its grant.
    Start(SpurtInfo),
    /// The talker became known or more urgent, or others joined in or stopped.
    Update(SpurtInfo),
    /// In the party's own codec; `None` stands for a frame that was lost on its way to us.
    Voice(Option<Frame>),
    End,
}

/// What listeners are told about a spurt.
#[derive(Clone, Debug, PartialEq)]
pub struct SpurtInfo {
    pub id: SpurtId,
    pub talker: Option<Talker>,
    /// Whether the talker, and not just the call, is in an emergency.
    pub emergency: bool,
    pub priority: TalkerPriority,
    /// The other talkers in what this listener hears.
    pub beside: Vec<Option<Talker>>,
}

/// Short data.
#[derive(Clone, Debug, PartialEq)]
pub struct ShortMessage {
    pub from: Option<Talker>,
    pub content: ShortMessageContent,
    /// Present if the sender's link is to be told its [`DeliveryStatus`].
    pub message_ref: Option<MessageRef>,
}

impl ShortMessage {
    /// A message whose delivery is not tracked.
    pub fn new(from: Option<Talker>, content: ShortMessageContent) -> Self {
        Self { from, content, message_ref: None }
    }

    /// A text of the gateway's own.
    pub fn text(text: impl Into<String>) -> Self {
        Self::new(None, ShortMessageContent::Text(text.into()))
    }

    pub fn came_from(&self, link: LinkId) -> bool {
        self.message_ref.is_some_and(|message_ref| message_ref.link == link)
    }
}

/// Identifies one short message. The link that it came from chooses the serial number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct MessageRef {
    pub link: LinkId,
    pub serial: u64,
}

/// The delivery status of a short message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DeliveryStatus {
    /// A link has taken it. `Delivered` or `Lost` may follow, or nothing.
    Sent,
    /// The addressee's device has confirmed it.
    Delivered,
    Barred(String),
    Lost(DeliveryError),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ShortMessageContent {
    /// A pre-coded status number.
    Status(u16),
    Text(String),
    /// Takes back the sender's [`Self::EMERGENCY`].
    AlertCancelled,
}

impl ShortMessageContent {
    /// What a radio's emergency button sends. Any other emergency alert travels as this, too.
    pub const EMERGENCY: Self = Self::Status(0);

    /// Whether it raises or cancels an alert, which nothing may bar.
    pub fn is_alert(&self) -> bool {
        matches!(*self, Self::EMERGENCY | Self::AlertCancelled)
    }
}

impl fmt::Display for ShortMessageContent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            &Self::EMERGENCY => f.write_str("an emergency alert"),
            Self::AlertCancelled => f.write_str("the end of an emergency alert"),
            Self::Status(number) => write!(f, "status {number}"),
            Self::Text(text) => write!(f, "text {text:?}"),
        }
    }
}

/// How a party left.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Departure {
    HungUp,
    /// The link dropped it, and the call is unaffected: the call was suspended, or another session
    /// replaced this one.
    Suspended,
    Failed(LegFailure),
}

/// Why a call was refused or ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReleaseCause {
    CallerLeft,
    HomeReleased,
    NoParticipants,
    Unreachable,
    Idle,
    Preempted,
    Blocked,
    QueueFull,
    QueueTimeout,
    Shutdown,
    Operator,
    Reconfigured,
    LinkWithdrawn,
    Barred,
    AlertEnded,
    UnknownCallee,
}

impl fmt::Display for ReleaseCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::CallerLeft => "the caller hung up",
            Self::HomeReleased => "the group's home released the call",
            Self::NoParticipants => "nobody is left to talk to",
            Self::Unreachable => "nobody could be reached",
            Self::Idle => "nobody talked for the hang time",
            Self::Preempted => "pre-empted by a call of higher priority",
            Self::Blocked => "a call that it cannot stop is in its way",
            Self::QueueFull => "the call queue is full",
            Self::QueueTimeout => "it waited longer than the queue allows",
            Self::Shutdown => "the gateway is shutting down",
            Self::Barred => "a restriction bars this caller",
            Self::AlertEnded => "its alert has ended",
            Self::UnknownCallee => "the callee is not known here",
            Self::Operator => "an operator ended it",
            Self::Reconfigured => "a reload changed its group",
            Self::LinkWithdrawn => "the gateway's link is stopping",
        })
    }
}
