//! The outside systems, one folder each.
//!
//! A link translates its protocol to and from the core's [vocabulary](crate::call). It does no
//! I/O: packets and the time come in through the [`Link`] trait and go out through [`Io`].

pub(crate) mod air;
mod amr_wb;
mod announcer;
pub(crate) mod brew;
pub(crate) mod issi;
mod ledger;
mod lines;
mod mail;
pub(crate) mod mcptt;
mod memory;
pub(crate) mod pei;
mod ports;
mod sdp;
mod signalling;
pub(crate) mod sip_audio;
pub(crate) mod tetra;
mod units;
pub(crate) mod v24;

use std::collections::{BTreeSet, VecDeque};
use std::fmt::Display;
use std::net::SocketAddr;

use bytes::Bytes;
use gateway_config::{
    Address, CallTable, CallTypeId, Config, Group, GroupId, LinkId, LinkKind, SipLink,
};

pub(crate) use self::announcer::{Announcement, Words};
use self::mail::Errand;
pub(crate) use self::mail::Mail;
pub(crate) use self::memory::{LinkMemory, Recall};
pub(crate) use self::ports::{NoPort, Ports, Sockets};
use crate::call::{Bulletin, Command, Departure, Event, Fate, PartyId, TalkId, Ticket};
use crate::clock::Instant;
use crate::identity::{Identity, Talker};
use crate::journal::{Discard, Journal, Kind, Record};
use crate::media::Arrival;
use crate::net::{Lookup, Packet, Transport};
use crate::pipe::{Endpoint, PipeCommand, PipeEvent, PipeId};
use crate::railway::{Context, Notice, Railway, Refusal, Report};
use crate::sip;
use crate::srtp::Crypto;

/// One connection to an outside system.
pub(crate) trait Link: Send {
    /// Registers, affiliates, or whatever else the protocol begins with.
    fn start(&mut self, _io: &mut Io) {}

    /// What the next process would need to know, other than the dialogs of [`Link::agent`].
    fn remember(&self, _config: &Config) -> LinkMemory {
        LinkMemory::default()
    }

    /// Takes that up, straight after [`Link::start`].
    fn recall(&mut self, _memory: &LinkMemory, _recall: Recall, _io: &mut Io) {}

    /// Its SIP user agent, whose dialogs the next process has to end.
    fn agent(&mut self) -> Option<&mut sip::Agent> {
        None
    }

    /// Its SIP settings, with the addresses that its peers' names have now.
    fn sip(&self) -> Option<&SipLink> {
        None
    }

    /// News of a name, which may be that of one of the link's peers.
    fn handle_lookup(&mut self, _lookup: &Lookup, _io: &mut Io) {}

    /// How surely a SIP message is meant for this link. Links may share an address and a peer.
    fn claim(&self, _message: &sip::Message, _packet: &Packet) -> Claim {
        Claim::None
    }

    fn handle_sip(&mut self, _message: sip::Message, _packet: &Packet, _io: &mut Io) {}

    /// A TCP connection to `remote` could not be made, or broke.
    fn handle_unreachable(&mut self, _remote: SocketAddr, _io: &mut Io) {}

    /// A datagram on a port that this link opened, in the clear.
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

    /// Sends a status or a text to one user, or says why it cannot.
    fn send_letter(
        &mut self,
        _to: &Talker,
        _letter: &Bulletin,
        _io: &mut Io,
    ) -> Result<(), String> {
        Err("this kind of link carries no status or text".to_owned())
    }

    /// News of a bulletin to which this link gave a ticket.
    fn handle_fate(&mut self, _ticket: Ticket, _fate: Fate, _io: &mut Io) {}

    /// The railway emergency alert on this group is over, and with it those of its users.
    fn end_alerts(&mut self, _group: GroupId, _io: &mut Io) {}

    /// Sends something to one user, or says why it cannot. It need not know that they are there.
    fn notify(&mut self, _user: &Talker, _notice: &Notice, _io: &mut Io) -> Result<(), String> {
        Err("this kind of link cannot send to one user".to_owned())
    }

    /// This user now holds just the aliases that they come with. It may be anybody's user.
    fn publish_aliases(&mut self, _user: &Talker, _io: &mut Io) {}

    /// Hangs up on one user in a group's call. Returns whether they had a session of their own.
    fn dismiss(&mut self, _group: GroupId, _user: &Talker, _io: &mut Io) -> bool {
        false
    }

    /// Says something in a call of its own. Only the gateway's own link does.
    fn announce(&mut self, _words: Announcement, _io: &mut Io) {}

    /// The configuration has been reloaded, and these groups are new, gone or different on this
    /// link. None of them has a call.
    fn regroup(&mut self, _groups: &[GroupId], _io: &mut Io) {}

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
        LinkKind::None => nothing(),
    }
}

/// A link with no outside system.
pub(crate) fn nothing() -> Box<dyn Link> {
    Box::<announcer::Announcer>::default()
}

/// The groups that have a leg on a link, each with its address there.
pub(crate) fn legs_of(config: &Config, link: LinkId) -> impl Iterator<Item = (&Group, &Address)> {
    let legs =
        config.groups.iter().flat_map(|group| group.legs.iter().map(move |leg| (group, leg)));
    legs.filter(move |(_, leg)| leg.link == link).map(|(group, leg)| (group, &leg.address))
}

