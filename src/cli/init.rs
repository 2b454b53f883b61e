//! `lmr-gateway init`

use std::fs::OpenOptions;
use std::io::{ErrorKind, Write};
use std::path::{self, Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, bail};

use super::print;

const PACKAGED: &str = include_str!("../../systemd/lmr-gateway.toml");

/// Write a commented configuration to start from
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The file to create
    #[arg(default_value = "lmr-gateway.toml")]
    file: PathBuf,
}

pub(super) fn run(Arguments { file }: &Arguments) -> Result<ExitCode> {
    let is_the_services = path::absolute(file)?.parent() == Some(Path::new("/etc/lmr-gateway"));
    let text = if is_the_services {
        PACKAGED.to_owned()
    } else {
        PACKAGED
            .replace("\"/var/lib/lmr-gateway\"", "\"state\"             # relative to this file")
    };
    let name = file.display();
    match OpenOptions::new().write(true).create_new(true).open(file) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            bail!("{name} exists, and will not be overwritten")
        }
        opened => opened
            .and_then(|mut file| file.write_all(text.as_bytes()))
            .with_context(|| format!("cannot write {name}"))?,
    }
    print(format_args!("Wrote {name}. Edit it, then run: lmr-gateway check {name}"))?;
    Ok(ExitCode::SUCCESS)
}
