//! The `tetra-brew` link: a TETRA network over WebSocket, as the client of a core or as the server
//! of base stations.
//!
//! | Module | Job |
//! |---|---|
//! | `message`, `frames`, `http` | syntax |
//! | `dialler`, `porter` | getting a connection, as client and as server |
//! | `socket`, `peer` | keeping it |
//! | `hearing`, `short_data` | what a peer sends |
//! | `letters`, `copies` | short data for one radio, and for each radio of a group |
//! | `legs` | which peers are in a call |
//! | `channel`, `sender` | taking turns in one group |
//! | `slots`, `airtime` | sharing a cell between its groups |
//!
//! Each peer is a party of its own in a call, so it is the core that carries one cell to another.

mod airtime;
mod channel;
mod copies;
mod dialler;
mod hearing;
pub mod http;
mod legs;
mod letters;
mod peer;
mod porter;
mod sender;
mod short_data;
mod slots;
mod socket;

use std::collections::BTreeMap;
use std::time::Duration;

use gateway_config::{Address, BrewRole, Config, GroupId, LinkId, LinkKind, Ssi};
use lmr_link::{Errand, Io, Link};
use lmr_types::call::{Bulletin, Cause, Command, Fate, Playback, Ticket};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::Talker;
use lmr_types::journal::{Discard, Kind};
use lmr_types::pipe::{PipeEvent, PipeId};
use lmr_types::railway::Notice;
use lmr_wire::brew::message::{Change, Message};

use self::channel::Channel;
use self::dialler::Dialler;
use self::legs::Call;
use self::peer::Peer;
use self::porter::Porter;
use self::short_data::ShortData;
use self::slots::Capacity;
use self::socket::Socket;

const MOST_PEERS: usize = 256;

/// Keeps an affiliation within a kilobyte.
const GROUPS_PER_MESSAGE: usize = 250;

/// How connections come about.
trait Door: Send {
    /// Takes news of any pipe that is not a peer's. The pipe may have become one.
    fn handle_pipe(&mut self, pipe: PipeId, event: PipeEvent, io: &mut Io) -> Option<Connected>;

    fn handle_loss(&mut self, name: &str, why: &str, io: &mut Io);

    fn handle_timeout(&mut self, io: &mut Io);

    fn next_deadline(&self) -> Option<Instant>;

    /// Why there is no peer, when there is none.
    fn why_nobody(&self) -> &str;
}

struct Connected {
    name: String,
    /// What came right behind the handshake.
    early: Vec<u8>,
}

/// Stands between a simulator's connection and its radios, and passes on what a real cell would.
pub trait SimulatedCell: Send {
    fn push(&mut self, message: Message, io: &mut Io);

    fn poll(&mut self, now: Instant) -> Option<Message>;

    /// These are the groups on which its own radios talk from now on.
    fn follow_radios(&mut self, groups: &[Ssi], now: Instant);

    fn next_deadline(&self) -> Option<Instant>;
}

