//! The language in which links and the railway services talk.

mod position;
pub mod restriction;

use std::fmt::{self, Display};

use gateway_config::{Alias, AliasAction, GroupId, LinkId};
use serde::{Deserialize, Serialize};

pub use self::position::{Fix, METRES_PER_DEGREE, Place};
use crate::identity::{Identity, Talker};

/// Counts on across restarts.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    utoipa::ToSchema,
)]
pub struct AlertId(pub u64);

impl Display for AlertId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Somebody whom the services have heard of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PersonId(pub u32);

/// Why something was not done.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// It names something that there is not.
    #[error("{0}")]
    Unknown(String),
    #[error("{0}")]
    Denied(String),
}

/// What a link tells the services.
#[derive(Clone, Debug)]
pub enum Report {
    /// `None` from a device that has no fix. One that comes with an alert is reported before it.
    Position { who: Identity, fix: Option<Fix> },
    /// The user's own system says that they hold an alias, or no longer do.
    Alias { who: Identity, alias: Alias, action: AliasAction },
    /// An emergency button, or its like. `group` is where its voice is, if that is one of ours.
    Alert { who: Option<Identity>, group: Option<GroupId> },
    /// A wish to end the alert on a group or, with none, the one that `who` raised.
    /// `is_authorised` if the system that is home to the group has decided it.
    EndAlert { who: Option<Identity>, group: Option<GroupId>, is_authorised: bool },
    /// What became of a [`Notice::Alert`] that the link took. A link that cannot know says nothing.
    Outcome { receipt: Receipt, outcome: Result<(), String> },
}

/// Stands for one alert to one person.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Receipt {
    pub alert: AlertId,
    pub person: PersonId,
}

/// One of somebody's ways of being reached.
#[derive(Clone, Debug, PartialEq)]
pub struct Device {
    pub link: LinkId,
    /// With the identity that they have on that link.
    pub user: Talker,
}

/// Something for one person. A link that has only text sends `text`.
#[derive(Clone, Debug, PartialEq)]
pub enum Notice {
    /// They are in an alert. Where the link can, they are made a member of its group and brought
    /// into its call, and may not leave. It may be repeated.
    Alert {
        receipt: Receipt,
        group: Option<GroupId>,
        initiator: Option<Talker>,
        text: String,
    },
    /// They are out of it, and out of its group and call.
    Withdrawn {
        group: Option<GroupId>,
        initiator: Option<Talker>,
        text: String,
    },
    Text(String),
}

impl Notice {
    pub fn text(&self) -> &str {
        let (Self::Alert { text, .. } | Self::Withdrawn { text, .. } | Self::Text(text)) = self;
        text
    }
}
