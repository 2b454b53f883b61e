//! MESSAGE requests: routing the peer's, tracking ours, and notifying members of a group's state.

use gateway_config::{CallTypeId, GroupId, SipUri};
use lmr_link::trunk::success;
use lmr_link::{LinkContext, PendingDelivery};
use lmr_sip::{Addressing, Content, Failure, Message, Method, RequestId, Status};
use lmr_types::call::Event;
use lmr_types::failure::DeliveryError;
use lmr_types::journal::Kind;

use super::alerts::AlertDelivery;
use super::info::{self, Info};
use super::names::Refusal;
use super::routing::Service;
use super::session::Session;
use super::{McpttLink, call_types, location, mcdata};

/// A MESSAGE of ours that has had no final response.
pub(super) struct Sent {
    to: String,
    pub(super) pending_delivery: Option<PendingDelivery>,
    /// Present if it raises or cancels an alert.
    pub(super) alert_delivery: Option<AlertDelivery>,
}

impl McpttLink {
    pub(super) fn send_message(
        &mut self,
        to: Addressing,
        content: Content,
        pending_delivery: Option<PendingDelivery>,
        cx: &LinkContext,
    ) -> RequestId {
        let sent = Sent { to: to.to.clone(), pending_delivery, alert_delivery: None };
        let request = self.sip.agent.request(cx.now, Method::Message, to, content);
        self.messages.insert(request, sent);
        request
    }

    pub(super) fn handle_message_outcome(
        &mut self,
        request: RequestId,
        outcome: Result<Message, Failure>,
        cx: &mut LinkContext,
    ) {
        let Some(Sent { to, pending_delivery, alert_delivery }) = self.messages.remove(&request)
        else {
            return;
        };
        let outcome = success(&outcome).map(drop);
        if let (Err(_), Some(alert_delivery)) = (&outcome, &alert_delivery) {
            self.alerts.forget_alert_delivery(alert_delivery, request, cx.now);
        }
        match (pending_delivery, outcome) {
            // A server accepts a message long before it is delivered. Only a report confirms
            // delivery.
            (None | Some(PendingDelivery::Individual(_)), Ok(())) => {}
            (Some(pending_delivery), outcome) => {
                cx.report_delivery(pending_delivery, outcome.map_err(DeliveryError::Rejected))
            }
            (None, Err(why)) => {
                let what = if alert_delivery.is_some() { "word of an alert" } else { "a message" };
                let record = cx.record(Kind::MessageLost, format_args!("{what} for {to}: {why}"));
                (record.alarm, record.group) =
                    (alert_delivery.is_some(), alert_delivery.map(|it| it.group));
            }
        }
    }

    /// Sends a member the state of the group's indicators.
    pub(super) fn tell_member(
        &mut self,
        group: GroupId,
        member: &SipUri,
        indicators: Info,
        cx: &mut LinkContext,
    ) {
        let Info { request_uri, calling_user, calling_group, .. } =
            self.subject_for_member(group, None, Some(member.clone()), None);
        let info = Info { request_uri, calling_user, calling_group, ..indicators };
        let content = self.voice_headers().part(info.to_part());
        self.send_message(self.to_user(Service::Voice, member), content, None, cx);
    }

    pub(super) fn handle_message(
        &mut self,
        request: RequestId,
        message: &Message,
        cx: &mut LinkContext,
    ) -> Result<(), Refusal> {
        let has = |content_type| message.part(content_type).is_some();
        if has(mcdata::SIGNALLING) {
            return self.handle_short_data(request, message, cx);
        }
        if !has(info::CONTENT_TYPE) && !has(location::CONTENT_TYPE) {
            let why = "only a MESSAGE with mcptt-info, location-info or short data is served";
            return Err(Refusal::new(Status::UNSUPPORTED_MEDIA_TYPE, why));
        }
        let info = Info::of(message)?;
        let is_about_state = info
            .alert
            .or(info.emergency)
            .or(info.adhoc_emergency)
            .or(info.imminent_peril)
            .is_some();
        if is_about_state {
            return self.handle_state(request, message, &info, cx);
        }
        if let Some((is_inside, group)) = info.group_area.zip(info.associated_group.as_ref()) {
            let (user, way) =
                (info.request_uri.as_ref(), if is_inside { "into" } else { "out of" });
            let user = user.map_or("a user", SipUri::as_str);
            cx.record(Kind::Affiliation, format_args!("the peer calls {user} {way} {group}"));
        } else if has(location::CONTENT_TYPE) {
            location::report(message, Self::calling_user(message, &info), cx)?;
        } else {
            self.group_named(message, &info)?;
        }
        self.sip.agent.respond(cx.now, request, Status::OK, Content::default());
        Ok(())
    }