pub struct BrewLink {
    door: Box<dyn Door>,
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
            door: match role {
                BrewRole::Client(core) => Box::new(Dialler::new(core, credentials)),
                BrewRole::Server(server) => Box::new(Porter::new(server, credentials)),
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

    fn welcome(&mut self, pipe: PipeId, Connected { name, early }: Connected, io: &mut Io) {
        let socket = Socket::new(pipe, self.is_client, io.now);
        if self.peers.len() >= MOST_PEERS || self.closing {
            io.discard(Discard::Overflow, format_args!("{name}, which there is no room for"));
            return socket.close(io);
        }
        io.record(Kind::LinkUp, format_args!("{name} is connected"));
        self.peers.insert(pipe, Peer::new(name, socket, self.is_client, self.capacity));
        self.subscribe_ourselves(Change::Register, io);
        self.subscribe_ourselves(Change::Affiliate, io);
        self.register_simulated_radios(pipe, io);
        let groups: Vec<_> = self.calls.keys().copied().collect();
        groups.into_iter().for_each(|group| self.join(pipe, group, io));
        self.receive(pipe, &early, io);
    }

    /// Tells the core, if we are its client, of a change in our own subscription.
    fn subscribe_ourselves(&self, change: Change, io: &mut Io) {
        self.announce_for(change, &self.by_number.keys().copied().collect::<Vec<_>>(), io);
    }

    fn announce_for(&self, change: Change, all: &[Ssi], io: &mut Io) {
        let time = io.commons.epoch + io.now.since(Instant::ZERO);
        let batches = match change {
            Change::Affiliate | Change::Deaffiliate => all.chunks(GROUPS_PER_MESSAGE).collect(),
            _ => vec![&all[..0]],
        };
        for peer in self.peers.values().filter(|_| self.is_client) {
            for groups in batches.iter().map(|batch| batch.to_vec()) {
                peer.socket
                    .send(&Message::Subscriber { change, issi: self.issi, time, groups }, io);
            }
        }
    }

    fn lose(&mut self, pipe: PipeId, why: &str, io: &mut Io) {
        let Some(Peer { name, socket, channels, mut copies, .. }) = self.peers.remove(&pipe) else {
            return;
        };
        socket.close(io);
        match self.peers.is_empty() {
            true => self.door.handle_loss(&name, why, io),
            false => {
                _ = io.record(Kind::PartyLost, format_args!("{name} is gone: {why}")).alarm(true)
            }
        }
        copies.abandon("the connection was lost", io);
        for (group, mut channel) in channels {
            channel.abandon(io.now, "the connection was lost", io);
            self.drop_out(group, &mut channel, format!("{name}: {why}"), io);
        }
    }

    fn channel(&mut self, pipe: PipeId, group: GroupId) -> Option<&mut Channel> {
        let (&gssi, peer) = (self.numbers.get(&group)?, self.peers.get_mut(&pipe)?);
        Some(
            peer.channels.entry(group).or_insert_with(|| Channel::new(group, gssi, self.hang_time)),
        )
    }

    /// Does whatever is due on a connection.
    fn advance(&mut self, pipe: PipeId, io: &mut Io) {
        self.hear_simulated_cell(pipe, io);
        let Some(peer) = self.peers.get_mut(&pipe) else { return };
        peer.advance(io);
        if let Some((ends, parts)) = peer.copies.poll(io.now) {
            self.short_data.send(&peer.socket, ends, &parts, io);
        }
        if let Some(cell) = &mut self.simulated_cell {
            let on_air = peer.channels.values().filter(|it| it.is_on_air());
            cell.follow_radios(&on_air.map(|it| it.gssi).collect::<Vec<_>>(), io.now);
        }
    }
}

impl Link for BrewLink {
    fn start(&mut self, io: &mut Io) {
        self.door.handle_timeout(io);
    }

    fn handle_pipe(&mut self, pipe: PipeId, event: PipeEvent, io: &mut Io) {
        match (self.peers.contains_key(&pipe), event) {
            (true, PipeEvent::Data(bytes)) => self.receive(pipe, &bytes, io),
            (true, PipeEvent::Closed(why)) => self.lose(pipe, &why, io),
            (_, event) => {
                if let Some(connected) = self.door.handle_pipe(pipe, event, io) {
                    self.welcome(pipe, connected, io);
                }
            }
        }
    }

    fn send_bulletin(
        &mut self,
        group: GroupId,
        bulletin: &Bulletin,
        io: &mut Io,
    ) -> Result<(), String> {
        match self.send_to_group(group, bulletin, None, io)? {
            0 => Err(self.why_nobody()),
            _ => Ok(()),
        }
    }

    fn send_letter(&mut self, to: &Talker, letter: &Bulletin, io: &mut Io) -> Result<(), String> {
        self.send_to_radio(to, letter, letter.ticket.map(Errand::Letter), io)
    }

    fn handle_fate(&mut self, ticket: Ticket, fate: Fate, io: &mut Io) {
        self.answer_sender(ticket, &fate, io);
    }

    fn notify(&mut self, user: &Talker, notice: &Notice, io: &mut Io) -> Result<(), String> {
        self.send_to_radio(user, &Bulletin::text(notice.text()), Errand::of(notice), io)
    }

