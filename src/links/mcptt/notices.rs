//! The railway services' notices to one user, and the membership that an alert forces on them.
//!
//! That is affiliation triggered by the server: the user is told that they have entered the
//! group's area (TS 24.379, 6.3.2.4.2), upon which their client affiliates. We do not wait for it.

use std::time::Duration;

use gateway_config::{GroupId, SipUri};
use lmr_link::{LinkContext, PendingDelivery};
use lmr_sip::Ending;
use lmr_types::call::{Departure, ShortMessageContent};
use lmr_types::failure::DeliveryError;
use lmr_types::identity::Talker;
use lmr_types::journal::Discard;
use lmr_types::railway::Notice;

use super::info::Info;
use super::routing::Service;
use super::{McpttLink, Timer, names};

/// In one group: as many as its emergency call has room for.
const MOST_FORCED_MEMBERS: usize = 1024;

/// How soon somebody is invited again who hung up, and somebody whose invitation failed.
const AFTER_HANGING_UP: Duration = Duration::from_secs(1);
const AFTER_FAILURE: Duration = Duration::from_secs(5);

/// One user's forced membership of an alert's group.
#[derive(Clone, Copy)]
pub(super) struct ForcedMembership {
    /// They belong to the group anyway, and so stay when they are out of the alert.
    is_at_home: bool,
    /// A controller may have other emergencies to see to.
    may_leave: bool,
}

impl McpttLink {
    pub(super) fn give_notice(
        &mut self,
        user: &Talker,
        notice: &Notice,
        cx: &mut LinkContext,
    ) -> Result<(), DeliveryError> {
        let uri = names::own_name(Some(user), &self.settings);
        // A client cannot speak for a group, and so has only the text.
        let carried = |group: &Option<GroupId>| {
            group.filter(|&group| self.settings.client.is_none() && cx.address_of(group).is_some())
        };
        // The most important request decides the outcome, because a client need not support short
        // data.
        let mut pending_delivery = PendingDelivery::of(notice);
        match notice {
            Notice::Alert { group, initiator, .. } if let Some(group) = carried(group) => {
                let is_own = names::own_name(initiator.as_ref(), &self.settings) == uri;
                self.tell_of_area(group, &uri, true, pending_delivery.take_if(|_| is_own), cx);
                if !is_own {
                    self.tell_of_alert(
                        (group, Some(&uri)),
                        initiator.as_ref(),
                        true,
                        pending_delivery.take(),
                        cx,
                    );
                }
                self.force_membership(group, &uri, user.is_controller(), cx);
            }
            Notice::Withdrawn { group, initiator, .. } if let Some(group) = carried(group) => {
                self.tell_of_alert((group, Some(&uri)), initiator.as_ref(), false, None, cx);
                self.dismiss(group, &uri, cx);
            }
            _ => {}
        }
        self.write(
            &uri,
            None,
            &ShortMessageContent::Text(notice.text().to_owned()),
            pending_delivery,
            cx,
        )
    }

    fn tell_of_area(
        &mut self,
        group: GroupId,
        user: &SipUri,
        is_inside: bool,
        pending_delivery: Option<PendingDelivery>,
        cx: &LinkContext,
    ) {
        let info = Info {
            request_uri: Some(user.clone()),
            associated_group: Some(self.groups[&group].uri.clone()),
            group_area: Some(is_inside),
            ..Info::default()
        };
        let content = self.voice_headers().part(info.to_part());
        self.send_message(self.to_user(Service::Voice, user), content, pending_delivery, cx);
    }

    /// Where the peer is the group's home, it invites them once their client has affiliated.
    fn force_membership(
        &mut self,
        group: GroupId,
        user: &SipUri,
        may_leave: bool,
        cx: &mut LinkContext,
    ) {
        if !self.controls(group, cx) {
            return;
        }
        let is_at_home = cx.config.group(group).members.contains(user)
            || self.affiliation_server.has(group, user)
            || !self.parties_where(group, |session| session.is_with(user)).is_empty();
        let forced_members = self.affiliation_server.forced_members.entry(group).or_default();
        if forced_members.len() >= MOST_FORCED_MEMBERS && !forced_members.contains_key(user) {
            return cx
                .discard(Discard::Overflow, format_args!("{user}'s place in an alert's call"));
        }
        forced_members.entry(user.clone()).or_insert(ForcedMembership { is_at_home, may_leave });
        self.invite_member(group, user, cx);
    }

    fn dismiss(&mut self, group: GroupId, user: &SipUri, cx: &mut LinkContext) {
        let membership =
            self.affiliation_server.forced_members.get_mut(&group).and_then(|all| all.remove(user));
        // Of a home's group we cannot know who belongs to it, unless it is only lent to alerts.
        let is_lent = !self.controls(group, cx) && cx.config.railway.alert_groups.contains(&group);
        if !membership.map_or(is_lent, |it| !it.is_at_home) {
            return;
        }
        self.tell_of_area(group, user, false, None, cx);
        self.disaffiliate(group, user, cx);
        for party in self.parties_where(group, |session| session.is_with(user)) {
            self.close(party, Some(Departure::HungUp), cx);
        }
    }

    /// A user has de-affiliated. Returns whether an alert keeps them in the group all the same.
    pub(super) fn keep_forced_member(
        &mut self,
        group: GroupId,
        user: &SipUri,
        cx: &mut LinkContext,
    ) -> bool {
        let Some(forced_members) = self.affiliation_server.forced_members.get_mut(&group) else {
            return false;
        };
        match forced_members.get_mut(user) {
            Some(ForcedMembership { may_leave: false, is_at_home }) => {
                *is_at_home = cx.config.group(group).members.contains(user);
                self.tell_of_area(group, user, true, None, cx);
                self.invite_member(group, user, cx);
                true
            }
            _ => {
                forced_members.remove(user);
                false
            }
        }
    }

    /// A session of the group has ended, and we did not end it.
    pub(super) fn invite_again_later(&mut self, group: GroupId, cause: &Ending, cx: &LinkContext) {
        if self.affiliation_server.forced_members.get(&group).is_some_and(|all| !all.is_empty()) {
            let wait = if matches!(cause, Ending::Bye) { AFTER_HANGING_UP } else { AFTER_FAILURE };
            self.deadlines.hasten(Timer::InviteAgain(group), cx.now + wait);
        }
    }

    pub(super) fn invite_again(&mut self, group: GroupId, cx: &mut LinkContext) {
        let forced_members =
            self.affiliation_server.forced_members.get(&group).into_iter().flatten();
        let bound = forced_members.filter(|(_, it)| !it.may_leave).map(|(user, _)| user.clone());
        for user in bound.collect::<Vec<_>>() {
            self.invite_member(group, &user, cx);
        }
    }
}
