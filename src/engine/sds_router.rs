//! Routes short data between links, and its delivery status back to the sender's link.

use gateway_config::{GroupId, LinkId};
use lmr_core::call::Core;
use lmr_link::{LinkContext, SdsEvent, ShortDataService};
use lmr_types::call::{DeliveryStatus, MessageRef, ShortMessage};
use lmr_types::clock::Instant;
use lmr_types::failure::DeliveryError;
use lmr_types::identity::Talker;
use lmr_types::journal::Kind;
use lmr_types::railway::restriction::{Destination, barring};
use lmr_types::railway::{Device, Report};

use super::Gateway;

impl<C: Core> Gateway<C> {
    /// Sends a group's short message on each of its other legs. It counts as lost only if no link
    /// accepts it.
    pub(super) fn send_group_message(
        &mut self,
        now: Instant,
        copies: Vec<(LinkId, GroupId, ShortMessage)>,
    ) {
        let (mut is_sent, mut loss) = (false, None);
        for (link, group, short_message) in copies {
            let outcome = self.send_via_link(now, link, |link, cx| {
                link.send_short_message(group, &short_message, cx)
            });
            let record = match &outcome {
                Ok(()) => {
                    self.outbox.journal.record(now, Kind::MessageSent, &short_message.content)
                }
                Err(why) => self.outbox.journal.record(now, Kind::MessageLost, why),
            };
            record.link(link).group(group).talker(short_message.from.as_ref());
            is_sent |= outcome.is_ok();
            loss = short_message.message_ref.zip(outcome.err());
        }
        if let Some((message_ref, why)) = loss.filter(|_| !is_sent) {
            self.report_delivery_status(now, Some(message_ref), DeliveryStatus::Lost(why));
        }
    }

    pub(super) fn end_alerts(&mut self, now: Instant, group: GroupId) {
        for leg in &self.config.clone().group(group).legs {
            self.with_link(leg.link, now, |link, cx| {
                link.short_data().into_iter().for_each(|it| it.end_alerts(group, cx))
            });
        }
    }

    pub(super) fn route_sds(&mut self, now: Instant, link: LinkId, event: SdsEvent) {
        match event {
            SdsEvent::Individual(to, message) => {
                let delivery_status = self.route_individual(now, link, &to, &message);
                self.report_delivery_status(now, message.message_ref, delivery_status);
            }
            SdsEvent::DeliveryStatus(message_ref, delivery_status) => {
                let (kind, reason) = match &delivery_status {
                    DeliveryStatus::Lost(why) => (Kind::MessageLost, why.to_string()),
                    _ => (
                        Kind::MessageDelivered,
                        "the addressee's device has confirmed it".to_owned(),
                    ),
                };
                self.outbox.journal.record(now, kind, reason).link(link);
                self.report_delivery_status(now, Some(message_ref), delivery_status);
            }
            SdsEvent::Outcome(receipt, outcome) => {
                let outcome = outcome.map_err(|why| why.on_link(&self.config.link(link).name));
                _ = self.with_railway(now, |it, cx| {
                    it.report(link, Report::AlertDelivery { receipt, outcome }, cx)
                });
            }
        }
    }

    /// Sends an individual message to one device: the first, in order of preference, whose link
    /// accepts it.
    fn route_individual(
        &mut self,
        now: Instant,
        origin: LinkId,
        to: &Talker,
        message: &ShortMessage,
    ) -> DeliveryStatus {
        let (config, from) = (self.config.clone(), message.from.as_ref());
        if self.core.accept_individual_message(now, to, message, &mut self.outbox)
            || self.handle_alias_command(now, origin, message)
        {
            return DeliveryStatus::Delivered;
        }
        let mut record = |kind, reason: &str| {
            self.outbox.journal.record(now, kind, reason).link(origin).talker(from);
        };
        if let Some(rule) = barring(&config, from, Destination::User(to)) {
            let reason = format!("Not allowed to {}: {}", to.short_name(), rule.name);
            record(Kind::Barred, &reason);
            return DeliveryStatus::Barred(reason);
        }
        let what = format!("{} for {to}", message.content);
        record(Kind::MessageReceived, &what);

        let mut failure = None;
        for Device { link, user } in self.railway().devices(to) {
            match self.send_via_link(now, link, |link, cx| link.send_to_user(&user, message, cx)) {
                Ok(()) => {
                    self.outbox
                        .journal
                        .record(now, Kind::MessageSent, what)
                        .link(link)
                        .talker(from);
                    return DeliveryStatus::Sent;
                }
                // Prefer another link's reason to that of the link the message came from.
                Err(why) if link == origin => _ = failure.get_or_insert(why),
                Err(why) => failure = Some(why),
            }
        }
        let why = failure.unwrap_or(DeliveryError::UnknownUser);
        let reason = format_args!("{why}: {what}");
        self.outbox.journal.record(now, Kind::MessageLost, reason).link(origin).talker(from);
        DeliveryStatus::Lost(why)
    }

    /// Answers a radio's alias command. Returns whether the message was one.
    fn handle_alias_command(&mut self, now: Instant, link: LinkId, message: &ShortMessage) -> bool {
        let Some(from) = &message.from else { return false };
        let is_radio = self.config.link(link).kind.is_radio();
        self.with_railway(now, |railway, cx| {
            // Record the sender's link, so that an answer is routed back to it.
            _ = railway.report(
                link,
                Report::Position { who: from.identity.clone(), fix: None },
                cx,
            );
            is_radio && railway.handle_alias_command(link, from, &message.content, cx)
        })
    }

    fn send_via_link(
        &mut self,
        now: Instant,
        link: LinkId,
        send: impl FnOnce(&mut dyn ShortDataService, &mut LinkContext) -> Result<(), DeliveryError>,
    ) -> Result<(), DeliveryError> {
        let mut outcome = Err(DeliveryError::LinkOutOfService);
        if !self.out_of_service.contains_key(&link) {
            self.with_link(link, now, |link, cx| {
                outcome =
                    link.short_data().map_or(Err(DeliveryError::NoShortData), |it| send(it, cx))
            });
        }
        outcome
    }

    fn report_delivery_status(
        &mut self,
        now: Instant,
        message_ref: Option<MessageRef>,
        delivery_status: DeliveryStatus,
    ) {
        if let Some(message_ref) = message_ref {
            self.with_link(message_ref.link, now, |link, cx| {
                if let Some(link) = link.short_data() {
                    link.handle_delivery_status(message_ref, delivery_status, cx);
                }
            });
        }
    }
}
