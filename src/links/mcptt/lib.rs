//! The `mcptt` link: the gateway as an interworking function (IWF) towards an MCPTT system.
//!
//! For a group whose home is that system we have the *participating* role: we affiliate, hold one
//! session with its controlling server, and ask for the floor. For every other group we are
//! *controlling*: we keep the affiliations, hold a session with each participant, and serve the
//! floor.

mod addressee;
mod adhoc;
mod affiliation;
mod affiliation_server;
mod alerts;
mod alias_publisher;
mod aliases;
mod call_types;
mod checkpoint;
mod client;
mod commands;
mod data_affiliation;
mod data_info;
mod dispatch;
mod emergency;
pub mod floor;
mod incoming;
pub mod info;
mod location;
pub mod mcdata;
mod media_plane;
mod messages;
mod names;
mod notices;
mod offer;
mod outgoing;
mod presence;
mod private;
mod publications;
mod reinvite;
mod remote;
mod routing;
mod session;
mod short_data;
mod simulated_server;
mod subscriptions;
mod xml;

use std::collections::{BTreeMap, BTreeSet};

use gateway_config::{Address, CallTypeId, Config, GroupId, LinkId, PeerFunctions, SipUri};
use lmr_link::trunk::{SessionIndex, SipTrunk, UaProfile};
use lmr_link::{Checkpointing, Claim, Link, LinkContext, ShortDataService, SipSignalling};
use lmr_sip::{Addressing, Content, Message, RequestId};
use lmr_types::call::{
    CallInfo, Command, DeliveryStatus, Departure, Event, MessageRef, PartyId, ShortMessage,
};
use lmr_types::clock::{Deadlines, Instant, earliest};
use lmr_types::failure::DeliveryError;
use lmr_types::identity::Talker;

use lmr_types::net::Packet;
use lmr_types::railway::Notice;
use lmr_wire::sip_profile::is_mcptt;

use self::affiliation::Affiliations;
use self::affiliation_server::AffiliationServer;
pub use self::call_types::call_type_of;
use self::emergency::EmergencyState;
use self::names::Refusal;
use self::session::Session;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    Session(PartyId),
    Affiliate(GroupId),
    Renew(GroupId),
    Unconfirmed(GroupId),
    JoinChat(GroupId),
    /// TNG2, which here starts when the call that declared the emergency ends.
    EmergencyState(GroupId),
    /// Invite again whoever may not leave the group's call.
    InviteAgain(GroupId),
    PublishAliases,
    /// Register as a client, or do so again.
    Register,
}

struct Group {
    uri: SipUri,
    /// Kept here so that we can still de-affiliate after a reload has changed it.
    controlling_psi: Option<SipUri>,
    /// The user part of our Contact as its controlling function.
    identity: String,
    /// The call that the core wants everyone connected to.
    call: Option<CallInfo>,
    /// Nobody is invited until the core has raised the call to this type, which it inherits.
    awaited_type: Option<CallTypeId>,
    parties: BTreeSet<PartyId>,
    /// Those who were in the call before a restart cut it off.
    restored_participants: BTreeSet<SipUri>,
    emergency: EmergencyState,
    /// A MESSAGE that cancels the emergency, while the core decides whether it may.
    cancel: Option<RequestId>,
    failed_joins: u32,
}

impl Group {
    fn configured(settings: &gateway_config::Group, uri: SipUri, rng: &mut fastrand::Rng) -> Self {
        Self { controlling_psi: settings.controlling_psi.clone(), ..Self::new(uri, rng) }
    }

    fn new(uri: SipUri, rng: &mut fastrand::Rng) -> Self {
        Self {
            uri,
            controlling_psi: None,
            identity: format!("session-{:016x}", rng.u64(..)),
            call: None,
            awaited_type: None,
            parties: BTreeSet::new(),
            restored_participants: BTreeSet::new(),
            emergency: EmergencyState::Normal,
            cancel: None,
            failed_joins: 0,
        }
    }
}

