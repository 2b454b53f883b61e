//! Opening and closing lines with INVITE and BYE.

use std::fmt::Display;

use gateway_config::{Dial, GroupId};
use lmr_link::trunk::users::{context, user_in};
use lmr_link::trunk::warning;
use lmr_link::{LinkContext, backoff};
use lmr_sip::{Addressing, Content, Message, RequestId, SessionId, Status};
use lmr_types::call::Departure;
use lmr_types::failure::LegFailure;
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::Kind;

use super::callers::{self, caller};
use super::line::Line;
use super::{Group, SipAudioLink, Timer, priority};

impl SipAudioLink {
    /// Whether a request is an emergency by its own word, by its group or by its caller.
    pub(super) fn may_be_emergency(&self, request: &Message, cx: &LinkContext) -> bool {
        let callers_type = caller(request, cx).and_then(|it| it.call_type());
        priority::is_emergency(request, cx.table())
            || self.group_of(request).is_some_and(|id| cx.is_emergency(id, &[callers_type]))
    }

    /// The group whose number was dialled, or whose number is calling. A link with one group gives
    /// it every call.
    pub(super) fn group_of(&self, invite: &Message) -> Option<GroupId> {
        let names =
            [invite.uri(), invite.uri_in("To"), invite.uri_in("From")].into_iter().flatten();
        // A leg may be written with its `phone-context`, to tell it from another of that number.
        let spellings = names.flat_map(|uri| [uri.parse().ok(), user_in(uri, None)]);
        let named = spellings.flatten().find_map(|uri| self.by_number.get(uri.user()).copied());
        let mut groups = self.groups.keys().copied().filter(|id| !id.is_line());
        named.or_else(|| groups.next().filter(|_| groups.next().is_none()))
    }

    pub(super) fn refuse(
        &mut self,
        request: RequestId,
        status: Status,
        why: impl Display,
        alarm: bool,
        cx: &mut LinkContext,
    ) {
        let content =
            Content::default().header("Warning", warning(self.settings.identity.host(), &why));
        self.sip.refuse(request, (status, content), why, alarm, cx);
    }

    fn attach(&mut self, id: GroupId, dialog: SessionId, mut line: Line) {
        line.dialog = Some(dialog);
        self.index.insert_dialog(dialog, id);
        self.index.insert_port(line.port(), id);
        self.groups.entry(id).and_modify(|group| group.line = Some(line));
    }

    pub(super) fn handle_invite(
        &mut self,
        dialog: SessionId,
        request: RequestId,
        invite: &Message,
        cx: &mut LinkContext,
    ) {
        let emergency = self.may_be_emergency(invite, cx);
        let Some(id) = self.group_of(invite).filter(|_| !self.closing) else {
            let status = if self.closing { Status::SERVICE_UNAVAILABLE } else { Status::NOT_FOUND };
            let why = format!("no group is taking calls at {}", invite.uri().unwrap_or_default());
            return self.refuse(request, status, why, emergency, cx);
        };
        let mut line = match cx.open_port(&self.settings.sip, emergency) {
            Ok(port) => Line::new(id, port, &self.settings, cx),
            Err(why) => {
                return self.refuse(request, Status::SERVICE_UNAVAILABLE, why, emergency, cx);
            }
        };
        let content = match line.reply_to(invite, &self.settings, cx) {
            Ok(content) => priority::accepting(content, cx.table()),
            Err(why) => {
                cx.close_port(line.port());
                return self.refuse(request, why.status(), why, emergency, cx);
            }
        };
        line.talker = caller(invite, cx);
        line.read_priority(invite, cx);

        // A group has one line. A peer that dials again has lost the old one.
        self.hang_up(id, Some(Departure::Suspended), cx);
        self.sip.agent.respond(cx.now, request, Status::OK, content);
        self.sip.flush(cx);
        let talker = line.talker.clone();
        cx.record(Kind::RadioState, "the line is open: the peer dialled")
            .group(id)
            .talker(talker.as_ref());
        self.attach(id, dialog, line);
        self.declare(id, cx);
        self.advance(id, cx);
    }

    /// A line starts no call until somebody talks, unless it comes as an emergency. It joins the call
    /// that there is, and raises that to its own type.
    pub(super) fn declare(&mut self, id: GroupId, cx: &mut LinkContext) {
        let Some(Group { hang_time_call, line: Some(line), .. }) = self.groups.get_mut(&id) else {
            return;
        };
        let (talker, signalled_type) =
            (line.talker.clone(), line.priority.signalled_type(cx.table()));
        if signalled_type.is_some_and(|signalled_type| cx.table()[signalled_type].is_emergency()) {
            hang_time_call.declare_emergency(talker, cx);
        } else if hang_time_call.is_connected() {
            hang_time_call.declare(talker, signalled_type, cx);
        }
    }

    /// Calls the group's number, unless a line is open. `caller` began the call that it is for.
    pub(super) fn dial(&mut self, id: GroupId, caller: Option<&Talker>, cx: &mut LinkContext) {
        // There is a radio or a loudspeaker at the far end, and nobody to pick up.
        self.call_number(id, caller, true, cx);
        self.hurry_emergency(id, cx);
    }

