//! `lmr-gateway simulate`

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use codecs::{Codec, Codecs};
use gateway_config::{BrewLink, BrewRole, Config, Link, LinkKind, Url};
use lmr_runtime::{Host, Observer};
use lmr_sim::clips::{self, ANNOUNCEMENT, EMERGENCY};
use lmr_sim::{Cue, Script};
use lmr_types::clock::Instant;
use lmr_types::identity::{Identity, UserTable};
use lmr_types::journal::{Kind, Record};
use tokio_util::sync::CancellationToken;

use super::site::{self, Site};
use super::{print, signalled, write_file};

/// Play the system at the far end of a link, to try a configuration without it
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The link's name
    link: String,
    /// The gateway's configuration file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// Call this group, say something, hang up and exit
    #[arg(long, value_name = "GROUP")]
    call: Option<String>,
    /// The type to signal, if not the group's own
    #[arg(long, value_name = "TYPE", requires = "call")]
    call_type: Option<String>,
    /// Who calls: a SIP URI, a P25 unit or a TETRA identity, as the link has them
    #[arg(long, value_name = "ID", requires = "call")]
    talker: Option<String>,
    /// What to say, instead of a built-in clip
    #[arg(long, value_name = "WAV", requires = "call")]
    say: Option<PathBuf>,
    /// How long to wait before calling, which lets the link come up
    #[arg(long, value_name = "SECONDS", default_value = "3", value_parser = seconds, requires = "call")]
    after: Duration,
    /// Exit after this long at the latest
    #[arg(long = "for", value_name = "SECONDS", value_parser = seconds)]
    limit: Option<Duration>,
    /// Write what was heard
    #[arg(long, value_name = "FILE")]
    wav: Option<PathBuf>,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.trim_end_matches('s').parse().ok().filter(|it| (0.0..=1e7).contains(it));
    seconds.map(Duration::from_secs_f64).ok_or("write a number of seconds, such as 2.5")
}

fn find<'a, T>(kind: &str, name: &str, all: impl Iterator<Item = (&'a str, T)>) -> Result<T> {
    let (mut named, others): (Vec<_>, Vec<_>) = all.partition(|(it, _)| *it == name);
    let known: Vec<_> = others.iter().take(20).map(|(name, _)| *name).collect();
    named
        .pop()
        .map(|(_, it)| it)
        .ok_or_else(|| anyhow!("there is no {kind} {name:?}; there is {}", known.join(", ")))
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let Site { config: site, mut codecs, .. } = site::load(&arguments.config)?;
    let link = find("link", &arguments.link, site.links.iter().map(|it| (it.name.as_str(), it)))?;
    if !codecs.has(Codec::Acelp) {
        codecs = lmr_sim::stand_in_codecs();
    }
    ensure!(
        !matches!(
            &link.kind,
            LinkKind::Brew(BrewLink { role: BrewRole::Client(Url { tls: Some(_), .. }), .. })
        ),
        "the simulated core has no certificate: begin the link's `url` with ws:// to try it"
    );
    if let Some(sip) = link.kind.sip() {
        ensure!(
            sip.tls.is_none(),
            "the simulated peer has no certificate: try the link with `transport = \"tcp\"`"
        );
        ensure!(
            sip.peer.name.is_none(),
            "the simulator takes the link's `peer` address: write an IP address there"
        );
    }
    let cues = Vec::from_iter(
        arguments
            .call
            .as_ref()
            .map(|group| cue(arguments, &site, link, group, &codecs))
            .transpose()?,
    );
    let config = Arc::new(lmr_sim::far_end_for(&site, link.id, cues.first()));

    let script = super::runtime()?.block_on(async {
        let stopped = signalled()?;
        let host = Host::bind(
            config.clone(),
            Script::new(config.clone(), cues),
            lmr_sim::build_far_link,
        )
        .context(
            "the simulator takes the link's `peer` address, which must be one of this machine",
        )?;
        print(format_args!("Playing the far end of link {} ({}).", link.name, link.kind.name()))?;
        let mut narrator = EventPrinter { config, finished: CancellationToken::new() };
        let finished = narrator.finished.clone();
        let stop = async {
            tokio::select! {
                () = stopped => {}
                () = finished.cancelled() => {}
                () = tokio::time::sleep(arguments.limit.unwrap_or(Duration::MAX)) => {}
            }
            Duration::from_secs(1)
        };
        anyhow::Ok(host.run(tokio::time::Instant::now(), stop, &mut narrator).await)
    })?;
    if let Some(path) = &arguments.wav {
        write_file(path, &script.recording(lmr_sim::format_of(link).codec(), codecs).into_wav())?;
    }
    ensure!(script.is_finished(), "the caller did not get to say everything");
    Ok(ExitCode::SUCCESS)
}

fn cue(
    arguments: &Arguments,
    site: &Config,
    link: &Link,
    group: &str,
    codecs: &Codecs,
) -> Result<Cue> {
    let on_link =
        site.groups.iter().filter(|group| group.legs.iter().any(|leg| leg.link == link.id));
    let group = find("group on that link named", group, on_link.map(|it| (it.name.as_str(), it)))?;
    let types = site.call_table.iter().map(|it| (it.name.as_str(), it.id));
    let call_type = arguments
        .call_type
        .as_ref()
        .map_or(Ok(group.call_type), |name| find("call type", name, types))?;
    let identity = match (lmr_sim::talker_on(link), &arguments.talker) {
        (usual, None) => Ok(usual),
        (Identity::Mcptt(_), Some(text)) => text.parse().map(Identity::Mcptt),
        (Identity::P25(_), Some(text)) => text.parse().map(Identity::P25),
        (Identity::Tetra(_), Some(text)) => text.parse().map(Identity::Tetra),
    };
    let speech = match &arguments.say {
        Some(path) => {
            let wav =
                std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
            codecs::file::read_wav(&wav).with_context(|| path.display().to_string())?
        }
        None if site.call_table[call_type].is_emergency() => EMERGENCY.sound(),
        None => ANNOUNCEMENT.sound(),
    };
    Ok(Cue {
        at: Instant::ZERO + arguments.after,
        group: group.id,
        call_type,
        talker: UserTable::new(&site.users)
            .talker(identity.context("`--talker` does not fit this link")?),
        frames: clips::encode(&speech, lmr_sim::format_of(link), codecs),
    })
}

/// Says what the far end's people see and hear.
struct EventPrinter {
    config: Arc<Config>,
    finished: CancellationToken,
}

impl Observer for EventPrinter {
    fn record(&mut self, record: Record) {
        let group =
            record.group.map_or_else(String::new, |id| format!("{}: ", self.config.group(id).name));
        let talker =
            record.talker.as_ref().map_or_else(String::new, |talker| format!("{talker}: "));
        let line =
            format!("{group}{talker}{}", record.reason).replace(char::is_control, "\u{fffd}");
        drop(print(format_args!("{:8.3} s  {line}", record.at.since(Instant::ZERO).as_secs_f64())));
        if record.kind == Kind::CallEnded {
            self.finished.cancel();
        }
    }
}
