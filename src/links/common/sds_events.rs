//! What a link says that is not about a call: positions, alerts, letters and their fates.

use gateway_config::GroupId;
use lmr_types::call::{DeliveryStatus, Event, MessageRef, ShortMessage, ShortMessageContent};
use lmr_types::identity::{Identity, Talker};
use lmr_types::railway::{Fix, Notice, Receipt, Report};

use super::LinkContext;

/// For the gateway to pass on, once the calls have had their turn.
pub enum SdsEvent {
    /// A bulletin for one user.
    Letter(Talker, ShortMessage),
    DeliveryStatus(MessageRef, DeliveryStatus),
    Outcome(Receipt, Result<(), String>),
}

/// Whoever waits to hear that a message has arrived.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PendingDelivery {
    Alert(Receipt),
    Letter(MessageRef),
}

impl PendingDelivery {
    pub fn of(notice: &Notice) -> Option<Self> {
        let &Notice::Alert { receipt, .. } = notice else { return None };
        Some(Self::Alert(receipt))
    }
}

impl LinkContext<'_> {
    /// `None` is from a device that has no fix.
    pub fn locate(&mut self, who: Identity, fix: Option<Fix>) {
        // The one refusal is for want of room, which has been counted.
        _ = self.report(Report::Position { who, fix });
    }

    /// Tells the railway services and the group's other legs of an emergency button.
    pub fn raise_alert(&mut self, group: Option<GroupId>, from: Option<Talker>) {
        // An alert is never refused.
        _ = self.report(Report::Alert { who: from.as_ref().map(|it| it.identity.clone()), group });
        if let Some(group) = group {
            self.emit(
                group,
                Event::ShortMessage(ShortMessage::new(from, ShortMessageContent::EMERGENCY)),
            );
        }
    }

    pub fn new_message_ref(&mut self) -> MessageRef {
        self.resources.last_serial += 1;
        MessageRef { link: self.link, serial: self.resources.last_serial }
    }

    /// With a ticket, the link is told its first [`DeliveryStatus`] before any other input.
    pub fn post(&mut self, to: Talker, letter: ShortMessage) {
        self.resources.sds_events.push_back((self.link, SdsEvent::Letter(to, letter)));
    }

    /// Says that a message has arrived, or why it never will.
    pub fn settle(&mut self, pending_delivery: PendingDelivery, outcome: Result<(), String>) {
        let sds_events = match pending_delivery {
            PendingDelivery::Alert(receipt) => SdsEvent::Outcome(receipt, outcome),
            PendingDelivery::Letter(message_ref) => SdsEvent::DeliveryStatus(
                message_ref,
                outcome.map_or_else(DeliveryStatus::Lost, |()| DeliveryStatus::Delivered),
            ),
        };
        self.resources.sds_events.push_back((self.link, sds_events));
    }
}
