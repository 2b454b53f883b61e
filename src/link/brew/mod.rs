//! The `tetra-brew` link: a TETRA network over WebSocket, as the client of a core or as the server
//! of base stations.
//!
//! | Module | Job |
//! |---|---|
//! | `message`, `frames`, `http` | syntax |
//! | `dialler`, `porter` | getting a connection, as client and as server |
//! | `socket`, `peer` | keeping it |
//! | `hearing`, `short_data` | what a peer sends |
//! | `letters` | short data for one radio |
//! | `channel`, `sender` | taking turns in one group |
//!
//! Each peer is a party of its own in a call, so it is the core that carries one cell to another.

mod channel;
mod dialler;
pub(crate) mod frames;
mod hearing;
pub(crate) mod http;
mod letters;
pub(crate) mod message;
mod peer;
mod porter;
mod sender;
mod short_data;
mod socket;

use std::collections::BTreeMap;
use std::time::Duration;

use gateway_config::{Address, BrewRole, Config, GroupId, LinkId, Ssi};

use self::channel::Channel;
use self::dialler::Dialler;
use self::message::{Change, Message};
use self::peer::Peer;
use self::porter::Porter;
use self::sender::Label;
use self::short_data::ShortData;
use self::socket::Socket;
use super::{Errand, Io, Link, tetra};
use crate::call::{
    Bulletin, CallInfo, Cause, Command, Departure, Event, Fate, Playback, SpurtInfo, Ticket,
};
use crate::clock::{Instant, earliest};
use crate::identity::Talker;
use crate::journal::{Discard, Kind};
use crate::pipe::{PipeEvent, PipeId};
use crate::railway::Notice;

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

/// A call that the core wants carried here.
struct Call {
    info: CallInfo,
    is_connected: bool,
    spurt: Option<SpurtInfo>,
}

pub(crate) struct BrewLink {
    door: Box<dyn Door>,
    is_client: bool,
    /// When two overs cross, ours gives way.
    yields: bool,
    issi: Ssi,
    hang_time: Duration,
    hold: Duration,
    channels: usize,
    numbers: BTreeMap<GroupId, Ssi>,
    by_number: BTreeMap<Ssi, GroupId>,
    peers: BTreeMap<PipeId, Peer>,
    calls: BTreeMap<GroupId, Call>,
    short_data: ShortData,
    closing: bool,
}

