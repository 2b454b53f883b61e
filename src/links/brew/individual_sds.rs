//! Routes and sends short data that is addressed to one radio.

use gateway_config::Ssi;
use lmr_link::tetra::delivery_reports::{Part, Sender};
use lmr_link::{LinkContext, PendingDelivery, tetra};
use lmr_types::call::{DeliveryStatus, MessageRef, ShortMessage};
use lmr_types::clock::Instant;
use lmr_types::failure::DeliveryError;
use lmr_types::identity::{Identity, Talker};
use lmr_types::pipe::PipeId;
use lmr_wire::brew::message::{Change, Message};
use lmr_wire::tetra::sds::LONGEST_TEXT;

use super::BrewLink;

impl BrewLink {
    /// Whether a number is known to be one user's. Any other may be a group that we do not carry.
    pub(super) fn is_somebody(&self, ssi: Ssi, cx: &LinkContext) -> bool {
        match ssi == self.issi {
            _ if self.short_data.has_every_radio => true,
            true => tetra::stands_for_another(ssi, cx),
            false => {
                self.short_data.cell_of(ssi).is_some()
                    || cx.talker(Identity::Tetra(ssi)).user.is_some()
            }
        }
    }

    /// A core finds a radio by itself. As a server, we send only to the cell that has the radio.
    fn route_to(&self, radio: Ssi) -> Result<PipeId, DeliveryError> {
        let core = self.peers.keys().next().copied().filter(|_| self.is_client);
        let cell = || self.short_data.cell_of(radio).filter(|cell| self.peers.contains_key(cell));
        core.or_else(cell).ok_or_else(|| match self.peers.is_empty() {
            true => DeliveryError::Unavailable(self.handshake.why_nobody().to_owned()),
            false => DeliveryError::NoCell,
        })
    }

    pub(super) fn send_to_radio(
        &mut self,
        user: &Talker,
        short_message: &ShortMessage,
        pending_delivery: Option<PendingDelivery>,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        let to = tetra::ssi_of(user).ok_or(DeliveryError::NoTetraIdentity)?;
        if to == self.issi {
            return Err(DeliveryError::OwnNumber);
        }
        if self.is_client && short_message.came_from(cx.link) {
            return Err(DeliveryError::LoopThroughCore);
        }
        let pipe = self.route_to(to)?;
        // A core brings us the reports for our own number only.
        let source =
            short_message.from.as_ref().and_then(tetra::ssi_of).filter(|_| !self.is_client);
        let reports = &mut self.short_data.reports;
        let parts = reports.compose(short_message, LONGEST_TEXT, pending_delivery.is_some())?;
        pending_delivery
            .inspect(|&pending_delivery| reports.follow(to, &parts, pending_delivery, cx));
        parts.iter().filter_map(|it| it.reference).for_each(|it| reports.note_sent((to, it), cx));
        self.send_parts(pipe, (source.unwrap_or(self.issi), to), &parts, cx);
        Ok(())
    }

    pub(super) fn answer_sender(
        &mut self,
        message_ref: MessageRef,
        delivery_status: &DeliveryStatus,
        cx: &mut LinkContext,
    ) {
        if let Some((Sender { from, to, .. }, answers)) =
            self.short_data.reports.answers(message_ref, delivery_status, cx)
            && let Ok(pipe) = self.route_to(from)
        {
            self.send_parts(pipe, (to, from), &answers, cx);
        }
    }

    /// `ends` are the source and the destination.
    pub(super) fn send_parts(
        &mut self,
        pipe: PipeId,
        ends: (Ssi, Ssi),
        parts: &[Part],
        cx: &mut LinkContext,
    ) {
        if let Some(peer) = self.peers.get(&pipe) {
            self.short_data.send(&peer.socket, ends, parts, cx);
        }
    }

    /// A simulated cell has the radios of the user table, and a server must be told so.
    pub(super) fn register_simulated_radios(&self, pipe: PipeId, cx: &mut LinkContext) {
        let is_cell = self.is_client && self.short_data.has_every_radio;
        let Some(peer) = self.peers.get(&pipe).filter(|_| is_cell) else { return };
        let time = cx.resources.epoch + cx.now.since(Instant::ZERO);
        for issi in
            cx.config.users.iter().filter_map(|user| user.tetra).filter(|&it| it != self.issi)
        {
            peer.socket.send(
                &Message::Subscriber { change: Change::Register, issi, time, groups: Vec::new() },
                cx,
            );
        }
    }
}
