//! Users' emergency alerts (TS 24.379, 12.1): taking the peer's, and passing on anybody's.
//!
//! One alert may come by several ways: from a radio that two links hear, from a home once for each
//! of our radios, and from the railway services. Each addressee gets it once, and none gets it back.

use std::collections::BTreeSet;
use std::time::Duration;

use gateway_config::{GroupId, Indicator, SipUri};
use lmr_link::expiring_map::ExpiringMap;
use lmr_link::{LinkContext, PendingDelivery};
use lmr_sip::{Message, RequestId};
use lmr_types::call::{Event, PartyId, ShortMessage, ShortMessageContent};
use lmr_types::clock::Instant;
use lmr_types::failure::DeliveryError;
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::{Discard, Kind};
use lmr_types::railway::Report;

use super::info::Info;
use super::names::{self, Refusal};
use super::{McpttLink, call_types, location};

/// Within this time an alert is a copy of the one before. A radio that stays in its emergency is
/// heard anew after 30 s, and that is passed on, for whoever has joined meanwhile.
const SAME_ALERT: Duration = Duration::from_secs(20);

/// How long an alert that nobody cancels is remembered.
const MEMORY: Duration = Duration::from_hours(24);

/// The latest state of one user's alert in one group.
#[derive(Clone)]
struct Alert {
    whose: Option<Talker>,
    is_raised: bool,
    /// That state came from another link.
    is_ours: bool,
    since: Instant,
}

/// The delivery of one user's alert to one addressee.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct AlertDelivery {
    pub(super) group: GroupId,
    /// `None` is the group's home.
    to: Option<SipUri>,
    whose: SipUri,
}

#[derive(Default)]
pub(super) struct Alerts {
    known: ExpiringMap<(GroupId, SipUri), Alert, 4096>,
    /// Whether it was raised, and the request that said so.
    told: ExpiringMap<AlertDelivery, (bool, RequestId), 16_384>,
}

impl Alerts {
    /// The request has failed, so the next attempt must not be suppressed as a duplicate.
    pub(super) fn forget_alert_delivery(
        &mut self,
        alert_delivery: &AlertDelivery,
        request: RequestId,
        now: Instant,
    ) {
        if self.told.get(alert_delivery, now).is_some_and(|&(_, last)| last == request) {
            self.told.take(alert_delivery, now);
        }
    }
}

impl McpttLink {
    /// Reads positions and alerts from a SIP event, whether or not its session is accepted. Returns
    /// whether the event still has to be handled.
    pub(super) fn observe_sip_event(
        &mut self,
        event: &lmr_sip::Event,
        party: Option<PartyId>,
        cx: &mut LinkContext,
    ) -> bool {
        let session = party.and_then(|party| self.sessions.get(&party));
        let (request, message) = match event {
            lmr_sip::Event::Invited { request, message, .. }
            | lmr_sip::Event::Reinvited { request, message, .. } => (*request, message),
            lmr_sip::Event::Ended { cause, .. } => {
                session
                    .map(|it| it.group())
                    .inspect(|&group| self.invite_again_later(group, cause, cx));
                return true;
            }
            _ => return true,
        };
        let Ok(info) = Info::of(message) else { return true };
        // Every emergency call without an alert says `alert-ind` false, and a refresh repeats the
        // first INVITE. So the indicator counts only at the start or the end of an emergency.
        let has_declared =
            session.is_some_and(|it| call_types::is_emergency(it.plane.signalled_type, cx.table()));
        let is_cancel = session.is_some() && info.says(Indicator::Emergency) == Some(false);
        let news = info
            .alert_news()
            .filter(|&is_raised| if is_raised { !has_declared } else { is_cancel });
        let group =
            session.map(|it| it.group()).or_else(|| self.group_for(message, &info, cx).ok());
        self.remember_adhoc(message, &info, cx);
        let Some(is_raised) = news else {
            take_position(message, Self::calling_user(message, &info), cx);
            return true;
        };
        let outcome = self.take_alert(message, &info, group, is_raised, cx);
        outcome.inspect_err(|why| self.refuse_alert_cancel(request, group, why, cx)).is_ok()
    }

