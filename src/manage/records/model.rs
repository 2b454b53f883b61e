//! The records as the API gives them.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::event::Event;

/// One call. A name is empty if the event that gave it had to be dropped.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct CallRecord {
    pub call: u64,
    pub group: String,
    /// The highest type that it had.
    pub call_type: String,
    pub emergency: bool,
    /// The link that it came in on.
    pub from: String,
    pub caller: Option<String>,
    #[schema(value_type = String, format = DateTime)]
    pub started: Timestamp,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub ended: Option<Timestamp>,
    pub end_reason: Option<String>,
    /// Whether every leg carried all that it should have; none while the call runs, or if it was
    /// interrupted.
    pub delivered: Option<bool>,
    /// Whether there is speech to play.
    pub recorded: bool,
    pub waits: Vec<Wait>,
}

/// A time off the air because of another call.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Wait {
    /// It was running and was stopped, rather than kept from starting.
    pub stopped: bool,
    /// The group of the other call.
    pub rival: String,
    #[schema(value_type = String, format = DateTime)]
    pub started: Timestamp,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub ended: Option<Timestamp>,
    pub reason: String,
}

/// A call with all that is known of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct CallDetail {
    #[serde(flatten)]
    pub record: CallRecord,
    pub spurts: Vec<Spurt>,
    pub legs: Vec<LegRecord>,
    /// The oldest first.
    pub events: Vec<StoredEvent>,
    /// There are more spurts, waits or events than one answer holds. `/log` pages through them.
    pub truncated: bool,
}

/// One press of a talk button.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Spurt {
    /// Its number in the call, from 1.
    pub spurt: u64,
    pub link: String,
    pub talker: Option<String>,
    /// When it was first queued, denied or granted.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub requested: Option<Timestamp>,
    /// When it was granted the floor; none if it never was.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub started: Option<Timestamp>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub ended: Option<Timestamp>,
    pub end_reason: Option<String>,
    /// Frames that came in, once it has ended.
    pub frames: Option<u64>,
    /// Those of them that came while it did not have the floor.
    pub unheard: Option<u64>,
    /// How much of it there is to play.
    pub recorded_ms: u64,
}

/// What a call did on one link. All but the set-up time is known when the call ends.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct LegRecord {
    pub link: String,
    /// The longest of its set-ups; none if it never came up.
    pub setup_ms: Option<f64>,
    /// Frames that went out.
    pub frames: Option<u64>,
    /// Frames that should have and did not.
    pub dropped: Option<u64>,
    /// The longest that speech was held for it.
    pub delay_ms: Option<f64>,
    pub delivered: Option<bool>,
    pub outcome: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct StoredEvent {
    /// A later event has a greater one.
    pub id: u64,
    #[serde(flatten)]
    pub event: Event,
}