    /// A group's line that is still being dialled may stall, and an emergency then dials again.
    pub(super) fn hurry_emergency(&mut self, id: GroupId, cx: &LinkContext) {
        if let Some(Group { line: Some(line), call_type: Some(call_type), .. }) =
            self.groups.get(&id)
            && let Some(dialog) = line.dialog.filter(|_| !line.is_agreed() && !id.is_line())
            && cx.table()[*call_type].is_emergency()
        {
            self.sip.make_urgent(cx.now, dialog);
        }
    }

    /// `automatic` asks for the call to be answered without anybody picking up (RFC 5373).
    pub(super) fn call_number(
        &mut self,
        id: GroupId,
        caller: Option<&Talker>,
        automatic: bool,
        cx: &mut LinkContext,
    ) {
        let Some(group) =
            self.groups.get_mut(&id).filter(|group| group.line.is_none() && !self.closing)
        else {
            return;
        };
        let call_type = group.call_type.unwrap_or(cx.table().everyday().id);
        let mut line = match cx.open_port(&self.settings.sip, cx.table()[call_type].is_emergency())
        {
            Ok(port) => Line::new(id, port, &self.settings, cx),
            Err(why) => {
                return self.lose_line(
                    id,
                    Departure::Failed(LegFailure::Media(why.to_string())),
                    cx,
                );
            }
        };
        line.is_for_one_call = self.settings.dial == Dial::OnDemand;
        let number = &group.number;
        line.talker = user_in(number.as_str(), None).map(|it| cx.talker(Identity::Mcptt(it)));
        // Only this makes the parameters of a user part those of a number (RFC 3261, 19.1.1).
        let phone = if context(number.user()).is_some() { ";user=phone" } else { "" };
        let (uri, from) = (format!("{number}{phone}"), self.settings.identity.to_string());
        let content = Content::default()
            .header("Answer-Mode", if automatic { "Auto" } else { "Manual" })
            .part(line.offer(&self.settings, cx));
        let content = line.priority.mark(callers::present(content, caller), call_type, cx.table());
        let dialog =
            self.sip.invite(cx.now, Addressing { uri: uri.clone(), from, to: uri }, content);
        self.attach(id, dialog, line);
    }

    /// Takes the peer's SDP from its 2xx, or from its ACK when the INVITE had none.
    pub(super) fn handle_answer(&mut self, id: GroupId, message: &Message, cx: &mut LinkContext) {
        let Some(group) = self.groups.get_mut(&id) else { return };
        let Some(line) = &mut group.line else { return };
        line.priority.read_response(message, cx.table());
        line.talker = callers::update(line.talker.take(), message, cx);
        let was_agreed = line.is_agreed();
        match line.negotiate(message, &self.settings, cx) {
            Ok(_) if was_agreed => {}
            Ok(Some(_)) => {
                group.failures = 0;
                cx.record(Kind::RadioState, "the line is open").group(id);
                self.signal_priority(id, cx);
                self.sip.flush(cx);
            }
            Ok(None) => self.lose_line(id, Departure::Failed(LegFailure::NoSdpAnswer), cx),
            Err(why) => {
                self.lose_line(id, Departure::Failed(LegFailure::Media(why.to_string())), cx)
            }
        }
    }

    /// Closes the group's line. `how` is reported to the core; it is `None` if the core asked for
    /// this.
    pub(super) fn hang_up(&mut self, id: GroupId, how: Option<Departure>, cx: &mut LinkContext) {
        let Some(group) = self.groups.get_mut(&id) else { return };
        if let Some(mut line) = group.line.take() {
            line.close(&mut group.hang_time_call, cx);
            self.index.remove_port(line.port());
            if let Some(dialog) = line.dialog {
                self.index.remove_dialog(dialog);
                self.sip.end(cx.now, dialog, Content::default());
            }
        }
        how.into_iter().for_each(|how| group.hang_time_call.leave(how, cx));
    }

    /// The line has dropped, or could not be had.
    pub(super) fn lose_line(&mut self, id: GroupId, how: Departure, cx: &mut LinkContext) {
        let Some(group) = self.groups.get_mut(&id) else { return };
        if id.is_line() {
            return self.hang_up(id, Some(how), cx);
        }
        // With `on-demand` a closed line is the normal state, and the core reports a call's failure.
        let should_be_open = self.settings.dial != Dial::OnDemand;
        if group.failures == 0 {
            let why = if let Departure::Failed(why) = &how {
                why.to_string()
            } else {
                "the peer hung up".to_owned()
            };
            cx.record(Kind::RadioState, format_args!("the line is closed: {why}"))
                .group(id)
                .alarm(should_be_open);
        }
        if self.settings.dial == Dial::Always {
            self.deadlines.set(Timer::Dial(id), Some(cx.now + backoff(group.failures)));
            group.failures += 1;
        }
        self.hang_up(id, Some(how), cx);
    }
}
