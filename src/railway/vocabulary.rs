//! The language in which links and the railway services talk.

use gateway_config::{Alias, AliasAction, GroupId, LinkId};

use super::people::PersonId;
use super::{AlertId, Fix};
use crate::identity::{Identity, Talker};

/// What a link tells the services.
#[derive(Clone, Debug)]
pub(crate) enum Report {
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
pub(crate) struct Receipt {
    pub(super) alert: AlertId,
    pub(super) person: PersonId,
}

/// One of somebody's ways of being reached.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Device {
    pub(crate) link: LinkId,
    /// With the identity that they have on that link.
    pub(crate) user: Talker,
}

/// Something for one person. A link that has only text sends `text`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Notice {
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
    pub(crate) fn text(&self) -> &str {
        let (Self::Alert { text, .. } | Self::Withdrawn { text, .. } | Self::Text(text)) = self;
        text
    }
}

/// What the services ask of the gateway.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Order {
    Notify(Device, Notice),
    /// This user's aliases have changed. Every link is told.
    Publish(Talker),
    /// Call an alert's group, as an emergency. The prompt yields to every talker. With `stays` the
    /// call is kept up after it, for people to talk.
    Call {
        group: GroupId,
        prompt: bool,
        stays: bool,
    },
    /// The alert on this group is over. So is its call, if the group was only lent to it.
    Dissolve {
        group: GroupId,
        was_lent: bool,
    },
}
