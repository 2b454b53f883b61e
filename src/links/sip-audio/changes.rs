//! Re-INVITEs on an open line, the peer's and ours: new media, a new priority, another talker.

use gateway_config::GroupId;
use lmr_link::Io;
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
        io: &mut Io,
    ) {
        let Some(Group { air, line: Some(line), .. }) = self.groups.get_mut(&id) else { return };
        line.talker = callers::update(line.talker.take(), message, io);
        // The old media still work, so a new priority does not fall with new ones.
        let Change { claimed, withdrawn } = line.hear_priority(message, io);
        if let Some((sign, party)) = withdrawn.zip(air.party()) {
            io.emit(id, Event::Cancelled { by: Some(party), sign });
        }
        let reply = line.reply_to(message, &self.settings, io);
        match reply {
            Ok(content) => self.sip.agent.respond(io.now, request, Status::OK, content),
            Err(why) => {
                let alarm = priority::is_emergency(message, io.table());
                self.refuse(request, why.status(), why, alarm, io);
            }
        }
        self.sip.flush(io);
        if claimed.is_some() {
            self.declare(id, io);
        }
    }

    /// Tells the peer by re-INVITE if the line is no longer at the priority that it believes.
    pub(super) fn signal_priority(&mut self, id: GroupId, io: &mut Io) {
        let Some(Group { line: Some(line), call_type, .. }) = self.groups.get_mut(&id) else {
            return;
        };
        let news = line.priority.news(*call_type, io.table()).filter(|_| line.is_agreed());
        if let Some((call_type, dialog)) = news.zip(line.dialog) {
            let content = Content::default().part(line.offer(&self.settings, io));
            let content = line.priority.mark(content, call_type, io.table());
            self.sip.agent.reinvite(io.now, dialog, content);
        }
    }
}
