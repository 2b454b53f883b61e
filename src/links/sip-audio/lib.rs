//! The `sip-audio` link: plain SIP and RTP, as TETRA switches, consoles and radio-over-IP boxes
//! are commonly attached.
//!
//! Each group has a *line*, an ordinary SIP call. It carries no floor control, so a [`keyer`] makes
//! overs out of what comes in, and only those make a call in the core.

mod callers;
mod calls;
mod changes;
mod formats;
mod functional_number;
mod guests;
mod inflow;
mod keyer;
mod line;
mod offer;
mod outflow;
mod priority;
mod registration;

use std::collections::BTreeMap;
use std::net::SocketAddr;

use gateway_config::{Address, CallTypeId, Config, Dial, GroupId, LinkId, SipUri};
use lmr_link::air::Air;
use lmr_link::signalling::users::user_in;
use lmr_link::signalling::{self, Happening, Manners, Signalling};
use lmr_link::{Claim, Io, Link};
use lmr_sip::{Addressing, Message, Method, SessionId};
use lmr_types::call::{Cause, Command, Departure};
use lmr_types::clock::{Deadlines, Instant, earliest};
use lmr_types::net::{Lookup, Packet};

use self::line::Line;
use self::registration::Registration;

const ALLOW: &[Method] = &[
    Method::Invite,
    Method::Ack,
    Method::Cancel,
    Method::Bye,
    Method::Update,
    Method::Prack,
    Method::Options,
];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    Group(GroupId),
    Dial(GroupId),
    Register,
}

struct Group {
    number: SipUri,
    air: Air,
    line: Option<Line>,
    /// Attempts to dial since a line was last open.
    failures: u32,
    /// That of the call which the core wants carried here.
    call_type: Option<CallTypeId>,
}

impl Group {
    fn new(id: GroupId, number: SipUri, link: &gateway_config::SipAudioLink) -> Self {
        let air = Air::new(id, None, link.hang_time);
        Self { number, air, line: None, failures: 0, call_type: None }
    }
}

pub struct SipAudioLink {
    settings: gateway_config::SipAudioLink,
    sip: Signalling,
    groups: BTreeMap<GroupId, Group>,
    by_number: BTreeMap<String, GroupId>,
    by_dialog: BTreeMap<SessionId, GroupId>,
    by_port: BTreeMap<u16, GroupId>,
    registration: Registration,
    deadlines: Deadlines<Timer>,
    closing: bool,
}

/// By the user part of each leg, and by the bare number in it. Of groups that share one, the first
/// has it.
fn by_number(groups: &BTreeMap<GroupId, Group>) -> BTreeMap<String, GroupId> {
    let groups = groups.iter().filter(|(id, _)| !id.is_line());
    let spellings = groups.rev().flat_map(|(&id, Group { number, .. })| {
        let uris = user_in(number.as_str(), None).into_iter().chain([number.clone()]);
        uris.map(move |uri| (uri.user().to_owned(), id))
    });
    spellings.collect()
}

impl SipAudioLink {
    pub fn new(
        config: &Config,
        id: LinkId,
        settings: &gateway_config::SipAudioLink,
        seed: u64,
    ) -> Self {
        let groups: BTreeMap<_, _> = lmr_link::legs_of(config, id)
            .filter_map(|(group, address)| {
                let Address::Sip(number) = address.clone() else { return None };
                Some((group.id, Group::new(group.id, number, settings)))
            })
            .collect();
        let (identity, peer) = (&settings.identity, format!("sip:{}", settings.sip.peer));
        let transport = settings.sip.transport.uri_parameter();
        let manners = Manners {
            via_host: None,
            contact: format!(
                "<sip:{}@{}{transport}>",
                identity.user(),
                settings.sip.public_address()
            ),
            allow: ALLOW,
            accept: lmr_link::sdp::CONTENT_TYPE,
            probe: Addressing { uri: peer.clone(), from: identity.to_string(), to: peer },
        };
        let mut sip = Signalling::new(&settings.sip, manners, seed);
        sip.agent.support(&["uui"]);
        let (by_dialog, by_port, registration, deadlines) = Default::default();
        Self {
            settings: settings.clone(),
            sip,
            by_number: by_number(&groups),
            groups,
            by_dialog,
            by_port,
            registration,
            deadlines,
            closing: false,
        }
    }

    /// Does whatever is due in a group, and sets its timer.
    fn advance(&mut self, id: GroupId, io: &mut Io) {
        let Some(Group { air, line, .. }) = self.groups.get_mut(&id) else { return };
        line.iter_mut().for_each(|line| line.advance(air, io));
        air.handle_timeout(io);
        self.deadlines.set(
            Timer::Group(id),
            earliest([air.next_deadline(), line.as_ref().and_then(Line::next_deadline)]),
        );
    }

    fn drain(&mut self, io: &mut Io) {
        while let Some(happening) = self.sip.poll(io) {
            match happening {
                Happening::Sip(event) => self.handle_event(event, io),
                Happening::PeerUp { again: true } => self.register(io),
                Happening::PeerUp { again: false } => {}
                Happening::PeerLost => {
                    for id in self.by_dialog.values().copied().collect::<Vec<_>>() {
                        self.lose_line(id, Departure::Failed("the link is down".to_owned()), io);
                    }
                }
            }
        }
    }

