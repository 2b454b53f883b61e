//! Calling one SIP user, such as a public safety centre, for the length of one call.

use gateway_config::GroupId;
use lmr_link::LinkContext;
use lmr_types::call::{Command, LineCommand};
use lmr_types::identity::Identity;

use super::{Group, SipAudioLink, Timer};

impl SipAudioLink {
    /// Returns the command if it is still to be handled as for a group.
    pub(super) fn handle_private_command(
        &mut self,
        id: GroupId,
        command: Command,
        cx: &mut LinkContext,
    ) -> Option<Command> {
        match command {
            Command::Line(LineCommand::Ring { callee, call, automatic }) => {
                let Identity::Mcptt(number) = callee.identity else { return None };
                let mut group = Group::new(id, number, &self.settings);
                group.call_type = Some(call.call_type);
                group.hang_time_call.handle_command(&Command::Connect(call.clone()), None, cx);
                self.groups.insert(id, group);
                self.call_number(id, call.caller.as_ref(), automatic, cx);
            }
            Command::Release(_) => {
                self.hang_up(id, None, cx);
                self.groups.remove(&id);
                self.deadlines.set(Timer::Group(id), None);
            }
            command => return Some(command),
        }
        self.drain(cx);
        None
    }
}
