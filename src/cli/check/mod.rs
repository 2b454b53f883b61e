//! `lmr-gateway check`

mod dry_run;
mod explain;
mod priorities;
mod split;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, bail};
use gateway_config::{Secrets, Severity};
use serde_json::json;

use self::explain::Explanation;
use self::priorities::Priorities;
use super::site::{self};
use super::{counted, print};

/// Validate a configuration
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The configuration file
    file: PathBuf,
    /// Print the call table and how each protocol signals it
    #[arg(long)]
    priorities: bool,
    /// Show what happens when call B arrives while call A runs; each is GROUP[:CALL_TYPE]
    #[arg(long, num_args = 2, value_names = ["A", "B"], action = clap::ArgAction::Set)]
    explain: Vec<String>,
    /// The files of the gateways that serve the site's other groups, to check the split
    #[arg(long, num_args = 1.., value_name = "FILE")]
    with: Vec<PathBuf>,
    /// Print only Kamailio's routes to the groups on each gateway's MCPTT link of this name
    #[arg(long, value_name = "LINK", conflicts_with_all = ["priorities", "explain", "json"])]
    routes: Option<String>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    let (site, mut problems) = site::check_with(&arguments.file, Secrets::Checked);
    let config = site.map(|site| site.config);
    let others = split::check((&arguments.file, config.as_ref()), &arguments.with, &mut problems);
    let config = config.filter(|_| others.is_some());
    if let Some(link) = &arguments.routes {
        let Some((config, others)) = config.zip(others) else { bail!("no routes\n\n{problems}") };
        print(split::routes([&config].into_iter().chain(&others), link)?)?;
        return Ok(ExitCode::SUCCESS);
    }
    let priorities = config.as_ref().filter(|_| arguments.priorities).map(Priorities::of);
    let explanation = match (&config, &arguments.explain[..]) {
        (Some(config), [a, b]) => Some(Explanation::of(config, a, b)?),
        _ => None,
    };
    if arguments.json {
        let mut result = json!({ "valid": config.is_some(), "problems": problems });
        if let Some(priorities) = priorities {
            result["priorities"] = json!(priorities);
        }
        if let Some(explanation) = explanation {
            result["explanation"] = json!(explanation);
        }
        print(format_args!("{result:#}"))?;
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
        let details = [priorities.map(|it| it.to_string()), explanation.map(|it| it.to_string())];
        for text in details.into_iter().flatten() {
            print(format_args!("\n{}", text.trim_end()))?;
        }
    }
    Ok(if config.is_some() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
