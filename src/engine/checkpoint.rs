//! The state that survives the process, and how it is restored after a crash or on the standby.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use gateway_config::LinkId;
use jiff::Timestamp;
use lmr_core::call::{CallControl, Core};
use lmr_core::railway::Saved;
use lmr_link::{Announcement, AudioClip, LinkCheckpoint, Restart};
use lmr_sip::{Agent, Orphans};
use lmr_types::clock::Instant;
use lmr_types::identity::Identity;
use lmr_types::journal::Kind;
use serde::{Deserialize, Serialize};

use super::Gateway;

/// An emergency call is not resumed after a longer outage. Users will have turned to other means,
/// and the call would be a false alarm.
const RESUME_WITHIN: Duration = Duration::from_mins(5);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Checkpoint {
    /// When this state was last known to be current.
    #[serde(default)]
    pub at: Timestamp,
    pub railway: Arc<Saved>,
    /// By the name of the group, each with its caller.
    #[serde(default)]
    emergencies: BTreeMap<String, Option<Identity>>,
    #[serde(default)]
    links: BTreeMap<String, LinkCheckpoint>,
}

impl Checkpoint {
    pub fn dated(self, at: Timestamp) -> Self {
        Self { at, ..self }
    }

    /// Whether the way it is restored depends on its age, so that it must be saved again regularly.
    pub fn is_time_sensitive(&self) -> bool {
        !self.emergencies.is_empty()
            || self.links.values().any(|it| !it.emergency_states.is_empty())
    }

    /// Leaves out the SIP dialogs, for a process that is about to end them itself.
    pub fn forget_dialogs(&mut self) {
        self.links.values_mut().for_each(|link| link.dialogs = Orphans::default());
    }
}

impl Gateway<CallControl> {
    /// `railway` is passed in because it is the most expensive part to copy, and seldom changes.
    pub fn checkpoint(&mut self, at: Timestamp, railway: Arc<Saved>) -> Checkpoint {
        let config = &self.config;
        let calls = self.core.calls().into_iter();
        let emergencies = calls
            .filter(|call| config.call_table[call.call_type].is_emergency())
            .map(|call| (config.group(call.group).name.clone(), call.caller.map(|it| it.identity)));
        let links = self.links.iter_mut().zip(&config.links).filter_map(|(link, settings)| {
            let mut checkpoint =
                link.checkpointing().map(|it| it.checkpoint(config)).unwrap_or_default();
            checkpoint.dialogs =
                link.sip().map(|sip| sip.trunk().agent.orphans()).unwrap_or_default();
            (checkpoint != LinkCheckpoint::default()).then(|| (settings.name.clone(), checkpoint))
        });
        Checkpoint { at, railway, emergencies: emergencies.collect(), links: links.collect() }
    }
}

impl<C: Core> Gateway<C> {
    /// Sets the checkpoint that [`Gateway::start`] restores.
    pub fn resume_from(&mut self, checkpoint: Checkpoint) {
        self.checkpoint = Some(checkpoint);
    }

    /// The steps are in the order in which their messages must be sent. Orphaned sessions end
    /// first, since one may hold the channel that an emergency needs. Subscriptions, of which there
    /// may be thousands, end last.
    pub(super) fn restore(&mut self, now: Instant, checkpoint: Checkpoint) {
        // If the clock has gone back, the age counts as zero, so the emergency is resumed.
        let time = self.with_railway(now, |_, cx| cx.time());
        let age = Duration::try_from(time.duration_since(checkpoint.at)).unwrap_or_default();
        let restart = Restart { age, resumes_calls: age <= RESUME_WITHIN };
        let links = self.config.links.iter();
        let links: Vec<_> =
            links.filter_map(|it| Some((it.id, checkpoint.links.get(&it.name)?))).collect();

        for &(id, link_state) in &links {
            self.with_link(id, now, |link, cx| {
                link.checkpointing().into_iter().for_each(|it| it.restore(link_state, restart, cx))
            });
            self.with_agent(id, now, |agent| agent.end_orphaned_sessions(now, &link_state.dialogs));
        }
        let saved = Arc::unwrap_or_clone(checkpoint.railway);
        self.with_railway(now, |railway, cx| railway.start(saved, cx));
        for (group, caller) in checkpoint.emergencies {
            self.resume_emergency(now, &group, caller, restart);
        }
        self.dispatch_pending(now);
        for (id, link_state) in links.into_iter().filter(|(_, it)| !it.dialogs.is_empty()) {
            self.with_agent(id, now, |agent| {
                agent.end_orphaned_subscriptions(now, &link_state.dialogs)
            });
            let reason =
                format_args!("dialogs from before the restart: {}", link_state.dialogs.len());
            self.outbox.journal.record(now, Kind::DialogsCleared, reason).link(id);
        }
    }

    fn with_agent(&mut self, link: LinkId, now: Instant, act: impl FnOnce(&mut Agent)) {
        self.with_link(link, now, |link, cx| {
            if let Some(agent) = link.sip().map(|sip| &mut sip.trunk().agent) {
                act(agent);
                cx.send_from(agent);
            }
        });
    }

    /// The gateway places the call itself, in the caller's name, and leaves the floor free.
    fn resume_emergency(
        &mut self,
        now: Instant,
        name: &str,
        caller: Option<Identity>,
        Restart { age, resumes_calls }: Restart,
    ) {
        let group = self.config.groups.iter().find(|it| it.name == name).map(|it| it.id);
        let talker = caller.map(|it| self.railway.talker(it));
        let place = group.zip(self.own_link()).filter(|_| resumes_calls);
        let (kind, consequence) = match place {
            Some(_) => (Kind::EmergencyResumed, "what was said meanwhile is lost"),
            None if resumes_calls => (Kind::EmergencyLost, "its group is gone"),
            None => (Kind::EmergencyLost, "that is too long ago to call again"),
        };
        let reason = format_args!("the emergency call on {name} was cut off by a restart");
        let reason = format_args!("{reason}, and last seen {} s ago: {consequence}", age.as_secs());
        self.outbox.journal.record(now, kind, reason).talker(talker.as_ref()).alarm(true).group =
            group;
        if let Some((group, own)) = place {
            let (call_type, words) = (self.config.call_table.emergency().id, AudioClip::default());
            let call = Announcement { group, call_type, talker, audio: words, stays: true };
            self.with_link(own, now, |link, cx| link.announce(call, cx));
        }
    }
}