pub struct McpttLink {
    settings: gateway_config::McpttLink,
    sip: SipTrunk,
    groups: BTreeMap<GroupId, Group>,
    by_uri: BTreeMap<SipUri, GroupId>,
    by_identity: BTreeMap<String, GroupId>,
    sessions: BTreeMap<PartyId, Session>,
    index: SessionIndex<PartyId>,
    /// The requests for remotely initiated calls that are under way, each with its private call.
    asked: BTreeMap<RequestId, GroupId>,
    affiliation_server: AffiliationServer,
    subscribers: subscriptions::Subscribers,
    affiliations: Affiliations,
    data_affiliations: data_affiliation::DataAffiliations,
    client: client::Client,
    adhoc: adhoc::Routes,
    alerts: alerts::Alerts,
    aliases: aliases::Aliases,
    alias_publisher: alias_publisher::Publisher,
    short_data: short_data::ShortData,
    /// Bounded by the agent's transactions.
    messages: BTreeMap<RequestId, messages::Sent>,
    deadlines: Deadlines<Timer>,
    closing: bool,
    /// Present if the link is not the gateway's, but stands in for its peer.
    simulated: Option<simulated_server::Server>,
}

impl McpttLink {
    pub fn new(
        config: &Config,
        id: LinkId,
        settings: &gateway_config::McpttLink,
        seed: u64,
    ) -> Self {
        Self::build(config, id, settings, None, seed)
    }

    fn build(
        config: &Config,
        id: LinkId,
        settings: &gateway_config::McpttLink,
        simulated: Option<simulated_server::Server>,
        seed: u64,
    ) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let groups: BTreeMap<_, _> = lmr_link::legs_of(config, id)
            .filter_map(|(group, address)| {
                let Address::Mcptt(uri) = address.clone() else { return None };
                Some((group.id, Group::configured(group, uri, &mut rng)))
            })
            .collect();
        let PeerFunctions { controlling, participating } = &settings.peer_functions;
        let peer = [&settings.peer_psi, participating, controlling].into_iter().flatten().next();
        let peer = peer.map_or_else(|| format!("sip:{}", settings.sip.peer), SipUri::to_string);
        let ua_profile = UaProfile {
            via_host: None,
            contact: names::contact(settings, None),
            allow: simulated.as_ref().map_or(names::ALLOW, simulated_server::Server::methods),
            accept: names::ACCEPT,
            probe: Addressing { uri: peer.clone(), from: settings.identity.to_string(), to: peer },
        };
        let mut sip = SipTrunk::new(&settings.sip, ua_profile, rng.u64(..));
        sip.agent.support(names::EXTENSIONS);
        Self {
            settings: settings.clone(),
            sip,
            by_uri: groups.iter().map(|(&id, group)| (group.uri.clone(), id)).collect(),
            by_identity: groups.iter().map(|(&id, group)| (group.identity.clone(), id)).collect(),
            groups,
            sessions: BTreeMap::new(),
            index: SessionIndex::default(),
            asked: BTreeMap::new(),
            affiliation_server: AffiliationServer::default(),
            subscribers: Default::default(),
            affiliations: Affiliations::default(),
            data_affiliations: Default::default(),
            client: Default::default(),
            adhoc: Default::default(),
            alerts: Default::default(),
            aliases: Default::default(),
            alias_publisher: Default::default(),
            short_data: Default::default(),
            messages: BTreeMap::new(),
            deadlines: Deadlines::default(),
            closing: false,
            simulated,
        }
    }

    fn controls(&self, group: GroupId, cx: &LinkContext) -> bool {
        cx.config.group(group).home != Some(cx.link)
    }

    fn group_mut(&mut self, group: GroupId) -> &mut Group {
        self.groups
            .get_mut(&group)
            .expect("only groups with a leg on this link are ever named to it")
    }

    fn contact(&self, group: GroupId, is_server: bool) -> String {
        names::contact(&self.settings, is_server.then(|| self.groups[&group].identity.as_str()))
    }

    fn parties_where(&self, group: GroupId, chosen: impl Fn(&Session) -> bool) -> Vec<PartyId> {
        let parties = self.groups[&group].parties.iter().copied();
        parties.filter(|party| self.sessions.get(party).is_some_and(&chosen)).collect()
    }

    fn insert(&mut self, session: Session, cx: &LinkContext) {
        let party = session.plane.party();
        self.group_mut(session.group()).parties.insert(party);
        self.index.insert_dialog(session.dialog, party);
        self.index.insert_port(session.plane.speech_port, party);
        self.index.insert_port(session.plane.channel.local, party);
        self.sessions.insert(party, session);
        self.reschedule(party, cx);
    }

    /// Ends a session. `how` is reported to the core; it is `None` if the core asked for this.
    fn close(&mut self, party: PartyId, how: Option<Departure>, cx: &mut LinkContext) {
        self.close_with(party, how, Content::default(), cx);
    }

    fn close_with(
        &mut self,
        party: PartyId,
        how: Option<Departure>,
        bye_content: Content,
        cx: &mut LinkContext,
    ) {
        let Some(mut session) = self.sessions.remove(&party) else { return };
        let group = session.group();
        session.plane.close(cx);
        self.sip.end(cx.now, session.dialog, bye_content);
        self.group_mut(group).parties.remove(&party);
        self.index.remove_dialog(session.dialog);
        self.index.remove_port(session.plane.speech_port);
        self.index.remove_port(session.plane.channel.local);
        self.deadlines.set(Timer::Session(party), None);
        if let Some(how) = how.filter(|_| session.in_call) {
            cx.emit(group, Event::Left { party, how });
        }
        self.rejoin_chat_later(group, cx);
    }

    /// Acts on a session, if it still exists, and sets its timer afresh.
    fn with_session(
        &mut self,
        party: PartyId,
        cx: &mut LinkContext,
        act: impl FnOnce(&mut Session, &mut SipTrunk, &mut LinkContext),
    ) {
        if let Some(session) = self.sessions.get_mut(&party) {
            act(session, &mut self.sip, cx);
            self.reschedule(party, cx);
        }
    }

    fn reschedule(&mut self, party: PartyId, cx: &LinkContext) {
        let deadline =
            self.sessions.get(&party).and_then(|session| session.plane.next_deadline(cx));
        self.deadlines.set(Timer::Session(party), deadline);
    }

    fn refuse(&mut self, request: RequestId, refusal: &Refusal, alarm: bool, cx: &mut LinkContext) {
        let response = (refusal.status, refusal.content(&self.settings));
        self.sip.refuse(request, response, &refusal.why, alarm, cx);
    }

    /// Sends something unless the link is closing.
    fn try_sending(
        &mut self,
        cx: &mut LinkContext,
        send: impl FnOnce(&mut Self, &mut LinkContext) -> Result<(), DeliveryError>,
    ) -> Result<(), DeliveryError> {
        let outcome = if self.closing { Err(DeliveryError::LinkStopping) } else { send(self, cx) };
        self.drain(cx);
        outcome
    }
}

