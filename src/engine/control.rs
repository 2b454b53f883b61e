//! Operator commands, and reloading the configuration.

use std::sync::Arc;

use codecs::Codecs;
use gateway_config::{Changes, Config, Group, GroupId, LinkId};
use lmr_core::call::{CallControl, CallView, FloorOrder, FloorRefusal};
use lmr_link::Announcement;
use lmr_types::call::{CallId, ReleaseCause};
use lmr_types::clock::Instant;
use lmr_types::journal::Journal;

use super::Gateway;

impl Gateway<CallControl> {
    pub fn config(&self) -> &Arc<Config> {
        &self.config
    }

    pub fn journal(&self) -> &Journal {
        &self.outbox.journal
    }

    /// Returns the call as it was, if there was one of that number.
    pub fn end_call(&mut self, now: Instant, id: CallId) -> Option<CallView> {
        let call = self.core.calls().into_iter().find(|call| call.id == id)?;
        self.core.end_call(now, call.group, ReleaseCause::Operator, &mut self.outbox);
        self.dispatch_pending(now);
        Some(call)
    }

    pub fn moderate(
        &mut self,
        now: Instant,
        id: CallId,
        order: FloorOrder,
    ) -> Result<(), FloorRefusal> {
        self.core.moderate(now, id, order, &mut self.outbox)?;
        self.dispatch_pending(now);
        Ok(())
    }

    pub fn set_in_service(&mut self, now: Instant, link: LinkId, is_in_service: bool) {
        if !is_in_service {
            self.take_out_of_service(now, link, "the link is out of service");
        }
        self.set_restart(link, is_in_service);
        self.dispatch_pending(now);
    }

    fn take_out_of_service(&mut self, now: Instant, link: LinkId, why: &'static str) {
        self.core.lose_link(now, link, why, &mut self.outbox);
        self.dispatch_pending(now);
        self.drain_link(now, link, why);
    }

    /// Places an announcement call, unless the group is already in a call.
    pub fn announce(&mut self, now: Instant, words: Announcement) -> Result<CallId, &'static str> {
        let (group, own) = (words.group, self.own_link());
        let call = |this: &Self| {
            this.core.calls().into_iter().find(|call| call.group == group).map(|call| call.id)
        };
        let own = own.ok_or("the gateway has no voice of its own")?;
        if call(self).is_some() {
            return Err("the group is in a call");
        }
        self.with_link(own, now, |link, cx| link.announce(words, cx));
        self.dispatch_pending(now);
        call(self).ok_or("the call ended at once; the log says why")
    }

    /// The group of an emergency that these changes would disturb.
    pub fn emergency_disturbed_by(&self, changes: &Changes) -> Option<GroupId> {
        let is_disturbed = |call: &CallView| {
            changes.groups.contains(&call.group)
                || call.legs.iter().any(|leg| changes.links.contains(&leg.link))
        };
        let mut calls = self.core.calls().into_iter();
        calls
            .find(|it| self.config.call_table[it.call_type].is_emergency() && is_disturbed(it))
            .map(|it| it.group)
    }

    /// `config` and `changes` are what [`Config::followed_by`] has made of the present one.
    pub fn reload(&mut self, now: Instant, config: Arc<Config>, changes: &Changes, codecs: Codecs) {
        let old = self.config.clone();
        for call in self
            .core
            .calls()
            .into_iter()
            .filter(|it| changes.groups.binary_search(&it.group).is_ok())
        {
            self.core.end_call(now, call.group, ReleaseCause::Reconfigured, &mut self.outbox);
        }
        self.dispatch_pending(now);
        let serving = |link: &LinkId| link.0 < old.links.len() && !self.is_out_of_service(*link);
        let restarted: Vec<_> = changes.links.iter().copied().filter(serving).collect();
        for &link in &restarted {
            self.take_out_of_service(now, link, "a reload is starting the link anew");
        }

        self.config = config.clone();
        self.core.reconfigure(now, config.clone(), codecs, &mut self.outbox);
        restarted.into_iter().for_each(|link| self.set_restart(link, true));
        self.links.resize_with(config.links.len(), lmr_link::nothing);
        for link in config.links.iter().map(|link| link.id) {
            if link.0 >= old.links.len() {
                self.start_link(now, link);
            } else if !self.out_of_service.contains_key(&link) {
                let differs = |id: &GroupId| {
                    old.groups.get(id.0).and_then(|it| link_view_of(it, link))
                        != link_view_of(config.group(*id), link)
                };
                let groups: Vec<_> = changes.groups.iter().copied().filter(differs).collect();
                self.with_link(link, now, |link, cx| link.reload_groups(&groups, cx));
            }
        }
        self.use_railway(now, |railway, cx| railway.reconfigure(config, cx));
    }
}

/// The settings of a group that affect `link`, if the group has a leg on it.
fn link_view_of(group: &Group, link: LinkId) -> Option<impl PartialEq> {
    let leg = group.legs.iter().find(|leg| leg.link == link)?;
    Some((&leg.address, group.home == Some(link), group.session_type))
}
