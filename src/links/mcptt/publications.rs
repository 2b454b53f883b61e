//! The peer's PUBLISH requests, by which its users affiliate (TS 24.379, 9; TS 24.282, 8).

use std::collections::BTreeMap;

use gateway_config::{GroupId, SessionType, SipUri};
use lmr_link::LinkContext;
use lmr_sip::{Content, Message, RequestId, Status};
use lmr_types::call::Departure;
use lmr_types::identity::{ClientId, Identity};
use lmr_types::journal::Kind;

use super::info::Info;
use super::names::Refusal;
use super::presence::{AliasPresence, FOR_EVER, Presence};
use super::routing::Service;
use super::session::Session;
use super::{McpttLink, call_types};

/// Whose affiliations a request is about: a user's to every group, or to one.
pub(super) struct Subject {
    pub(super) service: Service,
    pub(super) user: SipUri,
    pub(super) group: Option<GroupId>,
}

/// For each group that a PUBLISH touches, the user's clients afterwards.
type Changes = BTreeMap<GroupId, Vec<ClientId>>;

/// Checks the event package, and returns whether the request is to last rather than to end.
pub(super) fn lasts(message: &Message) -> Result<bool, Refusal> {
    let package =
        message.header("Event").and_then(|event| event.split(';').next()).unwrap_or_default();
    if !package.trim().eq_ignore_ascii_case("presence") {
        return Err(Refusal::new(
            Status::BAD_EVENT,
            format_args!("the event package {package:?} is not served"),
        ));
    }
    Ok(message.header("Expires").map(str::trim) != Some("0"))
}

impl McpttLink {
    /// Between servers the body names the group and the user; from a client, only the user.
    pub(super) fn subject_of(
        &self,
        message: &Message,
        presence: Option<&Presence>,
        cx: &LinkContext,
    ) -> Result<Subject, Refusal> {
        let service = Service::of(message, presence)?;
        let info = Info::for_service(service, message)?;
        let named = presence.map(|it| &it.entity).or(info.request_uri.as_ref());
        let group = named.and_then(|uri| self.by_uri.get(uri)).copied();
        if group.is_some_and(|group| !self.controls(group, cx)) {
            return Err(Refusal::not_allowed("the group having its home elsewhere"));
        }
        let user = match (group, named) {
            (None, Some(uri)) if info.calling_user.as_ref().is_some_and(|user| user != uri) => {
                return Err(Refusal::unknown_group(named));
            }
            (None, Some(user)) => Some(user.clone()),
            _ => {
                // The headers name a server, so they come after the tuple.
                let in_tuple = || presence?.tuples.first()?.id.parse().ok();
                let in_body = info.calling_user.clone().or_else(in_tuple);
                in_body.or_else(|| Self::calling_user(message, &info))
            }
        };
        Ok(Subject { service, user: user.ok_or_else(Refusal::unknown_user)?, group })
    }

    pub(super) fn handle_publish(
        &mut self,
        request: RequestId,
        message: &Message,
        cx: &mut LinkContext,
    ) -> Result<(), Refusal> {
        let lasts = lasts(message)?;
        let expires = message.header("Expires").and_then(|text| text.trim().parse::<u64>().ok());
        if lasts && expires.is_none_or(|seconds| seconds < FOR_EVER.into()) {
            let content = Content::default().header("Min-Expires", FOR_EVER);
            self.sip.agent.respond(cx.now, request, Status::INTERVAL_TOO_BRIEF, content);
            return Ok(());
        }
        if let Some(aliases) = AliasPresence::of(message)? {
            let user = self.take_aliases(message, &aliases, lasts, cx)?;
            self.accept_publication(request, lasts, cx);
            self.notify_of_aliases(&user, aliases.publication, cx);
            return Ok(());
        }
        let presence = Presence::of(message)?;
        if presence.is_none() && lasts {
            return Err(Refusal::new(
                Status::CONDITIONAL_REQUEST_FAILED,
                "publish the whole state",
            ));
        }
        let subject = self.subject_of(message, presence.as_ref(), cx)?;
        let Subject { service, user, .. } = &subject;
        let wanted = presence.as_ref().filter(|_| lasts);
        let changes = match subject.group {
            Some(group) => Changes::from([(group, clients_in_server_form(wanted, user))]),
            None => {
                let in_tuple = presence.as_ref().and_then(|it| it.tuples.first());
                let in_info = Info::for_service(*service, message)?.client_id;
                let client = in_tuple.and_then(|it| ClientId::new(&it.id)).or(in_info);
                self.changes_in_client_form(&subject, client, wanted, cx)
            }
        };
        let affiliation_server = self.affiliation_server.of(*service);
        if changes
            .iter()
            .any(|(&group, clients)| !affiliation_server.has_room(group, user, clients.len()))
        {
            let why = "too many simultaneous affiliations";
            return Err(Refusal::coded(Status::BUSY_HERE, 102, why));
        }

        self.accept_publication(request, lasts, cx);
        for (&group, clients) in &changes {
            self.set_affiliation(&subject, group, clients, cx);
        }
        let publication = presence.and_then(|presence| presence.publication);
        self.notify_of_affiliations(*service, user, changes.into_keys(), publication, cx);
        Ok(())
    }

