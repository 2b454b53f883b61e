//! The state of a running gateway, as the API gives it.

use jiff::Timestamp;
use lmr_types::journal::Kind;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::parties::PartyStatus;
use super::talkers::FloorStatus;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Status {
    pub name: String,
    pub version: String,
    #[schema(value_type = String, format = DateTime)]
    pub started: Timestamp,
    /// The gateway's own clock, against which to read the other times.
    #[schema(value_type = String, format = DateTime)]
    pub time: Timestamp,
    pub groups: usize,
    pub links: Vec<LinkStatus>,
    /// Those on the air, the most urgent first.
    pub calls: Vec<CallStatus>,
    /// Those that wait, in the order in which they will resume.
    pub queue: Vec<CallStatus>,
    /// Those that still hold or have not been acknowledged, the newest first.
    pub alarms: Vec<Alarm>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct LinkStatus {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: String,
    pub state: LinkState,
    #[schema(value_type = String, format = DateTime)]
    pub since: Timestamp,
    pub reason: String,
    /// Calls that it can carry at once; none if there is no limit.
    pub channels: Option<usize>,
    pub channels_in_use: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum LinkState {
    /// Nothing has been heard of the peer yet.
    Unknown,
    Up,
    Down,
    OutOfService,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct CallStatus {
    pub call: u64,
    pub group: String,
    pub call_type: String,
    /// 0 is an emergency.
    pub priority: u8,
    #[schema(value_type = String, format = DateTime)]
    pub started: Timestamp,
    /// The link that it came in on.
    pub from: String,
    pub caller: Option<String>,
    /// Whoever has had the floor longest; "unknown" if they have not been named.
    pub talker: Option<String>,
    /// How many wait for the floor.
    pub waiting: usize,
    #[serde(flatten)]
    pub floor: FloorStatus,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub queued: Option<Timestamp>,
    pub legs: Vec<LegStatus>,
    /// Those who were called one by one: everybody in a private call, and a group call's guests.
    pub parties: Vec<PartyStatus>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct LegStatus {
    pub link: String,
    pub has_channel: bool,
    /// The far ends that can hear.
    pub listeners: usize,
    /// What last kept it from carrying the call.
    pub trouble: Option<String>,
}

/// Every raising of one kind of alarm on one link and group.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Alarm {
    pub id: u64,
    #[schema(value_type = String, example = "link_down")]
    pub event: Kind,
    pub link: Option<String>,
    pub group: Option<String>,
    /// Of the latest raising.
    pub reason: String,
    #[schema(value_type = String, format = DateTime)]
    pub first: Timestamp,
    #[schema(value_type = String, format = DateTime)]
    pub last: Timestamp,
    pub count: u64,
    /// Its cause still holds, as when a link is still down.
    pub active: bool,
    pub acknowledged: bool,
}
