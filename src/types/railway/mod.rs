//! The reports and notices between the links and the railway services.

mod position;
pub mod restriction;

use std::fmt::{self, Display};

use gateway_config::{Alias, AliasAction, GroupId, LinkId};
use serde::{Deserialize, Serialize};

pub use self::position::{Fix, METRES_PER_DEGREE, Place};
use crate::failure::DeliveryError;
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

/// Identifies a user who is known to the railway services.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PersonId(pub u32);

/// Why something was not done.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// The request names something that does not exist.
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
    /// A user has raised an emergency. `group` carries its voice, if that group is configured here.
    Alert { who: Option<Identity>, group: Option<GroupId> },
    /// A request to end the alert on `group` or, without a group, the alert that `who` raised.
    /// `is_authorised` is set if the group's home system has approved it.
    EndAlert { who: Option<Identity>, group: Option<GroupId>, is_authorised: bool },
    /// What became of a [`Notice::Alert`] that the link took. A link that cannot know says nothing.
    AlertDelivery { receipt: Receipt, outcome: Result<(), DeliveryError> },
}

/// Identifies the delivery of one alert to one person.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Receipt {
    pub alert: AlertId,
    pub person: PersonId,
}

/// A link on which a user can be reached.
#[derive(Clone, Debug, PartialEq)]
pub struct Device {
    pub link: LinkId,
    /// With the identity that they have on that link.
    pub user: Talker,
}

/// A notification for one user. A link that can send only text sends `text`.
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
    /// The user has been removed from the alert, and from its group and call.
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
