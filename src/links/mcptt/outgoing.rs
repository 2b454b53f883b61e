//! Our INVITEs: to each member of a group that we control, or to the server that controls it.

use gateway_config::{CallTypeId, GroupId, SessionType, SipUri};
use lmr_link::trunk::{departure, describe_refusal};
use lmr_link::{LinkContext, backoff};
use lmr_sip::{Ending, Message, Status};
use lmr_types::call::{CallInfo, Departure, Event, PartyId};
use lmr_types::failure::LegFailure;
use lmr_types::identity::Identity;
use lmr_types::journal::Kind;

use super::info::Info;
use super::media_plane::{Floor, MediaPlane};
use super::names::{self, Refusal};
use super::offer::FloorOptions;
use super::session::Session;
use super::{McpttLink, Timer, call_types};

/// Unknown Resource-Priority (RFC 4412).
const UNKNOWN_PRIORITY: Status = Status(417);

impl McpttLink {
    /// The mcptt-info of a request from the controlling function to a member.
    pub(super) fn subject_for_member(
        &self,
        group: GroupId,
        session_type: Option<String>,
        member: Option<SipUri>,
        calling_user: Option<SipUri>,
    ) -> Info {
        let calling_user = calling_user.or_else(|| Some(self.settings.identity.clone()));
        let calling_group = Some(self.groups[&group].uri.clone());
        Info { session_type, request_uri: member, calling_user, calling_group, ..Info::default() }
    }

    /// The mcptt-info of a request from a participating function to the controlling one.
    pub(super) fn subject_for_home(
        &self,
        group: SipUri,
        session_type: Option<String>,
        calling_user: Option<SipUri>,
    ) -> Info {
        let calling_user = calling_user.or_else(|| Some(self.settings.identity.clone()));
        self.with_client_id(Info {
            session_type,
            request_uri: Some(group),
            calling_user,
            ..Info::default()
        })
    }

    /// Brings everyone who belongs to the group into its call.
    pub(super) fn connect(&mut self, group: GroupId, call: &CallInfo, cx: &mut LinkContext) {
        for party in self.parties_where(group, |session| !session.in_call) {
            self.with_session(party, cx, |session, _, cx| session.enter_call(cx));
        }
        if !self.controls(group, cx) {
            if self.groups[&group].parties.is_empty() {
                self.invite(group, None, Some(call), cx);
            }
        } else {
            // People join a chat group by themselves; only an emergency goes and gets them.
            let settings = cx.config.group(group);
            let fetch = settings.session_type != Some(SessionType::Chat)
                || cx.table()[call.call_type].is_emergency();
            let affiliated = self.affiliation_server.users_of(group).filter(|_| fetch);
            let affiliated = affiliated.chain(&self.groups[&group].restored_participants);
            let everyone: Vec<_> = settings.members.iter().chain(affiliated).cloned().collect();
            for member in &everyone {
                self.invite_member(group, member, cx);
            }
            if everyone.is_empty() && self.groups[&group].parties.is_empty() {
                cx.emit(
                    group,
                    Event::Unreachable {
                        why: LegFailure::NotAttempted(names::NO_MEMBERS.to_owned()),
                    },
                );
            }
        }
        // Last, so that those who are being called do not count as latecomers.
        self.change_call_type(group, call.call_type, cx);
    }

    /// Calls a member into the group's running call, unless they are in it.
    pub(super) fn invite_member(&mut self, group: GroupId, member: &SipUri, cx: &mut LinkContext) {
        if let Some(call) = self.groups[&group].call.clone()
            && self.parties_where(group, |session| session.is_with(member)).is_empty()
        {
            self.invite(group, Some(member), Some(&call), cx);
        }
    }

    /// Invites `member`, or with `None` the group's home. Without a `call` it only joins a chat.
    pub(super) fn invite(
        &mut self,
        group: GroupId,
        member: Option<&SipUri>,
        call: Option<&CallInfo>,
        cx: &mut LinkContext,
    ) {
        let call_type = call.map_or(cx.table().everyday(), |call| &cx.table()[call.call_type]);
        let who = member.map(|uri| cx.talker(Identity::Mcptt(uri.clone())));
        let mut plane = match MediaPlane::open(
            group,
            member.is_some(),
            call_type.is_emergency(),
            &self.settings,
            cx,
        ) {
            Ok(plane) => plane,
            Err(why) => return cx.fail_invitation(group, who, &why),
        };
        (plane.user, plane.channel.call_type) = (who, call_type.id);

        let is_chat = cx.config.group(group).session_type == Some(SessionType::Chat);
        let session_type = Some(if is_chat { "chat" } else { "prearranged" }.to_owned());
        let talker = call.and_then(|call| call.caller.as_ref());
        let caller = Some(names::shown_name(talker, member.is_some(), &self.settings));
        let (uri, contact) =
            (self.groups[&group].uri.clone(), self.contact(group, member.is_some()));
        let addressing = self.to_party(group, member);
        let mut content = self.voice_headers().header("Contact", &contact);
        let subject = match member {
            Some(member) => {
                content = content.header("Answer-Mode", "Auto");
                self.subject_for_member(group, session_type, Some(member.clone()), caller)
            }
            None => self.subject_for_home(uri, session_type, caller),
        };
        let alias = names::alias_of(talker, &self.settings);
        let subject = Info { alias, ..subject };
        let asks = member.is_none() && call.is_some_and(|call| call.has_talker);
        let options =
            FloorOptions { implicit_request: asks, granted: asks, ..FloorOptions::offered() };
        let request = (addressing, content.part(plane.describe(options, cx)));
        let mut session = Session::invite(plane, request, (contact, subject), &mut self.sip, cx);
        if call.is_some() {
            session.enter_call(cx);
        }
        self.insert(session, cx);
    }