    fn handle_event(&mut self, event: lmr_sip::Event, io: &mut Io) {
        use lmr_sip::Event::{Acknowledged, Answered, Ended, Invited, Reinvited, Response};
        let id =
            signalling::session_of(&event).and_then(|dialog| self.by_dialog.get(&dialog).copied());
        match (event, id) {
            (Invited { session, request, message }, _) => {
                self.handle_invite(session, request, &message, io)
            }
            (Response { request, outcome }, _) => self.handle_response(request, outcome, io),
            (Reinvited { request, message, .. }, Some(id)) => {
                self.handle_reinvite(id, request, &message, io)
            }
            (Answered { message, .. } | Acknowledged { message, .. }, Some(id)) => {
                self.handle_answer(id, &message, io)
            }
            (Ended { cause, .. }, Some(id)) => {
                self.lose_line(id, signalling::departure(&cause), io)
            }
            (event, Some(id)) => signalling::note(&event, id, io),
            (_, None) => {}
        }
        id.inspect(|&id| self.advance(id, io));
    }
}

impl Link for SipAudioLink {
    fn start(&mut self, io: &mut Io) {
        self.register(io);
        for id in self.groups.keys().filter(|_| self.settings.dial == Dial::Always) {
            self.deadlines.set(Timer::Dial(*id), Some(io.now));
        }
        self.drain(io);
    }

    fn claim(&self, message: &Message, packet: &Packet) -> Claim {
        let is_plain =
            !lmr_wire::sip_profile::is_issi(message) && !lmr_wire::sip_profile::is_mcptt(message);
        self.sip.claim(message, packet, is_plain, is_plain && self.group_of(message).is_some())
    }

    fn handle_sip(&mut self, message: Message, packet: &Packet, io: &mut Io) {
        if self.sip.exceeds_limit(&message, io.now) && !self.may_be_emergency(&message, io) {
            self.sip.turn_away(&message, packet, io);
        } else {
            self.sip.handle_message(message, packet, io);
        }
        self.drain(io);
    }

    fn sip(&self) -> Option<&gateway_config::SipLink> {
        Some(&self.sip.settings)
    }

    fn agent(&mut self) -> Option<&mut lmr_sip::Agent> {
        Some(&mut self.sip.agent)
    }

    fn handle_lookup(&mut self, lookup: &Lookup, io: &mut Io) {
        self.settings.sip.resolve(&lookup.name, &lookup.ips);
        self.sip.handle_lookup(lookup, io);
        self.drain(io);
    }

    fn handle_unreachable(&mut self, remote: SocketAddr, io: &mut Io) {
        self.sip.agent.handle_unreachable(io.now, remote);
        self.drain(io);
    }

    fn handle_media(&mut self, packet: &Packet, io: &mut Io) {
        let Some(&id) = self.by_port.get(&packet.local.port()) else { return };
        if let Some(line) = self.groups.get_mut(&id).and_then(|group| group.line.as_mut())
            && self.sip.admits_media(packet.remote, io)
        {
            line.handle_media(&packet.payload, io);
            self.advance(id, io);
        }
    }

    fn regroup(&mut self, groups: &[GroupId], io: &mut Io) {
        for &id in groups {
            self.hang_up(id, None, io);
            self.groups.remove(&id);
            if let Some(Address::Sip(number)) = io.address_of(id).cloned() {
                self.groups.insert(id, Group::new(id, number, &self.settings));
                self.deadlines
                    .set(Timer::Dial(id), (self.settings.dial == Dial::Always).then_some(io.now));
            }
        }
        self.by_number = by_number(&self.groups);
        self.drain(io);
    }

    fn handle_command(&mut self, id: GroupId, command: Command, io: &mut Io) {
        let command = if id.is_line() { self.obey_on_line(id, command, io) } else { Some(command) };
        let Some((command, group)) = command.zip(self.groups.get_mut(&id)) else { return };
        let is_stranded = group.line.is_none() && self.settings.dial == Dial::Never;
        group.air.handle_command(
            &command,
            is_stranded.then_some("the peer has not dialled in"),
            io,
        );
        let call_type = match &command {
            Command::Connect(call) | Command::Rerank(call) | Command::Admit { call, .. } => {
                Some(Some(call.call_type))
            }
            Command::Release(cause) if *cause != Cause::Shutdown => Some(None),
            _ => None,
        };
        group.call_type = call_type.unwrap_or(group.call_type);
        match (command, &mut group.line) {
            (Command::Connect(call), None) if !is_stranded => {
                self.dial(id, call.caller.as_ref(), io)
            }
            (Command::Suspend, Some(line)) if line.is_for_one_call => {
                self.hang_up(id, Some(Departure::SetAside), io)
            }
            (Command::Release(_), Some(line)) if line.is_for_one_call => self.hang_up(id, None, io),
            (Command::Release(_), Some(line)) => line.end_call(),
            (Command::Play { party, playback }, Some(line)) => {
                line.play(party, playback, &self.settings, io)
            }
            _ => {}
        }
        if call_type.is_some() {
            self.signal_priority(id, io);
            self.hurry_emergency(id, io);
        }
        self.advance(id, io);
        self.drain(io);
    }

    fn handle_timeout(&mut self, io: &mut Io) {
        self.sip.handle_timeout(io);
        while let Some(timer) = self.deadlines.pop_due(io.now) {
            match timer {
                Timer::Group(id) => self.advance(id, io),
                Timer::Dial(id) => self.dial(id, None, io),
                Timer::Register => self.register(io),
            }
        }
        self.drain(io);
    }

    fn next_deadline(&self) -> Option<Instant> {
        earliest([self.sip.next_deadline(), self.deadlines.next()])
    }

    fn shut_down(&mut self, io: &mut Io) {
        self.closing = true;
        self.sip.stop_probing();
        for id in self.by_dialog.values().copied().collect::<Vec<_>>() {
            self.hang_up(id, None, io);
        }
        self.deregister(io);
        self.drain(io);
    }

    fn is_settled(&self) -> bool {
        self.sip.agent.is_settled()
    }
}