impl Link for McpttLink {
    fn start(&mut self, cx: &mut LinkContext) {
        self.affiliate_all(cx);
        self.publish_all_aliases(cx);
    }

    fn handle_media(&mut self, packet: &Packet, cx: &mut LinkContext) {
        let Some(party) = self.index.of_media(packet) else { return };
        let Some(session) = self.sessions.get(&party) else { return };
        if self.sip.admits_media(packet.remote, cx) && !self.discards(session, packet, cx) {
            let lasting = self.lasting_emergency(session.group(), cx);
            self.with_session(party, cx, |session, _, cx| {
                session.handle_media(packet, lasting, cx)
            });
        }
    }

    fn reload_groups(&mut self, groups: &[GroupId], cx: &mut LinkContext) {
        // A group that has gone keeps its entry, for answers that are still on their way, but can
        // no longer be named.
        for &id in groups {
            let Some(Group { uri, identity, .. }) = self.groups.get(&id) else { continue };
            self.by_uri.remove(uri);
            self.by_identity.remove(identity);
            self.parties_where(id, |_| true)
                .into_iter()
                .for_each(|party| self.close(party, None, cx));
            self.deaffiliate(id, cx);
            self.dismiss_group(id, cx);
            for timer in [
                Timer::Affiliate,
                Timer::Unconfirmed,
                Timer::JoinChat,
                Timer::EmergencyState,
                Timer::InviteAgain,
            ] {
                self.deadlines.set(timer(id), None);
            }
        }
        for (&id, turn) in groups.iter().zip(0..) {
            let Some(Address::Mcptt(uri)) = cx.address_of(id) else { continue };
            let group = Group::configured(cx.config.group(id), uri.clone(), &mut cx.resources.rng);
            self.by_uri.insert(uri.clone(), id);
            self.by_identity.insert(group.identity.clone(), id);
            self.groups.insert(id, group);
            self.affiliate_at(id, cx.now + affiliation::STAGGER * turn, cx);
        }
        self.affiliate_as_client(cx);
        self.drain(cx);
    }

    fn dismiss(&mut self, group: GroupId, user: &Talker, cx: &mut LinkContext) -> bool {
        let had_session = self.hang_up_on(group, user, cx);
        self.drain(cx);
        had_session
    }

