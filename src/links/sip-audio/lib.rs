//! The `sip-audio` link: plain SIP and RTP, as TETRA switches, consoles and radio-over-IP boxes
//! are commonly attached.
//!
//! Each group has a *line*, an ordinary SIP call. It carries no floor control, so a [`keyer`] makes
//! overs out of what comes in, and only those make a call in the core.

mod callers;
mod calls;
mod formats;
mod functional_number;
mod keyer;
mod line;
mod offer;
mod priority;
mod private_calls;
mod registration;
mod reinvite;
mod rx;
mod tx;

use std::collections::BTreeMap;

use gateway_config::{Address, CallTypeId, Config, Dial, GroupId, LinkId, SipUri};
use lmr_link::hang_time::HangTimeCall;
use lmr_link::trunk::registration::Registration;
use lmr_link::trunk::users::user_in;
use lmr_link::trunk::{self, SessionIndex, SipTrunk, TrunkEvent, UaProfile};
use lmr_link::{Claim, Link, LinkContext, SipSignalling};
use lmr_sip::{Addressing, Message, Method};
use lmr_types::call::{Command, Departure, ReleaseCause};
use lmr_types::clock::{Deadlines, Instant, earliest};
use lmr_types::net::Packet;

use self::line::Line;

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
    hang_time_call: HangTimeCall,
    line: Option<Line>,
    /// Attempts to dial since a line was last open.
    failures: u32,
    /// That of the call which the core wants carried here.
    call_type: Option<CallTypeId>,
}

impl Group {
    fn new(id: GroupId, number: SipUri, link: &gateway_config::SipAudioLink) -> Self {
        let hang_time_call = HangTimeCall::new(id, None, link.hang_time);
        Self { number, hang_time_call, line: None, failures: 0, call_type: None }
    }
}

pub struct SipAudioLink {
    settings: gateway_config::SipAudioLink,
    sip: SipTrunk,
    groups: BTreeMap<GroupId, Group>,
    by_number: BTreeMap<String, GroupId>,
    index: SessionIndex<GroupId>,
    registration: Registration,
    /// Since the last REGISTER that succeeded.
    failed_registrations: u32,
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
        let ua_profile = UaProfile {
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
        let mut sip = SipTrunk::new(&settings.sip, ua_profile, seed);
        sip.agent.support(&["uui"]);
        let (index, registration, deadlines) = Default::default();
        Self {
            settings: settings.clone(),
            sip,
            by_number: by_number(&groups),
            groups,
            index,
            registration,
            failed_registrations: 0,
            deadlines,
            closing: false,
        }
    }

    /// Does whatever is due in a group, and sets its timer.
    fn advance(&mut self, id: GroupId, cx: &mut LinkContext) {
        let Some(Group { hang_time_call, line, .. }) = self.groups.get_mut(&id) else { return };
        line.iter_mut().for_each(|line| line.advance(hang_time_call, cx));
        hang_time_call.handle_timeout(cx);
        self.deadlines.set(
            Timer::Group(id),
            earliest([hang_time_call.next_deadline(), line.as_ref().and_then(Line::next_deadline)]),
        );
    }

    fn drain(&mut self, cx: &mut LinkContext) {
        while let Some(event) = self.sip.poll(cx) {
            match event {
                TrunkEvent::Sip(event) => self.handle_event(event, cx),
                TrunkEvent::PeerUp { again: true } => self.register(cx),
                TrunkEvent::PeerUp { again: false } => {}
                TrunkEvent::PeerLost => {
                    for id in self.index.with_dialogs() {
                        self.lose_line(id, trunk::link_down(), cx);
                    }
                }
            }
        }
    }

    fn handle_event(&mut self, event: lmr_sip::Event, cx: &mut LinkContext) {
        use lmr_sip::Event::{Acknowledged, Answered, Ended, Invited, Reinvited, Response};
        let id = self.index.of_event(&event);
        match (event, id) {
            (Invited { session, request, message }, _) => {
                self.handle_invite(session, request, &message, cx)
            }
            (Response { request, outcome }, _) => self.handle_response(request, &outcome, cx),
            (Reinvited { request, message, .. }, Some(id)) => {
                self.handle_reinvite(id, request, &message, cx)
            }
            (Answered { message, .. } | Acknowledged { message, .. }, Some(id)) => {
                self.handle_answer(id, &message, cx)
            }
            (Ended { cause, .. }, Some(id)) => self.lose_line(id, trunk::departure(&cause), cx),
            (event, Some(id)) => trunk::note(&event, id, cx),
            (_, None) => {}
        }
        id.inspect(|&id| self.advance(id, cx));
    }
}

