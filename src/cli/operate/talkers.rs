//! `talkers`

use anyhow::Result;
use hyper::Method;
use lmr_analysis::table::{known, remarks};
use lmr_manage::api::talkers::Limit;
use lmr_manage::talkers::{FloorStatus, TalkStatus};

use super::Target;
use super::show::{listing, local};

/// Show who talks in a call and who waits to, or change that
#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// The call's number, as `calls` shows it
    call: u64,
    /// Let this many talk at once, for the rest of the call
    #[arg(long, value_name = "N")]
    limit: Option<u8>,
    /// Give the floor to this request now
    #[arg(long, value_name = "ID")]
    select: Option<u64>,
    /// Take the floor, or its place in line, from this one
    #[arg(long, value_name = "ID")]
    remove: Option<u64>,
    #[command(flatten)]
    target: Target,
}

impl Arguments {
    /// The selection goes first, so that a place that the other orders free cannot go to another.
    pub(super) async fn run(&self) -> Result<()> {
        let route = format!("calls/{}/talkers", self.call);
        let orders = [
            self.select.map(|id| (format!("{route}/{id}/select"), None)),
            self.remove.map(|id| (format!("{route}/{id}/remove"), None)),
            self.limit.map(|limit| (format!("{route}/limit"), Some(Limit { limit }))),
        ];
        for (route, body) in orders.into_iter().flatten() {
            let body = serde_json::to_string(&body)?;
            self.target.client()?.fetch(Method::POST, &route, body).await?;
        }
        self.target.show(&route, words).await
    }
}

fn words(floor: FloorStatus) -> String {
    let title = match floor.talker_limit {
        Some(limit) => format!("Talkers (at most {limit})"),
        None => "Talkers (as the group's home allows)".to_owned(),
    };
    talks(&title, &floor.talkers) + &talks("Waiting", &floor.requests)
}

fn talks(title: &str, rows: &[TalkStatus]) -> String {
    let notes = |it: &TalkStatus| {
        let flags = [(it.emergency, "emergency"), (it.selected, "selected")];
        remarks(flags.map(|(is, word)| is.then(|| word.to_owned())))
    };
    listing(
        title,
        rows,
        &[
            (">id", &|it| it.id.to_string()),
            ("talker", &|it| known(it.talker.as_ref())),
            ("link", &|it| it.link.clone()),
            (">priority", &|it| it.priority.to_string()),
            ("asked", &|it| local(it.asked)),
            ("notes", &notes),
        ],
    )
}
