//! The `p25-issi` link: the gateway as a P25 RF subsystem (RFSS) facing one other.
//!
//! For each group we are either its home, which keeps registrations and gives out the floor, or a
//! serving RFSS, which registers and asks.

mod answering;
mod call_type;
mod calling;
mod description;
mod inbound;
mod leg;
mod outbound;
mod priority_negotiation;
mod profile;
mod recovery;
mod registration;
mod reinvite;
mod session;
mod standby;
mod stream;
mod teardown;
mod unit_call;

use std::collections::BTreeMap;
use std::fmt::Display;

use gateway_config::{Address, CallTypeId, Config, GroupId, LinkId, Sgid};
use lmr_link::sdp::SdpError;
use lmr_link::trunk::{self, SessionIndex, SipTrunk, TrunkEvent, UaProfile};
use lmr_link::units::Units;
use lmr_link::{Claim, Link, LinkContext, NoPort, SipSignalling};
use lmr_sip::{Addressing, Content, Message, RequestId, SessionId};
use lmr_types::call::{Command, Departure, Event, LineCommand};
use lmr_types::clock::{Deadlines, Instant, earliest};
use lmr_types::failure::LegFailure;
use lmr_types::journal::Kind;
use lmr_types::net::Packet;
use lmr_wire::sip_profile::is_issi;

use self::leg::{Leg, Role, Subject};
use self::profile::Code;
pub use self::profile::{call_type_of, priority_of, says_protected};
use self::registration::Registrations;
use self::session::{Due, Session, Stage};
use self::teardown::Teardown;

pub struct IssiLink {
    settings: gateway_config::IssiLink,
    sip: SipTrunk,
    groups: BTreeMap<GroupId, (Sgid, Role)>,
    by_sgid: BTreeMap<Sgid, GroupId>,
    registrations: Registrations,
    units: Units,
    /// The groups that the core wants connected, with the type of their call.
    wanted: BTreeMap<GroupId, CallTypeId>,
    /// A group has one call at a time, so one session.
    sessions: BTreeMap<GroupId, Session>,
    index: SessionIndex<GroupId>,
    teardowns: BTreeMap<SessionId, Teardown>,
    deadlines: Deadlines<GroupId>,
}

impl IssiLink {
    pub fn new(
        config: &Config,
        id: LinkId,
        settings: &gateway_config::IssiLink,
        seed: u64,
    ) -> Self {
        let groups: BTreeMap<_, _> = lmr_link::legs_of(config, id)
            .filter_map(|(group, address)| {
                let Address::P25(sgid) = *address else { return None };
                let role = if group.home == Some(id) { Role::Serving } else { Role::Home };
                Some((group.id, (sgid, role)))
            })
            .collect();
        let ours = format!("sip:{}", settings.rfss.domain());
        let peer = format!("sip:{}", settings.peer_rfss.domain());
        let ua_profile = UaProfile {
            via_host: Some(settings.rfss.domain()),
            contact: format!("<{ours}>"),
            allow: profile::ALLOW,
            accept: profile::ACCEPT,
            probe: Addressing { uri: peer.clone(), from: ours, to: peer },
        };
        Self {
            settings: settings.clone(),
            sip: SipTrunk::new(&settings.sip, ua_profile, seed),
            by_sgid: groups.iter().map(|(&group, &(sgid, _))| (sgid, group)).collect(),
            groups,
            registrations: Registrations::default(),
            units: Units::new(settings.rfss, settings.default_unit, settings.unit_pool.clone()),
            wanted: BTreeMap::new(),
            sessions: BTreeMap::new(),
            index: SessionIndex::default(),
            teardowns: BTreeMap::new(),
            deadlines: Deadlines::default(),
        }
    }

    /// The group that a request is about.
    fn subject(&self, request: &Message) -> Result<(GroupId, Sgid, Role), (Code, String)> {
        let named = request.uri_in("To").unwrap_or_default();
        let sgid =
            profile::subject(request).map_err(|code| (code, format!("{named} is not a group")))?;
        let unknown = || (Code::UnknownGroup, format!("no group has the leg {sgid}"));
        let group = *self.by_sgid.get(&sgid).ok_or_else(unknown)?;
        Ok((group, sgid, self.groups[&group].1))
    }

    fn refuse(&mut self, request: RequestId, code: Code, why: impl Display, cx: &mut LinkContext) {
        let response = (code.status(), code.content(self.settings.rfss, &why));
        self.sip.refuse(request, response, why, false, cx);
    }

