//! A call's talkers, as an operator sees and orders them.

use gateway_config::{Config, TalkerLimit};
use jiff::Timestamp;
use lmr_core::call::{CallView, FloorOrder, FloorRefusal, FloorView, TalkView};
use lmr_runtime::Host;
use lmr_types::call::CallId;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::control::{Control, Refusal};

/// Who has the floor of a call, and who wants it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct FloorStatus {
    /// How many may talk at once; none while the group's home decides that.
    pub talker_limit: Option<usize>,
    /// In the order in which they were granted.
    pub talkers: Vec<TalkStatus>,
    /// First in line first.
    pub requests: Vec<TalkStatus>,
}

/// One press of a talk button.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct TalkStatus {
    /// Stays the same from the request to the release.
    pub id: u64,
    pub talker: Option<String>,
    pub link: String,
    pub emergency: bool,
    /// An operator gave it the floor.
    pub selected: bool,
    /// The talker priority, as its own protocol gave it.
    pub priority: u8,
    #[schema(value_type = String, format = DateTime)]
    pub asked: Timestamp,
}

impl From<FloorRefusal> for Refusal {
    fn from(why: FloorRefusal) -> Self {
        match why {
            FloorRefusal::NoCall(_) | FloorRefusal::NoTalk(_) => Self::Unknown(why.to_string()),
            _ => Self::Conflict(why.to_string()),
        }
    }
}

fn find(calls: Vec<CallView>, id: CallId) -> Result<CallView, FloorRefusal> {
    calls.into_iter().find(|call| call.id == id).ok_or(FloorRefusal::NoCall(id))
}

/// An order in words, with the talker whom it is about.
fn account(order: FloorOrder, before: &FloorView) -> (String, Option<&TalkView>) {
    let (verb, number) = match order {
        FloorOrder::Limit(limit) => return (format!("set the limit on talkers to {limit}"), None),
        FloorOrder::Select(number) => ("selected", number),
        FloorOrder::Remove(number) => ("removed", number),
    };
    let talk = before.talkers.iter().chain(&before.requests).find(|talk| talk.number == number);
    (format!("{verb} talker {number}"), talk)
}

impl Control {
    pub(super) fn describe_floor(&self, floor: &FloorView, config: &Config) -> FloorStatus {
        let describe = |talk: &TalkView| TalkStatus {
            id: talk.number.0,
            talker: talk.talker.as_ref().map(ToString::to_string),
            link: config.link(talk.link).name.clone(),
            emergency: talk.emergency,
            selected: talk.is_selected,
            priority: talk.priority,
            asked: self.event_bus.time_of(talk.asked),
        };
        FloorStatus {
            talker_limit: floor.limit.map(TalkerLimit::get),
            talkers: floor.talkers.iter().map(describe).collect(),
            requests: floor.requests.iter().map(describe).collect(),
        }
    }

    pub(super) async fn talkers(&self, id: CallId) -> Result<FloorStatus, Refusal> {
        let look = move |Host { gateway, .. }: &mut Host<_>, _| {
            (gateway.config().clone(), find(gateway.core.calls(), id))
        };
        let (config, call) = self.ask(look).await?;
        Ok(self.describe_floor(&call?.floor, &config))
    }

    /// Returns the floor as the order has left it.
    pub(super) async fn moderate(
        &self,
        id: CallId,
        order: FloorOrder,
        operator: &str,
    ) -> Result<FloorStatus, Refusal> {
        let obeyed = self.ask(move |Host { gateway, .. }, now| {
            let before = find(gateway.core.calls(), id)?;
            gateway.moderate(now, id, order)?;
            let after = find(gateway.core.calls(), id).ok();
            Ok::<_, FloorRefusal>((gateway.config().clone(), before, after))
        });
        let (config, before, after) = obeyed.await??;
        let (what, talk) = account(order, &before.floor);
        self.note(operator, what, |event| {
            (event.call, event.group) = (Some(id.0), Some(config.group(before.group).name.clone()));
            event.link = talk.map(|talk| config.link(talk.link).name.clone());
            event.talker = talk.and_then(|talk| talk.talker.as_ref()).map(ToString::to_string);
        });
        Ok(after.map(|call| self.describe_floor(&call.floor, &config)).unwrap_or_default())
    }
}
