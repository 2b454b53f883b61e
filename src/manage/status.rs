//! The state of a running gateway, as the API gives it.

use jiff::Timestamp;
use lmr_types::journal::Kind;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::parties::PartyStatus;
use super::talkers::FloorStatus;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Status {
    pub(crate) name: String,
    pub(crate) version: String,
    #[schema(value_type = String, format = DateTime)]
    pub(crate) started: Timestamp,
    /// The gateway's own clock, against which to read the other times.
    #[schema(value_type = String, format = DateTime)]
    pub(crate) time: Timestamp,
    pub(crate) groups: usize,
    pub(crate) links: Vec<LinkStatus>,
    /// Those on the air, the most urgent first.
    pub(crate) calls: Vec<CallStatus>,
    /// Those that wait, in the order in which they will resume.
    pub(crate) queue: Vec<CallStatus>,
    /// Those that still hold or have not been acknowledged, the newest first.
    pub(crate) alarms: Vec<Alarm>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct LinkStatus {
    pub(crate) name: String,
    #[serde(rename = "type")]
    pub(crate) kind: String,
    pub(crate) state: LinkState,
    #[schema(value_type = String, format = DateTime)]
    pub(crate) since: Timestamp,
    pub(crate) reason: String,
    /// Calls that it can carry at once; none if there is no limit.
    pub(crate) channels: Option<usize>,
    pub(crate) channels_in_use: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub(crate) enum LinkState {
    /// Nothing has been heard of the peer yet.
    Unknown,
    Up,
    Down,
    OutOfService,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct CallStatus {
    pub(crate) call: u64,
    pub(crate) group: String,
    pub(crate) call_type: String,
    /// 0 is an emergency.
    pub(crate) priority: u8,
    #[schema(value_type = String, format = DateTime)]
    pub(crate) started: Timestamp,
    /// The link that it came in on.
    pub(crate) from: String,
    pub(crate) caller: Option<String>,
    /// Whoever has had the floor longest; "unknown" if they have not been named.
    pub(crate) talker: Option<String>,
    /// How many wait for the floor.
    pub(crate) waiting: usize,
    #[serde(flatten)]
    pub(crate) floor: FloorStatus,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub(crate) queued: Option<Timestamp>,
    pub(crate) legs: Vec<LegStatus>,
    /// Those who were called one by one: everybody in a private call, and a group call's guests.
    pub(crate) parties: Vec<PartyStatus>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct LegStatus {
    pub(crate) link: String,
    pub(crate) has_channel: bool,
    /// The far ends that can hear.
    pub(crate) listeners: usize,
    /// What last kept it from carrying the call.
    pub(crate) trouble: Option<String>,
}

/// Every raising of one kind of alarm on one link and group.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Alarm {
    pub(crate) id: u64,
    #[schema(value_type = String, example = "link_down")]
    pub(crate) event: Kind,
    pub(crate) link: Option<String>,
    pub(crate) group: Option<String>,
    /// Of the latest raising.
    pub(crate) reason: String,
    #[schema(value_type = String, format = DateTime)]
    pub(crate) first: Timestamp,
    #[schema(value_type = String, format = DateTime)]
    pub(crate) last: Timestamp,
    pub(crate) count: u64,
    /// Its cause still holds, as when a link is still down.
    pub(crate) active: bool,
    pub(crate) acknowledged: bool,
}
