//! What the active gateway has to say about its partner.

use std::sync::Arc;
use std::time::Duration;

use lmr_types::journal::Kind;
use tokio::time::{sleep, timeout};

use super::partner::Partner;
use crate::control::Control;
use crate::event::Event;

/// Long enough for a standby to be restarted.
const LONGEST_SILENCE: Duration = Duration::from_secs(10);

const RIVAL_CHECK: Duration = Duration::from_secs(1);

pub(crate) async fn watch_partner(control: Arc<Control>) {
    if let Some(settings) = control.config().redundancy.clone() {
        tokio::join!(miss_standby(&control), look_for_rival(&control, Partner::new(settings)));
    }
}

async fn miss_standby(control: &Control) {
    let tell = |alarm, why| control.event_bus.tell(Event::now(Kind::Unprotected, alarm, why));
    loop {
        if timeout(LONGEST_SILENCE, control.standby.notified()).await.is_err() {
            tell(true, "no standby is copying this gateway");
            control.standby.notified().await;
            tell(false, "a standby is copying this gateway again");
        }
    }
}

/// A standby opens no TCP port, so whoever answers is active. Which of the two should give way is
/// not ours to decide: either may be the one that the peers can reach.
async fn look_for_rival(control: &Control, mut partner: Partner) {
    let mut was_split = false;
    loop {
        sleep(RIVAL_CHECK).await;
        let is_split = partner.get("role").await.is_ok();
        if std::mem::replace(&mut was_split, is_split) != is_split {
            let reason = match is_split {
                true => "the partner is active too, and both may key a radio: stop one",
                false => "the partner no longer answers as active",
            };
            control.event_bus.tell(Event::now(Kind::SplitBrain, is_split, reason));
        }
    }
}
