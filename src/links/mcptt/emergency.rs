//! A group's emergency state, which may outlast its call (TS 24.379, 6.3.3.1).

use std::collections::BTreeSet;

use gateway_config::{CallTypeId, GroupId};
use lmr_link::Io;
use lmr_types::call::{Event, PartyId};
use lmr_types::journal::Kind;

use super::info::Info;
use super::session::Session;
use super::{McpttLink, Timer, signs};

/// Kept only for a group that we control, on a link with `emergency_state`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum EmergencyState {
    Normal,
    /// Somebody in the running call declared it. No timer takes that away from them.
    Declared,
    /// That call is over, and later ones inherit the emergency until TNG2 runs out.
    Lasting,
}

impl McpttLink {
    /// The emergency that we hold the group to be in.
    pub(super) fn lasting_emergency(&self, group: GroupId, io: &Io) -> Option<CallTypeId> {
        (self.groups[&group].emergency != EmergencyState::Normal).then(|| io.table().emergency().id)
    }

    /// The type that a new call inherits: from our state, or from what a chat's home has declared.
    pub(super) fn standing_sign(&self, group: GroupId, io: &Io) -> Option<CallTypeId> {
        let sessions = self.groups[&group].parties.iter().filter_map(|it| self.sessions.get(it));
        let declared = sessions.filter(|it| !it.in_call).filter_map(|it| it.plane.sign);
        io.table().highest(declared.chain(self.lasting_emergency(group, io)))
    }

    /// Somebody in the group's call has claimed `sign`.
    pub(super) fn note_emergency(&mut self, group: GroupId, sign: Option<CallTypeId>, io: &mut Io) {
        let is_kept = self.settings.emergency_state.is_some()
            && !group.is_line()
            && self.controls(group, io)
            && !io.is_emergency(group, &[]);
        if !is_kept || !signs::is_emergency(sign, io.table()) {
            return;
        }
        self.deadlines.set(Timer::EmergencyState(group), None);
        let state = &mut self.group_mut(group).emergency;
        if std::mem::replace(state, EmergencyState::Declared) == EmergencyState::Normal {
            io.record(Kind::EmergencyState, "the group is in an emergency")
                .group(group)
                .alarm(true);
        }
    }

    pub(super) fn let_emergency_outlast_call(&mut self, group: GroupId, io: &Io) {
        if self.groups[&group].emergency == EmergencyState::Declared {
            self.group_mut(group).emergency = EmergencyState::Lasting;
            let until = self.settings.emergency_state.map(|limit| io.now + limit);
            self.deadlines.set(Timer::EmergencyState(group), until);
        }
    }

    /// Whether `party` has declared this type and so has another participant. Its cancel then takes
    /// back only its own declaration. One who has declared nothing, such as a controller, ends all.
    pub(super) fn shares_declaration(&self, party: PartyId, sign: CallTypeId) -> bool {
        let declared =
            |it: &Session| it.in_call && it.plane.is_server() && it.plane.sign == Some(sign);
        let own = self.sessions.get(&party).filter(|it| declared(it));
        own.is_some_and(|own| self.parties_where(own.group(), declared).len() > 1)
    }

    pub(super) fn report_shared_declaration(&self, group: GroupId, io: &mut Io) {
        io.record(Kind::CancelRefused, "another user has declared it too").group(group);
    }

    /// Passes a cancel to the core. Returns whether it is about the running call's type, in which
    /// case the core may refuse it, and tells us either way by re-ranking the call.
    pub(super) fn cancel(
        &mut self,
        group: GroupId,
        by: Option<PartyId>,
        sign: CallTypeId,
        io: &mut Io,
    ) -> bool {
        let is_contested = self.running_type(group) == Some(sign);
        io.emit(group, Event::Cancelled { by, sign });
        if !is_contested && io.table()[sign].is_emergency() {
            self.end_emergency_state(group, "it was cancelled", io);
        }
        is_contested
    }

    /// Ends the state, and tells the members who will not hear of it in a call.
    pub(super) fn end_emergency_state(&mut self, group: GroupId, why: &str, io: &mut Io) {
        let state = &mut self.group_mut(group).emergency;
        if std::mem::replace(state, EmergencyState::Normal) == EmergencyState::Normal {
            return;
        }
        self.deadlines.set(Timer::EmergencyState(group), None);
        io.record(Kind::EmergencyState, format_args!("the group's emergency is over: {why}"))
            .group(group);
        for party in self.parties_where(group, |session| !session.in_call) {
            self.with_session(party, io, |session, sip, io| session.rest(None, sip, io));
        }
        let everyone = io.config.group(group).members.iter().chain(self.roster.users_of(group));
        for member in everyone.cloned().collect::<BTreeSet<_>>() {
            if self.parties_where(group, |session| session.is_with(&member)).is_empty() {
                self.tell_member(
                    group,
                    &member,
                    Info { emergency: Some(false), ..Info::default() },
                    io,
                );
            }
        }
    }

    /// TNG2 has run out. That downgrades a call that inherited the state; it does not release it.
    pub(super) fn expire_emergency_state(&mut self, group: GroupId, io: &mut Io) {
        self.end_emergency_state(group, "emergency_state ran out", io);
        // With nobody here to hear it, a radio may have declared an emergency of its own unseen.
        if !self.parties_where(group, |session| session.in_call).is_empty() {
            io.emit(group, Event::Cancelled { by: None, sign: io.table().emergency().id });
        }
    }
}