    fn refuse_media(
        &mut self,
        request: RequestId,
        error: &SdpError,
        emergency: bool,
        cx: &mut LinkContext,
    ) {
        cx.record(Kind::RequestRefused, error).alarm(emergency);
        let warning = trunk::warning(&self.settings.rfss.domain(), error);
        let content = Content::default().header("Warning", warning);
        self.sip.agent.respond(cx.now, request, error.status(), content);
    }

    fn open(
        &mut self,
        (group, subject, role): (GroupId, Subject, Role),
        stage: Stage,
        emergency: bool,
        cx: &mut LinkContext,
    ) -> Result<Session, NoPort> {
        let local = loop {
            match cx.open_port(&self.settings.sip, emergency) {
                Err(_) if self.give_up_standby(group, cx) => {}
                outcome => break outcome?,
            }
        };
        let leg = Leg { group, subject, role, party: cx.new_party() };
        self.index.insert_port(local, group);
        Ok(Session::new(leg, stage, local, &self.settings, cx))
    }

    /// Ends the group's session. `how` is reported to the core; it is `None` if the core asked for
    /// this.
    fn close(&mut self, group: GroupId, how: Option<Departure>, cx: &mut LinkContext) {
        let Some(mut session) = self.sessions.remove(&group) else { return };
        session.close(cx);
        self.deadlines.set(group, None);
        self.index.remove_port(session.stream.local);
        if let Some(dialog) = session.dialog {
            self.end_dialog(group, dialog, cx);
        }
        if let Some(how) = how.filter(|_| !session.is_standing_by) {
            cx.emit(group, Event::Left { party: session.leg.party, how });
        }
    }

    fn reschedule(&mut self, group: GroupId) {
        self.deadlines.set(group, self.sessions.get(&group).and_then(Session::next_deadline));
    }

    fn drain(&mut self, cx: &mut LinkContext) {
        self.handle_trunk_events(cx);
        while self.finish_teardown(cx) {
            self.handle_trunk_events(cx);
        }
    }

    fn handle_trunk_events(&mut self, cx: &mut LinkContext) {
        while let Some(event) = self.sip.poll(cx) {
            match event {
                TrunkEvent::Sip(event) => self.handle_event(event, cx),
                TrunkEvent::PeerUp { again } => self.renew_registrations(again, true, cx.now),
                TrunkEvent::PeerLost => {
                    for group in self.sessions.keys().copied().collect::<Vec<_>>() {
                        self.close(group, Some(trunk::link_down()), cx);
                    }
                }
            }
        }
    }

    fn handle_event(&mut self, event: lmr_sip::Event, cx: &mut LinkContext) {
        use lmr_sip::Event::{
            Acknowledged, Answered, Ended, Invited, Progress, ReinviteFailed, Reinvited, Request,
            Response,
        };
        let group = self.index.of_event(&event);
        match (&event, group) {
            (&Invited { session, request, ref message }, _) => {
                self.handle_invite(session, request, message, cx)
            }
            (Request { request, message, .. }, _) => self.handle_register(*request, message, cx),
            (Response { request, outcome }, _) => self.handle_response(*request, outcome, cx),
            (Reinvited { request, message, .. }, Some(group)) => {
                self.handle_reinvite(group, *request, message, cx)
            }
            (Answered { message, .. }, Some(group)) => self.handle_answer(group, message, cx),
            (Acknowledged { message, .. }, Some(group)) => {
                self.take_description(group, message, cx)
            }
            (Ended { cause, .. }, Some(group)) => self.handle_ended(group, cause, cx),
            (Progress { .. }, Some(group)) => {
                trunk::note(&event, group, cx);
                self.handle_progress(group, cx);
            }
            (ReinviteFailed { message, .. }, Some(group)) => {
                self.handle_refused_reinvite(group, &event, message, cx);
            }
            _ => {}
        }
        group.inspect(|&group| self.reschedule(group));
    }
}

impl Link for IssiLink {
    fn start(&mut self, cx: &mut LinkContext) {
        self.choose_query();
        // With probes, the home's queries wait until the peer is known to be there.
        self.renew_registrations(true, self.settings.sip.options_interval.is_none(), cx.now);
    }

    fn handle_media(&mut self, packet: &Packet, cx: &mut LinkContext) {
        let Some(group) = self.index.of_media(packet) else { return };
        if let Some(session) = self.sessions.get_mut(&group)
            && self.sip.admits_media(packet.remote, cx)
        {
            session.handle_media(packet, cx);
            self.reschedule(group);
        }
    }

