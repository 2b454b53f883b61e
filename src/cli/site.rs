//! A configuration together with what it needs from this machine.
//!
//! What the machine lacks is only ever a warning: the file may be meant for another machine, and
//! one link's trouble must not keep the others from serving.

use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use codecs::Codecs;
use gateway_config::{
    BrewRole, BrewServer, Config, Group, LinkKind, Problems, Report, Secrets, TlsTrust, Url,
};
use lmr_link::AudioClip;
pub(super) use lmr_manage::service::Site;
use lmr_runtime::tls;
use lmr_types::journal::Kind;
use strum::IntoEnumIterator;

use super::codebooks;

/// The site, unless some problem is an error.
pub(super) fn check(path: &Path) -> (Option<Site>, Problems) {
    check_with(path, Secrets::Required)
}

pub(super) fn check_with(path: &Path, secrets: Secrets) -> (Option<Site>, Problems) {
    let Report { config, mut problems } = Config::check_with(path, secrets);
    let site = config.map(|config| {
        let mut warn = |message: String, help: &str| problems.warn(path, message, help);
        check_tls(&config, &mut warn);
        check_webhooks(&config, &mut warn);
        Site { codecs: codecs(&config, &mut warn), prompt: prompt(&config, &mut warn), config }
    });
    (site, problems)
}

/// Shows the problems on standard error.
pub(super) fn load(path: &Path) -> Result<Site> {
    let (site, problems) = check_with(path, Secrets::Checked);
    if !problems.is_empty() {
        writeln!(io::stderr(), "{problems}\n")?;
    }
    site.with_context(|| format!("{} is not valid", path.display()))
}

/// A prompt keeps the controller from being the first to be heard.
const LONGEST_PROMPT: Duration = Duration::from_secs(20);

fn prompt(config: &Config, warn: &mut impl FnMut(String, &str)) -> AudioClip {
    let Some(path) = &config.railway.prompt else { return AudioClip::prompt() };
    let read = || {
        let speech = codecs::file::read_wav(&std::fs::read(path)?)?;
        ensure!(!speech.is_quiet(), "it is silent");
        ensure!(
            speech.samples.len() as u64 <= LONGEST_PROMPT.as_secs() * u64::from(speech.rate.hz()),
            "it is longer than {LONGEST_PROMPT:?}"
        );
        Ok(AudioClip::of(&speech))
    };
    read().unwrap_or_else(|error| {
        warn(
            format!("the built-in prompt will be played: {}: {error}", path.display()),
            "give `prompt` a short WAV file",
        );
        AudioClip::prompt()
    })
}

fn check_webhooks(config: &Config, warn: &mut impl FnMut(String, &str)) {
    for hook in &config.api.webhooks {
        for name in
            hook.events.iter().filter(|name| Kind::iter().all(|it| <&str>::from(it) != *name))
        {
            warn(
                format!("webhook `{}` waits for `{name}`, which is no event", hook.name),
                "use a name from the log",
            );
        }
    }
}

fn codecs(config: &Config, warn: &mut impl FnMut(String, &str)) -> Codecs {
    let is_brew =
        |leg: &gateway_config::Leg| matches!(config.link(leg.link).kind, LinkKind::Brew(_));
    let transcodes =
        |group: &&Group| group.legs.iter().any(is_brew) && !group.legs.iter().all(is_brew);
    let Some(group) = config.groups.iter().find(transcodes) else { return Codecs::default() };
    let why = match codebooks::load(&config.gateway.state_dir) {
        Ok(Some(codebooks)) => {
            if codebooks.is_stand_in() {
                warn(codebooks::STAND_IN.to_owned(), codebooks::HOW_TO_IMPORT);
            }
            return Codecs::with_acelp(codebooks);
        }
        Ok(None) => "the TETRA codebooks have not been imported".to_owned(),
        Err(error) => format!("{error:#}"),
    };
    let message =
        format!("no speech can pass between TETRA and the other legs of `{}`: {why}", group.name);
    warn(message, codebooks::HOW_TO_IMPORT);
    Codecs::default()
}

fn check_tls(config: &Config, warn: &mut impl FnMut(String, &str)) {
    let help = "give it PEM files that the gateway's user may read";
    if let Some(Err(error)) = config.api.tls.as_ref().map(tls::acceptor) {
        warn(format!("[api] cannot use TLS: {error}"), help);
    }
    let trust = config.redundancy.as_ref().and_then(|pair| pair.partner.tls.as_ref());
    if let Some(Err(error)) = trust.map(tls::connector) {
        warn(format!("[redundancy] cannot use TLS: {error}"), help);
    }
    for link in &config.links {
        let error = match &link.kind {
            LinkKind::Brew(brew) => match &brew.role {
                BrewRole::Client(Url { tls: Some(trust @ TlsTrust::File(_)), .. }) => {
                    tls::connector(trust).err()
                }
                BrewRole::Server(BrewServer { tls: Some(identity), .. }) => {
                    tls::acceptor(identity).err()
                }
                _ => None,
            },
            other => other.sip().and_then(|sip| tls::Mutual::load(sip.tls.as_ref()?).err()),
        };
        if let Some(error) = error {
            warn(format!("link `{}` cannot use TLS: {error}", link.name), help);
        }
    }
}
