//! Remotely initiated calls (TS 24.379, 10.1.5 and 11.1.7): a MESSAGE asks, and another responds.

use gateway_config::{CallTypeId, GroupId, Selector, SipUri};
use lmr_link::LinkContext;
use lmr_sip::{Addressing, Content, Failure, Message, Method, Part, RequestId, Status};
use lmr_types::call::{Called, Event, Goal, LineEvent, Request};
use lmr_types::failure::DeliveryError;
use lmr_types::identity::{Identity, Talker};

use super::addressee::{self, element};
use super::info::{self, Info};
use super::names::{self, Refusal};
use super::routing::Service;
use super::xml::{Element, wrapped};
use super::{McpttLink, call_types};

const PREFIX: &str = "remotely-initiated-";
const PRIORITY: &str = "ric-app-level-priority";
const OUTCOME: &str = "remotely-initiated-call-outcome";

/// The value of `request-type` or `response-type` without its prefix, if it is one of this kind.
fn kind_of(message: &Message) -> Option<String> {
    let mut types = ["request-type", "response-type"].into_iter().map(|it| element(message, it));
    types.find_map(|it| Some(it?.strip_prefix(PREFIX)?.to_owned()))
}

pub(super) fn is_remote(message: &Message) -> bool {
    kind_of(message).is_some()
}

/// What the MESSAGEs of this exchange have in their mcptt-info.
struct Body<'a> {
    request_uri: &'a SipUri,
    calling_user: SipUri,
    called_party: Option<SipUri>,
    calling_group: Option<SipUri>,
    /// The children of `anyExt`.
    extensions: &'a [(&'static str, &'a str)],
}

impl Body<'_> {
    fn to_part(&self) -> Part {
        let uris = [
            ("mcptt-request-uri", Some(self.request_uri)),
            ("mcptt-calling-user-id", Some(&self.calling_user)),
            ("mcptt-called-party-id", self.called_party.as_ref()),
            ("mcptt-calling-group-id", self.calling_group.as_ref()),
        ];
        let uris = uris.into_iter().filter_map(|(name, uri)| wrapped(name, "mcpttURI", uri));
        let extensions = self.extensions.iter().map(|&(name, text)| Element::new(name).text(text));
        info::document(uris.chain([Element::new("anyExt").children(extensions)]))
    }
}

impl McpttLink {
    pub(super) fn handle_remote(
        &mut self,
        request: RequestId,
        message: &Message,
        cx: &mut LinkContext,
    ) -> Result<(), Refusal> {
        let info = Info::of(message)?;
        let sender = Self::calling_user(message, &info)
            .ok_or_else(|| Refusal::not_allowed("a sender who is not named"))?;
        let event = match kind_of(message).as_deref() {
            Some("group-call-request") => self.read_request(message, &info, sender, true, cx)?,
            Some("private-call-request") => self.read_request(message, &info, sender, false, cx)?,
            Some("group-call-response" | "private-call-response") => {
                let accepts = element(message, OUTCOME).is_some_and(|it| it == "success");
                LineEvent::Responded { by: Identity::Mcptt(sender), accepts }
            }
            _ => return Err(Refusal::not_allowed("an unknown kind of remote initiation")),
        };
        self.sip.agent.respond(cx.now, request, Status::OK, Content::default());
        let call_id = cx.new_line();
        cx.emit(call_id, Event::Line(event));
        Ok(())
    }

    fn read_request(
        &self,
        message: &Message,
        info: &Info,
        sender: SipUri,
        is_for_group: bool,
        cx: &LinkContext,
    ) -> Result<LineEvent, Refusal> {
        let railway = &*cx.directory;
        let called = |uri: &SipUri| railway.called(self.selector_of(uri, cx), None);
        // On delivery the group has moved to `mcptt-calling-group-id`, and the target taken its place.
        let delivered = info.request_uri.clone().filter(|it| !self.by_uri.contains_key(it));
        let target = addressee::listed(message).or(delivered).map(|uri| called(&uri).callees);
        let Some(Ok([target])) = target.map(<[_; 1]>::try_from) else {
            return Err(Refusal::coded(Status::FORBIDDEN, 145, "unable to determine called party"));
        };
        let to = if is_for_group {
            Goal::Group(self.group_named(message, info)?)
        } else {
            let named = element(message, "mcptt-called-party-id").and_then(|it| it.parse().ok());
            Goal::People(called(named.as_ref().unwrap_or(&sender)))
        };
        let (by, call_type) =
            (Some(cx.talker(Identity::Mcptt(sender))), self.requested_type(message, info, cx));
        let request = Request { by, target, to, call_type, rings: false };
        if !request.is_authorised() {
            let (code, kind) = if is_for_group { (157, "group") } else { (158, "private") };
            let why =
                format_args!("user not authorised to request a remotely initiated {kind} call");
            return Err(Refusal::coded(Status::FORBIDDEN, code, why));
        }
        Ok(LineEvent::Requested(request.into()))
    }