    /// A client's list is its whole wanted set, and leaves the user's other clients alone. Groups
    /// that are not ours are passed over. A de-affiliation that names no client is for them all.
    fn changes_in_client_form(
        &self,
        Subject { service, user, .. }: &Subject,
        client: Option<ClientId>,
        wanted: Option<&Presence>,
        cx: &LinkContext,
    ) -> Changes {
        let (affiliation_server, unnamed) =
            (self.affiliation_server.of(*service), ClientId::unnamed(user));
        let client = client.or(wanted.map(|_| unnamed.clone()));
        let stays =
            |it: &&ClientId| **it != unnamed && client.as_ref().is_some_and(|own| own != *it);
        let others =
            |group| affiliation_server.clients_of(group, user).iter().filter(stays).cloned();
        let mut changes: Changes = affiliation_server
            .groups_of(user)
            .map(|group| (group, others(group).collect()))
            .collect();
        let listed = wanted.into_iter().flat_map(Presence::affiliations);
        let groups = listed.filter_map(|it| self.by_uri.get(it.group.as_ref()?).copied());
        for group in groups.filter(|&group| self.controls(group, cx)) {
            changes.insert(group, others(group).chain(client.clone()).collect());
        }
        changes
    }

    fn accept_publication(&mut self, request: RequestId, lasts: bool, cx: &mut LinkContext) {
        let content = Content::default()
            .header("SIP-ETag", format_args!("{:016x}", cx.resources.rng.u64(..)))
            .header("Expires", if lasts { FOR_EVER } else { 0 });
        self.sip.agent.respond(cx.now, request, Status::OK, content);
    }

    fn set_affiliation(
        &mut self,
        &Subject { service, ref user, .. }: &Subject,
        group: GroupId,
        clients: &[ClientId],
        cx: &mut LinkContext,
    ) {
        let (was_affiliated, is_affiliated) =
            (self.affiliation_server.of(service).has(group, user), !clients.is_empty());
        self.affiliation_server.set(service, group, user, clients);
        if was_affiliated == is_affiliated {
            return;
        }
        let talker = cx.talker(Identity::Mcptt(user.clone()));
        let deed = if is_affiliated { "affiliated" } else { "de-affiliated" };
        let scope = if service == Service::Data { " for MCData" } else { "" };
        cx.record(Kind::Affiliation, format_args!("the user {deed}{scope}"))
            .group(group)
            .talker(Some(&talker));
        match (service, is_affiliated) {
            (Service::Voice, true) => self.bring_into_call(group, user, cx),
            (Service::Voice, false) => self.take_out_of_call(group, user, cx),
            (Service::Data, _) => {}
        }
    }

    fn bring_into_call(&mut self, group: GroupId, user: &SipUri, cx: &mut LinkContext) {
        let call = self.groups[&group].call.as_ref();
        let is_emergency = call.is_some_and(|it| cx.table()[it.call_type].is_emergency());
        if is_emergency || cx.config.group(group).session_type != Some(SessionType::Chat) {
            self.invite_member(group, user, cx);
        }
    }

    fn take_out_of_call(&mut self, group: GroupId, user: &SipUri, cx: &mut LinkContext) {
        if self.keep_forced_member(group, user, cx) || cx.config.group(group).members.contains(user)
        {
            return;
        }
        let must_leave = |it: &Session| {
            it.is_with(user) && !call_types::is_emergency(it.plane.signalled_type, cx.table())
        };
        for party in self.parties_where(group, must_leave) {
            self.close(party, Some(Departure::HungUp), cx);
        }
    }

    /// Ends a user's affiliations to a group without their asking, and notifies their subscribers.
    pub(super) fn disaffiliate(&mut self, group: GroupId, user: &SipUri, cx: &mut LinkContext) {
        for service in Service::ALL {
            if self.affiliation_server.of(service).has(group, user) {
                self.affiliation_server.set(service, group, user, &[]);
                self.notify_of_affiliations(service, user, [group], None, cx);
            }
        }
    }
}

/// Between servers the list is all the user's clients in the one group.
fn clients_in_server_form(wanted: Option<&Presence>, user: &SipUri) -> Vec<ClientId> {
    let mut clients = Vec::new();
    for affiliation in wanted.into_iter().flat_map(Presence::affiliations) {
        let client = affiliation.client.clone().unwrap_or_else(|| ClientId::unnamed(user));
        if !clients.contains(&client) {
            clients.push(client);
        }
    }
    clients
}