    /// Whether it is for us to pass a request on to the group's members. A controlling function
    /// that addresses one member has seen to the others.
    pub(super) fn fans_out(&self, group: GroupId, info: &Info, cx: &LinkContext) -> bool {
        let is_for_group = info.calling_group.is_none()
            || info.request_uri.as_ref() == Some(&self.groups[&group].uri);
        self.controls(group, cx) && is_for_group
    }

    /// Only a cancel is ever refused.
    pub(super) fn take_alert(
        &mut self,
        message: &Message,
        info: &Info,
        group: Option<GroupId>,
        is_raised: bool,
        cx: &mut LinkContext,
    ) -> Result<(), lmr_types::railway::Refusal> {
        let (user, sender) = (Self::calling_user(message, info), Self::caller(message, info, cx));
        let other = info.originated_by.clone().filter(|_| !is_raised);
        let whose = other.map(|uri| cx.talker(Identity::Mcptt(uri))).or(sender.clone());
        let key = group.map(|group| (group, names::own_name(whose.as_ref(), &self.settings)));
        let before = key.as_ref().and_then(|key| self.alerts.known.get(key, cx.now));
        let before = before.filter(|it| it.is_raised == is_raised);
        let is_copy = before.is_some_and(|it| cx.now.since(it.since) < SAME_ALERT);
        let names_a_radio = key.as_ref().is_some_and(|(_, uri)| uri.host() == self.settings.domain);
        if before.is_some_and(|it| it.is_ours) && (is_copy || names_a_radio) {
            cx.discard(Discard::Echo, "an alert of ours that came back");
            return Ok(());
        }

        take_position(message, user.clone(), cx);
        let who = user.clone().map(Identity::Mcptt);
        if !is_raised {
            let is_made_up =
                info.calling_group.as_ref().is_some_and(|it| !self.by_uri.contains_key(it));
            let is_authorised = is_made_up || group.is_some_and(|it| !self.controls(it, cx));
            let who = if group.is_none() {
                whose.as_ref().map(|it| it.identity.clone())
            } else {
                who.clone()
            };
            cx.report(Report::EndAlert { who, group, is_authorised })?;
        }
        let reason = format_args!(
            "an emergency alert was {}",
            if is_raised { "raised" } else { "cancelled" }
        );
        cx.record(Kind::EmergencyAlert, reason).talker(sender.as_ref()).alarm(is_raised).group =
            group;
        if is_raised {
            cx.report(Report::Alert { who, group })?;
        }

        let Some(key @ (group, _)) = key.filter(|_| !is_copy) else { return Ok(()) };
        let alert = Alert { whose: whose.clone(), is_raised, is_ours: false, since: cx.now };
        self.alerts.known.keep(key, alert, MEMORY, cx);
        if self.fans_out(group, info, cx) {
            for member in self.members_of(group, cx).iter().filter(|&it| Some(it) != user.as_ref())
            {
                self.tell_of_alert((group, Some(member)), whose.as_ref(), is_raised, None, cx);
            }
        }
        let content = if is_raised {
            ShortMessageContent::EMERGENCY
        } else {
            ShortMessageContent::AlertCancelled
        };
        cx.emit(group, Event::ShortMessage(ShortMessage::new(whose, content)));
        Ok(())
    }

    pub(super) fn refuse_alert_cancel(
        &mut self,
        request: RequestId,
        group: Option<GroupId>,
        why: &lmr_types::railway::Refusal,
        cx: &LinkContext,
    ) {
        let emergency = group.map(|group| {
            call_types::is_emergency(
                self.running_type(group).or(self.lasting_emergency(group, cx)),
                cx.table(),
            )
        });
        let refusal = Refusal::not_allowed(format_args!("an alert that still stands: {why}"));
        let state = Info { alert: Some(true), emergency, ..Info::default() };
        let content = refusal.content(&self.settings).part(state.to_part());
        self.sip.agent.respond(cx.now, request, refusal.status, content);
    }

    /// Everybody who belongs to a group that we control, or is in its call.
    pub(super) fn members_of(&self, group: GroupId, cx: &LinkContext) -> BTreeSet<SipUri> {
        let sessions = self.groups[&group].parties.iter().filter_map(|it| self.sessions.get(it));
        let present = sessions
            .filter(|it| it.plane.is_server())
            .filter_map(|it| it.subject.request_uri.as_ref());
        cx.config
            .group(group)
            .members
            .iter()
            .chain(self.affiliation_server.users_of(group))
            .chain(present)
            .cloned()
            .collect()
    }

