//! Dialogs that we have ended and the peer may still hold.
//!
//! An RFSS keeps one media session for each group and peer, and a BYE in any of the group's dialogs
//! ends it. So a group's next INVITE waits for its last dialog to be over.

use std::time::Duration;

use gateway_config::GroupId;
use lmr_link::LinkContext;
use lmr_sip::{Content, Phase, SessionId};
use lmr_types::clock::Instant;

use super::IssiLink;
use super::session::Stage;

/// Long enough for a BYE or CANCEL to be sent twice. Some equipment never ends a cancelled INVITE,
/// and an emergency cannot wait out SIP's 32 s for that.
const LONGEST_WAIT: Duration = Duration::from_millis(600);

#[derive(Clone, Copy)]
pub(super) struct Teardown {
    group: GroupId,
    /// The group's next INVITE is held back no longer than this.
    wait_until: Instant,
    /// It was an INVITE that had no final response, and its phase since.
    was_early: bool,
    phase: Phase,
}

impl IssiLink {
    /// Ends a dialog, unless the peer has.
    pub(super) fn end_dialog(&mut self, group: GroupId, dialog: SessionId, cx: &LinkContext) {
        self.index.remove_dialog(dialog);
        self.sip.end(cx.now, dialog, Content::default());
        if let Some(phase) = self.sip.agent.phase(dialog) {
            let (wait_until, was_early) = (cx.now + LONGEST_WAIT, phase != Phase::Dialog);
            self.teardowns.insert(dialog, Teardown { group, wait_until, was_early, phase });
        }
    }

    /// Until when a new INVITE for the group has to wait.
    pub(super) fn teardown_deadline(&self, group: GroupId, now: Instant) -> Option<Instant> {
        let own = self.teardowns.values().filter(|teardown| teardown.group == group);
        own.map(|teardown| teardown.wait_until).max().filter(|&until| now < until)
    }

    /// Acts on one dialog that is over at last. Returns whether there was one.
    pub(super) fn finish_teardown(&mut self, cx: &mut LinkContext) -> bool {
        let agent = &self.sip.agent;
        let mut over = self.teardowns.extract_if(.., |&dialog, teardown| {
            agent.phase(dialog).inspect(|&phase| teardown.phase = phase).is_none()
        });
        let Some((_, Teardown { group, was_early, phase, .. })) = over.next() else { return false };
        let Some(session) = self.sessions.get_mut(&group) else { return true };
        match session.stage {
            Stage::Teardown(_) => self.invite(group, cx),
            // The peer accepted both INVITEs after all, and has now had the first one's BYE.
            Stage::Established { .. }
                if was_early && phase == Phase::Dialog && session.we_called =>
            {
                self.call_again(group, "the peer had two dialogs for the group", cx);
            }
            Stage::Established { .. } => session.stream.check(cx),
            _ => {}
        }
        self.reschedule(group);
        true
    }
}
