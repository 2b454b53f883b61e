//! What an agent tells its link.

use std::fmt;

use super::{Message, Status};

/// A call, from its first INVITE to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SessionId(pub(super) u64);

/// A request that the link is to answer, or one that it sent outside a dialog.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RequestId(pub(super) u64);

/// A subscription, ours or a peer's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SubscriptionId(pub(super) u64);

/// Something that the link must know or answer.
#[derive(Debug)]
pub enum Event {
    /// A peer's first INVITE.
    Invited { session: SessionId, request: RequestId, message: Message },
    /// A re-INVITE, or an UPDATE or a PRACK with a body.
    Reinvited { session: SessionId, request: RequestId, message: Message },
    /// The ACK of our 2xx. It may carry the SDP answer.
    Acknowledged { session: SessionId, message: Message },
    /// A 101 to 199 to our first INVITE.
    Progress { session: SessionId, message: Message },
    /// A 2xx to our INVITE, re-INVITE or refreshing re-INVITE, already acknowledged. It has the
    /// peer's description even if that came in an earlier message.
    Answered { session: SessionId, message: Message },
    /// The link's re-INVITE was refused, and the session goes on as it was.
    ReinviteFailed { session: SessionId, status: Status, message: Message },
    /// The session is over, and the link did not end it.
    Ended { session: SessionId, cause: Ending },
    /// Any other request for the link to answer, with the subscription it refreshes, if any.
    Request { request: RequestId, message: Message, subscription: Option<SubscriptionId> },
    /// A request that the agent has turned down itself, for what it requires or carries.
    Refused { message: Message, status: Status, why: String },
    /// How a request that the link sent outside a dialog came out.
    Response { request: RequestId, outcome: Result<Message, Failure> },
    /// A NOTIFY, already answered.
    Notified { subscription: SubscriptionId, message: Message },
    /// The subscription was refused, timed out or was terminated, or our NOTIFY failed.
    SubscriptionEnded { subscription: SubscriptionId },
}

/// How far a session has got with the peer, whether or not the link has ended it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// The first INVITE has had no response at all, and so cannot be cancelled (9.1).
    Unanswered,
    /// It has had a provisional one, if only 100.
    Proceeding,
    /// It was accepted, and no BYE has been answered.
    Dialog,
}

/// What a dialog is used for (RFC 5057). Here a dialog has only ever one usage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Usage {
    Session(SessionId),
    Subscription(SubscriptionId),
}

impl Event {
    /// The usage that this is news of. A plain request needs its answer whatever became of that.
    pub(super) fn usage(&self) -> Option<Usage> {
        match *self {
            Self::Invited { session, .. }
            | Self::Reinvited { session, .. }
            | Self::Acknowledged { session, .. }
            | Self::Progress { session, .. }
            | Self::Answered { session, .. }
            | Self::ReinviteFailed { session, .. }
            | Self::Ended { session, .. } => Some(Usage::Session(session)),
            Self::Notified { subscription, .. } | Self::SubscriptionEnded { subscription } => {
                Some(Usage::Subscription(subscription))
            }
            Self::Request { .. } | Self::Refused { .. } | Self::Response { .. } => None,
        }
    }
}

/// Why a request got no final response.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    #[error("no answer in time")]
    Timeout,
    /// The connection failed, or there was no room for another transaction or dialog.
    #[error("peer unreachable")]
    Unreachable,
}

/// Why a session ended.
#[derive(Clone, Debug)]
pub enum Ending {
    Bye,
    Cancelled,
    /// The final response to our first INVITE.
    Rejected(Message),
    Failed(Failure),
    /// Our 2xx, or our reliable provisional, was never acknowledged.
    NoAck,
    /// The session timer ran out.
    Expired,
    /// The peer answered 481 in the dialog.
    Lost,
}

impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bye => f.write_str("ended by the peer"),
            Self::Cancelled => f.write_str("cancelled by the peer"),
            Self::Rejected(response) => match response.status() {
                Some(status) => write!(f, "rejected with {status}"),
                None => f.write_str("rejected"),
            },
            Self::Failed(failure) => failure.fmt(f),
            Self::NoAck => f.write_str("our answer was never acknowledged"),
            Self::Expired => f.write_str("session timer expired"),
            Self::Lost => f.write_str("the peer no longer knows the session"),
        }
    }
}
