//! The `tetra-brew` link: a TETRA network over WebSocket, as the client of a core or as the server
//! of base stations.
//!
//! | Module | Job |
//! |---|---|
//! | `http` | syntax, with the messages and frames in `lmr_wire::brew` |
//! | `client_handshake`, `server_handshake` | getting a connection |
//! | `socket`, `peer` | keeping it |
//! | `rx`, `short_data` | what a peer sends |
//! | `individual_sds`, `group_sds` | short data for one radio, and for each radio of a group |
//! | `legs` | which peers are in a call |
//! | `channel`, `tx` | taking turns in one group |
//! | `slots`, `slot_allocation` | sharing a cell between its groups |
//!
//! Each peer is a party of its own in a call, so it is the core that carries one cell to another.

mod channel;
mod client_handshake;
mod group_sds;
pub mod http;
mod individual_sds;
mod legs;
mod peer;
mod rx;
mod server_handshake;
mod short_data;
mod slot_allocation;
mod slots;
mod socket;
mod tx;

use std::collections::BTreeMap;
use std::time::Duration;

use gateway_config::{Address, BrewRole, Config, GroupId, LinkId, LinkKind, Ssi};
use lmr_link::{Link, LinkContext, PendingDelivery, ShortDataService};
use lmr_types::call::{Command, DeliveryStatus, MessageRef, Playback, ReleaseCause, ShortMessage};
use lmr_types::clock::{Instant, earliest};
use lmr_types::failure::DeliveryError;
use lmr_types::identity::Talker;
use lmr_types::journal::{Discard, Kind};
use lmr_types::pipe::{PipeEvent, PipeId};
use lmr_types::railway::Notice;
use lmr_wire::brew::message::{Change, Message};

use self::channel::Channel;
use self::client_handshake::ClientHandshake;
use self::legs::Call;
use self::peer::Peer;
use self::server_handshake::ServerHandshake;
use self::short_data::ShortData;
use self::slots::Capacity;
use self::socket::Socket;

const MOST_PEERS: usize = 256;

/// Keeps an affiliation within a kilobyte.
const GROUPS_PER_MESSAGE: usize = 250;

/// Sets up connections, as a client or as a server.
trait Handshake: Send {
    /// Handles an event on a pipe that is not yet a peer's. Returns the connection once it is
    /// ready.
    fn handle_pipe(
        &mut self,
        pipe: PipeId,
        event: PipeEvent,
        cx: &mut LinkContext,
    ) -> Option<Connected>;

    fn handle_loss(&mut self, name: &str, why: &str, cx: &mut LinkContext);

    fn handle_timeout(&mut self, cx: &mut LinkContext);

    fn next_deadline(&self) -> Option<Instant>;

    /// Why there is no peer, when there is none.
    fn why_nobody(&self) -> &str;
}

struct Connected {
    name: String,
    /// The bytes that followed the handshake in the same read.
    early: Vec<u8>,
}

/// Stands between a simulator's connection and its radios, and passes on what a real cell would.
pub trait SimulatedCell: Send {
    fn push(&mut self, message: Message, cx: &mut LinkContext);

    fn poll(&mut self, now: Instant) -> Option<Message>;

    /// These are the groups on which its own radios talk from now on.
    fn follow_radios(&mut self, groups: &[Ssi], now: Instant);

    fn next_deadline(&self) -> Option<Instant>;
}

pub struct BrewLink {
    handshake: Box<dyn Handshake>,
    is_client: bool,
    /// When two overs cross, ours gives way.
    yields: bool,
    issi: Ssi,
    hang_time: Duration,
    hold: Duration,
    capacity: Capacity,
    numbers: BTreeMap<GroupId, Ssi>,
    by_number: BTreeMap<Ssi, GroupId>,
    peers: BTreeMap<PipeId, Peer>,
    calls: BTreeMap<GroupId, Call>,
    short_data: ShortData,
    closing: bool,
    simulated_cell: Option<Box<dyn SimulatedCell>>,
}

