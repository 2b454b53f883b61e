//! Handles the messages that a peer sends about its groups.

use gateway_config::{GroupId, Ssi};
use lmr_link::hang_time::Over;
use lmr_link::{LinkContext, tetra};
use lmr_types::call::Departure;
use lmr_types::identity::Identity;
use lmr_types::journal::{Discard, Kind};
use lmr_types::pipe::PipeId;
use lmr_wire::brew::message::{Change, Message, Uuid};

use super::BrewLink;
use super::channel::Channel;
use super::peer::Peer;

/// The disconnect cause "requested service not available".
const NOT_AVAILABLE: u8 = 8;

const TAKEN: &str = "a TETRA talker took the group during our over";

impl BrewLink {
    pub(super) fn receive(&mut self, pipe: PipeId, bytes: &[u8], cx: &mut LinkContext) {
        self.peers.entry(pipe).and_modify(|peer| peer.socket.push(bytes, cx.now));
        while let Some(peer) = self.peers.get_mut(&pipe) {
            match peer.socket.pop(cx) {
                Ok(Some(message)) => match &mut self.simulated_cell {
                    Some(cell) => {
                        cell.push(message, cx);
                        self.poll_simulated_cell(pipe, cx);
                    }
                    None => self.handle_message(pipe, message, cx),
                },
                Ok(None) => return self.advance(pipe, cx),
                Err(why) => self.lose(pipe, &why, cx),
            }
        }
    }

    pub(super) fn poll_simulated_cell(&mut self, pipe: PipeId, cx: &mut LinkContext) {
        while let Some(message) = self.simulated_cell.as_mut().and_then(|it| it.poll(cx.now)) {
            self.handle_message(pipe, message, cx);
        }
    }

    fn handle_message(&mut self, pipe: PipeId, message: Message, cx: &mut LinkContext) {
        let Some(peer) = self.peers.get_mut(&pipe) else { return };
        let Peer { socket, channels, slots, name, .. } = peer;
        match message {
            Message::Subscriber { change, issi, groups, .. } if !self.is_client => {
                self.subscribe(pipe, change, issi, &groups, cx)
            }
            Message::GroupTx { uuid, source, group, priority, service: 0 } => {
                match self.by_number.get(&group) {
                    Some(&id) => self.begin_over(pipe, id, uuid, (source, priority), cx),
                    None => {
                        if !self.is_client {
                            peer.note_talker(group, uuid, cx);
                        }
                        cx.discard(Discard::UnknownGroup, format_args!("an over on group {group}"))
                    }
                }
            }
            Message::GroupTx { group, service, .. } => cx.discard(
                Discard::MalformedData,
                format_args!("service {service} on group {group} is not speech"),
            ),
            Message::Voice { uuid, frames } => {
                let is_it = |it: &&mut Channel| it.heard.as_ref().is_some_and(|it| it.uuid == uuid);
                let gssi = match channels.values_mut().find(is_it) {
                    Some(channel) => {
                        // Voice from a talker who had timed out shows that they still have the
                        // floor.
                        if channel.is_on_air() {
                            channel.lose_air(TAKEN, socket, cx);
                        }
                        channel.handle_message(*frames, cx);
                        Some(channel.gssi)
                    }
                    None => {
                        cx.discard(
                            Discard::WithoutFloor,
                            "voice of an over that is not being heard",
                        );
                        slots.group_of_theirs(uuid)
                    }
                };
                gssi.inspect(|&gssi| peer.note_talker(gssi, uuid, cx));
            }
            Message::GroupIdle { uuid, .. } => {
                slots.end_theirs(uuid, cx.now);
                for channel in channels.values_mut() {
                    if channel.heard.as_ref().is_some_and(|heard| heard.uuid == uuid) {
                        channel.end_rx(cx);
                    } else if channel.sender.uuid() == Some(uuid) {
                        channel.be_cut_off(self.is_client, socket, cx);
                    }
                }
            }
            Message::Refusal { is_restricted, quoted } => {
                let what = if is_restricted { "is not allowed" } else { "is malformed" };
                cx.discard(
                    Discard::NotSent,
                    format_args!("{name} says that a message of ours {what}"),
                );
                if let Ok(Message::GroupTx { uuid, .. }) = Message::parse(&quoted) {
                    let refused = channels.values_mut().filter(|it| it.sender.uuid() == Some(uuid));
                    refused.for_each(|channel| channel.be_cut_off(self.is_client, socket, cx));
                }
            }
            Message::Setup { uuid } => {
                cx.record(
                    Kind::RequestRefused,
                    "an individual call: this link carries group calls",
                );
                socket.send(&Message::Reject { uuid, cause: NOT_AVAILABLE }, cx);
            }
            Message::ShortTransfer { uuid, source, destination } => {
                self.short_data.expect(uuid, source, destination)
            }
            Message::ShortData { uuid, bits, data } => {
                self.handle_short_data(pipe, uuid, bits, &data, cx)
            }
            Message::Report { uuid, status: status @ 1.. } => {
                self.short_data.fail(uuid, format!("{name} reports failure {status}"), cx)
            }
            Message::Subscriber { .. }
            | Message::Report { .. }
            | Message::Reject { .. }
            | Message::Unknown { .. } => {}
        }
    }

