//! The records as the API gives them.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::manage::event::Event;

/// One call. A name is empty if the event that gave it had to be dropped.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct CallRecord {
    pub(crate) call: u64,
    pub(crate) group: String,
    /// The highest type that it had.
    pub(crate) call_type: String,
    pub(crate) emergency: bool,
    /// The link that it came in on.
    pub(crate) from: String,
    pub(crate) caller: Option<String>,
    #[schema(value_type = String, format = DateTime)]
    pub(crate) started: Timestamp,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub(crate) ended: Option<Timestamp>,
    pub(crate) end_reason: Option<String>,
    /// Whether every leg carried all that it should have; none while the call runs, or if it was
    /// interrupted.
    pub(crate) delivered: Option<bool>,
    /// Whether there is speech to play.
    pub(crate) recorded: bool,
    pub(crate) waits: Vec<Wait>,
}

/// A time off the air because of another call.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Wait {
    /// It was running and was stopped, rather than kept from starting.
    pub(crate) stopped: bool,
    /// The group of the other call.
    pub(crate) rival: String,
    #[schema(value_type = String, format = DateTime)]
    pub(crate) started: Timestamp,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub(crate) ended: Option<Timestamp>,
    pub(crate) reason: String,
}

/// A call with all that is known of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct CallDetail {
    #[serde(flatten)]
    pub(crate) record: CallRecord,
    pub(crate) spurts: Vec<Spurt>,
    pub(crate) legs: Vec<LegRecord>,
    /// The oldest first.
    pub(crate) events: Vec<StoredEvent>,
    /// There are more spurts, waits or events than one answer holds. `/log` pages through them.
    pub(crate) truncated: bool,
}

/// One press of a talk button.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Spurt {
    /// Its number in the call, from 1.
    pub(crate) spurt: u64,
    pub(crate) link: String,
    pub(crate) talker: Option<String>,
    /// When it was first queued, denied or granted.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub(crate) requested: Option<Timestamp>,
    /// When it was granted the floor; none if it never was.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub(crate) started: Option<Timestamp>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub(crate) ended: Option<Timestamp>,
    pub(crate) end_reason: Option<String>,
    /// Frames that came in, once it has ended.
    pub(crate) frames: Option<u64>,
    /// Those of them that came while it did not have the floor.
    pub(crate) unheard: Option<u64>,
    /// How much of it there is to play.
    pub(crate) recorded_ms: u64,
}

/// What a call did on one link. All but the set-up time is known when the call ends.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct LegRecord {
    pub(crate) link: String,
    /// The longest of its set-ups; none if it never came up.
    pub(crate) setup_ms: Option<f64>,
    /// Frames that went out.
    pub(crate) frames: Option<u64>,
    /// Frames that should have and did not.
    pub(crate) dropped: Option<u64>,
    /// The longest that speech was held for it.
    pub(crate) delay_ms: Option<f64>,
    pub(crate) delivered: Option<bool>,
    pub(crate) outcome: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct StoredEvent {
    /// A later event has a greater one.
    pub(crate) id: u64,
    #[serde(flatten)]
    pub(crate) event: Event,
}