/// What the links share, and what they leave for the gateway to pass on.
pub(crate) struct Commons {
    pub(crate) railway: Railway,
    pub(crate) rng: fastrand::Rng,
    pub(crate) ports: Ports,
    pub(crate) packets: VecDeque<Packet>,
    pub(crate) pipes: VecDeque<(PipeId, PipeCommand)>,
    pub(crate) open_pipes: BTreeSet<PipeId>,
    pub(crate) events: VecDeque<(LinkId, GroupId, Event)>,
    pub(crate) mail: VecDeque<(LinkId, Mail)>,
    pub(crate) last_serial: u64,
    /// The Unix time at [`Instant::ZERO`], for protocols that stamp their messages.
    pub(crate) epoch: std::time::Duration,
}

impl Commons {
    pub(crate) fn follow_pipe(&mut self, pipe: PipeId, event: &PipeEvent) {
        match event {
            PipeEvent::Accepted(_) => _ = self.open_pipes.insert(pipe),
            PipeEvent::Closed(_) => _ = self.open_pipes.remove(&pipe),
            PipeEvent::Opened | PipeEvent::Data(_) => {}
        }
    }

    /// Closes the ports and pipes that a link has left open.
    pub(crate) fn close_all_of(&mut self, link: LinkId) {
        self.ports.close_all_of(link);
        let pipes = self.open_pipes.extract_if(.., |pipe| pipe.link == link);
        self.pipes.extend(pipes.map(|pipe| (pipe, PipeCommand::Close)));
    }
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

    /// A group's address on this link, if it has a leg here.
    fn address_of(&self, group: GroupId) -> Option<&'a Address> {
        let legs = &self.config.group(group).legs;
        legs.iter().find(|leg| leg.link == self.link).map(|leg| &leg.address)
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
        self.commons.railway.talker(identity)
    }

    /// Tells the railway services something. A refusal is for the link to pass on, if it can.
    pub(crate) fn report(&mut self, report: Report) -> Result<(), Refusal> {
        let mut cx = Context { now: self.now, epoch: self.commons.epoch, journal: self.journal };
        self.commons.railway.report(self.link, report, &mut cx)
    }

    /// Whether a call on `group` with one of these types is an emergency.
    fn is_emergency(&self, group: GroupId, types: &[Option<CallTypeId>]) -> bool {
        let mut types = types.iter().flatten().chain([&self.config.group(group).call_type]);
        types.any(|&id| self.table()[id].is_emergency())
    }

    /// Reports a party that could not even be called.
    pub(crate) fn fail_invitation(
        &mut self,
        group: GroupId,
        who: Option<Talker>,
        why: impl Display,
    ) {
        let party = self.new_party();
        self.emit(group, Event::Inviting { party, who });
        self.emit(group, Event::Left { party, how: Departure::Failed(why.to_string()) });
    }

    fn open_port(&mut self, link: &SipLink, emergency: bool) -> Result<SocketAddr, NoPort> {
        self.commons.ports.open(self.link, link, emergency)
    }

    /// Gives a port the key that the peer's description has for it, if it has one.
    fn agree_key(&mut self, port: SocketAddr, theirs: Option<Crypto>) {
        if let Some(Err(why)) = theirs.map(|theirs| self.commons.ports.agree(port, theirs)) {
            self.discard(Discard::SrtpRefused, why);
        }
    }

    /// Hands `link` a packet that has reached one of its media ports, once SRTP has been taken off.
    pub(crate) fn deliver_media(&mut self, link: &mut dyn Link, packet: Packet) {
        // A stranger's packet is not worth opening or keeping: the link counts it and drops it.
        let is_allowed = || link.sip().is_some_and(|sip| sip.allows(packet.remote.ip()));
        match self
            .commons
            .ports
            .shield(packet.local)
            .filter(|_| is_allowed())
            .map(|it| it.open(&packet))
        {
            None => link.handle_media(&packet, self),
            Some(Ok(Some(payload))) => link.handle_media(&Packet { payload, ..packet }, self),
            Some(Ok(None)) => {}
            Some(Err(why)) => {
                self.discard(Discard::SrtpRefused, format_args!("from {}: {why}", packet.remote))
            }
        }
    }

    fn close_port(&mut self, port: SocketAddr) {
        self.commons.ports.close(port);
    }

    fn send_media(&mut self, local: SocketAddr, remote: SocketAddr, payload: Bytes) {
        let is_open = self.commons.ports.owner(local).is_some();
        let payload = match self.commons.ports.shield(local).map(|shield| shield.seal(&payload)) {
            Some(Ok(sealed)) => sealed,
            Some(Err(why)) => return self.discard(Discard::NotSent, why),
            None if is_open => payload,
            // Its key, if it had one, has gone with it.
            None => return self.discard(Discard::NotSent, "media from a port that is closed"),
        };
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
        self.commons.open_pipes.insert(pipe);
        self.commons.pipes.push_back((pipe, PipeCommand::Open(endpoint)));
        pipe
    }

    pub(crate) fn write(&mut self, pipe: PipeId, bytes: impl Into<Bytes>) {
        self.commons.pipes.push_back((pipe, PipeCommand::Write(bytes.into())));
    }

    pub(crate) fn close_pipe(&mut self, pipe: PipeId) {
        self.commons.open_pipes.remove(&pipe);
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
