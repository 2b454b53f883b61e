//! Private calls (TS 24.379, 11.1.1). Each is kept as a temporary group with one session.

use gateway_config::{GroupId, Selector, SipUri};
use lmr_link::LinkContext;
use lmr_link::private_calls::Dial;
use lmr_sip::{Content, Message, RequestId, SessionId, Status};
use lmr_types::call::{CallInfo, Command, Departure, LineCommand, ReleaseCause};
use lmr_types::identity::{Identity, Talker};

use super::addressee::{self, Addressee};
use super::info::Info;
use super::media_plane::MediaPlane;
use super::names::{self, Refusal};
use super::offer::FloorOptions;
use super::routing::Service;
use super::session::{Session, Unanswered};
use super::{Group, McpttLink};

const PRIVATE: &str = "private";

pub(super) fn is_private(message: &Message) -> bool {
    Info::of(message).is_ok_and(|info| info.session_type.as_deref() == Some(PRIVATE))
}

/// The refusal of a private call that the core has turned down.
fn refusal_for(cause: ReleaseCause) -> Option<Refusal> {
    Some(match cause {
        ReleaseCause::Barred => {
            Refusal::coded(Status::FORBIDDEN, 107, "user not authorised to make private calls")
        }
        ReleaseCause::UnknownCallee => Refusal::coded(Status::NOT_FOUND, 141, cause),
        ReleaseCause::Blocked | ReleaseCause::QueueFull => Refusal::new(Status::BUSY_HERE, cause),
        _ => return None,
    })
}

impl McpttLink {
    /// Whom an MCPTT ID stands for. It undoes [`names::own_name`] for the radios in our domain.
    pub(super) fn selector_of(&self, uri: &SipUri, cx: &LinkContext) -> Selector {
        let own = Identity::Mcptt(uri.clone());
        if cx.talker(own.clone()).user.is_some() {
            return Selector::Identity(own);
        }
        let radio = uri.user().parse().ok().filter(|_| uri.host() == self.settings.domain);
        let alias = cx.directory.alias_in(uri.as_str());
        alias.unwrap_or(Selector::Identity(radio.unwrap_or(own)))
    }

    pub(super) fn handle_private_invite(
        &mut self,
        dialog: SessionId,
        request: RequestId,
        message: &Message,
        cx: &mut LinkContext,
    ) -> Result<(), Refusal> {
        let undetermined =
            || Refusal::coded(Status::FORBIDDEN, 145, "unable to determine called party");
        let info = Info::of(message)?;
        let Addressee { uri, is_alias } = Addressee::of(message, &info).ok_or_else(undetermined)?;
        let called = match is_alias {
            true => Selector::Alias(uri.as_str().parse().map_err(|_| undetermined())?),
            false => self.selector_of(&uri, cx),
        };
        let user = Self::calling_user(message, &info)
            .ok_or_else(|| Refusal::not_allowed("a caller who is not named"))?;
        let (caller, signalled_type) =
            (cx.talker(Identity::Mcptt(user.clone())), self.signalled_type_of(message, &info, cx));
        let is_server = self.settings.client.is_none() && !names::is_from_focus(message);
        let call_id = cx.new_line();
        let emergency = cx.is_emergency(call_id, &[signalled_type, caller.call_type()]);

        let mut plane = MediaPlane::open(call_id, is_server, emergency, &self.settings, cx)
            .map_err(|why| Refusal::new(Status::SERVICE_UNAVAILABLE, why))?;
        (plane.user, plane.signalled_type) =
            (Some(caller.clone()).filter(|_| is_server), signalled_type);
        plane.channel.deferred = Some(Vec::new());
        let (party, told) = (plane.party(), signalled_type.unwrap_or(cx.table().everyday().id));
        let subject = self.private_subject(user, &uri);
        let mut session = Session::new(dialog, plane, told, String::new(), subject);
        let options = session
            .negotiate(message, &self.settings, cx)
            .inspect_err(|_| session.plane.close(cx))?;
        self.groups.insert(call_id, Group::new(uri, &mut cx.resources.rng));
        (session.contact, session.in_call) = (self.contact(call_id, is_server), true);

        let is_home = !is_server;
        cx.dial(
            call_id,
            Dial { party, caller, called, signalled_type, is_home, awaits_answer: true },
        );
        let implicit_request = is_server && options.is_some_and(|it| it.implicit_request);
        let awaits_floor_response =
            implicit_request.then(|| session.plane.request_implicitly(cx)).flatten();
        session.unanswered = Some(Unanswered {
            request,
            awaits_admission: true,
            awaits_floor_response,
            implicit_request,
            cancels: None,
        });
        self.insert(session, cx);
        Ok(())
    }