    fn begin_over(
        &mut self,
        pipe: PipeId,
        group: GroupId,
        uuid: Uuid,
        (source, priority): (Option<Ssi>, u8),
        cx: &mut LinkContext,
    ) {
        // A cell sends every over as priority 0. Its radio's emergency is known from its status.
        let in_emergency =
            source.is_some_and(|radio| self.short_data.note_talker(radio, group, cx.now));
        let signalled_type = in_emergency
            .then(|| cx.table().emergency().id)
            .or(tetra::signalled_type_of(priority, cx.table()));
        let talker = source.map(|radio| cx.talker(Identity::Tetra(radio)));
        self.join(pipe, group, cx);
        self.channel(pipe, group);
        let Some(peer) = self.peers.get_mut(&pipe) else { return };
        let Some(channel) = peer.channels.get_mut(&group) else { return };
        if channel.sender.uuid() == Some(uuid) || channel.is_echo(source, priority) {
            return cx.discard(Discard::Echo, "an over of ours that came back");
        }
        if channel.sender.uuid().is_some() {
            if !self.yields && channel.sender.pending().is_some() {
                return;
            }
            channel.lose_air(TAKEN, &peer.socket, cx);
        }
        channel.begin_rx(
            uuid,
            Over { talker, signalled_type, priority: tetra::TALKER_PRIORITY },
            cx,
        );
        let gssi = channel.gssi;
        peer.note_talker(gssi, uuid, cx);
        self.join(pipe, group, cx);
    }

    fn subscribe(
        &mut self,
        pipe: PipeId,
        change: Change,
        radio: Ssi,
        numbers: &[Ssi],
        cx: &mut LinkContext,
    ) {
        let Some(peer) = self.peers.get_mut(&pipe) else { return };
        self.short_data.follow(radio, pipe, change);
        let groups = match change {
            Change::Register | Change::Reregister => return,
            Change::Deregister => peer.groups_of(radio),
            _ => numbers.to_vec(),
        };
        let mut joined = Vec::new();
        for gssi in groups {
            let before = peer.listens_to(gssi);
            match change {
                Change::Affiliate if peer.affiliate(gssi, radio) => {}
                Change::Affiliate => cx.discard(Discard::Overflow, "an affiliation"),
                _ => peer.deaffiliate(gssi, radio),
            }
            let Some(&group) = self.by_number.get(&gssi) else { continue };
            let news = match (before, peer.listens_to(gssi)) {
                (false, true) => "has a listener",
                (true, false) => "has no listener left",
                _ => continue,
            };
            cx.record(Kind::Affiliation, format_args!("{} {news}", peer.name)).group(group);
            match peer.channels.get_mut(&group).filter(|channel| before && !channel.is_receiving())
            {
                Some(channel) => {
                    channel.end_turn(cx);
                    channel.hang_time_call.leave(Departure::HungUp, cx);
                }
                None => joined.push(group),
            }
        }
        joined.into_iter().for_each(|group| self.join(pipe, group, cx));
    }
}
