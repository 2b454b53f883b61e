//! Staying in the home's call after ours has ended.
//!
//! The home's call goes on among its other RFSSs, and it does not invite again one that has left,
//! not even when the call becomes an emergency. So as a serving RFSS we leave the release to the
//! home. The dialog stands by, unknown to the core, until either side has something to say.

use gateway_config::{CallTypeId, GroupId};
use lmr_link::Io;
use lmr_types::call::{Cause, Event};

use super::session::Stage;
use super::{IssiLink, Role};

/// Whether a call that ends so has only run its course here. The other causes need the radio
/// channel, or are somebody's wish to be out of the call.
fn leaves_homes_call_alone(cause: Cause) -> bool {
    use Cause::{
        Barred, Blocked, CallerLeft, Deserted, Idle, QueueFull, QueueTimeout, Unreachable,
    };
    matches!(
        cause,
        Idle | CallerLeft | Deserted | Unreachable | Barred | Blocked | QueueFull | QueueTimeout
    )
}

impl IssiLink {
    /// The core has released the group's call.
    pub(super) fn release(&mut self, group: GroupId, cause: Cause, io: &mut Io) {
        self.wanted.remove(&group);
        let stays = self.sessions.get_mut(&group).filter(|session| {
            session.seat.role == Role::Serving
                && matches!(session.stage, Stage::Established { .. })
                && leaves_homes_call_alone(cause)
                && !group.is_line()
        });
        let Some(session) = stays else {
            self.decline(group, cause, io);
            return self.close(group, None, io);
        };
        session.stand_by(io);
        // Our claim to a priority ends with our call, or the home's next talker would inherit it.
        if session.ranking.peer_sign.is_none()
            && session.wanted_priority(io) < session.ranking.latest()
        {
            self.send_priority(group, io);
        }
    }

    /// Carries a new call of the core's in the dialog that stands by.
    pub(super) fn resume(&mut self, group: GroupId, call_type: CallTypeId, io: &mut Io) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        session.is_standing_by = false;
        io.emit(group, Event::Inviting { party: session.seat.party, who: None });
        // The home's call is still what the home has declared it to be.
        let declared = session.ranking.peer_sign;
        declared.inspect(|&sign| io.emit(group, Event::Raised { sign }));
        let highest = io.table().highest(declared.into_iter().chain([call_type]));
        session.set_call_type(highest.unwrap_or(call_type), io);
        session.stream.check(io);
        session.refresh(io);
        self.send_priority(group, io);
    }

    /// Hangs up on a dialog that stands by. Returns whether there was one.
    pub(super) fn give_up_standby(&mut self, except: GroupId, io: &mut Io) -> bool {
        let idle = self.sessions.iter().find(|&(&group, it)| it.is_standing_by && group != except);
        idle.map(|(&group, _)| group).inspect(|&group| self.close(group, None, io)).is_some()
    }

    /// The core does not count the dialogs that stand by, but each keeps a radio channel.
    pub(super) fn free_channel_for(&mut self, group: GroupId, io: &mut Io) {
        let channels = io.config.link(io.link).channels.unwrap_or(usize::MAX);
        while self.sessions.len() >= channels && self.give_up_standby(group, io) {}
    }
}
