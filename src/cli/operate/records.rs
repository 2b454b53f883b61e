//! The commands that search and export the records.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use http_body_util::BodyExt;
use hyper::Method;
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp, ZonedDateTime, civil};
use lmr_analysis::table::known;
use lmr_manage::api::client::query;

use super::{Target, show};
use crate::cli::{print, write_file};

/// Search the call records, or show one call
#[derive(clap::Args)]
pub(in crate::cli) struct Search {
    /// Show this call with its talk spurts, legs and decisions
    #[arg(conflicts_with_all = ["Page", "group", "call_type", "link", "talker", "emergency"])]
    call: Option<u64>,
    /// Only calls on this group
    #[arg(long)]
    group: Option<String>,
    /// Only calls whose highest type was this
    #[arg(long, value_name = "TYPE")]
    call_type: Option<String>,
    /// Only calls with a leg on this link
    #[arg(long)]
    link: Option<String>,
    /// Part of the name or identity of anyone who called or talked
    #[arg(long, value_name = "TEXT")]
    talker: Option<String>,
    /// Only emergencies
    #[arg(long)]
    emergency: bool,
    #[command(flatten)]
    page: Page,
    #[command(flatten)]
    target: Target,
}

/// Search the stored decisions, alarms and operators' actions
#[derive(clap::Args)]
pub(in crate::cli) struct Log {
    /// Only the events of this call
    #[arg(long)]
    call: Option<u64>,
    /// Only the events of this railway emergency alert
    #[arg(long)]
    alert: Option<u64>,
    /// Only alarms
    #[arg(long)]
    alarms: bool,
    /// Only operators' actions
    #[arg(long)]
    operators: bool,
    #[command(flatten)]
    page: Page,
    #[command(flatten)]
    target: Target,
}

#[derive(clap::Args)]
struct Page {
    /// From this time on: 2026-05-01, "2026-05-01 14:30", or so long ago, as in 2h or 7d
    #[arg(long, value_name = "TIME", value_parser = time)]
    since: Option<Timestamp>,
    /// Up to this time
    #[arg(long, value_name = "TIME", value_parser = time)]
    until: Option<Timestamp>,
    /// The most rows, the newest first
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    limit: u32,
    /// For the next page: the number in the last row of this one
    #[arg(long, value_name = "NUMBER")]
    before: Option<u64>,
    /// Print CSV that is safe to open in a spreadsheet
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

/// A time without an offset is local.
fn time(text: &str) -> Result<Timestamp, &'static str> {
    let local = || text.parse::<civil::DateTime>()?.to_zoned_datetime(TimeZone::system());
    let ago = |_| ZonedDateTime::now().checked_sub(text.parse::<Span>()?.abs());
    let time = text.parse().or_else(|_| local().or_else(ago).map(|it| it.timestamp()));
    time.or(Err("write it like 2026-05-01, \"2026-05-01 14:30\", 2026-05-01T12:30Z or 2h"))
}

impl Page {
    async fn show<T: serde::de::DeserializeOwned>(
        &self,
        target: &Target,
        route: &str,
        filter: &[(&str, String)],
        words: fn(&[T]) -> String,
    ) -> Result<()> {
        let own = [
            ("since", known(self.since)),
            ("until", known(self.until)),
            ("limit", self.limit.to_string()),
            ("before", known(self.before)),
            ("format", known(self.csv.then_some("csv"))),
        ];
        let route = format!("{route}?{}", query(own.iter().chain(filter)));
        let warn_if_full = |rows: usize| {
            if rows >= self.limit as usize {
                let _ = writeln!(io::stderr(), "there may be more: raise --limit, or use --before");
            }
        };
        if self.csv {
            let csv = target.client()?.fetch(Method::GET, &route, String::new()).await?;
            let csv = String::from_utf8_lossy(&csv);
            warn_if_full(csv.lines().count().saturating_sub(1));
            return print(csv.strip_suffix('\n').unwrap_or(&csv));
        }
        let words = |rows: Vec<T>| {
            warn_if_full(rows.len());
            words(&rows)
        };
        target.show(&route, words).await
    }
}

impl Search {
    pub(super) async fn run(&self) -> Result<()> {
        if let Some(call) = self.call {
            return self.target.show(&format!("records/{call}"), show::record).await;
        }
        let filter = [
            ("group", known(self.group.as_ref())),
            ("call_type", known(self.call_type.as_ref())),
            ("link", known(self.link.as_ref())),
            ("talker", known(self.talker.as_ref())),
            ("emergency", known(self.emergency.then_some(true))),
        ];
        self.page.show(&self.target, "records", &filter, show::records).await
    }
}

impl Log {
    pub(super) async fn run(&self) -> Result<()> {
        let filter = [
            ("call", known(self.call)),
            ("alert", known(self.alert)),
            ("alarm", known(self.alarms.then_some(true))),
            ("operator", known(self.operators.then_some(true))),
        ];
        self.page.show(&self.target, "log", &filter, show::events).await
    }
}

/// Save what was said in a call as a WAV file
#[derive(clap::Args)]
pub(in crate::cli) struct Recording {
    /// The call's number, as `records` shows it
    call: u64,
    /// The file to write. Each further ten minutes go in a file beside it, from NAME.2.wav on
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Only this talk spurt
    #[arg(long)]
    spurt: Option<u32>,
    #[command(flatten)]
    target: Target,
}

impl Recording {
    pub(super) async fn run(&self) -> Result<()> {
        let (client, mut files) = (self.target.client()?, Vec::new());
        for part in 1_u32.. {
            let selection = query(&[("spurt", known(self.spurt)), ("part", part.to_string())]);
            let route = format!("records/{}/audio?{selection}", self.call);
            let answer = client.open(Method::GET, &route, String::new()).await?;
            let parts =
                answer.headers().get("x-parts").and_then(|it| it.to_str().ok()?.parse().ok());
            let numbered = self.out.with_extension(format!("{part}.wav"));
            let path = if part == 1 { &self.out } else { &numbered };
            write_file(path, &answer.collect().await?.to_bytes())?;
            files.push(path.display().to_string());
            if parts.is_none_or(|parts: u32| part >= parts) {
                break;
            }
        }
        print(if self.target.json {
            serde_json::json!({ "files": files }).to_string()
        } else {
            files.join("\n")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_absolute_local_or_so_long_ago() {
        assert_eq!(time("2026-05-01T14:30+02:00"), Ok("2026-05-01T12:30Z".parse().unwrap()));
        let hours = |from: Timestamp, to: Timestamp| to.duration_since(from).as_hours();
        assert_eq!(hours(time("2026-05-01").unwrap(), time("2026-05-01 14:30").unwrap()), 14);
        assert_eq!(hours(time("2h").unwrap(), Timestamp::now()), 2);
        assert!(time("yesterday").is_err() && time("2026-13-01").is_err());
    }
}
