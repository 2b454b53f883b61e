//! What we know as a controlling function and no peer would tell us again after a restart.

use gateway_config::{Config, GroupId};
use lmr_link::checkpoint::UserList;
use lmr_link::{LinkCheckpoint, LinkContext, Restart};
use lmr_types::journal::Kind;

use super::emergency::EmergencyState;
use super::routing::Service;
use super::{McpttLink, Timer};

impl McpttLink {
    pub(super) fn checkpoint_groups(&self, config: &Config) -> LinkCheckpoint {
        let name = |id| config.group(id).name.clone();
        let mut checkpoint = LinkCheckpoint::default();
        for (id, users) in self.affiliation_server.of(Service::Voice).lists() {
            checkpoint.affiliations.insert(name(id), UserList(users.clone()));
            checkpoint.clients.insert(name(id), users.clone());
        }
        let data = self.affiliation_server.of(Service::Data).lists();
        checkpoint.data_clients.extend(data.map(|(id, users)| (name(id), users.clone())));
        for (&id, group) in &self.groups {
            if group.emergency != EmergencyState::Normal {
                checkpoint.emergency_states.insert(name(id));
            }
            if self.running_type(id).is_some_and(|it| config.call_table[it].is_emergency()) {
                let sessions = group.parties.iter().filter_map(|it| self.sessions.get(it));
                let served = sessions.filter(|it| it.in_call && it.plane.is_server());
                let users = served.filter_map(|it| it.subject.request_uri.as_ref());
                checkpoint
                    .participants
                    .insert(name(id), users.chain(&group.restored_participants).cloned().collect());
            }
        }
        checkpoint
    }

    /// Groups that have gone, or whose home is now elsewhere, are passed over.
    pub(super) fn restore_groups(
        &mut self,
        checkpoint: &LinkCheckpoint,
        restart: Restart,
        cx: &mut LinkContext,
    ) {
        let ours = self.groups.keys().copied().filter(|&id| self.controls(id, cx));
        for id in ours.collect::<Vec<_>>() {
            let name = &cx.config.group(id).name;
            let voice =
                checkpoint.clients.get(name).or(checkpoint.affiliations.get(name).map(|it| &it.0));
            voice.inspect(|users| self.affiliation_server.restore(Service::Voice, id, users));
            let data = checkpoint.data_clients.get(name);
            data.inspect(|users| self.affiliation_server.restore(Service::Data, id, users));
            if let Some(users) = checkpoint.participants.get(name).filter(|_| restart.resumes_calls)
            {
                self.group_mut(id).restored_participants.clone_from(users);
            }
            if checkpoint.emergency_states.contains(name) {
                self.restore_emergency_state(id, restart, cx);
            }
        }
    }

    /// TNG2 counts from when the state was last known to hold, so it may run long but never short.
    fn restore_emergency_state(&mut self, group: GroupId, restart: Restart, cx: &mut LinkContext) {
        let left = self.settings.emergency_state.and_then(|limit| limit.checked_sub(restart.age));
        let Some(left) = left else { return };
        self.group_mut(group).emergency = EmergencyState::Lasting;
        self.deadlines.set(Timer::EmergencyState(group), Some(cx.now + left));
        cx.record(Kind::EmergencyState, "the group is in an emergency, since before the restart")
            .group(group)
            .alarm(true);
    }
}
