//! A record of the journal with names in place of ids, and the time of day: what the API streams and
//! the database keeps.

use gateway_config::Config;
use jiff::Timestamp;
use lmr_types::journal::{Kind, Record};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// One decision or observation. The fields are those of the log.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Event {
    #[schema(value_type = String, format = DateTime)]
    pub time: Timestamp,
    #[schema(value_type = String, example = "call_stopped")]
    pub event: Kind,
    /// Someone should look at this.
    pub alarm: bool,
    /// The call's number. It counts on from one start of the gateway to the next.
    pub call: Option<u64>,
    /// The number of a railway emergency alert.
    pub alert: Option<u64>,
    pub group: Option<String>,
    pub call_type: Option<String>,
    pub link: Option<String>,
    pub talker: Option<String>,
    /// Ties a grant to the end of its talk, within one call.
    #[serde(skip)]
    pub talk: Option<u64>,
    /// The group whose call was in the way.
    pub rival: Option<String>,
    /// A set-up time, a wait or a delay, as the event implies.
    pub ms: Option<f64>,
    pub frames: Option<u64>,
    pub dropped: Option<u64>,
    pub delivered: Option<bool>,
    /// Who gave the order, if it was an operator's.
    pub operator: Option<String>,
    pub reason: String,
}

impl Event {
    /// Something that has just happened outside the call logic.
    pub fn now(event: Kind, alarm: bool, reason: impl ToString) -> Self {
        let (call, alert, group, call_type, link, talker, talk, rival) = Default::default();
        let (ms, frames, dropped, delivered, operator) = Default::default();
        let (time, reason) = (Timestamp::now(), reason.to_string());
        Self {
            time,
            event,
            alarm,
            call,
            alert,
            group,
            call_type,
            link,
            talker,
            talk,
            rival,
            ms,
            frames,
            dropped,
            delivered,
            operator,
            reason,
        }
    }

    /// Writes it as one structured log event.
    pub fn log(&self) {
        macro_rules! log_at {
            ($level:expr) => {
                tracing::event!(
                    $level,
                    event = <&str>::from(self.event),
                    alarm = self.alarm.then_some(true),
                    call = self.call,
                    alert = self.alert,
                    group = self.group,
                    call_type = self.call_type,
                    link = self.link,
                    talker = self.talker,
                    rival = self.rival,
                    ms = self.ms,
                    frames = self.frames,
                    dropped = self.dropped,
                    delivered = self.delivered,
                    operator = self.operator,
                    reason = self.reason,
                )
            };
        }
        if self.alarm { log_at!(tracing::Level::WARN) } else { log_at!(tracing::Level::INFO) }
    }

    pub fn of(record: Record, time: Timestamp, config: &Config) -> Self {
        let group_name = |id| config.group(id).name.clone();
        Self {
            time,
            event: record.kind,
            alarm: record.alarm,
            call: record.call.map(|(id, _)| id.0),
            alert: record.alert,
            group: record.group.map(group_name),
            call_type: record.call.map(|(_, id)| config.call_table[id].name.clone()),
            link: record.link.map(|id| config.link(id).name.clone()),
            talker: record.talker.map(|talker| talker.to_string()),
            talk: record.talk.map(|talk| talk.serial),
            rival: record.rival.map(group_name),
            ms: record.elapsed.map(|elapsed| elapsed.as_micros() as f64 / 1000.0),
            frames: record.frames,
            dropped: record.dropped,
            delivered: record.delivered,
            operator: None,
            reason: record.reason,
        }
    }
}
