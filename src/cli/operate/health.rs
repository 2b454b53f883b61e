//! `lmr-gateway health`, which keepalived runs.

use std::time::Duration;

use anyhow::{Result, anyhow};
use lmr_manage::api::pair::Standing;
use tokio::time::{sleep, timeout};

use super::Target;

/// Covers a restart by systemd, which mends a crash sooner than a takeover would, and the moment
/// in a takeover when the control socket changes hands.
const PATIENCE: Duration = Duration::from_millis(800);
const RETRY: Duration = Duration::from_millis(25);

pub(super) async fn run(target: &Target) -> Result<()> {
    let mut failure = anyhow!("the gateway does not answer");
    let ask = async {
        while let Err(error) = target.show("role", |it: Standing| it.to_string()).await {
            failure = error;
            sleep(RETRY).await;
        }
    };
    timeout(PATIENCE, ask).await.map_err(|_| failure)
}
