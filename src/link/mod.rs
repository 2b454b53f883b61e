//! The outside systems, one folder each.
//!
//! A link translates its protocol to and from the core's [vocabulary](crate::call). It does no
//! I/O: packets and the time come in through the [`Link`] trait and go out through [`Io`].

pub(crate) mod air;
mod amr_wb;
pub(crate) mod brew;
pub(crate) mod issi;
pub(crate) mod mcptt;
pub(crate) mod pei;
mod ports;
mod sdp;
mod signalling;
pub(crate) mod sip_audio;
pub(crate) mod tetra;
mod units;
pub(crate) mod v24;

use std::collections::VecDeque;
use std::fmt::Display;
use std::net::{IpAddr, SocketAddr};

use bytes::Bytes;
use gateway_config::{Address, CallTable, CallTypeId, Config, Group, GroupId, LinkId, LinkKind};

pub(crate) use self::ports::{NoPort, Ports, Sockets};
use crate::call::{Bulletin, Command, Departure, Event, PartyId, TalkId};
use crate::clock::Instant;
use crate::identity::{Directory, Identity, Talker};
use crate::journal::{Discard, Journal, Kind, Record};
use crate::media::Arrival;
use crate::net::{Packet, Transport};
use crate::pipe::{Endpoint, PipeCommand, PipeEvent, PipeId};
use crate::sip;

/// One connection to an outside system.
pub(crate) trait Link: Send {
    /// Registers, affiliates, or whatever else the protocol begins with.
    fn start(&mut self, _io: &mut Io) {}

    /// How surely a SIP message is meant for this link. Links may share an address and a peer.
    fn claim(&self, _message: &sip::Message, _packet: &Packet) -> Claim {
        Claim::None
    }

    fn handle_sip(&mut self, _message: sip::Message, _packet: &Packet, _io: &mut Io) {}

    /// A TCP connection to `remote` could not be made, or broke.
    fn handle_unreachable(&mut self, _remote: SocketAddr, _io: &mut Io) {}

    /// A datagram on a port that this link opened.
    fn handle_media(&mut self, _packet: &Packet, _io: &mut Io) {}

    /// News of a pipe that this link opened.
    fn handle_pipe(&mut self, _pipe: PipeId, _event: PipeEvent, _io: &mut Io) {}

    /// Sends a status or a text to a group, or says why it cannot.
    fn send_bulletin(
        &mut self,
        _group: GroupId,
        _bulletin: &Bulletin,
        _io: &mut Io,
    ) -> Result<(), String> {
        Err("this kind of link carries no status or text".to_owned())
    }

    fn handle_command(&mut self, group: GroupId, command: Command, io: &mut Io);

    fn handle_timeout(&mut self, io: &mut Io);

    fn next_deadline(&self) -> Option<Instant>;

    /// Takes leave of the peer. The core has released its calls already.
    fn shut_down(&mut self, _io: &mut Io) {}

    /// Whether everything that [`Link::shut_down`] sent has been answered.
    fn is_settled(&self) -> bool {
        true
    }
}

/// The answer to [`Link::claim`]; the greatest wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Claim {
    None,
    /// The sender is allowed. The fields say what else fits, the weightiest first.
    Plausible {
        protocol: bool,
        peer_name: bool,
        peer_address: bool,
        peer_ip: bool,
    },
    /// It belongs to one of the link's transactions or dialogs.
    Certain,
}

pub(crate) fn build(config: &Config, id: LinkId, seed: u64) -> Box<dyn Link> {
    match &config.link(id).kind {
        LinkKind::Mcptt(settings) => Box::new(mcptt::McpttLink::new(config, id, settings, seed)),
        LinkKind::Issi(settings) => Box::new(issi::IssiLink::new(config, id, settings, seed)),
        LinkKind::Pei(settings) => Box::new(pei::PeiLink::new(config, id, settings, seed)),
        LinkKind::V24(settings) => Box::new(v24::V24Link::new(config, id, settings, seed)),
        LinkKind::Brew(settings) => Box::new(brew::BrewLink::new(config, id, settings, seed)),
        LinkKind::SipAudio(settings) => {
            Box::new(sip_audio::SipAudioLink::new(config, id, settings, seed))
        }
    }
}

/// The groups that have a leg on a link, each with its address there.
pub(crate) fn legs_of(config: &Config, link: LinkId) -> impl Iterator<Item = (&Group, &Address)> {
    let legs =
        config.groups.iter().flat_map(|group| group.legs.iter().map(move |leg| (group, leg)));
    legs.filter(move |(_, leg)| leg.link == link).map(|(group, leg)| (group, &leg.address))
}

/// What the links share, and what they leave for the gateway to pass on.
pub(crate) struct Commons {
    pub(crate) directory: Directory,
    pub(crate) rng: fastrand::Rng,
    pub(crate) ports: Ports,
    pub(crate) packets: VecDeque<Packet>,
    pub(crate) pipes: VecDeque<(PipeId, PipeCommand)>,
    pub(crate) events: VecDeque<(LinkId, GroupId, Event)>,
    pub(crate) last_serial: u64,
    /// The Unix time at [`Instant::ZERO`], for protocols that stamp their messages.
    pub(crate) epoch: std::time::Duration,
}

