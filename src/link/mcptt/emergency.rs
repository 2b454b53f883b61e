//! Emergencies outside a call: alerts, and a group's emergency state (TS 24.379, 6.3.3.1 and 12.1).

use gateway_config::{CallTypeId, GroupId, SipUri};

use super::info::{self, Info};
use super::names::{self, Refusal};
use super::{McpttLink, Timer, signs};
use crate::call::Event;
use crate::identity::Identity;
use crate::journal::Kind;
use crate::link::Io;
use crate::sip::{Content, Message, Method, RequestId, Status};

impl McpttLink {
    /// The emergency that a group is still in from an earlier call.
    pub(super) fn lasting_emergency(&self, group: GroupId, io: &Io) -> Option<CallTypeId> {
        self.groups[&group].in_emergency.then(|| io.table().emergency().id)
    }

    /// Starts the group's emergency state, and TNG2, if the link keeps such a state.
    pub(super) fn note_emergency(&mut self, group: GroupId, sign: Option<CallTypeId>, io: &mut Io) {
        let is_emergency = sign.is_some_and(|sign| io.table()[sign].is_emergency());
        if let Some(limit) =
            self.settings.emergency_state.filter(|_| is_emergency && self.controls(group, io))
        {
            self.deadlines.set(Timer::EmergencyState(group), Some(io.now + limit));
            if !std::mem::replace(&mut self.group_mut(group).in_emergency, true) {
                io.record(Kind::EmergencyState, "the group is in an emergency")
                    .group(group)
                    .alarm(true);
            }
        }
    }

    /// Ends the state, and tells the members who will not hear of it in a call.
    pub(super) fn end_emergency_state(&mut self, group: GroupId, why: &str, io: &mut Io) {
        if !std::mem::take(&mut self.group_mut(group).in_emergency) {
            return;
        }
        self.deadlines.set(Timer::EmergencyState(group), None);
        io.record(Kind::EmergencyState, format_args!("the group's emergency is over: {why}"))
            .group(group);
        let everyone = io.config.group(group).members.iter().chain(self.roster.users_of(group));
        for member in everyone.cloned().collect::<std::collections::BTreeSet<_>>() {
            if self
                .parties_where(group, |session| session.is_with(&member) && session.in_call)
                .is_empty()
            {
                let subject = self.subject_for_member(group, None, Some(member.clone()), None);
                self.send_message(&member, &Info { emergency: Some(false), ..subject }, io);
            }
        }
    }

    /// TNG2 has run out. That downgrades a running call; it does not release it.
    pub(super) fn expire_emergency_state(&mut self, group: GroupId, io: &mut Io) {
        self.end_emergency_state(group, "emergency_state ran out", io);
        io.emit(group, Event::Cancelled { by: None, sign: io.table().emergency().id });
    }

    fn send_message(&mut self, to: &SipUri, info: &Info, io: &mut Io) {
        let content = names::service(&self.settings).part(info.to_part());
        self.sip.agent.request(
            io.now,
            Method::Message,
            names::address(&self.settings, to),
            content,
        );
    }

    pub(super) fn handle_message(
        &mut self,
        request: RequestId,
        message: &Message,
        io: &mut Io,
    ) -> Result<(), Refusal> {
        if message.part(info::CONTENT_TYPE).is_none() {
            return Err(Refusal::new(
                Status::UNSUPPORTED_MEDIA_TYPE,
                "only a MESSAGE with mcptt-info is served",
            ));
        }
        let info = Info::of(message)?;
        let user = Self::calling_user(message, &info);
        let named = self.group_named(message, &info);
        if let Some(raised) = info.alert.filter(|_| info.alert_received.is_none()) {
            // An alert is worth an alarm even when its group is none of ours.
            let talker = user.clone().map(|uri| io.talker(Identity::Mcptt(uri)));
            let reason = if raised {
                "an emergency alert was raised"
            } else {
                "an emergency alert was cancelled"
            };
            io.record(Kind::EmergencyAlert, reason).talker(talker.as_ref()).alarm(raised).group =
                named.as_ref().ok().copied();
        }
        let group = named?;
        self.sip.agent.respond(io.now, request, Status::OK, Content::default());

        if let Some(user) = user.filter(|_| {
            info.alert.is_some() && info.alert_received.is_none() && self.controls(group, io)
        }) {
            let subject = self.subject_for_member(group, None, Some(user.clone()), None);
            self.send_message(
                &user,
                &Info { alert: info.alert, alert_received: Some(true), ..subject },
                io,
            );
        }
        for indicator in signs::INDICATORS.into_iter().filter(|&it| info.says(it) == Some(false)) {
            let Some(sign) = signs::of_indicator(indicator, io.table()) else { continue };
            if io.table()[sign].is_emergency() {
                self.end_emergency_state(group, "it was cancelled", io);
            }
            io.emit(group, Event::Cancelled { by: None, sign });
        }
        Ok(())
    }
}
