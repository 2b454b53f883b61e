//! MESSAGE requests: emergency alerts, and word of a group's state (TS 24.379, 12.1).

use gateway_config::{GroupId, SipUri};

use super::info::{self, Info};
use super::names::{self, Refusal};
use super::{McpttLink, signs};
use crate::identity::Identity;
use crate::journal::Kind;
use crate::link::Io;
use crate::sip::{Content, Message, Method, RequestId, Status};

impl McpttLink {
    /// Sends a member the indicators in `news`.
    pub(super) fn tell_member(&mut self, group: GroupId, member: &SipUri, news: Info, io: &mut Io) {
        let Info { request_uri, calling_user, calling_group, .. } =
            self.subject_for_member(group, None, Some(member.clone()), None);
        let info = Info { request_uri, calling_user, calling_group, ..news };
        let content = names::service(&self.settings).part(info.to_part());
        let to = names::address(&self.settings, member);
        self.sip.agent.request(io.now, Method::Message, to, content);
    }

    pub(super) fn handle_message(
        &mut self,
        request: RequestId,
        message: &Message,
        io: &mut Io,
    ) -> Result<(), Refusal> {
        if message.part(info::CONTENT_TYPE).is_none() {
            let why = "only a MESSAGE with mcptt-info is served";
            return Err(Refusal::new(Status::UNSUPPORTED_MEDIA_TYPE, why));
        }
        let info = Info::of(message)?;
        let user = Self::calling_user(message, &info);
        let named = self.group_named(message, &info);
        record_news(&info, user.as_ref(), named.as_ref().ok().copied(), io);
        let group = named?;

        if self.take_cancels(group, &info, user.as_ref(), io) {
            self.group_mut(group).cancel = Some(request);
        } else {
            self.sip.agent.respond(io.now, request, Status::OK, Content::default());
        }
        let wants_receipt = info.alert.is_some() && info.alert_received.is_none();
        if let Some(user) = user.filter(|_| wants_receipt && self.controls(group, io)) {
            let receipt = Info { alert: info.alert, alert_received: Some(true), ..Info::default() };
            self.tell_member(group, &user, receipt, io);
        }
        Ok(())
    }

    /// Returns whether the answer has to wait for the core.
    fn take_cancels(
        &mut self,
        group: GroupId,
        info: &Info,
        user: Option<&SipUri>,
        io: &mut Io,
    ) -> bool {
        let homes = self.parties_where(group, |it| !it.plane.is_server());
        let own = self.parties_where(group, |it| user.is_some_and(|user| it.is_with(user)));
        let by = own.first().or(homes.first()).copied();
        let mut waits = false;
        for sign in signs::withdrawn(info, io.table()) {
            for &party in &homes {
                self.with_session(party, io, |session, _, io| session.withdraw(sign, io));
            }
            let is_contested = self.cancel(group, by, sign, io);
            waits |= is_contested && io.table()[sign].is_emergency() && self.controls(group, io);
        }
        waits
    }

    pub(super) fn answer_cancel_message(&mut self, group: GroupId, stands: bool, io: &mut Io) {
        match self.group_mut(group).cancel.take() {
            Some(request) if stands => self.refuse_cancel(request, io),
            Some(request) => {
                self.sip.agent.respond(io.now, request, Status::OK, Content::default())
            }
            None => {}
        }
    }
}

/// An alert or an emergency is worth an alarm even when its group is none of ours.
fn record_news(info: &Info, user: Option<&SipUri>, group: Option<GroupId>, io: &mut Io) {
    let talker = user.map(|uri| io.talker(Identity::Mcptt(uri.clone())));
    let mut record = |kind, reason, alarm| {
        io.record(kind, reason).talker(talker.as_ref()).alarm(alarm).group = group;
    };
    match info.alert.filter(|_| info.alert_received.is_none()) {
        Some(true) => record(Kind::EmergencyAlert, "an emergency alert was raised", true),
        Some(false) => record(Kind::EmergencyAlert, "an emergency alert was cancelled", false),
        None => {}
    }
    if info.emergency == Some(true) {
        record(Kind::EmergencyState, "the peer says that the group is in an emergency", true);
    }
}
