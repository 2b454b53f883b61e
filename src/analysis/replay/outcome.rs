//! What the gateway did in a replay, gathered from its own records.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use gateway_config::{CallTypeId, Config};
use lmr_types::call::{CallId, TalkId};
use lmr_types::clock::Instant;
use lmr_types::journal::{Kind, Record};
use serde::Serialize;

/// What is an [`Event`] even without an alarm.
const EVENTS: [Kind; 10] = [
    Kind::EmergencyAlert,
    Kind::AlertEnded,
    Kind::CancelRefused,
    Kind::MessageReceived,
    Kind::MessageSent,
    Kind::MessageDelivered,
    Kind::MessageLost,
    Kind::Barred,
    Kind::RequestRefused,
    Kind::Discarded,
];

/// Times are in seconds from the first packet of the first capture.
#[derive(Debug, Default, Serialize)]
pub struct Outcome {
    /// The addresses of the captures that the gateway stood in for.
    pub hosts: Vec<String>,
    pub links: Vec<LinkRole>,
    pub calls: Vec<Call>,
    /// Alarms, alerts, short data, refused requests and dropped packets.
    pub events: Vec<Event>,
    /// How the captures were made to fit, and what of them was not played.
    pub notes: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct LinkRole {
    pub name: String,
    /// The recorded peers that played its far end; none if it was simulated.
    pub recorded_peers: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct Call {
    pub group: String,
    /// The highest type that it had.
    pub call_type: String,
    pub emergency: bool,
    #[serde(skip)]
    type_id: CallTypeId,
    /// The link that it came in on.
    pub from: String,
    pub caller: Option<String>,
    pub start_s: f64,
    pub end_s: Option<f64>,
    pub end_reason: Option<String>,
    pub refused: bool,
    /// Whether it ran again after its last wait.
    pub resumed: bool,
    pub waits: Vec<Wait>,
    pub spurts: Vec<Spurt>,
    pub legs: Vec<Leg>,
}

/// A time off the air because of another call.
#[derive(Debug, Serialize)]
pub struct Wait {
    /// It was running and was stopped, rather than kept from starting.
    pub stopped: bool,
    /// The group of the other call.
    pub rival: String,
    pub start_s: f64,
    pub end_s: Option<f64>,
    pub reason: String,
}

#[derive(Debug, Serialize)]
pub struct Spurt {
    pub link: String,
    pub talker: Option<String>,
    /// When it was granted the floor; `None` if it never was.
    pub start_s: Option<f64>,
    pub end_s: f64,
    /// Frames that came in, and how many of them while it did not have the floor.
    pub frames: u64,
    pub unheard: u64,
}

#[derive(Debug, Default, Serialize)]
pub struct Leg {
    pub link: String,
    /// The longest of its set-ups; `None` if it never came up.
    pub setup_ms: Option<f64>,
    /// Frames that went out, and that should have and did not.
    pub frames: u64,
    pub dropped: u64,
    /// The longest that speech was held for it.
    pub delay_ms: f64,
    pub delivered: bool,
    pub outcome: String,
}

#[derive(Debug, Serialize)]
pub struct Event {
    pub time_s: f64,
    pub event: &'static str,
    pub alarm: bool,
    pub group: Option<String>,
    pub link: Option<String>,
    pub reason: String,
}

impl Call {
    pub fn rivals(&self, stopped: bool) -> Vec<String> {
        self.waits
            .iter()
            .filter(|wait| wait.stopped == stopped)
            .map(|wait| wait.rival.clone())
            .collect()
    }

    /// Who was heard, in order.
    pub fn talkers(&self) -> Vec<String> {
        let heard = self.spurts.iter().filter(|spurt| spurt.frames > spurt.unheard);
        heard.map(|spurt| spurt.talker.clone().unwrap_or_else(|| "unknown".to_owned())).collect()
    }

    fn leg(&mut self, link: &str) -> Option<&mut Leg> {
        self.legs.iter_mut().find(|leg| leg.link == link)
    }
}

fn milliseconds(span: Duration) -> f64 {
    (span.as_secs_f64() * 10_000.0).round() / 10.0
}

pub(super) struct OutcomeBuilder {
    config: Arc<Config>,
    zero: Instant,
    pub(super) outcome: Outcome,
    /// Positions in `outcome.calls` of those that have not ended.
    open: BTreeMap<CallId, usize>,
    /// When each talk was first granted the floor.
    grants: BTreeMap<(CallId, Option<TalkId>), f64>,
}

impl OutcomeBuilder {
    pub(super) fn new(config: Arc<Config>, zero: Instant) -> Self {
        Self {
            config,
            zero,
            outcome: Outcome::default(),
            open: BTreeMap::new(),
            grants: BTreeMap::new(),
        }
    }

    pub(super) fn add(&mut self, record: Record) {
        let config = &*self.config;
        let time_s = (record.at.since(self.zero).as_secs_f64() * 1000.0).round() / 1000.0;
        let name = |group| config.group(group).name.clone();
        let link = record.link.map(|link| config.link(link).name.clone());
        if record.alarm || EVENTS.contains(&record.kind) {
            let (event, alarm, reason) = (record.kind.into(), record.alarm, record.reason.clone());
            self.outcome.events.push(Event {
                time_s,
                event,
                alarm,
                group: record.group.map(name),
                link: link.clone(),
                reason,
            });
        }

        let (Some((id, type_id)), Some(group)) = (record.call, record.group) else { return };
        let (link, talker) =
            (link.unwrap_or_default(), record.talker.map(|it| it.identity.to_string()));
        let index = *self.open.entry(id).or_insert_with(|| {
            let legs = config
                .group(group)
                .legs
                .iter()
                .map(|leg| Leg { link: config.link(leg.link).name.clone(), ..Leg::default() });
            self.outcome.calls.push(Call {
                group: name(group),
                call_type: String::new(),
                emergency: false,
                type_id,
                from: link.clone(),
                caller: talker.clone(),
                start_s: time_s,
                end_s: None,
                end_reason: None,
                refused: false,
                resumed: false,
                waits: Vec::new(),
                spurts: Vec::new(),
                legs: legs.collect(),
            });
            self.outcome.calls.len() - 1
        });
        let call = &mut self.outcome.calls[index];
        call.type_id = config.call_table.highest([call.type_id, type_id]).unwrap_or(type_id);
        call.call_type.clone_from(&config.call_table[call.type_id].name);
        call.emergency = config.call_table[call.type_id].is_emergency();
        let (elapsed, frames, dropped) = (
            milliseconds(record.elapsed.unwrap_or_default()),
            record.frames.unwrap_or(0),
            record.dropped.unwrap_or(0),
        );

        match record.kind {
            Kind::CallStopped | Kind::CallQueued | Kind::CallRefused => {
                let (stopped, rival) =
                    (record.kind == Kind::CallStopped, record.rival.map(name).unwrap_or_default());
                call.waits.push(Wait {
                    stopped,
                    rival,
                    start_s: time_s,
                    end_s: None,
                    reason: record.reason,
                });
                (call.refused, call.resumed) = (record.kind == Kind::CallRefused, false);
            }
            Kind::CallResumed | Kind::CallEnded => {
                call.waits.last_mut().map(|wait| wait.end_s.get_or_insert(time_s));
                call.resumed |= record.kind == Kind::CallResumed;
                if record.kind == Kind::CallEnded {
                    (call.end_s, call.end_reason) = (Some(time_s), Some(record.reason));
                    self.open.remove(&id);
                    self.grants.retain(|(call, _), _| *call != id);
                }
            }
            Kind::FloorGranted => _ = self.grants.entry((id, record.talk)).or_insert(time_s),
            Kind::TalkEnded => {
                if call.spurts.is_empty() && link == call.from && call.caller.is_none() {
                    call.caller = talker.clone();
                }
                let start_s = self.grants.remove(&(id, record.talk));
                call.spurts.push(Spurt {
                    link,
                    talker,
                    start_s,
                    end_s: time_s,
                    frames,
                    unheard: dropped,
                });
            }
            Kind::LegUp => call
                .leg(&link)
                .into_iter()
                .for_each(|leg| leg.setup_ms = Some(leg.setup_ms.unwrap_or(0.0).max(elapsed))),
            Kind::LegOutcome => {
                if let Some(leg) = call.leg(&link) {
                    (leg.frames, leg.dropped, leg.delay_ms) = (frames, dropped, elapsed);
                    (leg.delivered, leg.outcome) = (record.delivered == Some(true), record.reason);
                }
            }
            _ => {}
        }
    }
}
