//! Carries out the actions that the railway services ask for.

use gateway_config::{GroupId, LinkId};
use lmr_core::call::Core;
use lmr_core::railway::{Railway, RailwayAction};
use lmr_link::{Announcement, AudioClip};
use lmr_types::call::Event;
use lmr_types::clock::Instant;
use lmr_types::directory::Context;
use lmr_types::failure::DeliveryError;
use lmr_types::journal::Kind;
use lmr_types::railway::{Device, Notice, Report};

use super::Gateway;
use super::work_queue::{Rank, Work};

impl<C: Core> Gateway<C> {
    pub fn railway(&self) -> &Railway {
        &self.railway
    }

    /// Runs `act` on the railway services, then dispatches the work that it caused.
    pub fn use_railway<T>(
        &mut self,
        now: Instant,
        act: impl FnOnce(&mut Railway, &mut Context) -> T,
    ) -> T {
        let outcome = self.with_railway(now, act);
        self.dispatch_pending(now);
        outcome
    }

    pub(super) fn with_railway<T>(
        &mut self,
        now: Instant,
        act: impl FnOnce(&mut Railway, &mut Context) -> T,
    ) -> T {
        let (epoch, journal) = (self.resources.epoch, &mut self.outbox.journal);
        act(&mut self.railway, &mut Context { now, epoch, journal })
    }

    pub fn set_prompt(&mut self, prompt: AudioClip) {
        self.prompt = prompt;
    }

    pub(super) fn own_link(&self) -> Option<LinkId> {
        self.config.links.iter().find(|link| link.is_own()).map(|link| link.id)
    }

    pub(super) fn apply_railway_action(&mut self, now: Instant, action: RailwayAction) {
        if let RailwayAction::Dissolve { group, .. } = action {
            self.end_alerts(now, group);
        }
        match action {
            RailwayAction::Notify(device, notice) => {
                self.work.push(Rank::PacedNotice, Work::Notice(device, notice))
            }
            RailwayAction::Publish(user) => {
                for link in (0..self.links.len()).map(LinkId) {
                    if !self.out_of_service.contains_key(&link) {
                        self.with_link(link, now, |link, cx| {
                            link.short_data()
                                .into_iter()
                                .for_each(|it| it.publish_aliases(&user, cx))
                        });
                    }
                }
            }
            RailwayAction::Call { group, prompt, stays } => {
                self.announce_alert(
                    now,
                    group,
                    if prompt { self.prompt.clone() } else { AudioClip::default() },
                    stays,
                );
            }
            RailwayAction::Dissolve { group, is_from_pool: false } => {
                self.announce_alert(now, group, AudioClip::default(), false)
            }
            RailwayAction::Dissolve { group, is_from_pool: true } => {
                self.resources
                    .events
                    .extend(self.own_link().map(|own| (own, group, Event::Dissolved)));
            }
        }
    }

    fn announce_alert(&mut self, now: Instant, group: GroupId, words: AudioClip, stays: bool) {
        let Some(own) = self.own_link() else { return };
        let (call_type, talker) = (self.config.call_table.emergency().id, None);
        let announcement = Announcement { group, call_type, talker, audio: words, stays };
        self.with_link(own, now, |link, cx| link.announce(announcement, cx));
    }

    pub(super) fn notify(
        &mut self,
        now: Instant,
        &Device { link, ref user }: &Device,
        notice: &Notice,
    ) {
        let mut outcome = Err(DeliveryError::OutOfService);
        if !self.out_of_service.contains_key(&link) {
            self.with_link(link, now, |link, cx| {
                outcome = match link.short_data() {
                    Some(link) => link.notify(user, notice, cx),
                    None => Err(DeliveryError::NoIndividualAddressing),
                }
            });
        }
        match (notice, outcome) {
            (&Notice::Alert { receipt, .. }, Ok(())) => {
                self.with_railway(now, |it, cx| it.handle_notice_accepted(receipt, cx))
            }
            (&Notice::Alert { receipt, .. }, Err(why)) => {
                let outcome = Err(why.on_link(&self.config.link(link).name));
                _ = self.with_railway(now, |it, cx| {
                    it.report(link, Report::AlertDelivery { receipt, outcome }, cx)
                });
            }
            (_, Ok(())) => {}
            (_, Err(why)) => {
                _ = self
                    .outbox
                    .journal
                    .record(now, Kind::MessageLost, why)
                    .link(link)
                    .talker(Some(user))
            }
        }
    }
}
