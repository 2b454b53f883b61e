//! What a link reports outside calls: positions, alerts, short messages and their delivery status.

use gateway_config::GroupId;
use lmr_types::call::{DeliveryStatus, Event, MessageRef, ShortMessage, ShortMessageContent};
use lmr_types::failure::DeliveryError;
use lmr_types::identity::{Identity, Talker};
use lmr_types::railway::{Fix, Notice, Receipt, Report};

use super::LinkContext;

/// The engine handles these after all pending call events.
pub enum SdsEvent {
    /// A status or text for one user.
    Individual(Talker, ShortMessage),
    DeliveryStatus(MessageRef, DeliveryStatus),
    Outcome(Receipt, Result<(), DeliveryError>),
}

/// The alert or message whose delivery is waiting to be confirmed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PendingDelivery {
    Alert(Receipt),
    Individual(MessageRef),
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
        // This fails only when the table of positions is full, which has been counted already.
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

    /// Sends a message to one user, on whichever link has them. If it has a [`MessageRef`], this
    /// link is given its first [`DeliveryStatus`] before any other input.
    pub fn route_short_message(&mut self, to: Talker, message: ShortMessage) {
        self.resources.sds_events.push_back((self.link, SdsEvent::Individual(to, message)));
    }

    /// Says that a message has arrived, or why it never will.
    pub fn report_delivery(
        &mut self,
        pending_delivery: PendingDelivery,
        outcome: Result<(), DeliveryError>,
    ) {
        let sds_events = match pending_delivery {
            PendingDelivery::Alert(receipt) => SdsEvent::Outcome(receipt, outcome),
            PendingDelivery::Individual(message_ref) => SdsEvent::DeliveryStatus(
                message_ref,
                outcome.map_or_else(DeliveryStatus::Lost, |()| DeliveryStatus::Delivered),
            ),
        };
        self.resources.sds_events.push_back((self.link, sds_events));
    }
}
