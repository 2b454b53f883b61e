//! The peer's INVITEs.

use gateway_config::{CallTable, CallTypeId, GroupId, SessionType, SipUri};
use lmr_link::LinkContext;
use lmr_link::trunk::users::sender_of;
use lmr_sip::{Message, RequestId, SessionId, Status};
use lmr_types::call::Departure;
use lmr_types::identity::{Identity, Talker};

use super::info::Info;
use super::media_plane::MediaPlane;
use super::names::{self, Refusal};
use super::session::{Session, Unanswered};
use super::{McpttLink, call_types};

/// The most sessions in one group. An emergency caller is let in up to twice that.
const MOST_PARTICIPANTS: usize = 512;

/// What an INVITE asks for.
struct Invitation {
    group: GroupId,
    user: Option<SipUri>,
    caller: Option<Talker>,
    /// Which of our users the group's home invites.
    invitee: Option<SipUri>,
    /// The call type that the INVITE itself claims.
    signalled_type: Option<CallTypeId>,
    /// The call will be an emergency, for whatever reason.
    emergency: bool,
    /// We are to serve the floor.
    is_server: bool,
    /// The mcptt-info that is to name the session in our re-INVITEs.
    subject: Info,
}

impl Invitation {
    /// Ad hoc calls that are routed to one group differ in the identity that their home made up.
    fn is_about(&self, session: &Session) -> bool {
        self.subject.request_uri == session.subject.request_uri
    }

    /// A home may invite each of our radios that it knows of, even to a call that one of them has
    /// just placed. One session serves them all, unless this one is more urgent.
    fn repeats(&self, ours: &Session, table: &CallTable) -> bool {
        let is_news = self
            .signalled_type
            .is_some_and(|it| table[it].priority.outranks(table[ours.told].priority));
        let is_covered = match &ours.invitee {
            Some(_) => ours.established && ours.invitee != self.invitee,
            None => ours.subject.calling_user == self.user,
        };
        self.invitee.is_some() && self.is_about(ours) && is_covered && !is_news
    }

    /// A newcomer takes the place of our own invitation to it, and a home that of its old session.
    fn supersedes(&self, old: &Session, we_control: bool) -> bool {
        if we_control {
            !old.established && self.user.as_ref().is_some_and(|user| old.is_with(user))
        } else {
            self.is_about(old)
        }
    }
}

impl McpttLink {
    /// The group that a request is about. Servers differ on which element names it.
    pub(super) fn group_named(&self, message: &Message, info: &Info) -> Result<GroupId, Refusal> {
        let parse = |uri: Option<&str>| uri?.parse::<SipUri>().ok();
        let target = parse(message.uri());
        let names = [
            info.calling_group.clone(),
            info.request_uri.clone(),
            target.clone(),
            parse(message.uri_in("To")),
        ];
        let mut names = names.into_iter().flatten().peekable();
        let first = names.peek().cloned();
        // The headers name a function, or a member; they count only where the body names nothing.
        let in_body =
            usize::from(info.calling_group.is_some()) + usize::from(info.request_uri.is_some());
        let named = names
            .take(if in_body > 0 { in_body } else { 2 })
            .find_map(|uri| self.by_uri.get(&uri).copied());
        // A regrouped call names its temporary group, and beside it the one of ours that is in it.
        let regrouped = || self.by_uri.get(info.associated_group.as_ref()?).copied();
        let rejoined = || self.by_identity.get(target?.user()).copied();
        named
            .or_else(regrouped)
            .or_else(rejoined)
            .ok_or_else(|| Refusal::unknown_group(first.as_ref()))
    }

    pub(super) fn calling_user(message: &Message, info: &Info) -> Option<SipUri> {
        info.calling_user.clone().or_else(|| sender_of(message))
    }

    pub(super) fn caller(message: &Message, info: &Info, cx: &LinkContext) -> Option<Talker> {
        let caller = cx.talker(Identity::Mcptt(Self::calling_user(message, info)?));
        Some(names::shown_as(caller, info.alias.as_ref()))
    }

    pub(super) fn signalled_type_of(
        &self,
        message: &Message,
        info: &Info,
        cx: &LinkContext,
    ) -> Option<CallTypeId> {
        call_types::of_request(
            message,
            info,
            self.settings.emergency_by_resource_priority,
            cx.table(),
        )
    }

    /// Whether refusing a request calls for an alarm. One that cannot be read might be anything.
    pub(super) fn may_be_emergency(&self, message: &Message, cx: &LinkContext) -> bool {
        let Ok(info) = Info::of(message) else { return true };
        let caller = Self::calling_user(message, &info).map(|uri| cx.talker(Identity::Mcptt(uri)));
        let types =
            [self.signalled_type_of(message, &info, cx), caller.and_then(|it| it.call_type())];
        match self.group_named(message, &info) {
            Ok(group) => cx.is_emergency(group, &types),
            Err(_) => types.into_iter().any(|it| call_types::is_emergency(it, cx.table())),
        }
    }

    /// Whether a request is served even beyond `rate_limit`: it may be an emergency or an alert, or
    /// is about a group that is in one.
    pub(super) fn may_concern_emergency(&self, message: &Message, cx: &LinkContext) -> bool {
        let concerns_one = |info: Info| {
            let is_in_one = |group| {
                let running = self.groups[&group].call.as_ref().map(|call| call.call_type);
                cx.is_emergency(group, &[running, self.lasting_emergency(group, cx)])
            };
            info.alert == Some(true) || self.group_for(message, &info, cx).is_ok_and(is_in_one)
        };
        self.may_be_emergency(message, cx) || Info::of(message).is_ok_and(concerns_one)
    }

