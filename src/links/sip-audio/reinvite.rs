//! Re-INVITEs on an open line, the peer's and ours: new media, a new priority, another talker.

use gateway_config::GroupId;
use lmr_link::LinkContext;
use lmr_sip::{Content, Message, RequestId, Status};
use lmr_types::call::Event;

use super::priority::{self, Change};
use super::{Group, SipAudioLink, callers};

impl SipAudioLink {
    pub(super) fn handle_reinvite(
        &mut self,
        id: GroupId,
        request: RequestId,
        message: &Message,
        cx: &mut LinkContext,
    ) {
        let Some(Group { hang_time_call, line: Some(line), .. }) = self.groups.get_mut(&id) else {
            return;
        };
        line.talker = callers::update(line.talker.take(), message, cx);
        // The old media still work, so a new priority is accepted even if the new media are
        // refused.
        let Change { claimed, withdrawn } = line.read_priority(message, cx);
        if let Some((signalled_type, party)) = withdrawn.zip(hang_time_call.party()) {
            cx.emit(id, Event::Cancelled { by: Some(party), signalled_type });
        }
        let reply = line.reply_to(message, &self.settings, cx);
        match reply {
            Ok(content) => self.sip.agent.respond(cx.now, request, Status::OK, content),
            Err(why) => {
                let alarm = priority::is_emergency(message, cx.table());
                self.refuse(request, why.status(), why, alarm, cx);
            }
        }
        self.sip.flush(cx);
        if claimed.is_some() {
            self.declare(id, cx);
        }
    }

    /// Tells the peer by re-INVITE if the line is no longer at the priority that it believes.
    pub(super) fn signal_priority(&mut self, id: GroupId, cx: &mut LinkContext) {
        let Some(Group { line: Some(line), call_type, .. }) = self.groups.get_mut(&id) else {
            return;
        };
        let news = line.priority.news(*call_type, cx.table()).filter(|_| line.is_agreed());
        if let Some((call_type, dialog)) = news.zip(line.dialog) {
            let content = Content::default().part(line.offer(&self.settings, cx));
            let content = line.priority.mark(content, call_type, cx.table());
            self.sip.agent.reinvite(cx.now, dialog, content);
        }
    }
}