impl BrewLink {
    pub fn new(
        config: &Config,
        id: LinkId,
        settings: &gateway_config::BrewLink,
        _seed: u64,
    ) -> Self {
        let numbers: BTreeMap<_, _> = lmr_link::legs_of(config, id)
            .filter_map(|(group, address)| match *address {
                Address::Tetra(gssi) => Some((group.id, gssi)),
                _ => None,
            })
            .collect();
        let gateway_config::BrewLink { role, credentials, issi, hang_time, .. } = settings.clone();
        let (peers, calls, short_data) = Default::default();
        Self {
            is_client: matches!(role, BrewRole::Client(_)),
            handshake: match role {
                BrewRole::Client(core) => Box::new(ClientHandshake::new(core, credentials)),
                BrewRole::Server(server) => Box::new(ServerHandshake::new(server, credentials)),
            },
            yields: true,
            issi,
            hang_time,
            hold: config.gateway.hold,
            capacity: Capacity::new(settings, config.link(id).channels),
            by_number: numbers.iter().map(|(&id, &gssi)| (gssi, id)).collect(),
            numbers,
            peers,
            calls,
            short_data,
            closing: false,
            simulated_cell: None,
        }
    }

    /// For a simulator: it ignores an over that begins during its own, and has every radio.
    pub fn simulated(mut self, simulated_cell: Option<Box<dyn SimulatedCell>>) -> Self {
        self.short_data.has_every_radio = true;
        Self { yields: false, simulated_cell, ..self }
    }

    fn add_peer(
        &mut self,
        pipe: PipeId,
        Connected { name, early }: Connected,
        cx: &mut LinkContext,
    ) {
        let socket = Socket::new(pipe, self.is_client, cx.now);
        if self.peers.len() >= MOST_PEERS || self.closing {
            cx.discard(Discard::Overflow, format_args!("{name}, which there is no room for"));
            return socket.close(cx);
        }
        cx.record(Kind::LinkUp, format_args!("{name} is connected"));
        self.peers.insert(pipe, Peer::new(name, socket, self.is_client, self.capacity));
        self.subscribe_ourselves(Change::Register, cx);
        self.subscribe_ourselves(Change::Affiliate, cx);
        self.register_simulated_radios(pipe, cx);
        let groups: Vec<_> = self.calls.keys().copied().collect();
        groups.into_iter().for_each(|group| self.join(pipe, group, cx));
        self.receive(pipe, &early, cx);
    }

    /// Tells the core, if we are its client, of a change in our own subscription.
    fn subscribe_ourselves(&self, change: Change, cx: &mut LinkContext) {
        self.announce_for(change, &self.by_number.keys().copied().collect::<Vec<_>>(), cx);
    }

    fn announce_for(&self, change: Change, all: &[Ssi], cx: &mut LinkContext) {
        let time = cx.resources.epoch + cx.now.since(Instant::ZERO);
        let batches = match change {
            Change::Affiliate | Change::Deaffiliate => all.chunks(GROUPS_PER_MESSAGE).collect(),
            _ => vec![&all[..0]],
        };
        for peer in self.peers.values().filter(|_| self.is_client) {
            for groups in batches.iter().map(|batch| batch.to_vec()) {
                peer.socket
                    .send(&Message::Subscriber { change, issi: self.issi, time, groups }, cx);
            }
        }
    }

    fn lose(&mut self, pipe: PipeId, why: &str, cx: &mut LinkContext) {
        let Some(Peer { name, socket, channels, mut copies, .. }) = self.peers.remove(&pipe) else {
            return;
        };
        socket.close(cx);
        match self.peers.is_empty() {
            true => self.handshake.handle_loss(&name, why, cx),
            false => {
                _ = cx.record(Kind::PartyLost, format_args!("{name} is gone: {why}")).alarm(true)
            }
        }
        copies.abandon("the connection was lost", cx);
        for (group, mut channel) in channels {
            channel.abandon(cx.now, "the connection was lost", cx);
            self.drop_out(group, &mut channel, format!("{name}: {why}"), cx);
        }
    }

