//! Asks the gateway's thread how things stand, and gives it an operator's orders.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use gateway_config::{Config, Link, LinkId, LinkKind};
use jiff::Timestamp;
use lmr_core::call::{CallControl, CallView};
use lmr_core::railway::Railway;
use lmr_link::{Announcement, AudioClip};
use lmr_runtime::{GatewayTask, Host};
use lmr_types::call::CallId;
use lmr_types::clock::Instant;
use lmr_types::directory::Context;
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::{Discard, Kind};
use tokio::sync::{mpsc, oneshot};

use super::alarm_table::AlarmTable;
use super::checkpoint_store::CheckpointStore;
use super::event::Event;
use super::event_bus::EventBus;
use super::metrics::Metrics;
use super::parties::PartyStatus;
use super::reload::Loader;
use super::status::{Alarm, CallStatus, LegStatus, LinkState, LinkStatus, Status};

/// A gateway that takes longer than this to get to a task is not well.
const PATIENCE: Duration = Duration::from_secs(5);

const TESTER: &str = "sip:test-call@gateway.invalid";

/// Why an order was not carried out.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("{0}")]
    Unknown(String),
    #[error("{0}")]
    Conflict(String),
    #[error("{0}")]
    Invalid(String),
    #[error("the gateway is stopping, or does not answer")]
    Unavailable,
}

/// The journal's counts.
pub(super) struct Counts {
    pub(super) discards: BTreeMap<(Option<LinkId>, Discard), u64>,
    pub(super) frames: BTreeMap<LinkId, (u64, u64)>,
}

pub(crate) struct Control {
    pub(super) event_bus: EventBus,
    pub(super) tasks: mpsc::Sender<GatewayTask<CallControl>>,
    pub(super) alarm_table: Mutex<AlarmTable>,
    pub(super) metrics: Metrics,
    /// Held for the length of a reload.
    pub(super) loader: tokio::sync::Mutex<Loader>,
    pub(super) checkpoint_store: CheckpointStore,
    /// Rung each time that a standby asks for the memory.
    pub(super) standby: tokio::sync::Notify,
    pub(super) started: Timestamp,
}

/// The links of the file.
fn links(config: &Config) -> impl Iterator<Item = &Link> {
    config.links.iter().filter(|link| link.kind != LinkKind::None)
}

fn unknown(what: &str, name: impl std::fmt::Debug) -> Refusal {
    Refusal::Unknown(format!("there is no {what} {name:?}"))
}

impl Control {
    pub(super) fn config(&self) -> Arc<Config> {
        self.event_bus.config.borrow().clone()
    }

