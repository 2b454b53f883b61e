//! `lmr-gateway capture`

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;

use anyhow::{Context, Result};
use http_body_util::BodyExt;
use hyper::Method;

use super::Target;
use crate::cli::{print, signalled};

/// Capture a running gateway's traffic into a pcap file for `inspect`, `replay` or Wireshark
#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// The file to write. It must not exist
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Stop after this long, if Ctrl-C has not come first
    #[arg(long, default_value_t = 3600.0)]
    seconds: f64,
    #[command(flatten)]
    target: Target,
}

impl Arguments {
    pub(super) async fn run(&self) -> Result<()> {
        let mut stop = std::pin::pin!(signalled()?);
        let route = format!("capture?seconds={}", self.seconds);
        let mut answer = self.target.client()?.open(Method::GET, &route, String::new()).await?;
        let cannot_write = || format!("cannot write {}", self.out.display());
        // It holds speech, and perhaps the keys that protected it.
        let file = File::options().write(true).create_new(true).mode(0o600).open(&self.out);
        let (mut file, mut bytes) = (file.with_context(cannot_write)?, 0);
        loop {
            let frame = tokio::select! {
                biased;
                frame = answer.frame() => frame,
                () = &mut stop => None,
            };
            let Some(frame) = frame else { break };
            let frame = frame.context("the gateway went away; the file has what came before")?;
            let data = frame.into_data().unwrap_or_default();
            file.write_all(&data).with_context(cannot_write)?;
            bytes += data.len();
        }
        let file = self.out.display().to_string();
        match self.target.json {
            true => print(serde_json::json!({ "file": file, "bytes": bytes })),
            false => print(format_args!("{file}: {bytes} bytes")),
        }
    }
}
