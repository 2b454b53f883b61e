//! The commands that talk to a running gateway, over its control socket.

mod capture;
mod health;
mod orders;
mod parties;
mod railway;
mod records;
mod show;
mod talkers;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow};
use hyper::Method;
use lmr_manage::api::client::Client;
use serde::de::DeserializeOwned;

use super::{CONFIG, print};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Show the links, calls, queue and alarms of a running gateway
    Status(Target),
    /// Show the calls on the air
    Calls(Target),
    /// Show the calls that wait
    Queue(Target),
    /// Say whether a gateway is active or the standby, and fail if it does not answer
    Health(Target),
    Alarms(orders::Alarms),
    Records(records::Search),
    Recording(records::Recording),
    Log(records::Log),
    EndCall(orders::EndCall),
    Talkers(talkers::Arguments),
    TestCall(orders::TestCall),
    #[command(flatten)]
    Parties(parties::Command),
    Link(orders::Link),
    /// Have a running gateway read its configuration file again
    Reload(Target),
    Capture(capture::Arguments),
    Alerts(railway::Alerts),
    Users(railway::Users),
    Alias(railway::ChangeAlias),
    Locate(railway::Locate),
}

pub(super) fn run(command: &Command) -> Result<ExitCode> {
    let done = async {
        match command {
            Command::Status(target) => target.show("status", show::status).await,
            Command::Calls(target) => target.show("calls", |it: Vec<_>| show::calls(&it)).await,
            Command::Queue(target) => target.show("queue", |it: Vec<_>| show::queue(&it)).await,
            Command::Health(target) => health::run(target).await,
            Command::Alarms(arguments) => arguments.run().await,
            Command::Records(arguments) => arguments.run().await,
            Command::Recording(arguments) => arguments.run().await,
            Command::Log(arguments) => arguments.run().await,
            Command::EndCall(arguments) => arguments.run().await,
            Command::Talkers(arguments) => arguments.run().await,
            Command::TestCall(arguments) => arguments.run().await,
            Command::Parties(command) => command.run().await,
            Command::Link(arguments) => arguments.run().await,
            Command::Reload(target) => orders::reload(target).await,
            Command::Capture(arguments) => arguments.run().await,
            Command::Alerts(arguments) => arguments.run().await,
            Command::Users(arguments) => arguments.run().await,
            Command::Alias(arguments) => arguments.run().await,
            Command::Locate(arguments) => arguments.run().await,
        }
    };
    super::runtime()?.block_on(done).map(|()| ExitCode::SUCCESS)
}

/// Which gateway is meant, and how its answer is printed.
#[derive(clap::Args)]
#[command(next_help_heading = "Gateway")]
pub(super) struct Target {
    /// The gateway's configuration file, which names its state_dir
    #[arg(long, value_name = "FILE", default_value = CONFIG, global = true)]
    config: PathBuf,
    /// The gateway's state_dir, if the file cannot be read
    #[arg(long, value_name = "DIR", global = true)]
    state_dir: Option<PathBuf>,
    /// Print the API's answer as it is
    #[arg(long, global = true)]
    json: bool,
}

impl Target {
    /// Reads nothing of the file but `state_dir`: it may be in the middle of being edited, and name
    /// secrets that only the service can read.
    fn client(&self) -> Result<Client> {
        let named = || {
            let text = gateway_config::read_text(&self.config).map_err(|it| anyhow!("{it}"))?;
            let (root, _errors) = toml::de::DeTable::parse_recoverable(&text);
            let key = root.get_ref().get("gateway").and_then(|it| it.get_ref().get("state_dir"));
            let name = key.and_then(|it| it.get_ref().as_str()).unwrap_or("state");
            Result::<_>::Ok(self.config.with_file_name("").join(name))
        };
        let state_dir = self.state_dir.clone().map_or_else(named, Ok);
        Ok(Client::of(&state_dir.context("give --config FILE or --state-dir DIR")?))
    }

    async fn show<T: DeserializeOwned>(
        &self,
        route: &str,
        words: impl FnOnce(T) -> String,
    ) -> Result<()> {
        self.ask(Method::GET, route, (), words).await
    }

    /// Prints the answer: in `words`, or as it came.
    async fn ask<T: DeserializeOwned>(
        &self,
        method: Method,
        route: &str,
        body: impl serde::Serialize,
        words: impl FnOnce(T) -> String,
    ) -> Result<()> {
        let body =
            if method == Method::GET { String::new() } else { serde_json::to_string(&body)? };
        let answer = self.client()?.fetch(method, route, body).await?;
        if self.json {
            return print(String::from_utf8_lossy(&answer));
        }
        let answer = serde_json::from_slice(&answer)
            .context("the gateway is of another version; restart it, or use --json")?;
        print(words(answer).trim_start_matches('\n'))
    }
}
