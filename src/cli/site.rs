//! A configuration together with what it needs from this machine.
//!
//! What the machine lacks is only ever a warning: the file may be meant for another machine, and
//! one link's trouble must not keep the others from serving.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result};
use codecs::Codecs;
use gateway_config::{
    BrewCore, BrewRole, BrewServer, Config, Group, LinkKind, Problems, Report, TlsTrust,
};

use super::codebooks;
use crate::runtime::tls;

pub(super) struct Site {
    pub(super) config: Config,
    pub(super) codecs: Codecs,
}

impl Site {
    /// The site, unless some problem is an error.
    pub(super) fn check(path: &Path) -> (Option<Self>, Problems) {
        let Report { config, mut problems } = Config::check(path);
        let site = config.map(|config| {
            let mut warn = |message: String, help: &str| problems.warn(path, message, help);
            check_tls(&config, &mut warn);
            Self { codecs: codecs(&config, &mut warn), config }
        });
        (site, problems)
    }

    /// Shows the problems on standard error.
    pub(super) fn load(path: &Path) -> Result<Self> {
        let (site, problems) = Self::check(path);
        if !problems.is_empty() {
            writeln!(io::stderr(), "{problems}\n")?;
        }
        site.with_context(|| format!("{} is not valid", path.display()))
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
    for link in &config.links {
        let LinkKind::Brew(brew) = &link.kind else { continue };
        let error = match &brew.role {
            BrewRole::Client(BrewCore { tls: Some(trust @ TlsTrust::File(_)), .. }) => {
                tls::connector(trust).err()
            }
            BrewRole::Server(BrewServer { tls: Some(identity), .. }) => {
                tls::acceptor(identity).err()
            }
            _ => None,
        };
        if let Some(error) = error {
            let help = "give it PEM files that the gateway's user may read";
            warn(format!("link `{}` cannot use TLS: {error}", link.name), help);
        }
    }
}
