//! Staying in the home's call after ours has ended.
//!
//! The home's call goes on among its other RFSSs, and it does not invite again one that has left,
//! not even when the call becomes an emergency. So as a serving RFSS we leave the release to the
//! home. The dialog stands by, unknown to the core, until either side has something to say.

use gateway_config::{CallTypeId, GroupId};
use lmr_link::LinkContext;
use lmr_types::call::{Event, ReleaseCause};

use super::session::Stage;
use super::{IssiLink, Role};

/// Whether the dialog may stand by after a release with this cause. The other causes either need
/// the radio channel, or mean that somebody has asked to leave the call.
fn leaves_homes_call_alone(cause: ReleaseCause) -> bool {
    use ReleaseCause::{
        Barred, Blocked, CallerLeft, Idle, NoParticipants, QueueFull, QueueTimeout, Unreachable,
    };
    matches!(
        cause,
        Idle | CallerLeft
            | NoParticipants
            | Unreachable
            | Barred
            | Blocked
            | QueueFull
            | QueueTimeout
    )
}

impl IssiLink {
    /// The core has released the group's call.
    pub(super) fn release(&mut self, group: GroupId, cause: ReleaseCause, cx: &mut LinkContext) {
        self.wanted.remove(&group);
        let stays = self.sessions.get_mut(&group).filter(|session| {
            session.leg.role == Role::Serving
                && matches!(session.stage, Stage::Established { .. })
                && leaves_homes_call_alone(cause)
                && !group.is_line()
        });
        let Some(session) = stays else {
            self.decline(group, cause, cx);
            return self.close(group, None, cx);
        };
        session.stand_by(cx);
        // Our claim to a priority ends with our call, or the home's next talker would inherit it.
        if session.priority_negotiation.peer_signalled_type.is_none()
            && session.wanted_priority(cx) < session.priority_negotiation.latest()
        {
            self.send_priority(group, cx);
        }
    }

    /// Carries a new call of the core's in the dialog that stands by.
    pub(super) fn resume(&mut self, group: GroupId, call_type: CallTypeId, cx: &mut LinkContext) {
        let Some(session) = self.sessions.get_mut(&group) else { return };
        session.is_standing_by = false;
        cx.emit(group, Event::Inviting { party: session.leg.party, who: None });
        // The home's call is still what the home has declared it to be.
        let declared = session.priority_negotiation.peer_signalled_type;
        declared.inspect(|&signalled_type| cx.emit(group, Event::Upgraded { signalled_type }));
        let highest = cx.table().highest(declared.into_iter().chain([call_type]));
        session.set_call_type(highest.unwrap_or(call_type), cx);
        session.stream.check(cx);
        session.refresh(cx);
        self.send_priority(group, cx);
    }

    /// Hangs up on a dialog that stands by. Returns whether there was one.
    pub(super) fn give_up_standby(&mut self, except: GroupId, cx: &mut LinkContext) -> bool {
        let idle = self.sessions.iter().find(|&(&group, it)| it.is_standing_by && group != except);
        idle.map(|(&group, _)| group).inspect(|&group| self.close(group, None, cx)).is_some()
    }

    /// The core does not count the dialogs that stand by, but each keeps a radio channel.
    pub(super) fn free_channel_for(&mut self, group: GroupId, cx: &mut LinkContext) {
        let channels = cx.config.link(cx.link).channels.unwrap_or(usize::MAX);
        while self.sessions.len() >= channels && self.give_up_standby(group, cx) {}
    }
}
