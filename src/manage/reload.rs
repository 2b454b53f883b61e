//! Takes up a changed configuration file, or refuses it whole.

use std::sync::Arc;

use codecs::Codecs;
use gateway_config::{Changes, Config};
use lmr_core::call::CallControl;
use lmr_link::AudioClip;
use lmr_runtime::Host;
use lmr_types::clock::Instant;
use lmr_types::journal::Kind;

use super::control::{Control, Refusal};
use super::event::Event;
use super::systemd;

/// A configuration together with what it needs from this machine.
pub struct Site {
    pub config: Config,
    pub codecs: Codecs,
    pub prompt: AudioClip,
}

/// Reads and checks the file afresh. An error lists its problems.
pub type Loader = Arc<dyn Fn() -> Result<Site, String> + Send + Sync>;

impl Control {
    /// Returns what it did, in words.
    pub(super) async fn reload(&self, operator: &str) -> Result<String, Refusal> {
        let loader = self.loader.lock().await;
        systemd::reloading();
        let outcome = self.follow(loader.clone()).await;
        let event = match &outcome {
            Ok(summary) => Event::now(Kind::Reloaded, false, summary),
            Err(why) => Event::now(
                Kind::ReloadRefused,
                true,
                format_args!("the old configuration stays: {why}"),
            ),
        };
        self.event_bus.tell(Event { operator: Some(operator.to_owned()), ..event });
        systemd::ready();
        outcome
    }

    async fn follow(&self, load: Loader) -> Result<String, Refusal> {
        let old = self.config();
        let present = old.clone();
        let read = move || {
            load().map(|it| (present.followed_by(it.config.with_own_link()), it.codecs, it.prompt))
        };
        let read = tokio::task::spawn_blocking(read).await.or(Err(Refusal::Unavailable))?;
        let ((new, changes), codecs, prompt) = read.map_err(Refusal::Conflict)?;
        if let Some(key) = key_that_needs_a_restart(&old, &new) {
            return Err(Refusal::Conflict(format!("{key} changes only with a restart")));
        }

        let (new, published) = (Arc::new(new), self.event_bus.config.clone());
        let (config, disturbed) = (new.clone(), changes.clone());
        let apply = move |host: &mut Host<CallControl>, now| {
            apply(host, now, config.clone(), &disturbed, codecs)?;
            host.gateway.set_prompt(prompt);
            Ok(published.send_replace(config))
        };
        self.ask(apply).await?.map_err(Refusal::Conflict)?;
        self.event_bus.records.reconfigure(&new);

        let links: Vec<_> = changes.links.iter().map(|&id| new.link(id).name.as_str()).collect();
        let groups: Vec<_> = changes.groups.iter().map(|&id| new.group(id).name.as_str()).collect();
        links.iter().for_each(|link| self.alarm_table().forget(Some(link), None));
        groups.iter().for_each(|group| self.alarm_table().forget(None, Some(group)));
        Ok(format!(
            "links started or stopped: {}; groups changed: {}",
            listed(&links),
            listed(&groups)
        ))
    }
}

fn apply(
    host: &mut Host<CallControl>,
    now: Instant,
    config: Arc<Config>,
    changes: &Changes,
    codecs: Codecs,
) -> Result<(), String> {
    if let Some(group) = host.gateway.emergency_disturbed_by(changes) {
        let name = &config.group(group).name;
        return Err(format!(
            "it would disturb the emergency call on {name}; reload when that has ended"
        ));
    }
    host.reconfigure_sockets(&config).map_err(|error| error.to_string())?;
    host.gateway.reload(now, config, changes, codecs);
    Ok(())
}

pub(super) fn key_that_needs_a_restart(old: &Config, new: &Config) -> Option<&'static str> {
    let keys = [
        ("`state_dir`", old.gateway.state_dir == new.gateway.state_dir),
        ("`media_ports`", old.gateway.media_ports == new.gateway.media_ports),
        ("[redundancy]", old.redundancy == new.redundancy),
    ];
    keys.into_iter().find(|(_, is_same)| !is_same).map(|(key, _)| key)
}

fn listed(names: &[&str]) -> String {
    match names.len() {
        0 => "none".to_owned(),
        1..=8 => names.join(", "),
        count => format!("{} and {} more", names[..8].join(", "), count - 8),
    }
}