    fn regroup(&mut self, groups: &[GroupId], io: &mut Io) {
        self.hold = io.config.gateway.hold;
        let link = io.config.link(io.link);
        if let LinkKind::Brew(settings) = &link.kind {
            self.capacity = Capacity::new(settings, link.channels);
        }
        self.peers.values_mut().for_each(|peer| peer.slots.capacity = self.capacity);
        let gone: Vec<_> = groups.iter().filter_map(|group| self.numbers.remove(group)).collect();
        self.announce_for(Change::Deaffiliate, &gone, io);
        let mut new = Vec::new();
        for &group in groups {
            for Peer { socket, channels, slots, .. } in self.peers.values_mut() {
                if let Some(mut channel) = channels.remove(&group) {
                    channel.go_off_air(socket, io);
                    slots.follow_ours(channel.gssi, false, io.now);
                }
            }
            if let Some(&Address::Tetra(gssi)) = io.address_of(group) {
                self.numbers.insert(group, gssi);
                new.push(gssi);
            }
        }
        self.by_number = self.numbers.iter().map(|(&id, &gssi)| (gssi, id)).collect();
        self.announce_for(Change::Affiliate, &new, io);
    }

    fn handle_command(&mut self, group: GroupId, command: Command, io: &mut Io) {
        self.note(group, &command);
        let addressee = match command {
            Command::Connect(_) => return self.connect(group, io),
            Command::Rerank(_) if self.is_emergency_without_peer(group, io) => {
                return self.connect(group, io);
            }
            Command::Admit { party, .. }
            | Command::Wait { party, .. }
            | Command::ShareFloor { party, .. }
            | Command::Play { party, .. } => Some(party),
            Command::Floor { talk, .. } => Some(talk.party),
            Command::Suspend | Command::Rerank(_) | Command::Release(_) | Command::Line(_) => None,
        };
        let (label, mut reached) = (self.label(group, io), Vec::new());
        for (&pipe, Peer { socket, channels, .. }) in &mut self.peers {
            let is_addressed =
                |it: &&mut Channel| addressee.is_none() || it.air.party() == addressee;
            let Some(channel) = channels.get_mut(&group).filter(is_addressed) else { continue };
            channel.air.handle_command(&command, None, io);
            match (&command, label) {
                (Command::Play { party, playback: Playback::Start(spurt) }, Some(label)) => {
                    channel.begin_turn(*party, spurt.id, label, io)
                }
                (Command::Play { playback: Playback::Voice(frame), .. }, _) => {
                    channel.push(frame.clone(), io)
                }
                (Command::Play { playback: Playback::End, .. }, _) => channel.end_turn(io),
                (Command::Play { .. } | Command::Rerank(_), Some(label)) => {
                    channel.sender.relabel(label)
                }
                (Command::Suspend | Command::Release(Cause::Stopped | Cause::Shutdown), _) => {
                    channel.end_turn(io);
                    channel.abandon(io.now, "the call was stopped", io);
                    channel.go_off_air(socket, io);
                }
                (Command::Release(_), _) => channel.end_turn(io),
                _ => {}
            }
            reached.push(pipe);
        }
        reached.into_iter().for_each(|pipe| self.advance(pipe, io));
    }

    fn handle_timeout(&mut self, io: &mut Io) {
        self.short_data.post.handle_timeout(io);
        self.give_up_on_lost_peers(io);
        if !self.closing {
            self.door.handle_timeout(io);
        }
        for pipe in self.peers.keys().copied().collect::<Vec<_>>() {
            match self.peers.get_mut(&pipe).map(|peer| peer.socket.handle_timeout(io)) {
                Some(Err(why)) => self.lose(pipe, &why, io),
                _ => self.advance(pipe, io),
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
        let door = self.door.next_deadline().filter(|_| !self.closing);
        let of_calls = self.calls.values().map(Call::next_deadline);
        earliest(of_peers.chain(of_calls).chain([door, self.short_data.post.next_deadline()]))
    }

    fn shut_down(&mut self, io: &mut Io) {
        self.closing = true;
        for Peer { socket, channels, copies, .. } in self.peers.values_mut() {
            copies.abandon("the link is stopping", io);
            channels.values_mut().for_each(|channel| channel.go_off_air(socket, io));
        }
        self.subscribe_ourselves(Change::Deaffiliate, io);
        self.subscribe_ourselves(Change::Deregister, io);
        std::mem::take(&mut self.peers).into_values().for_each(|peer| peer.socket.close(io));
    }
}
