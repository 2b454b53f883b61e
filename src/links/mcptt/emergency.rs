//! A group's emergency state, which may outlast its call (TS 24.379, 6.3.3.1).

use std::collections::BTreeSet;

use gateway_config::{CallTypeId, GroupId};
use lmr_link::LinkContext;
use lmr_types::call::{Event, PartyId};
use lmr_types::journal::Kind;

use super::info::Info;
use super::session::Session;
use super::{McpttLink, Timer, call_types};

/// Kept only for a group that we control, on a link with `emergency_state`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum EmergencyState {
    Normal,
    /// Somebody in the running call declared it. It does not time out during that call.
    Declared,
    /// That call is over, and later ones inherit the emergency until TNG2 runs out.
    Lasting,
}

impl McpttLink {
    /// The emergency that we hold the group to be in.
    pub(super) fn lasting_emergency(&self, group: GroupId, cx: &LinkContext) -> Option<CallTypeId> {
        (self.groups[&group].emergency != EmergencyState::Normal).then(|| cx.table().emergency().id)
    }

    /// The type that a new call inherits: from our state, or from what a chat's home has declared.
    pub(super) fn standing_signalled_type(
        &self,
        group: GroupId,
        cx: &LinkContext,
    ) -> Option<CallTypeId> {
        let sessions = self.groups[&group].parties.iter().filter_map(|it| self.sessions.get(it));
        let declared = sessions.filter(|it| !it.in_call).filter_map(|it| it.plane.signalled_type);
        cx.table().highest(declared.chain(self.lasting_emergency(group, cx)))
    }

    /// Somebody in the group's call has signalled this call type.
    pub(super) fn note_emergency(
        &mut self,
        group: GroupId,
        signalled_type: Option<CallTypeId>,
        cx: &mut LinkContext,
    ) {
        let is_kept = self.settings.emergency_state.is_some()
            && !group.is_line()
            && self.controls(group, cx)
            && !cx.is_emergency(group, &[]);
        if !is_kept || !call_types::is_emergency(signalled_type, cx.table()) {
            return;
        }
        self.deadlines.set(Timer::EmergencyState(group), None);
        let state = &mut self.group_mut(group).emergency;
        if std::mem::replace(state, EmergencyState::Declared) == EmergencyState::Normal {
            cx.record(Kind::EmergencyState, "the group is in an emergency")
                .group(group)
                .alarm(true);
        }
    }

    pub(super) fn let_emergency_outlast_call(&mut self, group: GroupId, cx: &LinkContext) {
        if self.groups[&group].emergency == EmergencyState::Declared {
            self.group_mut(group).emergency = EmergencyState::Lasting;
            let until = self.settings.emergency_state.map(|limit| cx.now + limit);
            self.deadlines.set(Timer::EmergencyState(group), until);
        }
    }

    /// Whether both `party` and another participant have declared this type. A cancel from `party`
    /// then withdraws only its own declaration. A cancel from somebody who has declared nothing,
    /// such as a controller, ends them all.
    pub(super) fn shares_declaration(&self, party: PartyId, signalled_type: CallTypeId) -> bool {
        let declared = |it: &Session| {
            it.in_call && it.plane.is_server() && it.plane.signalled_type == Some(signalled_type)
        };
        let own = self.sessions.get(&party).filter(|it| declared(it));
        own.is_some_and(|own| self.parties_where(own.group(), declared).len() > 1)
    }

    pub(super) fn report_shared_declaration(&self, group: GroupId, cx: &mut LinkContext) {
        cx.record(Kind::CancelRefused, "another user has declared it too").group(group);
    }

    /// Passes a cancel to the core. Returns whether it is about the running call's type. The core
    /// may then refuse it, and its next command gives the outcome.
    pub(super) fn cancel(
        &mut self,
        group: GroupId,
        by: Option<PartyId>,
        signalled_type: CallTypeId,
        cx: &mut LinkContext,
    ) -> bool {
        let is_contested = self.running_type(group) == Some(signalled_type);
        cx.emit(group, Event::Cancelled { by, signalled_type });
        if !is_contested && cx.table()[signalled_type].is_emergency() {
            self.end_emergency_state(group, "it was cancelled", cx);
        }
        is_contested
    }

    /// Ends the state, and tells the members who will not hear of it in a call.
    pub(super) fn end_emergency_state(&mut self, group: GroupId, why: &str, cx: &mut LinkContext) {
        let state = &mut self.group_mut(group).emergency;
        if std::mem::replace(state, EmergencyState::Normal) == EmergencyState::Normal {
            return;
        }
        self.deadlines.set(Timer::EmergencyState(group), None);
        cx.record(Kind::EmergencyState, format_args!("the group's emergency is over: {why}"))
            .group(group);
        for party in self.parties_where(group, |session| !session.in_call) {
            self.with_session(party, cx, |session, sip, cx| session.rest(None, sip, cx));
        }
        let everyone =
            cx.config.group(group).members.iter().chain(self.affiliation_server.users_of(group));
        for member in everyone.cloned().collect::<BTreeSet<_>>() {
            if self.parties_where(group, |session| session.is_with(&member)).is_empty() {
                self.tell_member(
                    group,
                    &member,
                    Info { emergency: Some(false), ..Info::default() },
                    cx,
                );
            }
        }
    }

    /// TNG2 has run out. That downgrades a call that inherited the state; it does not release it.
    pub(super) fn expire_emergency_state(&mut self, group: GroupId, cx: &mut LinkContext) {
        self.end_emergency_state(group, "emergency_state ran out", cx);
        // With nobody here to hear it, a radio may have declared an emergency of its own unseen.
        if !self.parties_where(group, |session| session.in_call).is_empty() {
            cx.emit(
                group,
                Event::Cancelled { by: None, signalled_type: cx.table().emergency().id },
            );
        }
    }
}
