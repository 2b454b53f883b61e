//! The commands that have people call, bring them into a call and take them out.

use std::time::Duration;

use anyhow::{Result, bail};
use hyper::Method;
use lmr_manage::parties::{CallOrder, Forwarding, People, Removal, RequestState, RequestStatus};

use super::Target;
use crate::cli::print;

/// How often an open request is looked at again.
const POLL: Duration = Duration::from_millis(200);

#[derive(clap::Subcommand)]
pub(in crate::cli) enum Command {
    /// Ring a user and, once they answer, put them through to another
    PrivateCall {
        /// A name from the user table, an identity, or an alias that one person holds
        user: String,
        /// A name, an identity or an alias
        to: String,
        /// A higher type than the everyday one
        #[arg(long, value_name = "TYPE")]
        call_type: Option<String>,
        #[command(flatten)]
        target: Target,
    },
    /// Have a user place a call, and wait for them to accept or refuse
    ///
    /// An MCPTT device is asked. A radio cannot be made to transmit: it is rung, and answering
    /// accepts.
    RemoteCall {
        /// A name from the user table, an identity, or an alias that one person holds
        user: String,
        /// Whom they are to call
        #[arg(long, value_name = "USER", required_unless_present = "group")]
        to: Option<String>,
        /// The group that they are to call
        #[arg(long, conflicts_with = "to")]
        group: Option<String>,
        /// A higher type than the call would have anyway
        #[arg(long, value_name = "TYPE")]
        call_type: Option<String>,
        #[command(flatten)]
        target: Target,
    },
    /// Bring somebody into a call as a guest, who hears it and may talk
    Forward {
        /// Its number, as `calls` shows it
        call: u64,
        /// A name from the user table, an identity, a SIP URI or an alias
        to: String,
        /// The link to call them on, in place of their own devices
        #[arg(long, value_name = "NAME")]
        link: Option<String>,
        #[command(flatten)]
        target: Target,
    },
    /// End one user's part in a call
    RemoveUser {
        /// Its number, as `calls` shows it
        call: u64,
        /// A name from the user table, an identity, or an alias that one person holds
        user: String,
        #[command(flatten)]
        target: Target,
    },
}

impl Command {
    pub(super) async fn run(&self) -> Result<()> {
        match self {
            Self::PrivateCall { user, to, call_type, target } => {
                let (user, to, call_type) = (user.clone(), Some(to.clone()), call_type.clone());
                place(target, "calls/private", CallOrder { user, to, group: None, call_type }).await
            }
            Self::RemoteCall { user, to, group, call_type, target } => {
                let [to, group, call_type] = [to, group, call_type].map(Option::clone);
                let order = CallOrder { user: user.clone(), to, group, call_type };
                place(target, "calls/remote", order).await
            }
            Self::Forward { call, to, link, target } => {
                let order = Forwarding { to: to.clone(), link: link.clone() };
                let words = |People { people }| {
                    format!("calling {}; `calls` shows who answers", people.join(", "))
                };
                target.ask(Method::POST, &format!("calls/{call}/forward"), order, words).await
            }
            Self::RemoveUser { call, user, target } => {
                let order = Removal { user: user.clone() };
                let words = |People { people }| format!("removed {}", people.join(", "));
                target.ask(Method::POST, &format!("calls/{call}/remove"), order, words).await
            }
        }
    }
}

/// Gives the order and waits for its outcome. One that fails is an error.
async fn place(target: &Target, route: &str, order: CallOrder) -> Result<()> {
    let client = target.client()?;
    let mut answer = client.fetch(Method::POST, route, serde_json::to_string(&order)?).await?;
    let status = loop {
        let status: RequestStatus = serde_json::from_slice(&answer)?;
        if matches!(status.state, RequestState::Accepted | RequestState::Failed) {
            break status;
        }
        tokio::time::sleep(POLL).await;
        let route = format!("calls/requests/{}", status.request);
        answer = client.fetch(Method::GET, &route, String::new()).await?;
    };
    if target.json {
        print(String::from_utf8_lossy(&answer))?;
    }
    match (status.reason, status.call) {
        (Some(why), _) => bail!("{} did not place the call: {why}", order.user),
        _ if target.json => Ok(()),
        (None, Some(call)) => print(format!("{} answered, and is in call {call}", order.user)),
        (None, None) => print(format!("{} accepted, and places the call", order.user)),
    }
}
