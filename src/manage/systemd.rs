//! Tells systemd how the service is, if systemd is there to be told.

use std::time::Duration;

use sd_notify::NotifyState;

use super::status::{LinkState, Status};

fn notify(states: &[NotifyState]) {
    // There is nobody else to tell that systemd is not listening.
    let _ = sd_notify::notify(states);
}

pub fn ready() {
    notify(&[NotifyState::Ready]);
}

pub(super) fn reloading() {
    notify(&Vec::from_iter(
        [NotifyState::Reloading].into_iter().chain(NotifyState::monotonic_usec_now()),
    ));
}

pub fn stopping() {
    notify(&[NotifyState::Stopping, NotifyState::Status("releasing every call")]);
}

/// How often [`alive`] is due.
pub(super) fn pulse() -> Duration {
    let often = Duration::from_secs(1);
    sd_notify::watchdog_enabled()
        .map_or(often, |limit| (limit / 3).clamp(Duration::from_millis(10), often))
}

/// Feeds the watchdog while there is no gateway yet.
pub(super) fn standing_by(line: &str) {
    notify(&[NotifyState::Watchdog, NotifyState::Status(line)]);
}

/// Feeds the watchdog. Only the gateway's own loop can have given `status`.
pub(super) fn alive(Status { links, calls, queue, alarms, .. }: &Status) {
    let up = links.iter().filter(|link| link.state == LinkState::Up).count();
    let line = format!(
        "links up: {up} of {}; calls: {}; queued: {}; alarms: {}",
        links.len(),
        calls.len(),
        queue.len(),
        alarms.len()
    );
    notify(&[NotifyState::Watchdog, NotifyState::Status(&line)]);
}