    pub(super) fn alarm_table(&self) -> MutexGuard<'_, AlarmTable> {
        self.alarm_table.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A task that is given up on is not run later.
    pub(super) async fn ask<T: Send + 'static>(
        &self,
        task: impl FnOnce(&mut Host<CallControl>, Instant) -> T + Send + 'static,
    ) -> Result<T, Refusal> {
        let (answer, answered) = oneshot::channel();
        let task: GatewayTask<CallControl> = Box::new(move |host, now| {
            if !answer.is_closed() {
                drop(answer.send(task(host, now)));
            }
        });
        self.tasks.try_send(task).map_err(|_| Refusal::Unavailable)?;
        tokio::time::timeout(PATIENCE, answered)
            .await
            .ok()
            .and_then(Result::ok)
            .ok_or(Refusal::Unavailable)
    }

    /// A task for the railway services.
    pub(super) async fn railway<T: Send + 'static>(
        &self,
        act: impl FnOnce(&mut Railway, &mut Context) -> Result<T, lmr_types::railway::Refusal>
        + Send
        + 'static,
    ) -> Result<T, Refusal> {
        self.ask(|host, now| host.gateway.use_railway(now, act)).await?.map_err(|refusal| {
            match refusal {
                lmr_types::railway::Refusal::Unknown(why) => Refusal::Unknown(why),
                lmr_types::railway::Refusal::Denied(why) => Refusal::Conflict(why),
            }
        })
    }

    /// Puts an order on record.
    pub(super) fn note(&self, operator: &str, what: impl ToString, about: impl FnOnce(&mut Event)) {
        let mut event = Event {
            operator: Some(operator.to_owned()),
            ..Event::now(Kind::Operator, false, what)
        };
        about(&mut event);
        self.event_bus.tell(event);
    }

    pub(super) async fn status(&self) -> Result<Status, Refusal> {
        let (config, calls, withdrawn) = self
            .ask(|Host { gateway, .. }, _| {
                let withdrawn: Vec<_> = links(gateway.config())
                    .map(|it| it.id)
                    .filter(|&it| gateway.is_out_of_service(it))
                    .collect();
                (gateway.config().clone(), gateway.core.calls(), withdrawn)
            })
            .await?;
        let alarm_table = self.alarm_table();
        let link = |link: &Link| {
            let (state, since, reason) = alarm_table.link(&link.name).unwrap_or((
                LinkState::Unknown,
                self.started,
                String::new(),
            ));
            let legs = calls.iter().flat_map(|call| &call.legs);
            LinkStatus {
                name: link.name.clone(),
                kind: link.kind.name().to_owned(),
                state: if withdrawn.contains(&link.id) { LinkState::OutOfService } else { state },
                since,
                reason,
                channels: link.channels,
                channels_in_use: legs
                    .filter(|leg| leg.link == link.id)
                    .map(|leg| leg.channels)
                    .sum(),
            }
        };
        let (queue, running) = calls
            .iter()
            .map(|call| self.describe(call, &config))
            .partition(|it| it.queued.is_some());
        Ok(Status {
            name: config.gateway.name.clone(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            started: self.started,
            time: Timestamp::now(),
            groups: config.groups.iter().filter(|group| !group.legs.is_empty()).count(),
            links: links(&config).map(link).collect(),
            calls: running,
            queue,
            alarms: alarm_table.alarms(),
        })
    }

    fn describe(&self, call: &CallView, config: &Config) -> CallStatus {
        let (call_type, name) =
            (&config.call_table[call.call_type], |id| config.link(id).name.clone());
        let legs = call.legs.iter().filter(|leg| config.link(leg.link).kind != LinkKind::None);
        CallStatus {
            call: call.id.0,
            group: config.group(call.group).name.clone(),
            call_type: call_type.name.clone(),
            priority: call_type.priority.0,
            started: self.event_bus.time_of(call.started),
            from: name(call.from),
            caller: call.caller.as_ref().map(Talker::to_string),
            talker: call
                .talker
                .as_ref()
                .map(|it| it.as_ref().map_or("unknown".to_owned(), Talker::to_string)),
            waiting: call.waiting,
            floor: self.describe_floor(&call.floor, config),
            queued: call.queued.map(|since| self.event_bus.time_of(since)),
            legs: Vec::from_iter(legs.map(|leg| LegStatus {
                link: name(leg.link),
                has_channel: leg.has_channel,
                listeners: leg.listeners,
                trouble: leg.trouble.clone(),
            })),
            parties: call.invitees.iter().map(|invitee| PartyStatus::of(invitee, config)).collect(),
        }
    }

    pub(super) async fn counts(&self) -> Result<Counts, Refusal> {
        self.ask(|host, _| {
            let journal = host.gateway.journal();
            Counts { discards: journal.discards.clone(), frames: journal.frames.clone() }
        })
        .await
    }

    pub(super) async fn end_call(&self, id: u64, operator: &str) -> Result<CallStatus, Refusal> {
        let ended = self.ask(move |host, now| host.gateway.end_call(now, CallId(id))).await?;
        let call = self
            .describe(&ended.ok_or_else(|| unknown("running or queued call", id))?, &self.config());
        self.note(operator, "ended the call", |event| {
            (event.call, event.group, event.call_type) =
                (Some(id), Some(call.group.clone()), Some(call.call_type.clone()));
        });
        Ok(call)
    }

    pub(super) async fn set_in_service(
        &self,
        name: &str,
        is_in_service: bool,
        operator: &str,
    ) -> Result<(), Refusal> {
        let link = links(&self.config())
            .find(|link| link.name == name)
            .ok_or_else(|| unknown("link", name))?
            .id;
        let changed = self.ask(move |Host { gateway, .. }, now| {
            let changes = gateway.is_out_of_service(link) == is_in_service;
            changes.then(|| gateway.set_in_service(now, link, is_in_service)).is_some()
        });
        if changed.await? {
            let what = if is_in_service {
                "put the link back in service"
            } else {
                "took the link out of service"
            };
            self.note(operator, what, |event| event.link = Some(name.to_owned()));
            if !is_in_service {
                self.alarm_table().forget(Some(name), None);
            }
        }
        Ok(())
    }

    /// Returns the call's number.
    pub(super) async fn test_call(
        &self,
        name: &str,
        call_type: Option<&str>,
        operator: &str,
    ) -> Result<u64, Refusal> {
        let config = self.config();
        let group = config
            .groups
            .iter()
            .find(|it| it.name == name && !it.legs.is_empty())
            .ok_or_else(|| unknown("group", name))?;
        let call_type = match call_type {
            Some(name) => {
                config.call_table.named(name).ok_or_else(|| unknown("call type", name))?.id
            }
            None => group.call_type,
        };
        let words = tokio::task::spawn_blocking(AudioClip::test_call);
        let words = words.await.or(Err(Refusal::Unavailable))?;
        let talker = TESTER.parse().ok().map(|uri| Identity::Mcptt(uri).into());
        let words = Announcement { group: group.id, call_type, talker, audio: words, stays: false };
        let placed = self.ask(move |host, now| host.gateway.announce(now, words)).await?;
        let CallId(id) = placed.map_err(|why| Refusal::Conflict(why.to_owned()))?;
        self.note(operator, "placed a test call", |event| {
            (event.call, event.group) = (Some(id), Some(name.to_owned()))
        });
        Ok(id)
    }

    pub(super) fn acknowledge(&self, id: u64, operator: &str) -> Result<Alarm, Refusal> {
        let alarm = self.alarm_table().acknowledge(id).ok_or_else(|| unknown("alarm", id))?;
        let what = format!("acknowledged the alarm {}", <&str>::from(alarm.event));
        self.note(operator, what, |event| {
            (event.link, event.group) = (alarm.link.clone(), alarm.group.clone())
        });
        Ok(alarm)
    }
}