    /// The priority that is asked for is a Resource-Priority, and is trusted as far as one is.
    fn requested_type(&self, message: &Message, info: &Info, cx: &LinkContext) -> CallTypeId {
        let (table, asked) = (cx.table(), element(message, PRIORITY).unwrap_or_default());
        let fitting = table.iter().filter(|it| {
            it.mcptt.resource_priority.as_str().eq_ignore_ascii_case(&asked)
                && (self.settings.emergency_by_resource_priority || !it.is_emergency())
        });
        let types = fitting.map(|it| it.id).chain(call_types::indicated(info, table));
        table.highest(types).unwrap_or(table.everyday().id)
    }

    /// The word for what is to be called, and its URI as a user or as a group.
    fn goal_of(&self, request: &Request) -> (&'static str, Option<SipUri>, Option<SipUri>) {
        match &request.to {
            Goal::Group(group) => ("group", None, self.groups.get(group).map(|it| it.uri.clone())),
            Goal::People(Called { name: Selector::Alias(pattern), .. }) => {
                ("private", pattern.exact().map(|alias| alias.uri().clone()), None)
            }
            Goal::People(Called { callees, .. }) => {
                let callee =
                    callees.first().map(|it| names::own_name(Some(&it.who), &self.settings));
                ("private", callee, None)
            }
        }
    }

    pub(super) fn ask(
        &mut self,
        call_id: GroupId,
        user: &Talker,
        request: &Request,
        cx: &mut LinkContext,
    ) {
        let (kind, called_party, group) = self.goal_of(request);
        if called_party.is_none() && group.is_none() {
            let why = DeliveryError::NoMcpttName;
            return cx.emit(call_id, Event::Line(LineEvent::Undelivered { why }));
        }
        let user = names::own_name(Some(user), &self.settings);
        // The server that controls a group is addressed as a client would address it.
        let is_homed = matches!(request.to, Goal::Group(id) if !self.controls(id, cx));
        let body = Body {
            request_uri: group.as_ref().filter(|_| is_homed).unwrap_or(&user),
            calling_user: names::user_of(request.by.as_ref(), &self.settings),
            called_party,
            calling_group: group.clone().filter(|_| !is_homed),
            extensions: &[
                ("request-type", &format!("{PREFIX}{kind}-call-request")),
                ("notify-remote-user", "true"),
                (PRIORITY, cx.table()[request.call_type].mcptt.resource_priority.as_str()),
            ],
        };
        let to = match request.to {
            Goal::Group(group) if is_homed => self.to_home(Service::Voice, group),
            _ => self.to_user(Service::Voice, &user),
        };
        let sent = self.send_remote(to, &user, &body, cx);
        self.asked.insert(sent, call_id);
    }

    pub(super) fn respond_to(&mut self, request: &Request, accepted: bool, cx: &LinkContext) {
        let (kind, _, calling_group) = self.goal_of(request);
        let asker = names::own_name(request.by.as_ref(), &self.settings);
        let body = Body {
            request_uri: &asker,
            calling_user: names::user_of(Some(&request.target.who), &self.settings),
            called_party: None,
            calling_group,
            extensions: &[
                ("response-type", &format!("{PREFIX}{kind}-call-response")),
                (OUTCOME, if accepted { "success" } else { "fail" }),
            ],
        };
        self.send_remote(self.to_user(Service::Voice, &asker), &asker, &body, cx);
    }

    fn send_remote(
        &mut self,
        to: Addressing,
        user: &SipUri,
        body: &Body,
        cx: &LinkContext,
    ) -> RequestId {
        let content = self.voice_headers().part(body.to_part());
        self.sip.agent.request(cx.now, Method::Message, to, content.part(addressee::list(user)))
    }

    /// How the MESSAGE that [asked](Self::ask) fared.
    pub(super) fn handle_delivery(
        &mut self,
        request: RequestId,
        outcome: &Result<Message, Failure>,
        cx: &mut LinkContext,
    ) {
        let Some(call_id) = self.asked.remove(&request) else { return };
        let why = match outcome.as_ref().map(Message::status) {
            Ok(Some(status)) if !status.is_success() => format!("rejected with {status}"),
            Ok(_) => return,
            Err(failure) => failure.to_string(),
        };
        cx.emit(call_id, Event::Line(LineEvent::Undelivered { why: DeliveryError::Rejected(why) }));
    }
}
