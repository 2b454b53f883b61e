//! What a replay must show: the expectations file, and the verdict on it.

mod check;
mod draft;
mod junit;

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, anyhow, ensure};
use gateway_config::Config;
use lmr_types::journal::Kind;
use serde::Deserialize;
use toml::Spanned;

pub use self::check::Check;
pub use self::draft::draft;
pub use self::junit::junit;

/// The format of the file. A later release reads every earlier one.
const VERSION: u32 = 1;

/// Whatever is left out is not checked.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Expectations {
    version: Option<u32>,
    /// Calls besides the listed ones are allowed.
    #[serde(default)]
    other_calls: bool,
    max_alarms: Option<usize>,
    /// For every leg of every call.
    max_setup_ms: Option<f64>,
    max_delay_ms: Option<f64>,
    #[serde(default, rename = "call")]
    calls: Vec<Call>,
    #[serde(default, rename = "event")]
    events: Vec<Event>,
}

/// These must happen in their order, and others may come between.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Event {
    event: Kind,
    group: Option<Spanned<String>>,
    link: Option<Spanned<String>>,
    /// A part of its reason.
    #[serde(default)]
    says: String,
}

/// The nth of these that names a group is about that group's nth call.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Call {
    group: Spanned<String>,
    call_type: Option<Spanned<String>>,
    from: Option<Spanned<String>>,
    caller: Option<String>,
    talkers: Option<Vec<String>>,
    stopped_by: Option<Vec<Spanned<String>>>,
    queued_behind: Option<Vec<Spanned<String>>>,
    resumed: Option<bool>,
    refused: Option<bool>,
    #[serde(default)]
    legs: BTreeMap<Spanned<String>, Leg>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Leg {
    delivered: Option<bool>,
    frames: Option<u64>,
    min_frames: Option<u64>,
    max_dropped: Option<u64>,
    max_setup_ms: Option<f64>,
    max_delay_ms: Option<f64>,
}

impl Expectations {
    pub fn load(path: &Path, config: &Config) -> Result<Self> {
        let text = gateway_config::read_text(path)?;
        let text = text.trim_start_matches('\u{feff}');
        let name = path.display();
        let expectations: Self = toml::from_str(text)
            .map_err(|error| anyhow!("{name}: {}", error.to_string().trim_end()))?;
        let version = expectations.version.unwrap_or(VERSION);
        ensure!(
            version == VERSION,
            "{name} is of version {version}, and this release reads version {VERSION}"
        );
        // An empty file would pass any replay that has no calls, and fail others for no stated reason.
        let Self { max_alarms, max_setup_ms, max_delay_ms, calls, events, .. } = &expectations;
        let has_limit = max_alarms.is_some() || max_setup_ms.or(*max_delay_ms).is_some();
        let expects_silence = expectations.version.is_some() && !expectations.other_calls;
        ensure!(
            has_limit || !calls.is_empty() || !events.is_empty() || expects_silence,
            "{name} expects nothing; `--write-expect` writes a first file"
        );
        if let Some((unknown, kind, known)) = expectations.first_unknown_name(config) {
            let line = 1 + text[..unknown.span().start].matches('\n').count();
            return Err(anyhow!(
                "{name}:{line}: the configuration has no {kind} {:?}; it has {}",
                unknown.get_ref(),
                known.join(", ")
            ));
        }
        Ok(expectations)
    }

    /// A misspelt name would otherwise look like a fault of the gateway.
    fn first_unknown_name<'a>(
        &'a self,
        config: &'a Config,
    ) -> Option<(&'a Spanned<String>, &'static str, Vec<&'a str>)> {
        let groups: Vec<_> = config.groups.iter().map(|it| it.name.as_str()).collect();
        let links: Vec<_> = config.links.iter().map(|it| it.name.as_str()).collect();
        let types: Vec<_> = config.call_table.iter().map(|it| it.name.as_str()).collect();
        let of_calls = self.calls.iter().flat_map(|call| {
            let rivals = call.stopped_by.iter().chain(&call.queued_behind).flatten();
            let of_groups = rivals.chain([&call.group]).map(|name| (name, "group", &groups));
            let of_links = call.legs.keys().chain(&call.from).map(|name| (name, "link", &links));
            of_groups
                .chain(of_links)
                .chain(call.call_type.iter().map(|name| (name, "call type", &types)))
        });
        let of_events = self.events.iter().flat_map(|event| {
            let group = event.group.iter().map(|name| (name, "group", &groups));
            group.chain(event.link.iter().map(|name| (name, "link", &links)))
        });
        let (name, kind, known) = of_calls
            .chain(of_events)
            .find(|(name, _, known)| !known.contains(&name.get_ref().as_str()))?;
        Some((name, kind, known.iter().copied().take(20).collect()))
    }
}
