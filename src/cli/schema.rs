//! `lmr-gateway schema`

use std::process::ExitCode;

use anyhow::{Error, Result};

/// Print the configuration's JSON Schema, for editors
#[derive(clap::Args)]
pub(super) struct Arguments {}

pub(super) fn run(_: &Arguments) -> Result<ExitCode> {
    super::print(format_args!("{:#}", gateway_config::json_schema().map_err(Error::msg)?))?;
    Ok(ExitCode::SUCCESS)
}