    /// Takes the peer's SDP from its 2xx, or from its ACK when the INVITE had none.
    pub(super) fn handle_answer(
        &mut self,
        party: PartyId,
        message: &Message,
        cx: &mut LinkContext,
    ) {
        let Some(session) = self.sessions.get_mut(&party) else { return };
        let options = match session.negotiate(message, &self.settings, cx) {
            Ok(options) if session.plane.terms.is_some() => options,
            Ok(_) => {
                return self.close(party, Some(Departure::Failed(LegFailure::NoSdpAnswer)), cx);
            }
            Err(why) => {
                return self.close(
                    party,
                    Some(Departure::Failed(LegFailure::Media(why.to_string()))),
                    cx,
                );
            }
        };
        session.plain_invite = None;
        session.changing_from.take_if(|_| message.status().is_some());
        let is_first = !std::mem::replace(&mut session.established, true);
        self.sip.flush(cx);
        if let Floor::Participant(floor) = &mut session.plane.floor {
            let channel = &mut session.plane.channel;
            channel.speak_as(options.and_then(|it| it.talker_ssrc));
            let accepted = options.filter(|it| is_first && (it.implicit_request || it.granted));
            if let Some(options) = accepted {
                floor.accept_implicit(options.granted, cx.now);
            } else if message.status().is_some() && cx.table()[session.told].is_emergency() {
                floor.ask_again(channel, cx);
            }
        }
        // What we said about the floor with our 200 may have come before it, and been dropped.
        if is_first || message.method().is_some() {
            session.plane.announce(cx.now);
        }
        let group = session.group();
        if let Some(signalled_type) = inherited_from(message, session, cx).filter(|_| is_first) {
            session.claim(signalled_type, &self.settings, cx);
            if session.in_call {
                cx.emit(group, Event::Upgraded { signalled_type });
            }
        }
        session.report_reception(cx);
        session.handle_early_media(cx);
        session.bring_up_to_date(&mut self.sip, cx);
        if is_first {
            self.group_mut(group).failed_joins = 0;
        }
    }

    /// A server authorises emergencies and priorities user by user. One that refuses ours may still
    /// take the call, and that is better than nobody hearing it. Returns whether it is asked to.
    fn place_as_ordinary_call(
        &mut self,
        party: PartyId,
        response: &Message,
        cx: &mut LinkContext,
    ) -> bool {
        let is_about_type = matches!(response.status(), Some(Status::FORBIDDEN | UNKNOWN_PRIORITY))
            && Refusal::code_in(response) != Some(Refusal::NOT_AFFILIATED);
        let session = self.sessions.get_mut(&party).filter(|_| is_about_type);
        let Some(session) = session else { return false };
        let Some((to, content)) = session.plain_invite.take() else { return false };
        let (table, everyday) = (cx.table(), cx.table().everyday());
        let refused = std::mem::replace(&mut session.told, everyday.id);
        session.plane.channel.refused_type = Some(refused);
        let content = call_types::mark(content, session.subject.clone(), everyday, None);
        self.index.remove_dialog(session.dialog);
        session.dialog = self.sip.invite(cx.now, to, content);
        self.index.insert_dialog(session.dialog, party);
        if table[refused].is_emergency() && !session.group().is_line() {
            self.sip.make_urgent(cx.now, session.dialog);
        }
        let (name, why) = (&table[refused].name, describe_refusal(response));
        let reason = format_args!("the {name} call was {why}, and is placed as an ordinary call");
        cx.record(Kind::RerankRefused, reason).group(session.group()).alarm(true);
        true
    }

    pub(super) fn handle_ended(&mut self, party: PartyId, cause: &Ending, cx: &mut LinkContext) {
        if let Ending::Rejected(response) = cause
            && self.place_as_ordinary_call(party, response, cx)
        {
            return;
        }
        let Some(session) = self.sessions.get(&party) else { return };
        let (group, only_chats) = (session.group(), !session.in_call && !session.plane.is_server());
        if let Ending::Rejected(response) = cause
            && Refusal::code_in(response) == Some(Refusal::NOT_AFFILIATED)
        {
            self.affiliate_at(group, cx.now, cx);
        }
        if only_chats {
            cx.record(Kind::Affiliation, format_args!("out of the chat session: {cause}"))
                .group(group)
                .alarm(true);
        }
        self.close(party, Some(departure(cause)), cx);
    }

    /// Stays in the session of a chat group whose home is the peer, since nobody will call us.
    pub(super) fn join_chat(&mut self, group: GroupId, cx: &mut LinkContext) {
        if self.groups[&group].parties.is_empty() {
            self.group_mut(group).failed_joins += 1;
            let call = self.groups[&group].call.clone();
            self.invite(group, None, call.as_ref(), cx);
        }
        // There was no port for it.
        if self.groups[&group].parties.is_empty() {
            self.rejoin_chat_later(group, cx);
        }
    }

    pub(super) fn rejoin_chat_later(&mut self, group: GroupId, cx: &LinkContext) {
        let is_chat = cx.config.group(group).session_type == Some(SessionType::Chat);
        if is_chat && !self.closing && !self.controls(group, cx) {
            let at = cx.now + backoff(self.groups[&group].failed_joins);
            self.deadlines.set(Timer::JoinChat(group), Some(at));
        }
    }
}

/// The state that a home's answer says the group is in, if that is more than we asked for.
fn inherited_from(answer: &Message, session: &Session, cx: &LinkContext) -> Option<CallTypeId> {
    let table = cx.table();
    let signalled_type = call_types::indicated(&Info::of(answer).ok()?, table)?;
    let is_news = table[signalled_type].priority.outranks(table[session.told].priority);
    (is_news && !session.plane.is_server()).then_some(signalled_type)
}