/// A link's window on the world while it handles one input.
pub(crate) struct Io<'a> {
    pub(crate) now: Instant,
    pub(crate) link: LinkId,
    pub(crate) config: &'a Config,
    pub(crate) commons: &'a mut Commons,
    pub(crate) journal: &'a mut Journal,
}

impl<'a> Io<'a> {
    pub(crate) fn table(&self) -> &'a CallTable {
        &self.config.call_table
    }

    pub(crate) fn emit(&mut self, group: GroupId, event: Event) {
        self.commons.events.push_back((self.link, group, event));
    }

    pub(crate) fn new_party(&mut self) -> PartyId {
        self.commons.last_serial += 1;
        PartyId { link: self.link, serial: self.commons.last_serial }
    }

    pub(crate) fn new_talk(&mut self, party: PartyId) -> TalkId {
        self.commons.last_serial += 1;
        TalkId { party, serial: self.commons.last_serial }
    }

    pub(crate) fn talker(&self, identity: Identity) -> Talker {
        self.commons.directory.talker(identity)
    }

    /// Whether a call on `group` with one of these types is an emergency.
    fn is_emergency(&self, group: GroupId, types: &[Option<CallTypeId>]) -> bool {
        let mut types = types.iter().flatten().chain([&self.config.group(group).call_type]);
        types.any(|&id| self.table()[id].is_emergency())
    }

    /// Reports a party that could not even be called.
    fn fail_invitation(&mut self, group: GroupId, who: Option<Talker>, why: &NoPort) {
        let party = self.new_party();
        self.emit(group, Event::Inviting { party, who });
        self.emit(group, Event::Left { party, how: Departure::Failed(why.to_string()) });
    }

    fn open_port(&mut self, ip: IpAddr, emergency: bool) -> Result<SocketAddr, NoPort> {
        self.commons.ports.open(self.link, ip, emergency)
    }

    fn close_port(&mut self, port: SocketAddr) {
        self.commons.ports.close(port);
    }

    fn send_media(&mut self, local: SocketAddr, remote: SocketAddr, payload: Bytes) {
        self.commons.packets.push_back(Packet {
            transport: Transport::Udp,
            local,
            remote,
            payload,
        });
    }

    pub(crate) fn open_pipe(&mut self, endpoint: Endpoint) -> PipeId {
        self.commons.last_serial += 1;
        let pipe = PipeId { link: self.link, serial: self.commons.last_serial, child: 0 };
        self.commons.pipes.push_back((pipe, PipeCommand::Open(endpoint)));
        pipe
    }

    pub(crate) fn write(&mut self, pipe: PipeId, bytes: impl Into<Bytes>) {
        self.commons.pipes.push_back((pipe, PipeCommand::Write(bytes.into())));
    }

    pub(crate) fn close_pipe(&mut self, pipe: PipeId) {
        self.commons.pipes.push_back((pipe, PipeCommand::Close));
    }

    pub(crate) fn record(&mut self, kind: Kind, reason: impl Display) -> &mut Record {
        self.journal.record(self.now, kind, reason).link(self.link)
    }

    pub(crate) fn discard(&mut self, why: Discard, detail: impl Display) {
        self.journal.discard(self.now, Some(self.link), why, detail);
    }

    /// Counts an RTP packet that the reorder buffer did not take.
    fn count_arrival(&mut self, arrival: Arrival, sequence: u16) {
        let why = match arrival {
            Arrival::Accepted => return,
            Arrival::Duplicate => Discard::DuplicateRtp,
            Arrival::Late => Discard::LateRtp,
        };
        self.discard(why, format_args!("sequence number {sequence}"));
    }
}

/// Media that has overtaken the answer to our INVITE, and cannot be replied to until that comes.
#[derive(Default)]
struct EarlyMedia(Vec<Packet>);

impl EarlyMedia {
    /// Two seconds of voice: enough for an answer that had to be sent three times.
    const MOST: usize = 100;

    fn keep(&mut self, packet: &Packet, io: &mut Io) {
        if self.0.len() < Self::MOST {
            self.0.push(packet.clone());
        } else {
            io.discard(Discard::Overflow, "media for a call that has not been answered");
        }
    }

    fn take(&mut self) -> Vec<Packet> {
        std::mem::take(&mut self.0)
    }
}

/// The most urgent type whose talker priority `level` reaches, leaving out the everyday ones, and
/// that type again if `level` is exactly its value. A bare number never makes an emergency.
fn classify_talker(
    table: &CallTable,
    level: u8,
    value_of: impl Fn(&gateway_config::CallType) -> u8,
) -> (Option<CallTypeId>, Option<CallTypeId>) {
    let everyday = value_of(table.everyday());
    let raised = || table.iter().filter(|it| value_of(it) > everyday);
    let band = raised().find(|it| value_of(it) <= level);
    let sign = raised().find(|it| value_of(it) == level && !it.is_emergency());
    (band.map(|it| it.id), sign.map(|it| it.id))
}

/// When to try again after failures: soon at first, then not so often as to be a nuisance.
fn backoff(failures: u32) -> std::time::Duration {
    std::time::Duration::from_secs((1 << failures.min(5)).min(30))
}
