//! What a peer's messages mean for its groups.

use gateway_config::{GroupId, Ssi};
use lmr_link::air::Over;
use lmr_link::{Io, tetra};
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
    pub(super) fn receive(&mut self, pipe: PipeId, bytes: &[u8], io: &mut Io) {
        self.peers.entry(pipe).and_modify(|peer| peer.socket.push(bytes, io.now));
        while let Some(peer) = self.peers.get_mut(&pipe) {
            match peer.socket.pop(io) {
                Ok(Some(message)) => match &mut self.simulated_cell {
                    Some(cell) => {
                        cell.push(message, io);
                        self.hear_simulated_cell(pipe, io);
                    }
                    None => self.hear(pipe, message, io),
                },
                Ok(None) => return self.advance(pipe, io),
                Err(why) => self.lose(pipe, &why, io),
            }
        }
    }

    pub(super) fn hear_simulated_cell(&mut self, pipe: PipeId, io: &mut Io) {
        while let Some(message) = self.simulated_cell.as_mut().and_then(|it| it.poll(io.now)) {
            self.hear(pipe, message, io);
        }
    }

    fn hear(&mut self, pipe: PipeId, message: Message, io: &mut Io) {
        let Some(peer) = self.peers.get_mut(&pipe) else { return };
        let Peer { socket, channels, slots, name, .. } = peer;
        match message {
            Message::Subscriber { change, issi, groups, .. } if !self.is_client => {
                self.subscribe(pipe, change, issi, &groups, io)
            }
            Message::GroupTx { uuid, source, group, priority, service: 0 } => {
                match self.by_number.get(&group) {
                    Some(&id) => self.begin_over(pipe, id, uuid, (source, priority), io),
                    None => {
                        if !self.is_client {
                            peer.note_talker(group, uuid, io);
                        }
                        io.discard(Discard::UnknownGroup, format_args!("an over on group {group}"))
                    }
                }
            }
            Message::GroupTx { group, service, .. } => io.discard(
                Discard::MalformedData,
                format_args!("service {service} on group {group} is not speech"),
            ),
            Message::Voice { uuid, frames } => {
                let is_it = |it: &&mut Channel| it.heard.as_ref().is_some_and(|it| it.uuid == uuid);
                let gssi = match channels.values_mut().find(is_it) {
                    Some(channel) => {
                        // A talker who was taken to be gone has had the floor all along.
                        if channel.is_on_air() {
                            channel.lose_air(TAKEN, socket, io);
                        }
                        channel.hear(*frames, io);
                        Some(channel.gssi)
                    }
                    None => {
                        io.discard(
                            Discard::WithoutFloor,
                            "voice of an over that is not being heard",
                        );
                        slots.group_of_theirs(uuid)
                    }
                };
                gssi.inspect(|&gssi| peer.note_talker(gssi, uuid, io));
            }
            Message::GroupIdle { uuid, .. } => {
                slots.end_theirs(uuid, io.now);
                for channel in channels.values_mut() {
                    if channel.heard.as_ref().is_some_and(|heard| heard.uuid == uuid) {
                        channel.end_hearing(io);
                    } else if channel.sender.uuid() == Some(uuid) {
                        channel.be_cut_off(self.is_client, socket, io);
                    }
                }
            }
            Message::Refusal { is_restricted, quoted } => {
                let what = if is_restricted { "is not allowed" } else { "is malformed" };
                io.discard(
                    Discard::NotSent,
                    format_args!("{name} says that a message of ours {what}"),
                );
                if let Ok(Message::GroupTx { uuid, .. }) = Message::parse(&quoted) {
                    let refused = channels.values_mut().filter(|it| it.sender.uuid() == Some(uuid));
                    refused.for_each(|channel| channel.be_cut_off(self.is_client, socket, io));
                }
            }
            Message::Setup { uuid } => {
                io.record(
                    Kind::RequestRefused,
                    "an individual call: this link carries group calls",
                );
                socket.send(&Message::Reject { uuid, cause: NOT_AVAILABLE }, io);
            }
            Message::ShortTransfer { uuid, source, destination } => {
                self.short_data.expect(uuid, source, destination)
            }
            Message::ShortData { uuid, bits, data } => {
                self.hear_short_data(pipe, uuid, bits, &data, io)
            }
            Message::Report { uuid, status: status @ 1.. } => {
                self.short_data.fail(uuid, format!("{name} reports failure {status}"), io)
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
        io: &mut Io,
    ) {
        // A cell sends every over as priority 0. Its radio's emergency is known from its status.
        let in_emergency =
            source.is_some_and(|radio| self.short_data.note_talker(radio, group, io.now));
        let sign = in_emergency
            .then(|| io.table().emergency().id)
            .or(tetra::sign_of(priority, io.table()));
        let talker = source.map(|radio| io.talker(Identity::Tetra(radio)));
        self.join(pipe, group, io);
        self.channel(pipe, group);
        let Some(peer) = self.peers.get_mut(&pipe) else { return };
        let Some(channel) = peer.channels.get_mut(&group) else { return };
        if channel.sender.uuid() == Some(uuid) || channel.is_echo(source, priority) {
            return io.discard(Discard::Echo, "an over of ours that came back");
        }
        if channel.sender.uuid().is_some() {
            if !self.yields && channel.sender.pending().is_some() {
                return;
            }
            channel.lose_air(TAKEN, &peer.socket, io);
        }
        channel.begin_hearing(uuid, Over { talker, sign, priority: tetra::TALKER_PRIORITY }, io);
        let gssi = channel.gssi;
        peer.note_talker(gssi, uuid, io);
        self.join(pipe, group, io);
    }

    fn subscribe(
        &mut self,
        pipe: PipeId,
        change: Change,
        radio: Ssi,
        numbers: &[Ssi],
        io: &mut Io,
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
                Change::Affiliate => io.discard(Discard::Overflow, "an affiliation"),
                _ => peer.deaffiliate(gssi, radio),
            }
            let Some(&group) = self.by_number.get(&gssi) else { continue };
            let news = match (before, peer.listens_to(gssi)) {
                (false, true) => "has a listener",
                (true, false) => "has no listener left",
                _ => continue,
            };
            io.record(Kind::Affiliation, format_args!("{} {news}", peer.name)).group(group);
            match peer.channels.get_mut(&group).filter(|channel| before && !channel.is_receiving())
            {
                Some(channel) => {
                    channel.end_turn(io);
                    channel.air.leave(Departure::HungUp, io);
                }
                None => joined.push(group),
            }
        }
        joined.into_iter().for_each(|group| self.join(pipe, group, io));
    }
}
