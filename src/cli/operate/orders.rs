//! The commands that change something in a running gateway.

use anyhow::Result;
use hyper::Method;
use lmr_manage::api::client::escaped;
use lmr_manage::api::orders::{self, Placed, Reloaded};
use lmr_manage::status::CallStatus;

use super::{Target, show};

/// Show the alarms that want attention, or acknowledge one
#[derive(clap::Args)]
pub(in crate::cli) struct Alarms {
    /// Say that this alarm has been seen
    #[arg(long, value_name = "ID")]
    acknowledge: Option<u64>,
    #[command(flatten)]
    target: Target,
}

impl Alarms {
    pub(super) async fn run(&self) -> Result<()> {
        let Some(id) = self.acknowledge else {
            return self.target.show("alarms", |it: Vec<_>| show::alarms(&it)).await;
        };
        let route = format!("alarms/{id}/acknowledge");
        self.target.ask(Method::POST, &route, (), |it| show::alarms(&[it])).await
    }
}

/// End a running or queued call
#[derive(clap::Args)]
pub(in crate::cli) struct EndCall {
    /// Its number, as `calls` and `queue` show it
    call: u64,
    #[command(flatten)]
    target: Target,
}

impl EndCall {
    pub(super) async fn run(&self) -> Result<()> {
        let words = |it: CallStatus| format!("ended call {} on {}", it.call, it.group);
        self.target.ask(Method::POST, &format!("calls/{}/end", self.call), (), words).await
    }
}

/// Call a group and say a short clip to it
#[derive(clap::Args)]
pub(in crate::cli) struct TestCall {
    /// A group that is not in a call
    group: String,
    /// A higher type than the group's own. The call stops whatever that type stops
    #[arg(long, value_name = "TYPE")]
    call_type: Option<String>,
    #[command(flatten)]
    target: Target,
}

impl TestCall {
    pub(super) async fn run(&self) -> Result<()> {
        let body =
            orders::TestCall { group: self.group.clone(), call_type: self.call_type.clone() };
        let words =
            |Placed { call }| format!("placed call {call}; `records {call}` shows how it went");
        self.target.ask(Method::POST, "test-calls", body, words).await
    }
}

/// Take a link out of service, or put it back
#[derive(clap::Args)]
pub(in crate::cli) struct Link {
    /// The link's name
    name: String,
    /// A restart of the gateway puts every link back
    state: Service,
    #[command(flatten)]
    target: Target,
}

#[derive(Clone, Copy, clap::ValueEnum, strum::Display)]
#[strum(serialize_all = "kebab-case")]
enum Service {
    OutOfService,
    InService,
}

impl Link {
    pub(super) async fn run(&self) -> Result<()> {
        let route = format!("links/{}/{}", escaped(&self.name), self.state);
        self.target.ask(Method::POST, &route, (), |it| show::links(&[it])).await
    }
}

pub(super) async fn reload(target: &Target) -> Result<()> {
    target.ask(Method::POST, "reload", (), |Reloaded { summary }| summary).await
}
