//! What we know as a controlling function and no peer would tell us again after a restart.

use gateway_config::{Config, GroupId};
use lmr_link::memory::UserList;
use lmr_link::{Io, LinkMemory, Recall};
use lmr_types::journal::Kind;

use super::emergency::EmergencyState;
use super::routing::Service;
use super::{McpttLink, Timer};

impl McpttLink {
    pub(super) fn remember_groups(&self, config: &Config) -> LinkMemory {
        let name = |id| config.group(id).name.clone();
        let mut memory = LinkMemory::default();
        for (id, users) in self.roster.of(Service::Voice).lists() {
            memory.affiliations.insert(name(id), UserList(users.clone()));
            memory.clients.insert(name(id), users.clone());
        }
        let data = self.roster.of(Service::Data).lists();
        memory.data_clients.extend(data.map(|(id, users)| (name(id), users.clone())));
        for (&id, group) in &self.groups {
            if group.emergency != EmergencyState::Normal {
                memory.emergency_states.insert(name(id));
            }
            if self.running_type(id).is_some_and(|it| config.call_table[it].is_emergency()) {
                let sessions = group.parties.iter().filter_map(|it| self.sessions.get(it));
                let served = sessions.filter(|it| it.in_call && it.plane.is_server());
                let users = served.filter_map(|it| it.subject.request_uri.as_ref());
                memory
                    .participants
                    .insert(name(id), users.chain(&group.recalled).cloned().collect());
            }
        }
        memory
    }

    /// Groups that have gone, or whose home is now elsewhere, are passed over.
    pub(super) fn recall_groups(&mut self, memory: &LinkMemory, recall: Recall, io: &mut Io) {
        let ours = self.groups.keys().copied().filter(|&id| self.controls(id, io));
        for id in ours.collect::<Vec<_>>() {
            let name = &io.config.group(id).name;
            let voice = memory.clients.get(name).or(memory.affiliations.get(name).map(|it| &it.0));
            voice.inspect(|users| self.roster.restore(Service::Voice, id, users));
            let data = memory.data_clients.get(name);
            data.inspect(|users| self.roster.restore(Service::Data, id, users));
            if let Some(users) = memory.participants.get(name).filter(|_| recall.resumes_calls) {
                self.group_mut(id).recalled.clone_from(users);
            }
            if memory.emergency_states.contains(name) {
                self.recall_emergency_state(id, recall, io);
            }
        }
    }

    /// TNG2 counts from when the state was last known to hold, so it may run long but never short.
    fn recall_emergency_state(&mut self, group: GroupId, recall: Recall, io: &mut Io) {
        let left = self.settings.emergency_state.and_then(|limit| limit.checked_sub(recall.age));
        let Some(left) = left else { return };
        self.group_mut(group).emergency = EmergencyState::Lasting;
        self.deadlines.set(Timer::EmergencyState(group), Some(io.now + left));
        io.record(Kind::EmergencyState, "the group is in an emergency, since before the restart")
            .group(group)
            .alarm(true);
    }
}