    fn reload_groups(&mut self, groups: &[GroupId], cx: &mut LinkContext) {
        for &group in groups {
            self.close(group, None, cx);
            self.deregister(group, cx);
            self.groups.remove(&group).inspect(|(sgid, _)| _ = self.by_sgid.remove(sgid));
        }
        for (&group, turn) in groups.iter().zip(0..) {
            let Some(&Address::P25(sgid)) = cx.address_of(group) else { continue };
            let role = if cx.config.group(group).home == Some(cx.link) {
                Role::Serving
            } else {
                Role::Home
            };
            self.groups.insert(group, (sgid, role));
            self.by_sgid.insert(sgid, group);
            self.registrations.begin(group, turn, cx.now);
        }
        self.choose_query();
        self.drain(cx);
    }

    fn handle_command(&mut self, group: GroupId, command: Command, cx: &mut LinkContext) {
        let session = self.sessions.get_mut(&group);
        match command {
            Command::Admit { party, call } => self.answer(group, party, Some(call.call_type), cx),
            Command::Line(LineCommand::Ring { callee, call, automatic }) => {
                self.ring(group, &callee, &call, automatic, cx);
            }
            Command::Line(_) => {}
            Command::Wait { .. } if group.is_line() => self.alert_caller(group, cx),
            Command::Wait { party, .. } => self.answer(group, party, None, cx),
            Command::Connect(call) if session.as_ref().is_some_and(|it| it.is_standing_by) => {
                self.wanted.insert(group, call.call_type);
                self.resume(group, call.call_type, cx);
            }
            Command::Connect(call) => {
                self.wanted.insert(group, call.call_type);
                self.connect(group, cx);
            }
            Command::CallTypeChanged(call) => {
                self.wanted.entry(group).and_modify(|wanted| *wanted = call.call_type);
                self.change_call_type(group, call.call_type, cx);
                if self.registrations.is_withdrawn(group) {
                    self.connect(group, cx);
                }
            }
            // The peer keeps a radio channel for as long as the dialog lasts.
            Command::Suspend => {
                self.wanted.remove(&group);
                if session.is_some_and(|session| !matches!(session.stage, Stage::Offered(_))) {
                    self.close(group, Some(Departure::Suspended), cx);
                }
            }
            Command::Release(cause) => self.release(group, cause, cx),
            Command::Floor { talk, floor_response } => {
                session
                    .into_iter()
                    .for_each(|session| session.handle_floor_response(talk, floor_response, cx));
            }
            Command::ShareFloor { .. } => {}
            Command::Play { party, playback } => {
                if let Some(session) = session.filter(|session| session.leg.party == party) {
                    let declares = session.takes_as_declaration(&playback);
                    session.play(playback, &mut self.units, cx);
                    if declares {
                        self.send_priority(group, cx);
                    }
                }
            }
        }
        self.reschedule(group);
        self.drain(cx);
    }

    fn handle_timeout(&mut self, cx: &mut LinkContext) {
        self.sip.handle_timeout(cx);
        self.registrations_timeout(cx);
        while let Some(group) = self.deadlines.pop_due(cx.now) {
            let Some(session) = self.sessions.get_mut(&group) else { continue };
            match session.handle_timeout(cx) {
                Some(Due::Invite) => self.invite(group, cx),
                Some(Due::Reconsider) => self.reconsider_invitation(group, cx),
                Some(Due::Recover) => {
                    self.recover(group, "the peer no longer answers heartbeat queries", cx);
                }
                Some(Due::Reinvite) => self.reinvite(group, cx),
                Some(Due::Close) => {
                    let how = Departure::Failed(LegFailure::HeartbeatLost);
                    self.close(group, Some(how), cx);
                }
                None => {}
            }
            self.reschedule(group);
        }
        self.drain(cx);
    }

    fn next_deadline(&self) -> Option<Instant> {
        earliest([
            self.sip.next_deadline(),
            self.registrations.next_deadline(),
            self.deadlines.next(),
        ])
    }

    fn shut_down(&mut self, cx: &mut LinkContext) {
        self.sip.stop_probing();
        for group in self.sessions.keys().copied().collect::<Vec<_>>() {
            self.close(group, None, cx);
        }
        self.deregister_all(cx);
        self.drain(cx);
    }

    fn is_settled(&self) -> bool {
        self.sip.agent.is_settled()
    }

    fn sip(&mut self) -> Option<&mut dyn SipSignalling> {
        Some(self)
    }
}

impl SipSignalling for IssiLink {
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
        let peer = self.settings.peer_rfss.domain();
        let named = message.via_host().is_some_and(|host| host.eq_ignore_ascii_case(&peer));
        self.sip.claim(message, packet, is_issi(message), named)
    }
}