    fn handle_command(&mut self, group: GroupId, command: Command, cx: &mut LinkContext) {
        match group.is_line() {
            true => self.handle_private_command(group, command, cx),
            false => self.handle_group_command(group, command, cx),
        }
        self.drain(cx);
    }

    fn handle_timeout(&mut self, cx: &mut LinkContext) {
        self.sip.handle_timeout(cx);
        while let Some(timer) = self.deadlines.pop_due(cx.now) {
            match timer {
                Timer::Session(party) => {
                    self.with_session(party, cx, |session, _, cx| session.plane.handle_timeout(cx));
                }
                _ if self.closing => {}
                Timer::Unconfirmed(group) => {
                    self.affiliation_failed(group, "the server has not confirmed it", cx);
                }
                Timer::Affiliate(group) => self.affiliate(group, cx),
                Timer::Renew(group) => self.renew(group, cx),
                Timer::JoinChat(group) => self.join_chat(group, cx),
                Timer::EmergencyState(group) => self.expire_emergency_state(group, cx),
                Timer::InviteAgain(group) => self.invite_again(group, cx),
                Timer::PublishAliases => self.publish_next_aliases(cx),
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
        for party in self.sessions.keys().copied().collect::<Vec<_>>() {
            self.close(party, None, cx);
        }
        self.deaffiliate_all(cx);
        self.detach(cx);
        self.end_served_affiliations(cx);
        self.drain(cx);
    }

    fn is_settled(&self) -> bool {
        self.sip.agent.is_settled()
    }

    fn sip(&mut self) -> Option<&mut dyn SipSignalling> {
        Some(self)
    }

    fn short_data(&mut self) -> Option<&mut dyn ShortDataService> {
        Some(self)
    }

    fn checkpointing(&mut self) -> Option<&mut dyn Checkpointing> {
        Some(self)
    }
}

impl SipSignalling for McpttLink {
    fn trunk(&mut self) -> &mut SipTrunk {
        &mut self.sip
    }

    fn settings_mut(&mut self) -> &mut gateway_config::SipLink {
        &mut self.settings.sip
    }

    fn is_exempt_from_limit(&self, request: &Message, cx: &LinkContext) -> bool {
        self.may_concern_emergency(request, cx)
    }

    fn poll_trunk(&mut self, cx: &mut LinkContext) {
        self.drain(cx);
    }

    fn claim(&self, message: &Message, packet: &Packet) -> Claim {
        self.sip.claim(message, packet, !lmr_wire::sip_profile::is_issi(message), is_mcptt(message))
    }
}

impl ShortDataService for McpttLink {
    fn send_short_message(
        &mut self,
        group: GroupId,
        short_message: &ShortMessage,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        self.try_sending(cx, |link, cx| match short_message.content.is_alert() {
            true => link.relay_alert(group, short_message, cx),
            false => link.write_to_group(group, short_message, cx),
        })
    }

    fn send_to_user(
        &mut self,
        to: &Talker,
        message: &ShortMessage,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        self.try_sending(cx, |link, cx| link.write_to_user(to, message, cx))
    }

    fn handle_delivery_status(
        &mut self,
        message_ref: MessageRef,
        delivery_status: DeliveryStatus,
        cx: &mut LinkContext,
    ) {
        self.answer_sender(message_ref, delivery_status, cx);
        self.drain(cx);
    }

    fn notify(
        &mut self,
        user: &Talker,
        notice: &Notice,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        self.try_sending(cx, |link, cx| link.give_notice(user, notice, cx))
    }

    fn end_alerts(&mut self, group: GroupId, cx: &mut LinkContext) {
        self.cancel_standing_alerts(group, cx);
        self.drain(cx);
    }

    fn publish_aliases(&mut self, user: &Talker, cx: &mut LinkContext) {
        self.follow_aliases(user, cx);
        self.drain(cx);
    }
}

impl Checkpointing for McpttLink {
    fn checkpoint(&self, config: &Config) -> lmr_link::LinkCheckpoint {
        self.checkpoint_groups(config)
    }

    fn restore(
        &mut self,
        checkpoint: &lmr_link::LinkCheckpoint,
        restart: lmr_link::Restart,
        cx: &mut LinkContext,
    ) {
        self.restore_groups(checkpoint, restart, cx);
    }
}
