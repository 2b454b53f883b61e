//! Calling one SIP user, such as a public safety centre, for the length of one call.

use gateway_config::GroupId;

use super::{Group, SipAudioLink, Timer};
use crate::call::{Command, LineCommand};
use crate::identity::Identity;
use crate::link::Io;
use crate::link::air::Air;

impl SipAudioLink {
    /// Returns what is left to do as for a group.
    pub(super) fn obey_on_line(
        &mut self,
        id: GroupId,
        command: Command,
        io: &mut Io,
    ) -> Option<Command> {
        match command {
            Command::Line(LineCommand::Ring { callee, call, automatic }) => {
                let Identity::Mcptt(number) = callee.identity else { return None };
                let emergency = io.table()[call.call_type].is_emergency();
                let mut air = Air::new(id, None, self.settings.hang_time);
                air.handle_command(&Command::Connect(call), None, io);
                self.groups.insert(id, Group { number, air, line: None, failures: 0 });
                self.call_number(id, emergency, automatic, io);
            }
            Command::Release(_) => {
                self.hang_up(id, None, io);
                self.groups.remove(&id);
                self.deadlines.set(Timer::Group(id), None);
            }
            command => return Some(command),
        }
        self.drain(io);
        None
    }
}