    /// A MESSAGE about an alert, an emergency or imminent peril (TS 24.379, 12.1).
    fn handle_state(
        &mut self,
        request: RequestId,
        message: &Message,
        info: &Info,
        cx: &mut LinkContext,
    ) -> Result<(), Refusal> {
        let named = self.group_for(message, info, cx);
        let group = named.as_ref().ok().copied();
        self.remember_adhoc(message, info, cx);
        if info.emergency == Some(true) {
            // It is worth an alarm even when its group is none of ours.
            let (talker, reason) = (
                Self::caller(message, info, cx),
                "the peer says that the group is in an emergency",
            );
            cx.record(Kind::EmergencyState, reason).talker(talker.as_ref()).alarm(true).group =
                group;
        }
        if let Some(is_raised) = info.alert_news()
            && let Err(why) = self.take_alert(message, info, group, is_raised, cx)
        {
            self.refuse_alert_cancel(request, group, &why, cx);
            return Ok(());
        }
        let Some(group) = group else {
            // A railway emergency alert finds a group of its own.
            named.map(drop).or_else(|refusal| {
                (info.alert_news().is_some() && cx.config.railway.user_alerts)
                    .then_some(())
                    .ok_or(refusal)
            })?;
            self.sip.agent.respond(cx.now, request, Status::OK, Content::default());
            return Ok(());
        };

        let user = Self::calling_user(message, info);
        if let Some(signalled_type) = call_types::indicated(info, cx.table()) {
            self.take_declaration(group, signalled_type, user.as_ref(), cx);
        }
        self.take_cancels(request, group, info, user.as_ref(), cx);
        if let Some(user) =
            user.filter(|_| info.alert_news().is_some() && self.fans_out(group, info, cx))
        {
            let Info { alert, adhoc_alert, .. } = *info;
            let receipt =
                Info { alert, adhoc_alert, alert_received: Some(true), ..Info::default() };
            self.tell_member(group, &user, receipt, cx);
        }
        Ok(())
    }

    /// Raises the group's call, if it has one. Whoever said so needs no re-INVITE to tell them.
    fn take_declaration(
        &mut self,
        group: GroupId,
        signalled_type: CallTypeId,
        user: Option<&SipUri>,
        cx: &mut LinkContext,
    ) {
        let knows =
            |it: &Session| !it.plane.is_server() || user.is_some_and(|user| it.is_with(user));
        for party in self.parties_where(group, |it| it.in_call && knows(it)) {
            if let Some(session) = self.sessions.get_mut(&party) {
                session.claim(signalled_type, &self.settings, cx);
                self.reschedule(party, cx);
            }
        }
        cx.emit(group, Event::Upgraded { signalled_type });
    }

    /// Answers the request, unless that has to wait for the core.
    fn take_cancels(
        &mut self,
        request: RequestId,
        group: GroupId,
        info: &Info,
        user: Option<&SipUri>,
        cx: &mut LinkContext,
    ) {
        let homes = self.parties_where(group, |it| !it.plane.is_server());
        let own = self.parties_where(group, |it| user.is_some_and(|user| it.is_with(user)));
        let by = own.first().or(homes.first()).copied();
        let (mut waits, mut stands) = (false, false);
        for signalled_type in call_types::withdrawn(info, cx.table()) {
            let is_emergency = cx.table()[signalled_type].is_emergency();
            if let Some(party) = by.filter(|&it| self.shares_declaration(it, signalled_type)) {
                self.with_session(party, cx, |session, _, _| session.plane.signalled_type = None);
                self.report_shared_declaration(group, cx);
                stands |= is_emergency;
                continue;
            }
            for &party in &homes {
                self.with_session(party, cx, |session, _, cx| session.withdraw(signalled_type, cx));
            }
            let is_contested = self.cancel(group, by, signalled_type, cx);
            waits |= is_contested && is_emergency && self.controls(group, cx);
        }
        self.group_mut(group).cancel = Some(request);
        if !waits {
            self.answer_cancel_message(group, stands, cx);
        }
    }

    pub(super) fn answer_cancel_message(
        &mut self,
        group: GroupId,
        stands: bool,
        cx: &mut LinkContext,
    ) {
        match self.group_mut(group).cancel.take() {
            Some(request) if stands => self.refuse_cancel(request, cx),
            Some(request) => {
                self.sip.agent.respond(cx.now, request, Status::OK, Content::default())
            }
            None => {}
        }
    }
}
