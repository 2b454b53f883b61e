//! Private calls (TS 24.379, 11.1.1): a line is a group of ours with one session, for one call.

use gateway_config::{GroupId, Selector, SipUri};
use lmr_link::Io;
use lmr_link::lines::Dial;
use lmr_sip::{Content, Message, RequestId, SessionId, Status};
use lmr_types::call::{CallInfo, Cause, Command, Departure, LineCommand};
use lmr_types::identity::{Identity, Talker};

use super::addressee::{self, Addressee};
use super::info::Info;
use super::names::{self, Refusal};
use super::offer::FloorOptions;
use super::plane::Plane;
use super::routing::Service;
use super::session::{Session, Unanswered};
use super::{Group, McpttLink};

const PRIVATE: &str = "private";

pub(super) fn is_private(message: &Message) -> bool {
    Info::of(message).is_ok_and(|info| info.session_type.as_deref() == Some(PRIVATE))
}

/// The refusal of a private call that the core has turned down.
fn refusal_for(cause: Cause) -> Option<Refusal> {
    Some(match cause {
        Cause::Barred => {
            Refusal::coded(Status::FORBIDDEN, 107, "user not authorised to make private calls")
        }
        Cause::UnknownCallee => Refusal::coded(Status::NOT_FOUND, 141, cause),
        Cause::Blocked | Cause::QueueFull => Refusal::new(Status::BUSY_HERE, cause),
        _ => return None,
    })
}

impl McpttLink {
    /// Whom an MCPTT ID stands for. It undoes [`names::own_name`] for the radios in our domain.
    pub(super) fn selector_of(&self, uri: &SipUri, io: &Io) -> Selector {
        let own = Identity::Mcptt(uri.clone());
        if io.talker(own.clone()).user.is_some() {
            return Selector::Identity(own);
        }
        let radio = uri.user().parse().ok().filter(|_| uri.host() == self.settings.domain);
        let alias = io.directory.alias_in(uri.as_str());
        alias.unwrap_or(Selector::Identity(radio.unwrap_or(own)))
    }

    pub(super) fn handle_private_invite(
        &mut self,
        dialog: SessionId,
        request: RequestId,
        message: &Message,
        io: &mut Io,
    ) -> Result<(), Refusal> {
        let undetermined =
            || Refusal::coded(Status::FORBIDDEN, 145, "unable to determine called party");
        let info = Info::of(message)?;
        let Addressee { uri, is_alias } = Addressee::of(message, &info).ok_or_else(undetermined)?;
        let called = match is_alias {
            true => Selector::Alias(uri.as_str().parse().map_err(|_| undetermined())?),
            false => self.selector_of(&uri, io),
        };
        let user = Self::calling_user(message, &info)
            .ok_or_else(|| Refusal::not_allowed("a caller who is not named"))?;
        let (caller, sign) =
            (io.talker(Identity::Mcptt(user.clone())), self.sign_of(message, &info, io));
        let is_server = self.settings.client.is_none() && !names::is_from_focus(message);
        let line = io.new_line();
        let emergency = io.is_emergency(line, &[sign, caller.call_type()]);

        let mut plane = Plane::open(line, is_server, emergency, &self.settings, io)
            .map_err(|why| Refusal::new(Status::SERVICE_UNAVAILABLE, why))?;
        (plane.user, plane.sign) = (Some(caller.clone()).filter(|_| is_server), sign);
        plane.channel.deferred = Some(Vec::new());
        let (party, told) = (plane.party(), sign.unwrap_or(io.table().everyday().id));
        let subject = self.private_subject(user, &uri);
        let mut session = Session::new(dialog, plane, told, String::new(), subject);
        let options = session
            .negotiate(message, &self.settings, io)
            .inspect_err(|_| session.plane.close(io))?;
        self.groups.insert(line, Group::new(uri, &mut io.commons.rng));
        (session.contact, session.in_call) = (self.contact(line, is_server), true);

        let is_home = !is_server;
        io.dial(line, Dial { party, caller, called, sign, is_home, awaits_answer: true });
        let implicit_request = is_server && options.is_some_and(|it| it.implicit_request);
        let awaits_verdict =
            implicit_request.then(|| session.plane.request_implicitly(io)).flatten();
        session.unanswered = Some(Unanswered {
            request,
            awaits_admission: true,
            awaits_verdict,
            implicit_request,
            cancels: None,
        });
        self.insert(session, io);
        Ok(())
    }

