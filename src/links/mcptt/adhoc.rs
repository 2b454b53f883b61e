//! Routes ad hoc calls and alerts (TS 24.379, clause 17), whose group id the server makes up.

use std::time::Duration;

use gateway_config::{AdhocRule, GroupId, SipUri};
use lmr_link::LinkContext;
use lmr_link::expiring_map::ExpiringMap;
use lmr_sip::Message;

use super::info::Info;
use super::names::Refusal;
use super::{McpttLink, call_types};

/// How long after its last use a made-up id still leads to the same group.
const MEMORY: Duration = Duration::from_hours(24);

/// What the requests of one ad hoc call or alert have in common.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    MadeUp(SipUri),
    /// A request that has not been through a controlling server has no id yet.
    Caller(SipUri),
}

/// A cancel, or the call after an alert, need not repeat what the rules went by.
#[derive(Default)]
pub(super) struct Routes(ExpiringMap<Key, GroupId, 4096>);

impl McpttLink {
    /// The group that a request names, or else the one that it is routed to.
    pub(super) fn group_for(
        &self,
        message: &Message,
        info: &Info,
        cx: &LinkContext,
    ) -> Result<GroupId, Refusal> {
        self.group_named(message, info)
            .or_else(|refusal| self.adhoc_group(message, info, cx).ok_or(refusal))
    }

    /// For a request that names no group of ours.
    pub(super) fn adhoc_group(
        &self,
        message: &Message,
        info: &Info,
        cx: &LinkContext,
    ) -> Option<GroupId> {
        let key = self.adhoc_key(message, info);
        let is_cancel = info.alert.max(info.emergency).max(info.adhoc_emergency) == Some(false);
        // One caller's calls have nothing to do with each other.
        let lasting = key
            .as_ref()
            .filter(|key| matches!(key, Key::MadeUp(_)) || (is_cancel && info.is_adhoc()));
        let known = lasting.and_then(|key| self.adhoc.0.get(key, cx.now)).copied();
        let known = known.filter(|&group| cx.address_of(group).is_some());
        if known.is_some() || !info.is_adhoc() {
            return known;
        }

        let caller = Self::caller(message, info, cx);
        // The cancel of an alert that has been forgotten goes where the alert would have.
        let is_alert = if info.session_type.is_some() {
            info.alert == Some(true)
        } else {
            info.alert.is_some()
        };
        let is_emergency = is_alert
            || call_types::is_emergency(self.signalled_type_of(message, info, cx), cx.table());
        let said = info.criteria.as_deref().unwrap_or_default().to_lowercase();
        let fits = |AdhocRule { id, from, priority, criteria, emergency, .. }: &&AdhocRule| {
            id.as_ref().is_none_or(|id| matches!(&key, Some(Key::MadeUp(uri)) if id.matches(uri)))
                && (from.is_empty() || caller.as_ref().is_some_and(|it| it.is_among(from)))
                && priority.as_ref().is_none_or(|range| {
                    info.user_requested_priority.is_some_and(|it| range.contains(&it))
                })
                && criteria.as_ref().is_none_or(|text| said.contains(text))
                && emergency.is_none_or(|wanted| wanted == is_emergency)
        };
        let ruled = self.settings.adhoc.iter().find(fits).map(|rule| rule.group);
        ruled.or(self.settings.adhoc_emergency_group.filter(|_| is_emergency))
    }

    pub(super) fn remember_adhoc(&mut self, message: &Message, info: &Info, cx: &mut LinkContext) {
        if self.group_named(message, info).is_err()
            && let Some((key, group)) =
                self.adhoc_key(message, info).zip(self.adhoc_group(message, info, cx))
        {
            self.adhoc.0.keep(key, group, MEMORY, cx);
        }
    }

    /// Some servers put the group where the invited user belongs.
    fn adhoc_key(&self, message: &Message, info: &Info) -> Option<Key> {
        let is_ours =
            |uri: &SipUri| uri.host() == self.settings.domain || *uri == self.settings.identity;
        let made_up =
            info.calling_group.clone().or(info.request_uri.clone().filter(|it| !is_ours(it)));
        made_up.map(Key::MadeUp).or_else(|| Self::calling_user(message, info).map(Key::Caller))
    }
}
