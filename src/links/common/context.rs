//! The interface through which a link sends packets, opens ports and reports events, without I/O.

use std::collections::{BTreeSet, VecDeque};
use std::fmt::Display;
use std::net::SocketAddr;

use bytes::Bytes;
use gateway_config::{Address, CallTable, CallTypeId, Config, GroupId, LinkId};
use lmr_types::call::{Departure, Event, PartyId, TalkId};
use lmr_types::clock::Instant;
use lmr_types::directory::{Context, Directory};
use lmr_types::failure::LegFailure;
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::{Discard, Journal, Kind, Record};
use lmr_types::net::{Packet, Transport};
use lmr_types::pipe::{Endpoint, PipeCommand, PipeEvent, PipeId};
use lmr_types::railway::{Refusal, Report};

use lmr_wire::srtp::Crypto;

use super::{NoPort, PortSettings, Ports, SdsEvent};

/// What the links share, and what they leave for the gateway to pass on.
pub struct LinkResources {
    pub rng: fastrand::Rng,
    pub ports: Ports,
    pub packets: VecDeque<Packet>,
    pub pipes: VecDeque<(PipeId, PipeCommand)>,
    pub open_pipes: BTreeSet<PipeId>,
    pub events: VecDeque<(LinkId, GroupId, Event)>,
    pub sds_events: VecDeque<(LinkId, SdsEvent)>,
    pub last_serial: u64,
    /// The Unix time at [`Instant::ZERO`], for protocols that stamp their messages.
    pub epoch: std::time::Duration,
}

impl LinkResources {
    pub fn follow_pipe(&mut self, pipe: PipeId, event: &PipeEvent) {
        match event {
            PipeEvent::Accepted(_) => _ = self.open_pipes.insert(pipe),
            PipeEvent::Closed(_) => _ = self.open_pipes.remove(&pipe),
            PipeEvent::Opened | PipeEvent::Data(_) => {}
        }
    }

    /// Closes the ports and pipes that a link has left open.
    pub fn close_all_of(&mut self, link: LinkId) {
        self.ports.close_all_of(link);
        let pipes = self.open_pipes.extract_if(.., |pipe| pipe.link == link);
        self.pipes.extend(pipes.map(|pipe| (pipe, PipeCommand::Close)));
    }
}

/// What a link can read and do while it handles one input.
pub struct LinkContext<'a> {
    pub now: Instant,
    pub link: LinkId,
    pub config: &'a Config,
    pub resources: &'a mut LinkResources,
    pub directory: &'a mut dyn Directory,
    pub journal: &'a mut Journal,
}

impl<'a> LinkContext<'a> {
    pub fn table(&self) -> &'a CallTable {
        &self.config.call_table
    }

    /// A group's address on this link, if it has a leg here.
    pub fn address_of(&self, group: GroupId) -> Option<&'a Address> {
        let legs = &self.config.group(group).legs;
        legs.iter().find(|leg| leg.link == self.link).map(|leg| &leg.address)
    }

    pub fn emit(&mut self, group: GroupId, event: Event) {
        self.resources.events.push_back((self.link, group, event));
    }

    pub fn new_party(&mut self) -> PartyId {
        self.resources.last_serial += 1;
        PartyId { link: self.link, serial: self.resources.last_serial }
    }

    pub fn new_talk(&mut self, party: PartyId) -> TalkId {
        self.resources.last_serial += 1;
        TalkId { party, serial: self.resources.last_serial }
    }

    pub fn talker(&self, identity: Identity) -> Talker {
        self.directory.talker(identity)
    }

    /// Tells the railway services something. A refusal is for the link to pass on, if it can.
    pub fn report(&mut self, report: Report) -> Result<(), Refusal> {
        let mut cx = Context { now: self.now, epoch: self.resources.epoch, journal: self.journal };
        self.directory.report(self.link, report, &mut cx)
    }

    /// Whether a call on `group` with one of these types is an emergency.
    pub fn is_emergency(&self, group: GroupId, types: &[Option<CallTypeId>]) -> bool {
        let mut types = types.iter().flatten().chain([&self.config.group(group).call_type]);
        types.any(|&id| self.table()[id].is_emergency())
    }

    /// Reports a party that could not even be called.
    pub fn fail_invitation(&mut self, group: GroupId, who: Option<Talker>, why: impl Display) {
        let party = self.new_party();
        self.emit(group, Event::Inviting { party, who });
        self.emit(
            group,
            Event::Left {
                party,
                how: Departure::Failed(LegFailure::NotAttempted(why.to_string())),
            },
        );
    }

    /// Opens a UDP port, whose packets go to [`Link::handle_media`](crate::Link::handle_media).
    /// The link checks their source. An `emergency` may take one of the ports that are reserved.
    pub fn open_port(
        &mut self,
        settings: impl Into<PortSettings>,
        emergency: bool,
    ) -> Result<SocketAddr, NoPort> {
        self.resources.ports.open(self.link, settings.into(), emergency)
    }

    /// Gives a port the key that the peer's description has for it, if it has one.
    pub fn agree_key(&mut self, port: SocketAddr, theirs: Option<Crypto>) {
        if let Some(Err(why)) = theirs.map(|theirs| self.resources.ports.agree(port, theirs)) {
            self.discard(Discard::SrtpRefused, why);
        }
    }

    pub fn close_port(&mut self, port: SocketAddr) {
        self.resources.ports.close(port);
    }

    pub fn send_media(&mut self, local: SocketAddr, remote: SocketAddr, payload: Bytes) {
        let is_open = self.resources.ports.owner(local).is_some();
        let payload = match self
            .resources
            .ports
            .srtp_context(local)
            .map(|srtp_context| srtp_context.seal(&payload))
        {
            Some(Ok(sealed)) => sealed,
            Some(Err(why)) => return self.discard(Discard::NotSent, why),
            None if is_open => payload,
            // A closed port has lost its SRTP key, so the packet might go out unencrypted.
            None => return self.discard(Discard::NotSent, "media from a port that is closed"),
        };
        self.resources.packets.push_back(Packet {
            transport: Transport::Udp,
            local,
            remote,
            payload,
        });
    }

    pub fn open_pipe(&mut self, endpoint: Endpoint) -> PipeId {
        self.resources.last_serial += 1;
        let pipe = PipeId { link: self.link, serial: self.resources.last_serial, child: 0 };
        self.resources.open_pipes.insert(pipe);
        self.resources.pipes.push_back((pipe, PipeCommand::Open(endpoint)));
        pipe
    }

    pub fn write(&mut self, pipe: PipeId, bytes: impl Into<Bytes>) {
        self.resources.pipes.push_back((pipe, PipeCommand::Write(bytes.into())));
    }

    pub fn close_pipe(&mut self, pipe: PipeId) {
        self.resources.open_pipes.remove(&pipe);
        self.resources.pipes.push_back((pipe, PipeCommand::Close));
    }

    pub fn record(&mut self, kind: Kind, reason: impl Display) -> &mut Record {
        self.journal.record(self.now, kind, reason).link(self.link)
    }

    pub fn discard(&mut self, why: Discard, detail: impl Display) {
        self.journal.discard(self.now, Some(self.link), why, detail);
    }
}
