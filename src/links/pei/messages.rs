//! Status, text and positions.

use std::time::Duration;

use gateway_config::{GroupId, Ssi};
use lmr_link::tetra::delivery_reports::{Part, Sender};
use lmr_link::tetra::{self, EMERGENCY_STATUS};
use lmr_link::{LinkContext, PendingDelivery};
use lmr_types::call::{DeliveryStatus, Event, MessageRef, ShortMessage, ShortMessageContent};
use lmr_types::clock::Instant;
use lmr_types::failure::DeliveryError;
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::{Discard, Kind};
use lmr_types::railway::Notice;
use lmr_wire::tetra::sds::Sds;

use super::PeiLink;
use super::at::At;
use super::outgoing::Rank;
use super::record::{Message, Payload};

/// A radio repeats its emergency signalling. Repeats within this time are the same emergency.
const SAME_EMERGENCY: Duration = Duration::from_secs(30);
const MOST_EMERGENCIES: usize = 256;

impl PeiLink {
    pub(super) fn receive(&mut self, message: Message, cx: &mut LinkContext) {
        let from = message.from.map(|it| it.ssi);
        if self.is_own(from) {
            return cx.discard(Discard::Echo, "short data of the gateway's own");
        }
        // What is not for a group is for the radio itself.
        let named = message.to.and_then(|to| self.group_of(to.ssi));
        let Some(id) = named.or(self.talks_on(from)).or(self.standby()) else { return };
        let talker = from.map(|ssi| cx.talker(Identity::Tetra(ssi)));
        let sds = match message.payload {
            Payload::Status(EMERGENCY_STATUS) => {
                return self.emergency(id, from, "a radio sent the emergency status", cx);
            }
            Payload::Status(status) => Sds::short_report(status).ok_or(status),
            Payload::Type4(data) => Ok(Sds::parse(&data)),
            Payload::Fixed(_) => {
                return cx.discard(Discard::MalformedData, "short data of type 1 to 3");
            }
        };
        let (content, receipt) = match sds {
            Err(status) => (ShortMessageContent::Status(status), None),
            Ok(Sds::Text { text, receipt }) => (ShortMessageContent::Text(text), receipt),
            Ok(Sds::Position(report)) => {
                cx.record(Kind::Position, report).group(id).talker(talker.as_ref());
                from.inspect(|&radio| cx.locate(Identity::Tetra(radio), report.fix()));
                if report.is_emergency() {
                    let why = format!("a radio reported an emergency with its position ({report})");
                    self.emergency(id, from, &why, cx);
                }
                return;
            }
            Ok(Sds::Report { reference, outcome }) => {
                if let Some((radio, outcome)) = from.zip(outcome) {
                    self.outgoing.reports.settle(
                        (radio, reference),
                        outcome.map_err(DeliveryError::Rejected),
                        cx,
                    );
                }
                return;
            }
            Ok(Sds::Other) => {
                return cx.discard(Discard::MalformedData, "short data that is not read");
            }
        };
        // If every member answered a group's message, the sender would be swamped.
        let sender = from.filter(|_| named.is_none());
        match sender.zip(message.to) {
            Some((from, to)) if tetra::stands_for_another(to.ssi, cx) => {
                return self.outgoing.reports.forward(
                    Sender { from, to: to.ssi, receipt },
                    content,
                    cx,
                );
            }
            _ => {}
        }
        if let Some((to, receipt)) = sender.zip(receipt) {
            self.outgoing.push_answers(to, vec![Part::report(receipt)], cx);
        }
        cx.emit(id, Event::ShortMessage(ShortMessage::new(talker, content)));
    }

    pub(super) fn is_in_emergency(&self, ssi: Option<Ssi>, now: Instant) -> bool {
        self.emergencies.iter().any(|&(radio, at)| radio == ssi && now.since(at) < SAME_EMERGENCY)
    }

    /// Starts an emergency call, or raises the group's call to one, and raises an alert.
    fn emergency(&mut self, id: GroupId, from: Option<Ssi>, why: &str, cx: &mut LinkContext) {
        if self.is_in_emergency(from, cx.now) {
            return;
        }
        self.emergencies.truncate(MOST_EMERGENCIES - 1);
        self.emergencies.push_front((from, cx.now));
        let talker = from.map(|ssi| cx.talker(Identity::Tetra(ssi)));
        cx.record(Kind::EmergencyAlert, why).group(id).talker(talker.as_ref()).alarm(true);
        self.offer(id, talker.clone(), Some(cx.table().emergency().id), cx);
        self.rank_over_again(cx);
        cx.raise_alert(Some(id), talker);
    }

    pub(super) fn write_to(
        &mut self,
        user: &Talker,
        message: &ShortMessage,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        if message.came_from(cx.link) {
            return Err(DeliveryError::LoopThroughRadio);
        }
        self.send_to(
            user,
            message,
            Rank::Ordinary,
            message.message_ref.map(PendingDelivery::Individual),
            cx,
        )
    }

    /// The end of an alert ranks with alerts, so that neither overtakes the other.
    pub(super) fn tell(
        &mut self,
        user: &Talker,
        notice: &Notice,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        let rank = if matches!(notice, Notice::Text(_)) { Rank::Ordinary } else { Rank::Alert };
        self.send_to(
            user,
            &ShortMessage::text(notice.text()),
            rank,
            PendingDelivery::of(notice),
            cx,
        )
    }

    fn send_to(
        &mut self,
        user: &Talker,
        short_message: &ShortMessage,
        rank: Rank,
        pending_delivery: Option<PendingDelivery>,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        let to = tetra::ssi_of(user).ok_or(DeliveryError::NoTetraIdentity)?;
        if self.is_own(Some(to)) {
            return Err(DeliveryError::OwnRadio);
        }
        self.supervisor.fault().map(DeliveryError::Unavailable).map_or(Ok(()), Err)?;
        self.wake.at(cx.now);
        self.outgoing.push_for_radio(to, short_message, rank, pending_delivery, cx)
    }

    pub(super) fn answer_sender(
        &mut self,
        message_ref: MessageRef,
        delivery_status: &DeliveryStatus,
        cx: &mut LinkContext,
    ) {
        if let Some((sender, answers)) =
            self.outgoing.reports.answers(message_ref, delivery_status, cx)
        {
            self.outgoing.push_answers(sender.from, answers, cx);
            self.wake.at(cx.now);
        }
    }

    /// A message does not get between the commands that set a call up.
    pub(super) fn next_message_command(&mut self, now: Instant) -> Option<At> {
        if self.call_setup.is_setting_up() {
            return None;
        }
        self.outgoing.next_command(self.last_taken.as_ref(), &mut self.wake, now)
    }
}
