//! `lmr-gateway manual`

mod file_format;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

use super::{Command, create_folder, write_file};

const COMPLETIONS: [(Shell, &str); 3] = [
    (Shell::Bash, "bash-completion/completions/lmr-gateway"),
    (Shell::Zsh, "zsh/vendor-completions/_lmr-gateway"),
    (Shell::Fish, "fish/vendor_completions.d/lmr-gateway.fish"),
];

/// Write the manual pages and shell completions
#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A folder laid out like /usr/share, such as ~/.local/share
    #[arg(value_name = "DIR")]
    share: PathBuf,
}

pub(super) fn run(Arguments { share }: &Arguments) -> Result<ExitCode> {
    let mut command = Command::command().disable_help_subcommand(true);
    command.build();
    write_pages(&command, share)?;
    write(&share.join("man/man5/lmr-gateway.toml.5"), file_format::page()?.as_bytes())?;
    for (shell, path) in COMPLETIONS {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Command::command(), "lmr-gateway", &mut script);
        write(&share.join(path), &script)?;
    }
    Ok(ExitCode::SUCCESS)
}

fn write_pages(command: &clap::Command, share: &Path) -> Result<()> {
    let source = concat!("lmr-gateway ", env!("CARGO_PKG_VERSION"));
    let page = clap_mangen::Man::new(command.clone()).source(source);
    let mut text = Vec::new();
    page.render(&mut text)?;
    text.extend(b".SH \"SEE ALSO\"\n.BR lmr\\-gateway.toml (5),\n/usr/share/doc/lmr\\-gateway\n");
    write(&share.join("man/man1").join(page.get_filename()), &text)?;
    command.get_subcommands().try_for_each(|command| write_pages(command, share))
}

fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    path.parent().map(create_folder).transpose()?;
    write_file(path, bytes)
}