    fn read_invite(&self, message: &Message, cx: &LinkContext) -> Result<Invitation, Refusal> {
        let info = Info::of(message)?;
        let signalled_type = self.signalled_type_of(message, &info, cx);
        let group = match (info.session_type.as_deref(), self.group_named(message, &info)) {
            (None | Some("adhoc"), Err(refusal)) => {
                self.adhoc_group(message, &info, cx).ok_or(refusal)?
            }
            (None | Some("prearranged" | "chat" | "adhoc"), named) => named?,
            (Some(other), _) => {
                return Err(Refusal::not_allowed(format_args!("unsupported session type {other}")));
            }
        };
        let user = Self::calling_user(message, &info);
        let caller = Self::caller(message, &info, cx);
        let callers_type = caller.as_ref().and_then(Talker::call_type);
        let emergency = cx.is_emergency(
            group,
            &[signalled_type, callers_type, self.lasting_emergency(group, cx)],
        );
        let is_server = self.controls(group, cx) && !names::is_from_focus(message);

        let is_chat = cx.config.group(group).session_type == Some(SessionType::Chat);
        let session_type = info.session_type.clone().or(is_chat.then(|| "chat".to_owned()));
        let subject = if is_server {
            self.subject_for_member(group, session_type, user.clone(), None)
        } else {
            let named = info.calling_group.as_ref().unwrap_or(&self.groups[&group].uri);
            self.subject_for_home(named.clone(), session_type, None)
        };
        let invitee = info.request_uri.filter(|_| !self.controls(group, cx));
        Ok(Invitation {
            group,
            user,
            caller,
            invitee,
            signalled_type,
            emergency,
            is_server,
            subject,
        })
    }

    pub(super) fn handle_invite(
        &mut self,
        dialog: SessionId,
        request: RequestId,
        message: &Message,
        cx: &mut LinkContext,
    ) -> Result<(), Refusal> {
        let invitation = self.read_invite(message, cx)?;
        self.check_entry(&invitation, cx)?;
        let superseded = self.parties_where(invitation.group, |old| {
            invitation.supersedes(old, self.controls(invitation.group, cx))
        });
        let Invitation {
            group,
            caller,
            invitee,
            signalled_type,
            emergency,
            is_server,
            subject,
            ..
        } = invitation;

        let mut plane = MediaPlane::open(group, is_server, emergency, &self.settings, cx)
            .map_err(|why| Refusal::new(Status::SERVICE_UNAVAILABLE, why))?;
        (plane.user, plane.signalled_type) = (caller.clone().filter(|_| is_server), signalled_type);
        let lasting = self.lasting_emergency(group, cx);
        plane.channel.call_type = lasting.unwrap_or(plane.channel.call_type);
        plane.channel.deferred = Some(Vec::new());
        let told = signalled_type.unwrap_or(cx.table().everyday().id);
        let mut session =
            Session::new(dialog, plane, told, self.contact(group, is_server), subject);
        session.invitee = invitee;
        let options = session
            .negotiate(message, &self.settings, cx)
            .inspect_err(|_| session.plane.close(cx))?;
        for party in superseded {
            self.close(party, Some(Departure::Suspended), cx);
        }

        // Joining a chat group starts no call, and so takes no channel, until somebody talks.
        let implicit_request = is_server && options.is_some_and(|it| it.implicit_request);
        let calls = !session.is_chat
            || implicit_request
            || signalled_type.is_some()
            || self.groups[&group].call.is_some();
        if calls && !is_server && self.groups[&group].call.is_none() {
            session.note_homes_call(caller.as_ref(), cx);
        }
        if calls {
            session.offer(
                caller,
                cx.table().highest(signalled_type.into_iter().chain(lasting)),
                cx,
            );
        }
        let awaits_floor_response =
            implicit_request.then(|| session.plane.request_implicitly(cx)).flatten();
        session.unanswered = Some(Unanswered {
            request,
            awaits_admission: calls,
            awaits_floor_response,
            implicit_request,
            cancels: None,
        });
        session.answer_if_ready(&mut self.sip, cx);
        self.note_emergency(group, signalled_type, cx);
        self.insert(session, cx);
        Ok(())
    }

    fn check_entry(&self, invitation: &Invitation, cx: &LinkContext) -> Result<(), Refusal> {
        let Invitation { group, emergency, is_server, .. } = *invitation;
        if self.groups[&group].parties.len() >= MOST_PARTICIPANTS * (1 + usize::from(emergency)) {
            return Err(Refusal::coded(Status::BUSY_HERE, 122, "too many participants"));
        }
        if !self.parties_where(group, |ours| invitation.repeats(ours, cx.table())).is_empty() {
            return Err(Refusal::coded(Status::BUSY_HERE, 123, "MCPTT session already exists"));
        }
        // A controlling server has made its own checks.
        if emergency || !is_server {
            return Ok(());
        }
        let settings = cx.config.group(group);
        let belongs =
            |user| settings.members.contains(user) || self.affiliation_server.has(group, user);
        let wrong_type = |code, kind| {
            let why = format_args!("the group identity indicated in the request is a {kind} group");
            Err(Refusal::coded(Status::NOT_FOUND, code, why))
        };
        match (settings.session_type, invitation.subject.session_type.as_deref()) {
            (Some(SessionType::Prearranged), Some("chat")) => wrong_type(117, "prearranged"),
            (Some(SessionType::Chat), Some("prearranged")) => wrong_type(118, "chat"),
            _ if self.settings.require_affiliation
                && !invitation.user.as_ref().is_some_and(belongs) =>
            {
                Err(Refusal::not_affiliated())
            }
            _ => Ok(()),
        }
    }
}
