//! `lmr-gateway check`

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use gateway_config::Severity;

use super::site::Site;
use super::{counted, print};

/// Validate a configuration
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The configuration file
    file: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let (site, problems) = Site::check(&arguments.file);
    let config = site.map(|site| site.config);
    if arguments.json {
        print(format_args!(
            "{:#}",
            serde_json::json!({ "valid": config.is_some(), "problems": problems })
        ))?;
    } else {
        if !problems.is_empty() {
            print(format_args!("{problems}\n"))?;
        }
        let warnings = problems.count(Severity::Warning);
        let warnings = if warnings > 0 {
            format!(", {}", counted(warnings, "warning"))
        } else {
            String::new()
        };
        let verdict = match &config {
            Some(config) => format!(
                "is valid: {}, {}",
                counted(config.links.len(), "link"),
                counted(config.groups.len(), "group")
            ),
            None => format!("is not valid: {}", counted(problems.count(Severity::Error), "error")),
        };
        print(format_args!("{} {verdict}{warnings}", arguments.file.display()))?;
    }
    Ok(if config.is_some() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