    /// Passes on an alert, or its end, from another link.
    pub(super) fn relay_alert(
        &mut self,
        group: GroupId,
        short_message: &ShortMessage,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        self.spread(
            group,
            short_message.from.as_ref(),
            short_message.content == ShortMessageContent::EMERGENCY,
            cx,
        )
    }

    fn spread(
        &mut self,
        group: GroupId,
        whose: Option<&Talker>,
        is_raised: bool,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        let name = names::shown_name(whose, self.controls(group, cx), &self.settings);
        let alert = Alert { whose: whose.cloned(), is_raised, is_ours: true, since: cx.now };
        self.alerts.known.keep((group, name.clone()), alert, MEMORY, cx);
        if !self.controls(group, cx) {
            self.tell_of_alert((group, None), whose, is_raised, None, cx);
            return Ok(());
        }
        let mut members = self.members_of(group, cx);
        members.retain(|it| *it != name || !is_raised);
        for member in &members {
            self.tell_of_alert((group, Some(member)), whose, is_raised, None, cx);
        }
        (!members.is_empty())
            .then_some(())
            .ok_or_else(|| DeliveryError::Unavailable(names::NO_MEMBERS.to_owned()))
    }

    /// A radio never cancels its alert, so it ends with the railway alert. A home ends its own.
    pub(super) fn cancel_standing_alerts(&mut self, group: GroupId, cx: &mut LinkContext) {
        let known = self.alerts.known.range(.., cx.now).filter(|((it, _), _)| *it == group);
        let standing =
            known.filter(|(_, it)| it.is_raised && (it.is_ours || self.controls(group, cx)));
        for whose in standing.map(|(_, it)| it.whose.clone()).collect::<Vec<_>>() {
            // If nobody is left to tell, nothing is lost.
            _ = self.spread(group, whose.as_ref(), false, cx);
        }
    }

    /// Sends the alert to a member, or with `None` to the group's home. If it has just been sent to
    /// them, the outcome of that request is used for this delivery too.
    pub(super) fn tell_of_alert(
        &mut self,
        (group, member): (GroupId, Option<&SipUri>),
        whose: Option<&Talker>,
        is_raised: bool,
        pending_delivery: Option<PendingDelivery>,
        cx: &mut LinkContext,
    ) {
        let alert_delivery = AlertDelivery {
            group,
            to: member.cloned(),
            whose: names::own_name(whose, &self.settings),
        };
        if let Some((_, request)) =
            self.alerts.told.get(&alert_delivery, cx.now).filter(|it| it.0 == is_raised)
        {
            match (self.messages.get_mut(request), pending_delivery) {
                (_, None) => {}
                (Some(sent), _) => sent.pending_delivery = pending_delivery,
                (None, Some(pending_delivery)) => cx.report_delivery(pending_delivery, Ok(())),
            }
            return;
        }
        let uri = &self.groups[&group].uri;
        let user = Some(names::shown_name(whose, member.is_some(), &self.settings));
        let subject = match member {
            Some(member) => self.subject_for_member(group, None, Some(member.clone()), user),
            None => self.subject_for_home(uri.clone(), None, user),
        };
        let info = Info {
            alert: Some(is_raised),
            alias: names::alias_of(whose, &self.settings),
            ..subject
        };
        let mut content = self.voice_headers().part(info.to_part());
        if is_raised {
            let fix = whose.and_then(|it| cx.directory.fix_of(&it.identity, cx.now));
            content = content.part(location::emergency_report(fix, cx));
        }
        let to = self.to_party(group, member);
        let request = self.send_message(to, content, pending_delivery, cx);
        self.messages
            .entry(request)
            .and_modify(|sent| sent.alert_delivery = Some(alert_delivery.clone()));
        self.alerts.told.keep(alert_delivery, (is_raised, request), SAME_ALERT, cx);
    }
}

/// A position that cannot be read must not cost the call or the alert that it came with.
fn take_position(message: &Message, user: Option<SipUri>, cx: &mut LinkContext) {
    if let Err(why) = location::report(message, user, cx) {
        cx.discard(Discard::MalformedSip, why);
    }
}
