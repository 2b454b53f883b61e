//! Moves work from the core, the railway services and the links into the queue, and carries it out.

use gateway_config::{GroupId, LinkId};
use lmr_core::call::{Core, Order};
use lmr_types::call::Event;
use lmr_types::clock::Instant;

use super::Gateway;
use super::work_queue::{Rank, Work};

impl<C: Core> Gateway<C> {
    /// Carries out queued work, and the work that it causes, until none is left that may be done now.
    pub(super) fn dispatch_pending(&mut self, now: Instant) {
        loop {
            self.collect_work();
            // A link that is being drained no longer speaks to the core. It is not replaced or
            // restarted while commands for it may still be queued.
            if !self.out_of_service.is_empty() && !self.work.has_core_output() {
                self.work.discard_link_events(|link| self.out_of_service.contains_key(&link));
                self.advance_draining(now);
                self.collect_work();
            }
            let Some(work) = self.work.pop(now) else { return };
            self.perform(now, work);
        }
    }

    /// Queues whatever the core, the links and the railway services have produced.
    fn collect_work(&mut self) {
        let Self { work, outbox, resources, railway, .. } = self;
        while let Some(order) = outbox.orders.pop_front() {
            work.push(Rank::Command, Work::Command(order));
        }
        if !outbox.short_messages.is_empty() {
            let copies = outbox.short_messages.drain(..).collect();
            work.push(Rank::GroupMessage, Work::GroupMessage(copies));
        }
        while let Some((link, group, event)) = resources.events.pop_front() {
            work.push(Rank::LinkEvent, Work::Event(link, group, event));
        }
        while let Some((device, notice)) = outbox.notices.pop_front() {
            work.push(Rank::CallNotice, Work::Notice(device, notice));
        }
        while let Some(order) = railway.poll() {
            work.push(Rank::Railway, Work::Railway(order));
        }
        while let Some((link, event)) = resources.sds_events.pop_front() {
            work.push(Rank::Sds, Work::Sds(link, event));
        }
    }

    fn perform(&mut self, now: Instant, work: Work) {
        match work {
            Work::Command(Order { link, group, command }) => {
                if let Some(command) = self.reject_if_out_of_service(now, link, group, command) {
                    self.with_link(link, now, |link, cx| link.handle_command(group, command, cx));
                }
            }
            Work::GroupMessage(copies) => self.send_group_message(now, copies),
            Work::Event(link, group, event) => self.handle_link_event(now, (link, group), event),
            Work::Notice(device, notice) => self.notify(now, &device, &notice),
            Work::Railway(order) => self.apply_railway_action(now, order),
            Work::Sds(link, event) => self.route_sds(now, link, event),
        }
    }

    fn handle_link_event(&mut self, now: Instant, leg: (LinkId, GroupId), event: Event) {
        let (link, group) = leg;
        // The railway services do not see individual calls, so those never raise an alert.
        if !group.is_line()
            && self.with_railway(now, |railway, cx| railway.observe_call_event(leg, &event, cx))
        {
            return;
        }
        if let Event::Voice { frame, .. } = &event {
            self.outbox.journal.count_frame(link, frame.is_none());
        }
        self.core.handle_event(now, leg, event, &mut self.outbox);
    }
}