    fn channel(&mut self, pipe: PipeId, group: GroupId) -> Option<&mut Channel> {
        let (&gssi, peer) = (self.numbers.get(&group)?, self.peers.get_mut(&pipe)?);
        Some(
            peer.channels.entry(group).or_insert_with(|| Channel::new(group, gssi, self.hang_time)),
        )
    }

    /// Does whatever is due on a connection.
    fn advance(&mut self, pipe: PipeId, cx: &mut LinkContext) {
        self.poll_simulated_cell(pipe, cx);
        let Some(peer) = self.peers.get_mut(&pipe) else { return };
        peer.advance(cx);
        if let Some((ends, parts)) = peer.copies.poll(cx.now) {
            self.short_data.send(&peer.socket, ends, &parts, cx);
        }
        if let Some(cell) = &mut self.simulated_cell {
            let on_air = peer.channels.values().filter(|it| it.is_on_air());
            cell.follow_radios(&on_air.map(|it| it.gssi).collect::<Vec<_>>(), cx.now);
        }
    }
}

impl Link for BrewLink {
    fn start(&mut self, cx: &mut LinkContext) {
        self.handshake.handle_timeout(cx);
    }

    fn handle_pipe(&mut self, pipe: PipeId, event: PipeEvent, cx: &mut LinkContext) {
        match (self.peers.contains_key(&pipe), event) {
            (true, PipeEvent::Data(bytes)) => self.receive(pipe, &bytes, cx),
            (true, PipeEvent::Closed(why)) => self.lose(pipe, &why, cx),
            (_, event) => {
                if let Some(connected) = self.handshake.handle_pipe(pipe, event, cx) {
                    self.add_peer(pipe, connected, cx);
                }
            }
        }
    }

    fn reload_groups(&mut self, groups: &[GroupId], cx: &mut LinkContext) {
        self.hold = cx.config.gateway.hold;
        let link = cx.config.link(cx.link);
        if let LinkKind::Brew(settings) = &link.kind {
            self.capacity = Capacity::new(settings, link.channels);
        }
        self.peers.values_mut().for_each(|peer| peer.slots.capacity = self.capacity);
        let gone: Vec<_> = groups.iter().filter_map(|group| self.numbers.remove(group)).collect();
        self.announce_for(Change::Deaffiliate, &gone, cx);
        let mut new = Vec::new();
        for &group in groups {
            for Peer { socket, channels, slots, .. } in self.peers.values_mut() {
                if let Some(mut channel) = channels.remove(&group) {
                    channel.go_off_air(socket, cx);
                    slots.follow_ours(channel.gssi, false, cx.now);
                }
            }
            if let Some(&Address::Tetra(gssi)) = cx.address_of(group) {
                self.numbers.insert(group, gssi);
                new.push(gssi);
            }
        }
        self.by_number = self.numbers.iter().map(|(&id, &gssi)| (gssi, id)).collect();
        self.announce_for(Change::Affiliate, &new, cx);
    }

    fn handle_command(&mut self, group: GroupId, command: Command, cx: &mut LinkContext) {
        self.note(group, &command);
        let addressee = match command {
            Command::Connect(_) => return self.connect(group, cx),
            Command::CallTypeChanged(_) if self.is_emergency_without_peer(group, cx) => {
                return self.connect(group, cx);
            }
            Command::Admit { party, .. }
            | Command::Wait { party, .. }
            | Command::ShareFloor { party, .. }
            | Command::Play { party, .. } => Some(party),
            Command::Floor { talk, .. } => Some(talk.party),
            Command::Suspend
            | Command::CallTypeChanged(_)
            | Command::Release(_)
            | Command::Line(_) => None,
        };
        let (label, mut reached) = (self.label(group, cx), Vec::new());
        for (&pipe, Peer { socket, channels, .. }) in &mut self.peers {
            let is_addressed =
                |it: &&mut Channel| addressee.is_none() || it.hang_time_call.party() == addressee;
            let Some(channel) = channels.get_mut(&group).filter(is_addressed) else { continue };
            channel.hang_time_call.handle_command(&command, None, cx);
            match (&command, label) {
                (Command::Play { party, playback: Playback::Start(spurt) }, Some(label)) => {
                    channel.begin_turn(*party, spurt.id, label, cx)
                }
                (Command::Play { playback: Playback::Voice(frame), .. }, _) => {
                    channel.push(frame.clone(), cx)
                }
                (Command::Play { playback: Playback::End, .. }, _) => channel.end_turn(cx),
                (Command::Play { .. } | Command::CallTypeChanged(_), Some(label)) => {
                    channel.sender.relabel(label)
                }
                (
                    Command::Suspend
                    | Command::Release(ReleaseCause::Preempted | ReleaseCause::Shutdown),
                    _,
                ) => {
                    channel.end_turn(cx);
                    channel.abandon(cx.now, "the call was stopped", cx);
                    channel.go_off_air(socket, cx);
                }
                (Command::Release(_), _) => channel.end_turn(cx),
                _ => {}
            }
            reached.push(pipe);
        }
        reached.into_iter().for_each(|pipe| self.advance(pipe, cx));
    }