    /// The caller's server controls a private call. As a server we serve the floor, and as a client
    /// we ask for it.
    fn ring(
        &mut self,
        call_id: GroupId,
        callee: Talker,
        call: &CallInfo,
        auto: bool,
        cx: &mut LinkContext,
    ) {
        let (call_type, is_server) = (&cx.table()[call.call_type], self.settings.client.is_none());
        let uri = names::own_name(Some(&callee), &self.settings);
        if !is_server && uri == self.settings.identity {
            return cx.fail_invitation(call_id, Some(callee), "that is the gateway's own user");
        }
        let mut plane = match MediaPlane::open(
            call_id,
            is_server,
            call_type.is_emergency(),
            &self.settings,
            cx,
        ) {
            Ok(plane) => plane,
            Err(why) => return cx.fail_invitation(call_id, Some(callee), &why),
        };
        let caller = names::user_of(call.caller.as_ref(), &self.settings);
        (plane.user, plane.channel.call_type) = (Some(callee), call_type.id);
        self.groups.insert(call_id, Group::new(caller.clone(), &mut cx.resources.rng));
        let contact = self.contact(call_id, is_server);
        let subject = self.private_subject(uri.clone(), &caller);
        // The core grants our talker at once, so a wait in the server's queue would mute the
        // callee.
        let options = FloorOptions { queueing: is_server, ..FloorOptions::offered() };
        let content = self
            .voice_headers()
            .header("Contact", &contact)
            .header("Answer-Mode", if auto { "Auto" } else { "Manual" })
            .part(plane.describe(options, cx))
            .part(addressee::list(&uri));
        let request = (self.to_user(Service::Voice, &uri), content);
        let mut session = Session::invite(plane, request, (contact, subject), &mut self.sip, cx);
        session.enter_call(cx);
        self.insert(session, cx);
    }

    /// The mcptt-info of our requests to `user`, on behalf of `ours`.
    fn private_subject(&self, user: SipUri, ours: &SipUri) -> Info {
        let (request_uri, calling_user) = (Some(user), Some(ours.clone()));
        let session_type = Some(PRIVATE.to_owned());
        let info = Info { session_type, request_uri, calling_user, ..Info::default() };
        if self.settings.client.is_some() { self.with_client_id(info) } else { info }
    }

    pub(super) fn handle_private_command(
        &mut self,
        call_id: GroupId,
        command: Command,
        cx: &mut LinkContext,
    ) {
        match command {
            Command::Line(LineCommand::Ring { callee, call, automatic }) => {
                self.ring(call_id, callee, &call, automatic, cx);
            }
            Command::Line(LineCommand::Ask { user, request }) => {
                self.ask(call_id, &user, &request, cx)
            }
            Command::Line(LineCommand::Report { request, accepted }) => {
                self.respond_to(&request, accepted, cx);
            }
            _ if !self.groups.contains_key(&call_id) => {}
            Command::Wait { .. } => {
                self.tell_caller(call_id, Status::RINGING, Content::default(), cx)
            }
            Command::Release(cause) => {
                if let Some(refusal) = refusal_for(cause) {
                    self.tell_caller(call_id, refusal.status, refusal.content(&self.settings), cx);
                }
                self.handle_group_command(call_id, command, cx);
                self.groups.remove(&call_id);
            }
            _ => self.handle_group_command(call_id, command, cx),
        }
    }

    /// Responds to the private call's INVITE, if that is unanswered.
    fn tell_caller(
        &mut self,
        call_id: GroupId,
        status: Status,
        content: Content,
        cx: &LinkContext,
    ) {
        let party = self.parties_where(call_id, |it| !it.established).pop();
        let Some(session) = party.and_then(|party| self.sessions.get_mut(&party)) else { return };
        let Some(Unanswered { request, .. }) = session.unanswered else { return };
        session.unanswered.take_if(|_| status != Status::RINGING);
        let content = content.header("Contact", &session.contact);
        self.sip.agent.respond(cx.now, request, status, content);
    }

    /// Hangs up on a user's sessions in a group that we control. Returns whether they had any.
    pub(super) fn hang_up_on(
        &mut self,
        group: GroupId,
        user: &Talker,
        cx: &mut LinkContext,
    ) -> bool {
        let uri = names::own_name(Some(user), &self.settings);
        let parties = self.parties_where(group, |it| it.in_call && it.is_with(&uri));
        parties.iter().for_each(|&party| self.close(party, Some(Departure::HungUp), cx));
        !parties.is_empty()
    }
}
