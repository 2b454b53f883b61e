//! `lmr-gateway codebooks`

mod source;
mod store;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, bail};
use codecs::acelp::Codebooks;
use gateway_config::{Config, Report, Secrets};

pub(super) use source::read;
pub(crate) use store::load;

use super::print;

/// What an operator has to do when ACELP is needed and there are no codebooks.
pub(crate) const HOW_TO_IMPORT: &str = "download the zip archive that accompanies ETSI \
    EN 300 395-2 from www.etsi.org, then run `lmr-gateway codebooks import ARCHIVE --config FILE`";

pub(super) const STAND_IN: &str = "these are the stand-in codebooks, for tests: to real TETRA equipment, \
    speech coded with them is noise";

/// Manage the codebooks that TETRA's speech codec needs
#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Verify ETSI's ACELP codebooks and store them under the configuration's state_dir
    Import {
        /// The zip archive of EN 300 395-2, its unpacked folder, or the codebooks as a table
        source: PathBuf,
        /// The configuration file
        #[arg(long, value_name = "FILE")]
        config: PathBuf,
    },
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let Action::Import { source, config: path } = &arguments.action;
    let Report { config, problems } = Config::check_with(path, Secrets::Unread);
    let Some(config) = config else {
        bail!("{} is not valid\n\n{problems}", path.display());
    };
    let state_dir = &config.gateway.state_dir;
    let codebooks = read(source)?;
    warn_of_stand_in(&codebooks);
    let stored = store::save(state_dir, &codebooks)?;
    // Success is to mean that the gateway will find them.
    load(state_dir)?;
    print(format_args!(
        "{}: ACELP codebooks verified and stored; a running gateway needs a reload to use them",
        stored.display()
    ))?;
    Ok(ExitCode::SUCCESS)
}

/// For the commands that have no log.
pub(super) fn warn_of_stand_in(codebooks: &Codebooks) {
    if codebooks.is_stand_in() {
        let _ = writeln!(io::stderr(), "warning: {STAND_IN}");
    }
}