impl Link for SipAudioLink {
    fn start(&mut self, cx: &mut LinkContext) {
        self.register(cx);
        for id in self.groups.keys().filter(|_| self.settings.dial == Dial::Always) {
            self.deadlines.set(Timer::Dial(*id), Some(cx.now));
        }
        self.drain(cx);
    }

    fn handle_media(&mut self, packet: &Packet, cx: &mut LinkContext) {
        let Some(id) = self.index.of_media(packet) else { return };
        if let Some(line) = self.groups.get_mut(&id).and_then(|group| group.line.as_mut())
            && self.sip.admits_media(packet.remote, cx)
        {
            line.handle_media(&packet.payload, cx);
            self.advance(id, cx);
        }
    }

    fn reload_groups(&mut self, groups: &[GroupId], cx: &mut LinkContext) {
        for &id in groups {
            self.hang_up(id, None, cx);
            self.groups.remove(&id);
            if let Some(Address::Sip(number)) = cx.address_of(id).cloned() {
                self.groups.insert(id, Group::new(id, number, &self.settings));
                self.deadlines
                    .set(Timer::Dial(id), (self.settings.dial == Dial::Always).then_some(cx.now));
            }
        }
        self.by_number = by_number(&self.groups);
        self.drain(cx);
    }

    fn handle_command(&mut self, id: GroupId, command: Command, cx: &mut LinkContext) {
        let command =
            if id.is_line() { self.handle_private_command(id, command, cx) } else { Some(command) };
        let Some((command, group)) = command.zip(self.groups.get_mut(&id)) else { return };
        let awaits_dial_in = group.line.is_none() && self.settings.dial == Dial::Never;
        group.hang_time_call.handle_command(
            &command,
            awaits_dial_in.then_some("the peer has not dialled in"),
            cx,
        );
        let call_type = match &command {
            Command::Connect(call)
            | Command::CallTypeChanged(call)
            | Command::Admit { call, .. } => Some(Some(call.call_type)),
            Command::Release(cause) if *cause != ReleaseCause::Shutdown => Some(None),
            _ => None,
        };
        group.call_type = call_type.unwrap_or(group.call_type);
        match (command, &mut group.line) {
            (Command::Connect(call), None) if !awaits_dial_in => {
                self.dial(id, call.caller.as_ref(), cx)
            }
            (Command::Suspend, Some(line)) if line.is_for_one_call => {
                self.hang_up(id, Some(Departure::Suspended), cx)
            }
            (Command::Release(_), Some(line)) if line.is_for_one_call => self.hang_up(id, None, cx),
            (Command::Release(_), Some(line)) => line.end_call(),
            (Command::Play { party, playback }, Some(line)) => {
                line.play(party, playback, &self.settings, cx)
            }
            _ => {}
        }
        if call_type.is_some() {
            self.signal_priority(id, cx);
            self.hurry_emergency(id, cx);
        }
        self.advance(id, cx);
        self.drain(cx);
    }

    fn handle_timeout(&mut self, cx: &mut LinkContext) {
        self.sip.handle_timeout(cx);
        while let Some(timer) = self.deadlines.pop_due(cx.now) {
            match timer {
                Timer::Group(id) => self.advance(id, cx),
                Timer::Dial(id) => self.dial(id, None, cx),
                Timer::Register => self.register(cx),
            }
        }
        self.drain(cx);
    }

    fn next_deadline(&self) -> Option<Instant> {
        earliest([self.sip.next_deadline(), self.deadlines.next()])
    }

    fn shut_down(&mut self, cx: &mut LinkContext) {
        self.closing = true;
        self.sip.stop_probing();
        for id in self.index.with_dialogs() {
            self.hang_up(id, None, cx);
        }
        self.registration.deregister(&self.settings.identity, &mut self.sip, cx.now);
        self.drain(cx);
    }

    fn is_settled(&self) -> bool {
        self.sip.agent.is_settled()
    }

    fn sip(&mut self) -> Option<&mut dyn SipSignalling> {
        Some(self)
    }
}

impl SipSignalling for SipAudioLink {
    fn trunk(&mut self) -> &mut SipTrunk {
        &mut self.sip
    }

    fn settings_mut(&mut self) -> &mut gateway_config::SipLink {
        &mut self.settings.sip
    }

    fn is_exempt_from_limit(&self, request: &Message, cx: &LinkContext) -> bool {
        self.may_be_emergency(request, cx)
    }

    fn poll_trunk(&mut self, cx: &mut LinkContext) {
        self.drain(cx);
    }

    fn claim(&self, message: &Message, packet: &Packet) -> Claim {
        let is_plain =
            !lmr_wire::sip_profile::is_issi(message) && !lmr_wire::sip_profile::is_mcptt(message);
        self.sip.claim(message, packet, is_plain, is_plain && self.group_of(message).is_some())
    }
}