impl BrewLink {
    pub(crate) fn new(
        config: &Config,
        id: LinkId,
        settings: &gateway_config::BrewLink,
        _seed: u64,
    ) -> Self {
        let numbers: BTreeMap<_, _> = super::legs_of(config, id)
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
            channels: config.link(id).channels.unwrap_or(usize::MAX),
            by_number: numbers.iter().map(|(&id, &gssi)| (gssi, id)).collect(),
            numbers,
            peers,
            calls,
            short_data,
            closing: false,
        }
    }

    /// For a simulator: it ignores an over that begins during its own, and has every radio.
    pub(crate) fn like_a_cell(mut self) -> Self {
        self.short_data.has_every_radio = true;
        Self { yields: false, ..self }
    }

    fn welcome(&mut self, pipe: PipeId, Connected { name, early }: Connected, io: &mut Io) {
        let socket = Socket::new(pipe, self.is_client, io.now);
        if self.peers.len() >= MOST_PEERS || self.closing {
            io.discard(Discard::Overflow, format_args!("{name}, which there is no room for"));
            return socket.close(io);
        }
        io.record(Kind::LinkUp, format_args!("{name} is connected"));
        self.peers.insert(pipe, Peer::new(name, socket, self.is_client));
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
        let Some(Peer { name, socket, channels, .. }) = self.peers.remove(&pipe) else { return };
        socket.close(io);
        match self.peers.is_empty() {
            true => self.door.handle_loss(&name, why, io),
            false => {
                _ = io.record(Kind::PartyLost, format_args!("{name} is gone: {why}")).alarm(true)
            }
        }
        for mut channel in channels.into_values() {
            channel.abandon(io.now, "the connection was lost", io);
            channel.air.leave(Departure::Failed(format!("{name}: {why}")), io);
        }
    }

    fn channel(&mut self, pipe: PipeId, group: GroupId) -> Option<&mut Channel> {
        let (&gssi, peer) = (self.numbers.get(&group)?, self.peers.get_mut(&pipe)?);
        Some(
            peer.channels.entry(group).or_insert_with(|| Channel::new(group, gssi, self.hang_time)),
        )
    }

    /// Brings a peer into the group's call, if that is running and the peer has a part in it.
    fn join(&mut self, pipe: PipeId, group: GroupId, io: &mut Io) {
        let has_part = |peer: &Peer| {
            self.numbers.get(&group).is_some_and(|&gssi| peer.listens_to(gssi))
                || peer.channels.get(&group).is_some_and(|it| it.air.party().is_some())
        };
        let call = self
            .calls
            .get(&group)
            .filter(|it| it.is_connected && self.peers.get(&pipe).is_some_and(has_part));
        if let Some((info, channel)) =
            call.map(|it| it.info.clone()).and_then(|info| Some((info, self.channel(pipe, group)?)))
        {
            channel.air.handle_command(&Command::Connect(info), None, io);
        }
    }

    fn connect(&mut self, group: GroupId, io: &mut Io) {
        let pipes: Vec<_> = self.peers.keys().copied().collect();
        pipes.iter().for_each(|&pipe| self.join(pipe, group, io));
        let has_party =
            |peer: &Peer| peer.channels.get(&group).is_some_and(|it| it.air.party().is_some());
        if self.peers.values().any(has_party) {
            return;
        }
        // Only a failed leg is tried again, with the speech held for it meanwhile.
        let call_type = self.calls.get(&group).map(|call| call.info.call_type);
        let why = self.why_nobody();
        if pipes.is_empty() || io.is_emergency(group, &[call_type]) {
            let party = io.new_party();
            io.emit(group, Event::Inviting { party, who: None });
            io.emit(group, Event::Left { party, how: Departure::Failed(why) });
        } else {
            io.emit(group, Event::Unreachable { why });
        }
    }

    /// Why no peer listens to a group.
    fn why_nobody(&self) -> String {
        match self.peers.is_empty() {
            true => self.door.why_nobody().to_owned(),
            false => "no radio is affiliated to the group".to_owned(),
        }
    }

    fn label(&self, group: GroupId, io: &Io) -> Option<Label> {
        let Call { info, spurt, .. } = self.calls.get(&group)?;
        let source = spurt.as_ref()?.talker.as_ref().and_then(tetra::ssi_of).unwrap_or(self.issi);
        Some(Label { source, priority: io.table()[info.call_type].tetra.call_priority })
    }

    fn note(&mut self, group: GroupId, command: &Command) {
        match command {
            Command::Admit { call, .. }
            | Command::Wait { call, .. }
            | Command::Rerank(call)
            | Command::Connect(call) => {
                let new = || Call { info: call.clone(), is_connected: false, spurt: None };
                let known = self.calls.entry(group).or_insert_with(new);
                known.info = call.clone();
                known.is_connected |= matches!(command, Command::Connect(_));
            }
            Command::Suspend => {
                self.calls.get_mut(&group).into_iter().for_each(|it| it.is_connected = false)
            }
            Command::Release(_) => _ = self.calls.remove(&group),
            Command::Line(_) => {}
            Command::Play {
                playback: Playback::Start(spurt) | Playback::Update(spurt), ..
            } => {
                self.calls.entry(group).and_modify(|call| call.spurt = Some(spurt.clone()));
            }
            Command::Play { .. } | Command::Floor { .. } | Command::ShareFloor { .. } => {}
        }
    }

    /// Does whatever is due on a connection.
    fn advance(&mut self, pipe: PipeId, io: &mut Io) {
        let Some(Peer { socket, channels, .. }) = self.peers.get_mut(&pipe) else { return };
        // An over that only trails on gives up its traffic channel to speech that waits for one.
        let waits = |it: &Channel| it.sender.pending().is_some() && !it.is_busy();
        let busy =
            |channels: &BTreeMap<_, Channel>| channels.values().filter(|it| it.is_busy()).count();
        if busy(channels) >= self.channels
            && channels.values().any(|it| waits(it) && it.is_urgent())
        {
            let trailing = channels.values_mut().filter(|it| it.sender.pending().is_none());
            trailing.for_each(|channel| channel.go_off_air(socket, io));
        }
        // Twice, because an over that ends in the first round may make room for an earlier group.
        let mut taken = busy(channels);
        for _ in 0..2 {
            for channel in channels.values_mut() {
                taken -= usize::from(channel.is_busy());
                channel.advance(taken < self.channels, socket, io);
                taken += usize::from(channel.is_busy());
            }
        }
        channels.retain(|_, channel| !channel.is_idle());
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
        self.channels = io.config.link(io.link).channels.unwrap_or(usize::MAX);
        let gone: Vec<_> = groups.iter().filter_map(|group| self.numbers.remove(group)).collect();
        self.announce_for(Change::Deaffiliate, &gone, io);
        let mut new = Vec::new();
        for &group in groups {
            for Peer { socket, channels, .. } in self.peers.values_mut() {
                channels
                    .remove(&group)
                    .iter_mut()
                    .for_each(|channel| channel.go_off_air(socket, io));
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
                (Command::Play { .. } | Command::Rerank(_), Some(_)) if channel.has_turn() => {
                    channel.sender.set_live(label, io.now)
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
            channels.chain([Some(peer.socket.next_deadline())])
        });
        let door = self.door.next_deadline().filter(|_| !self.closing);
        earliest(of_peers.chain([door, self.short_data.post.next_deadline()]))
    }

    fn shut_down(&mut self, io: &mut Io) {
        self.closing = true;
        for Peer { socket, channels, .. } in self.peers.values_mut() {
            channels.values_mut().for_each(|channel| channel.go_off_air(socket, io));
        }
        self.subscribe_ourselves(Change::Deaffiliate, io);
        self.subscribe_ourselves(Change::Deregister, io);
        std::mem::take(&mut self.peers).into_values().for_each(|peer| peer.socket.close(io));
    }
}
