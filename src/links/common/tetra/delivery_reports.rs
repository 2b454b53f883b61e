//! Delivery reports: those that we await from radios, and those that we owe them.

use std::time::Duration;

use gateway_config::Ssi;
use lmr_types::call::{DeliveryStatus, MessageRef, ShortMessage, ShortMessageContent};
use lmr_types::clock::Instant;
use lmr_types::failure::DeliveryError;
use lmr_types::identity::Identity;
use lmr_wire::tetra::sds;

use crate::expiring_map::ExpiringMap;
use crate::{LinkContext, PendingDelivery};

/// An alert that a radio has not confirmed by then has failed, and so is tried again.
const ALERT_TIMEOUT: Duration = Duration::from_secs(30);

/// How long anything else is remembered, and an alert that has yet to be sent.
const RESPONSE_TIMEOUT: Duration = Duration::from_mins(10);

/// A longer text would hold up a cell's control channel for too long.
const MOST_PARTS: usize = 8;

/// Fits every radio, and any reason that is worth reading on one.
const LONGEST_EXCUSE: usize = 140;

/// One message on the air.
#[derive(Clone)]
pub struct Part {
    pub data: Vec<u8>,
    pub is_status: bool,
    /// The reference that identifies its delivery report, if one is awaited.
    pub reference: Option<u8>,
}

impl Part {
    pub fn report(report: [u8; 4]) -> Self {
        Self { data: report.into(), is_status: false, reference: None }
    }
}

/// A radio that has sent a message to one user.
#[derive(Clone, Copy)]
pub struct Sender {
    pub from: Ssi,
    pub to: Ssi,
    /// The report that it has asked for.
    pub receipt: Option<[u8; 4]>,
}

#[derive(Default)]
pub struct DeliveryReports {
    last_reference: u8,
    awaited: ExpiringMap<(Ssi, u8), PendingDelivery, 32_768>,
    senders: ExpiringMap<MessageRef, Sender, 1024>,
}

impl DeliveryReports {
    /// Splits a short message into parts of up to `longest` characters. A status cannot request a
    /// report, but still gets a reference, so that a failure to send it can be identified.
    pub fn compose(
        &mut self,
        short_message: &ShortMessage,
        longest: usize,
        is_followed: bool,
    ) -> Result<Vec<Part>, DeliveryError> {
        let text: Vec<char> = match &short_message.content {
            ShortMessageContent::Status(status) => {
                let reference = is_followed.then(|| self.next_reference());
                return Ok(vec![Part {
                    data: status.to_be_bytes().into(),
                    is_status: true,
                    reference,
                }]);
            }
            ShortMessageContent::Text(text) => text.chars().collect(),
            // TETRA has no status that cancels the emergency status.
            ShortMessageContent::AlertCancelled => {
                let whose =
                    short_message.from.as_ref().map(|it| format!(" of {}", it.short_name()));
                format!("Emergency alert{} cancelled", whose.unwrap_or_default()).chars().collect()
            }
        };
        if text.is_empty() || text.len() > longest * MOST_PARTS {
            return Err(DeliveryError::TextLength(longest * MOST_PARTS));
        }
        let part = |text| {
            let reference = self.next_reference();
            let data = sds::text_message(text, reference, is_followed);
            Part { data, is_status: false, reference: is_followed.then_some(reference) }
        };
        Ok(text.chunks(longest).map(part).collect())
    }

    fn next_reference(&mut self) -> u8 {
        self.last_reference = self.last_reference.wrapping_add(1);
        self.last_reference
    }

    /// Awaits a report on each part. This replaces any earlier attempt at the same delivery.
    pub fn follow(
        &mut self,
        to: Ssi,
        parts: &[Part],
        pending_delivery: PendingDelivery,
        cx: &mut LinkContext,
    ) {
        self.forget(to, pending_delivery, cx.now);
        for reference in parts.iter().filter_map(|part| part.reference) {
            self.awaited.keep((to, reference), pending_delivery, RESPONSE_TIMEOUT, cx);
        }
    }

