//! Copies the gateway's [`Checkpoint`] whenever it may have changed, and hands it to the store.

use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use lmr_core::railway::Saved;
use lmr_engine::Checkpoint;
use lmr_types::journal::Kind;
use tokio::sync::broadcast::Receiver;
use tokio::sync::broadcast::error::RecvError;
use tokio::time::{Instant, sleep, timeout_at};

use super::control::{Control, Refusal};
use super::event::Event;

/// Between two copies. A crash can lose this much, and the time that a write takes.
const PAUSE: Duration = Duration::from_millis(100);

/// A dialog may begin or end with no event to tell of it.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// How often an emergency is put down as still running.
const REFRESH: SignedDuration = SignedDuration::from_secs(10);

/// Without `railway`, that part is copied too.
async fn copy(
    control: &Control,
    at: Timestamp,
    railway: Option<Arc<Saved>>,
) -> Result<Checkpoint, Refusal> {
    let railway = match railway {
        Some(unchanged) => unchanged,
        None => Arc::new(control.railway(|railway, _| Ok(railway.save())).await?),
    };
    control.ask(move |host, _| host.gateway.checkpoint(at, railway)).await
}

pub(super) async fn follow(control: Arc<Control>, mut events: Receiver<Arc<Event>>) {
    let mut railway_has_changed = true;
    loop {
        let (kept, now) = (control.checkpoint_store.latest(), Timestamp::now());
        let railway = (!railway_has_changed).then(|| kept.railway.clone());
        if let Ok(memory) = copy(&control, kept.at, railway).await {
            railway_has_changed = false;
            let is_due = memory.is_time_sensitive() && now.duration_since(kept.at).abs() >= REFRESH;
            if is_due || memory != *kept {
                control.checkpoint_store.keep(memory.dated(now));
            }
        }
        sleep(PAUSE).await;

        // Waits for one event that matters, and takes with it all that are there already.
        let mut until = Instant::now() + LONGEST_PAUSE;
        while Instant::now() < until || !events.is_empty() {
            match timeout_at(until, events.recv()).await {
                Ok(Ok(event)) if matches!(event.event, Kind::Position | Kind::Discarded) => {
                    continue;
                }
                Ok(Ok(event)) => {
                    railway_has_changed |= event.alert.is_some()
                        || matches!(event.event, Kind::Alias | Kind::Reloaded);
                }
                Ok(Err(RecvError::Lagged(_))) => {
                    (events, railway_has_changed) = (events.resubscribe(), true);
                }
                Ok(Err(RecvError::Closed)) => return,
                Err(_) => break,
            }
            until = Instant::now();
        }
    }
}

/// The last copy before an orderly stop, which ends the dialogs itself. An emergency stays in it,
/// so that neither an upgrade nor a handover is the end of one.
pub(super) async fn finish(control: &Control) {
    let kept = control.checkpoint_store.latest();
    let Ok(mut memory) = copy(control, kept.at, None).await else { return };
    memory.forget_dialogs();
    if memory.is_time_sensitive() || memory != *kept {
        control.checkpoint_store.keep(memory.dated(Timestamp::now()));
    }
    control.checkpoint_store.flush().await;
}
