//! What operators see of a running gateway, and what they can tell it.
//!
//! | Module | Job |
//! |---|---|
//! | `event_bus` | takes each [event](event::Event) to the log, the records and the alarm table |
//! | `alarm_table`, `metrics` | what the events add up to: alarms, the links' health, figures |
//! | `control`, `reload` | tasks that run on the gateway's thread |
//! | `records`, `checkpoint_store`, `checkpointer` | what is stored: the past, and what must outlast a restart |
//! | `pair` | active and standby |
//! | `api` | HTTP, and the console |
//! | `service`, `systemd`, `snmp`, `webhooks` | the thread that all this runs on, and what it tells others |
//!
//! The gateway's thread only hands events over and runs those tasks, so nothing here can delay a call.

mod alarm_table;
pub mod api;
pub mod checkpoint_store;
mod checkpointer;
mod control;
pub mod event;
pub mod event_bus;
pub mod journald;
mod metrics;
pub mod pair;
pub mod parties;
pub mod records;
mod reload;
pub mod service;
mod snmp;
pub mod status;
pub mod systemd;
pub mod talkers;
mod webhooks;