    /// A part has left us, so its report is due.
    pub fn note_sent(&mut self, key: (Ssi, u8), cx: &mut LinkContext) {
        if let Some(&pending_delivery @ PendingDelivery::Alert(_)) = self.awaited.get(&key, cx.now)
        {
            self.awaited.keep(key, pending_delivery, ALERT_TIMEOUT, cx);
        }
    }

    /// A message has arrived when its last part has, and has failed when any part has.
    pub fn settle(
        &mut self,
        key: (Ssi, u8),
        outcome: Result<(), DeliveryError>,
        cx: &mut LinkContext,
    ) {
        let Some(pending_delivery) = self.awaited.take(&key, cx.now) else { return };
        if outcome.is_err() {
            self.forget(key.0, pending_delivery, cx.now);
        }
        if self.parts_of(key.0, pending_delivery, cx.now).is_empty() {
            cx.report_delivery(pending_delivery, outcome);
        }
    }

    fn parts_of(&self, to: Ssi, pending_delivery: PendingDelivery, now: Instant) -> Vec<(Ssi, u8)> {
        let of_radio = self.awaited.range((to, 0)..=(to, u8::MAX), now);
        of_radio.filter(|&(_, it)| *it == pending_delivery).map(|(&key, _)| key).collect()
    }

    fn forget(&mut self, to: Ssi, pending_delivery: PendingDelivery, now: Instant) {
        self.parts_of(to, pending_delivery, now)
            .iter()
            .for_each(|key| _ = self.awaited.take(key, now));
    }

    /// A missing report does not fail an individual message, which may well have arrived.
    pub fn handle_timeout(&mut self, cx: &mut LinkContext) {
        let mut failed = Vec::new();
        while let Some(((to, _), pending_delivery)) = self.awaited.pop_due(cx.now) {
            self.forget(to, pending_delivery, cx.now);
            // Parts that were sent together run out together, and are one failure.
            if matches!(pending_delivery, PendingDelivery::Alert(_))
                && failed.last() != Some(&pending_delivery)
            {
                failed.push(pending_delivery);
            }
        }
        for pending_delivery in failed {
            cx.report_delivery(pending_delivery, Err(DeliveryError::NoReport));
        }
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.awaited.next_deadline()
    }

    /// Routes a radio's message to one user.
    pub fn forward(&mut self, sender: Sender, content: ShortMessageContent, cx: &mut LinkContext) {
        let [from, to] = [sender.from, sender.to].map(|ssi| cx.talker(Identity::Tetra(ssi)));
        let message_ref = cx.new_message_ref();
        self.senders.keep(message_ref, sender, RESPONSE_TIMEOUT, cx);
        cx.route_short_message(
            to,
            ShortMessage { from: Some(from), content, message_ref: Some(message_ref) },
        );
    }

    /// What the sender of such a message is to be told. A report has no room for a reason, and may
    /// not have been asked for, so a failure is put into words too.
    pub fn answers(
        &mut self,
        message_ref: MessageRef,
        delivery_status: &DeliveryStatus,
        cx: &LinkContext,
    ) -> Option<(Sender, Vec<Part>)> {
        if *delivery_status == DeliveryStatus::Sent {
            return None;
        }
        let sender = self.senders.take(&message_ref, cx.now)?;
        let excuse = match delivery_status {
            DeliveryStatus::Barred(why) => why.clone(),
            DeliveryStatus::Lost(why) => format!("Not delivered to {}: {why}", sender.to),
            DeliveryStatus::Sent | DeliveryStatus::Delivered => {
                return Some((sender, vec![Part::report(sender.receipt?)]));
            }
        };
        let excuse = ShortMessage::text(String::from_iter(excuse.chars().take(LONGEST_EXCUSE)));
        let report = sender.receipt.map(sds::failure_report).map(Part::report);
        let words = self.compose(&excuse, LONGEST_EXCUSE, false).unwrap_or_default();
        Some((sender, report.into_iter().chain(words).collect()))
    }
}