    fn handle_timeout(&mut self, cx: &mut LinkContext) {
        self.short_data.reports.handle_timeout(cx);
        self.give_up_on_lost_peers(cx);
        if !self.closing {
            self.handshake.handle_timeout(cx);
        }
        for pipe in self.peers.keys().copied().collect::<Vec<_>>() {
            match self.peers.get_mut(&pipe).map(|peer| peer.socket.handle_timeout(cx)) {
                Some(Err(why)) => self.lose(pipe, &why, cx),
                _ => self.advance(pipe, cx),
            }
        }
    }

    fn next_deadline(&self) -> Option<Instant> {
        let of_peers = self.peers.values().flat_map(|peer| {
            let channels = peer.channels.values().map(|channel| channel.next_deadline(self.hold));
            let (slots, copies) = (peer.slots.next_deadline(), peer.copies.next_deadline());
            let cell = self.simulated_cell.as_ref().and_then(|cell| cell.next_deadline());
            channels.chain([Some(peer.socket.next_deadline()), slots, copies, cell])
        });
        let handshake = self.handshake.next_deadline().filter(|_| !self.closing);
        let of_calls = self.calls.values().map(Call::next_deadline);
        earliest(
            of_peers.chain(of_calls).chain([handshake, self.short_data.reports.next_deadline()]),
        )
    }

    fn shut_down(&mut self, cx: &mut LinkContext) {
        self.closing = true;
        for Peer { socket, channels, copies, .. } in self.peers.values_mut() {
            copies.abandon("the link is stopping", cx);
            channels.values_mut().for_each(|channel| channel.go_off_air(socket, cx));
        }
        self.subscribe_ourselves(Change::Deaffiliate, cx);
        self.subscribe_ourselves(Change::Deregister, cx);
        std::mem::take(&mut self.peers).into_values().for_each(|peer| peer.socket.close(cx));
    }

    fn short_data(&mut self) -> Option<&mut dyn ShortDataService> {
        Some(self)
    }
}

impl ShortDataService for BrewLink {
    fn send_short_message(
        &mut self,
        group: GroupId,
        short_message: &ShortMessage,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        match self.send_to_group(group, short_message, None, cx)? {
            0 => Err(DeliveryError::Unavailable(self.why_nobody())),
            _ => Ok(()),
        }
    }

    fn send_to_user(
        &mut self,
        to: &Talker,
        message: &ShortMessage,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        self.send_to_radio(to, message, message.message_ref.map(PendingDelivery::Individual), cx)
    }

    fn handle_delivery_status(
        &mut self,
        message_ref: MessageRef,
        delivery_status: DeliveryStatus,
        cx: &mut LinkContext,
    ) {
        self.answer_sender(message_ref, &delivery_status, cx);
    }

    fn notify(
        &mut self,
        user: &Talker,
        notice: &Notice,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        self.send_to_radio(
            user,
            &ShortMessage::text(notice.text()),
            PendingDelivery::of(notice),
            cx,
        )
    }
}