    /// The caller's server controls a private call. As a server we serve the floor, and as a client
    /// we ask for it.
    fn ring(&mut self, line: GroupId, callee: Talker, call: &CallInfo, auto: bool, io: &mut Io) {
        let (call_type, is_server) = (&io.table()[call.call_type], self.settings.client.is_none());
        let uri = names::own_name(Some(&callee), &self.settings);
        if !is_server && uri == self.settings.identity {
            return io.fail_invitation(line, Some(callee), "that is the gateway's own user");
        }
        let mut plane =
            match Plane::open(line, is_server, call_type.is_emergency(), &self.settings, io) {
                Ok(plane) => plane,
                Err(why) => return io.fail_invitation(line, Some(callee), &why),
            };
        let caller = names::user_of(call.caller.as_ref(), &self.settings);
        (plane.user, plane.channel.call_type) = (Some(callee), call_type.id);
        self.groups.insert(line, Group::new(caller.clone(), &mut io.commons.rng));
        let contact = self.contact(line, is_server);
        let subject = self.private_subject(uri.clone(), &caller);
        // The core seats our talker at once, so a wait in the server's queue would mute the callee.
        let options = FloorOptions { queueing: is_server, ..FloorOptions::offered() };
        let content = self
            .voice_headers()
            .header("Contact", &contact)
            .header("Answer-Mode", if auto { "Auto" } else { "Manual" })
            .part(plane.describe(options, io))
            .part(addressee::list(&uri));
        let request = (self.to_user(Service::Voice, &uri), content);
        let mut session = Session::invite(plane, request, (contact, subject), &mut self.sip, io);
        session.enter_call(io);
        self.insert(session, io);
    }

    /// The mcptt-info of our requests to `user`, on behalf of `ours`.
    fn private_subject(&self, user: SipUri, ours: &SipUri) -> Info {
        let (request_uri, calling_user) = (Some(user), Some(ours.clone()));
        let session_type = Some(PRIVATE.to_owned());
        let info = Info { session_type, request_uri, calling_user, ..Info::default() };
        if self.settings.client.is_some() { self.with_client_id(info) } else { info }
    }

    pub(super) fn obey_on_line(&mut self, line: GroupId, command: Command, io: &mut Io) {
        match command {
            Command::Line(LineCommand::Ring { callee, call, automatic }) => {
                self.ring(line, callee, &call, automatic, io);
            }
            Command::Line(LineCommand::Ask { user, request }) => {
                self.ask(line, &user, &request, io)
            }
            Command::Line(LineCommand::Report { request, accepted }) => {
                self.respond_to(&request, accepted, io);
            }
            _ if !self.groups.contains_key(&line) => {}
            Command::Wait { .. } => self.tell_caller(line, Status::RINGING, Content::default(), io),
            Command::Release(cause) => {
                if let Some(refusal) = refusal_for(cause) {
                    self.tell_caller(line, refusal.status, refusal.content(&self.settings), io);
                }
                self.obey(line, command, io);
                self.groups.remove(&line);
            }
            _ => self.obey(line, command, io),
        }
    }

    /// Responds to the line's INVITE, if that is unanswered.
    fn tell_caller(&mut self, line: GroupId, status: Status, content: Content, io: &Io) {
        let party = self.parties_where(line, |it| !it.established).pop();
        let Some(session) = party.and_then(|party| self.sessions.get_mut(&party)) else { return };
        let Some(Unanswered { request, .. }) = session.unanswered else { return };
        session.unanswered.take_if(|_| status != Status::RINGING);
        let content = content.header("Contact", &session.contact);
        self.sip.agent.respond(io.now, request, status, content);
    }

    /// Hangs up on a user's sessions in a group that we control. Returns whether they had any.
    pub(super) fn hang_up_on(&mut self, group: GroupId, user: &Talker, io: &mut Io) -> bool {
        let uri = names::own_name(Some(user), &self.settings);
        let parties = self.parties_where(group, |it| it.in_call && it.is_with(&uri));
        parties.iter().for_each(|&party| self.close(party, Some(Departure::HungUp), io));
        !parties.is_empty()
    }
}
