//! The peer's INVITEs and re-INVITEs.

use gateway_config::{CallTypeId, GroupId, Indicator, SessionType, SipUri};

use super::info::Info;
use super::names::{self, Refusal};
use super::plane::Plane;
use super::session::{Session, Unanswered};
use super::{McpttLink, signs};
use crate::call::{Departure, Event, PartyId};
use crate::identity::Identity;
use crate::link::Io;
use crate::sip::{Message, RequestId, SessionId, Status};

/// The most sessions in one group. An emergency caller is let in up to twice that.
const MOST_PARTICIPANTS: usize = 512;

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
        let rejoined = || self.by_identity.get(target?.user()).copied();
        named.or_else(rejoined).ok_or_else(|| Refusal::unknown_group(first.as_ref()))
    }

    pub(super) fn calling_user(message: &Message, info: &Info) -> Option<SipUri> {
        let from_header = |name| message.uri_in(name)?.parse().ok();
        info.calling_user
            .clone()
            .or_else(|| from_header("P-Asserted-Identity"))
            .or_else(|| from_header("From"))
    }

    fn sign_of(&self, message: &Message, info: &Info, io: &Io) -> Option<CallTypeId> {
        signs::of_request(message, info, self.settings.emergency_by_resource_priority, io.table())
    }

    pub(super) fn handle_invite(
        &mut self,
        dialog: SessionId,
        request: RequestId,
        message: &Message,
        io: &mut Io,
    ) {
        let info = Info::of(message);
        let sign = info.as_ref().ok().and_then(|info| self.sign_of(message, info, io));
        let emergency = sign.is_some_and(|sign| io.table()[sign].is_emergency());
        let outcome = info
            .map_err(Refusal::from)
            .and_then(|info| self.take_invite(dialog, request, message, info, sign, io));
        if let Err(refusal) = outcome {
            self.refuse(request, &refusal, emergency, io);
        }
    }

    fn take_invite(
        &mut self,
        dialog: SessionId,
        request: RequestId,
        message: &Message,
        info: Info,
        sign: Option<CallTypeId>,
        io: &mut Io,
    ) -> Result<(), Refusal> {
        let signalled_emergency = sign.is_some_and(|sign| io.table()[sign].is_emergency());
        let group = match (info.session_type.as_deref(), self.group_named(message, &info)) {
            (Some("adhoc"), Err(refusal)) => self
                .settings
                .adhoc_emergency_group
                .filter(|_| signalled_emergency)
                .ok_or(refusal)?,
            (None | Some("prearranged" | "chat" | "adhoc"), named) => named?,
            (Some(other), _) => {
                return Err(Refusal::not_allowed(format_args!("unsupported session type {other}")));
            }
        };
        let sign = io.table().highest(sign.into_iter().chain(self.lasting_emergency(group, io)));
        let user = Self::calling_user(message, &info);
        let caller = user.clone().map(|uri| io.talker(Identity::Mcptt(uri)));
        let emergency =
            io.is_emergency(group, &[sign, caller.as_ref().and_then(|it| it.call_type())]);
        let is_server = self.controls(group, io) && !names::is_from_focus(message);
        self.check_entry(group, &info, user.as_ref().filter(|_| is_server), emergency, io)?;

        // A server may invite each of our radios that it knows of, even to a call that one of them
        // has just placed. One session serves them all.
        let invitee = info.request_uri.clone().filter(|_| !self.controls(group, io));
        let covers_it = |ours: &Session| match &ours.invitee {
            Some(_) => ours.established && ours.invitee != invitee,
            None => ours.subject.calling_user == user,
        };
        if invitee.is_some() && !self.parties_where(group, covers_it).is_empty() {
            return Err(Refusal::coded(Status::BUSY_HERE, 123, "MCPTT session already exists"));
        }

        let mut plane = Plane::open(group, is_server, emergency, &self.settings, io)
            .map_err(|why| Refusal::new(Status::SERVICE_UNAVAILABLE, why))?;
        (plane.user, plane.sign) =
            (caller.clone().filter(|_| is_server), self.sign_of(message, &info, io));
        let told = plane.sign.unwrap_or(io.table().everyday().id);
        let configured = io.config.group(group).session_type == Some(SessionType::Chat);
        let session_type = info.session_type.or(configured.then(|| "chat".to_owned()));
        let subject = match is_server {
            true => self.subject_for_member(group, session_type, user.clone(), None),
            false => self.subject_for_home(
                info.calling_group.unwrap_or_else(|| self.groups[&group].uri.clone()),
                session_type,
                None,
            ),
        };
        let mut session =
            Session::new(dialog, plane, told, self.contact(group, is_server), subject);
        session.invitee = invitee;
        let options =
            session.negotiate(message, &self.settings).inspect_err(|_| session.plane.close(io))?;

        // The newcomer takes the place of our own invitation to it, or of the home's old session.
        let is_home = !self.controls(group, io);
        let superseded = |old: &Session| {
            is_home || (!old.established && user.as_ref().is_some_and(|it| old.is_with(it)))
        };
        for party in self.parties_where(group, superseded) {
            self.close(party, Some(Departure::SetAside), io);
        }

        // Joining a chat group starts no call, and so takes no channel, until somebody talks.
        let implicit_request = is_server && options.is_some_and(|it| it.implicit_request);
        let calls = !session.is_chat
            || implicit_request
            || sign.is_some()
            || self.groups[&group].call.is_some();
        if calls {
            session.offer(caller, sign, io);
        }
        session.plane.channel.deferred = Some(Vec::new());
        let awaits_verdict =
            implicit_request.then(|| session.plane.request_implicitly(io)).flatten();
        session.unanswered = Some(Unanswered {
            request,
            awaits_admission: calls,
            awaits_verdict,
            implicit_request,
            cancels: None,
        });
        session.answer_if_ready(&mut self.sip, io);
        self.note_emergency(group, session.plane.sign, io);
        self.insert(session, io);
        Ok(())
    }

    /// `user` is `None` when the INVITE is a controlling server's, which has made its own checks.
    fn check_entry(
        &self,
        group: GroupId,
        info: &Info,
        user: Option<&SipUri>,
        emergency: bool,
        io: &Io,
    ) -> Result<(), Refusal> {
        let present = self.groups[&group].parties.len();
        if present >= MOST_PARTICIPANTS * (1 + usize::from(emergency)) {
            return Err(Refusal::coded(Status::BUSY_HERE, 122, "too many participants"));
        }
        let Some(user) = user.filter(|_| !emergency) else { return Ok(()) };
        let settings = io.config.group(group);
        match (settings.session_type, info.session_type.as_deref()) {
            (Some(SessionType::Prearranged), Some("chat")) => Err(Refusal::coded(
                Status::NOT_FOUND,
                117,
                "the group identity indicated in the request is a prearranged group",
            )),
            (Some(SessionType::Chat), Some("prearranged")) => Err(Refusal::coded(
                Status::NOT_FOUND,
                118,
                "the group identity indicated in the request is a chat group",
            )),
            _ if self.settings.require_affiliation
                && !settings.members.contains(user)
                && !self.roster.has(group, user) =>
            {
                Err(Refusal::coded(
                    Status::FORBIDDEN,
                    Refusal::NOT_AFFILIATED,
                    "user is not affiliated to this group",
                ))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn handle_reinvite(
        &mut self,
        party: PartyId,
        request: RequestId,
        message: &Message,
        io: &mut Io,
    ) {
        if let Err(refusal) = self.take_reinvite(party, request, message, io) {
            self.refuse(request, &refusal, false, io);
        }
    }

    fn take_reinvite(
        &mut self,
        party: PartyId,
        request: RequestId,
        message: &Message,
        io: &mut Io,
    ) -> Result<(), Refusal> {
        let (info, table) = (Info::of(message)?, io.table());
        let sign = self.sign_of(message, &info, io);
        let Some(session) = self.sessions.get_mut(&party) else { return Ok(()) };
        let options = session.negotiate(message, &self.settings)?;
        let (group, call_type) = (session.group(), session.plane.channel.call_type);

        // A session refresh repeats the header, and perhaps the body, of what is already so.
        let says_more = signs::INDICATORS.iter().any(|&it| info.says(it) == Some(true));
        let raised = sign.filter(|&sign| {
            Some(sign) != session.plane.sign
                && (says_more || table[sign].priority.outranks(table[session.told].priority))
        });
        let withdrawn = signs::INDICATORS.into_iter().filter(|&it| info.says(it) == Some(false));
        let withdrawn: Vec<_> = withdrawn.filter_map(|it| signs::of_indicator(it, table)).collect();
        if withdrawn.contains(&session.told) {
            session.told = sign.unwrap_or(table.everyday().id);
        }
        session.plane.sign.take_if(|sign| withdrawn.contains(sign));
        if let Some(sign) = raised {
            (session.plane.sign, session.told) = (Some(sign), sign);
            match session.in_call {
                true => io.emit(group, Event::Raised { sign }),
                false => session.offer(session.plane.user.clone(), Some(sign), io),
            }
        }
        for &sign in &withdrawn {
            io.emit(group, Event::Cancelled { by: Some(party), sign });
        }

        // Only an upgrade asks for the floor: a refresh may repeat the first offer's request.
        let implicit_request = raised.is_some()
            && session.plane.is_server()
            && options.is_some_and(|it| it.implicit_request);
        session.plane.channel.deferred = Some(Vec::new());
        let asks = implicit_request || (raised.is_some() && session.plane.is_keyed());
        let awaits_verdict = asks.then(|| session.plane.request_implicitly(io)).flatten();
        let may_be_refused = session.in_call
            && session.plane.is_server()
            && table[call_type].mcptt.indicator == Some(Indicator::Emergency);
        let cancels = Some(call_type).filter(|it| may_be_refused && withdrawn.contains(it));
        session.unanswered = Some(Unanswered {
            request,
            awaits_admission: false,
            awaits_verdict,
            implicit_request,
            cancels,
        });
        if let Some(sign) =
            raised.filter(|&it| table[it].priority.outranks(table[call_type].priority))
        {
            session.set_call_type(sign, &self.settings, io);
        }
        session.answer_if_ready(&mut self.sip, io);
        self.note_emergency(group, raised, io);
        if withdrawn.contains(&table.emergency().id) {
            self.end_emergency_state(group, "it was cancelled", io);
        }
        Ok(())
    }

    /// Answers a re-INVITE that cancelled an emergency, now that the core has decided.
    pub(super) fn answer_cancel(&mut self, party: PartyId, io: &mut Io) {
        let Some(session) = self.sessions.get_mut(&party) else { return };
        let Some(Unanswered { request, cancels: Some(cancelled), .. }) = session.unanswered else {
            return;
        };
        if session.plane.channel.call_type != cancelled {
            session.unanswered = session.unanswered.map(|it| Unanswered { cancels: None, ..it });
            return session.answer_if_ready(&mut self.sip, io);
        }
        (session.unanswered, session.told) = (None, cancelled);
        session.plane.channel.send_deferred(io);
        let refusal = Refusal::not_allowed("an emergency that still stands");
        let state = Info { emergency: Some(true), ..Info::default() };
        self.sip.agent.respond(
            io.now,
            request,
            refusal.status,
            refusal.content(&self.settings).part(state.to_part()),
        );
    }
}
